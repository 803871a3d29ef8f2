"""Test a linear model's stability, and solve it."""

import numpy as np
import pandas as pd

from wassily.analysis.models.stability import rounding_error, sufficient_tests
from wassily.errors import InputError
from wassily.gates.models import model_stability
from wassily.gates.reading import doubts_only
from wassily.readers.lists.models import ModelInputs
from wassily.stages.case import Case, Findings


def model_of(case: Case) -> ModelInputs:
    """Return the job's model."""
    assert case.inputs.model is not None
    return case.inputs.model


def screen_model(case: Case) -> Findings:
    """Return the exact radius for the gate, and every sufficient test beside it."""
    given = model_of(case)
    with np.errstate(all="ignore"):
        if not np.abs(given.model.cycle).max() < 1e100:
            raise InputError(
                "Over one cycle, the model's coefficients multiply beyond the range of numbers. "
                "Check their units."
            )
    gate = model_stability(given.model, case.table.codes)
    tests = pd.DataFrame(
        sufficient_tests(given.model, given.blocks), columns=["test", "norm", "value"]
    )
    tests["proves_stability"] = tests["value"] * (1 + rounding_error(given.model)) < 1
    proofs = [f"{test}, {norm}" for test, norm, _, proves in tests.to_numpy() if proves]
    figures = {
        "sectors": given.model.size,
        "seasons": len(given.seasons),
        "spectral_radius": gate.observed,
        "simplest_test": next(iter(proofs), None),
    }
    return Findings({"stability_tests": tests}, figures, [*doubts_only(case.table), gate])


def solve_model(case: Case) -> Findings:
    """Return the long-run multipliers, the equilibrium and any simulation, each checked."""
    given, names = model_of(case), case.table.codes
    model, scenario = given.model, given.scenario
    settled, (seasons, lags) = model.long_run(), model.endogenous.shape[:2]
    keys = pd.DataFrame({"variable": list(names) * seasons})
    if seasons > 1:
        keys["season"] = np.repeat(given.seasons, len(names))
    multipliers = pd.DataFrame(
        np.vstack(list(settled)), columns=[name + "_" * (name in keys) for name in given.exogenous]
    )
    frames = {
        "long_run_multipliers": pd.concat([keys, multipliers], axis=1),
        "equilibrium": keys.assign(value=(settled @ scenario.levels).ravel()),
    }
    probe = np.random.default_rng(1973).uniform(0.5, 1.5, len(given.exogenous))
    repeating = (settled @ probe)[np.arange(1 - lags, seasons) % seasons]
    residuals = {
        "the equilibrium": model.residual(
            repeating, np.tile(probe, (seasons, model.exogenous.shape[1], 1))
        )
    }
    if scenario.start is not None and scenario.exogenous is not None:
        path = model.simulate(scenario.start, scenario.exogenous)[1:, : len(names)]
        history = np.vstack([scenario.start.reshape(-1, len(names))[::-1], path])
        residuals["the simulation"] = model.residual(history, scenario.exogenous)
        times = np.repeat(np.arange(1, len(path) + 1), len(names))
        frames["simulation"] = pd.DataFrame(
            {"time": times, "variable": list(names) * len(path), "value": path.ravel()}
        )
    return Findings(frames, residuals=residuals)
