"""Aggregate the table at each level, gate the aggregates, and measure their bias."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.aggregation import Bias, Comparison, by_group, sum_by_group
from wassily.analysis.arrays import Array, ratio, square_frame
from wassily.analysis.inversion import invert
from wassily.analysis.solver import Leontief
from wassily.gates import solution
from wassily.readers import limits
from wassily.stages.aggregation.groups import level_suffix
from wassily.stages.findings import Findings
from wassily.stages.static.invert import sectors_frame
from wassily.stages.static.screen import screen_table
from wassily.stages.static.tabulate import long_lines
from wassily.tables.groups import Grouping, Level, aggregated_table
from wassily.tables.table import Table


def aggregate(
    table: Table, leontief: Leontief, grouping: Grouping, frames: Mapping[str, pd.DataFrame]
) -> Findings:
    """Return every level's tables, effects, measurements and biases. Gives `biases`."""
    found, biases = Findings(), []
    for depth, level in enumerate(grouping.levels):
        merged, suffix = aggregated_table(table, level), level_suffix(depth)
        screened, verdict = screen_table(merged)
        found += Findings(
            measurements=[replace(m, scope=f"aggregated{suffix}") for m in screened.measurements]
        )
        if not verdict.viable:
            continue
        own = invert(merged.matrix)
        cells = len(level.codes) * len(table.codes)
        limits.require_memory(40 * cells, f"The bias of {len(level.codes):,} groups")
        exact = by_group(level.shares, leontief)
        bias = Bias(exact, own, level.shares)
        biases.append(_bias_frame(table, level, bias).assign(level=depth + 1))
        at_level = suffix.replace("_", " ")
        residuals = {
            f"the aggregate's inverse{at_level}": solution.inverse_residual(merged.matrix, own)
        }
        if leontief.inverse is None:  # otherwise they are sums of what has been checked
            residuals[f"the groups' outputs{at_level}"] = solution.left_residual(
                table.matrix, exact, level.shares.toarray()
            )
        found += Findings(
            {f"aggregated_{name}{suffix}": frame for name, frame in _frames(merged, own)},
            residuals=residuals,
        )
        found += Findings(
            {
                f"{prefix}group_effects{suffix}": _group_effects(
                    frames[f"{prefix}effects"], table, level, None if prefix else own
                )
                for prefix in ("", "domestic_")
                if f"{prefix}effects" in frames
            }
        )
        if not depth:
            figures = _bias_figures(biases[0], bias)
            errors = (
                figures["multiplier_bias"],
                figures["demand_bias"],
                figures["worst_case_bias"],
            )
            found += Findings(figures=figures, given={"biases": errors})
    return found + Findings(
        {"aggregation_bias": pd.concat(biases, ignore_index=True)} if biases else {}
    )


def _frames(table: Table, inverse: Array) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "sectors", sectors_frame(table).assign(output_multiplier=inverse.sum(axis=0))
    yield "flows", square_frame(table.matrix * table.scale, table.index)
    yield "coefficients", table.coefficients
    yield "leontief_inverse", square_frame(inverse, table.index)
    for name in ("final_demand", "primary_inputs", "satellites"):
        if (frame := getattr(table, name)).shape[1]:
            yield name, long_lines(frame)


def _group_effects(
    effects: pd.DataFrame, table: Table, level: Level, inverse: Array | None
) -> pd.DataFrame:
    """Return the mean of each group's effects, weighted by output.

    Beside each of type I stands what the aggregated table's own `inverse` gives for it.
    """
    n, output = len(table.codes), sum_by_group(level.shares, table.scale)

    def mean(name: str) -> Array:
        weighted = effects[name].to_numpy().reshape(-1, n) * table.scale
        return ratio((level.shares @ weighted.T).T, output)

    parts = {name: mean(name) for name in ("effect", "direct", "indirect", "induced")}
    keys = (
        effects[["measure", "type"]].iloc[::n].merge(pd.DataFrame({"code": level.codes}), "cross")
    )
    frame = keys[["code", "measure", "type"]].assign(
        **{name: own.ravel() for name, own in parts.items()}
    )
    frame.insert(4, "multiplier", ratio(parts["effect"], parts["direct"]).ravel())
    if inverse is None:
        return frame
    aggregated = np.where(
        output != 0, np.where(output != 0, parts["direct"], 0) @ inverse, np.nan
    ).ravel()
    return frame.assign(aggregated=np.where(frame["type"] == "I", aggregated, np.nan))


def _bias_frame(table: Table, level: Level, bias: Bias) -> pd.DataFrame:
    demands = table.final_demand.dropna(axis=1)

    def rows(kind: str, category: str | None, found: Comparison) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "kind": kind,
                "category": pd.array([category] * len(level.codes), dtype="str"),
                "group": level.codes,
                "exact": found.exact,
                "aggregated": found.aggregated,
                "bias": found.aggregated - found.exact,
                "sectors": [
                    np.array([table.codes[i] for i in causes], dtype=str) for causes in found.causes
                ],
            }
        )

    return pd.concat(
        [
            rows("multiplier", None, bias.of_multipliers(table.scale)),
            rows("worst_case", None, bias.worst_case()),
            *(
                rows("demand", name, bias.of_demand(demands[name].to_numpy()))
                for name in demands.columns
            ),
        ]
    )


def _bias_figures(rows: pd.DataFrame, bias: Bias) -> dict[str, float]:
    multipliers, demands = (rows[rows["kind"] == kind] for kind in ("multiplier", "demand"))
    return {
        "multiplier_bias": float((multipliers["bias"] / multipliers["exact"]).abs().max()),
        "demand_bias": float(ratio(demands["bias"].abs().sum(), demands["exact"].abs().sum())),
        "worst_case_bias": float(bias.misplaced_by_sector().max()),
    }
