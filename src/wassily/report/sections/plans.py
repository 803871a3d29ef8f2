"""The section on a dynamic plan."""

from collections.abc import Iterator

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.plots import Series, circle, plot
from wassily.report.digits import amount, brief, decimals, figure, fixed, percentage
from wassily.report.sections.plan_words import Plan
from wassily.report.tables import Column, folded, table
from wassily.report.view import View

_SHOWN, _SENSITIVE = 12, 20
_FARTHEST = 20  # times the nearest root. One farther out would shrink the rest to a dot
_WARNED_OF = {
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
_DATA = (
    *("dynamic_path", "capacity_path", "bottlenecks", "bounded_path", "balanced_growth"),
    *("dynamic_roots", *_WARNED_OF, "requirements_ahead", "dynamic_inverse", "growth_sensitivity"),
)
_TIME = Column("Time", "time", amount)


def section(view: View) -> Section:
    """Return the plan."""
    plan = Plan(view)
    who = Column("Group" if view.figures.get("plan_level") else view.noun.capitalize(), "name")
    return Section(
        "Growth and investment", list(_findings(view, plan, who)), list(_detail(view, plan, who))
    )


def _findings(view: View, plan: Plan, who: Column) -> Iterator[Block]:
    yield Heading(plan.heading)
    yield Paragraph(" ".join(plan.assumptions))
    yield from plan.charts
    if view.has("capacity_path"):
        yield Heading(plan.shortfall_heading)
        yield Paragraph(plan.shortfall_words)
        yield from plan.capacity_charts
    if view.figures.get("total_shortfall"):
        cells = plan.named("capacity_path")
        unmet = cells[cells["shortfall"] > 0].nlargest(_SHOWN, "shortfall")
        yield table(
            f"The demand that is not met, {view.release.in_unit}",
            unmet.sort_values("time", kind="stable"),
            Column("Product", "name"),
            _TIME,
            Column("Shortfall", "shortfall", figure),
        )
        yield table(
            "The bottlenecks: the fall in the shortfall for one more unit of capacity in a period",
            plan.named("bottlenecks").head(_SHOWN),
            who,
            _TIME,
            Column("Shadow price", "shadow_price", figure),
        )
    top = plan.named("balanced_growth").dropna(subset="mean_lead").nlargest(_SHOWN, "mean_lead")
    if top["mean_lead"].max() > 0:
        yield bar_chart(
            f"{top['name'].iloc[0]} must act furthest ahead",
            "Periods by which the output for one unit of final demand precedes its delivery, on "
            "average, where capacity is no limit",
            top["name"],
            top["mean_lead"],
            decimals(2),
        )


def _detail(view: View, plan: Plan, who: Column) -> Iterator[Block]:
    unit = view.release.in_unit
    yield Paragraph(_method(view))
    yield from _roots(view)
    yield folded(
        f"Balanced growth at time 0, with amounts {unit}",
        plan.named("balanced_growth"),
        who,
        Column("Output", "output", amount),
        Column("New capacity", "investment", amount),
        *[Column("Replacement", "replacement", amount)] * plan.replaces,
        Column("Share of output at g*", "share_at_max_growth", percentage(2)),
        Column("Mean lead, in periods", "mean_lead", decimals(2)),
    )
    if view.has("growth_sensitivity"):
        cells = view.result("growth_sensitivity").head(_SENSITIVE)
        yield folded(
            "The coefficients that move g* most: its percentage change when each rises by 1%",
            cells.assign(row=cells["row"].map(plan.name), column=cells["column"].map(plan.name)),
            Column("Matrix", "matrix"),
            Column("From", "row"),
            Column("To", "column"),
            Column("Coefficient", "coefficient", brief),
            Column("Elasticity", "elasticity", fixed),
        )
    for name, (caption, columns) in _WARNED_OF.items():
        if view.has(name) and len(rows := plan.named(name)):
            amounts = (Column(heading, key, figure) for heading, key in columns.items())
            yield folded(f"{caption}, {unit}", rows, who, _TIME, *amounts)
    yield from view.data_links(*_DATA)


def _method(view: View) -> str:
    figures = view.figures
    text = (
        f"The model is that of ten Raa (1986), in {figures['time']} time, with a capital matrix of "
        f"rank {figures['capital_rank']}. Each root is a pattern of output that can run with no "
        "demand. In the bounded plan, one that would outgrow demand is fixed by looking to the "
        "future, and the others carry the past."
    )
    if window := figures["root_window"]:
        return (
            f"{text} The model has more roots than are listed: these are all within "
            f"{brief(window)} of {int(figures['time'] == 'discrete')}."
        )
    unlisted = " The model's roots are not listed: it is too large, or its g* is zero."
    return text + unlisted * bool(window == 0)


def _roots(view: View) -> Iterator[Block]:
    roots, figures = view.result("dynamic_roots"), view.figures
    if roots.empty:
        return
    near = roots[roots["modulus"] <= _FARTHEST * max(roots["modulus"].min(), 1)]
    growth, height = figures["growth_rate"], max(near["imag"].abs().max(), 1)
    line = Series("Dividing line", [growth] * 2, [-height, height], "guide")
    future, past = (near[near["direction"] == side] for side in ("future", "past"))
    yield plot(
        f"Of {count_of(len(roots), 'root')}, {figures['future_roots']} anticipate the future and "
        f"{figures['past_roots']} carry the past",
        "Roots in the complex plane, with the imaginary part upwards"
        + f"; the {len(near)} nearest are drawn" * (len(near) < len(roots)),
        "Real part",
        [
            circle(1 + growth, line.name) if figures["time"] == "discrete" else line,
            Series("Anticipates the future", future["real"], future["imag"], "dots", 0),
            Series("Carries the past", past["real"], past["imag"], "rings", 1),
        ],
        is_square=True,
    )
