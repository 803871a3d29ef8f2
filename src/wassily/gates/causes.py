"""Group the gates that tripped by their cause, so that one mistake is told once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wassily.gates.catalogue import GATES, definition_of, plain_name, scope_prefix

Row = Mapping[str, Any]
"""A gate's verdict, as a run stores it."""

_TRIPPED = ("fail", "warn", "waived")
"""The statuses of a gate that tripped, the gravest first."""


@dataclass
class Cause:
    """A gate that tripped, and the others that tripped for the same reason."""

    gate: Row
    followers: list[Row] = field(default_factory=list)


def group_by_cause(rows: Sequence[Row]) -> list[Cause]:
    """Return the causes, failures first. A failure never stands under a mere warning."""
    tripped = {row["gate"]: row for row in rows if row["status"] in _TRIPPED}
    roots = {name: _find_root_cause(name, tripped) for name in tripped}
    causes = {name: Cause(row) for name, row in tripped.items() if roots[name] == name}
    for name, row in tripped.items():
        if name not in causes:
            causes[roots[name]].followers.append(row)
    return sorted(causes.values(), key=lambda cause: _TRIPPED.index(cause.gate["status"]))


def _find_root_cause(name: str, tripped: Mapping[str, Row]) -> str:
    """Return the gate from which a gate follows in the end, or the gate itself."""
    has_failed = tripped[name]["status"] == "fail"
    for cause in _possible_causes(name, tripped):
        if cause in tripped and (tripped[cause]["status"] == "fail" or not has_failed):
            return _find_root_cause(cause, tripped)
    return name


def _possible_causes(name: str, tripped: Mapping[str, Row]) -> list[str]:
    """Return the gates that would explain a gate if they had tripped, the likeliest first."""
    gate = definition_of(name)
    scope = scope_prefix(name)
    causes = []
    # A derived table inherits the faults of the table that it was derived from.
    if scope.startswith("domestic_"):
        causes.append(name.removeprefix("domestic_"))
    if scope:
        causes.append(plain_name(name))
    causes += [scope + cause for cause in gate.follows_from]
    for cause in _gates_ranked_below(gate.cause_rank):
        row = tripped.get(scope + cause)
        if row and row["status"] == "fail" and set(row["sectors"]) & set(tripped[name]["sectors"]):
            causes.append(scope + cause)
    return causes


def _gates_ranked_below(rank: int | None) -> list[str]:
    """Return the gates whose `cause_rank` is below this one, the lowest first."""
    if rank is None:
        return []
    ranked = [
        (gate.cause_rank, name)
        for name, gate in GATES.items()
        if gate.cause_rank is not None and gate.cause_rank < rank
    ]
    return [name for _, name in sorted(ranked)]
