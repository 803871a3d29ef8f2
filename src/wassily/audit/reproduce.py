"""Run a stored run again from its own inputs, and compare the results."""

import tempfile
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from wassily.audit.first_plans import as_first_planned
from wassily.audit.verify import file_problems
from wassily.errors import InputError
from wassily.readers.inputs import Inputs, read_inputs
from wassily.run import release as publish
from wassily.run import runner as pipeline
from wassily.stages.static.revisions import REVISION_RESULTS
from wassily.store.draft import Draft
from wassily.store.files import sha256
from wassily.store.history import History
from wassily.store.provenance import environment
from wassily.store.stored import StoredRun, open_run

TOLERANCE = 1e-9
"""Two numbers are equal within this share of their column's largest value, or of 1 if larger."""
_OF_RATES = ["period", "half_life"]
_VERDICTS = ("identical", "equal", "different")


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
    run = open_run(folder)
    if altered := [
        problem
        for problem in file_problems(run)
        if problem.startswith(("inputs/", "job.toml", "results/"))
    ]:
        return Reproduction(run.manifest["name"], folder, "different", differences=altered)
    threads = [pool["num_threads"] for pool in run.manifest["blas"]]
    with (
        tempfile.TemporaryDirectory() as scratch,
        threadpool_limits(min(threads, default=None), "blas"),
    ):
        job = pipeline.checked_job(folder / "job.toml", ())
        is_old = "flows" not in run.manifest["figures"]
        inputs = read_inputs(job, is_replay=True, is_current=not is_old)
        corrected: list[str] = []
        if inputs.dynamic is not None and "plan_method" not in run.manifest["figures"]:
            inputs, corrected = as_first_planned(inputs)
        history, had = _as_it_ran(inputs, run)
        had -= {"closed_column_sum_norm"} if is_old else set()  # it tested every sector then
        analysis = pipeline.analysed(pipeline.Analysis(inputs, history), only_gates=had)
        with closing(Draft(Path(scratch))) as draft:
            publish.write_frames(analysis, draft)
            draft.wait()
        again = StoredRun(draft.folder, environment())
        withdrawn = _withdrawn(run, inputs)
        gaps = {
            name: _gap(run, again, name, had, withdrawn)
            for name in run.results
            if name not in REVISION_RESULTS
        }
    verdicts = {
        name: "identical" if gap is None else "equal" if gap <= TOLERANCE else "different"
        for name, gap in gaps.items()
    }
    differences = [
        f"{name} differs "
        + (f"by {gap:.1e}." if np.isfinite(gap) else "in its rows, columns or text.")
        for name, gap in gaps.items()
        if gap is not None and gap > TOLERANCE
    ]
    verdict = max(verdicts.values(), key=_VERDICTS.index)
    return Reproduction(
        run.manifest["name"],
        folder,
        verdict,
        verdicts,
        differences,
        _changes(dict(run.manifest), dict(again.manifest)),
        withdrawn,
        corrected,
    )


def _withdrawn(run: StoredRun, inputs: Inputs) -> list[str]:
    """Return the rows of imports by product that an old run took for inputs, and gave effects."""
    measures = run.result("measures")["measure"] if "measures" in run.results else ()
    return [name for name in measures if name in inputs.table.margins.supply_lines]


def _as_it_ran(inputs: Inputs, run: StoredRun) -> tuple[History | None, set[str]]:
    """Return the release that a run was compared with, and the gates that it had.

    If that release is gone, the gates that rested on it are left out.
    """
    gates, name = run.result("gates"), str(run.manifest["figures"].get("previous_run", ""))
    had = set(gates["gate"][gates["status"] != "skipped"])
    edition, history = inputs.previous_edition, None
    try:
        if name and (edition is None or edition.origin.name != name):
            history = History(open_run(run.folder.parent / Path(name).name))
    except InputError:
        had -= {"accounts", *(s.gate for s in inputs.suites if s.on in REVISION_RESULTS)}
        had -= {"revisions"}
    # A later release may warn of more revisions, but one that stopped the run must stop it again.
    was_compared = "largest_revision" in run.manifest["figures"]
    if not (was_compared and (gates["status"][gates["gate"] == "revisions"] == "fail").any()):
        had -= {"revisions"}
    return history, had


def _gap(
    run: StoredRun, again: StoredRun, name: str, had: set[str], withdrawn: list[str]
) -> float | None:
    """Return the largest relative difference in one result, or None if there is none at all."""
    if name not in again.results:
        return np.inf
    if sha256(run.path(name)) == sha256(again.path(name)):
        return None
    stored, fresh = run.result(name), again.result(name)
    if name == "gates":
        stored, fresh = (frame[frame["gate"].isin(had)] for frame in (stored, fresh))
        if stored.astype(str).to_numpy().tolist() == fresh.astype(str).to_numpy().tolist():
            return None
        stored = stored[["gate", "status"]]  # the messages quote rounding errors
    if "measure" in stored and "measure" in fresh:  # a later release may find more of them
        stored = stored[~stored["measure"].isin(withdrawn)]
        fresh = fresh[fresh["measure"].isin(set(stored["measure"]))]
        stored = stored.drop(columns=["label", "role"], errors="ignore")  # and describe them better
    if name == "sectors":  # a later release may know what this one left null
        stored = stored.dropna(axis="columns", how="all")
    if name == "modes" and len(stored) == len(fresh):  # rounding once gave a zero root a period
        is_zero = fresh["modulus"] == 0
        stored = stored.assign(**{n: stored[n].mask(is_zero, fresh[n]) for n in _OF_RATES})
    if len(stored) != len(fresh) or not set(stored.columns) <= set(fresh.columns):
        return np.inf
    return max(_column_gap(stored[column], fresh[column]) for column in stored.columns)


def _column_gap(stored: "pd.Series[Any]", fresh: "pd.Series[Any]") -> float:
    if stored.dtype.kind != "f" or fresh.dtype.kind != "f":
        return 0.0 if list(map(str, stored)) == list(map(str, fresh)) else np.inf
    old, new = stored.to_numpy(), fresh.to_numpy()
    known = np.isfinite(old)
    if (
        not np.array_equal(old[~known], new[~known], equal_nan=True)
        or not np.isfinite(new[known]).all()
    ):
        return np.inf
    return float(np.abs(old[known] - new[known]).max(initial=0) / np.abs(old[known]).max(initial=1))


def _changes(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    def flat(facts: dict[str, Any]) -> dict[str, object]:
        pools = sorted(
            {
                f"{pool['internal_api']} {pool['version']} on {pool['architecture']}"
                for pool in facts["blas"]
            }
        )
        return {
            **facts["versions"],
            "code": facts.get("code_sha256"),
            "platform": facts["platform"],
            "BLAS": ", ".join(pools),
        }

    old, new = flat(then), flat(now)
    return [
        f"{key} was {value}, and is {new.get(key)}"
        for key, value in old.items()
        if value != new.get(key)
    ]
