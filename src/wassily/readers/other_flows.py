"""Find the flows in a job's long files that it does not read, for the sake of their secrets.

One file often holds the total, the domestic and the imported flows. A job that has two of them
publishes the third as well, as their sum or their difference.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from wassily.job.location import Location
from wassily.job.schema import Job
from wassily.readers.flags import is_confidential_mark
from wassily.readers.long.columns import VALUES
from wassily.readers.long.listing import (
    Listing,
    are_selected,
    as_text,
    listing_of,
    melted,
    without_labels,
)
from wassily.readers.long.pivot import are_confidential
from wassily.readers.sheets import sheets
from wassily.readers.supply_use.parts_of_use import PARTS
from wassily.readers.vocabulary import fold, says
from wassily.tables.confidential import ConfidentialCell

Selection = dict[str, str]

_PART_OF_ENTRY = {"domestic": "domestic", "imports": "imported", "total": "total"}
"""The entries of the vocabulary that name a flow. "Total imports" is the second, not the third."""
_LEAST_SHARE_OF_NUMBERS = 0.5
"""In a column of values. In any other column, C or D is a sector's code and no mark."""


class UnreadFlow(NamedTuple):
    """A flow that lies beside one that the job reads."""

    at: Location
    part: str
    """Which part its name says that it is, or nothing."""
    is_flagged: bool
    marks: list[ConfidentialCell]
    """Its cells that arrived suppressed. They have no place."""


def unread_flows(job: Job) -> Iterator[UnreadFlow]:
    """Yield each such flow. `job` must have its layout pinned."""
    by_sheet: dict[object, list[Location]] = {}
    for at in (job.source, *(getattr(job, f"{part}_use") for part in PARTS)):
        if at is not None and at.select:
            by_sheet.setdefault((at.file, at.sheet), []).append(at)
    for read in by_sheet.values():
        yield from _flows_beside(read)


def _flows_beside(read: Sequence[Location]) -> Iterator[UnreadFlow]:
    """Yield the other flows of one sheet, which have the same year, country and unit."""
    at = read[-1]
    selections = [{fold(key): value for key, value in each.select.items()} for each in read]
    alike = dict(set.intersection(*(set(selection.items()) for selection in selections)))
    shared = {key: value for key, value in alike.items() if not _part_named(value)}
    keys_of_flows = sorted({key for selection in selections for key in selection} - shared.keys())
    if not keys_of_flows:
        return
    shared.pop(VALUES, None)
    lines = _lines_of(at, shared)
    if lines.empty or not {*shared, *keys_of_flows} - {VALUES} <= set(lines.columns):
        return
    lines = lines[are_selected(lines, shared)]

    if VALUES in keys_of_flows:
        yield from _flows_in_columns(lines, at, selections)
        return
    for flow in _flows_in_lines(lines, at, selections, keys_of_flows):
        # Where the job reads just one value of a key, only a flow's name shows another flow.
        if all(_part_named(flow.at.select[key]) for key in keys_of_flows if key in alike):
            yield flow


def _flows_in_columns(
    lines: pd.DataFrame, at: Location, selections: Sequence[Selection]
) -> Iterator[UnreadFlow]:
    """Yield the flows that have a column of values each. A line's flag has been read already."""
    read_columns = {fold(selection.get(VALUES, "")) for selection in selections}
    for name in lines.columns:
        if name not in read_columns and _part_named(name):
            yield UnreadFlow(at, _part_named(name), False, _marks_in(lines[[name]], at))


def _flows_in_lines(
    lines: pd.DataFrame, at: Location, selections: Sequence[Selection], keys: list[str]
) -> Iterator[UnreadFlow]:
    """Yield a flow for each value of some keys that none of the selections has."""
    for selection in selections:
        lines = lines[~are_selected(lines, selection)]
    for values, of_flow in lines.groupby(keys, observed=True):
        flow = dict(zip(keys, map(str, values), strict=True))
        part = next(filter(None, map(_part_named, flow.values())), "")
        flow_at = at.model_copy(update={"select": selections[-1] | flow})
        is_flagged = bool(are_confidential(of_flow).any())
        yield UnreadFlow(flow_at, part, is_flagged, _marks_in(of_flow, at))


def _part_named(text: str) -> str:
    return next((part for entry, part in _PART_OF_ENTRY.items() if says(entry, text)), "")


def _lines_of(at: Location, select: Selection) -> pd.DataFrame:
    """Return a long file's lines as text, under folded headings. A wide sheet has none."""
    for sheet in sheets(at):
        listing = sheet if isinstance(sheet, Listing) else listing_of(sheet)
        if listing is not None:
            lines = melted(without_labels(listing.lines), select, listing.name)
            lines = lines.set_axis([fold(str(name)) for name in lines.columns], axis=1)
            return lines.assign(**{name: as_text(lines[name]) for name in lines.columns})
    return pd.DataFrame()


def _marks_in(lines: pd.DataFrame, at: Location) -> list[ConfidentialCell]:
    """Return the confidential marks in those columns that mostly hold numbers."""
    cells = []
    for _, column in lines.items():
        texts = column.astype("str")
        if texts.str.match(r"-?\d").mean() > _LEAST_SHARE_OF_NUMBERS:
            marked = texts[texts.isin(list(filter(is_confidential_mark, texts.unique())))]
            for line, mark in marked.items():
                place = f"{at.file.name}, line {line}"
                cells.append(ConfidentialCell((), (), place, has_value=False, mark=mark))
    return cells
