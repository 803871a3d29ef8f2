"""Take a job's inputs through the stages, judging between them. Nothing is written."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from wassily import memory
from wassily.analysis.arrays import is_sparse
from wassily.gates.attached import Attached
from wassily.gates.catalogue import Gate, configured_gates
from wassily.gates.judge import judge
from wassily.gates.measurement import GateResult, Measurement, Skipped, full_name
from wassily.gates.required import unmet_requirements
from wassily.gates.solution import solution_residual
from wassily.job.files import Settings, load_job
from wassily.job.schema import Job
from wassily.job.suites import read_suites
from wassily.progress import announce
from wassily.readers.inputs import Inputs, read_inputs
from wassily.run.order import STAGES, Stage, called
from wassily.run.outcome import RunResult, blocked_by, gate_rows, result_from, result_or_error
from wassily.run.steps import Steps
from wassily.stages.findings import Findings
from wassily.stages.suites import attach_suites
from wassily.store.draft import require_usable
from wassily.store.history import History, history_of


@dataclass(frozen=True, eq=False)
class Analysis:
    """A run so far. Each stage, and each judging, makes a new one."""

    inputs: Inputs
    history: History | None = None
    """None unless the run is to be compared with the last release."""
    found: Findings = field(default_factory=Findings)
    """Its measurements are those that await their gates."""
    gates: Mapping[str, GateResult] = field(default_factory=dict)
    judged_residuals: int = 0

    @property
    def catalogue(self) -> dict[str, Gate]:
        """The gates, as the job sets them."""
        return configured_gates(self.inputs.job, self.inputs.suites)

    @property
    def values(self) -> dict[str, object]:
        """All that a stage may ask for, by name."""
        own = {"catalogue": self.catalogue, "history": self.history}
        so_far = {"frames": self.found.frames, "figures": self.found.figures}
        return {**vars(self.inputs), **own, **so_far, **self.found.given}

    @property
    def is_blocked(self) -> bool:
        """Whether a gate has failed."""
        return any(result.status == "fail" for result in self.gates.values())

    @property
    def waiting(self) -> list[Measurement | Skipped | Attached]:
        """What has been measured and not yet judged."""
        found = self.found
        is_new = len(found.residuals) > self.judged_residuals
        residuals = [solution_residual(found.residuals, found.tolerances)] if is_new else []
        return [*found.measurements, *found.suites, *residuals]

    def after(self, stage: Stage) -> "Analysis":
        """Return the run with one more stage done."""
        announce(f"{self.inputs.job.name}: {stage.doing}")
        if is_sparse(self.inputs.table.matrix):
            memory.release_freed_memory()
        return replace(self, found=self.found + called(stage.work, self.values))

    def judged(self, only_gates: Collection[str] | None = None) -> "Analysis":
        """Return the run with the waiting measurements put through their gates."""
        announce(f"{self.inputs.job.name}: judging the gates")
        due = [
            item
            for item in self.waiting
            if only_gates is None
            or (item.gate if isinstance(item, Attached) else full_name(item)) in only_gates
        ]
        return self.with_verdicts(judge(due, self.catalogue, self.inputs.job.waivers))

    def with_verdicts(self, results: Sequence[GateResult]) -> "Analysis":
        """Return the run with these verdicts in place of what was waiting."""
        return replace(
            self,
            found=replace(self.found, measurements=(), suites=()),
            gates={**self.gates, **{result.gate: result for result in results}},
            judged_residuals=len(self.found.residuals),
        )

    def result(self) -> RunResult:
        """Return what the caller is told."""
        skipped = {} if self.is_blocked else dict(self.found.skipped)
        return result_from(
            self.inputs.job.name,
            gate_rows(self.gates),
            {**self.found.figures, **({"skipped": skipped} if skipped else {})},
            self.inputs.table.origin.notes,
        )


def analysed(
    run: Analysis,
    steps: Steps | None = None,
    *,
    gates_only: bool = False,
    only_gates: Collection[str] | None = None,
) -> Analysis:
    """Return a run that has been through its stages, or as far as the first failed gate.

    `gates_only` leaves out the stages that cannot change the verdict. `only_gates` are those that
    a stored run had, when it is reproduced.
    """
    job, steps = run.inputs.job, steps or Steps()
    due = [
        stage
        for stage in STAGES
        if called(stage.applies, run.values)
        and not (gates_only and stage.only_describes and not job.suites)
    ]
    for stage in due:
        if run.is_blocked:
            run = run.with_verdicts(_not_reached(run, stage))
            continue
        run = steps.do(stage.name, partial(run.after, stage))
        if run.waiting and (stage is due[-1] or not stage.judged_with_next):
            run = steps.do("gates", partial(run.judged, only_gates), _failure)
    if not run.is_blocked and (
        missed := unmet_requirements(run.gates, run.catalogue, job.waivers, only_gates)
    ):
        run = steps.do("gates", partial(run.with_verdicts, missed), _failure)
    return run


def _not_reached(run: Analysis, stage: Stage) -> list[GateResult]:
    own = [s.gate for s in run.inputs.suites] if stage.work is attach_suites else stage.gates
    reason = "An earlier gate stopped the run."
    return [GateResult(gate, "skipped", reason) for gate in own if gate not in run.gates]


def _failure(run: Analysis) -> str | None:
    return blocked_by(gate_rows(run.gates))


def checked_job(source: Path, settings: Settings) -> Job:
    """Return the job for a source, with its gate settings verified."""
    job = load_job(source, settings)
    configured_gates(job, read_suites(job.suites))
    return job


def read(job: Job) -> Inputs:
    """Read a job's inputs."""
    announce(f"{job.name}: reading {job.source.file.name}")
    return read_inputs(job)


def check(job: Job, out: Path | None = None) -> RunResult:
    """Read and gate one job, with no server and no file written, as a run into `out` would."""

    def gated() -> RunResult:
        history = History()
        if out is not None:
            require_usable(out)
            history = history_of(out, job.name)
        is_compared = history != History() or "revisions" in job.gates
        start = Analysis(read(job), history if is_compared else None)
        return analysed(start, gates_only=True).result()

    return result_or_error(job.name, gated)
