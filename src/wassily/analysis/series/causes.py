"""Split the change between two tables among its causes: a structural decomposition.

A measure, such as jobs, is e * L f in each sector. Here e is its intensity per unit of output, L
is the Leontief inverse, and f is final demand. Each of the three gets its Shapley value: the mean
of its effect over all six orders of changing them. So the parts add up, and no order is favoured.

Demand's part is then split between its level, the sum of f, and its mix, f over that sum. Splitting
it last leaves the parts of intensity and technology as they are with three factors.

Dietzenbacher, E. and Los, B. (1998). Structural decomposition techniques: sense and sensitivity.
Economic Systems Research 10, 307-324.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wassily.analysis.aggregation import Shares, aggregate_coefficients, sum_by_group
from wassily.analysis.arrays import Array, Matrix, ratio, scale_matrix
from wassily.analysis.solver import Leontief, solver_of

FACTORS = ("intensity", "technology", "demand_level", "demand_mix")
OUTPUT = "output"
VALUE_ADDED = "value_added"


@dataclass(frozen=True, eq=False)
class Structure:
    """One table, as far as a decomposition needs it."""

    codes: Sequence[str]
    coefficients: Matrix
    output: Array
    amounts: Mapping[str, Array]
    """Each sector's amount of each measure but output."""

    @cached_property
    def leontief(self) -> Leontief:
        """What solves with I - A."""
        return solver_of(self.coefficients)

    @property
    def demand(self) -> Array:
        """What output leaves after intermediate sales. It takes in any gap in the rows."""
        return np.asarray(self.output - self.coefficients @ self.output)

    def in_order(self, codes: Sequence[str]) -> "Structure":
        """Return the table with its sectors in another order."""
        if list(codes) == list(self.codes):
            return self
        position_of = {code: k for k, code in enumerate(self.codes)}
        order = np.array([position_of[code] for code in codes])
        amounts = {name: values[order] for name, values in self.amounts.items()}
        return Structure(codes, self.coefficients[order][:, order], self.output[order], amounts)

    def grouped(self, codes: Sequence[str], shares: Shares) -> "Structure":
        """Return the table of some groups of its sectors."""
        return Structure(
            codes,
            aggregate_coefficients(self.coefficients, self.output, shares),
            sum_by_group(shares, self.output),
            {name: sum_by_group(shares, values) for name, values in self.amounts.items()},
        )

    def deflated(self, prices: Array, amounts: Mapping[str, Array]) -> "Structure":
        """Return the table with each row divided by its price, and with other amounts."""
        coefficients = scale_matrix(scale_matrix(self.coefficients, prices), 1 / prices[:, None])
        return Structure(self.codes, coefficients, self.output / prices, amounts)


def decompose(earlier: Structure, later: Structure) -> dict[str, Array]:
    """Return the causes of the change in output, and in each measure that both tables have.

    Each array has a row for each sector, in the order of `earlier`, and a column for each of
    FACTORS. A row adds up to the change in that sector's amount.
    """
    later = later.in_order(earlier.codes)
    level, mix = _level_and_mix(earlier.demand, later.demand)
    demands = np.column_stack([earlier.demand, level, mix])
    old_base, old_level, old_mix = (earlier.leontief @ demands).T  # with the old technology
    new_base, new_level, new_mix = (later.leontief @ demands).T
    old_end = old_base + old_level + old_mix
    new_end = new_base + new_level + new_mix

    def parts(first: Array, last: Array) -> Array:
        """Return the four parts, for a measure with these two intensities."""
        # In a third of the orders, both other factors are old. In a sixth, only one given is.
        with_old = first / 3 + last / 6
        with_new = first / 6 + last / 3
        return np.column_stack(
            [
                (last - first) * (old_base / 3 + old_end / 6 + new_base / 6 + new_end / 3),
                with_old * (new_base - old_base) + with_new * (new_end - old_end),
                with_old * old_level + with_new * new_level,
                with_old * old_mix + with_new * new_mix,
            ]
        )

    ones = np.ones(len(earlier.codes))
    causes = {OUTPUT: parts(ones, ones)}
    for name in earlier.amounts:
        if name not in later.amounts:
            continue
        first = earlier.amounts[name]
        last = later.amounts[name]
        old = ratio(first, earlier.output, 0)
        new = ratio(last, later.output, 0)
        # A sector that starts or stops has one intensity only, so that cannot have changed.
        causes[name] = parts(
            np.where(earlier.output == 0, new, old), np.where(later.output == 0, old, new)
        )
        # An amount with no output has no intensity, and neither demand nor technology moves it.
        causes[name][:, 0] += np.where(later.output == 0, last, 0.0)
        causes[name][:, 0] -= np.where(earlier.output == 0, first, 0.0)
    return causes


def _level_and_mix(earlier: Array, later: Array) -> tuple[Array, Array]:
    """Split a change in demand in two. Demand that adds up to nothing or less has no level."""
    change = later - earlier
    if min(earlier.sum(), later.sum()) <= 0:
        return np.zeros_like(change), change
    mean_mix = (earlier / earlier.sum() + later / later.sum()) / 2
    level = change.sum() * mean_mix
    return level, change - level


def residual_of(causes: Mapping[str, Array], earlier: Structure, later: Structure) -> float:
    """Return the largest gap between the parts and the change, as a share of the measure's size."""
    later = later.in_order(earlier.codes)
    gaps = []
    for name, parts in causes.items():
        first = earlier.output if name == OUTPUT else earlier.amounts[name]
        last = later.output if name == OUTPUT else later.amounts[name]
        size = np.abs(parts).sum() + np.abs(first).sum() + np.abs(last).sum()
        gaps.append(np.abs(parts.sum(axis=1) - (last - first)).max() / (size or 1.0))
    return float(max(gaps))
