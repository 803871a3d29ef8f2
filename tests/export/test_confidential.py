"""No file of a package tells more of a hidden cell than the audit allows.

All these tables are synthetic.
"""

import itertools
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pysdmx.io import read_sdmx
from scipy.optimize import linprog

from tests.conftest import ROOT
from tests.export.reading import CASES, contents, csv_of, every_text, hidden_in, tables_in
from tests.helpers import EXAMPLES, FLOWS, check, cli
from tests.plain_judge import validate_plainly
from tests.readers.savers import as_text
from tests.trade.economy import job_for
from wassily.errors import InputError
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.publication import limits
from wassily.store.stored import locate_run

SECTORS = ["farm", "mill", "shop", "bank", "port"]
PRODUCTS = ["grain", "flour", "trade", "loans", "freight"]
USES = ["Households", "Exports"]
N = len(SECTORS)
KINDS = ["domestic", "estimated", "with imports", "derived", "derived and estimated"]


def economy(seed):
    """Return the domestic and imported uses, and each industry's share of each product."""
    random = np.random.default_rng(seed)
    domestic = random.uniform(60, 100, (N, N + 2)).round(1)
    domestic[:, N:] = (3 * domestic[:, N:]).round(1)
    imported = random.uniform(16, 30, (N, N + 2)).round(1)
    imported[:, -1] = 0
    return domestic, imported, 0.85 * np.eye(N) + 0.15 * np.roll(np.eye(N), 1, axis=0)


def rows_of(codes, cells, beside=None, below=None):
    beside = beside or {}
    body = np.column_stack([cells, *beside.values()]).round(12).tolist()
    heads = ["code", *[*SECTORS, *USES][: cells.shape[1]], *beside]
    rows = [heads, *([code, *row] for code, row in zip(codes, body, strict=True))]
    rows += [[name, *np.round(row, 12).tolist()] for name, row in (below or {}).items()]
    return [row + [""] * (len(heads) - len(row)) for row in rows]


def job_of(folder, kind, seed, named, change=0, **sections):
    """Write a job whose symmetric table is that of the seed, plus a change in its cells."""
    domestic, imported, shares = economy(seed)
    has_imports = kind not in ("domestic", "derived")
    uses = domestic + has_imports * imported
    output = domestic.sum(axis=1)
    beside = {"Imports": -imported.sum(axis=1)} if has_imports else {}
    files = {"cells.csv": [["row", "column"], *map(list, named)]}
    if kind.startswith("derived"):
        uses = uses + np.linalg.solve(shares, change + np.zeros(uses.shape))
        supply = (shares * output).T
        added = supply.sum(axis=0) - uses[:, :N].sum(axis=0)
        files["supply.csv"] = rows_of(PRODUCTS, supply)
        files["use.csv"] = rows_of(PRODUCTS, uses, beside, {"Value added": added})
        sections |= {"supply": {"file": "supply.csv"}, "use": {"file": "use.csv"}}
    else:
        uses = uses + change
        added = output - uses[:, :N].sum(axis=0)
        below = {
            "Wages": (0.6 * added).round(1),
            "Operating surplus": added - (0.6 * added).round(1),
        }
        files["table.csv"] = rows_of(
            SECTORS, uses, beside | {"Output": output}, below | {"Output": output}
        )
        sections["table"] = {"file": "table.csv"}
    if kind == "with imports":
        files["imports.csv"] = rows_of(SECTORS, imported)
        sections["imported_use"] = {"file": "imports.csv"}
    files["groups.csv"] = [["code", "group"], *map(list, zip(SECTORS, "ggsss", strict=True))]
    sections["aggregation"] = {"concordance": "groups.csv"}
    folder.mkdir(parents=True)
    if named:
        sections["disclosure"] = {"cells": "cells.csv"}
    return job_for(folder, files, name="table", **sections)


def package_of(job):
    """Run and export a job, and return its package and its private audit."""
    result = release_without_prefect(open_job(job), job.parent / "out", validate_plainly)
    assert result.status == "passed", result.trace or result.message
    package = job.parent / "package"
    status, (record,) = cli(
        "export", result.run_dir, "--to", package, "--audit", job.parent / "audit.csv"
    )
    assert status == 0, record
    return package, pd.read_csv(job.parent / "audit.csv", keep_default_na=False)


def without_identity(package):
    run = json.loads((package / "release.json").read_bytes())["run"]
    files = contents(package)
    for name in ("release.json", "SHA256SUMS", "tables.xlsx"):
        del files[name]
    sheets, cover = tables_in(package)
    files |= {name: sheet.to_numpy().tolist() for name, sheet in sheets.items()}
    files["report.html"] = files["report.html"].replace(run.encode(), b"")
    return files | {"cover": cover.replace(run, "")}


@pytest.mark.parametrize(
    "kind", [KINDS[0], *(pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS[1:])]
)
@settings(max_examples=3, phases=[Phase.generate])  # shrinking would take minutes
@given(seed=st.integers(0, 10**6), amount=st.integers(-150, 150), is_rounded=st.booleans())
def test_two_tables_that_differ_only_in_hidden_cells_give_one_package(
    tmp_path_factory, kind, seed, amount, is_rounded
):
    random = np.random.default_rng(seed)
    rows = random.choice(N, 2, replace=False)
    columns = random.choice(N + 1, 2, replace=False)  # households too
    named = [(SECTORS[i], [*SECTORS, *USES][j]) for i in rows for j in columns]
    change = np.zeros((N, N + 2))
    change[np.ix_(rows, columns)] = (amount or 77) / 10 * np.array([[1, -1], [-1, 1]])
    release = {"round_to": 5} if is_rounded else {}
    folder = tmp_path_factory.mktemp("two")
    first, first_audit = package_of(job_of(folder / "1", kind, seed, named, release=release))
    second, second_audit = package_of(
        job_of(folder / "2", kind, seed, named, change, release=release)
    )
    assert not np.allclose(first_audit["value"], second_audit["value"])
    assert hidden_in(first) == set(named)
    first_files = without_identity(first)
    second_files = without_identity(second)
    assert [name for name in first_files if first_files[name] != second_files[name]] == []


def printed_sums(package, kind):
    """Yield each published sum of cells, as its weights on the two parts' uses and its value."""
    groups = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]], dtype=float)
    layers = {"symmetric_table": (1, 1)}
    if kind == "with imports":
        layers |= {"domestic_symmetric_table": (1, 0), "imported_symmetric_table": (0, 1)}
    rows = dict(zip(SECTORS, np.eye(N), strict=True)) | {"TOTAL": np.ones(N)}
    columns = dict(zip([*SECTORS, *USES], np.eye(N + 2), strict=True))
    columns["Total intermediate use"] = np.append(np.ones(N), [0, 0])
    columns["Total final use"] = 1 - columns["Total intermediate use"]
    for name, layer in layers.items():
        table = csv_of(package, name)
        for row, column in itertools.product(rows, columns):
            yield np.einsum("a,b,c", layer, rows[row], columns[column]), table.loc[row, column]
        # Whatever is hidden, a row's whole use is known from its output and imports.
        total = "Total use" if "Total use" in table else "Output"
        for row in SECTORS:
            yield np.einsum("a,b,c", layer, rows[row], np.ones(N + 2)), table.loc[row, total]
    aggregate = csv_of(package, "aggregated_flows").iloc[:, 1:].to_numpy()
    for i, j in np.ndindex(2, 2):
        yield np.einsum("a,b,c", (1, 1), groups[i], [*groups[j], 0, 0]), aggregate[i, j]


def range_from_files(package, kind, row, column):
    """Return the least and the most that a reader of the tables of amounts can prove of a cell."""
    weights, values = zip(*printed_sums(package, kind), strict=True)
    is_printed = np.isfinite(values)
    equations = np.reshape(weights, (len(values), -1))[is_printed]
    cell = np.einsum("a,b,c", (1, 1), np.eye(N)[row], np.eye(N + 2)[column]).ravel()
    ends = [
        linprog(sign * cell, A_eq=equations, b_eq=np.array(values)[is_printed]) for sign in (1, -1)
    ]
    return ends[0].fun, -ends[1].fun


@pytest.mark.parametrize("kind", KINDS)
def test_no_file_tells_more_of_a_hidden_cell_than_the_audit_allows(tmp_path, kind):
    type_ii = {
        "households": "Households",
        "income": "Value added" if "derived" in kind else "Wages",
    }
    sections = {"type_ii": type_ii | {"total_income": 9000}, "impacts": {"ghosh": True}}
    named = [("farm", "shop"), ("bank", "mill")]
    package, audit = package_of(job_of(tmp_path / "1", kind, 1, named, **sections))
    audit = audit[audit["part"] == ""].set_index(["row", "column"])

    # From the tables of amounts, a reader proves no more than the audit says.
    for row, column in named:
        value, lowest, highest = audit.loc[(row, column), ["value", "lowest", "highest"]]
        assert lowest <= 0.9 * value
        assert highest >= 1.1 * value
        least, most = range_from_files(package, kind, SECTORS.index(row), SECTORS.index(column))
        assert least <= lowest + 1e-5
        assert most >= highest - 1e-5

    # The inverses and the coefficients give the stand-ins, and nothing nearer.
    output = csv_of(package, "sectors")["output"].to_numpy()
    matrices = {
        name: csv_of(package, name).iloc[:, 1:].to_numpy()
        for name in ("coefficients", "leontief_inverse", "type_ii_inverse", "ghosh_inverse")
    }
    recovered = [
        matrices["coefficients"] * output,
        (np.eye(N) - np.linalg.inv(matrices["leontief_inverse"])) * output,
        (np.eye(N + 1) - np.linalg.inv(matrices["type_ii_inverse"]))[:N, :N] * output,
        (np.eye(N) - np.linalg.inv(matrices["ghosh_inverse"])) * output[:, None],
    ]
    stand_in = recovered[0]
    for flows in recovered:
        assert flows == pytest.approx(stand_in)
    for row, column in named:
        filled = stand_in[SECTORS.index(row), SECTORS.index(column)]
        assert filled == pytest.approx(audit.loc[(row, column), "stand_in"])
        assert filled != pytest.approx(audit.loc[(row, column), "value"], rel=1e-4)

    # Each vector of effects is an equation on each column, which the stand-ins already satisfy.
    for prefix in ("", "domestic_") if kind not in ("domestic", "derived") else ("",):
        coefficients = csv_of(package, f"{prefix}coefficients").iloc[:, 1:].to_numpy()
        effects = csv_of(package, f"{prefix}effects").query("type == 'I'")
        for _, of_measure in effects.groupby("measure"):
            effect = of_measure["effect"].to_numpy()
            assert effect - effect @ coefficients == pytest.approx(of_measure["direct"].to_numpy())
        multipliers = csv_of(package, f"{prefix}multipliers")
        assert multipliers["output_multiplier"].to_numpy() @ (
            np.eye(N) - coefficients
        ) == pytest.approx(1)
        assert multipliers[["lowest", "highest"]].isna().all(axis=None)

    # An estimate of the domestic part is made from the stand-ins too.
    if kind.endswith("estimated"):
        domestic = csv_of(package, "domestic_coefficients").iloc[:, 1:].to_numpy() * output
        has_hidden = np.isin(SECTORS, audit.index.get_level_values("column"))
        shares = (domestic / stand_in)[:, has_hidden]
        assert np.ptp(shares, axis=1) == pytest.approx(0, abs=1e-9)
        assert "domestic (estimate)" in every_text(package)
    assert hidden_in(package) == set(audit.index)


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


def test_demo_keeps_its_tables_and_its_plan_comes_from_the_stand_in(
    examples, stored, exported, write
):
    cells = write("row,column\nC19,H49\nD1,C21\n", "cells.csv")
    plain = exported(examples["demo"], name="plain")
    package = exported(stored(EXAMPLES / "demo.toml", disclosure__cells=cells))
    assert set(contents(plain)) - set(contents(package)) == {
        "csv/revisions.csv",
        "csv/revisions.csv-metadata.json",
    }
    true, public = (csv_of(folder, "dynamic_path")["output"] for folder in (plain, package))
    assert not public.equals(true)
    assert public.to_numpy() == pytest.approx(true.to_numpy(), rel=0.01)
    assert "approximate" in (package / "csv/dynamic_path.csv-metadata.json").read_text()


def test_run_that_was_stored_before_flags_were_read_is_protected_too(tmp_path):
    out = shutil.copytree(ROOT / "tests/audit/rules-5", tmp_path / "out")
    assert cli("export", locate_run("flagged", out), "--to", tmp_path / "package")[0] == 0
    assert "147.3" not in every_text(tmp_path / "package")


def as_long(rows, flags=(), value="OBS_VALUE"):
    """Return a table's rows as a long file, in which some cells are flagged."""
    lines = [["row", "column", value, "CONF_STATUS"]]
    for row in rows[1:]:
        for column, figure in zip(rows[0][1:], row[1:], strict=True):
            if figure != "":
                lines.append([row[0], column, figure, "C" if (row[0], column) in flags else ""])
    return lines


def test_flag_on_a_parent_sector_protects_the_sum_of_its_children(real, stored, exported, write):
    lines = pd.read_csv(
        next(real.rglob("eurostat_sk_sdmx.csv.gz")), dtype=str, keep_default_na=False
    )
    is_parent = (lines["prod_na"] == "CPA_B") & (lines["induse"] == "CPA_C24")
    lines.loc[is_parent, "OBS_FLAG"] = "c"
    hidden = hidden_in(exported(stored(write(lines.to_csv(index=False)))))
    assert any(row.startswith("CPA_B0") and column == "CPA_C24" for row, column in hidden)


@pytest.mark.parametrize("cell", [("mill", "Total"), ("Total", "shop"), ("mill", "shop")])
def test_flag_in_the_table_of_imports_hides_that_figure_of_imports(tmp_path, cell):
    job = job_of(tmp_path / "job", "with imports", 2, [])
    imported = economy(2)[1]
    below = {"Total": np.append(imported.sum(axis=0), imported.sum())}
    rows = rows_of(SECTORS, imported, {"Total": imported.sum(axis=1)}, below)
    (job.parent / "imports.csv").write_bytes(as_text(as_long(rows, [cell])))
    published = ("TOTAL" if cell[0] == "Total" else cell[0], cell[1].replace("Total", "Total use"))
    assert published in hidden_in(package_of(job)[0], "imported_symmetric_table")


def test_imports_by_product_are_known_though_the_file_has_no_final_uses(tmp_path):
    job = job_of(tmp_path / "job", "with imports", 2, [("mill", "shop")])
    imported = economy(2)[1]
    (job.parent / "imports.csv").write_bytes(as_text(rows_of(SECTORS, imported[:, :N])))
    package, _ = package_of(job)
    hidden = hidden_in(package, "imported_symmetric_table")
    assert sum(row == "mill" and column in SECTORS for row, column in hidden) > 1


def pro_rata_job(folder, cells, amount=0):
    """Write a job in which trade is bought only as a margin, and grain alone is taxed."""
    uses = economy(4)[0]
    uses[:2, 3:5] += amount * np.array([[1, -1], [-1, 1]])
    uses[2] = 0
    taxes = np.array([50.0, 0, 0, 0, 0])
    margins = np.array([200.0, 100, -300, 0, 0])
    output = uses.sum(axis=1) - taxes - margins
    output[2] = 300
    uses[[0, 1, 3, 4], 2] /= 2
    uses[:, N] += output + taxes + margins - uses.sum(axis=1)
    beside = {"Trade margins": margins, "Taxes on products": taxes}
    files = {
        "supply.csv": rows_of(PRODUCTS, np.diag(output), beside),
        "use.csv": rows_of(PRODUCTS, uses, below={"Value added": output - uses[:, :N].sum(axis=0)}),
        "cells.csv": [["row", "column"], *map(list, cells)],
    }
    folder.mkdir()
    pair = {key: {"file": f"{key}.csv"} for key in ("supply", "use")}
    keys = {"valuation": {"method": "pro_rata"}, "disclosure": {"cells": "cells.csv"}}
    return job_for(folder, files, **pair, **keys)


def test_taxes_and_margins_that_were_spread_over_hidden_cells_do_not_give_them_away(tmp_path):
    cells = list(itertools.product(PRODUCTS[:2], SECTORS[3:]))
    packages = [package_of(pro_rata_job(tmp_path / str(k), cells, k))[0] for k in (0, 12.5)]
    assert {("Taxes less subsidies on products", "bank"), ("shop", "bank")} <= hidden_in(
        packages[0]
    )
    first, second = map(without_identity, packages)
    assert [name for name in first if first[name] != second[name]] == []


def test_spread_margin_protects_nothing_and_spread_tax_cannot_be_named(stored, tmp_path):
    _, audit = package_of(pro_rata_job(tmp_path / "flow", [("grain", "bank")]))
    assert len(audit) >= 4
    assert set(audit["row"]).isdisjoint(["shop", "Taxes less subsidies on products"])
    job = pro_rata_job(tmp_path / "tax", [("Taxes less subsidies on products", "bank")])
    status, (record,) = cli("export", stored(job).folder, "--to", tmp_path / "package")
    assert status == 2
    assert "Name those flows in its place" in record["message"]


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


def test_list_may_name_a_sum_of_lines(stored, exported, write):
    cells = write("row,column\nfarm,Households+Exports\n", "cells.csv")
    package = exported(stored(write(FLOWS), disclosure__cells=cells))
    assert ("farm", "Total final use") in hidden_in(package, "symmetric_table")


def test_tiny_secret_hardly_moves_a_derived_tables_domestic_multipliers(real, stored, tmp_path):
    pair = {
        key: {"file": str(real / f"corpus/bea/IO_{name}_2005.xls"), "sheet": "2005"}
        for key, name in (("supply", "Make"), ("use", "Use"))
    }
    cells = {"cells.csv": [["row", "column"], ["441", "113FF"]]}
    job = job_for(tmp_path, cells, **pair, disclosure={"cells": "cells.csv", "table": "derived"})
    _, (record,) = cli("export", stored(job).folder, "--to", tmp_path / "package")
    assert 0 < record["disclosure"]["largest_multiplier_error"] < 1e-3


@pytest.mark.parametrize("plain_marks", [[""], ["-", " "], ["c"]])
def test_no_plain_mark_turns_off_a_flag(stored, exported, plain_marks):
    run = stored(CASES / "flagged-cell/table.csv", disclosure__plain_marks=plain_marks)
    assert ("B", "C") in hidden_in(exported(run))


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


def test_memorandum_row_is_left_out_with_a_warning_unless_the_job_needs_it(stored, tmp_path):
    job = job_of(tmp_path / "job", "domestic", 1, [("farm", "mill")])
    table = job.parent / "table.csv"
    memorandum = "Wages and salaries,100,120,130,90,80,,,\nOperating surplus"
    text = table.read_text().replace("Wages", "Compensation of employees")
    table.write_text(text.replace("Operating surplus", memorandum))
    status, (record,) = cli("export", stored(job).folder, "--to", tmp_path / "package")
    assert status == 0
    assert any("Wages and salaries" in warning for warning in record["warnings"])
    assert "salaries" not in every_text(tmp_path / "package")

    run = stored(job, release__income="Wages and salaries")
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "refused")
    assert status == 2
    assert "Name one of the primary inputs" in str(record)


def test_final_demand_that_is_only_a_residual_can_be_named(stored, exported, write):
    domestic = economy(1)[0]
    output = {"Output": domestic.sum(axis=1)}
    source = write(as_text(rows_of(SECTORS, domestic[:, :N], output, output)).decode())
    cells = write("row,column\nfarm,residual\n", "cells.csv")
    package = exported(stored(source, disclosure__cells=cells))
    hidden = hidden_in(package, "symmetric_table")
    assert any(row == "farm" and "residual" in column for row, column in hidden)


def test_plan_that_the_stand_in_cannot_have_is_left_out_with_its_reason(
    stored, write, tmp_path, monkeypatch
):
    def refuse(*_):
        raise InputError("Its capital has no holders.")

    run = stored(EXAMPLES / "demo.toml", disclosure__cells=write("row,column\nC19,H49\n", "c.csv"))
    monkeypatch.setattr("wassily.export.compiling.stand_in.with_plan", refuse)
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 0
    assert any("Its capital has no holders." in warning for warning in record["warnings"])
    assert "dynamic_path" not in record["tables"]


def job_with_imports(folder, domestic, imported, imports_file, *, is_total, named=()):
    """Write a job on a total or a domestic table, beside the publisher's table of imports."""
    job = job_of(folder, "with imports", 2, named)
    output = domestic.sum(axis=1)
    added = output - (domestic + imported)[:, :N].sum(axis=0)
    below = {"Value added": added, "Output": output}
    if is_total:
        beside = {"Imports": -imported.sum(axis=1), "Output": output}
        rows = rows_of(SECTORS, domestic + imported, beside, below)
    else:
        rows = rows_of(
            SECTORS, domestic, {"Output": output}, {"Imports": imported.sum(axis=0)} | below
        )
    (folder / "table.csv").write_bytes(as_text(rows))
    (folder / "imports.csv").write_bytes(as_text(imports_file))
    return job


@pytest.mark.parametrize(
    ("cell", "name", "expected"),
    [
        (("Total", "Households"), "symmetric_table", ("Imports", "Households")),
        (("mill", "Households"), "symmetric_table", ("Imports", "Households")),
        (("mill", "Total"), "imported_symmetric_table", ("mill", "Total intermediate use")),
    ],
)
def test_flag_on_imports_beside_a_domestic_table_hides_the_figure_that_holds_them(
    tmp_path, cell, name, expected
):
    domestic, imported, _ = economy(2)
    below = {"Total": np.append(imported.sum(axis=0), imported.sum())}
    rows = rows_of(SECTORS, imported, {"Total": imported.sum(axis=1)}, below)
    job = job_with_imports(
        tmp_path / "job", domestic, imported, as_long(rows, [cell]), is_total=False
    )
    package, audit = package_of(job)
    assert expected in hidden_in(package, name)
    secret = audit.set_index(["row", "column"]).loc["Imports", "Households"]
    assert secret["value"] == pytest.approx(imported[:, N].sum())
    assert secret["lowest"] <= 0.9 * secret["value"]


@pytest.mark.parametrize("given", [N, N + 1])
def test_imports_that_the_file_leaves_over_set_no_floor_under_a_hidden_final_use(tmp_path, given):
    domestic, imported, _ = economy(2)
    domestic[0, N:] = 2, 3
    imported[0, N:] = 0, 185
    domestic[0, 1:N] *= 2
    rows = rows_of(SECTORS, imported[:, :given])
    job = job_with_imports(
        tmp_path / "job", domestic, imported, rows, is_total=True, named=[("farm", "Exports")]
    )
    package, audit = package_of(job)
    secret = audit.set_index(["row", "column", "part"]).loc["farm", "Exports", ""]
    assert secret["lowest"] <= 0.9 * 188
    # What is imported for final use, less all that households use, is a floor. NaN is none.
    imports = csv_of(package, "imported_symmetric_table").loc["farm"]
    households = csv_of(package, "symmetric_table").loc["farm", "Households"]
    assert not imports["Total final use"] - households > 0.9 * 188
    assert np.isnan(imports["Exports"])


@pytest.mark.parametrize("unit", [1, 1000])
def test_satellite_that_repeats_a_row_with_a_hidden_cell_stops_the_export(
    stored, write, tmp_path, unit
):
    pay = f"code,Pay\nfarm,{50 * unit}\nmill,{80 * unit}\nshop,{100 * unit}\n"
    run = stored(
        write(FLOWS),
        table__vectors=write(pay, "pay.csv"),
        disclosure__cells=write("row,column\nWages,mill\n", "cells.csv"),
    )
    status, (record,) = cli("export", run.folder, "--to", tmp_path / "package")
    assert status == 1
    assert 'The satellite "Pay" repeats the row "Wages"' in record["problems"][0]
    assert not (tmp_path / "package").exists()


def test_imported_part_in_the_one_final_use_that_the_file_lacks_is_protected(tmp_path):
    job = job_of(tmp_path / "job", "with imports", 2, [("mill", "Households")])
    rows = rows_of(SECTORS, economy(2)[1])
    without_households = [[*row[: N + 1], row[-1]] for row in rows]
    (job.parent / "imports.csv").write_bytes(as_text(without_households))
    package, _ = package_of(job)
    assert ("mill", "Households") in hidden_in(package, "imported_symmetric_table")
