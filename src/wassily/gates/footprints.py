"""Gates on footprints: that all that is produced is consumed, and by a region that is known."""

from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.gates.balance import row_rounding
from wassily.gates.measurement import Measurement, count_doubts
from wassily.job.files import toml_value
from wassily.phrases import amount, list_of, percent, shorten
from wassily.tables.regions import ELSEWHERE, World
from wassily.tables.table import Table

_MEASURES_LISTED = 3
_MATERIAL_EXPORTS = 0.005
"""Of a region's final demand. Less hardly moves its footprint, whoever is taken to consume it."""


def footprint_balance(
    table: Table, names: Sequence[str], recorded: Array, effects: Array, consumed: Array
) -> Measurement:
    """Measure how far the world's consumption of each measure is from what its sectors record.

    The two differ by f L times the gap in each row, and by what is recorded with no output. The
    part of each gap that rounding explains is allowed for.
    """
    gaps = table.scale - table.matrix @ table.scale - np.asarray(table.net_final_demand)
    rounding = row_rounding(table) + table.output_error
    beyond_rounding = gaps - np.clip(gaps, -rounding, rounding)
    produced = recorded.sum(axis=1)
    sizes = np.abs(recorded).sum(axis=1)
    missing = produced - consumed
    unexplained = np.minimum(np.abs(missing), np.abs(missing - effects @ (gaps - beyond_rounding)))

    def describe(k: int) -> str:
        lost = recorded[k] * (table.scale == 0)
        i = int(np.abs(lost + effects[k] * beyond_rounding).argmax())
        why = "has no output" if lost[i] else "has uses that do not add up to its output"
        return (
            f'for "{shorten(names[k], 40)}" they are {amount(consumed[k])} and '
            f"{amount(produced[k])}, chiefly since {table.codes[i]} {why}"
        )

    def explain(broken: list[int]) -> str:
        cases = [describe(k) for k in broken[:_MEASURES_LISTED]]
        if len(broken) > _MEASURES_LISTED:
            cases.append(f"and so for {len(broken) - _MEASURES_LISTED:,} more")
        return (
            "The world's consumption is not what its sectors record as produced: "
            f"{'; '.join(cases)}. Correct the figures, leave the measure out of "
            "footprints.measures, or waive footprint_balance."
        )

    largest = float(ratio(np.abs(missing), sizes, 0).max())
    passed = "For each measure, the world's consumption equals what its sectors record as produced"
    passed += f", to within {percent(largest)}." if largest > 1e-9 else "."
    values = np.where(np.isfinite(missing), ratio(unexplained, sizes, 0), np.inf)
    return Measurement("footprint_balance", names, values, passed, explain, sectors=())


def footprint_regions(table: Table, world: World, demand: Array) -> Measurement:
    """Count the doubts about who consumes. `demand` has a column for each consumer."""
    sizes = table.final_demand.abs().sum()
    totals = dict(zip(world.consumers, np.abs(demand).sum(axis=0).tolist(), strict=True))
    # The buyers that were told from a name. An empty final use needs none.
    buyers = {
        use: region
        for use, region in world.buyers.items()
        if use not in world.assigned and sizes.get(use)
    }
    without_region = []
    exports_kept_at_home = []
    for use, region in buyers.items():
        if use not in world.exports:
            if region is None:
                without_region.append(use)
        elif region and sizes[use] > _MATERIAL_EXPORTS * totals[region]:
            exports_kept_at_home.append(use)
    without_demand = [region for region in world.names if not totals[region]]

    doubts = []
    if without_region:
        doubts.append(
            f"No single region is named by {_list_in_quotes(without_region)}, so that demand is in "
            "no region's consumption. Say whose it is, as in "
            f"{_example_setting(without_region[0], 'REGION')}, "
            f'or "{ELSEWHERE}" if it is nobody\'s.'
        )
    if exports_kept_at_home:
        doubts.append(
            f"{_list_in_quotes(exports_kept_at_home)} counted as the consumption of the region "
            "that is named. For exports that leave the table, set "
            f"{_example_setting(exports_kept_at_home[0], ELSEWHERE)}; otherwise name the region."
        )
    if without_demand:
        doubts.append(
            f"No final demand belongs to {list_of(without_demand)}, so all that is made there "
            "counts as exported. If it is a part of another region, say so, as in "
            f"{_example_setting(without_demand[0], 'REGION')}."
        )
    passed = "Every region has final demand, and it is clear whose each column is."
    return count_doubts("footprint_regions", doubts, passed)


def _list_in_quotes(uses: list[str]) -> str:
    return list_of(f'"{shorten(use, 40)}"' for use in uses)


def _example_setting(key: str, region: str) -> str:
    return f"footprints.regions = {{ {toml_value(key)} = {toml_value(region)} }}"
