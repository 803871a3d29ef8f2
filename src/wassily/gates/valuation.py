"""Gates on the way from purchasers' to basic prices."""

from itertools import combinations

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.gates.identities import (
    Description,
    Gap,
    gaps_in,
    gaps_in_printed_totals,
    identity_gate,
)
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, list_of
from wassily.tables.supply_use import Layer, Revaluation, SupplyUse
from wassily.tables.uses import Uses

_LIKE_GAPS = 0.05  # two gaps that differ by this share have one cause
_LEAST_GIVEN = 0.02  # of a column. Industries pay more of any tax, so less is in other units


def margin_balance(pair: SupplyUse, printed: Uses) -> Measurement | Skipped:
    """Measure what is left when each column of margins is added up, as a share of those paid."""
    margins = [wedge for wedge in pair.wedges if wedge.holds == "margins"]
    if not margins:
        return Skipped("margin_balance", "The supply table has no margins.", is_vacuous=True)
    values = np.array([wedge.values for wedge in margins])
    paid = np.maximum(values, 0).sum(axis=1)
    supplied = np.maximum(-values, 0).sum(axis=1)
    allowed = (printed.precision.of(values) * (values != 0)).sum(axis=1)

    supply = printed.product_outputs + printed.imports + sum(wedge.values for wedge in pair.wedges)
    surplus = supply - printed.values.sum(axis=1)
    codes = np.array(list(printed.products))

    def describe(k: int) -> Description:
        left = paid[k] - supplied[k]
        alike = codes[np.abs(surplus - left) < _LIKE_GAPS * abs(left)].tolist()
        text = (
            f'The column "{margins[k].name}" sums to {amount(left)}, not to zero: '
            f"{amount(paid[k])} is paid, and {amount(supplied[k])} supplied."
        )
        if alike:
            text += f" The row of {list_of(alike)} is out by as much, so look there."
        return tuple(alike), text

    return identity_gate(
        "margin_balance",
        gaps_in(np.abs(paid - supplied) - allowed, np.maximum(paid, supplied), describe),
        "Each column of margins sums to zero.",
        "Correct it. The products that supply a margin, such as trade, must hold it as a negative.",
    )


def layer_balance(revaluation: Revaluation) -> Measurement | Skipped:
    """Measure how far the layers are from the supply table's columns, or beyond the uses."""
    uses = revaluation.printed
    codes = list(uses.products)
    error = uses.precision.absolute + sum(layer.error for layer in revaluation.layers)
    taken: Array = np.sum([layer.values for layer in revaluation.layers], axis=0)
    taken -= revaluation.margins_supplied
    is_tested = (uses.values >= 0) & ~uses.columns_with_role("inventories")
    excess = np.where(is_tested, taken - uses.values, 0)

    def describe(i: int, j: int) -> Description:
        return (codes[i],), (
            f"The layers take {amount(taken[i, j])} from the use of {codes[i]} by {uses.users[j]}, "
            f"which is only {amount(uses.values[i, j])}."
        )

    gaps = [gap for layer in revaluation.layers for gap in _gaps_against_supply(layer, uses)]
    sources = [source for layer in revaluation.layers for source in layer.sources]
    gaps += [gap for source in sources for gap in gaps_in_printed_totals(source)]
    gaps += gaps_in(excess - error, uses.sizes, describe)
    estimated = [layer.wedge.name for layer in revaluation.layers if layer.is_estimate]
    if estimated and not gaps:
        reason = f"Those of {list_of(estimated)} lack final uses, so no sum could confirm them."
        return Skipped("layer_balance", reason)
    return identity_gate(
        "layer_balance",
        gaps,
        "The layers add up to the supply table's taxes and margins, and exceed no use.",
        "Check that every layer is listed, with the table's year and unit.",
    )


def _gaps_against_supply(layer: Layer, uses: Uses) -> list[Gap]:
    """Return the products for which a layer does not add up to the supply table's column."""
    wedge = layer.wedge
    codes = list(uses.products)
    if not layer.sources:
        return [Gap(1.0, (), f'No layer holds "{wedge.name}" of the supply table.')]
    names = list_of((source.origin.name for source in layer.sources), 4, "; ")
    sums = (layer.values - layer.supplied).sum(axis=1)
    is_tested = (wedge.values >= 0) | (wedge.holds == "taxes") | layer.names_its_suppliers
    allowed = layer.error * len(uses.users) + uses.precision.absolute * len(uses.demand.columns)

    def describe(i: int) -> Description:
        return (codes[i],), (
            f'For {codes[i]}, "{wedge.name}" is {amount(wedge.values[i])} in the supply table, but '
            f"adds up to {amount(sums[i])} in {names}."
        )

    excess = (np.abs(sums - wedge.values) - allowed) * is_tested
    gaps = gaps_in(excess, np.abs(uses.values).sum(axis=1), describe)
    given = sum(np.abs(source.values).sum() for source in layer.sources)
    if given < _LEAST_GIVEN * np.abs(layer.values).sum():
        text = f'The figures of "{wedge.name}" in {names} add up to only {amount(given)}.'
        return [Gap(1.0, (), text), *gaps]
    return gaps


def gdp_of(pair: SupplyUse, revaluation: Revaluation) -> dict[str, float]:
    """Return GDP by production, by expenditure and, if the table has value added, by income."""
    value_added = list(pair.margins.value_added)
    industry_count = len(pair.industries)
    taxes = sum(wedge.values.sum() for wedge in pair.wedges if wedge.holds == "taxes")
    taxes_on_inputs = revaluation.taxes[:industry_count].sum()
    taxes_on_final_uses = revaluation.taxes[industry_count:].sum()
    # What industries buy outside the rows of products, as they do abroad, is imports too.
    bought_abroad = 0.0
    if value_added:
        printed_inputs = revaluation.printed.margins.primary_inputs.figures
        bought_abroad = _total_of(printed_inputs.drop(columns=value_added))
    final_demand = _total_of(pair.margins.final_demand.figures)
    gdp = {
        "production": pair.supply.sum() - pair.use.sum() - taxes_on_inputs - bought_abroad + taxes,
        "expenditure": final_demand + taxes_on_final_uses - bought_abroad,
    }
    if value_added:
        gdp["income"] = _total_of(pair.margins.primary_inputs.figures[value_added]) + taxes
    return {way: float(value) for way, value in gdp.items()}


def _total_of(lines: pd.DataFrame) -> float:
    """Return the sum of all the figures that are there."""
    return float(np.nansum(lines.to_numpy(dtype=float)))


def gdp_balance(pair: SupplyUse, gdp: dict[str, float]) -> Measurement:
    """Measure the gaps between the ways to GDP, as shares of it."""
    ways = list(combinations(gdp, 2))
    differences = np.array([abs(gdp[first] - gdp[second]) for first, second in ways])
    # So many rounding errors mostly cancel, and their worst case would hide a real gap.
    cells = np.count_nonzero(pair.supply) + np.count_nonzero(pair.uses.values)
    cells += pair.lines(by_product=False).size + len(pair.wedges) * len(pair.products)
    allowed = 4 * np.sqrt(cells) * pair.precision.of(np.abs(pair.supply).max())

    def describe(k: int) -> Description:
        first, second = ways[k]
        return (), f"GDP is {amount(gdp[first])} by {first}, but {amount(gdp[second])} by {second}."

    named = ", ".join(f"{amount(value)} by {way}" for way, value in gdp.items())
    passed = f"GDP is {named}."
    if "income" not in gdp:
        passed += " The use table gives no incomes."
    return identity_gate(
        "gdp_balance",
        gaps_in(differences - allowed, np.full(len(ways), gdp["production"]), describe),
        passed,
        "Expenditure differs where products do not balance, and income where industries do not.",
    )
