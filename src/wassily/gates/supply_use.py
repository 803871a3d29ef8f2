"""Gates on whether supply and use tables agree."""

import numpy as np

from wassily.analysis.arrays import ratio
from wassily.gates.balance import size_of
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of
from wassily.tables.supply_use import SupplyUse


def supply_use_balance(pair: SupplyUse, by_product: bool) -> Measurement | Skipped:
    """Measure each product's or industry's gap beyond rounding, as a share of its output."""
    gate, nouns, side, codes = (
        ("product_balance", ("product", None), "uses", list(pair.products))
        if by_product
        else ("industry_balance", ("industry", "industries"), "inputs", list(pair.industries))
    )
    if not pair.lines(by_product).shape[1]:
        return Skipped(
            gate, f"The use table gives no {'final demand' if by_product else 'primary inputs'}."
        )
    output, gaps = pair.supply.sum(axis=int(by_product)), pair.gaps(by_product)
    beyond = np.maximum(np.abs(gaps) - pair.allowance(output), 0)
    shares = np.where(np.isnan(gaps), np.inf, ratio(beyond, size_of(output, output + gaps), 0))

    def explain(found: list[int]) -> str:
        cases = "; ".join(
            f"{codes[i]} has output {amount(output[i])} but {side} of {amount(output[i] + gaps[i])}"
            for i in found[:4]
        )
        return (
            f"The supply and use tables disagree for {count_of(len(found), *nouns)}: {cases}. "
            "Check that both are for the same year and at basic prices."
        )

    return Measurement(
        gate,
        codes,
        shares,
        f"Every {nouns[0]}'s {side} add up to its output in the supply table.",
        explain,
    )
