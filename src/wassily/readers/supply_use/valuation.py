"""Take a use table to basic prices, with the publisher's layers or pro rata."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NEAR
from wassily.analysis.valuation import margins_supplied, share_by_evidence, spread_over_uses
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.readers.lists.remarks import Remarks
from wassily.readers.sheets import sheet_names
from wassily.readers.supply_use.layers import Layers
from wassily.readers.supply_use.parts_of_use import belongs, on_sheets
from wassily.tables.supply_use import Layer, Revaluation, SupplyUse, Wedge
from wassily.tables.table import Note, Precision
from wassily.tables.uses import Overlay, Part, Uses

PRODUCT_TAXES = "Taxes less subsidies on products"

_HIGHEST_RATE = 0.25  # of the price. No tax on trade or transport services is as high


def require_convertible(pair: SupplyUse) -> None:
    """Refuse a pair that lacks what either method needs."""
    if not pair.margins.final_demand.names:
        raise InputError(
            f"[valuation] needs the final uses, which bear most taxes, and {pair.origin.name} give "
            "none. Add them to the use table, or to another sheet of its workbook."
        )
    if not any(wedge.values.any() for wedge in pair.wedges):
        if np.median(np.abs(pair.gaps(True)) - NEAR * pair.uses.product_outputs) > 0:
            raise InputError(
                f"[valuation] found no columns of taxes or margins that make the products of "
                f"{pair.origin.name} balance, with "
                f"{list_of(pair.margins.final_demand.names, 12)} "
                "as final uses. If one of those is missing, list them all in final_demand under "
                "[use]. If not, add the columns to the supply table, or to a sheet beside it."
            )
        raise InputError(
            f"The products of {pair.origin.name} balance with no taxes or margins, so the use "
            "table is at basic prices: remove [valuation]."
        )
    for wedge in pair.wedges:
        for i in np.flatnonzero(~np.isfinite(wedge.values))[:1]:
            raise InputError(
                f'In {pair.origin.name}, "{wedge.name}" has no figure for '
                f"{list(pair.products)[i]}. Fill it in, or set marks."
            )


def pro_rata(pair: SupplyUse) -> list[Layer]:
    """Return a layer for each column of taxes or margins, spread along the rows of uses."""
    uses, stocks = pair.uses.values, pair.uses.columns_with_role("inventories")
    amounts = {w: w.values if w.holds == "taxes" else np.maximum(w.values, 0) for w in pair.wedges}
    whole = np.sum(list(amounts.values()), axis=0)
    paid = {
        w: spread_over_uses(own, uses, stocks, whole)
        for w, own in amounts.items()
        if w.holds == "margins"
    }
    returned = {wedge: margins_supplied(own, wedge.values) for wedge, own in paid.items()}
    # Retail trade has hardly any use of its own, so the taxes on it must lie on its margins.
    is_on_margins = np.abs(whole) > _HIGHEST_RATE * uses.sum(axis=1)
    taxed = uses + sum(returned.values()) * is_on_margins[:, None]
    return [
        Layer(wedge, paid[wedge], returned[wedge])
        if wedge in paid
        else Layer(wedge, spread_over_uses(own, taxed, stocks, whole), np.zeros(uses.shape))
        for wedge, own in amounts.items()
    ]


def at_basic_prices(
    pair: SupplyUse,
    read: Layers | None,
    parts: Mapping[Part, Overlay],
    at: Location,
    remarks: Remarks,
) -> tuple[SupplyUse, Overlay | None]:
    """Return the pair at basic prices, and any domestic use table that was found to help."""
    uses, layers = pair.uses, pro_rata(pair) if read is None else read.layers
    net = uses.values - sum(layer.values for layer in layers)
    margins = [layer for layer in layers if layer.wedge.holds == "margins"]
    returned = sum((layer.supplied for layer in margins), np.zeros(net.shape))
    precision = uses.precision if read is None else _added(uses.precision, read.overlays)
    shared = [m.wedge for m in margins if _is_shared(m)]
    found = None
    if read is not None and shared and "domestic" not in parts:
        found = _domestic_table(at, uses, net, returned, parts.get("imported"), precision)
    if (domestic := parts.get("domestic", found)) is not None:
        imported = net * ratio(uses.imports, net.sum(axis=1), 0)[:, None]
        imported = parts["imported"].values if "imported" in parts else imported
        returned = share_by_evidence(
            returned, (domestic.values + imported - net) * domestic.is_given
        )
    if read is not None:
        remarks.notes += [_sharing_note(pair, wedge, domestic) for wedge in shared]
    taxes = sum((t.values for t in layers if t.wedge.holds == "taxes"), np.zeros(net.shape))
    is_estimate = any(own.is_estimate for own in layers) or (bool(shared) and domestic is None)
    method = "pro_rata" if read is None else "layers"
    done = Revaluation(method, is_estimate, uses, layers, returned, taxes.sum(axis=0))
    basic = uses.with_values(net + returned)
    return _converted(replace(pair, precision=precision), basic, done), found


def _is_shared(layer: Layer) -> bool:
    """Say whether several products supply a margin, and its layer does not say to whom."""
    return bool(np.sum(layer.wedge.values < 0) > 1 and not layer.names_its_suppliers)


def _added(precision: Precision, overlays: Sequence[Overlay]) -> Precision:
    own = [precision, *(overlay.precision for overlay in overlays)]
    return Precision(sum(p.absolute for p in own), max(p.relative for p in own))


def _domestic_table(
    at: Location,
    uses: Uses,
    net: Array,
    returned: Array,
    imported: Overlay | None,
    error: Precision,
) -> Overlay | None:
    """Return the sheet that is what the layers and imports leave, in the rows with no margins."""
    if imported is None or at.sheet is None:
        return None
    count, is_plain = len(uses.industries), ~returned.any(axis=1)
    left = (net - imported.values)[is_plain, :count]
    for own in on_sheets(at, uses, [name for name in sheet_names(at) if name != at.sheet]):
        allowed = error.absolute + imported.precision.absolute + own.precision.absolute
        has_margins = (own.values + imported.values - net)[~is_plain, :count].sum(axis=0)
        if belongs(own.values[is_plain, :count], left, allowed) and belongs(
            has_margins, returned[:, :count].sum(axis=0), allowed * np.sqrt(len(left))
        ):
            return own
    return None


def _sharing_note(pair: SupplyUse, wedge: Wedge, domestic: Overlay | None) -> Note:
    codes = list_of(
        code for code, value in zip(pair.products, wedge.values, strict=True) if value < 0
    )
    how = (
        "They were taken to supply every user in the same shares, which is an estimate. "
        "[domestic_use] would settle it"
        if domestic is None
        else f"That was taken from {domestic.origin.name}"
    )
    return Note(
        "interpreted", f'No layer says to whom each of {codes} supplies "{wedge.name}". {how}.'
    )


def _converted(pair: SupplyUse, basic: Uses, done: Revaluation) -> SupplyUse:
    """Return the pair with its new uses. The taxes that industries pay become an input."""
    margins = replace(pair.margins, final_demand=basic.margins.final_demand)
    if any(layer.wedge.holds == "taxes" for layer in done.layers):
        # Alone, the taxes would seem to be all the primary inputs, and no column would add up.
        side = "primary_inputs" if margins.primary_inputs.names else "input_totals"
        name = f"{PRODUCT_TAXES} paid" if margins.role_of(PRODUCT_TAXES) else PRODUCT_TAXES
        lines = getattr(margins, side).with_column(
            name, done.taxes[: len(pair.industries)], "taxes"
        )
        margins = replace(margins, **{side: lines})
        # A subtotal that held the block at purchasers' prices holds the taxes too.
        totals = margins.input_totals.with_lines(
            replace(line, parts={**line.parts, name: line.parts[""]})
            for line in margins.input_totals.lines.values()
            if line.parts and "" in line.parts
        )
        margins = replace(margins, input_totals=totals)
    taken = (
        f"{holds} ({list_of(names, 8, '; ')})"
        for holds in ("taxes", "margins")
        if (names := [wedge.name for wedge in pair.wedges if wedge.holds == holds])
    )
    how = "pro rata, which is an estimate" if done.method == "pro_rata" else "by the job's layers"
    note = Note("interpreted", f"Taken to basic prices {how}: {list_of(taken)}.")
    return replace(
        pair,
        use=basic.cells,
        margins=margins,
        origin=pair.origin.with_notes(note),
        revaluation=done,
    )
