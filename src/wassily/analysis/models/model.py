"""A linear model with simultaneous terms, lags, exogenous variables and seasons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import EPS, Array, Indices, members_of, submatrix
from wassily.analysis.components import reaches, strong_components
from wassily.analysis.dynamics.operators import equilibrate
from wassily.analysis.modes import Modes, all_modes
from wassily.analysis.radius import spectral_radius
from wassily.analysis.standard_form import natural_units


def companion(lags: Array) -> Array:
    """Return the first-order matrix for square lag matrices, given along the first axis."""
    n = lags.shape[1]
    matrix = np.eye(len(lags) * n, k=-n)
    matrix[:n] = np.hstack(list(lags))
    return matrix


def chain_product(steps: "list[Array]") -> Array:
    """Return the product of matrices that act in this order: the latest is leftmost."""
    product = steps[0]
    for step in steps[1:]:
        product = step @ product
    return product


def _is_singular(links: Array) -> bool:
    """Say whether I - C is singular to working precision, by its roots or by its rank."""
    block, _ = equilibrate(links)
    roots = np.linalg.eigvals(block)
    if np.abs(1 - roots).min() <= 1e-12 * max(1, np.abs(roots).max()):
        return True
    return bool(np.linalg.matrix_rank(np.eye(len(block)) - block) < len(block))


@dataclass(frozen=True, eq=False)
class Model:
    """y(t) = Σ C_k y(t - k) + Σ G_k x(t - k), over lags k from 0. Period 1 is the first season.

    Both arrays have axes for seasons, lags, equations and variables. There is at least one lag.
    """

    endogenous: Array
    exogenous: Array

    @property
    def size(self) -> int:
        """The number of equations."""
        return int(self.endogenous.shape[2])

    def singular_equations(self) -> tuple[int, Indices] | None:
        """Return a season, and equations in it that cannot be solved together, if there are any."""
        for season, links in enumerate(self.endogenous[:, 0]):
            for members in members_of(strong_components(links)):
                if _is_singular(submatrix(links, members)):
                    return season, members
        return None

    @cached_property
    def impacts(self) -> Array:
        """Each season's (I - C_0)^-1, with no rounding error where there is no link."""
        links = self.endogenous[:, 0]
        is_linked = np.array([reaches(season_links) for season_links in links])
        return np.asarray(np.linalg.inv(np.eye(self.size) - links) * is_linked)

    @cached_property
    def reduced_lags(self) -> Array:
        """The lag matrices of the reduced form, from lag 1."""
        return np.asarray(self.impacts[:, None] @ self.endogenous[:, 1:])

    @cached_property
    def steps(self) -> list[Array]:
        """Each season's companion matrix. The state is y(t), y(t - 1) and so on."""
        return list(map(companion, self.reduced_lags))

    @cached_property
    def cycle(self) -> Array:
        """D: what one cycle of the seasons does to the state."""
        return chain_product(self.steps)

    @cached_property
    def modes(self) -> Modes:
        """The modes of D."""
        return all_modes(self.cycle)

    @cached_property
    def links(self) -> Array:
        """The sizes of all terms by equation, added up over seasons and lags: y first, then x."""
        sizes = [np.abs(terms).sum(axis=(0, 1)) for terms in (self.endogenous, self.exogenous)]
        return np.hstack(sizes)

    @cached_property
    def natural_units(self) -> Array:
        """Each endogenous variable's natural unit. The exogenous ones join separate parts up."""
        count = self.links.shape[1]
        square = np.vstack([self.links, np.zeros((count - self.size, count))])
        return natural_units(square)[: self.size]

    @cached_property
    def rounding_error(self) -> float:
        """The relative error that forming the reduced form and its products can have made."""
        amplified = np.abs(self.impacts) @ np.abs(self.endogenous[:, 0])
        amplification = sum(1 + spectral_radius(season) for season in amplified)
        return 16 * EPS * (len(self.cycle) + 8) * amplification

    @cached_property
    def radius_bounds(self) -> Array:
        """Each root's modulus, raised by its own rounding error."""
        modes = self.modes
        size = spectral_radius(chain_product([np.abs(step) for step in self.steps]))
        errors = modes.spreads + self.rounding_error * size * np.minimum(modes.conditions, 1e6)
        moduli = np.abs(modes.values)
        return np.asarray(np.where(modes.on_rim, np.maximum(moduli, 1), moduli) + errors)

    @cached_property
    def push_effects(self) -> list[Array]:
        """For each season, what a push to y in it has done to the state by the cycle's end."""
        first = np.eye(len(self.cycle), self.size)
        return [
            chain_product([first, *self.steps[season + 1 :]]) for season in range(len(self.steps))
        ]

    @cached_property
    def drives(self) -> Array:
        """The effect of each exogenous term on the state at the cycle's end, by season and lag."""
        return np.asarray(
            np.array(self.push_effects)[:, None] @ self.impacts[:, None] @ self.exogenous
        )

    def part(self, members: Indices) -> "Model":
        """Return some of the equations alone, with the other variables held at zero."""
        return Model(
            self.endogenous[:, :, members[:, None], members], self.exogenous[:, :, members]
        )

    def long_run(self) -> Array:
        """Return F for each season: where y settles per unit of a constant exogenous variable."""
        state = np.linalg.solve(np.eye(len(self.cycle)) - self.cycle, self.drives.sum(axis=(0, 1)))
        settled = []
        for step, impact, terms in zip(self.steps, self.impacts, self.exogenous, strict=True):
            state = step @ state
            state[: self.size] += impact @ terms.sum(axis=0)
            settled.append(state[: self.size])
        return np.array(settled)

    def simulate(self, start: Array, exogenous: Array) -> Array:
        """Return the state from time 0 on.

        Row t - 1 of `exogenous` holds x(t), x(t - 1) and so on.
        """
        states = [start]
        for time, values in enumerate(exogenous):
            season = time % len(self.steps)
            state = self.steps[season] @ states[-1]
            push = np.einsum("kij,kj", self.exogenous[season], values)
            state[: self.size] += self.impacts[season] @ push
            states.append(state)
        return np.array(states)

    def residual(self, history: Array, exogenous: Array) -> float:
        """Return the relative error of a path in the structural equations, which ends with them."""
        worst = 0.0
        lags = self.endogenous.shape[1]
        for time, values in enumerate(exogenous):
            season = time % len(self.steps)
            recent = history[time : time + lags][::-1]
            endogenous_terms = np.hstack(list(self.endogenous[season] * recent[:, None]))
            exogenous_terms = np.hstack(list(self.exogenous[season] * values[:, None]))
            terms = np.hstack([endogenous_terms, exogenous_terms])
            size = np.abs(terms).sum(axis=1).max() + 1e-300
            worst = max(worst, np.abs(terms.sum(axis=1) - recent[0]).max() / size)
        return float(worst)
