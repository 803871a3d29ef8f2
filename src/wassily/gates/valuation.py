"""Gates on the way from purchasers' to basic prices."""

from itertools import combinations

import numpy as np

from wassily.analysis.arrays import Array
from wassily.gates.identities import Described, Gap, against_own_totals, gaps_in, identity_gate
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, list_of
from wassily.tables.supply_use import Layer, Revaluation, SupplyUse
from wassily.tables.uses import Uses

_ALIKE = 0.05  # two gaps that differ by this share have one cause
_LEAST_GIVEN = 0.02  # of a column. Industries pay more of any tax, so less is in other units


def margin_balance(pair: SupplyUse, printed: Uses) -> Measurement | Skipped:
    """Measure what is left when each column of margins is added up, as a share of those paid."""
    margins = [wedge for wedge in pair.wedges if wedge.holds == "margins"]
    if not margins:
        return Skipped("margin_balance", "The supply table has no margins.", is_vacuous=True)
    values = np.array([wedge.values for wedge in margins])
    paid, supplied = (np.maximum(sign * values, 0).sum(axis=1) for sign in (1, -1))
    allowed = (printed.precision.of(values) * (values != 0)).sum(axis=1)

    supply = printed.product_outputs + printed.imports + sum(wedge.values for wedge in pair.wedges)
    surplus, codes = supply - printed.values.sum(axis=1), np.array(list(printed.products))

    def describe(k: int) -> Described:
        left = paid[k] - supplied[k]
        alike = codes[np.abs(surplus - left) < _ALIKE * abs(left)].tolist()
        return tuple(alike), (
            f'The column "{margins[k].name}" sums to {amount(left)}, not to zero: '
            f"{amount(paid[k])} is paid, and {amount(supplied[k])} supplied."
            + f" The row of {list_of(alike)} is out by as much, so look there."
            * bool(alike)
        )

    return identity_gate(
        "margin_balance",
        gaps_in(np.abs(paid - supplied) - allowed, np.maximum(paid, supplied), describe),
        "Each column of margins sums to zero.",
        "Correct it. The products that supply a margin, such as trade, must hold it as a negative.",
    )


def layer_balance(done: Revaluation) -> Measurement | Skipped:
    """Measure how far the layers are from the supply table's columns, or beyond the uses."""
    uses, codes = done.printed, list(done.printed.products)
    error = uses.precision.absolute + sum(layer.error for layer in done.layers)
    taken: Array = np.sum([layer.values for layer in done.layers], axis=0)
    taken -= done.margins_supplied
    excess = np.where(
        (uses.values >= 0) & ~uses.columns_with_role("inventories"), taken - uses.values, 0
    )

    def describe(i: int, j: int) -> Described:
        return (codes[i],), (
            f"The layers take {amount(taken[i, j])} from the use of {codes[i]} by {uses.users[j]}, "
            f"which is only {amount(uses.values[i, j])}."
        )

    gaps = [gap for layer in done.layers for gap in _against_supply(layer, uses)]
    gaps += [gap for own in done.layers for one in own.sources for gap in against_own_totals(one)]
    gaps += gaps_in(excess - error, uses.sizes, describe)
    if not gaps and (partial := [own.wedge.name for own in done.layers if own.is_estimate]):
        reason = f"Those of {list_of(partial)} lack final uses, so no sum could confirm them."
        return Skipped("layer_balance", reason)
    return identity_gate(
        "layer_balance",
        gaps,
        "The layers add up to the supply table's taxes and margins, and exceed no use.",
        "Check that every layer is listed, with the table's year and unit.",
    )


def _against_supply(layer: Layer, uses: Uses) -> list[Gap]:
    wedge, codes = layer.wedge, list(uses.products)
    if not layer.sources:
        return [Gap(1.0, (), f'No layer holds "{wedge.name}" of the supply table.')]
    names = list_of((source.origin.name for source in layer.sources), 4, "; ")
    sums = (layer.values - layer.supplied).sum(axis=1)
    is_tested = (wedge.values >= 0) | (wedge.holds == "taxes") | layer.names_its_suppliers
    allowed = layer.error * len(uses.users) + uses.precision.absolute * len(uses.demand.columns)

    def describe(i: int) -> Described:
        return (codes[i],), (
            f'For {codes[i]}, "{wedge.name}" is {amount(wedge.values[i])} in the supply table, but '
            f"adds up to {amount(sums[i])} in {names}."
        )

    excess = (np.abs(sums - wedge.values) - allowed) * is_tested
    given = sum(np.abs(source.values).sum() for source in layer.sources)
    text = f'The figures of "{wedge.name}" in {names} add up to only {amount(given)}.'
    tiny = [Gap(1.0, (), text)] * bool(given < _LEAST_GIVEN * np.abs(layer.values).sum())
    return tiny + gaps_in(excess, np.abs(uses.values).sum(axis=1), describe)


def gdp_of(pair: SupplyUse, done: Revaluation) -> dict[str, float]:
    """Return GDP by production, by expenditure and, if the table has value added, by income."""
    inputs, count = pair.margins.primary_inputs.figures, len(pair.industries)
    on_inputs, on_final_uses = done.taxes[:count].sum(), done.taxes[count:].sum()
    taxes = sum(wedge.values.sum() for wedge in pair.wedges if wedge.holds == "taxes")
    added = np.nansum(inputs[list(pair.margins.value_added)].to_numpy(dtype=float))
    # What industries buy outside the rows of products, as they do abroad, is imports too.
    bought = done.printed.margins.primary_inputs.figures.drop(
        columns=list(pair.margins.value_added)
    )
    abroad = np.nansum(bought.to_numpy(dtype=float)) if pair.margins.value_added else 0.0
    found = {
        "production": pair.supply.sum() - pair.use.sum() - on_inputs - abroad + taxes,
        "expenditure": np.nansum(pair.lines(True).to_numpy(dtype=float)) + on_final_uses - abroad,
        **({"income": added + taxes} if pair.margins.value_added else {}),
    }
    return {way: float(value) for way, value in found.items()}


def gdp_balance(pair: SupplyUse, gdp: dict[str, float]) -> Measurement:
    """Measure the gaps between the ways to GDP, as shares of it."""
    ways = list(combinations(gdp, 2))
    differences = np.array([abs(gdp[first] - gdp[second]) for first, second in ways])
    # So many rounding errors mostly cancel, and their worst case would hide a real gap.
    cells = np.count_nonzero(pair.supply) + np.count_nonzero(pair.uses.values)
    cells += pair.lines(False).size + len(pair.wedges) * len(pair.products)
    allowed = 4 * np.sqrt(cells) * pair.precision.of(np.abs(pair.supply).max())

    def describe(k: int) -> Described:
        first, second = ways[k]
        return (), f"GDP is {amount(gdp[first])} by {first}, but {amount(gdp[second])} by {second}."

    named = ", ".join(f"{amount(value)} by {way}" for way, value in gdp.items())
    return identity_gate(
        "gdp_balance",
        gaps_in(differences - allowed, np.full(len(ways), gdp["production"]), describe),
        f"GDP is {named}." + " The use table gives no incomes." * ("income" not in gdp),
        "Expenditure differs where products do not balance, and income where industries do not.",
    )
