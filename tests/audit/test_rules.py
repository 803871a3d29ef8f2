"""One number says which rules made a run, and a job's gates mean the same beside any others."""

import shutil
import tomllib

import pytest
import tomli_w

from tests.conftest import ROOT
from tests.gates.helpers import check, gates_of
from tests.helpers import cli
from wassily.gates.catalogue import BLIND_SPOTS, GATES
from wassily.rules import CURRENT_RULES
from wassily.store.rules import GATES_IN_A_STORED_JOB, blind_spot_of
from wassily.store.stored import open_run

COEFFICIENTS = "code,a,b\na,0.11,0.23\nb,0.31,0.17\n"
WITHOUT_FINAL_DEMAND = "code,a,b\na,11,23\nb,31,17\nWages,58,60\nOutput,100,100\n"
STORED = sorted(path.parent for path in ROOT.glob("tests/audit/*/*/*/manifest.json"))
WARNING_THRESHOLDS = {
    name: {"threshold": gate.threshold}
    for name, gate in GATES.items()
    if gate.severity == "warn" and gate.threshold is not None
}


def example_name(folder):
    return f"{folder.parents[1].name}-{folder.parent.name}"


def rules_by_folder_name(folder):
    """The examples are in folders called rules-N, but for those of rules 1."""
    name = folder.parents[1].name
    return int(name.removeprefix("rules-")) if name.startswith("rules-") else 1


def copy_of_job(folder, tmp_path, change):
    """Return a stored run's job file, beside its inputs, after a change to its keys."""
    copy = shutil.copytree(folder, tmp_path / "copy")
    keys = tomllib.loads((copy / "job.toml").read_text("utf-8"))
    change(keys)
    (copy / "job.toml").write_text(tomli_w.dumps(keys), "utf-8")
    return copy / "job.toml"


def job_with_gates(write, gates):
    """Return a job file, as a person would write it, on coefficients that have no sums."""
    keys = {"table": {"file": write(COEFFICIENTS).name}, "gates": gates}
    return write(tomli_w.dumps(keys), "job.toml")


def test_every_number_of_rules_has_a_stored_example():
    assert {rules_by_folder_name(folder) for folder in STORED} == set(range(1, CURRENT_RULES + 1))


@pytest.mark.parametrize("folder", STORED, ids=example_name)
def test_stored_example_is_known_by_its_rules_and_opens_whole(folder, tmp_path):
    out = shutil.copytree(folder.parents[1], tmp_path / "out")
    run = out / folder.parent.name / folder.name
    assert open_run(run).rules.number == rules_by_folder_name(folder)
    assert cli("verify", run)[0] == 0
    assert cli("reproduce", run)[1][0]["verdict"] in ("identical", "equal")
    assert cli("report", run, "--to", tmp_path / "report.html")[0] == 0
    is_blocked = open_run(run).manifest["status"] == "blocked"
    assert cli("export", run, "--to", tmp_path / "package")[0] == (1 if is_blocked else 0)


@pytest.mark.parametrize("folder", STORED, ids=example_name)
def test_stored_job_requires_no_gate_that_its_user_did_not(folder):
    messages = [row["message"] for row in check(folder / "job.toml").gates]
    assert messages
    assert [message for message in messages if "The job requires" in message] == []


def test_run_records_todays_rules_and_lists_every_gate_that_can_be_set(write, stored):
    run = stored(write(COEFFICIENTS))
    job = tomllib.loads((run.folder / "job.toml").read_text("utf-8"))
    assert run.manifest["rules"] == job["rules"] == CURRENT_RULES
    assert run.manifest["format_version"] == 1
    assert set(job["gates"]) == GATES_IN_A_STORED_JOB[CURRENT_RULES]


@pytest.mark.parametrize("count", [0, 15, 16, len(WARNING_THRESHOLDS)])
@pytest.mark.parametrize(
    ("gate", "setting"),
    [
        ("accounts", "fail"),
        ("accounts", {"severity": "fail", "threshold": 0.005}),
        ("published_inverse", {"severity": "fail"}),
    ],
)
def test_gate_set_to_fail_is_required_beside_any_number_of_thresholds(write, count, gate, setting):
    thresholds = dict(list(WARNING_THRESHOLDS.items())[:count])
    result = check(job_with_gates(write, {**thresholds, gate: setting}))
    assert result.status == "blocked"
    assert result.message.startswith(f"Blocked by {gate}: The job requires this check")


@pytest.mark.parametrize("gate", ["accounts", "published_inverse"])
@pytest.mark.parametrize("key", ["gates.{}", "gates.{}.severity"])
def test_gate_asked_for_in_a_stored_job_is_required_and_no_other(write, stored, gate, key):
    job = stored(write(COEFFICIENTS)).folder / "job.toml"
    verdicts = gates_of(job, **{key.format(gate): "fail", "gates.zero_output": "warn"})
    assert [name for name, row in verdicts.items() if row["status"] == "fail"] == [gate]


@pytest.mark.parametrize("rules", GATES_IN_A_STORED_JOB)
@pytest.mark.parametrize("others", ["warn", {"severity": "warn"}])
def test_person_who_lists_every_gate_is_not_taken_for_a_run(write, rules, others):
    gates = dict.fromkeys(GATES_IN_A_STORED_JOB[rules], others)
    gates["published_inverse"] = {"severity": "fail", "threshold": 1e-4}
    assert gates_of(job_with_gates(write, gates))["published_inverse"]["status"] == "fail"


def test_bare_severity_in_a_copy_of_a_stored_job_is_a_persons(write, stored, tmp_path):
    def ask_for_inverse(keys):
        keys["gates"]["published_inverse"] = "fail"

    job = copy_of_job(stored(write(COEFFICIENTS)).folder, tmp_path, ask_for_inverse)
    assert gates_of(job)["published_inverse"]["status"] == "fail"


def test_gate_that_the_first_release_lacked_is_required_in_a_copy_of_its_job(write):
    (job,) = ROOT.glob("tests/audit/format-1/*/*/job.toml")
    setting = {"severity": "fail", "threshold": 0.005}
    verdicts = gates_of(job, table={"file": write(COEFFICIENTS)}, gates__accounts=setting)
    assert verdicts["accounts"]["status"] == "fail"
    assert verdicts["published_inverse"]["status"] == "skipped"


def test_job_that_keeps_its_rules_but_not_the_whole_list_is_a_persons(write, stored, tmp_path):
    def keep_one_gate(keys):
        keys["gates"] = {"published_inverse": keys["gates"]["published_inverse"]}

    job = copy_of_job(stored(write(COEFFICIENTS)).folder, tmp_path, keep_one_gate)
    assert gates_of(job)["published_inverse"]["status"] == "fail"


def test_job_of_later_rules_is_refused(write):
    result = check(write(COEFFICIENTS), {"rules": CURRENT_RULES + 1})
    assert result.exit_code == 2
    assert "Upgrade wassily" in result.message


def test_blind_spot_is_stored_as_a_value_and_shown(write, stored):
    run = stored(write(WITHOUT_FINAL_DEMAND))
    assert run.reading["blind_spot"] == "within_columns"
    page = (run.folder / "report.html").read_text("utf-8")
    assert f"Some typing errors. {BLIND_SPOTS['within_columns']}" in page


def test_second_run_of_a_table_with_no_sums_does_not_vouch_for_the_first(write, stored):
    stored(write(COEFFICIENTS))
    run = stored(write(COEFFICIENTS))
    page = (run.folder / "report.html").read_text("utf-8")
    assert f"Some typing errors. {BLIND_SPOTS['repeated']}" in page


def test_blind_spot_of_an_older_run_is_recovered():
    (folder,) = ROOT.glob("tests/audit/rules-2/columns-only/2*")
    assert blind_spot_of(open_run(folder)) == "within_columns"
