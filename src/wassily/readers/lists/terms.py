"""Read the terms of A and B that `[dynamic]` names, each with its profile."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask, dense, ratio, spans
from wassily.analysis.dynamics.changing import change_times
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import Term
from wassily.errors import InputError
from wassily.job.dynamic import (
    LONGEST_LEAD,
    CapitalSource,
    Dynamic,
    FlowSource,
    ProfileSetting,
    TermSource,
)
from wassily.job.schema import Location
from wassily.phrases import amount, count_of, list_of
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers import limits
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.keys import refuse_keys, refuse_other_keys
from wassily.readers.lists.kinds import DENSITY
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.rectangles import Rectangle
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import require_units_of_table
from wassily.tables.table import Note, Table

_MAX_LEADS = 60  # in continuous time each is a term of its own: enough for five years by months
_MAX_POINTS = 250  # each point of a density adds to the work at every frequency
_MAX_ROUNDING_ERROR = 1e-4  # a file of round coefficients, such as 0.1, is taken to be exact
_LEAD_REMEDY = (
    f"Give the periods by which the input comes before the output, from 0 to {LONGEST_LEAD:,}."
)


@dataclass(frozen=True, eq=False)
class Entry:
    """What one entry of the job gives."""

    terms: list[Term]
    """One, or one for each lead where these are given cell by cell."""
    error: float
    """The rounding error of the file's cells."""


def read_flows(
    source: FlowSource,
    key: str,
    settings: Dynamic,
    files: PlanFiles,
    table: Table,
    remarks: Remarks,
) -> Entry:
    """Return the terms of an entry of `[[dynamic.flows]]`: a file's, or some of the table's A."""
    axes = Axes.of_table(table)
    if source.file is None:
        refuse_other_keys(source, ["file"], f"{key}, which names no file", remarks)
        rows = np.flatnonzero(is_named(source.rows, axes.suppliers, f"{key}: rows"))
        given = _rows_of_table(table, rows, key)
    else:
        given = read_cells(source, key, axes, files, remarks)
    return entry_from(given, source, key, settings, axes, table.output, files, remarks)


def read_cells(
    source: TermSource, key: str, axes: Axes, files: PlanFiles, remarks: Remarks
) -> Rectangle:
    """Return the matrix in an entry's file."""
    if _is_in_money(source):
        keys = ["scale"] if source.kind == "flows" else ["scale", "kind"]
        refuse_keys(source, keys, f"{key}, which holds amounts and not coefficients", remarks)
    elif source.kind == "transition":
        refuse_keys(source, ["kind"], f"{key}, which is no transition matrix", remarks)
    given = files.read_matrix(source, axes, remarks)
    if _is_in_money(source):
        assert given.units is not None
        require_units_of_table(given.units, axes, remarks)
    elif given.scale_in_title and source.scale is None:
        remarks.ask(_which_scale(source, given.origin.name, given.scale_in_title))
    return given


def entry_from(
    given: Rectangle,
    source: TermSource,
    key: str,
    settings: Dynamic,
    axes: Axes,
    output: Array | None,
    files: PlanFiles,
    remarks: Remarks,
) -> Entry:
    """Return an entry's terms, in coefficients. `output` is that of its columns."""
    error = 0.0
    if source.file is not None:
        error = min(given.precision.absolute + given.precision.relative, _MAX_ROUNDING_ERROR)
    depreciation = 0.0
    if isinstance(source, CapitalSource):
        depreciation = source.depreciation or 0.0
    growth = _growth_of(source, settings)

    factors = _column_factors(source, key, axes, growth + depreciation)
    if _is_in_money(source):
        factors = _per_unit_of_output(factors, key, given, axes, output, remarks)
    cells = given.values * factors
    is_kept = is_named(source.rows, axes.suppliers, f"{key}: rows")[given.rows] & cells.any(axis=1)
    if source.file is not None and source.share and given.values.any() and not is_kept.any():
        remarks.doubts.append(
            f"{key} is empty: {given.origin.name} has no figure in its rows and columns. The rows "
            "are the suppliers. Correct them."
        )
    term = Term(
        given.rows[is_kept],
        cells if is_kept.all() else cells[is_kept],
        _read_profile(source.profile, files, remarks),
        isinstance(source, CapitalSource),
        -math.inf if source.start is None else source.start,
        math.inf if source.end is None else source.end,
        depreciation,
        growth,
    )
    at = source.profile.leads
    if at is None:
        return Entry([term], error)
    refuse_keys(at, ["scale", "kind"], f"the leads of {key}", remarks)
    if not is_kept.any():
        with suppress(InputError):  # the term may have cells once the table is balanced
            files.read_matrix(at, axes, Remarks())
        return Entry([term], error)
    leads = files.read_matrix(at, axes, remarks)
    return Entry(list(_split_by_lead(term, leads, settings.time == "discrete", remarks)), error)


def with_cells(term: Term, rows: Indices, cells: Array) -> Term:
    """Return a term with other cells, of which it keeps the rows that are not zero."""
    is_kept = cells.any(axis=1)
    return replace(term, rows=rows[is_kept], cells=cells if is_kept.all() else cells[is_kept])


def _which_scale(source: TermSource, name: str, scale: int) -> QuestionError:
    answers = [
        PossibleAnswer({"scale": scale}, f"The coefficients are printed per {scale:,}.", source),
        PossibleAnswer({"scale": 1}, "They are plain coefficients.", source),
    ]
    return QuestionError(f"The heading of {name} says that its figures are per {scale:,}.", answers)


def _is_in_money(source: TermSource) -> bool:
    if isinstance(source, CapitalSource):
        return source.figures != "coefficients"
    return source.file is not None and source.kind == "flows"


def _growth_of(source: TermSource, settings: Dynamic) -> float:
    """Return an entry's rate. Inputs in progress have none, and take the capital's first."""
    sources = [source] if isinstance(source, CapitalSource) else settings.capital
    rates = [capital.growth for capital in sources if capital.growth is not None]
    return rates[0] if rates else settings.growth


def _column_factors(source: TermSource, key: str, axes: Axes, investment_rate: float) -> Array:
    """Return the share that an entry takes of each column, with investment turned into stocks."""
    share = source.share
    if isinstance(source, CapitalSource) and source.figures == "investment":
        if investment_rate <= 0:
            raise InputError(
                f"In {key}, growth plus depreciation must be positive to turn investment into a "
                "stock. Correct them."
            )
        share /= investment_rate
    return np.where(is_named(source.columns, axes.buyers, f"{key}: columns"), share, 0.0)


def _per_unit_of_output(
    factors: Array, key: str, given: Rectangle, axes: Axes, output: Array | None, remarks: Remarks
) -> Array:
    if output is None:
        raise InputError(
            f"{key} is in money, but the table has no outputs to divide it by. Give them in "
            "table.vectors."
        )
    is_lost = given.values.any(axis=0) & (factors != 0) & (output == 0)
    if is_lost.any():
        lost = list_of(axes.buyers.codes[j] for j in np.flatnonzero(is_lost))
        remarks.doubts.append(
            f"{key} has figures for {lost}, with no output to divide them by, so they are left "
            "out. Delete them, or correct the output."
        )
    return ratio(factors, output, 0)


def is_named(codes: tuple[str, ...], book: CodeBook, key: str) -> Mask:
    """Say which of a book's sectors a key names. One that names none stands for all."""
    if not codes:
        return np.ones(len(book.codes), dtype=bool)
    positions = book.positions_for_key(codes, key, "but the table has no such sector")
    return np.isin(np.arange(len(book.codes)), positions)


def _rows_of_table(table: Table, rows: Indices, key: str) -> Rectangle:
    """Return some rows of the table's own A. A term holds its rows dense."""
    limits.require_memory(24 * len(rows) * len(table.codes), f"{key}, with {len(rows):,} rows,")
    origin = replace(table.origin, cell=lambda i, j: table.origin.cell(rows[i], j))
    return Rectangle(rows, dense(table.matrix[rows, :]), table.precision, origin)


def _read_profile(setting: ProfileSetting, files: PlanFiles, remarks: Remarks) -> Profile:
    at = setting.density
    if at is not None:
        return files.read("density", at, (), lambda: _read_density(at, remarks))
    if setting.weights is not None:
        leads = np.flatnonzero(setting.weights)
        weights = np.array(setting.weights)[leads] / sum(setting.weights)
        return Profile(tuple(map(float, leads)), tuple(weights))
    if setting.erlang:
        shape, rate = setting.erlang
    elif setting.exponential:
        shape, rate = 1, setting.exponential
    else:
        shape, rate = 0, math.inf
    return Profile((setting.lead or 0.0,), shape=shape, rate=rate, width=setting.uniform or 0.0)


def _read_density(at: Location, remarks: Remarks) -> Profile:
    """Return a density that is straight between its points, scaled to a mass of one."""
    records = read_list(at, DENSITY, remarks)
    title = records.grid.title
    leads = records.numbers(records["lead"], blank=False)
    heights = records.numbers(records["density"], blank=False)
    records.distinct(leads.tolist(), records["lead"], "lead")
    records.refuse(_is_wrong_lead(leads), records["lead"], "has the lead {}. " + _LEAD_REMEDY)
    records.refuse(heights < 0, records["density"], "is negative. A density cannot be: correct it.")
    heights = heights[np.argsort(leads)]
    leads = np.sort(leads)
    mass = float(np.trapezoid(heights, leads))
    if not mass or len(leads) > _MAX_POINTS:
        raise InputError(
            f"{title} needs from 2 to {_MAX_POINTS} leads, and a density above zero. For one "
            "lead, use profile = { lead = 2 }."
        )
    profile = Profile(observed=tuple(zip(leads.tolist(), (heights / mass).tolist(), strict=True)))
    longest = math.ceil(leads[-1])
    mean = profile.weights(longest) @ np.arange(longest + 1)
    text = (
        f"The density in {title} runs straight between its points, and was divided by its area of "
        f"{amount(mass)}. Its mean lead is {mean:.4g} periods."
    )
    remarks.notes.append(Note("interpreted", text))
    return profile


def _is_wrong_lead(leads: Array) -> Mask:
    return (leads < 0) | (leads > LONGEST_LEAD)


def _split_by_lead(
    term: Term, given: Rectangle, is_discrete: bool, remarks: Remarks
) -> Iterator[Term]:
    """Split a term by the lead of each cell. In discrete time a cell is shared by whole leads."""
    name = given.origin.name
    if _is_wrong_lead(given.values).any():
        i, j = np.argwhere(_is_wrong_lead(given.values))[0]
        place = f"{name}, {given.origin.cell(i, j)}"
        raise InputError(f"{place}, has the lead {given.values[i, j]:g}. {_LEAD_REMEDY}")
    leads = np.zeros_like(term.cells)
    _, term_rows, given_rows = np.intersect1d(term.rows, given.rows, return_indices=True)
    leads[term_rows] = given.values[given_rows]
    used = leads[term.cells != 0]
    distinct = np.unique([np.floor(used), np.ceil(used)] if is_discrete else used)
    if len(distinct) > _MAX_LEADS:
        raise InputError(
            f"{name} has {len(distinct):,} different leads, and may have {_MAX_LEADS}. Round them, "
            "to quarters for example."
        )
    text = (
        f"{name} gives a lead to {np.count_nonzero(used):,} of its term's "
        f"{count_of(len(used), 'cell')}. Any other is instant."
    )
    remarks.notes.append(Note("interpreted", text))
    if not used.any():
        remarks.doubts.append(f"{text} Check that its rows are the suppliers.")
    for lead in distinct.tolist():
        if is_discrete:
            cells = term.cells * np.maximum(0, 1 - np.abs(leads - lead))
        else:
            cells = np.where(leads == lead, term.cells, 0.0)
        yield with_cells(replace(term, profile=Profile((lead,))), term.rows, cells)


def check_dates(terms: list[Term], table: Table, remarks: Remarks) -> None:
    """Question a period in which a sector loses all of its inputs, sales or capital."""
    for name, is_capital in (("flows", False), ("capital", True)):
        alike = [term for term in terms if term.is_capital == is_capital]
        covered = _covered_lines(alike, 0.0, len(table.codes))
        for time in [time for time in change_times(alike) if time > 0]:
            covered_before = covered
            covered = _covered_lines(alike, time, len(table.codes))
            lost = np.flatnonzero((covered_before & ~covered).any(axis=0))
            if not lost.size:
                continue
            text = (
                f"In period {time:g}, no term of dynamic.{name} covers the row or the column of "
                f"{list_of(table.index[lost])} any longer, so those coefficients become zero. "
                "Check each term's start and end: both periods are included."
            )
            if is_capital or covered.any():
                remarks.doubts.append(text)
            else:
                remarks.ask(InputError(text))


def _covered_lines(terms: list[Term], time: float, size: int) -> Mask:
    """Say which rows, and then which columns, the terms in force at a time have figures in."""
    has_row = np.zeros(size, dtype=bool)
    has_column = np.zeros(size, dtype=bool)
    for term in terms:
        if term.start <= time <= term.end:
            has_row[term.rows] = True
            has_column |= term.cells.any(axis=0)
    return np.array([has_row, has_column])


def check_flows(flows: list[Entry], table: Table) -> None:
    """Refuse terms that do not add up to the table's A in period 0."""
    if not flows:
        return
    current = [entry for entry in flows if entry.terms[0].start <= 0 <= entry.terms[0].end]
    terms = [term for entry in current for term in entry.terms]
    allowed = 1e-9 + sum(entry.error for entry in current)
    for span in spans(len(table.codes), len(table.codes)):
        coefficients = dense(table.matrix[:, span])
        total = np.zeros_like(coefficients)
        for term in terms:
            total[term.rows] += term.cells[:, span]
        is_wrong = np.abs(total - coefficients) > allowed + 1e-6 * np.abs(coefficients)
        if is_wrong.any():
            i, j = np.argwhere(is_wrong)[0]
            raise InputError(
                "The terms of dynamic.flows do not add up to the table's A: "
                f"{table.place(i, j + span.start)} is {coefficients[i, j]:.6g}, but they give "
                f"{total[i, j]:.6g}. Make their shares sum to one in every cell; a term with no "
                "profile can take the rest."
            )
