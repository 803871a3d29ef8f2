"""Structural paths in a run, in its report and in its picker."""

import html
import json
import re

import pytest

from tests.helpers import EXAMPLES, FLOWS, check
from tests.questions.helpers import CASES, case, footprint_of, run_of
from tests.stages.worlds import Economy
from wassily.analysis import solver
from wassily.report.charts.trees import tree_chart
from wassily.store.runs import MAIN_PATHS

WORLD = CASES / "satellite-water-land/table.csv"


def whole_of(paths):
    return paths["value"].sum() + paths["remainder"].iloc[-1]


@pytest.mark.parametrize("code", ["Arda", "Arda_Households"])
def test_paths_of_a_region_or_a_final_use_add_up_to_its_footprint(code):
    run = run_of(WORLD, paths={"codes": code, "measures": "CO2", "top": 500})
    paths = run.results["paths"]
    assert whole_of(paths) == pytest.approx(footprint_of(run, "CO2"))
    assert 0.94 < paths["share"].sum() < 1
    assert paths["path"][0] == f"{code} ← Arda_Food"
    assert paths["value"][0] == pytest.approx(733 * 608 / 1249)


def test_every_sector_is_traced_by_default_for_the_main_measures():
    run = run_of(
        EXAMPLES / "demo_table.csv", table__vectors=EXAMPLES / "demo_jobs.csv", paths__top=3
    )
    paths = run.results["paths"]
    assert list(paths["measure"].unique()) == ["P1", "B1G", "Jobs"]
    effects = run.results["effects"].set_index(["code", "measure"])["effect"]
    wholes = paths.groupby(["code", "measure"]).apply(whole_of)
    assert len(wholes) == 3 * 36
    assert wholes.tolist() == pytest.approx(effects[wholes.index].tolist())


def test_total_table_has_domestic_paths_which_may_trace_its_imports():
    settings = {"codes": "Households total", "measures": "Imported inputs"}
    run = run_of(case("type-ii-two-households"), paths=settings)
    content = run.results["import_content"].set_index("category")["indirect"]
    assert whole_of(run.results["domestic_paths"]) == pytest.approx(content.iloc[:2].sum())
    assert "Domestic supply chains" in run._repr_html_()


def test_sparse_table_with_no_inverse_has_the_same_paths(tmp_path, monkeypatch):
    world = Economy.random(3, kind="signed", density=0.5)
    settings = {"codes": ["R1_s2", "R0"], "measures": "CO2"}
    expected = run_of(world.wide(tmp_path / "wide.csv"), paths=settings).results["paths"]
    monkeypatch.setattr(solver, "DENSE_UP_TO", 0)
    run = run_of(world.long(tmp_path / "long.csv"), paths=settings, table__inverse=False)
    for paths in (run.results["paths"], run.paths(**settings).results["paths"]):
        assert paths["path"].tolist() == expected["path"].tolist()
        assert paths["remainder"].tolist() == pytest.approx(expected["remainder"].tolist())


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        ({"codes": "mil"}, 'did you mean "mill"'),
        ({"measures": "Jobs"}, "no such measure"),
        ({"top": 0}, "paths.top"),
    ],
)
def test_paths_that_cannot_be_had_are_refused_by_check(write, paths, words):
    assert words in check(write(FLOWS), {"paths": paths}).message


def test_tree_puts_each_supplier_under_its_buyer_and_ends_with_the_rest():
    values = {("a",): 4.0, ("a", "b"): 1.0, ("a", "c", "d"): -2.0}
    root, rest = tree_chart("", "", values, 8.0, str.upper, str).nodes
    assert (root.name, root.text, root.length) == ("A", "4.0", 50)
    assert [(node.name, node.text) for node in root.suppliers] == [("C", ""), ("B", "1.0")]
    assert root.suppliers[0].suppliers[0].is_negative
    assert (rest.name, rest.length) == ("All other chains", 100)


def test_picker_has_each_sectors_chains_though_the_job_asks_for_none(examples):
    run = examples["demo"]
    construction = run.reading["codes"].index("F")
    chains = run.document(MAIN_PATHS)["Jobs"][str(construction)]
    asked = examples["questions"].result("paths").head(5)
    assert [chain["share"] for chain in chains] == pytest.approx(asked["share"].tolist())
    page = (run.folder / "report.html").read_text("utf-8")
    cells = json.loads(html.unescape(re.search("data-cells='([^']*)'", page)[1]))[construction]
    assert cells[-12:-6] == [
        "Its own production",
        "49.9%",
        "Construction",
        "7.1%",
        "Wood products",
        "3.8%",
    ]
    assert cells[-2:] == ["All other chains", f"{1 - asked['share'].sum():.1%}"]
