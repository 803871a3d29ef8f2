"""Propose one wrong figure, or two that have changed places, for the gaps at one position."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Block, Line
from wassily.analysis.locating.edits import FACTORS, Edit, Patch, likely_cause
from wassily.analysis.locating.gaps import DEVIATIONS, Formulas, Gaps, Signature, follower_patches

Expected = Callable[[int, int], Array]
"""One row or column of the first block as the previous edition would have it; NaN if unknown."""

# The digits that each part of an explanation costs, which is minus the logarithm of its odds.
_KNOWN_SLIP_COST = float(np.log10(len(FACTORS)))
_FORMULA_COSTS = {Formulas.NONE: 0.0, Formulas.SUBTOTALS: 0.8, Formulas.ALL: 1.2}
_RESIDUAL_COST = 1.2
_NEGATIVE_FLOW_COST = 2.0
_BLANK_COST = -0.5
_ADJACENT_COST = 0.5

_RARE_NEGATIVE_SHARE = 0.1
"""Below this share of a line, negative figures are suspect. A row of scrap or margins may be
negative throughout."""
_FILLED_SHARE = 0.7
"""A blank in a line with more than this share of figures is a hole."""
_HOLE_EVIDENCE = 1.5  # digits
_PROPOSALS_PER_LINE = 5
_TELLING_DEVIATIONS = 1.0
"""A restored figure of this many deviations or more says something about its cause."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """An edit that is built only if it is wanted, and the digits that it would save."""

    digits: float
    key: tuple[object, ...]
    """The figures that it changes."""
    build: Callable[[], Edit]


def single_figures(gaps: Gaps, position: int, expected: Expected | None) -> Iterator[Proposal]:
    """Yield the likeliest single figures that would close a gap at this position."""
    is_out = gaps.is_out[:, position]
    place_cost = float(np.log10(gaps.accounts.figure_count))
    for guess in gaps.formulas:
        with_formulas = guess is not Formulas.NONE
        price = place_cost + _FORMULA_COSTS[guess]
        for line in gaps.accounts.lines:
            signature = gaps.signature(line, guess)
            if (signature.followers or not with_formulas) and signature.signs[is_out].any():
                line_price = place_cost if line.role == "output" else price
                yield from _margin_proposals(gaps, line, signature, position, line_price)
        for block in gaps.accounts.blocks:
            for axis in (ROWS, COLUMNS):
                along = gaps.signature(block.sums[axis], guess)
                crossing = gaps.signature(block.sums[1 - axis], guess)
                if not along.signs[is_out].any():
                    continue
                before = None
                if expected is not None and block is gaps.accounts.blocks[0]:
                    before = expected(axis, position)
                search = partial(_cell_proposals, gaps, block, axis, position, before, along)
                yield from search(crossing, price)
                if crossing.signs.any() and not with_formulas:
                    yield from search(None, price + _RESIDUAL_COST)


def _candidate_excesses(printed: Array, fitted: Array, error: Array) -> tuple[Array, Array]:
    """Return the excesses to try for each figure, and the digits that it takes to state them.

    The first row is the excess that fits the gaps, and each further row is a known slip.
    """
    slips = printed * (1 - FACTORS[:, None])
    is_telling = np.abs(printed - slips) > _TELLING_DEVIATIONS * error
    slip_costs = np.where(is_telling, _KNOWN_SLIP_COST, np.inf)
    fitted_costs = np.log10(np.maximum(np.abs(fitted) / error, 1))
    fitted_costs[printed == 0] += _BLANK_COST
    return np.vstack([fitted, slips]), np.vstack([fitted_costs, slip_costs])


def _margin_proposals(
    gaps: Gaps, line: Line, signature: Signature, position: int, price: float
) -> Iterator[Proposal]:
    """Yield the best correction of a margin's figure at this position, if any sum tests it."""
    at = np.array([position])
    fitted, weights = gaps.excess(signature)
    if not weights[position] > 0:
        return
    error = weights[at] ** -0.5
    excess, costs = _candidate_excesses(line.values[at], fitted[at], error)
    excess = excess[:, 0]
    costs = costs[:, 0]
    saved, closes = gaps.try_changes(np.repeat(at, len(excess)), np.outer(signature.signs, excess))
    if line.role == "output":
        costs[line.values[position] < excess] += _NEGATIVE_FLOW_COST
    digits = np.where(closes, saved - costs - price, -np.inf)
    # With no known slip, a margin is only a guess unless some sum tells it from the block.
    block_signs = (
        gaps.signature(sums).signs for block in gaps.accounts.blocks for sums in block.sums
    )
    if line.values[position] == 0 and np.mean(line.values != 0) > _FILLED_SHARE:
        digits[0] += _HOLE_EVIDENCE
    elif any(np.array_equal(signs != 0, signature.signs != 0) for signs in block_signs):
        digits[0] = min(digits[0], 0)
    best = int(digits.argmax())

    def build() -> Edit:
        patch = Patch.within(line, at, line.values[at] - excess[best])
        edit = edit_with_cause(patch, DEVIATIONS * float(error[0]))
        return replace(edit, carried=follower_patches(signature, at, edit.patches[0].excess))

    yield Proposal(float(digits[best]), (line, position), build)


def _cell_proposals(
    gaps: Gaps,
    block: Block,
    axis: int,
    position: int,
    before: Array | None,
    along: Signature,
    crossing: Signature | None,
    price: float,
) -> Iterator[Proposal]:
    """Try every cell of one row or column: it must suit that line, and the one that crosses it.

    With no crossing signature, a margin of that line is taken for a residual, which hides the
    error.
    """
    is_hidden = crossing is None
    if crossing is None:
        crossing = Signature(0 * along.signs, {})
    printed = block.line(axis, position)
    others = np.arange(len(printed))
    line_excess, line_weight = (values[position] for values in gaps.excess(along))
    crossing_excess, crossing_weights = (values[others] for values in gaps.excess(crossing))
    if not line_weight > 0:
        return
    weights = line_weight + crossing_weights
    error = weights**-0.5
    fitted = ratio(line_excess * line_weight + crossing_excess * crossing_weights, weights)
    excess, costs = _candidate_excesses(printed, fitted, error)
    costs = _adjust_costs(costs, printed, excess, error, before)
    if is_hidden:  # then only a known slip is evidence, and only in a line that does add up
        costs[0] = np.inf
        costs[:, gaps.is_out[gaps.axes != axis].any(axis=0)[others]] = np.inf
    digits = np.empty(excess.shape)
    is_same = others == position  # on the diagonal, both lines may change the same gaps
    for k, amounts in enumerate(excess):
        changes = np.outer(along.signs, amounts) + np.outer(crossing.signs, amounts * is_same)
        saved, closes = gaps.try_changes(np.full(len(others), position), changes)
        crossing_changes = np.outer(crossing.signs, amounts * ~is_same)
        crossing_saved, crossing_closes = gaps.try_changes(others, crossing_changes)
        if k == 0:  # unlike a known slip, which is believed even beside a second error
            closes = closes & crossing_closes
        digits[k] = np.where(closes, saved + crossing_saved - costs[k] - price, -np.inf)
    best = digits.argmax(axis=0)

    def build(other: int) -> Edit:
        at = others[[other]]
        patch = Patch.along(block, axis, position, at, printed[at] - excess[best[other], other])
        edit = edit_with_cause(patch, DEVIATIONS * float(error[other]))
        amount = edit.patches[0].excess
        totals = follower_patches(along, np.array([position]), amount)
        totals += follower_patches(crossing, at, amount)
        return replace(edit, carried=totals, hidden_on=1 - axis if is_hidden else None)

    for other in np.argsort(-digits.max(axis=0), kind="stable")[:_PROPOSALS_PER_LINE].tolist():
        key = (block, position, other) if axis == ROWS else (block, other, position)
        yield Proposal(float(digits[best[other], other]), key, partial(build, other))


def _adjust_costs(
    costs: Array, printed: Array, excess: Array, error: Array, before: Array | None
) -> Array:
    """Return the costs of some cells' excesses, allowing for how likely the restored flows are."""
    restored = printed - excess
    if before is not None:  # a figure near the previous edition's takes fewer digits to state
        from_previous = np.log10(np.maximum(np.abs(restored - before) / error, 1))
        costs = np.fmin(costs, from_previous) + np.where(np.isfinite(costs), 0, np.inf)
    turns_negative = (restored < -DEVIATIONS * error) & (printed >= 0)
    costs[turns_negative] += _NEGATIVE_FLOW_COST
    if np.mean(printed < 0) < _RARE_NEGATIVE_SHARE:
        turns_positive = (printed < 0) & (printed > excess)
        costs[turns_positive] -= _NEGATIVE_FLOW_COST
    return costs


def edit_with_cause(patch: Patch, error: float) -> Edit:
    """Return the edit of one figure, with its likely cause."""
    unit = float(1 / patch.as_printed(np.ones(1))[0])
    cause, value = likely_cause(
        patch.printed[0] / unit, patch.restored[0] / unit, error / abs(unit)
    )
    is_exact = cause in ("decimal", "sign")
    patch = replace(patch, restored=np.array([value * unit]))
    return Edit([patch], cause, 0.0 if is_exact else error)


def exchanges(gaps: Gaps, first: int, second: int) -> Iterator[Proposal]:
    """Yield the likeliest figures, or whole lines, to have changed places between two positions."""
    accounts = gaps.accounts
    pair = np.array([first, second])
    partner_cost = (
        _ADJACENT_COST if abs(first - second) == 1 else float(np.log10(gaps.values.shape[1]))
    )
    price = float(np.log10(accounts.figure_count)) + partner_cost

    def digits(changes: Array) -> Array:
        count = changes.shape[1]
        first_saved, first_closes = gaps.try_changes(np.full(count, first), changes)
        second_saved, second_closes = gaps.try_changes(np.full(count, second), -changes)
        return np.where(first_closes & second_closes, first_saved + second_saved - price, -np.inf)

    for axis in (ROWS, COLUMNS):
        if pair.max() >= len(accounts.codes[axis]):
            continue
        margins = [line for line in accounts.lines if line.axis == axis]
        groups: list[list[Line]] = [[line] for line in margins]
        for block in accounts.blocks:
            figures = block.lines(axis, pair)
            signature = gaps.signature(block.sums[axis])
            saved = digits(np.outer(signature.signs, figures[0] - figures[1]))
            for other in np.argsort(-saved, kind="stable")[:_PROPOSALS_PER_LINE].tolist():
                patch = Patch.along(block, 1 - axis, other, pair, figures[::-1, other])
                totals = follower_patches(signature, pair, patch.excess)
                edit = partial(Edit, [patch], "exchange", carried=totals)
                yield Proposal(float(saved[other]), (block, axis, first, second, other), edit)
            parts = [line for line in margins if line.role == "margin"]
            # A whole line may have moved alone, with its margins, or with its totals as well.
            sums = block.sums[axis]
            groups += [[sums], [sums, *parts], [sums, *margins]]
        for group in groups:
            moves = [gaps.signature(line).signs * np.subtract(*line.values[pair]) for line in group]
            saved = digits(np.nan_to_num(np.sum(moves, axis=0))[:, None])
            key = (group[0], first, second)
            yield Proposal(
                float(saved[0]), key, partial(_exchange_edit, gaps, group, first, second)
            )


def _exchange_edit(gaps: Gaps, group: list[Line], first: int, second: int) -> Edit:
    """Return the edit that exchanges two positions in these lines, or in a block by its sums."""
    pair = np.array([first, second])
    axis = group[0].axis
    patches = []
    totals = []
    for line in group:
        exchanged = line.values[pair[::-1]]
        if line.is_printed:
            patches.append(Patch.within(line, pair, exchanged))
        totals += follower_patches(gaps.signature(line), pair, line.values[pair] - exchanged)
    block = next((block for block in gaps.accounts.blocks if block.sums[axis] is group[0]), None)
    if block is None:
        return Edit(patches, "exchange", carried=totals)
    figures = block.lines(axis, pair)
    differing = np.flatnonzero(figures[0] != figures[1])
    line_patches = [
        Patch.along(block, axis, pair[k], differing, figures[1 - k, differing]) for k in (0, 1)
    ]
    return Edit(
        [*line_patches, *patches], "exchange", lines=(axis, [first, second]), carried=totals
    )
