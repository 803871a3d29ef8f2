"""A sheet with the roles of its lines and cells, and the drawing of the part that is shown."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wassily.phrases import count_of, shorten
from wassily.picture import DrawnCell, DrawnLine, DrawnSheet, Role
from wassily.readers.cells import BLANK, TEXT
from wassily.readers.grid import Grid, column_letters, is_number

_DRAWN_IN_FULL = (36, 18)
"""So many rows and columns fit on a screen. A sheet with more has gaps."""
_KEPT_AT_ENDS: Mapping[Role, tuple[int, int]] = {
    "block": (3, 2),
    "skipped": (2, 1),
    "not read": (6, 2),
    "": (4, 2),
}
"""How many of the first and of the last lines in a role are drawn."""
_KEPT_IN_OTHER_ROLES = (9, 3)
_KEPT_WITH_NO_LAYOUT = (14, 10)
_LONGEST_TEXT = 80
_SIGNIFICANT_DIGITS = 7


class Area(NamedTuple):
    """The cells where some rows and some columns of a grid meet, and their role."""

    rows: Sequence[int]
    columns: Sequence[int]
    role: Role


@dataclass
class MarkedSheet:
    """A grid with the roles that a reading gives. Of each pair, the first is for its rows."""

    grid: Grid
    title: str
    block_name: str = ""
    lines: tuple[dict[int, DrawnLine], dict[int, DrawnLine]] = field(
        default_factory=lambda: ({}, {})
    )
    areas: list[Area] = field(default_factory=list)
    """Where two overlap, the later counts."""
    in_view: tuple[set[int], set[int]] = field(default_factory=lambda: (set(), set()))
    """The lines that are drawn wherever they lie."""

    def draw(self) -> DrawnSheet:
        """Return the sheet as it lies in the file, with gaps in its long runs of lines."""
        rows, row_headings = self._drawn_lines(0)
        columns, column_headings = self._drawn_lines(1)
        roles = self._cell_roles(rows, columns)
        cells = [[self._cell(row, column, roles) for column in columns] for row in rows]
        if self.grid.flipped:
            turned = [list(column) for column in zip(*cells, strict=True)]
            return DrawnSheet(self.title, self.block_name, column_headings, row_headings, turned)
        return DrawnSheet(self.title, self.block_name, row_headings, column_headings, cells)

    def _drawn_lines(self, axis: int) -> tuple[list[int | None], list[DrawnLine]]:
        """Return the positions that are drawn, with None for a gap, and their headings."""
        numbers = self.grid.row_numbers if axis == 0 else self.grid.column_numbers
        order: list[int] = np.argsort(numbers, kind="stable").tolist()
        roles = {position: self._line_role(axis, position) for position in order}
        shown = self._lines_to_show(axis, roles)
        positions: list[int | None] = []
        headings: list[DrawnLine] = []
        hidden: list[int] = []
        for position in order:
            if position not in shown:
                hidden.append(position)
                continue
            if hidden:
                positions.append(None)
                headings.append(self._gap(axis, [roles[line] for line in hidden]))
                hidden = []
            line = self.lines[axis].get(position, DrawnLine("", roles[position]))
            positions.append(position)
            headings.append(line._replace(address=self._address(axis, int(numbers[position]))))
        return positions, headings

    def _is_row_in_file(self, axis: int) -> bool:
        return (axis == 0) != self.grid.flipped

    def _address(self, axis: int, number: int) -> str:
        if self.grid.source_line is not None:
            return ""
        return str(number + 1) if self._is_row_in_file(axis) else column_letters(number)

    def _line_role(self, axis: int, position: int) -> Role:
        """Return a line's role. One that has none is "not read" if it holds a figure."""
        if position in self.lines[axis]:
            return self.lines[axis][position].role
        kinds = self.grid.kinds[position] if axis == 0 else self.grid.kinds[:, position]
        return "not read" if self.areas and is_number(kinds).any() else ""

    def _lines_to_show(self, axis: int, roles: Mapping[int, Role]) -> Collection[int]:
        """Return the first and last lines in each role, and those that must stay in view."""
        order = list(roles)
        if len(order) <= _DRAWN_IN_FULL[0 if self._is_row_in_file(axis) else 1]:
            return set(order)
        by_role = defaultdict(list)
        for position, role in roles.items():
            by_role[role].append(position)
        shown = {order[0], order[-1], *self.in_view[axis]}
        for role, positions in by_role.items():
            first, last = _KEPT_AT_ENDS.get(role, _KEPT_IN_OTHER_ROLES)
            if not self.areas:
                first, last = _KEPT_WITH_NO_LAYOUT
            shown.update(positions[:first], positions[-last:])
        # A gap that would stand for a single line saves nothing.
        for before, position, after in zip(order, order[1:], order[2:], strict=False):
            if before in shown and after in shown:
                shown.add(position)
        return shown

    def _gap(self, axis: int, roles: Sequence[Role]) -> DrawnLine:
        size = count_of(len(roles), "row" if self._is_row_in_file(axis) else "column")
        counts = Counter(role for role in roles if role)
        if len(counts) > 1:
            size += ": " + ", ".join(f"{count:,} {role}" for role, count in counts.most_common())
        elif counts:
            size += f": {next(iter(counts))}"
        return DrawnLine("", left_out=size)

    def _cell_roles(
        self, rows: Sequence[int | None], columns: Sequence[int | None]
    ) -> dict[tuple[int, int], Role]:
        drawn_rows = {row for row in rows if row is not None}
        drawn_columns = {column for column in columns if column is not None}
        roles: dict[tuple[int, int], Role] = {}
        for area in self.areas:
            # A world table has thousands of long lines, and most of them are not drawn.
            if len(area.columns) == 1 and area.columns[0] not in drawn_columns:
                continue
            for row in drawn_rows.intersection(area.rows):
                for column in drawn_columns.intersection(area.columns):
                    roles[row, column] = area.role
        return roles

    def _cell(
        self, row: int | None, column: int | None, roles: Mapping[tuple[int, int], Role]
    ) -> DrawnCell:
        if row is None or column is None:
            return DrawnCell()
        kind = self.grid.kinds[row, column]
        role = roles.get((row, column), "")
        if kind == BLANK:
            return DrawnCell("", role)
        text = self.grid.text(row, column)
        if kind == TEXT or role in ("codes", "labels"):
            return DrawnCell(shorten(text, _LONGEST_TEXT), role)
        if is_number(kind):
            role = role or self._corner_role(row, column)
            text = _without_long_fraction(text, float(self.grid.numbers[row, column]))
        return DrawnCell(shorten(text, _LONGEST_TEXT), role, is_number=True)

    def _corner_role(self, row: int, column: int) -> Role:
        """Return the role of a figure that belongs to no sector, such as households' imports."""
        row_role = self.lines[0].get(row, DrawnLine("")).role
        column_role = self.lines[1].get(column, DrawnLine("")).role
        roles = {row_role, column_role}
        if roles & {"", "not read", "block", "codes", "labels"}:
            return "not read"
        if "skipped" in roles:
            return "skipped"
        if roles & {"totals", "output"}:
            return "totals"
        return row_role if column_role == "final demand" else "not read"


def _without_long_fraction(text: str, value: float) -> str:
    """Return a figure as it is written, unless a spreadsheet has stored it to many digits."""
    if sum(map(str.isdigit, text)) <= _SIGNIFICANT_DIGITS + 3:
        return text
    if abs(value) >= 10**_SIGNIFICANT_DIGITS:
        return f"{value:.0f}"
    return f"{value:.{_SIGNIFICANT_DIGITS}g}"
