"""Gates on a dynamic plan."""

import numpy as np

from wassily.analysis.arrays import Array, ComplexArray, ratio
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, count_of, list_of, percent
from wassily.tables.table import Table

_MOST_NAMED = 8


def _how_to_avoid(table: Table) -> str:
    """Return the advice on a plan that builds before time 0, or that hands capital back."""
    if table.is_physical:  # it can have no plan from given capacity
        return "Make the changes in demand later or more gradual, or waive the gate."
    return 'For a plan that does not, set dynamic.method = "capacity", in discrete time.'


def nonnegative_output(table: Table, times: Array, output: Array) -> Measurement:
    """Measure each sector's most negative output, relative to the largest output at that time."""
    alike = output / table.like_units
    scale = np.maximum(np.abs(alike).max(axis=1, keepdims=True), 1e-3 * np.abs(alike).max())
    depths = ratio(-alike, scale, 0)

    def describe(j: int) -> str:
        is_negative = depths[:, j] > min(1e-8, depths[:, j].max() / 2)
        when = list_of(f"{time:g}" for time in times[is_negative])
        return f"{table.codes[j]} at time {when}, down to {amount(output[:, j].min())}"

    other_way = "" if table.is_physical else ', or set dynamic.method = "capacity"'
    return Measurement(
        "nonnegative_output",
        table.codes,
        np.maximum(depths.max(axis=0), 0),
        "No sector's planned output is negative.",
        lambda broken: (
            f"The plan needs negative output from {count_of(len(broken), 'sector')}: "
            f"{'; '.join(map(describe, broken[:5]))}. It can only be met by running down capital "
            "or by imports. Spread the changes in demand or in the terms over more time"
            f"{other_way}."
        ),
    )


def _round_amount(value: float) -> str:
    """Return an amount to four significant digits, or to a whole number if it has more."""
    return amount(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))


def start_capacity(table: Table, times: Array, lacking: Array, available: Array) -> Measurement:
    """Measure the output that each sector lacks the capacity for, while no order can add any."""
    shares = lacking / table.sizes_of(available)
    worst = shares.argmax(axis=0)

    def describe(j: int) -> str:
        has = available[worst[j], j]
        more = lacking[worst[j], j]
        needs = f"{_round_amount(has + more)} at time {times[worst[j]]:g}"
        return f"{table.codes[j]} needs {needs} and has {_round_amount(has)}"

    passed = "No capacity had to be built before time 0."
    if largest := round(shares.max(), 6):
        passed = f"No sector built more than {percent(largest)} of its capacity before time 0."
    return Measurement(
        "start_capacity",
        table.codes,
        shares.max(axis=0),
        passed,
        lambda broken: (
            f"The plan builds capacity before time 0, in {count_of(len(broken), 'sector')}: "
            f"{list_of(map(describe, broken), _MOST_NAMED, '; ')}. {_how_to_avoid(table)}"
        ),
    )


def disinvestment(table: Table, times: Array, spare: Array, kept: Array) -> Measurement:
    """Measure how far each holder's output falls below the capacity that wear would leave it."""
    shares = spare / table.sizes_of(kept)
    worst = shares.argmax(axis=0)

    def describe(j: int) -> str:
        has = kept[worst[j], j]
        needs = f"{_round_amount(has - spare[worst[j], j])} at time {times[worst[j]]:g}"
        return f"{table.codes[j]} needs {needs} and has {_round_amount(has)}"

    passed = "No sector hands capital back."
    if largest := round(shares.max(), 6):
        passed = f"No sector hands back more than {percent(largest)} of its capital."
    return Measurement(
        "disinvestment",
        table.codes,
        shares.max(axis=0),
        passed,
        lambda broken: (
            f"The plan disinvests. In {count_of(len(broken), 'sector')}, output falls faster than "
            "capital wears out, and the spare capacity is handed back as if it were new goods: "
            f"{list_of(map(describe, broken), _MOST_NAMED, '; ')}. {_how_to_avoid(table)}"
        ),
    )


def demand_met(table: Table, shortfall: Array, demand: Array, prices: Array) -> Measurement:
    """Measure each product's largest shortfall in any period, as a share of the demand for it."""
    shares = shortfall / table.sizes_of(demand)
    total_prices = prices.sum(axis=0)
    dearest_first = np.argsort(-total_prices, kind="stable")
    bottlenecks = [table.codes[j] for j in dearest_first if total_prices[j] > 0]

    def describe(j: int) -> str:
        when = list_of(np.flatnonzero(shortfall[:, j]))
        return f"{_round_amount(shortfall[:, j].sum())} of {table.codes[j]} at time {when}"

    def explain(broken: list[int]) -> str:
        largest_first = sorted(broken, key=lambda j: -shortfall[:, j].sum())
        cases = list_of(map(describe, largest_first), _MOST_NAMED, "; ")
        sentences = [f"Some demand cannot be met: {cases}."]
        if len(bottlenecks) > _MOST_NAMED:
            worst = list_of(bottlenecks[:_MOST_NAMED])
            sentences.append(f"More capacity would help most in {worst}.")
        elif bottlenecks:
            sentences.append(f"The bottleneck is capacity in {list_of(bottlenecks)}.")
        sentences.append(
            "Lower the demand or move it later, or waive the gate to accept the shortfall."
        )
        return " ".join(sentences)

    return Measurement(
        "demand_met",
        table.codes,
        shares.max(axis=0),
        "The capacity that exists, with what can be built in time, meets all demand.",
        explain,
    )


def initial_values(table: Table, asked: Array, reached: Array, is_net: bool) -> Measurement:
    """Measure the output at time 0, gross or net, against that which the job gives."""

    def describe(j: int) -> str:
        return f"{amount(reached[j])} of {table.codes[j]} for {amount(asked[j])}"

    def explain(broken: list[int]) -> str:
        output = "net output" if is_net else "output"
        cases = list_of(map(describe, broken), _MOST_NAMED, "; ")
        remedy = "waive the gate"
        if len(broken) <= _MOST_NAMED:  # the message then holds every value that must change
            remedy += ", or give those values"
        return (
            "No path starts from the initial values: a product that is no capital good must be "
            f"made just as it is used at time 0. The nearest {output} that can be had is {cases}. "
            f"To start from there, {remedy}."
        )

    return Measurement(
        "initial_values",
        table.codes,
        np.abs(reached - asked) / table.sizes_of(asked),
        "The path starts from the initial values.",
        explain,
    )


def unstable_roots(roots: ComplexArray, departure: float, time: float) -> Measurement:
    """Count the roots that outgrow demand, unless the path is the bounded one."""
    count = len(roots) if departure > 0 else 0
    return Measurement(
        "unstable_roots",
        ["roots"],
        np.array([float(count)]),
        "The path is the bounded one." if len(roots) else "No root outgrows demand.",
        lambda _: (
            f"The model has {count_of(len(roots), 'unstable root')}, faster than demand: "
            f"{named_roots(roots)}. A path from given values follows them, and so magnifies any "
            f"error in those values. At time {time:g} an output is {_round_amount(departure)} "
            "from the bounded plan's. Remove the initial values for the plan that keeps to demand."
        ),
        sectors=(),
    )


def named_roots(roots: ComplexArray) -> str:
    """List roots, with each pair once."""
    return list_of(map(_spell_root, roots[roots.imag >= 0]), _MOST_NAMED)


def _spell_root(root: complex) -> str:
    return f"{root.real:.6g} ± {root.imag:.6g}i" if root.imag else f"{root.real:.6g}"
