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
_MOST_MAGNIFIED = 1.5
"""A row's margins, added up without their signs, over their sum. Beyond it, the row's sales are a
fifth of its purchases or more."""
_MATERIAL_SHARE = 0.001
"""Of a user's output or spending. Less cannot move a multiplier's second decimal."""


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
        is_missing = ~np.isfinite(wedge.values)
        if is_missing.any():
            code = list(pair.products)[int(np.argmax(is_missing))]
            raise InputError(
                f'In {pair.origin.name}, "{wedge.name}" has no figure for {code}. Fill it in, or '
                "set marks."
            )


def pro_rata(pair: SupplyUse, remarks: Remarks) -> list[Layer]:
    """Return a layer for each column of taxes or margins, spread along the rows of uses."""
    uses = pair.uses.values
    stocks = pair.uses.columns_with_role("inventories")
    amounts = {
        wedge: wedge.values if wedge.holds == "taxes" else np.maximum(wedge.values, 0)
        for wedge in pair.wedges
    }
    total = np.sum(list(amounts.values()), axis=0)
    if remarks.rules.checks_what_goes_into_effects:
        uses = _without_cancelling_uses(pair, total, remarks)
    layers = {}
    for wedge, amount in amounts.items():
        if wedge.holds == "margins":
            paid = spread_over_uses(amount, uses, stocks, total)
            layers[wedge] = Layer(wedge, paid, margins_supplied(paid, wedge.values))
    # Retail trade has hardly any use of its own, so the taxes on it must lie on its margins.
    is_on_margins = np.abs(total) > _HIGHEST_RATE * uses.sum(axis=1)
    supplied = sum((layer.supplied for layer in layers.values()), np.zeros(uses.shape))
    taxed = np.where(is_on_margins[:, None], uses + supplied, uses)
    for wedge, amount in amounts.items():
        if wedge.holds == "taxes":
            paid = spread_over_uses(amount, taxed, stocks, total)
            layers[wedge] = Layer(wedge, paid, np.zeros(uses.shape))
    return [layers[wedge] for wedge in pair.wedges]


def _without_cancelling_uses(pair: SupplyUse, amounts: Array, remarks: Remarks) -> Array:
    """Return the uses, less the sales in each row whose purchases and sales nearly cancel.

    Used goods are such a row. In proportion to its uses, small margins would become large ones of
    both signs. Buyers bear the margins, but no sum can say at what rates, so this is a doubt.
    """
    uses = pair.uses.values
    spread = spread_over_uses(amounts, uses, pair.uses.columns_with_role("inventories"))
    is_magnified = np.abs(spread).sum(axis=1) > _MOST_MAGNIFIED * np.abs(amounts)
    is_material = (np.abs(spread) > _MATERIAL_SHARE * pair.uses.sizes).any(axis=1)
    nets_to_nothing = (amounts != 0) & (uses > 0).any(axis=1) & ~spread.any(axis=1)
    cancels = (is_magnified & is_material) | nets_to_nothing
    if cancels.any():
        codes = list_of(np.array(list(pair.products))[cancels])
        remarks.doubts.append(
            f"The uses of {codes} nearly cancel, so pro rata cannot spread the margins and taxes "
            "over them. They were put on the positive uses alone, which is a guess. Give the "
            "publisher's tables in valuation.layers."
        )
    return np.where(cancels[:, None], np.maximum(uses, 0), uses)


def at_basic_prices(
    pair: SupplyUse,
    published: Layers | None,
    parts: Mapping[Part, Overlay],
    at: Location,
    remarks: Remarks,
) -> tuple[SupplyUse, Overlay | None]:
    """Return the pair at basic prices, and any domestic use table that was found to help."""
    uses = pair.uses
    layers = pro_rata(pair, remarks) if published is None else published.layers
    zeros = np.zeros(uses.values.shape)
    net = uses.values - sum(layer.values for layer in layers)
    margins = [layer for layer in layers if layer.wedge.holds == "margins"]
    supplied = sum((layer.supplied for layer in margins), zeros)
    shared = [layer.wedge for layer in margins if _is_shared(layer)]
    precision = uses.precision
    unnamed_domestic = None
    if published is not None:
        precision = _summed_precision(uses.precision, published.overlays)
        if shared and "domestic" not in parts and "imported" in parts:
            unnamed_domestic = _domestic_table(
                at, uses, net, supplied, parts["imported"], precision
            )
    domestic = parts.get("domestic", unnamed_domestic)
    if domestic is not None:
        if "imported" in parts:
            imported = parts["imported"].values
        else:
            imported = net * ratio(uses.imports, net.sum(axis=1), 0)[:, None]
        evidence = np.where(domestic.is_given, domestic.values + imported - net, 0)
        supplied = share_by_evidence(supplied, evidence)
    if published is not None:
        remarks.notes += [_sharing_note(pair, wedge, domestic) for wedge in shared]
    taxes = sum((layer.values for layer in layers if layer.wedge.holds == "taxes"), zeros)
    is_estimate = any(layer.is_estimate for layer in layers) or (bool(shared) and domestic is None)
    method = "pro_rata" if published is None else "layers"
    revaluation = Revaluation(method, is_estimate, uses, layers, supplied, taxes.sum(axis=0))
    basic = uses.with_values(net + supplied)
    return _with_basic_uses(
        replace(pair, precision=precision), basic, revaluation
    ), unnamed_domestic


def _is_shared(layer: Layer) -> bool:
    """Say whether several products supply a margin, and its layer does not say to whom."""
    return bool(np.sum(layer.wedge.values < 0) > 1 and not layer.names_its_suppliers)


def _summed_precision(precision: Precision, overlays: Sequence[Overlay]) -> Precision:
    terms = [precision, *(overlay.precision for overlay in overlays)]
    return Precision(sum(term.absolute for term in terms), max(term.relative for term in terms))


def _domestic_table(
    at: Location, uses: Uses, net: Array, supplied: Array, imported: Overlay, error: Precision
) -> Overlay | None:
    """Return the sheet that is what the layers and imports leave, in the rows with no margins."""
    if at.sheet is None:
        return None
    count = len(uses.industries)
    supplies_margins = supplied.any(axis=1)
    expected = (net - imported.values)[~supplies_margins, :count]
    for overlay in on_sheets(at, uses, [name for name in sheet_names(at) if name != at.sheet]):
        allowed = error.absolute + imported.precision.absolute + overlay.precision.absolute
        if not belongs(overlay.values[~supplies_margins, :count], expected, allowed):
            continue
        margins = (overlay.values + imported.values - net)[supplies_margins, :count].sum(axis=0)
        if belongs(margins, supplied[:, :count].sum(axis=0), allowed * np.sqrt(len(expected))):
            return overlay
    return None


def _sharing_note(pair: SupplyUse, wedge: Wedge, domestic: Overlay | None) -> Note:
    codes = list_of(
        code for code, value in zip(pair.products, wedge.values, strict=True) if value < 0
    )
    if domestic is None:
        how = (
            "They were taken to supply every user in the same shares, which is an estimate. "
            "[domestic_use] would settle it"
        )
    else:
        how = f"That was taken from {domestic.origin.name}"
    return Note(
        "interpreted", f'No layer says to whom each of {codes} supplies "{wedge.name}". {how}.'
    )


def _with_basic_uses(pair: SupplyUse, basic: Uses, revaluation: Revaluation) -> SupplyUse:
    """Return the pair with its new uses. The taxes that industries pay become an input."""
    margins = replace(pair.margins, final_demand=basic.margins.final_demand)
    corner = dict(pair.origin.corner)
    if any(layer.wedge.holds == "taxes" for layer in revaluation.layers):
        # Alone, the taxes would seem to be all the primary inputs, and no column would add up.
        side = "primary_inputs" if margins.primary_inputs.names else "input_totals"
        name = f"{PRODUCT_TAXES} paid" if margins.role_of(PRODUCT_TAXES) else PRODUCT_TAXES
        lines = getattr(margins, side).with_column(
            name, revaluation.taxes[: len(pair.industries)], "taxes"
        )
        margins = replace(margins, **{side: lines})
        of_final_users = revaluation.taxes[len(pair.industries) :].tolist()
        corner[name] = dict(zip(basic.demand.columns, of_final_users, strict=True))
        # A subtotal that held the block at purchasers' prices holds the taxes too.
        totals = margins.input_totals.with_lines(
            replace(line, parts={**line.parts, name: line.parts[""]})
            for line in margins.input_totals.lines.values()
            if line.parts and "" in line.parts
        )
        margins = replace(margins, input_totals=totals)
    taken = []
    for holds in ("taxes", "margins"):
        if names := [wedge.name for wedge in pair.wedges if wedge.holds == holds]:
            taken.append(f"{holds} ({list_of(names, 8, '; ')})")
    how = "by the job's layers"
    if revaluation.method == "pro_rata":
        how = "pro rata, which is an estimate"
    note = Note("interpreted", f"Taken to basic prices {how}: {list_of(taken)}.")
    return replace(
        pair,
        use=basic.cells,
        margins=margins,
        origin=replace(pair.origin, corner=corner).with_notes(note),
        revaluation=revaluation,
    )
