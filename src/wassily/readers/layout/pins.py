"""Spell a layout and its reading as the keys of a job."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import cast

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.accounts.margins import untraced_rows
from wassily.readers.accounts.output import SUMS_AS_OUTPUT
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.slipped_totals import totals_that_miss
from wassily.readers.accounts.value_added import value_added
from wassily.readers.grid import is_number, parse_range
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import satellites_further_down
from wassily.readers.layout.names import Names, sector_texts
from wassily.readers.layout.sheet_block import SheetBlock
from wassily.readers.layout.stated import read_stated
from wassily.readers.vocabulary import SIDES, Side, fold

Keys = dict[str, object]

KEYS_OF_PLACE = ("sheet", "block", "codes", "labels", "skip", "totals", "align", "decimal")
"""The keys that say where a table lies, and leave the roles of its inputs and uses open."""


def complete_pins(reading: Reading, at: Location, has_output: bool) -> Keys:
    """Return the keys that state a guessed reading in full, if they give that very reading.

    One that is in doubt gets no roles for its lines, which would pass for the user's answer.
    """
    block = reading.block
    if not isinstance(block, SheetBlock) or block.layout.grid.source_line is not None:
        return {}
    if reading.wrong_kind or satellites_elsewhere(reading):  # keys would pass over those for good
        return {}
    keys = {key: value for key, value in keys_of_reading(reading, block).items() if value}
    if "codes" not in keys:
        return {}
    if reading.doubts:
        keys = {key: value for key, value in keys.items() if key in KEYS_OF_PLACE}
    keys["skip"] = (*at.skip, *cast(Sequence[str], keys.get("skip", ())))
    keys |= {key: getattr(at, key) for key in ("block", "output") if getattr(at, key)}
    for align in dict.fromkeys((at.align, "position")):
        stated = at.model_copy(update={**keys, "align": align})
        try:
            again = read_stated(block.layout.grid.as_in_file, stated, has_output)
        except InputError:
            continue
        if again.fault is None and _essentials(again) == _essentials(reading):
            return {key: value for key, value in keys.items() if value} | {"align": align}
    return {}


def keys_of_reading(reading: Reading, block: SheetBlock) -> Keys:
    """Return the keys for where a symmetric table lies, and for the role of each of its lines."""
    roles = _lines_by_key(reading)
    listed = {_place(line) for lines in roles.values() for line in lines}
    layout = block.layout
    margins = [line for line in block.lines if _place(line) in listed]
    # A row that nothing explains is neither skipped nor called a total, so that it warns again.
    untraced = set(map(_place, _untraced_in(reading)))
    margins += [line for line in block.lines if _place(line) in untraced]
    others = [line for line in block.lines if _place(line) not in listed | untraced]
    others = [line for line in others if _is_worth_reading(line, margins, layout)]
    roles["totals"] += others
    margins += others
    keys = keys_of_layout(layout, margins)
    keys |= _label_keys(layout, block.names, margins)
    for key, lines in roles.items():
        keys[key] = tuple(dict.fromkeys(pin_of(line, block.lines, layout) for line in lines))
    groups = [layout.grid.whole_rows(group.rows) for group in layout.groups if group.is_imports]
    printed_imports = [line for line in roles["imports_line"] if line.is_printed]
    keys["imports_line"] = (*groups, *(pin_of(n, block.lines, layout) for n in printed_imports))
    keys["kind"] = reading.kind
    keys["scale"] = int(reading.per) if reading.per != 1 else None
    output = reading.output
    if output is None:
        keys["output"] = None
    else:
        keys["output"] = (
            range_of(output, layout) if output.is_printed else SUMS_AS_OUTPUT[output.side]
        )
    return keys


def satellites_elsewhere(reading: Reading) -> list[Line]:
    """Return the satellites that are columns, or that stand apart. Only a table's rows are read."""
    uses = reading.directions.uses.lines
    lines = [line for line in uses if line.role == "satellite" and not line.is_stated_total]
    if isinstance(reading.block, SheetBlock):
        lines += satellites_further_down(reading.block.layout)
    traced = {line.name for line in reading.directions.inputs.lines}
    return [line for line in lines if line.size and line.name not in traced]


def _untraced_in(reading: Reading) -> list[Line]:
    return untraced_rows(
        reading.directions.inputs, [*reading.inputs, *reading.uses, reading.output]
    )


def _is_worth_reading(line: Line, listed: Sequence[Line], layout: Layout) -> bool:
    """Say whether a line with no role has a known name, or lies among the lines that have one."""
    if line.optional or line.position is None:
        return False
    last_sector = max(layout.placement(line.side).sectors)
    last_listed = max(
        (other.position or 0 for other in listed if other.side == line.side), default=0
    )
    return bool(line.hint) or last_sector < line.position < last_listed


def keys_of_layout(layout: Layout, margins: Sequence[Line]) -> Keys:
    """Return `block`, `codes`, `labels` and `skip`, for a layout that reads these margins."""
    skip: list[str] = []
    for side in SIDES:
        skip += _skip_ranges(layout, side, margins)
    return {
        "block": layout.extent,
        "codes": _label_ranges(layout, [(s, k) for s in SIDES for k in layout.placement(s).codes]),
        "labels": _label_ranges(layout, _lines_with_words(layout, margins)),
        "skip": tuple(skip),
    }


def _label_keys(layout: Layout, names: Names, margins: Sequence[Line]) -> Keys:
    """Return `codes` and `labels`, each led by the line that gave the sectors theirs."""
    codes = [(side, line) for side in SIDES for line in layout.placement(side).codes]
    labels = _lines_with_words(layout, margins)
    if sector_texts(layout, "row").codes != names.codes:
        codes.sort(key=lambda line: line[0] == "row")
    for side, line in labels:
        texts = layout.texts(side, line, layout.placement(side).sectors)
        tidy = [" ".join(text.split()) for text in texts]
        if [text or code for text, code in zip(tidy, names.codes, strict=True)] == names.labels:
            labels = [(side, line), *(other for other in labels if other != (side, line))]
            break
    return {"codes": _label_ranges(layout, codes), "labels": _label_ranges(layout, labels)}


def _lines_with_words(layout: Layout, margins: Sequence[Line]) -> list[tuple[Side, int]]:
    """Return the lines of labels that are not read as figures too."""
    return [
        (side, line)
        for side in SIDES
        for line in layout.placement(side).labels
        if not any(margin.side != side and margin.position == line for margin in margins)
    ]


def _label_ranges(layout: Layout, lines: Iterable[tuple[Side, int]]) -> tuple[str, ...]:
    ranges = []
    for side, line in lines:
        placement = layout.placement(side)
        view = layout.grid if side == "row" else layout.grid.transposed()
        ranges.append(view.extent([*placement.sectors, *placement.excluded], [line]))
    return tuple(ranges)


def _skip_ranges(layout: Layout, side: Side, margins: Sequence[Line]) -> list[str]:
    """Return the runs of lines that would be read, were they not skipped."""
    placement = layout.placement(side)
    across = layout.across(side)
    grid = layout.grid
    if np.array_equal(grid.column_numbers, grid.as_in_file.column_numbers):
        grid = grid.as_in_file  # with the labels that each printed page repeats
    view = grid if side == "row" else grid.transposed()
    sectors = {*placement.sectors, *placement.excluded}
    headers = {*across.codes, *(k for s, k in _lines_with_words(layout, margins) if s != side)}
    kept = sectors | headers | {line.position for line in margins if line.side == side}
    if side == "row":
        kept |= {row for group in layout.groups if group.is_imports for row in group.rows}
    inside = range(min(sectors), max(sectors))

    def would_be_read(position: int) -> bool:
        kinds = view.kinds[position, across.sectors]
        if position in inside:
            return bool(kinds.any() or view.kinds[position, placement.codes[-1:]].any())
        return bool(is_number(kinds).any())

    ranges = []
    for is_kept, run in groupby(range(len(view.kinds)), kept.__contains__):
        skipped = [] if is_kept else list(filter(would_be_read, run))
        if skipped:
            ranges.append(view.whole_rows(skipped))
    return ranges


def _lines_by_key(reading: Reading) -> dict[str, list[Line]]:
    """Return the lines that each key of a job would name."""
    directions = reading.directions
    lines = [
        line for line in (*directions.inputs.lines, *directions.uses.lines) if line.name != EXCLUDED
    ]
    inputs = [line for line in reading.inputs if line.name != EXCLUDED]
    uses = [line for line in reading.uses if line.name != EXCLUDED]
    added_in = [*inputs, *uses]
    used = {_place(line) for line in (*added_in, reading.output) if line is not None}
    sums = [
        total
        for direction in (directions.inputs, directions.uses)
        for total, parts in direction.totals.items()
        if all(part is direction.base or _place(part) in used for part in parts)
    ]
    used |= set(map(_place, _untraced_in(reading)))
    twin = reading.account.twin if reading.account else None
    totals = [
        line
        for line in lines
        if line.is_printed and _place(line) not in used and line.role != "satellite"
        if line is twin or (not line.optional and (line.hint.total or line in sums))
    ]
    if twin is not None and twin in directions.other_totals:
        totals.append(twin)
    return {
        "final_demand": [line for line in uses if line.side == "column"],
        "primary_inputs": inputs,
        "value_added": value_added(directions.inputs, reading.inputs, reading.uses),
        "taxes": [line for line in inputs if line.role == "taxes"],
        "imports_line": [line for line in added_in if line.role == "imports"],
        "deducted": [line for line in added_in if directions.on(line.side).is_deducted(line)],
        "satellites": [line for line in directions.inputs.lines if line.role == "satellite"],
        "totals": totals,
        "output": []
        if reading.output is None or not reading.output.is_printed
        else [reading.output],
    }


def _place(line: Line) -> tuple[object, ...]:
    """Return what a line has in common with its signed and renamed copies, on any grid."""
    if line.cells is None:
        return line.side, line.name
    grid = line.cells[0]
    return line.side, grid.title, grid.address(*line.cell(0))


def pin_of(line: Line, lines: Sequence[Line], layout: Layout) -> str:
    """Return a line's name if that picks it from among the others, and otherwise its range."""
    if line.cells is None:
        return line.name
    sectors = layout.placement(line.side).sectors
    is_beside_block = line.position is not None and not min(sectors) < line.position < max(sectors)
    name = fold(line.name)
    is_unique = sum(name in other.spellings for other in lines) == 1 and not parse_range(name)
    return line.name if is_beside_block and is_unique and line.has_name else range_of(line, layout)


def range_of(line: Line, layout: Layout) -> str:
    """Return the range of a printed line, with its sheet if that is not the layout's."""
    assert line.cells is not None
    grid, rows, columns = line.cells
    if grid.sheet != layout.grid.sheet:
        return f"{grid.sheet}!{grid.extent(rows, columns)}"
    if line.position is not None and line.side == "row":
        columns = [*columns, *layout.columns.excluded]
    elif line.position is not None:
        rows = [*rows, *layout.rows.excluded]
    return grid.extent(rows, columns)


def _essentials(reading: Reading) -> tuple[object, ...]:
    """Return all of a reading that a result or a gate can depend on."""
    block = reading.block
    assert isinstance(block, SheetBlock)
    grid = block.layout.grid
    twin = reading.account.twin if reading.account else None

    def describe(lines: Iterable[Line | None]) -> list[object]:
        return [
            (line.name, line.label, line.role, line.values.round(9).tobytes())
            for line in lines
            if line is not None
        ]

    return (
        block.names.codes,
        block.names.labels,
        block.names.regions,
        grid.row_numbers[block.layout.rows.sectors].tolist(),
        grid.column_numbers[block.layout.columns.sectors].tolist(),
        (reading.kind, reading.per, reading.wrong_kind, list(reading.doubts)),
        (reading.is_confirmed, len(reading.totals), reading.inputs_are_partial),
        totals_that_miss(reading.directions.inputs, reading.directions.uses),
        describe([reading.output, twin]),
        describe(reading.inputs),
        describe(reading.uses),
        bool(_untraced_in(reading)),
        describe(value_added(reading.directions.inputs, reading.inputs, reading.uses)),
        describe(line for line in reading.directions.inputs.lines if line.role == "satellite"),
    )
