"""The gaps in a table's identities, and the evidence that an edit would close them.

Evidence is counted in digits, as in the reader. An open gap takes so many digits to write down, and
so does an edit: its place, and its value unless a known slip gives that. The best edit saves most.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Identity, Line
from wassily.analysis.locating.edits import Edit, Patch
from wassily.analysis.tolerances import NEAR, NOISE

DEVIATIONS = 4.0
"""Rounding takes fewer than one sum in ten thousand this many standard deviations out."""

_DUST = 1e-11  # of the mean output: what arithmetic leaves in a sum that should be nothing
_SURPRISE = 2.0  # digits: about one sound table in a hundred has a sector that is out by itself
_MANY = 0.2  # of the sectors. Slips spoil fewer; the Swedish use table is out in 29%
_FEW = 3
_BALANCED = 0.9  # of the sectors add up exactly only if the table was balanced after rounding
_ENOUGH_TO_TELL = 4  # sums, of which one may then be out
_USUAL_QUANTILE = 0.75
_TIMES_USUAL = 3.0, 8.0
"""The largest of a hundred normal gaps is 2.3 times their upper quartile. A small one is given
the benefit of a longer tail."""
_NEVER_USUAL = 0.1  # of output
_TRIFLING = 3e-4  # of output. The OECD's world table has gaps of up to 2e-4 in a few sectors


class Formulas(Enum):
    """Which printed totals a spreadsheet worked out, so that they followed a wrong figure."""

    NONE, SUBTOTALS, ALL = range(3)


@dataclass(frozen=True, eq=False)
class Way:
    """How a wrong figure in a line shows in the identities."""

    signs: Array
    """Its sign in each gap."""
    followers: dict[Line, int]
    """The totals that move with it, and in which direction."""


class Gaps:
    """Each identity's gap at each position, as edits are tried on it.

    The arrays have a row for each identity. A gap that cannot be tested has an infinite tolerance.
    """

    def __init__(self, accounts: Accounts) -> None:
        self.accounts = accounts
        # A total that is not printed was worked out from its parts, which cannot test it.
        self.identities = [one for one in accounts.identities if _is_test(one)]
        self.axes = np.array([one.axis for one in self.identities], dtype=int)
        shape = len(self.identities), max(map(len, accounts.codes))
        self.values, self.sizes = np.zeros(shape), np.zeros(shape)
        self.rounding = np.full((2, *shape), np.inf)
        """The deviation to expect above zero, and below."""
        self.deviations = self.rounding.copy()
        """Those that the search holds it to, which go by how well the other sectors add up."""
        self.estimated = np.zeros(shape)
        """The deviation that the edits so far have left in it."""
        self.is_rough = np.zeros(shape[0], dtype=bool)
        """Which identities have been widened, because they are out in many sectors."""
        self._ways: dict[tuple[Line, Formulas], Way] = {}
        for k, identity in enumerate(self.identities):
            self._measure(k, identity)

    def _measure(self, k: int, identity: Identity) -> None:
        signs, output = identity.signs, self.accounts.outputs[identity.axis]
        at = k, slice(len(output))
        gaps = np.sum([sign * line.values for line, sign in signs.items()], axis=0)
        bulk = np.max([np.abs(line.values) for line in signs], axis=0)
        is_known = np.isfinite(gaps)
        self.values[at] = np.where(is_known, gaps, 0)
        self.sizes[at] = np.abs(output)
        noise = (NOISE + 4 * self.accounts.relative_error) * np.fmax(bulk, np.abs(output))
        noise = (noise + _DUST * np.abs(output).mean() + 1e-300) / DEVIATIONS
        spread = noise + np.sqrt(sum(line.variance for line in signs))
        for side, sign in enumerate((-1, 1)):
            hidden = sum(line.hidden for line in signs if signs[line] == sign)
            self.rounding[side][at] = np.where(is_known, spread + hidden / DEVIATIONS, np.inf)
        self.deviations[:, k] = self.rounding[:, k]
        is_exact = (np.abs(gaps) <= noise / 100)[is_known & (bulk > 0)]
        is_balanced = is_exact.sum() >= min(_BALANCED * len(is_exact), len(is_exact) - 1)
        if len(is_exact) >= _ENOUGH_TO_TELL and is_balanced:
            block = self.accounts.blocks[0]
            tight = np.where(is_known, noise + block.half_unit * block.unit.max(), np.inf)
            self.deviations[:, *at] = np.minimum(self.deviations[:, *at], tight)

    def scores(self, values: Array, at: Indices | slice = slice(None)) -> Array:
        """Return gaps at some positions in deviations."""
        above, below = self.deviations[:, :, at]
        return np.asarray(np.where(values > 0, values / above, -values / below))

    @property
    def is_out(self) -> Mask:
        """Which gaps are beyond their tolerance."""
        return self.scores(self.values) > DEVIATIONS

    @property
    def is_live(self) -> Mask:
        """Which gaps could have been."""
        return np.asarray((np.isfinite(self.deviations[0]) & (self.sizes > 0)) | self.is_out)

    @property
    def is_spread(self) -> Mask:
        """Which identities are out in too many sectors for single slips."""
        out, live = self.is_out.sum(axis=1), self.is_live.sum(axis=1)
        return np.asarray((out > np.maximum(_FEW, _MANY * live)) | ((out == live) & (live > 1)))

    @cached_property
    def _surprise(self) -> Array:
        """For each identity, the digits that it takes to say that one more sector is out."""
        rarity = np.log10((self.is_live.sum(axis=1) + 1) / (self.is_out.sum(axis=1) + 1))
        alone = _SURPRISE * ~self.is_spread / (1 + self.is_rough)  # rough sums have long tails
        return np.asarray(rarity + alone)[:, None]

    def misfit(self, scores: Array) -> Array:
        """Return the digits that it takes to write down the gaps at each position."""
        by_rounding = np.minimum(scores, 1e6) ** 2 / (2 * np.log(10))
        each = np.minimum(by_rounding, self._surprise + np.log10(np.maximum(scores, 1)))
        flags, digits = np.minimum(each, self._surprise), np.zeros(scores.shape[1])
        # A sum and its subtotal are mostly out by the same amount, which is written only once.
        for own in (self.axes == ROWS, self.axes == COLUMNS):
            if own.any():
                others = flags[own].sum(axis=0) - flags[own].max(axis=0)
                digits += each[own].max(axis=0) + others / 2
        return digits

    def tried(self, at: Indices, changes: Array) -> tuple[Array, Mask]:
        """Take some changes from the gaps at each of these positions.

        Return the digits saved, or minus infinity where a gap would open; and where all of the gaps
        that change would close.
        """
        before = self.scores(self.values[:, at], at)
        after = self.scores(self.values[:, at] - changes, at)
        opens = ((after > DEVIATIONS) & (before <= DEVIATIONS)).any(axis=0)
        closes = ~((after > DEVIATIONS) & (changes != 0)).any(axis=0)
        return np.where(opens, -np.inf, self.misfit(before) - self.misfit(after)), closes

    def excess(self, way: Way) -> tuple[Array, Array]:
        """Return the excess in a line that best fits the gaps at each position, and its weight."""
        weights = way.signs[:, None] / np.maximum(self.deviations.mean(axis=0), 1e-150) ** 2
        total = way.signs @ weights
        fitted = ratio((weights * self.values).sum(axis=0), total, 0)
        return fitted, (way.signs[:, None] * weights).max(axis=0, initial=0)

    def signs(self, line: Line) -> Array:
        """Return a line's sign in each gap."""
        return np.array([float(one.signs.get(line, 0)) for one in self.identities])

    @cached_property
    def formulas(self) -> dict[Formulas, list[Identity]]:
        """The identities whose totals follow, for each different guess at the table's formulas."""
        every = [one for one in self.identities if one.may_be_formula]
        subtotals = [
            one
            for one in every
            if any(one.parts.keys() < other.parts.keys() for other in self.identities)
        ]
        some = {Formulas.SUBTOTALS: subtotals} if 0 < len(subtotals) < len(every) else {}
        return {Formulas.NONE: [], **some, Formulas.ALL: every}

    def way(self, line: Line, guess: Formulas = Formulas.NONE) -> Way:
        """Return how a wrong figure shows, with the totals fixed or following it."""
        if (line, guess) not in self._ways:
            self._ways[line, guess] = self._way(line, guess)
        return self._ways[line, guess]

    def _way(self, line: Line, guess: Formulas) -> Way:
        formulas = [
            one
            for one in self.accounts.identities
            if one in self.formulas[guess] or not _is_test(one)
            if one.total is not line
        ]
        moves = {line: 1}
        for one in formulas * 2:  # a total may be part of another
            moves[one.total] = sum(sign * moves.get(part, 0) for part, sign in one.parts.items())
        if guess is Formulas.ALL and line.role == "output":  # its copy may be a link
            moves |= {one.total: 1 for one in self.identities if list(one.parts) == [line]}
        signs = np.sum([move * self.signs(other) for other, move in moves.items()], axis=0)
        return Way(signs, {o: move for o, move in moves.items() if move and o is not line})

    def _moves(self, patches: Iterable[Patch]) -> Iterator[tuple[Line, Indices, Array]]:
        for patch in patches:
            lines = patch.part.sums if isinstance(patch.part, Block) else (patch.part,)
            for line, at in zip(lines, (patch.rows, patch.columns), strict=False):
                yield (
                    line,
                    at,
                    np.asarray(np.bincount(at, patch.excess, self.values.shape[1]), float),
                )

    def shifts(self, patches: Iterable[Patch]) -> Array:
        """Return what some patches would take from each gap."""
        each = (np.outer(self.signs(line), moved) for line, _, moved in self._moves(patches))
        return sum(each, np.zeros_like(self.values))

    def take(self, edit: Edit) -> None:
        """Leave the gaps that would remain after an edit."""
        for line, at, moved in self._moves((*edit.patches, *edit.carried)):
            self.values -= np.outer(self.signs(line), moved)
            # An estimate closes its gaps only as well as the loosest sum that it rests on.
            is_touched = np.outer(self.signs(line) != 0, moved != 0)
            is_sum = len(at) > 1 and at.min() == at.max()
            left = is_touched * edit.error / DEVIATIONS * (len(at) ** 0.5 if is_sum else 1)
            self.deviations += left
            self.estimated += left
        vars(self).pop("_surprise", None)

    def allow_for_trifles(self) -> None:
        """Widen the identities that have several tiny gaps, which chance would pair into cells."""
        is_tiny = self.is_out & (np.abs(self.values) < _TRIFLING * self.sizes)
        if is_tiny.any(axis=0).sum() > _FEW:
            self.deviations = np.maximum(self.deviations, _TRIFLING * self.sizes / DEVIATIONS)
        vars(self).pop("_surprise", None)

    def allow_for_discrepancies(self) -> None:
        """Widen the identities that are out in many sectors.

        One that is far out on the same side nearly everywhere lacks a line, and tests nothing.
        """
        is_spread, is_out, is_live = self.is_spread, self.is_out, self.is_live
        shares = ratio(self.values, self.sizes, 0)
        # In a small table, a few gaps are as many as can be where the other direction is rough.
        counts = is_out.sum(axis=1)
        is_spread |= is_spread.any() & (counts > np.maximum(1, _MANY * is_live.sum(axis=1)))
        # A block's own total has no discrepancy that could be published apart.
        is_spread &= np.array([not _is_block_total(one) for one in self.identities], dtype=bool)
        for k in np.flatnonzero(is_spread):
            # Rows may lack their imports, but no missing line takes a column above its output.
            middle = np.median(shares[k, is_live[k]])
            is_far = middle < -NEAR or (middle > NEAR and self.axes[k] == ROWS)
            if is_far and _is_one_sided(shares[k, is_out[k]]):
                self.deviations[:, k] = np.inf
                continue
            usual = np.quantile(np.abs(shares[k, is_out[k]]), _USUAL_QUANTILE)
            widest = np.clip(NEAR, *(times * usual for times in _TIMES_USUAL)).clip(
                max=_NEVER_USUAL
            )
            self.deviations[:, k] += widest * self.sizes[k] / DEVIATIONS
        vars(self).pop("_surprise", None)
        self.is_rough = is_spread


def _is_test(identity: Identity) -> bool:
    return identity.total.is_printed or not identity.may_be_formula


def _is_block_total(identity: Identity) -> bool:
    return identity.total.role == "total" and [part.role for part in identity.parts] == ["sums"]


def _is_one_sided(shares: Array) -> bool:
    return bool(min(np.mean(shares > 0), np.mean(shares < 0)) <= _MANY)


def carried(way: Way, positions: Indices, excess: Array) -> list[Patch]:
    """Return the patches of the totals that followed some wrong figures."""
    return [
        Patch.within(line, positions, line.values[positions] - move * excess)
        for line, move in way.followers.items()
    ]
