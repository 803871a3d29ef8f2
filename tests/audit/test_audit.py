import hashlib
import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from rocrate.rocrate import ROCrate

from tests.audit.forging import forge
from tests.conftest import ROOT
from tests.helpers import EXAMPLES, FLOWS, cli, matrix_of, square
from wassily.audit.reproduce import reproduce
from wassily.audit.verify import verify
from wassily.gates.catalogue import GATES
from wassily.pipeline import runner
from wassily.pipeline.freshness import unchanged_run, unsettled_file
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_job
from wassily.pipeline.runner import run_stages
from wassily.stages.questions import paths
from wassily.stages.static import impacts
from wassily.stages.static.measures import Measures
from wassily.store import ledger
from wassily.store.stored import open_run


@pytest.mark.slow
def test_one_changed_byte_in_any_stored_file_is_caught_and_named(write, stored):
    run = stored(write(FLOWS))
    assert verify(run.folder).problems == []
    for path in [*filter(os.path.isfile, run.folder.rglob("*")), run.folder.parent / "latest"]:
        data = path.read_bytes()
        middle = len(data) // 2
        path.write_bytes(data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :])
        assert path.name in " ".join(verify(run.folder).problems)
        path.write_bytes(data)
    (run.folder / "job.toml").rename(run.folder / "results/extra.txt")
    assert verify(run.folder).problems == ["job.toml is missing.", "results/extra.txt was added."]


@pytest.mark.slow
def test_any_edit_to_the_ledger_is_caught(write, stored, tmp_path):
    first, *_ = (stored(write(FLOWS)) for _ in range(3))
    path, head = tmp_path / "out" / ledger.LEDGER, ledger.head(tmp_path / "out")
    data = path.read_bytes()
    for at in range(0, len(data), 7):
        path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        assert verify(first.folder).problems
    lines = data.splitlines(keepends=True)
    for k in range(3):
        path.write_bytes(b"".join(lines[:k] + lines[k + 1 :]))
        assert "removed" in " ".join(verify(first.folder).problems)
    shutil.rmtree(path.parent / json.loads(lines[2])["run"])
    (first.folder.parent / "latest").write_text(
        json.loads(lines[1])["run"].partition("/")[2] + "\n"
    )
    assert verify(first.folder).problems == []  # only a head kept elsewhere shows this
    assert "cut short" in verify(first.folder, head).problems[0]
    assert verify(first.folder, hashlib.sha256(lines[1].strip()).hexdigest()).problems == []


@pytest.mark.parametrize("name", ["leontief_inverse", "certificate"])
def test_forged_result_with_mended_hashes_fails_the_mathematics(write, stored, name):
    run = stored(write(FLOWS))
    frame = run.result(name)
    frame.iloc[0, 1] *= 0.1
    forge(run, name, frame)
    assert verify(run.folder, with_ledger=False).problems == [
        f"results/{name}.parquet does not hold for the stored coefficients."
    ]


@pytest.mark.parametrize("job", ["demo.toml", "demo-blocked.toml", "klein.toml"])
def test_moved_run_reproduces_byte_for_byte_and_is_a_crate(stored, tmp_path, job):
    stored(EXAMPLES / job)
    moved = shutil.copytree(stored(EXAMPLES / job).folder, tmp_path / "else where" / "run")
    status, (found,) = cli("reproduce", moved)
    assert (status, found["verdict"], found["environment"]) == (0, "identical", [])
    assert [cli("verify", moved, *flag)[0] for flag in ([], ["--no-ledger"])] == [1, 0]
    files = {path.relative_to(moved).as_posix() for path in moved.rglob("*") if path.is_file()}
    assert {entity["name"] for entity in ROCrate(moved).data_entities} == files - {
        "ro-crate-metadata.json"
    }
    software = ROCrate(moved).dereference("#wassily")
    assert software["url"].startswith(f"pkg:generic/{software['name']}@{software['version']}")


@pytest.mark.parametrize(("factor", "verdict"), [(1 + 1e-13, "equal"), (1.001, "different")])
def test_reproduction_says_how_far_results_differ_and_what_changed(write, stored, factor, verdict):
    run = stored(write(FLOWS))
    run.manifest["versions"]["numpy"] = "1.0"
    forge(run, "leontief_inverse", matrix_of(run, "leontief_inverse") * factor)
    found = reproduce(run.folder)
    assert (found.verdict, found.results["coefficients"]) == (verdict, "identical")
    assert found.environment[0].startswith("numpy was 1.0")


def test_revision_is_traced_to_its_cell_whatever_the_order_of_sectors(write, stored, tmp_path):
    matrix = np.array([[0.1, 0.2, 0.1], [0.3, 0.1, 0.2], [0.1, 0.1, 0.1]])
    old = stored(write(square(matrix, list("abc"))))
    matrix[1, 0] = 0.5
    new = stored(write(square(matrix[::-1, ::-1], list("cba"))))
    gate = new.result("gates").set_index("gate").loc["revisions"]
    assert gate.status == "warn"
    assert "most through b to a" in gate.message
    causes = new.result("revision_causes").set_index("code").contribution
    assert causes.to_dict() == pytest.approx(
        new.result("revisions").set_index("code").change.to_dict()
    )
    smaller = stored(write(square(matrix[:2, :2], list("ab"))))
    _, (found,) = cli("diff", old.folder.name, "table", "--out", tmp_path / "out")
    assert (found["run_dir"], found["revisions"][-1]["status"]) == (str(smaller.folder), "dropped")
    assert len(cli("runs", "--out", tmp_path / "out")[1]) == 3
    assert smaller.folder.name in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_format_one_still_opens_whole(tmp_path):
    out = shutil.copytree(ROOT / "tests/audit/format-1", tmp_path / "out")
    assert cli("verify", "example", "--out", out)[0] == 0
    assert cli("reproduce", "example", "--out", out)[1][0]["verdict"] != "different"
    assert cli("report", "example", "--to", tmp_path / "again.html", "--out", out)[0] == 0
    assert "can be released" in (tmp_path / "again.html").read_text(encoding="utf-8")
    assert cli("diff", "example", "example", "--out", out)[1][0]["revised_coefficients"] == []


@pytest.mark.parametrize(("name", "withdrawn"), [("total", ["Imports"]), ("demand", [])])
def test_runs_from_before_domestic_results_and_implied_output_reproduce(tmp_path, name, withdrawn):
    out = shutil.copytree(ROOT / "tests/audit/format-1-imports", tmp_path / "out")
    assert cli("verify", name, "--out", out)[0] == 0
    status, (found,) = cli("reproduce", name, "--out", out)[:2]
    assert (status, found["withdrawn"]) == (0, withdrawn)
    assert cli("report", name, "--to", tmp_path / "again.html", "--out", out)[0] == 0


def test_first_releases_plan_reproduces_and_names_what_was_corrected(tmp_path):
    out = shutil.copytree(ROOT / "tests/audit/format-1-plan", tmp_path / "out")
    assert cli("verify", "plan", "--out", out)[0] == 0
    status, (found,) = cli("reproduce", "plan", "--out", out)[:2]
    assert (status, len(found["corrected"])) == (0, 2)
    assert cli("report", "plan", "--to", tmp_path / "again.html", "--out", out)[0] == 0
    assert "never wears out" in (tmp_path / "again.html").read_text(encoding="utf-8")


def test_plan_of_rules_4_reproduces_and_names_each_corrected_rule(tmp_path):
    out = shutil.copytree(ROOT / "tests/audit/rules-4", tmp_path / "out")
    status, (found,) = cli("reproduce", "plan", "--out", out)
    assert status == 0
    assert found["corrected"] == [
        "it plans for imports as if they were made at home",
        "it takes the rows of its capital for industries, even if they are products",
        "its capacity at time 0 is the scenario's, and not the table's",
        "it must replace all capital that is in use",
    ]


def test_unknown_run_and_a_report_inside_a_run_are_refused(write, stored):
    folder = stored(write(FLOWS)).folder
    assert [cli("verify", "nothing")[0], cli("report", folder, "--to", folder / "x.html")[0]] == [
        2,
        2,
    ]


def test_schedule_has_work_only_when_something_changed_and_stands_still(
    write, stored, tmp_path, monkeypatch
):
    source, out = write(FLOWS), tmp_path / "out"
    run, job = stored(source), open_job(source, ())
    write(FLOWS)
    assert unchanged_run(job, out).folder == run.folder
    assert unchanged_run(open_job(source, ["gates.conditioning=fail"]), out) is None
    assert unsettled_file(job, 0.01) is None
    monkeypatch.setattr("time.sleep", lambda _: write(source.read_text() + "\n"))
    assert unsettled_file(job, 60) == source
    assert unchanged_run(job, out) is None


def test_run_reproduces_on_its_own_measures_when_a_later_release_finds_more(
    write, stored, monkeypatch
):
    measures_of = impacts.measures_of

    def fewer(table):
        own = measures_of(table)
        return Measures(own.frame[:-1], own.amounts[:-1], own.direct[:-1], None)

    with monkeypatch.context() as earlier:
        earlier.setattr(impacts, "measures_of", fewer)
        earlier.setattr(paths, "measures_of", fewer)
        run = stored(write(FLOWS))
    assert "Total value added" not in set(run.result("measures").measure)
    assert reproduce(run.folder).verdict == "equal"


def test_run_is_reproduced_under_the_gates_that_it_had(write, tmp_path):
    job = open_job(write(FLOWS.replace("30.5", "3.05")), ())

    def pipeline_with_fewer_gates(release):
        release.read()
        gates = set(GATES) - {"accounts", "plausibility", "reliable_digits"}
        release.run = run_stages(replace(release.run, only_gates=gates))
        release.store()
        release.report(None)
        release.commit()

    folder = release_job(job, tmp_path / "out", pipeline_with_fewer_gates).run_dir
    assert open_run(folder).manifest["status"] == "passed"
    assert runner.check(job).status == "blocked"
    assert reproduce(folder).verdict == "identical"


def test_run_that_the_last_release_blocked_is_reproduced_against_it(write, stored):
    table = "code,a,b,c\na,0.11,0.23,0.05\nb,0.31,0.17,0.08\nc,0.02,0.04,0.13\n"
    stored(write(table))
    run = stored(write(table.replace("0.31", "0.031")))
    assert run.result("gates").set_index("gate").status["accounts"] == "fail"
    assert reproduce(run.folder).verdict == "identical"
