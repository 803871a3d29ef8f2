"""Conlisk's norms as the job asks for them: in its own units or basis, and for its own p."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense, rounding_bound
from wassily.analysis.norms import NORMS, Norm, holder, in_basis
from wassily.job.schema import Job
from wassily.readers.lists.models import ModelInputs
from wassily.stages.findings import Findings
from wassily.tables.table import Table


def own_norms(
    job: Job,
    table: Table,
    frames: Mapping[str, pd.DataFrame],
    figures: Mapping[str, object],
    model: ModelInputs | None = None,
    basis: Array | None = None,
) -> Findings:
    """Add rows to a table's `norms`, or to a model's `stability_tests`."""
    assert job.norms is not None
    powers: dict[str, Norm] = {f"holder_{p:g}": partial(holder, p=p) for p in job.norms.holder}
    if model is None:
        rows = _rows(dense(table.matrix), basis, powers, rounding_bound(len(table.codes)))
        named = [
            (norm if test == "plain" else f"{test}_{norm}", *rest) for test, norm, *rest in rows
        ]
        own = pd.DataFrame(named, columns=["norm", "value", "proves_stability"])
        return Findings({"norms": _joined(frames.get("norms"), own)})
    lags = model.model.reduced_lags.shape[1]  # every lag of a variable is in the variable's unit
    if basis is not None:
        basis = np.tile(basis, lags) if basis.ndim == 1 else np.kron(np.eye(lags), basis)
    rows = _rows(model.model.cycle, basis, powers, model.model.rounding_error)
    own = pd.DataFrame(rows, columns=frames["stability_tests"].columns)
    proofs = (f"{test}, {norm}" for test, norm, _, proves in own.to_numpy() if proves)
    return Findings(
        {"stability_tests": _joined(frames["stability_tests"], own)},
        {"simplest_test": figures["simplest_test"] or next(proofs, None)},
    )


def _joined(first: pd.DataFrame | None, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(
        [part for part in (first, second) if part is not None and len(part)] or [second],
        ignore_index=True,
    )


def _rows(
    matrix: Array, basis: Array | None, powers: Mapping[str, Norm], error: float
) -> Iterator[tuple[str, str, float, bool]]:
    for name, norm in powers.items():
        if name not in NORMS:
            yield "plain", name, (value := norm(matrix)), value * (1 + error) < 1
    if basis is None:
        return
    changed, doubt = in_basis(matrix, basis), np.zeros_like(matrix)
    if basis.ndim == 2:  # cells cancel, so the rounding error is that of their sizes
        doubt = (
            error
            * np.abs(np.linalg.inv(basis))
            @ (np.abs(matrix) @ np.abs(basis) + np.abs(basis) @ np.abs(changed))
        )
    for name, norm in {**NORMS, **powers}.items():
        value = norm(changed)
        yield (
            "own_basis" if basis.ndim == 2 else "own_units",
            name,
            value,
            value * (1 + error) + norm(doubt) < 1,
        )
