"""Find which lines add up to another, allowing for rounding and for a few wrong cells."""

from collections.abc import Iterator

import numpy as np
import scipy

from wassily.analysis.arrays import Array, Indices, Mask

_EXHAUSTIVE_UP_TO = 20
_ALL_UP_TO = 4
_NOISE = 5e-6
_SAMPLE = 240


def slack(half_unit: Array | float, terms: int) -> Array | float:
    """Return the rounding error to expect in a sum, which for many terms is below the worst."""
    return half_unit * min(terms, 4 * terms**0.5)


def misfit(total: Array, parts: Array, tolerance: Array | float) -> Array:
    """Return how badly each row of `parts` misses `total`: infinite unless they agree.

    They agree if they are equal, within the tolerance, in at least four in five of the places
    where either is more than noise. One slipped digit must not hide the structure of a table.
    """
    size = np.maximum(np.abs(total), np.abs(parts))
    allowed = tolerance + _NOISE * size + 1e-300
    with np.errstate(invalid="ignore"):
        error = np.abs(total - parts) / allowed
        live = size > allowed
        places, misses = live.sum(axis=-1), (live & (error > 1)).sum(axis=-1)
    agreed = (places > 0) & (misses <= np.where(places < 4, 0, np.maximum(1, places // 5)))
    return np.where(agreed, np.nansum(np.minimum(error, 2), axis=-1), np.inf)


def agrees(total: Array, parts: Array, tolerance: Array | float) -> bool:
    """Say whether two lines are the same, as `misfit` judges it."""
    return bool(np.isfinite(misfit(total, parts, tolerance)))


def best_subset(
    total: Array, base: Array, lines: Array, tolerance: Array | float, expected: Mask | None = None
) -> Indices | None:
    """Return the rows of `lines` that take `base` up to `total`, or None if no choice does.

    The expected choice wins unless another fits clearly better.
    """
    if not len(lines):
        return None
    take = np.flatnonzero(np.isfinite(total - base))
    take = take[:: max(1, len(take) // _SAMPLE)]
    if not take.size:
        return None
    total, base, lines = total[take], base[take], lines[:, take]
    tolerance = (
        np.broadcast_to(tolerance, take.max() + 1)[take]
        if np.ndim(tolerance) == 0
        else np.asarray(tolerance)[take]
    )
    gaps = np.isnan(lines)
    lines = np.where(gaps, 0.0, lines)
    scale = np.abs(total) + np.abs(base) + 10 * tolerance + 1e-300
    guesses = [np.ones((1, len(lines)), dtype=bool) if expected is None else expected[None]]
    search = _nearest_subsets if len(lines) <= _EXHAUSTIVE_UP_TO else _fitted_subsets
    with np.errstate(all="ignore"):
        guesses += search(
            np.nan_to_num((total - base) / scale), np.clip(np.nan_to_num(lines / scale), -1e6, 1e6)
        )
        choices = np.concatenate(guesses)
        choices = choices[choices.any(axis=1)]
        if not len(choices):
            return None
        sums = np.where(choices @ gaps, np.nan, base + choices @ lines)
        scores = misfit(total, sums, tolerance)
    if not np.isfinite(best := scores.min()):
        return None
    close = np.flatnonzero(scores <= 1.2 * best + 0.02 * len(total))
    if close[0] == 0 and guesses[0].any():
        return np.flatnonzero(choices[0])
    return np.flatnonzero(
        choices[close[np.lexsort((choices[close].sum(axis=1), scores[close].round(3)))[0]]]
    )


def _place_groups(count: int) -> list[Indices]:
    """Return groups of places such that one wrong place leaves some group clean."""
    places = np.arange(count)
    if count < 4:
        return [places]
    return [np.delete(places, i) for i in places] if count < 9 else [places[i::3] for i in range(3)]


def _all_subsets(count: int) -> Mask:
    return (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(bool)


def _nearest_subsets(target: Array, lines: Array) -> Iterator[Mask]:
    """Meet in the middle: pair each subset of one half of the lines with its best complement."""
    if len(lines) <= _ALL_UP_TO:
        yield _all_subsets(len(lines))
        return
    half = len(lines) // 2
    left, right = _all_subsets(half), _all_subsets(len(lines) - half)
    for places in _place_groups(len(target)):
        probes = np.random.default_rng(0).standard_normal((len(places), 5))
        seen = lines[:, places] @ probes
        distance, partner = scipy.spatial.KDTree(right @ seen[half:]).query(
            target[places] @ probes - left @ seen[:half], k=2
        )
        nearest = np.argsort(distance, axis=None, kind="stable")[:24]
        yield np.hstack([left[nearest // 2], right[np.ravel(partner)[nearest]]])


def _fitted_subsets(target: Array, lines: Array) -> Iterator[Mask]:
    """For many lines: try runs of neighbours, and nonnegative least squares, rounded."""
    count = len(lines)
    running = np.vstack([np.zeros(len(target)), lines.cumsum(axis=0)])
    if count <= 600:
        probe = running[:, :: max(1, len(target) // 9)]
        starts, stops = np.triu_indices(count + 1, 1)
        miss = np.median(
            np.abs(probe[stops] - probe[starts] - target[:: max(1, len(target) // 9)]), axis=1
        )
        best = np.argsort(miss, kind="stable")[:12]
        yield (np.arange(count) >= starts[best, None]) & (np.arange(count) < stops[best, None])
    if count > len(target):
        return
    kept = np.arange(len(target))
    for _ in range(3):
        try:
            weights = scipy.optimize.nnls(lines[:, kept].T, target[kept], maxiter=30 * count)[0]
        except RuntimeError:
            return
        yield np.array([weights > 0.5, weights > 0.9])
        kept = kept[np.argsort(np.abs(target - weights @ lines)[kept])[: len(kept) * 9 // 10]]
        if len(kept) < 2:
            return
