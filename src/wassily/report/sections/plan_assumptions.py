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
    "coefficients": "that is given as coefficients",
    "stocks": "that is given as stocks",
    "investment": "that is worked out from a matrix of investment",
    "estimate from stocks": "that is estimated from stocks by holder",
    "estimate from investment": "that is estimated from investment by holder",
    "estimate from surplus": "that is estimated from operating surplus",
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
    if plan.view.has_estimated_capital:
        yield ESTIMATED_CAPITAL
    yield from dict.fromkeys(map(_describe_term, plan.figures.get("capital_terms", ())))
    if "capital_terms" not in plan.figures and not plan.has_replacement:
        yield "New capacity never wears out."
    if plan.figures["stock_rests_on_growth"]:
        yield stock_growth_caveat(plan.figures["growth_rate"])


def _describe_term(term: Mapping[str, Any]) -> str:
    """Say where one kind of capital comes from, and at what rates."""
    text = f"Capital {_SOURCES[term['source']]}"
    if term["source"] in ("investment", "estimate from investment", "estimate from surplus"):
        text += f" is taken to have grown at {percent(term['growth'])} a period, and"
    if not term["depreciation"]:
        return f"{text} never wears out."
    return f"{text} wears out at {percent(term['depreciation'])} a period."


def _limits(plan: Plan) -> Iterator[str]:
    yield "Labour sets no limit, and prices do not change."
    yield "A plan is what the model requires, and no forecast."
    if plan.is_aggregated:
        yield f"It is for {count_of(len(plan.balanced), 'group')}, and not for the whole table."
    if plan.figures["plan_method"] == "capacity" and not plan.view.has("bounded_path"):
        yield 'There is no plan with unlimited capacity. A run with method = "bounded" says why.'
