"""Apply concordances to a table's sectors, its regions or both, and find what they miss."""

from collections import defaultdict
from itertools import product

from wassily.errors import InputError
from wassily.job.schema import Aggregation
from wassily.phrases import list_of, nearest
from wassily.readers.lists.concordances import Concordance, Entry, read_concordance
from wassily.readers.lists.names import CodeBook, code_book
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold
from wassily.tables.groups import Grouping, Split, grouping_of
from wassily.tables.regions import regions_and_sectors
from wassily.tables.table import Table

_SHARE_TOLERANCE = 1e-6  # thirds that are written to seven digits still sum to one
_MAX_SUGGESTIONS = 40  # each searches all the codes, and a message shows no more


def read_grouping(settings: Aggregation, table: Table, remarks: Remarks) -> Grouping | None:
    """Return the groups that the job gives, or None if they are to be discovered."""
    parts = regions_and_sectors(table)
    if parts is None and (settings.groups == "regions" or settings.regions is not None):
        raise InputError(
            "[aggregation] names regions, but the table's codes are not a region and a sector, "
            "such as AUT_C10. Give a concordance of its whole codes instead."
        )
    if parts is not None and settings.groups == "regions":
        return grouping_of([[((region,), 1.0)] for region in parts[0]])
    if settings.concordance is None and settings.regions is None:
        return None
    whole = code_book(table)
    region_of, sector_of = parts or ([], [])
    regions = CodeBook(list(dict.fromkeys(region_of)))
    sectors = CodeBook(list(dict.fromkeys(sector_of)))

    def is_key(text: str) -> bool:
        return whole.has(text) or regions.has(text) or sectors.has(text)

    locations = [at for at in (settings.concordance, settings.regions) if at is not None]
    files = [read_concordance(at, is_key, remarks) for at in locations]
    coverage = _Coverage(table, files)
    entries = coverage.entries

    def count_keys(book: CodeBook) -> int:
        return sum(book.has(entry.key) for entry in entries)

    has_whole_codes = count_keys(whole) >= count_keys(regions) + count_keys(sectors)
    if parts is None or (settings.regions is None and has_whole_codes):
        splits = coverage.splits(whole, entries)
        return coverage.faulty_grouping(whole) or grouping_of(splits, files[0].labels)

    if settings.regions is None:
        region_entries = [e for e in entries if regions.has(e.key) and not sectors.has(e.key)]
        sector_entries = [e for e in entries if sectors.has(e.key) or not regions.has(e.key)]
    else:
        region_entries = files[-1].entries
        sector_entries = files[0].entries if settings.concordance else []
    by_region = coverage.splits(regions, region_entries)
    by_sector = coverage.splits(sectors, sector_entries)
    splits = [
        _cross(by_region[regions.position(region)], by_sector[sectors.position(sector)])
        for region, sector in zip(region_of, sector_of, strict=True)
    ]
    return coverage.faulty_grouping(regions, sectors) or grouping_of(splits)


def _cross(region: Split, sector: Split) -> Split:
    """Pair the two sides' groups. The side with fewer levels keeps its last."""

    def at_level(groups: tuple[str, ...], level: int) -> str:
        return groups[min(level, len(groups) - 1)]

    pairs = []
    for (region_groups, region_share), (sector_groups, sector_share) in product(region, sector):
        levels = range(max(len(region_groups), len(sector_groups)))
        groups = tuple(f"{at_level(region_groups, k)}_{at_level(sector_groups, k)}" for k in levels)
        pairs.append((groups, region_share * sector_share))
    return pairs


class _Coverage:
    """Collects every fault of the concordances, so that one run lists them all."""

    def __init__(self, table: Table, files: list[Concordance]) -> None:
        self.entries = [entry for file in files for entry in file.entries]
        self._title = list_of(file.title for file in files)
        self._left_out = set(map(fold, table.origin.left_out))
        self._unknown: list[Entry] = []
        self._faults: dict[str, list[tuple[str, str]]] = defaultdict(list)
        if not self.entries:
            raise InputError(f"{self._title} gives no sector a group. Fill in its group column.")

    def splits(self, book: CodeBook, entries: list[Entry]) -> list[Split]:
        """Return where each of the book's codes goes. With no entries, each stays as it is."""
        if not entries:
            return [[((code,), 1.0)] for code in book.codes]
        entries_by_code: list[list[Entry]] = [[] for _ in book.codes]
        for entry in entries:
            if book.has(entry.key):
                entries_by_code[book.position(entry.key)].append(entry)
            elif fold(entry.key) not in self._left_out:
                self._unknown.append(entry)
        return list(map(self._split, book.codes, entries_by_code))

    def _split(self, code: str, entries: list[Entry]) -> Split:
        total = sum(entry.share for entry in entries)
        places = list_of(entry.place for entry in entries)
        if not entries:
            self._faults["Missing"].append((code, code))
        elif len(entries) > 1 and all(entry.share == 1 for entry in entries):
            self._faults["Mapped more than once"].append((code, f"{code} ({places})"))
        elif min(entry.share for entry in entries) < 0:
            self._faults["Given a negative share"].append((code, f"{code} ({places})"))
        elif abs(total - 1) > _SHARE_TOLERANCE:
            text = f"{code} ({total:.7g}, {places})"
            self._faults["Shares that do not sum to one"].append((code, text))
        return [(entry.groups, entry.share / (total or 1)) for entry in entries]

    def faulty_grouping(self, *directions: CodeBook) -> Grouping | None:
        """Return a grouping that holds the faults, if there are any."""
        missing = [code for code, _ in self._faults.get("Missing", ())]
        known = [code for book in directions for code in book.codes]
        for count, entry in enumerate(self._unknown):
            near = None
            if count < _MAX_SUGGESTIONS:
                near = nearest(entry.key, missing) or nearest(entry.key, known)
            guess = f'; did you mean "{near}"?' if near else ""
            text = f'"{entry.key}" ({entry.place}{guess})'
            self._faults["Not in the table"].append((entry.key, text))
        return Grouping((), dict(self._faults), self._title) if self._faults else None
