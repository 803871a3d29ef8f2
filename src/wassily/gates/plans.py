"""Gates on a dynamic plan."""

import numpy as np

from wassily.analysis.arrays import Array, ComplexArray, ratio, sizes_of
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, count_of, list_of, percent
from wassily.tables.table import Table

_FROM_CAPACITY = 'For a plan that does not, set dynamic.method = "capacity", in discrete time.'
_NAMED = 8


def nonnegative_output(table: Table, times: Array, output: Array) -> Measurement:
    """Measure each sector's most negative output, relative to the largest output at that time."""
    scale = np.maximum(np.abs(output).max(axis=1, keepdims=True), 1e-3 * np.abs(output).max())
    depths = ratio(-output, scale, 0)

    def one(j: int) -> str:
        when = list_of(
            f"{time:g}" for time in times[depths[:, j] > min(1e-8, depths[:, j].max() / 2)]
        )
        return f"{table.codes[j]} at time {when}, down to {amount(output[:, j].min())}"

    return Measurement(
        "nonnegative_output",
        table.codes,
        np.maximum(depths.max(axis=0), 0),
        "No sector's planned output is negative.",
        lambda found: (
            f"The plan needs negative output from {count_of(len(found), 'sector')}: "
            f"{'; '.join(map(one, found[:5]))}. It can only be met by running down capital or by "
            "imports. Spread the changes in demand or in the terms over more time, or set "
            'dynamic.method = "capacity".'
        ),
    )


def _figure(value: float) -> str:
    return amount(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))


def start_capacity(table: Table, times: Array, lacking: Array, available: Array) -> Measurement:
    """Measure the output that each sector lacks the capacity for, while no order can add any."""
    shares = lacking / sizes_of(available)
    worst = shares.argmax(axis=0)

    def one(j: int) -> str:
        has, more = available[worst[j], j], lacking[worst[j], j]
        needs = f"{_figure(has + more)} at time {times[worst[j]]:g}"
        return f"{table.codes[j]} needs {needs} and has {_figure(has)}"

    return Measurement(
        "start_capacity",
        table.codes,
        shares.max(axis=0),
        f"No sector starts with more than {percent(round(shares.max(), 6))} of capacity that had "
        "to be built before time 0.",
        lambda found: (
            f"The plan builds capacity before time 0, in {count_of(len(found), 'sector')}: "
            f"{list_of(map(one, found), _NAMED, '; ')}. {_FROM_CAPACITY}"
        ),
    )


def disinvestment(table: Table, times: Array, falls: Array, peaks: Array) -> Measurement:
    """Measure how far each holder of capital falls below its own highest output so far."""
    shares = falls / sizes_of(peaks)
    worst = shares.argmax(axis=0)

    def one(j: int) -> str:
        peak, fall = peaks[worst[j], j], falls[worst[j], j]
        span = f"from {_figure(peak)} to {_figure(peak - fall)}"
        return f"{table.codes[j]} {span} by time {times[worst[j]]:g}"

    return Measurement(
        "disinvestment",
        table.codes,
        shares.max(axis=0),
        f"No sector hands back more than {percent(round(shares.max(), 6))} of its capital.",
        lambda found: (
            f"The plan disinvests: {count_of(len(found), 'sector')} must hand capital back, to "
            "stand in for new capital goods. Output falls in "
            f"{list_of(map(one, found), _NAMED, '; ')}. {_FROM_CAPACITY}"
        ),
    )


def demand_met(table: Table, shortfall: Array, demand: Array, prices: Array) -> Measurement:
    """Measure each product's largest shortfall in any period, as a share of the demand for it."""
    shares, values = shortfall / sizes_of(demand), prices.sum(axis=0)
    tight = [table.codes[j] for j in np.argsort(-values, kind="stable") if values[j] > 0]

    def one(j: int) -> str:
        when = list_of(np.flatnonzero(shortfall[:, j]))
        return f"{_figure(shortfall[:, j].sum())} of {table.codes[j]} at time {when}"

    return Measurement(
        "demand_met",
        table.codes,
        shares.max(axis=0),
        "The capacity that exists, with what can be built in time, meets all demand.",
        lambda found: (
            f"Some demand cannot be met: {list_of(map(one, found), _NAMED, '; ')}. "
            + f"The bottleneck is capacity in {list_of(tight)}. " * bool(tight)
            + "Lower the demand or move it later, or waive the gate to accept the shortfall."
        ),
    )


def initial_values(table: Table, asked: Array, reached: Array, is_net: bool) -> Measurement:
    """Measure the output at time 0, gross or net, against that which the job gives."""

    def one(j: int) -> str:
        return f"{amount(reached[j])} of {table.codes[j]} for {amount(asked[j])}"

    return Measurement(
        "initial_values",
        table.codes,
        np.abs(reached - asked) / sizes_of(asked),
        "The path starts from the initial values.",
        lambda found: (
            "No path starts from the initial values: a product that is no capital good must be "
            f"made just as it is used at time 0. The nearest {'net ' * is_net}output that can be "
            f"had is {list_of(map(one, found), _NAMED, '; ')}. To start from there, waive the gate"
            + (", or give those values." if len(found) <= _NAMED else ".")
        ),
    )


def unstable_roots(roots: ComplexArray, departure: float, time: float) -> Measurement:
    """Count the roots that outgrow demand, unless the path is the bounded one."""
    return Measurement(
        "unstable_roots",
        ["roots"],
        np.array([float(len(roots) * (departure > 0))]),
        "The path is the bounded one." if len(roots) else "No root outgrows demand.",
        lambda _: (
            f"The model has {count_of(len(roots), 'unstable root')}, faster than demand: "
            f"{named_roots(roots)}. A path from given values follows them, and so magnifies any "
            f"error in those values. At time {time:g} an output is {_figure(departure)} from the "
            "bounded plan's. Remove the initial values for the plan that keeps to demand."
        ),
        sectors=(),
    )


def named_roots(roots: ComplexArray) -> str:
    """List roots, with each pair once."""
    own = roots[roots.imag >= 0]
    return list_of((f"{r.real:.6g}" + f" ± {r.imag:.6g}i" * bool(r.imag) for r in own), _NAMED)
