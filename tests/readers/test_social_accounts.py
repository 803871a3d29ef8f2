"""A social accounting matrix is a supply and a use table inside one square."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import check, follow_choices
from wassily import InputError, read_table
from wassily.job.files import load_job
from wassily.readers.inputs import read_inputs

CASES = Path(__file__).parent / "cases"
PRO_RATA = {"valuation.method": "pro_rata"}
ACTIVITIES = ["afarm", "amill", "akiln", "ashop"]
COMMODITIES = ["cfarm", "cmill", "ckiln", "cshop"]


def mean_multiplier(table):
    return np.linalg.inv(np.eye(len(table.codes)) - table.matrix).sum() / len(table.codes)


def value_added(table):
    return table.primary_inputs[list(table.value_added)].sum(axis=None)


def square(has_wedges=False, has_direct_sales=False):
    """Return a synthetic square whose activities and commodities balance."""
    random = np.random.default_rng(3)
    others = ["trc", "flab", "fcap", "hhd", "gov", "atax", "stax", "s-i", "row"]
    names = [*ACTIVITIES, *COMMODITIES, *others]
    cells = pd.DataFrame(0, names, names)
    cells.loc[ACTIVITIES, COMMODITIES] = np.diag([2100, 2500, 1900, 2300])
    cells.loc["afarm", "cmill"] = 140
    cells.loc[COMMODITIES, [*ACTIVITIES, "gov", "s-i", "row"]] = random.integers(30, 190, (4, 7))
    cells.loc[["flab", "atax"], ACTIVITIES] = random.integers(50, 700, (2, 4))
    cells.loc["row", COMMODITIES] = random.integers(100, 400, 4)
    cells.loc[["flab", "fcap"], "row"] = 37, 58
    if has_wedges:
        cells.loc["stax", COMMODITIES] = random.integers(50, 150, 4)
        cells.loc["trc", COMMODITIES[:3]] = 90, 120, 70
        cells.loc["cshop", "trc"] = 280
    if has_direct_sales:
        cells.loc["afarm", "hhd"] = 900
        cells.loc["akiln", "row"] = 650
    cells.loc["fcap", ACTIVITIES] = (cells.sum(axis=1) - cells.sum())[ACTIVITIES]
    cells.loc[COMMODITIES, "hhd"] = (cells.sum() - cells.sum(axis=1))[COMMODITIES]
    cells.loc["hhd", ["flab", "fcap"]] = cells.sum(axis=1)[["flab", "fcap"]]
    cells.loc["gov", ["atax", "stax"]] = cells.sum(axis=1)[["atax", "stax"]]
    savers = ["hhd", "gov", "row"]
    cells.loc["s-i", savers] = (cells.sum(axis=1) - cells.sum())[savers]
    return cells


def job_of(write, cells, settings=None):
    with_totals = cells.assign(total=cells.sum(axis=1))
    with_totals.loc["total"] = with_totals.sum()
    return load_job(write(with_totals.to_csv(), "sam.csv"), settings or {})


def assert_accounts_are_kept(inputs, cells):
    table = inputs.table
    added = cells.loc[["flab", "fcap", "atax"], ACTIVITIES].sum(axis=None)
    assert table.output.tolist() == cells.sum(axis=1)[ACTIVITIES].tolist()
    assert value_added(table) == added
    np.testing.assert_allclose(table.sales + table.net_final_demand, table.output)
    np.testing.assert_allclose(inputs.supply_use.gaps(by_product=False), 0, atol=1e-9)
    assert not table.origin.doubts


@pytest.mark.parametrize(
    ("name", "multiplier", "added"),
    [
        ("sam-factor-income-from-abroad", 1.3986, 9435),
        ("thousands-separator-in-sam", 1.4038, 68782),
    ],
)
def test_square_gives_its_multipliers_and_value_added(name, multiplier, added):
    table = read_table(CASES / name / "table.csv")
    assert mean_multiplier(table) == pytest.approx(multiplier, abs=1e-4)
    assert value_added(table) == added


@pytest.mark.parametrize("name", ["with_direct.xlsx", "written_by_mario.xlsx"])
def test_workbook_of_mario_gives_its_activities(name):
    table = read_table(CASES / "mario-sut-workbook" / name)
    assert table.codes[:2] == ("Region 1_Manufacturing", "Region 1_Services")
    assert table.output.tolist() == [121, 243, 660, 1056]
    assert value_added(table) == 1035
    assert list(table.satellites) == ["Employment", "CO2"]


@pytest.mark.parametrize(
    ("name", "multiplier", "imports"),
    [("sam-margins-taken-for-imports", 1.6019, 1553740), ("sam-valuation-dead-end", 1.4475, 1375)],
)
def test_square_at_purchasers_prices_stops_and_then_runs(name, multiplier, imports):
    path = CASES / name / "table.csv"
    with pytest.raises(InputError, match=r"purchasers' prices.*\[valuation\]") as error:
        read_table(path)
    assert error.value.choices == [PRO_RATA]
    table = read_table(path, **PRO_RATA)
    deducted = table.margins.final_demand.names_with_role("imports")
    assert table.final_demand[deducted].sum(axis=None) == pytest.approx(-imports)
    as_stored = read_inputs(load_job(path), is_replay=True).table
    assert mean_multiplier(as_stored) == pytest.approx(multiplier, abs=1e-4)


def test_square_passes_the_gates_of_a_pair(write):
    path = job_of(write, square(has_wedges=True, has_direct_sales=True)).table.file
    run = check(path, PRO_RATA)
    statuses = {row["gate"]: row["status"] for row in run.gates}
    for gate in ("product_balance", "industry_balance", "margin_balance", "gdp_balance"):
        assert statuses[gate] == "pass"
    assert run.status == "passed"


def with_unknown_names(cells):
    names = {name: f"kiti{k}" for k, name in enumerate(cells.index[8:])}
    return cells.rename(index=names, columns=names)


def with_same_names(cells):
    names = {name: name[1:] for name in (*ACTIVITIES, *COMMODITIES)}
    return cells.rename(index=names, columns=names)


def in_order(*runs):
    def reorder(cells):
        first = [name for run in runs for name in run]
        order = [*first, *(name for name in cells.index if name not in first)]
        return cells.loc[order, order]

    return reorder


def with_margins_paid_directly(cells):
    cells = cells.copy()
    cells.loc["cshop", COMMODITIES] = cells.loc["trc", COMMODITIES]
    return cells.drop(index="trc", columns="trc")


@pytest.mark.parametrize(
    "change",
    [
        with_unknown_names,
        with_same_names,
        with_margins_paid_directly,
        in_order(COMMODITIES, ACTIVITIES),
        in_order(["flab", "fcap", "hhd", "gov", "row"], ACTIVITIES, COMMODITIES),
        in_order(ACTIVITIES, ["flab", "fcap"], COMMODITIES),
    ],
)
def test_accounts_are_known_by_who_pays_whom(write, change):
    cells = square(has_wedges=True, has_direct_sales=True)
    expected = read_inputs(job_of(write, cells, PRO_RATA)).table
    inputs = read_inputs(job_of(write, change(cells), PRO_RATA))
    assert_accounts_are_kept(inputs, cells)
    np.testing.assert_allclose(inputs.table.matrix, expected.matrix)


def test_wholly_imported_commodity_is_no_value_added(write):
    cells = square()
    order = [*ACTIVITIES, *COMMODITIES, "coil", *cells.index[8:]]
    cells = cells.reindex(index=order, columns=order, fill_value=0)
    cells.loc["coil", ["amill", "hhd"]] = 80, 45
    cells.loc["row", "coil"] = 125
    cells.loc["fcap", "amill"] -= 80
    inputs = read_inputs(job_of(write, cells))
    assert "coil" in inputs.supply_use.products
    assert_accounts_are_kept(inputs, cells)


def test_regions_that_follow_one_another_are_all_read(write):
    one = square()
    production = [*ACTIVITIES, *COMMODITIES]
    other = {name: f"{name}2" for name in production}
    order = [*production, *other.values(), *one.index[8:]]
    cells = sum(
        region.reindex(index=order, columns=order, fill_value=0)
        for region in (one, one.rename(index=other, columns=other))
    )
    cells.loc["cfarm2", ["amill", "amill2"]] += [20, -20]
    cells.loc["cfarm", ["amill", "amill2"]] += [-20, 20]
    assert len(read_inputs(job_of(write, cells)).table.codes) == 8


def test_square_whose_rows_pay_is_asked_about(write):
    with pytest.raises(InputError, match="Either the rows pay") as error:
        read_inputs(job_of(write, square().T))
    assert error.value.choices == [{"table.transpose": True}]


def test_square_takes_a_model_of_derivation(write):
    table = read_inputs(job_of(write, square(), {"derive.model": "B"})).table
    assert list(table.codes) == COMMODITIES


@pytest.mark.parametrize("settings", [PRO_RATA, {"derive.model": "B"}])
def test_symmetric_table_takes_no_valuation_or_derivation(settings):
    with pytest.raises(InputError, match="does not go with a symmetric table"):
        read_table(CASES / "layouts" / "one_extra_row.csv", **settings)


def test_small_square_with_no_title_whose_households_receive_just_the_factors_income(write):
    cells = square()
    cells.loc["afarm", "cmill"] = 0
    cells.loc[["flab", "fcap"], "row"] = 0
    cells.loc["fcap", ACTIVITIES] += (cells.sum(axis=1) - cells.sum())[ACTIVITIES]
    cells.loc[COMMODITIES, "hhd"] += (cells.sum() - cells.sum(axis=1))[COMMODITIES]
    cells.loc["hhd", ["flab", "fcap"]] = cells.sum(axis=1)[["flab", "fcap"]]
    savers = ["hhd", "gov", "row"]
    cells.loc["s-i", savers] += (cells.sum(axis=1) - cells.sum())[savers]
    job = job_of(write, cells)
    assert_accounts_are_kept(read_inputs(job), cells)
    assert [gate["gate"] for gate in check(job.table.file).gates if gate["status"] == "warn"] == []


def one_account_each(flows, capital, labour, taxes, imports, abroad="EXT"):
    """Return a synthetic square in which one account stands for a sector and for its product."""
    sectors = ["BRD", "MLK"]
    names = [*sectors, "CAP", "LAB", "IDT", "HOH", "GOV", abroad]
    cells = pd.DataFrame(0, names, names)
    cells.loc[sectors, sectors] = flows
    cells.loc[["CAP", "LAB", "IDT", abroad], sectors] = [capital, labour, taxes, imports]
    cells.loc[sectors, "GOV"] = taxes[::-1]
    cells.loc[sectors, abroad] = imports[::-1]
    cells.loc[sectors, "HOH"] = (cells.sum() - cells.sum(axis=1))[sectors]
    cells.loc["HOH", ["CAP", "LAB"]] = sum(capital), sum(labour)
    cells.loc["GOV", "IDT"] = sum(taxes)
    return cells


@pytest.mark.parametrize("labour", [(15, 26), (20, 30), (5, 4), (25, 34)])
def test_account_is_no_total_although_other_accounts_add_up_to_it(write, labour):
    cells = one_account_each([[21, 8], [17, 9]], (20, 30), labour, (5, 4), (13, 11))
    table = read_inputs(job_of(write, cells, {"table.imports": "inputs"})).table
    assert list(table.output) == list(cells.sum()[:2])
    assert value_added(table) == 50 + sum(labour) + 9
    assert list(table.final_demand["HOH"]) == list(cells["HOH"][:2])


@pytest.mark.parametrize("abroad", ["EXT", "Rest of world"])
def test_what_a_sector_pays_abroad_may_be_its_product_or_its_inputs(write, abroad):
    cells = one_account_each([[21, 8], [17, 9]], (22, 33), (13, 27), (5, 4), (13, 11), abroad)
    job = job_of(write, cells)
    result = check(job.table.file)
    assert "imports of each product" in result.message
    outputs = [list(table.output) for table in follow_choices(job.table.file, {}, result.choices)]
    assert outputs == [[78, 81], [91, 92]]


def test_block_of_zeros_is_asked_about(write):
    path = write(
        ",BRD,MLK,CAP,LAB,HOH\nBRD,,,,,15\nMLK,,,,,35\nCAP,5,20,,,\nLAB,10,15,,,\nHOH,,,25,25,\n"
    )
    result = check(path)
    assert "every multiplier would be 1" in result.message
    (table,) = follow_choices(path, {}, result.choices)
    assert list(table.final_demand["HOH"]) == [15, 35]
