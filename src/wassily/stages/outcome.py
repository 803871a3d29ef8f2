"""What a finished run tells its caller."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from wassily.errors import WassilyError
from wassily.gates.catalogue import GATES
from wassily.job.schema import Job
from wassily.stages.case import Case
from wassily.store.files import jsonable
from wassily.table import Note


@dataclass(frozen=True)
class RunResult:
    """The outcome of one run or check."""

    name: str
    status: Literal["passed", "blocked", "error"]
    exit_code: int
    run_dir: Path | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    gates: Sequence[Mapping[str, Any]] = ()
    """The rows of gates.parquet."""
    message: str | None = None
    """Why the run was blocked, or could not be made."""
    notes: Sequence[Note] = ()
    trace: str | None = field(default=None, repr=False)


def gate_rows(case: Case) -> list[dict[str, Any]]:
    """Return the gates' rows: the table's own in the catalogue's order, then any others."""
    order = {name: i for i, name in enumerate(GATES)}
    return [
        case.gates[name].row()
        for name in sorted(case.gates, key=lambda name: order.get(name, len(order)))
    ]


def result_of(case: Case, run_dir: Path | None = None) -> RunResult:
    """Return the outcome of a case that has been through its stages."""
    rows = gate_rows(case)
    failures = [
        f"Blocked by {row['gate']}: {row['message']}" for row in rows if row["status"] == "fail"
    ]
    return RunResult(
        name=case.job.name,
        status="blocked" if failures else "passed",
        exit_code=int(bool(failures)),
        run_dir=run_dir,
        figures=jsonable(case.figures),
        gates=rows,
        message="\n".join(failures) or None,
        notes=case.table.origin.notes,
    )


def result_or_error(job: Job, work: Callable[[Job], RunResult]) -> RunResult:
    """Do one job's work. Whatever goes wrong becomes its result, so that the others go on."""
    try:
        return work(job)
    except Exception as error:
        result = error_result(job.name, error)
        traceback.clear_frames(error.__traceback__)  # Prefect keeps the error, but not the tables
        return result


def error_result(name: str, error: Exception) -> RunResult:
    """Return the result for an error: status 2 if it is the input's, 3 if it is ours."""
    if isinstance(error, WassilyError):
        return RunResult(name, "error", 2, message=str(error))
    if isinstance(error, MemoryError):
        return RunResult(
            name,
            "error",
            2,
            message="The machine ran out of memory. Use a larger one, or a more aggregated table.",
        )
    message = (
        f"wassily met a fault of its own ({type(error).__name__}: {error}). Nothing was released. "
        "Please report it, with the details that WASSILY_DEBUG=1 prints."
    )
    return RunResult(
        name, "error", 3, message=message, trace="".join(traceback.format_exception(error))
    )
