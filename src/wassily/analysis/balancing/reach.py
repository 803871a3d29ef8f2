"""The totals to reach; and where they disagree or cannot be reached, which lines show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wassily.analysis.arrays import Array, Indices, Mask, ratio
from wassily.analysis.balancing.cells import Cells
from wassily.errors import InputError
from wassily.phrases import amount, list_of

_SPREADING_ROUNDS = 3  # a real table's lines are all linked within so many steps


@dataclass(frozen=True, eq=False)
class Totals:
    """What each row, and then each column, must add up to. NaN leaves a line free."""

    values: Array
    slack: Array
    """How far rounding may have moved each."""
    names: Sequence[str]
    height: int
    remedy: str = "Correct the totals."
    has_fixed_cells: bool = False

    @property
    def is_bound(self) -> Mask:
        """Which lines have a total."""
        return ~np.isnan(self.values)

    @property
    def signs(self) -> Array:
        """One for a row and minus one for a column, so that totals which agree sum to nothing."""
        return np.where(np.arange(len(self.values)) < self.height, 1.0, -1.0)

    def name_lines(self, lines: Indices) -> str:
        """Return "rows A and B and column C"."""
        phrases = []
        for noun, positions in zip(("row", "column"), self._rows_and_columns(lines), strict=True):
            if len(positions):
                heading = noun if len(positions) == 1 else f"{noun}s"
                phrases.append(f"{heading} {list_of((self.names[i] for i in positions), 8)}")
        return " and ".join(phrases)

    def _rows_and_columns(self, lines: Indices) -> tuple[Indices, Indices]:
        return lines[lines < self.height], lines[lines >= self.height]

    def describe_sums(self, lines: Indices) -> str:
        """Say what some rows, and some columns, must add up to."""
        rows, columns = self._rows_and_columns(lines)
        row_sum = float(self.values[rows].sum())
        column_sum = float(self.values[columns].sum())
        return (
            f"{self.name_lines(rows)} must add up to {amount(row_sum)}, and "
            f"{self.name_lines(columns)} to {amount(column_sum)}, a difference of "
            f"{amount(abs(row_sum - column_sum))}"
        )

    def refusal(self, reason: str) -> InputError:
        """Return the error for totals that have no solution."""
        aside = " These figures are net of the fixed cells." if self.has_fixed_cells else ""
        return InputError(f"{reason}.{aside} {self.remedy}")


def require_signs(totals: Totals, may_rise: Mask, may_fall: Mask) -> None:
    """Refuse the lines whose own cells cannot give a total of that sign."""
    is_far = np.abs(totals.values) > totals.slack
    stuck = np.flatnonzero(is_far & ~np.where(totals.values > 0, may_rise, may_fall))

    def describe_line(i: int) -> str:
        if may_rise[i] == may_fall[i]:
            lacking = "cell"
        elif may_rise[i]:
            lacking = "negative cell"
        else:
            lacking = "positive cell"
        return (
            f"{totals.name_lines(np.array([i]))} must add up to {amount(totals.values[i])}, but "
            f"has no {lacking} that may move"
        )

    if len(stuck):
        cases = list_of(map(describe_line, stuck.tolist()), 6, "; ")
        raise totals.refusal(f"The totals cannot be reached, since a zero stays zero: {cases}")


def reconcile(totals: Totals, cells: Cells, sizes: Array) -> Totals:
    """Return totals that agree exactly in each part of the matrix, moved by no more than rounding.

    A part is a set of lines that share no cell with any other. One with a free line always agrees.
    """
    parts = _connected_parts(cells, sizes)
    gaps = np.bincount(parts, totals.signs * totals.values).astype(float)
    room = np.bincount(parts, totals.slack).astype(float)
    disagreeing = np.flatnonzero(np.abs(gaps) > room)
    if len(disagreeing):
        smallest = disagreeing[np.bincount(parts)[disagreeing].argmin()]
        reason = f"The totals disagree: {totals.describe_sums(np.flatnonzero(parts == smallest))}"
        if len(disagreeing) > 1:
            reason += ". They share no cell that may move with any other line"
        raise totals.refusal(reason)
    moves = totals.signs * totals.slack * np.nan_to_num(ratio(gaps, room, 0))[parts]
    return replace(totals, values=np.where(sizes > 0, totals.values - moves, np.nan))


def _connected_parts(cells: Cells, sizes: Array) -> Indices:
    """Number each line's part. A few products show that a real table is all one."""
    height = cells.height
    count = len(sizes)
    is_met = np.arange(count) == sizes.argmax()
    for _ in range(_SPREADING_ROUNDS):
        rows = is_met[:height].astype(float)
        columns = is_met[height:].astype(float)
        is_met[:height] |= cells.positive @ columns + cells.negative @ columns > 0
        is_met[height:] |= rows @ cells.positive + cells.negative.T @ rows > 0
        if is_met[sizes > 0].all():
            return np.where(is_met, 0, np.cumsum(~is_met))
    links = sparse.csr_array(cells.positive) + cells.negative
    graph = sparse.block_array([[None, links], [links.T, None]])
    return np.asarray(connected_components(graph, directed=False)[1])


def require_no_bottleneck(totals: Totals, cells: Cells, logarithms: Array) -> None:
    """Refuse totals that some rows could reach only by overfilling their columns, or the reverse.

    A positive cell is a flow from its row to its column, and a negative one flows back. A set of
    lines with no way out cannot have more to send than to receive (Gale's theorem). The factors
    of such a set run away together, so it is sought among the lines in their order.
    """
    height = cells.height
    is_positive = cells.positive > 0
    negative = cells.negative.tocoo()
    bottlenecks = []
    for direction in (1, -1):
        order = np.argsort(-direction * totals.signs * logarithms, kind="stable")
        order = order[np.argsort(~totals.is_bound[order], kind="stable")]
        ranks = np.argsort(order)
        furthest = ranks.copy()
        if direction > 0:
            furthest[:height] = (is_positive * ranks[height:]).max(axis=1)
            np.maximum.at(furthest, height + negative.col, ranks[negative.row])
        else:
            furthest[height:] = (is_positive.T * ranks[:height]).max(axis=1)
            np.maximum.at(furthest, negative.row, ranks[height + negative.col])
        is_shut = np.maximum.accumulate(furthest[order]) <= np.arange(len(order))
        excess = np.cumsum((direction * totals.signs * totals.values)[order])
        ends = np.flatnonzero(is_shut & (excess > np.cumsum(totals.slack[order])))
        if ends.size:
            bottlenecks.append((np.sort(order[: ends[0] + 1]), direction))
    if not bottlenecks:
        return
    lines, direction = min(bottlenecks, key=lambda bottleneck: len(bottleneck[0]))
    senders, receivers = ("rows", "columns") if direction > 0 else ("columns", "rows")
    raise totals.refusal(
        f"The totals cannot be reached: {totals.describe_sums(lines)}. These {senders} have no "
        f"positive cell that may move outside these {receivers}"
    )
