"""Matrix norms (Conlisk). Any norm below one proves stability; one above proves nothing."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import linalg as sparse_linalg

from wassily.analysis.arrays import (
    Array,
    Indices,
    Matrix,
    MatrixLike,
    as_numbers,
    dense,
    is_sparse,
    magnitudes,
    rounding_bound,
    spans,
    square,
)
from wassily.analysis.radius import ALL_ROOTS_UP_TO, start_vector
from wassily.errors import InputError

Norm = Callable[[Array], float]


def maximum_element(matrix: Array) -> float:
    """Return n times the largest absolute cell."""
    return float(matrix.shape[0] * magnitudes(matrix).max())


def holder(matrix: Matrix, p: float = 1.5) -> float:
    """Return the Hölder norm, (Σ |a_ij|^p)^(1/p).

    Parameters
    ----------
    matrix : DataFrame, array_like or sparse array
        The matrix A, which may be complex.
    p : float, default 1.5
        The exponent. The result is a matrix norm only for 1 <= p <= 2.

    Returns
    -------
    float
        The norm. A value below one proves that A is stable.

    Raises
    ------
    InputError
        If `p` is outside that range, or a cell is no number.
    """
    if np.iscomplexobj(p) or not 1 <= p <= 2:
        raise InputError(f"The Hölder norm needs 1 <= p <= 2, not p = {p}.")
    cells = matrix.data if is_sparse(matrix) else _numbers(matrix, "matrix").ravel(order="K")
    if np.iscomplexobj(cells):
        cells = np.abs(cells)
    total = 0.0
    with np.errstate(over="ignore"):
        for span in spans(len(cells), 4):
            if p == 2:
                total += float(np.einsum("i,i", cells[span], cells[span]))
            else:
                sizes = np.abs(cells[span])
                total += float(np.einsum("i,i", sizes, sizes ** (p - 1)))
    return float(total ** (1 / p))


def element_sum(matrix: Array) -> float:
    """Return the sum of the absolute cells."""
    return float(magnitudes(matrix).sum())


def euclidean(matrix: Array) -> float:
    """Return the root of the sum of squares."""
    return holder(matrix, 2)


def column_sum(matrix: Array) -> float:
    """Return the largest sum of absolute cells in a column."""
    return float((np.ones(matrix.shape[0]) @ magnitudes(matrix)).max())


def row_sum(matrix: Array) -> float:
    """Return the largest sum of absolute cells in a row."""
    return float((magnitudes(matrix) @ np.ones(matrix.shape[1])).max())


def spectral(matrix: Array) -> float:
    """Return the largest singular value."""
    if min(matrix.shape) <= ALL_ROOTS_UP_TO or np.iscomplexobj(matrix):
        return float(np.linalg.norm(dense(matrix), 2))
    n = matrix.shape[1]
    start = start_vector(n)
    if not (matrix @ start).any():
        return 0.0
    gram = sparse_linalg.LinearOperator(
        (n, n), lambda v: (matrix @ v.ravel()) @ matrix, dtype=np.float64
    )
    top = sparse_linalg.eigsh(gram, 1, v0=start, ncv=8, tol=1e-7, return_eigenvectors=False)
    return float(np.sqrt(top[0]))


NORMS: dict[str, Norm] = {
    "column_sum": column_sum,
    "row_sum": row_sum,
    "maximum_element": maximum_element,
    "element_sum": element_sum,
    "euclidean": euclidean,
    "holder_1.5": holder,
    "spectral": spectral,
}
"""The plain norms, simplest first."""

UNIT_NORMS = ("column_sum", "row_sum", "spectral")
"""The norms with f(I) = 1, which tests (6) to (10) need."""


def matrix_norm(coefficients: MatrixLike, norm: str, basis: ArrayLike | None = None) -> float:
    """Return a named norm of A or, by Conlisk's (3), of P^-1 A P.

    Parameters
    ----------
    coefficients : DataFrame or array_like
        The square matrix A, which may be complex.
    norm : str
        "column_sum", "row_sum", "maximum_element", "element_sum", "euclidean", "holder_1.5" or
        "spectral".
    basis : array_like, optional
        P: a nonsingular matrix, or a vector of units that stands for its diagonal. It may be
        complex, as a matrix of eigenvectors often is.

    Returns
    -------
    float
        The norm. A value below one proves that A is stable, and one above proves nothing.

    Raises
    ------
    InputError
        If the norm is unknown, A is not square and finite, or P is singular or of another size.
    """
    if norm not in NORMS:
        raise InputError(f'"{norm}" is not a norm. Choose from {", ".join(NORMS)}.')
    matrix, _ = square(coefficients, may_be_complex=True)
    return NORMS[norm](matrix if basis is None else in_basis(matrix, basis))


def in_basis(matrix: Array, basis: ArrayLike) -> Array:
    """Return P^-1 A P, for a matrix P or for the vector of its diagonal."""
    change = dense(_numbers(basis, "basis"))
    if not np.isfinite(change).all():
        raise InputError("Every cell of the basis must be a finite number.")
    if change.shape == (matrix.shape[0],) and change.all():
        return np.asarray(dense(matrix) * change / change[:, None])
    try:
        return np.asarray(np.linalg.solve(change, matrix @ change))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError("The basis must be nonsingular and of the size of A.") from error


def _numbers(values: ArrayLike, name: str) -> Matrix:
    try:
        return as_numbers(values, may_be_complex=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must hold numbers only: {error}") from error


def block_norm(
    coefficients: MatrixLike,
    sizes: Sequence[int],
    outer: str = "column_sum",
    inner: str = "column_sum",
) -> float:
    """Return Conlisk's (5): the outer norm of the matrix of the blocks' inner norms.

    Parameters
    ----------
    coefficients : DataFrame or array_like
        The square matrix A, which may be complex.
    sizes : sequence of int
        The number of consecutive sectors in each block.
    outer, inner : str, default "column_sum"
        Names of norms, as in `matrix_norm`.

    Returns
    -------
    float
        The norm. A value below one proves that A is stable.

    Raises
    ------
    InputError
        If A is not square and finite, the sizes are not positive or do not add up to its order,
        or a norm is unknown or does not suit the sizes.

    Notes
    -----
    The paper's blocks are square. Unequal sizes are allowed for an inner norm with f(I) = 1:
    "column_sum", "row_sum" or "spectral". Those norms are induced, and so bound products of
    rectangular blocks too.
    """
    matrix, _ = square(coefficients, may_be_complex=True)
    if sum(sizes) != matrix.shape[0] or min(sizes) < 1:
        raise InputError(f"The block sizes must be positive and add up to {matrix.shape[0]}.")
    if inner not in inner_norms(sizes):
        raise InputError(f'"{inner}" is not a norm that these block sizes allow.')
    edges = np.cumsum([0, *sizes])
    parts = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
    return matrix_norm([[NORMS[inner](matrix[i, j]) for j in parts] for i in parts], outer)


def inner_norms(sizes: Sequence[int]) -> tuple[str, ...]:
    """Return the norms that `block_norm` may take of blocks with these sizes."""
    return tuple(NORMS) if len(set(sizes)) == 1 else UNIT_NORMS


def proves_stability(value: float, n: int) -> bool:
    """Say whether a computed norm of an n-square matrix is below one beyond rounding error."""
    return bool(value * (1 + rounding_bound(n)) < 1)


def norm_table(matrix: Matrix, weights: Array | None, order: Indices) -> pd.DataFrame:
    """Tabulate every norm; with a certificate's weights, also the column sum in those units.

    The block norm is over the first and the second half of the sectors, in this `order`.
    """
    n = matrix.shape[0]
    sizes = magnitudes(matrix)
    ones = np.ones(n)
    column_sums = ones @ sizes
    from_sums = {
        "column_sum": column_sums.max(),
        "row_sum": (sizes @ ones).max(),
        "maximum_element": n * sizes.max(),
        "element_sum": column_sums.sum(),
    }
    values = {
        name: float(from_sums[name]) if name in from_sums else norm(matrix)
        for name, norm in NORMS.items()
    }
    if n > 1:
        is_in_first_half = np.argsort(order) < n // 2
        halves = np.array([is_in_first_half, ~is_in_first_half], dtype=float) @ sizes
        block_norms = np.maximum.reduceat(halves[:, order], [0, n // 2], axis=1)
        values["block_column_sum"] = float(block_norms.sum(axis=0).max())
    if weights is not None:
        values["column_sum_rescaled"] = float((weights @ sizes / weights).max())
    return pd.DataFrame(
        {
            "norm": list(values),
            "value": list(values.values()),
            "proves_stability": [proves_stability(value, n) for value in values.values()],
        }
    )
