"""The section on a linear model's stability, simulation and long run."""

from collections.abc import Iterator

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.plots import Series, plot
from wassily.report.digits import brief, decimals, figure, fixed
from wassily.report.names import isolate
from wassily.report.tables import Column, folded, table
from wassily.report.view import View

_TESTS = {
    "structural": "structural form (6)",
    "structural_lags": "structural form with lags (10)",
    "distributed_lag": "distributed lags (7)",
    "plain": "plain norm (2)",
    "retiming": "any retiming of the lags (9)",
    "block": "block norm (5)",
    "rescaled": "change of units (3)",
    "periodic_lags": "seasonal lag norms (18, corrected)",
    "periodic_product": "product over the seasons (14)",
    "periodic_cycle": "whole cycle (14)",
    "own_units": "the job's units (3)",
    "own_basis": "the job's basis (3)",
}
_VISIBLE_SCATTER = 5e-7  # half of the last digit that the radius is shown to
_LINES, _EXOGENOUS = 4, 12


def section(view: View) -> Section:
    """Return the model's stability."""
    tests = view.result("stability_tests")
    tests = tests.assign(name=tests["test"].map(_TESTS), norm=tests["norm"].str.replace("_", " "))
    findings = [Heading(_heading(view, tests)), Paragraph(_radius(view, tests)), *_simulation(view)]
    return Section("Stability", findings, list(_detail(view, tests)))


def _heading(view: View, tests: pd.DataFrame) -> str:
    is_stable, proofs = view.figures.get("is_stable", True), tests[tests["proves_stability"]]
    if is_stable is None:
        return "Rounding leaves it open whether the model is stable"
    if not is_stable:
        return "The model is not stable, and the job says that it is not meant to be"
    if proofs.empty:
        return "The model is stable, although none of Conlisk's quick tests proves it"
    return (
        "The model is stable, and the simplest proof is Conlisk's test for "
        f"{proofs['name'].iloc[0]}, with the {proofs['norm'].iloc[0]} norm"
    )


def _radius(view: View, tests: pd.DataFrame) -> str:
    top = view.result("modes").iloc[0]
    text = f"Its spectral radius is {fixed(view.figures['spectral_radius'], 6)}."
    if (scatter := top.get("scatter", 0)) >= _VISIBLE_SCATTER:
        mean = ", and the figure is the mean of its copies" * (top["kind"] != "scattered")
        text += f" Rounding scatters that root by up to {figure(scatter)}{mean}."
    return (
        f"{text} A quick test that is below 1 proves stability without finding any root, and one "
        f"above 1 proves nothing. Tests below 1: {tests['proves_stability'].sum()} of {len(tests)}."
    )


def _simulation(view: View) -> Iterator[Block]:
    if not view.has("simulation"):
        return
    path = view.result("simulation")
    values = path.groupby("variable")["value"]
    widest = list((values.max() / 2 - values.min() / 2).nlargest(_LINES).index)
    paths = (path[path["variable"] == name] for name in widest)
    yield plot(
        f"{isolate(widest[0])} moves most in the simulation",
        f"The {count_of(len(widest), 'variable')} with the widest range, each in its own units",
        "Period",
        [Series(widest[k], own["time"], own["value"], "line", k) for k, own in enumerate(paths)],
    )


def _detail(view: View, tests: pd.DataFrame) -> Iterator[Block]:
    is_seasonal, is_stable = view.figures["seasons"] > 1, view.figures.get("is_stable", True)
    yield Paragraph(
        "The tests and their numbers are those of Conlisk, “Quick Stability Checks and Matrix "
        "Norms”."
        + " The last condition of his (18) can pass an unstable model as printed, so a corrected "
        "form is used." * is_seasonal
    )
    yield folded(
        "Every test, the simplest first",
        tests.assign(name=tests["name"].str.capitalize(), radius=view.figures["spectral_radius"]),
        Column("Test", "name"),
        Column("Norm", "norm"),
        Column("Proves stability", "proves_stability"),
        Column("Value", "value", brief),
        Column("Radius", "radius", decimals(6)),
    )
    keys = [Column("Variable", "variable"), *[Column("Season", "season")] * is_seasonal]
    multipliers = view.result("long_run_multipliers")
    if exogenous := list(multipliers.columns[len(keys) :][:_EXOGENOUS]):
        yield table(
            "Long-run multipliers: where each variable settles, per unit of each exogenous one",
            multipliers,
            *keys,
            *(Column(name, name, decimals(3)) for name in exogenous),
        )
    if not is_stable:
        yield Paragraph(
            "A variable that a unit or explosive root feeds into has no long-run multiplier and no "
            "equilibrium here, and shows a dash."
        )
    if (equilibrium := view.result("equilibrium"))["value"].notna().any():
        caption = "The equilibrium, with the exogenous variables at their last values"
        yield folded(caption, equilibrium, *keys, Column("Value", "value", fixed))
    elif is_stable:
        yield Paragraph(
            "The equilibrium is the multipliers times the exogenous variables. To have it worked "
            "out, give their values in the job."
        )
    yield from view.data_links(
        "stability_tests", "long_run_multipliers", "equilibrium", "simulation"
    )
