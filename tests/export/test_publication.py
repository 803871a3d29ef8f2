"""The bulletin, the standard tables, the choice of tables, the price basis and the rounding."""

import json
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from csvw import CSVW
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import wassily
from tests.export.economy import KINDS, job_of, package_of
from tests.export.reading import CASES, bulletin_of, csv_of, every_text, tables_in
from tests.helpers import EXAMPLES, FLOWS, check, cli
from tests.trade.economy import FINAL, INDUSTRIES, K, economy, job_for, pair_job, rows
from wassily.export.compiling.statements import PRIVATE_GATES, PUBLIC_TITLES
from wassily.export.writers.formats import number_format
from wassily.export.writers.sdmx import period_code
from wassily.gates.catalogue import GATES
from wassily.readers.layout.layout import IMPORTS
from wassily.readers.layout.prices import prices_in, prices_of_dimensions

MOST_WORDS = 1200


def brazil(real, folder, supply, use, **release):
    files = {
        key: str(real / f"ibge/series/68_tab{n}_2016.xls") for key, n in (("s", supply), ("u", use))
    }
    return job_for(
        folder,
        {},
        supply={"file": files["s"], "sheet": "producao"},
        use={"file": files["u"], "sheet": "CI"},
        valuation={"method": "pro_rata"},
        release=release,
    )


@pytest.mark.slow
def test_uks_bulletin_leads_with_its_accounts_and_is_short(real, stored, exported):
    package = exported(stored(real / "ons/nasu1719in.xlsx"))
    words = bulletin_of(package).split()
    opening = " ".join(words[:60])
    assert re.search(
        "Output 3,824,433 .* added 2,000,157 .* GDP at market prices 2,238,348", opening
    )
    assert len(words) < MOST_WORDS
    assert not re.search("(?i)spectral|hawkins|gate|nasu1719", " ".join(words))
    theirs = tables_in(package)[0]
    assert list(theirs)[1:5] == [
        "symmetric_table",
        "coefficients",
        "leontief_inverse",
        "multiplier_summary",
    ]
    construction = theirs["multiplier_summary"].set_index("Label").loc["Construction"]
    assert round(construction["Value added effect type I"], 2) == 0.84


@pytest.mark.slow
def test_brazil_in_portuguese_has_its_gdp_its_jobs_and_its_price_basis(
    real, stored, exported, tmp_path
):
    current = exported(stored(brazil(real, tmp_path, 1, 2, language="pt")), name="current")
    text = " ".join(bulletin_of(current).split())
    assert "A preços correntes" in text
    assert "PIB a preços de mercado 6.269.328" in text
    assert "Emprego 100.362.394" in text
    assert len(text.split()) < MOST_WORDS
    assert "Previdência oficial /FGTS" in every_text(current)
    assert "Linha usada para a renda: Remunerações." in every_text(current)

    # Its tables at the previous year's prices print no value added.
    volumes = exported(stored(brazil(real, tmp_path, 3, 4)), name="volumes")
    records = [json.loads((folder / "release.json").read_bytes()) for folder in (current, volumes)]
    assert [record["prices"] for record in records] == ["current", "previous_year"]
    assert records[1]["title"] == f"{records[0]['title']}. At the previous year's prices"
    gdp = int(
        re.search(r"GDP at market prices\s+([\d,]+)", bulletin_of(volumes))[1].replace(",", "")
    )
    assert 100 * (gdp / 5_995_787 - 1) == pytest.approx(-3.276, abs=1e-3)  # its growth on 2015


@pytest.mark.slow
def test_symmetric_table_has_names_on_both_axes_and_its_subtotals(examples, exported):
    table = tables_in(exported(examples["demo"]))[0]["symmetric_table"].set_index("Label")
    assert table.loc["Forestry", "Agriculture (A01)"] == 1.1
    figures = table.iloc[:, 1:].replace(["[x]", "[z]"], 0).astype(float)
    flows = figures.iloc[:36, :36]
    assert figures["Total intermediate use"][:36].to_numpy() == pytest.approx(flows.sum(axis=1))
    assert figures.loc["Total intermediate consumption"][:36].to_numpy() == pytest.approx(
        flows.sum()
    )
    uses = figures["Total intermediate use"] + figures["Total final use"]
    assert uses[:36].to_numpy() == pytest.approx(figures["Output"][:36])
    costs = figures.loc["Total before value added"] + figures.loc["Gross value added"]
    assert costs[:36].to_numpy() == pytest.approx(figures.loc["Output"][:36])


@pytest.mark.slow
def test_summary_has_each_multiplier_by_a_second_route(examples, exported):
    package = exported(examples["demo"])
    summary = csv_of(package, "multiplier_summary")
    table = wassily.read_table(EXAMPLES / "demo_table.csv", vectors=EXAMPLES / "demo_jobs.csv")
    inverses = {
        "i": np.linalg.inv(np.eye(36) - table.matrix),
        "ii": csv_of(package, "type_ii_inverse").iloc[:36, 1:37].to_numpy(),
    }
    amounts = {
        "value_added": table.primary_inputs[list(table.value_added)].sum(axis=1),
        "income": table.primary_inputs["D1"],
        "employment": table.satellites["Jobs"],
    }
    for kind, inverse in inverses.items():
        assert summary[f"output_multiplier_type_{kind}"].to_numpy() == pytest.approx(
            inverse.sum(axis=0)
        )
        for measure, amount in amounts.items():
            direct = amount.to_numpy() / table.output
            multipliers = summary[f"{measure}_multiplier_type_{kind}"].to_numpy()
            assert multipliers == pytest.approx(direct @ inverse / direct)


@pytest.mark.parametrize("prints_value_added", [True, False])
def test_derived_table_has_value_added_and_what_final_users_pay(
    stored, exported, tmp_path, prints_value_added
):
    true = economy()
    sheets = true.sheets()
    if not prints_value_added:
        sheets["Use"] = rows(true.purchasers)
    layers = [{"sheet": name} for name in ("taxes", "trade", "transport")]
    job = pair_job(tmp_path, sheets, valuation={"layers": layers}, imported_use={"sheet": "M"})
    package = exported(stored(job))
    table = csv_of(package, "domestic_symmetric_table").set_index("label")
    assert (
        table.loc["Taxes less subsidies on products", FINAL].tolist()
        == true.taxes[:, K:].sum(axis=0).tolist()
    )
    assert table.loc["Imported inputs", FINAL].tolist() == pytest.approx(
        true.imported[:, K:].sum(axis=0)
    )
    label = "Value added" if prints_value_added else "Gross value added, derived as the residual"
    assert table.loc[label, INDUSTRIES].tolist() == pytest.approx(true.added)
    assert (
        "this line is output less all other inputs" in bulletin_of(package)
    ) != prints_value_added
    assert f"{true.added.sum() + true.taxes.sum():,}" in bulletin_of(package)
    inverse = csv_of(package, "domestic_leontief_inverse").iloc[:, 1:].to_numpy()
    effects = csv_of(package, "multiplier_summary")["value_added_effect_type_i"].to_numpy()
    assert effects == pytest.approx(true.added / true.supply.sum(axis=0) @ inverse)


def test_residual_of_a_domestic_table_is_not_passed_off_as_value_added(stored, exported, write):
    bare = "\n".join(
        line for line in FLOWS.splitlines() if not line.startswith(("Wages", "Operating"))
    )
    package = exported(stored(write(bare), table__flows="domestic"))
    assert "Value added and any imports and taxes on products" in every_text(package)
    assert "value_added_effect_type_i" not in csv_of(package, "multiplier_summary")
    assert "Value added was" not in bulletin_of(package)


def test_income_may_be_a_line_that_is_printed_but_not_added(stored, exported, write):
    table = FLOWS.replace("Operating surplus,36.5,41.0,46.5", "Value added,86.5,121,146.5")
    package = exported(stored(write(table), table__primary_inputs="Value added"))
    summary = csv_of(package, "multiplier_summary")
    direct = summary["income_effect_type_i"] / summary["income_multiplier_type_i"]
    assert direct.tolist() == pytest.approx([50 / 150, 80 / 250, 100 / 200])


def test_income_takes_in_the_parts_of_pay_whose_names_are_not_known(write, stored, exported):
    pay = "Compensation of employees,50,80,100,,,\nWages,41,62,77,,,\nFGTS,9,18,23,,,"
    in_parts = exported(stored(write(FLOWS.replace("Wages,50.0,80.0,100.0,,,", pay))))
    whole = exported(stored(write(FLOWS, "whole.csv")), name="whole")
    first, second = (csv_of(package, "multiplier_summary") for package in (in_parts, whole))
    assert first["income_effect_type_i"].to_numpy() == pytest.approx(second["income_effect_type_i"])


def test_residual_beside_unknown_flows_is_no_headline(stored, exported, write):
    bare = "\n".join(line for line in FLOWS.splitlines() if not line.startswith(("Wages", "Oper")))
    assert not re.search("Value added (was|effect)", bulletin_of(exported(stored(write(bare)))))


TOTAL_WITH_TAXES = """\
code,farm,mill,shop,Households,Exports,Imports,Output
farm,20,60,10,70,20,30,150
mill,30,40,30,120,80,50,250
shop,10,25,15,150,10,10,200
Taxes on products,2,3,5,34,1,7,
Compensation of employees,50,80,100,,,,
Operating surplus,{surplus},42,40,,,,
Output,150,250,200,,,,
"""


def test_gdp_takes_no_tax_from_under_the_column_of_imports(stored, exported, write):
    package = exported(stored(write(TOTAL_WITH_TAXES.format(surplus=38))))
    assert re.search(r"GDP at market prices\s+395\b", bulletin_of(package))
    assert csv_of(package, "symmetric_table").loc["Taxes on products", "Imports"] == -7


def test_gdp_is_not_given_while_an_input_is_of_no_known_kind(stored, exported, write):
    table = TOTAL_WITH_TAXES.format(surplus=36)
    table = table.replace("Taxes on products", "Tull,2,0,0,,,,\nTaxes on products")
    package = exported(
        stored(write(table), table__value_added=["Compensation of employees", "Operating surplus"])
    )
    assert "GDP" not in bulletin_of(package)


def test_rows_of_imports_by_product_give_what_final_users_import(real, stored, exported):
    germany = exported(stored(real / "oecd/DEU2015dom.csv"), name="germany")
    assert csv_of(germany, "symmetric_table").loc[IMPORTS, "HFCE"] == pytest.approx(218_769, abs=1)


def test_figure_that_is_not_given_is_told_from_one_that_cannot_be(stored, exported, write):
    table = FLOWS.replace("Wages,50.0,80.0,100.0", "Imports,1,2,3,,,\nWages,49,78,97")
    sheets, _ = tables_in(exported(stored(write(table))))
    for name in ("symmetric_table", "input_output_table"):
        households = sheets[name].set_index("Label")["Households"]
        assert households[["Imports", "Wages"]].tolist() == ["[x]", "[z]"]


def test_only_the_chosen_tables_go_out_and_the_command_lists_them(stored, tmp_path):
    chosen = ["multipliers", "leontief_inverse"]
    run = stored(EXAMPLES / "demo.toml", release__tables=chosen)
    package = tmp_path / "package"
    _, (record,) = cli("export", run.folder, "--to", package)
    assert record["tables"] == ["leontief_inverse", "multipliers"]
    assert sorted(path.stem for path in package.glob("*/*.csv")) == sorted(chosen)
    text = every_text(package)
    assert not re.search("(?i)scenario|feasibility|programme|Who supplies|Jobs", text)
    assert "highest output multipliers" in text


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("tables", ["multiplier"], 'Did you mean "multipliers"'),
        ("tables", ["gates"], "no table of a package"),
        ("tables", [], "at least one table"),
        ("prices", "constant", '"previous_year" or a base year'),
        ("round_to", 0, "round_to"),
        ("income", "Salaries", "release.income names"),
    ],
)
def test_bad_release_key_is_refused_before_the_run(write, key, value, complaint):
    assert complaint in check(write(FLOWS), {f"release.{key}": value}).message


def test_table_that_the_run_lacks_is_an_error(stored, write, tmp_path):
    run = stored(write(FLOWS), release__tables="scenario_impacts")
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 2
    assert "which this run does not have" in record["message"]


def test_change_from_another_year_is_no_revision_and_is_not_published(stored, exported):
    stored(CASES / "new-year/2018.csv", name="yearly")
    run = stored(CASES / "new-year/2019.csv", name="yearly")
    private = (run.folder / "report.html").read_text("utf-8")
    assert "changed most from 2018" in private
    assert not re.search("was revised|revision to|these revisions", private)
    assert not re.search("(?i)revis", every_text(exported(run)))


def test_every_gate_has_one_public_title():
    titled = [gate for gates in PUBLIC_TITLES.values() for gate in gates]
    assert sorted([*titled, *PRIVATE_GATES]) == sorted(GATES)


@pytest.mark.parametrize(
    ("text", "basis"),
    [
        ("Input-output table 2019, at current basic prices", "current"),
        ("(valores correntes em 1 000 000 R$)", "current"),
        ("Millones de pesos a precios corrientes", "current"),
        ("in jeweiligen Preisen", "current"),
        ("(preços do ano anterior em 1 000 000 R$)", "previous_year"),
        ("Previous year’s prices", "previous_year"),
        ("aux prix de l'année précédente", "previous_year"),
        ("a precios constantes del año anterior", "previous_year"),
        ("Table 2019, at constant 2015 prices", "2015"),
        ("Millones de pesos a precios de 2013", "2013"),
        ("at 2011-12 basic prices", "2011-12"),
        ("constant prices, base year 2015", "2015"),
        ("a precios constantes, año base 2013", "2013"),
        ("in 2010 dollars", "2010"),
        ("2020年価格", "2020"),
        ("按当年生产者价格计算", "current"),
        ("Million current US$", "current"),
        ("Input-output table 2019, basic prices", ""),
        ("Chained volumes, in 2017 prices", ""),
        ("At current prices and at previous year's prices", ""),
    ],
)
def test_price_basis_is_read_only_where_the_heading_gives_one(text, basis):
    assert prices_in([text]) == basis


def test_price_basis_of_a_long_table_is_in_its_dimensions():
    assert prices_of_dimensions({"PRICES": "Y"}) == "previous_year"
    assert prices_of_dimensions({"unit": "CP_MEUR"}) == "current"
    assert prices_of_dimensions({"unit": "MIO_EUR", "geo": "Y"}) == ""


@pytest.mark.parametrize(
    ("stated", "words"), [({}, "Price basis not stated"), ({"prices": 2015}, "At 2015 prices")]
)
def test_price_basis_is_always_stated(stored, exported, write, stated, words):
    package = exported(stored(write(FLOWS), release=stated))
    assert words in bulletin_of(package)
    assert words in (package / "csv/coefficients.csv-metadata.json").read_text()
    for sheet in openpyxl.load_workbook(package / "tables.xlsx").worksheets[2:]:
        assert words in sheet["A3"].value
    if stated:
        assert (
            wassily.read_table(package / "sdmx/input_output_table.csv").origin.heading.prices
            == "2015"
        )


def test_fiscal_year_is_no_month_in_sdmx(stored, exported):
    package = exported(stored(CASES / "sdmx-fiscal-year/fiscal.csv"))
    assert ",2011-A1," in (package / "sdmx/input_output_table.csv").read_text()
    periods = {
        "2019/20": "2019-A1",
        "FY 1999-2000": "1999-A1",
        "Q1 2019": "2019-Q1",
        "2019": "2019",
    }
    assert {period: period_code(period) for period in periods} == periods


def parts_of_workbook(package):
    with zipfile.ZipFile(package / "tables.xlsx") as book:
        return {name: ElementTree.fromstring(book.read(name)) for name in book.namelist()}


@pytest.mark.parametrize("case", ["xlsx-header-escape/odd.csv", "xlsx-uffff/t.csv"])
def test_odd_characters_leave_the_workbook_whole_and_every_row_in_the_csv(stored, exported, case):
    package = exported(stored(CASES / case))
    parts = parts_of_workbook(package)
    texts = {"".join(item.itertext()) for item in parts["xl/sharedStrings.xml"]}
    for name, part in parts.items():
        if name.startswith("xl/tables/"):
            columns = {
                column.get("name").replace("_x000a_", "\n")
                for column in part.iterfind(".//{*}tableColumn")
            }
            assert columns <= texts
    metadata = package / "csv/coefficients.csv-metadata.json"
    assert isinstance(json.loads(metadata.read_bytes())["dialect"]["commentPrefix"], str)
    assert len(list(CSVW(str(metadata)).tables[0])) == len(csv_of(package, "coefficients"))


def test_workbook_has_tagged_titles_and_a_language(stored, exported, write):
    book = openpyxl.load_workbook(
        exported(stored(write(FLOWS), release__language="fr-CA")) / "tables.xlsx"
    )
    assert book.properties.language == "fr-CA"
    assert {sheet["A1"].style for sheet in book} == {"Heading 1"}
    assert [cell.style for cell in book.worksheets[0]["A"][1:3]] == ["Heading 2", "Normal"]


@pytest.mark.parametrize(
    ("figures", "shown_as"),
    [
        ([1.61234567, 2.3], "#,##0.00"),
        ([0.0000123, 0.00234, 1.0456789], "#,##0.0000"),
        ([0.123456, 5.4321, 3_824_433.123], "#,##0"),
        ([20.5, 61, 150], "#,##0.0"),
        ([1.234e-7], "0.00E+00"),
    ],
)
def test_workbook_shows_no_more_digits_than_a_reader_can_use(figures, shown_as):
    assert number_format(np.array(figures), None) == shown_as


def figures_of(package, name):
    return csv_of(package, name).drop(columns="label")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), base=st.sampled_from([1, 10]))
def test_rounded_tables_add_up_and_agree(tmp_path_factory, kind, seed, base):
    folder = tmp_path_factory.mktemp("rounded")
    jobs = [
        job_of(folder / name, kind, seed, [], release=release)
        for name, release in (("true", {}), ("rounded", {"round_to": base}))
    ]
    true, package = (package_of(job)[0] for job in jobs)
    names = [path.stem for path in package.glob("csv/*symmetric_table.csv")]
    for name in names:
        table = figures_of(package, name)
        assert ((table - figures_of(true, name)).abs().fillna(0) < base).all(axis=None)
        assert (table.fillna(0) % base == 0).all(axis=None)
        assert table.iloc[:5].sum().tolist() == table.loc["TOTAL"].tolist()
        assert (
            table.iloc[:5, :5].sum(axis=1).tolist() == table["Total intermediate use"][:5].tolist()
        )

    whole = figures_of(package, "input_output_table")
    assert whole.iloc[:5, :-1].sum(axis=1).tolist() == whole.iloc[:5, -1].tolist()
    assert whole.iloc[:-1, :5].sum().tolist() == whole.iloc[:5, -1].tolist()
    assert csv_of(package, "sectors")["output"].tolist() == whole.iloc[:5, -1].tolist()
    assert figures_of(package, "aggregated_flows").loc["g", "s"] == whole.iloc[:2, 2:5].sum(
        axis=None
    )
    if len(names) > 1:
        parts = [
            figures_of(package, f"{part}_symmetric_table").iloc[:5, :8]
            for part in ("domestic", "imported")
        ]
        assert (parts[0] + parts[1] == figures_of(package, "symmetric_table").iloc[:5, :8]).all(
            axis=None
        )
    assert csv_of(package, "leontief_inverse").equals(csv_of(true, "leontief_inverse"))


def test_source_that_does_not_add_up_shows_its_discrepancy(stored, exported, write):
    table = FLOWS.replace("40.0", "40.1")
    assert (
        csv_of(exported(stored(write(table))), "symmetric_table").loc["farm", "Discrepancy"] == -0.1
    )
    rounded = exported(stored(write(table), release__round_to=1), name="rounded")
    assert "Discrepancy" not in csv_of(rounded, "symmetric_table")
