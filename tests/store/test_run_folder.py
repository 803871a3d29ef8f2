import errno
import hashlib
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.helpers import FLOWS, commit_empty, square
from wassily import InputError
from wassily.gates.validator import validate
from wassily.store import ledger
from wassily.store.files import safe_name


def digest(data):
    return hashlib.sha256(data).hexdigest()


def chain(out):
    """Return the ledger's entries, having checked every link and every manifest."""
    lines = (out / "ledger.jsonl").read_bytes().splitlines()
    entries = list(map(json.loads, lines))
    assert [entry["previous"] for entry in entries] == [None, *map(digest, lines[:-1])]
    assert all(
        digest((out / e["run"] / "manifest.json").read_bytes()) == e["manifest_sha256"]
        for e in entries
    )
    return entries


@pytest.mark.parametrize("judge", [validate], ids=["with evidence"])
def test_manifest_hashes_every_other_file_and_inputs_are_kept_whole(write, stored, judge):
    run = stored(write(FLOWS))
    files = {
        p.relative_to(run.folder).as_posix(): digest(p.read_bytes())
        for p in run.folder.rglob("*")
        if p.is_file()
    }
    del files["manifest.json"]
    assert run.manifest["files"] == files
    assert (run.folder / "inputs/table.csv").read_text() == FLOWS
    assert {"gates/hawkins_simon.suite.json", "gates/hawkins_simon.validation.json"} <= set(files)


def test_stored_results_satisfy_their_equations(write, stored):
    run = stored(write(FLOWS))
    a, inverse = (
        run.result(name).set_index("code") for name in ("coefficients", "leontief_inverse")
    )
    sectors = run.result("sectors")
    assert list(a.columns) == list(a.index) == list(sectors.code)
    np.testing.assert_allclose(inverse.to_numpy() @ sectors.final_demand, sectors.output)
    np.testing.assert_allclose(inverse.sum(), run.result("multipliers").output_multiplier)
    assert (run.result("certificate").weight.to_numpy() @ (np.eye(3) - a) > 0).all()


def test_stored_job_runs_again_to_the_same_bytes(write, stored, tmp_path):
    first = stored(write(FLOWS), table__exclude="shop")
    moved = first.folder.rename(tmp_path / "moved")
    shutil.rmtree(tmp_path / "out")  # so that there is nothing to revise
    again = stored(moved / "job.toml")
    same = [
        name
        for name in first.manifest["files"]
        if name.startswith("results/") or name == "job.toml"
    ]
    assert [first.manifest["files"][name] for name in same] == [
        again.manifest["files"][name] for name in same
    ]
    assert first.manifest["fingerprint"] == again.manifest["fingerprint"]


def test_blocked_run_has_a_report_and_no_result_but_its_gates(write, stored):
    passed = stored(write(FLOWS))
    blocked = stored(write(FLOWS.replace("86.0", "96.0")), gates__row_balance="fail")
    assert (blocked.results, (blocked.folder / "report.html").exists()) == (["gates"], True)
    assert (passed.folder.parent / "latest").read_text().strip() == passed.folder.name
    assert [entry["status"] for entry in chain(passed.folder.parents[1])] == ["passed", "blocked"]


def test_sector_called_code_keeps_its_column(write, stored):
    run = stored(write([["", "code", "b"], ["code", 0.1, 0.2], ["b", 0.3, 0.1]]))
    assert list(run.result("coefficients")) == ["code_", "code", "b"]


def test_bad_input_leaves_nothing_behind(write, stored, tmp_path):
    with pytest.raises(AssertionError, match="where a number belongs"):
        stored(write(square([[0.1, "text"], [0.1, 0.1]])))
    assert not (tmp_path / "out").exists()


def test_output_folder_that_cannot_be_written_is_refused(write):
    with pytest.raises(InputError, match="cannot be written"):
        commit_empty(write("a file") / "reports")


def test_simultaneous_runs_all_reach_the_ledger(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        folders = list(pool.map(lambda _: commit_empty(tmp_path), range(12)))
    assert {tmp_path / entry["run"] for entry in chain(tmp_path)} == set(folders)


def test_full_disk_leaves_the_ledger_and_latest_as_they_were(tmp_path, monkeypatch):
    commit_empty(tmp_path)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(ledger, "replace_file", full)
    with pytest.raises(InputError, match="free space"):
        commit_empty(tmp_path, "b")
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_next_run_finishes_a_commit_that_was_cut_off_and_clears_dead_drafts(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "_complete_moves", lambda *_: None)
        first = commit_empty(tmp_path)
    (tmp_path / ".draft-killed").mkdir()
    commit_empty(tmp_path, "b")
    assert [entry["name"] for entry in chain(tmp_path)] == ["a", "b"]
    assert (first.parent / "latest").read_text().strip() == first.name
    assert not list(tmp_path.glob(".draft*"))


def test_any_name_stays_inside_the_output_folder_and_distinct(tmp_path):
    names = ["../up", "/root", "a/b", "a\\b", "..", "CON", "ledger.jsonl", "<b>", "é" * 300, "-rf"]
    folders = [commit_empty(tmp_path, name).parent for name in names]
    assert {folder.parent for folder in folders} == {tmp_path}
    assert len(set(folders)) == len(names)
    assert safe_name("España 2019") == "España 2019"
