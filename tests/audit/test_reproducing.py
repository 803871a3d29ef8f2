"""A run reproduces from its stored job, and on a processor that rounds differently.

The tables that are not an agency's are synthetic.
"""

import os
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.audit.forging import forge
from tests.conftest import ROOT
from tests.helpers import square
from wassily.audit.reproduce import reproduce
from wassily.store.stored import open_run

CODES = list("abcdefgh")


@pytest.fixture
def tied(write, stored):
    """A run in which eight cells lead, and 56 tie for the other places."""
    return stored(write(square(0.05 + 0.1 * np.eye(8), CODES)))


def with_last_cell_replaced(cells):
    """Return the list with a cell that it lacks in the last place."""
    listed = set(zip(cells["row"], cells["column"], strict=True))
    unlisted = next((i, j) for i in CODES for j in CODES if (i, j) not in listed)
    cells.loc[cells.index[-1], ["row", "column"]] = unlisted
    return cells


def test_another_order_and_another_winner_of_a_tie_are_equal(tied):
    cells = with_last_cell_replaced(tied.result("sensitive_cells"))
    forge(tied, "sensitive_cells", cells[::-1].reset_index(drop=True))
    assert reproduce(tied.folder).verdict == "equal"


def test_cell_that_ties_with_none_is_different(tied):
    cells = with_last_cell_replaced(tied.result("sensitive_cells"))
    cells.loc[cells.index[-1], ["root_elasticity", "vector_shift"]] *= 1.001
    forge(tied, "sensitive_cells", cells)
    assert reproduce(tied.folder).verdict == "different"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("result", "column"),
    [
        ("sensitive_cells", "root_elasticity"),
        ("growth_sensitivity", "elasticity"),
        ("dynamic_mode_sensitivity", "real"),
        ("dynamic_mode_vector_sensitivity", "real"),
    ],
)
def test_changed_or_missing_entry_of_a_ranking_is_different(examples, tmp_path, result, column):
    run = open_run(shutil.copytree(examples["demo"].folder, tmp_path / "run"))
    rows = run.result(result)
    changed = rows.assign(**{column: rows[column] + 1e-6 * (rows.index == 0)})
    for forged in (changed, rows[1:].reset_index(drop=True)):
        forge(run, result, forged)
        assert reproduce(run.folder).results[result] == "different"


@pytest.mark.parametrize(
    ("test", "proves_stability", "verdict"),
    [("rescaled", False, "equal"), ("rescaled", True, "different"), ("plain", False, "different")],
)
def test_only_a_rescaled_norm_that_proves_nothing_may_differ(
    write, stored, test, proves_stability, verdict
):
    write(
        "equation,variable,lag,coefficient\na,a,1,0.8\na,b,1,0.3\nb,b,1,0.7\nb,a,1,0.1\n", "m.csv"
    )
    run = stored(write('[model]\nfile = "m.csv"\n', "job.toml"))
    tests = run.result("stability_tests")
    is_chosen = (tests["test"] == test) & (tests["proves_stability"] == proves_stability)
    assert is_chosen.any()
    tests.loc[is_chosen, "value"] *= 1.01
    forge(run, "stability_tests", tests)
    assert reproduce(run.folder).verdict == verdict


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernel is one for x86")
@pytest.mark.parametrize("name", ["model", "sparse"])
def test_stored_example_reproduces_with_another_kernel_of_blas(name):
    out = ROOT / "tests/audit/rules-2"
    done = subprocess.run(
        [sys.executable, "-m", "wassily", "reproduce", name, "--out", out],
        env={**os.environ, "OPENBLAS_CORETYPE": "Nehalem"},
        capture_output=True,
        text=True,
    )
    assert "on Nehalem" in done.stdout
    assert done.returncode == 0, done.stdout


def test_wholly_imported_product_is_an_input_beside_those_that_the_job_names(write, stored):
    write("code,farm,mill,inn\ngrain,913,41,0\nflour,37,1722,0\nmeals,12,0,1431\n", "supply.csv")
    write(
        "code,farm,mill,inn,Households,Exports,Imports\n"
        "grain,57,803,21,60,34,-21\n"
        "flour,14,352,167,1000,235,-9\n"
        "meals,26,48,33,1300,41,-5\n"
        "tea,113,207,304,52,0,-676\n"
        "Wages,752,353,906,,,\n",
        "use.csv",
    )
    job = write('supply = "supply.csv"\n[use]\nfile = "use.csv"\n', "job.toml")
    for settings in ({}, {"use__primary_inputs": ["Wages"]}):
        run = stored(job, **settings)
        statuses = run.result("gates").set_index("gate")["status"]
        assert statuses["accounts"] == "pass"
        assert statuses["industry_balance"] == "pass"
        assert reproduce(run.folder).verdict == "identical"


@pytest.mark.slow
def test_stored_job_keeps_a_printed_total_that_is_out(real, stored):
    run = stored(real / "field/bps/sumut_TAB3.xls")
    assert run.manifest["status"] == "passed"
    assert reproduce(run.folder).differences == []
