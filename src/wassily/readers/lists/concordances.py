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
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.totals import is_total

_GROUP = re.compile(r"group|grup|aggregat|agregad")
# How the names start under which further columns are taken.
_LEVEL = "level "
_LABELS = "labels of "
_SHARES = "shares for "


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
    if shares := _headings_of(records, _SHARES):
        return _from_matrix(records, shares, is_key, remarks)
    return _from_list(records, remarks)


def _headings_of(records: Records, prefix: str) -> list[str]:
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
        return _as_matrix(records, shares, is_key)
    region = records.find("region")
    if region in rest and (len(rest) > 1 or records.get("group")):
        with_region = records.taking({"region": region})
        if any(map(is_key, _keys(with_region))):
            records = with_region
    has_column_to_spare = len(records.rest) > 1 or (records.rest and records.get("group"))
    if has_column_to_spare and "share" not in records.taken:
        fractions = [heading for heading in filled if (records.numbers(heading) % 1).any()]
        if fractions:
            records = records.taking({"share": fractions[0]})
    return _with_levels(records, [heading for heading in rest if heading in records.rest], remarks)


def _as_matrix(records: Records, shares: list[str], is_key: IsCode) -> Records:
    words = [h for h in records.headings if h not in shares and not is_total(h)]
    if not words or _holds_shares(records, words[0]):
        raise InputError(
            f"{records.grid.title} has no labels on its rows. Put them in a first column."
        )
    has_keys_down = any(map(is_key, records.texts(records["sector"])))
    labels = records["sector"] if has_keys_down else words[0]
    return replace(records, taken={"rows": labels, **{_SHARES + h: h for h in shares}})


def _keys(records: Records) -> list[str]:
    parts = (records.texts(records[name]) for name in ("region", "sector") if records.get(name))
    return list(map("_".join, zip(*parts, strict=True)))


def _is_one_to_one(first: list[str], second: list[str]) -> bool:
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


def _with_levels(records: Records, rest: list[str], remarks: Remarks) -> Records:
    """Tell the columns of groups from those that only describe a sector or a group."""
    unheard = Remarks(is_replay=True)  # the spellings are remarked on once the levels are known
    headings = filter(None, (records.get("group"), *rest))
    columns = {heading: unified(records.texts(heading), unheard, "") for heading in headings}
    levels: list[str] = []
    for heading in _group_headings(records, rest, columns, remarks):
        if not any(_is_one_to_one(columns[heading], columns[level]) for level in levels):
            levels.append(heading)

    labels = [
        heading
        for heading in rest
        if heading not in levels and len(set(columns[heading])) > 1
        if not REMARK.fullmatch(heading_key(heading))
    ]
    taken = {name: heading for name, heading in records.taken.items() if name != "group"}
    for depth, level in enumerate(levels, 1):
        taken[f"{_LEVEL}{depth}"] = level
        for heading in labels:
            if _is_one_to_one(columns[heading], columns[level]):
                taken[f"{_LABELS}{_LEVEL}{depth}"] = heading
    return replace(records, taken=taken)


def _group_headings(
    records: Records, rest: list[str], columns: dict[str, list[str]], remarks: Remarks
) -> list[str]:
    """Return the headings of the columns of groups, from the finest to the broadest."""
    keys = _keys(records)
    options = [heading for heading in rest if _could_hold_groups(heading, columns[heading], keys)]
    # Of two columns with as many groups, the shorter has their codes.
    options.sort(key=lambda h: (-len(set(columns[h])), len("".join(columns[h]))))

    def with_broader(finest: str) -> list[str]:
        return [finest, *(h for h in options if is_nested(columns[finest], columns[h]))]

    if records.get("group"):
        return with_broader(records["group"])
    named = [heading for heading in options or rest if _GROUP.search(heading_key(heading))]
    if not options:
        no_remarks = [heading for heading in rest if not REMARK.fullmatch(heading_key(heading))]
        return named[:1] or no_remarks[-1:] or rest[-1:]
    if all(is_nested(columns[finer], columns[broader]) for finer, broader in pairwise(options)):
        return options
    if named and all(_is_one_to_one(columns[named[0]], columns[h]) for h in named):
        return with_broader(named[0])
    remarks.ask(which_column(records, "group", options))
    return options


def _could_hold_groups(heading: str, texts: list[str], keys: list[str]) -> bool:
    key = heading_key(heading)
    is_mostly_blank = 2 * texts.count("") > len(texts)
    if REMARK.fullmatch(key) or UNIT.fullmatch(key) or is_mostly_blank:
        return False
    is_label = LABEL.fullmatch(key) and not _GROUP.search(key)
    return len(set(texts)) > 1 and not is_label and not _is_one_to_one(texts, keys)


def _from_matrix(
    records: Records, figures: list[str], is_key: IsCode, remarks: Remarks
) -> Concordance:
    title = records.grid.title
    down = records.texts(records["rows"])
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
    title = records.grid.title
    keys = _keys(records)
    shares = np.ones(len(records.rows))
    if share := records.get("share"):
        shares = np.where(np.array(records.texts(share)) == "", 1.0, records.numbers(share))
    levels = [unified(records.texts(h), remarks, title) for h in _headings_of(records, _LEVEL)]
    labels: dict[tuple[int, str], str] = {}
    for depth, level in enumerate(levels):
        if heading := records.get(f"{_LABELS}{_LEVEL}{depth + 1}"):
            for group, label in zip(level, records.texts(heading), strict=True):
                labels.setdefault((depth, group), label)
    entries = [
        Entry(key, tuple(groups), float(share), records.line(record))
        for record, (key, share, *groups) in enumerate(zip(keys, shares, *levels, strict=True))
        if share and all(groups)
    ]
    return Concordance(title, entries, labels)
