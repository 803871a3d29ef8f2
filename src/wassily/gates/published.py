"""The gate that sets the inverse beside the publisher's own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, dense, ratio, spans
from wassily.analysis.own_units import half_last_digit
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import count_of
from wassily.tables.table import SectorMatrix, Table

_LEAST_TOLERANCE = 1e-6
_SCALES = (1.0, 100.0, 1000.0)
"""An inverse may be printed as it is, per hundred or per thousand."""
_LIKE_AN_INVERSE = 0.5
"""Of the way from our inverse to our coefficients. A nearer matrix is taken for an inverse."""
_MOST_SECTORS_TO_INVERT = 1000
"""Their inverse is inverted only to improve a message, which is not worth a long wait."""
_COARSEST_SHARE = 0.05
"""Of a cell of a physical table's inverse. It is the most that two printed digits can be out."""
_LONE_DIFFERENCE = 10.0
"""Times the next largest difference. A coefficient that differs by so much is named."""


def compare_with_nearest_matrix(
    table: Table, inverse: Array, others: Sequence[SectorMatrix], is_required: bool, part: str = ""
) -> Measurement | Skipped:
    """Compare with the file's matrix that is most like the inverse, if any is like it."""
    none_is_like_it = Skipped(
        "published_inverse", "The job names no published inverse, and none was found."
    )
    if not others:
        return none_is_like_it
    identity = np.eye(len(inverse))
    options = []
    for k, other in enumerate(others):
        for scale in _SCALES:
            for added in (0, identity):  # it may be printed as L, or as L - I
                distance = np.nansum(np.abs(other.values / scale + added - inverse))
                options.append((distance, k, scale))
    distance, nearest, scale = min(options)
    if distance < _LIKE_AN_INVERSE * np.abs(inverse - identity - table.matrix).sum():
        measurement = published_inverse(
            table, inverse, others[nearest], scale, is_named=False, part=part
        )
        return replace(measurement, only_warns=not is_required)
    return none_is_like_it


def _describe_differing_coefficient(table: Table, theirs: Array) -> str:
    """Name the coefficient that their inverse implies otherwise, if there is just one."""
    if table.is_physical:  # the largest difference may only be that of the smallest unit
        return ""
    if not (1 < len(theirs) <= _MOST_SECTORS_TO_INVERT and np.isfinite(theirs).all()):
        return ""
    implied = np.eye(len(theirs)) - np.linalg.pinv(theirs)
    gaps = np.abs(dense(table.matrix) - implied)
    if gaps.max() < _LONE_DIFFERENCE * np.partition(gaps, -2, axis=None)[-2]:
        return ""
    i, j = map(int, np.unravel_index(gaps.argmax(), gaps.shape))
    return (
        f" Theirs was made with a coefficient of {implied[i, j]:.4g} for {table.place(i, j)}, "
        f"where the table has {table.matrix[i, j]:.4g}."
    )


def _relative_gaps(ours: Array, theirs: Array) -> Array:
    """Return each cell's gap beyond its last printed digit, as a share. That has no unit."""
    rounding = half_last_digit(theirs)
    # A printed zero hides no more than the last digit of the figures in its row.
    finest = np.where(theirs != 0, rounding, np.inf).min(axis=1, keepdims=True)
    sizes = np.maximum(np.abs(ours), np.abs(theirs))
    rounding = np.where(theirs != 0, np.minimum(rounding, _COARSEST_SHARE * sizes), finest)
    return ratio(np.maximum(np.abs(ours - theirs) - rounding, 0), sizes, 0)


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

    def their_rows(rows: slice) -> Array:
        theirs = published.values[rows] / scale
        return theirs + np.eye(len(theirs), n, rows.start) if lacks_identity else theirs

    row_gaps = np.zeros(n)
    worst_columns = np.zeros(n, dtype=int)
    largest_entry = 0.0
    for span in spans(n, n):
        theirs = their_rows(span)
        if table.is_physical:
            gaps = _relative_gaps(inverse[span], theirs)
        else:
            gaps = np.abs(inverse[span] - theirs)
        gaps = np.nan_to_num(gaps, nan=np.inf, posinf=np.inf)
        row_gaps[span] = gaps.max(axis=1)
        worst_columns[span] = gaps.argmax(axis=1)
        largest_entry = max(largest_entry, float(np.abs(np.nan_to_num(theirs)).max()))
    rounding = published.precision.absolute / scale + published.precision.relative * largest_entry
    # Whole numbers with no scale are not a rounded inverse; half a unit would let anything through.
    tolerance = max(_LEAST_TOLERANCE, min(rounding * (1 + 1e-6), 0.05))
    if table.is_physical:
        tolerance = _LEAST_TOLERANCE
    name = published.origin.name
    if lacks_identity:
        name += ", printed as L − I,"

    def describe(i: int) -> str:
        j = worst_columns[i]
        theirs = their_rows(slice(i, i + 1))[0, j]
        return (
            f"{table.codes[i]} to {table.codes[j]} is {inverse[i, j]:.7g} here but "
            f"{theirs:.7g} there ({published.origin.cell(i, j)})"
        )

    def explain(broken: list[int]) -> str:
        cells = [describe(i) for i in broken[:3]]
        factor = float(np.nanmedian(published.values.diagonal() / inverse.diagonal()))
        remedy = "Check that both belong to the same table and edition."
        if abs(factor / scale - 1) > 0.5 and not lacks_identity:
            remedy = (
                f"Theirs is {factor:,.4g} times ours: if it is printed so, set scale = "
                f"{factor:.0f}."
            )
        elif not is_named:
            remedy += " If another matrix is its inverse, name that under [published_inverse]."
        first_rows = their_rows(slice(0, min(n, _MOST_SECTORS_TO_INVERT + 1)))
        suspect = _describe_differing_coefficient(table, first_rows)
        return (
            f"The inverse differs from that in {name} in "
            f"{count_of(len(broken), 'row')}: {'; '.join(cells)}.{suspect} {remedy}"
        )

    ours = f"The {part} inverse" if part else "The inverse"
    passed = f"{ours} agrees with that in {name} to {row_gaps.max():.1e}."
    return Measurement(
        "published_inverse", table.codes, row_gaps, passed, explain, threshold=tolerance
    )
