"""Find a whole row or column that is wrong: pasted over, shifted, left blank or in other units."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask, spans
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Block, Line
from wassily.analysis.locating.edits import FACTORS, Cause, Edit, Patch, cause_of_factor
from wassily.analysis.locating.gaps import DEVIATIONS, Gaps, Signature, follower_patches

LEAST_CELLS = 3
"""Fewer wrong figures than this make no pattern."""

PATTERN_SHARE = 0.75
"""The share of the wrong figures that must fit a pattern. The rest may be other slips."""

_MOST_NEGATIVE_SHARE = 0.1
"""The share of the restored flows that may be negative, as a few true ones are."""
_MOST_LEFT_SHARE = 0.25
"""The share of the distance from the restored line that a pattern may leave."""
_UNTESTED_ERROR = 1e100
"""The error of a figure that no sum tests."""
_CANDIDATES = 6
_GAPS_SAMPLED = 200  # the largest gaps are enough to rank the lines by
_MARGIN_SUPPORT = 5
"""What `_support` gives a line with a pattern, no formulas, and no sum that confirms it."""


class _Rank(NamedTuple):
    """How well the gaps bear out a wrong line. The larger wins, and earlier parts decide first."""

    support: int
    gaps_closed: int
    is_in_block: bool
    is_out: bool = False
    """Of two copies, the pasted one is the one that does not add up; or else the later."""
    minus_negative_flows: int = 0
    misfit_in_tenths: int = 0
    position: int = 0


def find_pattern(
    printed: Array, restored: Array, error: Array, wrong: Indices
) -> tuple[Cause, Array]:
    """Return the slip that turned one line into the other at most of these positions, if any.

    With it comes the printed line with that slip undone.
    """
    if len(wrong) < LEAST_CELLS:
        return "", printed
    if not printed.any():
        return "blank", printed
    guesses: list[tuple[Cause, Array]] = [
        *(("shift", np.roll(printed, step)) for step in (1, -1, 2, -2)),
        *((cause_of_factor(factor), printed * factor) for factor in FACTORS),
    ]
    is_telling = np.abs(restored[wrong]) > error[wrong]  # any shift fits a run of zeros
    is_tested = error < _UNTESTED_ERROR
    distance = np.nansum(np.abs(printed - restored)[is_tested])
    for cause, guess in guesses:
        lost = 1 if cause == "shift" else 0  # one figure falls off the end
        misses = np.abs(guess - restored)
        fits = misses <= error
        fits_between = fits[wrong.min() : wrong.max() + 1]
        mostly_fits = all(
            part.sum() + lost >= PATTERN_SHARE * len(part) for part in (fits[wrong], fits_between)
        )
        # Where the errors are wide, a pattern fits a few figures by chance. It must mend the line.
        distance_left = np.nansum(misses[is_tested])
        distance_left -= lost * np.nanmax(misses[is_tested])
        is_mended = distance_left < _MOST_LEFT_SHARE * distance
        if mostly_fits and is_mended and (fits[wrong] & is_telling).sum() + lost >= LEAST_CELLS:
            return cause, guess
    return "", printed


def _restore_line(
    printed: Array, excess: Array, error: Array, wrong: Indices
) -> tuple[Cause, Array]:
    """Return a line's slip, and the line restored: exactly where that fits, else by the gaps."""
    cause, guess = find_pattern(printed, printed - excess, error, wrong)
    estimate = printed - excess * np.isin(np.arange(len(printed)), wrong)
    return cause, np.where(np.abs(guess - printed + excess) <= error, guess, estimate)


def duplicate_line(block: Block, axis: int, position: int) -> int | None:
    """Return the nearest other row or column with the same printed figures."""
    unit = np.where(block.unit == 0, 1, block.unit)

    def printed_figures(lines: Indices, across: Indices) -> Array:
        if axis == ROWS:
            return block.cells(lines, across) / unit[across]
        return np.asarray((block.cells(across, lines) / unit[lines]).T)

    lines = np.arange(block.matrix.shape[axis])
    across = np.arange(block.matrix.shape[1 - axis])
    figures = printed_figures(lines[[position]], across)[0]
    if np.count_nonzero(figures) < LEAST_CELLS:
        return None
    largest = np.argsort(-np.abs(figures))[:LEAST_CELLS]
    is_close = np.isclose(printed_figures(lines, largest), figures[largest], rtol=1e-9, atol=0)
    alike = sorted(lines[is_close.all(axis=1)].tolist(), key=lambda other: abs(other - position))
    for other in alike[1:_CANDIDATES]:  # the nearest is the line itself
        if np.allclose(printed_figures(lines[[other]], across)[0], figures, rtol=1e-9, atol=0):
            return int(other)
    return None


def wrong_line(gaps: Gaps) -> Edit | None:
    """Return the line that would close the most gaps, if a pattern or its own sum bears it out."""
    candidates: list[tuple[_Rank, Edit]] = []
    for block in gaps.accounts.blocks:
        for axis in (COLUMNS, ROWS):
            for along, crossing in _signature_pairs(gaps, block, axis):
                candidates += _line_edits(gaps, block, axis, along, crossing)
    for line in gaps.accounts.lines:
        candidate = _margin_edit(gaps, line)
        if candidate is not None:
            candidates.append(candidate)
    if not candidates:
        return None
    _, edit = max(candidates, key=lambda candidate: candidate[0])
    return edit


def _signature_pairs(gaps: Gaps, block: Block, axis: int) -> Iterator[tuple[Signature, Signature]]:
    """Yield how a line could show in its own sum, and in the sums that cross it.

    The block's printed totals are also tried alone, since other sums may have gaps of their own.
    """
    line_sums = block.sums[axis]
    crossing_sums = block.sums[1 - axis]
    for guess in gaps.formulas:
        yield gaps.signature(line_sums, guess), gaps.signature(crossing_sums, guess)
    is_total = np.array([len(identity.parts) == 1 for identity in gaps.identities])

    def in_totals_alone(signature: Signature) -> Signature:
        if not signature.signs[is_total].any():
            return signature
        return replace(signature, signs=signature.signs * is_total)

    along = gaps.signature(line_sums)
    crossing = gaps.signature(crossing_sums)
    along_alone = in_totals_alone(along)
    crossing_alone = in_totals_alone(crossing)
    if (along_alone.signs != along.signs).any() or (crossing_alone.signs != crossing.signs).any():
        yield along_alone, crossing_alone


def _implied_excess(gaps: Gaps, signature: Signature, count: int) -> tuple[Array, Array, Indices]:
    """Return a line's excess at each position, its error, and where that closes an open gap."""
    excess, weight = (values[:count] for values in gaps.excess(signature))
    error = DEVIATIONS * np.maximum(weight, _UNTESTED_ERROR**-2) ** -0.5
    is_out = gaps.is_out[signature.signs != 0, :count].any(axis=0)
    saved, closes = gaps.try_changes(np.arange(count), np.outer(signature.signs, excess))
    return excess, error, np.flatnonzero(is_out & closes & (saved > 0))


def _margin_edit(gaps: Gaps, line: Line) -> tuple[_Rank, Edit] | None:
    """Return the edit of a whole margin, if its gaps have the pattern of a slip."""
    signature = gaps.signature(line)
    printed = np.nan_to_num(line.values)
    # An empty margin would take up any gap, and so shows nothing.
    if not printed.any() or gaps.is_out[signature.signs != 0].any(axis=0).sum() < LEAST_CELLS:
        return None
    excess, error, wrong = _implied_excess(gaps, signature, len(printed))
    cause, restored = _restore_line(printed, excess, error, wrong)
    if not cause:
        return None
    changed = np.flatnonzero(restored != printed)
    patch = Patch.within(line, changed, restored[changed])
    totals = follower_patches(signature, changed, patch.excess)
    edit = Edit([patch], cause, lines=(1 - line.axis, []), carried=totals)
    return _Rank(_MARGIN_SUPPORT, len(wrong), is_in_block=False), edit


def _compare_line_sums(
    gaps: Gaps, along: Signature, count: int, excess: Array, error: Array, wrong: Indices
) -> tuple[Mask, Mask]:
    """Say which lines' own gaps are the sum of the crossing ones, and where that is no accident."""
    stated, tolerance, are_out = _implied_excess(gaps, along, count)
    is_tested = error < _UNTESTED_ERROR
    # Small changes hide within the tolerance, so the truth lies between these two sums.
    low, high = sorted((excess[wrong].sum(), excess[is_tested].sum()))
    allowed = np.hypot(tolerance, np.linalg.norm(error[wrong]))
    is_balanced = (
        (tolerance < _UNTESTED_ERROR) & (stated >= low - allowed) & (stated <= high + allowed)
    )
    is_telling = np.isin(np.arange(count), are_out) & (np.abs(stated) > allowed + high - low)
    return is_balanced, is_balanced & is_telling


def _line_edits(
    gaps: Gaps, block: Block, axis: int, along: Signature, crossing: Signature
) -> Iterator[tuple[_Rank, Edit]]:
    """Yield the lines on an axis that could hold the gaps of all the lines that cross them."""
    excess, error, wrong = _implied_excess(gaps, crossing, block.matrix.shape[1 - axis])
    if len(wrong) < 2:
        return
    count = block.matrix.shape[axis]
    is_balanced, is_confirmed = _compare_line_sums(gaps, along, count, excess, error, wrong)
    # If output is worked out from the line, one gap mixes its own sum with its diagonal cell.
    is_circular = crossing.signs[along.signs != 0].any()
    if is_circular:
        is_balanced[:] = False
        is_confirmed[:] = False
    # Where gaps are widespread, some line's own gap fits by chance.
    is_rough = gaps.is_widespread[along.signs != 0].any()
    negatives = _count_negative_flows(block, axis, excess - error, wrong)
    is_only_host = is_balanced & (negatives == 0)
    if is_only_host.sum() != 1 or is_rough or len(wrong) <= LEAST_CELLS:
        is_only_host[:] = False
    ranked = np.lexsort((block.sums[axis].values != 0, negatives, ~is_confirmed))[:_CANDIDATES]
    for position in dict.fromkeys([*ranked.tolist(), *_lines_with_equal_sums(block, axis)]):
        printed = block.line(axis, position)
        lines = [position]
        cause, restored = _restore_line(printed, excess, error, wrong)
        is_feasible = bool(negatives[position] <= _MOST_NEGATIVE_SHARE * len(wrong))
        is_sure = is_feasible and bool(is_confirmed[position]) and not is_rough
        source = duplicate_line(block, axis, position) if is_feasible and not cause else None
        if source is not None:
            is_source_out = len(wrong) > LEAST_CELLS and not is_balanced[source]
            if is_balanced[position] or is_source_out:
                cause = "paste"
                lines = [position, source]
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
        totals = follower_patches(crossing, changed, patch.excess)
        totals += follower_patches(along, np.array([position]), patch.excess.sum(keepdims=True))
        needs_formulas = bool(along.followers or crossing.followers)
        rank = _Rank(
            support=_support(cause, is_sure, is_feasible, needs_formulas),
            gaps_closed=len(wrong),
            is_in_block=True,
            is_out=bool(gaps.is_out[along.signs != 0, position].any()),
            minus_negative_flows=-int(negatives[position]),
            misfit_in_tenths=round(10 * gaps.misfit(gaps.scores(gaps.values))[position]),
            position=position,
        )
        yield rank, Edit([patch], cause, float(error[wrong].max()), (axis, lines), totals)


def _support(cause: Cause, is_confirmed: bool, is_feasible: bool, needs_formulas: bool) -> int:
    """Score the evidence for a wrong line: its sum, its cause, and last the simpler story.

    A cause counts half if it is only that the line is out of order, or if undoing it would leave
    too many negative flows.
    """
    points = 2 if is_confirmed else 0
    if cause:
        points += 4 if is_feasible and cause != "order" else 2
    if not needs_formulas:
        points += 1
    return points


def _count_negative_flows(block: Block, axis: int, least_excess: Array, wrong: Indices) -> Indices:
    """Count, for each line, the flows that would fall below zero if it held the excess."""
    over = wrong[np.argsort(-least_excess[wrong], kind="stable")[:_GAPS_SAMPLED]]
    over = over[least_excess[over] > 0]
    counts = np.zeros(block.matrix.shape[axis], dtype=np.intp)
    for span in spans(len(over), len(counts)):
        figures = block.lines(1 - axis, over[span])
        counts += ((figures < least_excess[over[span], None]) & (figures >= 0)).sum(axis=0)
    return counts


def _lines_with_equal_sums(block: Block, axis: int) -> list[int]:
    """Return a few lines whose sum is that of another, as a copy's would be."""
    sums = block.sums[axis].values
    order = np.argsort(sums, kind="stable")
    lower = order[:-1]
    higher = order[1:]
    is_same = np.isclose(sums[higher], sums[lower], rtol=1e-12, atol=0) & (sums[higher] != 0)
    return [*higher[is_same][-_CANDIDATES:].tolist(), *lower[is_same][-_CANDIDATES:].tolist()]
