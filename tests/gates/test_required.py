"""A check that the job requires, and that cannot run, blocks."""

import shutil

import pytest

from tests.conftest import ROOT
from tests.gates.helpers import gates_of
from tests.helpers import EXAMPLES, FLOWS
from wassily.audit.reproduce import reproduce
from wassily.gates.catalogue import GATES
from wassily.pipeline import runner
from wassily.pipeline.freshness import unchanged_run
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_job, release_without_prefect
from wassily.pipeline.runner import run_stages

CASE = ROOT / "tests/gates/cases/revisions-fail-open"
JOB, REVISED = CASE / "job.toml", {"table__file": CASE / "t2.csv"}
COEFFICIENTS = "code,a,b\na,0.11,0.23\nb,0.31,0.17\n"
LOSSES = {
    "is gone": shutil.rmtree,
    "manifest.json": lambda folder: (folder / "manifest.json").write_text("{"),
    "multipliers.parquet": lambda folder: (folder / "results/multipliers.parquet").unlink(),
    "sectors.parquet": lambda folder: (folder / "results/sectors.parquet").write_bytes(b"x"),
}


def gate(run, name="revisions"):
    return run.result("gates").set_index("gate").loc[name]


def test_first_release_passes_and_its_revision_is_blocked_by_check_too(stored, tmp_path):
    assert stored(JOB).manifest["status"] == "passed"
    assert "+33.6%" in gate(stored(JOB, **REVISED)).message
    job = open_job(JOB, {"table.file": CASE / "t2.csv"})
    assert "+33.6%" in runner.check(job, tmp_path / "out").message
    assert runner.check(job, tmp_path / "elsewhere").status == "passed"


@pytest.mark.parametrize("words", LOSSES)
def test_revision_is_blocked_when_the_last_release_cannot_be_had(stored, words):
    LOSSES[words](stored(JOB).folder)
    run = stored(JOB, **REVISED)
    assert (gate(run).status, words in gate(run).message) == ("fail", True)
    assert reproduce(run.folder).verdict != "different"


def test_lost_release_warns_by_default_and_the_remedies_work(stored, tmp_path):
    folder = stored(JOB).folder
    aside, job = folder.rename(tmp_path / "aside"), open_job(JOB, ())
    blocked = stored(JOB)
    assert unchanged_run(job, tmp_path / "out").folder == blocked.folder
    aside.rename(folder)
    assert unchanged_run(job, tmp_path / "out") is None  # a schedule tries again
    shutil.rmtree(folder)
    waived = stored(JOB, waivers=[{"gate": "revisions", "by": "Ada", "reason": "It was lost"}])
    assert gate(waived).status == "waived"
    shutil.rmtree(waived.folder)
    assert gate(stored(JOB, gates__revisions="warn")).status == "warn"


@pytest.mark.parametrize(
    "name", ["row_balance", "column_balance", "zero_output", "reading", "accounts"]
)
def test_required_gate_that_has_nothing_to_measure_blocks(write, name):
    source = write(COEFFICIENTS)
    assert gates_of(source)[name]["status"] == "skipped"
    row = gates_of(source, **{f"gates__{name}": "fail"})[name]
    assert row["status"] == "fail"
    assert "could not be made" in row["message"]
    eased = {f"gates__{name}": {"severity": "fail", "required": False}}
    assert gates_of(source, **eased)[name]["status"] == "skipped"
    assert gates_of(write(FLOWS), **{f"gates__{name}": "fail"})[name]["status"] == "pass"


def test_required_gate_that_the_job_itself_rules_out_blocks(write, stored):
    negative = write(COEFFICIENTS.replace("0.23", "-0.23"))
    run = stored(negative, table__inverse=False, gates__nonnegative_inverse="fail")
    assert (gate(run, "nonnegative_inverse").status, run.results) == ("fail", ["gates"])
    assert reproduce(run.folder).verdict == "identical"
    model = gates_of(EXAMPLES / "klein.toml", gates__revisions="fail")
    assert model["revisions"]["status"] == "fail"


def test_required_inverse_must_be_there(write, stored):
    run = stored(write(FLOWS), gates__published_inverse="fail")
    assert gate(run, "published_inverse").status == "fail"
    assert reproduce(run.folder).verdict == "identical"


def test_stored_job_requires_no_more_than_the_job_that_made_it(write, stored):
    (old,) = (ROOT / "tests/audit/format-1").glob("*/*/job.toml")
    for job in (old, stored(write(COEFFICIENTS)).folder / "job.toml"):
        assert gates_of(job)["published_inverse"]["status"] == "skipped"


def test_required_gate_that_does_not_apply_warns(write):
    gates = gates_of(write(FLOWS), gates__product_balance="fail", gates__nonnegative_inverse="fail")
    assert gates["product_balance"]["status"] == "warn"
    assert "nonnegative_inverse" not in gates


def test_job_that_sets_every_gate_to_fail_requires_them_all(write):
    strict = gates_of(write(FLOWS), gates=dict.fromkeys(GATES, "fail"))
    assert strict["published_inverse"]["status"] == "fail"


def test_run_that_is_overtaken_is_compared_with_the_release_that_overtook_it(tmp_path):
    rivals = [open_job(JOB, ())]

    def overtaken_before_commit(release):
        release.read()
        release.run = run_stages(release.run)
        release.store()
        release.report(None)
        if rivals:
            assert release_without_prefect(rivals.pop(), tmp_path).status == "passed"
        release.commit()

    revised = open_job(JOB, {"table.file": CASE / "t2.csv"})
    result = release_job(revised, tmp_path, overtaken_before_commit)
    assert (result.status, "+33.6%" in result.message) == ("blocked", True)
    assert len(list(tmp_path.glob("*/*/manifest.json"))) == 2


def test_gate_raised_in_a_copy_of_a_stored_job_is_required(write, stored):
    job = stored(write(COEFFICIENTS)).folder / "job.toml"
    assert gates_of(job)["row_balance"]["status"] == "skipped"
    assert gates_of(job, gates__row_balance__severity="fail")["row_balance"]["status"] == "fail"
