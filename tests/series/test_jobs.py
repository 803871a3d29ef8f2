"""From one job to the jobs of its periods, and the errors that name a year."""

import pytest

from tests.helpers import cli
from tests.series.helpers import CODES, INDICES, PREVIOUS_PRICES, tripped
from wassily.job.files import input_files, load_job
from wassily.job.sources import expand_sources
from wassily.periods import contradicts
from wassily.pipeline.jobs import jobs_of


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        ("2019 to 2021", "2019 2020 2021"),
        ("2019-2021", "2019 2020 2021"),
        ("2019..2020", "2019 2020"),
        ([2005, "2010-2012"], "2005 2010 2011 2012"),
        (["2019-2020", "2020-2021"], "2019-2020 2020-2021"),
        (["2019/20", "2020/21"], "2019/20 2020/21"),
        (["Q4 2019", "Q1 2020"], "Q4 2019 Q1 2020"),
    ],
)
def test_periods_are_listed_or_given_as_ranges(years, periods, expected):
    assert " ".join(load_job(years.job, {"series.periods": periods}).series.periods) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"series.periods": [2019]}, "two periods or more"),
        ({"series.periods": [2020, 2019]}, "2019 follows 2020"),
        ({"series.periods": [2019, 2020, 2020]}, "2020 is listed twice"),
        ({"series.periods": ["2019", "../2020"]}, "is no period"),
        ({"series.periods": ["2019", "2020' or '1"]}, "is no period"),
        ({"series.periods": []}, "needs its periods"),
        ({"series.periods": "2019 to 2026"}, "lacks a file for 2025 and 2026"),
        ({"table.file": "series_2019.csv"}, "would read the same table"),
        ({"table.each": "Year"}, "Remove one of them"),
        ({"series.periods": [2019, 2021], **PREVIOUS_PRICES}, "The series lacks 2020."),
        ({"series.previous_prices.use": "series_pyp_{period}.csv"}, "needs table"),
        ({**PREVIOUS_PRICES, **INDICES}, "either previous_prices or price_indices"),
        ({**INDICES, "series.reference": 2015}, "names 2015, which is no period"),
        ({"series.previous_prices.table": "series_{period}.csv"}, 'headed "At current prices"'),
        ({"table.physical": True}, "does not go with table.physical"),
    ],
)
def test_job_that_cannot_be_a_series_is_refused_with_the_reason(years, settings, message):
    result = years.check(settings)
    assert result.exit_code == 2
    assert message in result.message


def test_period_in_a_path_with_no_series_is_explained(years):
    status, (record,) = cli("check", years.folder / "series_{period}.csv")
    assert status == 2
    assert "series.periods" in record["message"]


def test_heading_of_another_year_stops_that_table_unless_headings_are_not_trusted(years):
    years.replace("2020", "2020", "2018")
    results = years.run_all()
    assert [result.status for result in results] == ["passed", "error", "passed", "error"]
    assert "The table for 2020, in series_2020.csv, is headed 2018" in results[-1].message
    assert tripped(years.check({"series.trust_headings": False})) == {}


@pytest.mark.parametrize(
    ("heading", "period", "expected"),
    [
        ("2019/20", "2019", False),
        ("2019/20", "2020", False),
        ("2019", "2019-Q1", False),
        ("", "2019", False),
        ("2019/20", "2020/21", True),
        ("Q2 2019", "2019-Q1", True),
    ],
)
def test_heading_contradicts_a_period_only_beyond_doubt(heading, period, expected):
    assert contradicts(heading, period) == expected


@pytest.mark.parametrize(
    ("old", "new", "noun"), [("B", "B05", "sectors"), ("P51G", "P5", "final uses")]
)
def test_previous_year_table_with_other_lines_names_the_year(years, old, new, noun):
    years.replace("pyp_2021", old, new)
    result = years.check(PREVIOUS_PRICES)
    assert result.exit_code == 2
    assert "for 2021 at the previous year's prices" in result.message
    assert f"has other {noun}" in result.message


def stack(years, periods):
    """Write one long file of several years."""
    rows = [[period, *cell] for period in periods for cell in years.cells(period)]
    years.write("all", [["year", "row", "column", "value"], *rows])
    return {"table.file": "series_all.csv", "table.each": "year", "series.periods": []}


def test_each_forms_a_series_in_the_order_of_time(years):
    result = years.check(stack(years, ["2021", "2019", "2020"]))
    assert result.figures["periods"] == ["2019", "2020", "2021"]
    assert tripped(result) == {}


def test_year_that_a_stacked_file_lacks_is_named(years):
    settings = stack(years, ["2019", "2020", "2022"])
    assert "has no table for 2021" in years.check(settings).message
    assert (
        "has no table for 2021" in years.check({**settings, "series.periods": "2019-2021"}).message
    )
    by_select = {"table.file": "series_all.csv", "table.select": {"year": "{period}"}}
    assert "cannot be made without 2021" in years.check(by_select).message


def test_table_at_previous_prices_has_the_current_keys_but_for_its_own(years):
    settings = {
        "table.sheet": "IOT {period}",
        "table.select": {"geo": "XX", "unit": "CP"},
        "table.exports": ["P6"],
        "series.previous_prices.table": {"select": {"unit": "PYP"}, "value_added": []},
        "table.value_added": ["B1G"],
    }
    (series,) = jobs_of([str(years.job)], settings)
    table = series.members[2].job.table
    assert (table.file.name, table.sheet, table.exports) == ("series_2020.csv", "IOT 2020", ("P6",))
    assert table.select == {"geo": "XX", "unit": "PYP"}
    assert table.value_added == ()


def test_period_goes_into_an_address(years):
    (series,) = jobs_of([str(years.job)], {"table.file": "http://127.0.0.1/iot_{period}.csv"})
    table = series.members[1].job.table
    assert (table.address, table.file.name) == ("http://127.0.0.1/iot_2020.csv", "iot_2020.csv")


def test_folder_does_not_run_the_periods_files_by_themselves(years):
    assert [file.name for file in input_files(load_job(years.job))] == [
        f"series_{year}.csv" for year in (2019, 2020, 2021)
    ]
    assert years.folder / "series_2020.csv" not in expand_sources([str(years.folder)])


def test_tables_whose_names_do_not_show_their_order_must_be_listed(years):
    names = {"Feb 2020": "2020", "Jan 2020": "2019"}
    rows = [[name, *cell] for name, period in names.items() for cell in years.cells(period)]
    years.write("all", [["period", "row", "column", "value"], *rows])
    settings = {"table.file": "series_all.csv", "table.each": "period", "series.periods": []}
    assert "do not show their order in time" in years.check(settings).message
    assert years.check({**settings, "series.periods": ["Jan 2020", "Feb 2020"]}).status == "passed"


def test_one_table_may_be_updated_to_each_periods_totals(years):
    for period in ("2019", "2020", "2021"):
        rows = zip(CODES, years.figures(period)[1], strict=True)
        years.write(f"totals_{period}", [["code", "output"], *rows])
    settings = {"table.file": "series_2019.csv", "balance.totals": "series_totals_{period}.csv"}
    assert years.check(settings).status == "passed"


@pytest.mark.slow
def test_intensity_in_vectors_needs_no_twin_at_previous_prices(years):
    years.write("water", [["code", "Water"], *([code, k + 1] for k, code in enumerate(CODES))])
    settings = {
        **PREVIOUS_PRICES,
        "series.periods": [2019, 2020],
        "table.vectors": "series_water.csv",
    }
    assert years.check({**settings, "measures.intensities": "Water"}).status == "passed"
    assert years.check({**settings, "measures.intensities": "Waters"}).status != "passed"
