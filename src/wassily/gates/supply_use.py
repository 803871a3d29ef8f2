"""Gates on whether supply and use tables agree."""

from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import ratio
from wassily.gates.balance import negligible_share, note_on_gaps, size_of
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of
from wassily.tables.supply_use import SupplyUse


class _Words(NamedTuple):
    """What the messages call the things on one side of the use table."""

    singular: str
    plural: str
    parts: str
    margin: str


def supply_use_balance(pair: SupplyUse, by_product: bool) -> Measurement | Skipped:
    """Measure each product's or industry's gap beyond rounding, as a share of its output."""
    if by_product:
        gate = "product_balance"
        codes = list(pair.products)
        words = _Words("product", "products", "uses", "final demand")
    else:
        gate = "industry_balance"
        codes = list(pair.industries)
        words = _Words("industry", "industries", "inputs", "primary inputs")
    if not pair.lines(by_product).shape[1]:
        return Skipped(gate, f"The use table gives no {words.margin}.")
    output = pair.outputs(by_product)
    gaps = pair.gaps(by_product)
    sums = output + gaps
    beyond_rounding = np.maximum(np.abs(gaps) - pair.allowance(output), 0)
    shares = np.where(np.isnan(gaps), np.inf, ratio(beyond_rounding, size_of(output, sums), 0))

    def describe(i: int) -> str:
        return f"{codes[i]} has output {amount(output[i])} but {words.parts} of {amount(sums[i])}"

    def explain(broken: list[int]) -> str:
        cases = "; ".join(map(describe, broken[:4]))
        count = count_of(len(broken), words.singular, words.plural)
        return (
            f"The supply and use tables disagree for {count}: {cases}. "
            "Check that both are for the same year and at basic prices."
        )

    fact = f"Every {words.singular}'s {words.parts} add up to its output in the supply table"
    industries = supply_use_balance(pair, by_product=False) if by_product else None
    note = note_on_gaps(fact, shares, negligible_share(industries), describe(int(shares.argmax())))
    return Measurement(gate, codes, shares, f"{fact}.", explain, note=note)
