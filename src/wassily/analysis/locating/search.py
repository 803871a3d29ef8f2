"""Take the best-supported edit, again and again, until none is convincing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts
from wassily.analysis.locating.cells import Expected, Proposal, exchanges, explained, single_figures
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.gaps import Gaps
from wassily.analysis.locating.leftovers import Discrepancy, Imbalance, discrepancies, imbalances
from wassily.analysis.locating.lines import LEAST_CELLS, wrong_line
from wassily.analysis.locating.units import rescaled_sector
from wassily.analysis.tolerances import CONVINCING

_MOST_ROUNDS = 12  # each takes every edit that does not meet another
_MOST_POSITIONS = 24  # in one round, so that the work grows with n and not with the gaps
_MOST_PAIRED = 6
_NEARLY_AS_GOOD = 1.0  # digits
_FAINT = -3.0  # digits
_EXACT = 0.75  # of the sums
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
        edits = list(_edits(gaps, expected))
        gaps.allow_for_discrepancies()
        if gaps.is_rough.any():
            edits += _edits(gaps, expected)
        whole = {p for e in edits if e.lines and e.cause for p in e.lines[1][:1]}
        found = list(imbalances(gaps))
        rest = list(discrepancies(gaps, found))
        found[:_MOST_PAIRED] = [_hinted(one, gaps, expected) for one in found[:_MOST_PAIRED]]
    is_usable = np.isfinite(gaps.deviations[0]).any(axis=1)
    sums = accounts.blocks[0].sums
    tested = [bool(gaps.way(sums[axis]).signs[is_usable].any()) for axis in (ROWS, COLUMNS)]
    if whole:  # the margins of a pasted line were pasted with it
        found = [one for one in found if one.position not in whole]
    edits = _with_exchanges(edits)
    left = np.abs(gaps.values)[gaps.is_live] / np.maximum(gaps.sizes[gaps.is_live], 1e-300)
    if left.size and np.mean(left < 1e-10) > _EXACT:  # then no rounding blurs the restored figures
        edits = [_exact(edit) for edit in edits]
    return Diagnosis(edits, found, rest, (tested[ROWS], tested[COLUMNS]))


def _hinted(one: Imbalance, gaps: Gaps, expected: Expected | None) -> Imbalance:
    """Add the few known slips that would close a gap, where none is convincing."""
    ranked = sorted(single_figures(gaps, one.position, expected), key=lambda p: -p.digits)
    near = [p for p in ranked[: 2 * _MOST_RIVALS] if p.digits > max(ranked[0].digits - 1, _FAINT)]
    edits = [proposal.build() for proposal in {p.key: p for p in near[::-1]}.values()][::-1]
    hints = [
        e for e in edits if e.cause in ("decimal", "sign", "digits") or len(edits) < _MOST_RIVALS
    ]
    return replace(one, hints=hints[:_MOST_RIVALS])


def _exact(edit: Edit) -> Edit:
    return replace(edit, error=0.0, rivals=[_exact(rival) for rival in edit.rivals])


def _edits(gaps: Gaps, expected: Expected | None) -> Iterator[Edit]:
    for _ in range(_MOST_ROUNDS):
        if not gaps.is_out.any():
            return
        if (line := rescaled_sector(gaps) or wrong_line(gaps)) is None:
            gaps.allow_for_trifles()
            if gaps.is_spread.all() and gaps.is_out.any(axis=0).sum() > _MOST_ROUNDS:
                return  # only what stands out from so many gaps can be found
        found = _best_cells(gaps, expected) if line is None else _parted(line)
        if not found:
            return
        for edit in found:
            gaps.take(edit)
        yield from found


def _parted(edit: Edit) -> list[Edit]:
    """Return a line with a few wrong cells and no pattern as those cells."""
    patch = edit.patches[0]
    if edit.cause or len(patch.rows) > LEAST_CELLS:
        return [edit]
    cells = [explained(patch.only(k), edit.error) for k in range(len(patch.rows))]
    return [replace(cells[0], carried=edit.carried), *cells[1:]]


def _best_cells(gaps: Gaps, expected: Expected | None) -> list[Edit]:
    """Return the convincing edits, the best first, but none at a position that another touches."""
    scores = gaps.scores(gaps.values)
    misfit = np.where(gaps.is_out.any(axis=0), gaps.misfit(scores), 0)
    worst = np.argsort(-misfit, kind="stable")[: min(_MOST_POSITIONS, np.count_nonzero(misfit))]
    proposals = {p: list(single_figures(gaps, p, expected)) for p in worst.tolist()}
    for first, second in combinations(sorted(worst[:_MOST_PAIRED].tolist()), 2):
        swapped = list(exchanges(gaps, first, second))
        proposals[first] += swapped
        proposals[second] += swapped
    edits: list[Edit] = []
    touched: set[int] = set()
    for own in sorted(map(_leading, proposals.values()), key=lambda o: -o[0].digits if o else 0):
        if not own or len(own) > 1 + _MOST_RIVALS:
            continue
        best, *rivals = (proposal.build() for proposal in own)
        if not (positions := _positions(best)) & touched:
            is_rival = [_positions(rival) & positions for rival in rivals]
            edits.append(
                replace(best, rivals=[r for r, met in zip(rivals, is_rival, strict=True) if met])
            )
        touched |= positions
    taken = [_figures(edit) for edit in edits]
    return [replace(e, rivals=[r for r in e.rivals if _figures(r) not in taken]) for e in edits]


def _figures(edit: Edit) -> list[object]:
    return [(p.part, p.rows.tolist(), p.columns.tolist()) for p in edit.patches]


def _leading(proposals: list[Proposal]) -> list[Proposal]:
    """Return the best proposal if it is convincing, and those that are nearly as good."""
    ranked = sorted((p for p in proposals if p.digits > 0), key=lambda p: -p.digits)
    if not ranked or ranked[0].digits < CONVINCING:
        return []
    distinct: dict[object, Proposal] = {}
    for proposal in ranked:
        if proposal.digits >= ranked[0].digits - _NEARLY_AS_GOOD:
            distinct.setdefault(proposal.key, proposal)
    return list(distinct.values())


def _positions(edit: Edit) -> set[int]:
    if edit.lines:
        return set(edit.lines[1])
    return {p for patch in edit.patches for p in (*patch.rows.tolist(), *patch.columns.tolist())}


def _with_exchanges(edits: list[Edit]) -> list[Edit]:
    """Join two wrong cells that hold each other's figures."""
    joined = list(edits)
    singles = [edit for edit in edits if not edit.lines and len(edit.patches[0].rows) == 1]
    for first, second in combinations(singles, 2):
        one, other = first.patches[0], second.patches[0]
        misses = np.abs([one.restored - other.printed, other.restored - one.printed])
        if first in joined and second in joined and misses.max() <= first.error + second.error:
            patches = replace(one, restored=other.printed), replace(other, restored=one.printed)
            totals = [*first.carried, *second.carried]
            joined[joined.index(first)] = Edit(patches, "exchange", carried=totals)
            joined.remove(second)
    return joined
