"""Find a whole row or column that is wrong: pasted over, shifted, left blank or in other units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask, spans
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Block, Line
from wassily.analysis.locating.edits import FACTORS, Cause, Edit, Patch
from wassily.analysis.locating.gaps import DEVIATIONS, Gaps, Way, carried

Rank = tuple[int, ...]

LEAST_CELLS = 3
"""Fewer wrong figures than this make no pattern."""

MOST = 0.75
"""The share of the wrong figures that must fit a pattern. The rest may be other slips."""

_NOT_ALL = 0.1  # of the restored flows may be negative, as a few true ones are
_MENDED = 0.25  # of the distance from the restored line is the most that a pattern may leave
_UNTESTED = 1e100
_CANDIDATES = 6
_SAMPLE = 200  # the largest gaps are enough to rank the lines by


def pattern(printed: Array, restored: Array, error: Array, wrong: Indices) -> tuple[Cause, Array]:
    """Return the slip that turned one line into the other at most of these positions, if any.

    With it comes the printed line with that slip undone.
    """
    if len(wrong) < LEAST_CELLS or not printed.any():
        return "blank" if len(wrong) >= LEAST_CELLS else "", printed
    guesses: list[tuple[Cause, Array]] = [
        *(("shift", np.roll(printed, step)) for step in (1, -1, 2, -2)),
        *(("sign" if factor < 0 else "decimal", printed * factor) for factor in FACTORS),
    ]
    is_telling = np.abs(restored[wrong]) > error[wrong]  # any shift fits a run of zeros
    for cause, guess in guesses:
        fits, lost = np.abs(guess - restored) <= error, cause == "shift"  # one falls off the end
        between = fits[wrong.min() : wrong.max() + 1]
        is_mostly = all(own.sum() + lost >= MOST * len(own) for own in (fits[wrong], between))
        # Where the errors are wide, a pattern fits a few figures by chance. It must mend the line.
        left, before = (np.abs(own - restored)[error < _UNTESTED] for own in (guess, printed))
        is_mended = np.nansum(left) - lost * np.nanmax(left) < _MENDED * np.nansum(before)
        if is_mostly and is_mended and (fits[wrong] & is_telling).sum() + lost >= LEAST_CELLS:
            return cause, guess
    return "", printed


def _restored(printed: Array, excess: Array, error: Array, wrong: Indices) -> tuple[Cause, Array]:
    """Return a line's slip, and the line restored: exactly where that fits, else by the gaps."""
    cause, guess = pattern(printed, printed - excess, error, wrong)
    estimate = printed - excess * np.isin(np.arange(len(printed)), wrong)
    return cause, np.where(np.abs(guess - printed + excess) <= error, guess, estimate)


def duplicate_line(block: Block, axis: int, position: int) -> int | None:
    """Return the nearest other row or column with the same printed figures."""
    unit = np.where(block.unit == 0, 1, block.unit)

    def printed(lines: Indices, across: Indices) -> Array:
        if axis == ROWS:
            return block.cells(lines, across) / unit[across]
        return np.asarray((block.cells(across, lines) / unit[lines]).T)

    lines, across = (np.arange(block.matrix.shape[side]) for side in (axis, 1 - axis))
    own = printed(lines[[position]], across)[0]
    if np.count_nonzero(own) < LEAST_CELLS:
        return None
    largest = np.argsort(-np.abs(own))[:LEAST_CELLS]
    alike = lines[np.isclose(printed(lines, largest), own[largest], 1e-9, 0).all(axis=1)]
    for other in sorted(alike.tolist(), key=lambda other: abs(other - position))[1:_CANDIDATES]:
        if np.allclose(printed(lines[[other]], across)[0], own, 1e-9, 0):
            return int(other)
    return None


def wrong_line(gaps: Gaps) -> Edit | None:
    """Return the line that would close the most gaps, if a pattern or its own sum bears it out."""
    found = [
        one
        for block in gaps.accounts.blocks
        for axis in (COLUMNS, ROWS)
        for own, crossing in _ways(gaps, block, axis)
        for one in _in_block(gaps, block, axis, own, crossing)
    ]
    found += [one for line in gaps.accounts.lines for one in _in_margin(gaps, line)]
    return max(found, key=lambda one: one[0])[1] if found else None


def _ways(gaps: Gaps, block: Block, axis: int) -> Iterator[tuple[Way, Way]]:
    """Yield how a line could show in its own sum, and in the sums that cross it.

    The block's printed totals are also tried alone, since other sums may have gaps of their own.
    """
    for guess in gaps.formulas:
        yield gaps.way(block.sums[axis], guess), gaps.way(block.sums[1 - axis], guess)
    own, crossing = (gaps.way(block.sums[side]) for side in (axis, 1 - axis))
    is_total = np.array([len(one.parts) == 1 for one in gaps.identities])
    alone = [
        replace(w, signs=w.signs * is_total) if w.signs[is_total].any() else w
        for w in (own, crossing)
    ]
    if (alone[0].signs != own.signs).any() or (alone[1].signs != crossing.signs).any():
        yield alone[0], alone[1]


def _implied(gaps: Gaps, way: Way, count: int) -> tuple[Array, Array, Indices]:
    """Return a line's excess at each position, its error, and where that closes an open gap."""
    excess, weight = (values[:count] for values in gaps.excess(way))
    error = DEVIATIONS * np.maximum(weight, _UNTESTED**-2) ** -0.5
    is_out = gaps.is_out[way.signs != 0, :count].any(axis=0)
    saved, closes = gaps.tried(np.arange(count), np.outer(way.signs, excess))
    return excess, error, np.flatnonzero(is_out & closes & (saved > 0))


def _in_margin(gaps: Gaps, line: Line) -> Iterator[tuple[Rank, Edit]]:
    way, printed = gaps.way(line), np.nan_to_num(line.values)
    # An empty margin would take up any gap, and so shows nothing.
    if not printed.any() or gaps.is_out[way.signs != 0].any(axis=0).sum() < LEAST_CELLS:
        return
    excess, error, wrong = _implied(gaps, way, len(printed))
    cause, restored = _restored(printed, excess, error, wrong)
    if cause:
        changed = np.flatnonzero(restored != printed)
        patch = Patch.within(line, changed, restored[changed])
        totals = carried(way, changed, patch.excess)
        yield (5, len(wrong)), Edit([patch], cause, lines=(1 - line.axis, []), carried=totals)


def _own_sums(
    gaps: Gaps, own: Way, count: int, excess: Array, error: Array, wrong: Indices
) -> tuple[Mask, Mask]:
    """Say which lines' own gaps are the sum of the crossing ones, and where that is no accident."""
    stated, tolerance, are_out = _implied(gaps, own, count)
    is_tested = error < _UNTESTED
    # Small changes hide within the tolerance, so the truth lies between these two sums.
    low, high = sorted((excess[wrong].sum(), excess[is_tested].sum()))
    allowed = np.hypot(tolerance, np.linalg.norm(error[wrong]))
    is_balanced = (tolerance < _UNTESTED) & (stated >= low - allowed) & (stated <= high + allowed)
    is_telling = np.isin(np.arange(count), are_out) & (np.abs(stated) > allowed + high - low)
    return is_balanced, is_balanced & is_telling


def _in_block(
    gaps: Gaps, block: Block, axis: int, own: Way, crossing: Way
) -> Iterator[tuple[Rank, Edit]]:
    """Yield the lines on an axis that could hold the gaps of all the lines that cross them."""
    excess, error, wrong = _implied(gaps, crossing, block.matrix.shape[1 - axis])
    if len(wrong) < 2:
        return
    count = block.matrix.shape[axis]
    is_balanced, is_confirmed = _own_sums(gaps, own, count, excess, error, wrong)
    # If output is worked out from the line, one gap mixes its own sum with its diagonal cell.
    if is_circular := crossing.signs[own.signs != 0].any():
        is_balanced = is_confirmed = np.zeros(count, dtype=bool)
    is_rough = gaps.is_spread[own.signs != 0].any()  # then some line's own gap fits by chance
    negatives = _negatives(block, axis, excess - error, wrong)
    is_only_host = is_balanced & (negatives == 0)
    is_only_host &= is_only_host.sum() == 1 and not is_rough and len(wrong) > LEAST_CELLS
    ranked = np.lexsort((block.sums[axis].values != 0, negatives, ~is_confirmed))[:_CANDIDATES]
    for position in dict.fromkeys([*ranked.tolist(), *_copies(block, axis)]):
        printed, lines = block.line(axis, position), [position]
        cause, restored = _restored(printed, excess, error, wrong)
        is_feasible = negatives[position] <= _NOT_ALL * len(wrong)
        is_sure = is_feasible and bool(is_confirmed[position]) and not is_rough
        if (
            not cause
            and is_feasible
            and (source := duplicate_line(block, axis, position)) is not None
        ):
            if is_balanced[position] or (len(wrong) > LEAST_CELLS and not is_balanced[source]):
                cause, lines = "paste", [position, source]
        if not (cause or is_sure) and is_only_host[position]:
            cause = "order"
        if cause in ("", "blank") and not is_sure:
            continue
        if is_circular:
            restored[position] = printed[position]
        changed = np.flatnonzero(restored != printed)
        if not changed.size:
            continue
        patch = Patch.along(block, axis, position, changed, restored[changed])
        totals = carried(crossing, changed, patch.excess)
        totals += carried(own, np.array([position]), patch.excess.sum(keepdims=True))
        support = is_sure + (cause != "") + (cause not in ("", "order"))
        # Of two copies, the pasted one is the one that does not add up; or else the later.
        doubt = gaps.misfit(gaps.scores(gaps.values))[position]
        is_out = bool(gaps.is_out[own.signs != 0, position].any())
        support = 2 * support + (not (own.followers or crossing.followers))  # the simpler story
        rank = support, len(wrong), is_out, -int(negatives[position]), round(10 * doubt), position
        yield rank, Edit([patch], cause, float(error[wrong].max()), (axis, lines), totals)


def _negatives(block: Block, axis: int, least_excess: Array, wrong: Indices) -> Indices:
    """Count, for each line, the flows that would fall below zero if it held the excess."""
    over = wrong[np.argsort(-least_excess[wrong], kind="stable")[:_SAMPLE]]
    over = over[least_excess[over] > 0]
    counts = np.zeros(block.matrix.shape[axis], dtype=np.intp)
    for span in spans(len(over), len(counts)):
        figures = block.lines(1 - axis, over[span])
        counts += ((figures < least_excess[over[span], None]) & (figures >= 0)).sum(axis=0)
    return counts


def _copies(block: Block, axis: int) -> list[int]:
    """Return a few lines whose sum is that of another, as a copy's would be."""
    sums = block.sums[axis].values
    order = np.argsort(sums, kind="stable")
    is_same = np.isclose(sums[order][1:], sums[order][:-1], 1e-12, 0) & (sums[order][1:] != 0)
    return [
        *order[1:][is_same][-_CANDIDATES:].tolist(),
        *order[:-1][is_same][-_CANDIDATES:].tolist(),
    ]
