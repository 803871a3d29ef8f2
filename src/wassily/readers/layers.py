"""Read the publisher's layers, and tell by their sums which column of the supply table each is."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NOISE
from wassily.job.preparation import LayerSource
from wassily.phrases import listed
from wassily.readers.layout.hints import says
from wassily.readers.lists.remarks import Remarks
from wassily.readers.overlays import read_overlay
from wassily.readers.parts_of_use import belongs
from wassily.supply_use import Holds, Layer, SupplyUse, Wedge
from wassily.table import Note
from wassily.uses import Overlay, Part, Uses

_MOST_CHOICES = 20_000  # ways to give the layers to the columns: nine layers and three columns
_CLEARLY = 0.5  # of the gaps: what pooling margins, or going against a title, may leave at most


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
    for at, overlay in zip(sources, read, strict=True):
        if at.holds is None and (part := _part(overlay, uses)):
            parts[part] = overlay
        else:
            own[overlay] = at
    taxes, margins = ([w for w in pair.wedges if w.holds == h] for h in ("taxes", "margins"))
    pooled = _pooled(margins, "margins", pair)
    ways = [[*_pooled(taxes, "taxes", pair), *columns] for columns in (margins or pooled, pooled)]
    apart, together = (_assigned(own, wedges) for wedges in ways)
    layers = []
    for wedge, overlays in (together if together[0] < _CLEARLY * apart[0] else apart)[1].items():
        layers.append(_layer(wedge, overlays, uses))
        if names := listed((overlay.origin.name for overlay in overlays), 6, "; "):
            remarks.notes.append(Note("interpreted", f'The layers of "{wedge.name}": {names}.'))
    return Layers(layers, list(own), parts, [dict(overlay.origin.pins) for overlay in read])


def _part(overlay: Overlay, uses: Uses) -> Part | None:
    error = overlay.precision.absolute * len(uses.users)
    sums: dict[Part, Array] = {"imported": uses.imports, "domestic": uses.made}
    return next((p for p in sums if belongs(overlay.values.sum(axis=1), sums[p], error)), None)


def _pooled(wedges: list[Wedge], holds: Holds, pair: SupplyUse) -> list[Wedge]:
    """Return the columns as one. With none, a layer of this kind is held to a column of zeros."""
    values = sum((wedge.values for wedge in wedges), np.zeros(len(pair.products)))
    return wedges if len(wedges) == 1 else [Wedge(holds.capitalize(), holds, values)]


def _assigned(
    sources: dict[Overlay, LayerSource], wedges: list[Wedge]
) -> tuple[float, dict[Wedge, list[Overlay]]]:
    """Return the least gap between the columns and their layers' sums, and those layers.

    Titles count only where the sums leave it open, since they are copied from sheet to sheet.
    """
    columns = np.array([wedge.values for wedge in wedges])
    sums = np.reshape([own.values.sum(axis=1) for own in sources], (-1, columns.shape[1]))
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


def _layer(wedge: Wedge, overlays: list[Overlay], uses: Uses) -> Layer:
    values = sum((overlay.values for overlay in overlays), np.zeros(uses.values.shape))
    is_given = np.all([uses.sizes >= 0, *(overlay.is_given for overlay in overlays)], axis=0)
    supplies = (wedge.values < 0) & (wedge.holds == "margins")
    names_suppliers = bool(values[supplies].sum() < 0)
    if overlays and not is_given.all():
        whole = Overlay(values, is_given, uses.precision, uses.origin)
        values = uses.completed(whole, np.where(supplies, values.sum(axis=1), wedge.values))
    error = sum(overlay.precision.absolute for overlay in overlays)
    places = listed((overlay.origin.name for overlay in overlays), 4, "; ")
    return Layer(wedge, values, names_suppliers, error, places)
