"""The cells and sums that a job lists are hidden, and a bad list is a clear error."""

import re

import pandas as pd
import pytest

from tests.export.economy import (
    SECTORS,
    N,
    economy,
    job_of,
    package_of,
    rows_of,
)
from tests.export.reading import csv_of, hidden_in
from tests.helpers import FLOWS, check, cli
from tests.readers.savers import as_text
from wassily.publication import limits


def test_cell_of_a_use_table_hides_every_derived_cell_that_it_enters(tmp_path):
    package, audit = package_of(job_of(tmp_path / "job", "derived", 3, [("flour", "bank")]))
    confidential = audit[audit["is_confidential"]]
    assert confidential[["row", "column"]].to_numpy().tolist() == [
        ["mill", "bank"],
        ["shop", "bank"],
    ]
    assert {("mill", "bank"), ("shop", "bank")} <= hidden_in(package)


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [
        ("row,column\nfarm,mil\n", r'line 2 .* the column "mil" \(did you mean "mill"'),
        ("row,column\nfarm,mill\nTotal,Total\n", 'line 3 .* the row "Total"'),
        ("row,column\nfarm,mill\n,shop\n", "line 3"),
        ("row,column\nOutput,mill\n", "Outputs and satellites are always published"),
        ("row,column,protection\nfarm,mill,10\n", "protection of 10, which no pattern can give"),
        ("row,column\nfarm,mill\nshop mill\n", "line 3 .* not one cell"),
        ("shop,mill\nrow,column\nfarm,mill\n", "line 1 .* not one cell"),
        ("row,column\nfarm,mill,shop,mill\n", "line 2 .* not one cell"),
        ('row,column,note\nfarm,mill,"one\nshop,mill,two"\n', "line 2 .* not one cell"),
        ("farm,mill\nshop,mill\n", 'needs the headings "row" and "column"'),
    ],
)
def test_bad_list_of_cells_is_a_clear_error(write, cells, complaint):
    result = check(write(FLOWS), {"disclosure.cells": write(cells, "cells.csv")})
    assert result.status == "error"
    assert re.search(complaint, result.message), result.message


def test_protection_that_no_pattern_can_give_is_an_error_and_writes_nothing(
    stored, write, tmp_path
):
    cells = write("row,column,protection\nshop,Households,0.6\nfarm,mill,\n", "cells.csv")
    run = stored(write(FLOWS), disclosure__cells=cells)
    before = set(tmp_path.iterdir())
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 2
    assert "shop to Households (cells.csv, line 2) uncertain by 60%" in record["message"]
    assert set(tmp_path.iterdir()) == before


def test_table_past_the_stated_size_is_refused_before_it_is_run(write, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SECTORS_TO_PROTECT", 2)
    monkeypatch.setattr(limits, "MOST_SECTORS_TO_ROUND", 2)
    cells = write("row,column\nfarm,mill\n", "cells.csv")
    assert "up to 2 sectors" in check(write(FLOWS), {"disclosure.cells": cells}).message
    assert "up to 2 sectors" in check(write(FLOWS), {"release.round_to": 1}).message


def test_audit_is_private_and_can_name_the_next_editions_cells(stored, exported, write, tmp_path):
    run = stored(write(FLOWS), disclosure__cells=write("row,column\nfarm,mill\n", "cells.csv"))
    inside = "--to", tmp_path / "package", "--audit", tmp_path / "package/audit.csv"
    assert cli("export", run.folder, *inside)[0] == 2
    audit = tmp_path / "audit.csv"
    first = exported(run, "--audit", audit)
    assert not audit.stat().st_mode & 0o077
    second = exported(stored(write(FLOWS), disclosure__cells=audit), name="second")
    assert hidden_in(second) == hidden_in(first)


@pytest.mark.parametrize("prints_value_added", [True, False])
def test_value_added_can_be_named_though_the_source_has_no_such_row(
    stored, exported, write, prints_value_added
):
    lines = [
        line
        for line in FLOWS.splitlines()
        if prints_value_added or line[:4] not in ("Wage", "Oper")
    ]
    run = stored(
        write("\n".join(lines)), disclosure__cells=write("row,column\nB1G,mill\n", "cells.csv")
    )
    row = "B1G" if prints_value_added else "residual"
    assert (row, "mill") in hidden_in(exported(run), "symmetric_table")


def test_list_may_name_a_sum_of_lines(stored, exported, write):
    cells = write("row,column\nfarm,Households+Exports\n", "cells.csv")
    package = exported(stored(write(FLOWS), disclosure__cells=cells))
    assert ("farm", "Total final use") in hidden_in(package, "symmetric_table")


def package_with_list(folder, kind, lines):
    job = job_of(folder / "job", kind, 1, [("farm", "mill")])
    (job.parent / "cells.csv").write_text(f"row,column,protection\n{lines}\n")
    return package_of(job)[0]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("B1G,mill,0", {("B1G", "mill")}),
        ("B1G,mill,0\nWages,mill,0.1", {("B1G", "mill")}),
        ("farm+shop,bank,0", {("farm", "bank"), ("shop", "bank")}),
    ],
)
def test_sum_that_asks_for_no_protection_is_still_not_printed(tmp_path, lines, expected):
    assert expected <= hidden_in(package_with_list(tmp_path, "domestic", lines), "symmetric_table")


def test_parts_of_a_cell_that_asks_for_no_protection_are_not_printed(tmp_path):
    package = package_with_list(tmp_path, "with imports", "farm,mill,0")
    for part in ("", "domestic_", "imported_"):
        assert ("farm", "mill") in hidden_in(package, f"{part}symmetric_table")


def test_sdmx_file_gives_the_value_added_that_the_table_gives(tmp_path):
    package = package_with_list(tmp_path, "domestic", "Wages,mill,0.1\nOperating surplus,mill,0.1")
    lines = pd.read_csv(package / "sdmx/input_output_table.csv")
    value_added = lines[lines["prod_na"] == "B1G"].set_index("induse")["OBS_VALUE"]
    printed = csv_of(package, "symmetric_table").loc["B1G", SECTORS].astype(float)
    assert printed.notna().all()
    assert value_added[SECTORS].to_numpy() == pytest.approx(printed.to_numpy())


def test_final_demand_that_is_only_a_residual_can_be_named(stored, exported, write):
    domestic = economy(1)[0]
    output = {"Output": domestic.sum(axis=1)}
    source = write(as_text(rows_of(SECTORS, domestic[:, :N], output, output)).decode())
    cells = write("row,column\nfarm,residual\n", "cells.csv")
    package = exported(stored(source, disclosure__cells=cells))
    hidden = hidden_in(package, "symmetric_table")
    assert any(row == "farm" and "residual" in column for row, column in hidden)
