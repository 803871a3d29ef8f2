"""Judge a result by a suite of the user's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wassily.gates.measurement import GateResult, Status
from wassily.gates.suites import validate_saved
from wassily.job.suites import SavedSuite
from wassily.phrases import count_of, list_of, shorten, suggestion

_NAMING = ("code", "group", "row", "column", "scenario", "category", "measure", "time", "variable")


@dataclass(frozen=True, eq=False)
class Attached:
    """A saved suite, with every result of the run as it will be stored."""

    suite: SavedSuite
    frame: pd.DataFrame | None
    results: list[str]

    @property
    def gate(self) -> str:
        """The name under which it is reported."""
        return self.suite.gate


def judge_attached(item: Attached) -> tuple[GateResult, bool]:
    """Return the verdict, and whether the whole suite could be evaluated. If not, it fails."""
    suite, title = item.suite, f'The suite "{shorten(item.suite.name)}" in {item.suite.file}'
    if item.frame is None:
        known = suggestion(suite.on, item.results) or f" It has {list_of(item.results, 40)}."
        message = f'{title} is on "{suite.on}", but this run has no such result.{known}'
        return GateResult(suite.gate, "fail", message), False
    names = [name for name in _NAMING if name in item.frame]
    try:
        evidence = validate_saved(
            suite.name, suite.expectations, suite.parameters, item.frame, names
        )
    except ValueError as error:
        message = f"{title} cannot be run: {shorten(str(error), 300)} Correct the suite."
        return GateResult(suite.gate, "fail", message), False
    results = evidence["validation"]["results"]
    broken = [result for result in results if _error(result) or not result["success"]]
    is_evaluated = len(results) == len(suite.expectations) and not any(map(_error, broken))
    if is_evaluated and not broken:
        message = f"{title} holds on {suite.on}: {count_of(len(results), 'expectation')} met."
        return GateResult(suite.gate, "pass", message, 0, 0, (), evidence), True
    is_critical = any(
        r["expectation_config"].get("severity", "critical") == "critical" for r in broken
    )
    status: Status = "fail" if is_critical or not is_evaluated else "warn"
    remedy = "Check these figures, or change the suite."
    if not is_evaluated:
        remedy = f"Correct the suite. The result's columns are {list_of(item.frame.columns, 15)}."
    message = (
        f"{title} does not hold on {suite.on}: {len(broken)} of "
        f"{count_of(len(suite.expectations), 'expectation')} not met. "
        f"{' '.join(_told(result, names) for result in broken[:4])} {remedy}"
    )
    rows = [row for result in broken for row in _rows(result)]
    codes = dict.fromkeys(str(row["code"]) for row in rows if "code" in row)
    return GateResult(
        suite.gate, status, message, len(broken), 0, tuple(codes), evidence
    ), is_evaluated


def _error(result: Mapping[str, Any]) -> str:
    """Return what an expectation raised. That is at the top, or under each failed metric."""
    info = result.get("exception_info") or {}
    for own in [info] if "raised_exception" in info else info.values():
        if own.get("raised_exception"):
            return str(own.get("exception_message") or "an error")
    return ""


def _rows(result: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    rows = result["result"].get("unexpected_index_list") or []
    return [row for row in rows if isinstance(row, dict)]


def _told(result: Mapping[str, Any], names: list[str]) -> str:
    config = result["expectation_config"]
    terms = ", ".join(
        f"{k} = {v}" for k, v in config["kwargs"].items() if k not in ("batch_id", "result_format")
    )
    what = f"{config['type']} ({shorten(terms, 120)})"
    if error := _error(result):
        return f"{what} could not be evaluated: {shorten(error, 160).rstrip('.')}."
    column = config["kwargs"].get("column")
    places = [
        " ".join(str(row[name]) for name in names if name in row)
        + (f" ({value:.7g})" if isinstance(value := row.get(column), float) else "")
        for row in _rows(result)
    ]
    if places:
        return f"{what} fails for {list_of(places)}."
    found = result["result"].get("observed_value", result["result"].get("partial_unexpected_list"))
    return f"{what} found {shorten(str(found), 80)}." if found is not None else f"{what} fails."
