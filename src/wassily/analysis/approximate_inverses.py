"""Inverses built from the blocks: by aggregation (6.13), by perturbation (6.24), and nested (VII).

They stand for the Leontief inverse of coefficients, and for the plain inverse of a transition
matrix.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array, Indices, MatrixLike, as_run, dense, spans
from wassily.analysis.decomposition import Decomposition, decompose
from wassily.errors import InputError

_BATCH = 100


class SingularError(InputError):
    """A matrix that an approximation needs has no inverse."""


def plain_inverse(matrix: Array, transition: bool, name: str) -> Array:
    """Return the inverse of P, or of I - A, unless it is singular to working precision."""
    system = matrix if transition else np.eye(len(matrix)) - matrix
    try:
        inverse: Array = np.asarray(np.linalg.inv(system), dtype=float)
    except np.linalg.LinAlgError:
        inverse = np.full_like(system, np.nan)
    if not np.abs(inverse).sum(axis=0).max() * np.abs(system).sum(axis=0).max() < 1e12:
        raise SingularError(f"{name} has no inverse")
    return inverse


class BlockInverses:
    """The approximate inverses of one decomposition, which share the inverses of its blocks."""

    def __init__(self, split: Decomposition) -> None:
        self._split = split

    @cached_property
    def _parts(self) -> list[Array]:
        split = self._split
        return [
            plain_inverse(block, split.is_transition, f"Block {name}")
            for name, block in zip(split.names, split.blocks, strict=True)
        ]

    @cached_property
    def _batches(self) -> list[tuple[Indices, Array, Array]]:
        """Runs of blocks that are worth one product: their sectors, M* and its inverse."""
        split = self._split
        runs = np.cumsum([0, *map(len, split.members)])[:-1] // _BATCH
        return [
            (
                np.concatenate([split.members[k] for k in own]),
                linalg.block_diag(*(split.blocks[k] for k in own)),
                linalg.block_diag(*(self._parts[k] for k in own)),
            )
            for own in (np.flatnonzero(runs == run) for run in np.unique(runs))
        ]

    def columns(
        self, method: str, above: Sequence[Decomposition] = ()
    ) -> Iterator[tuple[Indices, Array]]:
        """Yield an inverse in pieces: some sectors, and as rows the columns that act on them.

        Each piece overwrites the one before.
        """
        split, spread = self._split, np.zeros(0)
        if method == "aggregation":
            if above:
                outer = split.as_given(BlockInverses(above[0]).aggregation(above[1:]))
            else:
                outer = plain_inverse(split.system, split.is_transition, "The aggregate system")
            spread = np.ascontiguousarray(
                split.disaggregated(
                    outer - plain_inverse(np.diag(split.roots), split.is_transition, "A block")
                ).T
            )
        places = [as_run(members) for members, _, _ in self._batches]
        longest = max(len(members) for members, _, _ in self._batches)
        space = np.empty((1 + (method == "perturbation"), longest, len(split.numbers)))
        for at, (members, block, part) in zip(places, self._batches, strict=True):
            rows, half_done = space[0, : len(members)], space[-1, : len(members)]
            if method == "aggregation":
                np.take(spread, split.numbers[members], axis=0, out=rows, mode="clip")
                rows *= split.weights[members, None]
            elif method == "perturbation":
                signed, given = (
                    -part.T if split.is_transition else part.T,
                    dense(split.operator.T[at]),
                )
                np.matmul(signed, given, out=half_done)
                half_done[:, at] = signed @ (given[:, at] - block.T)
                for others, (_, _, theirs) in zip(places, self._batches, strict=True):
                    rows[:, others] = half_done[:, others] @ theirs.T
            else:
                rows[:] = 0
            rows[:, at] += part.T
            yield members, rows

    def errors(
        self, exact: Array, method: str, above: Sequence[Decomposition] = ()
    ) -> tuple[float, float]:
        """Return a method's largest error in a cell, and its mean error in a column's sum."""
        largest = total = 0.0
        for members, rows in self.columns(method, above):
            for span in spans(len(members), 4 * len(exact)):
                gaps = rows[span] - exact.T[as_run(members[span])]
                largest = max(largest, gaps.max(), -gaps.min())
                total += np.abs(gaps.sum(axis=1)).sum()
        return largest, total / len(exact)

    def full_inverse(self, method: str, above: Sequence[Decomposition] = ()) -> Array:
        """Return an inverse by the name of its method."""
        turned = np.empty(self._split.operator.shape)
        for members, rows in self.columns(method, above):
            turned[members] = rows
        return self._split.as_given(turned.T)

    def blocks_alone(self) -> Array:
        """Return L*, which ignores every link between blocks."""
        return self.full_inverse("blocks_alone")

    def aggregation(self, above: Sequence[Decomposition] = ()) -> Array:
        """Return L* + V[(I - Q)^-1 - (I - Λ)^-1]W.

        With further levels above, the inverse for Q is itself approximated in the same way.
        """
        return self.full_inverse("aggregation", above)

    def perturbation(self) -> Array:
        """Return L* + L*(A - A*)L*, or P*^-1 - P*^-1 (P - P*) P*^-1."""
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
    """Decompose a matrix, then its aggregate, and so on: the paper's section VII.

    Each level gives the group of every sector, the finest first. Each group must lie wholly
    inside one group of the next level.
    """
    splits = [decompose(matrix, levels[0], transition=transition, decomposable=decomposable)]
    for depth, (finer, coarser) in enumerate(pairwise(levels), 1):
        if not is_nested(finer, coarser):
            raise InputError(
                f"Some group of level {depth} lies in two of level {depth + 1}. Nest them."
            )
        parents = dict(zip(finer, coarser, strict=True))
        splits.append(
            decompose(
                splits[-1].aggregate,
                [parents[name] for name in splits[-1].names],
                transition=transition,
            )
        )
    return splits
