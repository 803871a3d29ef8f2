"""A publication: all that the public may see. Every file of a package is written from it alone."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.publication.growth import Growth
from wassily.publication.language import Language, Message, Words

HIDDEN = "[c]"
NOT_AVAILABLE = "[x]"
NOT_APPLICABLE = "[z]"


@dataclass(frozen=True)
class About:
    """What a release is. A text that is not known is empty."""

    title: Words
    publisher: str
    period: str
    unit: str
    has_row_units: bool
    prices: str | None
    """It is "current", "previous_year" or a base year; None for what is not in money."""
    licence: str
    geo: str
    notes: Sequence[str]
    run: str
    compiled: datetime
    version: str


def prices_in_words(prices: str) -> Message:
    """Return a price basis as a heading states it."""
    if prices == "current":
        return Message("At current prices")
    if prices == "previous_year":
        return Message("At the previous year's prices")
    if prices:
        return Message("At {year} prices", year=prices)
    return Message("Price basis not stated")


@dataclass(frozen=True, eq=False)
class PublishedTable:
    """One table. Its frame has no index, and its columns of text come first."""

    name: str
    title: Message
    unit: Message
    notes: Sequence[Message]
    frame: pd.DataFrame
    named_columns: int
    """How many of the first columns wassily names. The rest are headed by the user's codes."""
    is_hidden: Mask | None = None
    """Which cells of the frame are confidential, if any are. They hold NaN."""
    is_unavailable: Mask | None = None
    """Which of its other NaN stand for a figure that is not known. The rest cannot have one."""
    phrases: Collection[str] = ()
    """The labels and headings in the frame that are wassily's own, and so are translated."""
    decimals: int | None = None
    """The decimals to which its figures have been rounded, if they have."""
    is_at_other_prices: bool = False
    """Whether its notes give its prices, which are not those of the release."""

    @property
    def named_keys(self) -> list[str]:
        """The names of the first columns."""
        return list(map(str, self.frame.columns[: self.named_columns]))

    def hidden_in(self, column: int) -> Mask:
        """Say which cells of a column are confidential."""
        if self.is_hidden is None:
            return np.zeros(len(self.frame), dtype=bool)
        return self.is_hidden[:, column]


@dataclass(frozen=True, eq=False)
class Symmetric:
    """A symmetric table with its margins. With no output, its flows and inputs are per unit."""

    codes: Sequence[str]
    labels: Sequence[str]
    flows: Array
    output: Array | None
    demand: pd.DataFrame
    inputs: pd.DataFrame
    """Like `demand`, it has a row for each sector and a column for each line."""
    corner: pd.DataFrame
    """Each input under each final use, where the table gives that."""
    demand_labels: Mapping[str, str] = field(default_factory=dict)
    input_labels: Mapping[str, str] = field(default_factory=dict)
    demand_roles: Mapping[str, str] = field(default_factory=dict)
    input_roles: Mapping[str, str] = field(default_factory=dict)
    """Each is "value_added", "imports", "taxes" or nothing."""
    residual: str | None = None
    """The input that is output less all other costs, if the table prints no value added."""
    has_known_roles: bool = True
    """False for a run that kept no margins, whose inputs and their roles are worked out."""

    def inputs_with_role(self, role: str) -> list[str]:
        """Return the names of the inputs that have a role."""
        return [name for name in self.inputs.columns if self.input_roles.get(name) == role]

    @property
    def import_columns(self) -> list[str]:
        """The names of the columns of final demand that take imports away."""
        return [name for name in self.demand.columns if self.demand_roles.get(name) == "imports"]


class HiddenObservations(NamedTuple):
    """A table with 1 for each hidden figure, and 0 for the others."""

    cells: Symmetric
    value_added: Array | None
    """Its total may be published though its parts are not."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The symmetric table as it goes into the SDMX file."""

    table: Symmetric
    """A hidden cell holds its stand-in."""
    hidden: HiddenObservations | None
    flows: str
    """It is "domestic", "total" or "unknown"."""
    is_estimate: bool


class Purchase(NamedTuple):
    """A published cell of the flows. The sectors are given by their positions."""

    supplier: int
    buyer: int
    value: float


@dataclass(frozen=True, eq=False)
class Amounts:
    """What a bulletin tells of the symmetric table. A figure that is hidden or unknown is NaN."""

    output: Array
    value_added: Array
    total_output: float
    total_value_added: float
    residual: Message | None
    """What value added is called, if it is derived as the residual."""
    is_value_added_alone: bool
    """False for a residual that may hold taxes or imports too."""
    gdp: float
    final_uses: Sequence[tuple[str, float]]
    purchases: Sequence[Sequence[Purchase]]
    """For each sector, the largest from other sectors, the largest first."""
    flows: str
    """Whether those are "domestic" or "total", or else "unknown"."""
    decimals: int | None
    """The decimals to which the table has been rounded, if it has."""


@dataclass(frozen=True, eq=False)
class Multipliers:
    """What a bulletin tells of the multipliers."""

    frame: pd.DataFrame
    """A row for each sector, with any of the columns of the table `multiplier_summary`."""
    decimals: int
    """The decimals that the table's rounding supports."""
    employment: str
    """What the source calls employment, with its unit if it gives one."""
    total_employment: float
    flows: str

    @property
    def has_effects(self) -> bool:
        """Whether it has a measure besides output."""
        return any("_effect_" in name for name in self.frame.columns)


@dataclass(frozen=True, eq=False)
class Highlights:
    """The figures of a bulletin. Each part is there only if its table is published."""

    subject: str
    """It is "industry", "product", "variable", "state" or "sector"."""
    codes: Sequence[str]
    labels: Sequence[str]
    amounts: Amounts | None
    multipliers: Multipliers | None


@dataclass(frozen=True)
class Quality:
    """The checks by their public titles, and what a reader must know of the figures."""

    checks: Mapping[str, Sequence[Message]]
    """By outcome: "pass", "warn", "waived" or "skipped"."""
    methods: Sequence[Message]
    has_estimates: bool
    confidentiality: Sequence[Message]
    rounding: Sequence[Message]


@dataclass(frozen=True)
class Revised:
    """What a bulletin tells of the revisions since an earlier edition."""

    by_measure: Mapping[str, bool]
    """Whether any multiplier or effect was revised, for each measure that both editions have."""
    largest: Mapping[str, tuple[int, float]]
    """By type, "I" or "II": the sector whose output multiplier was revised most, and the share."""
    turnover: int
    """How many sectors only one of the editions has."""
    notes: Sequence[Message]


@dataclass(frozen=True)
class Edition:
    """What a run is once it is published."""

    number: int
    """Its place among the editions of its period and price basis, from 1."""
    replaces: str | None
    """The id of the edition before."""
    approvers: Sequence[str]


class PeriodFolder(NamedTuple):
    """The part of a series' package that holds one of its tables."""

    path: str
    period: str
    is_at_previous_prices: bool
    compile: Callable[[], "Publication"]
    """It is called as the folder is written, so that only one period is in memory at a time."""


@dataclass(frozen=True, eq=False)
class Publication:
    """The chosen tables, after protection and rounding, and the words that go with them."""

    about: About
    language: Language
    tables: Sequence[PublishedTable]
    observations: Observations | None
    highlights: Highlights
    assumptions: Sequence[Message]
    quality: Quality
    revised: Revised | None = None
    edition: Edition | None = None
    """None for a package that was only exported."""
    growth: Growth | None = None
    periods: Sequence[PeriodFolder] = ()
    """Only a series has these two."""
