"""Decide which of a list's headings stands for each column that its kind declares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from wassily.errors import InputError
from wassily.job.files import settings_text
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten, suggestion
from wassily.readers.lists.kinds import Column, Kind
from wassily.readers.lists.names import heading_key
from wassily.readers.lists.records import Records

IsCode = Callable[[str], bool]


def with_columns(records: Records, at: Location, kind: Kind, is_code: IsCode) -> Records:
    """Go by the job, then by a column's own name, then by its other names, then by its codes."""
    taken, guessed = dict(_pinned(records, at, kind)), []

    @cache
    def known(heading: str) -> int:
        return sum(map(is_code, set(records.texts(heading))))

    def free(column: Column) -> list[str]:
        headings = [heading for heading in records.headings if heading not in taken.values()]
        # A column called sector may hold long names, while another holds the codes.
        return [h for h in headings if column.holds == "codes" and known(h)] or headings

    def by_name(column: Column) -> list[str]:
        return [heading for heading in free(column) if heading_key(heading) == column.name][:1]

    def by_other_names(column: Column) -> list[str]:
        found = [heading for heading in free(column) if kind.spelled(heading) == [column]]
        if len(found) > 1 and column.holds != "codes":
            raise which_column(records, column.name, found)
        return found if len(found) == 1 else []

    def by_codes(column: Column) -> list[str]:
        guessed.append(column.name)
        options = sorted(free(column), key=known, reverse=True)
        if kind.may_lack_headings and not any(map(known, options)):  # a matrix has them on top
            options = list(records.headings)
        return options[: column.holds == "codes"]

    for search in (by_name, by_other_names, by_codes):
        for column in (column for column in kind.columns if column.name not in taken):
            taken |= dict.fromkeys([column.name], found[0]) if (found := search(column)) else {}
    _require(records, kind, taken, is_code)
    return replace(records, taken=taken, guessed=guessed)


def which_column(records: Records, name: str, options: Sequence[str], more: str = "") -> InputError:
    """Return the error for a column that several headings could be."""
    choices = " or ".join(f'"{shorten(heading, 40)}"' for heading in options[:6])
    return InputError(
        f"In {records.grid.title}, the {name} could be under {choices}. Say which beside the "
        f"file's name, as in {{ {settings_text(_example(records, name, options[0]))} }}.{more}"
    )


def _example(records: Records, name: str, heading: str) -> dict[str, object]:
    return {"file": records.grid.name, "headings": {name: heading}}


def _pinned(records: Records, at: Location, kind: Kind) -> Iterator[tuple[str, str]]:
    """Yield the headings that the job names. An empty one says that there is no such column."""
    names, headings = [column.name for column in kind.columns], list(records.headings)
    for name, wanted in at.headings.items():
        if name not in names:
            raise InputError(
                f'headings names "{name}" for {records.grid.title}, but that list can have only '
                f"the columns {list_of(names, 9)}. Use one of those."
            )
        found = wanted if wanted in headings else records.find(heading_key(wanted))
        if wanted and found is None:
            raise InputError(
                f'{records.grid.title} has no heading "{wanted}".{suggestion(wanted, headings)} '
                f"Its headings are {list_of(map(shorten, headings), 9)}."
            )
        yield name, found or ""


def _require(records: Records, kind: Kind, taken: dict[str, str], is_code: IsCode) -> None:
    required = [column.name for column in kind.columns if column.is_required]
    for heading in (taken.get(c.name, "") for c in kind.columns if c.holds == "codes"):
        if is_code(heading) and not (kind.spelled(heading) or kind.may_lack_headings):
            raise InputError(
                f'{records.grid.title} starts with the sector "{heading}", so it seems to have no '
                f"headings. Add a line of them, with {list_of(required, 9)}. If the sectors run "
                "across the file, set transpose = true."
            )
    if missing := [name for name in required if not taken.get(name)]:
        spare = next((h for h in records.headings if h not in taken.values()), "its heading")
        example = settings_text(_example(records, missing[0], spare))
        raise InputError(
            f"{records.grid.title} needs the columns {list_of(required, 9)}, but has no "
            f"{list_of(missing)}. Its headings are {list_of(map(shorten, records.headings), 9)}. "
            f"Rename one, or name it as in {{ {example} }}."
        )
