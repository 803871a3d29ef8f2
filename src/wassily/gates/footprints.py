"""Gates on footprints: that all that is produced is consumed, and by a region that is known."""

from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.gates.balance import row_rounding
from wassily.gates.measurement import Measurement
from wassily.job.files import toml_value
from wassily.phrases import amount, list_of, percent, shorten
from wassily.tables.regions import ELSEWHERE, World
from wassily.tables.table import Table

_TOLD = 3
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
    beyond = gaps - np.clip(gaps, -rounding, rounding)
    produced, sizes = recorded.sum(axis=1), np.abs(recorded).sum(axis=1)
    missing = produced - consumed
    unexplained = np.minimum(np.abs(missing), np.abs(missing - effects @ (gaps - beyond)))

    def one(k: int) -> str:
        lost = recorded[k] * (table.scale == 0)
        i = int(np.abs(lost + effects[k] * beyond).argmax())
        why = "has no output" if lost[i] else "has uses that do not add up to its output"
        return (
            f'for "{shorten(names[k], 40)}" they are {amount(consumed[k])} and '
            f"{amount(produced[k])}, chiefly since {table.codes[i]} {why}"
        )

    def explain(found: list[int]) -> str:
        more = f"; and so for {len(found) - _TOLD:,} more" * (len(found) > _TOLD)
        return (
            "The world's consumption is not what its sectors record as produced: "
            f"{'; '.join(map(one, found[:_TOLD]))}{more}. Correct the figures, leave the measure "
            "out of footprints.measures, or waive footprint_balance."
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
    own = {u: name for u, name in world.buyers.items() if u not in world.assigned and sizes.get(u)}
    exports = [use for use in own if use in world.exports]
    doubts = []
    if nameless := [use for use, name in own.items() if name is None and use not in exports]:
        doubts.append(
            f"No single region is named by {_quoted(nameless)}, so that demand is in no region's "
            f"consumption. Say whose it is, as in {_example(nameless[0], 'REGION')}, or "
            f'"{ELSEWHERE}" if it is nobody\'s.'
        )
    if kept := [u for u in exports if (r := own[u]) and sizes[u] > _MATERIAL_EXPORTS * totals[r]]:
        doubts.append(
            f"{_quoted(kept)} counted as the consumption of the region that is named. For exports "
            f"that leave the table, set {_example(kept[0], ELSEWHERE)}; otherwise name the region."
        )
    if idle := [name for name in world.names if not totals[name]]:
        doubts.append(
            f"No final demand belongs to {list_of(idle)}, so all that is made there counts as "
            "exported. If it is a part of another region, say so, as in "
            f"{_example(idle[0], 'REGION')}."
        )
    return Measurement(
        "footprint_regions",
        ["doubts"],
        np.array([float(len(doubts))]),
        "Every region has final demand, and it is clear whose each column is.",
        lambda _: " ".join(doubts),
        sectors=(),
    )


def _quoted(uses: list[str]) -> str:
    return list_of(f'"{shorten(use, 40)}"' for use in uses)


def _example(key: str, region: str) -> str:
    return f"footprints.regions = {{ {toml_value(key)} = {toml_value(region)} }}"
