"""Read the Great Expectations suites that a job attaches to its results."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wassily.encoding import decode
from wassily.errors import InputError
from wassily.job.opening import open_input
from wassily.job.schema import Suite

SUITE_PREFIX = "suite_"

_LARGEST = 16 << 20
_REMEDY = "Save it from Great Expectations, as json.dumps(suite.to_json_dict())."


@dataclass(frozen=True, eq=False)
class SavedSuite:
    """A user's suite, and the result that it tests."""

    gate: str
    name: str
    file: str
    on: str
    expectations: Sequence[Mapping[str, Any]]
    parameters: Mapping[str, Any]


def read_suites(entries: Sequence[Suite]) -> list[SavedSuite]:
    """Return each suite under a gate name of its own."""
    found: list[SavedSuite] = []
    for entry in entries:
        document = _document(entry)
        name = str(
            document.get("name") or document.get("expectation_suite_name") or entry.file.stem
        )
        on = entry.on.strip().removesuffix(".parquet")
        base = SUITE_PREFIX + re.sub(r"[^\w-]+", "_", name)[:40]
        numbered = (f"{base}_{k}" for k in range(2, len(entries) + 2))
        taken = {suite.gate.casefold() for suite in found}
        gate = next(gate for gate in (base, *numbered) if gate.casefold() not in taken)
        parameters = document.get("suite_parameters") or document.get("evaluation_parameters")
        expectations = list(map(_in_current_form, document["expectations"]))
        found.append(SavedSuite(gate, name, entry.file.name, on, expectations, parameters or {}))
    return found


def _document(entry: Suite) -> dict[str, Any]:
    with open_input(entry.file) as file:
        text = decode(file.read(_LARGEST), entry.file.name)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The suite {entry.file.name} is not JSON: {error}. {_REMEDY}") from error
    expectations = document.get("expectations") if isinstance(document, dict) else None
    is_list = isinstance(expectations, list) and all(isinstance(e, dict) for e in expectations)
    if not (is_list and expectations):
        raise InputError(f"The suite {entry.file.name} lists no expectations. {_REMEDY}")
    return dict(document)


def _in_current_form(expectation: Mapping[str, Any]) -> dict[str, Any]:
    """Before version 1, Great Expectations saved the type as expectation_type."""
    return {"type" if key == "expectation_type" else key: v for key, v in expectation.items()}
