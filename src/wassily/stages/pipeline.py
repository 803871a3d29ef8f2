"""The stages in order, and a run through them that writes nothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from wassily.gates.catalogue import configured_gates
from wassily.gates.measurement import Skipped
from wassily.job.files import Settings, load_job
from wassily.job.schema import Job
from wassily.progress import announce
from wassily.readers.inputs import read_inputs
from wassily.stages.case import Case, Findings
from wassily.stages.invert import invert
from wassily.stages.outcome import RunResult, result_of, result_or_error
from wassily.stages.screen import screen


@dataclass(frozen=True)
class Stage:
    """One step of a run."""

    name: str
    doing: str
    work: Callable[[Case], Findings]
    applies: Callable[[Job], bool] = lambda job: True
    gates: tuple[str, ...] = ()
    """The gates that are reported as skipped when an earlier one stops the run."""
    judged_with_next: bool = False
    """Whether its gates wait for the next stage's, so that one run lists every problem."""

    def run(self, case: Case) -> None:
        """Do the work, and add what it finds to the case."""
        announce(f"{case.job.name}: {self.doing}")
        case.add(self.work(case))


STAGES = (
    Stage("screen", "testing the table", screen, judged_with_next=True),
    Stage("invert", "computing the Leontief inverse", invert),
)


def checked_job(source: Path, settings: Settings) -> Job:
    """Return the job for a source, with its gate settings verified."""
    job = load_job(source, settings)
    configured_gates(job)
    return job


def read(job: Job) -> Case:
    """Read a job's inputs."""
    announce(f"{job.name}: reading {job.table.file.name}")
    return Case(read_inputs(job))


def judge(case: Case) -> None:
    """Judge what has been measured."""
    announce(f"{case.job.name}: judging the gates")
    case.judge()


def due_stages(case: Case, judge: Callable[[Case], object]) -> Iterator[Stage]:
    """Yield the job's stages for the caller to run, judging between them, until a gate fails."""
    for stage in STAGES:
        if not stage.applies(case.job):
            continue
        if case.is_blocked:
            reason = "An earlier gate stopped the run."
            case.add(
                Findings(
                    measurements=[Skipped(g, reason) for g in stage.gates if g not in case.gates]
                )
            )
            continue
        yield stage
        if case.has_unjudged and not stage.judged_with_next:
            judge(case)
    if case.has_unjudged:
        judge(case)


def check(source: Path, settings: Settings = ()) -> RunResult:
    """Read and gate one source, with no server and no file written."""

    def gated(job: Job) -> RunResult:
        case = read(job)
        for stage in due_stages(case, judge):
            stage.run(case)
        return result_of(case)

    return result_or_error(source, lambda: checked_job(source, settings), gated)
