"""Hand on a table's lines as labelled frames."""

from collections.abc import Sequence

import pandas as pd

from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.value_added import value_added
from wassily.readers.layout.hints import INPUT_ROLES
from wassily.table import Margins


def margins_of(
    ledger: Ledger,
    inputs: Sequence[Line],
    uses: Sequence[Line],
    codes: tuple[Sequence[str], Sequence[str]],
    taken: Sequence[Line | None] = (),
) -> Margins:
    """Return the margins, for the codes of the rows and of the columns.

    The ledger's other lines are subtotals or satellites, but for those that are otherwise `taken`.
    """
    used = {(line.name, line.position) for line in (*inputs, *taken) if line}
    totals = [
        line
        for line in ledger.lines
        if (line.name, line.position) not in used and not line.optional
        if line.role in (*INPUT_ROLES, "intermediate")
        or (line.hint.total and line.role != "supply" and ledger.repeats_base(line))
    ]
    below, beside = _named([*inputs, *totals]), _named(uses)
    satellites = [line for line in ledger.lines if line.role == "satellite"]
    frame, added = frame_of([*inputs, *totals], codes[1]), value_added(ledger, inputs, uses)
    return Margins(
        final_demand=frame_of(uses, codes[0]),
        primary_inputs=frame.iloc[:, : len(inputs)],
        input_totals=frame.iloc[:, len(inputs) :],
        satellites=frame_of(satellites, codes[1]),
        value_added=tuple(name for name, line in below.items() if line in added),
        roles={name: line.role for name, line in (below | beside).items() if line.role},
        line_labels={name: line.label for name, line in (below | beside).items() if line.label},
    )


def _named(lines: Sequence[Line]) -> dict[str, Line]:
    found: dict[str, Line] = {}
    for line in lines:
        options = (line.name, line.label, *(f"{line.name} ({k})" for k in range(2, len(lines) + 2)))
        found[next(name for name in options if name and name not in found)] = line
    return found


def frame_of(lines: Sequence[Line], codes: Sequence[str]) -> pd.DataFrame:
    """Return the lines as the columns of a frame, under names that all differ."""
    index = pd.Index(list(codes), name="code", dtype="str")
    return pd.DataFrame({name: line.values for name, line in _named(lines).items()}, index=index)
