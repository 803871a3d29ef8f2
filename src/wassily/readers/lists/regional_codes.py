"""Join a list's columns of regions and of sectors, where the table's codes hold both."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

from wassily.readers.cells import BLANK
from wassily.readers.lists.records import Records, RegionColumn

SEPARATORS = ("_", "", ".", "-", "|", "/", ":", ",")
"""What may stand between a region and a sector in a code. A space is ignored in any code."""
_ROWS_TRIED = 50
_MOST_COLUMNS_TRIED = 8
"""The columns of names come first, however many columns of figures follow."""


def with_regions_joined(records: Records, is_code: Callable[[str], bool]) -> Records:
    """Return the records with one column of codes for each two that name sectors only together."""
    sample = replace(records, rows=records.rows[:_ROWS_TRIED])

    def names_sectors(lines: Records, heading: str) -> bool:
        return 2 * sum(map(is_code, lines.texts(heading))) > len(lines.rows)

    headings = list(records.headings)[:_MOST_COLUMNS_TRIED]
    free = [heading for heading in headings if not names_sectors(sample, heading)]
    for region, sector in _pairs(free, sample):
        if region not in sample.headings or sector not in sample.headings:
            continue
        if region in sample.regions or sector in sample.regions:
            continue
        for separator in SEPARATORS:
            joined = _joined(sample, region, sector, separator)
            if names_sectors(joined, sector):
                sample = joined
                break
    return replace(sample, rows=records.rows)


def _pairs(headings: list[str], sample: Records) -> Iterator[tuple[str, str]]:
    """Yield each column that may hold regions with one that may hold sectors, neighbours first."""
    kinds = sample.grid.kinds[sample.rows[0]]
    regions = [heading for heading in headings if kinds[sample.headings[heading]] != BLANK]
    neighbours = list(pairwise(headings))
    others = [(region, sector) for region in regions for sector in headings if sector != region]
    for region, sector in dict.fromkeys([*neighbours, *others]):
        if region in regions:
            yield region, sector


def _joined(records: Records, region: str, sector: str, separator: str) -> Records:
    headings = {name: column for name, column in records.headings.items() if name != region}
    column = RegionColumn(region, records.headings[region], separator)
    return replace(records, headings=headings, regions={**records.regions, sector: column})
