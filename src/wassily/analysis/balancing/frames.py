"""Balancing for callers, who give frames or arrays."""

from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array, MatrixLike, as_numbers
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
    """Return the matrix near `prior` that has these row and column totals.

    Parameters
    ----------
    prior : DataFrame or array_like
        The matrix to start from. It need not be square. Its zeros stay zero.
    row_totals, column_totals : Series, dict or array_like
        What each row, and each column, must add up to.
    fixed : DataFrame or array_like of bool, optional
        True for the cells that keep their values.
    method : {"gras", "least_squares"}, default "gras"
        GRAS multiplies each positive cell by r_i s_j and divides each negative one by it, so
        every sign is kept. Least squares minimises the sum of change² / variance, and may change
        a sign.
    reliabilities : DataFrame or array_like, optional
        For least squares only: a positive number for each cell, by default one. A cell's
        variance is its size over its reliability.

    Returns
    -------
    DataFrame or numpy.ndarray
        The balanced matrix, labelled if `prior` is.

    Raises
    ------
    InputError
        If the totals disagree or cannot be reached, in which case the message names the rows
        and columns; or if an argument has the wrong shape, labels or values.

    Notes
    -----
    Labelled arguments are matched to a labelled prior by label, and any others by position.
    """
    matrix = _as_real_array(prior, "prior")
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"The prior must be a matrix, not of shape {matrix.shape}.")
    is_frame = isinstance(prior, pd.DataFrame)
    axes = prior.axes if is_frame else [pd.RangeIndex(count) for count in matrix.shape]

    def align(values: Any, name: str, wanted: "list[pd.Index[Any]]") -> Array:
        """Return an argument as a checked array on the wanted axes of the prior."""
        if isinstance(values, dict):
            values = pd.Series(values)
        if is_frame and isinstance(values, pd.Series | pd.DataFrame) and values.ndim == len(wanted):
            for axis, labels in enumerate(wanted):
                values = _match_labels(values, axis, labels, name)
        array = _as_real_array(values, name)
        shape = tuple(map(len, wanted))
        if array.shape != shape:
            raise InputError(f"The {name} must have the shape {shape}, not {array.shape}.")
        _require_finite(array, wanted, name)
        return array

    _require_finite(matrix, axes, "prior")
    targets = np.concatenate(
        [
            align(row_totals, "row totals", axes[:1]),
            align(column_totals, "column totals", axes[1:]),
        ]
    )
    mask = None if fixed is None else align(fixed, "mask of fixed cells", axes)
    if mask is not None and not np.isin(mask, (0, 1)).all():
        raise InputError("fixed must hold only True and False. Put the cells' values in the prior.")
    weights = None if reliabilities is None else align(reliabilities, "reliabilities", axes)
    if weights is not None and weights.min() <= 0:
        raise InputError("Every reliability must be above zero.")
    names = [str(label) for axis in axes for label in axis]
    totals = Totals(targets, np.zeros(len(targets)), names, len(matrix))
    is_fixed = None if mask is None else mask > 0
    balanced = balance_array(matrix, totals, method, is_fixed, weights)
    return pd.DataFrame(balanced, axes[0], axes[1], copy=False) if is_frame else balanced


def _as_real_array(values: Any, name: str) -> Array:
    try:
        return np.asarray(as_numbers(values), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must hold real numbers only: {error}") from error


def _require_finite(values: Array, axes: "list[pd.Index[Any]]", name: str) -> None:
    with np.errstate(all="ignore"):
        if np.isfinite(line_sums(np.atleast_2d(values))).all():
            return
    at = np.unravel_index(np.argmax(np.nan_to_num(np.abs(values), nan=np.inf)), values.shape)
    place = ", ".join(str(axis[int(i)]) for axis, i in zip(axes, at, strict=True))
    raise InputError(f"There is no usable number in the {name} at {place}.")


def _match_labels(values: Any, axis: int, labels: "pd.Index[Any]", name: str) -> Any:
    """Return a Series or a frame with one axis in the order of the prior's labels."""
    given = values.axes[axis]
    if given.equals(labels):
        return values
    mismatched = [*given.symmetric_difference(labels, sort=False)]
    mismatched += [*given[given.duplicated()], *labels[labels.duplicated()]]
    if mismatched:
        raise InputError(
            f"The {name} must have the prior's labels, each once, but they differ in "
            f"{list_of(map(repr, mismatched))}. To match by position, give an array."
        )
    return values.take(given.get_indexer(labels), axis=axis)
