"""Aggregate the table at each level, gate the aggregates, and measure their bias."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.aggregation import Bias, Comparison, aggregate_coefficients, summed
from wassily.analysis.arrays import Array, labelled, ratio
from wassily.analysis.inversion import invert
from wassily.gates import solution
from wassily.groups import Grouping, Level
from wassily.stages.findings import Findings
from wassily.stages.group import level_suffix
from wassily.stages.invert import sectors_frame
from wassily.stages.screen import screen_table
from wassily.stages.tabulate import long_lines
from wassily.table import Origin, Table


def aggregated_table(table: Table, level: Level) -> Table:
    """Return the table of the groups. One mapping serves every part, so totals are preserved."""
    shares, index = level.shares, pd.Index(level.codes, name="code", dtype="str")

    def merged(frame: pd.DataFrame) -> pd.DataFrame:
        values = shares @ frame.to_numpy(dtype=float) if frame.shape[1] else None
        return pd.DataFrame(values, index, frame.columns)

    idle: dict[int, Array] = {}
    for sector, column in table.idle_inputs.items():
        part = shares[:, [sector]].tocoo()
        for group, share in zip(part.row.tolist(), part.data, strict=True):
            idle[group] = idle.get(group, 0) + share * summed(shares, column)
    return replace(
        table,
        codes=level.codes,
        labels=level.labels,
        matrix=aggregate_coefficients(table.matrix, table.scale, shares),
        origin=Origin(table.origin.name),
        output=summed(shares, table.scale),
        second_output=None if table.second_output is None else summed(shares, table.second_output),
        final_demand=merged(table.final_demand),
        primary_inputs=merged(table.primary_inputs),
        input_totals=merged(table.input_totals),
        satellites=merged(table.satellites),
        regions=None,
        idle_inputs=idle,
        accounts=None,
        rounding=None,
        merged=summed(shares, table.sizes),
    )


def aggregate(table: Table, inverse: Array, grouping: Grouping) -> Findings:
    """Return every level's tables, their measurements and their biases. Gives `biases`."""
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
        bias = Bias(inverse, own, level.shares)
        biases.append(_bias_frame(table, level, bias).assign(level=depth + 1))
        residual = solution.inverse_residual(merged.matrix, own)
        found += Findings(
            {f"aggregated_{name}{suffix}": frame for name, frame in _frames(merged, own)},
            residuals={f"the aggregate's inverse{suffix.replace('_', ' ')}": residual},
        )
        if not depth:
            figures = _bias_figures(biases[0], bias)
            errors = (figures["multiplier_bias"], figures["demand_bias"])
            found += Findings(figures=figures, given={"biases": errors})
    return found + Findings(
        {"aggregation_bias": pd.concat(biases, ignore_index=True)} if biases else {}
    )


def _frames(table: Table, inverse: Array) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "sectors", sectors_frame(table).assign(output_multiplier=inverse.sum(axis=0))
    yield "flows", labelled(table.matrix * table.scale, table.index)
    yield "coefficients", table.coefficients
    yield "leontief_inverse", labelled(inverse, table.index)
    for name in ("final_demand", "primary_inputs", "satellites"):
        if (frame := getattr(table, name)).shape[1]:
            yield name, long_lines(frame)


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
