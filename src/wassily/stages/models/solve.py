"""Test a linear model's stability, and solve it."""

import numpy as np
import pandas as pd

from wassily.analysis.models.stability import (
    is_stable,
    stable_variables,
    sufficient_tests,
)
from wassily.errors import InputError
from wassily.gates.models import conditioning, model_stability
from wassily.gates.reading import reading_if_in_doubt
from wassily.job.schema import Job
from wassily.readers.lists.models import ModelInputs
from wassily.stages.findings import Findings
from wassily.stages.stage import stage


@stage(
    "screen_model",
    doing="testing the model",
    applies=lambda inputs: inputs.model is not None,
    needs=["job", "model"],
    gives=["stability_tests"],
)
def screen_model(job: Job, model: ModelInputs) -> Findings:
    """Return the radius for the gate, and every sufficient test beside it."""
    assert job.model is not None
    equations = model.model
    with np.errstate(all="ignore"):
        if not np.abs(equations.cycle).max() < 1e100:
            raise InputError(
                "Over one cycle, the model's coefficients multiply beyond the range of numbers. "
                "Check their units."
            )
    gate = model_stability(equations, model.table.codes, job.model.stability)
    tests = pd.DataFrame(
        sufficient_tests(equations, model.blocks), columns=["test", "norm", "value"]
    )
    tests["proves_stability"] = tests["value"] * (1 + equations.rounding_error) < 1
    figures = {
        "sectors": equations.size,
        "seasons": len(model.seasons),
        "spectral_radius": gate.observed,
        "is_stable": is_stable(equations),
        "simplest_test": simplest_test(tests),
    }
    return Findings(
        {"stability_tests": tests},
        figures,
        [*reading_if_in_doubt(model.table), gate],
        given={"stability_tests": tests},
    )


def simplest_test(tests: pd.DataFrame) -> str | None:
    """Return the first of the `stability_tests` that proves stability, if any does."""
    for test, norm, _, proves_stability in tests.to_numpy():
        if proves_stability:
            return f"{test}, {norm}"
    return None


@stage(
    "solve_model",
    doing="solving the model",
    applies=lambda inputs: inputs.model is not None,
    needs=["model"],
    gates=["solution_residual"],
)
def solve_model(model: ModelInputs) -> Findings:
    """Return the long-run multipliers, the equilibrium and any simulation, each checked.

    A variable that a unit or explosive root feeds into has no long run, and gets null for it.
    """
    equations, scenario, names = model.model, model.scenario, model.table.codes
    stable, (seasons, lags) = stable_variables(equations), equations.endogenous.shape[:2]
    part, settled = (
        equations.part(stable),
        np.full((seasons, len(names), len(model.exogenous)), np.nan),
    )
    residuals = {}
    if stable.size:
        settled[:, stable] = part.long_run()
        probe = np.random.default_rng(1973).uniform(0.5, 1.5, len(model.exogenous))
        repeating = (settled[:, stable] @ probe)[np.arange(1 - lags, seasons) % seasons]
        residuals["the equilibrium"] = part.residual(
            repeating, np.tile(probe, (seasons, equations.exogenous.shape[1], 1))
        )
    levels = np.full((seasons, len(names)), np.nan)
    levels[:, stable] = settled[:, stable] @ scenario.levels
    keys = pd.DataFrame({"variable": list(names) * seasons})
    if seasons > 1:
        keys["season"] = np.repeat(model.seasons, len(names))
    multipliers = pd.DataFrame(
        np.vstack(list(settled)), columns=[name + "_" * (name in keys) for name in model.exogenous]
    )
    frames = {
        "long_run_multipliers": pd.concat([keys, multipliers], axis=1),
        "equilibrium": keys.assign(value=levels.ravel()),
    }
    if scenario.start is not None and scenario.exogenous is not None:
        with np.errstate(all="ignore"):
            path = equations.simulate(scenario.start, scenario.exogenous)[1:, : len(names)]
        for time in np.flatnonzero(~(np.abs(path).max(axis=1) < 1e250))[:1]:
            raise InputError(
                f"The simulation grows beyond the range of numbers in period {time + 1}. Lower "
                "model.periods."
            )
        history = np.vstack([scenario.start.reshape(-1, len(names))[::-1], path])
        residuals["the simulation"] = equations.residual(history, scenario.exogenous)
        times = np.repeat(np.arange(1, len(path) + 1), len(names))
        frames["simulation"] = pd.DataFrame(
            {"time": times, "variable": list(names) * len(path), "value": path.ravel()}
        )
    return Findings(frames, {}, [conditioning(part)] if stable.size else [], residuals)
