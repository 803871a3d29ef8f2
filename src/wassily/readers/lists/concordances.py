"""Read a concordance as it is written: a list of keys and their groups, or a matrix of shares."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from wassily.analysis.approximate_inverses import is_nested
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.cells import TEXT
from wassily.readers.layout.hints import hint, is_only_hints
from wassily.readers.lists.records import Records, heading_key, read_records

_SHARE = re.compile(r"(share|weight|fraction|proportion|split|ratio)s?")
_LABEL = re.compile(r"(.*_)?(label|name|description|title|note|comment)s?")


@dataclass(frozen=True)
class Entry:
    """A share of one sector or region, and its group at each level."""

    key: str
    groups: tuple[str, ...]
    share: float
    place: str


@dataclass(frozen=True, eq=False)
class Concordance:
    """The entries of one file. Levels go from the finest to the broadest."""

    title: str
    entries: list[Entry]
    labels: dict[tuple[int, str], str] = field(default_factory=dict)
    """The description of a group, by its level and code."""


def read_concordance(at: Location, is_key: Callable[[str], bool]) -> Concordance:
    """Return a file's entries. `is_key` recognises the table's sectors and regions."""
    records = _without_totals(read_records(at, is_key), is_key)
    if len(records.headings) < 2:
        raise InputError(f"{records.grid.title} needs two columns: sector, group.")
    shares = [heading for heading in records.headings if _holds_shares(records, heading)]
    if len(shares) > 1 and not any(_SHARE.fullmatch(heading_key(h)) for h in shares):
        return _from_matrix(records, shares, is_key)
    return _from_list(records, is_key)


def _without_totals(records: Records, is_key: Callable[[str], bool]) -> Records:
    def is_total(text: str) -> bool:
        return hint([text], "row").total and is_only_hints(text) and not is_key(text)

    firsts = records.texts(next(iter(records.headings)))
    rows = [row for row, text in zip(records.rows, firsts, strict=True) if not is_total(text)]
    return replace(
        records,
        rows=rows or records.rows,
        headings={h: c for h, c in records.headings.items() if not is_total(h)} or records.headings,
    )


def _holds_shares(records: Records, heading: str) -> bool:
    cells = records.rows, records.headings[heading]
    values = records.grid.numbers[cells]
    return bool((records.grid.kinds[cells] != TEXT).all() and np.abs(values).max() <= 1)


def _best_column(records: Records, headings: list[str], is_key: Callable[[str], bool]) -> str:
    def merit(heading: str) -> tuple[bool, int]:
        known = sum(map(is_key, set(records.texts(heading))))
        return known > 0 and heading_key(heading) in ("sector", "code"), known

    return max(headings, key=merit)


def _from_matrix(
    records: Records, figures: list[str], is_key: Callable[[str], bool]
) -> Concordance:
    words = [heading for heading in records.headings if heading not in figures]
    if not words:
        raise InputError(
            f"{records.grid.title} has no labels on its rows. Put them in a first column."
        )
    down = records.texts(_best_column(records, words, is_key))
    are_rows_keys = sum(map(is_key, down)) >= sum(map(is_key, figures))
    entries = []
    for heading in figures:
        shares = records.numbers(heading)
        for i in np.flatnonzero(shares).tolist():
            key, group = (down[i], heading) if are_rows_keys else (heading, down[i])
            place = records.grid.place(records.rows[i], records.headings[heading])
            entries.append(Entry(key, (group,), float(shares[i]), place))
    return Concordance(records.grid.title, entries)


def _from_list(records: Records, is_key: Callable[[str], bool]) -> Concordance:
    columns = {heading: records.texts(heading) for heading in records.headings}
    key = _best_column(records, list(columns), is_key)
    keys = columns.pop(key)
    region, sector = records.find("region"), records.find("sector")
    if region and sector and len(columns) > 1:
        joined = list(map("_".join, zip(records.texts(region), records.texts(sector), strict=True)))
        if any(map(is_key, joined)):
            keys = joined
            columns = {h: texts for h, texts in columns.items() if h not in (region, sector)}
    shares = np.ones(len(keys))
    for heading in list(columns):
        is_fraction = _holds_shares(records, heading) and bool((records.numbers(heading) % 1).any())
        if len(columns) > 1 and (_SHARE.fullmatch(heading_key(heading)) or is_fraction):
            shares = np.where(np.array(columns.pop(heading)) == "", 1.0, records.numbers(heading))
    levels, labels = _levels(keys, columns)
    lines = records.grid.row_numbers[records.rows] + 1
    entries = [
        Entry(key, tuple(groups), float(share), f"line {line}")
        for key, share, line, *groups in zip(keys, shares, lines, *levels, strict=True)
        if share and all(groups)
    ]
    return Concordance(records.grid.title, entries, labels)


def _levels(
    keys: list[str], columns: dict[str, list[str]]
) -> tuple[list[list[str]], dict[tuple[int, str], str]]:
    """Tell the columns of groups from those that only describe a sector or a group."""

    def restates(first: list[str], second: list[str]) -> bool:
        return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))

    def is_label(heading: str) -> bool:
        if heading_key(heading) == "group":
            return False
        return bool(_LABEL.fullmatch(heading_key(heading))) or restates(columns[heading], keys)

    plain = [h for h in columns if any(columns[h]) and not is_label(h)] or list(columns)[-1:]
    levels = [columns[heading] for heading in plain if heading_key(heading) == "group"][:1]
    if levels:  # beside a column called group, only broader groups are levels
        plain = [heading for heading in plain if is_nested(levels[0], columns[heading])]
    for heading in sorted(plain, key=lambda h: (-len(set(columns[h])), len("".join(columns[h])))):
        if not any(restates(columns[heading], level) for level in levels):
            levels.append(columns[heading])
    labels = {
        (depth, group): label
        for depth, level in enumerate(levels)
        for texts in columns.values()
        if texts is not level and restates(texts, level)
        for group, label in zip(level, texts, strict=True)
    }
    return levels, labels
