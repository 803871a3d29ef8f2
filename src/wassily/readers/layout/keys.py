"""Read a layout from the keys `block`, `codes`, `labels` and `skip`, with no search."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of, shorten
from wassily.readers.accounts.named import KEYS_OF_LINES
from wassily.readers.cells import BLANK
from wassily.readers.grid import Grid, parse_range
from wassily.readers.layout.axes import Axis, loose, pairings
from wassily.readers.layout.layout import IMPORTS, Group, Layout, Placement
from wassily.readers.layout.precision import block_precision
from wassily.readers.layout.skipping import skipped_lines
from wassily.readers.vocabulary import SIDES, Side

_REMEDY = "The layout may have changed: correct the job, or write a new one with wassily init."


def stated_layout(grid: Grid, at: Location) -> Layout:
    """Return the layout that a job states, with its rows and columns in the sheet's order."""
    if at.block is None:
        raise InputError("codes needs block, to say where the sectors' figures lie.")
    inside = dict(zip(SIDES, grid.within(at.block, "block"), strict=True))
    if not all(positions.size for positions in inside.values()):
        raise InputError(f'block = "{at.block}" lies outside the cells of {grid.title}. {_REMEDY}')
    skipped = skipped_lines(grid, at.skip)
    imported_rows = [
        row
        for pin in at.imports_line
        if is_group_of_rows(grid, pin, at.block)
        for row in grid.within(pin, "imports_line")[0].tolist()
    ]
    skipped["row"] |= set(imported_rows)
    rows, columns = (_placement(grid, at, side, skipped[side]) for side in SIDES)
    groups = [Group(IMPORTS, imported_rows, is_imports=True)] if imported_rows else []
    precision = block_precision(grid, rows.sectors, columns.sectors)
    layout = Layout(grid, rows, columns, precision, groups, at.select)
    _require_selected(layout)
    return layout


def label_lines(grid: Grid, ranges: Sequence[str], key: str, block: str) -> list[tuple[Side, int]]:
    """Return the lines of words that some ranges hold, each with the side that it names."""
    block_rows, block_columns = grid.within(block, "block")
    lines: list[tuple[Side, int]] = []
    for cells in ranges:
        rows, columns = grid.within(cells, key)
        is_beside = np.isin(block_rows, rows).any() and not np.isin(block_columns, columns).any()
        is_above = np.isin(block_columns, columns).any() and not np.isin(block_rows, rows).any()
        if is_beside:
            lines += [("row", column) for column in columns.tolist()]
        elif is_above:
            lines += [("column", row) for row in rows.tolist()]
        else:
            raise InputError(
                f'{key} = "{cells}" must be cells beside the rows of block = "{block}" in '
                f"{grid.title}, or above its columns. {_REMEDY}"
            )
    return lines


def _placement(grid: Grid, at: Location, side: Side, skipped: Collection[int]) -> Placement:
    """Return where one side's lines lie. Those in the block that no key names are sectors."""
    assert at.block is not None
    view = grid if side == "row" else grid.transposed()
    inside, across = view.within(at.block, "block")
    coded = label_lines(grid, at.codes, "codes", at.block)
    labelled = label_lines(grid, at.labels, "labels", at.block)
    codes = [line for named_side, line in coded if named_side == side]
    labels = [line for named_side, line in labelled if named_side == side and line not in codes]
    if len(codes) > 2:
        raise InputError(
            f"codes gives {len(codes)} lines for the {side}s of {grid.title}. Give one, or a "
            "line of regions and then one of sectors. Other lines of words go in labels."
        )
    headers = {line for named_side, line in (*coded, *labelled) if named_side != side}
    named = _named_margins(view, at, codes, inside.tolist())
    sectors = []
    for position in inside.tolist():
        has_code = bool(codes) and view.kinds[position, codes[-1]] != BLANK
        is_filled = has_code or view.kinds[position, across].any()
        if is_filled and position not in skipped and position not in named:
            sectors.append(position)
    if not sectors:
        raise InputError(f'block = "{at.block}" holds no sector in {grid.title}. {_REMEDY}')
    others = {*sectors, *skipped, *headers}
    margins = [position for position in range(len(view.kinds)) if position not in others]
    return Placement(sectors, margins, codes, labels)


def _named_margins(view: Grid, at: Location, codes: list[int], inside: list[int]) -> set[int]:
    """Return the rows of a view that lie in the block's range, but have a role in the job."""
    pins = [pin for key in KEYS_OF_LINES for pin in at.pins_of(key)]
    named: set[int] = set()
    for pin in pins:
        if parse_range(pin) is not None:
            rows = view.within(pin, "a row or a column")[0].tolist()
            if not set(rows) >= set(inside):  # a column of the view lies beside all of them
                named.update(rows)
    if codes:  # a row and a column may share a name, as Imports and Total do
        named.update(row for row in inside if view.text(row, codes[-1]) in pins)
    return named


def is_group_of_rows(grid: Grid, pin: str, block: str) -> bool:
    """Say whether an entry of `imports_line` is several rows, which are then added up."""
    if parse_range(pin) is None:
        return False
    rows, _ = grid.within(pin, "imports_line")
    return len(rows) > 1 and not np.isin(grid.within(block, "block")[0], rows).any()


def _require_selected(layout: Layout) -> None:
    """Refuse a block that is not the one which `select` picks from a stack of tables."""
    first_row = layout.rows.sectors[0]
    before_block = layout.grid.kinds[: first_row + 1, : min(layout.columns.sectors)]
    nearest = [
        loose(layout.grid.text(int(np.flatnonzero(kinds)[-1]), column))
        for column, kinds in enumerate(before_block.T)
        if kinds.any()
    ]
    for key, value in layout.select.items():
        if loose(value) not in nearest:
            raise InputError(
                f'The rows of block = "{layout.extent}" in {layout.grid.title} do not have {key} = '
                f'"{value}". Write a job for that table with wassily init and --set table.select.'
            )


def paired(layout: Layout, at: Location) -> Layout:
    """Return a square layout, with each column in the place of its row."""
    rows = layout.rows.sectors
    columns = layout.columns.sectors
    where = f'block = "{at.block}" of {layout.grid.title}'
    if at.align == "position":
        if len(rows) != len(columns):
            raise InputError(
                f"{where} is not square: it has {count_of(len(rows), 'row')} and "
                f"{count_of(len(columns), 'column')}. {_REMEDY}"
            )
        return layout
    partners = _partners(layout)
    unmatched = {
        "row": [row for row in rows if row not in partners],
        "column": sorted(set(columns) - set(partners.values())),
    }
    faults = [
        f"the {side} {list_of((_quoted(layout, side, p) for p in unmatched[side]), 6)}"
        for side in SIDES
        if unmatched[side]
    ]
    if faults:
        raise InputError(
            f"In {where}, no one code on the other axis matches {' or '.join(faults)}. Spell each "
            f"sector's code alike on both axes, and list other lines in skip. {_REMEDY}"
        )
    return replace(layout, columns=replace(layout.columns, sectors=[partners[r] for r in rows]))


def _partners(layout: Layout) -> dict[int, int]:
    """Return the column of each row: by the codes, or else by the labels, however spelled."""
    codes = [_axis(layout, side, layout.placement(side).codes) for side in SIDES]
    row_codes, column_codes = (list(zip(*axis.lines.values(), strict=True)) for axis in codes)
    if row_codes and row_codes == column_codes and max(Counter(row_codes).values()) == 1:
        return dict(zip(layout.rows.sectors, layout.columns.sectors, strict=True))
    by_code = pairings(codes[0], codes[1])
    best = by_code[0].partners if by_code else {}
    if len(best) == len(layout.rows.sectors):
        return best
    rows, columns = (
        _axis(layout, side, [*layout.placement(side).codes, *layout.placement(side).labels])
        for side in SIDES
    )
    return max([best, *(pairing.partners for pairing in pairings(rows, columns))], key=len)


def _axis(layout: Layout, side: Side, lines: Sequence[int]) -> Axis:
    sectors = layout.placement(side).sectors
    return Axis(sectors, {line: layout.texts(side, line, sectors) for line in lines})


def _quoted(layout: Layout, side: Side, position: int) -> str:
    """Return a line's code in quotes, with its cell."""
    line = max(layout.placement(side).codes, default=0)
    cell = (position, line) if side == "row" else (line, position)
    return f'"{shorten(layout.grid.text(*cell), 40)}" ({layout.grid.place(*cell)})'
