"""Read a linear dynamic model from its long table of coefficients, with any paths for it."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask, dense
from wassily.analysis.models.model import Model
from wassily.errors import InputError
from wassily.job.schema import Location, ModelSource, TableSource
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import PossibleAnswer, asking_about
from wassily.readers.lists.columns import which_column
from wassily.readers.lists.kinds import MODEL
from wassily.readers.lists.lags import Term, read_terms
from wassily.readers.lists.model_paths import Scenario, read_scenario
from wassily.readers.lists.names import CodeBook, unified
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.tables import load_table
from wassily.readers.vocabulary import fold
from wassily.tables.table import Note, Origin, Table

MOST_STATES = 1500
"""Equations times lags. The roots of a larger companion matrix take minutes to find."""
_MAX_ARRAY_CELLS = 1e8  # 800 MB
_MAX_COEFFICIENT = 1e12  # beside a coefficient of one, a larger leaves under four digits right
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
    equation_names, variable_terms = _equations_and_terms(records, remarks)
    with asking_about(at):
        lags = _lags(records, np.array([term.lag for term in variable_terms]), remarks)
    coefficients = _coefficients(records)
    # Case counts, since economists tell Y from y.
    texts = [*equation_names, *(term.name for term in variable_terms)]
    names = unified(texts, remarks, records.grid.title, keeps_case=True)
    if remarks.rules.reads_lags_in_names:
        remarks.doubts += _doubts_about_case(names, records.grid.title)
    endogenous = tuple(dict.fromkeys(names[: len(lags)]))
    exogenous = tuple(name for name in dict.fromkeys(names) if name not in endogenous)
    numbers = {name: k for k, name in enumerate((*endogenous, *exogenous))}
    equations, variables = np.array([numbers[name] for name in names]).reshape(2, -1)
    seasons, applies = _seasons(records, equations, endogenous, remarks)
    for is_in_season in applies.T:
        lines = np.flatnonzero(is_in_season)
        keys = list(zip(equations[lines], variables[lines], lags[lines], strict=True))
        in_season = replace(records, rows=[records.rows[line] for line in lines])
        in_season.distinct(keys, records["equation"], "equation, variable and lag")

    n = len(endogenous)
    depth = int(max(1, lags[variables < n].max(initial=0)))
    exogenous_depth = int(lags[variables >= n].max(initial=0))
    shape = len(seasons), max(depth, exogenous_depth) + 1, n, len(numbers)
    largest_array = max(math.prod(shape), len(seasons) * (n * depth) ** 2)
    if n * depth > MOST_STATES or largest_array > _MAX_ARRAY_CELLS:
        raise InputError(
            f"{records.grid.title} has {count_of(n, 'equation')} and lags of up to {lags.max():g} "
            f"({records.line(int(lags.argmax()))}). Their product may be at most {MOST_STATES:,}. "
            "Check the lags, or shorten them."
        )
    terms = np.zeros(shape)
    line, season = np.nonzero(applies)
    terms[season, lags[line].astype(int), equations[line], variables[line]] = coefficients[line]
    model = Model(terms[:, : depth + 1, :, :n], terms[:, : exogenous_depth + 1, :, n:])
    _require_solvable(model, endogenous, seasons, records.grid.title)

    origin = Origin(records.grid.title, _notes(endogenous, exogenous, seasons, depth))
    links = model.endogenous.sum(axis=1).mean(axis=0)
    table = Table(endogenous, endogenous, "model", links, origin)
    blocks = _blocks(at, endogenous)
    scenario = read_scenario(at, model, endogenous, exogenous, remarks)
    return ModelInputs(model, table, exogenous, seasons, blocks, scenario)


def _equations_and_terms(records: Records, remarks: Remarks) -> tuple[list[str], list[Term]]:
    """Return the names in each record, refusing one that lacks a name."""
    for heading in (records["equation"], records["variable"]):
        texts = records.texts(heading)
        if "" in texts:
            place = records.place(texts.index(""), heading)
            raise InputError(f"{place} has no {fold(heading)}. Fill it in.")
    if remarks.rules.reads_lags_in_names:
        return read_terms(records, remarks)
    terms = [Term(text, 0) for text in records.texts(records["variable"])]
    return records.texts(records["equation"]), terms


def _lags(records: Records, lags_in_names: Indices, remarks: Remarks) -> Array:
    """Return each record's whole lag: that in its name, on top of that in the column."""
    heading = records.get("lag")
    if not heading:
        _require_no_column_of_lags(records, bool(lags_in_names.any()))
        return lags_in_names.astype(float)
    lags = records.numbers(heading, blank=bool(lags_in_names.any()))
    records.refuse(
        (lags < 0) | (lags % 1 != 0),
        heading,
        "has the lag {}. A lag is a whole number of periods, from 0 up.",
    )
    said_twice = np.flatnonzero((lags > 0) & (lags == lags_in_names)).tolist()
    if said_twice:
        remarks.doubts.append(
            f"In {records.grid.title}, the same lag is both in the name and under "
            f'"{heading}", on {list_of(map(records.line, said_twice))}. The two were added. Give '
            "the whole lag in one place."
        )
    return np.asarray(lags + lags_in_names)


def _require_no_column_of_lags(records: Records, has_lags_in_names: bool) -> None:
    """Refuse a list whose lags may stand under another heading, or that gives no lag at all."""
    if "lag" in records.taken:  # the job says that there is no such column
        return
    figures = [h for h in records.rest if any(records.texts(h)) and not records.is_words(h)]
    if figures:
        no_column = PossibleAnswer({"headings.lag": ""}, "No column holds lags.")
        raise which_column(records, "lag", figures, [no_column] if has_lags_in_names else [])
    if not has_lags_in_names:
        raise InputError(
            f"{records.grid.title} has no lag. Its headings are {records.describe_headings()}. Add "
            "a column called lag, or write the lags in the names, as in Y(-1)."
        )


def _coefficients(records: Records) -> Array:
    coefficients = records.numbers(records["coefficient"], blank=False)
    records.refuse(
        np.abs(coefficients) > _MAX_COEFFICIENT,
        records["coefficient"],
        "has the coefficient {}, which is too large to work with. Change the variable's units.",
    )
    return coefficients


def _doubts_about_case(names: list[str], title: str) -> list[str]:
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[name.casefold()].append(f'"{shorten(name, 40)}"')
    twins = [list_of(alike) for alike in spellings.values() if len(alike) > 1]
    if not twins:
        return []
    return [
        f"In {title}, names that differ only in case were taken for different variables: "
        f"{'; '.join(twins)}. If they are one variable, spell them alike. If not, rename one, or "
        "waive this gate."
    ]


def _require_solvable(
    model: Model, names: tuple[str, ...], seasons: tuple[str, ...], title: str
) -> None:
    singular = model.singular_equations()
    if singular is None:
        return
    season, equations = singular
    when = f" in season {seasons[season]}" if len(seasons) > 1 else ""
    raise InputError(
        f"In {title}, the equations for {list_of((names[i] for i in equations), 20)} cannot be "
        f"solved together{when}: their terms at lag 0 are singular, so one repeats or contradicts "
        "the others. Correct those terms."
    )


def _from_square(at: ModelSource, remarks: Remarks) -> ModelInputs:
    """Return y(t) = P y(t - 1), for a labelled square P whose rows are the equations."""
    given = load_table(
        TableSource(**{key: getattr(at, key) for key in Location.model_fields}), remarks
    )
    matrix = dense(given.matrix)
    names = given.codes
    is_usable = np.abs(matrix) <= _MAX_COEFFICIENT
    if not is_usable.all():
        i, j = np.argwhere(~is_usable)[0]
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
) -> tuple[tuple[str, ...], Mask]:
    """Return the seasons in order, and for each record the seasons that it applies to."""
    heading = records.get("season")
    texts = records.texts(heading) if heading else []
    named = {fold(text): text for text in texts if text and fold(text) not in _EVERY_SEASON}
    seasons = list(named.values())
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
        seasons.sort(key=_season_number)
        first = 0 if _season_number(seasons[0]) == 0 else 1
        for expected, season in enumerate(seasons, first):
            if _season_number(season) != expected:
                raise InputError(
                    f"{records.place(texts.index(season), heading)} has season {season}, but "
                    f"season {expected} is missing. Number the seasons from 1, and give each a "
                    "row, with a coefficient of 0 if need be."
                )
    applies = np.array(
        [[fold(text) in (fold(season), *_EVERY_SEASON) for season in seasons] for text in texts]
    )
    for k, name in enumerate(names):
        has_season = applies[equations == k].any(axis=0)
        if not has_season.all():
            raise InputError(
                f"{records.place(int(np.argmax(equations == k)), heading)} starts the equation "
                f"for {name}, but season {seasons[has_season.argmin()]} is missing from it. Add a "
                "row for that season, with a coefficient of 0 if need be."
            )
    return tuple(seasons), applies


def _season_number(season: str) -> int:
    """Return the whole number in a name such as Q2, or -1 if it has none."""
    match = re.fullmatch(r"[A-Za-z ]*(\d+)(\.0)?", season)
    return int(match[1]) if match else -1


def _whole_cycle(named: list[str], title: str, remarks: Remarks) -> list[str]:
    """Return the seasons with those that only the rows for all seasons apply to, as for dummies."""
    for calendar in _CALENDARS:
        spellings = {
            season: name
            for season in calendar
            for name in named
            if fold(name) in (fold(season), fold(season)[:3])
        }
        if len(spellings) != len(named) or set(spellings.values()) != set(named):
            continue
        if len(named) == len(calendar):
            return named  # in the file's order, as for a fiscal year
        return [spellings.get(season, season) for season in calendar]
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
    endogenous: tuple[str, ...], exogenous: tuple[str, ...], seasons: tuple[str, ...], depth: int
) -> tuple[Note, ...]:
    notes = [Note("found", f"{count_of(len(endogenous), 'equation')} with lags of up to {depth}.")]
    if len(seasons) > 1:
        notes.append(Note("found", f"Seasons, in order: {list_of(seasons, 12)}."))
    if exogenous:
        text = f"Exogenous, as they have no equation: {list_of(exogenous, 20)}."
        notes.append(Note("interpreted", text))
    return tuple(notes)


def _blocks(at: ModelSource, endogenous: tuple[str, ...]) -> list[Indices]:
    book = CodeBook(endogenous)
    names = [name for block in at.blocks for name in block]
    if names and not len(names) == book.count_sectors(names) == len(endogenous):
        raise InputError(
            f"model.blocks must name each of {list_of(endogenous, 20)} exactly once. Correct it, "
            "or leave it out."
        )
    return [np.array([book.position(name) for name in block]) for block in at.blocks if block]
