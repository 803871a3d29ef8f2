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

_MAX_SUITE_BYTES = 16 << 20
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
    """Return each suite, under a gate name that no other has."""
    suites: list[SavedSuite] = []
    for entry in entries:
        document = _read_document(entry)
        name = str(
            document.get("name") or document.get("expectation_suite_name") or entry.file.stem
        )
        parameters = document.get("suite_parameters") or document.get("evaluation_parameters")
        suite = SavedSuite(
            gate=_free_gate_name(name, suites),
            name=name,
            file=entry.file.name,
            on=entry.on.strip().removesuffix(".parquet"),
            expectations=list(map(_in_current_form, document["expectations"])),
            parameters=parameters or {},
        )
        suites.append(suite)
    return suites


def _free_gate_name(suite_name: str, earlier: Sequence[SavedSuite]) -> str:
    """Return a gate's name for a suite, numbered if an earlier suite has it in any case."""
    taken = {suite.gate.casefold() for suite in earlier}
    base = SUITE_PREFIX + re.sub(r"[^\w-]+", "_", suite_name)[:40]
    gate = base
    number = 1
    while gate.casefold() in taken:
        number += 1
        gate = f"{base}_{number}"
    return gate


def _read_document(entry: Suite) -> dict[str, Any]:
    """Return a suite's JSON. Raise InputError unless it lists expectations."""
    with open_input(entry.file) as file:
        text = decode(file.read(_MAX_SUITE_BYTES), entry.file.name)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The suite {entry.file.name} is not JSON: {error}. {_REMEDY}") from error
    expectations = document.get("expectations") if isinstance(document, dict) else None
    is_list = isinstance(expectations, list) and all(
        isinstance(expectation, dict) for expectation in expectations
    )
    if not (is_list and expectations):
        raise InputError(f"The suite {entry.file.name} lists no expectations. {_REMEDY}")
    return dict(document)


def _in_current_form(expectation: Mapping[str, Any]) -> dict[str, Any]:
    """Rename the key `expectation_type`, which Great Expectations saved before version 1."""
    new_names = {"expectation_type": "type"}
    return {new_names.get(key, key): value for key, value in expectation.items()}
