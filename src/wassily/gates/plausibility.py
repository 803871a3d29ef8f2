"""The gate on whether the sizes of things are believable."""

from collections.abc import Callable, Iterator

import numpy as np

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.physical import COMPARES_UNLIKE_UNITS
from wassily.phrases import amount, list_of, percent, shorten
from wassily.tables.table import Table

_LEAST_PURCHASES = 0.05
"""Of all output. The published tables buy from 22% to 66%, and a slip of units takes 90% off."""
_LEAST_IN_A_SECTOR = 0.002
"""Of its output. A slip of a thousand leaves a sector less than half of this."""
_NEAR_ZERO = 1e-4
"""Of the median output. The smallest in the WIOD, a world table, is above it."""
_SATELLITES_LISTED = 3


def plausibility(table: Table) -> Measurement | Skipped:
    """Count, for each sector, the ways in which its figures are hard to believe."""
    if table.output is None:
        return Skipped("plausibility", "The table gives no output to judge sizes by.")
    doubts = [(where, text) for where, text in _find_doubts(table) if where.any()]
    if table.is_physical and not doubts:
        return Skipped("plausibility", COMPARES_UNLIKE_UNITS)
    return Measurement(
        "plausibility",
        table.codes,
        np.sum([np.zeros(len(table.codes)), *(where for where, _ in doubts)], axis=0),
        "Flows and output are of like size, no output is near zero, and no satellite lacks output.",
        lambda _: " ".join(text for _, text in doubts),
    )


def _find_doubts(table: Table) -> Iterator[tuple[Mask, str]]:
    """Yield each doubt, with the sectors that it holds for."""
    if not table.is_physical:
        yield from _doubts_on_sizes(table)
    yield from _doubts_on_satellites(table)


def _doubts_on_sizes(table: Table) -> Iterator[tuple[Mask, str]]:
    if table.kind == "flows" and not table.origin.is_confirmed:  # sums that hold share one unit
        yield _doubt_on_units(table)
    output = table.scale
    median = np.median(output[output != 0]) if output.any() else 0
    is_tiny = (output > 0) & (output < _NEAR_ZERO * median)
    text = (
        f"Output is near zero in {_list_sectors(table, is_tiny, output)}, so the coefficients "
        "there may be noise. Correct the output, or leave the sector out with exclude."
    )
    yield is_tiny, text


def _doubts_on_satellites(table: Table) -> Iterator[tuple[Mask, str]]:
    output = table.scale
    satellites = table.satellites.reindex(table.index).fillna(0)
    is_lost = (satellites.to_numpy() != 0) & (output == 0)[:, None]
    for k in np.flatnonzero(is_lost.any(axis=0))[:_SATELLITES_LISTED]:
        satellite = satellites.iloc[:, k]
        text = (
            f'"{shorten(str(satellite.name), 40)}" is given for '
            f"{_list_sectors(table, is_lost[:, k], satellite.to_numpy())}, with no output, so "
            "that much is in no effect or impact. Correct the output, or move the figure to "
            "another sector."
        )
        yield is_lost[:, k], text


def _doubt_on_units(table: Table) -> tuple[Mask, str]:
    """Return the sectors whose flows and output may be in different units, and the doubt."""
    output = table.scale
    purchases = table.purchases
    share = float(ratio(purchases.sum(), output.sum()))
    if 0 < share < _LEAST_PURCHASES:
        return output > 0, (
            f"Intermediate inputs are {percent(share)} of output, where a quarter to two thirds is "
            "usual, so the units of the flows and of output may differ. Give both in one unit."
        )
    shares = ratio(purchases, output, 0)
    is_low = (shares > 0) & (shares < _LEAST_IN_A_SECTOR)
    return is_low, (
        f"Intermediate inputs are a tiny share of output in "
        f"{_list_sectors(table, is_low, shares, percent)}, so the units may differ. Check the "
        "output."
    )


def _list_sectors(
    table: Table, where: Mask, values: Array, spell: Callable[[float], str] = amount
) -> str:
    return list_of(f"{table.codes[i]} ({spell(values[i])})" for i in np.flatnonzero(where))
