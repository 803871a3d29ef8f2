"""Follow each scenario: its changes in final demand, and the outputs that it fixes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.impacts import Closure
from wassily.analysis.mixed_model import solve_mixed
from wassily.gates.scenarios import scenarios as measure_scenarios
from wassily.gates.solution import left_residual
from wassily.readers.lists.impacts import ImpactInputs
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.frames import tidy
from wassily.stages.stage import stage
from wassily.stages.static.measures import measures_of, with_value_added
from wassily.tables.table import Table


@stage(
    "scenarios",
    doing="following the scenarios",
    applies=lambda inputs: inputs.impacts.has_scenarios,
    needs=["economy", "impacts"],
    may_use=["domestic", "closures"],
    gates=["scenarios"],
    judged_with_next=True,
)
def follow_scenarios(
    economy: Economy,
    impacts: ImpactInputs,
    domestic: Economy | None,
    closures: Mapping[str, Closure] | None,
) -> Findings:
    """Work out the scenarios, and again for the domestic part of a total table."""
    closures = closures or {}
    findings = scenario_results(economy, impacts, closures.get(economy.scope))
    if domestic is None:
        return findings
    # Total requirements count imports too, and so may well exceed a sector's output.
    ungated = replace(findings, measurements=())
    return ungated + scenario_results(domestic, impacts, closures.get(domestic.scope))


def scenario_results(economy: Economy, impacts: ImpactInputs, closure: Closure | None) -> Findings:
    """Return each scenario's outputs and impacts in one economy. All are solved together."""
    table = economy.table
    names, demands, fixed = _changes_by_scenario(impacts, table)
    is_fixed = ~np.isnan(fixed)

    def respond(rows: Array) -> Array:
        return (economy.leontief @ rows.T).T

    type_i = solve_mixed(respond, demands, fixed)
    outputs = {"I": type_i.results}
    output_frame = tidy(
        {"scenario": names, "code": table.codes},
        demand=type_i.causes,
        output=type_i.results,
    ).assign(is_fixed=is_fixed.ravel())
    if closure is not None:
        type_ii = solve_mixed(lambda y: respond(y) + closure.induced_output(y), demands, fixed)
        outputs["II"] = type_ii.results
        output_frame["type_ii_output"] = type_ii.results.ravel()

    frames = {economy.result_name("scenario_output"): output_frame}
    impacts_frame = _impacts_frame(table, names, np.where(is_fixed, fixed, demands), outputs)
    if len(impacts_frame):  # a physical table may have no measure
        frames[economy.result_name("scenario_impacts")] = impacts_frame
    residual = left_residual(table.matrix.T, type_i.results, type_i.causes)
    return Findings(
        frames,
        measurements=[measure_scenarios(table, names, list(outputs.values()), is_fixed)],
        residuals={economy.residual_name("scenario outputs"): residual},
    )


def _changes_by_scenario(impacts: ImpactInputs, table: Table) -> tuple[list[str], Array, Array]:
    """Return the scenarios' names, and a row for each of changes in demand and of fixed outputs."""
    none = pd.DataFrame(index=range(len(table.codes)))
    demands = none if impacts.scenarios is None else impacts.scenarios
    fixed = none if impacts.fixed_outputs is None else impacts.fixed_outputs.changes(table)
    names = list(dict.fromkeys([*demands.columns, *fixed.columns]))
    return (
        names,
        demands.reindex(columns=names, fill_value=0.0).to_numpy(dtype=float).T,
        fixed.reindex(columns=names).to_numpy(dtype=float).T,
    )


def _impacts_frame(
    table: Table, names: list[str], first_changes: Array, outputs: Mapping[str, Array]
) -> pd.DataFrame:
    """Return the change in each measure. Its direct part is that of the stated changes alone."""
    measures = with_value_added(table, measures_of(table))
    # Each array is by scenario, measure and type.
    totals = np.stack([output @ measures.direct.T for output in outputs.values()], axis=2)
    direct = np.broadcast_to((first_changes @ measures.direct.T)[:, :, None], totals.shape)
    type_i = np.broadcast_to(totals[:, :, :1], totals.shape)
    frame = tidy(
        {"scenario": names, "measure": list(measures.frame["measure"]), "type": list(outputs)},
        value=totals,
        direct=direct,
        indirect=type_i - direct,
        induced=totals - type_i,
    )
    frame.insert(1, "label", frame["scenario"].map(table.margins.final_demand.label_of))
    return frame
