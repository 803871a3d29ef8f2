"""Measure a table for the gates that need no inverse."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.modes import FRAGILE_CONDITION, Modes
from wassily.analysis.norms import norm_table
from wassily.analysis.radius import spectral_radius
from wassily.analysis.viability import Viability, hawkins_simon
from wassily.gates import balance, cells, reading, rounding, stability, valuation
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.plausibility import plausibility
from wassily.gates.supply_use import supply_use_balance
from wassily.job.schema import Job
from wassily.stages.findings import Findings
from wassily.tables.supply_use import Revaluation, SupplyUse
from wassily.tables.table import Table

_NEED_VIABILITY = ("rounding_margin", "reliable_digits", "conditioning")


def screen(
    job: Job, table: Table, supply_use: SupplyUse | None = None, modes: Modes | None = None
) -> Findings:
    """Screen the job's table. Gives `viability` and `radius`."""
    findings, viability = screen_table(table, modes)
    findings += Findings(figures={"flows": table.flows}, given={"viability": viability})
    if (
        job.aggregation is not None
        and not job.aggregation.weighted
        and table.kind == "coefficients"
    ):
        findings = replace(findings, measurements=list(map(_or_a_model, findings.measurements)))
    findings += Findings(measurements=[reading.reading(table), reading.symmetric_table(table)])
    if (radius := findings.figures["spectral_radius"]) is not None:
        findings += Findings(measurements=[plausibility(table)], given={"radius": radius})
    if supply_use is not None:
        findings += Findings(
            measurements=[supply_use_balance(supply_use, side) for side in (True, False)]
        )
        if supply_use.revaluation is not None:
            findings += _screen_valuation(supply_use, supply_use.revaluation)
    return findings


def _or_a_model(item: Measurement | Skipped) -> Measurement | Skipped:
    """A job that wants only the blocks of a bare matrix may not be about an economy at all."""
    if isinstance(item, Skipped) or item.gate != "hawkins_simon":
        return item
    hint = (
        " If it is no economy but a linear system that grows, write [model] for [table], and add "
        'stability = "growing".'
    )
    return replace(item, explain=lambda found: item.explain(found) + hint)


def _screen_valuation(pair: SupplyUse, done: Revaluation) -> Findings:
    gdp = valuation.gdp_of(pair, done)
    gates = [valuation.margin_balance(pair, done.printed), valuation.gdp_balance(pair, gdp)]
    gates += [valuation.layer_balance(done)] if done.method == "layers" else []
    figures = {
        "valuation": done.method,
        "valuation_is_estimate": done.is_estimate,
        "taxes_on_exports": float(done.taxes @ done.printed.columns_with_role("exports")),
        **{f"gdp_by_{way}": value for way, value in gdp.items()},
    }
    return Findings(figures=figures, measurements=gates)


def screen_table(table: Table, modes: Modes | None = None) -> tuple[Findings, Viability]:
    """Return a table's measurements and norms, with its Hawkins-Simon verdict."""
    finite = cells.finite_cells(table)
    figures = {"sectors": len(table.codes), "spectral_radius": None}
    if finite.values.any():
        reason = "It cannot run until every cell holds a number."
        measurements: list[Measurement | Skipped] = [
            finite,
            cells.nonnegative(table),
            *(
                Skipped(gate, reason)
                for gate in ("zero_output", "row_balance", "column_balance", "hawkins_simon")
            ),
            *(
                Skipped(gate, reason)
                for gate in ("column_sum_norm", "norm_stability", *_NEED_VIABILITY)
            ),
        ]
        return Findings(figures=figures, measurements=measurements), Viability(viable=False)
    verdict = hawkins_simon(table.matrix)
    guess: Array = np.ones(len(table.codes))
    if (
        modes is not None
        and modes.kinds[:1] == ["simple"]
        and modes.conditions[0] < FRAGILE_CONDITION
    ):
        radius, guess = float(abs(modes.values[0])), np.abs(modes.left[0]) + 1e-12
    else:
        radius = spectral_radius(table.matrix)
    weights = None if verdict.certificate is None else np.asarray(verdict.certificate)
    norms = norm_table(table.matrix, weights)
    measurements = [
        finite,
        cells.nonnegative(table),
        cells.zero_output(table),
        balance.row_balance(table),
        balance.column_balance(table),
        stability.hawkins_simon(table, verdict, radius),
        stability.column_sum_norm(table),
        stability.norm_stability(table, norms, verdict),
    ]
    frames = {"norms": norms}
    if verdict.viable:
        measurements += [
            rounding.rounding_margin(table, np.asarray(weights), guess),
            rounding.reliable_digits(table, np.asarray(verdict.multipliers)),
            stability.conditioning(table, np.asarray(verdict.multipliers)),
        ]
        frames["certificate"] = pd.DataFrame({"code": table.codes, "weight": weights})
    else:
        measurements += [
            Skipped(gate, "It needs a table that passes hawkins_simon.") for gate in _NEED_VIABILITY
        ]
    return Findings(frames, {**figures, "spectral_radius": radius}, measurements), verdict
