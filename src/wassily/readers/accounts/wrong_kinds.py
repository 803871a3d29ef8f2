"""Recognise the square matrices that are no symmetric tables, by which identities hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wassily.analysis.tolerances import NEAR
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import IF_PHYSICAL, amount
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.direction import Closing, Direction
from wassily.readers.accounts.directions import Account, Directions, is_whole
from wassily.readers.accounts.lines import Line

INVERSE = "a Leontief inverse"
USE_TABLE = "a use table"
_GIVE_FLOWS = "Give the flows or the input coefficients."
_GIVE_WHOLE = "Give the table of domestic or total flows."
_DERIVE = (
    "Name it with its partner under [supply] and [use], and wassily derives the symmetric table."
)
_VALUATION = (
    "Its multipliers would mean something else. Give the table at basic prices; or name a use "
    "table and its supply table under [use] and [supply], and add [valuation] with method = "
    '"pro_rata".'
)
_INVERTED_UP_TO = 600  # a larger block with ones down its diagonal needs no second test
_SECTORS_SAMPLED = 200
_NETS_OUT = 0.01  # margins are taken from a few sectors and added to the rest, so they sum to nil
_NEGATIVE_IN_A = 0.05  # of its sum. Rounding an inverse leaves less below zero in the A behind it
_LOPSIDED = 8  # with gaps of one sign so many times as common, a line is missing or doubled


@dataclass(frozen=True)
class WrongKind:
    """What a matrix is instead."""

    what: str
    reason: str
    remedy: str
    is_titled: bool = False
    """Whether its own title says so."""
    is_rough: bool = False
    """Whether the only sign is sums that are far out, which balancing may mend."""
    answers: Sequence[PossibleAnswer] = ()
    """The settings with which it may be a symmetric table after all."""

    def __str__(self) -> str:
        return f"{self.what}: {self.reason}. {self.remedy}"

    def error(self, where: str) -> InputError:
        """Return the refusal of the matrix in this place."""
        message = f"{where} is {self}"
        return QuestionError(message, self.answers) if self.answers else InputError(message)


SHARES_OF_SALES = WrongKind(
    "a matrix of shares of sales",
    "its rows add up to one, or to 100",
    _GIVE_FLOWS,
    answers=[
        PossibleAnswer(
            {"kind": "flows"}, "The cells are flows, and each sector's output is the same"
        )
    ],
)


class _Gaps(NamedTuple):
    """How one direction's sums miss output."""

    above: int
    """How many sums are far above output; and likewise `below`."""
    below: int
    wrong: int
    """How many are out by more than their rounding."""
    short: int
    """How many of those are below output."""
    example: str


def is_inverse(block: Block) -> WrongKind | None:
    """Recognise (I - A)^-1 for some plausible A, perhaps printed per thousand."""
    cells = block.sample(_INVERTED_UP_TO)
    diagonal = np.diag(cells)
    scale, largest_median = (1000, 1500) if np.median(diagonal) > 2 else (1, 2)
    if not (diagonal.min() >= 0.999 * scale and np.median(diagonal) < largest_median):
        return None
    if not block.is_called("inverse") and len(cells) == block.size:
        if len(cells) < 3 or np.count_nonzero(cells) <= len(cells) or not np.isfinite(cells).all():
            return None
        implied = np.eye(len(cells)) - np.linalg.pinv(cells / scale)
        if implied[implied < 0].sum() <= -_NEGATIVE_IN_A * implied.sum():
            return None
    return WrongKind(
        INVERSE,
        f"no cell on its diagonal is below {scale}, and it has no accounts that close",
        "Give the table that it was made from; this one can be checked against the result under "
        "[published_inverse].",
        is_titled=True,
    )


def find_wrong_kind(
    block: Block, directions: Directions, account: Account | None, at: Location
) -> WrongKind | None:
    """Return what a block is, if its figures or its title show that it is no symmetric table."""
    if at.kind is None and _is_i_minus_a(block):
        return WrongKind("I - A", "its cells off the diagonal are negative", _GIVE_FLOWS, True)
    if (
        block.size > 3
        and not block.are_shares
        and directions.inputs.base.size < _NETS_OUT * block.gross
    ):
        reason = "its columns add up to nothing"
        return WrongKind("a matrix of margins", reason, "Give the table of flows.", True)
    if at.kind is None and account is None and block.is_called("indirect"):
        return WrongKind("a matrix of total requirements", "its title says so", _GIVE_FLOWS, True)
    if at.kind is None and _is_titled_imports(block) and not (account and account.sides):
        return WrongKind("a matrix of imports", "its title says so", _GIVE_WHOLE, True)
    if block.is_called("purchasers") and not block.is_called("basic"):
        is_use_table = block.is_called("use_table")
        return WrongKind("at purchasers' prices", "its title says so", _VALUATION, is_use_table)
    if account is None or block.size < 3:
        return None
    margin = trade_margin(account.uses, account.line) if account.uses.closes else None
    if margin is not None and (account.sides == 2 or not block.is_called("supply_table")):
        reason = f'its rows reach output only with the trade margins in "{margin.name}"'
        return WrongKind("at purchasers' prices", reason, _VALUATION)
    if account.sides == 2:
        return None
    return (
        _supply_or_use(block, directions, account, at)
        or _out_of_balance(block, directions, account, at)
        or _part_of_table(directions, account)
    )


def _is_titled_imports(block: Block) -> bool:
    return block.is_called("imports_table") and not block.is_called("domestic")


def _is_i_minus_a(block: Block) -> bool:
    cells = np.nan_to_num(block.sample(_SECTORS_SAMPLED))
    diagonal = np.diag(cells)
    others = cells[~np.eye(len(cells), dtype=bool)]
    is_negative = np.sum(others < 0) > max(1, 10 * int(np.sum(others > 0)))
    return bool(is_negative and diagonal.min() > 0 and 0.5 < np.median(diagonal) <= 1)


def trade_margin(closing: Closing, total: Line) -> Line | None:
    """Return a large line among the uses that a few sectors supply and all the others pay."""
    for line in closing.signs:
        fewer, more = sorted(int(np.sum(sign * line.figures > 0)) for sign in (1, -1))
        nets_out = abs(line.figures.sum()) < _NETS_OUT * line.size
        is_large = line.size > NEAR * total.size
        if is_large and nets_out and 3 * fewer <= more and line.role in ("", "taxes", "imports"):
            return line
    return None


def _supply_or_use(
    block: Block, directions: Directions, account: Account, at: Location
) -> WrongKind | None:
    """Recognise a supply or use table by its title, and a supply table by its totals."""
    called = [name for name in ("use", "supply") if block.is_called(f"{name}_table")]
    if len(called) == 1 and at.kind is None and not block.is_called("symmetric_table"):
        reason = "its title says so, and it does not balance"
        return WrongKind(
            USE_TABLE if called == ["use"] else "a supply table", reason, _DERIVE, is_titled=True
        )
    if account.inputs.closes or directions.inputs.same(
        directions.inputs.base, directions.uses.base
    ):
        return None
    rivals = (
        [] if account.is_named else [rival for rival in directions.candidates if rival.is_named]
    )
    for claim in (account, *rivals):
        if claim.is_subtotal and claim.line.is_printed:
            reason = f'its block alone adds up to "{claim.line.name}"'
            return WrongKind("a supply table", reason, _DERIVE)
    return None


def _out_of_balance(
    block: Block, directions: Directions, account: Account, at: Location
) -> WrongKind | None:
    """A missing line leaves every sum short. Any other wide gap is no symmetric table."""
    active = max(1, int(np.count_nonzero(account.line.figures)))
    columns = _gaps(block, directions, directions.inputs, account.inputs, account)
    rows = _gaps(block, directions, directions.uses, account.uses, account)
    failed = [
        (g, direction)
        for g, direction in ((columns, directions.inputs), (rows, directions.uses))
        if g
    ]
    for gaps, _ in failed:
        far = gaps.above + gaps.below
        is_mixed = _LOPSIDED * min(gaps.above, gaps.below) > far > active / 3
        if is_mixed and gaps.wrong > active / 2:
            return _use_table_or_rough(account, gaps.example)
    if rows and rows.above > active / 2 and account.inputs.closes and at.imports != "supply":
        is_symmetric = PossibleAnswer(
            {"imports": "supply"}, "It is symmetric, and its rows include imports that it omits."
        )
        # Imports only lengthen rows. In a use table, some products' rows are short as well.
        answers = [] if rows.short else [is_symmetric]
        return WrongKind(
            "a use table, or lacks its imports", rows.example, _DERIVE, answers=answers
        )
    has_both_margins = bool(account.uses.signs and account.inputs.signs)
    unexplained = [
        gaps
        for gaps, direction in failed
        if gaps.above + gaps.below > active / 2
        if gaps.below <= gaps.above or (has_both_margins and is_whole(direction))
    ]
    exceeds_output = columns is not None and columns.above > active / 2
    if exceeds_output or (failed and len(unexplained) == len(failed) and not account.sides):
        remedy = (
            "See how it was read with wassily check --show FILE.html. Then correct the table, or "
            "state its layout in the job."
        )
        if exceeds_output and account.uses.closes:
            remedy += f" {IF_PHYSICAL}"
        return WrongKind("out of balance", failed[0][0].example, remedy, is_rough=True)
    return None


def _use_table_or_rough(account: Account, example: str) -> WrongKind:
    """Return what a matrix is whose sums in one direction lie on both sides of output.

    In a use table, the outputs of the products are not those of the industries.
    """
    across = account.uses if account.line.side == "row" else account.inputs
    is_beside_block = account.line.position is not None  # a list of outputs is on neither axis
    if (across.is_exact and is_beside_block) or account.is_crossed:
        remedy = "Correct the table, or add [balance] if some of its figures are rough."
        return WrongKind("out of balance", example, remedy, is_rough=True)
    what = "a use table, or is misread"
    if account.inputs.is_exact or account.uses.is_exact:
        return WrongKind(what, example, _DERIVE)
    remedy = f"{_DERIVE} If it is a symmetric table in the rough, add [balance]."
    return WrongKind(what, example, remedy, is_rough=True)


def _gaps(
    block: Block, directions: Directions, direction: Direction, closing: Closing, account: Account
) -> _Gaps | None:
    """Return how a direction misses output, unless it closes or has nothing to test."""
    side = direction.base.side
    fit = closing.fit
    if fit is None and account.twin is None and side != account.line.side:
        totals = [rival.line for rival in directions.candidates if rival.line.side == side]
        fit = direction.fit_as_signed(account.line, totals[:1], [1]) if totals else None
    if fit is None or closing.closes:
        return None
    output = account.line.figures
    # Marks hide nothing if the other direction holds without them.
    is_wrong = ~fit.within if account.inputs.is_exact or account.uses.is_exact else fit.misses
    is_far = is_wrong & (np.abs(fit.gaps) > NEAR * np.abs(output))
    worst = int(np.argmax(np.abs(fit.gaps) * is_far))
    example = (
        f"in {is_far.sum()} of {len(output)} sectors the {'column' if side == 'row' else 'row'} is "
        f"far from output: that of {block.names.codes[worst]} adds up to "
        f"{amount(output[worst] - fit.gaps[worst])}, not {amount(output[worst])}"
    )
    above = int(np.sum(is_far & (fit.gaps < 0)))
    short = int(np.sum(is_wrong & (fit.gaps > 0)))
    return _Gaps(above, int(is_far.sum()) - above, int(is_wrong.sum()), short, example)


def _part_of_table(directions: Directions, account: Account) -> WrongKind | None:
    """Recognise a matrix of imports, whose columns are larger than its rows."""
    if account.line.side == "row" or account.is_named or account.twin:
        return None
    output = account.line.figures
    exceeding = np.sum(directions.inputs.base.figures > (1 + NEAR) * output)
    if exceeding <= max(1, np.count_nonzero(output) / 5):
        return None
    reason = f"{exceeding} columns add up to more than their rows, as in a matrix of imports"
    return WrongKind("only part of a table", reason, _GIVE_WHOLE)
