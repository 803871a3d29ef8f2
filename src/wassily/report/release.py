"""What a release is called, and the period and unit that it is in."""

import re
from dataclasses import dataclass, replace

from wassily.readers.layout.heading import heading_in
from wassily.store.runs import Run
from wassily.tables.table import Heading, Subject

_UNTITLED = {"model": "Linear model", "transition": "Transition matrix"}
_PLURAL_SCALE = re.compile(r"(?i)\b(thousand|million|billion)s\b( of\b)?")


@dataclass(frozen=True)
class Release:
    """The job's `[release]`, completed from the table's heading. What is not known is empty."""

    title: str
    period: str = ""
    unit: str = ""
    publisher: str = ""
    licence: str = ""
    geo: str = ""
    notes: tuple[str, ...] = ()
    subject: Subject = ""
    is_titled: bool = True
    """Whether the title is the table's own or the job's, and not only that of its kind."""

    @property
    def money(self) -> str:
        """The unit, as it stands within a sentence."""
        return re.sub(r"^(Thousand|Million|Billion)", lambda word: word[0].lower(), self.unit)

    @property
    def in_unit(self) -> str:
        """Words such as "in £ million"."""
        return f"in {self.money}" if self.money else "in the table's units"

    @property
    def per_unit(self) -> str:
        """Words such as "per £ million"."""
        singular = _PLURAL_SCALE.sub(r"\1", self.money)
        return f"per {singular or 'unit'}"


def release_of(run: Run) -> Release:
    """Return a run's title, period and unit. What the job states outranks the table's heading."""
    heading = _heading_of_results(run)
    stated = dict(run.reading.get("release", {}))
    if "notes" in stated:
        stated["notes"] = tuple(stated["notes"])
    from_heading = Release(
        heading.title or _UNTITLED.get(run.reading["kind"], "Input-output table"),
        heading.period,
        heading.unit,
        geo=heading.geo,
        subject=heading.subject,
        is_titled=bool(heading.title) or "title" in stated,
    )
    return replace(from_heading, **stated)


def _heading_of_results(run: Run) -> Heading:
    """Return the input's heading, amended if the run derived or updated the table."""
    heading = _heading_of_input(run)
    figures = run.manifest["figures"]
    model = figures.get("derived_by")
    if model is not None:
        subject: Subject = "product" if model in "AB" else "industry"
        title = f"Input-output table, {subject} by {subject}, from supply and use tables"
        heading = replace(heading, title=title, subject=subject)
    if figures.get("balance_totals") is not None:  # the heading is that of the earlier year
        title = f"Update of: {heading.title}" if heading.title else ""
        heading = replace(heading, title=title, period="")
    return heading


def _heading_of_input(run: Run) -> Heading:
    if run.rules.stores_what_it_shows:
        return Heading(**run.reading["heading"])
    # An earlier run has the words above its table only in a note.
    lines: list[str] = []
    for note in run.reading["notes"]:
        match = re.fullmatch(r'Title: "(.*)"\.', note["text"])
        if match:
            lines += match[1].split("; ")
    return heading_in(lines)
