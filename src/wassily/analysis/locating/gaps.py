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

_ARITHMETIC_NOISE = 1e-11
"""What arithmetic leaves in a sum that should be nothing, as a share of the mean output."""
_LONE_GAP_DIGITS = 2.0
"""About one sound table in a hundred has a sector that is out by itself."""
_WIDESPREAD_SHARE = 0.2
"""Slips spoil a smaller share of the sectors than this. The Swedish use table is out in 29%."""
_MOST_ISOLATED_GAPS = 3
"""So many gaps may be single slips, however small the table."""
_EXACT_SHARE_IF_BALANCED = 0.9
"""This share of the sectors add up exactly only if the table was balanced after rounding."""
_LEAST_SUMS_FOR_BALANCED = 4
"""It takes so many sums to tell that, and one of them may then be out."""
_USUAL_QUANTILE = 0.75
_TIMES_USUAL = 3.0, 8.0
"""The largest of a hundred normal gaps is 2.3 times their upper quartile. A small one is given
the benefit of a longer tail."""
_WIDEST_TOLERANCE = 0.1
"""A gap beyond this share of output is never taken for the table's usual roughness."""
_TINY_GAP = 3e-4
"""As a share of output. The OECD's world table has gaps of up to 2e-4 in a few sectors."""


class Formulas(Enum):
    """Which printed totals a spreadsheet worked out, so that they followed a wrong figure."""

    NONE = 0
    SUBTOTALS = 1
    ALL = 2


@dataclass(frozen=True, eq=False)
class Signature:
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
        self.identities = [identity for identity in accounts.identities if _is_test(identity)]
        self.axes = np.array([identity.axis for identity in self.identities], dtype=int)
        shape = len(self.identities), max(map(len, accounts.codes))
        self.values = np.zeros(shape)
        self.sizes = np.zeros(shape)
        self.rounding = np.full((2, *shape), np.inf)
        """The deviation to expect above zero, and below."""
        self.deviations = self.rounding.copy()
        """Those that the search holds it to, which go by how well the other sectors add up."""
        self.estimated = np.zeros(shape)
        """The deviation that the edits so far have left in it."""
        self.is_rough = np.zeros(shape[0], dtype=bool)
        """Which identities have been widened, because they are out in many sectors."""
        self._signatures: dict[tuple[Line, Formulas], Signature] = {}
        for k, identity in enumerate(self.identities):
            self._measure(k, identity)

    def _measure(self, k: int, identity: Identity) -> None:
        """Fill in one identity's gaps, and the deviations that rounding would give them."""
        signs = identity.signs
        output = self.accounts.outputs[identity.axis]
        at = k, slice(len(output))
        gaps = identity.gaps()
        bulk = np.max([np.abs(line.values) for line in signs], axis=0)
        is_known = np.isfinite(gaps)
        self.values[at] = np.where(is_known, gaps, 0)
        self.sizes[at] = np.abs(output)
        noise = (NOISE + 4 * self.accounts.relative_error) * np.fmax(bulk, np.abs(output))
        noise = (noise + _ARITHMETIC_NOISE * np.abs(output).mean() + 1e-300) / DEVIATIONS
        spread = noise + np.sqrt(sum(line.variance for line in signs))
        for side, sign in enumerate((-1, 1)):
            hidden = sum(line.hidden for line in signs if signs[line] == sign)
            self.rounding[side][at] = np.where(is_known, spread + hidden / DEVIATIONS, np.inf)
        self.deviations[:, k] = self.rounding[:, k]
        is_exact = (np.abs(gaps) <= noise / 100)[is_known & (bulk > 0)]
        if _shows_balancing(is_exact):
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
    def is_testable(self) -> Mask:
        """Which gaps could have been beyond their tolerance."""
        return np.asarray((np.isfinite(self.deviations[0]) & (self.sizes > 0)) | self.is_out)

    @property
    def is_widespread(self) -> Mask:
        """Which identities are out in too many sectors for single slips."""
        out_counts = self.is_out.sum(axis=1)
        testable_counts = self.is_testable.sum(axis=1)
        has_many = out_counts > np.maximum(_MOST_ISOLATED_GAPS, _WIDESPREAD_SHARE * testable_counts)
        is_out_everywhere = (out_counts == testable_counts) & (testable_counts > 1)
        return np.asarray(has_many | is_out_everywhere)

    @cached_property
    def _open_gap_digits(self) -> Array:
        """For each identity, the digits that it takes to say that one more sector is out."""
        rarity = np.log10((self.is_testable.sum(axis=1) + 1) / (self.is_out.sum(axis=1) + 1))
        alone = np.where(self.is_widespread, 0.0, _LONE_GAP_DIGITS)
        alone[self.is_rough] /= 2  # rough sums have long tails
        return np.asarray(rarity + alone)[:, None]

    def misfit(self, scores: Array) -> Array:
        """Return the digits that it takes to write down the gaps at each position."""
        by_rounding = np.minimum(scores, 1e6) ** 2 / (2 * np.log(10))
        by_error = self._open_gap_digits + np.log10(np.maximum(scores, 1))
        gap_digits = np.minimum(by_rounding, by_error)
        flags = np.minimum(gap_digits, self._open_gap_digits)
        digits = np.zeros(scores.shape[1])
        # A sum and its subtotal are mostly out by the same amount, which is written only once.
        for is_on_axis in (self.axes == ROWS, self.axes == COLUMNS):
            if is_on_axis.any():
                others = flags[is_on_axis].sum(axis=0) - flags[is_on_axis].max(axis=0)
                digits += gap_digits[is_on_axis].max(axis=0) + others / 2
        return digits

    def try_changes(self, at: Indices, changes: Array) -> tuple[Array, Mask]:
        """Take some changes from the gaps at each of these positions.

        Return the digits saved, or minus infinity where a gap would open; and where all of the gaps
        that change would close.
        """
        before = self.scores(self.values[:, at], at)
        after = self.scores(self.values[:, at] - changes, at)
        opens = ((after > DEVIATIONS) & (before <= DEVIATIONS)).any(axis=0)
        closes = ~((after > DEVIATIONS) & (changes != 0)).any(axis=0)
        return np.where(opens, -np.inf, self.misfit(before) - self.misfit(after)), closes

    def excess(self, signature: Signature) -> tuple[Array, Array]:
        """Return the excess in a line that best fits the gaps at each position, and its weight."""
        weights = signature.signs[:, None] / np.maximum(self.deviations.mean(axis=0), 1e-150) ** 2
        total = signature.signs @ weights
        fitted = ratio((weights * self.values).sum(axis=0), total, 0)
        return fitted, (signature.signs[:, None] * weights).max(axis=0, initial=0)

    def signs(self, line: Line) -> Array:
        """Return a line's sign in each gap."""
        return np.array([float(identity.signs.get(line, 0)) for identity in self.identities])

    @cached_property
    def formulas(self) -> dict[Formulas, list[Identity]]:
        """The identities whose totals follow, for each different guess at the table's formulas."""
        formulas = [identity for identity in self.identities if identity.may_be_formula]
        subtotals = [
            identity
            for identity in formulas
            if any(identity.parts.keys() < other.parts.keys() for other in self.identities)
        ]
        guesses: dict[Formulas, list[Identity]] = {Formulas.NONE: []}
        if 0 < len(subtotals) < len(formulas):
            guesses[Formulas.SUBTOTALS] = subtotals
        guesses[Formulas.ALL] = formulas
        return guesses

    def signature(self, line: Line, guess: Formulas = Formulas.NONE) -> Signature:
        """Return how a wrong figure shows, with the totals fixed or following it."""
        if (line, guess) not in self._signatures:
            self._signatures[line, guess] = self._find_signature(line, guess)
        return self._signatures[line, guess]

    def _find_signature(self, line: Line, guess: Formulas) -> Signature:
        """Follow a change in a line through the totals that are worked out from it."""
        formulas = [
            identity
            for identity in self.accounts.identities
            if identity in self.formulas[guess] or not _is_test(identity)
            if identity.total is not line
        ]
        moves = {line: 1}
        for _ in range(2):  # a total may be part of another
            for identity in formulas:
                moves[identity.total] = sum(
                    sign * moves.get(part, 0) for part, sign in identity.parts.items()
                )
        if guess is Formulas.ALL and line.role == "output":  # its copy may be a link
            for identity in self.identities:
                if list(identity.parts) == [line]:
                    moves[identity.total] = 1
        signs = np.sum([move * self.signs(other) for other, move in moves.items()], axis=0)
        followers = {total: move for total, move in moves.items() if move and total is not line}
        return Signature(signs, followers)

    def _line_changes(self, patches: Iterable[Patch]) -> Iterator[tuple[Line, Indices, Array]]:
        """Yield each line that a patch changes, its positions, and the excess at every position."""
        for patch in patches:
            lines = patch.part.sums if isinstance(patch.part, Block) else (patch.part,)
            for line, at in zip(lines, (patch.rows, patch.columns), strict=False):
                excess = np.bincount(at, patch.excess, self.values.shape[1])
                yield line, at, np.asarray(excess, float)

    def shifts(self, patches: Iterable[Patch]) -> Array:
        """Return what some patches would take from each gap."""
        shifts = np.zeros_like(self.values)
        for line, _, excess in self._line_changes(patches):
            shifts += np.outer(self.signs(line), excess)
        return shifts

    def take(self, edit: Edit) -> None:
        """Leave the gaps that would remain after an edit."""
        for line, at, excess in self._line_changes((*edit.patches, *edit.carried)):
            self.values -= np.outer(self.signs(line), excess)
            # An estimate closes its gaps only as well as the loosest sum that it rests on.
            is_touched = np.outer(self.signs(line) != 0, excess != 0)
            deviation = is_touched * edit.error / DEVIATIONS
            if len(at) > 1 and at.min() == at.max():  # several figures' errors meet in one sum
                deviation *= len(at) ** 0.5
            self.deviations += deviation
            self.estimated += deviation
        self._forget_open_gap_digits()

    def _forget_open_gap_digits(self) -> None:
        """Drop the cached value, which depends on which gaps are out."""
        vars(self).pop("_open_gap_digits", None)

    def allow_for_tiny_gaps(self) -> None:
        """Widen the identities that have several tiny gaps, which chance would pair into cells."""
        is_tiny = self.is_out & (np.abs(self.values) < _TINY_GAP * self.sizes)
        if is_tiny.any(axis=0).sum() > _MOST_ISOLATED_GAPS:
            self.deviations = np.maximum(self.deviations, _TINY_GAP * self.sizes / DEVIATIONS)
        self._forget_open_gap_digits()

    def allow_for_discrepancies(self) -> None:
        """Widen the identities that are out in many sectors.

        One that is far out on the same side nearly everywhere lacks a line, and tests nothing.
        """
        is_widespread = self.is_widespread
        is_out = self.is_out
        is_testable = self.is_testable
        shares = ratio(self.values, self.sizes, 0)
        # In a small table, a few gaps are as many as can be where the other direction is rough.
        if is_widespread.any():
            many = np.maximum(1, _WIDESPREAD_SHARE * is_testable.sum(axis=1))
            is_widespread |= is_out.sum(axis=1) > many
        # A block's own total has no discrepancy that could be published apart.
        is_widespread &= np.array(
            [not _is_block_total(identity) for identity in self.identities], dtype=bool
        )
        for k in np.flatnonzero(is_widespread):
            # Rows may lack their imports, but no missing line takes a column above its output.
            middle = np.median(shares[k, is_testable[k]])
            is_far = middle < -NEAR or (middle > NEAR and self.axes[k] == ROWS)
            if is_far and _is_one_sided(shares[k, is_out[k]]):
                self.deviations[:, k] = np.inf
                continue
            usual = np.quantile(np.abs(shares[k, is_out[k]]), _USUAL_QUANTILE)
            least, most = (times * usual for times in _TIMES_USUAL)
            widest = np.minimum(np.clip(NEAR, least, most), _WIDEST_TOLERANCE)
            self.deviations[:, k] += widest * self.sizes[k] / DEVIATIONS
        self._forget_open_gap_digits()
        self.is_rough = is_widespread


def _shows_balancing(is_exact: Mask) -> bool:
    """Say whether so many sums are exact that the table must have been balanced after rounding."""
    count = len(is_exact)
    if count < _LEAST_SUMS_FOR_BALANCED:
        return False
    return bool(is_exact.sum() >= min(_EXACT_SHARE_IF_BALANCED * count, count - 1))


def _is_test(identity: Identity) -> bool:
    """Say whether an identity tests anything. A total that was only worked out cannot."""
    return identity.total.is_printed or not identity.may_be_formula


def _is_block_total(identity: Identity) -> bool:
    return identity.total.role == "total" and [part.role for part in identity.parts] == ["sums"]


def _is_one_sided(shares: Array) -> bool:
    return bool(min(np.mean(shares > 0), np.mean(shares < 0)) <= _WIDESPREAD_SHARE)


def follower_patches(signature: Signature, positions: Indices, excess: Array) -> list[Patch]:
    """Return the patches of the totals that followed some wrong figures."""
    return [
        Patch.within(line, positions, line.values[positions] - move * excess)
        for line, move in signature.followers.items()
    ]
