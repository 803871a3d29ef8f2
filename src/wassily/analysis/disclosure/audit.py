"""Work out what a reader can tell of a hidden figure, from the published ones and their sums.

A reader cannot tell the true figures from any others that differ only in hidden ones, keep every
sum, and keep every sign. Such a difference is called a move. The least and the most that a figure
can be are two linear programmes over all moves.

Reference: Hundepool and others, Handbook on Statistical Disclosure Control, chapter 4.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.analysis.disclosure.programmes import minimise


@dataclass(frozen=True, eq=False)
class LinkedFigures:
    """The cells and totals of one or more tables, with all that a reader knows of any of them."""

    values: Array
    sums: sparse.csc_array
    """A row for each sum, with 1 for each part and -1 for the total."""
    room_below: Array
    """How far each figure could fall, for all that a reader knows without the sums."""
    room_above: Array

    def sums_of(self, figures: Indices) -> sparse.csr_array:
        """Return the sums that hold any of some figures, with a column for each of those."""
        sums = self.sums[:, figures].tocsr()
        return sums[np.flatnonzero(np.diff(sums.indptr))]


def with_known_signs(values: Array, sums: sparse.csc_array, may_rise: Mask) -> LinkedFigures:
    """Return figures whose signs a reader knows. That is more than they can know of some.

    A zero is taken for a known zero, unless it is marked in `may_rise`.
    """
    room_below = np.where(values < 0, np.inf, values)
    room_above = np.where((values > 0) | (may_rise & (values == 0)), np.inf, -values)
    return LinkedFigures(values, sums, room_below, room_above)


def audit(figures: LinkedFigures, is_hidden: Mask, audited: Indices) -> tuple[Array, Array]:
    """Return the least and the most that each of some hidden figures can be."""
    hidden = np.flatnonzero(is_hidden)
    sums = figures.sums_of(hidden)
    room = np.column_stack([-figures.room_below[hidden], figures.room_above[hidden]])

    def furthest(figure: int, direction: int) -> float:
        value = float(figures.values[figure])
        unit = abs(value) or 1.0  # the solver's tolerance is then a share of the figure
        gain = np.where(hidden == figure, float(direction), 0.0)
        move, is_unbounded = minimise(-gain, sums, np.zeros(sums.shape[0]), room / unit)
        if is_unbounded:
            return direction * np.inf
        if move is None:  # nothing is then known to protect it
            return value
        return value + direction * unit * float(gain @ move)

    lowest = [furthest(figure, -1) for figure in audited.tolist()]
    highest = [furthest(figure, 1) for figure in audited.tolist()]
    return np.array(lowest), np.array(highest)
