"""Turn callers' frames and arrays into checked matrices, and walk large ones in pieces."""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from wassily.errors import InputError
from wassily.phrases import list_of

Array: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any
"""An Array, or a sparse array in CSC form."""
MatrixLike: TypeAlias = pd.DataFrame | ArrayLike
Labels: TypeAlias = "pd.Index[Any] | None"

DENSE_UP_TO = 3000
EPS = float(np.finfo(float).eps)
_BATCH_SIZE = 8  # vectors at once: one line of the processor's cache for each sector
_SPARSE_THREADS = 2  # each holds about ten batches, so more would cost memory
_PIECE_CELLS = 250_000  # 2 MB, so that a piece and its temporaries stay in the processor's cache


def as_numbers(values: Any, may_be_complex: bool = False) -> Matrix:
    """Return values as an array of floats, or of complex numbers if they are and may be so.

    A sparse array stays as it is. Anything else raises TypeError or ValueError, so no imaginary
    part is ever dropped.
    """
    array: Matrix = values if isinstance(values, sparse.csc_array) else np.asarray(values)
    is_complex = np.iscomplexobj(array)
    if array.dtype == object:
        is_complex = any(isinstance(cell, complex | np.complexfloating) for cell in array.flat)
    if is_complex and not may_be_complex:
        raise TypeError("they are complex")
    if is_sparse(array):
        return array
    return np.asarray(array, dtype=complex if is_complex else float)


def square(
    values: MatrixLike, name: str = "coefficients", may_be_complex: bool = False
) -> tuple[Matrix, Labels]:
    """Return a finite square matrix, and its labels if it has any.

    A frame's columns are matched to its rows by label.
    """
    labels = None
    if isinstance(values, pd.DataFrame):
        labels = values.index
        values = _match_columns_to_rows(values, name)
    try:
        matrix = as_numbers(values, may_be_complex)
    except (TypeError, ValueError) as error:
        numbers = "numbers" if may_be_complex else "real numbers"
        raise InputError(f"The {name} must all be {numbers}: {error}") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"The {name} must form a square matrix, not one of shape {matrix.shape}.")
    # A product shows any NaN or infinity, at a fraction of the cost of testing each cell.
    with np.errstate(all="ignore"):
        suspect = not np.isfinite(np.ones(matrix.shape[0]) @ matrix).all()
    if suspect:
        rows, columns, _ = cells_where(matrix, lambda piece: ~np.isfinite(piece))
        if rows.size:
            row, column = names_at(labels, np.array([rows[0], columns[0]]))
            raise InputError(f"The {name} hold no finite number in row {row}, column {column}.")
    return matrix, labels


def _match_columns_to_rows(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the frame with its columns in the order of its rows."""
    rows = frame.index
    columns = frame.columns
    if rows.has_duplicates or columns.has_duplicates:
        repeated = [*rows[rows.duplicated()], *columns[columns.duplicated()]]
        raise InputError(f"The {name} repeat the labels {list_of(dict.fromkeys(repeated))}.")
    if rows.equals(columns):
        return frame
    unmatched = [*rows.difference(columns, sort=False), *columns.difference(rows, sort=False)]
    if unmatched:
        raise InputError(
            f"The rows and columns of the {name} must have the same labels, but "
            f"{list_of(map(repr, unmatched))} are on one axis only."
        )
    return frame.loc[:, rows]


def names_at(labels: Labels, positions: Indices) -> tuple[Hashable, ...]:
    """Return the labels at these positions, or the positions where there are no labels."""
    return tuple(positions.tolist() if labels is None else labels[positions])


def square_frame(matrix: Array, labels: "pd.Index[Any]") -> pd.DataFrame:
    """Return a square frame that shares the matrix's memory."""
    return pd.DataFrame(
        matrix, index=labels, columns=labels.set_names([None] * labels.nlevels), copy=False
    )


def is_sparse(matrix: Matrix) -> bool:
    """Say whether a matrix holds only its nonzero cells."""
    return sparse.issparse(matrix)


def dense(matrix: Matrix) -> Array:
    """Return the matrix as an array."""
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix)


def submatrix(matrix: Matrix, members: Indices) -> Matrix:
    """Return the rows and columns of these sectors.

    The result is sparse only if it is too large to be dense.
    """
    if not is_sparse(matrix):
        return matrix[np.ix_(members, members)]
    part = matrix[:, members][members, :]
    return dense(part) if len(members) <= DENSE_UP_TO else part


def in_batches(work: Callable[[Array], Array], rows: Array) -> Array:
    """Return what some work on a sparse matrix makes of each row, a few rows at a time.

    scipy multiplies a sparse matrix on one core, so the batches go to threads of their own.
    """
    results = np.empty(rows.shape)
    half_of_rows = (len(rows) + 1) // 2
    width = max(1, min(_BATCH_SIZE, half_of_rows))

    def fill(start: int) -> None:
        results[start : start + width] = work(rows[start : start + width])

    with ThreadPoolExecutor(_SPARSE_THREADS) as pool:
        list(pool.map(fill, range(0, len(rows), width)))
    return results


def product(rows: Array, matrix: Matrix) -> Array:
    """Return some rows times a square matrix."""
    if is_sparse(matrix):
        return in_batches(lambda batch: batch @ matrix, rows)
    return np.asarray(matrix.T @ rows.T).T  # OpenBLAS is a fifth quicker in this order


def scale_matrix(matrix: Matrix, factors: Array) -> Matrix:
    """Return a matrix times a row or a column of factors: in Fortran order, or sparse as it was."""
    cells = matrix * factors
    return sparse.csc_array(cells) if is_sparse(matrix) else np.asfortranarray(cells)


def with_rows(matrix: Matrix, rows: Indices, cells: Array) -> Matrix:
    """Return a copy of a matrix with cells added to some of its rows."""
    if is_sparse(matrix):
        i, j = np.nonzero(cells)
        return matrix + sparse.csc_array((cells[i, j], (rows[i], j)), shape=matrix.shape)
    total = matrix.copy()
    total[rows] += cells
    return total


def spans(count: int, length: int) -> Iterator[slice]:
    """Split `count` lines of `length` cells each into pieces small enough for the cache."""
    step = max(1, _PIECE_CELLS // max(1, length))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def members_of(numbers: Indices) -> list[Indices]:
    """Return the positions that hold each number, from zero up."""
    return np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])


def as_run(positions: Indices) -> slice | Indices:
    """Return consecutive positions as a slice, which indexes an array without copying it."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions


def cells_where(matrix: Matrix, test: Callable[[Array], Mask]) -> tuple[Indices, Indices, Array]:
    """Return the rows, columns and values of the cells that pass an array test that zero fails."""
    if is_sparse(matrix):
        entries = np.flatnonzero(test(matrix.data))
        return *_positions_of_entries(matrix, entries), matrix.data[entries]
    all_rows = []
    all_columns = []
    for span in spans(matrix.shape[1], matrix.shape[0]):
        columns, rows = np.nonzero(test(matrix[:, span].T))
        all_rows.append(rows)
        all_columns.append(columns + span.start)
    rows = np.concatenate(all_rows)
    columns = np.concatenate(all_columns)
    return rows, columns, matrix[rows, columns]


def _positions_of_entries(matrix: Matrix, entries: Indices) -> tuple[Indices, Indices]:
    """Return the rows and columns of some of a sparse matrix's stored entries."""
    return matrix.indices[entries], np.searchsorted(matrix.indptr, entries, side="right") - 1


def cells_at(matrix: Matrix, rows: Indices, columns: Indices) -> Array:
    """Return the cell in each of these rows and columns."""
    return dense(matrix[rows, columns]) if len(rows) else np.zeros(0)


def magnitudes(matrix: Matrix) -> Matrix:
    """Return |A|: the matrix itself, not a copy, where no cell is negative."""
    if np.iscomplexobj(matrix) or not matrix.min() >= 0:
        return abs(matrix)
    return matrix


def rounding_bound(terms: int) -> float:
    """Bound the relative error of a sum of nonnegative products, in any order of summation.

    The textbook bound is terms * EPS / 2. The spare covers the rounding of the inputs, from
    decimal and by the division of flows by output, and of the comparison that uses the bound.
    """
    return (terms + 8) * EPS


def ratio(numerator: Array, denominator: Array, otherwise: float = np.nan) -> Array:
    """Divide, giving `otherwise` where the denominator is zero."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    result: Array = np.divide(
        numerator, denominator, out=np.full(shape, float(otherwise)), where=denominator != 0
    )
    return result


def sizes_of(amounts: Array) -> Array:
    """Return what to measure each amount by: its own size, but no less than 1e-4 of the largest."""
    return np.maximum(np.abs(amounts), 1e-4 * (np.abs(amounts).max() or 1))


def largest_cells(
    matrix: Matrix, row_weights: Array, column_weights: Array, count: int
) -> tuple[Indices, Indices]:
    """Return the rows and columns of the largest cells of |u_i a_ij v_j|, leaving out zeros."""
    if is_sparse(matrix):
        sizes = row_weights[matrix.indices]
        sizes *= matrix.data
        sizes *= np.repeat(column_weights, np.diff(matrix.indptr))
        np.abs(sizes, out=sizes)
        least = np.partition(sizes, -count)[-count] if len(sizes) > count else 0.0
        top = np.flatnonzero((sizes >= least) & (sizes > 0))
        top = top[np.argsort(-sizes[top], kind="stable")[:count]]
        return _positions_of_entries(matrix, top)
    leaders = np.zeros((3, 0))  # the size, row and column of each of the largest cells so far
    size_to_beat = 0.0
    for span in spans(matrix.shape[1], matrix.shape[0]):
        sizes = np.abs(matrix[:, span].T * row_weights)
        weights = np.abs(column_weights[span])
        contenders = np.flatnonzero(sizes.max(axis=1, initial=0) * weights > size_to_beat)
        sizes = sizes[contenders] * weights[contenders, None]
        columns, rows = np.nonzero(sizes > size_to_beat)
        newcomers = [sizes[columns, rows], rows, contenders[columns] + span.start]
        leaders = np.hstack([leaders, newcomers])
        leaders = leaders[:, np.argsort(-leaders[0], kind="stable")[:count]]
        size_to_beat = leaders[0, -1] if leaders.shape[1] == count else 0.0
    return leaders[1].astype(np.intp), leaders[2].astype(np.intp)
