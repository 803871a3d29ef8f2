"""Gates on a table's domestic and imported parts."""

from collections.abc import Mapping

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NOISE
from wassily.gates.identities import Described, Gap, against_own_totals, gaps_in, identity_gate
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, list_of
from wassily.tables.table import Flows
from wassily.tables.uses import Overlay, Part, Uses

Parts = Mapping[Part, Overlay]

_RUN_DOWN = 0.1  # of a product's imports: how far its stocks may fall where no column shows it
_UNLIKELY, _ABSURD = 0.4, 0.15
"""Industries' imports, as a share of what their part of each product's use would give. It is
near one in published tables."""
_TURNED = " If the rows of that matrix are the buyers, set its transpose = true."


def _three(uses: Uses, flows: Flows, parts: Parts) -> dict[str, Array]:
    """Return the domestic, imported and total flows; NaN in the columns that a file lacks."""
    own = {flows: uses.values} | {
        part: np.where(one.is_given, one.values, np.nan) for part, one in parts.items()
    }
    total = own["total"] if "total" in own else own["domestic"] + own["imported"]
    imported = own["imported"] if "imported" in own else total - own["domestic"]
    return {"total": total, "imported": imported, "domestic": own.get("domestic", total - imported)}


def _errors(uses: Uses, parts: Parts) -> Array:
    own = (uses.errors(one.values, one.precision) for one in parts.values())
    return sum(own, uses.errors(uses.values, uses.precision))


def _cell(uses: Uses, parts: Parts, i: int, j: int) -> tuple[tuple[str, ...], str, str]:
    """Return a cell's codes, its name, and its places in the parts."""
    product, user = list(uses.products)[i], uses.users[j]
    places = "; ".join(filter(None, (one.origin.cell(i, j) for one in parts.values())))
    codes = (product, user)[: 1 + (j < len(uses.industries))]
    return codes, f"{product} to {user}", f" ({places})" * bool(places)


def import_bounds(uses: Uses, flows: Flows, parts: Parts, ceiling: Array | None) -> Measurement:
    """Measure how far a domestic or an imported flow exceeds the total, beside its user's size.

    Where the total is an estimate, imports are held to a `ceiling` that is not.
    """
    total, imported, domestic = _three(uses, flows, parts).values()
    most = total if ceiling is None else np.maximum(total, ceiling)
    # A domestic table's own negative cells are for nonnegative_coefficients to judge.
    excess = np.fmax(-imported, (imported - most) if flows == "total" else 0.0)
    is_tested = (total >= 0) & ~uses.columns_with_role("inventories")
    excess = np.where(is_tested, excess - _errors(uses, parts), 0)

    def describe(i: int, j: int) -> Described:
        codes, name, places = _cell(uses, parts, i, j)
        part, own = ("domestic", domestic) if imported[i, j] < 0 else ("imported", imported)
        return codes, (
            f"The {part} flow from {name} is {amount(own[i, j])}, but the total is only "
            f"{amount(total[i, j])}, with imports of {amount(imported[i, j])}{places}."
        )

    # Some agencies net a by-product out of its maker's inputs, and then imports can exceed those.
    is_netted = (total[:, : len(uses.industries)] < 0).any(axis=1, keepdims=True) & (imported >= 0)
    known = [
        Gap(0.0, gap.codes, f"{gap.text} Its row has negative cells, so by-products may be why.")
        for gap in gaps_in(excess * is_netted, uses.sizes, describe)
    ]
    return identity_gate(
        "import_bounds",
        [*gaps_in(excess * ~is_netted, uses.sizes, describe), *known],
        "No domestic or imported flow exceeds the total.",
        "Correct the cells, or waive import_bounds if they are adjustments that you know of."
        + _TURNED * (uses.products.keys() == uses.industries.keys()),
    )


def import_balance(uses: Uses, flows: Flows, parts: Parts) -> Measurement | Skipped:
    """Measure the gaps between the parts and the whole: by cell, by product and by industry."""
    three, errors = _three(uses, flows, parts), _errors(uses, parts)
    tests: dict[str, list[Gap] | None] = {}
    if len(parts) > 1:
        fact = "Domestic and imported flows add up to the total in every cell"
        tests[fact] = _by_cell(uses, parts, three, errors)
    if flows == "domestic":
        fact = "Each industry's imported uses add up to its imported inputs"
        tests[fact] = _by_industry(uses, parts, three["imported"], errors)
    gaps = [gap for one in parts.values() for gap in against_own_totals(one)]
    if flows == "total" and uses.import_columns:
        own, is_whole = _by_product(uses, three["imported"], errors)
        gaps += own
        tests |= {"Each product's imported uses add up to its imports": []} if is_whole else {}
    made = {fact: own for fact, own in tests.items() if own is not None}
    names = list_of((one.origin.name for one in parts.values()), 3, "; ")
    if not (made or gaps):
        lack = (
            f"{names} lacks final uses"
            if uses.import_columns
            else "The table has no line of imports"
        )
        return Skipped("import_balance", f"{lack}, so no sum could confirm them.")
    return identity_gate(
        "import_balance",
        gaps + [gap for own in made.values() for gap in own],
        f"{'. '.join(made)}.",
        f"Check the figures in {names}, and that they have the table's year, prices and unit."
        + _TURNED * (uses.products.keys() == uses.industries.keys()),
    )


def _by_cell(uses: Uses, parts: Parts, three: dict[str, Array], errors: Array) -> list[Gap]:
    total, imported, domestic = three.values()

    def describe(i: int, j: int) -> Described:
        codes, name, places = _cell(uses, parts, i, j)
        return codes, (
            f"From {name}, the domestic {amount(domestic[i, j])} and the imported "
            f"{amount(imported[i, j])} do not add up to the total of {amount(total[i, j])}{places}."
        )

    excess = np.nan_to_num(np.abs(domestic + imported - total) - errors)
    return gaps_in(excess, uses.sizes, describe)


def _by_product(uses: Uses, imported: Array, errors: Array) -> tuple[list[Gap], bool]:
    """What the given columns leave of a product's imports must fit in its other uses.

    Say too whether they leave nothing, so that the test was of an identity.
    """
    codes, used, is_lacking = (
        list(uses.products),
        np.nansum(imported, axis=1),
        np.isnan(imported[0]),
    )
    rest, supply, others = (
        uses.imports - used,
        uses.product_outputs + uses.imports,
        uses.values * is_lacking,
    )
    stocks = (
        _RUN_DOWN
        * np.abs(uses.imports)
        * (is_lacking & uses.columns_with_role("inventories")).any()
    )
    above = rest - np.maximum(others, 0).sum(axis=1)
    below = np.minimum(others, 0).sum(axis=1) - rest

    def describe(i: int) -> Described:
        left = f", which leaves {amount(rest[i])} for other uses of {amount(others[i].sum())}"
        return (codes[i],), (
            f"Imports of {codes[i]} are {amount(uses.imports[i])}, but its imported uses add up to "
            f"{amount(used[i])}{left * bool(is_lacking.any())}."
        )

    rounding = errors.sum(axis=1) + uses.precision.absolute * len(uses.import_columns)
    excess = np.maximum(above, below) - rounding
    gaps = gaps_in(excess - stocks, supply, describe) or [
        Gap(0.0, gap.codes, f"{gap.text} Stocks may have been run down.")
        for gap in gaps_in(excess, supply, describe)
    ]
    if not is_lacking.any() or (np.abs(rest) <= rounding + NOISE * np.abs(supply)).all():
        return gaps, True
    at_home = uses.values * ~uses.columns_with_role("exports")
    usual = float(
        uses.imports @ np.clip(ratio(at_home @ ~is_lacking, at_home.sum(axis=1), 0), 0, 1)
    )
    text = f"The imported uses are only {amount(used.sum())}, where {usual:,.0f} would be usual."
    small = [Gap(float(used.sum() < _ABSURD * usual), (), text)] * bool(
        used.sum() < _UNLIKELY * usual
    )
    return gaps + small, False


def _by_industry(uses: Uses, parts: Parts, imported: Array, errors: Array) -> list[Gap] | None:
    if (bought := uses.imported_inputs) is None:
        return None
    codes = list(uses.industries)
    used, allowed = (own[:, : len(codes)].sum(axis=0) for own in (imported, errors))

    def describe(j: int) -> Described:
        return (codes[j],), (
            f"{codes[j]} has imported inputs of {amount(bought[j])}, but its imported uses add up "
            f"to {amount(used[j])}."
        )

    others = parts["imported"].other_rows if "imported" in parts else 0.0
    gaps = np.minimum(np.abs(used - bought), np.abs(used + others - bought))
    return gaps_in(gaps - allowed, uses.outputs, describe)


def _without_trade(uses: Uses) -> list[str]:
    """Return the products whose imports or exports are suppressed or missing."""
    exports = uses.demand.columns[uses.is_export]
    lines = uses.margins.final_demand.figures[[*uses.import_columns, *exports]]
    return [str(code) for code in lines.index[lines.isna().any(axis=1)]]


def domestic_split(uses: Uses, is_exact: bool) -> Measurement:
    """Count what is lacking for a total table's domestic results."""
    lacks = ""
    if not (is_exact or uses.imports.any()):
        lacks = (
            "The flows include imports, but the table does not give the imports of each product. "
            "So its multipliers are total requirements, which overstate what the home economy "
            "produces, and there are no domestic ones. Add a column of imports, or [imported_use]."
        )
    elif not (is_exact or uses.columns_with_role("exports").any() or uses.demand.shape[1] < 2):
        lacks = (
            "No final use is known to be exports, so the estimate spreads imports over all of "
            "them, and overstates the domestic multipliers. Beside the table's file, name them "
            f"with exports. They are among: {list_of(uses.demand.columns, 12)}."
        )
    elif not is_exact and (unknown := _without_trade(uses)):
        lacks = (
            f"The imports or exports of {list_of(unknown)} have no figure, and the estimate counts "
            "them as nothing. Fill them in, or set marks."
        )
    how = "taken from the publisher's matrix" if is_exact else "estimated by import shares"
    return Measurement(
        "domestic_split",
        ["what is lacking"],
        np.array([float(bool(lacks))]),
        f"The flows include imports. Their domestic part was {how}.",
        lambda _: lacks,
        sectors=(),
    )
