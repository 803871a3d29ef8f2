"""The standard classifications of industries and products: their sections, and their divisions.

ISIC, NACE and CPA agree down to the two-digit divisions, revision by revision, so one entry serves
all three. What NAICS calls a sector is a section here, and its two digits are its divisions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


class Section(NamedTuple):
    """A section, with the first and last of its divisions."""

    code: str
    divisions: tuple[int, int] | None
    name: str
    landmark: str = ""
    """A pattern for an English label that belongs here, and seldom anywhere else."""
    may_be_absent: bool = False
    """Whether the table of a whole economy may have no sector in it."""


@dataclass(frozen=True, eq=False)
class Classification:
    """One classification, with its sections in their own order."""

    key: str
    """Its name in a job."""
    title: str
    sections: tuple[Section, ...]
    has_letters: bool = True
    subsections: tuple[str, ...] = ()
    """The pairs of letters that stand for a part of the section with the first letter."""
    special_codes: Mapping[str, str] = field(default_factory=dict)
    """Patterns for a publisher's own codes, each with its section."""

    @cached_property
    def place_of_division(self) -> dict[int, int]:
        """The position of each division's section."""
        places = {}
        for place, section in enumerate(self.sections):
            if section.divisions is not None:
                first, last = section.divisions
                places.update(dict.fromkeys(range(first, last + 1), place))
        return places

    @cached_property
    def place_of_code(self) -> dict[str, int]:
        """The position of each section, by its code and by those of its subsections."""
        places = {section.code: place for place, section in enumerate(self.sections)}
        return places | {pair: places[pair[0]] for pair in self.subsections}


_CONSTRUCTION = r"^construction"
_FINANCE = r"^(financ|insurance)"
_REAL_ESTATE = r"^real estate"
_GOVERNMENT = r"^public admin"
_EDUCATION = r"^education"
_HEALTH = r"^(human )?health"

_ISIC_3 = Classification(
    "isic3",
    "ISIC Rev. 3 (NACE Rev. 1, CPA 2002)",
    (
        Section("A", (1, 2), "Agriculture, hunting and forestry"),
        Section("B", (5, 5), "Fishing", may_be_absent=True),
        Section("C", (10, 14), "Mining and quarrying", may_be_absent=True),
        Section("D", (15, 37), "Manufacturing"),
        Section("E", (40, 41), "Electricity, gas and water supply"),
        Section("F", (45, 45), "Construction", _CONSTRUCTION),
        Section("G", (50, 52), "Wholesale and retail trade; repairs"),
        Section("H", (55, 55), "Hotels and restaurants"),
        Section("I", (60, 64), "Transport, storage and communications"),
        Section("J", (65, 67), "Financial intermediation", _FINANCE),
        Section("K", (70, 74), "Real estate, renting and business activities", _REAL_ESTATE),
        Section("L", (75, 75), "Public administration and defence", _GOVERNMENT),
        Section("M", (80, 80), "Education", _EDUCATION),
        Section("N", (85, 85), "Health and social work", _HEALTH),
        Section("O", (90, 93), "Other community, social and personal service activities"),
        Section("P", (95, 97), "Activities of households", may_be_absent=True),
        Section("Q", (99, 99), "Extraterritorial organisations and bodies", may_be_absent=True),
    ),
    subsections=("CA", "CB", *(f"D{letter}" for letter in "ABCDEFGHIJKLMN")),
)

_A_TO_F = (
    Section("A", (1, 3), "Agriculture, forestry and fishing"),
    Section("B", (5, 9), "Mining and quarrying", may_be_absent=True),
    Section("C", (10, 33), "Manufacturing"),
    Section("D", (35, 35), "Electricity, gas, steam and air conditioning supply"),
    Section("E", (36, 39), "Water supply, sewerage, waste management and remediation"),
    Section("F", (41, 43), "Construction", _CONSTRUCTION),
)
_H_AND_I = (
    Section("H", (49, 53), "Transportation and storage"),
    Section("I", (55, 56), "Accommodation and food service activities"),
)
_PARTS_OF_C = tuple(f"C{letter}" for letter in "ABCDEFGHIJKLM")

_ISIC_4 = Classification(
    "isic4",
    "ISIC Rev. 4 (NACE Rev. 2, CPA 2008 and 2.1)",
    (
        *_A_TO_F,
        Section("G", (45, 47), "Wholesale and retail trade; repair of motor vehicles"),
        *_H_AND_I,
        Section("J", (58, 63), "Information and communication"),
        Section("K", (64, 66), "Financial and insurance activities", _FINANCE),
        Section("L", (68, 68), "Real estate activities", _REAL_ESTATE),
        Section("M", (69, 75), "Professional, scientific and technical activities"),
        Section("N", (77, 82), "Administrative and support service activities"),
        Section("O", (84, 84), "Public administration and defence", _GOVERNMENT),
        Section("P", (85, 85), "Education", _EDUCATION),
        Section("Q", (86, 88), "Human health and social work activities", _HEALTH),
        Section("R", (90, 93), "Arts, entertainment and recreation"),
        Section("S", (94, 96), "Other service activities"),
        Section("T", (97, 98), "Activities of households", may_be_absent=True),
        Section("U", (99, 99), "Extraterritorial organisations and bodies", may_be_absent=True),
    ),
    subsections=(*_PARTS_OF_C, "JA", "JB", "JC", "MA", "MB", "MC", "QA", "QB"),
)

_ISIC_5 = Classification(
    "isic5",
    "ISIC Rev. 5 (NACE Rev. 2.1, CPA 2.2)",
    (
        *_A_TO_F,
        Section("G", (46, 47), "Wholesale and retail trade"),
        *_H_AND_I,
        Section("J", (58, 60), "Publishing, broadcasting, and content production and distribution"),
        Section("K", (61, 63), "Telecommunication, computing and other information services"),
        Section("L", (64, 66), "Financial and insurance activities", _FINANCE),
        Section("M", (68, 68), "Real estate activities", _REAL_ESTATE),
        Section("N", (69, 75), "Professional, scientific and technical activities"),
        Section("O", (77, 82), "Administrative and support service activities"),
        Section("P", (84, 84), "Public administration and defence", _GOVERNMENT),
        Section("Q", (85, 85), "Education", _EDUCATION),
        Section("R", (86, 88), "Human health and social work activities", _HEALTH),
        Section("S", (90, 93), "Arts, sports and recreation"),
        Section("T", (94, 96), "Other service activities"),
        Section("U", (97, 98), "Activities of households", may_be_absent=True),
        Section("V", (99, 99), "Extraterritorial organisations and bodies", may_be_absent=True),
    ),
    subsections=_PARTS_OF_C,
)

_NAICS = Classification(
    "naics",
    "NAICS",
    (
        Section("11", (11, 11), "Agriculture, forestry, fishing and hunting"),
        Section("21", (21, 21), "Mining, quarrying, and oil and gas extraction"),
        Section("22", (22, 22), "Utilities"),
        Section("23", (23, 23), "Construction", _CONSTRUCTION),
        Section("31-33", (31, 33), "Manufacturing"),
        Section("42", (42, 42), "Wholesale trade"),
        Section("44-45", (44, 45), "Retail trade"),
        Section("48-49", (48, 49), "Transportation and warehousing"),
        Section("51", (51, 51), "Information"),
        Section("52", (52, 52), "Finance and insurance", _FINANCE),
        Section("53", (53, 53), "Real estate and rental and leasing", _REAL_ESTATE),
        Section("54", (54, 54), "Professional, scientific and technical services"),
        Section("55", (55, 55), "Management of companies and enterprises", may_be_absent=True),
        Section("56", (56, 56), "Administrative, support and waste management services"),
        Section("61", (61, 61), "Educational services", _EDUCATION),
        Section("62", (62, 62), "Health care and social assistance", _HEALTH),
        Section("71", (71, 71), "Arts, entertainment and recreation"),
        Section("72", (72, 72), "Accommodation and food services"),
        Section("81", (81, 81), "Other services, except public administration"),
        Section("92", (92, 92), "Public administration", _GOVERNMENT, may_be_absent=True),
        Section("G", None, "Government and special industries, outside NAICS", may_be_absent=True),
    ),
    has_letters=False,
    # The US Bureau of Economic Analysis has codes of its own for retail, housing and government.
    special_codes={
        r"4[AB]0*": "44-45",
        r"HS|ORE|S0080*": "53",
        r"G(F|SL)[A-Z]*|S00[1-79]\d*": "G",
    },
)

CLASSIFICATIONS = {entry.key: entry for entry in (_ISIC_4, _ISIC_5, _ISIC_3, _NAICS)}
"""By their names in a job. Of two that give a table the same groups, the earlier is taken."""
