"""Release a series whose periods have been run, and find the runs that need not be made again."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from wassily.errors import InputError
from wassily.gates.judge import Judge
from wassily.gates.validator import validate as great_expectations
from wassily.job.schema import GateSetting, Job
from wassily.phrases import list_of
from wassily.pipeline.freshness import unchanged_run
from wassily.pipeline.jobs import open_job
from wassily.pipeline.outcome import RunResult, result_of
from wassily.pipeline.release import Release, release_job, release_without_prefect
from wassily.pipeline.series.jobs import SeriesJob
from wassily.pipeline.series.judging import JudgedSeries, judge_series, series_catalogue
from wassily.pipeline.writing import write_evidence, write_job
from wassily.progress import announce
from wassily.readers.inputs import read_inputs
from wassily.rules import CURRENT_RULES
from wassily.stages.series.analysis import SeriesFindings, analyse_series
from wassily.stages.series.members import Member
from wassily.store.access import readers_of
from wassily.store.draft import Draft
from wassily.store.editions import standings
from wassily.store.files import sha256
from wassily.store.frames import write_frame
from wassily.store.series import MemberRun, members_of
from wassily.store.stored import StoredRun, open_run
from wassily.tables.table import Table


class SeriesRelease(Release):
    """One attempt to release a series. It has no stages: `read` compares its periods."""

    def __init__(
        self, job: Job, draft: Draft, judge: Judge, permit: Path | None, runs: Sequence[MemberRun]
    ) -> None:
        super().__init__(job, draft, judge, permit)
        self._runs = runs
        self._findings: SeriesFindings | None = None
        self._judged: JudgedSeries | None = None

    def read(self) -> None:
        """Copy the series' own files into the draft, and compare the runs of its periods."""
        draft = self.draft
        self.job = draft.take_inputs(self.job)
        folders = [draft.out / member.run for member in self._runs]
        draft.readers &= readers_of([folder / "manifest.json" for folder in folders], draft.out)
        self._findings = analyse_series(self.job, stored_members(self._runs, draft.out))

    def judge(self) -> None:
        """Put what was measured through the gates."""
        assert self._findings is not None
        self._judged = judge_series(self.job, self._findings, self._judge)
        self.result = self._judged.result

    @property
    def gate_rows(self) -> list[dict[str, Any]]:
        """The verdicts."""
        return list(map(dict, self.result.gates))

    def store(self) -> None:
        """Write everything but the report and the manifest into the draft."""
        assert self._judged is not None
        announce(f"{self.name}: writing the results")
        write_job(_job_to_store(self.job), self.draft)
        write_evidence(self._judged.gates, self.draft)
        for name, content in self._judged.files.items():
            self.draft.path(name).write_bytes(content)
        for name, frame in self._judged.frames.items():
            write_frame(frame, self.draft.path(f"results/{name}.parquet"))
        self.drop_tables()

    def further_manifest(self) -> dict[str, Any]:
        """Return the runs of the periods, each with its hash."""
        return {"members": [member._asdict() for member in self._runs]}

    def drop_tables(self) -> None:
        """Let go of the results."""
        self._findings = None
        self._judged = None


def _job_to_store(job: Job) -> Job:
    """Return the job with the setting of each gate of the series. Its periods store the others.

    So short a list is read back as a person's, in which "fail" makes a gate required. `required`
    is written only where that would be wrong, so that it cannot outlast a change of severity.
    """
    settings = {}
    for name, gate in series_catalogue(job).items():
        if not gate.fixed:
            is_implied = gate.is_required == (gate.severity == "fail")
            required = None if is_implied else gate.is_required
            settings[name] = GateSetting(
                severity=gate.severity, threshold=gate.threshold, required=required
            )
    return job.model_copy(update={"rules": CURRENT_RULES, "gates": {**job.gates, **settings}})


def stored_members(runs: Sequence[MemberRun], out: Path) -> list[Member]:
    """Return the members whose runs are stored in a folder."""
    return [
        Member(
            member.period,
            member.is_at_previous_prices,
            partial(open_run, out / member.run),
            partial(_read_again, out / member.run),
        )
        for member in runs
    ]


def _read_again(folder: Path) -> Table:
    return read_inputs(open_job(folder / "job.toml"), is_replay=True).table


def reusable_run(job: Job, out: Path) -> StoredRun | None:
    """Return a period's last run, if it is still up to date, whole and not withdrawn."""
    run = unchanged_run(job, out)
    if run is None:
        return None
    try:
        standing = standings(out)[run.folder.name]
        hashes = {**run.manifest["files"], "manifest.json": standing.entry["manifest_sha256"]}
        is_whole = all(sha256(run.folder / name) == digest for name, digest in hashes.items())
    except (OSError, KeyError, InputError):
        return None
    return run if is_whole and standing.withdrawal is None else None


def due_or_reused(series: SeriesJob, out: Path) -> list[Job | RunResult]:
    """Return the job of each member that must be run, and the last result of each other one."""
    members: list[Job | RunResult] = []
    for member in series.members:
        run = reusable_run(member.job, out)
        if run is not None:
            announce(f"{member.job.name}: unchanged since run {run.folder.name}.")
        members.append(member.job if run is None else result_of(run, run.folder))
    return members


def unchanged_series(series: SeriesJob, out: Path) -> StoredRun | None:
    """Return a series' last run, if its job and the runs of all its periods still stand."""
    run = unchanged_run(series.job, out)
    if run is None or not run.is_series:
        return None
    folders = []
    for member in series.members:
        last = reusable_run(member.job, out)
        folders.append(None if last is None else last.folder)
    return run if folders == [out / member.run for member in members_of(run)] else None


def unread_periods(series: SeriesJob, results: Sequence[RunResult]) -> RunResult | None:
    """Return the series' result if some of its tables could not be used, so that it has no run."""
    errors = {
        member.period: result
        for member, result in zip(series.members, results, strict=True)
        if result.status == "error"
    }
    if not errors:
        return None
    period, first = next(iter(errors.items()))
    message = (
        f"The series cannot be made without {list_of(errors, 12)}. Mend that, and run it again. "
        f"For {period}: {first.message}"
    )
    exit_code = max(result.exit_code for result in errors.values())
    return RunResult(series.name, "error", exit_code, message=message)


def release_series(
    series: SeriesJob,
    results: Sequence[RunResult],
    out: Path,
    pipeline: Callable[[SeriesRelease], None],
    judge: Judge = great_expectations,
) -> RunResult:
    """Release a series, given the result of each of its members. Any error becomes its result."""
    if (error := unread_periods(series, results)) is not None:
        return error

    def start(job: Job, draft: Draft, judge: Judge, permit: Path | None) -> SeriesRelease:
        runs = []
        for member, result in zip(series.members, results, strict=True):
            assert result.run_dir is not None
            runs.append(
                MemberRun.of(
                    member.period, member.is_at_previous_prices, result.run_dir, result.status
                )
            )
        return SeriesRelease(job, draft, judge, permit, runs)

    return release_job(series.job, out, pipeline, judge=judge, start=start)


def series_without_prefect(
    series: SeriesJob, out: Path, judge: Judge = great_expectations
) -> list[RunResult]:
    """Release a series by plain calls, for tests and benchmarks. Its own result comes last."""

    def pipeline(release: SeriesRelease) -> None:
        release.read()
        release.judge()
        release.store()
        release.report(flow_run_id=None)
        release.commit()

    results = [
        release_without_prefect(member, out, judge) if isinstance(member, Job) else member
        for member in due_or_reused(series, out)
    ]
    return [*results, release_series(series, results, out, pipeline, judge)]
