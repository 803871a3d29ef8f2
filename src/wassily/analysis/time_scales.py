"""The slow and fast roots of a nearly decomposable system, its four stages, and its paths."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Indices, Matrix, ratio
from wassily.analysis.decomposition import Decomposition
from wassily.analysis.krylov import (
    MOST_ROOTS,
    WHOLE_SPECTRUM_UP_TO,
    Roots,
    leading_roots,
    leading_roots_by_components,
)
from wassily.analysis.perron import Dominant

STAGES = (
    "short-run dynamics",
    "short-run equilibrium",
    "long-run dynamics",
    "long-run equilibrium",
)
_MOST_STEPS = 30
_BOUNDED_SIZES = range(50, WHOLE_SPECTRUM_UP_TO + 1)
_SQUARINGS = 9


class Decays(NamedTuple):
    """The times by which three things have died down to the tolerance. None depends on units."""

    within_blocks: float
    fast_roots: float
    second_root: float


@dataclass(frozen=True, eq=False)
class TimeScales:
    """The leading roots, and whether they split into one slow root per block and the fast rest."""

    roots: Roots
    slow: int
    """The number of blocks that have a root."""
    above_smallest_block: int
    """How many of the roots found exceed the smallest of the blocks' roots."""
    stages: list[tuple[float, float]] | None
    """When each stage starts and ends; None unless the roots separate."""
    decays: Decays | None = None


def time_scales(split: Decomposition, tolerance: float = 0.05) -> TimeScales:
    """Return the roots and, where they separate, the times at which each stage holds.

    The roots separate if none but the slow ones exceed the smallest block root, and Q's roots are
    nearer to the slow ones than half the gap down to the fast ones. The times come from ratios of
    roots and the tolerance, so they do not depend on the start.
    """
    block_roots = np.abs(split.roots)
    has_root = block_roots > 0
    slow = int(has_root.sum())
    n = len(split.numbers)
    # The roots found with the leading modes will not do: their fast ones are far less accurate.
    roots = leading_roots_by_components(split.operator, min(MOST_ROOTS, 3 * slow + 12), slow + 4)
    moduli = np.abs(roots.values)
    above = int(np.count_nonzero(moduli > block_roots[has_root].min(initial=np.inf) * (1 + 1e-12)))
    if not 1 < slow < min(len(moduli), n) or above > slow:
        return TimeScales(roots, slow, above, None)
    fastest_slow = moduli[slow - 1]
    slowest_fast = moduli[slow] + roots.residuals[slow]
    aggregate = np.abs(leading_roots_by_components(split.system, slow).values)
    within = _largest_second_ratio(split)
    aggregate_error = np.abs(aggregate - moduli[:slow]).max()
    if not aggregate_error < (fastest_slow - slowest_fast) / 2 or within > 1 - 1e-9:
        return TimeScales(roots, slow, above, None)
    decays = Decays(
        _decay_time(within, tolerance),
        _decay_time(slowest_fast / fastest_slow, tolerance),
        _decay_time(moduli[1] / moduli[0], tolerance),
    )
    return TimeScales(roots, slow, above, stage_times(split, decays, tolerance), decays)


def stage_times(
    split: Decomposition, decays: Decays, tolerance: float
) -> list[tuple[float, float]]:
    """Return when each stage starts and ends. The leak between blocks is in the split's units."""
    leaks = np.abs(split.system - np.diag(split.system.diagonal())).sum(axis=0)
    leak = float(ratio(leaks, np.abs(split.roots), 0).max())
    leak_time = math.floor(math.log1p(tolerance) / math.log1p(leak)) if leak else math.inf
    settled = decays.within_blocks
    coupled = max(settled, leak_time)
    slow_only = max(coupled, decays.fast_roots)
    dominated = max(slow_only, decays.second_root)
    return [(0.0, settled), (settled, coupled), (slow_only, dominated), (dominated, math.inf)]


def _largest_second_ratio(split: Decomposition) -> float:
    """Return the largest ratio of a block's second root to its first.

    A bound costs a tenth as much as the roots do, so only blocks that could win are decomposed.
    """
    pairs = [
        (block, dominant)
        for block, dominant in zip(split.blocks, split.dominants, strict=True)
        if dominant.root and block.shape[0] > 1
    ]
    bounds = np.array([_second_ratio_bound(*pair) for pair in pairs])
    largest = 0.0
    for k in np.argsort(-bounds).tolist():
        if bounds[k] < largest:
            break
        block, dominant = pairs[k]
        largest = max(largest, float(abs(leading_roots(block, 2).values[1] / dominant.root)))
    return largest


def _second_ratio_bound(block: Array, dominant: Dominant) -> float:
    """Bound the ratio by |B^k|^(1/k), where B is the block without its dominant mode."""
    if not (dominant.is_exact and block.shape[0] in _BOUNDED_SIZES and block.min() >= 0):
        return math.inf
    power = block / dominant.root - np.outer(dominant.right, dominant.left)
    bound = 1.0
    for squarings in range(_SQUARINGS):
        size = float(np.linalg.norm(power))
        if not size > 1e-8:  # what is left is mostly rounding
            return math.inf
        bound *= size ** (0.5**squarings)
        power /= size
        power = power @ power
    return bound * (1 + 1e-3)


def _decay_time(factor: float, tolerance: float) -> float:
    """Return the first whole t with factor^t at most the tolerance."""
    if factor >= 1 - 1e-13:
        return math.inf
    return float(math.ceil(math.log(tolerance) / math.log(factor))) if factor > 1e-15 else 1.0


def display_times(split: Decomposition, scales: TimeScales, is_over_time: bool) -> Indices:
    """Return times at which to show the path: every step at first, then ever wider apart.

    A path over time, unlike the rounds of production, runs until its dominant mode is alone.
    """
    known = [time for stage in scales.stages or () for time in stage if math.isfinite(time)]
    moduli = np.abs(scales.roots.values)
    last = 2.0 * max(known, default=0)
    if is_over_time and not known and len(moduli) > 1 and moduli[0]:
        last = min(_decay_time(moduli[1] / moduli[0], 1e-3), 1e4)
    if 0 < moduli[0] < 1 - 1e-9:
        last = min(last, _decay_time(moduli[0], 1e-200))  # the rounds of production underflow
    if moduli[0] > 1 + 1e-9:
        last = min(last, _decay_time(1 / moduli[0], 1e-100))  # a growing system overflows
    if last <= _MOST_STEPS or len(split.numbers) > WHOLE_SPECTRUM_UP_TO:
        return np.arange(int(np.clip(last, 12, _MOST_STEPS)) + 1)
    return np.unique([0, *np.geomspace(1, min(last, 1e9), 48).round()]).astype(np.intp)


def paths(split: Decomposition, start: Array, times: Indices) -> tuple[Array, Array]:
    """Return the exact path (1.1), and the aggregated one (1.3) spread over sectors by (1.4).

    Each has a row for every time, in ascending order. Several starts, as columns, add a last axis.
    """
    exact = _states_at(split.operator, start, times)
    by_block = _states_at(split.system, split.to_blocks(start), times)
    return exact, np.array([split.to_sectors(state) for state in by_block])


def _states_at(matrix: Matrix, state: Array, times: Indices) -> Array:
    """Return M^t x for each of these ascending times, by repeated squaring."""
    squares = [matrix]
    states = []
    for step in np.diff(times, prepend=0).tolist():
        while len(squares) < step.bit_length():
            squares.append(squares[-1] @ squares[-1])
        for bit, power in enumerate(squares):
            if (step >> bit) & 1:
                state = power @ state
        states.append(state)
    return np.array(states)
