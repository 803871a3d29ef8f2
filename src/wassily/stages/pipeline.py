"""The stages in order, and a run through them that writes nothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from wassily.gates.catalogue import configured_gates
from wassily.gates.measurement import Skipped
from wassily.job.files import Settings, load_job
from wassily.job.schema import Job
from wassily.job.suites import read_suites
from wassily.progress import announce
from wassily.readers.inputs import read_inputs
from wassily.stages.aggregate import aggregate
from wassily.stages.case import Case, Findings
from wassily.stages.decompose import decompose
from wassily.stages.diagnose import diagnose
from wassily.stages.dynamic import bound_growth, solve_plan
from wassily.stages.group import discover, given_groups
from wassily.stages.impacts import close, impacts
from wassily.stages.invert import invert
from wassily.stages.locate import locate
from wassily.stages.model import screen_model, solve_model
from wassily.stages.model_modes import model_modes
from wassily.stages.outcome import RunResult, result_of, result_or_error
from wassily.stages.regions import summarise_regions
from wassily.stages.revisions import revise
from wassily.stages.screen import screen
from wassily.stages.suites import attach_suites
from wassily.stages.transitions import screen_transitions, settle


@dataclass(frozen=True)
class Stage:
    """One step of a run."""

    name: str
    doing: str
    work: Callable[[Case], Findings]
    applies: Callable[[Case], bool]
    gates: tuple[str, ...] = ()
    """The gates that are reported as skipped when an earlier one stops the run."""
    judged_with_next: bool = False
    """Whether its gates wait for the next stage's, so that one run lists every problem."""
    only_describes: bool = False
    """Whether it has no gate and cannot refuse, so that `check` can leave it out."""

    def run(self, case: Case) -> None:
        """Do the work, and add what it finds to the case."""
        announce(f"{case.job.name}: {self.doing}")
        case.add(self.work(case))


def _is_transition(case: Case) -> bool:
    return case.table.kind == "transition"


def _is_economy(case: Case) -> bool:
    return case.table.kind in ("flows", "coefficients")


def _is_model(case: Case) -> bool:
    return case.inputs.model is not None


def _has_inverse(case: Case) -> bool:
    return _is_economy(case) and case.job.has_inverse


def _has_groups(case: Case) -> bool:
    return case.job.aggregation is not None


def _is_dynamic(case: Case) -> bool:
    return case.job.dynamic is not None


def _is_weighted(case: Case) -> bool:
    settings = case.job.aggregation
    has_weights = _is_economy(case) and case.table.output is not None
    return settings is not None and settings.weighted and has_weights


STAGES = (
    Stage(
        "concordance",
        "matching the concordance",
        given_groups,
        lambda case: case.inputs.grouping is not None,
        judged_with_next=True,
    ),
    Stage("screen", "testing the table", screen, _is_economy, judged_with_next=True),
    Stage("invert", "solving the table", invert, _is_economy, judged_with_next=True),
    Stage("locate", "looking for errors", locate, _is_economy),
    Stage("screen_transitions", "testing the matrix", screen_transitions, _is_transition),
    Stage(
        "settle",
        "finding the stationary distribution",
        settle,
        _is_transition,
        ("solution_residual",),
    ),
    Stage("screen_model", "testing the model", screen_model, _is_model),
    Stage("solve_model", "solving the model", solve_model, _is_model, ("solution_residual",)),
    Stage("model_modes", "analysing the modes", model_modes, _is_model),
    Stage(
        "close",
        "closing the table with households",
        close,
        lambda case: case.job.type_ii is not None,
    ),
    Stage(
        "impacts", "computing effects and linkages", impacts, _has_inverse, judged_with_next=True
    ),
    Stage(
        "revise",
        "comparing with the last release",
        revise,
        lambda case: _is_economy(case) and bool(case.last_run or case.inputs.previous_edition),
        ("revisions",),
    ),
    Stage(
        "regions", "summarising any regions", summarise_regions, _has_inverse, only_describes=True
    ),
    Stage("diagnose", "analysing the modes", diagnose, _has_inverse, only_describes=True),
    Stage(
        "discover",
        "looking for blocks",
        discover,
        lambda case: _has_groups(case) and case.inputs.grouping is None,
        ("block_structure",),
        judged_with_next=True,
    ),
    Stage("aggregate", "aggregating", aggregate, _is_weighted),
    Stage("decompose", "analysing the blocks", decompose, _has_groups),
    Stage(
        "growth", "finding the maximum growth rate", bound_growth, _is_dynamic, ("growth_feasible",)
    ),
    Stage("plan", "solving the dynamic model", solve_plan, _is_dynamic, ("nonnegative_output",)),
    Stage("suites", "running the job's suites", attach_suites, lambda case: bool(case.job.suites)),
)


def checked_job(source: Path, settings: Settings) -> Job:
    """Return the job for a source, with its gate settings verified."""
    job = load_job(source, settings)
    configured_gates(job, read_suites(job.suites))
    return job


def read(job: Job, is_replay: bool = False) -> Case:
    """Read a job's inputs."""
    announce(f"{job.name}: reading {job.source.file.name}")
    return Case(read_inputs(job, is_replay))


def judge(case: Case) -> None:
    """Judge what has been measured."""
    announce(f"{case.job.name}: judging the gates")
    case.judge()


def due_stages(case: Case, judge: Callable[[Case], object]) -> Iterator[Stage]:
    """Yield the job's stages for the caller to run, judging between them, until a gate fails."""
    for stage in STAGES:
        if not stage.applies(case):
            continue
        if case.is_blocked:
            reason = "An earlier gate stopped the run."
            own = (
                [s.gate for s in case.inputs.suites] if stage.work is attach_suites else stage.gates
            )
            case.add(
                Findings(measurements=[Skipped(g, reason) for g in own if g not in case.gates])
            )
            continue
        yield stage
        if case.has_unjudged and not stage.judged_with_next:
            judge(case)
    if case.has_unjudged:
        judge(case)


def run_stages(case: Case, gates_only: bool = False) -> None:
    """Take a case through its stages, in this process."""
    for stage in due_stages(case, judge):
        if case.job.suites or not (gates_only and stage.only_describes):
            stage.run(case)


def check(job: Job) -> RunResult:
    """Read and gate one job, with no server and no file written."""

    def gated(job: Job) -> RunResult:
        case = read(job)
        run_stages(case, gates_only=True)
        return result_of(case)

    return result_or_error(job, gated)
