"""Read the terms of A and B that `[dynamic]` names, each with its profile."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array, Indices, dense, ratio, spans
from wassily.analysis.dynamics.changing import change_times
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import Term
from wassily.errors import InputError
from wassily.job.dynamic import LONGEST_LEAD, CapitalSource, Dynamic, ProfileSetting, TermSource
from wassily.job.schema import Location
from wassily.phrases import amount, count_of, list_of
from wassily.readers import limits
from wassily.readers.lists.kinds import DENSITY
from wassily.readers.lists.names import code_book
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.rectangles import Rectangle, read_rectangle
from wassily.readers.lists.remarks import Remarks
from wassily.tables.table import Note, Table

_MOST_LEADS = 60  # in continuous time each is a term of its own: enough for five years by months
_MOST_POINTS = 250


@dataclass(frozen=True, eq=False)
class Entry:
    """What one entry of the job gives."""

    terms: list[Term]
    """One, or one for each lead where these are given cell by cell."""
    growth: float
    """The rate of the table's own year, at which the terms explain its investment."""
    error: float
    """The rounding error of the file's cells."""


def _profile(setting: ProfileSetting, files: PlanFiles, table: Table, remarks: Remarks) -> Profile:
    if setting.density is not None:
        return files.read("density", setting.density, table, _observed, remarks)
    if setting.weights is not None:
        leads = np.flatnonzero(setting.weights)
        return Profile(
            tuple(map(float, leads)), tuple(np.array(setting.weights)[leads] / sum(setting.weights))
        )
    shape, rate = setting.erlang or (
        (1, setting.exponential) if setting.exponential else (0, math.inf)
    )
    return Profile((setting.lead or 0.0,), shape=shape, rate=rate, width=setting.uniform or 0.0)


def _observed(at: Location, _table: Table, remarks: Remarks) -> Profile:
    """Return a density that is straight between its points, scaled to a mass of one."""
    records = read_list(at, DENSITY, remarks)
    lead, density, title = records["lead"], records["density"], records.grid.title
    leads, heights = (records.numbers(heading, blank=False) for heading in (lead, density))
    records.distinct(leads.tolist(), lead, "lead")
    for i in np.flatnonzero((leads < 0) | (leads > LONGEST_LEAD))[:1]:
        raise _wrong_lead(records.place(i, lead), leads[i])
    for i in np.flatnonzero(heights < 0)[:1]:
        raise InputError(
            f"{records.place(i, density)} is negative. A density cannot be: correct it."
        )
    leads, heights = leads[np.argsort(leads)], heights[np.argsort(leads)]
    if not (mass := float(np.trapezoid(heights, leads))) or len(leads) > _MOST_POINTS:
        raise InputError(
            f"{title} needs from 2 to {_MOST_POINTS} leads, and a density above zero. For one "
            f"lead, use profile = {{ lead = 2 }}."
        )
    profile = Profile(observed=tuple(zip(leads.tolist(), (heights / mass).tolist(), strict=True)))
    mean = profile.weights(math.ceil(leads[-1])) @ np.arange(math.ceil(leads[-1]) + 1)
    text = (
        f"The density in {title} runs straight between its points, and was divided by its area of "
        f"{amount(mass)}. Its mean lead is {mean:.4g} periods."
    )
    remarks.notes.append(Note("interpreted", text))
    return profile


def _wrong_lead(place: str, lead: float) -> InputError:
    return InputError(
        f"{place} has the lead {lead:g}. Give the periods by which the input comes before the "
        f"output, from 0 to {LONGEST_LEAD:,}."
    )


def _by_lead(
    term: Term, given: Rectangle, table: Table, discrete: bool, remarks: Remarks
) -> Iterator[Term]:
    """Split a term by the lead of each cell. In discrete time a cell is shared by whole leads."""
    for i, j in np.argwhere((given.values < 0) | (given.values > LONGEST_LEAD))[:1]:
        raise _wrong_lead(f"{given.origin.name}, {given.origin.cell(i, j)},", given.values[i, j])
    leads = np.zeros_like(term.cells)
    _, own, theirs = np.intersect1d(term.rows, given.rows, return_indices=True)
    leads[own] = given.values[theirs]
    used = leads[term.cells != 0]
    distinct = np.unique([np.floor(used), np.ceil(used)] if discrete else used)
    if len(distinct) > _MOST_LEADS:
        raise InputError(
            f"{given.origin.name} has {len(distinct):,} different leads, and may have "
            f"{_MOST_LEADS}. Round them, to quarters for example."
        )
    text = (
        f"{given.origin.name} gives a lead to {np.count_nonzero(used):,} of its term's "
        f"{count_of(len(used), 'cell')}. Any other is instant."
    )
    remarks.notes.append(Note("interpreted", text))
    if not used.any():
        remarks.doubts.append(f"{text} Check that its rows are the suppliers.")
    for lead in distinct.tolist():
        cells = term.cells * (
            np.maximum(0, 1 - np.abs(leads - lead)) if discrete else leads == lead
        )
        kept = cells.any(axis=1)
        yield replace(term, rows=term.rows[kept], cells=cells[kept], profile=Profile((lead,)))


def _chosen(codes: tuple[str, ...], table: Table, key: str) -> Indices:
    book = code_book(table)
    if strangers := [code for code in codes if book.find(code) is None]:
        raise InputError(
            f"{key} names {book.unknown(strangers)}, but the table has no such sector. Use the "
            "table's codes."
        )
    return np.array([book.find(code) for code in codes] or range(len(table.codes)), dtype=np.intp)


def _own_rows(table: Table, rows: Indices, key: str) -> Rectangle:
    """Return some rows of the table's own A. A term holds its rows dense."""
    rows, origin = np.unique(rows), table.origin
    limits.require_memory(24 * len(rows) * len(table.codes), f"{key}, with {len(rows):,} rows,")
    origin = replace(origin, cell=lambda i, j: table.origin.cell(rows[i], j))
    return Rectangle(rows, dense(table.matrix[rows, :]), table.precision, origin)


def read_entry(
    source: TermSource,
    key: str,
    settings: Dynamic,
    files: PlanFiles,
    table: Table,
    remarks: Remarks,
) -> Entry:
    """Return an entry's terms, in coefficients."""
    divisor, error, depreciation = 1.0, 0.0, 0.0
    # Inputs in progress have no rate of their own, and take the first that the capital has.
    growth = next((s.growth for s in settings.capital if s.growth is not None), settings.growth)
    is_in_money = source.file is not None and source.kind == "flows"
    if source.file is None:
        given = _own_rows(table, _chosen(source.rows, table, f"{key}: rows"), key)
    else:
        given = files.read("matrix", source, table, read_rectangle, remarks)
        error = min(given.precision.absolute + given.precision.relative, 1e-4)
    if isinstance(source, CapitalSource):
        is_in_money = source.holds != "coefficients"
        for i, j in np.argwhere(given.values < 0)[:1]:
            raise InputError(
                f"In {given.origin.name}, the capital from {table.codes[given.rows[i]]} in "
                f"{table.codes[j]} is negative ({given.values[i, j]:g}, "
                f"{given.origin.cell(i, j)}). Capital cannot be: correct the cell."
            )
        growth = settings.growth if source.growth is None else source.growth
        depreciation = source.depreciation or 0.0
        if source.holds == "investment":
            divisor = growth + depreciation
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
        if dropped := [
            table.codes[j]
            for j in np.flatnonzero((given.values * weights).any(axis=0) & (table.output == 0))
        ]:
            remarks.doubts.append(
                f"{key} has figures for {list_of(dropped)}, with no output to divide them by, so "
                "they are left out. Delete them, or correct the output."
            )
        weights = ratio(weights, table.output, 0)
    cells = given.values * weights
    kept = np.isin(given.rows, _chosen(source.rows, table, f"{key}: rows")) & cells.any(axis=1)
    if source.file is not None and source.share and given.values.any() and not kept.any():
        remarks.doubts.append(
            f"{key} is empty: {given.origin.name} has no figure in its rows and columns. The rows "
            "are the suppliers. Correct them."
        )
    start, end = (
        (-math.inf if source.start is None else source.start),
        (math.inf if source.end is None else source.end),
    )
    term = Term(
        given.rows[kept],
        cells[kept],
        _profile(source.profile, files, table, remarks),
        isinstance(source, CapitalSource),
        start,
        end,
        depreciation,
    )
    if source.profile.leads is None:
        return Entry([term], growth, error)
    if not kept.any():
        with suppress(InputError):  # the term may have cells once the table is balanced
            files.read("matrix", source.profile.leads, table, read_rectangle, Remarks())
        return Entry([term], growth, error)
    leads = files.read("matrix", source.profile.leads, table, read_rectangle, remarks)
    parts = _by_lead(term, leads, table, settings.time == "discrete", remarks)
    return Entry(list(parts), growth, error)


def check_dates(terms: list[Term], table: Table, remarks: Remarks) -> None:
    """Question a period in which a sector loses all of its inputs, sales or capital."""
    for name, own in (
        ("flows", [t for t in terms if not t.is_capital]),
        ("capital", [t for t in terms if t.is_capital]),
    ):
        has = np.zeros((2, len(table.codes)), dtype=bool)
        for time in (0.0, *(time for time in change_times(own) if time > 0)):
            had, has = has, np.zeros_like(has)
            for term in (term for term in own if term.start <= time <= term.end):
                has[0, term.rows], has[1] = True, has[1] | term.cells.any(axis=0)
            lost = [table.codes[j] for j in np.flatnonzero((had & ~has).any(axis=0))]
            text = (
                f"In period {time:g}, no term of dynamic.{name} covers the row or the column of "
                f"{list_of(lost)} any longer, so those coefficients become zero. Check each term's "
                "start and end: both periods are included."
            )
            if lost and name == "flows" and not has.any():
                remarks.ask(InputError(text))
            elif lost:
                remarks.doubts.append(text)


def check_flows(flows: list[Entry], table: Table) -> None:
    """Refuse terms that do not add up to the table's A in period 0."""
    current = [entry for entry in flows if entry.terms[0].start <= 0 <= entry.terms[0].end]
    allowed = 1e-9 + sum(entry.error for entry in current)
    for span in spans(len(table.codes), len(table.codes)) if flows else ():
        own = dense(table.matrix[:, span])
        total = np.zeros_like(own)
        for term in (term for entry in current for term in entry.terms):
            total[term.rows] += term.cells[:, span]
        for i, j in np.argwhere(np.abs(total - own) > allowed + 1e-6 * np.abs(own))[:1]:
            raise InputError(
                "The terms of dynamic.flows do not add up to the table's A: "
                f"{table.place(i, j + span.start)} is {own[i, j]:.6g}, but they give "
                f"{total[i, j]:.6g}. Make their shares sum to one in every cell; a term with no "
                "profile can take the rest."
            )
