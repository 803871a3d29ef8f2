"""Read the publisher's layers, and tell by their sums which column of the supply table each is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod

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

_MOST_CHOICES = 20_000  # ways to give the layers to the columns: nine layers and three columns
_CLEARLY = 0.5  # of the gaps: what pooling margins, or going against a title, may leave at most
_SURELY = 0.1  # likewise for turning a sign


@dataclass(frozen=True, eq=False)
class Layers:
    """What `[[valuation.layers]]` names."""

    layers: list[Layer]
    """One for the taxes, and one for each margin."""
    overlays: list[Overlay]
    parts: dict[Part, Overlay]
    """Any entries that are the imported or the domestic use, and no layer."""
    pins: list[dict[str, object]]


def read_layers(sources: Sequence[LayerSource], pair: SupplyUse, remarks: Remarks) -> Layers:
    """Return the layers, added up as the supply table has them."""
    uses, own, parts = pair.uses, dict[Overlay, LayerSource](), dict[Part, Overlay]()
    read = [remarks.taking(read_overlay(at, uses, "valuation.layers")) for at in sources]
    for first, second in combinations(read, 2):
        if first.values.any() and np.array_equal(first.values, second.values):
            raise InputError(
                f"Two layers have the same figures: {first.origin.name}, and {second.origin.name}. "
                "List each once."
            )
    taxes, margins = ([w for w in pair.wedges if w.holds == h] for h in ("taxes", "margins"))
    for at, overlay in zip(sources, read, strict=True):
        if at.holds is None and (part := _part(overlay, uses)):
            parts[part] = overlay
        else:
            own[overlay] = at
    pooled = _pooled(margins, "margins", pair)
    ways = [[*_pooled(taxes, "taxes", pair), *columns] for columns in (margins or pooled, pooled)]
    own = _signed(own, ways[1], uses)
    apart, together = (_assigned(own, wedges, uses) for wedges in ways)
    layers = []
    for wedge, overlays in (together if together[0] < _CLEARLY * apart[0] else apart)[1].items():
        layers.append(_layer(wedge, overlays, uses))
        if names := list_of((overlay.origin.name for overlay in overlays), 6, "; "):
            remarks.notes.append(Note("interpreted", f'The layers of "{wedge.name}": {names}.'))
    return Layers(layers, list(own), parts, [dict(overlay.origin.pins) for overlay in read])


def _part(overlay: Overlay, uses: Uses) -> Part | None:
    error = overlay.precision.absolute * len(uses.users)
    sums: dict[Part, Array] = {"imported": uses.imports, "domestic": uses.product_outputs}
    return next((p for p in sums if belongs(overlay.values.sum(axis=1), sums[p], error)), None)


def _pooled(wedges: list[Wedge], holds: Holds, pair: SupplyUse) -> list[Wedge]:
    """Return the columns as one. With none, a layer of this kind is held to a column of zeros."""
    values = sum((wedge.values for wedge in wedges), np.zeros(len(pair.products)))
    return wedges if len(wedges) == 1 else [Wedge(holds.capitalize(), holds, values)]


def _assigned(
    sources: dict[Overlay, LayerSource], wedges: list[Wedge], uses: Uses
) -> tuple[float, dict[Wedge, list[Overlay]]]:
    """Return the least gap between the columns and their layers' sums, and those layers.

    Titles count only where the sums leave it open, since they are copied from sheet to sheet.
    """
    is_given = np.all([uses.sizes >= 0, *(own.is_given for own in sources)], axis=0)
    # Layers that lack final uses hold only their part of each column.
    part = np.clip(ratio(uses.values @ is_given, uses.values.sum(axis=1), 1), 0, 1)
    columns = np.array([wedge.values * part for wedge in wedges])
    sums = np.reshape([own.values @ is_given for own in sources], (-1, columns.shape[1]))
    is_paid = np.array([(wedge.values >= 0) | (wedge.holds == "taxes") for wedge in wedges])
    is_called = [[says(wedge.holds, own.title) for wedge in wedges] for own in sources]
    options = [
        [k for k, wedge in enumerate(wedges) if at.holds in (None, wedge.holds)]
        for at in sources.values()
    ]
    if prod(map(len, options)) > _MOST_CHOICES:  # then each goes where it is most alike
        paid = columns * is_paid
        likeness = ratio(sums @ paid.T, np.linalg.norm(paid, axis=1), 0)
        options = [[max(o, key=row.__getitem__)] for o, row in zip(options, likeness, strict=True)]

    def gap(choice: tuple[int, ...]) -> float:
        taken = np.arange(len(wedges))[:, None] == np.array(choice)
        against = sum(any(own) and not own[k] for own, k in zip(is_called, choice, strict=True))
        left = np.abs(taken @ sums - columns)[is_paid].sum() + NOISE * np.abs(columns).sum()
        return float(left / _CLEARLY**against)

    best = min(product(*options), key=gap)
    groups = {
        wedge: [overlay for overlay, k in zip(sources, best, strict=True) if wedges[k] is wedge]
        for wedge in wedges
    }
    return gap(best), {wedge: own for wedge, own in groups.items() if own or wedge.values.any()}


def _signed(
    sources: dict[Overlay, LayerSource], wedges: list[Wedge], uses: Uses
) -> dict[Overlay, LayerSource]:
    """Turn the sign of a layer that the sums show to be subsidies, printed as positive."""
    least = _assigned(sources, wedges, uses)[0]
    for overlay in [own for own in sources if own.values.sum(axis=1).min() >= 0]:
        turned = {
            replace(own, values=-own.values) if own is overlay else own: at
            for own, at in sources.items()
        }
        if (gap := _assigned(turned, wedges, uses)[0]) < _SURELY * least:
            sources, least = turned, gap
    return sources


def _layer(wedge: Wedge, overlays: list[Overlay], uses: Uses) -> Layer:
    nothing: Array = np.zeros(uses.values.shape)
    values: Array = sum((overlay.values for overlay in overlays), nothing)
    supplies = (wedge.values < 0) & (wedge.holds == "margins")
    names_suppliers = bool(values[supplies].sum() < 0)
    stated = -values * supplies[:, None] * names_suppliers
    given: Array = values + stated
    paid = given
    if overlays and not (is_given := np.all([o.is_given for o in overlays], axis=0)).all():
        whole = Overlay(given, is_given, uses.precision, uses.origin)
        paid = uses.complete_overlay(whole, np.where(supplies, given.sum(axis=1), wedge.values))
    rounding = sum(own.precision.absolute for own in overlays) * len(uses.users)
    spread_out = np.abs((paid - given).sum(axis=1)) - NOISE * np.abs(wedge.values)
    returned = nothing
    if wedge.holds == "margins":
        rest = paid - given if names_suppliers else paid
        returned = stated + margins_supplied(rest, wedge.values + stated.sum(axis=1))
    is_estimate = bool((spread_out > rounding + uses.precision.absolute).any())
    return Layer(wedge, paid, returned, overlays, names_suppliers, is_estimate)
