"""Read the table whose layout a job states."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wassily.job.schema import Location
from wassily.readers.accounts.checking import reading_of
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.named import (
    KEYS_OF_LINES,
    SIDES_OF_KEYS,
    is_named_by,
    sheet_and_range,
)
from wassily.readers.accounts.reading import Reading
from wassily.readers.cells import AMBIGUOUS, DECISIVE
from wassily.readers.grid import Grid, parse_range
from wassily.readers.layout.apart import outlying_lines
from wassily.readers.layout.fitting import require_no_sector_outside, unlisted_line_error
from wassily.readers.layout.keys import is_group_of_rows, label_lines, paired, stated_layout
from wassily.readers.layout.layout import IMPORTS, Layout
from wassily.readers.layout.names import excluded_sectors, stated_names
from wassily.readers.layout.sheet_block import SheetBlock, block_of
from wassily.readers.layout.skipping import skip_note, skipped_lines
from wassily.readers.lists.records import ambiguous_number
from wassily.readers.sheets import only_sheet
from wassily.readers.vocabulary import SIDES, Side


def read_stated(grid: Grid, at: Location, has_output: bool) -> Reading:
    """Return the reading of a stated layout, or raise InputError if the sheet does not fit it."""
    block = stated_block(grid, at)
    imports = [
        IMPORTS if is_group_of_rows(grid, pin, str(at.block)) else pin for pin in at.imports_line
    ]
    totals = [pin for pin in at.totals if pin not in at.skip]
    at = at.model_copy(update={"imports_line": imports, "totals": totals})
    block = replace(block, lines=[*block.lines, *_lines_elsewhere(block, at)])
    require_no_sector_outside(block, at)
    reading = reading_of(block, at, has_output)
    if reading.fault is not None:
        return reading
    return replace(reading, fault=unlisted_line_error(reading, at))


def require_unambiguous(reading: Reading) -> None:
    """Refuse a number such as 1,234, if nothing in the block shows which mark its comma is."""
    assert isinstance(reading.block, SheetBlock)
    layout = reading.block.layout
    rows = layout.rows.sectors
    columns = layout.columns.sectors
    if layout.grid.decimal is None or not (layout.grid.kinds == AMBIGUOUS).any():
        return
    kinds = layout.grid.kinds[np.ix_(rows, columns)]
    if (kinds == AMBIGUOUS).any() and not (kinds == DECISIVE).any():
        i, j = np.argwhere(kinds == AMBIGUOUS)[0]
        raise ambiguous_number(layout.grid, rows[i], columns[j])


def stated_block(grid: Grid, at: Location) -> SheetBlock:
    """Return the square block that a job states, with the lines on its own sheet."""
    if at.skip:
        grid = replace(grid, notes=(*grid.notes, skip_note(at.skip)))
    layout = paired(stated_layout(grid, at), at)
    assert at.block is not None
    code_side, _ = label_lines(grid, at.codes, "codes", at.block)[0]
    names = stated_names(layout, code_side, label_lines(grid, at.labels, "labels", at.block))
    excluded = excluded_sectors(names, at.exclude)
    kept = [i for i in range(len(names.codes)) if i not in excluded]
    rows, columns = (
        replace(
            placement,
            sectors=[placement.sectors[i] for i in kept],
            excluded=[placement.sectors[i] for i in excluded],
        )
        for placement in (layout.rows, layout.columns)
    )
    return block_of(
        replace(layout, rows=rows, columns=columns),
        names.only(kept),
        [names.codes[i] for i in excluded],
        _skipped_codes(layout, at, code_side),
    )


def _skipped_codes(layout: Layout, at: Location, side: Side) -> list[str]:
    """Return the codes of the skipped lines that lie among the sectors, or just beside them."""
    placement = layout.placement(side)
    skipped = skipped_lines(layout.grid, at.skip)[side]
    first = min(placement.sectors)
    last = max(placement.sectors)
    among = [position for position in sorted(skipped) if first - 2 <= position <= last + 2]
    return list(filter(None, layout.texts(side, placement.codes[-1], among)))


def _lines_elsewhere(block: SheetBlock, at: Location) -> Iterator[Line]:
    """Yield the lines that the job places on another sheet, or beside another list of codes."""
    names = block.names
    spellings = names.codes, names.column_codes, names.labels
    seen: set[str] = set()
    for key in KEYS_OF_LINES:
        for pin in at.pins_of(key):
            sheet, cells = sheet_and_range(pin)
            if pin in seen or parse_range(cells) is None:
                continue
            seen.add(pin)
            if sheet is None and any(is_named_by(line, pin) for line in block.lines):
                continue
            grid = block.layout.grid
            if sheet is not None:
                grid = only_sheet(at.model_copy(update={"sheet": sheet}))
            sides = _possible_sides(key, block.layout.grid, at)
            lines, lines_of_matrices = outlying_lines(block.layout, spellings, [grid], sides)
            yield from (line for line in (*lines, *lines_of_matrices) if is_named_by(line, pin))


def _possible_sides(key: str, grid: Grid, at: Location) -> Sequence[Side]:
    """Return where the lines of a key would stand. A total elsewhere is set across output."""
    if key in SIDES_OF_KEYS:
        return [SIDES_OF_KEYS[key]]
    if key == "totals" and at.output and parse_range(at.output) is not None:
        return [side for side in SIDES if side != grid.side_of(at.output)]
    return SIDES
