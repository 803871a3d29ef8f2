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
        if panel.word_rows[panel.band.stop : min(self.region.rows)].any():
            return ""
        return panel.title

    @property
    def title(self) -> str:
        """All that says what it is."""
        grid = self.region.panel.grid
        return " ".join([grid.sheet or grid.name, self.heading, *self.region.select.values()])

    @property
    def pick(self) -> dict[str, object]:
        """The locating keys that find it again."""
        keys: dict[str, object] = {}
        if sheet := self.region.panel.grid.sheet:
            keys["sheet"] = sheet
        if self.region.select:
            keys["select"] = dict(self.region.select)
        else:
            keys["block"] = self.region.extent
        return keys


def find_place(at: Location, uses: Uses, key: str) -> Match:
    """Return the one such matrix. Of several, imports may be told by their title."""
    try:
        matches = _largest([m for sheet in sheets(at) for m in _matches_on(sheet, at, uses)])
    except SeveralTablesError as error:
        raise SeveralTablesError(at.file.name, error.described, key) from error
    if key == "imported_use":
        titled = [match for match in matches if _is_called_imports(match)]
        if len(titled) == 1:
            return titled[0]
    if len(matches) > 1:
        picks = [(match.pick, shorten(match.heading, 70)) for match in matches]
        raise SeveralTablesError(at.file.name, picks, key)
    if not matches:
        raise InputError(
            f"{at.file.name} holds no table with the rows and columns of {uses.origin.name}, "
            f"such as {next(iter(uses.products))}. Check the sheet and block of {key}."
        )
    return matches[0]


def _matches_on(sheet: Grid | Listing, at: Location, uses: Uses) -> Iterator[Match]:
    if isinstance(sheet, Listing) or is_number(sheet.kinds).any():
        for panel in panels_of(sheet, at, may_turn=False):
            yield from _matches_in(panel, at, uses)


def _is_called_imports(match: Match) -> bool:
    words = match.region.panel.grid.sheet or "", match.heading
    return match.is_imports or says("imports", *words)


def _largest(matches: list[Match]) -> list[Match]:
    """Return the large matches, each place once. Of two headers above it, the nearer is kept."""
    least = _NEARLY_ALL * max((match.size for match in matches), default=0)
    places: dict[object, Match] = {}
    for match in sorted(matches, key=lambda match: (-match.size, -match.region.panel.band.stop)):
        grid = match.region.panel.grid
        if match.size >= least:
            places.setdefault((grid.sheet, bool(grid.source_line), min(match.region.rows)), match)
    long = [match for match in places.values() if match.region.panel.grid.source_line]
    return long or list(places.values())


def _matches_in(panel: Panel, at: Location, uses: Uses) -> Iterator[Match]:
    industry_names = [list(uses.industries), list(uses.industries.values())]
    if len(uses.origin.column_codes) == len(uses.industries):
        industry_names.insert(1, list(uses.origin.column_codes))
    by_row = pairings(panel.rows, Axis.of(list(uses.products), list(uses.products.values())))
    by_column = pairings(panel.columns, Axis.of(*industry_names))
    if not (by_row and by_column):
        return
    rows = by_row[0]
    columns = by_column[0]
    products = {key: i for i, key in rows.seconds.items()}
    industries = {key: j for j, key in columns.seconds.items()}
    pairing = Pairing(rows.first, columns.first, rows.firsts, columns.firsts)
    for whole in regions_in(panel, at, pairing):
        # A domestic table may have its imports in a second run of rows, over the same margins.
        imports = [
            replace(whole, rows=section.keys, neighbours=[])
            for section in whole.neighbours
            if section.is_imports
        ]
        for region in (whole, *imports):
            kept = trimmed_to_figures(region, at)
            if kept.rows and kept.columns:
                yield Match(kept, products, industries, is_imports=region is not whole)
