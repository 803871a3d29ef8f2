"""Read a linear dynamic model from its long table of coefficients, with any paths for it."""

import re
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Indices, dense
from wassily.analysis.models.model import Model
from wassily.errors import InputError
from wassily.job.schema import Location, ModelSource, TableSource
from wassily.phrases import count_of, list_of
from wassily.readers.lists.kinds import MODEL
from wassily.readers.lists.model_paths import Scenario, read_scenario
from wassily.readers.lists.names import CodeBook, unified
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.tables import load_table
from wassily.readers.vocabulary import fold
from wassily.tables.table import Note, Origin, Table

MOST_STATES = 1500
_LARGEST = 1e12
_EVERY_SEASON = ("all", "*")
_MONTHS = "January February March April May June July August September October November December"
_CALENDARS = (
    ("Q1", "Q2", "Q3", "Q4"),
    tuple(_MONTHS.split()),
    tuple(f"M{k + 1}" for k in range(12)),
)


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """A model with its names, and what it is to be simulated on."""

    model: Model
    table: Table
    """The endogenous variables, and their links."""
    exogenous: tuple[str, ...]
    seasons: tuple[str, ...]
    blocks: list[Indices]
    scenario: Scenario


def read_model(at: ModelSource, remarks: Remarks) -> ModelInputs:
    """Return the model, or refuse the first line that cannot be right."""
    if at.kind == "coefficients":
        return _from_square(at, remarks)
    records = read_list(at, MODEL, remarks)
    equation, variable, lag, coefficient = (records[column.name] for column in MODEL.columns[:4])
    for heading in (equation, variable):
        if "" in (texts := records.texts(heading)):
            raise InputError(
                f"{records.place(texts.index(''), heading)} has no {fold(heading)}. Fill it in."
            )
    lags, values = records.numbers(lag, blank=False), records.numbers(coefficient, blank=False)
    for i in np.flatnonzero((lags < 0) | (lags % 1 != 0))[:1]:
        raise InputError(
            f"{records.place(i, lag)} has the lag {lags[i]:g}. A lag is a whole number of "
            "periods, from 0 up."
        )
    for i in np.flatnonzero(np.abs(values) > _LARGEST)[:1]:
        raise InputError(
            f"{records.place(i, coefficient)} has the coefficient {values[i]:g}, which is too "
            "large to work with. Change the variable's units."
        )
    # Case counts, since economists tell Y from y.
    names = [*records.texts(equation), *records.texts(variable)]
    names = unified(names, remarks, records.grid.title, keeps_case=True)
    inside = tuple(dict.fromkeys(names[: len(values)]))
    outside = tuple(name for name in dict.fromkeys(names) if name not in inside)
    numbers = {name: k for k, name in enumerate((*inside, *outside))}
    rows, columns = np.array([numbers[name] for name in names]).reshape(2, -1)
    seasons, applies = _seasons(records, rows, inside, remarks)
    for season in applies.T:
        keys = [
            (*key,) if holds else k
            for k, (holds, *key) in enumerate(zip(season, rows, columns, lags, strict=True))
        ]
        records.distinct(keys, equation, "equation, variable and lag")
    n, depth = len(inside), int(max(1, lags[columns < len(inside)].max(initial=0)))
    if (
        n * depth > MOST_STATES
        or (lags.max() + 1) * len(seasons) * n * len(numbers) > 1e8
        or len(seasons) * (n * depth) ** 2 > 1e8
    ):
        raise InputError(
            f"{records.grid.title} has {count_of(n, 'equation')} and lags of up to {lags.max():g} "
            f"({records.line(int(lags.argmax()))}). Their product may be at most {MOST_STATES:,}. "
            "Check the lags, or shorten them."
        )
    terms = np.zeros((len(seasons), int(max(1, lags.max())) + 1, n, len(numbers)))
    record, season = np.nonzero(applies)
    terms[season, lags[record].astype(int), rows[record], columns[record]] = values[record]
    model = Model(
        terms[:, : depth + 1, :, :n], terms[:, : int(lags[columns >= n].max(initial=0)) + 1, :, n:]
    )
    if (singular := model.singular_equations()) is not None:
        when = f" in season {seasons[singular[0]]}" if len(seasons) > 1 else ""
        raise InputError(
            f"In {records.grid.title}, the equations for "
            f"{list_of((inside[i] for i in singular[1]), 20)} cannot be solved together{when}: "
            "their terms at lag 0 are singular, so one repeats or contradicts the others. Correct "
            "those terms."
        )
    origin = Origin(records.grid.title, _notes(inside, outside, seasons, depth))
    table = Table(inside, inside, "model", model.endogenous.sum(axis=1).mean(axis=0), origin)
    return ModelInputs(
        model,
        table,
        outside,
        seasons,
        _blocks(at, inside),
        read_scenario(at, model, inside, outside, remarks),
    )


def _from_square(at: ModelSource, remarks: Remarks) -> ModelInputs:
    """Return y(t) = P y(t - 1), for a labelled square P whose rows are the equations."""
    given = load_table(
        TableSource(**{key: getattr(at, key) for key in Location.model_fields}), remarks
    )
    matrix, names = dense(given.matrix), given.codes
    for i, j in np.argwhere(~(np.abs(matrix) <= _LARGEST))[:1]:
        raise InputError(
            f"In {given.origin.name}, {given.place(i, j)} holds no number that can be worked with. "
            "Correct it."
        )
    if len(names) > MOST_STATES:
        raise InputError(
            f"{given.origin.name} has {len(names):,} equations, and a model may have "
            f"{MOST_STATES:,}."
        )
    model = Model(np.array([[0 * matrix, matrix]]), np.zeros((1, 1, len(names), 0)))
    note = Note(
        "interpreted", "Each row is an equation, and each column a variable one period before."
    )
    table = Table(names, given.labels, "model", matrix, given.origin.with_notes(note))
    scenario = read_scenario(at, model, names, (), remarks)
    return ModelInputs(model, table, (), ("1",), _blocks(at, names), scenario)


def _seasons(
    records: Records, equations: Indices, names: tuple[str, ...], remarks: Remarks
) -> tuple[tuple[str, ...], "np.ndarray"]:
    """Return the seasons in order, and for each record the seasons that it applies to."""
    heading = records.get("season")
    texts = records.texts(heading) if heading else []
    seasons = list(
        {fold(text): text for text in texts if text and fold(text) not in _EVERY_SEASON}.values()
    )
    if not seasons:
        return ("1",), np.ones((len(equations), 1), dtype=bool)
    if "" in texts:
        raise InputError(
            f"{records.place(texts.index(''), heading)} has its season missing. Give one, or "
            '"all" for every season.'
        )
    if any(fold(text) in _EVERY_SEASON for text in texts):
        seasons = _whole_cycle(seasons, records.grid.title, remarks)
    if all(re.fullmatch(r"[A-Za-z ]*-?[\d.]+", season) for season in seasons):
        numbers = {
            season: int(digits[0])
            if (digits := re.fullmatch(r"\d+", re.sub(r"^[A-Za-z ]*|\.0$", "", season)))
            else -1
            for season in seasons
        }
        seasons.sort(key=numbers.__getitem__)
        for expected, season in enumerate(seasons, 0 if numbers[seasons[0]] == 0 else 1):
            if numbers[season] != expected:
                raise InputError(
                    f"{records.place(texts.index(season), heading)} has season {season}, but "
                    f"season {expected} is missing. Number the seasons from 1, and give each a "
                    "row, with a coefficient of 0 if need be."
                )
    applies = np.array(
        [[fold(text) in (fold(season), *_EVERY_SEASON) for season in seasons] for text in texts]
    )
    for k, name in enumerate(names):
        for absent in np.flatnonzero(~applies[equations == k].any(axis=0))[:1]:
            raise InputError(
                f"{records.place(int(np.argmax(equations == k)), heading)} starts the equation "
                f"for {name}, but season {seasons[absent]} is missing from it. Add a row for that "
                "season, with a coefficient of 0 if need be."
            )
    return tuple(seasons), applies


def _whole_cycle(named: list[str], title: str, remarks: Remarks) -> list[str]:
    """Return the seasons with those that only the rows for all seasons apply to, as for dummies."""
    for calendar in _CALENDARS:
        places = [[fold(n) in (fold(s), fold(s)[:3]) for s in calendar] for n in named]
        if all(map(any, places)) and len({row.index(True) for row in places}) == len(named):
            spelled = {row.index(True): name for row, name in zip(places, named, strict=True)}
            is_whole = len(named) == len(calendar)  # then in the file's order, as for a fiscal year
            return named if is_whole else [spelled.get(k, s) for k, s in enumerate(calendar)]
    text = (
        f"{title} has rows for all seasons, and names only {list_of(named, 12)}, so the cycle "
        f"would have {count_of(len(named), 'season')}. Give each other season a row, with a "
        "coefficient of 0 if need be."
    )
    if len(named) == 1:
        remarks.ask(InputError(text))
    elif len(named) + 1 in map(len, _CALENDARS):
        remarks.doubts.append(text)
    return named


def _notes(
    inside: tuple[str, ...],
    outside: tuple[str, ...],
    seasons: tuple[str, ...],
    depth: int,
) -> tuple[Note, ...]:
    found = f"{count_of(len(inside), 'equation')} with lags of up to {depth}."
    notes = [Note("found", found)]
    if len(seasons) > 1:
        notes.append(Note("found", f"Seasons, in order: {list_of(seasons, 12)}."))
    if outside:
        notes.append(
            Note("interpreted", f"Exogenous, as they have no equation: {list_of(outside, 20)}.")
        )
    if twins := [name for name in outside if fold(name) in set(map(fold, inside))]:
        notes.append(
            Note(
                "interpreted", f"Letter case counts, so {list_of(twins)} did not match an equation."
            )
        )
    return tuple(notes)


def _blocks(at: ModelSource, inside: tuple[str, ...]) -> list[Indices]:
    book = CodeBook(inside)
    found = [[book.find(name) for name in block] for block in at.blocks if block]
    if found and (
        None in (named := [k for block in found for k in block])
        or not len(named) == len(set(named)) == len(inside)
    ):
        raise InputError(
            f"model.blocks must name each of {list_of(inside, 20)} exactly once. Correct it, or "
            "leave it out."
        )
    return [np.array(block) for block in found]
