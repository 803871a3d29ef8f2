"""No file of a package tells more of a hidden cell than the audit allows.

All these tables are synthetic.
"""

import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.export.economy import (
    KINDS,
    PRODUCTS,
    SECTORS,
    USES,
    N,
    economy,
    job_of,
    package_of,
    rows_of,
    without_identity,
)
from tests.export.reading import contents, csv_of, every_text, hidden_in
from tests.helpers import EXAMPLES, FLOWS, cli
from tests.trade.economy import job_for
from wassily.errors import InputError


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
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
    prices = {SECTORS[0]: 0.2}
    if kind not in ("domestic", "derived"):
        prices["imports"] = {SECTORS[1]: 0.1}
    sections = {
        "release": release,
        "impacts": {"fixed_outputs": {SECTORS[2]: "-100%"}, "fixed_prices": prices},
        "paths": {"codes": [*SECTORS, USES[0]]},
    }
    first, first_audit = package_of(job_of(folder / "1", kind, seed, named, **sections))
    second, second_audit = package_of(job_of(folder / "2", kind, seed, named, change, **sections))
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_tiny_secret_hardly_moves_a_derived_tables_domestic_multipliers(real, stored, tmp_path):
    pair = {
        key: {"file": str(real / f"corpus/bea/IO_{name}_2005.xls"), "sheet": "2005"}
        for key, name in (("supply", "Make"), ("use", "Use"))
    }
    cells = {"cells.csv": [["row", "column"], ["441", "113FF"]]}
    job = job_for(tmp_path, cells, **pair, disclosure={"cells": "cells.csv", "table": "derived"})
    _, (record,) = cli("export", stored(job).folder, "--to", tmp_path / "package")
    assert 0 < record["disclosure"]["largest_multiplier_error"] < 1e-3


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


@pytest.mark.slow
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
