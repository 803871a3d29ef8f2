"""The gates across the periods of a series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wassily.gates.measurement import Measurement

_MOST_FAULTS_TOLD = 6


class Fault(NamedTuple):
    """Something that is amiss in one period."""

    gate: str
    period: str
    text: str
    size: float = 1.0
    """What is held to the gate's threshold."""
    warns_within_threshold: bool = False
    """Whether it is worth a warning, even if it is within the threshold."""
    sectors: Sequence[str] = ()


_PASSED = {
    "series_periods": "Every table of the series has passed its own gates.",
    "series_sectors": "Each period has the sectors, final uses and satellites of the one before.",
    "series_basis": "No period changes the unit, the prices or the treatment of imports.",
    "series_repeats": "No table repeats another.",
    "series_history": "No flow, output or total lies far outside its own history.",
    "series_prices": "No implied price lies far outside its own history.",
    "series_gdp": "At the previous year's prices, GDP by production equals GDP by expenditure.",
}
_REMEDIES = {
    "series_periods": "Each table's own report says what to do.",
    "series_sectors": "To bridge a change of sectors, give series.concordance.",
    "series_basis": (
        "Give every table on one basis. If only a heading is wrong, set series.trust_headings = "
        "false. If the change is meant, waive series_basis: the series then has a break there."
    ),
    "series_repeats": "Check that each file is the right one.",
    "series_history": (
        "Nothing was changed. Correct the table, or waive series_history for that period if it is "
        "right as it stands."
    ),
    "series_prices": (
        "Check the figures at both prices. If they are right, waive series_prices for that period."
    ),
    "series_gdp": "Growth would depend on which is used. Correct the table.",
}


def measure_faults(
    gate: str, periods: Sequence[str], faults: Sequence[Fault], remark: str = ""
) -> Measurement:
    """Return the largest of a gate's faults in each period. A pass ends with the `remark`."""
    faults = sorted((fault for fault in faults if fault.gate == gate), key=lambda f: -f.size)
    sizes = dict.fromkeys(periods, 0.0)
    for fault in faults:
        sizes[fault.period] = max(sizes[fault.period], fault.size)

    def explain(broken: list[int]) -> str:
        # A fault that the job's threshold lets through is not told.
        told = [
            fault.text
            for fault in faults
            if fault.warns_within_threshold or periods.index(fault.period) in broken
        ]
        if len(told) > _MOST_FAULTS_TOLD:
            told = [*told[:_MOST_FAULTS_TOLD], f"And {len(told) - _MOST_FAULTS_TOLD} more."]
        return " ".join([*told, _REMEDIES[gate]])

    return Measurement(
        gate,
        periods,
        np.array(list(sizes.values())),
        f"{_PASSED[gate]} {remark}".strip(),
        explain,
        sectors=list(dict.fromkeys(code for fault in faults for code in fault.sectors)),
        is_noted=any(fault.warns_within_threshold for fault in faults),
    )
