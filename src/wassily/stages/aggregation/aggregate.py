"""Aggregate the table at each level, gate the aggregates, and measure their bias."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wassily.analysis.aggregation import Bias, Comparison, by_group, sum_by_group
from wassily.analysis.arrays import Array, ratio, square_frame
from wassily.analysis.inversion import invert
from wassily.gates import solution
from wassily.readers import limits
from wassily.stages.aggregation.groups import level_suffix
from wassily.stages.aggregation.weights import has_weighted_groups
from wassily.stages.economy import Economy, economy_of
from wassily.stages.findings import Findings
from wassily.stages.frames import long_lines, sectors_frame
from wassily.stages.stage import stage
from wassily.stages.static.screen import measure_economy
from wassily.tables.groups import Grouping, Level, aggregated_table
from wassily.tables.table import Table

_BYTES_PER_CELL_OF_BIAS = 40
"""For each pair of a group and a sector."""


@stage(
    "aggregate",
    doing="aggregating",
    applies=has_weighted_groups,
    needs=["economy", "weighted_groups", "effects"],
    gives=["biases"],
)
def aggregate(
    economy: Economy, weighted_groups: Grouping, effects: Mapping[str, pd.DataFrame]
) -> Findings:
    """Aggregate the table at every level, with its effects, its gates and its biases."""
    findings = Findings()
    bias_frames = []
    for depth, level in enumerate(weighted_groups.levels):
        suffix = level_suffix(depth)
        groups = economy_of(aggregated_table(economy.table, level), f"aggregated{suffix}")
        findings += Findings(measurements=measure_economy(groups).measurements)
        if not groups.is_viable:
            continue
        inverse = invert(groups.table.matrix)
        cells = len(level.codes) * len(economy.table.codes)
        limits.require_memory(
            _BYTES_PER_CELL_OF_BIAS * cells, f"The bias of {len(level.codes):,} groups"
        )
        exact = by_group(level.shares, economy.leontief)
        bias = Bias(exact, inverse, level.shares)
        bias_frames.append(_bias_frame(economy.table, level, bias).assign(level=depth + 1))

        frames = {
            f"aggregated_{name}{suffix}": frame
            for name, frame in _table_frames(groups.table, inverse).items()
        }
        for scope, of_sectors in effects.items():
            of_groups = _group_effects(of_sectors, economy.table, level, None if scope else inverse)
            frames[f"{scope}_group_effects{suffix}".removeprefix("_")] = of_groups

        at_level = suffix.replace("_", " ")
        residual = solution.inverse_residual(groups.table.matrix, inverse)
        residuals = {f"the aggregate's inverse{at_level}": residual}
        if economy.leontief.inverse is None:  # otherwise they are sums of what has been checked
            residual = solution.left_residual(economy.table.matrix, exact, level.shares.toarray())
            residuals[f"the groups' outputs{at_level}"] = residual
        findings += Findings(frames, residuals=residuals)

        if depth == 0:
            figures = _bias_figures(bias_frames[0], bias)
            findings += Findings(figures=figures, given={"biases": list(figures.values())})
    if bias_frames:
        findings += Findings({"aggregation_bias": pd.concat(bias_frames, ignore_index=True)})
    return findings


def _table_frames(table: Table, inverse: Array) -> dict[str, pd.DataFrame]:
    frames = {
        "sectors": sectors_frame(table).assign(output_multiplier=inverse.sum(axis=0)),
        "coefficients": table.coefficients,
        "leontief_inverse": square_frame(inverse, table.index),
    }
    if table.output is not None:
        frames["flows"] = square_frame(table.matrix * table.output, table.index)
    margins = {
        "final_demand": table.final_demand,
        "primary_inputs": table.primary_inputs,
        "satellites": table.satellites,
    }
    for name, figures in margins.items():
        if figures.shape[1]:
            frames[name] = long_lines(figures)
    return frames


def _group_effects(
    effects: pd.DataFrame, table: Table, level: Level, inverse: Array | None
) -> pd.DataFrame:
    """Return the mean of each group's effects, weighted as the coefficients are.

    Beside each of type I stands what the aggregated table's own `inverse` gives for it.
    """
    n = len(table.codes)
    weights = level.weights_in(table)
    group_outputs = sum_by_group(level.shares, weights)
    means = {}
    for part in ("effect", "direct", "indirect", "induced"):
        weighted = effects[part].to_numpy().reshape(-1, n) * weights
        means[part] = ratio((level.shares @ weighted.T).T, group_outputs)

    measures = effects[["measure", "type"]].iloc[::n]
    keys = measures.merge(pd.DataFrame({"code": level.codes}), "cross")
    frame = keys[["code", "measure", "type"]].assign(
        **{part: values.ravel() for part, values in means.items()}
    )
    frame.insert(4, "multiplier", ratio(means["effect"], means["direct"]).ravel())
    if inverse is None:
        return frame
    has_output = group_outputs != 0
    from_aggregate = np.where(has_output, means["direct"], 0) @ inverse
    from_aggregate = np.where(has_output, from_aggregate, np.nan).ravel()
    return frame.assign(aggregated=np.where(frame["type"] == "I", from_aggregate, np.nan))


def _bias_frame(table: Table, level: Level, bias: Bias) -> pd.DataFrame:
    def rows(kind: str, category: str | None, comparison: Comparison) -> pd.DataFrame:
        causes = [
            np.array([table.codes[i] for i in sectors], dtype=str) for sectors in comparison.causes
        ]
        return pd.DataFrame(
            {
                "kind": kind,
                "category": pd.array([category] * len(level.codes), dtype="str"),
                "group": level.codes,
                "exact": comparison.exact,
                "aggregated": comparison.aggregated,
                "bias": comparison.aggregated - comparison.exact,
                "sectors": causes,
            }
        )

    parts = [
        rows("multiplier", None, bias.of_multipliers(level.weights_in(table))),
        rows("worst_case", None, bias.worst_case()),
    ]
    demands = table.final_demand.dropna(axis=1)
    for name in demands.columns:
        parts.append(rows("demand", name, bias.of_demand(demands[name].to_numpy())))
    return pd.concat(parts)


def _bias_figures(rows: pd.DataFrame, bias: Bias) -> dict[str, float]:
    multipliers = rows[rows["kind"] == "multiplier"]
    demands = rows[rows["kind"] == "demand"]
    return {
        "multiplier_bias": float((multipliers["bias"] / multipliers["exact"]).abs().max()),
        "demand_bias": float(ratio(demands["bias"].abs().sum(), demands["exact"].abs().sum())),
        "worst_case_bias": float(bias.misplaced_by_sector().max()),
    }
