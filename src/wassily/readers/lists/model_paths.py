"""Read a model's start values and the paths of its exogenous variables."""

from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.models.model import Model
from wassily.errors import InputError
from wassily.job.schema import Location, ModelSource
from wassily.questions import asking_about
from wassily.readers.lists.columns import which_column
from wassily.readers.lists.kinds import PATHS
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold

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
    stated = book.positions_for_key(list(at.values), "model.values", _NO_SUCH_VARIABLE)
    steady.update(zip(stated, at.values.values(), strict=True))
    dated = {} if at.paths is None else _read_paths(at.paths, book, remarks)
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
    later_times = [time for time, variable in dated if variable >= n and time > 0]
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


def _read_paths(at: Location, book: CodeBook, remarks: Remarks) -> dict[tuple[int, int], float]:
    """Return the values by time and variable, from a list or from a column for each variable."""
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
    keys = list(zip(times, records.positions(records["variable"], book), strict=True))
    records.distinct(keys, records["time"], "time and variable")
    return dict(zip(keys, records.numbers(records["value"], blank=False).tolist(), strict=True))


def _paths_in_columns(
    records: Records, times: list[int], book: CodeBook
) -> dict[tuple[int, int], float]:
    records.distinct(times, records["time"], "time")
    headings = [h for h in records.headings if h in records.figures or book.has(h)]
    headings.remove(records["time"])
    if unknown := [heading for heading in headings if not book.has(heading)]:
        raise InputError(
            f"{records.grid.title} has a column for {book.unknown(unknown)}, {_NO_SUCH_VARIABLE}. "
            "Correct it."
        )
    values = {}
    for heading in headings:
        cells = zip(times, records.texts(heading), records.numbers(heading), strict=True)
        for time, text, number in cells:
            if text:
                values[time, book.position(heading)] = float(number)
    return values
