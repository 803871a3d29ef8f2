"""Capital that is estimated from stocks, from investment, or from the table's surplus."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import CASES, analysed, check, cli, found_by, square

TABLE = CASES / "start-capacity/table.csv"
SECTORS = ["Farms", "Machines", "Building"]
OUTPUT = np.array([200, 300, 200])
FORMATION = np.array([0, 120, 150])
RATES = {"growth": 0.02, "depreciation": 0.06}
PLANS = {
    "discrete": {},
    "continuous": {"time": "continuous"},
    "capacity": {"method": "capacity", "utilisation": 0.95},
}


def listed(write, values, codes=SECTORS):
    return write([["code", "value"], *zip(codes, values, strict=True)], "holders.csv")


def planned(*terms, table=TABLE, **plan):
    return found_by(table, dynamic={"growth": 0.02, "periods": 5, "capital": terms, **plan})


def checked(term, table=TABLE):
    return check(table, {"dynamic": {"growth": 0.02, "capital": [term]}})


def term_of_stocks(write, stocks):
    """Return the term whose file is the matrix that an estimate should come to."""
    matrix = np.outer(FORMATION / FORMATION.sum(), stocks) / OUTPUT
    return {"file": write(square(matrix.tolist(), SECTORS), "matrix.csv"), **RATES}


@pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)
@pytest.mark.parametrize("profile", ["instant", {"erlang": [2, 3]}], ids=["instant", "erlang"])
def test_estimate_plans_as_its_matrix_does(write, plan, profile):
    stocks = [900, 1500, 800]
    estimate = {"estimate": "stocks", "file": listed(write, stocks), **RATES}
    plan = {**plan, "extra_demand": CASES / "start-capacity/programme.csv"}
    frames, figures, _ = planned({**estimate, "profile": profile}, **plan)
    expected, expected_figures, _ = planned(
        {**term_of_stocks(write, stocks), "profile": profile}, **plan
    )
    assert figures["capital_is_estimate"]
    assert not expected_figures["capital_is_estimate"]
    assert figures["capital_rank"] == 1
    assert figures["max_growth_rate"] == pytest.approx(expected_figures["max_growth_rate"])
    for name in ("dynamic_path", "balanced_growth", "growth_sensitivity", "dynamic_roots"):
        pd.testing.assert_frame_equal(frames[name], expected[name], atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "holdings"), [("investment", [1, 5, 2]), ("surplus", [50, 70, 40])]
)
def test_investment_and_surplus_are_scaled_to_the_tables_capital_formation(write, kind, holdings):
    file = {"file": listed(write, holdings)} if kind == "investment" else {}
    frames, figures, gates = planned({"estimate": kind, **file, **RATES})
    stocks = np.array(holdings) / sum(holdings) * 270 / 0.08
    expected = planned(term_of_stocks(write, stocks))[1]
    assert figures["max_growth_rate"] == pytest.approx(expected["max_growth_rate"])
    balanced = frames["balanced_growth"]
    assert list(balanced.output) == pytest.approx(OUTPUT)
    assert list(balanced.investment + balanced.replacement) == pytest.approx(FORMATION)
    assert "totals are far better than its detail" in gates["plan_capital"].message


def test_each_kind_of_asset_has_its_own_rows_and_rate():
    machines = {"estimate": "surplus", "rows": "Machines", "growth": 0.02, "depreciation": 0.18}
    buildings = {"estimate": "surplus", "rows": "Building", "growth": 0.02, "depreciation": 0.03}
    frames, figures, gates = planned(machines, {**buildings, "columns": ["Farms", "Building"]})
    assert list(frames["balanced_growth"].replacement) == pytest.approx([0, 108, 90 * 90 / 160])
    assert figures["capital_rank"] == 2
    assert gates["base_year"].status == "pass"


def test_terms_for_some_holders_add_up_to_the_term_for_all():
    term = {"estimate": "surplus", **RATES}
    frames = planned({**term, "columns": "Farms"})[0]
    assert frames["balanced_growth"].replacement.sum() == pytest.approx(0.75 * 270 * 50 / 160)
    split = planned({**term, "columns": "Farms"}, {**term, "columns": SECTORS[1:]})[1]
    assert split["max_growth_rate"] == pytest.approx(planned(term)[1]["max_growth_rate"])


@pytest.mark.parametrize(
    ("wages", "surplus"),
    [
        ("Staff costs", "Net operating surplus"),
        ("Households income", "Operating surplus"),
        ("Labour compensation", "Capital compensation"),
        ("Wages", "Non-wage income"),
        ("Wages", "Profits before tax"),
        ("Wages", "Other value added"),
    ],
)
def test_surplus_is_told_from_wages_under_other_names(write, wages, surplus):
    text = TABLE.read_text().replace("Compensation of employees", wages)
    table = write(text.replace("Gross operating surplus", surplus))
    term = {"estimate": "surplus", **RATES}
    rate = planned(term, table=table)[1]["max_growth_rate"]
    assert rate == pytest.approx(planned(term)[1]["max_growth_rate"])


def test_gap_in_the_accounts_is_not_taken_for_surplus(write):
    text = TABLE.read_text().replace("Gross operating surplus,50,70", "Salaries,50,69")
    result = checked({"estimate": "surplus", **RATES}, write(text))
    assert result.status == "error"
    assert "Name its rows with the key surplus" in result.message


def test_investment_in_inventories_is_no_fixed_capital(write):
    text = TABLE.read_text().replace("Gross fixed capital formation", "Investment")
    table = write(text.replace("Households", "Inventory investment"))
    frames = planned({"estimate": "surplus", **RATES}, table=table)[0]
    assert list(frames["balanced_growth"].replacement) == pytest.approx(0.75 * FORMATION)


@pytest.mark.parametrize(
    "text",
    [
        "code,Net stock (current prices)\nFarms,900\nMachines,1500\nBuilding,800\n",
        "code,2020\nFarms,900\nMachines,1500\nBuilding,800\n",
        "code,value\nFarms,900\nMachines,1500\nBuilding,800\nWhole economy,3200\n",
        "code,value\nS1,3200\nFarms,900\nMachines,1500\nBuilding,800\n",
    ],
)
def test_stocks_are_read_as_an_office_lists_them(write, text):
    figures = planned({"estimate": "stocks", "file": write(text, "stocks.csv"), **RATES})[1]
    expected = planned(term_of_stocks(write, [900, 1500, 800]))[1]
    assert figures["max_growth_rate"] == pytest.approx(expected["max_growth_rate"])


def test_stocks_of_several_years_ask_which(write):
    wide = write("code,2019,2020\nFarms,8,900\nMachines,14,1500\nBuilding,7,800\n", "wide.csv")
    result = checked({"estimate": "stocks", "file": wide, **RATES})
    assert 'could be under "2019" or "2020"' in result.message
    lines = "".join(f"{code},{year},900\n" for year in (2019, 2020) for code in SECTORS)
    term = {"estimate": "stocks", "file": write(f"code,year,value\n{lines}", "long.csv"), **RATES}
    assert 'select = { year = "2020" }' in checked(term).message
    assert checked({**term, "select": {"year": "2020"}}).status == "passed"


def test_blank_stock_is_questioned(write):
    gate = planned({"estimate": "stocks", "file": listed(write, [900, "", 800]), **RATES})[2]
    assert "has no figure for Machines" in gate["reading"].message


def test_stocks_by_section_are_told_to_plan_for_sections(write):
    codes = {"Farms": "C10", "Machines": "C28", "Building": "F41"}
    text = TABLE.read_text()
    for name, code in codes.items():
        text = text.replace(name, code)
    table = write(text)
    term = {"estimate": "stocks", "file": listed(write, [2400, 800], "CF"), **RATES}
    assert "set dynamic.aggregated = true" in checked(term, table).message
    plan = {"growth": 0.02, "aggregated": True, "capital": [term]}
    figures = found_by(
        table, dynamic=plan, aggregation={"groups": "sections", "classification": "isic4"}
    )[1]
    assert figures["capital_is_estimate"]


def test_asset_that_two_estimates_share_is_noticed():
    term = {"estimate": "surplus", **RATES}
    gate = planned(term, {**term, "rows": "Building"})[2]["base_year"]
    assert "explain more investment than the table's capital formation holds" in gate.message


def test_negative_surplus_counts_as_zero(write):
    text = TABLE.read_text().replace("80,140,90", "80,140,140").replace("50,70,40", "50,70,-10")
    rate = planned({"estimate": "surplus", **RATES}, table=write(text))[1]["max_growth_rate"]
    term = {"estimate": "investment", "file": listed(write, [50, 70, 0]), **RATES}
    assert rate == pytest.approx(planned(term)[1]["max_growth_rate"])


def test_lines_of_unknown_name_can_be_stated(write):
    text = TABLE.read_text().replace("Gross fixed capital formation", "Other final use")
    table = write(text.replace("Compensation of employees", "Staff"))
    term = {"estimate": "surplus", **RATES}
    assert "Name it with the key formation" in checked(term, table).message
    named = {**term, "formation": "Other final use", "surplus": "Gross operating surplus"}
    _, figures, gates = planned(named, table=table)
    assert figures["max_growth_rate"] == pytest.approx(planned(term)[1]["max_growth_rate"])
    assert gates["double_count"].status == "pass"


def test_gross_capital_formation_stands_for_fixed_where_the_table_has_no_other(write):
    table = write(TABLE.read_text().replace("Gross fixed capital", "Gross capital"))
    term = {"estimate": "surplus", **RATES}
    frames, figures, _ = planned(term, table=table)
    assert figures["max_growth_rate"] == pytest.approx(planned(term)[1]["max_growth_rate"])
    assert list(frames["balanced_growth"].output) == pytest.approx(OUTPUT)


def test_each_region_builds_with_its_own_capital_formation(write):
    table = write(
        "code,N_a,N_b,S_a,S_b,N_Households,N_GFCF,S_Households,S_GFCF,Output\n"
        "N_a,10,20,5,0,50,10,5,0,100\nN_b,15,10,0,5,30,35,0,5,100\n"
        "S_a,5,0,20,30,5,0,120,20,200\nS_b,0,5,25,20,0,5,35,10,100\n"
        "Operating surplus,70,65,150,45,,,,,\nOutput,100,100,200,100,,,,,\n"
    )
    run = analysed(table, dynamic={"growth": 0.02, "capital": [{"estimate": "surplus", **RATES}]})
    (term,) = run.inputs.dynamic.terms
    investment = 0.08 * term.cells * [100, 100, 200, 100]
    assert investment[:, :2] == pytest.approx(np.outer([10, 35, 0, 5], [70, 65]) / 135)
    assert investment[:, 2:] == pytest.approx(np.outer([0, 5, 20, 10], [150, 45]) / 195)
    leontief = np.linalg.inv(np.eye(4) - run.inputs.table.matrix)
    rate = 1 / np.abs(np.linalg.eigvals(leontief @ term.cells)).max() - 0.06
    assert run.findings.figures["max_growth_rate"] == pytest.approx(rate)
    assert run.findings.figures["capital_rank"] == 2


def test_stocks_may_be_given_for_the_groups_of_a_plan(write):
    groups = write("sector,group\nFarms,Food\nMachines,Works\nBuilding,Works\n", "groups.csv")

    def rate(file):
        term = {"estimate": "stocks", "file": file, **RATES}
        plan = {"growth": 0.02, "aggregated": True, "capital": [term]}
        return found_by(TABLE, aggregation__concordance=groups, dynamic=plan)[1]["max_growth_rate"]

    by_groups = rate(listed(write, [900, 2300], ["Food", "Works"]))
    assert by_groups == pytest.approx(rate(listed(write, [900, 1500, 800])))


@pytest.mark.parametrize(
    ("values", "codes", "words"),
    [
        ([0.9, 1.5, 0.8], SECTORS, "Check that they are stocks, and in the table's unit"),
        ([900, 1500], SECTORS[:2], "has no figure for Building"),
    ],
)
def test_doubtful_stocks_warn(write, values, codes, words):
    term = {"estimate": "stocks", "file": listed(write, values, codes), **RATES}
    gate = planned(term)[2]["reading"]
    assert gate.status == "warn"
    assert words in gate.message


@pytest.mark.parametrize(
    ("term", "values", "words"),
    [
        ({"estimate": "stocks"}, None, "it needs a file"),
        ({}, None, "it needs a file"),
        ({"estimate": "surplus"}, None, "need a depreciation rate"),
        ({"estimate": "surplus", **RATES}, [1, 2, 3], "remove its file"),
        ({"estimate": "stocks", "holds": "investment"}, [1, 2, 3], "keep one of them"),
        ({"estimate": "stocks"}, [900, -1, 800], "the stock of Machines is negative"),
        ({"estimate": "stocks"}, [0, 0, 0], "none of that is above zero"),
        ({"estimate": "surplus", "rows": "Farms", **RATES}, None, "nothing above zero in its rows"),
        ({"estimate": "surplus", "surplus": "Rent", **RATES}, None, "has no such line"),
        ({"estimate": "surplus", "layout": "use", **RATES}, None, "not derived from a use table"),
    ],
)
def test_estimate_that_cannot_be_made_is_refused(write, term, values, words):
    file = {} if values is None else {"file": listed(write, values)}
    result = checked({**term, **file})
    assert result.exit_code == 2
    assert words in result.message


def test_every_published_result_of_the_plan_is_called_an_estimate(stored, tmp_path):
    extra = CASES / "start-capacity/programme.csv"
    run = stored(TABLE, full=True, dynamic={"method": "capacity", "extra_demand": extra})
    assert cli("export", run.folder, "--to", tmp_path / "package")[0] == 0
    for name in ("dynamic_impacts", "dynamic_path", "capacity_path", "balanced_growth"):
        metadata = (tmp_path / f"package/csv/{name}.csv-metadata.json").read_text("utf-8")
        assert "(estimate)" in metadata
        assert "totals are far better than its detail" in metadata
    page = (run.folder / "report.html").read_text("utf-8")
    section = page.partition('id="findings-dynamic"')[2].partition('id="findings-modes"')[0]
    captions = [text.partition("</figcaption>")[0] for text in section.split("<figcaption>")[1:]]
    assert captions
    assert [text for text in captions if "estimated capital" not in text] == []


@pytest.mark.parametrize(
    ("kind", "rate", "median", "high", "misplaced"),
    [("stocks", 0.7354, 0.025, 0.046, 0.56), ("surplus", 0.6368, 0.35, 0.81, 0.69)],
)
def test_estimates_of_the_us_matrix_are_as_good_as_the_manual_says(
    real, write, kind, rate, median, high, misplaced
):
    flows, true, vectors = (
        pd.read_csv(real / f"derived/us1997_{name}.csv", index_col=0)
        for name in ("coefficients", "capital", "vectors")
    )
    output = vectors["output"].to_numpy()
    table = (
        (flows * output)
        .copy()
        .assign(
            **{
                "Other final demand": vectors["final_demand"],
                "Gross fixed capital formation": 0.03 * (true @ output),
                "Output": output,
            }
        )
    )
    term = {"estimate": kind, "growth": 0.03, "depreciation": 0.0}
    if kind == "stocks":
        term["file"] = listed(write, true.sum() * output, list(true.index))
    settings = {"dynamic": {"growth": 0.03, "capital": [term]}}
    run = analysed(write(table.to_csv()), **settings)
    assert run.findings.figures["max_growth_rate"] == pytest.approx(rate, abs=5e-5)

    (estimated,) = run.inputs.dynamic.terms
    capital = np.zeros(true.shape)
    capital[estimated.rows] = estimated.cells
    leontief = np.linalg.inv(np.eye(len(flows)) - flows.to_numpy())
    needed, right = ((leontief @ b @ leontief).sum(axis=0) for b in (capital, true.to_numpy()))
    errors = np.abs(needed[right > 0] / right[right > 0] - 1)
    assert np.median(errors) == pytest.approx(median, rel=0.02)
    assert np.percentile(errors, 90) == pytest.approx(high, rel=0.02)
    stocks = true.to_numpy() * output
    share = np.abs(capital * output - stocks).sum() / 2 / stocks.sum()
    assert share == pytest.approx(misplaced, abs=0.005)


def test_list_that_is_given_as_a_matrix_is_told_to_be_an_estimate(write):
    term = {"holds": "stocks", "file": listed(write, [900, 1500, 800]), **RATES}
    assert 'set estimate = "stocks"' in checked(term).message
    assert checked({**term, "estimate": "stocks"}).status == "passed"


@pytest.mark.parametrize(
    "names",
    [
        {"Compensation of employees": "Pay", "Gross operating surplus": "Other value added"},
        {"Other taxes on production": "Depreciation", "Gross operating surplus": "Net income"},
    ],
)
def test_surplus_that_the_names_leave_in_doubt_is_warned_of(write, names):
    text = TABLE.read_text()
    for old, new in names.items():
        text = text.replace(old, new)
    gate = planned({"estimate": "surplus", **RATES}, table=write(text))[2]["reading"]
    assert gate.status == "warn"
    assert "The key surplus names the rows outright" in gate.message
