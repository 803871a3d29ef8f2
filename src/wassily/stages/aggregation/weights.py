"""Settle what each sector counts for in its group: its output, or what stands for that."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, members_of, submatrix
from wassily.analysis.dynamics.system import System
from wassily.analysis.perron import dominant_root
from wassily.errors import InputError
from wassily.job.schema import Job
from wassily.readers.inputs import Inputs
from wassily.readers.lists.dynamics import DynamicInputs, pose_again
from wassily.readers.lists.plan_tables import PlanTables
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.stage import is_economy, stage
from wassily.tables.groups import Grouping, Level
from wassily.tables.table import Table

_LEAST_WEIGHT = 1e-9
"""Of its group. A smaller weight is what arithmetic leaves of none."""


def has_weighted_groups(inputs: Inputs) -> bool:
    """Say whether a job asks for an aggregated table."""
    settings = inputs.job.aggregation
    return settings is not None and settings.weighted and is_economy(inputs)


@stage(
    "weigh",
    doing="weighing the sectors",
    applies=has_weighted_groups,
    needs=["job", "economy", "grouping"],
    may_use=["dynamic"],
    gives=["weighted_groups"],
    judged_with_next=True,
)
def weigh_sectors(
    job: Job, economy: Economy, grouping: Grouping, dynamic: DynamicInputs | None
) -> Findings:
    """Give each level its weights, if the table has no output to weigh its sectors by."""
    table = economy.table
    if table.output is not None:
        return _weighted("output", grouping)
    planned_output = None if dynamic is None else _output_of_plan(job, economy, dynamic)
    if planned_output is not None:
        levels = [replace(level, weights=planned_output) for level in grouping.levels]
        return _weighted("plan", replace(grouping, levels=levels))
    vectors = [_dominant_vectors(table, level) for level in grouping.levels]
    levels = [
        replace(level, weights=vector)
        for level, vector in zip(grouping.levels, vectors, strict=True)
    ]
    weightless = np.flatnonzero(vectors[0] < _LEAST_WEIGHT)
    return _weighted("simon_ando", replace(grouping, levels=levels)) + Findings(
        figures={"weightless_sectors": [table.codes[j] for j in weightless]}
    )


def _weighted(kind: str, grouping: Grouping) -> Findings:
    return Findings(figures={"aggregation_weights": kind}, given={"weighted_groups": grouping})


def _output_of_plan(job: Job, economy: Economy, dynamic: DynamicInputs) -> Array | None:
    """Return the output that the plan's demand and investment call for, if the sectors have one."""
    assert job.dynamic is not None
    table = economy.table
    by_sectors = job.dynamic.model_copy(update={"aggregated": False})
    try:
        problem = pose_again(dynamic, by_sectors, PlanTables(table), None)
    except InputError:  # its files are by groups
        return None
    terms = [term for term in problem.terms if term.start <= 0 <= term.end]
    system = System(table.matrix, economy.leontief, terms, problem.demand.discrete)
    if any(term.growth >= system.max_growth_rate for term in terms):
        return None
    output = problem.base_year_output(system)
    return output if output.any() and output.min() >= 0 else None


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
