"""Read the concordance that carries a series across a change of classification."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from wassily.errors import InputError
from wassily.job.series import Series
from wassily.phrases import list_of
from wassily.readers.lists.concordances import read_concordance
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.remarks import Remarks
from wassily.tables.groups import Level, Split, grouping_of

_ROUNDING_OF_SHARES = 0.011
"""Three thirds, printed to two decimals, add up to 0.99."""


@dataclass(frozen=True, eq=False)
class Bridge:
    """Where each listed code goes. A code that is not listed stays as it is."""

    splits: Mapping[str, Split]
    labels: Mapping[str, str]
    """Those of the groups."""
    periods: Collection[str] | None = None
    """The periods that it is for, if the job says."""

    def level_for(self, sectors: Mapping[str, str], period: str) -> Level | None:
        """Return the groups of a period's sectors, or None if it is left as it is."""
        is_wanted = (
            not self._has_groups(sectors) if self.periods is None else period in self.periods
        )
        if not is_wanted:
            return None
        if self.splits.keys().isdisjoint(sectors):
            return None
        splits = [self.splits.get(code, [((code,), 1.0)]) for code in sectors]
        labels = {(0, code): label for code, label in {**sectors, **self.labels}.items()}
        return grouping_of(splits, labels).levels[0]

    def _has_groups(self, sectors: Mapping[str, str]) -> bool:
        """Say whether a period has every group, and no code that is only ever carried to another.

        Two classifications may use one code for different things, so one code alone says nothing.
        """
        is_carried = [code in self.splits and code not in self.labels for code in sectors]
        return self.labels.keys() <= sectors.keys() and not any(is_carried)


def read_bridge(series: Series, sectors: Mapping[str, str], remarks: Remarks) -> Bridge:
    """Return the concordance. `sectors` has the codes of all the periods, with their labels."""
    book = CodeBook(list(sectors), list(sectors.values()))
    assert series.concordance is not None
    concordance = read_concordance(series.concordance, book.has, remarks)
    title = concordance.title
    if unknown := [entry.key for entry in concordance.entries if not book.has(entry.key)]:
        raise InputError(
            f"{title} lists {book.unknown(unknown)}, which no period of the series has. Use the "
            "tables' codes."
        )

    shares: dict[str, dict[str, float]] = defaultdict(dict)
    labels = {}
    for entry in concordance.entries:
        code = book.codes[book.position(entry.key)]
        group = entry.groups[0]
        label = concordance.labels.get((0, group))
        if book.has(group):
            group = book.codes[book.position(group)]
        labels[group] = label or sectors.get(group, group)
        shares[code][group] = shares[code].get(group, 0.0) + entry.share
    periods = None
    if series.concordance_until is not None:
        periods = series.periods[: series.periods.index(series.concordance_until) + 1]
    return Bridge({code: _split(code, shares[code], title) for code in shares}, labels, periods)


def _split(code: str, shares: Mapping[str, float], title: str) -> Split:
    """Return a sector's shares, scaled so that rounding loses none of it."""
    total = sum(shares.values())
    if min(shares.values()) < 0 or not np.isclose(total, 1, rtol=0, atol=_ROUNDING_OF_SHARES):
        raise InputError(
            f"In {title}, {code} goes to {list_of(shares)} with shares that add up to {total:g}. "
            "Give each line a share between 0 and 1, so that they add up to 1."
        )
    return [((group,), share / total) for group, share in shares.items()]
