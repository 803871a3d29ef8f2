"""Gather the lines around a block of sectors."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.readers.grid import is_number
from wassily.readers.layout.accounts import Ledgers, Line, Margin
from wassily.readers.layout.axes import filled_forward, split_code
from wassily.readers.layout.hints import Hint, Side, hint
from wassily.readers.layout.parents import block_sums
from wassily.readers.layout.precision import precision_of
from wassily.readers.layout.sectors import Sectors
from wassily.readers.layout.sums import agrees, slack

EXCLUDED = "excluded sectors"


def ledgers(sectors: Sectors) -> Ledgers:
    """Return the two margins of a block."""
    grid = sectors.block.panel.grid
    across, down = block_sums(grid, np.array(sectors.rows), np.array(sectors.columns))
    margins = []
    sides: tuple[tuple[Side, Array], ...] = (("row", down), ("column", across))
    for side, base in sides:
        lines = [line for line in _lines(sectors, side) if not _is_subtotal(sectors, line)]
        terms = len(base) + len(lines) + 1
        tolerance = slack(
            sectors.precision.absolute, terms
        ) + 8 * sectors.precision.relative * np.abs(base)
        margins.append(Margin(base, lines, np.asarray(tolerance)))
    return Ledgers(*margins)


def values_at(sectors: Sectors, side: Side, positions: Sequence[int]) -> Array:
    """Return these rows or columns, with one value for each sector."""
    numbers = sectors.block.panel.grid.numbers
    if side == "row":
        return numbers[np.ix_(positions, sectors.columns)]
    return numbers[np.ix_(sectors.rows, positions)].T


def line_at(sectors: Sectors, side: Side, position: int, outer: str = "") -> Line:
    """Return one row or column of the grid as a line."""
    panel, pairing = sectors.block.panel, sectors.block.pairing
    axis, form = (panel.rows, pairing.first) if side == "row" else (panel.columns, pairing.second)
    texts, code = [], ""
    if position in axis.offset:
        texts = [" ".join(text.split()) for text in axis.texts(position)]
        code = " ".join(
            axis.along(sectors.names.code_line if side == "row" else form.lines[-1], [position])[
                0
            ].split()
        )
    words = [text for text in texts if re.search(r"[^\W\d_]", text)]
    others = [text for text in words if text != code and len(text) > 3]
    label = (
        max(others, key=lambda text: " " in text, default="")
        if side == "row"
        else "".join(others[-1:])
    )
    if (
        label
        and side == "column"
        and words[0] == code
        and re.fullmatch(r"[^\W\d_]{2}[a-z][^\d_]{3,}", code)
    ):
        code = ""  # the heading of a group of columns, on the line of the codes
    if not label and (parts := split_code(code)) and any(map(str.isdigit, parts[0])):
        code, label = parts
    if pairing.is_numbered and code.isdigit() and pairing.is_ordinal and label:
        code = ""
    name = code or label or next(iter(words), "") or _position_name(sectors, side, position)
    values = values_at(sectors, side, [position])[0]
    own = precision_of(values).absolute
    error = (
        own
        if own > sectors.precision.absolute
        and np.nanmedian(np.abs(np.nan_to_num(values))) > 200 * own
        else 0.0
    )
    found = hint(words, side)
    stray = not texts or (not found and side == "column" and position < min(sectors.columns))
    name = f"{outer}_{name}" if outer and outer != name else name
    return Line(name, label or name, side, values, found, position, error, stray)


def _position_name(sectors: Sectors, side: Side, position: int) -> str:
    row, column = (position, sectors.columns[0]) if side == "row" else (sectors.rows[0], position)
    return f"the {side} of {sectors.block.panel.grid.place(row, column)}"


def _lines(sectors: Sectors, side: Side) -> Iterator[Line]:
    block, grid = sectors.block, sectors.block.panel.grid
    is_row = side == "row"
    axis, form = (
        (block.panel.rows, block.pairing.first)
        if is_row
        else (block.panel.columns, block.pairing.second)
    )
    outer = {}
    if len(form.lines) > 1:
        regions = set(sectors.names.regions or ())
        filled = filled_forward(axis.lines[form.lines[0]])
        outer = {
            p: text
            for p, text in zip(axis.positions, filled, strict=True)
            if not is_row and text in regions
        }
    for position in block.margin_rows if is_row else block.margin_columns:
        kinds = (
            grid.kinds[position, sectors.columns] if is_row else grid.kinds[sectors.rows, position]
        )
        is_header = (
            position in block.panel.columns.lines
            if is_row
            else position in block.pairing.first.lines
        )
        if is_number(kinds).any() and not (
            is_header and (is_row or position in block.panel.rows.lines)
        ):
            line = line_at(sectors, side, position, outer.get(position, ""))
            if not (
                is_row
                and position in block.panel.band
                and position < min(sectors.rows)
                and not line.hint
            ):
                yield line
    if sectors.excluded:
        gone = values_at(sectors, side, [pair[not is_row] for pair in sectors.excluded.values()])
        yield Line(EXCLUDED, EXCLUDED, side, np.nansum(gone, axis=0), optional=True)
    for section in block.neighbours if is_row else ():
        values = np.nansum(values_at(sectors, side, list(section.keys)), axis=0)
        error = float(slack(sectors.precision.absolute, len(section.keys)))
        name = "imports" if section.is_imports else f"rows {section.name}".strip()
        role = Hint("imports" if section.is_imports else "")
        yield Line(name, name, side, values, role, error=error, optional=not section.is_imports)


def _is_subtotal(sectors: Sectors, line: Line) -> bool:
    """Say whether a line inside or at the edge of the block adds up some sectors next to it."""
    if line.position is None or line.role not in ("", "intermediate"):
        return False
    own = sorted(sectors.rows if line.side == "row" else sectors.columns)
    if not own[0] - 2 <= line.position <= own[-1] + 2:
        return False
    before = [p for p in reversed(own) if p < line.position][:300]
    for run in (before, [p for p in own if p > line.position][:300]):
        run = run[: len(own) - 1]
        sums = np.nancumsum(values_at(sectors, line.side, run), axis=0)[1:]
        if len(sums):
            nearest = int(np.nansum(np.abs(sums - line.values), axis=1).argmin())
            tolerance = slack(sectors.precision.of(line.values), nearest + 3)
            is_telling = len(own) > 3 or (
                not sectors.are_shares
                and len(np.unique(line.values[line.values > 20 * tolerance])) > 2
            )
            if (is_telling or line.hint.total) and agrees(line.values, sums[nearest], tolerance):
                return True
    return False
