"""Find the lines in a block that are sums of others: subtotals, and parents beside children."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.analysis.tolerances import NEAR
from wassily.readers.accounts.sums import agrees, slack
from wassily.readers.guessing.frames import Frame
from wassily.readers.vocabulary import Side
from wassily.tables.table import Precision

_ANY_ORDER_UP_TO = 400
"""Sectors. The search for children in any order grows with the cube of their number."""
_MANY_LINES = 200
"""Copying out more lines than this costs more than summing them where they lie."""
_MAX_LEVELS = 3
"""Of subtotals: groups, divisions and sections."""
_RANGE_CODE = re.compile(r"(.*?)(\d+)[-_Tt–][A-Za-z]?(\d+)")


def code_children(codes: Sequence[str]) -> dict[int, list[int]]:
    """Return the topmost codes under each one: B05 is under B, and C11 under C10-12."""
    order = sorted(range(len(codes)), key=codes.__getitem__)
    ordered = [codes[i] for i in order]
    place = {code: i for i, code in enumerate(codes)}
    ranges = list(map(_RANGE_CODE.fullmatch, codes))
    under: dict[int, set[int]] = {}
    for parent, code in enumerate(codes):
        start = bisect_left(ordered, code)
        stop = bisect_left(ordered, code + "\U0010ffff")
        children = {i for i in order[start:stop] if not (ranges[i] and code[-1:].isdigit())}
        span = ranges[parent]
        if span and len(span[2]) == len(span[3]) < 4:
            names = (f"{span[1]}{k:0{len(span[2])}}" for k in range(int(span[2]), int(span[3]) + 1))
            children |= {place[name] for name in names if name in place}
        children.discard(parent)
        if children:
            under[parent] = children
    topmost = {
        parent: sorted(children - {i for child in children for i in under.get(child, ())})
        for parent, children in under.items()
    }
    return {
        parent: children for parent, children in topmost.items() if children
    }  # twins are under each other


@dataclass(frozen=True, eq=False)
class View:
    """The sectors as rows of some figures."""

    numbers: Array
    sectors: Indices
    inner: Indices
    """The columns of the block."""
    whole: Indices
    """Those, and the margins that the rows run into."""
    totals: Array
    """Each sector's sum over the block."""


@dataclass(frozen=True, eq=False)
class Lines:
    """Sectors seen in two ways: as rows and as columns, or in a use and in a supply table."""

    views: tuple[View, View]
    precision: Precision

    def of(self, members: Sequence[int] | Indices, direction: int) -> Array:
        """Return whole lines, in the first view or the second."""
        view = self.views[direction]
        return view.numbers[np.ix_(view.sectors[members], view.whole)]

    @property
    def totals(self) -> tuple[Array, Array]:
        """The sums of the lines within the block, in each view."""
        return self.views[0].totals, self.views[1].totals

    @cached_property
    def probes(self) -> list[Array]:
        """Those sums, and the sums over each half of the block. A slip leaves one half whole."""
        if len(self.views[0].sectors) > _ANY_ORDER_UP_TO:
            return list(self.totals)
        halves = (v.numbers[np.ix_(v.sectors, v.inner[k::2])] for v in self.views for k in (0, 1))
        return [*self.totals, *(np.nansum(half, axis=1) for half in halves)]

    def adds_up(self, parent: int, children: Sequence[int] | Indices, direction: int) -> bool:
        """Say whether one line is the sum of these others."""
        line = self.of([parent], direction)[0]
        tolerance = slack(self.precision.of(line), len(children) + 1)
        return agrees(line, self._summed(children, direction), tolerance)

    def _summed(self, members: Sequence[int] | Indices, direction: int) -> Array:
        """Return the sum of some lines. Many are summed where they lie, and not copied out."""
        if len(members) < _MANY_LINES:
            return np.asarray(self.of(members, direction).sum(axis=0))
        view = self.views[direction]
        is_member = np.isin(np.arange(len(view.numbers)), view.sectors[members])
        return np.asarray(view.numbers.sum(axis=0, where=is_member[:, None])[view.whole])

    def is_telling(self, parent: int, least: int = 4) -> bool:
        """Say whether a line has enough distinct figures for a sum not to be a coincidence."""
        line = np.concatenate([self.of([parent], 0)[0], self.of([parent], 1)[0]])
        line = line[np.isfinite(line)]
        return len(np.unique(line[np.abs(line) > 20 * self.precision.absolute])) >= least


_Proposer = Callable[[Lines, Indices], Iterator[tuple[int, list[int]]]]
"""Yields each possible parent among some lines, with its children."""


def view_of(frame: Frame, side: Side) -> View:
    """Return a frame's rows, or its columns."""
    numbers = frame.panel.grid.numbers
    rows = frame.rows
    columns = frame.columns
    if side == "column":
        whole = np.array([*rows, *frame.region.margin_rows])
        return View(numbers.T, np.array(columns), np.array(rows), whole, frame.sums["row"][0])
    right = (column for column in frame.region.margin_columns if column >= frame.panel.stub.stop)
    whole = np.array([*columns, *right])
    return View(numbers, np.array(rows), np.array(columns), whole, frame.sums["column"][0])


def find_parents(lines: Lines, codes: Sequence[str], are_shares: bool) -> dict[int, list[int]]:
    """Return each line that is the sum of others, with those others.

    In flows, both its row and its column must add up. In coefficients only the row can, so the
    codes must bear it out.
    """
    parents: dict[int, list[int]] = {}
    for parent, children in code_children(codes).items():
        digits_run_on = (
            codes[parent][-1].isdigit() and codes[children[0]][len(codes[parent]) :][:1].isdigit()
        )
        if not _totals_fit(lines, parent, children) or not lines.adds_up(parent, children, 0):
            continue
        if are_shares:
            confirmed = len(children) > 1 and lines.is_telling(parent)
        else:
            confirmed = lines.adds_up(parent, children, 1) and lines.is_telling(
                parent, 4 if digits_run_on else 1
            )
        if confirmed:
            parents[parent] = children
    if are_shares:
        return parents
    for _ in range(_MAX_LEVELS):
        if not _add_parents(parents, _beside, lines):
            break
    _add_parents(parents, _anywhere, lines)
    return parents


def _add_parents(parents: dict[int, list[int]], propose: _Proposer, lines: Lines) -> bool:
    """Add the proposed parents whose rows and columns both add up. Say whether there were any."""
    count = len(parents)
    others = [i for i in range(len(lines.views[0].sectors)) if i not in parents]
    for parent, children in propose(lines, np.array(others, dtype=np.intp)):
        if parent in parents or len(children) < 2 or any(i in parents for i in children):
            continue
        if not all(lines.adds_up(parent, children, direction) for direction in (0, 1)):
            continue
        telling_children = sum(lines.is_telling(child, 2) for child in children[:20])
        if lines.is_telling(parent, 5) and telling_children > 1:
            parents[parent] = list(children)
    return len(parents) > count


def _tolerance(lines: Lines, totals: Array, children: int) -> Array:
    cells = max(len(view.inner) for view in lines.views) * (children + 1)
    return np.asarray(
        slack(lines.precision.absolute, cells)
        + (1e-7 + 2 * lines.precision.relative) * np.abs(totals)
    )


def _totals_fit(lines: Lines, parent: int, children: Sequence[int]) -> bool:
    return any(
        abs(totals[parent] - totals[children].sum())
        <= _tolerance(lines, totals[parent], len(children))
        for totals in lines.probes
    )


def _beside(lines: Lines, live: Indices) -> Iterator[tuple[int, list[int]]]:
    """Propose the runs of neighbours whose totals add up to a line's, just before or after it."""
    for order in (live, live[::-1]):
        for totals in lines.probes:
            in_order = totals[order]
            running = np.cumsum(in_order)
            here = np.arange(len(order))
            stop = np.searchsorted(np.maximum.accumulate(running), running + in_order * (1 - 1e-9))
            for last in (np.minimum(stop, here[-1:]), stop - 1):
                last = np.clip(last, 0, max(0, len(order) - 1))
                fits = np.abs(running[last] - running - in_order) <= _tolerance(lines, in_order, 8)
                fits &= (last > here + 1) & (in_order > 5 * _tolerance(lines, in_order, 2))
                if fits.any():
                    fits &= _is_near_across(lines, order, last)
                for i in np.flatnonzero(fits):
                    yield int(order[i]), order[i + 1 : last[i] + 1].tolist()


def _is_near_across(lines: Lines, order: Indices, last: Indices) -> Mask:
    """Say which runs have about the total of the line before them, in two of the probes."""
    near = []
    for totals in lines.probes:
        in_order = totals[order]
        running = np.cumsum(totals[order])
        allowed = NEAR * np.abs(in_order) + _tolerance(lines, in_order, 8)
        near.append(np.abs(running[last] - running - in_order) <= allowed)
    return np.asarray(np.sum(near, axis=0) >= 2)


def _anywhere(lines: Lines, live: Indices) -> Iterator[tuple[int, list[int]]]:
    """Propose children in any order, by fitting each line to the smaller lines before it."""
    if not 3 <= len(live) <= _ANY_ORDER_UP_TO:
        return
    cells = np.hstack(
        [view.numbers[np.ix_(view.sectors[live], view.inner)] for view in lines.views]
    )
    cells = cells[:, (np.abs(cells) < 1e100).all(axis=0)]
    sizes = np.abs(cells).sum(axis=1)
    basis = np.zeros((len(live), cells.shape[1]))
    factor = np.zeros((len(live), len(live)))
    kept: list[int] = []
    for i in np.argsort(sizes, kind="stable").tolist():
        count = len(kept)
        overlap = basis[:count] @ cells[i]
        rest = cells[i] - overlap @ basis[:count]
        length = np.linalg.norm(rest)
        size = np.linalg.norm(cells[i])
        noise = (
            2 * lines.precision.absolute * (cells.shape[1] * min(count + 1, 30)) ** 0.5
            + (1e-7 + 4 * lines.precision.relative) * size
        )
        if count and length <= noise < size / 5:
            weights = np.linalg.solve(factor[:count, :count], overlap)
            if (np.abs(weights - weights.round().clip(0, 1)) * sizes[kept]).sum() < sizes[i] / 5:
                yield int(live[i]), live[np.array(kept)[weights > 0.5]].tolist()
                continue
        if length > 1e-9 * size:
            basis[count] = rest / length
            factor[:count, count] = overlap
            factor[count, count] = length
            kept.append(i)
