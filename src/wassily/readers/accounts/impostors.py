"""Recognise the square matrices that are no symmetric tables, by which identities hold."""

from dataclasses import dataclass

import numpy as np

from wassily.analysis.tolerances import NEAR
from wassily.job.schema import Location
from wassily.phrases import amount
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.books import Account, Books, is_whole
from wassily.readers.accounts.ledger import Closing
from wassily.readers.accounts.lines import Line

INVERSE = "a Leontief inverse"
_GIVE_FLOWS = "Give the flows or the input coefficients."
_DERIVE = (
    "Name it with its partner under [supply] and [use], and wassily derives the symmetric table."
)
_VALUATION = (
    "Its multipliers would mean something else. Give the table at basic prices; or name a use "
    "table and its supply table under [use] and [supply], and add [valuation] with method = "
    '"pro_rata".'
)
_INVERTED_UP_TO = 600  # a larger block with ones down its diagonal needs no second test
_NETS_OUT = 0.01  # margins are taken from a few sectors and added to the rest, so they sum to nil


@dataclass(frozen=True)
class Impostor:
    """What a matrix is instead."""

    what: str
    reason: str
    remedy: str
    is_titled: bool = False
    """Whether its own title says so."""
    is_rough: bool = False
    """Whether the only sign is sums that are far out, which balancing may mend."""

    def __str__(self) -> str:
        return f"{self.what}: {self.reason}. {self.remedy}"


SHARES_OF_SALES = Impostor("a matrix of shares of sales", "its rows add up to one", _GIVE_FLOWS)


def is_inverse(block: Block) -> Impostor | None:
    """Recognise (I - A)^-1 for some plausible A, perhaps printed per thousand."""
    cells, is_titled = block.sample(_INVERTED_UP_TO), block.is_called("inverse")
    diagonal = np.diag(cells)
    scale = 1000 if np.median(diagonal) > 2 else 1
    if not (0.999 * scale <= diagonal.min() and np.median(diagonal) < (2 if scale == 1 else 1500)):
        return None
    if not is_titled and len(cells) == block.size:
        if len(cells) < 3 or np.count_nonzero(cells) <= len(cells) or not np.isfinite(cells).all():
            return None
        implied = np.eye(len(cells)) - np.linalg.pinv(cells / scale)
        if implied[implied < 0].sum() <= -0.05 * implied.sum():
            return None
    return Impostor(
        INVERSE,
        f"no cell on its diagonal is below {scale}, and it has no accounts that close",
        "Give the table that it was made from; this one can be checked against the result under "
        "[published_inverse].",
        is_titled=True,
    )


def impostor(block: Block, books: Books, account: Account | None, at: Location) -> Impostor | None:
    """Return what a block is, if its figures or its title show that it is no symmetric table."""
    cells = np.nan_to_num(block.sample(200))
    diagonal, others = np.diag(cells), cells[~np.eye(len(cells), dtype=bool)]
    is_negative = np.sum(others < 0) > max(1, 10 * int(np.sum(others > 0)))
    if at.kind is None and is_negative and diagonal.min() > 0 and 0.5 < np.median(diagonal) <= 1:
        return Impostor(
            "I - A",
            "its cells off the diagonal are negative",
            _GIVE_FLOWS,
            True,
        )
    gross = block.gross
    if len(cells) > 3 and not block.are_shares and books.inputs.base.size < _NETS_OUT * gross:
        return Impostor(
            "a matrix of margins", "its columns add up to nothing", "Give the table of flows.", True
        )
    if at.kind is None and account is None and block.is_called("indirect"):
        return Impostor("a matrix of total requirements", "its title says so", _GIVE_FLOWS, True)
    if block.is_called("purchasers") and not block.is_called("basic"):
        return Impostor(
            "at purchasers' prices",
            "its title says so",
            _VALUATION,
            block.is_called("use_table"),
        )
    if account is None or len(cells) < 3:
        return None
    if account.uses.closes and (margin := trade_margin(account.uses, account.line)):
        reason = f'its rows reach output only with the trade margins in "{margin.name}"'
        return Impostor("at purchasers' prices", reason, _VALUATION)
    if account.sides == 2:
        return None
    called = [name for name in ("use", "supply") if block.is_called(f"{name}_table")]
    if len(called) == 1 and at.kind is None and not block.is_called("symmetric_table"):
        return Impostor(
            f"a {called[0]} table", "its title says so, and it does not balance", _DERIVE, True
        )
    rivals = [] if account.is_named else [one for one in books.candidates if one.is_named]
    made = [one.line for one in (account, *rivals) if one.is_subtotal and one.line.is_printed]
    if (
        made
        and not account.inputs.closes
        and not books.inputs.same(books.inputs.base, books.uses.base)
    ):
        return Impostor("a supply table", f'its block alone adds up to "{made[0].name}"', _DERIVE)
    return _out_of_balance(block, books, account, at)


def trade_margin(closing: Closing, total: Line) -> Line | None:
    """Return a large line among the uses that a few sectors supply and all the others pay."""
    for line in closing.signs:
        counts = sorted(int(np.sum(sign * line.figures > 0)) for sign in (1, -1))
        is_large = line.size > NEAR * total.size and abs(line.figures.sum()) < _NETS_OUT * line.size
        if is_large and 3 * counts[0] <= counts[1] and line.role in ("", "taxes", "imports"):
            return line
    return None


def _out_of_balance(block: Block, books: Books, account: Account, at: Location) -> Impostor | None:
    """A missing line leaves every sum short. Any other wide gap is no symmetric table."""
    output, active = account.line.figures, max(1, int(np.count_nonzero(account.line.figures)))
    failures, is_hopeless = [], False
    for ledger, closing, noun in (
        (books.inputs, account.inputs, "column"),
        (books.uses, account.uses, "row"),
    ):
        totals = [
            one.line
            for one in books.candidates
            if one.line.side == ledger.base.side != account.line.side
        ]
        fit = closing.fit
        if fit is None and totals and account.twin is None:
            fit = ledger.fit(account.line, totals[:1], np.ones((1, 2)), np.ones((1, 1)))
        if fit is None or closing.closes:
            continue
        # Marks hide nothing if the other direction holds without them.
        wrong = ~fit.within if account.inputs.is_exact or account.uses.is_exact else fit.misses
        is_far = wrong & (np.abs(fit.gaps) > NEAR * np.abs(output))
        above, below = (int(np.sum(is_far & (sign * fit.gaps < 0))) for sign in (1, -1))
        worst = int(np.argmax(np.abs(fit.gaps) * is_far))
        example = (
            f"in {above + below} of {len(output)} sectors the {noun} is far from output: that of "
            f"{block.names.codes[worst]} adds up to {amount(output[worst] - fit.gaps[worst])}, "
            f"not {amount(output[worst])}"
        )
        is_mixed = 8 * min(above, below) > above + below > active / 3
        if is_mixed and wrong.sum() > active / 2:
            is_rough = not (account.inputs.is_exact or account.uses.is_exact)
            remedy = _DERIVE + " If it is a symmetric table in the rough, add [balance]." * is_rough
            return Impostor("a use table, or is misread", example, remedy, is_rough=is_rough)
        is_incomplete = below > above and (
            not is_whole(ledger) or not account.uses.signs or not account.inputs.signs
        )
        failures.append(example * (above + below > active / 2 and not is_incomplete))
        is_hopeless |= noun == "column" and above > active / 2
        if (
            noun == "row"
            and above > active / 2
            and account.inputs.closes
            and at.imports != "supply"
        ):
            remedy = 'If it is symmetric, add its imports or set imports = "supply". If not: '
            return Impostor("a use table, or lacks its imports", example, remedy + _DERIVE.lower())
    if is_hopeless or (failures and all(failures) and not account.sides):
        remedy = (
            "If a subtotal is counted as a sector, leave it out with exclude. If a margin is "
            "misread, list the margins in final_demand, primary_inputs and imports_line."
        )
        return Impostor("out of balance", failures[0], remedy, is_rough=True)
    exceeding = np.sum(books.inputs.base.figures > (1 + NEAR) * output)
    if (
        account.line.side == "column"
        and not (account.is_named or account.twin)
        and exceeding > max(1, active / 5)
    ):
        reason = f"{exceeding} columns add up to more than their rows, as in a matrix of imports"
        return Impostor(
            "only part of a table", reason, "Give the table of domestic or total flows."
        )
    return None
