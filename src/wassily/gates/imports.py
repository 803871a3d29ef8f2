"""Gates on a table's domestic and imported parts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.analysis.tolerances import NOISE
from wassily.gates.identities import (
    Description,
    Gap,
    gaps_in,
    gaps_in_printed_totals,
    identity_gate,
)
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, list_of
from wassily.tables.table import Flows, with_address
from wassily.tables.uses import Overlay, Part, Uses

Parts = Mapping[Part, Overlay]

_MOST_RUN_DOWN = 0.1
"""Of a product's imports: how far its stocks may fall where no column shows it."""
_UNLIKELY_IMPORTS = 0.4
"""Industries' imports, as a share of what their part of each product's use would give. It is
near one in published tables. A share below this is a warning."""
_ABSURD_IMPORTS = 0.15
"""A share below this is a failure."""


class _SplitFlows(NamedTuple):
    """All the uses, with their two parts. Each is NaN in the columns that a file lacks."""

    total: Array
    imported: Array
    domestic: Array


def _split_flows(uses: Uses, flows: Flows, parts: Parts) -> _SplitFlows:
    """Return the flows that are given, and work out any of the three that is not."""
    given: dict[str, Array] = {flows: uses.values}
    for part, overlay in parts.items():
        given[part] = np.where(overlay.is_given, overlay.values, np.nan)
    total = given["total"] if "total" in given else given["domestic"] + given["imported"]
    imported = given["imported"] if "imported" in given else total - given["domestic"]
    domestic = given["domestic"] if "domestic" in given else total - imported
    return _SplitFlows(total, imported, domestic)


def _rounding_errors(uses: Uses, parts: Parts) -> Array:
    """Return each cell's rounding error, added up over the table and its parts."""
    errors = uses.errors(uses.values, uses.precision)
    for overlay in parts.values():
        errors = errors + uses.errors(overlay.values, overlay.precision)
    return errors


def _name_cell(uses: Uses, parts: Parts, i: int, j: int) -> tuple[tuple[str, ...], str, str]:
    """Return a cell's codes, its name, and its addresses in the parts."""
    product = list(uses.products)[i]
    user = uses.users[j]
    codes = (product, user) if j < len(uses.industries) else (product,)
    addresses = [overlay.origin.cell(i, j) for overlay in parts.values()]
    return codes, f"{product} to {user}", "; ".join(filter(None, addresses))


def _with_transpose_advice(remedy: str, uses: Uses) -> str:
    """Return a remedy, and add that a square matrix may have been read the wrong way round."""
    if uses.products.keys() == uses.industries.keys():
        return f"{remedy} If the rows of that matrix are the buyers, set its transpose = true."
    return remedy


def _as_warnings(gaps: list[Gap], reason: str) -> list[Gap]:
    """Return gaps with a possible reason, and with no size, so that they cannot stop the run."""
    return [Gap(0.0, gap.codes, f"{gap.text} {reason}") for gap in gaps]


def import_bounds(uses: Uses, flows: Flows, parts: Parts, ceiling: Array | None) -> Measurement:
    """Measure how far a domestic or an imported flow exceeds the total, beside its user's size.

    Where the total is an estimate, imports are held to a `ceiling` that is not.
    """
    total, imported, domestic = _split_flows(uses, flows, parts)
    most = total if ceiling is None else np.maximum(total, ceiling)
    # A domestic table's own negative cells are for nonnegative_coefficients to judge.
    above_total = imported - most if flows == "total" else 0.0
    excess = np.fmax(-imported, above_total)
    is_tested = (total >= 0) & ~uses.columns_with_role("inventories")
    excess = np.where(is_tested, excess - _rounding_errors(uses, parts), 0)

    def describe(i: int, j: int) -> Description:
        codes, name, addresses = _name_cell(uses, parts, i, j)
        if imported[i, j] < 0:
            too_large = f"The domestic flow from {name} is {amount(domestic[i, j])}"
        else:
            too_large = f"The imported flow from {name} is {amount(imported[i, j])}"
        return codes, (
            f"{too_large}, but the total is only {amount(total[i, j])}, with imports of "
            f"{with_address(amount(imported[i, j]), addresses)}."
        )

    # Some agencies net a by-product out of its maker's inputs, and then imports can exceed those.
    row_has_negatives = (total[:, : len(uses.industries)] < 0).any(axis=1, keepdims=True)
    is_netted = row_has_negatives & (imported >= 0)
    gaps = gaps_in(excess * ~is_netted, uses.sizes, describe)
    gaps += _as_warnings(
        gaps_in(excess * is_netted, uses.sizes, describe),
        "Its row has negative cells, so by-products may be why.",
    )
    remedy = "Correct the cells, or waive import_bounds if they are adjustments that you know of."
    return identity_gate(
        "import_bounds",
        gaps,
        "No domestic or imported flow exceeds the total.",
        _with_transpose_advice(remedy, uses),
    )


def import_balance(uses: Uses, flows: Flows, parts: Parts) -> Measurement | Skipped:
    """Measure the gaps between the parts and the whole: by cell, by product and by industry."""
    split = _split_flows(uses, flows, parts)
    errors = _rounding_errors(uses, parts)
    gaps = [gap for overlay in parts.values() for gap in gaps_in_printed_totals(overlay)]
    facts = []
    are_products_confirmed = False
    if flows == "total" and uses.import_columns:
        product_gaps, are_products_confirmed = _gaps_by_product(uses, split.imported, errors)
        gaps += product_gaps
    if len(parts) > 1:
        gaps += _gaps_by_cell(uses, parts, split, errors)
        facts.append("Domestic and imported flows add up to the total in every cell.")
    imported_inputs = uses.imported_inputs if flows == "domestic" else None
    if imported_inputs is not None:
        gaps += _gaps_by_industry(uses, parts, imported_inputs, split.imported, errors)
        facts.append("Each industry's imported uses add up to its imported inputs.")
    if are_products_confirmed:
        facts.append("Each product's imported uses add up to its imports.")

    names = list_of((overlay.origin.name for overlay in parts.values()), 3, "; ")
    if not (facts or gaps):
        if uses.import_columns:
            lack = f"{names} lacks final uses"
        else:
            lack = "The table has no line of imports"
        return Skipped("import_balance", f"{lack}, so no sum could confirm them.")
    remedy = f"Check the figures in {names}, and that they have the table's year, prices and unit."
    return identity_gate(
        "import_balance", gaps, " ".join(facts), _with_transpose_advice(remedy, uses)
    )


def _gaps_by_cell(uses: Uses, parts: Parts, split: _SplitFlows, errors: Array) -> list[Gap]:
    """Return the cells whose domestic and imported parts do not add up to the total."""
    total, imported, domestic = split

    def describe(i: int, j: int) -> Description:
        codes, name, addresses = _name_cell(uses, parts, i, j)
        return codes, (
            f"From {name}, the domestic {amount(domestic[i, j])} and the imported "
            f"{amount(imported[i, j])} do not add up to the total of "
            f"{with_address(amount(total[i, j]), addresses)}."
        )

    excess = np.nan_to_num(np.abs(domestic + imported - total) - errors)
    return gaps_in(excess, uses.sizes, describe)


def _gaps_by_product(uses: Uses, imported: Array, errors: Array) -> tuple[list[Gap], bool]:
    """Return the products whose imported uses do not fit their imports.

    What the given columns leave of a product's imports must fit in its other uses. Return too
    whether they leave nothing, so that the test was of an identity.
    """
    codes = list(uses.products)
    is_lacking = np.isnan(imported[0])
    used = np.nansum(imported, axis=1)
    rest = uses.imports - used
    supply = uses.product_outputs + uses.imports
    other_uses = uses.values * is_lacking

    def describe(i: int) -> Description:
        text = (
            f"Imports of {codes[i]} are {amount(uses.imports[i])}, but its imported uses add up to "
            f"{amount(used[i])}"
        )
        if is_lacking.any():
            room = other_uses[i].sum()
            text += f", which leaves {amount(rest[i])} for other uses of {amount(room)}"
        return (codes[i],), f"{text}."

    too_much = rest - np.maximum(other_uses, 0).sum(axis=1)
    too_little = np.minimum(other_uses, 0).sum(axis=1) - rest
    rounding = errors.sum(axis=1) + uses.precision.absolute * len(uses.import_columns)
    excess = np.maximum(too_much, too_little) - rounding
    lacks_inventories = (is_lacking & uses.columns_with_role("inventories")).any()
    run_down = _MOST_RUN_DOWN * np.abs(uses.imports) if lacks_inventories else 0.0
    gaps = gaps_in(excess - run_down, supply, describe)
    if not gaps:
        gaps = _as_warnings(gaps_in(excess, supply, describe), "Stocks may have been run down.")
    if not is_lacking.any() or (np.abs(rest) <= rounding + NOISE * np.abs(supply)).all():
        return gaps, True
    return gaps + _gaps_from_usual_imports(uses, used.sum(), is_lacking), False


def _gaps_from_usual_imports(uses: Uses, used: float, is_lacking: Mask) -> list[Gap]:
    """Return a gap if the given columns use far less of the imports than of the products."""
    at_home = uses.values * ~uses.columns_with_role("exports")
    shares_given = np.clip(ratio(at_home @ ~is_lacking, at_home.sum(axis=1), 0), 0, 1)
    usual = float(uses.imports @ shares_given)
    if used < _UNLIKELY_IMPORTS * usual:
        size = 1.0 if used < _ABSURD_IMPORTS * usual else 0.0
        text = f"The imported uses are only {amount(used)}, where {usual:,.0f} would be usual."
        return [Gap(size, (), text)]
    return []


def _gaps_by_industry(
    uses: Uses, parts: Parts, imported_inputs: Array, imported: Array, errors: Array
) -> list[Gap]:
    """Return the industries whose imported uses do not add up to their imported inputs."""
    codes = list(uses.industries)
    used = imported[:, : len(codes)].sum(axis=0)
    rounding = errors[:, : len(codes)].sum(axis=0)

    def describe(j: int) -> Description:
        return (codes[j],), (
            f"{codes[j]} has imported inputs of {amount(imported_inputs[j])}, but its imported "
            f"uses add up to {amount(used[j])}."
        )

    # The imported inputs may or may not include rows that are no products, such as travel abroad.
    other_rows = parts["imported"].other_rows if "imported" in parts else 0.0
    gaps = np.minimum(np.abs(used - imported_inputs), np.abs(used + other_rows - imported_inputs))
    return gaps_in(gaps - rounding, uses.outputs, describe)


def domestic_split(uses: Uses, is_exact: bool) -> Measurement:
    """Count what is lacking for a total table's domestic results."""
    lack = "" if is_exact else _describe_what_estimate_lacks(uses)
    how = "taken from the publisher's matrix" if is_exact else "estimated by import shares"
    return Measurement(
        "domestic_split",
        ["what is lacking"],
        np.array([1.0 if lack else 0.0]),
        f"The flows include imports. Their domestic part was {how}.",
        lambda _: lack,
        sectors=(),
    )


def _describe_what_estimate_lacks(uses: Uses) -> str:
    """Say what an estimate of the domestic part needs and does not have, if anything."""
    if not uses.imports.any():
        return (
            "The flows include imports, but the table does not give the imports of each product. "
            "So its multipliers are total requirements, which overstate what the home economy "
            "produces, and there are no domestic ones. Add a column of imports, or [imported_use]."
        )
    if uses.demand.shape[1] > 1 and not uses.is_export.any():
        return (
            "No final use is known to be exports, so the estimate spreads imports over all of "
            "them, and overstates the domestic multipliers. Beside the table's file, name them "
            f"with exports. They are among: {list_of(uses.demand.columns, 12)}."
        )
    if unknown := _products_with_unknown_trade(uses):
        return (
            f"The imports or exports of {list_of(unknown)} have no figure, and the estimate counts "
            "them as nothing. Fill them in, or set marks."
        )
    return ""


def _products_with_unknown_trade(uses: Uses) -> list[str]:
    """Return the products whose imports or exports are suppressed or missing."""
    exports = uses.demand.columns[uses.is_export]
    lines = uses.margins.final_demand.figures[[*uses.import_columns, *exports]]
    return [str(code) for code in lines.index[lines.isna().any(axis=1)]]
