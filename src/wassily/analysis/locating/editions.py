"""Find slips by the previous edition's coefficients, where no sum can show them.

A true revision can be large, so a change counts only if it has the very shape of a slip, and is
well beyond every change that has not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wassily.analysis.arrays import Array, Indices, Mask, dense, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Block
from wassily.analysis.locating.edits import FACTORS, Cause, Edit, Patch
from wassily.analysis.locating.lines import LEAST_CELLS, MOST, duplicate_line, pattern
from wassily.analysis.revisions import Edition
from wassily.analysis.tolerances import NOISE

_LEAST_CHANGE = 0.002  # in a coefficient. A smaller one moves no multiplier by half a percent
_WILD = 2.5  # a cell that grows or shrinks by this factor has not merely drifted
_DRIFT = 0.03, 0.35  # the least and the most that is allowed for, as a logarithm
_TIMES_MEDIAN_DRIFT = 6.0
_TINY = _LEAST_CHANGE / 10
_STANDS_OUT = 1.5  # times the largest wild change that has no shape
_ALONE = 3.0  # times the largest other change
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
        allowed = np.expm1(self.drift) * np.minimum(np.abs(values), np.abs(old)) + _TINY
        return np.asarray(np.abs(np.subtract(values, old)) <= allowed)


def slips_since(before: PreviousEdition, tested: tuple[bool, bool]) -> list[Edit]:
    """Return the slips that the sums, on the axes that have any, could not have shown."""
    block, changes = before.block, _changes(before)
    edits, is_open = [], np.ones(len(changes.rows), dtype=bool)
    for axis in (COLUMNS, ROWS):
        positions, others = (changes.rows, changes.columns)[:: 1 if axis == ROWS else -1]
        counts = np.bincount(positions, minlength=1)
        for position in np.argsort(-counts, kind="stable")[: _MOST_LINES * (not tested[1 - axis])]:
            wrong = others[is_open & (positions == position)]
            lines, cause = _line(before, changes, axis, int(position), np.sort(wrong))
            if cause:
                edits.append(_whole(before, axis, lines, cause))
                is_open &= ~np.isin(positions, lines[: len(edits[-1].patches)])
    for cells, cause, restored, is_doubtful in _suspects(changes, is_open):
        at = changes.rows[cells], changes.columns[cells]
        is_hidden = [cause == "exchange" and own[0] == own[-1] for own in at]
        if all(is_hidden[axis] or not tested[axis] for axis in (ROWS, COLUMNS)):
            scale = block.scale[at[COLUMNS]]
            patch = Patch(block, *at, changes.new[cells] * scale, restored * scale)
            edits.append(Edit([patch], cause, is_from_sums=False, is_doubtful=is_doubtful))
    return edits


def _changes(before: PreviousEdition) -> _Changes:
    new, old = dense(before.block.matrix), before.coefficients
    has_output = (before.block.scale != 0) & np.nan_to_num(old).any(axis=0)
    is_large = np.maximum(np.abs(new), np.abs(old)) > _LEAST_CHANGE  # and is in both editions
    i, j = np.nonzero(is_large & has_output)
    new, old = new[i, j], old[i, j]
    sizes, factors = np.abs(new - old), np.abs(np.log(np.maximum(ratio(new, old, np.inf), 0)))
    is_wild = (factors > np.log(_WILD)) & (sizes > _LEAST_CHANGE)
    wild = np.flatnonzero(is_wild)[np.argsort(-sizes[is_wild], kind="stable")[:_MOST_CELLS]]
    median = float(np.median(factors[~is_wild])) if not is_wild.all() else 0.0
    drift = float(np.clip(_TIMES_MEDIAN_DRIFT * median, *_DRIFT))
    largest = float(sizes[~is_wild].max(initial=0)) * (median > NOISE)
    return _Changes(i[wild], j[wild], new[wild], old[wild], drift, largest)


def _suspects(changes: _Changes, is_open: Mask) -> list[tuple[list[int], Cause, Array, bool]]:
    """Return the slips. One is doubtful unless it is well beyond every wild change that is none."""
    sizes, found = np.abs(changes.new - changes.old), list(_shaped(changes, is_open))
    if sum(len(cells) for cells, *_ in found) > _MOST_SLIPS:
        found = []
    rest = [
        k for k in np.flatnonzero(is_open).tolist() if not any(k in cells for cells, *_ in found)
    ]
    # Among cells that were all revised, one that moved far more than any other needs no shape.
    if rest and changes.largest_other:
        if sizes[rest[0]] > _ALONE * sizes[rest[1:]].max(initial=changes.largest_other):
            found.append(([rest[0]], "", changes.old[[rest.pop(0)]]))
    usual = sizes[rest].max(initial=0)
    return [(*one, bool(sizes[one[0]].max() <= _STANDS_OUT * usual)) for one in found]


def _shaped(changes: _Changes, is_open: Mask) -> Iterator[tuple[list[int], Cause, Array]]:
    """Yield the wild cells that have the shape of a slip, with its cause and what it restores."""
    rows, columns, new, old = changes.rows, changes.columns, changes.new, changes.old
    is_open, has_risen = is_open.copy(), new > old

    def has_company(k: int) -> bool:
        """Say whether others in its line moved the same way, as they do in a true revision."""
        is_alike = is_open & (has_risen == has_risen[k])
        return any(np.sum(is_alike & (own == own[k])) >= LEAST_CELLS for own in (rows, columns))

    for k in range(len(rows)):
        if not is_open[k]:
            continue
        is_mirrored = (rows == columns[k]) & (columns == rows[k])
        is_partner = ((rows == rows[k]) ^ (columns == columns[k]) | is_mirrored) & is_open
        is_partner &= changes.is_near(new, old[k]) & changes.is_near(new[k], old)
        factor = FACTORS[np.abs(new[k] * FACTORS - old[k]).argmin()]
        if is_partner.any():
            other = int(is_partner.argmax())
            is_open[[k, other]] = False
            yield [k, other], "exchange", new[[other, k]]
        elif has_company(k):
            continue
        elif new[k] == 0:
            yield [k], "blank", old[[k]]
        elif old[k] and changes.is_near(new[k] * factor, old[k]):
            yield [k], "sign" if factor < 0 else "decimal", new[[k]] * factor


def _line(
    before: PreviousEdition, changes: _Changes, axis: int, position: int, wrong: Indices
) -> tuple[list[int], Cause]:
    """Return the lines in a slip of this row or column, and its cause if there is one."""
    if len(wrong) < LEAST_CELLS - 1:
        return [], ""
    block = before.block
    printed, old = block.line(axis, position), before.line(axis, position)
    scale = block.scale[position] if axis == COLUMNS else block.scale
    error = np.expm1(changes.drift) * np.abs(old) + _TINY * scale
    per_unit = ratio(np.ones(1), scale, 0)
    if cause := pattern(printed * per_unit, old * per_unit, error * per_unit, wrong)[0]:
        return [position], cause
    if (source := duplicate_line(block, axis, position)) is not None:
        was_alike = np.allclose(old[wrong], before.line(axis, source)[wrong])
        return [position, source], "" if was_alike else "paste"
    if axis == COLUMNS and len(wrong) >= LEAST_CELLS:
        now = ratio(block.cells(wrong, np.arange(len(block.scale))), block.scale, 0)
        other = int(changes.is_near(now, old[wrong, None] / scale).mean(axis=0).argmax())
        theirs = before.coefficients[wrong, other]
        fits = changes.is_near([now[:, other], now[:, position]], [old[wrong] / scale, theirs])
        return [position, other], "exchange" if fits.mean(axis=1).min() > MOST else ""
    return [], ""


def _whole(before: PreviousEdition, axis: int, lines: list[int], cause: Cause) -> Edit:
    patches = []
    for position in lines if cause == "exchange" else lines[:1]:
        old = before.line(axis, position)
        known = np.flatnonzero(~np.isnan(old) & (old != before.block.line(axis, position)))
        patches.append(Patch.along(before.block, axis, position, known, old[known]))
    return Edit(patches, cause, lines=(axis, lines), is_from_sums=False)
