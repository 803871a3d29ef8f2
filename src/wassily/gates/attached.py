"""Judge a result by a suite of the user's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wassily.gates.measurement import GateResult, Status
from wassily.gates.suites import validate_saved
from wassily.job.suites import SavedSuite
from wassily.phrases import count_of, list_of, shorten, suggestion

_NAMING_COLUMNS = (
    "code",
    "group",
    "row",
    "column",
    "scenario",
    "category",
    "measure",
    "time",
    "variable",
)
"""The columns by which a message names a row of a result."""
_EXPECTATIONS_LISTED = 4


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


def judge_attached(attached: Attached) -> tuple[GateResult, bool]:
    """Return the verdict, and whether the whole suite could be evaluated. If not, it fails."""
    suite = attached.suite
    frame = attached.frame
    title = f'The suite "{shorten(suite.name)}" in {suite.file}'
    if frame is None:
        hint = suggestion(suite.on, attached.results) or f" It has {list_of(attached.results, 40)}."
        message = f'{title} is on "{suite.on}", but this run has no such result.{hint}'
        return GateResult(suite.gate, "fail", message), False
    names = [name for name in _NAMING_COLUMNS if name in frame]
    try:
        evidence = validate_saved(suite.name, suite.expectations, suite.parameters, frame, names)
    except ValueError as error:
        message = f"{title} cannot be run: {shorten(str(error), 300)} Correct the suite."
        return GateResult(suite.gate, "fail", message), False

    results = evidence["validation"]["results"]
    broken = [result for result in results if _error_in(result) or not result["success"]]
    is_evaluated = len(results) == len(suite.expectations) and not any(map(_error_in, broken))
    if is_evaluated and not broken:
        message = f"{title} holds on {suite.on}: {count_of(len(results), 'expectation')} met."
        return GateResult(suite.gate, "pass", message, 0, 0, (), evidence), True

    status: Status = "fail" if not is_evaluated or any(map(_is_critical, broken)) else "warn"
    if is_evaluated:
        remedy = "Check these figures, or change the suite."
    else:
        remedy = f"Correct the suite. The result's columns are {list_of(frame.columns, 15)}."
    failures = [_describe_failure(result, names) for result in broken[:_EXPECTATIONS_LISTED]]
    message = (
        f"{title} does not hold on {suite.on}: {len(broken)} of "
        f"{count_of(len(suite.expectations), 'expectation')} not met. "
        f"{' '.join(failures)} {remedy}"
    )
    rows = [row for result in broken for row in _unexpected_rows(result)]
    codes = tuple(dict.fromkeys(str(row["code"]) for row in rows if "code" in row))
    return GateResult(suite.gate, status, message, len(broken), 0, codes, evidence), is_evaluated


def _is_critical(result: Mapping[str, Any]) -> bool:
    return bool(result["expectation_config"].get("severity", "critical") == "critical")


def _error_in(result: Mapping[str, Any]) -> str:
    """Return what an expectation raised. That is at the top, or under each failed metric."""
    info = result.get("exception_info") or {}
    reports = [info] if "raised_exception" in info else info.values()
    for report in reports:
        if report.get("raised_exception"):
            return str(report.get("exception_message") or "an error")
    return ""


def _unexpected_rows(result: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    rows = result["result"].get("unexpected_index_list") or []
    return [row for row in rows if isinstance(row, dict)]


def _describe_failure(result: Mapping[str, Any], names: list[str]) -> str:
    """Say which expectation was not met, and where or with what value."""
    config = result["expectation_config"]
    terms = ", ".join(
        f"{key} = {value}"
        for key, value in config["kwargs"].items()
        if key not in ("batch_id", "result_format")
    )
    expectation = f"{config['type']} ({shorten(terms, 120)})"
    if error := _error_in(result):
        return f"{expectation} could not be evaluated: {shorten(error, 160).rstrip('.')}."
    column = config["kwargs"].get("column")
    places = [_describe_row(row, names, column) for row in _unexpected_rows(result)]
    if places:
        return f"{expectation} fails for {list_of(places)}."
    details = result["result"]
    observed = details.get("observed_value", details.get("partial_unexpected_list"))
    if observed is None:
        return f"{expectation} fails."
    return f"{expectation} found {shorten(str(observed), 80)}."


def _describe_row(row: Mapping[str, Any], names: list[str], column: str | None) -> str:
    """Name a row of a result, with its figure in the column that was tested."""
    place = " ".join(str(row[name]) for name in names if name in row)
    value = None if column is None else row.get(column)
    return f"{place} ({value:.7g})" if isinstance(value, float) else place
