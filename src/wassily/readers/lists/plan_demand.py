"""Read the demand that a plan must deliver, without the investment that the plan explains."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, is_sparse
from wassily.analysis.certificate import solve_left
from wassily.analysis.dynamics.demand import Demand, Points
from wassily.analysis.dynamics.system import Term
from wassily.errors import InputError
from wassily.job.dynamic import CapitalSource, Dynamic
from wassily.job.schema import Location
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.capital_estimates import formation_lines
from wassily.readers.lists.kinds import DEMAND
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import require_units_of_table, units_in_list
from wassily.tables.table import Table

_MAX_EXPONENT = 200  # of growth over the times. Products of larger factors can overflow
_EARLIEST_YEAR = 1000  # times that start later are years of the calendar


class SteadyDemand(NamedTuple):
    """Final demand at time 0, without the investment that the plan explains."""

    base: Array
    capital_formation: str
    """What became of it in final demand: removed, kept, absent or unknown."""
    unfunded: Array
    """The investment that the terms explain, beyond the table's capital formation."""


def read_demand(settings: Dynamic, files: PlanFiles, table: Table, remarks: Remarks) -> Demand:
    """Return the job's whole path, or else its extra demand with nothing under it."""
    is_discrete = settings.time == "discrete"
    at = settings.demand or settings.extra_demand
    points: Points = {}
    if at is not None:
        points = files.read(
            "demand", at, table.codes, partial(_read_points, settings, at, table, remarks)
        )
    if settings.demand is None:
        return Demand(np.zeros(len(table.codes)), settings.growth, is_discrete, points)
    times, values = _whole_path(points, len(table.codes), settings.demand.file.name, is_discrete)
    return Demand.whole(times, values, settings.growth, is_discrete)


def capital_formation(table: Table, capital: Sequence[CapitalSource] = ()) -> Array | None:
    """Return what is known as fixed capital formation, or is taken for it by an estimate."""
    demand = table.margins.final_demand
    names = demand.names_with_role("capital_formation")
    for term in capital:
        if term.estimate is not None:
            names += [name for name in formation_lines(demand, term.formation) if name not in names]
    return table.final_demand[names].to_numpy(dtype=float).sum(axis=1) if names else None


def steady_demand(settings: Dynamic, table: Table, terms: list[Term]) -> SteadyDemand:
    """Return the demand that grows steadily under any extra demand."""
    demand = table.net_final_demand
    asked = settings.capital_formation
    zeros = np.zeros(len(table.codes))
    if settings.demand is not None:
        return SteadyDemand(zeros, "kept" if asked == "keep" else "absent", zeros)
    if demand is None:
        return SteadyDemand(zeros, "absent", zeros)
    if not np.isfinite(demand).all():
        raise InputError(
            f"The final demand for {table.codes[np.isfinite(demand).argmin()]} holds a suppressed "
            "or missing figure, and [dynamic] needs it. Fill it in, or set marks."
        )
    formation = capital_formation(table, settings.capital)
    has_capital = any(term.is_capital and len(term.rows) for term in terms)
    if asked == "absent" or not (has_capital or asked == "remove"):
        return SteadyDemand(demand, "absent", zeros)
    if asked == "keep":
        return SteadyDemand(demand, "kept", zeros)
    if formation is None and asked is None:
        return SteadyDemand(demand, "unknown", zeros)
    output = _base_output(table, demand)
    invested, explained = _investment(output, terms, settings.time == "discrete")
    unfunded = zeros if formation is None else np.maximum(invested - np.maximum(formation, 0), 0)
    return SteadyDemand(demand - explained, "removed", unfunded)


def _base_output(table: Table, demand: Array) -> Array:
    if table.output is not None:
        return table.output
    if is_sparse(table.matrix):
        return np.asarray(np.nan_to_num(solve_left(table.matrix.T, demand)))
    leontief = np.eye(len(demand)) - np.nan_to_num(table.matrix)
    return np.asarray(np.linalg.lstsq(leontief, demand)[0])


def _investment(output: Array, terms: list[Term], is_discrete: bool) -> tuple[Array, Array]:
    """Return the terms' investment at this output and at their own rates, in two ways.

    The first has no lead times. The second has what those add, to the inputs in progress too.
    """
    without_leads = np.zeros(len(output))
    with_leads = np.zeros(len(output))
    for term in terms:
        if not term.start <= 0 <= term.end:
            continue
        amounts = term.cells @ output
        with_leads[term.rows] += term.base_year_factor(is_discrete) * amounts
        if term.is_capital:
            without_leads[term.rows] += (term.growth + term.depreciation) * amounts
    return without_leads, with_leads


def _read_points(settings: Dynamic, at: Location, table: Table, remarks: Remarks) -> Points:
    axes = Axes.of_table(table)
    book = axes.suppliers
    records = read_list(at, replace(DEMAND, has_one_unit=not table.is_physical), remarks, book.has)
    time_heading = records["time"]
    times = records.numbers(time_heading, blank=False)
    values = records.numbers(records["value"])
    sectors = np.array(records.positions(records["code"], book))
    require_units_of_table(units_in_list(records, sectors.tolist()), axes, remarks)
    keys = list(zip(times.tolist(), sectors.tolist(), strict=True))
    records.distinct(keys, time_heading, "time and code")
    if settings.time == "discrete":
        problem = (
            'has the time {}, which is not a whole period. Correct it, or set time = "continuous".'
        )
        records.refuse(times % 1 != 0, time_heading, problem)
    are_years = np.abs(times).min() > max(_EARLIEST_YEAR, 2 * settings.periods)
    if are_years or np.abs(times * settings.growth).max() > _MAX_EXPONENT:
        raise InputError(
            f"The times in {records.grid.title} run from {times.min():g} to {times.max():g}, far "
            "from the horizon. Count them from 0, the table's own year."
        )
    points = {}
    for sector in np.unique(sectors).tolist():
        lines = np.flatnonzero(sectors == sector)
        lines = lines[np.argsort(times[lines])]
        if len(lines) < 2 and settings.time != "discrete":
            raise InputError(
                f"{records.place(lines[0], time_heading)} is the only time for "
                f"{table.codes[sector]}. In continuous time demand is a curve: give several times."
            )
        points[sector] = times[lines], values[lines]
    return points


def _whole_path(points: Points, size: int, name: str, is_discrete: bool) -> tuple[Array, Array]:
    """Return the times and a row of demand for each. A sector that is never named has none."""
    times = np.unique(np.concatenate([sector_times for sector_times, _ in points.values()]))
    values = np.zeros((len(times), size))
    for sector, (sector_times, amounts) in points.items():
        skips_a_period = is_discrete and (np.diff(sector_times) > 1).any()
        if len(sector_times) < len(times) or skips_a_period:
            raise InputError(
                f"{name} is a whole path, but has gaps between times {times[0]:g} and "
                f"{times[-1]:g}. Give each of its sectors a value at every time."
            )
        values[:, sector] = amounts
    return times, values
