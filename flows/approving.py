"""Tell the approvers that a scheduled run has passed, and waits for them."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from prefect.variables import Variable

from wassily.errors import InputError
from wassily.flows.notifying import load_block
from wassily.job.files import load_job
from wassily.phrases import command_line, count_of, list_of
from wassily.pipeline.outcome import RunResult
from wassily.store.editions import standings


def ask_for_approval(
    results: Sequence[RunResult], job_file: str, settings: Sequence[str]
) -> Iterator[str]:
    """Send word of each run that lacks approvals, and yield why that failed, if it did.

    Each run is announced once. One that could not be is tried again at the next scheduled time.
    """
    try:
        job = load_job(job_file, settings)
    except InputError:
        return  # that failure has been reported
    if job.schedule is None or job.release is None or not job.release.approvals_needed:
        return
    block = job.schedule.notify_approvers or job.schedule.notify
    if block is None:
        return
    if job.series is not None:  # its periods are approved with it
        results = [result for result in results if result.name == job.name]
    for result in results:
        folder = result.run_dir
        if folder is None or result.status != "passed" or not _is_unannounced_draft(folder):
            continue
        body = _request_for(result, folder, job.release.approvals_needed)
        problem = load_block(block).send(f"{result.name} awaits approval", body)
        if problem is not None:
            yield f"The approvers have not been told of {result.name}. {problem}"
            continue
        with suppress(Exception):  # they are then told twice
            Variable.set(_variable_for(folder), folder.name, tags=["wassily"], overwrite=True)


def _is_unannounced_draft(folder: Path) -> bool:
    with suppress(Exception):  # in doubt, it is announced
        if standings(folder.parent.parent)[folder.name].state != "draft":
            return False
        return bool(Variable.get(_variable_for(folder)) != folder.name)
    return True


def _variable_for(folder: Path) -> str:
    """Return the Prefect variable that keeps the last run of a name that was announced."""
    return f"wassily-announced-{hashlib.sha256(ascii(folder.parent).encode()).hexdigest()[:16]}"


def _request_for(result: RunResult, folder: Path, needed: int) -> str:
    """Return the message. It names the gates that warned, and quotes no cell."""
    lines = [
        f"Run {folder.name} of {result.name} passed, and needs {count_of(needed, 'approval')}."
    ]
    for status, lead in (("warn", "Warnings from"), ("waived", "Waived:")):
        gates = [gate["gate"] for gate in result.gates if gate["status"] == status]
        if gates:
            lines.append(f"{lead} {list_of(gates, len(gates))}.")
    out = str(folder.parent.parent)
    command = command_line("wassily", "approve", folder.name, "--out", out, "--sign", "KEY")
    return "\n".join([*lines, f"Report: {folder / 'report.html'}", f"To approve it: {command}"])
