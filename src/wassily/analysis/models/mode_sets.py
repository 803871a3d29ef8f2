"""How well a set of modes stands for a model: Schoonbeek's section 2."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from itertools import combinations

import numpy as np

from wassily.analysis.arrays import Array, Indices, ratio
from wassily.analysis.models.model import Model

_ALL_SETS_UP_TO = 8
_GREEDY_CHOICES = 12
_ONE_CHOICE_ABOVE = 120  # states


def _spectral_norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0


class ModeSets:
    """The errors in H and F when only some modes are kept. Only the rows of y are measured."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._modes = model.modes
        seasons, lags, variables = np.nonzero(model.exogenous.any(axis=2))
        self._drives = model.drives[seasons, lags, :, variables].T
        self.impact: Array = np.hstack([model.cycle, self._drives])
        """H(1) = [D E], with a column of E for each exogenous term."""
        self.has_limit = bool(model.radius_bounds.max() < 1)
        self._limit: Array = np.zeros((len(model.cycle), 0))
        if self.has_limit:
            self._limit = np.linalg.solve(
                np.eye(len(model.cycle)) - model.cycle, model.drives.sum(axis=(0, 1))
            )
        self.norms = self.errors(np.arange(0))

    def in_natural_units(self) -> "ModeSets":
        """Return a copy whose `errors` and `search` do not depend on any variable's unit.

        The unit of an exogenous variable is the amount whose terms have a length of one.
        """
        model = self._model
        units = np.tile(model.natural_units, len(model.cycle) // model.size)[:, None]
        lengths = np.linalg.norm(model.links[:, model.size :] / units[: model.size], axis=0)
        exogenous_units = ratio(np.ones(len(lengths)), lengths, 1)
        variables = np.nonzero(model.exogenous.any(axis=2))[2]
        right = self._modes.right / units
        sizes = np.linalg.norm(right, axis=0)
        left = self._modes.left * units.T * sizes[:, None]

        natural = copy(self)
        natural._modes = replace(self._modes, right=right / sizes, left=left)
        natural.impact = self.impact * np.append(units, exogenous_units[variables]) / units
        if self.has_limit:
            natural._limit = self._limit * exogenous_units / units
        natural.norms = natural.errors(np.arange(0))
        return natural

    def _projector_without(self, members: Indices) -> Array:
        """Return the rows of y in the projector onto all the other modes."""
        rest = np.setdiff1d(np.arange(len(self._modes.values)), members)
        return self._modes.projector(rest, self._model.size)

    def errors(self, members: Indices) -> Array:
        """Return the spectral norms of H(1) - H^G(1) and of F - F^G, which is NaN with no F."""
        rows = self._projector_without(members)
        limit = _spectral_norm(rows @ self._limit) if self.has_limit else np.nan
        return np.array([_spectral_norm(rows @ self.impact), limit])

    def horizon_rest(self, members: Indices, horizon: int) -> Array:
        """Return H(T) - H^G(T), which is H(T) for no modes.

        Its rows are y(1) to y(T). Its columns are the state at time 0, then each period's terms.
        """
        rows = self._projector_without(members)
        pulses = []
        blocks = []
        for time in range(1, horizon + 1):
            pulses.append(rows @ self._drives)
            rows = rows @ self._model.cycle
            later_periods = [0 * pulses[0]] * (horizon - time)
            blocks.append(np.hstack([rows, *reversed(pulses), *later_periods]))
        return np.vstack(blocks)

    def horizon_error(self, members: Indices, horizon: int) -> float:
        """Return the measure (6): the spectral norm of H(T) - H^G(T)."""
        return _spectral_norm(self.horizon_rest(members, horizon))

    @property
    def is_exhaustive(self) -> bool:
        """Whether every set is tried."""
        return len(self._modes.separable_components) <= _ALL_SETS_UP_TO

    def shortfall(self, errors: Array) -> float:
        """Return the larger of the two errors, each relative to its whole matrix."""
        return float(np.nanmax(errors / np.where(self.norms > 0, self.norms, 1)))

    def search(self, tolerance: float) -> Iterator[tuple[Indices, Array]]:
        """Yield sets with their errors: all where there are few, else those on a greedy path."""
        return self._every_set() if self.is_exhaustive else self._greedy_sets(tolerance)

    def _every_set(self) -> Iterator[tuple[Indices, Array]]:
        components = self._modes.separable_components
        for size in range(1, len(components) + 1):
            for chosen in combinations(components, size):
                members = np.sort(np.concatenate(chosen))
                yield members, self.errors(members)

    def _greedy_sets(self, tolerance: float) -> Iterator[tuple[Indices, Array]]:
        """Add the component that helps most, again and again, until the tolerance is met.

        Only the weightiest of the rest are tried at each step; in a large model, just one.
        """
        components = self._modes.separable_components
        responses = np.hstack([self.impact, self._limit])
        weights = [np.abs(self._modes.left[modes] @ responses).max() for modes in components]
        waiting = [components[k] for k in np.argsort(weights, kind="stable")[::-1]]
        choices = 1 if len(self.impact) > _ONE_CHOICE_ABOVE else _GREEDY_CHOICES
        members = np.arange(0)
        while waiting:
            trials = [np.union1d(members, component) for component in waiting[:choices]]
            errors = [self.errors(trial) for trial in trials]
            best = int(np.argmin([self.shortfall(pair) for pair in errors]))
            members = trials[best]
            del waiting[best]
            yield members, errors[best]
            if self.shortfall(errors[best]) <= tolerance:
                return
