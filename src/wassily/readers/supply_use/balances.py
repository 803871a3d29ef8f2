"""Close the accounts of a supply and a use table: each product's, and each industry's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wassily.analysis.tolerances import NEAR
from wassily.job.schema import Location
from wassily.readers.accounts.direction import Closing
from wassily.readers.accounts.directions import Directions
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.accounts.named import directions_in
from wassily.readers.accounts.sums import slack
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import Captions, line_at, margin_lines
from wassily.readers.layout.names import Names
from wassily.readers.layout.sheet_block import block_sum
from wassily.readers.supply_use.wedges import KINDS, role_in_supply
from wassily.readers.vocabulary import SIDES, Side


class Locations(NamedTuple):
    """The job's keys for the two tables."""

    supply: Location
    use: Location

    @property
    def excluded(self) -> tuple[str, ...]:
        """The lines that the job leaves out. A line that is named for one table leaves both."""
        return *self.supply.exclude, *self.use.exclude

    @property
    def state_both_blocks(self) -> bool:
        """Whether the job says where both tables have their products and industries."""
        return self.supply.block is not None and self.use.block is not None

    @property
    def pair_by_position(self) -> bool:
        """Whether the job says that the tables list their lines in the same order."""
        return "position" in (self.supply.align, self.use.align)


@dataclass(frozen=True, eq=False)
class Pair:
    """Two layouts with products in their rows, and with their sectors in the same order."""

    supply: Layout
    use: Layout
    products: Names
    industries: Names
    parents: Sequence[str] = ()
    """The codes of the lines that are sums of other lines, and are not read."""
    skipped: Sequence[str] = ()
    """The codes of the lines that the job skips."""
    is_one_square: bool = False
    """Whether both lie in one square, whose other accounts are all margins."""

    @property
    def title(self) -> str:
        """The files and sheets, for messages."""
        titles = dict.fromkeys([self.supply.grid.title, self.use.grid.title])
        return " and ".join(titles)


@dataclass(frozen=True, eq=False)
class Balance:
    """The use table's directions, closed against the outputs that the supply table gives."""

    pair: Pair
    ats: Locations
    made: Directions
    used: Directions
    industries: Closing
    products: Closing

    def closing(self, side: Side) -> Closing:
        """Return the balance of the products, which are rows, or of the industries."""
        return self.products if side == "row" else self.industries

    @property
    def digits(self) -> float:
        """The evidence for both balances, and a digit for each sector that adds up."""
        closings = self.industries, self.products
        hits = sum(int(closing.fit.hits.sum()) for closing in closings if closing.fit)
        return self.industries.digits + self.products.digits + hits

    @property
    def exact_count(self) -> int:
        """How many of the two balances hold to their rounding."""
        return sum(closing.is_exact for closing in (self.industries, self.products))

    @cached_property
    def imported_rows(self) -> list[int]:
        """The rows of the use table that are products, though the supply table lacks them."""
        use = self.pair.use
        if self.pair.is_one_square:
            return []
        captions = Captions(use, "row")
        last_header = max([*use.columns.codes, *use.columns.labels], default=-1)
        rows = [row for row in use.rows.margins if row > last_header and captions.at(row).texts]
        stated = None
        if self.ats.use.block is not None:
            stated = use.grid.within(self.ats.use.block, "block")[0]
        imported = []
        for row in rows:
            line = line_at(use, "row", row, captions)
            if self.used.inputs.repeats_base(line) and use.grid.source_line is None:
                break
            is_margin = line.hint.total or line.is_standard
            if not is_margin and (stated is None or row in stated) and self._nets_out(line):
                imported.append(row)
        return imported

    def _nets_out(self, row: Line) -> bool:
        """Say whether a row's uses equal its imports, as those of a product with no output do."""
        figures = [sign * crossing([row], [line]) for line, sign in self.products.signs.items()]
        rounding = slack(self.pair.use.precision.absolute, len(row.values) + len(figures))
        gross = row.size + np.abs(figures).sum()
        gap = abs(row.figures.sum() + sum(figures))
        return any(figures) and bool(gap <= rounding + NEAR * gross / 10)


def lines_around(layout: Layout) -> list[Line]:
    """Return the margins of a table, but for those that have neither figures nor a known name."""
    lines = []
    for side in SIDES:
        for line in margin_lines(layout, side):
            if line.size or line.hint:
                lines.append(replace(line, label=line.name) if " " in line.name else line)
    return lines


def close_pair(
    pair: Pair, ats: Locations, supply_lines: Sequence[Line], use_lines: Sequence[Line]
) -> Balance:
    """Return the closed accounts. Whatever stands beside the supply table may be deducted."""
    made = _directions(pair.supply, supply_lines, ats.supply)
    used = _directions(pair.use, use_lines, ats.use)
    spare = [
        replace(line, position=None)
        for line in made.uses.finest
        if line.role not in ("output", "supply")
    ]
    wedges = [line for line in spare if role_in_supply(line, [made.uses]) in KINDS]
    products = used.uses.close(replace(made.uses.base, name="output"), spare, wedges)
    if used.inputs.named:
        used = _with_imported_products(Balance(pair, ats, made, used, Closing(), products))
    industries = used.inputs.close(replace(made.inputs.base, name="output"))
    return Balance(pair, ats, made, used, industries, products)


def _with_imported_products(balance: Balance) -> Directions:
    """Return the use table's directions, with wholly imported products among the named inputs.

    An industry pays for those too, though the job does not list them as primary inputs.
    """
    inputs = balance.used.inputs
    imported = [line for line in inputs.lines if line.position in balance.imported_rows]
    named = list(dict.fromkeys([*inputs.named, *imported]))
    return Directions(replace(inputs, named=named), balance.used.uses)


def _directions(layout: Layout, lines: Sequence[Line], at: Location) -> Directions:
    sums = {side: block_sum(layout, side) for side in SIDES}
    return Directions(*directions_in(sums, lines, layout.precision, at, layout.grid.title))
