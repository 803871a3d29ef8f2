"""The regions of a multi-regional table: whose sectors are whose, and whose final uses."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Indices
from wassily.tables.table import Table

ELSEWHERE = "(elsewhere)"
"""The consumer of the final uses that belong to none of the table's regions."""

_CODE_PATTERNS = (r"(.+?)_(.+)", r"(.+)_(.+)", r"(.+?)[-.:/| ]+(.+)")
_MOST_GAPS = 1.25  # beyond it, the halves of the codes hardly look like regions and sectors

Halves = tuple[list[str], list[str]]
"""Each code's region, and its sector."""


def regions_and_sectors(table: Table) -> Halves | None:
    """Split the codes of a multi-regional table, such as AUS_c1, or return None.

    The regions are the part that final demand names, and of several such parts that with which
    regions share most sectors. Where it names none, they are the first half, if they have much the
    same sectors.
    """
    if table.regions is not None:
        pairs = zip(table.codes, table.regions, strict=True)
        return list(table.regions), [code.removeprefix(f"{region}_") for code, region in pairs]
    uses = list(map(str, table.final_demand.columns))
    splits = list(_split_by_patterns(table.codes))
    reversed_splits = [(second, first) for first, second in splits]
    options = [*splits, *_split_like_final_uses(table.codes, uses), *reversed_splits]
    named = [halves for halves in options if _are_regions_named(uses, *halves)]
    if named:
        return min(named, key=_gap_ratio)
    for halves in splits:
        if len(set(halves[0])) > 1 and _gap_ratio(halves) <= _MOST_GAPS:
            return halves
    return None


def _split_by_patterns(codes: Sequence[str]) -> Iterator[Halves]:
    """Yield the codes split in two, by each pattern that fits them all."""
    for pattern in map(re.compile, _CODE_PATTERNS):
        matches = [match for match in map(pattern.fullmatch, codes) if match]
        if len(matches) == len(codes):
            yield [match[1] for match in matches], [match[2] for match in matches]


def _split_like_final_uses(codes: Sequence[str], uses: Sequence[str]) -> Iterator[Halves]:
    """Yield the codes split after the longest start that they share with a final use."""
    for separator in map(re.compile, ("_", r"[-.:/| ]+")):
        starts = {use[: cut.start()] for use in uses for cut in separator.finditer(use)} | {*uses}
        regions = []
        sectors = []
        for code in codes:
            cuts = [cut for cut in separator.finditer(code) if code[: cut.start()] in starts]
            if not cuts:
                break
            regions.append(code[: cuts[-1].start()])
            sectors.append(code[cuts[-1].end() :])
        if len(regions) == len(codes):
            yield regions, sectors


def _are_regions_named(uses: Sequence[str], regions: list[str], sectors: list[str]) -> bool:
    """Say whether each region has a final use.

    If no two regions share a sector, each final use must also name a region.
    """
    names = set(regions)
    if not 1 < len(names) <= min(len(uses), len(regions) / 2):
        return False
    buyers = {region_named(use, names) for use in uses}
    share_a_sector = len(set(sectors)) < len(sectors)
    return buyers >= names if share_a_sector else buyers == names


def _gap_ratio(halves: Halves) -> float:
    """Return regions times sectors, over the count of codes: one if each has every sector."""
    regions, sectors = halves
    return len(set(regions)) * len(set(sectors)) / len(regions)


def _words_in(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", text))


def region_named(use: str, regions: Collection[str]) -> str | None:
    """Return the one region that the name of a final use begins with, or else holds as words.

    Case counts, since the "in" of "Changes in inventories" is not India.
    """
    prefixes = [region for region in regions if f"{use}_".startswith(f"{region}_")]
    if prefixes:
        return max(prefixes, key=len)
    words = _words_in(use)
    places: dict[str, set[int]] = {}
    for region in regions:
        region_words = _words_in(region)
        for start in range(len(words)):
            end = start + len(region_words)
            if region_words and words[start:end] == region_words:
                places[region] = set(range(start, end))
    # "New South Wales" is not "Wales" too.
    named = [
        region
        for region, place in places.items()
        if not any(place < other for other in places.values())
    ]
    return named[0] if len(named) == 1 else None


@dataclass(frozen=True, eq=False)
class World:
    """A table's sectors by region and by product, and its final uses by the region that buys."""

    regions: Sequence[str]
    """Each sector's region."""
    products: Sequence[str]
    """Each sector's product."""
    buyers: Mapping[str, str | None]
    """Each final use's region. It is None where neither its name nor the job says."""
    assigned: Collection[str] = ()
    """The final uses that the job placed itself."""
    exports: Collection[str] = ()
    """The final uses whose names suggest that they leave the table."""

    @cached_property
    def names(self) -> list[str]:
        """The regions, in the table's order."""
        return list(dict.fromkeys(self.regions))

    @cached_property
    def consumers(self) -> list[str]:
        """The regions, and after them ELSEWHERE if any final use belongs there."""
        if set(self.buyers.values()) <= set(self.names):
            return list(self.names)
        return [*self.names, ELSEWHERE]

    @cached_property
    def homes(self) -> Indices:
        """Each sector's region, as a position in `names`."""
        return np.asarray(pd.Index(self.names).get_indexer(pd.Index(list(self.regions))))

    @property
    def has_demand_by_region(self) -> bool:
        """Whether final demand is told apart for more than one region."""
        return len(set(self.buyers.values()) & set(self.names)) > 1

    def with_uses(self, demand: pd.DataFrame) -> "World":
        """Return the world of a table's own final uses. An empty one needs no buyer."""
        buyers = {use: self.buyers.get(use) for use in demand.columns}
        kept = {use: name for use, name in buyers.items() if name or demand[use].any()}
        return replace(self, buyers=kept)

    def by_consumer(self, uses: pd.DataFrame) -> pd.DataFrame:
        """Add up columns that are final uses, into one for each consumer."""
        totals = np.zeros((len(self.consumers), len(uses)))
        places = {name: k for k, name in enumerate(self.consumers)}
        for use in uses.columns:
            if use in self.buyers:
                consumer = self.buyers[use] or ELSEWHERE
                totals[places[consumer]] += uses[use].to_numpy(dtype=float)
        return pd.DataFrame(totals.T, uses.index, self.consumers, copy=False)
