"""Test a linear model's stability, and solve it."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.models.model import Model
from wassily.analysis.models.stability import is_stable, stable_variables, sufficient_tests
from wassily.analysis.standard_form import standard_order
from wassily.errors import InputError
from wassily.gates.models import conditioning, model_stability
from wassily.gates.reading import reading_if_in_doubt
from wassily.job.schema import Job
from wassily.readers.lists.models import ModelInputs
from wassily.rules import Rules
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.tables.table import Table

_LARGEST_CYCLE_COEFFICIENT = 1e100
_LARGEST_SIMULATED_VALUE = 1e250
"""Both leave room for further arithmetic, since floating-point numbers end near 1e308."""


@stage(
    "screen_model",
    doing="testing the model",
    applies=lambda inputs: inputs.model is not None,
    needs=["job", "model", "table", "rules"],
    gives=["stability_tests"],
)
def screen_model(job: Job, model: ModelInputs, table: Table, rules: Rules) -> Findings:
    """Test a model's stability by its spectral radius, and by every sufficient test."""
    assert job.model is not None
    equations = model.model
    with np.errstate(all="ignore"):
        if not np.abs(equations.cycle).max() < _LARGEST_CYCLE_COEFFICIENT:
            raise InputError(
                "Over one cycle, the model's coefficients multiply beyond the range of numbers. "
                "Check their units."
            )
    stability = model_stability(equations, model.table.codes, job.model.stability)
    blocks = model.blocks
    if rules.judges_in_standard_form and not blocks and len(equations.cycle) == equations.size:
        blocks = np.array_split(standard_order(equations.cycle, table.codes), 2)
    tests = pd.DataFrame(sufficient_tests(equations, blocks), columns=["test", "norm", "value"])
    tests["proves_stability"] = tests["value"] * (1 + equations.rounding_error) < 1
    figures = {
        "sectors": equations.size,
        "seasons": len(model.seasons),
        "spectral_radius": stability.observed,
        "is_stable": is_stable(equations),
        "simplest_test": simplest_test(tests),
    }
    return Findings(
        {"stability_tests": tests},
        figures,
        [*reading_if_in_doubt(table), stability],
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
    """Solve a model for its long-run multipliers and its equilibrium, and run any simulation."""
    return _solve_long_run(model) + _simulate(model)


def _solve_long_run(inputs: ModelInputs) -> Findings:
    """Return the long-run multipliers and the equilibrium, with their residual.

    A variable that a unit or explosive root feeds into has no long run, and gets null for it.
    """
    stable = stable_variables(inputs.model)
    stable_part = inputs.model.part(stable)
    shape = (len(inputs.model.endogenous), len(inputs.table.codes))  # seasons by variables
    multipliers = np.full((*shape, len(inputs.exogenous)), np.nan)
    levels = np.full(shape, np.nan)
    if not stable.size:
        return Findings(_long_run_frames(inputs, multipliers, levels))
    multipliers[:, stable] = stable_part.long_run()
    levels[:, stable] = multipliers[:, stable] @ inputs.scenario.levels
    residual = _equilibrium_residual(inputs, stable_part, multipliers[:, stable])
    return Findings(
        _long_run_frames(inputs, multipliers, levels),
        measurements=[conditioning(stable_part)],
        residuals={"the equilibrium": residual},
    )


def _equilibrium_residual(inputs: ModelInputs, stable_part: Model, multipliers: Array) -> float:
    """Return the error of an equilibrium over one cycle of seasons.

    The exogenous levels are arbitrary but fixed, so that every multiplier is tested.
    """
    seasons, lags = inputs.model.endogenous.shape[:2]
    exogenous_levels = np.random.default_rng(1973).uniform(0.5, 1.5, len(inputs.exogenous))
    history = (multipliers @ exogenous_levels)[np.arange(1 - lags, seasons) % seasons]
    exogenous = np.tile(exogenous_levels, (seasons, inputs.model.exogenous.shape[1], 1))
    return stable_part.residual(history, exogenous)


def _long_run_frames(
    inputs: ModelInputs, multipliers: Array, levels: Array
) -> dict[str, pd.DataFrame]:
    names = inputs.table.codes
    seasons = len(levels)
    keys = pd.DataFrame({"variable": list(names) * seasons})
    if seasons > 1:
        keys["season"] = np.repeat(inputs.seasons, len(names))
    # An exogenous variable may itself be called "variable" or "season".
    columns = [f"{name}_" if name in keys else name for name in inputs.exogenous]
    values = pd.DataFrame(np.vstack(list(multipliers)), columns=columns)
    return {
        "long_run_multipliers": pd.concat([keys, values], axis=1),
        "equilibrium": keys.assign(value=levels.ravel()),
    }


def _simulate(inputs: ModelInputs) -> Findings:
    """Return the path of the job's scenario with its residual, if the job has one."""
    scenario = inputs.scenario
    if scenario.start is None or scenario.exogenous is None:
        return Findings()
    names = inputs.table.codes
    with np.errstate(all="ignore"):
        path = inputs.model.simulate(scenario.start, scenario.exogenous)[1:, : len(names)]
    is_in_range = np.abs(path).max(axis=1) < _LARGEST_SIMULATED_VALUE
    if not is_in_range.all():
        period = np.flatnonzero(~is_in_range)[0] + 1
        raise InputError(
            f"The simulation grows beyond the range of numbers in period {period}. Lower "
            "model.periods."
        )
    history = np.vstack([scenario.start.reshape(-1, len(names))[::-1], path])
    residual = inputs.model.residual(history, scenario.exogenous)
    frame = pd.DataFrame(
        {
            "time": np.repeat(np.arange(1, len(path) + 1), len(names)),
            "variable": list(names) * len(path),
            "value": path.ravel(),
        }
    )
    return Findings({"simulation": frame}, residuals={"the simulation": residual})
