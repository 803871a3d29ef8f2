"""Apply concordances to a table's sectors, its regions or both, and find what they miss."""

from collections import defaultdict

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
    regions, sectors = (CodeBook(list(dict.fromkeys(side))) for side in parts or ([], []))
    files = [
        read_concordance(
            at, lambda key: any(book.has(key) for book in (whole, regions, sectors)), remarks
        )
        for at in (settings.concordance, settings.regions)
        if at is not None
    ]
    check = _Coverage(table, files)

    def matches(book: CodeBook) -> int:
        return sum(book.find(entry.key) is not None for entry in check.entries)

    if parts is None or (
        settings.regions is None and matches(whole) >= matches(regions) + matches(sectors)
    ):
        splits = check.splits(whole, check.entries)
        return check.verdict(whole) or grouping_of(splits, files[0].labels)
    of_regions = (
        files[-1].entries
        if settings.regions
        else [
            e
            for e in check.entries
            if sectors.find(e.key) is None and regions.find(e.key) is not None
        ]
    )
    taken = set(map(id, of_regions))
    of_sectors = [entry for entry in check.entries if id(entry) not in taken]
    by_region, by_sector = check.splits(regions, of_regions), check.splits(sectors, of_sectors)
    return check.verdict(regions, sectors) or grouping_of(
        [
            _crossed(by_region[regions.find(r) or 0], by_sector[sectors.find(s) or 0])
            for r, s in zip(*parts, strict=True)
        ]
    )


def _crossed(region: Split, sector: Split) -> Split:
    """Pair the two sides' groups. The side with fewer levels keeps its last."""
    return [
        (
            tuple(
                f"{a[min(k, len(a) - 1)]}_{b[min(k, len(b) - 1)]}"
                for k in range(max(len(a), len(b)))
            ),
            share * other,
        )
        for a, share in region
        for b, other in sector
    ]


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
        found: list[list[Entry]] = [[] for _ in book.codes]
        for entry in entries:
            if (position := book.find(entry.key)) is not None:
                found[position].append(entry)
            elif fold(entry.key) not in self._left_out:
                self._unknown.append(entry)
        totals = [sum(entry.share for entry in own) for own in found]
        for code, own, total in zip(book.codes, found, totals, strict=True):
            places = list_of(entry.place for entry in own)
            if not own:
                self._faults["Missing"].append((code, code))
            elif len(own) > 1 and all(entry.share == 1 for entry in own):
                self._faults["Mapped more than once"].append((code, f"{code} ({places})"))
            elif min(entry.share for entry in own) < 0:
                self._faults["Given a negative share"].append((code, f"{code} ({places})"))
            elif abs(total - 1) > 1e-6:
                self._faults["Shares that do not sum to one"].append(
                    (code, f"{code} ({total:.7g}, {places})")
                )
        return [
            [(entry.groups, entry.share / (total or 1)) for entry in own]
            for own, total in zip(found, totals, strict=True)
        ]

    def verdict(self, *books: CodeBook) -> Grouping | None:
        """Return a grouping that holds the faults, if there are any."""
        missing = [code for code, _ in self._faults.get("Missing", ())]
        known = [code for book in books for code in book.codes]
        for k, entry in enumerate(self._unknown):
            near = (nearest(entry.key, missing) or nearest(entry.key, known)) if k < 40 else None
            hint = f'; did you mean "{near}"?' if near else ""
            self._faults["Not in the table"].append(
                (entry.key, f'"{entry.key}" ({entry.place}{hint})')
            )
        return Grouping((), dict(self._faults), self._title) if self._faults else None
