"""Find slips by the previous edition's coefficients, where no sum can show them.

A true revision can be large, so a change counts only if it has the very shape of a slip, and is
well beyond every change that has not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array, Indices, Mask, dense, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Block
from wassily.analysis.locating.edits import FACTORS, Cause, Edit, Patch, cause_of_factor
from wassily.analysis.locating.lines import LEAST_CELLS, PATTERN_SHARE, duplicate_line, find_pattern
from wassily.analysis.revisions import Edition
from wassily.analysis.tolerances import NOISE

_LEAST_CHANGE = 0.002  # in a coefficient. A smaller one moves no multiplier by half a percent
_WILD_FACTOR = 2.5  # a cell that grows or shrinks by this factor has not merely drifted
_DRIFT_RANGE = 0.03, 0.35  # the least and the most that is allowed for, as a logarithm
_TIMES_MEDIAN_DRIFT = 6.0
_NEGLIGIBLE_CHANGE = _LEAST_CHANGE / 10
_TIMES_SHAPELESS_CHANGE = 1.5  # times the largest wild change that has no shape
_TIMES_OTHER_CHANGE = 3.0  # times the largest other change
_MOST_SLIPS = 12  # with more, the table was compiled anew, and the shapes are chance
_MOST_CELLS = 2000
_MOST_LINES = 8


@dataclass(frozen=True, eq=False)
class PreviousEdition:
    """The previous edition beside this one's block."""

    block: Block
    edition: Edition
    places: Indices
    """Where each sector is in the previous edition; -1 if it is new."""

    @cached_property
    def coefficients(self) -> Array:
        """The previous coefficients in today's order. One that it lacks is NaN."""
        whole = dense(self.edition.coefficients(np.arange(len(self.edition.codes))))
        is_old = self.places >= 0
        return np.where(np.outer(is_old, is_old), whole[np.ix_(self.places, self.places)], np.nan)

    def line(self, axis: int, position: int) -> Array:
        """Return one row or column as the previous coefficients would have it at today's output."""
        if axis == COLUMNS:
            return np.asarray(self.coefficients[:, position] * self.block.scale[position])
        return np.asarray(self.coefficients[position] * self.block.scale)


@dataclass(frozen=True, eq=False)
class _Changes:
    """The cells that changed wildly, the largest change first, and how the others changed."""

    rows: Indices
    columns: Indices
    new: Array
    old: Array
    drift: float
    """The relative change, as a logarithm, that a cell may show and still be the same."""
    largest_other: float
    """Zero unless most of the other cells were revised."""

    def is_near(self, values: ArrayLike, old: ArrayLike) -> Mask:
        """Say which figures are the old ones but for drift."""
        allowed = (
            np.expm1(self.drift) * np.minimum(np.abs(values), np.abs(old)) + _NEGLIGIBLE_CHANGE
        )
        return np.asarray(np.abs(np.subtract(values, old)) <= allowed)


class _Slip(NamedTuple):
    """One or two wild cells that look like a mistake."""

    cells: list[int]
    """Their positions in the changes."""
    cause: Cause
    restored: Array
    is_doubtful: bool = False


def slips_since(previous: PreviousEdition, tested: tuple[bool, bool]) -> list[Edit]:
    """Return the slips that the sums, on the axes that have any, could not have shown."""
    changes = _compare_cells(previous)
    edits = []
    is_open = np.ones(len(changes.rows), dtype=bool)  # which wild cells no slip explains yet
    for axis, positions, others in (
        (COLUMNS, changes.columns, changes.rows),
        (ROWS, changes.rows, changes.columns),
    ):
        if tested[1 - axis]:  # a wrong line would have shown in the sums that cross it
            continue
        counts = np.bincount(positions, minlength=1)
        for position in np.argsort(-counts, kind="stable")[:_MOST_LINES]:
            wrong = others[is_open & (positions == position)]
            lines, cause = _line_slip(previous, changes, axis, int(position), np.sort(wrong))
            if cause:
                edit = _line_edit(previous, axis, lines, cause)
                edits.append(edit)
                is_open &= ~np.isin(positions, lines[: len(edit.patches)])
    for slip in _cell_slips(changes, is_open):
        rows = changes.rows[slip.cells]
        columns = changes.columns[slip.cells]
        # An exchange within one line leaves that line's sum as it was.
        keeps_row_sums = slip.cause == "exchange" and rows[0] == rows[-1]
        keeps_column_sums = slip.cause == "exchange" and columns[0] == columns[-1]
        if (tested[ROWS] and not keeps_row_sums) or (tested[COLUMNS] and not keeps_column_sums):
            continue
        scale = previous.block.scale[columns]
        printed = changes.new[slip.cells] * scale
        patch = Patch(previous.block, rows, columns, printed, slip.restored * scale)
        edits.append(Edit([patch], slip.cause, is_from_sums=False, is_doubtful=slip.is_doubtful))
    return edits


def _compare_cells(previous: PreviousEdition) -> _Changes:
    """Find the coefficients that changed wildly, and measure how far the rest drifted."""
    new = dense(previous.block.matrix)
    old = previous.coefficients
    has_output = (previous.block.scale != 0) & np.nan_to_num(old).any(axis=0)
    is_large = np.maximum(np.abs(new), np.abs(old)) > _LEAST_CHANGE  # and is in both editions
    i, j = np.nonzero(is_large & has_output)
    new = new[i, j]
    old = old[i, j]
    sizes = np.abs(new - old)
    factors = np.abs(np.log(np.maximum(ratio(new, old, np.inf), 0)))
    is_wild = (factors > np.log(_WILD_FACTOR)) & (sizes > _LEAST_CHANGE)
    wild = np.flatnonzero(is_wild)[np.argsort(-sizes[is_wild], kind="stable")[:_MOST_CELLS]]
    median = float(np.median(factors[~is_wild])) if not is_wild.all() else 0.0
    drift = float(np.clip(_TIMES_MEDIAN_DRIFT * median, *_DRIFT_RANGE))
    largest = float(sizes[~is_wild].max(initial=0)) if median > NOISE else 0.0
    return _Changes(i[wild], j[wild], new[wild], old[wild], drift, largest)


def _cell_slips(changes: _Changes, is_open: Mask) -> list[_Slip]:
    """Return the slips. One is doubtful unless it is well beyond every other wild change."""
    sizes = np.abs(changes.new - changes.old)
    slips = list(_slip_shapes(changes, is_open))
    if sum(len(slip.cells) for slip in slips) > _MOST_SLIPS:
        slips = []
    explained = {cell for slip in slips for cell in slip.cells}
    rest = [cell for cell in np.flatnonzero(is_open).tolist() if cell not in explained]
    # Among cells that were all revised, one that moved far more than any other needs no shape.
    if rest and changes.largest_other:
        largest, *smaller = rest
        if sizes[largest] > _TIMES_OTHER_CHANGE * sizes[smaller].max(initial=changes.largest_other):
            slips.append(_Slip([largest], "", changes.old[[largest]]))
            rest = smaller
    doubtful_up_to = _TIMES_SHAPELESS_CHANGE * sizes[rest].max(initial=0)
    return [
        slip._replace(is_doubtful=bool(sizes[slip.cells].max() <= doubtful_up_to)) for slip in slips
    ]


def _slip_shapes(changes: _Changes, is_open: Mask) -> Iterator[_Slip]:
    """Yield the wild cells that have the shape of a slip, with its cause and what it restores."""
    rows = changes.rows
    columns = changes.columns
    new = changes.new
    old = changes.old
    is_open = is_open.copy()
    has_risen = new > old

    def has_company(k: int) -> bool:
        """Say whether others in its line moved the same way, as they do in a true revision."""
        is_alike = is_open & (has_risen == has_risen[k])
        return any(
            np.sum(is_alike & (lines == lines[k])) >= LEAST_CELLS for lines in (rows, columns)
        )

    for k in range(len(rows)):
        if not is_open[k]:
            continue
        is_mirrored = (rows == columns[k]) & (columns == rows[k])
        shares_a_line = (rows == rows[k]) ^ (columns == columns[k])
        is_partner = (shares_a_line | is_mirrored) & is_open
        is_partner &= changes.is_near(new, old[k]) & changes.is_near(new[k], old)
        factor = FACTORS[np.abs(new[k] * FACTORS - old[k]).argmin()]
        if is_partner.any():
            other = int(is_partner.argmax())
            is_open[[k, other]] = False
            yield _Slip([k, other], "exchange", new[[other, k]])
        elif has_company(k):
            continue
        elif new[k] == 0:
            yield _Slip([k], "blank", old[[k]])
        elif old[k] and changes.is_near(new[k] * factor, old[k]):
            yield _Slip([k], cause_of_factor(factor), new[[k]] * factor)


def _line_slip(
    previous: PreviousEdition, changes: _Changes, axis: int, position: int, wrong: Indices
) -> tuple[list[int], Cause]:
    """Return the lines in a slip of this row or column, and its cause if there is one."""
    if len(wrong) < LEAST_CELLS - 1:
        return [], ""
    block = previous.block
    printed = block.line(axis, position)
    old = previous.line(axis, position)
    scale = block.scale[position] if axis == COLUMNS else block.scale
    error = np.expm1(changes.drift) * np.abs(old) + _NEGLIGIBLE_CHANGE * scale
    per_unit = ratio(np.ones(1), scale, 0)
    cause, _ = find_pattern(printed * per_unit, old * per_unit, error * per_unit, wrong)
    if cause:
        return [position], cause
    source = duplicate_line(block, axis, position)
    if source is not None:
        was_alike = np.allclose(old[wrong], previous.line(axis, source)[wrong])
        return [position, source], "" if was_alike else "paste"
    if axis == COLUMNS and len(wrong) >= LEAST_CELLS:
        current = ratio(block.cells(wrong, np.arange(len(block.scale))), block.scale, 0)
        other = int(changes.is_near(current, old[wrong, None] / scale).mean(axis=0).argmax())
        others_old = previous.coefficients[wrong, other]
        fits = changes.is_near(
            [current[:, other], current[:, position]], [old[wrong] / scale, others_old]
        )
        return [position, other], "exchange" if fits.mean(axis=1).min() > PATTERN_SHARE else ""
    return [], ""


def _line_edit(previous: PreviousEdition, axis: int, lines: list[int], cause: Cause) -> Edit:
    """Return the edit that restores a wrong line, or two exchanged ones, from the old edition."""
    patches = []
    wrong_lines = lines if cause == "exchange" else [lines[0]]
    for position in wrong_lines:
        old = previous.line(axis, position)
        known = np.flatnonzero(~np.isnan(old) & (old != previous.block.line(axis, position)))
        patches.append(Patch.along(previous.block, axis, position, known, old[known]))
    return Edit(patches, cause, lines=(axis, lines), is_from_sums=False)
