"""Fixed prices of home products and of imports, and what each final user then pays."""

import numpy as np
import pytest

import wassily
from tests.helpers import FLOWS, check
from tests.plain_judge import validate_plainly
from tests.questions.helpers import run_of, warnings_of
from tests.trade.economy import job_for
from wassily.export.compiling.building import compile_publication
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.store.stored import open_run

CODES = ["farm", "mill", "shop"]
USES = ["Households", "Exports"]
DOMESTIC = np.array([[20, 61, 4, 41, 24], [31, 42, 30, 87, 60], [12, 25, 18, 133, 12]], float)
IMPORTED = np.array([[3, 11, 1, 14, 0], [9, 17, 6, 52, 2], [1, 2, 5, 7, 0]], float)
OUTPUT = DOMESTIC.sum(axis=1)
WAGES = np.array([40.0, 50, 90])
A = DOMESTIC[:, :3] / OUTPUT


def rows_of(uses, beside, below):
    rows = [["code", *CODES, *USES, *beside]]
    for k, code in enumerate(CODES):
        rows.append([code, *uses[k], *(column[k] for column in beside.values())])
    return rows + [[name, *figures] for name, figures in below.items()]


def job_of(folder, kind, **impacts):
    """Write one economy as a domestic or a total table, with or without its table of imports."""
    surplus = OUTPUT - (DOMESTIC + IMPORTED)[:, :3].sum(axis=0) - WAGES
    below = {"Wages": WAGES, "Operating surplus": surplus, "Output": OUTPUT}
    if kind == "total":
        beside = {"Imports": -IMPORTED.sum(axis=1), "Output": OUTPUT}
        table = rows_of(DOMESTIC + IMPORTED, beside, below)
    else:
        imports = IMPORTED.sum(axis=0)[: 3 if kind == "no corner" else 5]
        table = rows_of(DOMESTIC, {"Output": OUTPUT}, {"Imports": imports, **below})
    sections = {"table": {"file": "table.csv"}, "impacts": impacts}
    if kind in ("total", "with imports"):
        sections["imported_use"] = {"file": "imports.csv"}
    return job_for(
        folder, {"table.csv": table, "imports.csv": rows_of(IMPORTED, {}, {})}, **sections
    )


def prices_by_rounds(costs, fixed):
    prices = np.zeros(3)
    for _ in range(200):
        prices = np.where(np.isnan(fixed), prices @ A + costs, fixed)
    return prices


@pytest.mark.parametrize(
    ("kind", "imports"),
    [
        ("domestic", 0.1),
        ("with imports", 0.1),
        ("total", 0.1),
        ("with imports", {"mill": 0.3}),
        ("total", {"mill": 0.3}),
    ],
)
def test_prices_and_what_users_pay_follow_from_passing_costs_on(tmp_path, kind, imports):
    asked = {"fixed_prices": {"farm": "20%", "imports": imports}, "costs": {"Wages": 0.05}}
    run = run_of(job_of(tmp_path, kind, **asked))
    of_imports = np.full(3, 0.1) if imports == 0.1 else np.array([0, 0.3, 0])
    costs = (of_imports @ IMPORTED[:, :3] + 0.05 * WAGES) / OUTPUT
    prices = prices_by_rounds(costs, [0.2, np.nan, np.nan])
    extra = prices @ DOMESTIC[:, 3:] + of_imports @ IMPORTED[:, 3:]

    prefix = "domestic_" if kind == "total" else ""
    assert ("prices" in run.results) == (kind != "total")
    in_run = {name: run.results[prefix + name] for name in ("prices", "final_prices")}
    for results in (in_run, run.prices(**asked).results):
        assert results["prices"]["price_change"].tolist() == pytest.approx(prices)
        assert results["prices"]["cost_change"].tolist() == pytest.approx(prices - prices @ A)
        paid = results["final_prices"]
        assert paid["extra_cost"].tolist() == pytest.approx(extra)
        bought = (DOMESTIC + IMPORTED)[:, 3:].sum(axis=0)
        assert paid["price_change"].tolist() == pytest.approx(extra / bought)


def test_report_says_when_final_users_own_imports_are_not_known(tmp_path):
    run = run_of(job_of(tmp_path, "no corner", fixed_prices={"Imports": 0.1}))
    paid = run.results["final_prices"]
    assert paid["imports"].isna().all()
    assert paid["price_change"].tolist() == paid["home_price_change"].tolist()
    assert "figures are for home products alone" in run._repr_html_()


@pytest.mark.parametrize(
    "costs",
    [
        {"mill": {"Wages": "10%"}},
        [{"code": "mill", "measure": "wages", "change": 0.1}],
        "code,measure,change\nmill,Wages,10%\n",
    ],
)
def test_costs_of_one_sector_may_be_a_file_or_be_written_in_the_job(tmp_path, write, costs):
    given = str(write(costs, "costs.csv")) if isinstance(costs, str) else costs
    prices = run_of(job_of(tmp_path, "domestic", sector_costs=given)).results["prices"]
    expected = prices_by_rounds([0, 5 / OUTPUT[1], 0], np.full(3, np.nan))
    assert prices["price_change"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("impacts", "words"),
    [
        ({"fixed_prices": {"mil": 0.1}}, 'did you mean "mill"'),
        ({"fixed_prices": {"Wages": 0.1}}, "use impacts.costs"),
        ({"fixed_prices": {"mill": -20}}, "below zero"),
        ({"fixed_prices": {"mill": 0.1, "MILL": 0.2}}, "twice"),
        ({"fixed_prices": {"imports": {"mill": 0.1}}}, "[imported_use]"),
        ({"fixed_prices": {"imports": 0.1}, "costs": {"Imports": 0.1}}, "would rise twice"),
        ({"fixed_prices": 0.1}, "give each code its change"),
    ],
)
def test_price_that_cannot_be_used_is_refused_with_a_remedy(tmp_path, impacts, words):
    result = check(job_of(tmp_path, "domestic", **impacts))
    assert result.status == "error"
    assert words in result.message


def test_price_of_imports_needs_imports(write):
    result = check(write(FLOWS), {"impacts.fixed_prices": {"imports": 0.1}})
    assert "does not say what each sector imports" in result.message


@pytest.mark.parametrize("impacts", [{"fixed_prices": {"mill": 20}}, {"costs": {"Wages": 5}}])
def test_share_that_looks_like_a_percentage_warns(tmp_path, impacts):
    run = run_of(job_of(tmp_path, "domestic", **impacts))
    assert "if you meant a percentage" in warnings_of(run)["reading"]


def test_total_of_costs_may_not_rise_beside_its_part_nor_hold_purchases(examples):
    run = wassily.open_run(examples["demo"].folder)
    with pytest.raises(wassily.InputError, match="would rise twice"):
        run.prices(costs={"B1G": 0.05, "D1": 0.05})
    with pytest.warns(UserWarning, match="use impacts.fixed_prices"):
        run.prices(sector_costs={"D35": {"TOTAL": 0.2}})


@pytest.mark.parametrize("has_secret", [False, True])
def test_package_states_the_changes_and_has_no_prices_that_lack_known_imports(
    tmp_path, write, has_secret
):
    job = job_of(tmp_path, "with imports", fixed_prices={"farm": 0.2, "imports": {"mill": 0.3}})
    if has_secret:
        write("row,column\nfarm,mill\n", "cells.csv")
        job.write_text(f'{job.read_text()}[disclosure]\ncells = "cells.csv"\n')
    stored = release_without_prefect(open_job(job, ()), tmp_path / "out", validate_plainly)
    compiled = compile_publication(open_run(stored.run_dir))
    tables = {table.name: table for table in compiled.publication.tables}
    assert "Changes in import prices: mill +30.00%." in map(str, tables["prices"].notes)
    assert ("final_prices" in tables) != has_secret
    assert any("final_prices" in warning for warning in compiled.warnings) == has_secret


def test_dearer_imports_cost_final_users_the_same_under_either_key(tmp_path):
    run = run_of(job_of(tmp_path, "domestic"))
    as_cost = run.prices(costs={"Imports": 0.1}).results["final_prices"]
    as_price = run.prices({"Imports": 0.1}).results["final_prices"]
    assert as_cost["extra_cost"].tolist() == pytest.approx(as_price["extra_cost"].tolist())
    for costs in ({"Wages": -5}, {"Wages": 0.1, "Total value added": 0.1}):
        with pytest.raises(wassily.InputError, match=r"below zero|rise twice"):
            run.prices(costs=costs)


def test_change_in_the_cost_of_a_satellite_is_a_charge_for_each_unit(write):
    answer = run_of(write(f"{FLOWS}CO2,1,4,0,,,\n")).prices(costs={"CO2": 5})
    assert answer.results["final_prices"]["extra_cost"].sum() == pytest.approx(25)
    assert "Charges for each unit: CO2 5." in answer._repr_html_()
