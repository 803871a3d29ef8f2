"""Compare every multiplier and effect of two editions: of each measure, type and basis."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask, ratio

_LEAST_CHANGE = 1e-12
"""Of the largest figure of its kind. A smaller change is arithmetic's."""
KNOWN_FLOWS = ("total", "domestic")
_COLUMNS = [
    *("is_domestic", "measure", "type", "figure", "status", "changed"),
    *("code", "previous", "current", "relative_change"),
]


class Kind(NamedTuple):
    """A figure that each sector has, such as the domestic type II effect on employment."""

    is_domestic: bool
    measure: str
    type: str
    figure: str
    """It is "effect", "multiplier", or "output multiplier", where the two are the same."""

    @property
    def name(self) -> str:
        """The figure, as a sentence names it."""
        noun = f'{self.figure} for "{self.measure}"'
        if self.figure == "output multiplier":
            noun = self.figure
        return f"{'domestic ' if self.is_domestic else ''}type {self.type} {noun}"


MAIN_KIND = Kind(is_domestic=False, measure="output", type="I", figure="output multiplier")
"""The multipliers of the table itself, whose changes are traced to its cells."""


def name_of_main_kind(flows: str) -> str:
    """Return what a sentence calls the table's own multipliers, with their flows if known."""
    if flows in KNOWN_FLOWS:
        return f"{MAIN_KIND.name} of {flows} flows"
    return MAIN_KIND.name


class Change(NamedTuple):
    """One kind of figure in two editions, for the sectors that both have."""

    kind: Kind
    previous: Array
    current: Array

    @property
    def moves(self) -> Array:
        """Each change, as a share of the earlier figure.

        An effect may be near zero, where any change is a large share. So it is measured against the
        average sector's effect, if that is larger.
        """
        base = np.abs(self.previous)
        if self.kind.figure != "output multiplier":
            base = np.fmax(base, np.nan_to_num(base).mean())
        shares = ratio(np.abs(self.current - self.previous), base)
        return np.where(has_changed(self.previous, self.current), np.nan_to_num(shares, nan=1), 0)


class EffectChanges(NamedTuple):
    """What differs between the effects of two editions."""

    codes: list[str]
    kept: list[Change]
    added: list[Kind]
    dropped: list[Kind]


def has_changed(previous: Array, current: Array) -> Mask:
    """Say which figures differ by more than arithmetic's error, or are blank in one edition."""
    scale = np.abs(previous[np.isfinite(previous)]).max(initial=0)
    return ~np.isclose(current, previous, rtol=0, atol=_LEAST_CHANGE * scale, equal_nan=True)


def effect_changes(
    old: Mapping[str, pd.DataFrame], new: Mapping[str, pd.DataFrame]
) -> EffectChanges:
    """Compare two editions' results `effects`, which are given by scope: "" and "domestic"."""
    old_codes = set(old[""]["code"].unique())
    codes = [code for code in new[""]["code"].unique() if code in old_codes]
    before = dict(_figures_in(old, codes))
    after = dict(_figures_in(new, codes))
    return EffectChanges(
        codes,
        kept=[
            Change(kind, before[kind], after[kind]) for kind in after if kind in before and codes
        ],
        added=[kind for kind in after if kind not in before],
        dropped=[kind for kind in before if kind not in after],
    )


def _figures_in(
    effects: Mapping[str, pd.DataFrame], codes: list[str]
) -> Iterator[tuple[Kind, Array]]:
    """Yield each kind of figure, with its value for each of the codes."""
    for scope, frame in effects.items():
        output = frame["measure"].iloc[0]  # it comes first, under whatever name the table has
        for (measure, type_), rows in frame.groupby(["measure", "type"], observed=True, sort=False):
            by_code = rows.set_index(rows["code"].astype(str)).reindex(codes)
            if measure == output:
                kind = Kind(bool(scope), "output", str(type_), "output multiplier")
                yield kind, by_code["effect"].to_numpy(dtype=float)
                continue
            for figure in ("effect", "multiplier"):
                kind = Kind(bool(scope), str(measure), str(type_), figure)
                yield kind, by_code[figure].to_numpy(dtype=float)


def summary_of(changes: EffectChanges) -> pd.DataFrame:
    """Return a row for each kind of figure, with the sector in which it moved most."""
    rows: list[tuple[object, ...]] = []
    for change in changes.kept:
        moves = change.moves
        k = int(moves.argmax())
        previous, current = change.previous[k], change.current[k]
        share = (current - previous) / abs(previous) if previous else np.nan
        count = np.count_nonzero(moves)
        rows.append((*change.kind, "kept", count, changes.codes[k], previous, current, share))
    for status, kinds in (("added", changes.added), ("dropped", changes.dropped)):
        rows += [(*kind, status, 0, "", np.nan, np.nan, np.nan) for kind in kinds]
    return pd.DataFrame(rows, columns=_COLUMNS)
