"""The pages that span runs: the index of an output folder, and the report on a series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from wassily.gates.causes import Row, group_by_cause
from wassily.phrases import count_of
from wassily.report.blocks import (
    Block,
    Box,
    Bullets,
    Heading,
    Inline,
    Link,
    Page,
    Paragraph,
    Table,
    Words,
    badge,
    code,
    strong,
)
from wassily.report.charts.plots import Series, line_with_dots, plot
from wassily.report.digits import amount, fixed, percent
from wassily.report.names import isolate, name_with_code
from wassily.report.release import release_of
from wassily.report.rendering import render_page
from wassily.store import ledger
from wassily.store.editions import Standing, standings
from wassily.store.stored import open_run

# A step's size is the mean absolute change in the multipliers, as a share of the earlier ones.
_SMALLEST_BREAK = 0.01
_CERTAIN_BREAK = 0.1
_TIMES_THE_USUAL_STEP = 3
_MOST_LINES = 4  # the sectors that a chart has colours for

Member = Mapping[str, Any]
"""A run of a series, given by the fields of its result."""


def render_index(out: Path) -> bytes:
    """Return the page that lists every run in the ledger, the newest first."""
    rows: list[list[Words]] = [
        [
            Link(standing.entry["name"], f"{_url_of(standing.run)}/report.html"),
            badge(standing.entry["status"]),
            _state_of(standing),
            f"{standing.entry['finished'][:19].replace('T', ' ')} UTC",
            code(standing.id),
        ]
        for standing in reversed(standings(out).values())
    ]
    header = [
        Paragraph("Input-output releases", "kicker"),
        Heading(count_of(len(rows), "run"), 1),
        Paragraph(["The ledger's head is ", code(str(ledger.head(out)))], "muted"),
        *map(Paragraph, ledger.describe_repairs(out)),
    ]
    headings = ["Name", "Gates", "State", "Finished", "Run"]
    blocks: list[Block] = [Table("Every run, the newest first", headings, rows, text_columns=5)]
    series_pages = sorted((path.name for path in out.glob("series-*.html")), reverse=True)
    if series_pages:
        blocks.append(Heading("Series", 2))
        blocks.append(Bullets([Link(name, _url_of(name)) for name in series_pages]))
    return render_page(Page("Runs", header, blocks))


def _state_of(standing: Standing) -> Words:
    if standing.state == "blocked":
        return "–"
    particulars = standing.description.removeprefix(standing.state).removeprefix(",")
    return [badge(standing.state), particulars]


def _url_of(path: str) -> str:
    return quote(path, errors="surrogateescape")


@dataclass(frozen=True)
class Step:
    """What changes from one table of a series to the next."""

    position: int
    """The position of the later table."""
    size: float
    """The mean absolute change in the multipliers, as a share of the earlier ones."""
    added_or_dropped: int
    """How many sectors only one of the two tables has."""
    code: str | None
    """The sector whose multiplier changes most, if the two tables share any."""
    change: float | None
    """The change in that sector's multiplier."""


@dataclass(frozen=True, eq=False)
class _RunSeries:
    """Runs that were made together, and what their report compares."""

    title: str
    members: Sequence[Member]
    names: Sequence[str]
    """The members' periods, if each has a different one, and otherwise their runs' names."""
    multipliers: pd.DataFrame
    """A column for each member that has them, under its position from 1."""
    labels: Mapping[str, str]
    breaks: Sequence[Step]

    def sector_name(self, sector: str) -> str:
        return name_with_code(sector, self.labels[sector])


def render_series(members: Sequence[Member]) -> bytes:
    """Return the report on runs that were made together."""
    series = _read_series(members)
    span = f"{isolate(series.names[0])} to {isolate(series.names[-1])}"
    header = [
        Paragraph("Series report", "kicker"),
        Heading(series.title, 1),
        Box([Paragraph(span)], "period"),
    ]
    blocks = [
        _verdict_box(series),
        *(_break_box(series, step) for step in series.breaks),
        *_charts(series),
        Heading("The tables", 2),
        _members_table(series),
    ]
    return render_page(Page("Series", header, blocks))


def _read_series(members: Sequence[Member]) -> _RunSeries:
    """Read the titles, periods and multipliers from the members' run folders."""
    columns = {}
    labels: dict[str, str] = {}
    releases = []
    for position, member in enumerate(members, 1):
        if member["run_dir"] is None:
            continue
        run = open_run(member["run_dir"])
        releases.append(release_of(run))
        if "multipliers" in run.results:
            columns[position] = run.result("multipliers").set_index("code")["output_multiplier"]
            labels.update(zip(run.reading["codes"], run.reading["labels"], strict=True))

    names = [release.period for release in releases if release.period]
    if len(set(names)) < len(members):
        names = [member["name"] for member in members]
    titles = {release.title for release in releases}
    title = titles.pop() if len(titles) == 1 else "Input-output tables"
    multipliers = pd.DataFrame(columns)
    return _RunSeries(title, members, names, multipliers, labels, find_breaks(multipliers))


def _gates_to_note(member: Member) -> list[Row]:
    """Return one gate for each cause of a failure, a warning or a waiver."""
    return [cause.gate for cause in group_by_cause(member["gates"])]


def _has_open_warning(member: Member) -> bool:
    return any(gate["status"] == "warn" for gate in _gates_to_note(member))


def _verdict_box(series: _RunSeries) -> Box:
    passed = [member for member in series.members if member["status"] == "passed"]
    warned = [member for member in passed if _has_open_warning(member)]
    if len(passed) < len(series.members):
        tone = "fail"
    elif series.breaks or warned:
        tone = "warn"
    else:
        tone = "pass"
    state = f"passed, {len(warned)} with open warnings" if warned else "can be released"
    finding = f"has {count_of(len(series.breaks), 'break')}" if series.breaks else "shows no break"
    text = (
        f"The series {finding}. A break is a change of sectors, or an unusually large move in the "
        "multipliers from one table to the next."
    )
    if any(member["figures"].get("physical") for member in series.members):
        text = "Tables in physical units have no multipliers, so they were not tested for breaks."
    heading = Heading(f"{len(passed)} of {len(series.members)} tables {state}", 2)
    return Box([heading, Paragraph(text)], f"verdict {tone}")


def _break_box(series: _RunSeries, step: Step) -> Box:
    text = ""
    if step.added_or_dropped:
        text += f"Added or dropped: {count_of(step.added_or_dropped, 'sector')}. "
    if step.code is not None:
        text += (
            f"Multipliers move by {percent(step.size)} on average, and that of "
            f"{series.sector_name(step.code)} by {percent(step.change)}."
        )
    where = strong(f"Break at {isolate(series.names[step.position - 1])}")
    return Box([Paragraph(where), Paragraph(text)], "attention")


def _charts(series: _RunSeries) -> Iterator[Block]:
    positions = []
    radii = []
    for position, member in enumerate(series.members, 1):
        if member["status"] == "passed":
            positions.append(position)
            radii.append(member["figures"].get("spectral_radius"))
    if not positions:
        return
    bands = [(step.position - 1, step.position, "break") for step in series.breaks]
    yield Heading("Over time", 2)
    yield plot(
        f"The spectral radius goes from {fixed(radii[0], 3)} to {fixed(radii[-1], 3)}",
        "The share of each round of production that the next one needs",
        "Table",
        line_with_dots(positions, radii),
        bands=bands,
        names=series.names,
    )

    multipliers = series.multipliers
    tables = multipliers.columns
    if len(tables) < 2:
        return
    ranges = multipliers.max(axis=1) - multipliers.min(axis=1)
    widest = list(ranges.nlargest(_MOST_LINES).index)
    lines = [Series("Mean of all sectors", tables, multipliers.mean(), "dashed", _MOST_LINES)]
    for colour, sector in enumerate(widest):
        name = series.sector_name(sector)
        lines.append(Series(name, tables, multipliers.loc[sector], "line", colour))
    yield plot(
        f"The multiplier of {series.sector_name(widest[0])} varies most",
        "Output per unit of final demand, for the sectors with the widest range",
        "Table",
        lines,
        bands=bands,
        names=series.names,
    )


def _members_table(series: _RunSeries) -> Table:
    rows = [
        _member_row(member, series.multipliers.get(position))
        for position, member in enumerate(series.members, 1)
    ]
    return Table(
        "Each table, in the order given",
        ["Table", "Status", "Gates to note", "Sectors", "Spectral radius", "Mean multiplier"],
        rows,
        text_columns=3,
        style="series",
    )


def _member_row(member: Member, multipliers: "pd.Series[float] | None") -> list[Words]:
    folder = member["run_dir"]
    if folder is None:  # the table was not read, and the message says why
        name = member["name"]
        remarks = member["message"]
    else:
        name = Link(member["name"], _url_of(f"{folder.parent.name}/{folder.name}/report.html"))
        gates: list[Inline] = []
        for gate in _gates_to_note(member):
            gates += [badge(gate["status"]), " ", code(gate["gate"]), " "]
        remarks = gates or "None"
    mean_multiplier = None if multipliers is None else multipliers.mean()
    return [
        name,
        badge(member["status"]),
        remarks,
        amount(member["figures"].get("sectors")),
        fixed(member["figures"].get("spectral_radius"), 6),
        fixed(mean_multiplier),
    ]


def find_breaks(multipliers: pd.DataFrame) -> list[Step]:
    """Return the steps between columns at which sectors come or go, or multipliers move unusually.

    A step is unusual if the mean absolute change is over 10%, or over 1% and three times the
    median of the other steps.
    """
    steps = [
        _measure_step(position, multipliers[earlier], multipliers[position])
        for earlier, position in pairwise(list[Any](multipliers.columns))
    ]
    sizes = np.array([step.size for step in steps])
    breaks = []
    for k, step in enumerate(steps):
        usual_size = np.median(np.delete(sizes, k)) if len(steps) > 2 else np.inf
        limit = min(_CERTAIN_BREAK, max(_SMALLEST_BREAK, _TIMES_THE_USUAL_STEP * usual_size))
        if step.added_or_dropped or step.size > limit:
            breaks.append(step)
    return breaks


def _measure_step(position: int, before: "pd.Series[float]", after: "pd.Series[float]") -> Step:
    added_or_dropped = int((before.isna() != after.isna()).sum())
    changes = (after / before - 1).dropna()
    if changes.empty:
        return Step(position, 0.0, added_or_dropped, code=None, change=None)
    sector: Any = changes.abs().idxmax()
    return Step(position, changes.abs().mean(), added_or_dropped, sector, changes[sector])
