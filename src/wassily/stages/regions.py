"""Summarise a multi-regional table by region."""

import numpy as np
import pandas as pd

from wassily.analysis.aggregation import by_group, summed
from wassily.analysis.arrays import ratio
from wassily.analysis.solver import Leontief
from wassily.groups import grouping_of
from wassily.regions import regions_and_sectors
from wassily.stages.findings import Findings
from wassily.table import Table


def summarise_regions(table: Table, leontief: Leontief) -> Findings:
    """Return each region's mean multiplier, and how much of it falls on the others."""
    if (parts := regions_and_sectors(table)) is None:
        return Findings()
    (level,) = grouping_of([[((region,), 1.0)] for region in parts[0]]).levels
    weights = summed(level.shares, table.scale)
    called_forth = summed(level.shares, (by_group(level.shares, leontief) * table.scale).T)
    totals = called_forth.sum(axis=1)
    frame = pd.DataFrame(
        {
            "region": level.codes,
            "sectors": np.bincount(level.main_groups),
            "output": np.nan if table.output is None else weights,
            "output_multiplier": ratio(totals, weights),
            "share_abroad": 1 - ratio(called_forth.diagonal(), totals),
        }
    )
    return Findings({"regions": frame})
