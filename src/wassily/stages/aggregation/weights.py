"""Settle what each sector counts for in its group: its output, or what stands for that."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, members_of, submatrix
from wassily.analysis.perron import dominant_root
from wassily.readers.inputs import Inputs
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.stage import is_economy, stage
from wassily.tables.groups import Grouping, Level
from wassily.tables.table import Table


def has_weighted_groups(inputs: Inputs) -> bool:
    """Say whether a job asks for an aggregated table."""
    settings = inputs.job.aggregation
    return settings is not None and settings.weighted and is_economy(inputs)


@stage(
    "weigh",
    doing="weighing the sectors",
    applies=has_weighted_groups,
    needs=["economy", "grouping"],
    gives=["weighted_groups"],
    judged_with_next=True,
)
def weigh_sectors(economy: Economy, grouping: Grouping) -> Findings:
    """Give each level its weights, if the table has no output to weigh its sectors by."""
    table = economy.table
    if table.output is not None:
        return _weighted("output", grouping)
    levels = [replace(level, weights=_dominant_vectors(table, level)) for level in grouping.levels]
    return _weighted("simon_ando", replace(grouping, levels=levels))


def _weighted(kind: str, grouping: Grouping) -> Findings:
    return Findings(figures={"aggregation_weights": kind}, given={"weighted_groups": grouping})


def _dominant_vectors(table: Table, level: Level) -> Array:
    """Return Simon and Ando's weights: each sector's share of its block's dominant right vector.

    These are the proportions into which a group settles by itself. Negative cells are taken by
    their size, so that no weight is negative.
    """
    weights = np.zeros(len(table.codes))
    for members in members_of(level.main_groups):
        if len(members):
            weights[members] = dominant_root(submatrix(table.magnitudes, members)).right
    return weights
