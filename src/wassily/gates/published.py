"""The gate that sets the inverse beside the publisher's own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, dense, spans
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import count_of
from wassily.tables.table import SectorMatrix, Table

_LEAST_TOLERANCE = 1e-6
_SCALES = (1.0, 100.0, 1000.0)
_ALIKE = 0.5  # of the way from our inverse to our coefficients: nearer, and a matrix is an inverse
_INVERTED_UP_TO = 1000
_ONE_CELL = 10.0  # times the next largest difference


def compare_with_nearest_matrix(
    table: Table, inverse: Array, others: Sequence[SectorMatrix], is_required: bool, part: str = ""
) -> Measurement | Skipped:
    """Compare with the file's matrix that is most like the inverse, if any is like it."""
    identity = np.eye(len(inverse)) if others else 0
    options = [
        (np.nansum(np.abs(other.values / scale + shift * identity - inverse)), k, scale)
        for k, other in enumerate(others)
        for scale in _SCALES
        for shift in (0, 1)
    ]
    distance, k, scale = min(options, default=(np.inf, 0, 1.0))
    if not (others and distance < _ALIKE * np.abs(inverse - identity - table.matrix).sum()):
        return Skipped(
            "published_inverse", "The job names no published inverse, and none was found."
        )
    return replace(
        published_inverse(table, inverse, others[k], scale, False, part), only_warns=not is_required
    )


def _suspect(table: Table, theirs: Array) -> str:
    """Name the coefficient that their inverse implies otherwise, if there is just one."""
    if not (1 < len(theirs) <= _INVERTED_UP_TO and np.isfinite(theirs).all()):
        return ""
    implied = np.eye(len(theirs)) - np.linalg.pinv(theirs)
    gaps = np.abs(dense(table.matrix) - implied)
    if gaps.max() < _ONE_CELL * np.partition(gaps, -2, axis=None)[-2]:
        return ""
    i, j = (int(at) for at in np.unravel_index(gaps.argmax(), gaps.shape))
    return (
        f" Theirs was made with a coefficient of {implied[i, j]:.4g} for {table.place(i, j)}, "
        f"where the table has {table.matrix[i, j]:.4g}."
    )


def published_inverse(
    table: Table,
    inverse: Array,
    published: SectorMatrix,
    scale: float,
    is_named: bool = True,
    part: str = "",
) -> Measurement:
    """Measure each row's largest difference from the publisher's inverse, L or L - I."""
    n = len(inverse)
    lacks_identity = bool(np.nanmedian(published.values.diagonal()) / scale < 0.9)

    def theirs_in(rows: slice) -> Array:
        own = published.values[rows] / scale
        return own + np.eye(len(own), n, rows.start) if lacks_identity else own

    worst, where, largest = np.zeros(n), np.zeros(n, dtype=int), 0.0
    for span in spans(n, n):
        theirs = theirs_in(span)
        gaps = np.nan_to_num(np.abs(inverse[span] - theirs), nan=np.inf, posinf=np.inf)
        worst[span], where[span] = gaps.max(axis=1), gaps.argmax(axis=1)
        largest = max(largest, float(np.abs(np.nan_to_num(theirs)).max()))
    printed = published.precision.absolute / scale + published.precision.relative * largest
    # Whole numbers with no scale are not a rounded inverse; half a unit would let anything through.
    tolerance = max(_LEAST_TOLERANCE, min(printed * (1 + 1e-6), 0.05))
    name = published.origin.name + ", printed as L − I," * lacks_identity

    def explain(found: list[int]) -> str:
        cells = [
            f"{table.codes[i]} to {table.codes[where[i]]} is {inverse[i, where[i]]:.7g} here but "
            f"{theirs_in(slice(i, i + 1))[0, where[i]]:.7g} there "
            f"({published.origin.cell(i, where[i])})"
            for i in found[:3]
        ]
        factor = float(np.nanmedian(published.values.diagonal() / inverse.diagonal()))
        remedy = "Check that both belong to the same table and edition."
        if abs(factor / scale - 1) > 0.5 and not lacks_identity:
            remedy = (
                f"Theirs is {factor:,.4g} times ours: if it is printed so, set scale = "
                f"{factor:.0f}."
            )
        elif not is_named:
            remedy += " If another matrix is its inverse, name that under [published_inverse]."
        suspect = _suspect(table, theirs_in(slice(0, min(n, _INVERTED_UP_TO + 1))))
        return (
            f"The inverse differs from that in {name} in "
            f"{count_of(len(found), 'row')}: {'; '.join(cells)}.{suspect} {remedy}"
        )

    ours = f"The {part} inverse" if part else "The inverse"
    passed = f"{ours} agrees with that in {name} to {worst.max():.1e}."
    return Measurement(
        "published_inverse", table.codes, worst, passed, explain, threshold=tolerance
    )
