"""A table's title, period and unit are found where it states them, and never guessed."""

import pytest

import wassily
from tests.helpers import FLOWS, square
from wassily.readers.layout.heading import heading_in


@pytest.mark.parametrize(
    ("lines", "period", "unit"),
    [
        (
            ["2019 Analytical Tables", "Input-output table (basic prices), £ million"],
            "2019",
            "£ million",
        ),
        (["Input-output table, 2019-20", "$m"], "2019-20", "$m"),
        (["Input-output table 2021 Q3 (EUR million)"], "2021 Q3", "EUR million"),
        (
            ["Table at basic prices, 2018", "In thousands of dollars"],
            "2018",
            "thousands of dollars",
        ),
        (["Table for 2018 (SIC 2007, ESA 2010), at 2015 prices"], "2018", ""),
        (
            ["Table for 2018", "Millions of chained 2012 dollars"],
            "2018",
            "Millions of chained 2012 dollars",
        ),
        (["Input-output table 2018", "Published 12 March 2022"], "2018", ""),
        (["Input-output table", "Last updated: 2022-03-12", "Base year 2015"], "", ""),
        (["Input-output table, NAICS 2017"], "", ""),
        (["Input-output tables 1998-2019"], "", ""),
        (["Table 2019, compared with 2018"], "", ""),
        (["Table 1800, questionnaire 1700"], "", ""),
        (["Table, 2019", "Employment (thousands)"], "2019", ""),
        (["Table, 2019", "Output per million of demand"], "2019", ""),
        (["Table, £ million", "Table, £ thousand"], "", ""),
        (
            ["Input-output table 2019 (€ thousand)", "Note: the 2018 table was in € million"],
            "2019",
            "€ thousand",
        ),
        (["Input-output table", "Provisional; replaces the 2018 table"], "", ""),
        (["Input-output table", "Source: National Accounts 2021"], "", ""),
        (["Input-output table", "Next release: June 2026", "Regulation No 549/2013"], "", ""),
        (["Input-output table, Blue Book 2022 consistent", "Year: 2019"], "2019", ""),
        (["Input-output table, year ended 31 March 2020"], "year ended 31 March 2020", ""),
        (["Input-output table", "Figures below 0.5 million shown as zero"], "", ""),
        (["Input-output table", "Population: 5.4 million", "10,000 yuan"], "", "10,000 yuan"),
        (["Input-Output-Tabelle 2020", "Mill. EUR"], "2020", "Mill. EUR"),
        (["2015년 산업연관표", "단위 : 백만원"], "2015", "백만원"),
    ],
)
def test_period_and_unit_are_those_of_the_figures_or_blank(lines, period, unit):
    found = heading_in(lines)
    assert (found.period, found.unit) == (period, unit)


@pytest.mark.parametrize(
    "remark",
    ["This worksheet contains one table.", r"Working table: S:\NA\jsmith\embargo\iot.xlsx"],
)
def test_remark_is_never_the_title(remark):
    for lines in ([remark, "Input-output table"], ["Input-output table", remark]):
        assert heading_in(lines).title == "Input-output table"


def test_title_loses_its_unit_and_says_what_the_rows_are(write):
    above = '"Input-output table, product by product, 2020 (in € million)"\nMENU\n\n'
    found = wassily.read_table(write(above + FLOWS)).origin.heading
    assert (found.title, found.subject) == (
        "Input-output table, product by product, 2020",
        "product",
    )
    assert wassily.read_table(write(FLOWS, "uk 2019 £m.csv")).origin.heading == type(found)()


def test_each_of_two_tables_on_a_sheet_has_its_own_heading(write):
    source = write("".join(f"Input-output table {year}\n{FLOWS}\n" for year in (2018, 2019)))
    for year, block in (("2018", "B3:D5"), ("2019", "B12:D14")):
        assert wassily.read_table(source, block=block).origin.heading.period == year


@pytest.mark.parametrize(
    ("file", "keys", "period", "unit"),
    [
        ("scotgov/Scotland_IO_2019.xlsx", {"sheet": "IxI"}, "2019", "£ millions"),
        ("derived/eurostat_sk_sdmx.csv.gz", {}, "2015", "€ million"),
    ],
)
def test_published_headings(real, file, keys, period, unit):
    found = wassily.read_table(real / file, **keys).origin.heading
    assert (found.period, found.unit) == (period, unit)


@pytest.mark.parametrize("name", ["Tables", "Insumos", "Matrices", "Millions"])
def test_sector_may_be_called_by_a_word_of_a_heading(write, name):
    source = write(
        square([[0.1, 0.05, 0.3], [0.02, 0.2, 0.15], [0.01, 0.03, 0.05]], ["a", "b", name])
    )
    assert wassily.read_table(source).codes == ("a", "b", name)


def test_scale_of_coefficients_is_no_unit_of_money(write):
    rows = "code,a,b,c\na,110,230,50\nb,310,170,90\nc,20,40,130\n"
    rows += "Value added,560,560,730\nTotal,1000,1000,1000\n"
    source = write(f"Table of coefficients\n× 1 000\n{rows}")
    table = wassily.read_table(source, kind="coefficients")
    assert heading_in(["× 1 000"]).unit
    assert (table.coefficients.loc["a", "a"], table.origin.heading.unit) == (0.11, "")
