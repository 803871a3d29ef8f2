"""Read what `[dynamic]` names: the terms of A and B, and the path of demand."""

import math
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, Indices, ratio, spans
from wassily.analysis.dynamics.demand import Demand, Points
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import Term
from wassily.errors import InputError
from wassily.job.dynamic import CapitalSource, Dynamic, ProfileSetting, TermSource
from wassily.job.schema import Location
from wassily.readers.lists.kinds import DEMAND
from wassily.readers.lists.names import code_book
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.rectangles import Rectangle, read_rectangle
from wassily.readers.lists.remarks import Remarks
from wassily.table import Table

_LARGEST_EXPONENT = 200


@dataclass(frozen=True, eq=False)
class DynamicInputs:
    """A planning problem."""

    terms: list[Term]
    demand: Demand
    capital_formation: str
    """What became of it in final demand: removed, kept, absent or unknown."""


def read_dynamic(settings: Dynamic, table: Table, remarks: Remarks) -> DynamicInputs:
    """Return the terms and the demand, aligned to the table."""
    if table.kind == "transition":
        raise InputError(
            "[dynamic] needs an input-output table, not a transition matrix. Remove it."
        )
    capital = [
        _term(source, f"dynamic.capital (entry {k})", settings, table, remarks)
        for k, source in enumerate(settings.capital, 1)
    ]
    flows = [
        _term(source, f"dynamic.flows (entry {k})", settings, table, remarks)
        for k, source in enumerate(settings.flows, 1)
    ]
    _check_flows(flows, table)
    terms = [term for term, _ in (*capital, *flows)]
    discrete, n = settings.time == "discrete", len(table.codes)
    if settings.demand is not None:
        points = _read_points(settings.demand, table, settings, remarks)
        demand = Demand.whole(
            *_whole_path(points, n, settings.demand.file.name, discrete), settings.growth, discrete
        )
        return DynamicInputs(
            terms, demand, "kept" if settings.capital_formation == "keep" else "absent"
        )
    base, treatment = _steady_demand(settings, table, terms)
    points = (
        {}
        if settings.extra_demand is None
        else _read_points(settings.extra_demand, table, settings, remarks)
    )
    return DynamicInputs(terms, Demand(base, settings.growth, discrete, points), treatment)


def _profile(setting: ProfileSetting) -> Profile:
    if setting.weights is not None:
        leads = np.flatnonzero(setting.weights)
        return Profile(
            tuple(map(float, leads)), tuple(np.array(setting.weights)[leads] / sum(setting.weights))
        )
    shape, rate = setting.erlang or (
        (1, setting.exponential) if setting.exponential else (0, math.inf)
    )
    return Profile((setting.lead or 0.0,), shape=shape, rate=rate, width=setting.uniform or 0.0)


def _chosen(codes: tuple[str, ...], table: Table, key: str) -> Indices:
    book = code_book(table)
    if strangers := [code for code in codes if book.find(code) is None]:
        raise InputError(
            f"{key} names {book.unknown(strangers)}, but the table has no such sector. Use the "
            "table's codes."
        )
    return np.array([book.find(code) for code in codes] or range(len(table.codes)), dtype=np.intp)


def _term(
    source: TermSource, key: str, settings: Dynamic, table: Table, remarks: Remarks
) -> tuple[Term, float]:
    """Return a term in coefficients, with the rounding error of its file."""
    given = Rectangle(np.arange(len(table.codes)), table.matrix, table.precision, table.origin)
    divisor, error = 1.0, 0.0
    is_in_money = source.file is not None and source.kind == "flows"
    if source.file is not None:
        given = read_rectangle(source, table, remarks)
        error = min(given.precision.absolute + given.precision.relative, 1e-4)
    if isinstance(source, CapitalSource):
        is_in_money = source.holds != "coefficients"
        for i, j in np.argwhere(given.values < 0)[:1]:
            raise InputError(
                f"In {given.origin.name}, the capital from {table.codes[given.rows[i]]} in "
                f"{table.codes[j]} is negative ({given.values[i, j]:g}, "
                f"{given.origin.cell(i, j)}). Capital cannot be: correct the cell."
            )
        if source.holds == "investment":
            divisor = (settings.growth if source.growth is None else source.growth) + (
                source.depreciation or 0
            )
        if divisor <= 0:
            raise InputError(
                f"In {key}, growth plus depreciation must be positive to turn investment into a "
                "stock. Correct them."
            )
    weights: Array = np.zeros(len(table.codes))
    weights[_chosen(source.columns, table, f"{key}: columns")] = source.share / divisor
    if is_in_money:
        if table.output is None:
            raise InputError(
                f"{key} is in money, but the table has no outputs to divide it by. Give them in "
                "table.vectors."
            )
        weights = ratio(weights, table.output, 0)
    cells = given.values * weights
    kept = np.isin(given.rows, _chosen(source.rows, table, f"{key}: rows")) & cells.any(axis=1)
    start, end = (
        (-math.inf if source.start is None else source.start),
        (math.inf if source.end is None else source.end),
    )
    return Term(
        given.rows[kept],
        cells[kept],
        _profile(source.profile),
        isinstance(source, CapitalSource),
        start,
        end,
    ), error


def _check_flows(flows: list[tuple[Term, float]], table: Table) -> None:
    """Refuse terms that do not add up to the table's A in period 0."""
    current = [(term, error) for term, error in flows if term.start <= 0 <= term.end]
    allowed = 1e-9 + sum(error for _, error in current)
    for span in spans(len(table.codes), len(table.codes)) if flows else ():
        own = table.matrix[:, span]
        total = np.zeros_like(own)
        for term, _ in current:
            total[term.rows] += term.cells[:, span]
        for i, j in np.argwhere(np.abs(total - own) > allowed + 1e-6 * np.abs(own))[:1]:
            raise InputError(
                "The terms of dynamic.flows do not add up to the table's A: "
                f"{table.place(i, j + span.start)} is {own[i, j]:.6g}, but they give "
                f"{total[i, j]:.6g}. Make their shares sum to one in every cell; a term with no "
                "profile can take the rest."
            )


def _steady_demand(settings: Dynamic, table: Table, terms: list[Term]) -> tuple[Array, str]:
    """Return final demand at time 0, without the investment that the model now explains."""
    demand, asked = table.net_final_demand, settings.capital_formation
    if demand is None:
        return np.zeros(len(table.codes)), "absent"
    for i in np.flatnonzero(~np.isfinite(demand))[:1]:
        raise InputError(
            f"The final demand for {table.codes[i]} holds a suppressed or missing figure, and "
            "[dynamic] needs it. Fill it in, or set marks."
        )
    lines = [
        name
        for name in table.final_demand.columns
        if table.demand_roles.get(name) == "capital_formation"
    ]
    if asked == "absent" or not any(term.is_capital and len(term.rows) for term in terms):
        return demand, "absent"
    if asked == "remove" and not lines:
        raise InputError(
            'dynamic.capital_formation is "remove", but no column of final demand is fixed '
            'capital formation. Give demand without it in table.vectors, and set "absent".'
        )
    if asked == "keep" or not lines:
        return demand, "kept" if asked == "keep" else "unknown"
    demand = demand - table.final_demand[lines].to_numpy().sum(axis=1)
    for source, term in zip(settings.capital, terms, strict=False):
        if term.start <= 0 <= term.end:  # the model explains new capacity only, not replacement
            demand[term.rows] += (source.depreciation or 0) * (term.cells @ table.scale)
    return demand, "removed"


def _read_points(at: Location, table: Table, settings: Dynamic, remarks: Remarks) -> Points:
    book = code_book(table)
    records = read_list(at, DEMAND, remarks, book.has)
    time, code, value = records["time"], records["code"], records["value"]
    times, values = records.numbers(time, blank=False), records.numbers(value)
    sectors = np.array(records.positions(code, book))
    records.distinct(
        list(zip(times.tolist(), sectors.tolist(), strict=True)), time, "time and code"
    )
    for i in np.flatnonzero((times % 1 != 0) & (settings.time == "discrete"))[:1]:
        raise InputError(
            f"{records.place(i, time)} has the time {times[i]:g}, which is not a whole period. "
            'Correct it, or set time = "continuous".'
        )
    if (
        np.abs(times).min() > max(1000, 2 * settings.periods)
        or np.abs(times * settings.growth).max() > _LARGEST_EXPONENT
    ):
        raise InputError(
            f"The times in {records.grid.title} run from {times.min():g} to {times.max():g}, far "
            "from the horizon. Count them from 0, the table's own year."
        )
    points = {}
    for sector in np.unique(sectors).tolist():
        own = np.flatnonzero(sectors == sector)
        own = own[np.argsort(times[own])]
        if len(own) < 2 and settings.time != "discrete":
            raise InputError(
                f"{records.place(own[0], time)} is the only time for {table.codes[sector]}. In "
                "continuous time demand is a curve: give several times."
            )
        points[sector] = times[own], values[own]
    return points


def _whole_path(points: Points, n: int, name: str, discrete: bool) -> tuple[Array, Array]:
    """Return the times and a row of demand for each. A sector that is never named has none."""
    times = np.unique(np.concatenate([own for own, _ in points.values()]))
    values = np.zeros((len(times), n))
    for sector, (own, amounts) in points.items():
        if len(own) < len(times) or (discrete and (np.diff(own) > 1).any()):
            raise InputError(
                f"{name} is a whole path, but has gaps between times {times[0]:g} and "
                f"{times[-1]:g}. Give each of its sectors a value at every time."
            )
        values[:, sector] = amounts
    return times, values
