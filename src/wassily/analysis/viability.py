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
    """The verdict of the Hawkins-Simon test. It is true if the coefficients are viable.

    Vectors are Series if the coefficients were labelled, and otherwise arrays.

    Attributes
    ----------
    viable : bool
        Whether every principal minor of I - A is proved positive.
    multipliers : Series, numpy.ndarray or None
        The output multipliers m, with m(I - A) = 1; None unless viable.
    certificate : Series, numpy.ndarray or None
        Weights v > 0 with v(I - |A|) > 0 beyond rounding error; None unless viable.
    failing_group : tuple
        The labels, or positions, of a minimal group that uses up all that it makes. It is empty
        if the coefficients are viable, or if negative cells leave the question undecided.
    """

    viable: bool
    multipliers: "Array | pd.Series[float] | None" = None
    certificate: "Array | pd.Series[float] | None" = None
    failing_group: tuple[Hashable, ...] = ()

    def __bool__(self) -> bool:
        return self.viable


def hawkins_simon(coefficients: MatrixLike) -> Viability:
    """Decide whether the economy can meet any final demand with nonnegative outputs.

    It can if every principal minor of I - A is positive. That is proved by finding weights v > 0
    with v(I - |A|) > 0, allowing for every rounding error.

    Parameters
    ----------
    coefficients : DataFrame or array_like
        The square matrix A, where a_ij is the input of i per unit of the output of j. A frame's
        columns are matched to its rows by label.

    Returns
    -------
    Viability
        The verdict, with `viable`, `multipliers`, `certificate` and `failing_group`.

    Raises
    ------
    InputError
        If the matrix is not square, has a cell that is not a finite real number, or has labels
        that are repeated or are on one axis only.

    Notes
    -----
    A table within rounding error of the boundary, such as a closed economy, is not viable.
    With negative cells the proof is made for |A|. If that fails, the verdict is undecided:
    not viable, and no failing group.

    References
    ----------
    Hawkins and Simon (1949), "Note: Some conditions of macroeconomic stability".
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
        multipliers=_with_labels(multipliers, labels, "output_multiplier"),
        certificate=_with_labels(proof.weights, labels, "weight"),
    )


@overload
def leontief_inverse(coefficients: pd.DataFrame) -> pd.DataFrame: ...
@overload
def leontief_inverse(coefficients: ArrayLike) -> Array: ...
def leontief_inverse(coefficients: Any) -> Any:
    """Return the Leontief inverse, L = (I - A)^-1.

    Parameters
    ----------
    coefficients : DataFrame or array_like
        The square matrix A, where a_ij is the input of i per unit of the output of j. A frame's
        columns are matched to its rows by label.

    Returns
    -------
    DataFrame or numpy.ndarray
        L, labelled if A is. Its cell (i, j) is the output of i that one unit of final demand
        for j calls for.

    Raises
    ------
    NotViableError
        If A does not pass `hawkins_simon`. The message names the failing group, if there is one.
    InputError
        If the matrix is not square, has a cell that is not a finite real number, or has labels
        that are repeated or are on one axis only.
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
    """Return the positive solution of the closed system Bx = 0.

    Parameters
    ----------
    system : DataFrame or array_like
        The square matrix B, with a negative diagonal and no negative cell elsewhere.

    Returns
    -------
    Series or numpy.ndarray
        x, scaled so that its last element is one, and labelled if B is.

    Raises
    ------
    NotViableError
        If there is no positive solution, or it is not unique. The message gives the reason.
    InputError
        If B is not square and finite, has fewer than two equations, or has other signs.

    References
    ----------
    Hawkins and Simon (1949), "Note: Some conditions of macroeconomic stability", system (1).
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
    return _with_labels(solution, labels, "output")


def _with_labels(values: Array, labels: Labels, name: str) -> "Array | pd.Series[float]":
    return values if labels is None else pd.Series(values, index=labels, name=name)
