"""Seeded synthetic tables, and timing as medians of runs taken in turn."""

import time
from collections.abc import Callable
from statistics import median

import numpy as np

from wassily.analysis.arrays import Array


def regional_economy(n: int, regions: int = 40) -> tuple[Array, Array]:
    """Return the coefficients and final demand of regions that trade a little."""
    random = np.random.default_rng(n)
    region = np.arange(n) * regions // n
    matrix = random.random((n, n)) ** 8 * np.where(region == region[:, None], 1, 0.2 / regions)
    matrix *= random.uniform(0.3, 0.7, n) / matrix.sum(axis=0)
    return np.asfortranarray(matrix), random.lognormal(9, 1, n)


def medians(*contenders: Callable[[], object], rounds: int = 3) -> list[float]:
    """Return each contender's median time in seconds."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds):
        for contender, taken in zip(contenders, times, strict=True):
            start = time.perf_counter()
            contender()
            taken.append(time.perf_counter() - start)
    return list(map(median, times))
