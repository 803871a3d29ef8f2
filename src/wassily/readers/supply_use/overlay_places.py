"""Find where a file holds a matrix with a known table's rows and columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import shorten
from wassily.questions import SeveralTablesError
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.panels import Panel
from wassily.readers.guessing.stacks import Region
from wassily.readers.layout.axes import Axis, Pairing, pairings
from wassily.readers.long.listing import Listing
from wassily.readers.sheets import sheets
from wassily.readers.supply_use.panels import panels_of, regions_in, trimmed_to_figures
from wassily.readers.vocabulary import says
from wassily.tables.uses import Uses

_NEARLY_ALL = 0.8  # of the cells of the best match: a smaller one is a chance likeness of labels


@dataclass(frozen=True, eq=False)
class Match:
    """A region of a sheet, with the product of each of its rows and the industry of each column."""

    region: Region
    products: dict[str, int]
    industries: dict[str, int]
    is_imports: bool = False

    @property
    def size(self) -> int:
        """How many cells it has."""
        return len(self.region.rows) * len(self.region.columns)

    @property
    def heading(self) -> str:
        """The words above it, unless they head an earlier table of a stack."""
        panel = self.region.panel
        is_own = not panel.word_rows[panel.band.stop : min(self.region.rows)].any()
        return panel.title * is_own

    @property
    def title(self) -> str:
        """All that says what it is."""
        grid, select = self.region.panel.grid, self.region.select
        return " ".join([grid.sheet or grid.name, self.heading, *select.values()])

    @property
    def pick(self) -> dict[str, object]:
        """The locating keys that find it again."""
        grid, select = self.region.panel.grid, dict(self.region.select)
        keys = {"sheet": grid.sheet, "select": select, "block": not select and self.region.extent}
        return {key: value for key, value in keys.items() if value}


def find_place(at: Location, uses: Uses, key: str) -> Match:
    """Return the one such matrix. Of several, imports may be told by their title."""
    try:
        found = _best([match for sheet in sheets(at) for match in _on(sheet, at, uses)])
    except SeveralTablesError as error:
        raise SeveralTablesError(at.file.name, error.described, key) from error
    called = [match for match in found if key == "imported_use" and _is_called_imports(match)]
    if len(called) == 1:
        return called[0]
    if len(found) > 1:
        choices = [(match.pick, shorten(match.heading, 70)) for match in found]
        raise SeveralTablesError(at.file.name, choices, key)
    if not found:
        raise InputError(
            f"{at.file.name} holds no table with the rows and columns of {uses.origin.name}, "
            f"such as {next(iter(uses.products))}. Check the sheet and block of {key}."
        )
    return found[0]


def _on(sheet: Grid | Listing, at: Location, uses: Uses) -> list[Match]:
    if isinstance(sheet, Grid) and not is_number(sheet.kinds).any():
        return []
    return [match for panel in panels_of(sheet, at, False) for match in _in(panel, at, uses)]


def _is_called_imports(match: Match) -> bool:
    words = match.region.panel.grid.sheet or "", match.heading
    return match.is_imports or says("imports", *words)


def _best(found: list[Match]) -> list[Match]:
    """Return the large matches, each place once. Of two headers above it, the nearer is kept."""
    least = _NEARLY_ALL * max((match.size for match in found), default=0)
    places: dict[object, Match] = {}
    for match in sorted(found, key=lambda match: (-match.size, -match.region.panel.band.stop)):
        region, grid = match.region, match.region.panel.grid
        if match.size >= least:
            places.setdefault((grid.sheet, bool(grid.source_line), min(region.rows)), match)
    long = [match for match in places.values() if match.region.panel.grid.source_line]
    return long or list(places.values())


def _in(panel: Panel, at: Location, uses: Uses) -> Iterator[Match]:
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
            kept = trimmed_to_figures(region, at)
            if kept.rows and kept.columns:
                yield Match(kept, places[0], places[1], region is not whole)
