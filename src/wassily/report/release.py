"""What a release is called, and the period and unit that it is in."""

import re
from dataclasses import dataclass, replace

from wassily.readers.heading import heading_in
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
        """Such as "in £ million"."""
        return f"in {self.money}" if self.money else "in the table's units"

    @property
    def per_unit(self) -> str:
        """Such as "per £ million"."""
        one = _PLURAL_SCALE.sub(r"\1", self.money)
        return f"per {one or 'unit'}"


def release_of(run: Run) -> Release:
    """Return the description of a run of any format."""
    heading, figures = _heading(run), run.manifest["figures"]
    title, subject = heading.title, heading.subject
    if (model := figures.get("derived_by")) is not None:
        subject = "product" if model in "AB" else "industry"
        title = f"Input-output table, {subject} by {subject}, from supply and use tables"
    if figures.get("balance_totals") is not None:  # the heading is that of the earlier year
        title, heading = f"Update of: {title}" * bool(title), replace(heading, period="")
    stated = {**run.reading.get("release", {})}
    found = Release(
        title or _UNTITLED.get(run.reading["kind"], "Input-output table"),
        heading.period,
        heading.unit,
        geo=heading.geo,
        notes=tuple(stated.pop("notes", ())),
        subject=subject,
        is_titled=bool(title) or "title" in stated,
    )
    return replace(found, **stated)


def _heading(run: Run) -> Heading:
    """A run from before headings were stored has the words above its table in a note."""
    if run.rules.stores_what_it_shows:
        return Heading(**run.reading["heading"])
    notes = (re.fullmatch(r'Title: "(.*)"\.', note["text"]) for note in run.reading["notes"])
    return heading_in([line for found in notes if found for line in found[1].split("; ")])
