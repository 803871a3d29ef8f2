"""Tell the compiler, and no one else, what was hidden and how well."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.export.compiling.building import Protected
from wassily.export.compiling.squares import WHOLE
from wassily.export.compiling.stand_in import StandIn
from wassily.spreadsheets import guard_formula
from wassily.store.runs import Run
from wassily.store.stored import require_outside_runs

_COLUMNS = [
    *("row", "column", "protection", "part", "is_confidential"),
    *("value", "lowest", "highest", "stand_in"),
]


def summary_of(protected: Sequence[Protected]) -> dict[str, float] | None:
    """Return the counts of hidden cells, and the largest error that they put in a multiplier.

    For a series, each is the largest of any period. None stands for no hidden cell.
    """
    summaries = [_summary_of_table(table.stand_in, table.run) for table in protected]
    if not summaries:
        return None
    return {key: max(summary[key] for summary in summaries) for key in summaries[0]}


def _summary_of_table(stand_in: StandIn, run: Run) -> dict[str, float]:
    whole = stand_in.squares[WHOLE]
    hidden = np.count_nonzero(whole.is_hidden & whole.is_cell & ~whole.is_discrepancy)
    confidential = stand_in.audit.query("is_confidential").drop_duplicates(["row", "column"])
    is_cell = confidential["row"].isin([line.code for line in whole.rows.lines])
    is_cell &= confidential["column"].isin([line.code for line in whole.columns.lines])
    errors = []
    for name in {"multipliers", "domestic_multipliers"} & set(stand_in.run.results):
        true, public = (
            source.result(name).filter(like="output_multiplier") for source in (run, stand_in.run)
        )
        errors.append(float(np.abs(public.to_numpy() / true.to_numpy() - 1).max()))
    return {
        "confidential_cells": len(confidential),
        "further_cells": int(hidden - is_cell.sum()),
        "largest_multiplier_error": max(errors),
    }


def require_private_place(audit: Path, package: Path) -> None:
    """Refuse to put the audit where it would be published, or over another file."""
    require_outside_runs(audit, "file")
    if audit.is_relative_to(package):
        raise InputError(
            f"{audit} is inside the package, but it holds the confidential figures. Name a file "
            "outside it with --audit."
        )
    if os.path.lexists(audit):
        raise InputError(f"{audit} exists, and was left as it is. Name a new file with --audit.")
    if not os.access(audit.parent, os.W_OK):
        raise InputError(
            f"{audit} cannot be written. Name a file in a folder of yours with --audit."
        )


def write_audit(protected: Sequence[Protected], path: Path) -> None:
    """Write each hidden cell with its true value and its range, for the file's owner alone."""
    audits = [table.stand_in.audit[_COLUMNS] for table in protected]
    if any(table.period for table in protected):
        audits = [
            audit.assign(period=one.period) for audit, one in zip(audits, protected, strict=True)
        ]
    cells = pd.concat(audits) if audits else pd.DataFrame(columns=_COLUMNS)
    cells = cells.assign(
        row=cells["row"].map(guard_formula), column=cells["column"].map(guard_formula)
    )
    text = cells.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(text.encode("utf-8-sig", errors="backslashreplace"))
    except OSError as error:
        raise InputError(
            f"The package was written, but {path} cannot be: {error.strerror}. Export again with "
            "another --audit."
        ) from error
