"""Read a concordance as it is written: a list of keys and their groups, or a matrix of shares."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from wassily.analysis.approximate_inverses import is_nested
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.cells import TEXT
from wassily.readers.lists.columns import IsCode, which_column
from wassily.readers.lists.kinds import CONCORDANCE, LABEL, REMARK, UNIT
from wassily.readers.lists.names import heading_key, unified
from wassily.readers.lists.reader import is_total, read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks

_GROUP = re.compile(r"group|grup|aggregat|agregad")
_LEVEL, _LABELS, _SHARES = "level ", "labels of ", "shares for "
"""How the names start under which further columns are taken."""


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


def read_concordance(at: Location, is_key: IsCode, remarks: Remarks) -> Concordance:
    """Return a file's entries. `is_key` recognises the table's sectors and regions."""
    refine = partial(_with_groups, is_key=is_key, remarks=remarks)
    at = at.model_copy(update={"marks": {"x": 1.0, **at.marks}})  # a tick in a matrix
    records = read_list(at, CONCORDANCE, remarks, is_key, refine=refine)
    if shares := _taken(records, _SHARES):
        return _from_matrix(records, shares, is_key, remarks)
    return _from_list(records, remarks)


def _taken(records: Records, prefix: str) -> list[str]:
    return [heading for name, heading in records.taken.items() if name.startswith(prefix)]


def _holds_shares(records: Records, heading: str) -> bool:
    cells = records.rows, records.headings[heading]
    values = records.grid.numbers[cells]
    return bool((records.grid.kinds[cells] != TEXT).all() and np.abs(values).max() <= 1)


def _with_groups(records: Records, is_key: IsCode, remarks: Remarks) -> Records:
    """Take the other columns for shares, regions, levels of groups or their labels."""
    rest = [heading for heading in records.rest if not is_total(heading) or is_key(heading)]
    if not (rest or records.get("group")):
        raise InputError(f"{records.grid.title} needs two columns: sector, group.")
    shares = [heading for heading in rest if _holds_shares(records, heading)]
    filled = [heading for heading in shares if any(records.texts(heading))]
    if len(filled) > 1 and not records.get("share"):
        words = [h for h in records.headings if h not in shares and not is_total(h)]
        if not words or _holds_shares(records, words[0]):
            raise InputError(
                f"{records.grid.title} has no labels on its rows. Put them in a first column."
            )
        down = records["sector"] if any(map(is_key, records.texts(records["sector"]))) else words[0]
        return replace(records, taken={"rows": down, **{_SHARES + h: h for h in shares}})
    region = records.find("region")
    if region in rest and (len(rest) > 1 or records.get("group")):
        if any(map(is_key, _keys(with_region := records.taking({"region": region})))):
            records = with_region
    for heading in filled if len(records.rest) + bool(records.get("group")) > 1 else ():
        if "share" not in records.taken and (records.numbers(heading) % 1).any():
            records = records.taking({"share": heading})
    return _with_levels(records, [heading for heading in rest if heading in records.rest], remarks)


def _keys(records: Records) -> list[str]:
    parts = (records.texts(records[name]) for name in ("region", "sector") if records.get(name))
    return list(map("_".join, zip(*parts, strict=True)))


def _restates(first: list[str], second: list[str]) -> bool:
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


def _with_levels(records: Records, rest: list[str], remarks: Remarks) -> Records:
    """Tell the columns of groups from those that only describe a sector or a group."""
    group, keys = records.get("group"), _keys(records)
    columns = {
        h: unified(records.texts(h), Remarks(is_replay=True), "")
        for h in filter(None, (group, *rest))
    }

    def could_group(heading: str) -> bool:
        key, texts = heading_key(heading), columns[heading]
        is_aside = REMARK.fullmatch(key) or UNIT.fullmatch(key) or 2 * texts.count("") > len(texts)
        is_label = (LABEL.fullmatch(key) and not _GROUP.search(key)) or _restates(texts, keys)
        return len(set(texts)) > 1 and not (is_aside or is_label)

    def with_broader(finest: str, options: list[str]) -> list[str]:
        return [finest, *(h for h in options if is_nested(columns[finest], columns[h]))]

    plain = sorted(
        filter(could_group, rest), key=lambda h: (-len(set(columns[h])), len("".join(columns[h])))
    )
    named = [heading for heading in plain or rest if _GROUP.search(heading_key(heading))]
    plain = with_broader(group, plain) if group else plain or named[:1] or [_last_resort(rest)]
    if not (group or all(is_nested(columns[a], columns[b]) for a, b in pairwise(plain))):
        if named and all(_restates(columns[named[0]], columns[h]) for h in named):
            plain = with_broader(named[0], plain)
        else:
            remarks.ask(which_column(records, "group", plain))
    levels: list[str] = []
    for heading in plain:
        if not any(_restates(columns[heading], columns[level]) for level in levels):
            levels.append(heading)
    taken = {name: heading for name, heading in records.taken.items() if name != "group"}
    for depth, level in enumerate(levels, 1):
        taken[f"{_LEVEL}{depth}"] = level
        for heading in (
            h for h in rest if h not in levels and _restates(columns[h], columns[level])
        ):
            if not (REMARK.fullmatch(heading_key(heading)) or len(set(columns[heading])) == 1):
                taken[f"{_LABELS}{_LEVEL}{depth}"] = heading
    return replace(records, taken=taken)


def _last_resort(rest: list[str]) -> str:
    return ([h for h in rest if not REMARK.fullmatch(heading_key(h))] or rest)[-1]


def _from_matrix(
    records: Records, figures: list[str], is_key: IsCode, remarks: Remarks
) -> Concordance:
    title, down = records.grid.title, records.texts(records["rows"])
    are_rows_keys = sum(map(is_key, down)) >= sum(map(is_key, figures))
    groups = unified(figures if are_rows_keys else down, remarks, title)
    entries = []
    for k, heading in enumerate(figures):
        shares = records.numbers(heading)
        for i in np.flatnonzero(shares).tolist():
            key, group = (down[i], groups[k]) if are_rows_keys else (heading, groups[i])
            place = records.grid.place(records.rows[i], records.headings[heading])
            entries.append(Entry(key, (group,), float(shares[i]), place))
    return Concordance(title, entries)


def _from_list(records: Records, remarks: Remarks) -> Concordance:
    title, keys, shares = records.grid.title, _keys(records), np.ones(len(records.rows))
    if share := records.get("share"):
        shares = np.where(np.array(records.texts(share)) == "", 1.0, records.numbers(share))
    levels = [unified(records.texts(h), remarks, title) for h in _taken(records, _LEVEL)]
    labels = {
        (depth, group): label
        for depth, level in enumerate(levels)
        if (heading := records.get(f"{_LABELS}{_LEVEL}{depth + 1}"))
        for group, label in zip(level[::-1], records.texts(heading)[::-1], strict=True)
    }
    entries = [
        Entry(key, tuple(groups), float(share), records.line(record))
        for record, (key, share, *groups) in enumerate(zip(keys, shares, *levels, strict=True))
        if share and all(groups)
    ]
    return Concordance(title, entries, labels)
