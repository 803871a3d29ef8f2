"""The section of a job that makes a series of it, and the periods that it lists."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from wassily.job.location import AnyCase, Codes, Location, Section, Words, as_list
from wassily.job.preparation import LayerSource, TableSource, UseSource
from wassily.periods import place_in_time
from wassily.phrases import shorten

_PERIOD = re.compile(r"\w+([ ./-]\w+)*")
"""A period goes into paths, addresses and queries, so it has no quotes and no two dots in a row."""
_RANGE = re.compile(r"\s*(\d{4})\s*(to|\.\.|:|-|–)\s*(\d{4})\s*")


def _with_ranges_written_out(value: object) -> object:
    """Write "2015 to 2019" as five years. In a list, "2015-2016" is one fiscal year."""
    entries = as_list(value)
    assert isinstance(entries, Sequence)
    periods: list[object] = []
    for entry in entries:
        match = _RANGE.fullmatch(entry) if isinstance(entry, str) else None
        if match is None:
            periods.append(entry)
            continue
        years = range(int(match[1]), int(match[3]) + 1)
        if len(entries) > 1 and len(years) == 2 and match[2] == "-":
            periods.append(entry)
        elif years:
            periods += years
        else:
            raise ValueError("give the earlier year first")
    return periods


def check_periods(periods: tuple[str, ...]) -> tuple[str, ...]:
    """Return the periods, or raise ValueError unless they can be those of a series."""
    if len(periods) == 1:
        raise ValueError(
            'a series needs two periods or more. Give plain years as "2015 to 2019", and list any '
            'others, as in ["2018/19", "2019/20"]'
        )
    for period in periods:
        if not _PERIOD.fullmatch(period):
            raise ValueError(
                f'"{shorten(period)}" is no period. Write one as 2019, "2019/20" or "2019-Q1"'
            )
    names = [re.sub(r"[\W_]", "", period).casefold() for period in periods]
    for position, name in enumerate(names):
        if name in names[:position]:
            raise ValueError(f"{periods[position]} is listed twice")
    for earlier, later in pairwise(periods):
        first = place_in_time(earlier)
        second = place_in_time(later)
        if first and second and first > second:
            raise ValueError(f"{later} follows {earlier}. List the earliest period first")
    return periods


class PreviousPrices(Section):
    """`[series.previous_prices]`. Each key takes the place of the section with its name."""

    table: TableSource | None = None
    supply: Location | None = None
    use: UseSource | None = None
    imported_use: Location | None = None
    domestic_use: Location | None = None
    total_use: Location | None = None
    layers: tuple[LayerSource, ...] = ()


class Series(Section):
    """`[series]`."""

    periods: Annotated[
        Codes, BeforeValidator(_with_ranges_written_out), AfterValidator(check_periods)
    ] = ()
    previous_prices: PreviousPrices | None = None
    price_indices: Location | None = None
    index_base: Annotated[Literal["fixed", "previous"] | None, AnyCase] = None
    reference: Words | None = None
    concordance: Location | None = None
    concordance_until: Words | None = None
    trust_headings: bool = True

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.previous_prices is not None and self.price_indices is not None:
            raise ValueError(
                "give either previous_prices or price_indices. The first is exact, and the second "
                "gives an estimate"
            )
        if self.reference is not None and not self.has_volumes:
            raise ValueError("reference goes only with previous_prices or price_indices")
        if self.index_base is not None and self.price_indices is None:
            raise ValueError("index_base goes only with price_indices")
        if self.concordance_until is not None and self.concordance is None:
            raise ValueError("concordance_until goes only with a concordance")
        return self

    @property
    def has_volumes(self) -> bool:
        """Whether the job gives what takes the changes of price out."""
        return self.previous_prices is not None or self.price_indices is not None

    @property
    def span(self) -> str:
        """The first period and the last, as in "2015–2019"."""
        return f"{self.periods[0]}–{self.periods[-1]}"


class InSeries(Section):
    """`[in_series]`, which wassily writes into the job of each period."""

    name: Words
    trust_headings: bool = True
