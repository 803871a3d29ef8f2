"""The section on a linear model's stability, simulation and long run."""

from collections.abc import Iterator

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.plots import Series, plot
from wassily.report.digits import brief, decimals, figure, fixed
from wassily.report.names import isolate
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_TEST_NAMES = {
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
_MOST_LINES = 4
_MOST_EXOGENOUS = 12  # columns in the table of long-run multipliers


def section(view: View) -> Section:
    """Return the model's stability."""
    tests = view.result("stability_tests")
    tests = tests.assign(
        name=tests["test"].map(_TEST_NAMES), norm=tests["norm"].str.replace("_", " ")
    )
    findings: list[Block] = [Heading(_heading(view, tests)), Paragraph(_radius_text(view, tests))]
    if view.has("simulation"):
        findings.append(_simulation_chart(view))
    return Section("Stability", findings, list(_detail(view, tests)))


def stability_of(view: View) -> bool | None:
    """Return whether the model or table is stable, or None if rounding leaves that open."""
    if view.kind != "model" or not view.run.rules.allows_unstable_models:
        return True  # or else the run would have been blocked
    is_stable: bool | None = view.figures["is_stable"]
    return is_stable


def _heading(view: View, tests: pd.DataFrame) -> str:
    is_stable = stability_of(view)
    if is_stable is None:
        return "Rounding leaves it open whether the model is stable"
    if not is_stable:
        return "The model is not stable, and the job says that it is not meant to be"
    proofs = tests[tests["proves_stability"]]
    if proofs.empty:
        return "The model is stable, although none of Conlisk's quick tests proves it"
    return (
        "The model is stable, and the simplest proof is Conlisk's test for "
        f"{proofs['name'].iloc[0]}, with the {proofs['norm'].iloc[0]} norm"
    )


def _radius_text(view: View, tests: pd.DataFrame) -> str:
    dominant = view.result("modes").iloc[0]
    text = f"Its spectral radius is {fixed(view.figures['spectral_radius'], 6)}."
    scatter = dominant["scatter"] if view.run.rules.measures_scatter_of_roots else 0
    if scatter >= _VISIBLE_SCATTER:
        text += f" Rounding scatters that root by up to {figure(scatter)}"
        if dominant["kind"] != "scattered":
            text += ", and the figure is the mean of its copies"
        text += "."
    return (
        f"{text} A quick test that is below 1 proves stability without finding any root, and one "
        f"above 1 proves nothing. Tests below 1: {tests['proves_stability'].sum()} of {len(tests)}."
    )


def _simulation_chart(view: View) -> Block:
    simulation = view.result("simulation")
    values = simulation.groupby("variable")["value"]
    half_ranges = values.max() / 2 - values.min() / 2  # a whole range could overflow
    widest = list(half_ranges.nlargest(_MOST_LINES).index)
    lines = []
    for colour, variable in enumerate(widest):
        path = simulation[simulation["variable"] == variable]
        lines.append(Series(variable, path["time"], path["value"], "line", colour))
    return plot(
        f"{isolate(widest[0])} moves most in the simulation",
        f"The {count_of(len(widest), 'variable')} with the widest range, each in its own units",
        "Period",
        lines,
    )


def _detail(view: View, tests: pd.DataFrame) -> Iterator[Block]:
    is_seasonal = view.figures["seasons"] > 1
    source = (
        "The tests and their numbers are those of Conlisk, “Quick Stability Checks and Matrix "
        "Norms”."
    )
    if is_seasonal:
        source += (
            " The last condition of his (18) can pass an unstable model as printed, so a corrected "
            "form is used."
        )
    yield Paragraph(source)
    yield folded_table(
        "Every test, the simplest first",
        tests.assign(name=tests["name"].str.capitalize(), radius=view.figures["spectral_radius"]),
        Column("Test", "name"),
        Column("Norm", "norm"),
        Column("Proves stability", "proves_stability"),
        Column("Value", "value", brief),
        Column("Radius", "radius", decimals(6)),
    )
    yield from _long_run(view, is_seasonal)
    yield from view.data_links(
        "stability_tests", "long_run_multipliers", "equilibrium", "simulation"
    )


def _long_run(view: View, is_seasonal: bool) -> Iterator[Block]:
    """Yield the long-run multipliers and the equilibrium."""
    is_stable = stability_of(view)
    keys = [Column("Variable", "variable")]
    if is_seasonal:
        keys.append(Column("Season", "season"))
    multipliers = view.result("long_run_multipliers")
    exogenous = list(multipliers.columns[len(keys) :])[:_MOST_EXOGENOUS]
    if exogenous:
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
    equilibrium = view.result("equilibrium")
    if equilibrium["value"].notna().any():
        caption = "The equilibrium, with the exogenous variables at their last values"
        yield folded_table(caption, equilibrium, *keys, Column("Value", "value", fixed))
    elif is_stable:
        yield Paragraph(
            "The equilibrium is the multipliers times the exogenous variables. To have it worked "
            "out, give their values in the job."
        )
