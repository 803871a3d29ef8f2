"""Measure an identity that must hold to rounding: a large gap fails, and a small one warns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NOISE
from wassily.gates.measurement import Measurement
from wassily.phrases import amount
from wassily.tables.uses import Overlay, PrintedTotal

Description = tuple[tuple[str, ...], str]
"""A place's codes, and what is wrong there."""

_GAPS_IN_A_MESSAGE = 4
_MOST_GAPS_KEPT = 200
_LEAST_SIZE = 1e-3  # of the mean. A gap that is small beside this matters to no total


@dataclass(frozen=True)
class Gap:
    """One place where an identity is out by more than rounding explains."""

    share: float
    codes: tuple[str, ...]
    text: str


def gaps_in(excess: Array, sizes: Array, describe: Callable[..., Description]) -> list[Gap]:
    """Return the largest excesses over rounding, as shares of the sizes along their last axis.

    `describe` is given the position of each, with one argument for each axis.
    """
    sizes = np.abs(sizes)
    shares = ratio(np.maximum(excess, 0), np.maximum(sizes, _LEAST_SIZE * sizes.mean()), 0)
    places = np.flatnonzero(shares > NOISE)
    worst_first = places[np.argsort(-shares.flat[places], kind="stable")]
    gaps = []
    for place in worst_first[:_MOST_GAPS_KEPT]:
        position = map(int, np.unravel_index(place, shares.shape))
        codes, text = describe(*position)
        gaps.append(Gap(float(shares.flat[place]), codes, text))
    return gaps


def gaps_in_printed_totals(overlay: Overlay) -> list[Gap]:
    """Return the places where a matrix misses the sums that it prints, as shares of those sums."""
    return [gap for total in overlay.totals for gap in _gaps_in_total(total, overlay.origin.name)]


def _gaps_in_total(total: PrintedTotal, source_name: str) -> list[Gap]:
    def describe(i: int) -> Description:
        text = (
            f"In {source_name}, the figures of {total.codes[i]} add up to "
            f'{amount(total.sums[i])}, but its own "{total.name}" is {amount(total.printed[i])}.'
        )
        return (total.codes[i],), text

    sizes = np.maximum(np.abs(total.printed), np.abs(total.printed).mean())
    return gaps_in(np.abs(total.sums - total.printed) - total.error, sizes, describe)


def identity_gate(gate: str, gaps: Sequence[Gap], passed: str, remedy: str) -> Measurement:
    """Return the measurement for some gaps, of which there may be none."""
    ranked = sorted(gaps, key=lambda gap: -gap.share)

    def explain(_: list[int]) -> str:
        sentences = " ".join(gap.text for gap in ranked[:_GAPS_IN_A_MESSAGE])
        if len(ranked) > _GAPS_IN_A_MESSAGE:
            sentences += " There are smaller gaps too."
        return f"{sentences} {remedy}"

    return Measurement(
        gate,
        [", ".join(gap.codes) or "the table" for gap in ranked] or ["the table"],
        np.array([gap.share for gap in ranked] or [0.0]),
        passed,
        explain,
        list(dict.fromkeys(code for gap in ranked for code in gap.codes)),
        is_noted=bool(ranked),
    )
