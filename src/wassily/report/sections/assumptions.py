"""Say what a run's multipliers are, and what they assume."""

from collections.abc import Iterator, Mapping
from typing import Any

from wassily.analysis.balancing.solve import METHODS
from wassily.analysis.symmetric import MODELS
from wassily.phrases import amount, list_of, shorten
from wassily.report.blocks import Heading, Notes, Section
from wassily.report.view import View

_TOPICS_ON_TOTAL_FLOWS = {
    "revisions": "cells behind the changes in multipliers",
    "regions": "regions",
    "blocks": "aggregation",
    "modes": "modes",
}
"""The results that have no domestic twin, each with its name in a sentence."""

_IMPORTS_OF_PHYSICAL_TABLES = {
    "domestic": "The flows are domestic, so the results count only what is produced at home.",
    "total": "The flows include imports, so the results count them as if they were made at home.",
    "unknown": (
        "It is not known whether the flows include imports. If they do, the results overstate "
        "what is produced at home."
    ),
}


def section(view: View) -> Section:
    """Return the assumptions."""
    notes = Notes([(topic, [text]) for topic, text in assumptions(view)])
    return Section("Assumptions", [Heading("What these multipliers assume"), notes])


def assumptions(view: View) -> Iterator[tuple[str, str]]:
    """Yield each topic with what is assumed of it."""
    figures = view.figures
    yield (
        "Technology",
        f"Each {view.noun} needs its inputs in the table's fixed proportions, at unchanged prices, "
        "and output can always rise. These are averages for the table's year, and no forecast.",
    )
    if view.run.is_physical:
        yield "Imports", _IMPORTS_OF_PHYSICAL_TABLES[figures["flows"]]
        yield "Households", "The effects leave out what households spend of their earnings."
        return
    yield "Imports", _imports_text(view)
    if "valuation" in figures:
        yield "Prices", _prices_text(figures, view.release.in_unit)
    model = figures.get("derived_by")
    if model is not None:
        yield "Derivation", f"The table is {MODELS[model]} (model {model})."
    if figures.get("balance_moved"):
        yield "Balancing", _balancing_text(view)
    yield "Households", _households_text(figures, view.release.in_unit)


def _balancing_text(view: View) -> str:
    method = METHODS[view.figures["balance_method"]]
    totals_file = view.figures["balance_totals"]
    if totals_file is None:
        target = "to the table's own totals."
    else:
        target = f"to the totals in {totals_file}."
    return f"The flows are an estimate. They were brought by {method} {target}"


def _imports_text(view: View) -> str:
    figures = view.figures
    run = view.run
    if figures.get("flows") == "domestic" and "regions" in run.results:
        return "The multipliers count what is produced in all of the table's regions, and no more."
    if figures.get("flows") == "domestic":
        return "The flows are domestic, so the multipliers count only what is produced at home."
    if figures.get("flows") != "total":
        return (
            "It is not known whether the flows include imports. If they do, the multipliers "
            "overstate what is produced at home."
        )
    if "domestic_multipliers" not in run.results:
        return (
            "The flows include imports, so the multipliers are total requirements. They count "
            "imported inputs as if these were made at home, and overstate what is."
        )
    text = (
        "The flows include imports. The multipliers, effects and key sectors shown are of their "
        "domestic part. "
    )
    if figures["domestic_split"] == "estimate":
        text += (
            "That part is an estimate: every user at home is taken to import the same share of a "
            "product. It can be far out for a single sector."
        )
    else:
        text += "The publisher's own figures say which inputs are imported."
    topics = [topic for name, topic in _TOPICS_ON_TOTAL_FLOWS.items() if name in run.results]
    if view.has("dynamic_path") and view.plan_basis == "total":
        topics.append("dynamic plan")
    if topics:
        text += f" The {list_of(topics)} rest on the total flows."
    return text


def _prices_text(figures: Mapping[str, Any], unit: str) -> str:
    text = "The use table was taken from purchasers' to basic prices"
    if figures["valuation"] == "layers":
        text += " with the publisher's tables of taxes and margins."
        if figures["valuation_is_estimate"]:
            text += " Where they are silent it is an estimate."
        return text
    text += (
        " by an estimate: every user of a product is taken to pay the same rates of tax and "
        "margin, but none on inventories."
    )
    taxes = round(float(figures["taxes_on_exports"]), 1)
    if taxes > 0:
        text += f" That puts taxes of {amount(taxes)}, {unit}, on exports, which are often exempt."
    return text


def _households_text(figures: Mapping[str, Any], unit: str) -> str:
    if "type_ii_closure" not in figures:
        return "The multipliers are type I: they leave out what households spend of their earnings."
    spending = shorten(figures["type_ii_households"])
    income = shorten(figures["type_ii_income"])
    start = (
        f'Type II adds what households spend, in the pattern of "{spending}", out of "{income}".'
    )
    total = f"{amount(round(figures['type_ii_total_income'], 1))}, {unit}"
    if figures["type_ii_closure"] == "total_income":
        return f"{start} Their purchases are set against the job's whole income of {total}."
    return (
        f"{start} All their purchases are set against that income alone ({total}), as if they had "
        "no profits, pensions or benefits. This closure overstates the induced effects, and can "
        "double them. Give their whole income in type_ii.total_income."
    )
