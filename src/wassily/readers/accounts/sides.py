"""Tell whether a table's columns are the buyers. Only names can, as the sums are the same."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from wassily.phrases import shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.directions import Directions
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.reading import Doubt
from wassily.readers.vocabulary import DEMAND_ROLES, mentions, says
from wassily.tables.table import Note, Table

ROWS_BUY = PossibleAnswer({"transpose": True}, "Each row is a buyer, and each column a seller.")
_COLUMNS_BUY = PossibleAnswer({"transpose": False}, "Each column is a buyer, as in most tables.")


class OnItsSideError(QuestionError):
    """A table has its final uses in rows and its value added in columns, and no name denies it."""


class _Names(NamedTuple):
    """How many lines have names that tell which side buys."""

    usual: int
    """Value added in rows, and final uses in columns."""
    value_added_columns: int
    final_use_rows: int
    has_use_that_is_no_input: bool
    """Households and government are paid by sectors too, but exports and investment are not."""


def _count_names(directions: Directions) -> _Names:
    rows = [line for line in directions.inputs.lines if line.size]
    columns = [line for line in directions.uses.lines if line.size]
    use_rows = [line for line in rows if line.role in DEMAND_ROLES]
    usual = sum(line.role == "value_added" for line in directions.inputs.lines)
    usual += sum(line.role in DEMAND_ROLES for line in directions.uses.lines)
    return _Names(
        usual,
        sum(line.role == "value_added" for line in columns),
        len(use_rows),
        any(line.role != "demand" or says("whole_demand", line.label) for line in use_rows),
    )


def side_error(title: str, directions: Directions, is_flows: bool) -> QuestionError | None:
    """Return the question about a table whose rows seem to be the buyers."""
    names = _count_names(directions)
    turned = names.value_added_columns + names.final_use_rows
    if directions.inputs.named or turned <= 2 * names.usual:
        return None
    if not (is_flows or (names.final_use_rows and names.value_added_columns)):
        return None
    sign = "value added in a column" if names.value_added_columns else "final uses in its rows"
    message = f"{title} has {sign}, so its rows seem to be the buyers."
    is_clear = names.final_use_rows and (
        names.value_added_columns or names.has_use_that_is_no_input
    )
    if is_clear and not names.usual:
        return OnItsSideError(message, [ROWS_BUY])
    return QuestionError(message, [ROWS_BUY, _COLUMNS_BUY])


def corner_error(title: str, corner: str) -> QuestionError | None:
    """Return the question about a corner such as "Buyer / Seller", which names the rows first."""
    parts = re.split(r"[\\/]", corner)
    if len(parts) != 2 or not (mentions("buyer", parts[0]) and mentions("seller", parts[1])):
        return None
    message = f'{title} has "{shorten(corner)}" in its corner, so its rows seem to be the buyers.'
    return QuestionError(message, [ROWS_BUY, _COLUMNS_BUY])


def doubt_on_side(
    directions: Directions, inputs: Sequence[Line], uses: Sequence[Line]
) -> Doubt | None:
    """Question flows whose margins have no name to tell the buyers by."""
    is_stated = (
        directions.inputs.named or directions.uses.named or any(i.stated_sign for i in inputs)
    )
    if _count_names(directions).usual or is_stated or not (inputs and uses):
        return None
    return Doubt(
        "No final use or primary input has a known name, so the columns were taken as the buyers, "
        f'with "{uses[0].name}" as final demand. The sums would be the same if the rows were.',
        [_COLUMNS_BUY, ROWS_BUY],
    )


def marked_as_turned(table: Table) -> Table:
    """Return a table that was read transposed, with the note and the pin that say so."""
    text = "Its final uses are rows, so the table lies on its side: each row was read as a buyer."
    origin = table.origin.with_notes(Note("interpreted", text))
    return replace(table, origin=replace(origin, pins={**origin.pins, "transpose": True}))
