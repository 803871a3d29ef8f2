"""Balancing for callers, who give frames or arrays."""

from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array, MatrixLike
from wassily.analysis.balancing.cells import line_sums
from wassily.analysis.balancing.reach import Totals
from wassily.analysis.balancing.solve import balance_array
from wassily.errors import InputError
from wassily.phrases import list_of


@overload
def balance(
    prior: pd.DataFrame,
    row_totals: ArrayLike,
    column_totals: ArrayLike,
    *,
    fixed: MatrixLike | None = None,
    method: str = "gras",
    reliabilities: MatrixLike | None = None,
) -> pd.DataFrame: ...
@overload
def balance(
    prior: ArrayLike,
    row_totals: ArrayLike,
    column_totals: ArrayLike,
    *,
    fixed: MatrixLike | None = None,
    method: str = "gras",
    reliabilities: MatrixLike | None = None,
) -> Array: ...
def balance(
    prior: Any,
    row_totals: Any,
    column_totals: Any,
    *,
    fixed: Any = None,
    method: str = "gras",
    reliabilities: Any = None,
) -> Any:
    """Return the matrix near `prior` that has these totals, labelled if `prior` is.

    The cells that are true in `fixed` keep their values. `method` is "gras", or "least_squares",
    in which a cell's variance is its size over its reliability. Labelled arguments are matched to
    a labelled prior by label. Raises InputError, naming the lines, where there is no solution.
    """
    matrix = _numbers(prior, "prior")
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"The prior must be a matrix, not of shape {matrix.shape}.")
    is_frame = isinstance(prior, pd.DataFrame)
    axes = prior.axes if is_frame else [pd.RangeIndex(count) for count in matrix.shape]

    def aligned(values: Any, name: str, own: "list[pd.Index[Any]]") -> Array:
        values = pd.Series(values) if isinstance(values, dict) else values
        if is_frame and isinstance(values, pd.Series | pd.DataFrame) and values.ndim == len(own):
            for axis, labels in enumerate(own):
                values = _in_order(values, axis, labels, name)
        found, shape = _numbers(values, name), tuple(map(len, own))
        if found.shape != shape:
            raise InputError(f"The {name} must have the shape {shape}, not {found.shape}.")
        _require_finite(found, own, name)
        return found

    _require_finite(matrix, axes, "prior")
    targets = np.concatenate(
        [
            aligned(row_totals, "row totals", axes[:1]),
            aligned(column_totals, "column totals", axes[1:]),
        ]
    )
    mask = None if fixed is None else aligned(fixed, "mask of fixed cells", axes)
    if mask is not None and not np.isin(mask, (0, 1)).all():
        raise InputError("fixed must hold only True and False. Put the cells' values in the prior.")
    weights = None if reliabilities is None else aligned(reliabilities, "reliabilities", axes)
    if weights is not None and weights.min() <= 0:
        raise InputError("Every reliability must be above zero.")
    names = [str(label) for axis in axes for label in axis]
    totals = Totals(targets, np.zeros(len(targets)), names, len(matrix))
    found = balance_array(matrix, totals, method, None if mask is None else mask > 0, weights)
    return pd.DataFrame(found, axes[0], axes[1], copy=False) if is_frame else found


def _numbers(values: Any, name: str) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must hold real numbers only: {error}") from error


def _require_finite(values: Array, axes: "list[pd.Index[Any]]", name: str) -> None:
    with np.errstate(all="ignore"):
        if np.isfinite(line_sums(np.atleast_2d(values))).all():
            return
    at = np.unravel_index(np.argmax(np.nan_to_num(np.abs(values), nan=np.inf)), values.shape)
    place = ", ".join(str(axis[int(i)]) for axis, i in zip(axes, at, strict=True))
    raise InputError(f"There is no usable number in the {name} at {place}.")


def _in_order(values: Any, axis: int, labels: "pd.Index[Any]", name: str) -> Any:
    own = values.axes[axis]
    if own.equals(labels):
        return values
    odd = [*own.symmetric_difference(labels, sort=False)]
    odd += [*own[own.duplicated()], *labels[labels.duplicated()]]
    if odd:
        raise InputError(
            f"The {name} must have the prior's labels, each once, but they differ in "
            f"{list_of(map(repr, odd))}. To match by position, give an array."
        )
    return values.take(own.get_indexer(labels), axis=axis)
