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

_PATTERNS = (r"(.+?)_(.+)", r"(.+)_(.+)", r"(.+?)[-.:/| ]+(.+)")
_MOST_GAPS = 1.25  # beyond it, the halves of the codes hardly look like regions and sectors

Halves = tuple[list[str], list[str]]


def regions_and_sectors(table: Table) -> Halves | None:
    """Split the codes of a multi-regional table, such as AUS_c1, or return None.

    The regions are the part that final demand names, and of several such parts that with which
    regions share most sectors. Where it names none, they are the first half, if they have much the
    same sectors.
    """
    if table.regions is not None:
        pairs = zip(table.codes, table.regions, strict=True)
        return list(table.regions), [code.removeprefix(f"{region}_") for code, region in pairs]
    splits, uses = list(_splits(table.codes)), list(map(str, table.final_demand.columns))
    options = [*splits, *_as_in_uses(table.codes, uses), *((b, a) for a, b in splits)]
    if named := [halves for halves in options if _is_named_by(uses, *halves)]:
        return min(named, key=_gaps)
    regular = (own for own in splits if len(set(own[0])) > 1 and _gaps(own) <= _MOST_GAPS)
    return next(regular, None)


def _splits(codes: Sequence[str]) -> Iterator[Halves]:
    for pattern in map(re.compile, _PATTERNS):
        found = [match for code in codes if (match := pattern.fullmatch(code))]
        if len(found) == len(codes):
            yield [match[1] for match in found], [match[2] for match in found]


def _as_in_uses(codes: Sequence[str], uses: Sequence[str]) -> Iterator[Halves]:
    """Yield the codes split after the longest start that they share with a final use."""
    for separator in map(re.compile, ("_", r"[-.:/| ]+")):
        starts = {use[: cut.start()] for use in uses for cut in separator.finditer(use)} | {*uses}
        halves: Halves = [], []
        for code in codes:
            cuts = [cut for cut in separator.finditer(code) if code[: cut.start()] in starts]
            if not cuts:
                break
            halves[0].append(code[: cuts[-1].start()])
            halves[1].append(code[cuts[-1].end() :])
        else:
            yield halves


def _is_named_by(uses: Sequence[str], regions: list[str], sectors: list[str]) -> bool:
    """Say whether each region has a final use; and if none share a sector, each use a region."""
    names = set(regions)
    if not 1 < len(names) <= min(len(uses), len(regions) / 2):
        return False
    buyers = {region_named(use, names) for use in uses}
    return buyers >= names if len(set(sectors)) < len(sectors) else buyers == names


def _gaps(halves: Halves) -> float:
    """Return regions times sectors over the codes that there are: one, if each has them all."""
    return len(set(halves[0])) * len(set(halves[1])) / len(halves[0])


def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", text))


def region_named(use: str, regions: Collection[str]) -> str | None:
    """Return the one region that the name of a final use begins with, or else holds as words.

    Case counts, since the "in" of "Changes in inventories" is not India.
    """
    if exact := [region for region in regions if f"{use}_".startswith(f"{region}_")]:
        return max(exact, key=len)
    words = _words(use)
    places = {
        region: range(start, start + len(own))
        for region in regions
        if (own := _words(region))
        for start in range(len(words))
        if words[start : start + len(own)] == own
    }
    # "New South Wales" is not "Wales" too.
    named = [r for r, at in places.items() if not any(set(at) < set(o) for o in places.values())]
    return named[0] if len(named) == 1 else None


@dataclass(frozen=True, eq=False)
class World:
    """A table's sectors by region and by product, and its final uses by the region that buys."""

    regions: Sequence[str]
    products: Sequence[str]
    """For each sector, as are `regions`."""
    buyers: Mapping[str, str | None]
    """For each final use. It is None where neither its name nor the job says."""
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
        is_open = not set(self.buyers.values()) <= set(self.names)
        return self.names + [ELSEWHERE] * is_open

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
        for name in (name for name in uses.columns if name in self.buyers):
            totals[places[self.buyers[name] or ELSEWHERE]] += uses[name].to_numpy(dtype=float)
        return pd.DataFrame(totals.T, uses.index, self.consumers, copy=False)
