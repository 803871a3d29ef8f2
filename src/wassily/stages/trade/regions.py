"""Summarise a multi-regional table by region."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import members_of, ratio
from wassily.analysis.footprints import multipliers_by_origin
from wassily.analysis.solver import stays_sparse
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_unlike_units
from wassily.stages.stage import is_economy, stage
from wassily.tables.regions import regions_and_sectors

_MOST_REGIONS_IF_SPARSE = 500
"""Each region takes a solve, which for 100,000 sparse sectors takes 0.4 s."""


@stage(
    "regions",
    doing="summarising any regions",
    applies=is_economy,
    needs=["economy"],
    only_describes=True,
)
def summarise_regions(economy: Economy) -> Findings:
    """Find each region's mean multiplier, and how much of it falls on the other regions."""
    table = economy.table
    code_parts = regions_and_sectors(table)
    if code_parts is None:
        return Findings()
    if table.is_physical:
        return without_unlike_units("regions")
    regions, _ = code_parts
    homes, names = pd.factorize(pd.Series(regions))
    if stays_sparse(table.matrix) and len(names) > _MOST_REGIONS_IF_SPARSE:
        reason = f"It would take an iteration for each of {len(names):,} regions."
        return Findings(skipped={"regions": reason})

    # The output that each region's sectors call forth, with each weighted by its output.
    output_anywhere = np.zeros(len(names))
    output_at_home = np.zeros(len(names))
    ones = np.ones((1, len(homes)))
    by_origin = multipliers_by_origin(economy.leontief, ones, members_of(homes))
    for region, multipliers in enumerate(by_origin):
        output_in_region = np.bincount(homes, multipliers[0] * table.scale)
        output_anywhere += output_in_region
        output_at_home[region] = output_in_region[region]
    weights = np.bincount(homes, table.scale).astype(float)
    frame = pd.DataFrame(
        {
            "region": list(names),
            "sectors": np.bincount(homes),
            "output": np.nan if table.output is None else weights,
            "output_multiplier": ratio(output_anywhere, weights),
            "share_abroad": 1 - ratio(output_at_home, output_anywhere),
        }
    )
    return Findings({"regions": frame})
