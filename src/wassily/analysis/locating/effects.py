"""What an edit would do to the results."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, ratio
from wassily.analysis.certificate import iterate
from wassily.analysis.locating.accounts import COLUMNS, Accounts, Block, Line
from wassily.analysis.locating.edits import Edit, Patch
from wassily.analysis.locating.leftovers import margin_effect
from wassily.analysis.tolerances import NOISE
from wassily.analysis.viability import hawkins_simon
from wassily.errors import InputError


@dataclass(frozen=True)
class Effect:
    """The largest relative change in a result."""

    size: float
    moved: int | None = None
    """The sector whose multiplier changes so; None if it is another result, or there are none."""
    is_absurd: bool = False
    """Whether the edit would leave a viable table without multipliers."""


Multipliers = Callable[[Sequence[Patch]], Array]
"""The multipliers after some patches; NaN if there are none."""


def weigh_edit(edit: Edit, accounts: Accounts, multipliers: Multipliers) -> tuple[Edit, Effect]:
    """Return an edit without its absurd rivals, and the largest effect among those left."""
    options = [(option, _effect(option, accounts, multipliers)) for option in (edit, *edit.rivals)]
    sensible = [(option, effect) for option, effect in options if not effect.is_absurd]
    if sensible:
        options = sensible
    best, *rivals = (option for option, _ in options)
    largest = max((effect for _, effect in options), key=lambda effect: effect.size)
    return replace(best, rivals=rivals), largest


def _effect(edit: Edit, accounts: Accounts, multipliers: Multipliers) -> Effect:
    """Return how far the printed table's results are from the restored one's."""
    patches = [*edit.patches, *edit.carried]
    if any(isinstance(patch.part, Block) or _is_output(patch) for patch in patches):
        changes = np.abs(multipliers(()) / multipliers(patches) - 1)
        outputs = [patch for patch in edit.patches if _is_output(patch)]
        if changes.max() < NOISE and outputs:
            return Effect(max(_share_of_output(patch, accounts) for patch in outputs))
        if np.isfinite(changes).all():
            return Effect(float(changes.max()), int(changes.argmax()))
        is_absurd = bool(np.isfinite(multipliers(())).all())
        return Effect(max(_share_of_output(patch, accounts) for patch in patches), None, is_absurd)
    shares = [
        margin_effect(accounts, patch.part.axis, position, gap)
        for patch in edit.patches
        if isinstance(patch.part, Line) and patch.part.role == "margin"
        for position, gap in zip(patch.rows.tolist(), patch.excess.tolist(), strict=True)
    ]
    return Effect(max(shares, default=0.0))


def _is_output(patch: Patch) -> bool:
    return isinstance(patch.part, Line) and patch.part.role == "output"


def _share_of_output(patch: Patch, accounts: Accounts) -> float:
    output = accounts.outputs[COLUMNS if isinstance(patch.part, Block) else patch.part.axis]
    return float(ratio(np.abs(patch.excess), np.abs(output[patch.columns]), 1).max(initial=0))


def multiplier_updater(
    block: Block, multipliers: Array, times_inverse: Callable[[Array], Array]
) -> Multipliers:
    """Return a symmetric table's multipliers under patches, with no second inverse.

    If the coefficients gain D, the multipliers m' satisfy m' - (m'D)L = m. That takes one product
    with L more than the rank of D, which is one for a cell, a row or a column.
    """

    def multipliers_after(patches: Sequence[Patch]) -> Array:
        if not patches:
            return multipliers
        change = _coefficient_change(block, patches)
        updated = iterate(lambda v: times_inverse(v @ change), multipliers)
        if updated is not None and updated.min() > 0:
            return updated
        return np.full(len(multipliers), np.nan)

    return multipliers_after


def _coefficient_change(block: Block, patches: Sequence[Patch]) -> Matrix:
    """Return what the coefficients would gain."""
    n = len(block.scale)
    output = block.scale.copy()
    flows: Matrix = sparse.csc_array((n, n))
    for patch in patches:
        if patch.part is block:
            flows += sparse.csc_array((-patch.excess, (patch.rows, patch.columns)), shape=(n, n))
        elif _is_output(patch):
            np.subtract.at(output, patch.rows, patch.excess)
    change = flows @ sparse.diags_array(ratio(np.ones(n), output, 0))
    moved = np.flatnonzero(output != block.scale)
    ones = np.ones(len(moved))
    stretch = ratio(ones, output[moved], 0) - ratio(ones, block.scale[moved], 0)
    placing = sparse.csc_array((stretch, (np.arange(len(moved)), moved)), shape=(len(moved), n))
    return change + sparse.csc_array(block.cells(np.arange(n), moved)) @ placing


def rederive_multipliers(accounts: Accounts, patches: Sequence[Patch]) -> Array:
    """Return the multipliers under patches of a use and a supply table, which are never large."""
    assert accounts.derive is not None
    tables = {block: np.array(block.matrix) for block in accounts.blocks}
    for patch in patches:
        if isinstance(patch.part, Block):
            tables[patch.part][patch.rows, patch.columns] = patch.restored
    with suppress(InputError):  # the model may not apply to the restored tables
        verdict = hawkins_simon(accounts.derive(*tables.values()))
        if verdict.viable:
            return np.asarray(verdict.multipliers)
    return np.array([np.nan])
