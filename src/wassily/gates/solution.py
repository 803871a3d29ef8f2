"""Gates on results: put back into their equations, and set beside the publisher's."""

from collections.abc import Mapping

import numpy as np

from wassily.analysis.arrays import Array, magnitudes, ratio, spans
from wassily.gates.measurement import Measurement
from wassily.phrases import counted, listed
from wassily.table import SectorMatrix, Table

_WHOLE_PRODUCT_UP_TO = 500
RESIDUAL_TOLERANCE = 1e-10
_LEAST_TOLERANCE = 1e-6


def left_residual(matrix: Array, solution: Array, right_side: Array) -> float:
    """Return the error in v(I - A) = b for rows v, relative to the size of the terms."""
    error = np.abs(solution - solution @ matrix - right_side)
    size = np.abs(solution) + np.abs(solution) @ magnitudes(matrix) + np.abs(right_side)
    return float(ratio(error, np.maximum(size, 1e-3 * size.mean(axis=-1, keepdims=True)), 0).max())


def inverse_residual(matrix: Array, inverse: Array) -> float:
    """Return the error in L(I - A) = I: in every cell, or for a large table along fixed probes."""
    n = len(inverse)
    if n <= _WHOLE_PRODUCT_UP_TO:
        return left_residual(matrix, inverse, np.eye(n))
    probes = np.random.default_rng(1936).standard_normal((4, n))
    return left_residual(matrix, probes @ inverse, probes)


def solution_residual(
    residuals: Mapping[str, float], tolerances: Mapping[str, float]
) -> Measurement:
    """Gather the residuals of named results, each scaled so that it is held to its own
    tolerance."""
    names, values = list(residuals), np.array(list(residuals.values()))
    allowed = np.array([tolerances.get(name, RESIDUAL_TOLERANCE) for name in names])
    return Measurement(
        "solution_residual",
        names,
        values * (allowed.max() / allowed),
        f"Put back into their equations, {listed(names, 9)} leave a relative error of at most "
        f"{values.max():.1e}.",
        lambda found: (
            "These results do not satisfy their equations: "
            f"{listed(f'{names[i]} (error {values[i]:.1e})' for i in found)}. The input may be "
            "too near singular; see conditioning. If it is not, report this as a fault."
        ),
        sectors=(),
        threshold=float(allowed.max()),
        observed=float(values.max()),
    )


def published_inverse(
    table: Table, inverse: Array, published: SectorMatrix, scale: float
) -> Measurement:
    """Measure each row's largest difference from the publisher's inverse."""
    n = len(inverse)
    worst, where, largest = np.zeros(n), np.zeros(n, dtype=int), 0.0
    for span in spans(n, n):
        theirs = published.values[span] / scale
        gaps = np.nan_to_num(np.abs(inverse[span] - theirs), nan=np.inf, posinf=np.inf)
        worst[span], where[span] = gaps.max(axis=1), gaps.argmax(axis=1)
        largest = max(largest, float(np.abs(np.nan_to_num(theirs)).max()))
    printed = published.precision.absolute / scale + published.precision.relative * largest
    # Whole numbers with no scale are not a rounded inverse; half a unit would let anything through.
    tolerance = max(_LEAST_TOLERANCE, min(printed * (1 + 1e-6), 0.05))

    def explain(found: list[int]) -> str:
        cells = [
            f"{table.codes[i]} to {table.codes[where[i]]} is {inverse[i, where[i]]:.7g} here but "
            f"{published.values[i, where[i]] / scale:.7g} there "
            f"({published.origin.cell(i, where[i])})"
            for i in found[:3]
        ]
        factor = float(np.nanmedian(published.values.diagonal() / inverse.diagonal()))
        remedy = "Check that both belong to the same table and edition."
        if abs(factor / scale - 1) > 0.5:
            remedy = (
                f"Theirs is {factor:,.4g} times ours: if it is printed so, set scale = "
                f"{factor:.0f}."
            )
        return (
            f"The inverse differs from that in {published.origin.name} in "
            f"{counted(len(found), 'row')}: {'; '.join(cells)}. {remedy}"
        )

    passed = f"The inverse agrees with that in {published.origin.name} to {worst.max():.1e}."
    return Measurement(
        "published_inverse", table.codes, worst, passed, explain, threshold=tolerance
    )
