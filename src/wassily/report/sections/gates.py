"""The section that lists every gate."""

from collections.abc import Sequence

from wassily.gates.catalogue import definition_of, scope_prefix
from wassily.gates.causes import Row
from wassily.report.blocks import Paragraph, Section, Table, Words, badge, code
from wassily.report.digits import brief
from wassily.report.view import View


def question_of(gate: Row, view: View) -> str:
    """Return what a gate asks."""
    definition = definition_of(gate["gate"])
    is_closed = scope_prefix(gate["gate"]).endswith("closed_")
    if is_closed and definition.question_when_closed and view.run.rules.tests_household_spending:
        return definition.question_when_closed
    return definition.question


def scope_of(gate: Row) -> str:
    """Return which derived table a gate tested, or nothing for the table itself."""
    return scope_prefix(gate["gate"]).replace("_", " ").strip()


def section(view: View) -> Section:
    """Return the gates. Those of derived tables are folded."""
    scopes = sorted(set(map(scope_of, view.gates)))
    lead = Paragraph(
        "A failed gate stops the release, and a warning is recorded with it. A is the matrix of "
        "input coefficients, and I the identity matrix."
    )
    tables = (
        _list_gates(view, scope, [gate for gate in view.gates if scope_of(gate) == scope])
        for scope in scopes
    )
    return Section("Gates", detail=[lead, *tables, *view.data_links("gates")])


def _list_gates(view: View, scope: str, gates: Sequence[Row]) -> Table:
    """Return the table of the gates that tested one table."""
    statuses = [gate["status"] for gate in gates if gate["status"] != "skipped"]
    tally = f"The gates of the {scope} table: {statuses.count('pass')} of {len(statuses)} passed"
    rows: list[list[Words]] = [
        [
            [question_of(gate, view), " ", code(gate["gate"])],
            badge(gate["status"]),
            gate["message"],
            brief(gate["observed"]),
            brief(gate["threshold"]),
        ]
        for gate in gates
    ]
    return Table(
        tally if scope else "Every gate, with what it found",
        ["Gate", "Status", "Finding", "Observed", "Limit"],
        rows,
        text_columns=3,
        is_folded=bool(scope),
        style="gates",
    )
