"""Close the accounts of a block: find its output, and the role and sign of every other line."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten
from wassily.questions import PossibleAnswer
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.closed import closed_reading
from wassily.readers.accounts.coefficients import as_coefficients, flows_without_output
from wassily.readers.accounts.direction import Closing, Direction, as_imports, signed
from wassily.readers.accounts.directions import Account, Directions, has_imports
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.named import KEYS_OF_LINES, directions_of
from wassily.readers.accounts.output import doubt_on_output, find_output
from wassily.readers.accounts.physical import read_physical
from wassily.readers.accounts.reading import Doubt, Reading
from wassily.readers.accounts.sides import OnItsSideError, corner_error, doubt_on_side, side_error
from wassily.readers.accounts.subtotals import Parts
from wassily.readers.accounts.value_added import unexplained_inputs, value_added
from wassily.readers.accounts.wrong_kinds import find_wrong_kind, is_inverse
from wassily.readers.vocabulary import Hint

_FRAGMENT_GAP = 0.2  # of output. Unnamed lines that leave a wider gap are no margins of the table
_MOST_LINES_OFFERED = 4  # as imports. Each answer costs a reading of the file


def close_accounts(
    block: Block, at: Location, has_output: bool = False, other_totals: Sequence[Line] = ()
) -> Reading:
    """Return the reading of a block. Where it has no safe one, the reading holds the fault.

    `has_output` says that a vectors file gives output. `other_totals` are lines of other tables in
    the file, which can only bear an output out.
    """
    try:
        directions = replace(directions_of(block, at), other_totals=other_totals)
    except InputError as error:
        unnamed = at.model_copy(update={**dict.fromkeys(KEYS_OF_LINES, ()), "output": None})
        return replace(close_accounts(block, unnamed, has_output), fault=error)
    if at.has_row_units and not at.is_closed and at.kind != "transition":
        return read_physical(block, directions, at, has_output)
    try:
        reading = _read(block, directions, at, has_output)
    except InputError as error:
        return Reading(
            block, directions, "flows", next(iter(directions.candidates), None), fault=error
        )
    checked = reading if at.transpose is not None else _with_side_checked(reading)
    if reading.wrong_kind is not None:
        # Imports are looked for on the wrong side, so such a table may seem out of balance.
        is_turned = isinstance(checked.fault, OnItsSideError) and not reading.wrong_kind.is_titled
        return replace(checked, wrong_kind=None) if is_turned else reading
    reading = checked
    return reading.with_doubt(_doubt_on_value_added(reading))


def _read(block: Block, directions: Directions, at: Location, has_output: bool) -> Reading:
    if at.kind == "transition":
        return Reading(block, directions, "transition")
    inverse = None if at.kind == "coefficients" else is_inverse(block)
    if inverse and any(best.closed and best.line.is_printed for best in directions.candidates[:1]):
        inverse = None  # its accounts close, so it only looks like one
    if inverse is not None and at.kind is None:
        return Reading(block, directions, "coefficients", wrong_kind=inverse)
    if at.is_closed:
        return closed_reading(block, directions, at)
    best = find_output(block, directions, at)
    reading = as_coefficients(block, directions, best, at, has_output)
    if reading is None and best is None:
        reading = flows_without_output(block, directions, has_output)
    elif reading is None and best is not None:
        doubt = None if has_output else doubt_on_output(block, best, at)
        reading = _as_flows(block, directions, best).with_doubt(doubt)
    assert reading is not None
    flows = reading.account if reading.kind == "flows" else None
    other_kind = inverse or reading.wrong_kind or find_wrong_kind(block, directions, flows, at)
    return replace(reading, wrong_kind=other_kind)


def _as_flows(block: Block, directions: Directions, account: Account) -> Reading:
    inputs = signed(_lines_added_in(directions.inputs, account.inputs, account))
    uses = as_imports(
        directions.inputs.merged(_lines_added_in(directions.uses, account.uses, account))
    )
    # A final use called X is no output, whatever the code suggested.
    uses = [replace(line, hint=Hint()) if line.role == "output" else line for line in uses]
    return Reading(block, directions, "flows", account, account.line, inputs, uses)


def _lines_added_in(direction: Direction, closing: Closing, account: Account) -> Parts:
    """Return the lines that close a direction; or, where none do, the block's own neighbours."""
    signs = {line: sign for line, sign in closing.signs.items() if line is not account.twin}
    if not any(line.size or line.role for line in signs):
        return {}
    if closing.closes or closing.fit is None or direction.named:
        return signs
    beside_block = {
        line: sign for line, sign in signs.items() if line.position is not None or not line.cells
    }
    is_fragment = np.median(closing.fit.gaps - _FRAGMENT_GAP * account.line.figures) > 0
    if is_fragment and not any(line.role for line in beside_block):
        return {}
    return beside_block


def _with_side_checked(reading: Reading) -> Reading:
    is_flows = reading.kind == "flows"
    block = reading.block
    fault = side_error(block.title, reading.directions, is_flows)
    if fault is None and not (reading.inputs or reading.uses):
        fault = corner_error(block.title, block.corner)
    if fault is not None:
        return replace(reading, fault=fault)
    if not is_flows:
        return reading
    return reading.with_doubt(doubt_on_side(reading.directions, reading.inputs, reading.uses))


def _doubt_on_value_added(reading: Reading) -> Doubt | None:
    """Question the inputs that would count as value added although their names are unknown."""
    lines = reading.directions.inputs, reading.inputs, reading.uses
    unexplained = unexplained_inputs(*lines)
    if not unexplained:
        return None
    added = [line.name for line in value_added(*lines)]
    answers = [PossibleAnswer({"value_added": added}, "All of them are value added.")]
    for line in unexplained[:_MOST_LINES_OFFERED]:
        others = {"value_added": [name for name in added if name != line.name]}
        quoted = f'"{shorten(line.label, 40)}"'
        if has_imports([*reading.inputs, *reading.uses]):
            answers.append(PossibleAnswer(others, f"{quoted} is bought, and is no value added."))
        else:
            keys = {**others, "imports_line": [line.name], "imports": "inputs"}
            answers.append(PossibleAnswer(keys, f"{quoted} is imported inputs."))
    names = list_of((f'"{shorten(line.label, 40)}"' for line in unexplained), 6)
    text = (
        f"Value added was taken to include {names}, and no name or subtotal shows that. Imports, "
        "taxes on products or other purchases would close the columns too. No output multiplier "
        "depends on it."
    )
    return Doubt(text, answers)
