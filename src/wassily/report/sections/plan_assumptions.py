"""Say what a plan rests on."""

from collections.abc import Iterator, Mapping
from typing import Any

from wassily.phrases import ESTIMATED_CAPITAL, count_of, stock_growth_caveat
from wassily.report.blocks import Block, Heading, Notes
from wassily.report.digits import percent
from wassily.report.sections.plan_view import Plan

_METHODS = {
    "bounded": (
        "Capacity is no limit. The plan builds whatever demand needs, even before period 0, and "
        "hands spare capital back."
    ),
    "capacity": (
        "The plan starts from the capacity that exists. It may leave capacity idle, but never "
        "hands capital back."
    ),
    "initial": "The plan starts from the job's initial values, and builds whatever follows.",
}
_SOURCES = {
    "coefficients": "is given as coefficients",
    "stocks": "is given as stocks",
    "investment": "is worked out from a matrix of investment, with past growth of {growth}",
    "estimate from stocks": "is estimated from each holder's stock",
    "estimate from investment": (
        "is estimated from each holder's investment, with past growth of {growth}"
    ),
    "estimate from surplus": (
        "is estimated from operating surplus, or the nearest that the table shows, with past "
        "growth of {growth}"
    ),
}


def findings(plan: Plan) -> list[Block]:
    """Return the assumptions, by topic."""
    topics = [
        ("Demand", _demand(plan)),
        ("Imports", _imports(plan)),
        ("Capital", " ".join(_capital(plan))),
        ("Capacity", _METHODS[plan.figures["plan_method"]] if plan.has_demand else ""),
        ("Limits", " ".join(_limits(plan))),
    ]
    notes = Notes([(topic, [text]) for topic, text in topics if text])
    return [Heading("What the plan assumes"), notes]


def _demand(plan: Plan) -> str:
    if not plan.has_demand:
        return ""
    rate = percent(plan.figures["growth_rate"])
    if plan.figures["plan_demand"] == "path":
        return f"Demand follows the job's own path. Before and after it, demand grows at {rate}."
    text = f"The table's final demand grows at {rate} a period, in fixed proportions."
    if not plan.balanced["output"].any():
        text = "There is no final demand but the programme's."
    elif plan.figures["plan_demand"] == "extra":
        text += " The programme comes on top."
    return text


def _imports(plan: Plan) -> str:
    basis = plan.view.plan_basis
    if basis == "total":
        return (
            "The plan is on total flows. It counts imported inputs as if they were made at home, "
            "and so overstates what the home economy must make and build."
        )
    if basis != "domestic":
        return (
            "It is not known whether the flows include imports. If they do, the plan overstates "
            "what the home economy must make and build."
        )
    text = (
        "The plan is for what the home economy makes. Imports keep their share of each use, and "
        "can always be had."
    )
    if plan.figures.get("domestic_split") == "estimate":
        text += " Those shares are an estimate."
    if plan.view.has("dynamic_impacts"):
        text += " All of the programme's own demand is for what is made at home."
    return text


def _capital(plan: Plan) -> Iterator[str]:
    if not plan.has_capital:
        return
    terms = plan.figures.get("capital_terms", ())  # an earlier release's run has none
    for number, term in enumerate(terms, 1):
        yield _describe_term("Capital" if len(terms) == 1 else f"Kind {number}", term)
    if not (terms or plan.has_replacement):
        yield "New capacity never wears out."
    if plan.view.has_estimated_capital:
        yield ESTIMATED_CAPITAL
    if plan.figures["stock_rests_on_growth"]:
        yield stock_growth_caveat(plan.figures["growth_rate"])


def _describe_term(subject: str, term: Mapping[str, Any]) -> str:
    """Say where one kind of capital comes from, and how fast it wears out."""
    source = _SOURCES[term["source"]].format(growth=percent(term["growth"]))
    if not term["depreciation"]:
        return f"{subject} {source}. It never wears out."
    return f"{subject} {source}. It wears out at {percent(term['depreciation'])} a period."


def _limits(plan: Plan) -> Iterator[str]:
    yield "Labour sets no limit, and prices do not change."
    yield "A plan is what the model requires, and no forecast."
    if plan.is_aggregated:
        yield f"It is for {count_of(len(plan.balanced), 'group')}, and not for the whole table."
    if plan.figures["plan_method"] == "capacity" and not plan.view.has("bounded_path"):
        yield 'There is no plan with unlimited capacity. A run with method = "bounded" says why.'
