"""The keys of `[dynamic]`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wassily.job.location import AnyCase, BySector, Codes, Location, Number, Positive, Section

MOST_TIMES = 2001
LONGEST_LEAD = 1000
Lead = Annotated[Number, Field(ge=0, le=LONGEST_LEAD)]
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
    leads: Location | None = None
    density: Location | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, value: Any) -> Any:
        return {} if value == "instant" else value

    @model_validator(mode="after")
    def _has_mass_one(self) -> Self:
        given = [key for key, value in self if value is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if self.weights is not None and abs(sum(self.weights) - 1) > 1e-6:
            raise ValueError(f"its weights sum to {sum(self.weights):.7g}, and must sum to one")
        return self

    @property
    def is_instant(self) -> bool:
        """Whether the input comes with the output."""
        if self.weights is not None:
            return self.weights == (1,)
        return not any(value for _, value in self)  # a lead of zero is instant too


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

    file: Path | None = None  # type: ignore[assignment]
    holds: Literal["coefficients", "stocks", "investment"] = "coefficients"
    estimate: Annotated[Literal["stocks", "investment", "surplus"] | None, AnyCase] = None
    formation: Codes = ()
    surplus: Codes = ()
    layout: Annotated[Literal["use", "symmetric"] | None, AnyCase] = None
    growth: Number | None = None
    depreciation: Annotated[Number, Field(ge=0, le=1)] | None = None

    @property
    def figures(self) -> str:
        """What the term's matrix holds, whether it is read or estimated."""
        if self.estimate == "surplus":
            return "investment"
        return self.estimate or self.holds

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.estimate == "surplus" and self.file is not None:
            raise ValueError('estimate = "surplus" rests on the table alone, so remove its file')
        if self.estimate != "surplus" and self.file is None:
            raise ValueError('it needs a file, or estimate = "surplus" to do without one')
        if self.estimate is not None and self.holds not in ("coefficients", self.estimate):
            raise ValueError("holds is for a matrix and estimate for a list, so keep one of them")
        if self.formation and self.estimate is None:
            raise ValueError("formation applies to an estimate only")
        if self.surplus and self.estimate != "surplus":
            raise ValueError('surplus applies to estimate = "surplus" only')
        return self

    @model_validator(mode="after")
    def _has_its_rates(self) -> Self:
        if self.figures == "investment" and self.depreciation is None:
            raise ValueError(
                "investment flows need a depreciation rate, such as depreciation = 0.06"
            )
        if self.kind == "flows" and self.figures == "coefficients":
            raise ValueError('say what the figures are, with holds = "stocks" or "investment"')
        return self


class Dynamic(Section):
    """`[dynamic]`."""

    method: Annotated[Literal["bounded", "capacity"], AnyCase] = "bounded"
    basis: Annotated[Literal["domestic", "total"], AnyCase] = "domestic"
    utilisation: BySector = 1.0
    aggregated: bool | Annotated[Whole, Field(ge=1)] = False
    initial_output: BySector | None = None
    initial_net_output: BySector | None = None
    time: Annotated[Literal["discrete", "continuous"], AnyCase] = "discrete"
    periods: Annotated[Whole, Field(ge=0, lt=MOST_TIMES)] = 20
    step: Positive = 1.0
    growth: Annotated[Number, Field(gt=-1)] = 0.0
    extra_demand: Location | None = None
    demand: Location | None = None
    capital_formation: Literal["remove", "keep", "absent"] | None = None
    capital: tuple[CapitalSource, ...] = ()
    flows: tuple[FlowSource, ...] = ()

    @property
    def has_estimated_capital(self) -> bool:
        """Whether any term of capital is an estimate."""
        return any(term.estimate is not None for term in self.capital)

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        terms = (*self.capital, *self.flows)
        is_dated = any(term.start is not None or term.end is not None for term in terms)
        if self.demand is not None and self.extra_demand is not None:
            raise ValueError("give either demand or extra_demand")
        if self.time == "discrete" and self.step != 1:
            raise ValueError("step applies to continuous time only")
        if self.time != "discrete" and is_dated:
            raise ValueError("start and end apply to discrete time only")
        if self.time != "discrete" and self.method == "capacity":
            raise ValueError('method = "capacity" plans period by period, so set time = "discrete"')
        if self.initial_output is not None and self.initial_net_output is not None:
            raise ValueError("give either initial_output or initial_net_output")
        if self.initial_output is not None or self.initial_net_output is not None:
            if self.method == "capacity":
                raise ValueError(
                    'method = "capacity" starts from utilisation, so remove the initial values'
                )
            if is_dated or not all(term.profile.is_instant for term in terms):
                raise ValueError(
                    "initial values settle the path only if no term has a profile, a start or an "
                    'end. Remove those, or start from given capacity with method = "capacity"'
                )
        if self.periods / self.step >= MOST_TIMES:
            raise ValueError(f"periods and step give more than {MOST_TIMES:,} times")
        return self

    @property
    def has_other_growth(self) -> bool:
        """Whether any term of capital states a growth rate that is not the plan's."""
        return any(term.growth not in (None, self.growth) for term in self.capital)
