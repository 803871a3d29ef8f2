"""Take a job's inputs through the stages, judging between them. Nothing is written."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from wassily import memory
from wassily.analysis.arrays import is_sparse
from wassily.errors import InputError
from wassily.gates.attached import Attached
from wassily.gates.catalogue import Gate, configured_gates
from wassily.gates.judge import Judge, judge
from wassily.gates.measurement import GateResult, Measurement, Skipped, full_name
from wassily.gates.required import unmet_requirements
from wassily.gates.solution import solution_residual
from wassily.gates.validator import validate as great_expectations
from wassily.job.schema import Job
from wassily.pipeline.editions import with_earlier_edition
from wassily.pipeline.order import STAGES
from wassily.pipeline.outcome import (
    RunResult,
    error_result,
    gate_rows,
    result_from,
    result_or_error,
)
from wassily.progress import announce
from wassily.readers.inputs import Inputs, read_inputs
from wassily.stages.findings import Findings
from wassily.stages.stage import Stage
from wassily.stages.values import FromRunner
from wassily.store.draft import require_usable
from wassily.store.history import History, history_of
from wassily.store.runs import SUSPECTS


@dataclass(frozen=True, eq=False)
class RunState:
    """A run so far. Each stage, and each judging, returns a new one."""

    inputs: Inputs
    history: History | None
    """None unless the run is to be compared with the last release."""
    catalogue: Mapping[str, Gate]
    """The gates, as the job sets them."""
    stages_due: Sequence[Stage]
    """The stages still to be run, in order. There are none once a gate has failed."""
    judge: Judge
    only_gates: Collection[str] | None
    """When a stored run is reproduced, the gates that it had. No others are judged."""
    findings: Findings = field(default_factory=Findings)
    """What the stages have returned. Its measurements are those that await their gates."""
    gates: Mapping[str, GateResult] = field(default_factory=dict)
    last_stage: Stage | None = None
    residuals_judged: int = 0
    """`solution_residual` is judged again whenever there are more residuals than this."""

    @property
    def values(self) -> dict[str, object]:
        """All that a stage may need, by name."""
        from_runner = FromRunner(
            inputs=self.inputs, catalogue=self.catalogue, results=self.findings.frames
        )
        return {**vars(self.inputs), **from_runner, **self.findings.given}

    @property
    def is_blocked(self) -> bool:
        """Whether a gate has failed."""
        return any(result.status == "fail" for result in self.gates.values())

    @property
    def has_gates_due(self) -> bool:
        """Whether there are gates to judge before the run goes on, or ends."""
        if not self.stages_due:
            return bool(_awaiting_gates(self) or _unmet_requirements(self))
        if self.last_stage is None or self.last_stage.judged_with_next:
            return False
        return bool(_awaiting_gates(self))

    def result(self) -> RunResult:
        """Return what the caller is told."""
        figures = dict(self.findings.figures)
        if self.findings.skipped and not self.is_blocked:
            figures["skipped"] = dict(self.findings.skipped)
        table = self.inputs.table
        rows = gate_rows(self.gates)
        result = result_from(self.inputs.job.name, rows, figures, table.origin.notes)
        return replace(result, choices=table.choices)


def read(job: Job) -> Inputs:
    """Read a job's inputs."""
    announce(f"{job.name}: reading {job.source.file.name}")
    return read_inputs(job)


def start_run(
    inputs: Inputs,
    history: History | None = None,
    *,
    judge: Judge = great_expectations,
    verdict_only: bool = False,
    only_gates: Collection[str] | None = None,
) -> RunState:
    """Return a run with all its stages still due.

    `verdict_only` leaves out the stages that cannot change the verdict. `only_gates` are the gates
    that a stored run had, when it is reproduced.
    """
    job = inputs.job
    inputs = with_earlier_edition(inputs, history)
    stages = [stage for stage in STAGES if stage.applies(inputs)]
    if verdict_only and not job.suites:  # a user's suite may test any result
        stages = [stage for stage in stages if not stage.only_describes]
    catalogue = configured_gates(job, inputs.suites)
    if not inputs.rules.notes_negligible_gaps:
        catalogue = {
            name: replace(gate, notes_negligible_gaps=False) for name, gate in catalogue.items()
        }
    return RunState(
        inputs, history, catalogue, stages, judge, only_gates, Findings(skipped=inputs.skipped)
    )


def run_stages(run: RunState) -> RunState:
    """Return the run after its last stage, or at its first failed gate.

    `wassily.flows.pipeline` has the same loop, with a task for each step.
    """
    while run.stages_due:
        run = run_next_stage(run)
        if run.has_gates_due:
            run = judge_gates(run)
    return run


def run_next_stage(run: RunState) -> RunState:
    """Return the run with one more stage done."""
    stage, *later_stages = run.stages_due
    announce(f"{run.inputs.job.name}: {stage.doing}")
    if is_sparse(run.inputs.table.matrix):
        memory.release_freed_memory()
    findings = run.findings + stage.run(run.values)
    return replace(run, findings=findings, stages_due=later_stages, last_stage=stage)


def judge_gates(run: RunState) -> RunState:
    """Return the run with a verdict on all that has been measured.

    If a gate fails, the run ends, and the gates of its later stages are reported as skipped. After
    the last stage, a gate that the job requires fails if it was skipped and leaves something
    unchecked.
    """
    job = run.inputs.job
    announce(f"{job.name}: judging the gates")
    measurements = _awaiting_gates(run)
    if run.only_gates is not None:
        measurements = [item for item in measurements if _gate_name(item) in run.only_gates]
    run = replace(
        run,
        findings=replace(run.findings, measurements=(), suites=()),
        residuals_judged=len(run.findings.residuals),
    )
    run = _with_verdicts(run, judge(measurements, run.catalogue, job.waivers, run.judge))
    if run.is_blocked:
        return replace(_with_verdicts(run, _gates_not_reached(run)), stages_due=())
    if not run.stages_due:
        return _with_verdicts(run, _unmet_requirements(run))
    return run


def _awaiting_gates(run: RunState) -> list[Measurement | Skipped | Attached]:
    """Return what has been measured and not yet judged."""
    findings = run.findings
    measurements: list[Measurement | Skipped | Attached]
    measurements = [*findings.measurements, *findings.suites]
    if len(findings.residuals) > run.residuals_judged:
        measurements.append(solution_residual(findings.residuals, findings.tolerances))
    return measurements


def _gate_name(measurement: Measurement | Skipped | Attached) -> str:
    return measurement.gate if isinstance(measurement, Attached) else full_name(measurement)


def _with_verdicts(run: RunState, verdicts: Sequence[GateResult]) -> RunState:
    return replace(run, gates={**run.gates, **{verdict.gate: verdict for verdict in verdicts}})


def _gates_not_reached(run: RunState) -> list[GateResult]:
    names = [name for stage in run.stages_due for name in stage.gates]
    names += [suite.gate for suite in run.inputs.suites]
    reason = "An earlier gate stopped the run."
    return [GateResult(name, "skipped", reason) for name in names if name not in run.gates]


def _unmet_requirements(run: RunState) -> list[GateResult]:
    return unmet_requirements(run.gates, run.catalogue, run.inputs.job.waivers, run.only_gates)


def check(
    job: Job,
    out: Path | None = None,
    judge: Judge = great_expectations,
    keep: Callable[[RunState], None] | None = None,
) -> RunResult:
    """Read and gate one job, with no server and no file written, as a run into `out` would.

    A caller that needs the results gives `keep`, which is handed the run after all its stages.
    """

    def read_and_gate() -> RunResult:
        if out is not None:
            require_usable(out)
        try:
            inputs = read(job)
        except InputError as error:
            return replace(error_result(job.name, error), picture=error.picture)
        history = History() if out is None else history_of(out, job.name, inputs.coverage)
        # With no earlier release, `revisions` has a row only if the job sets that gate.
        is_compared = history != History() or "revisions" in job.gates
        compared_with = history if is_compared else None
        run = run_stages(start_run(inputs, compared_with, judge=judge, verdict_only=keep is None))
        if keep is not None:
            keep(run)
        located = run.findings.files.get(SUSPECTS)
        suspects = [] if located is None else json.loads(located)["suspects"]
        return replace(run.result(), picture=inputs.table.origin.picture, suspects=suspects)

    return result_or_error(job.name, read_and_gate)
