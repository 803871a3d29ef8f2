"""The section on a dynamic plan."""

from collections.abc import Iterator

import pandas as pd

from wassily.report.blocks import Block, Paragraph, Section
from wassily.report.charts.plots import Series, circle, plot
from wassily.report.digits import amount, brief, decimals, figure, fixed, percentage
from wassily.report.sections import (
    plan_assumptions,
    plan_capacity,
    plan_growth,
    plan_modes,
    plan_programme,
)
from wassily.report.sections.plan_view import Plan, caption
from wassily.report.tables import Column, folded_table
from wassily.report.view import View

_MOST_SENSITIVE_CELLS = 20
_FARTHEST_ROOT = 20  # times the nearest root. One farther out would shrink the rest to a dot

# The results behind a plan's warnings, each with its caption and its columns' headings and keys.
_WARNING_TABLES = {
    "early_building": (
        "Capacity that the bounded plan builds before time 0",
        {"Output": "output", "Capacity": "capacity", "Capital lacking": "capital"},
    ),
    "released_capital": (
        "Capital that the bounded plan hands back, by its holder",
        {"Fall in output": "fall", "Capital": "capital"},
    ),
    "disinvestment": (
        "Capital goods that their suppliers take back, on balance",
        {"Investment": "investment"},
    ),
}
_DATA_FILES = (
    "dynamic_impacts",
    "dynamic_path",
    "baseline_path",
    "capacity_path",
    "bottlenecks",
    "bounded_path",
    "balanced_growth",
    "dynamic_roots",
    *_WARNING_TABLES,
    "requirements_ahead",
    "dynamic_inverse",
    "inverse_impulses",
    "inverse_kernel",
    "growth_sensitivity",
)
_TIME_COLUMN = Column("Period", "time", amount)


def section(view: View) -> Section:
    """Return the plan: a programme's effect first, then any shortfall, then growth."""
    plan = Plan(view)
    findings: list[Block] = []
    if view.has("dynamic_impacts"):
        findings += plan_programme.findings(plan)
    if view.has("capacity_path"):
        findings += plan_capacity.findings(plan)
    findings += plan_growth.findings(plan)
    findings += plan_modes.findings(view)
    findings += plan_assumptions.findings(plan)
    return Section("Growth and investment", findings, list(_detail(plan)))


def _sector_column(plan: Plan) -> Column:
    return Column(plan.noun.capitalize(), "name")


def _detail(plan: Plan) -> Iterator[Block]:
    view = plan.view
    if view.has("dynamic_impacts"):
        yield plan_programme.detail(plan)
    if view.has("capacity_path"):
        yield from plan_capacity.detail(plan)
    if plan.has_demand and plan.has_totals:  # with no demand, these are among the findings
        yield from plan_growth.technology_charts(plan)
    yield Paragraph(_method_text(view))
    roots = view.result("dynamic_roots")
    if len(roots):
        yield _roots_chart(view, roots)
    yield from plan_modes.detail(view)
    yield _balanced_growth_table(plan)
    if view.has("growth_sensitivity"):
        yield _sensitivity_table(plan)
    yield from _warning_tables(plan)
    yield from view.data_links(*_DATA_FILES)


def _balanced_growth_table(plan: Plan) -> Block:
    columns = []
    if plan.balanced["output"].any():
        columns += [
            Column("Output", "output", amount),
            Column("New capacity", "investment", amount),
        ]
    if plan.has_replacement:
        columns.append(Column("Replacement", "replacement", amount))
    if plan.has_totals:
        columns.append(Column("Share of output at g*", "share_at_max_growth", percentage(2)))
    return folded_table(
        plan.caption(f"Steady growth in period 0, with amounts {plan.in_unit}"),
        plan.result_with_names("balanced_growth"),
        _sector_column(plan),
        *columns,
        Column("Mean lead, in periods", "mean_lead", decimals(2)),
    )


def _sensitivity_table(plan: Plan) -> Block:
    cells = plan.view.result("growth_sensitivity").head(_MOST_SENSITIVE_CELLS)
    return folded_table(
        plan.caption(
            "The coefficients that move g* most: its percentage change when each rises by 1%"
        ),
        cells.assign(row=cells["row"].map(plan.name), column=cells["column"].map(plan.name)),
        Column("Matrix", "matrix"),
        Column("From", "row"),
        Column("To", "column"),
        Column("Coefficient", "coefficient", brief),
        Column("Elasticity", "elasticity", fixed),
    )


def _warning_tables(plan: Plan) -> Iterator[Block]:
    for name, (title, columns) in _WARNING_TABLES.items():
        if not plan.view.has(name):
            continue
        rows = plan.result_with_names(name)
        if len(rows):
            amounts = [Column(heading, key, figure) for heading, key in columns.items()]
            yield folded_table(
                plan.caption(f"{title}, {plan.in_unit}"),
                rows,
                _sector_column(plan),
                _TIME_COLUMN,
                *amounts,
            )


def _method_text(view: View) -> str:
    figures = view.figures
    text = (
        f"The model is that of ten Raa (1986), in {figures['time']} time, with a capital matrix of "
        f"rank {figures['capital_rank']}. Each root is a pattern of output that can run with no "
        "demand. In the bounded plan, one that would outgrow demand is set by future demand, and "
        "the others by past demand."
    )
    window = figures["root_window"]
    if window is None:  # every root is listed
        return text
    if window == 0:
        return f"{text} The model's roots are not listed: it is too large, or its g* is zero."
    centre = 1 if figures["time"] == "discrete" else 0
    return (
        f"{text} The model has more roots than are listed: these are all within {brief(window)} of "
        f"{centre}."
    )


def _roots_chart(view: View, roots: pd.DataFrame) -> Block:
    figures = view.figures
    near = roots[roots["modulus"] <= _FARTHEST_ROOT * max(roots["modulus"].min(), 1)]
    future = near[near["direction"] == "future"]
    past = near[near["direction"] == "past"]
    unit = "Roots in the complex plane, with the imaginary part upwards"
    if len(near) < len(roots):
        unit += f"; the {len(near)} nearest are drawn"

    # The roots that would outgrow demand lie outside a circle, or to the right of a line.
    growth = figures["growth_rate"]
    if figures["time"] == "discrete":
        dividing_line = circle(1 + growth, "The rate of demand")
    else:
        height = max(near["imag"].abs().max(), 1)
        dividing_line = Series("The rate of demand", [growth, growth], [-height, height], "guide")
    return plot(
        f"The model's roots: {figures['future_roots']} beyond the rate of demand, and "
        f"{figures['past_roots']} within it",
        caption(view, unit),
        "Real part",
        [
            dividing_line,
            Series("Set by future demand", future["real"], future["imag"], "dots", 0),
            Series("Set by past demand", past["real"], past["imag"], "rings", 1),
        ],
        is_square=True,
    )
