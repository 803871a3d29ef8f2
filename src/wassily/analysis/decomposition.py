"""Nearly decomposable systems (Simon and Ando 1961): the split, and the aggregate system."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from wassily.analysis.arrays import (
    Array,
    ComplexArray,
    Indices,
    Matrix,
    MatrixLike,
    dense,
    is_sparse,
    members_of,
    ratio,
    spans,
    square,
    submatrix,
)
from wassily.analysis.krylov import by_modulus
from wassily.analysis.perron import Dominant, dominant_root
from wassily.errors import InputError


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A = A* + εC with A* block diagonal, and the aggregate Q = W A V.

    `decompose` makes one. Each array over sectors is in the order of the matrix.

    Attributes
    ----------
    names : tuple
        The blocks' names, in order of first appearance.
    decomposable : numpy.ndarray
        A*, or P* for a transition matrix.
    epsilon : float
        The largest cell of |A - A*|.
    roots : numpy.ndarray
        Each block's dominant root.
    shares : numpy.ndarray
        V: each sector's element of its block's right vector.
    weights : numpy.ndarray
        W: each sector's element of its block's left vector.
    aggregate : numpy.ndarray
        Q, with a row and a column for each block.

    Notes
    -----
    Everything is held as it acts on a column, x(t + 1) = M x(t). For coefficients M is A; for a
    transition matrix it is the transpose of P. `aggregate` and `decomposable` are turned back.
    """

    operator: Matrix
    is_transition: bool
    names: tuple[Hashable, ...]
    numbers: Indices
    """Each sector's block, as a position in `names`."""
    members: tuple[Indices, ...]
    blocks: tuple[Matrix, ...]
    """The diagonal blocks of M*."""
    dominants: tuple[Dominant, ...]

    def as_given(self, matrix: Array) -> Array:
        """Turn a matrix from the column convention back to the caller's."""
        return matrix.T if self.is_transition else matrix

    def _in_sector_order(self, parts: Sequence[Array]) -> Array:
        """Join one vector for each block into one over all sectors."""
        vector = np.empty(len(self.numbers))
        vector[np.concatenate(self.members)] = np.concatenate(parts)
        return vector

    @cached_property
    def roots(self) -> Array:
        """Each block's dominant root."""
        return np.array([dominant.root for dominant in self.dominants])

    @cached_property
    def shares(self) -> Array:
        """The right vectors: each sector's share of its block, once the block has settled."""
        return self._in_sector_order([dominant.right for dominant in self.dominants])

    @cached_property
    def weights(self) -> Array:
        """The left vectors: each sector's weight in its block's index."""
        return self._in_sector_order([dominant.left for dominant in self.dominants])

    def to_blocks(self, values: Array) -> Array:
        """Return W x, the paper's (1.2), for a vector or for each column of a matrix."""
        return np.asarray(self._by_block(self.weights) @ values)

    def to_sectors(self, values: Array) -> Array:
        """Return V X, the paper's (1.4), for a vector or for each column of a matrix."""
        return np.asarray(self._by_block(self.shares).T @ values)

    def _by_block(self, values: Array) -> "sparse.csr_array[np.float64, tuple[int, int]]":
        """Return a matrix with a row for each block, which holds the values of its sectors."""
        return sparse.csr_array((values.astype(np.float64), (self.numbers, np.arange(len(values)))))

    @cached_property
    def system(self) -> Array:
        """Q, acting on a column."""
        return self.to_blocks(dense(self._by_block(self.shares) @ self.operator.T).T)

    @property
    def aggregate(self) -> Array:
        """Q; for a transition matrix, the paper's (5.13)."""
        return self.as_given(self.system)

    @property
    def decomposable(self) -> Array:
        """A*, or P*."""
        matrix = np.zeros(self.operator.shape)
        for members, block in zip(self.members, self.blocks, strict=True):
            matrix[np.ix_(members, members)] = block
        return self.as_given(matrix)

    @cached_property
    def _coupling(self) -> tuple[float, float]:
        """The largest cell of |M - M*|, and its largest column sum."""
        if is_sparse(self.operator):
            order = np.argsort(np.concatenate(self.members))
            inside = sparse.block_diag(list(map(sparse.csc_array, self.blocks)), format="csc")
            links = abs(self.operator - inside[:, order][order, :])
            return float(links.max()), float(links.sum(axis=0).max())
        largest = 0.0
        norm = 0.0
        for members, block in zip(self.members, self.blocks, strict=True):
            for span in spans(len(members), len(self.numbers)):
                columns = self.operator.T[members[span]]
                columns[:, members] -= block.T[span]
                np.abs(columns, out=columns)
                largest = max(largest, columns.max())
                norm = max(norm, columns.sum(axis=1).max())
        return float(largest), float(norm)

    @property
    def epsilon(self) -> float:
        """The largest cell of |A - A*|, so that C = (A - A*) / ε has no cell beyond one."""
        return self._coupling[0]

    @property
    def coupling_norm(self) -> float:
        """The largest sum of |A - A*| over one sector's inputs, or one state's moves."""
        return self._coupling[1]

    def within_shares(self, scale: Array) -> tuple[float, Array]:
        """Return the share of flows inside blocks: overall, and of each block's purchases."""
        inside = np.array(
            [
                submatrix(self.operator, members).sum(axis=0) @ scale[members]
                for members in self.members
            ]
        )
        bought = np.bincount(self.numbers, self.operator.sum(axis=0) * scale)
        return float(ratio(inside.sum(), bought.sum())), ratio(inside, bought.astype(float))


def decompose(
    matrix: MatrixLike,
    groups: "Sequence[Hashable] | pd.Series[str] | Indices",
    *,
    transition: bool = False,
    decomposable: MatrixLike | None = None,
) -> Decomposition:
    """Split a matrix into diagonal blocks and weak links between them: A = A* + εC.

    Parameters
    ----------
    matrix : DataFrame or array_like
        Square coefficients, or a transition matrix.
    groups : sequence or Series
        The group of each sector. A Series is matched to a labelled matrix by label.
    transition : bool, default False
        Whether the matrix is a transition matrix, whose rows sum to one.
    decomposable : DataFrame or array_like, optional
        A*. By default it is the diagonal blocks. For a transition matrix their rows are scaled
        to sum to one, and a state that always leaves its block stays put in P*.

    Returns
    -------
    Decomposition
        The split, with `decomposable`, `epsilon`, `roots`, `shares`, `weights` and `aggregate`.

    Raises
    ------
    InputError
        If a matrix is not square and finite, or a sector has no group; or if `decomposable` has
        another size, links two groups, or should be a transition matrix and is not.

    References
    ----------
    Simon and Ando (1961), "Aggregation of variables in dynamic systems".
    """
    values, labels = square(matrix)
    if isinstance(groups, pd.Series) and labels is not None:
        groups = groups.reindex(labels)
    numbers, names = pd.factorize(pd.Series(list(groups)))
    if len(numbers) != values.shape[0] or numbers.min() < 0:
        raise InputError(f"Each of the {values.shape[0]} sectors needs a group.")
    operator = values.T if transition else values
    members = tuple(members_of(numbers))
    if decomposable is None:
        blocks = [
            _make_stochastic(block) if transition else block
            for block in (submatrix(operator, sectors) for sectors in members)
        ]
    else:
        if isinstance(decomposable, pd.DataFrame) and labels is not None:
            decomposable = decomposable.reindex(index=labels, columns=labels)
        given = square(decomposable, "decomposable matrix's cells")[0]
        _check_decomposable(given, numbers, transition)
        blocks = [submatrix(given.T if transition else given, sectors) for sectors in members]
    return Decomposition(
        operator,
        transition,
        tuple(names),
        numbers,
        members,
        tuple(blocks),
        tuple(map(dominant_root, blocks)),
    )


def _make_stochastic(block: Array) -> Array:
    """Scale each column to sum to one. An empty column gets a one on the diagonal."""
    stays = block.sum(axis=0)
    return np.asarray(ratio(block, stays, 0) + np.diag(stays == 0))


def _check_decomposable(given: Array, numbers: Indices, transition: bool) -> None:
    if len(given) != len(numbers):
        raise InputError(
            "The decomposable matrix must have the size of the matrix that it stands for."
        )
    links = np.argwhere((given != 0) & (numbers != numbers[:, None]))
    if len(links):
        row, column = links[0]
        raise InputError(
            f"The decomposable matrix links two groups, in its row {row + 1} and column "
            f"{column + 1}. Every cell outside the groups' own blocks must be zero."
        )
    if not transition:
        return
    wrong_rows = np.flatnonzero(np.abs(given.sum(axis=1) - 1) > 1e-6)
    if len(wrong_rows):
        raise InputError(
            f"Row {wrong_rows[0] + 1} of the decomposable matrix must sum to one, like every row "
            "of a transition matrix."
        )


def idempotent_expansion(matrix: MatrixLike) -> tuple[ComplexArray, ComplexArray]:
    """Return the distinct roots λ and the idempotent matrices π with P^t = Σ λ^t π.

    Parameters
    ----------
    matrix : DataFrame or array_like
        The square matrix P.

    Returns
    -------
    roots : numpy.ndarray
        The distinct roots, as complex numbers, from the largest modulus down.
    idempotents : numpy.ndarray
        One complex matrix for each root, along the first axis. A repeated root has one matrix
        for its whole eigenspace.

    Raises
    ------
    InputError
        If the matrix is not square and finite; or is defective, and so has no such expansion.

    References
    ----------
    Simon and Ando (1961), "Aggregation of variables in dynamic systems", equation (5.4).
    """
    values, _ = square(matrix)
    roots, right = np.linalg.eig(values)
    if np.linalg.cond(right) > 1e6:
        raise InputError("The matrix is defective, or nearly so: it has no idempotent expansion.")
    left = np.linalg.inv(right)
    tolerance = 1e-9 * np.abs(roots).max()
    distinct = []
    parts = []
    waiting = by_modulus(roots.astype(complex))
    while waiting.size:
        is_same = np.abs(roots[waiting] - roots[waiting[0]]) <= tolerance
        same = waiting[is_same]
        waiting = waiting[~is_same]
        distinct.append(roots[same].mean())
        parts.append(right[:, same] @ left[same])
    return np.array(distinct, dtype=complex), np.array(parts, dtype=complex)
