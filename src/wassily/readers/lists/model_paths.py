"""Read a model's start values and the paths of its exogenous variables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.models.model import Model
from wassily.errors import InputError
from wassily.job.schema import Location, ModelSource
from wassily.phrases import shorten
from wassily.questions import asking_about
from wassily.readers.lists.columns import which_column
from wassily.readers.lists.kinds import PATHS
from wassily.readers.lists.lags import Term, lead_error, term_in
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold
from wassily.tables.table import Note

_CONSTANTS = ("1", "one", "const", "constant", "intercept")
_NO_SUCH_VARIABLE = "but the model has no such variable"
_DEFAULT_PERIODS = 20
_MAX_PERIODS = 10_000  # as for model.periods
_EARLIEST_YEAR = 1000  # times that start later are years of the calendar


@dataclass(frozen=True, eq=False)
class Scenario:
    """What is known of the variables."""

    levels: Array
    """Each exogenous variable's last value; NaN where none is given."""
    start: Array | None = None
    """The state at time 0; None unless there is to be a simulation."""
    exogenous: Array | None = None
    """By period from 1, lag and variable."""


class _Entry(NamedTuple):
    """A value in a file of paths. It is that of the variable at `time` less `lag`."""

    time: int
    variable: int
    lag: int
    value: float


_Dated = dict[tuple[int, int], float]
"""Values by time and variable."""


def read_scenario(
    at: ModelSource,
    model: Model,
    endogenous_names: tuple[str, ...],
    exogenous_names: tuple[str, ...],
    remarks: Remarks,
) -> Scenario:
    """Return the scenario. A value for a particular time overrides one for all times."""
    book = CodeBook((*endogenous_names, *exogenous_names))
    n = len(endogenous_names)
    steady = {n + k: 1.0 for k, name in enumerate(exogenous_names) if fold(name) in _CONSTANTS}
    stated, dated = _stated_values(at, book, n, remarks)
    steady.update(stated)
    entries = [] if at.paths is None else _read_paths(at.paths, book, remarks)
    dated.update(_values_by_time(entries, book))
    latest = steady | {variable: value for (_, variable), value in sorted(dated.items())}
    levels = np.array([latest.get(n + k, np.nan) for k in range(len(exogenous_names))])
    if not (dated or at.periods or any(variable < n for variable in steady)):
        return Scenario(levels)

    def value_at(time: int, variable: int) -> float:
        value = dated.get((time, variable), steady.get(variable))
        if value is None:
            raise InputError(
                f"The simulation needs a value for {book.codes[variable]} at time {time}. Give it "
                "in the file named by model.paths, or for all times in model.values."
            )
        return value

    start = np.zeros(model.reduced_lags.shape[1:3])
    for lag, variable in np.argwhere(model.endogenous[:, 1:].any(axis=(0, 2))).tolist():
        start[: lag + 1, variable] = [value_at(-back, variable) for back in range(lag + 1)]
    later_times = [entry.time for entry in entries if entry.variable >= n and entry.time > 0]
    periods = at.periods or max(later_times, default=_DEFAULT_PERIODS)
    if periods > _MAX_PERIODS:
        raise InputError(
            f"The paths run for more than {_MAX_PERIODS:,} periods. Count times from 0, or set "
            "model.periods."
        )
    exogenous = np.zeros((periods, model.exogenous.shape[1], len(exogenous_names)))
    for lag, variable in np.argwhere(model.exogenous.any(axis=(0, 2))).tolist():
        times = range(1 - lag, periods + 1 - lag)
        exogenous[:, lag, variable] = [value_at(time, n + variable) for time in times]
    return Scenario(levels, start.ravel(), exogenous)


def _term(text: str, book: CodeBook, place: str) -> Term:
    """Return the variable and the lag that a job or a file of paths names."""
    if book.has(text):
        return Term(text, 0)
    term = term_in(text, book.codes)
    if term.lag < 0:
        raise lead_error(place, text)
    return term


def _stated_values(
    at: ModelSource, book: CodeBook, equation_count: int, remarks: Remarks
) -> tuple[dict[int, float], _Dated]:
    """Return the job's values for all times, and those that it gives for a lag.

    Y(-1) is what that term is in period 1, and so is Y at time 0.
    """
    terms = [_term(text, book, "model.values") for text in at.values]
    names = [term.name for term in terms]
    variables = book.positions_for_key(names, "model.values", _NO_SUCH_VARIABLE)
    steady = {}
    dated = {}
    for (text, value), term, variable in zip(at.values.items(), terms, variables, strict=True):
        if term.lag and variable < equation_count and Term(term.name, 0) in terms:
            raise InputError(
                f'model.values has both "{shorten(text, 40)}" and {shorten(term.name, 40)} with no '
                "lag, so their times are in doubt. Count each lag back from period 1: write "
                f'"{term.name}(-1)" for time 0, "{term.name}(-2)" for time -1, and so on.'
            )
        is_only_exogenous_value = variable >= equation_count and variables.count(variable) == 1
        if term.lag == 0 or is_only_exogenous_value:
            steady[variable] = value
            continue
        dated[1 - term.lag, variable] = value
        reading = f'"{shorten(text, 40)}" is {book.codes[variable]} at time {1 - term.lag}'
        remarks.notes.append(Note("interpreted", f"In model.values, {reading}."))
    return steady, dated


def _values_by_time(entries: list[_Entry], book: CodeBook) -> _Dated:
    """Return the values at their own times. Y and Y(-1) may both be given, if they agree."""
    values: _Dated = {}
    for entry in entries:
        time = entry.time - entry.lag
        earlier_value = values.setdefault((time, entry.variable), entry.value)
        if earlier_value != entry.value:
            raise InputError(
                f"The paths give {book.codes[entry.variable]} at time {time} as both "
                f"{earlier_value:.15g} and {entry.value:.15g}, under names with different lags. "
                "Correct one, or keep only one of the names."
            )
    return values


def _read_paths(at: Location, book: CodeBook, remarks: Remarks) -> list[_Entry]:
    """Return the values in a list, or in a column for each variable."""
    records = read_list(at, PATHS, remarks)
    numbers = records.numbers(records["time"], blank=False)
    problem = "has the time {}. Count whole periods, with the start at 0."
    records.refuse(numbers % 1 != 0, records["time"], problem)
    if numbers.min() > _EARLIEST_YEAR:
        raise InputError(
            f"The times in {records.grid.title} begin at {numbers.min():g}. Count them from the "
            "start values, at 0."
        )
    times = list(map(int, numbers))
    if not records.get("variable"):
        return _paths_in_columns(records, times, book)
    if not records.get("value"):
        with asking_about(at):
            raise which_column(records, "value", records.rest or ["value"])
    heading = records["variable"]
    keys = []
    for record, (time, text) in enumerate(zip(times, records.texts(heading), strict=True)):
        place = records.place(record, heading)
        if not text:
            raise InputError(f"{place} is blank. Fill it in.")
        name, lag = _term(text, book, place)
        (variable,) = book.positions_for_key([name], place, _NO_SUCH_VARIABLE)
        keys.append((time, variable, lag))
    records.distinct(keys, records["time"], "time and variable")
    values = records.numbers(records["value"], blank=False).tolist()
    return [_Entry(*key, value) for key, value in zip(keys, values, strict=True)]


def _paths_in_columns(records: Records, times: list[int], book: CodeBook) -> list[_Entry]:
    records.distinct(times, records["time"], "time")
    terms = {
        heading: _term(heading, book, records.grid.title)
        for heading in records.headings
        if heading != records["time"] and (heading in records.figures or book.has(heading))
    }
    if unknown := [heading for heading, term in terms.items() if not book.has(term.name)]:
        raise InputError(
            f"{records.grid.title} has a column for {book.unknown(unknown)}, {_NO_SUCH_VARIABLE}. "
            "Correct it."
        )
    entries = []
    for heading, (name, lag) in terms.items():
        cells = zip(times, records.texts(heading), records.numbers(heading), strict=True)
        for time, text, number in cells:
            if text:
                entries.append(_Entry(time, book.position(name), lag, float(number)))
    return entries
