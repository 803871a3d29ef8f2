"""Decide which of a list's headings stands for each column that its kind declares."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from wassily.errors import InputError
from wassily.job.files import settings_text
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten, suggestion
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.lists.kinds import Column, Kind
from wassily.readers.lists.names import heading_key
from wassily.readers.lists.records import Records

IsCode = Callable[[str], bool]

_MAX_HEADINGS_OFFERED = 6


def with_columns(records: Records, at: Location, kind: Kind, is_code: IsCode) -> Records:
    """Go by the job, then by a column's own name, then by its other names, then by its codes."""
    taken = _stated_headings(records, at, kind)
    guessed = []

    @cache
    def code_count(heading: str) -> int:
        return sum(map(is_code, set(records.texts(heading))))

    def free_headings(column: Column) -> list[str]:
        headings = [heading for heading in records.headings if heading not in taken.values()]
        if column.holds != "codes":
            return headings
        # A column called sector may hold long names, while another holds the codes.
        return list(filter(code_count, headings)) or headings

    def by_name(column: Column) -> str | None:
        return next((h for h in free_headings(column) if heading_key(h) == column.name), None)

    def by_other_names(column: Column) -> str | None:
        options = [h for h in free_headings(column) if kind.columns_spelled(h) == [column]]
        if len(options) > 1 and column.holds != "codes":
            raise which_column(records, column.name, options)
        return options[0] if len(options) == 1 else None

    def by_codes(column: Column) -> str | None:
        guessed.append(column.name)
        if column.holds != "codes":
            return None
        options = free_headings(column)
        if kind.may_lack_headings and not any(map(code_count, options)):  # a matrix has them on top
            return next(iter(records.headings), None)
        return max(options, key=code_count, default=None)

    for search in (by_name, by_other_names, by_codes):
        for column in kind.columns:
            heading = None if column.name in taken else search(column)
            if heading is not None:
                taken[column.name] = heading
    records = replace(records, taken=taken, guessed=guessed)
    _require_headings(records, at, kind, is_code)
    records = _with_unnamed_figures(records, kind)
    _require_columns(records, kind)
    return records


def _with_unnamed_figures(records: Records, kind: Kind) -> Records:
    """Give the columns that still lack a heading the figures that are left, or ask which."""
    for column in kind.columns:
        if column.name in records.taken:
            continue
        options = [
            heading
            for heading in records.rest
            if re.fullmatch(column.at_last, heading_key(heading)) and not records.is_words(heading)
        ]
        if len(options) > 1:
            raise which_column(records, column.name, options)
        if options:
            records = records.taking({column.name: options[0]})
        elif column.is_required:  # the list is refused for that
            break
    return records


def which_column(
    records: Records, name: str, options: Sequence[str], others: Sequence[PossibleAnswer] = ()
) -> QuestionError:
    """Return the question about a column that several headings could be."""
    options = options[:_MAX_HEADINGS_OFFERED]
    shown = [f'"{shorten(heading, 40)}"' for heading in options]
    answers = [
        PossibleAnswer({f"headings.{name}": heading}, f"The {name} is under {text}.")
        for heading, text in zip(options, shown, strict=True)
    ]
    text = f"In {records.grid.title}, the {name} could be under {' or '.join(shown)}."
    return QuestionError(text, [*answers, *others])


def _stated_headings(records: Records, at: Location, kind: Kind) -> dict[str, str]:
    """Return the headings that the job names. An empty one says that there is no such column."""
    names = [column.name for column in kind.columns]
    stated = {}
    for name, wanted in at.headings.items():
        if name not in names:
            raise InputError(
                f'headings names "{name}" for {records.grid.title}, but that list can have only '
                f"the columns {list_of(names, 9)}. Use one of those."
            )
        heading = wanted if wanted in records.headings else records.find(heading_key(wanted))
        if wanted and heading is None:
            raise InputError(
                f'{records.grid.title} has no heading "{wanted}".'
                f"{suggestion(wanted, list(records.headings))} Its headings are "
                f"{records.describe_headings()}."
            )
        stated[name] = heading or ""
    return stated


def _require_headings(records: Records, at: Location, kind: Kind, is_code: IsCode) -> None:
    """Refuse a list whose first line is a record, or whose sectors run across it."""
    if kind.may_lack_headings:
        return
    for heading in map(records.get, kind.names_holding("codes")):
        code = records.heading_as_code(heading)
        if is_code(code) and not kind.columns_spelled(heading):
            raise InputError(
                f'{records.grid.title} starts with the sector "{code}", so it seems to have no '
                f"headings. Add a line of them, with {list_of(kind.required_names, 9)}."
            )
        has_codes_down = heading and any(map(is_code, records.texts(heading)))
        if not has_codes_down and sum(map(is_code, records.headings)) > 1 and not at.transpose:
            answer = PossibleAnswer({"transpose": True}, "Each sector has a column.")
            text = f"{records.grid.title} has the sectors in its headings, and not in a column."
            raise QuestionError(text, [answer])


def _require_columns(records: Records, kind: Kind) -> None:
    missing = [name for name in kind.required_names if not records.get(name)]
    if not missing:
        return
    spare_heading = records.rest[0] if len(records.rest) == 1 else "its heading"
    example = settings_text({"file": records.grid.name, "headings": {missing[0]: spare_heading}})
    raise InputError(
        f"{records.grid.title} needs the columns {list_of(kind.required_names, 9)}, but has no "
        f"{list_of(missing)}. Its headings are {records.describe_headings()}. Rename one, or name "
        f"it as in {{ {example} }}."
    )
