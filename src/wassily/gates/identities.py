"""Measure an identity that must hold to rounding: a large gap fails, and a small one warns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NOISE
from wassily.gates.measurement import Measurement
from wassily.phrases import amount
from wassily.tables.uses import Overlay, PrintedTotal

Described = tuple[tuple[str, ...], str]
"""A place's codes, and what is wrong there."""

_TOLD = 4
_MOST_LISTED = 200
_LEAST_SIZE = 1e-3  # of the mean. A gap that is small beside this matters to no total


@dataclass(frozen=True)
class Gap:
    """One place where an identity is out by more than rounding explains."""

    share: float
    codes: tuple[str, ...]
    text: str


def gaps_in(excess: Array, sizes: Array, describe: Callable[..., Described]) -> list[Gap]:
    """Return the largest excesses over rounding, as shares of the sizes along their last axis."""
    sizes = np.abs(sizes)
    shares = ratio(np.maximum(excess, 0), np.maximum(sizes, _LEAST_SIZE * sizes.mean()), 0)
    found = np.flatnonzero(shares > NOISE)
    worst = found[np.argsort(-shares.flat[found], kind="stable")[:_MOST_LISTED]]
    return [
        Gap(float(shares.flat[k]), *describe(*map(int, np.unravel_index(k, shares.shape))))
        for k in worst
    ]


def against_own_totals(overlay: Overlay) -> list[Gap]:
    """Return the places where a matrix misses the sums that it prints, as shares of those."""

    def gaps(total: PrintedTotal) -> list[Gap]:
        def describe(i: int) -> Described:
            return (total.codes[i],), (
                f"In {overlay.origin.name}, the figures of {total.codes[i]} add up to "
                f'{amount(total.sums[i])}, but its own "{total.name}" is '
                f"{amount(total.printed[i])}."
            )

        sizes = np.maximum(np.abs(total.printed), np.abs(total.printed).mean())
        return gaps_in(np.abs(total.sums - total.printed) - total.error, sizes, describe)

    return [gap for total in overlay.totals for gap in gaps(total)]


def identity_gate(gate: str, gaps: Sequence[Gap], passed: str, remedy: str) -> Measurement:
    """Return the measurement for some gaps, of which there may be none."""
    ranked = sorted(gaps, key=lambda gap: -gap.share)

    def explain(_: list[int]) -> str:
        more = " There are smaller gaps too." * (len(ranked) > _TOLD)
        return f"{' '.join(gap.text for gap in ranked[:_TOLD])}{more} {remedy}"

    return Measurement(
        gate,
        [", ".join(gap.codes) or "the table" for gap in ranked] or ["the table"],
        np.array([gap.share for gap in ranked] or [0.0]),
        passed,
        explain,
        list(dict.fromkeys(code for gap in ranked for code in gap.codes)),
        is_noted=bool(ranked),
    )
