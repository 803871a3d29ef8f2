"""Close the accounts of a supply and a use table: each product's, and each industry's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.tolerances import NEAR
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.readers.accounts.books import Account, Books
from wassily.readers.accounts.impostors import Impostor, trade_margin
from wassily.readers.accounts.ledger import Closing, Ledger
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.accounts.named import ledgers_of
from wassily.readers.accounts.strays import find_strays, is_adjacent, unnamed
from wassily.readers.accounts.sums import slack
from wassily.readers.guessing.frames import Frame
from wassily.readers.layout.lines import line_at, margin_lines
from wassily.readers.layout.sheet_block import block_sum
from wassily.readers.supply_use.wedges import role_in_supply
from wassily.readers.vocabulary import SIDES, mentions, says

_ADD_VALUATION = (
    "Its multipliers would mean something else. To estimate it at basic prices, add these lines to "
    'the job:\n  [valuation]\n  method = "pro_rata"\nOr name each of the publisher\'s tables of '
    "taxes and margins under [[valuation.layers]]."
)


@dataclass(frozen=True, eq=False)
class Balance:
    """The use table's ledgers, closed against the outputs that the supply table gives."""

    supply: Frame
    use: Frame
    made: Books
    used: Books
    industries: Closing
    products: Closing

    @property
    def digits(self) -> float:
        """The evidence; and for a tie, how many sectors add up."""
        fits = (closing.fit for closing in (self.industries, self.products))
        return (
            self.industries.digits
            + self.products.digits
            + sum(int(f.hits.sum()) for f in fits if f)
        )

    def is_imported(self, row: Line) -> bool:
        """Say whether a row of the use table nets to nothing, as a product with no output does."""
        figures = [sign * crossing([row], [line]) for line, sign in self.products.signs.items()]
        allowed = slack(self.use.precision.absolute, len(row.values) + len(figures))
        gross = row.size + np.abs(figures).sum()
        return any(figures) and bool(
            abs(row.figures.sum() + sum(figures)) <= allowed + NEAR * gross / 10
        )


def balance(
    supply: Frame,
    use: Frame,
    ats: tuple[Location, Location],
    outlying: Sequence[Sequence[Line]] = ((), ()),
) -> Balance:
    """Return the closed accounts. Whatever stands beside the supply table may be deducted."""
    made, used = (
        Books(
            *ledgers_of(
                {side: block_sum(frame.layout, side) for side in SIDES},
                [*_lines(frame), *more],
                frame.precision,
                at,
                frame.panel.grid.title,
            )
        )
        for frame, at, more in zip((supply, use), ats, outlying, strict=True)
    )
    spare = [
        replace(line, position=None)
        for line in made.uses.finest
        if line.role not in ("output", "supply")
    ]
    industries = used.inputs.close(replace(made.inputs.base, name="output"))
    wedges = [line for line in spare if role_in_supply(line, [made.uses]) in ("taxes", "margins")]
    products = used.uses.close(replace(made.uses.base, name="output"), spare, wedges)
    return Balance(supply, use, made, used, industries, products)


def _lines(frame: Frame) -> Iterator[Line]:
    """Yield the margins, but for the empty accounts that surround a block in a larger square."""
    lines = (*margin_lines(frame.layout, "row"), *margin_lines(frame.layout, "column"))
    kept = (line for line in lines if line.size or line.hint)
    return (replace(line, label=line.name) if " " in line.name else line for line in kept)


def imported_products(found: Balance, at: Location) -> list[int]:
    """Return the rows of the use table that are products, though the supply table lacks them."""
    pinned = found.use.panel.grid.within(at.block, "block")[0] if at.block else None
    rows = [row for row in found.use.region.margin_rows if found.use.panel.rows.texts(row)]
    lines = [
        line_at(found.use.layout, "row", row) for row in rows if row >= found.use.panel.band.stop
    ]
    totals = [line.position or 0 for line in lines if found.used.inputs.repeats_base(line)]
    end = np.inf if found.use.panel.grid.source_line else min(totals, default=np.inf)
    return [
        line.position or 0
        for line in lines
        if not (line.hint.total or line.is_standard) and (pinned is None or line.position in pinned)
        if (line.position or 0) < end and found.is_imported(line)
    ]


def _is_inside(frame: Frame, line: Line) -> bool:
    own = frame.rows if line.side == "row" else frame.columns
    return not frame.panel.grid.source_line and min(own) < (line.position or 0) < max(own)


def unmatched(found: Balance, ats: tuple[Location, Location]) -> Iterator[tuple[str, Line]]:
    """Yield the products and industries that only one table has, with that table's key."""
    for key, frame, books, at in (
        ("supply", found.supply, found.made, ats[0]),
        ("use", found.use, found.used, ats[1]),
    ):
        for k, ledger in enumerate((books.inputs, books.uses)):
            pinned = frame.panel.grid.within(at.block, "block")[k] if at.block else None
            for line in unnamed(frame.layout, ledger):
                if pinned is not None:
                    yield from [(key, line)] * (line.position in pinned)
                elif (_is_inside(frame, line) and not line.role) or (
                    key == "supply" and _is_made(found, ledger, line)
                ):
                    yield key, line
    account = Account(found.made.inputs.base, found.industries, found.products)
    for stray in find_strays(found.use.layout, found.used, account) if ats[1].block is None else ():
        sells = stray.line.side == "row" and crossing([stray.line], list(found.products.signs)) > 0
        yield from [("use", stray.line)] * bool(stray.proof or sells)


def _is_made(found: Balance, ledger: Ledger, line: Line) -> bool:
    """Say whether a line next to the supply table's block may be more of it."""
    is_deducted = any(line.cells is other.cells for other in found.products.deducted)
    is_clear = found.products.is_exact if line.side == "column" else found.industries.is_exact
    is_clear = is_clear or any(map(ledger.repeats_base, ledger.lines))
    is_next = is_adjacent(found.supply.layout, ledger, line) and not line.optional
    if (
        line.side == "column"
        and role_in_supply(line, [ledger])
        and (is_deducted or line.figures.min() < 0)
    ):
        return False
    return bool(line.size) and is_next and (is_deducted or not is_clear)


def at_purchasers_prices(found: Balance) -> Impostor | None:
    """Return what shows that the use table is at purchasers' prices."""
    closing = found.products
    margin = trade_margin(closing, found.made.uses.base)
    is_added = any(
        line.role == "taxes" or says("margins", line.name, line.label) or says("duties", line.label)
        for line in closing.deducted
    )
    reason = "its title says so" * mentions("purchasers", found.use.panel.title)
    if closing.closes:
        names = list_of(dict.fromkeys(line.name for line in (*closing.deducted, margin) if line), 9)
        reason = f"it balances only with {names} added to supply" * bool(margin or is_added)
    elif is_added and not reason:
        reason = "it comes nearest to balance with taxes or margins added to supply"
    return Impostor("at purchasers' prices", reason, _ADD_VALUATION, True) if reason else None


def mismatched(found: Balance) -> Impostor | None:
    """Return why the use table does not belong to the supply table."""
    closing, output, panel = found.products, found.made.uses.base, found.use.panel
    sides = [
        {line.role for line in (*books.inputs.lines, *books.uses.lines)} & {"value_added", "demand"}
        for books in (found.made, found.used)
    ]
    if sides[0] and not sides[1] and found.supply.panel.grid.title != panel.grid.title:
        reason = "the other has the final demand or value added"
        return Impostor("a supply table", reason, "Exchange [supply] and [use].", True)
    for noun, own, line in (
        ("products", closing, output),
        ("industries", found.industries, found.made.inputs.base),
    ):
        if own.fit is not None and not own.closes and len(line.values) > 2:
            is_far = own.fit.misses & (np.abs(own.fit.gaps) > NEAR * np.abs(line.figures))
            if (
                2 * is_far.sum() > len(is_far)
                and 8 * min((is_far & (s * own.fit.gaps > 0)).sum() for s in (1, -1)) > is_far.sum()
            ):
                reason = f"{is_far.sum()} of {len(is_far)} {noun} are far from their output"
                return Impostor(
                    "out of balance",
                    reason,
                    "Check that both are for the same year and at basic prices.",
                    is_rough=True,
                )
    return None
