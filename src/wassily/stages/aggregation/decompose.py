"""Simon and Ando's analysis of the job's groups, with the error of each approximation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.approximate_inverses import (
    BlockInverses,
    SingularError,
    hierarchy,
    is_nested,
    plain_inverse,
)
from wassily.analysis.arrays import Array, Indices, square_frame, submatrix
from wassily.analysis.decomposition import Decomposition
from wassily.analysis.radius import spectral_radius
from wassily.analysis.standard_form import natural_units
from wassily.analysis.thumbnail import heat_map_data
from wassily.job.schema import Job
from wassily.readers.lists.models import ModelInputs
from wassily.rules import Rules
from wassily.stages.aggregation.groups import has_common_unit, level_suffix
from wassily.stages.aggregation.paths import System, compare_paths
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_inverse
from wassily.stages.stage import stage
from wassily.store.files import json_bytes
from wassily.tables.groups import Grouping
from wassily.tables.table import Table

_MOST_SECTORS_FOR_MATRICES = 500
"""Above this, the parts of the split and the approximate inverses are measured but not stored."""

_ErrorRow = tuple[str, float, float, str]
"""A row of `approximation_errors`."""


@stage(
    "decompose",
    doing="analysing the blocks",
    applies=lambda inputs: inputs.job.aggregation is not None,
    needs=["job", "table", "grouping", "rules"],
    may_use=["economy", "biases", "decomposable", "start", "model"],
)
def decompose(
    job: Job,
    table: Table,
    grouping: Grouping,
    rules: Rules,
    economy: Economy | None,
    biases: Sequence[float] | None,
    decomposable: Array | None,
    start: Array | None,
    model: ModelInputs | None,
) -> Findings:
    """Split the matrix into blocks and their coupling, and measure what aggregation loses."""
    settings = job.aggregation
    assert settings is not None
    owners = np.arange(len(table.codes))
    if model is not None:
        table, owners, start = _first_order_form(model, start)
    units = None
    if rules.judges_in_standard_form and not has_common_unit(table):
        units = natural_units(table.matrix) if model is None else model.model.natural_units[owners]
    system = System(table, owners, units, start)
    splits = hierarchy(
        table.matrix,
        _nested_levels(grouping, owners),
        transition=table.kind == "transition",
        decomposable=decomposable,
    )
    findings = (
        _describe_blocks(table, splits)
        + compare_paths(system, splits[0], settings.tolerance, rules, decomposable)
        + _compare_inverses(table, splits, economy)
    )
    # With outputs, the measured bias decides. Without, only the paths can.
    if biases:
        is_safe = np.fmax.reduce(biases) <= settings.tolerance
    else:
        paths_agree = findings.figures["path_error"] <= settings.tolerance
        is_safe = findings.figures["roots_separate"] and paths_agree
    return findings + Findings(
        figures={"aggregation_tolerance": settings.tolerance, "aggregation_is_safe": bool(is_safe)}
    )


def _first_order_form(
    inputs: ModelInputs, start: Array | None
) -> tuple[Table, Indices, Array | None]:
    """Return a model's D over the states that are in use, each state's variable, and the start.

    A variable's earlier values belong to its group, and start where it does.
    """
    # By lag and variable. A state is in use if an equation reads it, or reads an older one.
    is_read = np.asarray(inputs.model.endogenous[:, 1:].any(axis=(0, 2)))
    is_used = np.logical_or.accumulate(is_read[::-1])[::-1]
    is_used[0] = True
    lags, variables = np.nonzero(is_used)
    states = np.flatnonzero(is_used)
    names = inputs.table.codes
    codes = tuple(
        f"{names[variable]}(-{lag})" if lag else names[variable]
        for lag, variable in zip(lags, variables, strict=True)
    )
    table = Table(codes, codes, "model", submatrix(inputs.model.cycle, states), inputs.table.origin)
    if start is not None:
        return table, variables, start[variables]
    scenario_start = inputs.scenario.start
    if scenario_start is not None and scenario_start.any():
        return table, variables, scenario_start[states]
    return table, variables, None


def _nested_levels(grouping: Grouping, owners: Indices) -> list[list[str]]:
    """Return each row's group at each level, as far up as the levels are nested.

    `owners` gives the sector or variable to which each row of the matrix belongs.
    """
    levels: list[list[str]] = []
    for level in grouping.levels:
        groups = np.array(level.codes)[level.main_groups[owners]].tolist()
        if levels and not is_nested(levels[-1], groups):
            break
        levels.append(groups)
    return levels


def _describe_blocks(table: Table, splits: list[Decomposition]) -> Findings:
    """Return the aggregate system at each level, and the finest level's blocks and coupling."""
    split = splits[0]
    # A model's coefficients have signs, and must not cancel in a share.
    unsigned = replace(split, operator=abs(split.operator)) if table.kind == "model" else split
    overall_share, block_shares = unsigned.within_shares(table.scale)
    frames = {}
    for depth, level in enumerate(splits):
        groups = pd.Index(level.names, name="code", dtype="str")
        frames[f"aggregate_system{level_suffix(depth)}"] = square_frame(level.aggregate, groups)
    frames["blocks"] = pd.DataFrame(
        {
            "group": split.names,
            "sectors": np.bincount(split.numbers),
            "root": split.roots,
            "within_share": block_shares,
            "has_own_vectors": [dominant.is_exact for dominant in split.dominants],
        }
    )
    frames["block_vectors"] = pd.DataFrame(
        {
            "code": table.codes,
            "group": np.array(split.names)[split.numbers],
            "right": split.shares,
            "left": split.weights,
        }
    )
    if len(table.codes) <= _MOST_SECTORS_FOR_MATRICES:
        frames["decomposable"] = square_frame(split.decomposable, table.index)
        coupling = (table.matrix - split.decomposable) / (split.epsilon or 1)
        frames["coupling"] = square_frame(coupling, table.index)
    figures = {
        "within_group_share": overall_share,
        "coupling_epsilon": split.epsilon,
        "coupling_norm": split.coupling_norm,
        "aggregate_radius": spectral_radius(split.system),
    }
    heat_map = heat_map_data(table.matrix, np.concatenate(split.members))
    return Findings(frames, figures, files={"charts/blocks.json": json_bytes(heat_map, None)})


def _compare_inverses(
    table: Table, splits: list[Decomposition], economy: Economy | None
) -> Findings:
    """Return the approximate inverses of a small table, and the errors of each approximation."""
    split = splits[0]
    inverses = BlockInverses(split)
    approximations = _approximations(splits)
    if economy is not None:
        exact = economy.leontief.inverse  # None if the job asks for no inverse
    else:
        matrix_name = "The transition matrix" if split.is_transition else "I - D"
        try:
            exact = plain_inverse(split.operator, split.is_transition, matrix_name)
        except SingularError:
            note = f"{matrix_name} has no inverse."
            return _error_results([(name, np.nan, np.nan, note) for name in approximations])

    frames = {}
    errors: list[_ErrorRow] = []
    for name, (method, broader_splits) in approximations.items():
        try:
            if exact is not None:
                largest, mean = inverses.errors(exact, method, broader_splits)
                errors.append((name, largest, np.nan if split.is_transition else mean, ""))
            if len(table.codes) <= _MOST_SECTORS_FOR_MATRICES and name != "blocks_alone":
                inverse = inverses.full_inverse(method, broader_splits)
                frames[f"{name}_inverse"] = square_frame(inverse, table.index)
        except SingularError as reason:
            errors.append((name, np.nan, np.nan, f"{reason}."))
    if exact is None:
        return Findings(frames) + without_inverse("approximation_errors")
    return Findings(frames) + _error_results(errors)


def _approximations(splits: list[Decomposition]) -> dict[str, tuple[str, list[Decomposition]]]:
    """Return each approximate inverse by name: its method, and the broader levels that it uses."""
    approximations: dict[str, tuple[str, list[Decomposition]]] = {
        "blocks_alone": ("blocks_alone", []),
        "aggregation": ("aggregation", []),
        "perturbation": ("perturbation", []),
    }
    if len(splits) > 1:
        approximations["nested"] = ("aggregation", splits[1:])
    return approximations


def _error_results(rows: list[_ErrorRow]) -> Findings:
    columns = ["method", "largest_error", "mean_multiplier_error", "note"]
    return Findings({"approximation_errors": pd.DataFrame(rows, columns=columns)})
