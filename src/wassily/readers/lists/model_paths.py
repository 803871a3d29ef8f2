"""Read a model's start values and the paths of its exogenous variables."""

from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.models.model import Model
from wassily.errors import InputError
from wassily.job.schema import Location, ModelSource
from wassily.readers.lists.columns import which_column
from wassily.readers.lists.kinds import PATHS
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold

_CONSTANTS = ("1", "one", "const", "constant", "intercept")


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
    inside: tuple[str, ...],
    outside: tuple[str, ...],
    remarks: Remarks,
) -> Scenario:
    """Return the scenario. A value for a particular time overrides one for all times."""
    book, n = CodeBook((*inside, *outside)), len(inside)
    if strangers := [name for name in at.values if book.find(name) is None]:
        raise InputError(
            f"model.values names {book.unknown(strangers)}, but the model has no such variable. "
            "Correct it."
        )
    steady = {n + k: 1.0 for k, name in enumerate(outside) if fold(name) in _CONSTANTS}
    steady |= {book.find(name) or 0: value for name, value in at.values.items()}
    dated = {} if at.paths is None else _dated(at.paths, book, remarks)
    latest = steady | {variable: value for (_, variable), value in sorted(dated.items())}
    levels = np.array([latest.get(n + k, np.nan) for k in range(len(outside))])
    if not (dated or at.periods or any(variable < n for variable in steady)):
        return Scenario(levels)

    def value(time: int, variable: int) -> float:
        if (found := dated.get((time, variable), steady.get(variable))) is None:
            raise InputError(
                f"The simulation needs a value for {book.codes[variable]} at time {time}. Give it "
                "in the file named by model.paths, or for all times in model.values."
            )
        return found

    start = np.zeros(model.reduced_lags.shape[1:3])
    for lag, variable in np.argwhere(model.endogenous[:, 1:].any(axis=(0, 2))).tolist():
        start[: lag + 1, variable] = [value(-back, variable) for back in range(lag + 1)]
    periods = at.periods or max(
        (time for time, variable in dated if variable >= n and time > 0), default=20
    )
    if periods > 10_000:
        raise InputError(
            "The paths run for more than 10,000 periods. Count times from 0, or set model.periods."
        )
    exogenous = np.zeros((periods, model.exogenous.shape[1], len(outside)))
    for lag, variable in np.argwhere(model.exogenous.any(axis=(0, 2))).tolist():
        exogenous[:, lag, variable] = [
            value(time - lag, n + variable) for time in range(1, periods + 1)
        ]
    return Scenario(levels, start.ravel(), exogenous)


def _dated(at: Location, book: CodeBook, remarks: Remarks) -> dict[tuple[int, int], float]:
    """Read a list of time, variable and value, or a column of times beside one for each
    variable."""
    records = read_list(at, PATHS, remarks)
    time = records["time"]
    times = records.numbers(time, blank=False)
    for i in np.flatnonzero(times % 1)[:1]:
        raise InputError(
            f"{records.place(i, time)} has the time {times[i]:g}. Count whole periods, with the "
            "start at 0."
        )
    if times.min() > 1000:
        raise InputError(
            f"The times in {records.grid.title} begin at {times.min():g}. Count them from the "
            "start values, at 0."
        )
    if variable := records.get("variable"):
        if not (value := records.get("value")):
            raise which_column(records, "value", records.rest or ["value"])
        keys = list(zip(map(int, times), records.positions(variable, book), strict=True))
        records.distinct(keys, time, "time and variable")
        return dict(zip(keys, records.numbers(value, blank=False).tolist(), strict=True))
    records.distinct(times.tolist(), time, "time")
    headings = [h for h in records.headings if h != time and (h in records.figures or book.has(h))]
    if strangers := [heading for heading in headings if book.find(heading) is None]:
        raise InputError(
            f"{records.grid.title} has a column for {book.unknown(strangers)}, but the model has "
            "no such variable. Correct it."
        )
    return {
        (int(when), book.find(heading) or 0): float(number)
        for heading in headings
        for when, text, number in zip(
            times, records.texts(heading), records.numbers(heading), strict=True
        )
        if text
    }
