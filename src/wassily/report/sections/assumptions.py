"""Say what a run's multipliers are, and what they assume."""

from collections.abc import Iterator, Mapping
from typing import Any

from wassily.analysis.balancing.solve import METHODS
from wassily.analysis.symmetric import MODELS
from wassily.phrases import amount, list_of, shorten
from wassily.report.blocks import Heading, Notes, Section
from wassily.report.view import View
from wassily.store.runs import Run

_ON_TOTAL_FLOWS = {
    "revisions": "revisions",
    "regions": "regions",
    "blocks": "aggregation",
    "dynamic_path": "dynamic plan",
    "modes": "modes",
}


def section(view: View) -> Section:
    """Return the assumptions."""
    notes = Notes([(topic, [text]) for topic, text in assumptions(view)])
    return Section("Assumptions", [Heading("What these multipliers assume"), notes])


def assumptions(view: View) -> Iterator[tuple[str, str]]:
    """Yield each topic with what is assumed of it."""
    run, figures = view.run, view.figures
    yield (
        "Technology",
        f"Each {view.noun} needs its inputs in the table's fixed proportions, at unchanged prices, "
        "and output can always rise. These are averages for the table's year, and no forecast.",
    )
    yield "Imports", _imports(figures, run)
    if "valuation" in figures:
        yield "Prices", _prices(figures, view.release.in_unit)
    if (model := figures.get("derived_by")) is not None:
        yield "Derivation", f"The table is {MODELS[model]} (model {model})."
    if figures.get("balance_moved"):
        totals = figures["balance_totals"]
        yield (
            "Balancing",
            f"The flows are an estimate. They were brought by {METHODS[figures['balance_method']]} "
            + (
                "to the table's own totals."
                if totals is None
                else view.redact(f"to the totals in {totals}.")
            ),
        )
    yield "Households", _households(figures, view.release.in_unit)


def _imports(figures: Mapping[str, Any], run: Run) -> str:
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
    how = "The publisher's own figures say which inputs are imported."
    if figures["domestic_split"] == "estimate":
        how = (
            "That part is an estimate: every user at home is taken to import the same share of a "
            "product. It can be far out for a single sector."
        )
    others = list_of(topic for name, topic in _ON_TOTAL_FLOWS.items() if name in run.results)
    return (
        f"The flows include imports. The multipliers, effects and key sectors shown are of their "
        f"domestic part. {how}" + f" The {others} rest on the total flows." * bool(others)
    )


def _prices(figures: Mapping[str, Any], unit: str) -> str:
    start = "The use table was taken from purchasers' to basic prices"
    if figures["valuation"] == "layers":
        rest = " Where they are silent it is an estimate." * figures["valuation_is_estimate"]
        return f"{start} with the publisher's tables of taxes and margins.{rest}"
    exports = round(float(figures["taxes_on_exports"]), 1)
    return (
        f"{start} by an estimate: every user of a product is taken to pay the same rates of tax "
        "and margin, but none on inventories."
        + f" That puts taxes of {amount(exports)}, {unit}, on exports, which are often exempt."
        * (exports > 0)
    )


def _households(figures: Mapping[str, Any], unit: str) -> str:
    if "type_ii_closure" not in figures:
        return "The multipliers are type I: they leave out what households spend of their earnings."
    spending, income = (shorten(figures[f"type_ii_{name}"]) for name in ("households", "income"))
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
