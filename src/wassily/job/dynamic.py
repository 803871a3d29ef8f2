"""The keys of `[dynamic]`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wassily.job.location import AnyCase, Codes, Location, Number, Positive, Section

MOST_TIMES = 2001
Lead = Annotated[Number, Field(ge=0, le=1000)]
Rate = Annotated[Number, Field(ge=0.01, le=1e6)]
Whole = Annotated[int, Field(strict=True)]


class ProfileSetting(Section):
    """A `profile`. With no key, it is instant."""

    lead: Lead | None = None
    exponential: Rate | None = None
    erlang: tuple[Annotated[int, Field(ge=1, le=20)], Rate] | None = None
    uniform: Lead | None = None
    weights: (
        Annotated[tuple[Annotated[Number, Field(ge=0)], ...], Field(max_length=1001)] | None
    ) = None

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, value: Any) -> Any:
        return {} if value == "instant" else value

    @model_validator(mode="after")
    def _has_mass_one(self) -> Self:
        if len(self.model_dump(exclude_none=True)) > 1:
            raise ValueError("give only one of lead, exponential, erlang, uniform and weights")
        if self.weights is not None and abs(sum(self.weights) - 1) > 1e-6:
            raise ValueError(f"its weights sum to {sum(self.weights):.7g}, and must sum to one")
        return self


class TermSource(Location):
    """What the entries of `[[dynamic.capital]]` and `[[dynamic.flows]]` share."""

    profile: ProfileSetting = ProfileSetting()
    share: Annotated[Number, Field(ge=0)] = 1.0
    rows: Codes = ()
    columns: Codes = ()
    start: Whole | None = None
    end: Whole | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.start is not None and self.end is not None and self.end < self.start:
            raise ValueError("its end is before its start")
        return self


class FlowSource(TermSource):
    """One entry of `[[dynamic.flows]]`."""

    file: Path | None = None  # type: ignore[assignment]


class CapitalSource(TermSource):
    """One entry of `[[dynamic.capital]]`."""

    holds: Literal["coefficients", "stocks", "investment"] = "coefficients"
    growth: Number | None = None
    depreciation: Annotated[Number, Field(ge=0, le=1)] | None = None

    @model_validator(mode="after")
    def _has_its_rates(self) -> Self:
        if self.holds == "investment" and self.depreciation is None:
            raise ValueError("investment flows need a depreciation rate")
        if self.kind == "flows" and self.holds == "coefficients":
            raise ValueError('say what the figures are, with holds = "stocks" or "investment"')
        return self


class Dynamic(Section):
    """`[dynamic]`."""

    time: Annotated[Literal["discrete", "continuous"], AnyCase] = "discrete"
    periods: Annotated[Whole, Field(ge=0, lt=MOST_TIMES)] = 20
    step: Positive = 1.0
    growth: Annotated[Number, Field(gt=-1)] = 0.0
    extra_demand: Location | None = None
    demand: Location | None = None
    capital_formation: Literal["remove", "keep", "absent"] | None = None
    capital: tuple[CapitalSource, ...] = ()
    flows: tuple[FlowSource, ...] = ()

    @model_validator(mode="after")
    def _fits_its_time(self) -> Self:
        is_dated = any(
            t.start is not None or t.end is not None for t in (*self.capital, *self.flows)
        )
        for is_wrong, reason in (
            (self.demand and self.extra_demand, "give either demand or extra_demand"),
            (self.time == "discrete" and self.step != 1, "step applies to continuous time only"),
            (self.time != "discrete" and is_dated, "start and end apply to discrete time only"),
            (
                self.periods / self.step >= MOST_TIMES,
                f"periods and step give more than {MOST_TIMES:,} times",
            ),
        ):
            if is_wrong:
                raise ValueError(reason)
        return self
