"""Choose the cells to hide in a run's table, and fill them with stand-ins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.disclosure.audit import LinkedFigures, with_known_signs
from wassily.analysis.disclosure.stand_in import any_move, most_even, without_last_digits
from wassily.analysis.disclosure.suppression import Need, suppress, with_companions
from wassily.errors import InputError
from wassily.export.compiling.auditing import (
    audit_of,
    require_placed,
    require_protected,
    require_unrecoverable,
)
from wassily.export.compiling.layers import Filled, Layers, Secret, add_secrets, usual_signs
from wassily.export.compiling.squares import WHOLE, Square
from wassily.export.compiling.suppressed import with_suppressed_cells_filled
from wassily.tables.confidential import ConfidentialCell

_STEP = 1e5
"""In finest digits: far above arithmetic's error, and too little to make a table unviable."""
_WEIGHT_OF_TRADE = 1000.0
"""Imports by product are often known from trade statistics, so they are hidden only at the last.
So are exports, if an estimate of the domestic part rests on them."""
_LEAST_OWN_SHARE = 1e-6
"""Of a cell. If its taxes or margins leave less of it, the rest is arithmetic's error."""
_LEAST_SPREAD_SHARE = 0.5
"""Of a cell. If its margins are less, a reader cannot tell them from the rest of it."""


@dataclass(frozen=True, eq=False)
class Protection:
    """What protecting a table gives. Only `audit` says anything of the true hidden figures."""

    stand_in: Filled
    rivals: Sequence[Filled]
    """Other fillings that fit the published figures. What differs in either must be hidden.

    They lie on opposite sides of the stand-in, since an estimate of imports that is held at zero
    moves only one way.
    """
    is_hidden: Mask
    """Which figures of the whole table's square are hidden."""
    audit: pd.DataFrame
    warnings: Sequence[str]


class PartInSeries(NamedTuple):
    """What a series asks of one period's table. Each marks figures of the table's square."""

    is_hidden: Mask
    """The cells that other periods hide."""
    is_spared: Mask
    """The figures that are to be hidden only if no others will do."""


def protect(
    whole: Square,
    imported: Square | None,
    cells: Sequence[ConfidentialCell],
    protection: float,
    *,
    is_total: bool,
    spread: Array,
    in_series: PartInSeries | None = None,
) -> Protection:
    """Hide the confidential cells and enough others, or raise an error that says why not.

    Parameters
    ----------
    whole
        The table.
    imported
        The publisher's own table of imports, if there is one.
    cells
        The confidential figures.
    protection
        The share by which a figure must stay uncertain, unless it has its own.
    is_total
        Whether the table's flows include the imports.
    spread
        The part of each of the square's cells that is taxes or margins spread pro rata. That part
        follows from the cell's column, so it is no secret of its own and protects none.
    in_series
        For a period of a series, what keeps its hidden cells the same as the other periods'.
    """
    require_placed(cells, has_residual=whole.table.residual is not None)
    completed, is_unknown = with_suppressed_cells_filled(whole, cells)
    layers = Layers(completed, imported, is_total)
    whole_secrets = [secret for cell in cells for secret in add_secrets(cell, layers, protection)]

    # The layers now have all their figures.
    values = layers.links.values
    spread_parts = layers.values_among_all(spread)
    secrets = [_without_spread_part(secret, layers, spread_parts) for secret in whole_secrets]
    is_unpublished = layers.among_all(is_unknown) | layers.is_never_printed
    is_named = is_unpublished | _named_by(secrets, values)
    own_figures = with_known_signs(
        _own_parts(values, spread_parts), layers.links.sums, may_rise=is_named
    )
    figures = replace(own_figures, values=values)  # each can move only as far as its own part can
    require_unrecoverable(figures, is_unpublished, secrets)

    needs = {need for secret in secrets for need in _needs_of(secret, values)}
    costs = _costs(
        layers, is_named, has_spread=bool(spread.any()), has_estimate=is_total and imported is None
    )
    is_given = is_named
    if in_series is not None:
        is_given = is_named | layers.among_all(in_series.is_hidden)
        costs = np.where(layers.among_all(in_series.is_spared), costs + np.abs(values).max(), costs)
    is_hidden = suppress(figures, needs, is_given, costs, layers.hidden_with)
    audited = audit_of(figures, is_hidden, layers, secrets)
    warnings = require_protected(audited, secrets)

    is_hidden |= _spread_over(is_hidden, layers, spread_parts)
    stand_in = _stand_in(figures, is_hidden, layers)
    move = _STEP * completed.finest_digit * _move_to_rival(figures, is_hidden, layers, secrets)
    audited["stand_in"] = stand_in[audited.index]
    return Protection(
        stand_in=layers.filled(stand_in, is_hidden),
        rivals=[layers.filled(stand_in + sign * move, is_hidden) for sign in (1, -1)],
        is_hidden=is_hidden[layers.numbers],
        audit=audited,
        warnings=warnings,
    )


def _named_by(secrets: Sequence[Secret], values: Array) -> Mask:
    """Mark the secrets, and the cells of any sum for whose sake no others would be hidden."""
    is_named = np.zeros(len(values), dtype=bool)
    for secret in secrets:
        is_named[secret.figure] = True
        if secret.cell.has_value and not _needs_of(secret, values):
            is_named[secret.terms] = True
    return is_named


def _needs_of(secret: Secret, values: Array) -> list[Need]:
    change = secret.share * abs(float(values[secret.figure]))
    if not (change and secret.cell.has_value):
        return []
    return [Need(secret.figure, change), Need(secret.figure, -change)]


def _own_parts(values: Array, spread: Array) -> Array:
    """Return what each figure holds beside the taxes or margins that were spread over it."""
    own_parts = values - spread
    is_all_spread = (spread != 0) & (own_parts * values <= _LEAST_OWN_SHARE * values**2)
    return np.where(is_all_spread, 0.0, own_parts)


def _without_spread_part(secret: Secret, layers: Layers, spread: Array) -> Secret:
    """Return a secret whose protection is a share of its own part alone."""
    value = layers.links.values[secret.figure]
    if not (spread[secret.figure] and value):
        return secret
    own_part = float(_own_parts(value, spread[secret.figure]))
    if secret.share and secret.cell.is_listed and not own_part:
        raise InputError(
            f"The cell in {secret.cell.place} holds only taxes or margins that were spread pro "
            "rata, so it follows from the flows in its column. Name those flows in its place."
        )
    return secret._replace(share=secret.share * min(1.0, own_part / value))


def _costs(layers: Layers, is_named: Mask, *, has_spread: bool, has_estimate: bool) -> Array:
    """Return the loss from hiding each figure. It is the figure's value, with some exceptions."""
    whole = layers.whole
    costs = np.abs(layers.links.values)
    # A subtotal beside a confidential cell is hidden sooner than a further cell is.
    named = is_named[layers.numbers] & whole.is_cell
    is_beside = np.outer(named.any(axis=1), whole.columns.of_kind("total"))
    is_beside |= np.outer(whole.rows.of_kind("total"), named.any(axis=0))
    costs[layers.among_all(whole.with_totals(named) & is_beside)] = 0
    costs[layers.among_all(whole.is_output | whole.is_discrepancy)] = np.inf

    for name, column in whole.columns.margins.items():
        role = whole.table.demand_roles.get(name)
        if role == "imports" or (role == "exports" and has_estimate):
            costs[layers.numbers[:, column]] *= _WEIGHT_OF_TRADE
        # Inventories bear no spread taxes, so the taxes' total tells how much of a row is in them.
        if role == "inventories" and has_spread and not named[:, column].any():
            costs[layers.numbers[:, column]] = np.inf
    return costs


def _spread_over(is_hidden: Mask, layers: Layers, spread: Array) -> Mask:
    """Return the margins and taxes that were spread over hidden cells, and their subtotals.

    Each is a weighted sum of its column, and would be one more equation for the cells in it. They
    are hidden after the audit, which must not count on their being free to move.
    """
    whole = layers.whole
    amounts = spread[layers.numbers]
    whole.columns.add_up(amounts.T)
    is_mostly_spread = np.abs(amounts) > _LEAST_SPREAD_SHARE * np.abs(whole.figures)
    has_hidden_flow = is_hidden[layers.numbers[whole.rows.sectors]].any(axis=0)
    is_telling = is_mostly_spread & has_hidden_flow
    is_telling[whole.rows.totals["intermediate_inputs"]] = is_telling.any(axis=0)
    return with_companions(layers.numbers[is_telling], layers.hidden_with)


def _stand_in(figures: LinkedFigures, is_hidden: Mask, layers: Layers) -> Array:
    """Return all the figures, with hidden ones that depend on the published ones alone."""
    whole = layers.whole
    hidden = np.flatnonzero(is_hidden)
    sums = figures.sums_of(hidden)
    targets = without_last_digits(sums @ figures.values[hidden], whole.finest_digit)
    signs = np.where(layers.among_all(usual_signs(whole) < 0), -1.0, 1.0)
    stand_in = without_last_digits(figures.values, _finest_digits(layers))
    stand_in[hidden] = most_even(sums, targets, layers.is_cell[hidden], signs[hidden])
    return stand_in


def _finest_digits(layers: Layers) -> Array:
    """Return the finest digit of each figure's column, or else that of the whole table."""
    whole = layers.whole
    of_whole = np.broadcast_to(whole.finest_digits, whole.figures.shape)
    of_column = layers.values_among_all(of_whole)[layers.hidden_with]
    return np.where(of_column > 0, of_column, whole.finest_digit)


def _move_to_rival(
    figures: LinkedFigures, is_hidden: Mask, layers: Layers, secrets: Sequence[Secret]
) -> Array:
    """Return a change in every figure that must not be printed.

    Those are the figures that the sums leave open. So are the hidden cells and the secrets, even
    if the sums fix them.
    """
    move = np.zeros(len(is_hidden))
    move[is_hidden] = any_move(figures.sums_of(np.flatnonzero(is_hidden)))
    is_forced = layers.among_all(layers.whole.is_cell) & (move == 0)
    for secret in secrets:
        if not move[secret.figure]:
            is_forced[secret.terms] = True
    # No two are alike, so that they cannot cancel in a cell's domestic part.
    nudges = np.random.default_rng(0).uniform(1, 2, len(move))
    return np.where(is_forced & is_hidden, move + nudges, move)


def with_hidden(
    squares: Mapping[str, Square], rivals: Sequence[Mapping[str, Square]]
) -> dict[str, Square]:
    """Return the stand-in's squares, with every figure hidden that a rival has otherwise."""
    hidden = {}
    for pattern, square in squares.items():
        noise = squares[WHOLE].finest_digit
        gaps = [np.abs(square.figures - rival[pattern].figures) for rival in rivals]
        is_hidden = np.max(gaps, axis=0) > noise
        hidden[pattern] = replace(square, is_hidden=is_hidden)
    return hidden
