"""What a publication says of its own methods and quality, in fixed sentences.

Nothing here passes on a gate's message, a note on the reading or a waiver's reason.
"""

from collections.abc import Collection, Iterator, Sequence

import pandas as pd

from wassily.gates.catalogue import plain_name
from wassily.publication.catalogue import entry_of, split_name
from wassily.publication.language import Message
from wassily.report.view import View
from wassily.store.runs import Run

_OF_THE_SCENARIOS = Message("Size of the scenarios")
_OF_THE_PLAN = Message("Feasibility of the plan")
_OWN_CHECKS = Message("The publisher's own checks")
PUBLIC_TITLES = {
    Message("Reading of the source"): ("reading", "symmetric_table", "finite_cells"),
    Message("Search for typing errors"): ("accounts", "later_totals"),
    Message("Plausibility of the figures"): ("plausibility", "zero_output", "column_sum_norm"),
    Message("Absence of negative flows"): ("nonnegative_coefficients", "nonnegative_inverse"),
    Message("Balance of the rows"): ("row_balance", "product_balance", "row_sums"),
    Message("Balance of the columns"): ("column_balance", "industry_balance"),
    Message("Balance of taxes and margins"): ("margin_balance", "layer_balance"),
    Message("Agreement of the measures of GDP"): ("gdp_balance", "series_gdp"),
    Message("Split between domestic and imported flows"): (
        *("import_balance", "import_bounds", "domestic_split"),
    ),
    Message("Size of the changes from balancing"): ("balancing",),
    Message("Viability and stability"): (
        *("hawkins_simon", "norm_stability", "positive_solution", "model_stability"),
    ),
    Message("Accuracy of the solution"): (
        *("rounding_margin", "reliable_digits", "conditioning", "solution_residual"),
    ),
    Message("Agreement with the source's inverse"): ("published_inverse",),
    Message("Income and spending of households"): ("household_income",),
    _OF_THE_SCENARIOS: ("scenarios",),
    Message("Balance of the footprints"): ("footprint_balance", "footprint_regions"),
    Message("Groups of the aggregated table"): ("concordance_coverage", "block_structure"),
    Message("Comparability of the periods"): ("series_sectors", "series_basis", "series_repeats"),
    Message("Plausibility over time"): ("series_history", "series_prices"),
    _OF_THE_PLAN: (
        *("growth_feasible", "plan_capital", "double_count", "nonnegative_output", "base_year"),
        *("path_end", "start_capacity", "disinvestment", "demand_met", "initial_values"),
        "unstable_roots",
    ),
}
"""Each public title of a check, with the gates that it stands for."""
PRIVATE_GATES = ("revisions", "series_periods")
"""The first compares with a run that may never have been published. The second only sums up the
gates of a series' tables, that one among them."""

_GRAVEST_FIRST = ("warn", "waived", "pass", "skipped")
_DERIVATIONS = {
    "A": Message("It is product by product, with product technology (model A)."),
    "B": Message("It is product by product, with industry technology (model B)."),
    "C": Message("It is industry by industry, with fixed industry sales (model C)."),
    "D": Message("It is industry by industry, with fixed product sales (model D)."),
}


def checks_of(runs: Sequence[Run], tables: Collection[str]) -> dict[str, list[Message]]:
    """Return the titles of some runs' checks by outcome. A title has the gravest of its gates'.

    A plan's checks, and a scenario's, are told only if one of the published `tables` is of it.
    """
    untold = []
    if not any(entry_of(name).get("plan") for name in tables):
        untold.append(_OF_THE_PLAN)
    if not any(split_name(name).stem.startswith("scenario_") for name in tables):
        untold.append(_OF_THE_SCENARIOS)
    title_of = {gate: title for title, gates in PUBLIC_TITLES.items() for gate in gates}
    outcomes: dict[Message, set[str]] = {title: set() for title in (*PUBLIC_TITLES, _OWN_CHECKS)}
    gates = pd.concat([run.result("gates") for run in runs])
    for gate, status in zip(gates["gate"], gates["status"], strict=True):
        title = title_of.get(plain_name(gate), _OWN_CHECKS)
        if gate not in PRIVATE_GATES and title not in untold:
            outcomes[title].add(status)
    outcomes[title_of["published_inverse"]].discard("skipped")  # most sources print none
    if any(map(_is_unconfirmed, runs)):
        outcomes[title_of["reading"]].discard("pass")
    checks: dict[str, list[Message]] = {}
    for title, statuses in outcomes.items():
        if statuses:
            checks.setdefault(min(statuses, key=_GRAVEST_FIRST.index), []).append(title)
    return checks


def _is_unconfirmed(run: Run) -> bool:
    """Say whether no sum could bear the reading out, so that its other gates prove little."""
    return bool((run.rows("gates", "gate", ["reading"])["status"] == "skipped").any())


def assumptions_of(view: View) -> Iterator[Message]:
    """Yield what the multipliers and effects assume."""
    if not (view.has("multipliers") or view.has("effects")):
        return
    yield Message(
        "Inputs are needed in the table's fixed proportions, prices do not change, and output can "
        "always rise. The results are averages for the table's period. They are not a forecast."
    )
    flows = "domestic" if view.basis.is_domestic else view.figures.get("flows")
    if flows == "domestic":
        yield Message("Only what is produced within the table's economy is counted.")
    elif flows == "total":
        yield Message(
            "Imported inputs are counted as if they were made at home, so the results overstate "
            "domestic production."
        )
    else:
        yield Message(
            "It is not known whether the flows include imports. If they do, the results overstate "
            "domestic production."
        )
    yield Message("Type I counts suppliers, and their suppliers in turn.")
    if "type_ii_closure" in view.figures:
        yield Message("Type II adds what households spend out of the income that they earn.")
    if view.figures.get("type_ii_closure") == "income_row":
        yield Message(
            "Households are taken to have no other income, so type II overstates the effects."
        )


def methods_of(view: View) -> Iterator[Message]:
    """Yield how the table was made, wherever it is derived or is an estimate."""
    figures = view.figures
    if "derived_by" in figures:
        yield Message("The table is derived from supply and use tables.")
        yield _DERIVATIONS[figures["derived_by"]]
    if figures.get("valuation_is_estimate"):
        yield Message("Basic prices are an estimate: taxes and margins were spread over the uses.")
    elif "valuation" in figures:
        yield Message("The table is at basic prices, from the source's own taxes and margins.")
    if figures.get("balance_moved"):
        yield Message("The flows are an estimate: they were adjusted to add up to given totals.")
    if figures.get("domestic_split") == "estimate":
        yield Message(
            "The domestic part is an estimate: all users of a product are taken to import the same "
            "share of it."
        )
