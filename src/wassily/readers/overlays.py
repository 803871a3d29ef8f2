"""Read a table that lies over a table's uses, cell for cell: its imports, taxes or margins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.job.files import SeveralTablesError
from wassily.job.schema import Location
from wassily.phrases import counted, listed, shortened
from wassily.readers.accounts.lines import Line, margin_lines
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.axes import Axis, Pairing, pairings, untypeset
from wassily.readers.layout.frames import Frame
from wassily.readers.layout.hints import fold, says
from wassily.readers.layout.panels import Panel, find_panels
from wassily.readers.layout.precision import block_precision
from wassily.readers.layout.stacks import Region
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.long.listing import Listing
from wassily.readers.notes import line_names
from wassily.readers.pairs import inside, panels_of, regions_in
from wassily.readers.sheets import prepared, sheets
from wassily.readers.sums import slack
from wassily.table import Note, Origin
from wassily.uses import Overlay, OwnTotal, Uses

_SPOILED = 0.1  # of a total's figures. One that misses more often adds up something else
_NEARLY_ALL = 0.8  # of the cells of the best match: a smaller one is a chance likeness of labels


@dataclass(frozen=True, eq=False)
class _Match:
    """A region of a sheet, with the product of each of its rows and the industry of each column."""

    region: Region
    products: dict[str, int]
    industries: dict[str, int]
    is_imports: bool = False

    @property
    def size(self) -> int:
        return len(self.region.rows) * len(self.region.columns)

    @property
    def heading(self) -> str:
        """The words above it, unless they head an earlier table of a stack."""
        panel = self.region.panel
        is_own = not panel.word_rows[panel.band.stop : min(self.region.rows)].any()
        return panel.title * is_own

    @property
    def title(self) -> str:
        grid, select = self.region.panel.grid, self.region.select
        return " ".join([grid.sheet or grid.name, self.heading, *select.values()])

    @property
    def pick(self) -> dict[str, object]:
        grid, select = self.region.panel.grid, dict(self.region.select)
        keys = {"sheet": grid.sheet, "select": select, "block": not select and self.region.extent}
        return {key: value for key, value in keys.items() if value}


def read_overlay(at: Location, uses: Uses, key: str) -> Overlay:
    """Return the overlay that a job key names. It must have every industry, and may lack rows."""
    with np.errstate(all="ignore"):
        found = _best([match for sheet in sheets(at) for match in _on(sheet, at, uses)])
        if (
            key == "imported_use"
            and len(called := [m for m in found if _is_called_imports(m)]) == 1
        ):
            found = called
        if len(found) > 1:
            choices = [(match.pick, shortened(match.heading, 70)) for match in found]
            raise SeveralTablesError(at.file.name, choices, key)
        if not found:
            raise InputError(
                f"{at.file.name} holds no table with the rows and columns of {uses.origin.name}, "
                f"such as {next(iter(uses.products))}. Check the sheet and block of {key}."
            )
        return _read(found[0], at, uses, key)


def _on(sheet: Grid | Listing, at: Location, uses: Uses) -> list[_Match]:
    if isinstance(sheet, Grid) and not is_number(sheet.kinds).any():
        return []
    try:
        return [match for panel in panels_of(sheet, at, False) for match in _in(panel, at, uses)]
    except SeveralTablesError:  # a small matrix of whole numbers can look like a list of several
        panels: list[Panel] = []
        if isinstance(sheet, Grid):
            find_panels(prepared(sheet, at), panels.append)
        found = [match for panel in panels for match in _in(panel, at, uses)]
        if not any(len(match.region.columns) == len(uses.industries) for match in found):
            raise
        return found


def _is_called_imports(match: _Match) -> bool:
    words = match.region.panel.grid.sheet or "", match.heading
    return match.is_imports or says("imports", *words)


def _best(found: list[_Match]) -> list[_Match]:
    """Return the large matches, each place once. Of two headers above it, the nearer is kept."""
    least = _NEARLY_ALL * max((match.size for match in found), default=0)
    places: dict[object, _Match] = {}
    for match in sorted(found, key=lambda match: (-match.size, -match.region.panel.band.stop)):
        region, grid = match.region, match.region.panel.grid
        if match.size >= least:
            places.setdefault((grid.sheet, bool(grid.source_line), min(region.rows)), match)
    long = [match for match in places.values() if match.region.panel.grid.source_line]
    return long or list(places.values())


def _in(panel: Panel, at: Location, uses: Uses) -> Iterator[_Match]:
    spelled = [uses.origin.column_codes] * (len(uses.origin.column_codes) == len(uses.industries))
    known = (
        Axis.of(list(uses.products), list(uses.products.values())),
        Axis.of(list(uses.industries), *spelled, list(uses.industries.values())),
    )
    down, across = (pairings(a, b) for a, b in zip((panel.rows, panel.columns), known, strict=True))
    if not (down and across):
        return
    rows, columns = down[0], across[0]
    places = [{key: i for i, key in own.seconds.items()} for own in (rows, columns)]
    pairing = Pairing(rows.first, columns.first, rows.firsts, columns.firsts)
    for whole in regions_in(panel, at, pairing):
        # A domestic table may have its imports in a second run of rows, over the same margins.
        below = [
            replace(whole, rows=s.keys, neighbours=[]) for s in whole.neighbours if s.is_imports
        ]
        for region in (one for one in (whole, *below) if one.overlaps(at.block)):
            kept = [
                inside(region.panel, at, *own) for own in enumerate((region.rows, region.columns))
            ]
            if all(kept):
                yield _Match(region.keeping(*kept), places[0], places[1], region is not whole)


def _read(match: _Match, at: Location, uses: Uses, key: str) -> Overlay:
    region, grid = match.region, match.region.panel.grid
    rows = _positions(region.rows, match.products, list(uses.products), grid)
    columns = _positions(region.columns, match.industries, list(uses.industries), grid)
    if missing := [code for j, code in enumerate(uses.industries) if j not in columns]:
        raise InputError(
            f"{grid.title} has no column for {listed(missing, 10)}. Give every industry a column, "
            f"under its code in {uses.origin.name}."
        )
    precision = block_precision(grid, list(region.rows), list(region.columns))
    frame = Frame(region, precision, region.pairing.first.lines[-1])
    final, spare = _final_uses(frame, uses)
    final_names = set(map(untypeset, uses.demand.columns))
    is_turned = any(untypeset(line.name) in final_names for line in margin_lines(frame, "row"))
    if is_turned and not final and at.transpose is None:
        raise InputError(
            f"{grid.title} has final uses in its rows, so its rows seem to be the buyers. If so, "
            f"set transpose = true for {key}; if not, transpose = false."
        )
    notes = list(_notes(frame, at, uses, rows, spare))
    columns |= {len(uses.industries) + k: line.position or 0 for k, line in final.items()}
    values = np.zeros((len(uses.products), len(uses.users)))
    cells = complete_block(replace(grid, lengths=None), [*rows.values()], [*columns.values()])
    values[np.ix_(list(rows), list(columns))] = cells
    if at.kind == "coefficients" or (at.kind is None and uses.are_coefficients):
        values[:, : len(uses.industries)] *= uses.outputs
    places, extent = grid.addresses_only(), "" if grid.source_line else region.extent
    found = (
        f"For {key}, {grid.title}{extent and f', cells {extent}'}, with {len(final)} of "
        f"{counted(uses.demand.shape[1], 'final use')}."
    )

    def cell(row: int, column: int) -> str:
        is_printed = row in rows and column in columns
        return f"{places.place(rows[row], columns[column])} of {places.title}" if is_printed else ""

    pins = {**grid.pins, **({} if grid.source_line else match.pick)}
    origin = Origin(
        grid.title, (Note("found", found), *notes), pins, cell, doubts=tuple(grid.doubts)
    )
    is_given = np.isin(np.arange(values.shape[1]), list(columns))
    others = [line.figures for line in margin_lines(frame, "row") if not line.hint.total]
    down = [match.products[key] for key in region.rows.values()]
    across = [match.industries[key] for key in region.columns.values()]
    other_rows = np.zeros(len(uses.industries))
    other_rows[across] = sum(others)
    codes = [list(uses.products)[i] for i in down], [list(uses.industries)[j] for j in across]
    totals = list(_own_totals(frame, codes, [*final.values()], spare, other_rows[across]))
    return Overlay(values, is_given, precision, origin, match.title, other_rows, totals)


def _own_totals(
    frame: Frame,
    codes: tuple[list[str], list[str]],
    final: list[Line],
    spare: list[Line],
    other_rows: Array,
) -> Iterator[OwnTotal]:
    """Yield the printed totals that mostly agree with one of the matrix's sums."""
    across, down = frame.sums["column"][0], frame.sums["row"][0]
    ways = (
        (codes[0], spare, [across, across + sum(line.figures for line in final)]),
        (codes[1], list(margin_lines(frame, "row")), [down, down + other_rows]),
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
                yield OwnTotal(line.label or line.name, names, line.figures, options[best], error)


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
        for line in margin_lines(frame, "column")
        if line.position in axis.offset
    }
    # Agencies give several columns one code, and a group's heading to its first column.
    for is_strict in (True, False):
        for k, name in enumerate(uses.demand.columns):
            names = set(map(untypeset, (name, uses.margins.demand_labels.get(name, name))))
            alike = [
                line
                for line, own in texts.items()
                if (names <= own if is_strict else names & own) and line not in found.values()
            ]
            alike = [line for line in alike if untypeset(line.label) in names] or alike
            found |= {k: alike[0]} if len(alike) == 1 and k not in found else {}
    return found, [line for line in texts if line not in found.values()]


def _notes(
    frame: Frame, at: Location, uses: Uses, rows: dict[int, int], columns: list[Line]
) -> Iterator[Note]:
    """List what is missing and what is left over. Both at once may be a mistyped code."""
    title, gone = frame.panel.grid.title, set(map(fold, (*uses.origin.left_out, *at.exclude)))
    lines = [line for line in (*margin_lines(frame, "row"), *columns) if line.size]
    missing = [code for i, code in enumerate(uses.products) if i not in rows]
    strangers = [
        line.name
        for line in lines
        if line.side == "row"
        and not (line.hint.total or line.is_standard or fold(line.name) in gone)
    ]
    if missing and strangers:
        raise InputError(
            f"{title} has no row for {listed(missing, 10)}, and has {listed(strangers, 10)}, which "
            f"{uses.origin.name} lacks. Use the same codes, or leave lines out with exclude."
        )
    if missing:
        yield Note("interpreted", f"Read as zero, having no row in {title}: {listed(missing, 12)}.")
    if lines:
        names = line_names(lines)
        yield Note("left out", f"In {title}, totals and other lines: {names}.")
