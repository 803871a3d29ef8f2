"""Show progress on standard error, and verdicts or JSON on standard output."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

from wassily.phrases import count_of, group_by_reason, list_of, printable
from wassily.progress import listening

if TYPE_CHECKING:
    from wassily.cli.starter import Starter
    from wassily.pipeline.outcome import RunResult
    from wassily.tables.table import Note

_LEADS = {
    "fail": ("Blocked by", "bold red"),
    "warn": ("Warning from", "yellow"),
    "waived": ("Waived:", "yellow"),
}
_STATUS_WORDS = {
    "pass": "passed",
    "warn": "warned",
    "waived": "waived",
    "fail": "failed",
    "skipped": "skipped",
}


class Terminal:
    """Prints what a command announces. Users' text is never read as markup."""

    def __init__(self, as_json: bool, writes: bool) -> None:
        self._as_json = as_json
        self._writes = writes
        self._log = Console(stderr=True, soft_wrap=True)
        self._out = self._log if as_json else Console(soft_wrap=True)
        self._spinner = self._log.status("")
        self._status = 0
        self._shown = Counter[str]()
        """How many results have been shown under each name."""

    def watch(
        self, source: str, work: Callable[[], object], names: Callable[[], list[str]] = list
    ) -> int:
        """Do the work, and return the highest exit status among its results.

        `names` gives the runs that it is to make, so that none goes without a result.
        """
        with listening(self._show_event):
            try:
                work()
            except Exception as error:
                self._fail_the_rest(source, names, error)
            except KeyboardInterrupt:
                if self._as_json:
                    for name in self._unfinished_runs(names):
                        self._print_json(self._error_record(name, "Interrupted."))
                raise
            finally:
                self._spinner.stop()
        return self._status

    def _unfinished_runs(self, names: Callable[[], list[str]]) -> list[str]:
        """Return the names of the runs for which no result has been shown."""
        try:
            return list((Counter(names()) - self._shown).elements())
        except Exception:  # an interrupted import leaves a library unusable
            return []

    def _fail_the_rest(self, source: str, names: Callable[[], list[str]], error: Exception) -> None:
        """Show an error once, and give it as the JSON record of every run that has no result."""
        from wassily.job.files import default_name
        from wassily.pipeline.outcome import error_result

        unfinished = self._unfinished_runs(names) if self._as_json else []
        first_name = unfinished[0] if unfinished else default_name(source)
        result = error_result(first_name, error)
        self._spinner.stop()
        self._show_result(result, is_recorded=bool(unfinished) or not self._shown)
        for name in unfinished[1:]:
            self._print_json(self._error_record(name, result.message))

    def _error_record(self, name: str, message: str | None) -> dict[str, Any]:
        """Return the JSON record of a run that was not made."""
        record: dict[str, Any] = {"name": name, "status": "error"}
        if self._writes:
            record["run_dir"] = None
        return record | {"figures": {}, "gates": [], "choices": [], "message": message}

    def _print_json(self, record: dict[str, Any]) -> None:
        print(json.dumps(record, allow_nan=False), flush=True)

    def _show_event(self, event: Any) -> None:
        """Show a step, the path of a series' report, a run's result, or a job file written."""
        if isinstance(event, str):
            self._show_step(event)
            return
        self._spinner.stop()
        if isinstance(event, Path):
            self._print_line("Series report: ", "bold", str(event))
        elif hasattr(event, "exit_code"):  # to import RunResult would load the heavy libraries
            self._show_result(event)
        else:
            self._show_starter(event)

    def _show_step(self, text: str) -> None:
        step = Text(printable(text), "yellow" if text.startswith("Warning") else "dim")
        if self._log.is_terminal and not text.endswith("."):  # a sentence stays on the screen
            self._spinner.update(step)
            self._spinner.start()
        else:
            self._spinner.stop()
            self._log.print(step)

    def _print_line(self, lead: str, style: str, text: str, console: Console | None = None) -> None:
        (console or self._out).print(Text.assemble((printable(lead), style), printable(text)))

    def _show_notes(self, notes: "Iterable[Note]") -> None:
        for note in notes:
            self._print_line(f"  {note.topic:<12}", "dim", note.text)

    def _show_starter(self, starter: "Starter") -> None:
        self._show_notes(starter.notes)
        if starter.warning:
            self._print_line("Warning from reading: ", "yellow", starter.warning)
        self._print_line("Wrote ", "bold green", str(starter.path))
        if self._as_json:
            record = {"name": starter.name, "status": "passed", "job_file": str(starter.path)}
            figures = {"sectors": starter.sectors}
            self._print_json(
                {**record, "figures": figures, "gates": [], "choices": starter.choices}
            )

    def _show_result(self, result: "RunResult", is_recorded: bool = True) -> None:
        self._status = max(self._status, result.exit_code)
        self._shown[result.name] += 1
        if self._as_json and is_recorded:
            self._print_json(self._record_of(result))
        if result.status == "error":
            self._print_line("Error: ", "bold red", result.message or "", self._log)
            if result.trace and os.environ.get("WASSILY_DEBUG"):
                self._print_line("", "", result.trace, self._log)
            return
        self._show_notes(result.notes)
        self._show_gates(result)
        self._print_line(
            result.status.upper(),
            "bold red" if result.exit_code else "bold green",
            f" {result.name}: {_describe_table(result)}. Gates: {_tally_gates(result)}.",
        )
        if result.run_dir is not None:
            self._print_line("Report: ", "bold", str(result.run_dir / "report.html"))

    def _show_gates(self, result: "RunResult") -> None:
        """Show the gates that did not pass, by cause, and what was unconfirmed or skipped."""
        from wassily.gates.causes import group_by_cause

        for cause in group_by_cause(result.gates):
            failures = [gate for gate in cause.followers if gate["status"] == "fail"]
            for gate in (cause.gate, *failures):
                lead, style = _LEADS[gate["status"]]
                self._print_line(f"{lead} {gate['gate']}: ", style, gate["message"])
            others = [gate["gate"] for gate in cause.followers if gate["status"] != "fail"]
            if others:
                self._print_line("  The same cause trips ", "dim", f"{list_of(others, 8)}.")
        if result.status == "passed":
            for gate in result.gates:
                if gate["gate"] in ("reading", "accounts") and gate["status"] == "skipped":
                    self._print_line("Unconfirmed: ", "bold", gate["message"])
        for names, reason in group_by_reason(result.figures.get("skipped", {})):
            self._print_line("Skipped: ", "bold", f"{names}. {reason}")

    def _record_of(self, result: "RunResult") -> dict[str, Any]:
        record: dict[str, Any] = {"name": result.name, "status": result.status}
        if self._writes:
            record["run_dir"] = None if result.run_dir is None else str(result.run_dir)
        record |= {"figures": result.figures, "gates": result.gates, "choices": result.choices}
        if result.status == "error":
            record["message"] = result.message
        return record


def _describe_table(result: "RunResult") -> str:
    """Return the size of a run's table or model, and its spectral radius if that is known."""
    noun = "variable" if "seasons" in result.figures else "sector"
    size = count_of(result.figures["sectors"], noun)
    if isinstance(result.figures.get("periods"), list):
        return f"a series of {len(result.figures['periods'])} periods, {size}"
    radius = result.figures.get("spectral_radius")
    if radius is None:
        return size
    return f"{size}, spectral radius {radius:.6f}"


def _tally_gates(result: "RunResult") -> str:
    """Return the number of gates of each status, such as "12 passed, 1 warned"."""
    counts = Counter(gate["status"] for gate in result.gates)
    return ", ".join(
        f"{counts[status]} {word}" for status, word in _STATUS_WORDS.items() if counts[status]
    )
