"""A table of imports gives no hidden cell away. All these tables are synthetic."""

import numpy as np
import pytest

from tests.export.economy import (
    PRODUCTS,
    SECTORS,
    N,
    as_long,
    economy,
    job_of,
    job_with_imports,
    package_of,
    rows_of,
)
from tests.export.reading import csv_of, hidden_in
from tests.readers.savers import as_text

pytestmark = pytest.mark.slow  # each runs a table, and protects its package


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


def test_imported_part_in_the_one_final_use_that_the_file_lacks_is_protected(tmp_path):
    job = job_of(tmp_path / "job", "with imports", 2, [("mill", "Households")])
    rows = rows_of(SECTORS, economy(2)[1])
    without_households = [[*row[: N + 1], row[-1]] for row in rows]
    (job.parent / "imports.csv").write_bytes(as_text(without_households))
    package, _ = package_of(job)
    assert ("mill", "Households") in hidden_in(package, "imported_symmetric_table")


@pytest.mark.parametrize("product", PRODUCTS)
def test_estimate_that_rests_on_hidden_imports_is_hidden_and_is_no_zero(tmp_path, product):
    job = job_of(tmp_path / "job", "derived and estimated", 2, [])
    domestic, imported, _ = economy(2)
    output = domestic.sum(axis=1)
    uses = domestic + imported
    supply = rows_of(PRODUCTS, np.diag(output), {"Imports": imported.sum(axis=1)})
    use = rows_of(PRODUCTS, uses, below={"Value added": output - uses[:, :N].sum(axis=0)})
    (job.parent / "supply.csv").write_bytes(as_text(as_long(supply, [(product, "Imports")])))
    (job.parent / "use.csv").write_bytes(as_text(use))
    package, _ = package_of(job)
    hidden = {row for row, column in hidden_in(package) if column == "Imports"} & set(SECTORS)
    assert hidden
    imports = csv_of(package, "imported_symmetric_table")
    assert imports.loc[sorted(hidden), SECTORS].isna().all(axis=None)
