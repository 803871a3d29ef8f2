"""Turn the job of a series into one job for each of its tables."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TypeVar

from wassily.errors import InputError, TransientInputError
from wassily.gates.catalogue import GATES, SERIES_GATES
from wassily.job.files import locations_of, map_locations
from wassily.job.location import PERIOD, SOURCE_KEYS, File, Location
from wassily.job.preparation import TableSource, Valuation
from wassily.job.publishing import Release
from wassily.job.schema import Job
from wassily.job.series import InSeries, PreviousPrices, check_periods
from wassily.periods import place_in_time, year_in
from wassily.phrases import list_of
from wassily.publication.catalogue import is_of_series

Located = TypeVar("Located", bound=Location)

_MAIN_SECTIONS = ("table", "supply", "use")
_PARTS = ("imported_use", "domestic_use", "total_use")
_ONLY_AT_CURRENT_PRICES = (
    *("balance", "type_ii", "impacts", "footprints", "previous_edition", "published_inverse"),
    *("aggregation", "dynamic", "norms", "paths"),
)
"""The sections whose figures are at current prices, or that no volume needs."""


@dataclass(frozen=True)
class MemberJob:
    """The job for one table of a series."""

    period: str
    is_at_previous_prices: bool
    job: Job


@dataclass(frozen=True)
class SeriesJob:
    """A series' own job, with its periods listed, and the jobs of its tables in their order."""

    job: Job
    members: Sequence[MemberJob]

    @property
    def name(self) -> str:
        """The series' name."""
        return self.job.name


def series_job(job: Job, stacked: Mapping[str, TableSource]) -> SeriesJob:
    """Return a series with its members. `stacked` has the tables that `table.each` tells apart."""
    assert job.series is not None
    tables = _by_period(stacked)
    periods = _periods_of(job, tables)
    series = job.series.model_copy(update={"periods": periods})
    job = job.model_copy(update={"series": series})
    _require_listed_periods(job, periods)
    if series.previous_prices is not None:
        _require_successive_years(periods)

    members = []
    for period in periods:
        undated = job.model_copy(update={"table": tables[period]}) if tables else job
        dated = map_locations(undated, partial(File.for_period, period=period))
        current = _job_of_period(dated, period)
        members.append(MemberJob(period, False, current))
        assert dated.series is not None
        if dated.series.previous_prices is not None and period != periods[0]:
            revalued = _at_previous_prices(current, dated.series.previous_prices)
            members.append(MemberJob(period, True, revalued))
    _require_files(members)
    return SeriesJob(job, members)


def _by_period(stacked: Mapping[str, TableSource]) -> dict[str, TableSource]:
    """Return the tables of one file, the earliest first. A sheet "IOT 2019" is that of 2019."""
    places = {name: place_in_time(name) for name in stacked}
    if not all(places.values()):
        return dict(stacked)
    names = sorted(stacked, key=places.__getitem__)
    has_only_years = all(len(place) == 1 for place in places.values())
    if has_only_years and len(set(places.values())) == len(names):
        return {str(year_in(name)): stacked[name] for name in names}
    return {name: stacked[name] for name in names}


def _periods_of(job: Job, tables: Mapping[str, TableSource]) -> tuple[str, ...]:
    """Return the periods that the job lists, or else all that its file holds."""
    assert job.series is not None
    periods = job.series.periods
    file = job.source.file.name
    if not tables:
        of_tables = job.model_copy(update={"series": None})
        if not periods:
            raise InputError(
                '[series] needs its periods, as in periods = "2015 to 2019". For a file that holds '
                'them all, you can set table.each instead, as in each = "Year".'
            )
        if not any(location.names_period for location in locations_of(of_tables)):
            raise InputError(
                f"Every period of the series would read the same table of {file}. Put {PERIOD} in "
                "its file, sheet or select, or set table.each."
            )
        return periods
    if missing := [period for period in periods if period not in tables]:
        raise InputError(
            f"{file} has no table for {list_of(missing, 12)}. It has {list_of(tables, 30)}. Add "
            "the table, or correct series.periods."
        )
    if periods:
        return periods
    places = set(map(place_in_time, tables))
    if () in places or len(places) < len(tables):
        raise InputError(
            f"The names of the tables in {file} do not show their order in time: "
            f"{list_of(tables, 12)}. List them in series.periods, the earliest first."
        )
    try:
        periods = check_periods(tuple(tables))
    except ValueError as error:
        raise InputError(
            f"The tables of {file} make no series: {error}. List them in series.periods, and put "
            f"{PERIOD} in the table's sheet or select in place of table.each."
        ) from error
    if _is_annual(periods) and (missing := _missing_years(periods)):
        raise InputError(
            f"{file} has no table for {list_of(missing, 12)}. Add it. If the gap is meant, list "
            "the years in series.periods."
        )
    return periods


def _is_annual(periods: Sequence[str]) -> bool:
    """Say whether the usual step from one period to the next is one year."""
    years = list(map(year_in, periods))
    steps = Counter(later - earlier for earlier, later in pairwise(years) if earlier and later)
    return 2 * steps[1] >= len(periods) - 1


def _missing_years(periods: Sequence[str]) -> list[str]:
    years = [year for year in map(year_in, periods) if year is not None]
    return [str(year) for year in range(min(years), max(years)) if year not in years]


def _require_successive_years(periods: Sequence[str]) -> None:
    years = list(map(year_in, periods))
    if None in years or len(set(years)) < len(years):
        raise InputError(
            "series.previous_prices needs one period for each year, with all four digits. "
            f"The periods are {list_of(periods, 12)}. List the years in series.periods, and put "
            f"{PERIOD} in the table's file, sheet or select. Quarters need price_indices."
        )
    if missing := _missing_years(periods):
        raise InputError(
            f"The series lacks {list_of(missing, 12)}. A table at the previous year's prices is "
            "compared with the year just before it, so add every year to series.periods."
        )


def _require_listed_periods(job: Job, periods: Sequence[str]) -> None:
    """Refuse a key that names a period which the series lacks."""
    assert job.series is not None
    named = [("A waiver", period) for waiver in job.waivers for period in waiver.periods]
    for key in ("reference", "concordance_until"):
        if getattr(job.series, key) is not None:
            named.append((f"series.{key}", getattr(job.series, key)))
    for key, period in named:
        if period not in periods:
            raise InputError(
                f"{key} names {period}, which is no period of the series. Choose from "
                f"{list_of(periods, 30)}."
            )


def _job_of_period(job: Job, period: str) -> Job:
    """Return a period's job. Nothing in it depends on the other periods, so more can be added."""
    assert job.series is not None
    release = (job.release or Release()).for_period(period)
    tables = tuple(name for name in release.tables or () if not is_of_series(name))
    waivers = [
        waiver.model_copy(update={"periods": ()})
        for waiver in job.waivers
        if waiver.gate not in SERIES_GATES and waiver.covers(period)
    ]
    keys = {
        "name": f"{job.name}-{period}",
        "series": None,
        "in_series": InSeries(name=job.name, trust_headings=job.series.trust_headings),
        "release": release.model_copy(update={"period": period, "tables": tables or None}),
        "gates": {name: gate for name, gate in job.gates.items() if name not in SERIES_GATES},
        "waivers": tuple(waivers),
    }
    return job.model_copy(update=keys)


def _at_previous_prices(job: Job, files: PreviousPrices) -> Job:
    """Return the job that reads a period's table at the previous year's prices, and gates it."""
    assert job.release is not None
    sections: dict[str, object] = dict.fromkeys(_ONLY_AT_CURRENT_PRICES)
    sections |= _main_sections(job, files)
    for key in _PARTS:
        if getattr(job, key) is not None:
            sections[key] = _further_table(job, files, key, getattr(job, key), getattr(files, key))
    if job.valuation is not None and job.valuation.layers:
        sections["valuation"] = _valuation_with_layers(job, job.valuation, files)
    if job.derive is not None:
        sections["derive"] = job.derive.model_copy(update={"vectors": None})
    if job.disclosure is not None:  # its cells are hidden by way of the table at current prices
        sections["disclosure"] = job.disclosure.model_copy(update={"cells": None})
    gates = {
        name: gate.model_copy(update={"required": False})
        for name, gate in job.gates.items()
        if name in GATES  # and is no suite's
    }
    release_keys = {"prices": "previous_year", "income": None, "employment": None, "tables": None}
    keys = {
        "name": f"{job.name}-previous-prices",
        "full": False,
        "suites": (),
        "gates": gates,
        "waivers": tuple(waiver for waiver in job.waivers if waiver.gate in GATES),
        "release": job.release.model_copy(update=release_keys),
    }
    return job.model_copy(update={**sections, **keys})


def _main_sections(job: Job, files: PreviousPrices) -> dict[str, object]:
    wanted = [key for key in _MAIN_SECTIONS if getattr(job, key) is not None]
    if wanted != [key for key in _MAIN_SECTIONS if getattr(files, key) is not None]:
        raise InputError(
            f"[series.previous_prices] needs {list_of(wanted)}, as the job has at current prices. "
            "Name those files there, and no others."
        )
    sections: dict[str, object] = {}
    for key in wanted:
        current = getattr(job, key)
        if key == "table":  # its vectors may give output at current prices
            current = current.model_copy(update={"vectors": None})
        sections[key] = _with_keys_of(current, getattr(files, key))
    return sections


def _with_keys_of(current: Located, other: Location) -> Located:
    """Return another file's location, with the current table's keys wherever it has none."""
    keys = {}
    for key in other.model_fields_set - set(SOURCE_KEYS):
        value = getattr(other, key)
        if value == () or value != type(other).model_fields[key].default:
            keys[key] = value
    keys["select"] = {**current.select, **other.select}
    return current.with_source_of(other).model_copy(update=keys)


def _further_table(
    job: Job, files: PreviousPrices, key: str, current: Located, stated: Location | None
) -> Located:
    """Return a table of imports, taxes or margins at the previous year's prices.

    One that lies in the file of a main table is sought at the same place in that table's twin.
    """
    if stated is not None:
        return _with_keys_of(current, stated)
    for name in _MAIN_SECTIONS:
        main = getattr(job, name)
        twin = getattr(files, name)
        if main is not None and main.has_source_of(current) and not twin.has_source_of(main):
            return current.with_source_of(twin)
    raise InputError(
        f"The job has {key} at current prices, in {current.file.name}. Name the same at the "
        f"previous year's prices, in series.previous_prices.{key}."
    )


def _valuation_with_layers(job: Job, valuation: Valuation, files: PreviousPrices) -> Valuation:
    if files.layers and len(files.layers) != len(valuation.layers):
        raise InputError(
            "series.previous_prices.layers must list one table for each of valuation.layers, in "
            "the same order."
        )
    twins: Sequence[Location | None] = files.layers or [None] * len(valuation.layers)
    layers = [
        _further_table(job, files, "layers", layer, twin)
        for layer, twin in zip(valuation.layers, twins, strict=True)
    ]
    return valuation.model_copy(update={"layers": tuple(layers)})


def _require_files(members: Sequence[MemberJob]) -> None:
    """Name every period that lacks a file, before any is run."""
    missing: dict[str, list[str]] = {}
    for member in members:
        for location in locations_of(member.job):
            if not location.is_remote and not os.path.exists(location.file):
                missing.setdefault(str(location.file), []).append(member.period)
    if not missing:
        return
    file, periods = next(iter(missing.items()))
    if len(set(periods)) > 1:  # it is no one period's
        raise TransientInputError(f"{file} does not exist. Check its name and folder.")
    lacking = dict.fromkeys(periods[0] for periods in missing.values())
    raise TransientInputError(
        f"The series lacks a file for {list_of(lacking, 12)}: {file} does not exist. Add it, or "
        "correct series.periods."
    )
