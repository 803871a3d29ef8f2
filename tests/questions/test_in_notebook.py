"""A finished run answers as a new run would, from its results alone."""

import shutil

import pandas as pd
import pytest

import wassily
from tests.audit.test_rules import STORED, example_name
from tests.helpers import EXAMPLES, FLOWS
from tests.questions.helpers import run_of
from wassily.analysis import solver


def assert_same(answer, run, prefix=""):
    for name, frame in answer.results.items():
        pd.testing.assert_frame_equal(frame, run.results[prefix + name], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("job", ["questions", "purchasers", "world", "update"])
def test_stored_run_answers_as_a_run_with_the_question_in_its_job(examples, monkeypatch, job):
    opened = wassily.open_run(examples[job].folder)
    first, second, *_ = opened.results["sectors"].index
    impacts = {
        "scenarios": {"x": {first: 10}},
        "fixed_outputs": {"x": {second: "-5%"}},
        "fixed_prices": {first: 0.2},
    }
    paths = {"codes": [second, opened.results["demand_output"]["category"][0]], "top": 8}
    run = run_of(EXAMPLES / f"{job}.toml", impacts=impacts, paths=paths)
    prefix = "domestic_" if job == "purchasers" else ""

    monkeypatch.delattr(solver.Factorised, "_solve")
    answers = [
        opened.scenario(impacts["scenarios"], impacts["fixed_outputs"]),
        opened.prices(impacts["fixed_prices"]),
        opened.paths(**paths),
    ]
    for answer in answers:
        assert_same(answer, run, prefix)
        assert answer.warnings == []
        assert "<h3>" in answer._repr_html_()


@pytest.mark.parametrize("folder", STORED, ids=example_name)
@pytest.mark.slow
def test_run_of_any_release_answers_or_says_why_it_cannot(folder, tmp_path):
    out = shutil.copytree(folder.parents[1], tmp_path / "out")
    run = wassily.open_run(out / folder.parent.name / folder.name)
    if "certificate" not in run.results or "stationary_solution" in run.results:
        with pytest.raises(wassily.InputError):
            run.paths()
        return
    if "leontief_inverse" not in run.results:
        assert len(run.paths(top=1).results["paths"]) >= run.figures["sectors"]
        return
    inverse = run.results.get("domestic_leontief_inverse", run.results["leontief_inverse"])
    answer = run.scenario({inverse.index[0]: 1})
    assert answer.results["scenario_output"]["output"].tolist() == pytest.approx(
        inverse.iloc[:, 0].tolist()
    )
    assert "<table" in answer._repr_html_()


def test_run_needs_none_of_its_files_and_warns_as_a_gate_would(write):
    table = write(FLOWS)
    run = run_of(table, table__inverse=False)
    table.unlink()
    with pytest.warns(UserWarning, match="impacts.fixed_outputs"):
        answer = run.scenario(pd.Series({"mill": -250}))
    assert "mill loses" in answer.warnings[0]
    assert "mill loses" in answer._repr_html_()


def test_physical_table_answers_without_adding_its_units(examples):
    run = wassily.open_run(examples["physical"].folder)
    code = run.results["sectors"].index[0]
    answer = run.scenario(fixed_outputs={code: "-100%"})
    assert answer.results["scenario_output"]["output"][0] == -run.results["sectors"]["output"][code]
    assert "Its unit" in answer._repr_html_()
    assert "per unit of final demand" in run.paths(code)._repr_html_()
    with pytest.raises(wassily.InputError, match="physical table"):
        run.prices({code: 0.1})


@pytest.mark.parametrize("job", ["demo-blocked", "klein", "series", "simon-ando", "closed"])
def test_run_with_no_solved_table_says_so(examples, job):
    with pytest.raises(wassily.InputError, match=r"blocked|series|open input-output table"):
        wassily.open_run(examples[job].folder).scenario({"a": 1})


def test_question_with_nothing_in_it_says_what_to_give(write):
    run = run_of(write(FLOWS))
    for ask in (run.scenario, run.prices):
        with pytest.raises(wassily.InputError, match="Give"):
            ask()
