"""What a finished run tells its caller."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from wassily.errors import InputError, WassilyError
from wassily.gates.catalogue import GATES
from wassily.gates.measurement import GateResult
from wassily.phrases import list_of
from wassily.picture import Picture
from wassily.store.files import jsonable
from wassily.store.runs import Run
from wassily.tables.table import Note


@dataclass(frozen=True)
class RunResult:
    """The outcome of one run or check.

    Attributes
    ----------
    name : str
        The job's name.
    status : {"passed", "blocked", "error"}
        The verdict, or "error" if the run could not be made.
    exit_code : int
        0 if it passed, 1 if blocked, 2 if the input cannot be used, 3 for a fault in wassily.
    run_dir : Path or None
        The run folder, if one was stored.
    figures : dict
        The headline figures, such as ``spectral_radius``.
    gates : list of dict
        The rows of the result ``gates``.
    message : str or None
        Why the run was blocked, or could not be made.
    choices : list of dict
        The settings that settle a stop or a ``reading`` warning, the likeliest first.
    """

    name: str
    status: Literal["passed", "blocked", "error"]
    exit_code: int
    run_dir: Path | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    gates: Sequence[Mapping[str, Any]] = ()
    message: str | None = None
    notes: Sequence[Note] = ()
    trace: str | None = field(default=None, repr=False)
    choices: list[dict[str, object]] = field(default_factory=list)
    picture: Picture | None = field(default=None, repr=False)
    """For a check, the sheets as they were read. A run stores its picture instead."""
    suspects: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """For a check, the wrong figures that the sums located."""


def gate_rows(gates: Mapping[str, GateResult]) -> list[dict[str, Any]]:
    """Return the gates' rows: the table's own in the catalogue's order, then any others."""
    of_table = [name for name in GATES if name in gates]
    others = [name for name in gates if name not in GATES]
    return [gates[name].row() for name in of_table + others]


def blocked_by(rows: Sequence[Mapping[str, Any]]) -> str | None:
    """Return what each failed gate says, or None if none has failed."""
    failures = [row for row in rows if row["status"] == "fail"]
    if not failures:
        return None
    return "\n".join(f"Blocked by {row['gate']}: {row['message']}" for row in failures)


def result_from(
    name: str,
    rows: Sequence[Mapping[str, Any]],
    figures: Mapping[str, Any],
    notes: Sequence[Note] = (),
) -> RunResult:
    """Return the outcome of a run whose gates have all been judged."""
    message = blocked_by(rows)
    return RunResult(
        name=name,
        status="passed" if message is None else "blocked",
        exit_code=0 if message is None else 1,
        figures=jsonable(figures),
        gates=rows,
        message=message,
        notes=notes,
    )


def result_of(run: Run, run_dir: Path | None = None) -> RunResult:
    """Return the outcome of a run that was made earlier."""
    rows = jsonable(run.result("gates").to_dict("records"))
    result = result_from(run.manifest["name"], rows, run.manifest["figures"])
    return replace(result, run_dir=run_dir, choices=run.reading.get("choices", []))


def verdict_line(result: RunResult) -> str:
    """Return a run's verdict, its reason or its warnings, and its report's path, for a log."""
    warned = [gate["gate"] for gate in result.gates if gate["status"] == "warn"]
    sentences = [f"{result.status.upper()} {result.name}."]
    if result.message:
        sentences.append(result.message)
    elif warned:
        sentences.append(f"Warnings from {list_of(warned, len(warned))}.")
    if result.run_dir is not None:
        sentences.append(f"Report: {result.run_dir / 'report.html'}")
    return " ".join(sentences)


def result_or_error(name: str, work: Callable[[], RunResult]) -> RunResult:
    """Do one job's work. Whatever goes wrong becomes its result, so that the others go on."""
    try:
        return work()
    except Exception as error:
        result = error_result(name, error)
        traceback.clear_frames(error.__traceback__)  # Prefect keeps the error, but not the tables
        return result


def error_result(name: str, error: Exception, is_unreleased: bool = False) -> RunResult:
    """Return the result for an error: status 2 if it is the input's, 3 if it is ours."""
    if isinstance(error, InputError):
        return RunResult(name, "error", 2, message=str(error), choices=error.choices)
    if isinstance(error, WassilyError):
        return RunResult(name, "error", 2, message=str(error))
    if isinstance(error, MemoryError):
        return RunResult(
            name,
            "error",
            2,
            message="The machine ran out of memory. Use a larger one, or a more aggregated table.",
        )
    message = f"wassily met a fault of its own ({type(error).__name__}: {error}). "
    if is_unreleased:
        message += f"Nothing was released for {name}. "
    message += "Please report it, with the details that WASSILY_DEBUG=1 prints."
    return RunResult(
        name, "error", 3, message=message, trace="".join(traceback.format_exception(error))
    )
