"""Conlisk's sufficient tests of stability, each with every norm that it allows."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Array, Indices, submatrix
from wassily.analysis.components import reaches, triangular_order
from wassily.analysis.models.model import Model, chained, companion
from wassily.analysis.norms import NORMS, UNIT_NORMS, block_norm
from wassily.analysis.radius import spectral_radius

UNIT_ROOT = 1e-7  # shares that are typed to eight digits add up to one within this

Test = tuple[str, str, float]
"""The test, the norm and the value. One below 1 proves stability, and one above proves nothing."""


def is_stable(model: Model) -> bool | None:
    """Say whether every root is inside the unit circle; None where rounding leaves that open."""
    moduli = np.abs(model.modes.values)
    if model.radius_bounds.max() < 1:
        return True
    is_certain = (np.abs(moduli - 1) <= UNIT_ROOT) | ((moduli > 1) & ~model.modes.on_rim)
    return False if is_certain.any() else None


def long_run_condition(model: Model) -> float:
    """Return the factor by which the long run magnifies relative errors in D.

    It is Skeel's condition number of I - D, in the units that make it least.
    """
    system = np.eye(len(model.cycle)) - model.cycle
    return 1 + spectral_radius(np.abs(np.linalg.inv(system)) @ np.abs(model.cycle))


def stable_variables(model: Model) -> Indices:
    """Return the variables that have a long run: those that no unstable equations feed into."""
    links = np.abs(model.endogenous).sum(axis=(0, 1))
    if model.radius_bounds.max() < 1:
        return np.arange(model.size)
    is_unstable = np.zeros(model.size, dtype=bool)
    for members in triangular_order(links):
        is_unstable[members] = model.part(members).radius_bounds.max() >= 1
    return np.flatnonzero(~reaches(links)[:, is_unstable].any(axis=1))


def sufficient_tests(model: Model, blocks: Sequence[Indices] = ()) -> Iterator[Test]:
    """Yield every test that applies to the model's form, the simplest first."""
    yield from _periodic(model) if len(model.steps) > 1 else _constant(model)
    if len(model.cycle) > 1:
        halves = np.array_split(np.arange(len(model.cycle)), max(2, model.reduced_lags.shape[1]))
        lags = np.arange(0, len(model.cycle), model.size)
        parts = [np.add.outer(lags, members).ravel() for members in blocks] or halves
        ordered, sizes = submatrix(model.cycle, np.concatenate(parts)), list(map(len, parts))
        for norm in NORMS if len(set(sizes)) == 1 else UNIT_NORMS:
            yield (
                "block",
                norm,
                min(block_norm(ordered, sizes, outer, norm) for outer in UNIT_NORMS),
            )
    yield from _rescaled(model.cycle)


def _summed(name: str, matrices: Array) -> Iterator[Test]:
    for norm in UNIT_NORMS:
        yield name, norm, sum(map(NORMS[norm], matrices))


def _constant(model: Model) -> Iterator[Test]:
    (structural,), (reduced,) = model.endogenous, model.reduced_lags
    if structural[0].any():
        yield from _summed("structural" if len(reduced) == 1 else "structural_lags", structural)
    if len(reduced) > 1:
        yield from _summed("distributed_lag", reduced)
    for name, norm in NORMS.items():
        yield "plain", name, norm(model.cycle)
    yield from _summed("retiming", structural)


def _periodic(model: Model) -> Iterator[Test]:
    """Yield (14) and (18), with the last condition of (18) replaced.

    As printed it multiplies the seasons' summed lag norms, which passes unstable models. Here
    each season's lag norms form a scalar companion matrix, and their product must be stable.
    """
    for name in UNIT_NORMS:
        scalars = [
            companion(np.array([[[NORMS[name](lag)]] for lag in lags]))
            for lags in model.reduced_lags
        ]
        yield "periodic_lags", name, spectral_radius(chained(scalars))
    for name, norm in NORMS.items():
        yield "periodic_product", name, math.prod(map(norm, model.steps))
    cycles = [chained(model.steps[k:] + model.steps[:k]) for k in range(len(model.steps))]
    for name, norm in NORMS.items():
        yield "periodic_cycle", name, max(map(norm, cycles))


def _rescaled(matrix: Array) -> Iterator[Test]:
    """Yield each norm after (3), in units taken from the dominant vectors of |D|."""
    sizes = np.abs(matrix)
    system = (spectral_radius(sizes) * (1 + 1e-6) + 1e-3 * (not spectral_radius(sizes))) * np.eye(
        len(matrix)
    ) - sizes
    with np.errstate(all="ignore"):
        right, left = (
            np.clip(np.nan_to_num(np.linalg.solve(side, np.ones(len(matrix)))), 1e-50, 1e50)
            for side in (system, system.T)
        )
    for name, norm in NORMS.items():
        units = {"column_sum": 1 / left, "row_sum": right}.get(name, np.sqrt(right / left))
        yield "rescaled", name, norm(matrix * units / units[:, None])
