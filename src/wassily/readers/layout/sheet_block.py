"""Read a Block from a layout. Nothing is searched for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array
from wassily.phrases import list_of, shorten
from wassily.readers import limits
from wassily.readers.accounts.block import Block, Figures
from wassily.readers.accounts.direction import Closing
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.layout.blocks import block_cells, census_notes, check_lengths
from wassily.readers.layout.heading import heading_above, remarks_near, title_words
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import margin_lines
from wassily.readers.layout.names import Names
from wassily.readers.layout.nils import settle_nils
from wassily.readers.layout.other_regions import with_other_regions_as_exports
from wassily.readers.layout.units import with_unit
from wassily.readers.vocabulary import SIDES, Side
from wassily.tables.table import Note, Origin


@dataclass(frozen=True, eq=False)
class SheetBlock(Block):
    """A block on a sheet, or on the grid that a long table is laid out as."""

    layout: Layout
    excluded_codes: Sequence[str]
    skipped_codes: Sequence[str]
    """Those of the lines inside the block that are no sectors, such as sums of other sectors."""

    @property
    def corner(self) -> str:
        layout = self.layout
        if layout.grid.flipped or not (layout.rows.codes and layout.columns.codes):
            return ""
        return layout.grid.text(layout.columns.codes[-1], layout.rows.codes[-1])

    def sample(self, most: int) -> Array:
        step = 1 + self.size // most
        rows = self.layout.rows.sectors[::step]
        columns = self.layout.columns.sectors[::step]
        return self.layout.grid.numbers[np.ix_(rows, columns)]

    def figures(self) -> Figures:
        grid = self.layout.grid
        rows = self.layout.rows.sectors
        columns = self.layout.columns.sectors
        limits.require_at_most(self.size, limits.MAX_SECTORS, "sectors", self.title)
        cells = block_cells(grid, rows, columns)
        last_row = max(self.layout.rows.margins, default=0)
        is_read = any(line.side == "row" and line.position == last_row for line in self.lines)
        if grid.cut_short and is_read:
            check_lengths(grid, [rows[0], last_row], columns, 0)
        return Figures(cells.values, list(census_notes(cells)), cells.marks)

    def origin(self) -> Origin:
        layout = self.layout
        places = layout.grid.addresses_only()
        rows = layout.rows.sectors
        columns = layout.columns.sectors
        pins = {**places.pins, "block": layout.extent, "select": dict(layout.select)}
        return Origin(
            self.title,
            notes=tuple(self._notes()),
            pins={key: value for key, value in pins.items() if value},
            cell=lambda row, column: places.place(rows[row], columns[column]),
            left_out=(*self.excluded_codes, *self.skipped_codes),
            is_long=places.source_line is not None,
            doubts=places.doubts,
            answers=places.answers,
            heading=heading_above(layout, self.names.codes),
        )

    def remarks(self) -> str:
        return remarks_near(self.layout)

    def settle_nils(
        self, by_row: Sequence[Closing], by_column: Sequence[Closing], lines: Sequence[Line]
    ) -> list[Note]:
        return list(settle_nils(self.layout, by_row, by_column, lines))

    def _notes(self) -> Iterator[Note]:
        layout = self.layout
        if self.excluded_codes:
            yield Note("left out", f"Excluded by the job: {list_of(self.excluded_codes, 30)}.")
        if self.skipped_codes:
            yield Note(
                "left out", f"Sums or parts of other sectors: {list_of(self.skipped_codes, 30)}."
            )
        yield from layout.grid.notes
        row_code = self.names.codes[0]
        column_code = self.names.column_codes[0]
        above_first_column = (
            layout.text("column", layout.columns.sectors[0], line)
            for line in (*layout.columns.codes, *layout.columns.labels)
        )
        if row_code != column_code and not any(row_code in text for text in above_first_column):
            example = f'the row "{shorten(row_code)}" is the column "{shorten(column_code)}"'
            yield Note("interpreted", f"The axes name sectors differently: {example}.")
        if (np.diff(layout.columns.sectors) < 0).any():
            text = "The columns are in another order than the rows, and were matched by label."
            yield Note("interpreted", text)


def block_of(
    layout: Layout,
    names: Names,
    excluded_codes: Sequence[str] = (),
    skipped_codes: Sequence[str] = (),
) -> SheetBlock:
    """Return the block that a square layout gives, whose sectors have these names."""
    grid = layout.grid
    where = [grid.title, *(f"{key} {value}" for key, value in layout.select.items())]
    if layout.extent:
        where.append(f"cells {layout.extent}")
    regions = set(names.regions or ())
    lines = [line for side in SIDES for line in margin_lines(layout, side, regions)]
    lines = [with_unit(layout, line) for line in lines]
    return SheetBlock(
        title=grid.title,
        where=", ".join(where),
        words=f"{title_words(layout)} {grid.sheet or ''}",
        names=names,
        precision=layout.precision,
        sums={side: block_sum(layout, side) for side in SIDES},
        lines=with_other_regions_as_exports(lines, names),
        excluded_sums={side: _excluded_sum(layout, side) for side in SIDES if excluded_codes},
        layout=layout,
        excluded_codes=excluded_codes,
        skipped_codes=skipped_codes,
    )


def block_sum(layout: Layout, side: Side) -> Line:
    """Return the sum of a layout's rows, or of its columns, as a line."""
    sums, lacks_cell = layout.sums[side]
    count = len(layout.placement(side).sectors)
    return Line("the block", "", side, sums, count=count, incomplete=lacks_cell)


def _excluded_sum(layout: Layout, side: Side) -> Line:
    positions = layout.placement(side).excluded
    values = np.nansum(layout.values(side, positions), axis=0)
    return Line(EXCLUDED, EXCLUDED, side, values, count=len(positions))
