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
    from wassily.run.outcome import RunResult
    from wassily.tables.table import Note

_LEADS = {
    "fail": ("Blocked by", "bold red"),
    "warn": ("Warning from", "yellow"),
    "waived": ("Waived:", "yellow"),
}


class Terminal:
    """Prints what a command announces. Users' text is never read as markup."""

    def __init__(self, as_json: bool, writes: bool) -> None:
        self._as_json, self._writes = as_json, writes
        self._log = Console(stderr=True, soft_wrap=True)
        self._out = self._log if as_json else Console(soft_wrap=True)
        self._spinner = self._log.status("")
        self._status, self._shown = 0, Counter[str]()

    def watch(
        self, source: str, work: Callable[[], object], names: Callable[[], list[str]] = list
    ) -> int:
        """Do the work, and return the highest exit status among its results.

        `names` gives the runs that it is to make, so that none goes without a result.
        """
        with listening(self._show):
            try:
                work()
            except Exception as error:
                self._fail_the_rest(source, names, error)
            except KeyboardInterrupt:
                if self._as_json:
                    for name in self._unfinished(names):
                        self._print({"name": name, **self._unmade("Interrupted.")})
                raise
            finally:
                self._spinner.stop()
        return self._status

    def _unfinished(self, names: Callable[[], list[str]]) -> list[str]:
        try:
            return list((Counter(names()) - self._shown).elements())
        except Exception:  # an interrupted import leaves a library unusable
            return []

    def _fail_the_rest(self, source: str, names: Callable[[], list[str]], error: Exception) -> None:
        from wassily.job.files import default_name
        from wassily.run.outcome import error_result

        rest = self._unfinished(names) if self._as_json else []
        result = error_result(next(iter(rest), default_name(Path(source))), error)
        self._spinner.stop()
        self._result(result, is_recorded=bool(rest) or not self._shown)
        for name in rest[1:]:
            self._print({"name": name, **self._unmade(result.message)})

    def _unmade(self, message: str | None) -> dict[str, Any]:
        folder = {"run_dir": None} if self._writes else {}
        return {"status": "error", **folder, "figures": {}, "gates": [], "message": message}

    def _print(self, record: dict[str, Any]) -> None:
        print(json.dumps(record, allow_nan=False), flush=True)

    def _show(self, event: Any) -> None:
        if isinstance(event, str):
            step = Text(printable(event), "yellow" if event.startswith("Warning") else "dim")
            if self._log.is_terminal and not event.endswith("."):  # a sentence stays on the screen
                self._spinner.update(step)
                self._spinner.start()
            else:
                self._spinner.stop()
                self._log.print(step)
            return
        self._spinner.stop()
        if isinstance(event, Path):
            self._line("Series report: ", "bold", str(event))
        elif hasattr(event, "exit_code"):
            self._result(event)
        else:
            self._starter(event)

    def _line(self, lead: str, style: str, text: str, console: Console | None = None) -> None:
        (console or self._out).print(Text.assemble((printable(lead), style), printable(text)))

    def _notes(self, notes: "Iterable[Note]") -> None:
        for note in notes:
            self._line(f"  {note.topic:<12}", "dim", note.text)

    def _starter(self, starter: "Starter") -> None:
        self._notes(starter.notes)
        self._line("Wrote ", "bold green", str(starter.path))
        if self._as_json:
            record = {"name": starter.name, "status": "passed", "job_file": str(starter.path)}
            self._print({**record, "figures": {"sectors": starter.sectors}, "gates": []})

    def _result(self, result: "RunResult", is_recorded: bool = True) -> None:
        self._status = max(self._status, result.exit_code)
        self._shown[result.name] += 1
        if self._as_json and is_recorded:
            self._print(self._record(result))
        if result.status == "error":
            self._line("Error: ", "bold red", result.message or "", self._log)
            if result.trace and os.environ.get("WASSILY_DEBUG"):
                self._line("", "", result.trace, self._log)
            return
        self._notes(result.notes)
        self._gates(result)
        counts = Counter(gate["status"] for gate in result.gates)
        words = {
            "pass": "passed",
            "warn": "warned",
            "waived": "waived",
            "fail": "failed",
            "skipped": "skipped",
        }
        tally = ", ".join(
            f"{counts[status]} {word}" for status, word in words.items() if counts[status]
        )
        radius = result.figures.get("spectral_radius")
        size = count_of(
            result.figures["sectors"], "variable" if "seasons" in result.figures else "sector"
        ) + ("" if radius is None else f", spectral radius {radius:.6f}")
        self._line(
            result.status.upper(),
            "bold red" if result.exit_code else "bold green",
            f" {result.name}: {size}. Gates: {tally}.",
        )
        if result.run_dir is not None:
            self._line("Report: ", "bold", str(result.run_dir / "report.html"))

    def _gates(self, result: "RunResult") -> None:
        from wassily.gates.causes import group_by_cause

        for cause in group_by_cause(result.gates):
            for gate in (cause.gate, *(g for g in cause.followers if g["status"] == "fail")):
                lead, style = _LEADS[gate["status"]]
                self._line(f"{lead} {gate['gate']}: ", style, gate["message"])
            if rest := [g["gate"] for g in cause.followers if g["status"] != "fail"]:
                self._line("  The same cause trips ", "dim", f"{list_of(rest, 8)}.")
        for gate in result.gates if result.status == "passed" else ():
            if gate["gate"] in ("reading", "accounts") and gate["status"] == "skipped":
                self._line("Unconfirmed: ", "bold", gate["message"])
        for names, reason in group_by_reason(result.figures.get("skipped", {})):
            self._line("Skipped: ", "bold", f"{names}. {reason}")

    def _record(self, result: "RunResult") -> dict[str, Any]:
        record: dict[str, Any] = {"name": result.name, "status": result.status}
        if self._writes:
            record["run_dir"] = None if result.run_dir is None else str(result.run_dir)
        record |= {"figures": result.figures, "gates": result.gates}
        return record | ({"message": result.message} if result.status == "error" else {})
