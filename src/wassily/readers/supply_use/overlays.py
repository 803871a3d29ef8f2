"""Read a table that lies over a table's uses, cell for cell: its imports, taxes or margins."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of
from wassily.questions import PossibleAnswer, QuestionError, asking_about
from wassily.readers.accounts.confidential import Leftovers, confidential_in
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.notes import line_names
from wassily.readers.accounts.sums import slack
from wassily.readers.grid import Grid
from wassily.readers.guessing.frames import Frame
from wassily.readers.layout.axes import Axis, untypeset
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import margin_lines
from wassily.readers.layout.precision import block_precision
from wassily.readers.lists.keys import refuse_keys
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.lists.remarks import Remarks
from wassily.readers.supply_use.overlay_places import Match, find_place
from wassily.readers.vocabulary import fold
from wassily.tables.confidential import ConfidentialCell
from wassily.tables.table import Note, Origin
from wassily.tables.uses import Overlay, PrintedTotal, Uses

_MAX_SHARE_MISSED = 0.1  # of a total's figures. One that misses more often adds up something else


def read_overlay(at: Location, uses: Uses, key: str) -> Overlay:
    """Return the overlay that a job key names. It must have every industry, and may lack rows."""
    keys = ["codes", "labels", "value_added", "taxes", "satellites", "deducted"]
    if not _holds_coefficients(at, uses):
        keys.append("scale")
    refuse_keys(at, keys, key, Remarks())
    with np.errstate(all="ignore"), asking_about(at):
        return _read(find_place(at, uses, key), at, uses, key)


def _holds_coefficients(at: Location, uses: Uses) -> bool:
    return at.kind == "coefficients" or (at.kind is None and uses.are_coefficients)


def _read(match: Match, at: Location, uses: Uses, key: str) -> Overlay:
    region = match.region
    grid = region.panel.grid
    industry_count = len(uses.industries)
    rows = _positions(region.rows, match.products, list(uses.products), grid)
    columns = _positions(region.columns, match.industries, list(uses.industries), grid)
    if missing := [code for j, code in enumerate(uses.industries) if j not in columns]:
        raise InputError(
            f"{grid.title} has no column for {list_of(missing, 10)}. Give every industry a column, "
            f"under its code in {uses.origin.name}."
        )
    precision = block_precision(grid, list(region.rows), list(region.columns))
    layout = Frame(region, precision, region.pairing.first.lines[-1]).layout
    beside = [
        line
        for line in margin_lines(layout, "column")
        if line.position in region.panel.columns.offset
    ]
    below = list(margin_lines(layout, "row"))
    final_uses = _final_uses(beside, region.panel.columns, uses)
    other_columns = [line for line in beside if line not in final_uses.values()]
    if not final_uses and at.transpose is None:
        _require_no_final_use(below, uses, grid.title)
    notes = list(_notes(grid.title, at, uses, rows, [*below, *other_columns]))

    for k, line in final_uses.items():
        columns[industry_count + k] = line.position or 0
    values = np.zeros((len(uses.products), len(uses.users)))
    cells = complete_block(replace(grid, lengths=None), [*rows.values()], [*columns.values()])
    values[np.ix_(list(rows), list(columns))] = cells
    if _holds_coefficients(at, uses):
        scale = at.scale or 1
        values[:, :industry_count] *= uses.outputs / scale
        precision = replace(precision, absolute=precision.absolute / scale)
    is_given = np.isin(np.arange(values.shape[1]), list(columns))

    where = grid.title if grid.source_line else f"{grid.title}, cells {region.extent}"
    final_count = count_of(uses.demand.shape[1], "final use")
    notes.insert(0, Note("found", f"For {key}, {where}, with {len(final_uses)} of {final_count}."))
    pins = dict(grid.pins) if grid.source_line else {**grid.pins, **match.pick}
    cell = _cell_namer(grid, rows, columns)
    origin = Origin(grid.title, tuple(notes), pins, cell, doubts=grid.doubts, answers=grid.answers)
    origin = replace(origin, confidential=_confidential_cells(layout, rows, columns, below, uses))

    products = [match.products[code] for code in region.rows.values()]
    industries = [match.industries[code] for code in region.columns.values()]
    other_rows = np.zeros(industry_count)
    other_rows[industries] = sum(line.figures for line in below if not line.hint.total)
    row_sums = layout.sums["column"][0]
    column_sums = layout.sums["row"][0]
    longest_sum = max(len(products), len(industries)) + len(final_uses) + 1
    error = float(slack(layout.precision.absolute, longest_sum))
    with_final_uses = row_sums + sum(line.figures for line in final_uses.values())
    with_other_rows = column_sums + other_rows[industries]
    product_codes = np.array(list(uses.products), dtype=object)[products].tolist()
    industry_codes = np.array(list(uses.industries), dtype=object)[industries].tolist()
    totals = [
        *_printed_totals(other_columns, product_codes, [row_sums, with_final_uses], error),
        *_printed_totals(below, industry_codes, [column_sums, with_other_rows], error),
    ]
    return Overlay(values, is_given, precision, origin, match.title, other_rows, totals)


def _confidential_cells(
    layout: Layout, rows: dict[int, int], columns: dict[int, int], below: list[Line], uses: Uses
) -> tuple[ConfidentialCell, ...]:
    """Return an overlay's confidential cells. A row that repeats a primary input is that input.

    Any other line that is not read is what the others leave of the table's own totals. Where the
    overlay lacks final uses, that rest is even published in their columns.
    """
    row_places = {position: (row,) for row, position in sorted(rows.items())}
    inputs = uses.margins.primary_inputs.names
    for line in below:
        if line.name in inputs and line.position is not None:
            row_places[line.position] = (len(uses.products) + inputs.index(line.name),)
    column_places = {position: (column,) for column, position in sorted(columns.items())}
    other_columns: Sequence[int] = layout.columns.margins
    if len(columns) < len(uses.users):
        other_columns = range(layout.grid.kinds.shape[1])
    leftovers: Leftovers = {"row": layout.rows.margins, "column": other_columns}
    return tuple(confidential_in(layout, row_places, column_places, leftovers))


def _require_no_final_use(rows: list[Line], uses: Uses, title: str) -> None:
    names = set(map(untypeset, uses.demand.columns))
    if any(untypeset(line.name) in names for line in rows):
        raise QuestionError(
            f"{title} has final uses in its rows, so its rows seem to be the buyers.",
            [PossibleAnswer({"transpose": True}, "Its rows are the buyers")],
        )


def _cell_namer(
    grid: Grid, rows: dict[int, int], columns: dict[int, int]
) -> Callable[[int, int], str]:
    """Return what names the cell for a product and a user, if the overlay prints one."""
    places = grid.addresses_only()

    def cell(row: int, column: int) -> str:
        if row not in rows or column not in columns:
            return ""
        return f"{places.place(rows[row], columns[column])} of {places.title}"

    return cell


def _printed_totals(
    lines: list[Line], codes: list[str], sums: list[Array], error: float
) -> Iterator[PrintedTotal]:
    """Yield the lines that are called totals, and mostly agree with one of these sums."""
    for line in lines:
        if not line.hint.total or line.unknown.any():
            continue
        miss_counts = [
            np.sum(np.abs(option - line.figures) > error + NOISE * np.abs(option))
            for option in sums
        ]
        best = int(np.argmin(miss_counts))
        allowed = max(1, _MAX_SHARE_MISSED * np.count_nonzero(line.figures))
        if miss_counts[best] <= allowed < len(codes) / 2:
            yield PrintedTotal(line.label or line.name, codes, line.figures, sums[best], error)


def _positions(
    keyed: dict[int, str], places: dict[str, int], codes: Sequence[str], grid: Grid
) -> dict[int, int]:
    """Return the line of the grid for each of the table's."""
    positions: dict[int, int] = {}
    for position, key in keyed.items():
        if key not in places:
            continue
        if places[key] in positions:
            raise InputError(f"{grid.title} has {codes[places[key]]} twice. Keep one.")
        positions[places[key]] = position
    return positions


def _final_uses(columns: list[Line], axis: Axis, uses: Uses) -> dict[int, Line]:
    """Return the column for each final use that has one by its name or label."""
    texts = {
        line: set(map(untypeset, (line.name, line.label, *axis.texts(line.position or 0))))
        for line in columns
    }
    matched: dict[int, Line] = {}
    # Agencies give several columns one code, and a group's heading to its first column.
    for needs_both_names in (True, False):
        for k, name in enumerate(uses.demand.columns):
            names = set(map(untypeset, (name, uses.margins.final_demand.label_of(name))))
            least_shared = len(names) if needs_both_names else 1
            alike = [
                line
                for line in columns
                if len(names & texts[line]) >= least_shared and line not in matched.values()
            ]
            alike = [line for line in alike if untypeset(line.label) in names] or alike
            if len(alike) == 1:
                matched.setdefault(k, alike[0])
    return matched


def _notes(
    title: str, at: Location, uses: Uses, rows: dict[int, int], unused: list[Line]
) -> Iterator[Note]:
    """List what is missing and what is left over. Both at once may be a mistyped code."""
    gone = set(map(fold, (*uses.origin.left_out, *at.exclude)))
    lines = [line for line in unused if line.size]
    missing = [code for i, code in enumerate(uses.products) if i not in rows]
    unknown_rows = [
        line.name
        for line in lines
        if line.side == "row"
        and not (line.hint.total or line.is_standard or fold(line.name) in gone)
    ]
    if missing and unknown_rows:
        raise InputError(
            f"{title} has no row for {list_of(missing, 10)}, and has {list_of(unknown_rows, 10)}, "
            f"which {uses.origin.name} lacks. Use the same codes, or leave lines out with exclude."
        )
    if missing:
        yield Note(
            "interpreted", f"Read as zero, having no row in {title}: {list_of(missing, 12)}."
        )
    if lines:
        names = line_names(lines)
        yield Note("left out", f"In {title}, totals and other lines: {names}.")
