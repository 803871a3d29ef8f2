"""The section on a dynamic plan."""

from collections.abc import Iterator

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.plots import Series, circle, plot
from wassily.report.digits import amount, brief, decimals, figure, fixed, percentage
from wassily.report.sections.plan_words import (
    Plan,
    assumptions_text,
    capacity_charts,
    growth_heading,
    path_charts,
    shortfall_heading,
    shortfall_text,
)
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_ROWS_IN_FINDINGS = 12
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
    "dynamic_path",
    "capacity_path",
    "bottlenecks",
    "bounded_path",
    "balanced_growth",
    "dynamic_roots",
    *_WARNING_TABLES,
    "requirements_ahead",
    "dynamic_inverse",
    "growth_sensitivity",
)
_TIME_COLUMN = Column("Time", "time", amount)


def section(view: View) -> Section:
    """Return the plan."""
    plan = Plan(view)
    findings: list[Block] = [
        Heading(growth_heading(plan)),
        Paragraph(assumptions_text(plan)),
        *path_charts(plan),
    ]
    if view.has("capacity_path"):
        findings.append(Heading(shortfall_heading(plan)))
        findings.append(Paragraph(shortfall_text(plan)))
        findings += capacity_charts(plan)
    if view.figures.get("total_shortfall"):
        findings += _shortfall_tables(plan)
    findings += _leads_chart(plan)
    return Section("Growth and investment", findings, list(_detail(plan)))


def _sector_column(plan: Plan) -> Column:
    heading = "Group" if plan.is_aggregated else plan.view.noun.capitalize()
    return Column(heading, "name")


def _shortfall_tables(plan: Plan) -> Iterator[Block]:
    cells = plan.result_with_names("capacity_path")
    unmet = cells[cells["shortfall"] > 0].nlargest(_MOST_ROWS_IN_FINDINGS, "shortfall")
    yield table(
        f"The demand that is not met, {plan.in_unit}",
        unmet.sort_values("time", kind="stable"),
        Column("Product", "name"),
        _TIME_COLUMN,
        Column("Shortfall", "shortfall", figure),
    )
    yield table(
        "The bottlenecks: the fall in the shortfall for one more unit of capacity in a period",
        plan.result_with_names("bottlenecks").head(_MOST_ROWS_IN_FINDINGS),
        _sector_column(plan),
        _TIME_COLUMN,
        Column("Shadow price", "shadow_price", figure),
    )


def _leads_chart(plan: Plan) -> list[Block]:
    """Return a chart of the sectors that must produce furthest ahead, if any must."""
    sectors = plan.result_with_names("balanced_growth").dropna(subset="mean_lead")
    top = sectors.nlargest(_MOST_ROWS_IN_FINDINGS, "mean_lead")
    if not (top["mean_lead"] > 0).any():
        return []
    chart = bar_chart(
        f"{top['name'].iloc[0]} must act furthest ahead",
        "Periods by which the output for one unit of final demand precedes its delivery, on "
        "average, where capacity is no limit",
        top["name"],
        top["mean_lead"],
        decimals(2),
    )
    return [chart]


def _detail(plan: Plan) -> Iterator[Block]:
    view = plan.view
    yield Paragraph(_method_text(view))
    roots = view.result("dynamic_roots")
    if len(roots):
        yield _roots_chart(view, roots)
    yield _balanced_growth_table(plan)
    if view.has("growth_sensitivity"):
        yield _sensitivity_table(plan)
    yield from _warning_tables(plan)
    yield from view.data_links(*_DATA_FILES)


def _balanced_growth_table(plan: Plan) -> Block:
    amounts = [Column("Output", "output", amount), Column("New capacity", "investment", amount)]
    if plan.has_replacement:
        amounts.append(Column("Replacement", "replacement", amount))
    return folded_table(
        f"Balanced growth at time 0, with amounts {plan.in_unit}",
        plan.result_with_names("balanced_growth"),
        _sector_column(plan),
        *amounts,
        Column("Share of output at g*", "share_at_max_growth", percentage(2)),
        Column("Mean lead, in periods", "mean_lead", decimals(2)),
    )


def _sensitivity_table(plan: Plan) -> Block:
    cells = plan.view.result("growth_sensitivity").head(_MOST_SENSITIVE_CELLS)
    return folded_table(
        "The coefficients that move g* most: its percentage change when each rises by 1%",
        cells.assign(row=cells["row"].map(plan.name), column=cells["column"].map(plan.name)),
        Column("Matrix", "matrix"),
        Column("From", "row"),
        Column("To", "column"),
        Column("Coefficient", "coefficient", brief),
        Column("Elasticity", "elasticity", fixed),
    )


def _warning_tables(plan: Plan) -> Iterator[Block]:
    for name, (caption, columns) in _WARNING_TABLES.items():
        if not plan.view.has(name):
            continue
        rows = plan.result_with_names(name)
        if len(rows):
            amounts = [Column(heading, key, figure) for heading, key in columns.items()]
            yield folded_table(
                f"{caption}, {plan.in_unit}", rows, _sector_column(plan), _TIME_COLUMN, *amounts
            )


def _method_text(view: View) -> str:
    figures = view.figures
    text = (
        f"The model is that of ten Raa (1986), in {figures['time']} time, with a capital matrix of "
        f"rank {figures['capital_rank']}. Each root is a pattern of output that can run with no "
        "demand. In the bounded plan, one that would outgrow demand is fixed by looking to the "
        "future, and the others carry the past."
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
        dividing_line = circle(1 + growth, "Dividing line")
    else:
        height = max(near["imag"].abs().max(), 1)
        dividing_line = Series("Dividing line", [growth, growth], [-height, height], "guide")
    return plot(
        f"Of {count_of(len(roots), 'root')}, {figures['future_roots']} anticipate the future and "
        f"{figures['past_roots']} carry the past",
        unit,
        "Real part",
        [
            dividing_line,
            Series("Anticipates the future", future["real"], future["imag"], "dots", 0),
            Series("Carries the past", past["real"], past["imag"], "rings", 1),
        ],
        is_square=True,
    )
