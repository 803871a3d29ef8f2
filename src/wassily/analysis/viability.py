"""The Hawkins-Simon test and the Leontief inverse (Hawkins and Simon 1949)."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wassily.analysis.arrays import (
    Array,
    Labels,
    MatrixLike,
    dense,
    magnitudes,
    names_at,
    square,
    square_frame,
    submatrix,
)
from wassily.analysis.certificate import certify, solve_left
from wassily.analysis.failing_group import minimal_failing_group
from wassily.analysis.inversion import invert
from wassily.errors import InputError, NotViableError
from wassily.phrases import list_of

FLOAT_NOISE = 1e-14
"""A coefficient above minus this is a zero that arithmetic has blurred."""


@dataclass(frozen=True, eq=False)
class Viability:
    """The verdict of the Hawkins-Simon test. Vectors are labelled if the coefficients were."""

    viable: bool
    """Whether every principal minor of I - A is proved positive."""
    multipliers: "Array | pd.Series[float] | None" = None
    """The output multipliers m, with m(I - A) = 1; None unless viable."""
    certificate: "Array | pd.Series[float] | None" = None
    """Weights v > 0 with v(I - |A|) > 0 beyond rounding error; None unless viable."""
    failing_group: tuple[Hashable, ...] = ()
    """A minimal group that uses up all it makes. Empty if viable, or if negative cells leave
    the question undecided."""

    def __bool__(self) -> bool:
        return self.viable


def hawkins_simon(coefficients: MatrixLike) -> Viability:
    """Decide whether the economy can meet any final demand with nonnegative outputs.

    A table within rounding error of the boundary, such as a closed economy, is not viable.
    With negative cells the proof is made for |A|; if that fails, the verdict is undecided:
    not viable, and no failing group.
    """
    matrix, labels = square(coefficients)
    positive = magnitudes(matrix)
    proof = certify(positive)
    if proof is None:
        if positive is not matrix and matrix.min() < -FLOAT_NOISE:
            return Viability(viable=False)
        return Viability(False, failing_group=names_at(labels, minimal_failing_group(positive)))
    multipliers = proof.multipliers
    if positive is not matrix:
        multipliers = solve_left(matrix, np.ones(len(multipliers)))
    return Viability(
        viable=True,
        multipliers=_series(multipliers, labels, "output_multiplier"),
        certificate=_series(proof.weights, labels, "weight"),
    )


@overload
def leontief_inverse(coefficients: pd.DataFrame) -> pd.DataFrame: ...
@overload
def leontief_inverse(coefficients: ArrayLike) -> Array: ...
def leontief_inverse(coefficients: Any) -> Any:
    """Return (I - A)^-1, labelled if A is.

    Raises NotViableError rather than return the inverse of a table that fails Hawkins-Simon.
    """
    matrix, labels = square(coefficients)
    require_viable(matrix, labels)
    inverse = invert(dense(matrix))
    return inverse if labels is None else square_frame(inverse, labels)


def require_viable(matrix: Array, labels: Labels = None) -> None:
    """Raise NotViableError, naming the failing group, unless the matrix is proved viable."""
    verdict = hawkins_simon(matrix)
    if verdict.viable:
        return
    if not verdict.failing_group:
        raise NotViableError(
            "The Hawkins-Simon test is undecided: the coefficients have negative cells, and "
            "their absolute values are not viable. Check the negative cells."
        )
    group = names_at(labels, np.array(verdict.failing_group))
    raise NotViableError(
        f"The coefficients fail the Hawkins-Simon test: the group of {list_of(group, 10)} uses up "
        "at least all that it makes. Check the cells between these sectors."
    )


def closed_solution(system: MatrixLike) -> "Array | pd.Series[float]":
    """Return the positive x with Bx = 0 and a last element of one: the paper's system (1).

    B has a negative diagonal and no negative cell elsewhere. Raises NotViableError, with the
    reason, where there is no such x or it is not unique.
    """
    matrix, labels = square(system, "coefficients of the closed system")
    diagonal = matrix.diagonal()
    if len(matrix) < 2 or diagonal.max() >= 0 or (matrix - np.diag(diagonal)).min() < 0:
        raise InputError(
            "A closed system needs two or more equations, a negative diagonal and no negative "
            "cell off the diagonal."
        )
    shares = matrix / -diagonal[:, None] + np.eye(len(matrix))
    producers = submatrix(shares, np.arange(len(matrix) - 1))
    require_viable(producers, labels)
    solution = np.append(invert(producers) @ shares[:-1, -1], 1.0)
    closure = float(shares[-1] @ solution)
    if abs(closure - 1) > 1e-9:
        raise NotViableError(
            f"Only x = 0 solves the system: its last sector needs {closure:.9g} of itself per "
            "unit, where a closed system needs exactly 1."
        )
    if solution.min() <= 0:
        idle = names_at(labels, np.flatnonzero(solution <= 0))
        raise NotViableError(f"No solution is positive: nothing calls for {list_of(idle)}.")
    return _series(solution, labels, "output")


def _series(values: Array, labels: Labels, name: str) -> "Array | pd.Series[float]":
    return values if labels is None else pd.Series(values, index=labels, name=name)
