"""Propose one wrong figure, or two that have changed places, for the gaps at one position."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Block, Line
from wassily.analysis.locating.edits import FACTORS, Edit, Patch, undoing
from wassily.analysis.locating.gaps import DEVIATIONS, Formulas, Gaps, Way, carried

Expected = Callable[[int, int], Array]
"""One row or column of the first block as the previous edition would have it; NaN if unknown."""

# The digits that each part of an explanation costs, which is minus the logarithm of its odds.
_KNOWN_SLIP = float(np.log10(len(FACTORS)))
_FORMULAS = {Formulas.NONE: 0.0, Formulas.SUBTOTALS: 0.8, Formulas.ALL: 1.2}
_RESIDUAL = 1.2
_NEGATIVE_FLOW = 2.0
_FEW_NEGATIVES = 0.1  # of a line. A row of scrap or margins may be negative throughout
_BLANK = -0.5
_FILLED = 0.7  # of a line. A blank among so many figures is a hole
_HOLE = 1.5
_ADJACENT = 0.5
_KEPT = 5
_FAIR = 1.0  # a restored figure of this many deviations or more says something about its cause


@dataclass(frozen=True, eq=False)
class Proposal:
    """An edit that is built only if it is wanted, and the digits that it would save."""

    digits: float
    key: tuple[object, ...]
    """The figures that it changes."""
    build: Callable[[], Edit]


def single_figures(gaps: Gaps, position: int, expected: Expected | None) -> Iterator[Proposal]:
    """Yield the likeliest single figures that would close a gap at this position."""
    is_out, place = gaps.is_out[:, position], float(np.log10(gaps.accounts.figure_count))
    for guess in gaps.formulas:
        with_formulas = guess is not Formulas.NONE
        for line in gaps.accounts.lines:
            way = gaps.way(line, guess)
            if (way.followers or not with_formulas) and way.signs[is_out].any():
                extra = _FORMULAS[guess] * (line.role != "output")
                yield from _in_margin(gaps, line, way, position, place + extra)
        price = place + _FORMULAS[guess]
        for block in gaps.accounts.blocks:
            ways = [gaps.way(sums, guess) for sums in block.sums]
            for axis in (ROWS, COLUMNS):
                if ways[axis].signs[is_out].any():
                    known = expected if block is gaps.accounts.blocks[0] else None
                    before = known(axis, position) if known else None
                    search = partial(_in_block, gaps, block, axis, position, before)
                    yield from search(ways[axis], ways[1 - axis], price)
                    if ways[1 - axis].signs.any() and not with_formulas:
                        yield from search(ways[axis], None, price + _RESIDUAL)


def _options(printed: Array, fitted: list[Array], error: Array) -> tuple[Array, Array]:
    """Return the excesses to try for each figure, and the digits that it takes to state them."""
    slips = printed * (1 - FACTORS[:, None])
    is_telling = np.abs(printed - slips) > _FAIR * error
    free = np.log10(np.maximum(np.abs(np.array(fitted)) / error, 1)) + _BLANK * (printed == 0)
    return np.vstack([*fitted, slips]), np.vstack([free, np.where(is_telling, _KNOWN_SLIP, np.inf)])


def _in_margin(gaps: Gaps, line: Line, way: Way, position: int, price: float) -> Iterator[Proposal]:
    at = np.array([position])
    fitted, weight = (values[at] for values in gaps.excess(way))
    if not weight[0] > 0:
        return
    error = weight**-0.5
    excess, costs = (values[:, 0] for values in _options(line.values[at], [fitted], error))
    saved, closes = gaps.tried(np.repeat(at, len(excess)), np.outer(way.signs, excess))
    costs += _NEGATIVE_FLOW * (line.role == "output") * (line.values[position] < excess)
    digits = np.where(closes, saved - costs - price, -np.inf)
    # With no known slip, a margin is only a guess unless some sum tells it from the block.
    blocks = (gaps.way(sums).signs for block in gaps.accounts.blocks for sums in block.sums)
    if line.values[position] == 0 and np.mean(line.values != 0) > _FILLED:
        digits[0] += _HOLE
    elif any(np.array_equal(signs != 0, way.signs != 0) for signs in blocks):
        digits[0] = min(digits[0], 0)
    best = int(digits.argmax())

    def build() -> Edit:
        patch = Patch.within(line, at, line.values[at] - excess[best])
        edit = explained(patch, DEVIATIONS * float(error[0]))
        return replace(edit, carried=carried(way, at, edit.patches[0].excess))

    yield Proposal(float(digits[best]), (line, position), build)


def _in_block(
    gaps: Gaps,
    block: Block,
    axis: int,
    position: int,
    before: Array | None,
    own: Way,
    crossing: Way | None,
    price: float,
) -> Iterator[Proposal]:
    """Try every cell of one row or column: it must suit that line, and the one that crosses it.

    With no crossing way, a margin of that line is taken for a residual, which hides the error.
    """
    is_hidden, crossing = crossing is None, crossing or Way(0 * own.signs, {})
    printed = block.line(axis, position)
    others = np.arange(len(printed))
    here, weight = (values[position] for values in gaps.excess(own))
    there, weights = (values[others] for values in gaps.excess(crossing))
    if not weight > 0:
        return
    error = (weight + weights) ** -0.5
    both = ratio(here * weight + there * weights, weight + weights)
    excess, costs = _options(printed, [both], error)
    if before is not None:  # a figure near the previous edition's takes fewer digits to state
        surprise = np.log10(np.maximum(np.abs(printed - excess - before) / error, 1))
        costs = np.fmin(costs, surprise) + np.where(np.isfinite(costs), 0, np.inf)
    costs += _NEGATIVE_FLOW * ((printed - excess < -DEVIATIONS * error) & (printed >= 0))
    is_rare = np.mean(printed < 0) < _FEW_NEGATIVES
    costs -= _NEGATIVE_FLOW * is_rare * ((printed < 0) & (printed > excess))
    if is_hidden:  # then only a known slip is evidence, and only in a line that does add up
        costs[0] = np.inf
        costs[:, gaps.is_out[gaps.axes != axis].any(axis=0)[others]] = np.inf
    digits = np.empty(excess.shape)
    is_same = others == position  # on the diagonal, both lines may change the same gaps
    for k, amounts in enumerate(excess):
        changes = np.outer(own.signs, amounts) + np.outer(crossing.signs, amounts * is_same)
        saved, closes = gaps.tried(np.full(len(others), position), changes)
        more, also = gaps.tried(others, np.outer(crossing.signs, amounts * ~is_same))
        # A known slip is believed even if the crossing line has a second error.
        digits[k] = np.where(closes & (also | (k > 0)), saved + more - costs[k] - price, -np.inf)
    best = digits.argmax(axis=0)

    def build(other: int) -> Edit:
        at = others[[other]]
        patch = Patch.along(block, axis, position, at, printed[at] - excess[best[other], other])
        edit = explained(patch, DEVIATIONS * float(error[other]))
        amount = edit.patches[0].excess
        totals = [*carried(own, np.array([position]), amount), *carried(crossing, at, amount)]
        return replace(edit, carried=totals, hidden_on=1 - axis if is_hidden else None)

    for other in np.argsort(-digits.max(axis=0), kind="stable")[:_KEPT].tolist():
        key = (block, position, other) if axis == ROWS else (block, other, position)
        yield Proposal(float(digits[best[other], other]), key, partial(build, other))


def explained(patch: Patch, error: float) -> Edit:
    """Return the edit of one figure, with its likely cause."""
    unit = float(1 / patch.as_printed(np.ones(1))[0])
    cause, value = undoing(patch.printed[0] / unit, patch.restored[0] / unit, error / abs(unit))
    is_exact = cause in ("decimal", "sign")
    return Edit([replace(patch, restored=np.array([value * unit]))], cause, error * (not is_exact))


def exchanges(gaps: Gaps, first: int, second: int) -> Iterator[Proposal]:
    """Yield the likeliest figures, or whole lines, to have changed places between two positions."""
    accounts, pair = gaps.accounts, np.array([first, second])
    partner = _ADJACENT if abs(first - second) == 1 else float(np.log10(gaps.values.shape[1]))
    price = float(np.log10(accounts.figure_count)) + partner

    def digits(changes: Array) -> Array:
        saved, closes = gaps.tried(np.full(changes.shape[1], first), changes)
        more, also = gaps.tried(np.full(changes.shape[1], second), -changes)
        return np.where(closes & also, saved + more - price, -np.inf)

    for axis in (ROWS, COLUMNS):
        if pair.max() >= len(accounts.codes[axis]):
            continue
        margins = [line for line in accounts.lines if line.axis == axis]
        groups: list[list[Line]] = [[line] for line in margins]
        for block in accounts.blocks:
            figures, way = block.lines(axis, pair), gaps.way(block.sums[axis])
            saved = digits(np.outer(way.signs, figures[0] - figures[1]))
            for other in np.argsort(-saved, kind="stable")[:_KEPT].tolist():
                patch = Patch.along(block, 1 - axis, other, pair, figures[::-1, other])
                edit = partial(Edit, [patch], "exchange", carried=carried(way, pair, patch.excess))
                yield Proposal(float(saved[other]), (block, axis, first, second, other), edit)
            parts = [line for line in margins if line.role == "margin"]
            groups += [[block.sums[axis], *more] for more in ([], parts, margins)]
        for group in groups:
            moves = [gaps.way(line).signs * np.subtract(*line.values[pair]) for line in group]
            saved = digits(np.nan_to_num(np.sum(moves, axis=0))[:, None])
            key = (group[0], first, second)
            yield Proposal(float(saved[0]), key, partial(_exchanged, gaps, group, first, second))


def _exchanged(gaps: Gaps, group: list[Line], first: int, second: int) -> Edit:
    pair, axis = np.array([first, second]), group[0].axis
    patches = [Patch.within(o, pair, o.values[pair[::-1]]) for o in group if o.is_printed]
    totals = [
        patch
        for line in group
        for patch in carried(gaps.way(line), pair, line.values[pair] - line.values[pair[::-1]])
    ]
    block = next((b for b in gaps.accounts.blocks if b.sums[axis] is group[0]), None)
    if block is None:
        return Edit(patches, "exchange", carried=totals)
    figures = block.lines(axis, pair)
    differing = np.flatnonzero(figures[0] != figures[1])
    whole = [
        Patch.along(block, axis, pair[k], differing, figures[1 - k, differing]) for k in (0, 1)
    ]
    return Edit([*whole, *patches], "exchange", lines=(axis, [first, second]), carried=totals)
