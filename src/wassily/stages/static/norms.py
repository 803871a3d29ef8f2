"""Conlisk's norms as the job asks for them: in its own units or basis, and for its own p."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense, rounding_bound
from wassily.analysis.norms import NORMS, Norm, holder, in_basis
from wassily.job.schema import Job
from wassily.readers.lists.models import ModelInputs
from wassily.stages.findings import Findings
from wassily.stages.models.solve import simplest_test
from wassily.stages.stage import stage
from wassily.tables.table import Table


class _Test(NamedTuple):
    """One norm of a matrix, as a row of `stability_tests`."""

    test: str
    norm: str
    value: float
    proves_stability: bool


@stage(
    "norms",
    doing="taking the job's own norms",
    applies=lambda inputs: inputs.job.norms is not None,
    needs=["job", "table"],
    may_use=["norms", "stability_tests", "model", "basis"],
    only_describes=True,
)
def add_norms(
    job: Job,
    table: Table,
    norms: pd.DataFrame | None,
    stability_tests: pd.DataFrame | None,
    model: ModelInputs | None,
    basis: Array | None,
) -> Findings:
    """Add the job's norms to a table's `norms`, or to a model's `stability_tests`."""
    assert job.norms is not None
    holder_norms: dict[str, Norm] = {
        f"holder_{p:g}": partial(holder, p=p) for p in job.norms.holder
    }
    if model is None:
        tests = _tests(dense(table.matrix), basis, holder_norms, rounding_bound(len(table.codes)))
        rows = [(_name_in_norms(test), test.value, test.proves_stability) for test in tests]
        added = pd.DataFrame(rows, columns=["norm", "value", "proves_stability"])
        return Findings({"norms": _append(norms, added)})

    equations = model.model
    lags = equations.reduced_lags.shape[1]  # every lag of a variable is in the variable's unit
    if basis is not None:
        basis = np.tile(basis, lags) if basis.ndim == 1 else np.kron(np.eye(lags), basis)
    tests = _tests(equations.cycle, basis, holder_norms, equations.rounding_error)
    all_tests = _append(stability_tests, pd.DataFrame(tests, columns=list(_Test._fields)))
    return Findings({"stability_tests": all_tests}, {"simplest_test": simplest_test(all_tests)})


def _name_in_norms(test: _Test) -> str:
    return test.norm if test.test == "plain" else f"{test.test}_{test.norm}"


def _append(standard: pd.DataFrame | None, added: pd.DataFrame) -> pd.DataFrame:
    """Return both sets of rows. An empty frame is left out, since it would change the types."""
    if standard is None or standard.empty:
        return added
    if added.empty:
        return standard
    return pd.concat([standard, added], ignore_index=True)


def _tests(
    matrix: Array, basis: Array | None, holder_norms: Mapping[str, Norm], error: float
) -> list[_Test]:
    """Return the Hölder norms that are not standard, and then every norm in the job's basis."""
    tests = []
    for name, norm in holder_norms.items():
        if name not in NORMS:
            value = norm(matrix)
            tests.append(_Test("plain", name, value, value * (1 + error) < 1))
    if basis is None:
        return tests

    transformed = in_basis(matrix, basis)
    if basis.ndim == 1:
        kind = "own_units"
        cell_errors = np.zeros_like(matrix)
    else:  # cells cancel, so the rounding error is that of their sizes
        kind = "own_basis"
        sizes = np.abs(matrix) @ np.abs(basis) + np.abs(basis) @ np.abs(transformed)
        cell_errors = error * np.abs(np.linalg.inv(basis)) @ sizes
    for name, norm in {**NORMS, **holder_norms}.items():
        value = norm(transformed)
        tests.append(_Test(kind, name, value, value * (1 + error) + norm(cell_errors) < 1))
    return tests
