"""Inverses built from the blocks: by aggregation (6.13), by perturbation (6.24), and nested (VII).

They stand for the Leontief inverse of coefficients, and for the plain inverse of a transition
matrix.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from wassily.analysis.arrays import Array, MatrixLike
from wassily.analysis.decomposition import Decomposition, decompose
from wassily.errors import InputError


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

    def _with_blocks(self, matrix: Array) -> Array:
        for members, part in zip(self._split.members, self._parts, strict=True):
            matrix[np.ix_(members, members)] += part
        return self._split.as_given(matrix)

    def blocks_alone(self) -> Array:
        """Return L*, which ignores every link between blocks."""
        return self._with_blocks(np.zeros(self._split.operator.shape, order="F"))

    def aggregation(self, above: Sequence[Decomposition] = ()) -> Array:
        """Return L* + V[(I - Q)^-1 - (I - Λ)^-1]W.

        With further levels above, the inverse for Q is itself approximated in the same way.
        """
        split = self._split
        if above:
            outer = split.as_given(BlockInverses(above[0]).aggregation(above[1:]))
        else:
            outer = plain_inverse(split.system, split.is_transition, "The aggregate system")
        correction = outer - plain_inverse(np.diag(split.roots), split.is_transition, "A block")
        spread = split.disaggregated(correction).T[split.numbers]
        spread *= split.weights[:, None]
        return self._with_blocks(spread.T)

    def perturbation(self) -> Array:
        """Return L* + L*(A - A*)L*, or P*^-1 - P*^-1 (P - P*) P*^-1."""
        split = self._split
        turned = np.empty(split.operator.shape)  # the transpose, whose rows are quick to gather
        for members, block, part in zip(split.members, split.blocks, self._parts, strict=True):
            coupling = split.operator.T[members]
            coupling[:, members] -= block.T
            turned[members] = part.T @ coupling
        for members, part in zip(split.members, self._parts, strict=True):
            turned[:, members] = np.take(turned, members, axis=1) @ (
                -part.T if split.is_transition else part.T
            )
        return self._with_blocks(turned.T)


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
