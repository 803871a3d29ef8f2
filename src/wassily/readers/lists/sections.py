"""Group a table's sectors into the standard sections that their codes belong to.

The same digits mean different industries in different classifications, and many national codes
only look like standard ones. So a classification is taken only if every code fits it, and there is
evidence for it that chance would not give. A job may also state it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wassily.errors import InputError
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.lists.classifications import CLASSIFICATIONS, Classification
from wassily.readers.lists.industry_codes import (
    Point,
    are_line_numbers,
    may_have_lost_zeros,
    plain_codes,
    ranges_in,
)
from wassily.tables.groups import Grouping, Level
from wassily.tables.regions import regions_and_sectors
from wassily.tables.table import Note, Table

_MIN_AGREEING_SECTIONS = 3
"""Two could be chance: most classifications start with A01, and have manufacturing under C."""

_REMEDY = 'Under [aggregation], give a concordance in place of groups, or set groups = "auto".'


class Span(NamedTuple):
    """The positions of the first and last section that a code or a group covers."""

    first: int
    last: int


class Sections(NamedTuple):
    """The groups, with the classification that gave them."""

    grouping: Grouping
    classification: str
    note: Note


def read_sections(table: Table, classification: str | None) -> Sections:
    """Return the standard sections of a table's codes, and how they were found.

    Parameters
    ----------
    table : Table
        In a multi-regional table, each region has its own sections.
    classification : str or None
        A key of `CLASSIFICATIONS`. If None, it is recognised from the codes and labels.

    Returns
    -------
    Sections
        The grouping has one level, in the classification's order. Sections that share a code make
        one group.

    Raises
    ------
    InputError
        If the codes do not settle the classification, do not fit it, or leave nothing to group.
    """
    regions, sectors = regions_and_sectors(table) or (None, list(table.codes))
    codes = _Codes(table.origin.name, sectors, table.labels)
    if classification is None:
        fit = _recognise(codes)
    else:
        fit = _Fit(codes, CLASSIFICATIONS[classification])
        if fit.misfits:
            raise InputError(f"In {codes.source}, {fit.misfit_text}. {_REMEDY}")
    obstacle = _obstacle(fit)
    if obstacle:
        raise InputError(obstacle)
    return Sections(Grouping([_level(fit, regions)]), fit.classification.key, _note(fit))


@dataclass(frozen=True, eq=False)
class _Codes:
    """Each sector's code, without its region, and its label."""

    source: str
    written: Sequence[str]
    labels: Sequence[str]

    @cached_property
    def plain(self) -> dict[str, str]:
        """The plain form of each code that occurs."""
        distinct = list(dict.fromkeys(self.written))
        return dict(zip(distinct, plain_codes(distinct), strict=True))

    @cached_property
    def starts(self) -> list[Point]:
        """Where each range in the codes begins."""
        return [start for code in self.plain.values() for start, _ in ranges_in(code) or ()]


@dataclass(frozen=True, eq=False)
class _Fit:
    """The codes, read in one classification."""

    codes: _Codes
    classification: Classification

    @cached_property
    def spans(self) -> dict[str, Span]:
        """The sections of each code that fits."""
        spans = {code: self._span(plain) for code, plain in self.codes.plain.items()}
        return {code: span for code, span in spans.items() if span is not None}

    @cached_property
    def misfits(self) -> list[str]:
        """The codes that the classification does not have."""
        return [code for code in self.codes.plain if code not in self.spans]

    @property
    def misfit_text(self) -> str:
        """A clause that names the misfits."""
        verb = "is no code" if len(self.misfits) == 1 else "are no codes"
        return f"{_quoted(self.misfits)} {verb} of {self.classification.title}"

    def _span(self, code: str) -> Span | None:
        for pattern, section in self.classification.special_codes.items():
            if re.fullmatch(pattern, code):
                place = self.classification.place_of_code[section]
                return Span(place, place)
        places = []
        for start, end in ranges_in(code) or ():
            first = self._place(start)
            last = self._place(end)
            if first is None or last is None or last < first:
                return None
            places += [first, last]
        return Span(min(places), max(places)) if places else None

    def _place(self, point: Point) -> int | None:
        """Return the position of a point's section, unless its letters and digits disagree."""
        places = set()
        if point.letters:
            if not self.classification.has_letters:
                return None
            places.add(self.classification.place_of_code.get(point.letters))
        if point.division is not None:
            places.add(self.classification.place_of_division.get(point.division))
        return places.pop() if len(places) == 1 else None

    @cached_property
    def groups(self) -> list[Span]:
        """The sections that have a sector, joined wherever a code covers several."""
        groups: list[Span] = []
        for span in sorted(set(self.spans.values())):
            if groups and span.first <= groups[-1].last:
                groups[-1] = Span(groups[-1].first, max(groups[-1].last, span.last))
            else:
                groups.append(span)
        return groups

    @cached_property
    def group_of(self) -> dict[str, int]:
        """The position of each code's group."""
        starts = [group.first for group in self.groups]
        return {
            code: int(np.searchsorted(starts, span.first, "right")) - 1
            for code, span in self.spans.items()
        }

    @cached_property
    def names(self) -> dict[str, str]:
        """Each group's label, by its code: D_E for two sections, and B-E for more."""
        names = {}
        for group in self.groups:
            sections = self.classification.sections[group.first : group.last + 1]
            code = "_".join(section.code for section in sections)
            if len(sections) > 2 and self.classification.has_letters:
                code = f"{sections[0].code}-{sections[-1].code}"
            names[code] = " + ".join(section.name for section in sections)
        return names

    @property
    def has_agreeing_letters(self) -> bool:
        """Whether letters and digits say the same thing in several sections."""
        letters = {
            start.letters[0] for start in self.codes.starts if start.letters and start.division
        }
        return len(letters) >= _MIN_AGREEING_SECTIONS

    @property
    def covers_the_economy(self) -> bool:
        """Whether there are divisions, and every section that an economy must have is present.

        Codes that keep to the divisions across the whole range, and miss each gap between them,
        are no coincidence. Korea's older codes miss the gaps too, but have nothing from 77 to 82.
        """
        numbered = {self._place(start) for start in self.codes.starts if start.division}
        covered = {place for group in self.groups for place in range(group.first, group.last + 1)}
        return len(numbered) >= _MIN_AGREEING_SECTIONS and all(
            place in covered or section.may_be_absent
            for place, section in enumerate(self.classification.sections)
        )

    @cached_property
    def support_of_labels(self) -> int:
        """The landmarks, such as "Education", that lie in their section, less those that do not."""
        sectors = set(zip(self.codes.written, self.codes.labels, strict=True))
        support = 0
        for place, section in enumerate(self.classification.sections):
            if not section.landmark:
                continue
            pattern = re.compile(section.landmark, re.IGNORECASE)
            spans = [self.spans[code] for code, label in sectors if pattern.search(label)]
            if any(span.first <= place <= span.last for span in spans):
                support += 1
            elif spans:
                support -= 1
        return support

    @property
    def is_evident(self) -> bool:
        """Whether more speaks for the classification than that no code contradicts it."""
        if self.support_of_labels < 0:
            return False
        if self.support_of_labels >= _MIN_AGREEING_SECTIONS:
            return True
        return self.has_agreeing_letters or self.covers_the_economy


def _recognise(codes: _Codes) -> _Fit:
    """Return the one reading that the evidence supports."""
    if are_line_numbers(list(codes.plain.values())):
        raise InputError(
            f"In {codes.source}, the codes {_quoted(list(codes.plain))} only number the sectors, "
            f"so they give no sections. {_REMEDY}"
        )
    readings = [_Fit(codes, classification) for classification in CLASSIFICATIONS.values()]
    fits = [fit for fit in readings if not fit.misfits]
    if not fits:
        nearest = min(readings, key=lambda fit: len(fit.misfits))
        raise InputError(
            f"The codes of {codes.source} are not those of ISIC, NACE, CPA or NAICS. The nearest "
            f"fails, since {nearest.misfit_text}. {_REMEDY}"
        )
    evident = [fit for fit in fits if fit.is_evident]
    if evident:
        best = max(evident, key=lambda fit: fit.support_of_labels)
        rivals = [fit for fit in evident if fit.support_of_labels == best.support_of_labels]
        if all((fit.names, fit.group_of) == (best.names, best.group_of) for fit in rivals):
            return best
    usable = [fit for fit in fits if not _obstacle(fit)]
    if not usable:
        raise InputError(_obstacle(fits[0]))
    titles = " or ".join(fit.classification.title for fit in usable)
    raise QuestionError(
        f"The codes of {codes.source}, {_quoted(list(codes.plain))}, could be those of {titles}, "
        "but the table does not settle it. If they are, say so with classification under "
        "[aggregation]. If they are not, give a concordance in place of groups.",
        [
            PossibleAnswer(
                {"aggregation.classification": fit.classification.key}, fit.classification.title
            )
            for fit in usable
        ],
    )


def _obstacle(fit: _Fit) -> str:
    """Say why codes that all fit still give no useful sections, or return nothing."""
    codes = fit.codes
    subject = f"In {codes.source}, the codes {_quoted(list(codes.plain))}"
    if fit.classification.has_letters and may_have_lost_zeros(list(codes.plain.values())):
        return (
            f"{subject} differ in length, and none starts with 0. A spreadsheet may have dropped "
            "their leading zeros, so that 191 could be 01.91 or 19.1. Write them with their zeros "
            "or their dots, or give a concordance in place of groups."
        )
    if len(fit.groups) == 1:
        return (
            f"{subject} all lie in one section of {fit.classification.title}, so sections would "
            f"leave a single group. {_REMEDY}"
        )
    if len(fit.groups) == len(codes.plain):
        return (
            f"{subject} all lie in different sections, so sections would leave the table as it is. "
            f"{_REMEDY}"
        )
    return ""


def _level(fit: _Fit, regions: Sequence[str] | None) -> Level:
    """Return the groups in the classification's order, region by region if there are regions."""
    codes = list(fit.names)
    labels = list(fit.names.values())
    groups = np.array([fit.group_of[code] for code in fit.codes.written])
    if regions is not None:
        region_numbers = {region: k for k, region in enumerate(dict.fromkeys(regions))}
        groups += len(codes) * np.array([region_numbers[region] for region in regions])
        codes = [f"{region}_{code}" for region in region_numbers for code in codes]
        labels = [f"{region}: {label}" for region in region_numbers for label in labels]
    present, rows = np.unique(groups, return_inverse=True)
    shares = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    return Level(tuple(codes[k] for k in present), tuple(labels[k] for k in present), shares)


def _note(fit: _Fit) -> Note:
    text = (
        f"The codes were read as {fit.classification.title}, and put into "
        f"{count_of(len(fit.groups), 'group')} by section."
    )
    for name, group in zip(fit.names, fit.groups, strict=True):
        if group.first < group.last:
            joining = [
                code
                for code, span in fit.spans.items()
                if group.first <= span.first < span.last <= group.last
            ]
            text += f" {name} is one group, since no section holds all of {_quoted(joining)}."
        elif fit.classification.sections[group.first].divisions is None:
            outside = [code for code, span in fit.spans.items() if span == group]
            text += f" Group {name} is no standard section. It holds {_quoted(outside)}."
    return Note("interpreted", text)


def _quoted(codes: Sequence[str]) -> str:
    return list_of(f'"{shorten(code, 30)}"' for code in codes)
