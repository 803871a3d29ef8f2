"""A cell that its own file flags or marks is hidden, or the export stops."""

import itertools
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from pysdmx.io import read_sdmx

from tests.conftest import ROOT
from tests.export.economy import (
    as_long,
    without_identity,
)
from tests.export.reading import CASES, csv_of, every_text, hidden_in
from tests.fetching.site import HEADINGS, LONG_ROWS, WIDE_ROWS
from tests.helpers import FLOWS, cli
from wassily.store.stored import locate_run


@pytest.mark.slow
def test_flagged_cell_is_hidden_as_if_the_job_named_it(stored, exported, write):
    source = CASES / "flagged-cell/table.csv"
    package = exported(stored(source))
    assert "147.3" not in every_text(package)
    plain = write(source.read_text().replace(",c,C", ",,"), "plain.csv")
    named = exported(
        stored(plain, disclosure__cells=write("row,column\nB,C\n", "cells.csv")), name="named"
    )
    assert ("B", "C") in hidden_in(package)
    assert without_identity(package) == without_identity(named)
    lines = read_sdmx(package / "sdmx/input_output_table.csv").data[0].data
    hidden = lines[lines["CONF_STATUS"] == "C"]
    assert set(zip(hidden["prod_na"], hidden["induse"], strict=True)) == hidden_in(package)
    assert not any(re.search(r"\d", str(value)) for value in hidden["OBS_VALUE"])
    assert cli("verify", package, "--out", package.parent / "out")[0] == 0


def test_export_stops_if_the_runs_confidential_cells_are_not_found_again(
    stored, tmp_path, monkeypatch
):
    run = stored(CASES / "flagged-cell/table.csv")
    monkeypatch.setattr("wassily.readers.inputs.confidential_cells", lambda *_: ())
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 1
    assert "none is found" in record["problems"][0]
    assert not (tmp_path / "package").exists()


def long_lines():
    return pd.read_csv(CASES / "flagged-cell/table.csv", dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    ("heading", "flag", "other", "is_hidden"),
    [
        ("CONF_STATUS", "N", "F", True),
        ("CONF_STATUS", "C: Confidential", "F: Free", True),
        ("conf_status", "d", "", True),
        ("OBS_FLAG", "cp", "p", True),
        ("confidential", "yes", "no", True),
        ("Confidentiality status (flag)", "C", "", True),
        ("Observation status (Flag)", "confidential", "not confidential", True),
        ("Flag and Footnotes", "b|c", "b", True),
        ("@CONF_STATUS", "C", "F", True),
        ("STATUS", "x", "A", True),
        ("OBS_FLAG", ": c", ":", True),
        ("Secretariat", "Paris", "Paris", False),
        ("CONF_STATUS", "Non-confidential", "F", False),
        ("OBS_FLAG", "e", "", False),
        ("OBS_STATUS", "D", "A", False),
    ],
)
def test_each_way_to_flag_a_cell_is_known(stored, exported, write, heading, flag, other, is_hidden):
    lines = long_lines()
    flags = np.where(lines.pop("CONF_STATUS") == "C", flag, other)
    source = write(lines.drop(columns="OBS_FLAG").assign(**{heading: flags}).to_csv(index=False))
    assert (("B", "C") in hidden_in(exported(stored(source)))) == is_hidden


@pytest.mark.parametrize("flag", ["c", "@C", "p@N"])
def test_flag_after_a_figure_in_eurostats_bulk_layout_is_known(stored, exported, write, flag):
    rows = ["freq,unit,induse,prod_na,geo\\TIME_PERIOD\t2019 "]
    for line in long_lines().itertuples():
        after = flag if line.CONF_STATUS else ""
        rows.append(f"A,MIO_NAC,{line.induse},{line.prod_na},XX\t{line.OBS_VALUE} {after}")
    assert ("B", "C") in hidden_in(exported(stored(write("\n".join(rows), "bulk.tsv"))))


def flagged(write, *cells):
    """Write the long table with a line of value added, and with these cells alone flagged."""
    lines = long_lines().assign(OBS_FLAG="", CONF_STATUS="")
    inputs = lines[lines["prod_na"].isin(["D1", "B2A3G"])].astype({"OBS_VALUE": float})
    added = inputs.groupby("induse")["OBS_VALUE"].sum().round(1).astype(str).to_numpy()
    total = lines[lines["prod_na"] == "D1"].assign(prod_na="B1G", OBS_VALUE=added)
    lines = pd.concat([lines[lines["prod_na"] != "P1"], total, lines[lines["prod_na"] == "P1"]])
    for row, column in cells:
        lines.loc[(lines["prod_na"] == row) & (lines["induse"] == column), "CONF_STATUS"] = "C"
    return write(lines.to_csv(index=False))


def test_flagged_subtotal_is_hidden_and_so_are_enough_of_its_parts(stored, exported, write):
    package = exported(stored(flagged(write, ("B1G", "C"))))
    assert ("B1G", "C") in hidden_in(package, "symmetric_table")
    assert "236.5" not in every_text(package)


def test_flagged_output_stops_the_export(stored, write, tmp_path):
    status, (record,) = cli(
        "export", stored(flagged(write, ("P1", "C"))).folder, "--to", tmp_path / "to"
    )
    assert status == 1
    assert "cannot be hidden" in record["problems"][0]
    assert not (tmp_path / "to").exists()


def test_cell_that_the_totals_give_away_stops_the_export_and_is_never_stated(stored, tmp_path):
    run = stored(CASES / "suppressed-cell/job.toml")
    before = set(tmp_path.iterdir())
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "new/package")
    assert status == 1
    assert "give away a suppressed cell: table.csv, cell E3" in record["problems"][0]
    assert "147" not in record["problems"][0]
    assert set(tmp_path.iterdir()) == before


def test_cells_that_arrive_suppressed_and_cannot_be_recovered_are_published_as_hidden(
    stored, exported, write
):
    table = (CASES / "suppressed-cell/table.csv").read_text()
    for figure in ("17.9", "83.5", "21.2"):
        table = table.replace(figure, "c")
    waiver = {"gate": "accounts", "reason": "Four cells are confidential", "by": "The unit"}
    package = exported(stored(write(table), table__marks={"c": 0}, waivers=[waiver]))
    assert hidden_in(package) == set(itertools.product("BC", "CD"))
    symmetric = csv_of(package, "symmetric_table")
    assert "Discrepancy" not in symmetric
    assert symmetric.loc["B", "Total intermediate use"] == pytest.approx(216.1)
    assert csv_of(package, "coefficients").loc[["B", "C"], ["C", "D"]].min(axis=None) > 0


def test_mark_that_the_job_calls_plain_is_no_secret(stored, exported, write, tmp_path):
    source = write(FLOWS.replace("4.5,40.0", "x,44.5").replace("46.5", "51.0"))
    refused = stored(source, table__marks={"x": 0})
    status, (record,) = cli("export", refused.folder, "--to", tmp_path / "refused")
    assert status == 1
    assert "disclosure.plain_marks" in record["problems"][0]
    assert not hidden_in(
        exported(stored(source, table__marks={"x": 0}, disclosure__plain_marks="x"))
    )


def test_run_that_was_stored_before_flags_were_read_is_protected_too(tmp_path):
    out = shutil.copytree(ROOT / "tests/audit/rules-5", tmp_path / "out")
    assert cli("export", locate_run("flagged", out), "--to", tmp_path / "package")[0] == 0
    assert "147.3" not in every_text(tmp_path / "package")


@pytest.mark.slow
def test_flag_on_a_parent_sector_protects_the_sum_of_its_children(real, stored, exported, write):
    lines = pd.read_csv(
        next(real.rglob("eurostat_sk_sdmx.csv.gz")), dtype=str, keep_default_na=False
    )
    is_parent = (lines["prod_na"] == "CPA_B") & (lines["induse"] == "CPA_C24")
    lines.loc[is_parent, "OBS_FLAG"] = "c"
    hidden = hidden_in(exported(stored(write(lines.to_csv(index=False)))))
    assert any(row.startswith("CPA_B0") and column == "CPA_C24" for row, column in hidden)


def test_flagged_satellite_in_a_side_file_stops_the_export(stored, write, tmp_path):
    jobs = write("code,Jobs,CONF_STATUS\nfarm,777,C\nmill,20,F\nshop,30,F\n", "jobs.csv")
    run = stored(write(FLOWS), table__vectors=jobs)
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 1
    assert "jobs.csv, line 2" in record["problems"][0]


def test_flagged_blank_is_no_zero_whatever_its_column_is_called(stored, write, tmp_path):
    rows = [line.split(",") for line in FLOWS.splitlines()]
    lines = as_long(rows, [("farm", "shop")], value="value")
    lines[3][2] = ""
    waiver = {"gate": "accounts", "reason": "It is confidential", "by": "The unit"}
    run = stored(write(lines), waivers=[waiver])
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 1
    assert "give away a suppressed cell" in record["problems"][0]


@pytest.mark.parametrize("plain_marks", [[""], ["-", " "], ["c"]])
def test_no_plain_mark_turns_off_a_flag(stored, exported, plain_marks):
    run = stored(CASES / "flagged-cell/table.csv", disclosure__plain_marks=plain_marks)
    assert ("B", "C") in hidden_in(exported(run))


@pytest.mark.parametrize(
    ("heading", "secret", "free"), [("disclosure", "C", ""), ("publishable", "0", "1")]
)
def test_other_headings_of_flags_are_known(stored, write, heading, secret, free):
    rows = [[*row, secret if row[2] == 30.5 else free] for row in LONG_ROWS]
    run = stored(write([["row", "col", "value", heading], *rows]))
    assert run.reading["has_confidential_cells"]


def test_column_that_is_not_read_as_a_flag_is_named(stored, write):
    rows = [[*row, "Z" if row[2] == 30.5 else ""] for row in LONG_ROWS]
    run = stored(write([["row", "col", "value", "regime"], *rows]))
    assert "not read, as figures or as flags: regime" in str(run.reading["notes"])
    run = stored(write([["row", "col", "value", "flag"], *rows]))
    assert "under flag that were not read as confidential: z" in str(run.reading["notes"])


def test_flags_of_0_and_1_on_a_wide_sheet_stop_the_export(stored, write, tmp_path):
    rows = [[*row, int(row[0] == "mill")] for row in WIDE_ROWS]
    run = stored(write([[*HEADINGS, "confidential"], *rows]))
    assert cli("export", run.folder, "--to", tmp_path / "package")[0] == 1
