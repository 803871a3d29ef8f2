"""What a release is called, and the period and unit that it is in."""

import re
from dataclasses import dataclass, replace

from wassily.periods import Coverage
from wassily.publication.language import Message, Words
from wassily.readers.layout.heading import heading_in
from wassily.store.runs import Run
from wassily.tables.table import Heading, Subject

_UNTITLED = {
    "model": Message("Linear model"),
    "transition": Message("Transition matrix"),
    "series": Message("Input-output tables"),
}
_DERIVED = {
    "product": Message("Input-output table, product by product, from supply and use tables"),
    "industry": Message("Input-output table, industry by industry, from supply and use tables"),
}
_STATED_KEYS = ("period", "unit", "prices", "publisher", "licence", "geo")
_PLURAL_SCALE = re.compile(r"(?i)\b(thousand|million|billion)s\b( of\b)?")


@dataclass(frozen=True)
class Release:
    """The job's `[release]`, completed from the table's heading. What is not known is empty."""

    public_title: Words
    """The user's own words, or a message that a publication can translate."""
    period: str = ""
    unit: str = ""
    prices: str = ""
    publisher: str = ""
    licence: str = ""
    geo: str = ""
    notes: tuple[str, ...] = ()
    subject: Subject = ""
    is_titled: bool = True
    """Whether the title is the table's own or the job's, and not only that of its kind."""

    @property
    def title(self) -> str:
        """The title, in English unless it is the user's own."""
        return str(self.public_title)

    @property
    def coverage(self) -> Coverage:
        """The period and the price basis."""
        return Coverage(self.period, self.prices)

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
    heading = _heading_of_input(run)
    figures = run.manifest["figures"]
    title: Words = heading.title
    if "derived_by" in figures:
        heading = replace(
            heading, subject="product" if figures["derived_by"] in "AB" else "industry"
        )
        title = _DERIVED[heading.subject]
    if figures.get("balance_totals") is not None:  # the heading is that of the earlier year
        heading = replace(heading, period="", prices="")
        title = title and Message("Update of: {title}", title=title)
    stated = run.reading.get("release", {})
    title = stated.get("title", title)
    from_heading = Release(
        title or _UNTITLED.get(run.reading["kind"], Message("Input-output table")),
        heading.period,
        heading.unit,
        heading.prices,
        geo=heading.geo,
        notes=tuple(stated.get("notes", ())),
        subject=heading.subject,
        is_titled=bool(title),
    )
    return replace(from_heading, **{key: stated[key] for key in _STATED_KEYS if key in stated})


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
