"""Inverses built from the blocks: by aggregation (6.13), by perturbation (6.24), and nested (VII).

They stand for the Leontief inverse of coefficients, and for the plain inverse of a transition
matrix.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array, Indices, MatrixLike, as_run, dense, spans
from wassily.analysis.decomposition import Decomposition, decompose
from wassily.errors import InputError

_SECTORS_PER_BATCH = 100
_SINGULAR_CONDITION = 1e12


class _Batch(NamedTuple):
    """Neighbouring blocks that are handled by one matrix product."""

    sectors: Indices
    cells: Array
    """Their part of M*."""
    inverse: Array


class SingularError(InputError):
    """A matrix that an approximation needs has no inverse."""


def plain_inverse(matrix: Array, transition: bool, name: str) -> Array:
    """Return the inverse of P, or of I - A, unless it is singular to working precision."""
    system = matrix if transition else np.eye(len(matrix)) - matrix
    try:
        inverse: Array = np.asarray(np.linalg.inv(system), dtype=float)
    except np.linalg.LinAlgError:
        inverse = np.full_like(system, np.nan)
    condition = np.abs(inverse).sum(axis=0).max() * np.abs(system).sum(axis=0).max()
    if not condition < _SINGULAR_CONDITION:
        raise SingularError(f"{name} has no inverse")
    return inverse


class BlockInverses:
    """The approximate inverses of one decomposition, which share the inverses of its blocks.

    For coefficients they approximate (I - A)^-1, and for a transition matrix P^-1. Below, L* is
    the block diagonal matrix of the blocks' inverses.

    Parameters
    ----------
    split : Decomposition
        The result of `decompose`, or one level of `hierarchy`.

    References
    ----------
    Simon and Ando (1961), "Aggregation of variables in dynamic systems", sections VI and VII.
    """

    def __init__(self, split: Decomposition) -> None:
        self._split = split

    @cached_property
    def _block_inverses(self) -> list[Array]:
        split = self._split
        return [
            plain_inverse(block, split.is_transition, f"Block {name}")
            for name, block in zip(split.names, split.blocks, strict=True)
        ]

    @cached_property
    def _batches(self) -> list[_Batch]:
        """The blocks, joined into batches that are large enough to be worth a product."""
        split = self._split
        starts = np.cumsum([0, *map(len, split.members)])[:-1]
        batch_numbers = starts // _SECTORS_PER_BATCH
        batches = []
        for number in np.unique(batch_numbers):
            blocks = np.flatnonzero(batch_numbers == number)
            sectors = np.concatenate([split.members[k] for k in blocks])
            cells = linalg.block_diag(*(split.blocks[k] for k in blocks))
            inverse = linalg.block_diag(*(self._block_inverses[k] for k in blocks))
            batches.append(_Batch(sectors, cells, inverse))
        return batches

    def _aggregate_correction(self, above: Sequence[Decomposition]) -> Array:
        """Return the transpose of V[(I - Q)^-1 - (I - Λ)^-1], which has a row for each block."""
        split = self._split
        if above:
            of_aggregate = split.as_given(BlockInverses(above[0]).aggregation(above[1:]))
        else:
            of_aggregate = plain_inverse(split.system, split.is_transition, "The aggregate system")
        of_roots = plain_inverse(np.diag(split.roots), split.is_transition, "A block")
        return np.ascontiguousarray(split.to_sectors(of_aggregate - of_roots).T)

    def columns(
        self, method: str, above: Sequence[Decomposition] = ()
    ) -> Iterator[tuple[Indices, Array]]:
        """Yield an inverse in pieces: some sectors, and as rows the columns that act on them.

        Each piece overwrites the one before.
        """
        split = self._split
        correction = self._aggregate_correction(above) if method == "aggregation" else np.zeros(0)
        places = [as_run(batch.sectors) for batch in self._batches]
        longest = max(len(batch.sectors) for batch in self._batches)
        buffer_count = 2 if method == "perturbation" else 1
        buffers = np.empty((buffer_count, longest, len(split.numbers)))
        for place, (sectors, cells, inverse) in zip(places, self._batches, strict=True):
            rows = buffers[0, : len(sectors)]
            if method == "aggregation":
                np.take(correction, split.numbers[sectors], axis=0, out=rows, mode="clip")
                rows *= split.weights[sectors, None]
            elif method == "perturbation":
                # In transposed form: first (M - M*) times this batch's inverse, then L* times that.
                signed_inverse = -inverse.T if split.is_transition else inverse.T
                batch_columns = dense(split.operator.T[place])
                links = buffers[1, : len(sectors)]
                np.matmul(signed_inverse, batch_columns, out=links)
                links[:, place] = signed_inverse @ (batch_columns[:, place] - cells.T)
                for other_place, other in zip(places, self._batches, strict=True):
                    rows[:, other_place] = links[:, other_place] @ other.inverse.T
            else:
                rows[:] = 0
            rows[:, place] += inverse.T
            yield sectors, rows

    def errors(
        self, exact: Array, method: str, above: Sequence[Decomposition] = ()
    ) -> tuple[float, float]:
        """Return a method's largest error in a cell, and its mean error in a column's sum."""
        largest = 0.0
        total = 0.0
        for members, rows in self.columns(method, above):
            for span in spans(len(members), 4 * len(exact)):
                gaps = rows[span] - exact.T[as_run(members[span])]
                largest = max(largest, gaps.max(), -gaps.min())
                total += np.abs(gaps.sum(axis=1)).sum()
        return largest, total / len(exact)

    def full_inverse(self, method: str, above: Sequence[Decomposition] = ()) -> Array:
        """Return an inverse by the name of its method."""
        transposed = np.empty(self._split.operator.shape)
        for members, rows in self.columns(method, above):
            transposed[members] = rows
        return self._split.as_given(transposed.T)

    def blocks_alone(self) -> Array:
        """Return L*, which ignores every link between blocks.

        Returns
        -------
        numpy.ndarray
            The approximate inverse, with the sectors in the order of the matrix.

        Raises
        ------
        InputError
            If a block has no inverse.
        """
        return self.full_inverse("blocks_alone")

    def aggregation(self, above: Sequence[Decomposition] = ()) -> Array:
        """Return L* + V[(I - Q)^-1 - (I - Λ)^-1]W, the paper's (6.13).

        Λ holds the blocks' dominant roots, V and W their vectors, and Q is the aggregate.

        Parameters
        ----------
        above : sequence of Decomposition, optional
            The further levels from `hierarchy`. With them, the inverse for Q is itself
            approximated in the same way.

        Returns
        -------
        numpy.ndarray
            The approximate inverse, with the sectors in the order of the matrix.

        Raises
        ------
        InputError
            If a block or the aggregate system has no inverse.
        """
        return self.full_inverse("aggregation", above)

    def perturbation(self) -> Array:
        """Return L* + L*(A - A*)L*, the paper's (6.24).

        For a transition matrix it is P*^-1 - P*^-1 (P - P*) P*^-1.

        Returns
        -------
        numpy.ndarray
            The approximate inverse, with the sectors in the order of the matrix.

        Raises
        ------
        InputError
            If a block has no inverse.
        """
        return self.full_inverse("perturbation")


def is_nested(finer: Sequence[Hashable], coarser: Sequence[Hashable]) -> bool:
    """Say whether each finer group lies wholly inside one coarser group."""
    return len(set(zip(finer, coarser, strict=True))) == len(set(finer))


def hierarchy(
    matrix: MatrixLike,
    levels: Sequence[Sequence[Hashable]],
    *,
    transition: bool = False,
    decomposable: MatrixLike | None = None,
) -> list[Decomposition]:
    """Decompose a matrix, then its aggregate, and so on.

    Parameters
    ----------
    matrix : DataFrame or array_like
        Square coefficients, or a transition matrix.
    levels : sequence of sequences
        For each level, the finest first, the group of every sector. Each group must lie wholly
        inside one group of the next level.
    transition : bool, default False
        Whether the matrix is a transition matrix, whose rows sum to one.
    decomposable : DataFrame or array_like, optional
        A* for the finest level, as in `decompose`.

    Returns
    -------
    list of Decomposition
        One for each level. Each after the first splits the aggregate of the one before.

    Raises
    ------
    InputError
        If the levels are not nested, or `decompose` refuses its arguments.

    References
    ----------
    Simon and Ando (1961), "Aggregation of variables in dynamic systems", section VII.
    """
    splits = [decompose(matrix, levels[0], transition=transition, decomposable=decomposable)]
    for depth, (finer, coarser) in enumerate(pairwise(levels), 1):
        if not is_nested(finer, coarser):
            raise InputError(
                f"Some group of level {depth} lies in two of level {depth + 1}. Nest them."
            )
        parents = dict(zip(finer, coarser, strict=True))
        groups = [parents[name] for name in splits[-1].names]
        splits.append(decompose(splits[-1].aggregate, groups, transition=transition))
    return splits
