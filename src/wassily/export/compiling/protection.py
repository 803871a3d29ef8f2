"""Choose the cells to hide in a run's table, and fill them with stand-ins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.disclosure.audit import LinkedFigures, with_known_signs
from wassily.analysis.disclosure.stand_in import any_move, most_even, without_last_digits
from wassily.analysis.disclosure.suppression import Need, suppress
from wassily.export.compiling.auditing import (
    audit_of,
    require_placed,
    require_protected,
    require_unrecoverable,
)
from wassily.export.compiling.layers import Filled, Layers, Secret, secrets_of, usual_signs
from wassily.export.compiling.squares import WHOLE, Square
from wassily.export.compiling.suppressed import with_suppressed_cells_filled
from wassily.tables.confidential import ConfidentialCell

_STEP = 1e5
"""In finest digits: far above arithmetic's error, and too little to make a table unviable."""
_WEIGHT_OF_IMPORTS = 1000.0
"""Imports by product are often known from trade statistics, so they are hidden only at the last."""


@dataclass(frozen=True, eq=False)
class Protection:
    """What protecting a table gives. Only `audit` says anything of the true hidden figures."""

    stand_in: Filled
    rival: Filled
    """Another filling that fits the published figures. What differs in it must be hidden."""
    is_hidden: Mask
    """Which figures of the whole table's square are hidden."""
    audit: pd.DataFrame
    warnings: Sequence[str]


def protect(
    whole: Square,
    imported: Square | None,
    cells: Sequence[ConfidentialCell],
    protection: float,
    *,
    is_total: bool,
    spread_rows: Sequence[int],
) -> Protection:
    """Hide the confidential cells and enough others, or raise an error that says why not.

    `imported` is the publisher's own table of imports, if there is one. `is_total` says that the
    whole table includes it. `spread_rows` are the square's rows that hold margins or taxes which
    were spread pro rata.
    """
    require_placed(cells)
    whole, is_unknown = with_suppressed_cells_filled(whole, cells)
    layers = Layers(whole, imported, is_total)
    secrets = [secret for cell in cells for secret in secrets_of(cell, layers, protection)]
    values = layers.links.values
    is_named = layers.among_all(is_unknown)
    is_named[[secret.figure for secret in secrets]] = True
    figures = with_known_signs(values, layers.links.sums, may_rise=is_named)
    require_unrecoverable(figures, layers.among_all(is_unknown), secrets)

    needs = {need: secret for secret in secrets for need in _needs_of(secret, values)}
    costs = _costs(layers, is_named, spread_rows)
    pattern = suppress(figures, list(needs), is_named, costs, layers.places)
    audited = audit_of(figures, pattern.is_hidden, layers, secrets)
    warnings = require_protected(audited, secrets)

    is_hidden = pattern.is_hidden | _spread_over(pattern.is_hidden, layers, spread_rows)
    stand_in, rival = _stand_in_and_rival(figures, is_hidden, layers)
    audited["stand_in"] = stand_in[audited.index]
    return Protection(
        stand_in=layers.filled(stand_in, is_hidden),
        rival=layers.filled(rival, is_hidden),
        is_hidden=is_hidden[layers.numbers],
        audit=audited,
        warnings=warnings,
    )


def _needs_of(secret: Secret, values: Array) -> list[Need]:
    change = secret.share * abs(float(values[secret.figure]))
    if not (change and secret.cell.has_value):
        return []
    return [Need(secret.figure, change), Need(secret.figure, -change)]


def _costs(layers: Layers, is_named: Mask, spread_rows: Sequence[int]) -> Array:
    """Return the loss from hiding each figure: its value, but for outputs and some subtotals."""
    whole = layers.whole
    costs = np.abs(layers.links.values)
    # A subtotal beside a confidential cell is hidden sooner than a further cell is.
    named = is_named[layers.numbers] & whole.is_cell
    is_beside = np.outer(named.any(axis=1), whole.columns.of_kind("total"))
    is_beside |= np.outer(whole.rows.of_kind("total"), named.any(axis=0))
    costs[layers.among_all(whole.with_totals(named) & is_beside)] = 0
    costs[layers.among_all(whole.is_output | whole.is_discrepancy)] = np.inf
    imports = [whole.columns.margins[name] for name in whole.table.import_columns]
    costs[layers.numbers[:, imports]] *= _WEIGHT_OF_IMPORTS
    # Taxes that were spread pro rata follow from their column, and so protect no other cell.
    for row in spread_rows:
        if row not in whole.rows.sectors and not named[row].any():
            costs[layers.numbers[row]] = np.inf
    return costs


def _spread_over(is_hidden: Mask, layers: Layers, spread_rows: Sequence[int]) -> Mask:
    """Return the margins and taxes that were spread over hidden cells, and their subtotals.

    Each is a weighted sum of its column, and would be one more equation for the cells in it. They
    are hidden after the audit, which must not count on their being free to move.
    """
    whole = layers.whole
    is_spread = np.zeros(whole.figures.shape, dtype=bool)
    is_spread[list(spread_rows)] = is_hidden[layers.numbers[whole.rows.sectors]].any(axis=0)
    is_spread &= whole.figures != 0
    is_spread[whole.rows.totals["intermediate_inputs"]] = is_spread.any(axis=0)
    places = layers.places
    return np.isin(places, places[layers.numbers[is_spread]])


def _stand_in_and_rival(
    figures: LinkedFigures, is_hidden: Mask, layers: Layers
) -> tuple[Array, Array]:
    """Return all the figures twice, with two fillings that depend on the published ones alone."""
    whole = layers.whole
    hidden = np.flatnonzero(is_hidden)
    sums = figures.sums_of(hidden)
    targets = without_last_digits(sums @ figures.values[hidden], whole.finest_digit)
    signs = np.where(layers.among_all(usual_signs(whole) < 0), -1.0, 1.0)
    is_cell = layers.is_cell[hidden]
    stand_in = without_last_digits(figures.values, whole.finest_digit)
    stand_in[hidden] = most_even(sums, targets, is_cell, signs[hidden])

    move = any_move(sums)
    is_of_whole = np.isin(hidden, layers.numbers)
    move[(move == 0) & is_cell & is_of_whole] = 1  # a cell that the sums fix is still not printed
    rival = stand_in.copy()
    rival[hidden] += _STEP * whole.finest_digit * move
    return stand_in, rival


def with_hidden(squares: Mapping[str, Square], rivals: Mapping[str, Square]) -> dict[str, Square]:
    """Return the stand-in's squares, with every figure hidden that its rival has otherwise."""
    hidden = {}
    for pattern, square in squares.items():
        noise = squares[WHOLE].finest_digit
        is_hidden = np.abs(square.figures - rivals[pattern].figures) > noise
        hidden[pattern] = replace(square, is_hidden=is_hidden)
    return hidden
