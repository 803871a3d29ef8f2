"""Read the publisher's layers, and tell by their sums which column of the supply table each is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NOISE
from wassily.analysis.valuation import margins_supplied
from wassily.errors import InputError
from wassily.job.preparation import LayerSource
from wassily.phrases import list_of
from wassily.readers.lists.remarks import Remarks
from wassily.readers.supply_use.overlays import read_overlay
from wassily.readers.supply_use.parts_of_use import belongs
from wassily.readers.vocabulary import says
from wassily.tables.supply_use import Holds, Layer, SupplyUse, Wedge
from wassily.tables.table import Note
from wassily.tables.uses import Overlay, Part, Uses

_MAX_ASSIGNMENTS = 20_000  # ways to give the layers to the columns: nine layers and three columns
_CLEARLY_LESS = (
    0.5  # of the gaps: what pooling margins, or going against a title, may leave at most
)
_FAR_LESS = 0.1  # likewise for turning a sign


@dataclass(frozen=True, eq=False)
class Layers:
    """What `[[valuation.layers]]` names."""

    layers: list[Layer]
    """One for the taxes, and one for each margin."""
    overlays: list[Overlay]
    parts: dict[Part, Overlay]
    """Any entries that are the imported or the domestic use, and no layer."""
    pins: list[dict[str, object]]


class _Assignment(NamedTuple):
    """The layers of each column, and the gap that is left between them."""

    gap: float
    overlays: dict[Wedge, list[Overlay]]


def read_layers(sources: Sequence[LayerSource], pair: SupplyUse, remarks: Remarks) -> Layers:
    """Return the layers, added up as the supply table has them."""
    uses = pair.uses
    overlays = [remarks.taking(read_overlay(at, uses, "valuation.layers")) for at in sources]
    for first, second in combinations(overlays, 2):
        if first.values.any() and np.array_equal(first.values, second.values):
            raise InputError(
                f"Two layers have the same figures: {first.origin.name}, and {second.origin.name}. "
                "List each once."
            )
    parts: dict[Part, Overlay] = {}
    stated_kinds: dict[Overlay, Holds | None] = {}
    for at, overlay in zip(sources, overlays, strict=True):
        part = _part_of_use(overlay, uses) if at.holds is None else None
        if part is None:
            stated_kinds[overlay] = at.holds
        else:
            parts[part] = overlay

    taxes = _pooled(pair, "taxes")
    pooled = [taxes, _pooled(pair, "margins")]
    margins = [wedge for wedge in pair.wedges if wedge.holds == "margins"]
    stated_kinds = _with_subsidies_turned(stated_kinds, pooled, uses)
    together = _best_assignment(stated_kinds, pooled, uses)
    apart = _best_assignment(stated_kinds, [taxes, *margins], uses) if margins else together
    assignment = together if together.gap < _CLEARLY_LESS * apart.gap else apart
    layers = []
    for wedge, members in assignment.overlays.items():
        layers.append(_layer(wedge, members, uses))
        if names := list_of((overlay.origin.name for overlay in members), 6, "; "):
            remarks.notes.append(Note("interpreted", f'The layers of "{wedge.name}": {names}.'))
    pins = [dict(overlay.origin.pins) for overlay in overlays]
    return Layers(layers, list(stated_kinds), parts, pins)


def _part_of_use(overlay: Overlay, uses: Uses) -> Part | None:
    """Return "imported" or "domestic" for a table whose rows add up to imports or to output."""
    error = overlay.precision.absolute * len(uses.users)
    row_sums = overlay.values.sum(axis=1)
    if belongs(row_sums, uses.imports, error):
        return "imported"
    if belongs(row_sums, uses.product_outputs, error):
        return "domestic"
    return None


def _pooled(pair: SupplyUse, holds: Holds) -> Wedge:
    """Return the columns of one kind as one. With none, it is a column of zeros."""
    wedges = [wedge for wedge in pair.wedges if wedge.holds == holds]
    if len(wedges) == 1:
        return wedges[0]
    values = sum((wedge.values for wedge in wedges), np.zeros(len(pair.products)))
    return Wedge(holds.capitalize(), holds, values)


def _best_assignment(
    stated_kinds: dict[Overlay, Holds | None], wedges: list[Wedge], uses: Uses
) -> _Assignment:
    """Give each layer to a column, so that the layers' row sums come nearest to the columns.

    Titles count only where the sums leave it open, since they are copied from sheet to sheet.
    """
    overlays = list(stated_kinds)
    is_given = np.all([uses.sizes >= 0, *(overlay.is_given for overlay in overlays)], axis=0)
    # Layers that lack final uses hold only their share of each column.
    given_share = np.clip(ratio(uses.values @ is_given, uses.values.sum(axis=1), 1), 0, 1)
    columns = np.array([wedge.values * given_share for wedge in wedges])
    sums = np.reshape([overlay.values @ is_given for overlay in overlays], (-1, columns.shape[1]))
    is_paid = np.array([(wedge.values >= 0) | (wedge.holds == "taxes") for wedge in wedges])
    is_titled = [[says(wedge.holds, overlay.title) for wedge in wedges] for overlay in overlays]
    options = [
        [k for k, wedge in enumerate(wedges) if kind in (None, wedge.holds)]
        for kind in stated_kinds.values()
    ]
    if prod(map(len, options)) > _MAX_ASSIGNMENTS:  # then each goes where it is most alike
        paid = np.where(is_paid, columns, 0)
        likeness = ratio(sums @ paid.T, np.linalg.norm(paid, axis=1), 0)
        options = [
            [max(allowed, key=row.__getitem__)]
            for allowed, row in zip(options, likeness, strict=True)
        ]

    def gap(choice: tuple[int, ...]) -> float:
        is_member = np.arange(len(wedges))[:, None] == np.array(choice)
        against_titles = sum(
            any(titles) and not titles[k] for titles, k in zip(is_titled, choice, strict=True)
        )
        left = np.abs(is_member @ sums - columns)[is_paid].sum() + NOISE * np.abs(columns).sum()
        return float(left / _CLEARLY_LESS**against_titles)

    best = min(product(*options), key=gap)
    members_by_wedge = {}
    for k, wedge in enumerate(wedges):
        members = [overlay for overlay, chosen in zip(overlays, best, strict=True) if chosen == k]
        if members or wedge.values.any():
            members_by_wedge[wedge] = members
    return _Assignment(gap(best), members_by_wedge)


def _with_subsidies_turned(
    stated_kinds: dict[Overlay, Holds | None], wedges: list[Wedge], uses: Uses
) -> dict[Overlay, Holds | None]:
    """Turn the sign of a layer that the sums show to be subsidies, printed as positive."""
    least_gap = _best_assignment(stated_kinds, wedges, uses).gap
    positive = [overlay for overlay in stated_kinds if overlay.values.sum(axis=1).min() >= 0]
    for candidate in positive:
        turned = replace(candidate, values=-candidate.values)
        rival = {
            turned if overlay is candidate else overlay: kind
            for overlay, kind in stated_kinds.items()
        }
        gap = _best_assignment(rival, wedges, uses).gap
        if gap < _FAR_LESS * least_gap:
            stated_kinds = rival
            least_gap = gap
    return stated_kinds


def _layer(wedge: Wedge, overlays: list[Overlay], uses: Uses) -> Layer:
    """Return a column's layer. What its overlays do not give is spread pro rata."""
    zeros: Array = np.zeros(uses.values.shape)
    printed: Array = sum((overlay.values for overlay in overlays), zeros)
    is_supplier = (wedge.values < 0) & (wedge.holds == "margins")
    names_suppliers = bool(printed[is_supplier].sum() < 0)
    stated_supply = np.where(is_supplier[:, None], -printed, 0) if names_suppliers else zeros
    given: Array = printed + stated_supply
    paid = given
    is_given = np.all([overlay.is_given for overlay in overlays], axis=0)
    if not is_given.all():
        whole = Overlay(given, is_given, uses.precision, uses.origin)
        paid = uses.complete_overlay(whole, np.where(is_supplier, given.sum(axis=1), wedge.values))
    supplied = zeros
    if wedge.holds == "margins":
        unassigned = paid - given if names_suppliers else paid
        still_to_supply = wedge.values + stated_supply.sum(axis=1)
        supplied = stated_supply + margins_supplied(unassigned, still_to_supply)
    rounding = sum(overlay.precision.absolute for overlay in overlays) * len(uses.users)
    spread_out = np.abs((paid - given).sum(axis=1)) - NOISE * np.abs(wedge.values)
    is_estimate = bool((spread_out > rounding + uses.precision.absolute).any())
    return Layer(wedge, paid, supplied, overlays, names_suppliers, is_estimate)
