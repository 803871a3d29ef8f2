"""Gates on the planning problem, as it is posed."""

import math
from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.system import Term
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.full import DEPRECIATION, GROWTH
from wassily.phrases import ESTIMATED_CAPITAL, amount, list_of, percent, stock_growth_caveat
from wassily.tables.table import Table


def growth_feasible(growth: float, maximum: float, since: float = 0) -> Measurement:
    """Measure demand's growth against the maximum. Within rounding of it counts as at it."""
    bound = f"the maximum rate g* = {maximum:.6f}"
    if since:
        bound += f" of the terms in period {since:g}"
    passed = f"Growth of {growth:g} is below {bound}."
    if not math.isfinite(maximum):
        passed = "Nothing in this economy bounds its growth."
    return Measurement(
        "growth_feasible",
        ["growth"],
        np.array([growth + 1e-9 * abs(growth)]),
        passed,
        lambda _: (
            f"Growth of {growth:g} is not below {bound}, at which investment, replacement and lead "
            "times leave nothing for final demand. Lower dynamic.growth, or check the units of the "
            "capital coefficients and their depreciation."
        ),
        sectors=(),
        threshold=maximum,
        observed=growth,
    )


def plan_capital(terms: Sequence[Term], is_estimate: bool, table: Table) -> Measurement:
    """Mark a plan that has no capital, and so needs no investment however fast it grows."""
    has_capital = any(term.is_capital and len(term.rows) for term in terms)
    passed = "The plan has capital, so more output calls for investment."
    if is_estimate:
        passed += f" {ESTIMATED_CAPITAL}"

    def explain(_: list[int]) -> str:
        problem = "The plan has no capital, so more output calls for no investment."
        if all(term.profile.is_instant for term in terms):
            problem += " Each period is only a static solve."
        remedy = "Add a [[dynamic.capital]] with the file of a capital matrix."
        can_estimate = table.margins.final_demand.names_with_role("capital_formation")
        if can_estimate and table.output is not None and not table.is_physical:
            remedy = (
                'To estimate it from the table, add a [[dynamic.capital]] with estimate = "surplus"'
                f", growth = {GROWTH} and depreciation = {DEPRECIATION}, or use --full. With a "
                'file of stocks or investment by industry, estimate = "stocks" or "investment" is '
                "better."
            )
        return f"{problem} {remedy}"

    lacks_capital = np.array([0.0 if has_capital else 1.0])
    return Measurement("plan_capital", ["capital"], lacks_capital, passed, explain, sectors=())


def double_count(treatment: str) -> Measurement:
    """Mark a final demand that may still hold the investment that the model adds."""
    words = {
        "removed": (
            "The investment that the terms explain at the table's output was taken out of final "
            "demand. Any other capital formation stays in it."
        ),
        "absent": (
            "Final demand was used as it is given: it holds no investment that the model adds "
            "again."
        ),
        "kept": (
            "Fixed capital formation was kept in final demand, as the job says, so investment is "
            'counted twice. Set dynamic.capital_formation = "remove".'
        ),
        "unknown": (
            "Final demand was used as it is given, since none of its columns is known to be fixed "
            "capital formation. If it includes that, investment is counted twice: set "
            'dynamic.capital_formation = "remove". If not, set "absent".'
        ),
    }[treatment]
    return Measurement(
        "double_count",
        ["final demand"],
        np.array([float(treatment in ("kept", "unknown"))]),
        words,
        lambda _: words,
        sectors=(),
    )


def base_year(
    table: Table, steady: Array, unfunded: Array, treatment: str, rests_on: float | None
) -> Measurement | Skipped:
    """Measure each product's output under steady growth at time 0 against the table's.

    `unfunded` is the investment that the terms explain and the table does not have. It was taken
    from other final uses, so it leaves no gap in output, and counts as one.
    """
    if table.output is None:
        return Skipped("base_year", "The table has no output to compare the plan's start with.")
    output = table.output
    sizes = table.sizes_of(output)
    gaps = np.abs(steady - output) / sizes
    excess = unfunded / sizes
    caveat = "" if rests_on is None else f" {stock_growth_caveat(rests_on)}"

    def explain(broken: list[int]) -> str:
        if excess.max() > gaps.max():
            named = list_of(
                f"{table.codes[j]} by {amount(round(unfunded[j], 2))}" for j in broken if excess[j]
            )
            return (
                "The capital terms explain more investment than the table's capital formation "
                f"holds: {named}. The rest was taken from other final demand. Check the terms' "
                f"units, growth and depreciation.{caveat}"
            )
        pairs = (
            f"{amount(round(steady[j], 1))} of {table.codes[j]} against {amount(output[j])}"
            for j in broken
        )
        named = list_of(pairs, separator="; ")
        remedy = _base_year_remedy(treatment)
        return (
            f"Steady growth at time 0 does not give the table's output: {named}. {remedy}{caveat}"
        )

    return Measurement(
        "base_year",
        table.codes,
        np.maximum(gaps, excess),
        "Steady growth at time 0 gives the table's output of every product, to within "
        f"{percent(round(gaps.max(), 6))}.{caveat}",
        explain,
    )


def _base_year_remedy(treatment: str) -> str:
    """Say what to do about a gap, given what was done with the table's capital formation."""
    if treatment == "removed":
        return "The table's own rows do not add up to its output. See row_balance."
    if treatment == "other growth":
        return (
            "Growth differs from the terms' own, so the bounded plan starts from another output "
            'than the table has. To start from its capacity, set dynamic.method = "capacity".'
        )
    if treatment == "domestic path":
        return (
            "The plan is on domestic flows. Give a path of demand for what is made at home, "
            "without the investment and replacement which the terms add. For a path that is net of "
            'imports, set dynamic.basis = "total".'
        )
    if treatment == "path":
        return (
            "Give a path that leaves out the investment and replacement which the terms add, "
            "and set dynamic.growth to its rate."
        )
    return (
        "The terms add their investment and replacement to the demand as given. If it includes "
        'those, set dynamic.capital_formation = "remove"; if not, check the terms and '
        "dynamic.growth."
    )


def path_end(time: float, last_rate: float, growth: float) -> Measurement:
    """Measure the rate at which a whole path of demand ends, against that which follows it."""
    return Measurement(
        "path_end",
        ["growth"],
        np.array([abs(last_rate - growth)]),
        f"After time {time:g}, demand goes on growing at about the rate at which its path ends.",
        lambda _: (
            f"Demand grows at {last_rate:.1%} as its path ends at time {time:g}, and is taken to "
            f"grow at {growth:.1%} from then on. The plan invests for that, so its last periods "
            f"show an end effect. Set dynamic.growth = {last_rate:z.3f}, or give the path further."
        ),
        sectors=(),
    )
