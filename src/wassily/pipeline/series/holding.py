"""Work a series out in memory, for `check` and for a notebook."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from wassily.errors import InputError
from wassily.gates.judge import Judge
from wassily.gates.validator import validate as great_expectations
from wassily.job.schema import Job
from wassily.pipeline import runner
from wassily.pipeline.documents import held_run
from wassily.pipeline.outcome import RunResult, result_or_error
from wassily.pipeline.series.jobs import MemberJob, SeriesJob
from wassily.pipeline.series.judging import JudgedSeries, judge_series
from wassily.pipeline.series.storing import unread_periods
from wassily.rules import CURRENT_RULES
from wassily.stages.series.analysis import analyse_series
from wassily.stages.series.members import Member
from wassily.store.history import History
from wassily.store.runs import HeldRun
from wassily.tables.table import Table

_RESULTS_KEPT = (
    *("gates", "sectors", "coefficients", "multipliers", "measures", "effects"),
    *("domestic_coefficients", "domestic_multipliers", "domestic_measures", "domestic_effects"),
)
"""Those that a series reads. The others would only take up memory."""


def held_member(member: MemberJob, state: runner.RunState) -> Member:
    """Return a table of a series, given its run after the last stage."""
    run = held_run(state)
    frames = {name: frame for name, frame in run.frames.items() if name in _RESULTS_KEPT}
    kept = replace(run, frames=frames)
    read_table = partial(_read_again, state.inputs.job)
    return Member(member.period, member.is_at_previous_prices, lambda: kept, read_table)


def _read_again(job: Job) -> Table:
    return runner.read(job).table


def _judged(series: SeriesJob, members: list[Member], judge: Judge) -> JudgedSeries:
    return judge_series(series.job, analyse_series(series.job, members), judge)


def check_series(
    series: SeriesJob, out: Path | None = None, judge: Judge = great_expectations
) -> Iterator[tuple[Job, RunResult]]:
    """Yield the result of each member, and then that of the series, with nothing written."""
    members: list[Member] = []
    results = []
    for member in series.members:

        def keep(state: runner.RunState, member: MemberJob = member) -> None:
            members.append(held_member(member, state))

        results.append(runner.check(member.job, out, judge, keep))
        yield member.job, results[-1]
    error = unread_periods(series, results)
    yield (
        series.job,
        error or result_or_error(series.name, lambda: _judged(series, members, judge).result),
    )


def held_series(series: SeriesJob) -> HeldRun:
    """Return a series as its first run would be. Raise InputError if a table cannot be used."""
    members = []
    for member in series.members:
        try:
            state = runner.run_stages(runner.start_run(runner.read(member.job), History()))
        except InputError as error:
            error.args = (f"For {member.period}: {error}",)
            raise
        members.append(held_member(member, state))
    judged = _judged(series, members, great_expectations)
    manifest = {
        "rules": CURRENT_RULES,
        "name": series.name,
        "status": judged.result.status,
        "figures": judged.result.figures,
        "members": [],
    }
    frames = {
        name: frame.to_pandas() if isinstance(frame, pa.Table) else frame
        for name, frame in judged.frames.items()
    }
    return HeldRun(manifest, frames, judged.files)
