"""Take the best-supported edit, again and again, until none is convincing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts
from wassily.analysis.locating.cells import (
    Expected,
    Proposal,
    edit_with_cause,
    exchanges,
    single_figures,
)
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.gaps import Gaps
from wassily.analysis.locating.leftovers import Discrepancy, Imbalance, discrepancies, imbalances
from wassily.analysis.locating.lines import LEAST_CELLS, wrong_line
from wassily.analysis.locating.units import rescaled_sector
from wassily.analysis.tolerances import CONVINCING

_MOST_ROUNDS = 12  # each takes every edit that does not meet another
_MOST_POSITIONS = 24  # in one round, so that the work grows with n and not with the gaps
_MOST_PAIRED = 6
_RIVAL_WITHIN_DIGITS = 1.0
_LEAST_HINT_DIGITS = -3.0
_EXACT_SHARE = 0.75  # if more of the sums are exact, no rounding blurs the restored figures
_MOST_RIVALS = 3  # with more, the sums name a row or a column but no cell


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What the identities show."""

    edits: list[Edit]
    imbalances: list[Imbalance]
    discrepancies: list[Discrepancy]
    tested: tuple[bool, bool]
    """Whether a sum tests the rows of the block, and whether one tests its columns."""


def diagnose(accounts: Accounts, expected: Expected | None = None) -> Diagnosis:
    """Return the fewest edits that explain the gaps, and the gaps that are left.

    The table is first held to its rounding. Where an identity is then still out in many sectors,
    that is taken as its own roughness, and the search goes on for what stands out from it.
    """
    with np.errstate(all="ignore"):
        gaps = Gaps(accounts)
        if not gaps.identities:
            return Diagnosis([], [], [], (False, False))
        edits = list(_take_edits(gaps, expected))
        gaps.allow_for_discrepancies()
        if gaps.is_rough.any():
            edits += _take_edits(gaps, expected)
        unexplained = list(imbalances(gaps))
        other_gaps = list(discrepancies(gaps, unexplained))
        for k, imbalance in enumerate(unexplained[:_MOST_PAIRED]):
            unexplained[k] = _with_hints(imbalance, gaps, expected)
    # The margins of a pasted line were pasted with it.
    wrong_lines = _wrong_line_positions(edits)
    unexplained = [imbalance for imbalance in unexplained if imbalance.position not in wrong_lines]
    edits = _with_exchanges(edits)
    if _is_mostly_exact(gaps):
        edits = [_without_error(edit) for edit in edits]
    tested = _is_tested(gaps, ROWS), _is_tested(gaps, COLUMNS)
    return Diagnosis(edits, unexplained, other_gaps, tested)


def may_have_few_errors(accounts: Accounts) -> bool:
    """Say quickly whether one wrong line, or a few wrong cells, could explain the gaps."""
    with np.errstate(all="ignore"):
        gaps = Gaps(accounts)
        if not gaps.identities or gaps.is_out.any(axis=0).sum() <= _MOST_POSITIONS:
            return True
        return (rescaled_sector(gaps) or wrong_line(gaps)) is not None


def _wrong_line_positions(edits: list[Edit]) -> set[int]:
    """Return the position of each whole row or column that is wrong by a known cause."""
    positions = set()
    for edit in edits:
        if edit.lines and edit.cause:
            _, lines = edit.lines
            if lines:
                positions.add(lines[0])
    return positions


def _is_mostly_exact(gaps: Gaps) -> bool:
    """Say whether most sums hold to the precision of arithmetic, once the edits are made."""
    is_testable = gaps.is_testable
    shares = np.abs(gaps.values)[is_testable] / np.maximum(gaps.sizes[is_testable], 1e-300)
    return bool(shares.size and np.mean(shares < 1e-10) > _EXACT_SHARE)


def _is_tested(gaps: Gaps, axis: int) -> bool:
    """Say whether any sum tests the first block's lines on this axis."""
    is_usable = np.isfinite(gaps.deviations[0]).any(axis=1)
    sums = gaps.accounts.blocks[0].sums[axis]
    return bool(gaps.signature(sums).signs[is_usable].any())


def _rank(proposals: Iterable[Proposal]) -> list[Proposal]:
    """Return the proposals in order of the digits that they save, the most first."""
    return sorted(proposals, key=lambda proposal: -proposal.digits)


def _with_hints(imbalance: Imbalance, gaps: Gaps, expected: Expected | None) -> Imbalance:
    """Add the few known slips that would close a gap, where none is convincing."""
    ranked = _rank(single_figures(gaps, imbalance.position, expected))
    near_best = [
        proposal
        for proposal in ranked[: 2 * _MOST_RIVALS]
        if proposal.digits > max(ranked[0].digits - 1, _LEAST_HINT_DIGITS)
    ]
    # Going from the worst up, the best proposal for each figure replaces the others.
    distinct = {proposal.key: proposal for proposal in reversed(near_best)}
    hints = [proposal.build() for proposal in reversed(distinct.values())]
    if len(hints) >= _MOST_RIVALS:
        hints = [edit for edit in hints if edit.cause in ("decimal", "sign", "digits")]
    return replace(imbalance, hints=hints[:_MOST_RIVALS])


def _without_error(edit: Edit) -> Edit:
    return replace(edit, error=0.0, rivals=[_without_error(rival) for rival in edit.rivals])


def _take_edits(gaps: Gaps, expected: Expected | None) -> Iterator[Edit]:
    """Yield the convincing edits, whole lines before cells, and take each from the gaps."""
    for _ in range(_MOST_ROUNDS):
        if not gaps.is_out.any():
            return
        line_edit = rescaled_sector(gaps) or wrong_line(gaps)
        if line_edit is not None:
            edits = _split_into_cells(line_edit)
        else:
            gaps.allow_for_tiny_gaps()
            if gaps.is_widespread.all() and gaps.is_out.any(axis=0).sum() > _MOST_ROUNDS:
                return  # only what stands out from so many gaps can be found
            edits = _best_cells(gaps, expected)
        if not edits:
            return
        for edit in edits:
            gaps.take(edit)
        yield from edits


def _split_into_cells(edit: Edit) -> list[Edit]:
    """Return a line with a few wrong cells and no pattern as those cells."""
    patch = edit.patches[0]
    if edit.cause or len(patch.rows) > LEAST_CELLS:
        return [edit]
    cells = [edit_with_cause(patch.only(k), edit.error) for k in range(len(patch.rows))]
    return [replace(cells[0], carried=edit.carried), *cells[1:]]


def _proposals_by_position(gaps: Gaps, expected: Expected | None) -> list[list[Proposal]]:
    """Return the proposals for each of the positions that fit worst, the worst first."""
    scores = gaps.scores(gaps.values)
    misfit = np.where(gaps.is_out.any(axis=0), gaps.misfit(scores), 0)
    count = min(_MOST_POSITIONS, np.count_nonzero(misfit))
    worst = np.argsort(-misfit, kind="stable")[:count].tolist()
    proposals = {position: list(single_figures(gaps, position, expected)) for position in worst}
    for first, second in combinations(sorted(worst[:_MOST_PAIRED]), 2):
        swaps = list(exchanges(gaps, first, second))
        proposals[first] += swaps
        proposals[second] += swaps
    return list(proposals.values())


def _best_cells(gaps: Gaps, expected: Expected | None) -> list[Edit]:
    """Return the convincing edits, the best first, but none at a position that another touches."""
    shortlists = []
    for proposals in _proposals_by_position(gaps, expected):
        shortlist = _leading_proposals(proposals)
        if 0 < len(shortlist) <= 1 + _MOST_RIVALS:
            shortlists.append(shortlist)
    shortlists.sort(key=lambda shortlist: -shortlist[0].digits)

    edits: list[Edit] = []
    touched: set[int] = set()
    for shortlist in shortlists:
        best, *others = (proposal.build() for proposal in shortlist)
        positions = _positions(best)
        if not positions & touched:
            rivals = [other for other in others if _positions(other) & positions]
            edits.append(replace(best, rivals=rivals))
        touched |= positions

    # An edit that is taken is no rival of another.
    taken = [_figures_changed(edit) for edit in edits]
    for k, edit in enumerate(edits):
        rivals = [rival for rival in edit.rivals if _figures_changed(rival) not in taken]
        edits[k] = replace(edit, rivals=rivals)
    return edits


def _figures_changed(edit: Edit) -> list[object]:
    return [(patch.part, patch.rows.tolist(), patch.columns.tolist()) for patch in edit.patches]


def _leading_proposals(proposals: list[Proposal]) -> list[Proposal]:
    """Return the best proposal if it is convincing, and those that are nearly as good."""
    ranked = _rank(proposal for proposal in proposals if proposal.digits > 0)
    if not ranked or ranked[0].digits < CONVINCING:
        return []
    distinct: dict[object, Proposal] = {}
    for proposal in ranked:
        if proposal.digits >= ranked[0].digits - _RIVAL_WITHIN_DIGITS:
            distinct.setdefault(proposal.key, proposal)
    return list(distinct.values())


def _positions(edit: Edit) -> set[int]:
    if edit.lines:
        return set(edit.lines[1])
    positions: set[int] = set()
    for patch in edit.patches:
        positions.update(patch.rows.tolist(), patch.columns.tolist())
    return positions


def _with_exchanges(edits: list[Edit]) -> list[Edit]:
    """Join two wrong cells that hold each other's figures."""
    joined = list(edits)
    singles = [edit for edit in edits if not edit.lines and len(edit.patches[0].rows) == 1]
    for first, second in combinations(singles, 2):
        cell = first.patches[0]
        partner = second.patches[0]
        misses = np.abs([cell.restored - partner.printed, partner.restored - cell.printed])
        if first in joined and second in joined and misses.max() <= first.error + second.error:
            patches = (
                replace(cell, restored=partner.printed),
                replace(partner, restored=cell.printed),
            )
            totals = [*first.carried, *second.carried]
            joined[joined.index(first)] = Edit(patches, "exchange", carried=totals)
            joined.remove(second)
    return joined
