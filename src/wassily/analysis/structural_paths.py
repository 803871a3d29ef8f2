"""Structural path analysis: the chains of suppliers that carry most of an effect.

The path j <- i <- k has the value a(i, j) a(k, i) e(k), for intensities e. The values of all the
paths from j add up to its effect, (e L)(j).

The search first finds, for every sector, the size of the largest path that starts there. That is
exact, and not just a bound, so each step of the search yields the next largest path. It needs no
inverse and no solve, and its work does not grow as a table nears the limit of viability.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, dense, is_sparse, magnitudes, spans
from wassily.analysis.suppliers import inputs_of

_DIGITS_OF_A_TIE = 11
"""Paths with the same links in another order are equal, but for rounding in the later digits."""
_MOST_TIES_AT_THE_END = 50
"""So many more paths are looked at, to choose among those that tie for the last place."""


class StructuralPath(NamedTuple):
    """A chain of sectors, the buyer first, and what arises in the last of them."""

    sectors: tuple[int, ...]
    value: float


class _Step(NamedTuple):
    """One way in which a path can go on from a sector."""

    size: float
    """That of the largest path that goes on in this way."""
    supplier: int | None
    """None if the path ends here."""
    factor: float
    """The supplier's coefficient, or the intensity at the end."""


class _Branch(NamedTuple):
    """The start of some paths that have not been listed. The largest comes first in a heap."""

    negative_size: float
    sectors: tuple[int, ...]
    weight: float
    step: int
    """The position of their next step, among those of the last sector."""


class PathSearch:
    """Finds the `count` largest paths of one measure, by absolute value, in a viable table."""

    def __init__(self, matrix: Matrix, intensities: Array, count: int) -> None:
        self._matrix = sparse.csc_array(matrix) if is_sparse(matrix) else matrix
        self._intensities = intensities
        self._count = count
        self._largest = _largest_path_sizes(magnitudes(self._matrix), np.abs(intensities))
        self._steps_from: dict[int, list[_Step]] = {}

    def from_sector(self, sector: int) -> list[StructuralPath]:
        """Return the largest paths behind one unit of a sector's final demand."""
        return self._largest_paths(self._steps_to(np.array([sector]), np.ones(1)))

    def from_demand(self, demand: Array) -> list[StructuralPath]:
        """Return the largest paths behind some final demand."""
        return self._largest_paths(self._steps_to(np.arange(len(demand)), demand))

    def _largest_paths(self, first_steps: Sequence[_Step]) -> list[StructuralPath]:
        """Return paths, the largest first. Of equal ones, the shorter comes first."""
        paths: list[StructuralPath] = []
        for path in self._in_order(first_steps):
            if len(paths) >= self._count and _size_of(path) < _size_of(paths[self._count - 1]):
                break
            if len(paths) == self._count + _MOST_TIES_AT_THE_END:
                break
            paths.append(path)
        paths.sort(key=lambda path: (-_size_of(path), len(path.sectors), path.sectors))
        return paths[: self._count]

    def _in_order(self, first_steps: Sequence[_Step]) -> Iterator[StructuralPath]:
        """Yield paths, the largest first. Each leaves its next best turnings on the heap."""
        if not first_steps:
            return
        branches = [_Branch(-first_steps[0].size, (), 1.0, 0)]
        while branches:
            _, sectors, weight, position = heapq.heappop(branches)
            while True:
                steps = self._steps_after(sectors[-1]) if sectors else first_steps
                if position + 1 < len(steps):
                    size = abs(weight) * steps[position + 1].size
                    heapq.heappush(branches, _Branch(-size, sectors, weight, position + 1))
                step = steps[position]
                weight *= step.factor
                if step.supplier is None:
                    break
                sectors = (*sectors, step.supplier)
                position = 0
            yield StructuralPath(sectors, weight)

    def _steps_after(self, sector: int) -> list[_Step]:
        """Return the best ways to go on from a sector, the best first."""
        if sector not in self._steps_from:
            steps = self._steps_to(*inputs_of(self._matrix, sector))
            intensity = float(self._intensities[sector])
            if intensity:
                steps.insert(0, _Step(abs(intensity), None, intensity))
            self._steps_from[sector] = sorted(steps, key=lambda step: -step.size)
        return self._steps_from[sector]

    def _steps_to(self, suppliers: Indices, amounts: Array) -> list[_Step]:
        """Return the steps to those suppliers that one of the largest paths could pass through."""
        sizes = np.abs(amounts) * self._largest[suppliers]
        useful = np.flatnonzero(sizes)
        most = self._count + 1
        if len(useful) > most:
            least = np.partition(sizes[useful], -most)[-most]
            useful = useful[sizes[useful] >= least]
        order = useful[np.argsort(-sizes[useful], kind="stable")[:most]]
        columns = sizes[order].tolist(), suppliers[order].tolist(), amounts[order].tolist()
        return list(map(_Step, *columns))


def _size_of(path: StructuralPath) -> float:
    return float(f"{abs(path.value):.{_DIGITS_OF_A_TIE}g}")


def _largest_path_sizes(matrix: Matrix, intensities: Array) -> Array:
    """Return the value of the largest path from each sector. Neither argument is negative.

    This is the Bellman-Ford method. It ends since, in a viable table, every loop weighs less than
    one.
    """
    largest = np.array(intensities, dtype=float)
    improved = np.flatnonzero(largest)
    while len(improved):
        through_improved = _largest_in_columns(matrix, improved, largest[improved])
        improved = np.flatnonzero(through_improved > largest)
        largest[improved] = through_improved[improved]
    return largest


def _largest_in_columns(matrix: Matrix, rows: Indices, factors: Array) -> Array:
    """Return the largest cell of each column among some rows, each row times its factor."""
    if isinstance(matrix, sparse.csc_array):
        return dense((sparse.diags_array(factors) @ matrix[rows]).max(axis=0)).ravel()
    size = matrix.shape[0]
    pieces = [(matrix.T[span][:, rows] * factors).max(axis=1) for span in spans(size, size)]
    return np.concatenate(pieces)
