"""A secret on a line that the job does not read never comes back through the lines that it does.

All these tables are synthetic.
"""

import csv
import re

import numpy as np
import pandas as pd
import pytest

from tests.export.economy import (
    PRODUCTS,
    SECTORS,
    N,
    as_long,
    economy,
    job_with_imports,
    package_of,
    rows_of,
)
from tests.export.reading import hidden_in
from tests.helpers import FLOWS, cli
from tests.readers.savers import as_xlsx
from tests.trade.economy import job_for

ROWS = list(csv.reader(FLOWS.splitlines()))
TABLES = {
    "TOTAL": "symmetric_table",
    "DOM": "domestic_symmetric_table",
    "IMP": "imported_symmetric_table",
}
SECTIONS = {"DOM": "domestic_use", "IMP": "imported_use"}


def refusal_of(job, stored, **settings):
    """Return why a job's run is not exported."""
    package = job.parent / "package"
    status, (record,) = cli("export", stored(job, **settings).folder, "--to", package)
    assert status == 1
    assert not package.exists()
    return record["problems"][0]


@pytest.mark.parametrize("is_total", [True, False])
@pytest.mark.parametrize("column", ["Families", "Total"])
def test_flag_on_imports_in_a_column_with_another_name_stops_the_export(
    stored, tmp_path, is_total, column
):
    domestic, imported, _ = economy(2)
    rows = rows_of(SECTORS, imported, {"Total": imported.sum(axis=1)})
    rows[0][N + 1] = "Families"
    file = as_long(rows, [("mill", column)])
    job = job_with_imports(tmp_path / "job", domestic, imported, file, is_total=is_total)
    assert "cannot be hidden, in imports.csv" in refusal_of(job, stored)


def test_mark_among_imports_in_a_column_with_another_name_stops_the_export(stored, tmp_path):
    domestic, imported, _ = economy(2)
    rows = rows_of(SECTORS, imported)
    rows[0][N + 1] = "Families"
    rows[2][N + 1] = "c"
    job = job_with_imports(tmp_path / "job", domestic, imported, rows, is_total=True)
    assert "imports.csv, cell G3" in refusal_of(job, stored)


@pytest.mark.parametrize("is_total", [True, False])
@pytest.mark.parametrize("cell", [("mill", "port"), ("port", "mill")])
def test_flag_on_the_imports_of_an_excluded_sector_stops_the_export(
    stored, tmp_path, is_total, cell
):
    domestic, imported, _ = economy(2)
    file = as_long(rows_of(SECTORS, imported), [cell])
    job = job_with_imports(tmp_path / "job", domestic, imported, file, is_total=is_total)
    (job.parent / "groups.csv").write_text("code,group\nfarm,g\nmill,g\nshop,s\nbank,s\n")
    assert "cannot be hidden, in imports.csv" in refusal_of(job, stored, table__exclude=["port"])


def job_with_three_flows(folder, main, part, flags):
    """Write a job that reads two of the three flows in one file, which has two years."""
    domestic, imported, _ = economy(2)
    output = domestic.sum(axis=1)
    below = {"Value added": output - (domestic + imported)[:, :N].sum(axis=0), "Output": output}
    flows = {
        "TOTAL": rows_of(
            SECTORS,
            domestic + imported,
            {"Imports": -imported.sum(axis=1), "Output": output},
            below,
        ),
        "DOM": rows_of(
            SECTORS, domestic, {"Output": output}, {"Imports": imported.sum(axis=0)} | below
        ),
        "IMP": rows_of(SECTORS, imported),
    }
    lines = [["year", "stk_flow", *as_long(ROWS)[0]]]
    for year in ("2020", "2021"):
        for flow, rows in flows.items():
            lines += [
                [year, flow, *line] for line in as_long(rows, flags.get((year, flow), ()))[1:]
            ]
    sections = {
        section: {"file": "flows.csv", "select": {"year": "2021", "stk_flow": flow}}
        for section, flow in (("table", main), (SECTIONS[part], part))
    }
    return job_for(folder, {"flows.csv": lines}, **sections)


@pytest.mark.parametrize(
    ("main", "part", "unread"),
    [("TOTAL", "IMP", "DOM"), ("TOTAL", "DOM", "IMP"), ("DOM", "IMP", "TOTAL")],
)
def test_flag_in_the_third_flow_counts_and_one_in_another_year_does_not(
    tmp_path, main, part, unread
):
    flags = {("2021", unread): [("mill", "shop")], ("2020", unread): [("bank", "bank")]}
    package, audit = package_of(job_with_three_flows(tmp_path, main, part, flags))
    assert ("mill", "shop") in hidden_in(package, TABLES[unread])
    secrets = audit[audit["is_confidential"]]
    assert set(zip(secrets["row"], secrets["column"], strict=True)) == {("mill", "shop")}


def test_flag_in_the_third_flow_counts_if_the_imports_have_a_file_of_their_own(tmp_path):
    job_with_three_flows(tmp_path, "TOTAL", "IMP", {("2021", "DOM"): [("mill", "shop")]})
    job = job_for(
        tmp_path,
        {"imports.csv": rows_of(SECTORS, economy(2)[1])},
        table={"file": "flows.csv", "select": {"year": "2021", "stk_flow": "TOTAL"}},
        imported_use={"file": "imports.csv"},
    )
    assert ("mill", "shop") in hidden_in(package_of(job)[0], TABLES["DOM"])


def test_mark_in_the_third_flow_stops_the_export(stored, tmp_path):
    job = job_with_three_flows(tmp_path, "TOTAL", "IMP", {})
    file = tmp_path / "flows.csv"
    file.write_text(re.sub(r"(2021,DOM,mill,shop),[\d.]+", r"\1,c", file.read_text()))
    assert "plain_marks" in refusal_of(job, stored)


@pytest.mark.parametrize("has_mark", [False, True])
def test_mark_in_the_third_column_of_values_stops_the_export(stored, tmp_path, has_mark):
    job_with_three_flows(tmp_path, "TOTAL", "IMP", {})
    lines = pd.read_csv(tmp_path / "flows.csv", dtype=str).query("year == '2021'")
    by_flow = lines.pivot_table("OBS_VALUE", ["row", "column"], "stk_flow", "first", sort=False)
    if has_mark:
        by_flow.loc[("mill", "shop"), "DOM"] = "c"
    by_flow.to_csv(tmp_path / "columns.csv")
    job = job_for(
        tmp_path,
        {},
        table={"file": "columns.csv", "select": {"values": "TOTAL"}},
        imported_use={"file": "columns.csv", "select": {"values": "IMP"}},
    )
    assert cli("export", stored(job).folder, "--to", tmp_path / "package")[0] == int(has_mark)


def test_total_flow_beside_a_domestic_table_is_protected_in_both_parts(tmp_path):
    job = job_with_three_flows(tmp_path, "DOM", "IMP", {("2021", "TOTAL"): [("mill", "shop")]})
    secrets = package_of(job)[1].query("is_confidential")
    assert sorted(secrets["part"]) == ["", "imported"]
    assert (secrets["lowest"] <= 0.9 * secrets["value"]).all()


def test_subtotal_of_total_flows_beside_a_domestic_table_stops_the_export(stored, tmp_path):
    job = job_with_three_flows(tmp_path, "DOM", "IMP", {})
    sums = sum(economy(2)[:2]).sum(axis=0)[:N]
    with (tmp_path / "flows.csv").open("a") as file:
        for code, total in zip(SECTORS, sums, strict=True):
            flag = "C" if code == "shop" else ""
            file.write(f"2021,TOTAL,Total,{code},{total},{flag}\n")
    assert "cannot be hidden, in flows.csv, line" in refusal_of(job, stored)


@pytest.mark.parametrize("part", ["DOM", "IMP"])
def test_flag_on_an_input_of_the_domestic_flow_hides_that_input(tmp_path, part):
    flags = {("2021", "DOM"): [("Value added", "shop")]}
    package, _ = package_of(job_with_three_flows(tmp_path, "TOTAL", part, flags))
    assert ("Value added", "shop") in hidden_in(package)


def job_with_pair(folder, supply_flags=(), use_flags=()):
    """Write a job on supply and use tables, whose last industry and product are tiny."""
    domestic, imported, shares = economy(2)
    for cells in (domestic, imported):
        cells[-1] /= 1000
        cells[:, N - 1] /= 1000
    shares[:, -2:] = np.eye(N)[:, -2:]
    supply = (shares * domestic.sum(axis=1)).T
    uses = domestic + imported
    added = {"Value added": supply.sum(axis=0) - uses[:, :N].sum(axis=0)}
    files = {
        "supply.csv": as_long(
            rows_of(PRODUCTS, supply, {"Imports": imported.sum(axis=1)}), supply_flags
        ),
        "use.csv": as_long(rows_of(PRODUCTS, uses, below=added), use_flags),
    }
    return job_for(folder, files, supply={"file": "supply.csv"}, use={"file": "use.csv"})


@pytest.mark.parametrize("cell", [("flour", "port"), ("freight", "mill")])
def test_flag_on_a_line_that_is_excluded_from_a_pair_stops_the_export(stored, tmp_path, cell):
    job = job_with_pair(tmp_path, use_flags=[cell])
    refusal = refusal_of(job, stored, use__exclude=["port", "freight"])
    assert "cannot be hidden, in use.csv" in refusal


@pytest.mark.parametrize("flags", [[], [("grain", "mill")]])
def test_flag_on_a_secondary_output_keeps_back_the_imports_by_product(stored, tmp_path, flags):
    run = stored(job_with_pair(tmp_path, supply_flags=flags))
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 0
    assert ("import_shares" in record["tables"]) == (not flags)
    assert ("import_shares" in str(record["warnings"])) == bool(flags)


@pytest.mark.parametrize("flags", [[], [("mill", "Output")]])
def test_flag_in_the_previous_edition_keeps_back_the_revisions(stored, write, tmp_path, flags):
    previous = write(as_long(ROWS, flags), "previous.csv")
    run = stored(write(FLOWS), previous_edition=previous)
    _, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert ("revisions" in record["tables"]) == (not flags)


@pytest.mark.parametrize("secret_in", [0, 1])
def test_revisions_are_kept_back_if_either_edition_has_a_secret(stored, write, tmp_path, secret_in):
    for edition in (0, 1):
        flags = [("mill", "shop")] if edition == secret_in else []
        run = stored(write(as_long(ROWS, flags)), release__period="2019")
        status, (record,) = cli("publish", run.folder, "--to", tmp_path / str(edition))
        assert status == 0
    assert not [name for name in record["tables"] if "revisions" in name]
    assert "confidential" in next(text for text in record["warnings"] if "No revisions" in text)


@pytest.mark.parametrize(("flag", "status"), [("F", 0), ("C", 1)])
def test_column_of_flags_on_a_wide_sheet_stops_the_export(stored, write, tmp_path, flag, status):
    flags = ["CONF_STATUS", "F", flag, "F", "", "", ""]
    run = stored(write([[*row, flag] for row, flag in zip(ROWS, flags, strict=False)]))
    assert cli("export", run.folder, "--to", tmp_path / "package")[0] == status


@pytest.mark.parametrize(("flag", "status"), [("F", 0), ("C", 1)])
def test_column_of_flags_beside_margins_on_another_sheet_stops_the_export(
    stored, write, tmp_path, flag, status
):
    domestic, imported, shares = economy(2)
    supply = (shares * domestic.sum(axis=1)).T
    uses = domestic + imported
    added = {"Value added": supply.sum(axis=0) - uses[:, :N].sum(axis=0)}
    imports = zip(PRODUCTS, imported.sum(axis=1), ["F", flag, "F", "F", "F"], strict=True)
    sheets = {
        "Supply": rows_of(PRODUCTS, supply),
        "Use": rows_of(PRODUCTS, uses, below=added),
        "Trade": [["code", "Imports", "CONF_STATUS"], *map(list, imports)],
    }
    write(as_xlsx(sheets), "book.xlsx")
    pair = {name.lower(): {"file": "book.xlsx", "sheet": name} for name in ("Supply", "Use")}
    run = stored(job_for(tmp_path, {}, **pair))
    assert "import_shares" in run.results
    assert cli("export", run.folder, "--to", tmp_path / "package")[0] == status


@pytest.mark.parametrize("line", ["Self-employed", "Wages"])
def test_flag_on_a_skipped_line_still_stops_the_export(stored, write, tmp_path, line):
    jobs = [["Employment", 31, 47, 77], ["Employees", 21, 40, 70], ["Self-employed", 10, 7, 7]]
    rows = [*ROWS, *([*row, "", "", ""] for row in jobs)]
    run = stored(write(as_long(rows, [(line, "mill")])), table__skip=[line])
    assert cli("export", run.folder, "--to", tmp_path / "package")[0] == 1
