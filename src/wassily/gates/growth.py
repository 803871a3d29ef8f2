"""Gates on the planning problem, as it is posed."""

import math

import numpy as np

from wassily.analysis.arrays import Array, sizes_of
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, list_of, percent, stock_growth_caveat
from wassily.tables.table import Table


def growth_feasible(growth: float, maximum: float, since: float = 0) -> Measurement:
    """Measure demand's growth against the maximum. Within rounding of it counts as at it."""
    bound = f"the maximum rate g* = {maximum:.6f}" + f" of the terms in period {since:g}" * bool(
        since
    )
    return Measurement(
        "growth_feasible",
        ["growth"],
        np.array([growth + 1e-9 * abs(growth)]),
        f"Growth of {growth:g} is below {bound}."
        if math.isfinite(maximum)
        else "Nothing in this economy bounds its growth.",
        lambda _: (
            f"Growth of {growth:g} is not below {bound}, at which investment, replacement and lead "
            "times leave nothing for final demand. Lower dynamic.growth, or check the units of the "
            "capital coefficients and their depreciation."
        ),
        sectors=(),
        threshold=maximum,
        observed=growth,
    )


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
    output, sizes = table.output, sizes_of(table.output)
    gaps, excess = np.abs(steady - output) / sizes, unfunded / sizes
    stock = "" if rests_on is None else f" {stock_growth_caveat(rests_on)}"
    remedy = {
        "removed": "The table's own rows do not add up to its output. See row_balance.",
        "other growth": (
            "Growth differs from the terms' own, so the plan starts from another output and "
            "capacity than the table's. Waive the gate if that is meant."
        ),
        "path": (
            "Give a path that leaves out the investment and replacement which the terms add, "
            "and set dynamic.growth to its rate."
        ),
    }.get(
        treatment,
        "The terms add their investment and replacement to the demand as given. If it includes "
        'those, set dynamic.capital_formation = "remove"; if not, check the terms and '
        "dynamic.growth.",
    )

    def explain(found: list[int]) -> str:
        if excess.max() > gaps.max():
            named = list_of(
                f"{table.codes[j]} by {amount(round(unfunded[j], 2))}" for j in found if excess[j]
            )
            return (
                "The capital terms explain more investment than the table's capital formation "
                f"holds: {named}. The rest was taken from other final demand. Check the terms' "
                f"units, growth and depreciation.{stock}"
            )
        pairs = (
            f"{amount(round(steady[j], 1))} of {table.codes[j]} against {amount(output[j])}"
            for j in found
        )
        named = list_of(pairs, separator="; ")
        return f"Steady growth at time 0 does not give the table's output: {named}. {remedy}{stock}"

    return Measurement(
        "base_year",
        table.codes,
        np.maximum(gaps, excess),
        "Steady growth at time 0 gives the table's output of every product, to within "
        f"{percent(round(gaps.max(), 6))}.{stock}",
        explain,
    )


def path_end(time: float, own: float, growth: float) -> Measurement:
    """Measure the rate at which a whole path of demand ends, against that which follows it."""
    return Measurement(
        "path_end",
        ["growth"],
        np.array([abs(own - growth)]),
        f"After time {time:g}, demand goes on growing at about the rate at which its path ends.",
        lambda _: (
            f"Demand grows at {own:.1%} as its path ends at time {time:g}, and is taken to grow at "
            f"{growth:.1%} from then on. The plan invests for that, so its last periods show an "
            f"end effect. Set dynamic.growth = {own:z.3f}, or give the path further."
        ),
        sectors=(),
    )
