"""Summarise a multi-regional table by region."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import members_of, ratio
from wassily.analysis.footprints import multipliers_by_origin
from wassily.analysis.solver import stays_sparse
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.stage import is_economy, stage
from wassily.tables.regions import regions_and_sectors

_MOST_ITERATED = 500  # regions. Each is a solve, which for 100,000 sparse sectors takes 0.4 s


@stage(
    "regions",
    doing="summarising any regions",
    applies=is_economy,
    needs=["economy"],
    only_describes=True,
)
def summarise_regions(economy: Economy) -> Findings:
    """Return each region's mean multiplier, and how much of it falls on the others."""
    table = economy.table
    if (parts := regions_and_sectors(table)) is None:
        return Findings()
    homes, names = pd.factorize(pd.Series(parts[0]))
    if stays_sparse(table.matrix) and len(names) > _MOST_ITERATED:
        reason = f"It would take an iteration for each of {len(names):,} regions."
        return Findings(skipped={"regions": reason})
    members, ones = members_of(homes), np.ones((1, len(homes)))
    weights = np.bincount(homes, table.scale).astype(float)
    totals, at_home = np.zeros((2, len(names)))
    for region, arising in enumerate(multipliers_by_origin(economy.leontief, ones, members)):
        called_forth = np.bincount(homes, arising[0] * table.scale)
        totals += called_forth
        at_home[region] = called_forth[region]
    frame = pd.DataFrame(
        {
            "region": list(names),
            "sectors": np.bincount(homes),
            "output": np.nan if table.output is None else weights,
            "output_multiplier": ratio(totals, weights),
            "share_abroad": 1 - ratio(at_home, totals),
        }
    )
    return Findings({"regions": frame})
