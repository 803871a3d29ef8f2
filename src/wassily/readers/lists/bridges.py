"""Read the concordance that carries a series across a change of classification."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wassily.errors import InputError
from wassily.job.location import Location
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

    def level_for(self, sectors: Mapping[str, str]) -> Level | None:
        """Return the groups of a period's sectors, or None if it has those groups already.

        Two classifications may use one code for different things. So a period is left as it is if
        it has every group, and no code that is only ever carried to another.
        """
        is_carried = [code in self.splits and code not in self.labels for code in sectors]
        if self.labels.keys() <= sectors.keys() and not any(is_carried):
            return None
        if self.splits.keys().isdisjoint(sectors):
            return None
        splits = [self.splits.get(code, [((code,), 1.0)]) for code in sectors]
        labels = {(0, code): label for code, label in {**sectors, **self.labels}.items()}
        return grouping_of(splits, labels).levels[0]


def read_bridge(at: Location, sectors: Mapping[str, str], remarks: Remarks) -> Bridge:
    """Return the concordance. `sectors` has the codes of all the periods, with their labels."""
    book = CodeBook(list(sectors), list(sectors.values()))
    concordance = read_concordance(at, book.has, remarks)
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
    return Bridge({code: _split(code, shares[code], title) for code in shares}, labels)


def _split(code: str, shares: Mapping[str, float], title: str) -> Split:
    """Return a sector's shares, scaled so that rounding loses none of it."""
    total = sum(shares.values())
    if min(shares.values()) < 0 or not np.isclose(total, 1, rtol=0, atol=_ROUNDING_OF_SHARES):
        raise InputError(
            f"In {title}, {code} goes to {list_of(shares)} with shares that add up to {total:g}. "
            "Give each line a share between 0 and 1, so that they add up to 1."
        )
    return [((group,), share / total) for group, share in shares.items()]
