"""The inverse of Iδ - Bδ' for any B: ten Raa's Propositions 3 and 4, and his 5 corrected."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array, MatrixLike, square
from wassily.analysis.viability import leontief_inverse
from wassily.errors import InputError

NEGLIGIBLE = 1e-8
"""A singular value below this share of the largest is zero. Its root would act in an instant."""


@dataclass(frozen=True, eq=False)
class Separation:
    """K = V J W + N, where J is regular, WV = I, and N is nilpotent on what VW leaves."""

    right: Array
    regular: Array
    left: Array
    nilpotent: list[Array]
    """N^k (I - VW) for each k below the index of the zero root."""


def equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Return the matrix in the units, all powers of two, that even out its rows and columns."""
    with np.errstate(invalid="ignore"):  # scipy casts the units to integers too, for nothing
        work, (units, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
    return work, units


def staircase(matrix: Array, negligible: float) -> tuple[Array, Array, int, int]:
    """Return Q'MQ with its zero roots first, then Q, their number and their index.

    They are split off one null space at a time. Ranks decide, not computed roots: rounding moves a
    defective zero root far from zero.
    """
    work = matrix.copy()
    basis = np.eye(len(matrix))
    zero_count = 0
    index = 0
    floor = negligible * np.linalg.norm(work, 2)
    while zero_count < len(work):
        _, values, vectors = linalg.svd(work[zero_count:, zero_count:], lapack_driver="gesvd")
        nullity = int(np.count_nonzero(values <= floor))
        if not nullity:
            break
        rotation = vectors[::-1].T
        work[:, zero_count:] = work[:, zero_count:] @ rotation
        basis[:, zero_count:] = basis[:, zero_count:] @ rotation
        work[zero_count:] = rotation.T @ work[zero_count:]
        work[zero_count:, zero_count : zero_count + nullity] = 0
        zero_count = zero_count + nullity
        index = index + 1
    return work, basis, zero_count, index


def separate(matrix: Array) -> Separation:
    """Split off the zero roots."""
    balanced, units = equilibrate(matrix)
    work, basis, zero_count, index = staircase(balanced, NEGLIGIBLE)
    zeros = slice(zero_count)
    rest = slice(zero_count, None)
    nilpotent = work[zeros, zeros]
    regular = work[rest, rest]
    # The link X solves XJ = C + NX, for the block C between them. As N is nilpotent, this ends.
    link: Array = np.zeros((zero_count, len(regular)))
    for _ in range(index):
        link = np.linalg.solve(regular.T, (work[zeros, rest] + nilpotent @ link).T).T
    outward = basis * units[:, None]
    inward = basis.T / units
    onto_zeros = inward[zeros] - link @ inward[rest]
    powers = [
        outward[:, zeros] @ np.linalg.matrix_power(nilpotent, k) @ onto_zeros for k in range(index)
    ]
    return Separation(outward[:, zeros] @ link + outward[:, rest], regular, inward[rest], powers)


def generalised_inverse(capital: MatrixLike) -> Array:
    """Return ten Raa's generalised inverse of B: a matrix G with G B² = B.

    Parameters
    ----------
    capital : DataFrame or array_like
        The square matrix B of capital coefficients, which may be singular.

    Returns
    -------
    numpy.ndarray
        Of all such matrices, the one that vanishes on B's null space.

    Raises
    ------
    InputError
        If B is not square and finite; or if its zero root lacks a full set of eigenvectors, as a
        nilpotent B's does. There is then no such matrix, but `inverse_operator` still applies.
    """
    parts = separate(square(capital, "capital coefficients")[0])
    if len(parts.nilpotent) > 1:
        raise InputError(
            "B's zero root lacks a full set of eigenvectors, so it has no generalised inverse. "
            "Use inverse_operator."
        )
    return np.asarray(parts.right @ np.linalg.solve(parts.regular, parts.left))


@dataclass(frozen=True, eq=False)
class InverseOperator:
    """The solution x = Σ impulses[k] z^(k) + kernel * z, where * is convolution.

    `inverse_operator` makes one.

    Attributes
    ----------
    impulses : list of numpy.ndarray
        The coefficient of the impulse δ, then of each of its derivatives.
    right, rates, left : numpy.ndarray
        The factors V, R and W of the kernel.
    """

    impulses: list[Array]
    right: Array
    rates: Array
    left: Array

    def kernel(self, time: float) -> Array:
        """Return the smooth part of the operator, V exp(Rt) R W.

        Parameters
        ----------
        time : float
            The time t of the output, counted from the delivery of the demand.

        Returns
        -------
        numpy.ndarray
            A square matrix, which is zero from time 0 on.

        Notes
        -----
        This is the paper's one-sided kernel. Its integral converges only if the real part of
        every root of `rates` exceeds the growth rate of demand.
        """
        if time >= 0 or not self.rates.size:
            return np.zeros((len(self.right),) * 2)
        return np.asarray(self.right @ linalg.expm(self.rates * time) @ self.rates @ self.left)


def inverse_operator(
    capital: MatrixLike, coefficients: MatrixLike | None = None
) -> InverseOperator:
    """Return the operator that solves x = Ax + Bx' + z for x, whatever the rank of B.

    Parameters
    ----------
    capital : DataFrame or array_like
        The square matrix B of capital coefficients.
    coefficients : DataFrame or array_like, optional
        The flow coefficients A, by default zero.

    Returns
    -------
    InverseOperator
        Its `impulses`, and its smooth `kernel`.

    Raises
    ------
    InputError
        If a matrix is not square and finite, or the two differ in their sectors or their order.
    NotViableError
        If A does not pass the Hawkins-Simon test.

    Notes
    -----
    Ten Raa's Proposition 4 is applied to (I - A)^-1 B itself. Proposition 5 as printed takes
    B⁻(I - A) for that matrix's generalised inverse, which it is not when B is singular.
    """
    matrix, labels = square(capital, "capital coefficients")
    inverse: Array = np.eye(len(matrix))
    if coefficients is not None:
        flows, names = square(coefficients)
        labels_differ = labels is not None and names is not None and not labels.equals(names)
        if flows.shape != matrix.shape or labels_differ:
            raise InputError("A and B must have the same sectors, in the same order.")
        inverse = leontief_inverse(np.asarray(flows))
    parts = separate(inverse @ matrix)
    impulses: list[Array] = [part @ inverse for part in parts.nilpotent]
    if not impulses:
        impulses = [np.zeros_like(matrix)]
    return InverseOperator(
        impulses,
        parts.right,
        np.asarray(np.linalg.inv(parts.regular), dtype=float),
        parts.left @ inverse,
    )
