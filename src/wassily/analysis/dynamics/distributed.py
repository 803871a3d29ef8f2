"""Ten Raa's inverse for terms that a caller gives as matrices with profiles."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wassily.analysis.arrays import Array, Labels, dense, square
from wassily.analysis.dynamics.kernel import DistributedInverse, has_delay, invert_system
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.solver import solver_of
from wassily.analysis.viability import require_viable
from wassily.errors import InputError

_PROFILE_FORMS = (
    '{"lead": 2}, {"exponential": 0.5}, {"erlang": (3, 1.5)}, {"uniform": 2}, '
    '{"weights": (0.4, 0.6)}, {"density": [(0, 1), (2, 0)]}, or {} for an instant one'
)
_LONGEST_ERLANG = 20  # as in a job


def distributed_inverse(
    flows: Sequence[tuple[Any, ...]] = (),
    capital: Sequence[tuple[Any, ...]] = (),
    horizon: float = 10.0,
    growth: float | None = None,
) -> DistributedInverse:
    """Return the operator that solves x = A*x + B*(x' + dx) + z, where * is convolution.

    Parameters
    ----------
    flows : list of (matrix, profile)
        The parts of A. A matrix is a square DataFrame or array. A profile says by how long the
        input comes before the output, with a job's keys: ``{"lead": 2}``, ``{"exponential": 0.5}``,
        ``{"erlang": (3, 1.5)}``, ``{"uniform": 2}``, ``{"weights": (0.4, 0.6)}``, or ``{}`` for
        instant. ``{"density": [(0, 1), (2, 0)]}`` lists ascending leads with their densities,
        and is scaled to an area of one.
    capital : list of (matrix, profile) or (matrix, profile, depreciation)
        The parts of B, which may be singular.
    horizon : float, default 10
        How far ahead of the demand the inverse is wanted. It matters only if a profile is not
        instant, exponential or Erlang, since the demand then has echoes without end.
    growth : float, optional
        If given, the inverse is that of the solution that grows no faster than demand at this
        rate. Roots with a smaller real part then act after the demand, and not before it. Every
        profile must be instant, exponential or Erlang.

    Returns
    -------
    DistributedInverse
        Its `impulses`, each with a `time`, an `order` and a `matrix`; its smooth `kernel(t)`; and
        the `horizon` within which they are complete.

    Raises
    ------
    InputError
        If there is no term; if the matrices are not real, square, finite and alike in their
        sectors; if a profile is not understood; or if the horizon holds too many echoes.
    NotViableError
        If the sum of the flows does not pass the Hawkins-Simon test.

    Notes
    -----
    With no `growth` this is the paper's one-sided inverse. Its integral converges if there is no
    capital, or if demand ends. Otherwise every root's real part must exceed the growth of demand.

    References
    ----------
    ten Raa (1986), "Dynamic input-output analysis with distributed activities", Propositions 1
    and 6. His (18) is false for a singular B, so Proposition 4 takes its place.
    """
    if not 0 < horizon < math.inf or (growth is not None and not math.isfinite(growth)):
        raise InputError("The horizon must be a positive number, and growth a finite one.")
    system = _system_of(flows, capital)
    if growth is None:
        inverse = invert_system(system, horizon)
    elif has_delay(system):
        raise InputError(
            "With growth, every profile must be instant, exponential or Erlang. Leave growth out."
        )
    else:
        inverse = invert_system(system, horizon, growth)
    if inverse.horizon < horizon:
        raise InputError(
            f"The demand has too many echoes within {horizon:g} periods. Set horizon to "
            f"{inverse.horizon!r} or less."
        )
    return inverse


def _system_of(flows: Sequence[tuple[Any, ...]], capital: Sequence[tuple[Any, ...]]) -> System:
    given = [_term_of(entry, False) for entry in flows]
    given += [_term_of(entry, True) for entry in capital]
    if not given:
        raise InputError("Give at least one term of flows or of capital.")
    terms = [term for term, _ in given]
    all_labels = [labels for _, labels in given if labels is not None]
    size = terms[0].cells.shape[1]
    sizes_differ = any(term.cells.shape[1] != size for term in terms)
    if sizes_differ or not all(labels.equals(all_labels[0]) for labels in all_labels):
        raise InputError("Every term must have the same sectors, in the same order.")
    matrix = np.zeros((size, size))
    for term in terms:
        if not term.is_capital:
            matrix[term.rows] += term.cells
    require_viable(matrix, all_labels[0] if all_labels else None)
    return System(matrix, solver_of(matrix), terms, discrete=False)


def _term_of(entry: tuple[Any, ...], is_capital: bool) -> tuple[Term, Labels]:
    most_parts = 3 if is_capital else 2
    is_term = isinstance(entry, tuple | list) and 2 <= len(entry) <= most_parts
    if not (is_term and isinstance(entry[1], Mapping)):
        raise InputError(
            'Give a list of terms, such as [(A, {"lead": 1})]. A term of capital may have its '
            "depreciation as a third part."
        )
    matrix, labels = square(entry[0], "capital coefficients" if is_capital else "coefficients")
    cells = dense(matrix)
    rows = np.flatnonzero(cells.any(axis=1))
    depreciation = _amounts(entry[2] if len(entry) == 3 else 0)
    if depreciation is None or depreciation.ndim:
        raise InputError(f"The depreciation must be a number from 0 up, not {entry[2]!r}.")
    profile = _profile_of(entry[1])
    if profile is None:
        raise InputError(f"{entry[1]!r} is not a profile. Write one such as {_PROFILE_FORMS}.")
    return Term(rows, cells[rows], profile, is_capital, depreciation=float(depreciation)), labels


def _amounts(value: object) -> Array | None:
    """Return some real numbers as an array, unless one is negative or is not finite."""
    try:
        numbers = np.asarray(value)
    except ValueError:
        return None
    if numbers.dtype.kind not in "fiu" or not (np.isfinite(numbers) & (numbers >= 0)).all():
        return None
    return numbers.astype(float)


def _profile_of(setting: Mapping[str, object]) -> Profile | None:
    """Return the profile that a setting describes, if it describes one."""
    if not setting:
        return Profile()
    key, value = next(iter(setting.items()))
    numbers = _amounts(value)
    if len(setting) > 1 or numbers is None:
        return None
    match key, numbers.shape:
        case "lead", ():
            return Profile((float(numbers),))
        case "uniform", ():
            return Profile(width=float(numbers))
        case "exponential", () if numbers > 0:
            return Profile(shape=1, rate=float(numbers))
        case "erlang", (2,) if numbers[0] in range(1, _LONGEST_ERLANG + 1) and numbers[1] > 0:
            return Profile(shape=int(numbers[0]), rate=float(numbers[1]))
        case "weights", (_,) if math.isclose(numbers.sum(), 1, abs_tol=1e-6):
            leads = np.flatnonzero(numbers)
            return Profile(tuple(map(float, leads)), tuple(numbers[leads] / numbers.sum()))
        case "density", (_, 2) if (np.diff(numbers[:, 0]) > 0).all():
            area = np.trapezoid(numbers[:, 1], numbers[:, 0])
            if area > 0:
                return Profile(observed=tuple(map(tuple, (numbers / [1, area]).tolist())))
    return None
