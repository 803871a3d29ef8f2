"""The pages that span runs: the index of an output folder, and the report on a series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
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
    Link,
    Page,
    Paragraph,
    Table,
    Words,
    badge,
    code,
    strong,
)
from wassily.report.charts.plots import Series, plot
from wassily.report.digits import amount, fixed, percent
from wassily.report.names import isolate, name_with_code
from wassily.report.release import Release, release_of
from wassily.report.rendering import rendered
from wassily.store import ledger
from wassily.store.stored import open_run

_LEAST_BREAK, _CERTAIN_BREAK, _UNUSUAL = 0.01, 0.1, 3
_LINES = 4  # the sectors that a chart has colours for


def render_index(out: Path) -> bytes:
    """Return the list of every run in the ledger, the newest first."""
    rows: list[list[Words]] = [
        [
            Link(entry["name"], f"{_quoted(entry['run'])}/report.html"),
            badge(entry["status"]),
            f"{entry['finished'][:19].replace('T', ' ')} UTC",
            code(entry["run"].rpartition("/")[2]),
        ]
        for entry in reversed(ledger.entries(out))
    ]
    header = [
        Paragraph("Input-output releases", "kicker"),
        Heading(count_of(len(rows), "run"), 1),
        Paragraph(["The ledger's head is ", code(str(ledger.head(out)))], "muted"),
        *map(Paragraph, ledger.describe_repairs(out)),
    ]
    blocks: list[Block] = [
        Table("Every run, the newest first", ["Name", "Status", "Finished", "Run"], rows, 4)
    ]
    if series := sorted((path.name for path in out.glob("series-*.html")), reverse=True):
        blocks += [Heading("Series", 2), Bullets([Link(name, _quoted(name)) for name in series])]
    return rendered(Page("Runs", header, blocks))


def _quoted(path: str) -> str:
    return quote(path, errors="surrogateescape")


@dataclass(frozen=True, eq=False)
class _Series:
    members: Sequence[Mapping[str, Any]]
    names: Sequence[str]
    """The members' periods, if each has its own, and otherwise their runs' names."""
    multipliers: pd.DataFrame
    """A column for each member that has them, under its position from 1."""
    labels: Mapping[str, str]
    breaks: Sequence[Mapping[str, Any]]

    def name(self, sector: str) -> str:
        return name_with_code(sector, self.labels[sector])


def render_series(members: Sequence[Mapping[str, Any]]) -> bytes:
    """Return the report on runs that were made together, each given by its result's fields."""
    multipliers, labels, releases = {}, dict[str, str](), list[Release]()
    for position, member in enumerate(members, 1):
        if member["run_dir"] is None:
            continue
        releases.append(release_of(run := open_run(member["run_dir"])))
        if "multipliers" in run.results:
            multipliers[position] = run.result("multipliers").set_index("code")["output_multiplier"]
            labels |= dict(zip(run.reading["codes"], run.reading["labels"], strict=True))
    frame = pd.DataFrame(multipliers)
    names = [own.period for own in releases if own.period]
    if len(set(names)) < len(members):
        names = [member["name"] for member in members]
    titles = {own.title for own in releases}
    series = _Series(members, names, frame, labels, find_breaks(frame))
    header = [
        Paragraph("Series report", "kicker"),
        Heading(titles.pop() if len(titles) == 1 else "Input-output tables", 1),
        Box([Paragraph(f"{isolate(names[0])} to {isolate(names[-1])}")], "period"),
    ]
    blocks = [*_verdict(series), *_charts(series), Heading("The tables", 2), _members(series)]
    return rendered(Page("Series", header, blocks))


def _noted(member: Mapping[str, Any]) -> list[Row]:
    return [cause.gate for cause in group_by_cause(member["gates"])]


def _verdict(series: _Series) -> Iterator[Block]:
    passed = [member for member in series.members if member["status"] == "passed"]
    warned = sum(any(gate["status"] == "warn" for gate in _noted(own)) for own in passed)
    tone = "warn" if series.breaks or warned else "pass"
    state = f"passed, {warned} with open warnings" if warned else "can be released"
    found = f"has {count_of(len(series.breaks), 'break')}" if series.breaks else "shows no break"
    meaning = (
        "A break is a change of sectors, or an unusually large move in the multipliers from one "
        "table to the next."
    )
    yield Box(
        [
            Heading(f"{len(passed)} of {len(series.members)} tables {state}", 2),
            Paragraph(f"The series {found}. {meaning}"),
        ],
        f"verdict {'fail' if len(passed) < len(series.members) else tone}",
    )
    for own in series.breaks:
        text = f"Added or dropped: {count_of(own['moved'], 'sector')}. " * bool(own["moved"])
        if own["code"] is not None:
            text += (
                f"Multipliers move by {percent(own['size'])} on average, and that of "
                f"{series.name(own['code'])} by {percent(own['change'])}."
            )
        where = strong(f"Break at {isolate(series.names[own['position'] - 1])}")
        yield Box([Paragraph(where), Paragraph(text)], "attention")


def _charts(series: _Series) -> Iterator[Block]:
    radii = {
        position: member["figures"].get("spectral_radius")
        for position, member in enumerate(series.members, 1)
        if member["status"] == "passed"
    }
    if not radii:
        return
    names = series.names
    bands = [(own["position"] - 1, own["position"], "break") for own in series.breaks]
    xs, ys = list(radii), list(radii.values())
    yield Heading("Over time", 2)
    yield plot(
        f"The spectral radius goes from {fixed(ys[0], 3)} to {fixed(ys[-1], 3)}",
        "The share of each round of production that the next one needs",
        "Table",
        [Series("", xs, ys), Series("", xs, ys, "dots")],
        bands=bands,
        names=names,
    )
    if len((frame := series.multipliers).columns) > 1:
        widest = list((frame.max(axis=1) - frame.min(axis=1)).nlargest(_LINES).index)
        lines = [
            Series(series.name(own), frame.columns, frame.loc[own], "line", k)
            for k, own in enumerate(widest)
        ]
        yield plot(
            f"The multiplier of {series.name(widest[0])} varies most",
            "Output per unit of final demand, for the sectors with the widest range",
            "Table",
            [Series("Mean of all sectors", frame.columns, frame.mean(), "dashed", _LINES), *lines],
            bands=bands,
            names=names,
        )


def _members(series: _Series) -> Table:
    def row(position: int, member: Mapping[str, Any]) -> list[Words]:
        name, noted = member["name"], member["message"]
        if (folder := member["run_dir"]) is not None:
            name = Link(name, _quoted(f"{folder.parent.name}/{folder.name}/report.html"))
            gates = ((badge(own["status"]), " ", code(own["gate"]), " ") for own in _noted(member))
            noted = [part for own in gates for part in own] or "None"
        own = series.multipliers.get(position)
        return [
            name,
            badge(member["status"]),
            noted,
            amount(member["figures"].get("sectors")),
            fixed(member["figures"].get("spectral_radius"), 6),
            fixed(None if own is None else own.mean()),
        ]

    return Table(
        "Each table, in the order given",
        ["Table", "Status", "Gates to note", "Sectors", "Spectral radius", "Mean multiplier"],
        [row(position, member) for position, member in enumerate(series.members, 1)],
        text_columns=3,
        style="series",
    )


def find_breaks(multipliers: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the steps between columns at which sectors come or go, or multipliers move unusually.

    A step is unusual if the mean absolute change is over 10%, or over 1% and three times the
    median of the other steps.
    """
    steps = [
        (multipliers[a], multipliers[b])
        for a, b in zip(multipliers.columns, multipliers.columns[1:], strict=False)
    ]
    changes = [(after / before - 1).dropna() for before, after in steps]
    sizes = np.array([change.abs().mean() if len(change) else 0.0 for change in changes])
    found = []
    for k, ((before, after), change) in enumerate(zip(steps, changes, strict=True)):
        usual = np.median(np.delete(sizes, k)) if len(sizes) > 2 else np.inf
        moved = int((before.isna() != after.isna()).sum())
        if moved or sizes[k] > min(_CERTAIN_BREAK, max(_LEAST_BREAK, _UNUSUAL * usual)):
            most = change.abs().idxmax() if len(change) else None
            found.append(
                {
                    "position": after.name,
                    "size": sizes[k],
                    "moved": moved,
                    "code": most,
                    "change": change.get(most),
                }
            )
    return found
