"""The results of a series, and its life as a stored run."""

import json
import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import wassily
from tests.conftest import ROOT
from tests.helpers import EXAMPLES, cli
from tests.series.helpers import CODES, INDICES, PREVIOUS_PRICES, Years, line, tripped
from wassily.data import generate_series
from wassily.pipeline.jobs import jobs_of
from wassily.pipeline.series.storing import unchanged_series
from wassily.store.series import members_of

pytestmark = pytest.mark.slow  # most run several periods


def test_bundled_files_are_the_generators(years):
    for name in generate_series.files():
        assert (EXAMPLES / name).read_bytes() == (years.folder / name).read_bytes()


def test_volumes_are_the_quantities_that_the_tables_were_made_from(examples):
    volumes = examples["series"].result("volumes")
    quantities = np.array([year.volumes[:8].sum(axis=1) for year in generate_series.economy()])
    for code, expected in zip(CODES, quantities.T, strict=True):
        assert line(volumes, "output", code)["chained"].tolist() == pytest.approx(
            expected, rel=1e-4
        )
    stocks = line(volumes, "final_use", "P52").iloc[1:]
    assert stocks[["growth", "chained", "deflator"]].isna().all(axis=None)
    assert stocks["contribution"].notna().all()


@pytest.mark.parametrize("job", ["series", "series-deflated"])
def test_contributions_and_causes_add_up(examples, job):
    volumes = examples[job].result("volumes")
    growth = line(volumes, "gdp")["growth"].iloc[1:].tolist()
    later = volumes[volumes["period"] != "2019"]
    for parts in (["value_added", "taxes_on_products"], ["final_use", "imports"]):
        sums = later[later["item"].isin(parts)].groupby("period")["contribution"].sum()
        assert sums.tolist() == pytest.approx(growth, abs=1e-12)
    causes = examples[job].result("decomposition").groupby(["measure", "period"])["value"].sum()
    over_span = examples[job].result("span_decomposition").groupby("measure")["value"].sum()
    for measure in ("output", "value_added"):
        total = line(volumes, f"total_{measure}")
        changes = (total["previous_prices"] - total["current"].shift()).iloc[1:]
        assert causes[measure].tolist() == pytest.approx(changes.tolist())
        assert over_span[measure] == pytest.approx(changes.sum())
    jobs = examples[job].result("satellite_levels").groupby("period")["value"].sum()
    assert over_span["EMP"] == pytest.approx(jobs["2024"] - jobs["2019"])


def test_double_deflation_with_the_true_prices_is_near_the_exact_volumes_and_is_called_an_estimate(
    examples,
):
    exact, estimate = (examples[job].result("volumes") for job in ("series", "series-deflated"))
    assert estimate["growth"].tolist() == pytest.approx(
        exact["growth"].tolist(), abs=3e-4, nan_ok=True
    )
    for job, is_estimate in (("series", False), ("series-deflated", True)):
        page = (examples[job].folder / "report.html").read_text("utf-8")
        assert ("The volumes are an estimate" in page) == is_estimate


def test_price_indices_may_be_a_list_with_other_years_and_bases(years):
    wide = years.rows("prices")
    expected = wassily.analyse(years.job, INDICES).results["volumes"]
    rows = [
        [year, row[0], float(index) * (1 + k)]
        for k, row in enumerate(wide[1:])
        for year, index in zip(wide[0][1:], row[1:], strict=True)
    ]
    years.write("prices", [["Year", "Product", "Deflator"], *rows])
    volumes = wassily.analyse(
        years.job, {**INDICES, "series.reference": 2021, "series.index_base": "fixed"}
    ).results["volumes"]
    assert volumes["growth"].tolist() == pytest.approx(expected["growth"], nan_ok=True)
    assert line(volumes, "gdp")["chained"]["2021"] == line(volumes, "gdp")["current"]["2021"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: [row[:3] for row in rows], "has no price indices for 2021"),
        (lambda rows: [*rows[:2], *rows[3:]], "has no price index for B in 2019"),
        (lambda rows: [*rows, rows[1]], "is a duplicate"),
        (
            lambda rows: [rows[0], *([*row[:3], row[2], *row[4:]] for row in rows[1:])],
            "same as for 2020",
        ),
        (lambda rows: [rows[0], *([*row[:3], 100, *row[4:]] for row in rows[1:])], "rebased"),
        (
            lambda rows: [rows[0], *([row[0], 99, *row[2:]] for row in rows[1:])],
            "series.index_base",
        ),
        (lambda rows: [["Volume indices, 2019 = 100"], *rows], "indices of volume"),
        (
            lambda rows: [rows[0], ["A", 1, -2, 1, 1, 1, 1], *rows[2:]],
            "a price index is above zero",
        ),
    ],
)
def test_faulty_price_indices_are_refused(years, change, message):
    years.write("prices", change(years.rows("prices")))
    assert message in years.check(INDICES).message


def test_indices_on_the_previous_year_with_labels_and_a_total_give_the_same_volumes(years):
    expected = wassily.analyse(years.job, INDICES).results["volumes"]["growth"].tolist()
    head, *rows = years.rows("prices")
    rows[-1][0] = "Use of imported products"
    linked = [
        [row[0], *(100 * float(new) / float(old) for old, new in pairwise(row[1:]))] for row in rows
    ]
    title = ["Price indices, previous year = 100"]
    years.write("prices", [title, ["code", *head[2:]], *linked, ["Total", *[103] * 5]])
    volumes = wassily.analyse(years.job, INDICES).results["volumes"]
    assert volumes["growth"].tolist() == pytest.approx(expected, nan_ok=True)


def test_balancing_a_sound_table_leaves_gdp_as_it_is(years):
    plain, balanced = (
        line(wassily.analyse(years.job, {**PREVIOUS_PRICES, **keys}).results["volumes"], "gdp")
        for keys in ({}, {"balance.method": "gras"})
    )
    assert balanced["chained"].tolist() == pytest.approx(plain["chained"].tolist())


def test_previous_year_table_needs_no_value_added(years):
    expected = wassily.analyse(years.job, PREVIOUS_PRICES).results["volumes"]["growth"].tolist()
    years.write("pyp_2020", [row for row in years.rows("pyp_2020") if row[0] != "B1G"])
    series = wassily.analyse(years.job, PREVIOUS_PRICES)
    assert tripped(series) == {}
    assert series.results["volumes"]["growth"].tolist() == pytest.approx(expected, nan_ok=True)


def test_concordance_that_changes_no_period_asks_which_it_is_for(years):
    years.write("bridge", [["sector", "group", "share"], ["J", "J", 0.9], ["J", "G", 0.1]])
    settings = {"series.concordance": "series_bridge.csv"}
    assert "series.concordance_until" in years.check(settings).message
    levels = wassily.analyse(years.job, {**settings, "series.concordance_until": 2019}).results[
        "levels"
    ]
    expected = [0.9 * years.figures("2019")[1][6], years.figures("2020")[1][6]]
    assert line(levels, "output", "J")["value"].tolist()[:2] == pytest.approx(expected)


def split_construction(years, name):
    """Print F as two sectors, F1 and F2, with a quarter and three quarters of it."""
    rows = years.rows(name)
    at = rows[2].index("F")
    for row, texts in ((rows[2], ["F1", "F2"]), (rows[3], ["Houses", "Roads"])):
        row[at : at + 1] = texts
    for row in rows[4:]:
        row[at : at + 1] = [float(row[at]) / 4, 3 * float(row[at]) / 4]
    k = [row[0] for row in rows].index("F")
    rows[k : k + 1] = [
        [code, label, *(float(cell) * share for cell in rows[k][2:])]
        for code, label, share in (("F1", "Houses", 0.25), ("F2", "Roads", 0.75))
    ]
    years.write(name, rows)


def test_nothing_is_compared_across_a_break_and_a_concordance_bridges_it(years):
    whole = wassily.analyse(years.job, PREVIOUS_PRICES).results
    for name in ("2021", "pyp_2021"):
        split_construction(years, name)
    broken = wassily.analyse(years.job, PREVIOUS_PRICES).results
    after = broken["volumes"].query("period == '2021'")
    assert after[["growth", "contribution"]].isna().all(axis=None)
    assert broken["levels"].query("period == '2021'")["change"].isna().all()
    assert set(broken["decomposition"]["period"]) == {"2020"}

    years.write("bridge", [["sector", "group"], ["F1", "F"], ["F2", "F"]])
    bridged = wassily.analyse(
        years.job, {**PREVIOUS_PRICES, "series.concordance": "series_bridge.csv"}
    )
    assert bridged.figures["breaks"] == []
    assert not bridged.figures["has_split_sectors"]
    for name, column in (("volumes", "growth"), ("decomposition", "value")):
        expected = pytest.approx(whole[name][column], abs=1e-6, nan_ok=True)
        assert bridged.results[name][column].tolist() == expected


def test_concordance_that_splits_a_sector_is_an_estimate_and_its_shares_must_add_up(years):
    split_construction(years, "2021")
    settings = {"series.concordance": "series_bridge.csv"}
    years.write("bridge", [["sector", "group", "share"], ["F", "F1", 0.25], ["F", "F2", 0.75]])
    result = years.check(settings)
    assert tripped(result) == {}
    assert result.figures["has_split_sectors"]
    years.write("bridge", [["sector", "group"], ["F", "F1"], ["F", "F2"]])
    assert "shares that add up to 2" in years.check(settings).message


def test_coefficients_with_no_output_give_multipliers_and_say_what_is_skipped(years):
    for period in ("2019", "2020", "2021"):
        flows, output = years.figures(period)
        rows = zip(CODES, (flows / output).round(5).tolist(), strict=True)
        years.write(period, [["code", *CODES], *([code, *row] for code, row in rows)])
    run = years.run()
    assert run.results == ["gates", "period_multipliers", "periods"]
    assert "decomposition" in run.manifest["figures"]["skipped"]
    assert cli("export", run.folder, "--to", years.folder / "package")[0] == 0


def test_adding_a_year_runs_only_that_year_and_so_does_a_revision_or_damage(years):
    def folders(settings):
        return [result.run_dir for result in years.run_all(settings)[:-1]]

    first = folders({})
    (series,) = jobs_of([str(years.job)], ())
    assert unchanged_series(series, years.out) is not None
    longer = {"series.periods": "2019 to 2022"}
    second = folders(longer)
    assert second[:3] == first
    years.add("2020", {("C", "F"): 10, ("C", "P6"): -10, ("B1G", "F"): -10})
    (second[2] / "results/sectors.parquet").write_bytes(b"")
    (series,) = jobs_of([str(years.job)], longer)
    assert unchanged_series(series, years.out) is None
    is_reused = [old == new for old, new in zip(second, folders(longer), strict=True)]
    assert is_reused == [True, False, False, True]


def test_series_verifies_and_reproduces_through_its_periods(years):
    run = years.run(INDICES)
    for file in years.folder.glob("*.csv"):
        file.unlink()
    assert cli("verify", run.folder)[0] == 0
    assert cli("reproduce", run.folder)[1][0]["verdict"] == "identical"
    opened = wassily.open_run("years", years.out)
    assert "Main points" in opened._repr_html_()
    assert len(opened.results["periods"]) == 3

    period = years.out / members_of(run)[1].run
    (period / "accounts.json").write_text("{}")
    status, (record,) = cli("verify", run.folder)
    assert status == 1
    assert "accounts.json was changed" in record["problems"][0]
    assert cli("reproduce", run.folder)[1][0]["verdict"] == "different"
    assert cli("export", run.folder, "--to", years.folder / "package")[0] == 1
    shutil.rmtree(period)
    assert "The run for 2020" in cli("verify", run.folder)[1][0]["problems"][0]


def test_series_is_as_private_as_any_of_its_tables(years):
    (years.folder / "series_2020.csv").chmod(0o600)
    assert not years.run().folder.stat().st_mode & 0o077


def test_diff_splits_the_change_between_any_two_runs(examples):
    run = examples["series"]
    folders = [run.folder.parents[1] / member.run for member in members_of(run)]
    _, (record,) = cli("diff", folders[0], folders[2])
    expected = run.result("decomposition").query("period == '2020' and measure != 'EMP'")
    assert [row["value"] for row in record["decomposition"]] == pytest.approx(expected["value"])
    _, (record,) = cli("diff", examples["demo"].folder, examples["update"].folder)
    assert {row["measure"] for row in record["decomposition"]} >= {"output", "value_added"}
    assert "decomposition" not in cli("diff", examples["demo"].folder, folders[0])[1][0]


def test_diff_of_two_series_lists_the_revised_figures(examples):
    _, (record,) = cli("diff", examples["series"].folder, examples["series-deflated"].folder)
    assert {row["figure"] for row in record["revised_figures"]} == {"growth"}
    assert cli("diff", examples["series"].folder, examples["demo"].folder)[0] == 2


def test_stored_example_opens_whole(tmp_path):
    out = shutil.copytree(ROOT / "tests/series/stored-1", tmp_path / "out")
    assert cli("verify", "years", "--out", out)[0] == 0
    assert cli("reproduce", "years", "--out", out)[1][0]["verdict"] in ("identical", "equal")
    assert cli("report", "years", "--out", out, "--to", tmp_path / "report.html")[0] == 0
    assert cli("export", "years", "--out", out, "--to", tmp_path / "package")[0] == 0


def test_brazils_growth_is_the_published_one(real, tmp_path):
    answers = json.loads((real / "examples/volumes_brazil.json").read_bytes())
    files = [f"{real}/ibge/series/68_tab{k}_{{period}}.xls" for k in (1, 2, 3, 4)]
    job = {
        "supply": {"file": files[0], "sheet": "producao"},
        "use": {"file": files[1], "sheet": "CI"},
        "valuation": {"method": "pro_rata"},
        "series": {
            "periods": "2015 to 2019",
            "previous_prices": {"supply": files[2], "use": files[3]},
        },
    }
    series = wassily.analyse(job)
    assert list(tripped(series)) == ["series_periods"]  # two tables have one negative cell
    volumes = series.results["volumes"]
    gdp = line(volumes, "gdp")
    assert gdp["current"].tolist() == pytest.approx(answers["gdp_current_2015_to_2019"], abs=1e-3)
    growth = (100 * gdp["growth"].iloc[1:]).tolist()
    assert growth == pytest.approx(answers["gdp_growth_percent"], abs=1e-8)

    def printed_growth(item, pattern):
        rows = volumes[(volumes["item"] == item) & volumes["code"].str.match(pattern)]
        sums = rows.groupby("period")[["current", "previous_prices"]].sum()
        return (100 * (sums["previous_prices"] / sums["current"].shift() - 1)).round(1).tolist()[1:]

    printed = answers["printed_growth_percent"]
    assert printed_growth("final_use", "Consumo") == printed["final_consumption"]
    assert printed_growth("final_use", "Formação") == printed["gfcf"]
    of_2019 = answers["printed_growth_percent_2019"]
    assert printed_growth("value_added", "0[12]")[-1] == of_2019["agriculture"]
    assert printed_growth("value_added", "0[5-9]|[123]|41")[-1] == of_2019["industry"]


@pytest.mark.parametrize(
    ("table", "periods", "count"),
    [
        ({"file": "oecd/DEU{period}dom.csv"}, "2005 to 2015", 11),
        ({"file": "wiod/ESP_NIOT_nov16.xlsx", "each": "Year"}, [], 15),
    ],
    ids=["Germany", "Spain"],
)
def test_published_series_has_no_false_alarm_and_is_one_package(
    real, tmp_path, table, periods, count
):
    years = Years(tmp_path)
    results = years.run_all(
        {"table": {**table, "file": real / table["file"]}, "series.periods": periods}
    )
    assert [tripped(result) for result in results] == [{}] * (count + 1)
    assert cli("export", results[-1].run_dir, "--to", tmp_path / "package")[0] == 0
    assert len(list(tmp_path.glob("package/periods/*/csv/symmetric_table.csv"))) == count


def test_taxes_that_were_paid_abroad_are_no_part_of_germanys_gdp(real, stored, tmp_path):
    run = stored(real / "oecd/DEU2015dom.csv")
    cli("export", run.folder, "--to", tmp_path / "package")
    assert "<dd>3,375,368</dd>" in (tmp_path / "package/report.html").read_text("utf-8")
    job = {"table": {"file": real / "oecd/DEU{period}dom.csv"}, "series": {"periods": [2014, 2015]}}
    levels = wassily.analyse(job).results["levels"]
    assert line(levels, "gdp")["value"]["2015"] == pytest.approx(3_375_368.1)


def test_books_tables_give_its_decomposition_as_a_series_and_by_diff(real, years):
    book = json.loads((real / "examples/decomposition_brazil.json").read_bytes())
    for year, prices in ((2010, book["price_index_2010_with_2015_as_1"]), (2015, 1)):
        output = np.array(book[f"output_{year}"]) / prices
        lines = np.column_stack([book[f"flows_{year}"], book[f"final_demand_{year}"]]) / prices
        rows = [[code, *line] for code, line in zip(book["sectors"], lines.tolist(), strict=True)]
        below = [["Output", *output.tolist()], ["Jobs", *book[f"jobs_{year}"]]]
        years.write(year, [["code", *book["sectors"], "Final demand"], *rows, *below])
    run = years.run({"series.periods": [2010, 2015]})
    _, (record,) = cli("diff", "years-2010", "years-2015", "--out", years.out)
    for causes in (run.result("decomposition"), pd.DataFrame(record["decomposition"])):
        technology = causes.query("measure == 'output' and factor == 'technology'")["value"]
        assert technology.tolist() == pytest.approx(book["saved_technology"], rel=1e-8)
        jobs = causes.query("measure == 'Jobs'").groupby("factor")["value"].sum()
        parts = [jobs["intensity"], jobs["technology"], jobs["demand_level"] + jobs["demand_mix"]]
        assert parts == pytest.approx(book["jobs_ours"]["shapley"])
