"""Read a table that lies over a table's uses, cell for cell: its imports, taxes or margins."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of
from wassily.questions import asking_about
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.notes import line_names
from wassily.readers.accounts.sums import slack
from wassily.readers.grid import Grid
from wassily.readers.guessing.frames import Frame
from wassily.readers.layout.axes import untypeset
from wassily.readers.layout.lines import margin_lines
from wassily.readers.layout.precision import block_precision
from wassily.readers.lists.keys import refuse_keys
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.lists.remarks import Remarks
from wassily.readers.supply_use.overlay_places import Match, find_place
from wassily.readers.vocabulary import fold
from wassily.tables.table import Note, Origin
from wassily.tables.uses import Overlay, PrintedTotal, Uses

_SPOILED = 0.1  # of a total's figures. One that misses more often adds up something else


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
    region, grid = match.region, match.region.panel.grid
    products, industries = list(uses.products), list(uses.industries)
    rows = _positions(region.rows, match.products, products, grid)
    columns = _positions(region.columns, match.industries, industries, grid)
    if missing := [code for j, code in enumerate(uses.industries) if j not in columns]:
        raise InputError(
            f"{grid.title} has no column for {list_of(missing, 10)}. Give every industry a column, "
            f"under its code in {uses.origin.name}."
        )
    precision = block_precision(grid, list(region.rows), list(region.columns))
    frame = Frame(region, precision, region.pairing.first.lines[-1])
    final, spare = _final_uses(frame, uses)
    below = list(margin_lines(frame.layout, "row"))
    final_names = set(map(untypeset, uses.demand.columns))
    is_turned = any(untypeset(line.name) in final_names for line in below)
    if is_turned and not final and at.transpose is None:
        raise InputError(
            f"{grid.title} has final uses in its rows, so its rows seem to be the buyers. If so, "
            f"set transpose = true for {key}; if not, transpose = false."
        )
    notes = list(_notes(grid.title, at, uses, rows, [*below, *spare]))
    columns |= {len(uses.industries) + k: line.position or 0 for k, line in final.items()}
    values = np.zeros((len(uses.products), len(uses.users)))
    cells = complete_block(replace(grid, lengths=None), [*rows.values()], [*columns.values()])
    values[np.ix_(list(rows), list(columns))] = cells
    if _holds_coefficients(at, uses):
        scale = at.scale or 1
        values[:, : len(uses.industries)] *= uses.outputs / scale
        precision = replace(precision, absolute=precision.absolute / scale)
    places, extent = grid.addresses_only(), "" if grid.source_line else region.extent
    found = (
        f"For {key}, {grid.title}{extent and f', cells {extent}'}, with {len(final)} of "
        f"{count_of(uses.demand.shape[1], 'final use')}."
    )

    def cell(row: int, column: int) -> str:
        is_printed = row in rows and column in columns
        return f"{places.place(rows[row], columns[column])} of {places.title}" if is_printed else ""

    pins = {**grid.pins, **({} if grid.source_line else match.pick)}
    origin = Origin(
        grid.title, (Note("found", found), *notes), pins, cell, doubts=tuple(grid.doubts)
    )
    is_given = np.isin(np.arange(values.shape[1]), list(columns))
    others = [line.figures for line in below if not line.hint.total]
    down = [match.products[key] for key in region.rows.values()]
    across = [match.industries[key] for key in region.columns.values()]
    other_rows = np.zeros(len(uses.industries))
    other_rows[across] = sum(others)
    codes = [products[i] for i in down], [industries[j] for j in across]
    totals = list(_own_totals(frame, codes, [*final.values()], spare, below, other_rows[across]))
    return Overlay(values, is_given, precision, origin, match.title, other_rows, totals)


def _own_totals(
    frame: Frame,
    codes: tuple[list[str], list[str]],
    final: list[Line],
    spare: list[Line],
    below: list[Line],
    other_rows: Array,
) -> Iterator[PrintedTotal]:
    """Yield the printed totals that mostly agree with one of the matrix's sums."""
    across, down = frame.sums["column"][0], frame.sums["row"][0]
    ways = (
        (codes[0], spare, [across, across + sum(line.figures for line in final)]),
        (codes[1], below, [down, down + other_rows]),
    )
    error = float(slack(frame.precision.absolute, max(map(len, codes)) + len(final) + 1))
    for names, lines, options in ways:
        for line in (line for line in lines if line.hint.total and not line.unknown.any()):
            misses = [np.abs(own - line.figures) > error + NOISE * np.abs(own) for own in options]
            best = int(np.argmin([own.sum() for own in misses]))
            if (
                misses[best].sum()
                <= max(1, _SPOILED * np.count_nonzero(line.figures))
                < len(names) / 2
            ):
                yield PrintedTotal(
                    line.label or line.name, names, line.figures, options[best], error
                )


def _positions(
    keyed: dict[int, str], places: dict[str, int], codes: Sequence[str], grid: Grid
) -> dict[int, int]:
    """Return the line of the grid for each of the table's."""
    found: dict[int, int] = {}
    for position, key in keyed.items():
        if key in places and found.setdefault(places[key], position) != position:
            raise InputError(f"{grid.title} has {codes[places[key]]} twice. Keep one.")
    return found


def _final_uses(frame: Frame, uses: Uses) -> tuple[dict[int, Line], list[Line]]:
    """Return the line for each final use that has one by its name or label, and the others."""
    axis, found = frame.axis("column"), dict[int, Line]()
    texts = {
        line: set(map(untypeset, (line.name, line.label, *axis.texts(line.position or 0))))
        for line in margin_lines(frame.layout, "column")
        if line.position in axis.offset
    }
    # Agencies give several columns one code, and a group's heading to its first column.
    for is_strict in (True, False):
        for k, name in enumerate(uses.demand.columns):
            names = set(map(untypeset, (name, uses.margins.final_demand.label_of(name))))
            alike = [
                line
                for line, own in texts.items()
                if (names <= own if is_strict else names & own) and line not in found.values()
            ]
            alike = [line for line in alike if untypeset(line.label) in names] or alike
            found |= {k: alike[0]} if len(alike) == 1 and k not in found else {}
    return found, [line for line in texts if line not in found.values()]


def _notes(
    title: str, at: Location, uses: Uses, rows: dict[int, int], unused: list[Line]
) -> Iterator[Note]:
    """List what is missing and what is left over. Both at once may be a mistyped code."""
    gone = set(map(fold, (*uses.origin.left_out, *at.exclude)))
    lines = [line for line in unused if line.size]
    missing = [code for i, code in enumerate(uses.products) if i not in rows]
    strangers = [
        line.name
        for line in lines
        if line.side == "row"
        and not (line.hint.total or line.is_standard or fold(line.name) in gone)
    ]
    if missing and strangers:
        raise InputError(
            f"{title} has no row for {list_of(missing, 10)}, and has {list_of(strangers, 10)}, "
            f"which {uses.origin.name} lacks. Use the same codes, or leave lines out with exclude."
        )
    if missing:
        yield Note(
            "interpreted", f"Read as zero, having no row in {title}: {list_of(missing, 12)}."
        )
    if lines:
        names = line_names(lines)
        yield Note("left out", f"In {title}, totals and other lines: {names}.")
