"""Measure an economy for the gates that need no inverse."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.modes import Modes
from wassily.analysis.norms import norm_table
from wassily.analysis.standard_form import standard_order
from wassily.analysis.tolerances import MOST_ROUNDING_OF_CLOSURE
from wassily.gates import balance, cells, physical, reading, rounding, stability, valuation
from wassily.gates.closed import positive_solution
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.plausibility import plausibility
from wassily.gates.supply_use import supply_use_balance
from wassily.job.schema import Job
from wassily.rules import TODAYS_RULES, Rules
from wassily.stages.economy import Economy, economy_of
from wassily.stages.findings import Findings, without_unlike_units
from wassily.stages.stage import is_economy, stage
from wassily.tables.supply_use import Revaluation, SupplyUse
from wassily.tables.table import Table

NEEDS_NUMBERS = "It cannot run until every cell holds a number."
_GATES_NEEDING_VIABILITY = ("rounding_margin", "reliable_digits", "conditioning")
_GATES_FAILED_IF_CLOSED = ("hawkins_simon", "reliable_digits")
_NOT_VIABLE = [
    Skipped(gate, "It needs a table that passes hawkins_simon.")
    for gate in _GATES_NEEDING_VIABILITY
]
_GATES_NEEDING_NUMBERS = (
    "zero_output",
    "row_balance",
    "column_balance",
    "hawkins_simon",
    "column_sum_norm",
    "norm_stability",
    *_GATES_NEEDING_VIABILITY,
)


@stage(
    "screen",
    doing="testing the table",
    applies=is_economy,
    needs=["job", "table", "rules"],
    may_use=["supply_use", "modes"],
    gives=["screened", "norms"],
    judged_with_next=True,
)
def screen(
    job: Job, table: Table, rules: Rules, supply_use: SupplyUse | None, modes: Modes | None
) -> Findings:
    """Test the job's table: its cells, its sums, Hawkins-Simon and the norms."""
    economy = economy_of(table, modes=modes)
    findings = measure_economy(economy, rules)
    measurements = list(findings.measurements)
    wants_blocks_only = job.aggregation is not None and not job.aggregation.weighted
    if wants_blocks_only and table.kind == "coefficients":
        measurements = [_suggest_a_model(measurement) for measurement in measurements]
    if job.table is not None and _could_be_closed(economy):
        measurements = [_suggest_closing(measurement) for measurement in measurements]
    measurements += [reading.reading(table), reading.symmetric_table(table)]
    if economy.has_all_numbers:
        measurements.append(plausibility(table))
    if "norms" in findings.frames:
        findings += Findings(given={"norms": findings.frames["norms"]})
    if table.is_physical and job.norms is None:
        findings += without_unlike_units("norms")
    if supply_use is not None:
        measurements += [supply_use_balance(supply_use, by_product) for by_product in (True, False)]

    figures = {
        "sectors": len(table.codes),
        "spectral_radius": economy.radius if economy.has_all_numbers else None,
        "flows": table.flows,
    }
    if table.is_physical:
        figures["physical"] = True
    findings = replace(findings, figures=figures, measurements=measurements)
    if supply_use is not None and supply_use.revaluation is not None:
        findings += _measure_valuation(supply_use, supply_use.revaluation)
    return findings + Findings(given={"screened": economy})


def measure_economy(economy: Economy, rules: Rules = TODAYS_RULES) -> Findings:
    """Return the measurements that every economy is held to, with its norms and certificate."""
    table = economy.table
    measurements: list[Measurement | Skipped] = [economy.missing_cells, cells.nonnegative(table)]
    if not economy.has_all_numbers:
        measurements += [Skipped(gate, NEEDS_NUMBERS) for gate in _GATES_NEEDING_NUMBERS]
        return Findings(measurements=economy.in_scope(*measurements))

    measurements += [
        cells.zero_output(table),
        balance.row_balance(table),
        balance.column_balance(table),
        measure_viability(economy),
    ]
    if table.is_physical:
        return Findings(measurements=economy.in_scope(*measurements)) + _measure_physical(economy)

    order = np.arange(len(table.codes))
    if rules.judges_in_standard_form:
        order = standard_order(table.magnitudes, table.codes)
    norms = norm_table(table.matrix, economy.certificate if economy.is_viable else None, order)
    measurements += [
        stability.column_sum_norm(table),
        stability.norm_stability(table, norms, economy.viability),
    ]
    if not economy.is_viable:
        measurements += _NOT_VIABLE
        return Findings({"norms": norms}, measurements=economy.in_scope(*measurements))

    near_dominant_vector = np.ones(len(table.codes))
    if economy.trusted_modes is not None:
        near_dominant_vector = np.abs(economy.trusted_modes.left[0]) + 1e-12
    measurements += [
        rounding.rounding_margin(table, economy.certificate, near_dominant_vector),
        rounding.reliable_digits(table, economy.multipliers),
        stability.conditioning(table, economy.multipliers),
    ]
    frames = {"norms": norms, "certificate": _certificate_frame(economy)}
    return Findings(frames, measurements=economy.in_scope(*measurements))


def _measure_physical(economy: Economy) -> Findings:
    """Return the rest of a physical table's measurements. Every norm depends on its units."""
    norms = [
        Skipped(gate, physical.ADDS_UNLIKE_UNITS) for gate in ("column_sum_norm", "norm_stability")
    ]
    if not economy.is_viable:
        return Findings(measurements=economy.in_scope(*norms, *_NOT_VIABLE))
    measurements = economy.in_scope(*norms, *physical.rounding_gates(economy.table))
    return Findings({"certificate": _certificate_frame(economy)}, measurements=measurements)


def _certificate_frame(economy: Economy) -> pd.DataFrame:
    return pd.DataFrame({"code": economy.table.codes, "weight": economy.certificate})


def measure_viability(economy: Economy) -> Measurement:
    """Return the measurement for `hawkins_simon` alone."""
    measurement = stability.hawkins_simon(economy.table, economy.viability, economy.radius)
    return replace(measurement, scope=economy.scope)


def _suggest_a_model(measurement: Measurement | Skipped) -> Measurement | Skipped:
    """Add to a failure of `hawkins_simon` that the matrix may not be an economy at all."""
    if isinstance(measurement, Skipped) or measurement.gate != "hawkins_simon":
        return measurement
    hint = (
        " If it is no economy but a linear system that grows, write [model] for [table], and add "
        'stability = "growing".'
    )
    return replace(measurement, explain=lambda broken: measurement.explain(broken) + hint)


def _could_be_closed(economy: Economy) -> bool:
    """Say whether a table lies on the boundary of viability, and would pass as a closed one."""
    if not economy.has_all_numbers or abs(economy.radius - 1) > MOST_ROUNDING_OF_CLOSURE:
        return False
    return not positive_solution(economy.table).values.any()


def _suggest_closing(measurement: Measurement | Skipped) -> Measurement | Skipped:
    """Name the key for a closed table. Rounding may leave one viable, with no reliable digit."""
    if isinstance(measurement, Skipped) or measurement.gate not in _GATES_FAILED_IF_CLOSED:
        return measurement
    hint = (
        " If the table is meant to be closed, with no final demand, set closed = true under "
        "[table] for its relative outputs and prices."
    )
    return replace(measurement, explain=lambda broken: measurement.explain(broken) + hint)


def _measure_valuation(pair: SupplyUse, revaluation: Revaluation) -> Findings:
    gdp = valuation.gdp_of(pair, revaluation)
    measurements = [
        valuation.margin_balance(pair, revaluation.printed),
        valuation.gdp_balance(pair, gdp),
    ]
    if revaluation.method == "layers":
        measurements.append(valuation.layer_balance(revaluation))
    is_export = revaluation.printed.columns_with_role("exports")
    figures = {
        "valuation": revaluation.method,
        "valuation_is_estimate": revaluation.is_estimate,
        "taxes_on_exports": float(revaluation.taxes @ is_export),
        **{f"gdp_by_{approach}": value for approach, value in gdp.items()},
    }
    return Findings(figures=figures, measurements=measurements)
