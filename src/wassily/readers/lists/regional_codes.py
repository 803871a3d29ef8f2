"""Join a list's columns of regions and of sectors, where the table's codes hold both."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

from wassily.errors import InputError
from wassily.phrases import list_of
from wassily.readers.lists.columns import IsCode
from wassily.readers.lists.records import Records, RegionColumn
from wassily.readers.vocabulary import fold, mentions

SEPARATORS = ("_", "", ".", "-", "|", "/", ":", ",", "__")
"""What may stand between a region and a sector in a code. A space is ignored in any code."""
_ROWS_TRIED = 50
_MOST_COLUMNS_TRIED = 8
"""The columns of names come first, however many columns of figures follow."""


class _Pair(NamedTuple):
    """Two columns that name sectors together."""

    region: str
    sector: str
    separator: str


def with_regions_joined(records: Records, is_code: IsCode, wanted: int) -> Records:
    """Return the records with one column of codes for each two that name sectors only together.

    `wanted` is how many columns of codes such a list has.
    """
    if not wanted:
        return records
    sample = replace(records, rows=records.rows[:_ROWS_TRIED])
    pairs = _possible_pairs(sample, is_code, wanted)
    for sector in dict.fromkeys(pair.sector for pair in pairs):
        options = [pair for pair in pairs if pair.sector == sector]
        options = [
            pair for pair in options if pair.region in records.headings.keys() - records.regions
        ]
        if options and sector in records.headings:
            records = _with_pair_joined(records, _pair_meant(options, sample, wanted))
    return records


def _possible_pairs(sample: Records, is_code: IsCode, wanted: int) -> list[_Pair]:
    headings = list(sample.headings)[:_MOST_COLUMNS_TRIED]
    codes = {heading: list(filter(is_code, sample.texts(heading))) for heading in headings}
    of_codes = [heading for heading in headings if 2 * len(codes[heading]) > len(sample.rows)]

    def may_be_pair(region: str, sector: str) -> bool:
        if sector in of_codes or len(set(of_codes) - {region}) >= wanted:
            return False  # the list has its codes already
        if region in of_codes and not sample.is_words(sector):
            return False  # a code and a figure. With words, it is a region that labels a final use
        return not (_is_called_sector(region) or _is_called_region(sector))

    pairs = []
    for region, sector in permutations(headings, 2):
        if not may_be_pair(region, sector):
            continue
        most_alone = max(len(set(codes[region])), len(set(codes[sector])))
        for separator in SEPARATORS:
            pair = _Pair(region, sector, separator)
            if (
                len(set(filter(is_code, _with_pair_joined(sample, pair).texts(sector))))
                > most_alone
            ):
                pairs.append(pair)
                break
    return pairs


def _is_called_region(heading: str) -> bool:
    return mentions("regions", heading)


def _is_called_sector(heading: str) -> bool:
    has_word = any(mentions(entry, heading) for entry in ("industries", "products", "sectors"))
    return has_word and not mentions("regions", heading)


def _pair_meant(options: Sequence[_Pair], sample: Records, wanted: int) -> _Pair:
    """Return the pair that the headings show, where several columns of regions fit one of sectors.

    Their places decide only if no heading says anything, and each sector follows its region.
    """

    def words(heading: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", fold(heading))) - {"code", "name", "column"}

    sector = options[0].sector
    sharing_a_word = [pair for pair in options if words(pair.region) & words(sector)]
    called_region = [pair for pair in options if _is_called_region(pair.region)]
    for likely in (options, sharing_a_word, called_region):
        if len(likely) == 1:
            return likely[0]
    places = list(sample.headings)
    neighbours = [pair for pair in options if places.index(pair.region) + 1 == places.index(sector)]
    regions = sorted(places.index(pair.region) for pair in options)
    are_regions_side_by_side = regions[1] == regions[0] + 1
    if wanted > 1 and neighbours and not are_regions_side_by_side:
        return neighbours[0]
    headings = list_of((f'"{pair.region}"' for pair in options), separator=", ")
    raise InputError(
        f'In {sample.grid.title}, the region of "{sector}" could be under {headings}. Head that '
        f'column "{sector} region", or write each code in full.'
    )


def _with_pair_joined(records: Records, pair: _Pair) -> Records:
    headings = {name: column for name, column in records.headings.items() if name != pair.region}
    column = RegionColumn(pair.region, records.headings[pair.region], pair.separator)
    return replace(records, headings=headings, regions={**records.regions, pair.sector: column})
