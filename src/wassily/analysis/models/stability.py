"""Conlisk's sufficient tests of stability, each with every norm that it allows."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Array, Indices, submatrix
from wassily.analysis.components import reaches, triangular_order
from wassily.analysis.models.model import Model, chain_product, companion
from wassily.analysis.norms import NORMS, UNIT_NORMS, block_norm, inner_norms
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
    if len(model.steps) > 1:
        yield from _periodic_tests(model)
    else:
        yield from _constant_tests(model)
    if len(model.cycle) > 1:
        yield from _block_tests(model, blocks)
    yield from _rescaled_tests(model.cycle)


def _block_tests(model: Model, blocks: Sequence[Indices]) -> Iterator[Test]:
    """Yield the block norms of D: by the given blocks of variables, else by lag or by halves."""
    states = len(model.cycle)
    if blocks:
        lag_starts = np.arange(0, states, model.size)
        parts = [np.add.outer(lag_starts, members).ravel() for members in blocks]
    else:
        parts = np.array_split(np.arange(states), max(2, model.reduced_lags.shape[1]))
    ordered = submatrix(model.cycle, np.concatenate(parts))
    sizes = [len(part) for part in parts]
    for inner in inner_norms(sizes):
        yield "block", inner, min(block_norm(ordered, sizes, outer, inner) for outer in UNIT_NORMS)


def _norm_sum_tests(name: str, matrices: Array) -> Iterator[Test]:
    """Yield the sum of the matrices' norms, for each norm with f(I) = 1."""
    for norm in UNIT_NORMS:
        yield name, norm, sum(map(NORMS[norm], matrices))


def _constant_tests(model: Model) -> Iterator[Test]:
    """Yield the tests for a model with one season."""
    structural = model.endogenous[0]
    reduced = model.reduced_lags[0]
    if structural[0].any():
        yield from _norm_sum_tests(
            "structural" if len(reduced) == 1 else "structural_lags", structural
        )
    if len(reduced) > 1:
        yield from _norm_sum_tests("distributed_lag", reduced)
    for name, norm in NORMS.items():
        yield "plain", name, norm(model.cycle)
    yield from _norm_sum_tests("retiming", structural)


def _periodic_tests(model: Model) -> Iterator[Test]:
    """Yield (14) and (18), with the last condition of (18) replaced.

    As printed it multiplies the seasons' summed lag norms, which passes unstable models. Here
    each season's lag norms form a scalar companion matrix, and their product must be stable.
    """
    for name in UNIT_NORMS:
        scalars = [
            companion(np.array([[[NORMS[name](lag)]] for lag in lags]))
            for lags in model.reduced_lags
        ]
        yield "periodic_lags", name, spectral_radius(chain_product(scalars))
    for name, norm in NORMS.items():
        yield "periodic_product", name, math.prod(map(norm, model.steps))
    cycles = [chain_product(model.steps[k:] + model.steps[:k]) for k in range(len(model.steps))]
    for name, norm in NORMS.items():
        yield "periodic_cycle", name, max(map(norm, cycles))


def _positive_solution(system: Array) -> Array:
    """Solve for a right side of ones, and keep the solution positive and finite."""
    with np.errstate(all="ignore"):
        solution = np.linalg.solve(system, np.ones(len(system)))
        return np.asarray(np.clip(np.nan_to_num(solution), 1e-50, 1e50))


def _rescaled_tests(matrix: Array) -> Iterator[Test]:
    """Yield each norm after (3), in units taken from the dominant vectors of |D|."""
    sizes = np.abs(matrix)
    radius = spectral_radius(sizes)
    beyond_radius = radius * (1 + 1e-6) if radius else 1e-3
    system = beyond_radius * np.eye(len(matrix)) - sizes
    right = _positive_solution(system)
    left = _positive_solution(system.T)
    units: Array
    for name, norm in NORMS.items():
        if name == "column_sum":
            units = 1 / left
        elif name == "row_sum":
            units = right
        else:
            units = np.sqrt(right / left)
        yield "rescaled", name, norm(matrix * units / units[:, None])
