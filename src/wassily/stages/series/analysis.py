"""Work out a series from its members' runs: its results, its figures and what its gates judge."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from wassily.analysis.arrays import DENSE_UP_TO
from wassily.errors import InputError
from wassily.gates.catalogue import SERIES_GATES
from wassily.gates.causes import group_by_cause
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.series import Fault, measure_faults
from wassily.gates.solution import solution_residual
from wassily.job.publishing import Release
from wassily.job.schema import Job
from wassily.job.series import Series
from wassily.periods import year_in
from wassily.phrases import count_of, list_of
from wassily.progress import announce
from wassily.publication.growth import Method
from wassily.readers.lists.bridges import read_bridge
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.price_indices import read_price_indices
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import says
from wassily.report.view import View
from wassily.stages.findings import Findings
from wassily.stages.series.comparing import Comparison
from wassily.stages.series.members import Member, SolvedTable, measure_name
from wassily.stages.series.outliers import LEAST_PERIODS, history_faults
from wassily.tables.table import Heading, Note

_NEEDS_OUTPUT = "The tables give no output."


@dataclass(frozen=True, eq=False)
class SeriesFindings:
    """All that a series' run stores, before its gates are judged."""

    findings: Findings
    faults: Sequence[Fault]
    reading: dict[str, Any]
    """The document reading.json."""
    notes: Sequence[Note]


@dataclass
class _Survey:
    """What the members say of themselves."""

    rows: list[dict[str, object]] = field(default_factory=list)
    headings: list[Heading] = field(default_factory=list)
    blocked: list[Fault] = field(default_factory=list)
    warned: list[Fault] = field(default_factory=list)
    sectors: dict[str, str] = field(default_factory=dict)
    has_confidential_cells: bool = False
    has_estimated_flows: bool = False


def analyse_series(job: Job, members: Sequence[Member]) -> SeriesFindings:
    """Compare the members. Raise InputError if they, or the series' own files, cannot be used."""
    series = job.series
    assert series is not None
    survey = _survey_of(members)
    figures = {
        "periods": list(series.periods),
        "sectors": survey.rows[-1]["sectors"],
        "spectral_radius": None,
    }
    faults = [*survey.blocked, *survey.warned]
    of_members = measure_faults("series_periods", series.periods, faults)
    findings = Findings(figures=figures, measurements=[of_members])
    reading = _reading_of(job, survey)
    if survey.blocked:
        reason = "An earlier gate stopped the run."
        skipped = [Skipped(gate, reason) for gate in SERIES_GATES if gate != of_members.gate]
        return SeriesFindings(findings + Findings(measurements=skipped), faults, reading, ())

    remarks = Remarks()
    comparison = _compare(job.name, series, members, survey, remarks)
    frames = {"periods": _periods_frame(survey, comparison), **comparison.finish()}
    announce(f"{job.name}: holding each table to its history")
    of_history, untested = history_faults(comparison.layouts)
    faults += [*comparison.faults, *of_history]
    findings += Findings(
        frames,
        _figures_of(series, members, comparison, survey, reading),
        list(_measurements(series, members, comparison, faults, untested)),
        skipped=_skipped_results(frames),
    )
    if remarks.doubts:
        raise InputError(" ".join(remarks.doubts))
    notes = [*_notes_on(series, comparison), *dict.fromkeys(remarks.notes)]
    reading |= {
        "notes": [asdict(note) for note in notes],
        "codes": list(comparison.sectors),
        "labels": list(comparison.sectors.values()),
        "satellites": _satellite_labels(job, comparison),
        "has_confidential_indices": bool(remarks.confidential),
    }
    return SeriesFindings(findings, faults, reading, notes)


def _survey_of(members: Sequence[Member]) -> _Survey:
    survey = _Survey()
    for member in members:
        view = View(member.open())
        run = view.run
        causes = [cause.gate for cause in group_by_cause(view.gates)]
        by_status = {
            status: [gate["gate"] for gate in causes if gate["status"] == status]
            for status in ("fail", "warn", "waived")
        }
        if by_status["fail"]:
            text = f"The table for {member.title} is blocked by {list_of(by_status['fail'])}."
            survey.blocked.append(Fault("series_periods", member.period, text))
        elif by_status["warn"]:
            text = f"The table for {member.title} has warnings from {list_of(by_status['warn'])}."
            survey.warned.append(
                Fault("series_periods", member.period, text, size=0.0, warns_within_threshold=True)
            )
        survey.rows.append(
            {
                "period": member.period,
                "prices": "previous_year" if member.is_at_previous_prices else view.release.prices,
                "sectors": view.figures["sectors"],
                "spectral_radius": view.figures["spectral_radius"],
                "warnings": ", ".join(by_status["warn"]),
                "waived": ", ".join(by_status["waived"]),
            }
        )
        survey.has_confidential_cells |= run.reading["has_confidential_cells"]
        survey.has_estimated_flows |= view.basis.is_estimate
        if not member.is_at_previous_prices:
            release = view.release
            heading = Heading(**run.reading["heading"])
            stated = {key: getattr(release, key) for key in ("unit", "geo", "subject", "prices")}
            survey.headings.append(replace(heading, **stated))
            survey.sectors |= view.labels
    return survey


def _compare(
    name: str, series: Series, members: Sequence[Member], survey: _Survey, remarks: Remarks
) -> Comparison:
    current = [member for member in members if not member.is_at_previous_prices]
    twins = {member.period: member for member in members if member.is_at_previous_prices}
    bridge = None
    indices = None
    if series.concordance is not None or series.price_indices is not None:
        industries, products = _lines_of(current)
        if series.concordance is not None:
            bridge = read_bridge(series, {**industries, **survey.sectors}, remarks)
        if series.price_indices is not None:
            book = CodeBook(list(products), list(products.values()))
            indices = read_price_indices(series, book, remarks)
    comparison = Comparison(series, bridge, indices)
    for member in current:
        announce(f"{name}: comparing {member.period}")
        comparison.add(member, twins.get(member.period))
    if series.concordance is not None and not comparison.footing.has_bridged:
        raise InputError(
            f"{series.concordance.file.name} changes no period, since each has all its groups. "
            "Name the last period that it is for, in series.concordance_until, or remove it."
        )
    return comparison


def _lines_of(members: Sequence[Member]) -> tuple[dict[str, str], dict[str, str]]:
    """Return every period's industries, and all that can have a price, each with its label."""
    industries: dict[str, str] = {}
    priced: dict[str, str] = {}
    for member in members:
        accounts = SolvedTable(member.open()).accounts
        if accounts is None:
            raise InputError(
                f"The table for {member.period} gives no output, which a concordance and price "
                "indices both need. Give each table its output, or remove that key from [series]."
            )
        industries |= accounts.industries
        priced |= {**accounts.labels_of_costs, **accounts.products}
    return industries, priced


def _periods_frame(survey: _Survey, comparison: Comparison) -> pd.DataFrame:
    frame = pd.DataFrame(survey.rows)
    return frame.assign(is_break=frame["period"].isin([span[0] for span in comparison.spans[1:]]))


def _figures_of(
    series: Series,
    members: Sequence[Member],
    comparison: Comparison,
    survey: _Survey,
    reading: dict[str, Any],
) -> dict[str, object]:
    prices = reading["release"].get("prices") or reading["heading"]["prices"]
    is_in_volume = series.trust_headings and all(one.is_in_volume for one in survey.headings)
    method: Method = "constant" if is_in_volume or year_in(prices) is not None else "current"
    if series.previous_prices is not None:
        method = "previous_year"
    elif series.price_indices is not None:
        method = "estimate"
    last = SolvedTable(members[-1].open())
    figures: dict[str, object] = {
        "sectors": comparison.sector_count,
        "breaks": [span[0] for span in comparison.spans[1:]],
        "price_method": method,
        "flows": last.flows,
        "is_derived_by_product": last.is_by_product,
        "has_estimated_flows": survey.has_estimated_flows,
        "has_split_sectors": comparison.footing.is_split,
    }
    if series.has_volumes:
        figures["reference_period"] = series.reference or series.periods[0]
    return figures


def _measurements(
    series: Series,
    members: Sequence[Member],
    comparison: Comparison,
    faults: Sequence[Fault],
    untested: Sequence[str],
) -> Iterator[Measurement | Skipped]:
    periods = series.periods
    for gate in ("series_sectors", "series_basis", "series_repeats"):
        yield measure_faults(gate, periods, faults)

    too_few = (
        f"It takes {LEAST_PERIODS} periods in a row with the same sectors, up to {DENSE_UP_TO:,}."
    )
    has_faults = any(fault.gate == "series_history" for fault in faults)
    if len(untested) == len(members) and not has_faults:
        yield Skipped("series_history", too_few)
    else:
        remark = (
            f"Its cells were not tested in {list_of(untested, 8)}. {too_few}" if untested else ""
        )
        yield measure_faults("series_history", periods, faults, remark)

    if series.has_volumes:
        yield measure_faults("series_prices", periods, faults)
    if comparison.periods_with_gdp_tested or any(fault.gate == "series_gdp" for fault in faults):
        yield measure_faults("series_gdp", periods, faults)
    elif series.previous_prices is not None:
        yield Skipped("series_gdp", "The tables give no final uses.")
    elif series.price_indices is not None:
        yield Skipped("series_gdp", "Double deflation cannot put it out, so it would show nothing.")
    if comparison.residuals:
        yield solution_residual({"the causes of change": max(comparison.residuals)}, {})


def _skipped_results(frames: dict[str, pd.DataFrame]) -> dict[str, str]:
    if "levels" not in frames:
        return dict.fromkeys(("levels", "decomposition"), _NEEDS_OUTPUT)
    if "decomposition" not in frames:
        return {"decomposition": "There is a break between every two periods."}
    return {}


def _notes_on(series: Series, comparison: Comparison) -> Iterator[Note]:
    periods = series.periods
    yield Note("found", f"{count_of(len(periods), 'period')}: {list_of(periods, 30)}.")
    if series.previous_prices is not None:
        text = "Volumes are chained from the tables at the previous year's prices."
    elif series.price_indices is not None:
        text = "Volumes are an estimate: each product's row was divided by its price index."
    else:
        text = "The job gives no previous year's prices and no price indices, so no volumes."
    yield Note("interpreted", text)
    if comparison.footing.is_split:
        text = "The concordance splits some sectors by fixed shares, which is an estimate."
        yield Note("assumed", text)


def _satellite_labels(job: Job, comparison: Comparison) -> dict[str, str]:
    """Return each satellite's label with its unit. Employment comes first."""
    stated = (job.release or Release()).employment
    labels = {}
    for name, (label, unit) in comparison.footing.satellites.items():
        labels[name] = label if unit in label else f"{label} ({unit})"

    def rank(name: str) -> tuple[bool, bool]:
        return name != measure_name(stated or ""), not says("employment", name, labels[name])

    return {name: labels[name] for name in sorted(labels, key=rank)}


def _reading_of(job: Job, survey: _Survey) -> dict[str, Any]:
    """Return the series' heading, which has what all its tables' headings agree on."""
    assert job.series is not None

    def shared(key: str) -> Any:
        texts = {getattr(heading, key) for heading in survey.headings}
        if key != "title":  # one that names its year is no title of the series
            texts.discard("")
        return texts.pop() if len(texts) == 1 else ""

    heading = Heading(
        shared("title"), job.series.span, *map(shared, ("unit", "geo", "subject", "prices"))
    )
    if job.series.has_volumes and not heading.prices:
        heading = replace(heading, prices="current")
    release = (job.release or Release()).for_period(job.series.span)
    return {
        "source": count_of(len(survey.rows), "table"),
        "kind": "series",
        "heading": asdict(heading),
        "release": release.model_dump(exclude_defaults=True, exclude={"catalogue", "approvers"}),
        "has_confidential_cells": survey.has_confidential_cells,
        "notes": [],
        "choices": [],
        "codes": list(survey.sectors),
        "labels": list(survey.sectors.values()),
    }
