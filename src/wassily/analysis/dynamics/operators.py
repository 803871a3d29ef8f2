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


def equilibrated(matrix: Array) -> tuple[Array, Array]:
    """Return the matrix in the units, all powers of two, that even out its rows and columns."""
    with np.errstate(invalid="ignore"):  # scipy casts the units to integers too, for nothing
        work, (units, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
    return work, units


def staircase(matrix: Array, negligible: float) -> tuple[Array, Array, int, int]:
    """Return Q'MQ with its zero roots first, then Q, their number and their index.

    They are split off one null space at a time. Ranks decide, not computed roots: rounding moves a
    defective zero root far from zero.
    """
    work, basis, done, index = matrix.copy(), np.eye(len(matrix)), 0, 0
    floor = negligible * np.linalg.norm(work, 2)
    while done < len(work):
        _, values, vectors = linalg.svd(work[done:, done:], lapack_driver="gesvd")
        if not (null := int(np.count_nonzero(values <= floor))):
            break
        turn = vectors[::-1].T
        work[:, done:], basis[:, done:] = work[:, done:] @ turn, basis[:, done:] @ turn
        work[done:] = turn.T @ work[done:]
        work[done:, done : done + null] = 0
        done, index = done + null, index + 1
    return work, basis, done, index


def separate(matrix: Array) -> Separation:
    """Split off the zero roots."""
    balanced, units = equilibrated(matrix)
    work, basis, done, index = staircase(balanced, NEGLIGIBLE)
    zero, regular = work[:done, :done], work[done:, done:]
    link: Array = np.zeros((done, len(regular)))
    for _ in range(index):
        link = np.linalg.solve(regular.T, (work[:done, done:] + zero @ link).T).T
    outward, inward = basis * units[:, None], basis.T / units
    onto_zero = inward[:done] - link @ inward[done:]
    return Separation(
        outward[:, :done] @ link + outward[:, done:],
        regular,
        inward[done:],
        [outward[:, :done] @ np.linalg.matrix_power(zero, k) @ onto_zero for k in range(index)],
    )


def generalised_inverse(capital: MatrixLike) -> Array:
    """Return a matrix G with G B² = B: of all such, the one that vanishes on B's null space.

    There is none where the zero root lacks eigenvectors, as for a nilpotent B.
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
    """x = Σ impulses[k] z^(k) + kernel * z."""

    impulses: list[Array]
    """The coefficient of the impulse, then of each of its derivatives."""
    right: Array
    rates: Array
    left: Array

    def kernel(self, time: float) -> Array:
        """Return the smooth part, which is zero from time 0 on.

        This is the paper's one-sided kernel. Its integral converges only if the real part of
        every root of `rates` exceeds the growth rate of demand.
        """
        if time >= 0 or not self.rates.size:
            return np.zeros((len(self.right),) * 2)
        return np.asarray(self.right @ linalg.expm(self.rates * time) @ self.rates @ self.left)


def inverse_operator(
    capital: MatrixLike, coefficients: MatrixLike | None = None
) -> InverseOperator:
    """Return the parts of the solution of x = Ax + Bx' + z.

    Proposition 4 is applied to (I - A)^-1 B itself. Proposition 5 as printed takes B⁻(I - A) for
    that matrix's generalised inverse, which it is not when B is singular.
    """
    matrix, labels = square(capital, "capital coefficients")
    inverse: Array = np.eye(len(matrix))
    if coefficients is not None:
        flows, names = square(coefficients)
        if flows.shape != matrix.shape or not (
            labels is None or names is None or labels.equals(names)
        ):
            raise InputError("A and B must have the same sectors, in the same order.")
        inverse = leontief_inverse(np.asarray(flows))
    parts = separate(inverse @ matrix)
    impulses: list[Array] = [part @ inverse for part in parts.nilpotent] or [np.zeros_like(matrix)]
    return InverseOperator(
        impulses,
        parts.right,
        np.asarray(np.linalg.inv(parts.regular), dtype=float),
        parts.left @ inverse,
    )
