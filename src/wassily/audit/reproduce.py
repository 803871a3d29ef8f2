"""Run a stored run again from its own inputs, and compare the results."""

import tempfile
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from wassily.audit.corrected_plans import corrected_rules
from wassily.audit.first_plans import pose_as_first_release
from wassily.audit.rankings import RANKINGS, without_ties
from wassily.audit.verify import file_problems, member_problems
from wassily.errors import InputError
from wassily.gates.validator import validate
from wassily.job.files import load_job
from wassily.pipeline.jobs import open_job
from wassily.pipeline.runner import run_stages, start_run
from wassily.pipeline.series.judging import judge_series
from wassily.pipeline.series.storing import stored_members
from wassily.pipeline.writing import write_frames
from wassily.readers.inputs import Inputs, read_inputs
from wassily.stages.series.analysis import analyse_series
from wassily.stages.static.revisions import REVISION_RESULTS
from wassily.store.draft import Draft
from wassily.store.files import sha256
from wassily.store.frames import write_frame
from wassily.store.history import History
from wassily.store.provenance import environment
from wassily.store.runs import READING
from wassily.store.series import members_of
from wassily.store.stored import StoredRun, open_run

TOLERANCE = 1e-9
"""Two numbers are equal within this share of their column's largest value, or of 1 if larger."""
_VERDICTS = ("identical", "equal", "different")
_FILES_USED = ("inputs/", "job.toml", READING, "results/")


@dataclass(frozen=True)
class Reproduction:
    """The verdict is the worst among the results: identical, equal or different."""

    name: str
    run_dir: Path
    verdict: str
    results: dict[str, str] = field(default_factory=dict)
    differences: list[str] = field(default_factory=list)
    environment: list[str] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    """The run's measures that meant nothing, and so are not worked out again."""
    corrected: list[str] = field(default_factory=list)
    """The rules that the run was reproduced by, and that a new run no longer follows."""


def reproduce(folder: Path) -> Reproduction:
    """Return the comparison. Nothing is added to the run folder or to the ledger."""
    stored = open_run(folder)
    name = stored.manifest["name"]
    altered = [problem for problem in file_problems(stored) if problem.startswith(_FILES_USED)]
    if altered:
        return Reproduction(name, folder, "different", differences=altered)
    if stored.is_series:
        return _reproduce_series(stored)

    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(_threads_of(stored), "blas"):
        inputs, corrected = read_by_its_rules(stored)
        history, gates = _history_and_gates(stored, inputs)
        run = start_run(inputs, history, only_gates=gates)
        run = run_stages(run)
        with closing(Draft(Path(scratch))) as draft:
            write_frames(run, draft)
            draft.wait()
        fresh = StoredRun(draft.folder, environment())
        withdrawn = _withdrawn_measures(stored, inputs)
        gaps = {
            result: _gap(stored, fresh, result, gates, withdrawn)
            for result in stored.results
            if result not in REVISION_RESULTS
        }
    return replace(_outcome(stored, fresh, gaps), withdrawn=withdrawn, corrected=corrected)


def _reproduce_series(stored: StoredRun) -> Reproduction:
    """Reproduce each period from its inputs, and then the series from its periods."""
    out = stored.folder.parent.parent
    if problems := list(member_problems(stored)):
        name = stored.manifest["name"]
        return Reproduction(name, stored.folder, "different", differences=problems)
    members = members_of(stored)
    of_members = {member.run: reproduce(out / member.run) for member in members}

    rows = stored.result("gates")
    gates = set(rows["gate"][rows["status"] != "skipped"])
    job = load_job(stored.folder / "job.toml")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(_threads_of(stored), "blas"):
        findings = analyse_series(job, stored_members(members, out))
        fresh = StoredRun(Path(scratch), environment())
        (fresh.folder / "results").mkdir()
        for result, frame in judge_series(job, findings, validate, gates).frames.items():
            write_frame(frame, fresh.path(result))
        gaps = {result: _gap(stored, fresh, result, gates, []) for result in stored.results}

    outcome = _outcome(stored, fresh, gaps)
    verdicts = outcome.results | {run: one.verdict for run, one in of_members.items()}
    differences = [
        f"In {run}: {difference}"
        for run, one in of_members.items()
        for difference in one.differences
    ]
    return replace(
        outcome,
        verdict=max(verdicts.values(), key=_VERDICTS.index),
        results=verdicts,
        differences=[*differences, *outcome.differences],
    )


def _threads_of(stored: StoredRun) -> int | None:
    """Return the threads that a run had. The last bits of an inverse change with their number."""
    return min((pool["num_threads"] for pool in stored.manifest["blas"]), default=None)


def _outcome(stored: StoredRun, fresh: StoredRun, gaps: Mapping[str, float | None]) -> Reproduction:
    verdicts = {result: _verdict(gap) for result, gap in gaps.items()}
    differences = [
        _describe_difference(result, gap)
        for result, gap in gaps.items()
        if gap is not None and gap > TOLERANCE
    ]
    return Reproduction(
        stored.manifest["name"],
        stored.folder,
        max(verdicts.values(), key=_VERDICTS.index),
        verdicts,
        differences,
        _environment_changes(stored.manifest, fresh.manifest),
    )


def read_by_its_rules(stored: StoredRun) -> tuple[Inputs, list[str]]:
    """Return the inputs as the run had them, and the old rules that made a difference to those."""
    rules = stored.rules
    job = open_job(stored.folder / "job.toml")
    inputs = read_inputs(job, is_replay=True, rules=rules)
    if inputs.dynamic is None:
        return inputs, []
    corrected: list[str] = []
    if not rules.plans_with_depreciation:
        inputs, corrected = pose_as_first_release(inputs)
    return inputs, [*corrected, *corrected_rules(stored, inputs)]


def _withdrawn_measures(stored: StoredRun, inputs: Inputs) -> list[str]:
    """Return the rows of imports by product that an old run took for inputs, and gave effects."""
    if stored.rules.tells_supply_from_inputs or "measures" not in stored.results:
        return []
    measures = stored.result("measures")["measure"]
    return [name for name in measures if name in inputs.table.margins.supply_lines]


def _history_and_gates(stored: StoredRun, inputs: Inputs) -> tuple[History | None, set[str]]:
    """Return the release that a run was compared with, and the gates that it had.

    If that release is gone, the gates that rested on it are left out.
    """
    rows = stored.result("gates")
    figures = stored.manifest["figures"]
    gates = set(rows["gate"][rows["status"] != "skipped"])
    if not stored.rules.tests_household_spending:
        gates.discard("closed_column_sum_norm")
    if not stored.rules.doubts_side_files_and_final_uses:
        gates.discard("reading")

    if inputs.table.kind == "coefficients" and not stored.rules.checks_totals_of_coefficients:
        # Its sums are tested otherwise today. A gate that stopped the run must stop it again.
        has_stopped = set(rows["gate"][rows["status"] == "fail"])
        gates -= {"accounts"} - has_stopped
        if inputs.table.inputs_are_partial:
            gates -= {gate for gate in gates if gate.endswith("column_balance")} - has_stopped

    # A later release may warn of more revisions, but one that stopped the run must stop it again.
    has_failed_revisions = (rows["status"][rows["gate"] == "revisions"] == "fail").any()
    if not (has_failed_revisions and "largest_revision" in figures):
        gates.discard("revisions")

    previous = str(figures.get("previous_run", ""))
    edition = inputs.previous_edition
    if not previous or (edition is not None and edition.origin.name == previous):
        return None, gates
    try:
        return History(open_run(stored.folder.parent / Path(previous).name)), gates
    except InputError:
        suites = {suite.gate for suite in inputs.suites if suite.on in REVISION_RESULTS}
        return None, gates - suites - {"accounts", "revisions"}


def _verdict(gap: float | None) -> str:
    if gap is None:
        return "identical"
    return "equal" if gap <= TOLERANCE else "different"


def _describe_difference(result: str, gap: float) -> str:
    if np.isfinite(gap):
        return f"{result} differs by {gap:.1e}."
    return f"{result} differs in its rows, columns or text."


def _gap(
    stored: StoredRun, fresh: StoredRun, result: str, gates: set[str], withdrawn: list[str]
) -> float | None:
    """Return the largest relative difference in one result, or None if there is none at all."""
    if result not in fresh.results:
        return np.inf
    if sha256(stored.path(result)) == sha256(fresh.path(result)):
        return None
    old = stored.result(result)
    new = fresh.result(result)
    if result in RANKINGS and RANKINGS[result].result in fresh.results:
        old = without_ties(result, stored, fresh, TOLERANCE)
        new = without_ties(result, fresh, stored, TOLERANCE)
    if result == "stability_tests":
        old = _without_failed_rescalings(old)
        new = _without_failed_rescalings(new)
    if result == "gates":
        old = old[old["gate"].isin(gates)]
        new = new[new["gate"].isin(gates)]
        if old.astype(str).to_numpy().tolist() == new.astype(str).to_numpy().tolist():
            return None
        old = old[["gate", "status"]]  # the messages quote rounding errors
    if "measure" in old and "measure" in new:
        # A later release may find more measures, and describe them better.
        old = old[~old["measure"].isin(withdrawn)]
        new = new[new["measure"].isin(set(old["measure"]))]
        old = old.drop(columns=["label", "role"], errors="ignore")
        if not stored.rules.checks_what_goes_into_effects:  # fewer units were read
            old = old.drop(columns="unit", errors="ignore")
    if result == "sectors":  # a later release may know what this one left null
        old = old.dropna(axis="columns", how="all")
    if len(old) != len(new) or not set(old.columns) <= set(new.columns):
        return np.inf
    if result == "modes" and not stored.rules.knows_zero_roots:
        for column in ("period", "half_life"):
            old[column] = old[column].mask(new["modulus"] == 0, new[column])
    return max(_column_gap(old[column], new[column]) for column in old.columns)


def _without_failed_rescalings(tests: pd.DataFrame) -> pd.DataFrame:
    """Blank each norm that proves nothing in units that were chosen for it.

    Those units come from a nearly singular system, so rounding error can decide such a norm.
    """
    has_failed = (tests["test"] == "rescaled") & ~tests["proves_stability"]
    return tests.assign(value=tests["value"].mask(has_failed))


def _column_gap(stored: "pd.Series[Any]", fresh: "pd.Series[Any]") -> float:
    if stored.dtype.kind != "f" or fresh.dtype.kind != "f":
        return 0.0 if list(map(str, stored)) == list(map(str, fresh)) else np.inf
    old = stored.to_numpy()
    new = fresh.to_numpy()
    is_number = np.isfinite(old)
    has_same_blanks = np.array_equal(old[~is_number], new[~is_number], equal_nan=True)
    if not has_same_blanks or not np.isfinite(new[is_number]).all():
        return np.inf
    largest_gap = np.abs(old[is_number] - new[is_number]).max(initial=0)
    return float(largest_gap / np.abs(old[is_number]).max(initial=1))


def _environment_changes(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    old = _environment_facts(then)
    new = _environment_facts(now)
    return [
        f"{key} was {value}, and is {new.get(key)}"
        for key, value in old.items()
        if value != new.get(key)
    ]


def _environment_facts(manifest: Mapping[str, Any]) -> dict[str, object]:
    libraries = {
        f"{pool['internal_api']} {pool['version']} on {pool['architecture']}"
        for pool in manifest["blas"]
    }
    return {
        **manifest["versions"],
        "code": manifest.get("code_sha256"),
        "platform": manifest["platform"],
        "BLAS": ", ".join(sorted(libraries)),
    }
