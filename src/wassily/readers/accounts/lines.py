"""Gather the lines around a block: its rows of inputs, and its columns of uses."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.readers.accounts.sums import agrees, slack
from wassily.readers.cells import BLANK, TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.axes import filled_forward, split_code
from wassily.readers.layout.frames import Frame
from wassily.readers.layout.precision import precision_of
from wassily.readers.vocabulary import Hint, Side, hint, is_only_hints

Cells = tuple[Grid, Sequence[int], Sequence[int]]

_ROUND_BY_CHANCE = 200  # figures of fewer units than this can all be whole by accident
_LONGEST_SUBTOTAL = 300


@dataclass(frozen=True, eq=False)
class Line:
    """A row or column in the margin of a block, with one value for each sector."""

    name: str
    label: str
    side: Side
    values: Array
    hint: Hint = field(default_factory=Hint)
    position: int | None = None
    """Where it lies in the block's grid; None if it was worked out, or lies elsewhere."""
    error: float = 0.0
    """Its rounding error, where that is larger than the block's."""
    optional: bool = False
    """Whether it counts only if an identity needs it, like a column with no heading."""
    count: int = 1
    """How many printed figures each value adds up."""
    cells: Cells | None = None
    """Each value's row and column, if the line is printed."""
    incomplete: Mask | None = None
    """For a sum, where it lacks a figure."""
    blank: Mask | None = None
    """Where its cells are empty."""
    unit: str = ""
    final_users: Mapping[str, float] | None = None
    """A satellite's figures for final uses, by name, where they lie outside its own grid."""

    @property
    def role(self) -> str:
        """What its labels suggest."""
        return self.hint.role

    @cached_property
    def figures(self) -> Array:
        """The values, with zero for any that is missing."""
        is_known = np.isfinite(self.values)
        return self.values if is_known.all() else np.where(is_known, self.values, 0.0)

    @cached_property
    def unknown(self) -> Mask:
        """Where a figure is missing."""
        return ~np.isfinite(self.values) if self.incomplete is None else self.incomplete

    @cached_property
    def size(self) -> float:
        """The sum of its magnitudes."""
        return float(np.abs(self.figures).sum())

    @property
    def is_printed(self) -> bool:
        """Whether the file has it, as against its being worked out."""
        return self.cells is not None

    @property
    def is_standard(self) -> bool:
        """Whether it bears a margin's name, and not just a word of one, as "Water supply" does."""
        is_code = " " not in self.name and len(self.name) < 12 and self.label == self.name
        return bool(self.hint) and (
            is_code or is_only_hints(self.label) or is_only_hints(self.name)
        )

    @property
    def where(self) -> str:
        """The range that holds it, and its sheet if that is not the block's."""
        if self.cells is None or self.cells[0].source_line:
            return ""
        grid, rows, columns = self.cells
        sheet = f' of sheet "{grid.sheet}"' if grid.sheet and self.position is None else ""
        return f"cells {grid.extent(rows, columns)}{sheet}"

    def cell(self, sector: int) -> tuple[int, int]:
        """Return the row and column of one printed value."""
        assert self.cells is not None
        return self.cells[1][sector], self.cells[2][sector]

    def cast_as(self, role: str) -> "Line":
        """Return the line in another role."""
        return replace(self, hint=Hint(role, self.hint.total), optional=False)


def summed(name: str, side: Side, lines: Sequence[Line]) -> Line:
    """Return the sum of some lines, as a line that is not printed."""
    values = np.sum([line.values for line in lines], axis=0)
    return Line(
        name,
        "",
        side,
        values,
        error=sum(line.error for line in lines),
        count=sum(line.count for line in lines),
        incomplete=np.any([line.unknown for line in lines], axis=0),
    )


def crossing(rows: Sequence[Line], columns: Sequence[Line]) -> float:
    """Return the sum of the figures in the corner where these rows and columns meet."""
    down, across = (
        [line for line in lines if line.side == side and line.position is not None and line.cells]
        for lines, side in ((rows, "row"), (columns, "column"))
    )
    if not (down and across and down[0].cells):
        return 0.0
    places = ([line.position or 0 for line in lines] for lines in (down, across))
    return float(np.nansum(down[0].cells[0].numbers[np.ix_(*places)]))


def printed(frame: Frame, side: Side, cells: Cells, texts: Sequence[str], code: str) -> Line:
    """Return the figures in some cells as a line, named by the texts beside them."""
    grid, rows, columns = cells
    values = grid.numbers[rows, columns]
    own = precision_of(values).absolute
    is_coarser = own > frame.precision.absolute and (
        np.median(np.abs(np.nan_to_num(values))) > _ROUND_BY_CHANCE * own
    )
    words = [" ".join(text.split()) for text in texts if re.search(r"[^\W\d_]", text)]
    name, label = _name_and_label(" ".join(code.split()), words, side, frame.is_counted)
    name = name or f"the {side} of {grid.place(rows[0], columns[0])}"
    error, found = own * is_coarser, hint(words, side)
    line = Line(name, label or name, side, values, found, None, error, not texts, cells=cells)
    return replace(line, blank=grid.kinds[rows, columns] == BLANK)


def line_at(frame: Frame, side: Side, position: int, region: str = "") -> Line:
    """Return one row or column of the frame's grid as a line."""
    axis, across = frame.axis(side), frame.columns if side == "row" else frame.rows
    rows, columns = ([position] * len(across), across)[:: 1 if side == "row" else -1]
    texts, code = [], ""
    if position in axis.offset:
        codes = frame.code_line if side == "row" else frame.column_code_line
        codes = frame.region.pairing.second.lines[-1] if codes is None else codes
        texts, code = axis.texts(position), axis.along(codes, [position])[0]
    line = printed(frame, side, (frame.panel.grid, rows, columns), texts, code)
    is_aside = not line.hint and side == "column" and position < min(frame.columns)
    name = f"{region}_{line.name}" if region and region != line.name else line.name
    return replace(line, name=name, position=position, optional=line.optional or is_aside)


def _name_and_label(code: str, words: list[str], side: Side, is_counted: bool) -> tuple[str, str]:
    others = [text for text in words if text != code and len(text.encode()) > 3]
    if side == "row":
        label = max(others, key=lambda text: " " in text, default="")
    else:
        label = "".join(others[-1:])
        if label and words[0] == code and re.fullmatch(r"[^\W\d_]{2}[a-z][^\d_]{3,}", code):
            code = ""  # the heading of a group of columns, on the line of the codes
    if not label and (parts := split_code(code)) and any(map(str.isdigit, parts[0])):
        code, label = parts
    if is_counted and re.fullmatch(r"\d+(=.*)?", code) and label:
        code = ""  # a line's number is no name
    return code or label or next(iter(words), ""), label


def margin_lines(frame: Frame, side: Side) -> Iterator[Line]:
    """Yield the lines of figures on one side, but for headers."""
    panel, is_row = frame.panel, side == "row"
    pairing, regions = frame.region.pairing, {}
    if frame.regions and not is_row:
        regions = _regions_of_columns(frame)
    kinds, across = (
        (panel.grid.kinds, frame.columns) if is_row else (panel.grid.kinds.T, frame.rows)
    )
    headers = panel.columns.lines if is_row else pairing.first.lines
    last, is_apart = max(frame.rows), False  # figures under a new heading may be another table's
    for position in frame.region.margin_rows if is_row else frame.region.margin_columns:
        if position in headers or not is_number(kinds[position, across]).any():
            is_apart |= is_row and position > last and bool((kinds[position, across] == TEXT).any())
            continue
        line = line_at(frame, side, position, regions.get(position, ""))
        line = replace(line, optional=True) if is_apart and not line.hint else line
        is_before = not line.hint and position < min(frame.rows if is_row else frame.columns)
        is_label = is_before and (position in panel.band if is_row else _only_orders(line.values))
        if not is_label:
            yield (
                replace(line, hint=Hint("", True), optional=True)
                if _is_subtotal(frame, line)
                else line
            )
    for section in frame.region.neighbours if is_row else ():
        values = np.nansum(frame.values(side, list(section.keys)), axis=0)
        name = "imports" if section.is_imports else f"rows {section.name}".strip()
        role, count = Hint("imports" * section.is_imports), len(section.keys)
        yield Line(name, name, side, values, role, optional=not section.is_imports, count=count)


def _regions_of_columns(frame: Frame) -> dict[int, str]:
    """Return the region above each column.

    A blank continues the region before it, as merged cells do. But a final use that no other
    region has is nobody's, if it lies after the last name, or if the block repeats its names.
    """
    axis, levels = frame.axis("column"), frame.region.pairing.second.lines
    names, kinds = (
        dict(zip(axis.positions, axis.lines[k], strict=True)) for k in (levels[0], levels[-1])
    )
    counts, last = Counter(kinds.values()), max(p for p, name in names.items() if name)
    is_repeated = all(names.get(p) for p in frame.columns)
    return {
        p: region
        for p, region in zip(names, filled_forward(list(names.values())), strict=True)
        if region in (frame.regions or ())
        and (names[p] or counts[kinds[p]] > 1 or not (is_repeated or p > last))
    }


def _only_orders(values: Array) -> bool:
    """Say whether a column holds a year or an order of sorting, rather than figures."""
    steps = np.diff(values)
    is_in_order = np.isin(steps, (0, 1)).all() or (len(steps) > 5 and (steps >= 0).all())
    return bool(is_in_order and values[1:].all())


def _is_subtotal(frame: Frame, line: Line) -> bool:
    """Say whether a line inside or at the edge of the block adds up some sectors next to it."""
    own, position = sorted(frame.rows if line.side == "row" else frame.columns), line.position or 0
    if line.role not in ("", "intermediate") or not own[0] - 2 <= position <= own[-1] + 2:
        return False
    for run in ([p for p in reversed(own) if p < position], [p for p in own if p > position]):
        run = run[: min(len(own) - 1, _LONGEST_SUBTOTAL)]
        sums = np.nancumsum(frame.values(line.side, run), axis=0)
        if not len(sums):
            continue
        nearest = int(np.nansum(np.abs(sums - line.values), axis=1).argmin())
        tolerance = slack(frame.precision.of(line.values), nearest + 2)
        is_telling = len(np.unique(line.values[line.values > 20 * tolerance])) > 2
        if line.hint.total or is_telling or (nearest and len(own) > 3):
            if agrees(line.values, sums[nearest], tolerance):
                return True
    return False
