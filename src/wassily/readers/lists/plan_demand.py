"""Read the demand that a plan must deliver, without the investment that the plan explains."""

from functools import partial

import numpy as np

from wassily.analysis.arrays import Array, is_sparse
from wassily.analysis.certificate import solve_left
from wassily.analysis.dynamics.demand import Demand, Points
from wassily.errors import InputError
from wassily.job.dynamic import Dynamic
from wassily.job.schema import Location
from wassily.readers.lists.kinds import DEMAND
from wassily.readers.lists.names import code_book
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.terms import Entry
from wassily.tables.table import Table

_LARGEST_EXPONENT = 200


def read_demand(settings: Dynamic, files: PlanFiles, table: Table, remarks: Remarks) -> Demand:
    """Return the job's whole path, or else its extra demand with nothing under it."""
    discrete, n, at = (
        settings.time == "discrete",
        len(table.codes),
        settings.demand or settings.extra_demand,
    )
    reader = partial(_read_points, settings)
    points = {} if at is None else files.read("demand", at, table, reader, remarks)
    if settings.demand is None:
        return Demand(np.zeros(n), settings.growth, discrete, points)
    times, values = _whole_path(points, n, settings.demand.file.name, discrete)
    return Demand.whole(times, values, settings.growth, discrete)


def capital_formation(table: Table) -> Array | None:
    """Return the table's fixed capital formation, if a column of final demand is known as that."""
    lines = [
        n
        for n in table.final_demand.columns
        if table.margins.final_demand.line(n).role == "capital_formation"
    ]
    return table.final_demand[lines].to_numpy(dtype=float).sum(axis=1) if lines else None


def steady_demand(
    settings: Dynamic, table: Table, entries: list[Entry]
) -> tuple[Array, str, Array]:
    """Return final demand at time 0, what became of its capital formation, and by how much the
    terms' investment exceeds that."""
    demand, asked, nothing = (
        table.net_final_demand,
        settings.capital_formation,
        np.zeros(len(table.codes)),
    )
    if settings.demand is not None:
        return nothing, "kept" if asked == "keep" else "absent", nothing
    if demand is None:
        return nothing, "absent", nothing
    for i in np.flatnonzero(~np.isfinite(demand))[:1]:
        raise InputError(
            f"The final demand for {table.codes[i]} holds a suppressed or missing figure, and "
            "[dynamic] needs it. Fill it in, or set marks."
        )
    formation = capital_formation(table)
    has_capital = any(
        term.is_capital and len(term.rows) for entry in entries for term in entry.terms
    )
    if asked == "absent" or not (has_capital or asked == "remove"):
        return demand, "absent", nothing
    if asked == "keep" or (formation is None and asked is None):
        return demand, "kept" if asked == "keep" else "unknown", nothing
    invested, explained = _explained(table, demand, entries, settings.time == "discrete")
    unfunded = nothing if formation is None else np.maximum(invested - np.maximum(formation, 0), 0)
    return demand - explained, "removed", unfunded


def _explained(
    table: Table, demand: Array, entries: list[Entry], discrete: bool
) -> tuple[Array, Array]:
    """Return the terms' investment at the table's output and their own rates: as it would be with
    no lead times, and with what those add to it and to the inputs in progress."""
    output = table.output
    if output is None and is_sparse(table.matrix):
        output = np.nan_to_num(solve_left(table.matrix.T, demand))
    elif output is None:
        output = np.linalg.lstsq(np.eye(len(demand)) - np.nan_to_num(table.matrix), demand)[0]
    invested, explained = np.zeros((2, len(demand)))
    for entry in entries:
        for term in (term for term in entry.terms if term.start <= 0 <= term.end):
            # At a profile's own rate nothing can be explained, and the gates on growth say so.
            is_possible = entry.growth < term.profile.limit(discrete)
            early = term.profile.at_growth(entry.growth, discrete) if is_possible else 1.0
            rate = term.is_capital * (entry.growth + term.depreciation)
            invested[term.rows] += rate * (term.cells @ output)
            explained[term.rows] += (rate * early if term.is_capital else early - 1) * (
                term.cells @ output
            )
    return invested, explained


def _read_points(settings: Dynamic, at: Location, table: Table, remarks: Remarks) -> Points:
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
