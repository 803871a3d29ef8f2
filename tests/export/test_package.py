"""What `wassily export` writes, read back by other programs than wrote it."""

import csv
import os
import re
import shutil
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from csvw import CSVW
from hypothesis import given
from hypothesis import strategies as st
from pysdmx.io import read_sdmx

import wassily
from tests.conftest import ROOT
from tests.export.reading import contents, csv_of, every_text, tables_in
from tests.helpers import EXAMPLES, FLOWS, cli, matrix_of
from tests.readers.savers import as_xlsx
from wassily.export.compiling.symmetric import restore_amounts
from wassily.export.writers import sdmx, workbook
from wassily.spreadsheets import guard_formula, remove_guard
from wassily.store.stored import locate_run, open_run


@pytest.mark.slow
def test_uk_workbook_goes_to_a_signed_package_with_the_onss_inverse(real, stored, exported, key_of):
    source, key = real / "ons/nasu1719in.xlsx", key_of("ons")
    package = exported(stored(source), "--sign", key)
    theirs = pd.read_excel(source, "Leontief", header=None).iloc[7:112, 2:107].to_numpy(float)
    sheets, cover = tables_in(package)
    for ours in (
        sheets["leontief_inverse"].iloc[:, 2:],
        csv_of(package, "leontief_inverse").iloc[:, 1:],
    ):
        assert np.abs(ours.to_numpy(float) - theirs).max() < 1e-12
    whole = csv_of(package, "input_output_table").set_index("label")
    paid = whole.loc["Taxes less subsidies on products"].filter(like="by households")
    assert paid.round().tolist() == [127_146]
    assert "industry by industry)\nPeriod\n2019\nUnit\n£ million\nPrices" in cover
    assert cli("verify", package, "--signers", f"{key}.pub")[1][0]["signer"] == "ons"
    first, back = wassily.read_table(source), wassily.read_table(package / sdmx.SDMX)
    assert back.coefficients.equals(first.coefficients)
    assert back.final_demand.equals(
        first.final_demand.rename(columns=lambda c: c.replace(" ", "_"))
    )
    assert (back.value_added, back.flows) == (first.value_added, "domestic")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["capacity", "klein", "purchasers", "simon-ando", "world"])
def test_each_kind_of_run_has_valid_tables_and_a_report_whose_links_work(examples, exported, name):
    package = exported(examples[name])
    sheets, _ = tables_in(package)
    listed = sheets.pop("Contents")
    assert list(listed["Sheet"]) == list(sheets)
    for sheet, file in zip(listed["Sheet"], listed["CSV file"], strict=True):
        (table,) = CSVW(f"{package / file}-metadata.json").tables
        rows = [list(row.values()) for row in table]  # raises on a cell that is not as declared
        assert len(rows) == len(sheets[sheet].dropna(how="all"))
        for row, cells in zip(rows, sheets[sheet].to_numpy().tolist(), strict=False):
            figures = {k: cell for k, cell in enumerate(row) if isinstance(cell, float)}
            assert [cells[k] for k in figures] == pytest.approx(list(figures.values()), rel=1e-15)
    links = re.findall(r'href="([^"#]+)"', (package / "report.html").read_text("utf-8"))
    assert all(link == "data:," or (package / unquote(link)).is_file() for link in links)
    assert any(link.startswith("csv/") for link in links)
    assert (package / sdmx.SDMX).exists() == (name not in ("klein", "simon-ando"))


@pytest.mark.slow
def test_total_table_says_which_results_are_domestic_and_estimated(examples, exported):
    package = exported(examples["purchasers"])
    titles = tables_in(package)[0]["Contents"].set_index("Sheet")["Title"]
    assert titles["domestic_leontief_inverse"].endswith("inverse, domestic (estimate)")
    assert titles["leontief_inverse"].endswith("with imports included (estimate)")
    (data,) = read_sdmx(package / sdmx.SDMX).data
    lines = data.data
    assert {*lines["stk_flow"], *lines["OBS_FLAG"]} == {"TOTAL", "e"}
    supply, output = (
        lines["OBS_VALUE"][lines["prod_na"] == row].astype(float) for row in ("TS_BP", "P1")
    )
    assert (
        supply.sum()
        > output.sum()
        == pytest.approx(examples["purchasers"].result("sectors")["output"].sum())
    )
    assert wassily.read_table(package / sdmx.SDMX).flows == "total"


def test_users_text_stays_text_in_every_file(write, stored, exported):
    names = {"farm": "=A1", "mill": "01", "shop": "<r>code</r>", "Exports": "@Exports"}
    table = FLOWS
    for old, new in names.items():
        table = table.replace(old, new)
    package = exported(stored(write(table), release__title="=1+1", release__unit="+£"))
    sheets, cover = tables_in(package)
    inverse = sheets["leontief_inverse"]
    assert [text.strip() for text in inverse["Code"]] == ["=A1", "01", "<r>code</r>"]
    assert list(inverse.columns[2:4]) == ["=A1", "01"]
    assert cover.startswith("=1+1\n")
    for file in package.glob("*/*.csv"):
        cells = (cell for row in csv.reader(file.read_text("utf-8").splitlines()) for cell in row)
        assert [cell for cell in cells if re.match(r"[=+@]|-\D", cell)] == []
    assert wassily.read_table(package / sdmx.SDMX).codes == ("=A1", "01", "<r>code</r>")


def test_sectors_called_as_the_stub_keep_their_own_columns(write, stored, exported):
    run = stored(
        write(FLOWS.replace("code,", ",").replace("farm", "code").replace("mill", "Label"))
    )
    package = exported(run)
    stored_inverse = run.matrix("leontief_inverse")
    for frame in (tables_in(package)[0]["leontief_inverse"], csv_of(package, "leontief_inverse")):
        assert frame[["code", "Label", "shop"]].to_numpy() == pytest.approx(stored_inverse)


@given(st.text(st.sampled_from("=+-@'\t a1")))
def test_guard_can_be_taken_off_again(text):
    assert remove_guard(guard_formula(text)) == text
    assert not re.match(r"\t|\s*[=+@-]", guard_formula(text))


@given(st.integers(-(10**13), 10**13), st.integers(0, 6), st.floats(1e-3, 1e12))
def test_amount_is_restored_as_it_was_printed(digits, places, output):
    printed = digits / 10**places
    assert restore_amounts(np.array([printed / output]), output)[0] == printed


def test_inputs_of_a_sector_with_no_output_are_published(write, stored, exported):
    rows = [line.split(",") for line in FLOWS.splitlines()]
    for row, cell in zip(rows, ["idle", "0.1", "0", "0", "0", "-0.1", "0"], strict=True):
        row.insert(4, cell)
    rows[1][5] = "39.9"
    rows.insert(4, ["idle", *["0"] * 7])
    whole = csv_of(exported(stored(write(rows))), "input_output_table")
    assert whole["idle"][["farm", "Operating surplus", "P1"]].tolist() == [0.1, -0.1, 0]


def test_margins_whose_codes_say_nothing_are_read_back_as_what_they_are(write, stored, exported):
    labels = ["Name", "Farms", "Mills", "Shops", "Imported inputs", "Wages", "Output"]
    codes = ["Code", "101", "102", "103", "200", "201", "210"]
    figures = [line.split(",")[1:] for line in FLOWS.splitlines()[1:]]
    header = [
        ["", "", "", "", "", "Households", "Exports", "Output"],
        ["", "", *codes[1:4], "301", "305", "600"],
    ]
    source = write(
        [*header, *([c, n, *row] for c, n, row in zip(codes[1:], labels[1:], figures, strict=True))]
    )
    back = wassily.read_table(exported(stored(source)) / sdmx.SDMX)
    assert back.codes == ("101", "102", "103")
    assert back.primary_inputs[list(back.value_added)].sum(axis=1).tolist() == [36.5, 41, 46.5]


def test_sdmx_file_that_would_be_misread_is_left_out_and_the_cover_says_so(
    write, stored, exported, monkeypatch
):
    monkeypatch.setattr(sdmx, "_format_value", lambda value: f"{value:.0f}")
    package = exported(stored(write(FLOWS)))
    assert not (package / "sdmx").exists()
    assert "not given as SDMX-CSV" in tables_in(package)[1]


def test_table_too_large_for_a_sheet_is_left_to_its_csv(write, stored, exported, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_CELLS", 14)
    run = stored(write(FLOWS))
    package = exported(run)
    sheets, cover = tables_in(package)
    assert ("sectors" in sheets, "leontief_inverse" in sheets) == (True, False)
    assert "too large for a sheet, and so only in csv/leontief_inverse.csv" in cover
    assert (
        csv_of(package, "leontief_inverse").iloc[:, 1:].equals(matrix_of(run, "leontief_inverse"))
    )


def test_package_holds_no_account_path_input_or_evidence(
    write, stored, exported, tmp_path, monkeypatch
):
    monkeypatch.setenv("LOGNAME", "jbloggs")
    shutil.rmtree(stored(write(FLOWS)).folder)  # the next run's message then names the folder
    waiver = {"gate": "accounts", "reason": "It is right", "by": "The unit"}
    run = stored(write(FLOWS.replace("61.0", "16.0")), waivers=[waiver])
    private = (run.folder / "report.html").read_text("utf-8")
    assert [word for word in ("jbloggs", tmp_path.name, "perhaps") if word not in private] == []
    package = exported(run)
    text = every_text(package)
    secrets = "jbloggs", tmp_path.name, "perhaps", "table.csv, ", "It is right", "The unit"
    assert [secret for secret in (*secrets, run.manifest["platform"]) if secret in text] == []
    assert not list(package.rglob("gates*"))
    assert "waived by the publisher: Search for typing errors" in text


def test_package_names_no_file_or_sheet_and_keeps_a_label_that_looks_like_a_path(
    stored, exported, tmp_path
):
    rows = [line.split(",") for line in FLOWS.replace("Wages", "Salários /FGTS").splitlines()]
    source = tmp_path / "embargoed_draft.xlsx"
    source.write_bytes(as_xlsx({"working sheet": rows, "ministers note": [["a", 1], ["b", 2]]}))
    text = every_text(exported(stored(source)))
    assert not re.search("embargoed|working sheet|ministers", text)
    assert "Salários /FGTS" in text


def test_same_run_exports_to_the_same_bytes_after_later_runs(write, stored, exported):
    run = stored(write(FLOWS))
    first = contents(exported(run, name="first"))
    stored(write(FLOWS.replace("20.5", "205")))
    package = exported(run, name="second")
    assert contents(package) == first
    status, (record,) = cli("export", "table", "--out", run.folder.parents[1], "--to", package)
    assert status == 0
    assert any("not the newest" in text and "was blocked" in text for text in record["warnings"])


def test_blocked_or_changed_run_is_not_exported_and_nothing_is_replaced(write, stored, tmp_path):
    blocked, run = stored(write(FLOWS.replace("20.5", "205"))), stored(write(FLOWS))
    target, before = tmp_path / "package", set(tmp_path.iterdir())
    assert cli("export", blocked.folder, "--to", target)[0] == 1
    assert cli("export", run.folder, "--to", run.folder / "package")[0] == 2
    assert cli("export", run.folder, "--to", target, "--sign", write("no key", "key"))[0] == 2
    assert set(tmp_path.iterdir()) - before == {tmp_path / "key"}
    target.mkdir()
    (target / "mine.txt").write_text("mine")
    assert (cli("export", run.folder, "--to", target)[0], os.listdir(target)) == (2, ["mine.txt"])
    run.path("multipliers").write_bytes(run.path("sectors").read_bytes())
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "other")
    assert (status, record["problems"][0]) == (1, "results/multipliers.parquet was changed.")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_package_is_as_private_as_its_run(write, stored, exported):
    (source := write(FLOWS)).chmod(0o600)
    package = exported(stored(source))
    assert not any(path.stat().st_mode & 0o077 for path in (package, *package.rglob("*")))


@pytest.mark.parametrize(
    ("folder", "name"),
    [("format-1", "example"), ("format-1-imports", "total"), ("format-1-plan", "plan")],
)
def test_run_of_the_first_format_exports(exported, tmp_path, folder, name):
    out = shutil.copytree(ROOT / "tests/audit" / folder, tmp_path / "out")
    run = open_run(locate_run(name, out))
    package = exported(run)
    assert wassily.read_table(package / sdmx.SDMX).coefficients.equals(
        matrix_of(run, "coefficients")
    )


def test_updated_table_does_not_keep_the_earlier_years_period(write, stored, exported):
    table = (
        (EXAMPLES / "demo_table.csv").read_text("utf-8").replace("Millions of", "2019, millions of")
    )
    source = write(table)
    assert "Period\n2019" in tables_in(exported(stored(source)))[1]
    later = stored(source, name="later", balance__totals=EXAMPLES / "update_totals.csv")
    assert "Period\nPeriod not stated" in tables_in(exported(later, name="later"))[1]


def test_empty_folder_is_filled_and_a_users_own_is_no_package(
    write, stored, exported, tmp_path, monkeypatch
):
    run = stored(write(FLOWS))
    (tmp_path / "package").mkdir()
    assert cli("verify", exported(run))[0] == 0
    (tmp_path / "table").mkdir()
    (tmp_path / "table/tables.xlsx").touch()
    monkeypatch.chdir(tmp_path)
    assert cli("verify", "table", "--out", "out")[1][0]["run_dir"] == str(run.folder)


def test_what_final_users_pay_directly_is_published_or_said_to_be_missing(write, stored, exported):
    bare = exported(stored(write(FLOWS)), name="bare")
    assert (
        "pay directly are not shown"
        in (bare / "csv/input_output_table.csv-metadata.json").read_text()
    )
    table = FLOWS.replace(
        "Wages,50.0,80.0,100.0,,", "Less subsidies on products,1,2,3,7,\nWages,51,82,103,,"
    )
    package = exported(stored(write(table)))
    assert csv_of(package, "input_output_table").iloc[3, 1:5].tolist() == [-1, -2, -3, -7]
    assert {"Households": -7} in wassily.read_table(package / sdmx.SDMX).origin.corner.values()
