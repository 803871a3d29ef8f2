"""The package of a series, its confidential cells and its editions."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import tomli_w

from tests.export.reading import bulletin_of, contents, hidden_in, tables_in
from tests.helpers import cli
from tests.series.helpers import INDICES, PREVIOUS_PRICES, Years
from wassily.export.sums import SUMS, format_sums, hashes_in
from wassily.store.series import members_of

pytestmark = pytest.mark.slow  # each runs several periods, and exports them


def export(run, package, *options):
    status, (record,) = cli("export", run.folder, "--to", package, *options)
    assert status == 0, record
    return record


@pytest.fixture(scope="module")
def package(examples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("series") / "package"
    export(examples["series"], folder)
    return folder


def test_workbook_has_the_years_across_and_each_year_has_its_tables(package, examples):
    sheets, _ = tables_in(package)
    years = [str(year) for year in range(2019, 2025)]
    assert list(sheets["levels_by_period"].columns[4:]) == years
    growth = sheets["volume_growth"].iloc[0]
    volumes = examples["series"].result("volumes").query("item == 'gdp'")
    assert growth[years[1:]].tolist() == pytest.approx(100 * volumes["growth"].iloc[1:])
    assert len(json.loads((package / "release.json").read_bytes())["periods"]) == 11
    for year in years:
        assert (package / f"periods/{year}/csv/leontief_inverse.csv").is_file()
        assert f'href="periods/{year}/report.html"' in (package / "report.html").read_text("utf-8")
    assert "GDP at market prices changed by +2.5% in volume from 2023 to 2024." in bulletin_of(
        package
    )


def test_sheet_in_volume_is_not_called_current(package):
    for name, is_current in (("levels_by_period", True), ("chained_volumes", False)):
        metadata = (package / f"csv/{name}.csv-metadata.json").read_text("utf-8")
        assert ("At current prices" in metadata) == is_current


@pytest.mark.parametrize("is_other_software", [False, True])
def test_forged_figure_in_a_periods_folder_does_not_verify(years, monkeypatch, is_other_software):
    run = years.run({"series.periods": [2019, 2020]})
    package = years.folder / "package"
    export(run, package)
    if is_other_software:
        monkeypatch.setattr(
            "wassily.export.checking.origin._must_be_byte_for_byte", lambda *_: False
        )
    assert cli("verify", package, "--out", years.out)[0] == 0
    file = package / "periods/2020/csv/input_output_table.csv"
    file.write_text(file.read_text().replace("700.1", "707.1"))
    (package / SUMS).unlink()
    (package / SUMS).write_text(format_sums(hashes_in(package)))
    status, (record,) = cli("verify", package, "--out", years.out)
    assert status == 1
    assert "periods/2020" in record["problems"][0]


def test_job_chooses_the_tables_their_rounding_and_their_language(years):
    settings = {
        **INDICES,
        "release": {
            "tables": ["levels_by_period", "symmetric_table"],
            "round_to": 10,
            "language": "fr",
        },
    }
    package = years.folder / "package"
    assert export(years.run(settings), package)["tables"] == ["levels_by_period"]
    assert {file.name for file in package.glob("periods/*/csv/*.csv")} == {"symmetric_table.csv"}
    levels = pd.read_csv(package / "csv/levels_by_period.csv")
    assert (levels[["2019", "2020", "2021"]] % 10 == 0).all(axis=None)
    page = bulletin_of(package)
    assert "PIB aux prix du marché" in page
    assert "en volume" not in page  # those tables are not published


def with_secret(years, row, column, settings):
    """Store the series with one confidential cell."""
    years.write("cells", [["row", "column"], [row, column]])
    return years.run({**settings, "disclosure.cells": {"file": "series_cells.csv"}})


def hidden_by_period(package):
    return [hidden_in(folder) for folder in sorted(package.glob("periods/*"))]


def public_files(package):
    """Return the CSV files and the pages, without the runs' ids and times."""
    return {
        name: re.sub(rb"\d{8}T\d{6}Z-\w{8}|\d\d/\d\d/\d\d \d\d:\d\d:\d\d", b"", content)
        for name, content in contents(package).items()
        if name.endswith((".csv", ".html"))
    }


@pytest.mark.parametrize(
    "prices", [PREVIOUS_PRICES, INDICES, {}], ids=["exact", "estimate", "none"]
)
def test_two_series_that_differ_only_in_hidden_cells_have_one_package(tmp_path, prices):
    first = Years(tmp_path / "first")
    export(with_secret(first, "B", "D", prices), first.folder / "package")
    hidden, *of_others = hidden_by_period(first.folder / "package")
    assert ("B", "D") in hidden
    assert of_others == [hidden] * 2

    ((row, column),) = (cell for cell in hidden if "B" not in cell[:1] and "D" not in cell[1:])
    second = Years(tmp_path / "second")
    moves = {("B", "D"): 8, ("B", column): -8, (row, "D"): -8, (row, column): 8}
    for name in ("2019", "2020", "2021"):
        second.add(name, moves)
    # At other prices, the two rows move by other amounts, and value added takes the difference.
    for name in ("pyp_2020", "pyp_2021"):
        second.add(
            name, {**moves, (row, "D"): -7, (row, column): 7, ("B1G", "D"): -1, ("B1G", column): 1}
        )
    export(with_secret(second, "B", "D", prices), second.folder / "package")

    one, other = (public_files(years.folder / "package") for years in (first, second))
    assert one.keys() == other.keys()
    for name in one:
        assert same_but_for_last_bits(one[name], other[name]), name


def same_but_for_last_bits(first, second):
    number = rb"-?\d+\.\d+(?:e-?\d+)?|-?\d+"
    figures = [list(map(float, re.findall(number, text))) for text in (first, second)]
    has_same_words = re.sub(number, b"", first) == re.sub(number, b"", second)
    return has_same_words and figures[0] == pytest.approx(figures[1], rel=1e-11, abs=1e-11)


def test_cell_that_is_flagged_at_one_price_basis_in_one_year_is_hidden_everywhere(years):
    years.flag("pyp_2020", "B", "D")
    run = years.run(PREVIOUS_PRICES)
    package = years.folder / "package"
    record = export(run, package, "--audit", years.folder / "audit.csv")
    assert [("B", "D") in hidden for hidden in hidden_by_period(package)] == [True] * 3
    assert "decomposition" not in record["tables"]
    growth = pd.read_csv(package / "csv/volume_growth.csv", dtype=str).set_index(["item", "code"])
    assert growth["2020"]["value_added", "D"] == "[c]"
    assert growth["2020"]["output", "D"] != "[c]"
    assert set(pd.read_csv(years.folder / "audit.csv")["period"]) == {2019, 2020, 2021}

    of_2019 = years.out / members_of(run)[0].run
    status, (record,) = cli("export", of_2019, "--to", years.folder / "one")
    assert status == 1
    assert "Export the series" in record["problems"][0]


def test_hidden_value_added_leaves_only_output_across_periods(years):
    export(with_secret(years, "B1G", "D", PREVIOUS_PRICES), years.folder / "package")
    for name in ("levels", "volumes"):
        items = pd.read_csv(years.folder / f"package/csv/{name}.csv")["item"]
        assert set(items) == {"output", "total_output"}


def test_table_that_would_link_the_periods_is_refused_if_the_job_names_it(years):
    run = with_secret(years, "B", "D", {"release.tables": ["decomposition"]})
    status, (record,) = cli("export", run.folder, "--to", years.folder / "package")
    assert status == 2
    assert "could give confidential figures away" in record["message"]


def test_periods_are_left_out_if_a_confidential_cell_has_no_place_in_one(years):
    years.flag("2020", "B", "D")
    years.replace("2021", "B", "B05")
    record = export(years.run(), years.folder / "package")
    assert not (years.folder / "package/periods").exists()
    assert any("the table for 2021 lacks" in warning for warning in record["warnings"])


def test_longer_series_supersedes_the_last_and_a_withdrawn_period_stops_it(years):
    def publish(run, name):
        return cli("publish", run.folder, "--out", years.out, "--to", years.folder / name)

    first = years.run({"series.periods": [2019, 2020]})
    assert publish(first, "first")[1][0]["edition"] == 1
    second = years.run()
    _, (record,) = publish(second, "second")
    assert record["edition"] == 2
    assert record["supersedes"].endswith(first.folder.name)

    assert cli("withdraw", "years-2020", "--out", years.out, "--reason", "A wrong file")[0] == 0
    status, (record,) = publish(second, "again")
    assert status == 1
    assert "The run for 2020 was withdrawn" in record["problems"][0]
    assert cli("verify", years.folder / "second", "--out", years.out)[0] == 1
    assert publish(years.run(), "third")[0] == 0


def test_later_edition_keeps_hidden_what_an_earlier_one_hid(years):
    def publish(secrets, periods, name):
        years.write("cells", [["row", "column"], *secrets])
        run = years.run({"disclosure.cells": "series_cells.csv", "series.periods": periods})
        status, (record,) = cli(
            "publish", run.folder, "--out", years.out, "--to", years.folder / name
        )
        assert status == 0, record
        return hidden_in(years.folder / name / "periods/2019"), record["warnings"]

    first, _ = publish([["B", "D"]], [2019, 2020], "first")
    second, warnings = publish([["B", "D"], ["B", "J"]], [2019, 2020, 2021], "second")
    assert first < second
    assert any("printed some cells that are hidden now" in warning for warning in warnings)
    for name in ("first", "second"):
        assert cli("verify", years.folder / name, "--out", years.out)[0] == 0


def test_period_is_exported_alone_only_while_its_series_stands(years):
    def export_2019(name):
        return cli("export", "years-2019", "--out", years.out, "--to", years.folder / name)[0]

    years.replace("2020", "2020", "2018")  # it is never read, and could have held a secret
    assert years.run_all()[-1].status == "error"
    assert export_2019("first") == 1
    years.replace("2020", "2018", "2020")
    years.run()
    assert export_2019("second") == 0
    cli("withdraw", "years", "--out", years.out, "--reason", "It printed a secret")
    assert export_2019("third") == 1


def test_secret_whose_label_moves_to_another_code_is_not_printed_there(years):
    for old, new in (("Mining", "?"), ("Construction", "Mining"), ("?", "Construction")):
        years.replace("2021", old, new)
    export(with_secret(years, "B", "D", {}), years.folder / "package")
    assert not (years.folder / "package/periods").exists()


def test_sector_that_is_recoded_is_not_used_for_protection(years):
    years.replace("2021", "B", "B05")
    export(with_secret(years, "A", "D", {}), years.folder / "package")
    hidden, *of_others = hidden_by_period(years.folder / "package")
    assert ("A", "D") in hidden
    assert of_others == [hidden] * 2


def write_pair(years, name, factor, flagged=None):
    """Write a supply table and a use table as long files. One cell may be flagged."""
    products = ["ore", "tools", "food"]
    supply = factor * np.array([[500, 165, 0], [40, 900, 20], [0, 30, 700]])
    use = factor * np.array([[60, 300, 20], [307, 110, 90], [10, 40, 150]]) + [0, factor**2, 0]
    margins = {"Households": supply.sum(axis=1) - use.sum(axis=1)}
    industries = ["mines", "works", "farms"]
    for kind, matrix in (("supply", supply), ("use", use)):
        cells = [
            [product, industry, matrix[i, j]]
            for i, product in enumerate(products)
            for j, industry in enumerate(industries)
        ]
        if kind == "use":
            cells += [
                [row, "Households", value]
                for row, value in zip(products, margins["Households"], strict=True)
            ]
            added = supply.sum(axis=0) - use.sum(axis=0)
            cells += [
                ["Value added", column, value]
                for column, value in zip(industries, added, strict=True)
            ]
        flags = ["c" if (kind, *cell[:2]) == flagged else "" for cell in cells]
        rows = [
            [*cell[:2], round(cell[2], 3), flag] for cell, flag in zip(cells, flags, strict=True)
        ]
        years.write(f"{kind}_{name}", [["row", "column", "value", "OBS_FLAG"], *rows])


@pytest.mark.parametrize("flagged", [("use", "tools", "mines"), ("supply", "ore", "works"), None])
def test_industries_of_a_table_by_product_are_published_only_if_nothing_is_secret(years, flagged):
    write_pair(years, "2019", 1.0, flagged)
    write_pair(years, "2020", 1.1)
    job = {name: {"file": f"series_{name}_{{period}}.csv"} for name in ("supply", "use")}
    years.job.write_text(
        tomli_w.dumps({**job, "derive": {"model": "B"}, "series": {"periods": [2019, 2020]}})
    )
    export(years.run(), years.folder / "package")
    levels = pd.read_csv(years.folder / "package/csv/levels.csv")
    assert ("mines" in set(levels["code"])) == (flagged is None)
    assert ("Choose an industry" in bulletin_of(years.folder / "package")) == (flagged is None)


def test_cells_stay_hidden_once_the_year_that_flagged_them_has_left_the_series(years):
    years.flag("2019", "B", "D")
    for name, periods in (("first", [2019, 2020]), ("second", [2020, 2021])):
        run = years.run({"series.periods": periods})
        status, (record,) = cli(
            "publish", run.folder, "--out", years.out, "--to", years.folder / name
        )
        assert status == 0, record
    first, second = (hidden_by_period(years.folder / name) for name in ("first", "second"))
    assert ("B", "D") in first[0]
    assert second == first
    assert any("stay hidden" in warning for warning in record["warnings"])


def test_confidential_cell_of_supply_holds_back_the_industries_at_other_prices(years):
    write_pair(years, "2019", 1.0, ("supply", "ore", "works"))
    write_pair(years, "2020", 1.1)
    write_pair(years, "pyp_2020", 1.05)
    files = {name: f"series_{name}_{{period}}.csv" for name in ("supply", "use")}
    twins = {name: file.replace("{", "pyp_{") for name, file in files.items()}
    series = {"periods": [2019, 2020], "previous_prices": twins}
    years.job.write_text(tomli_w.dumps({**files, "series": series}))
    record = export(years.run(), years.folder / "package")
    assert {folder.name for folder in years.folder.glob("package/periods/*")} == {"2019", "2020"}
    assert "decomposition" not in record["tables"]
    items = set(pd.read_csv(years.folder / "package/csv/volumes.csv")["item"])
    assert "total_value_added" in items
    assert "output" not in items
