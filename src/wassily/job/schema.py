"""The keys of a job file."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from wassily.job.dynamic import Dynamic
from wassily.job.full import CAPITAL_FROM_SURPLUS, GROWTH, lacks_source
from wassily.job.location import (
    AnyCase,
    BySector,
    Codes,
    File,
    Number,
    Positive,
    Section,
    Text,
    Words,
    as_list,
)
from wassily.job.location import Location as Location
from wassily.job.preparation import Balance, UseSource, Valuation
from wassily.job.preparation import TableSource as TableSource
from wassily.job.publishing import Disclosure, Release
from wassily.job.questions import Impacts as Impacts
from wassily.job.questions import MeasureKinds, Paths
from wassily.job.questions import TypeII as TypeII
from wassily.job.series import InSeries, Series


class PublishedInverse(Location):
    """`[published_inverse]`."""

    scale: Positive = 1.0


def _check_groups(value: object) -> object:
    """Return the value of `groups`, which is a word, a count, or a falling list of counts."""
    if value in ("auto", "regions", "sections"):
        return value
    counts: Sequence[Any] = value if isinstance(value, list | tuple) else [value]
    are_counts = bool(counts) and all(type(count) is int and count > 1 for count in counts)
    if are_counts and all(finer > coarser for finer, coarser in pairwise(counts)):
        return value
    raise ValueError(
        'it should be "sections", "regions", "auto", a number from 2 up, or falling numbers such '
        "as [8, 2]"
    )


_CLASSIFICATION_NAMES = {
    "isic3": ("isic3", "isic31", "nace1", "nace11", "cpa2002"),
    "isic4": ("isic4", "nace2", "cpa2008", "cpa21"),
    "isic5": ("isic5", "nace21", "cpa22"),
    "naics": ("naics",),
}


def _check_classification(value: object) -> str:
    """Return the key of a classification that may be written in full, as "NACE Rev. 2" is."""
    name = re.sub(r"rev|[\W_]", "", str(value).lower())
    for key, names in _CLASSIFICATION_NAMES.items():
        if name in names:
            return key
    raise ValueError(
        'it should be "naics", or a name with its revision, such as "isic4", "nace2" or "cpa2.1"'
    )


class Aggregation(Section):
    """`[aggregation]`."""

    concordance: Location | None = None
    regions: Location | None = None
    groups: Annotated[
        Literal["auto", "regions", "sections"] | int | tuple[int, ...] | None,
        BeforeValidator(_check_groups),
    ] = None
    classification: Annotated[str, BeforeValidator(_check_classification)] | None = None
    weighted: bool = True
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 0.05
    decomposable: Location | None = None
    start: Text | None = None
    start_vector: BySector | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        has_groups = self.groups is not None
        has_file = self.concordance is not None or self.regions is not None
        if has_groups == has_file:
            raise ValueError('give either a concordance, or groups such as "auto"')
        if self.classification is not None and self.groups != "sections":
            raise ValueError('classification goes only with groups = "sections"')
        if self.start is not None and self.start_vector is not None:
            raise ValueError("give either start or start_vector")
        return self


class ModelSource(Location):
    """`[model]`."""

    paths: Location | None = None
    values: dict[str, Number] = {}
    periods: Annotated[int, Field(ge=1, le=10_000)] | None = None
    horizon: Annotated[int, Field(ge=1, le=100)] = 8
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    blocks: tuple[Codes, ...] = ()
    modes: Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(as_list)] = ()
    stability: Annotated[Literal["stable", "unit_root", "growing"], AnyCase] = "stable"


class Norms(Section):
    """`[norms]`."""

    units: BySector | None = None
    basis: Location | None = None
    holder: Annotated[
        tuple[Annotated[Number, Field(ge=1, le=2)], ...], BeforeValidator(as_list)
    ] = ()

    @model_validator(mode="after")
    def _has_one_basis(self) -> Self:
        if self.units is not None and self.basis is not None:
            raise ValueError("give either units or a basis")
        return self


class Derivation(Section):
    """`[derive]`."""

    model: Annotated[
        Literal["A", "B", "C", "D"], BeforeValidator(lambda text: str(text).upper())
    ] = "D"
    scrap: Codes = ()
    vectors: Location | None = None
    vectors_by: Annotated[Literal["industry", "product"] | None, AnyCase] = None

    @model_validator(mode="after")
    def _scrap_has_market_shares(self) -> Self:
        if self.scrap and self.model in "AC":
            raise ValueError("scrap applies to models B and D only")
        return self


class Footprints(Section):
    """`[footprints]`."""

    trace: bool = True
    measures: Codes = ()
    regions: dict[str, Words] = {}


_Block = Annotated[str, Field(pattern="^[a-z0-9-]+/[^/]+$")]


class Schedule(Section):
    """`[schedule]`."""

    cron: Words | None = None
    interval: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    timezone: str = "UTC"
    settle: Annotated[Number, Field(ge=0, le=3600)] = 10
    notify: _Block | None = None
    notify_approvers: _Block | None = None

    @model_validator(mode="after")
    def _has_one_clock(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError("give either cron or interval")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, OSError, ValueError):
            raise ValueError(
                f'"{self.timezone}" is not a time zone, such as "Europe/London"'
            ) from None
        return self


class Fetch(Section):
    """`[fetch]`."""

    timeout: Annotated[Positive, Field(le=86_400)] = 60.0
    max_megabytes: Positive = 2000.0
    private: bool = True


class GateSetting(Section):
    """One entry of `[gates]`."""

    severity: Literal["fail", "warn"] | None = None
    threshold: Number | None = None
    required: bool | None = None
    _is_bare: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _from_bare_severity(cls, value: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(value, str):
            return validate(value)
        setting = validate({"severity": value})
        setting._is_bare = True
        return setting

    @property
    def is_bare(self) -> bool:
        """Whether the job gives the severity alone, as in `accounts = "fail"`."""
        return self._is_bare


class Waiver(Section):
    """One entry of `[[waivers]]`."""

    gate: str
    reason: Words
    by: Words
    periods: Codes = ()

    def covers(self, period: str) -> bool:
        """Say whether it holds for one period of a series. With no `periods`, it holds for all."""
        return not self.periods or period in self.periods


class Suite(File):
    """One entry of `[[suites]]`."""

    on: Words


_SECTIONS_NOT_FOR_MODELS = {
    "supply",
    "use",
    "derive",
    "valuation",
    "table",
    "imported_use",
    "domestic_use",
    "total_use",
    "balance",
    "previous_edition",
    "published_inverse",
    "dynamic",
    "type_ii",
    "impacts",
    "paths",
    "measures",
    "footprints",
    "series",
}

_SECTIONS_NOT_FOR_PHYSICAL_TABLES = {
    "aggregation": "groups and their bias add up different products",
    "series": "growth and its causes add up different products",
    "balance": "balancing needs columns that add up",
    "type_ii": "households' purchases cannot be added up to test them against their income",
    **dict.fromkeys(
        ("imported_use", "domestic_use", "total_use"),
        "a sector's imported inputs cannot be added up",
    ),
}
"""Each with the reason."""


class Job(Section):
    """A whole job file."""

    name: Words
    rules: Annotated[int, Field(strict=True, ge=1)] | None = None
    full: bool = False
    table: TableSource | None = None
    model: ModelSource | None = None
    supply: Location | None = None
    use: UseSource | None = None
    imported_use: Location | None = None
    domestic_use: Location | None = None
    total_use: Location | None = None
    valuation: Valuation | None = None
    balance: Balance | None = None
    derive: Derivation | None = None
    type_ii: TypeII | None = None
    impacts: Impacts | None = None
    paths: Paths | None = None
    measures: MeasureKinds | None = None
    footprints: Footprints | None = None
    previous_edition: Location | None = None
    published_inverse: PublishedInverse | None = None
    aggregation: Aggregation | None = None
    dynamic: Dynamic | None = None
    norms: Norms | None = None
    series: Series | None = None
    in_series: InSeries | None = None
    release: Release | None = None
    disclosure: Disclosure | None = None
    schedule: Schedule | None = None
    fetch: Fetch | None = None
    gates: dict[str, GateSetting] = {}
    waivers: tuple[Waiver, ...] = ()
    suites: tuple[Suite, ...] = ()
    _file: Path | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _with_assumptions_of_full(cls, keys: Any) -> Any:
        """Give a plan with no source of capital those assumptions that it does not change."""
        if not isinstance(keys, dict) or keys.get("full") is not True:
            return keys
        plan = keys.get("dynamic")
        if not isinstance(plan, dict):
            return keys
        terms = plan.get("capital") or []
        if not isinstance(terms, list) or not all(map(lacks_source, terms)):
            return keys
        terms = [{**CAPITAL_FROM_SURPLUS, **term} for term in terms]
        return {**keys, "dynamic": {"growth": GROWTH, **plan, "capital": terms}}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = {name for name, value in self if value is not None}
        has_pair = "supply" in given and "use" in given
        if "table" not in given and "model" not in given and not has_pair:
            raise ValueError(
                "table.file is required, or else a [model], or both [supply] and [use]"
            )
        for source, excluded in (
            ("model", _SECTIONS_NOT_FOR_MODELS),
            ("table", {"supply", "use"}),
        ):
            clashes = sorted(given & excluded)
            if source in given and clashes:
                raise ValueError(
                    f"[{clashes[0]}] does not go with [{source}], so remove one of them"
                )
        if "published_inverse" in given and not self.has_inverse:
            raise ValueError("[published_inverse] needs the inverse, so remove it or table.inverse")
        return self

    @model_validator(mode="after")
    def _has_parts_of_one_table(self) -> Self:
        parts = [key for key in ("imported_use", "domestic_use", "total_use") if getattr(self, key)]
        if parts and self.is_update:
            raise ValueError(
                f"[{parts[0]}] belongs to the table as it is, and not to its update by "
                "balance.totals, so remove one of them"
            )
        if self.domestic_use and self.valuation and not self.valuation.layers:
            raise ValueError(
                "[domestic_use] is at basic prices already, so name it under [use], and remove "
                "[valuation]"
            )
        return self

    @model_validator(mode="after")
    def _has_groups_to_plan_for(self) -> Self:
        is_weighted = self.full if self.aggregation is None else self.aggregation.weighted
        if self.dynamic is not None and self.dynamic.aggregated and not is_weighted:
            raise ValueError(
                "dynamic.aggregated needs the aggregated table, so add an [aggregation] that is "
                "weighted"
            )
        return self

    @model_validator(mode="after")
    def _adds_no_unlike_units(self) -> Self:
        if self.table is None or not self.table.physical:
            return self
        for section, reason in _SECTIONS_NOT_FOR_PHYSICAL_TABLES.items():
            if getattr(self, section) is not None:
                raise ValueError(
                    f"[{section}] does not go with table.physical, since {reason}. Remove "
                    f"[{section}], or give the table in money"
                )
        return self

    @model_validator(mode="after")
    def _has_periods_to_waive(self) -> Self:
        if self.series is None and any(waiver.periods for waiver in self.waivers):
            raise ValueError("a waiver's periods go only with [series], so remove them")
        return self

    @property
    def file(self) -> Path | None:
        """The job file, if there is one. It is not a key."""
        return self._file

    def read_from(self, file: Path) -> Self:
        """Return a copy of the job that records the job file from which it was read."""
        job = self.model_copy()
        job._file = file
        return job

    @property
    def has_inverse(self) -> bool:
        """Whether the full Leontief inverse is wanted."""
        return self.table is None or self.table.inverse

    @property
    def names_parts(self) -> bool:
        """Whether a table of imported or of domestic uses goes with the main one."""
        return self.imported_use is not None or self.domestic_use is not None

    @property
    def is_update(self) -> bool:
        """Whether the table is brought to a later year's totals."""
        return self.balance is not None and self.balance.totals is not None

    @property
    def source(self) -> Location:
        """The main input."""
        source = self.table or self.model or self.use
        assert source is not None
        return source
