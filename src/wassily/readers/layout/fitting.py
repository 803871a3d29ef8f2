"""Notice the lines that a stated layout does not know, as a new edition may have."""

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.accounts.named import KEYS_OF_LINES, is_named_by
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.sums import Fit
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, SIDES


def require_no_sector_outside(block: Block, at: Location) -> None:
    """Refuse a row and a column of one name that lie outside the block, and have no role."""
    unexplained = [
        line
        for line in block.lines
        if not (line.is_standard or line.hint.total) and _is_unlisted(line, at)
    ]
    rows, columns = (
        [{line.name, line.label} for line in unexplained if line.side == side] for side in SIDES
    )
    shared = [min(row & column) for row in rows for column in columns if row & column]
    if shared:
        raise _left_out_error(block, at, list_of(map(shorten, shared)))


def unlisted_line_error(reading: Reading, at: Location) -> InputError | None:
    """Return the stop for a line that the job does not name, and that the sums may need."""
    directions = reading.directions
    rows, columns = (_unlisted_parts(directions.on(side), reading, at) for side in SIDES)
    if not reading.is_confirmed:  # nothing else would show a sector that is spelled in two ways
        unknown = [line for line in (*rows, *columns) if not (line.role or line.is_stated_total)]
        for row in unknown:
            if any(crossing([row], [column]) for column in unknown):
                return _left_out_error(reading.block, at, shorten(row.name))
    for line in (*rows, *columns):
        fit = _test_of(line, reading)
        is_needless = fit is not None and fit.within[line.figures != 0].mean() > 0.5
        may_have_slid = fit is not None or not line.is_stated_total
        if directions.on(line.side).named and may_have_slid and not is_needless:
            return QuestionError(
                f'In {reading.block.title}, the {line.side} "{shorten(line.label)}" has figures, '
                "but the job gives it no role, and no sum shows that it can be left out.",
                _roles_for(line, at),
            )
    return None


def _is_unlisted(line: Line, at: Location) -> bool:
    pins = (pin for key in KEYS_OF_LINES for pin in at.pins_of(key))
    return line.size > 0 and not any(is_named_by(line, pin) for pin in pins)


def _is_total_by_place(line: Line, at: Location) -> bool:
    """Say whether only its range makes a line a total. A new line may have taken that place."""
    return line.is_stated_total and line.size > 0 and line.name not in at.totals


def _unlisted_parts(direction: Direction, reading: Reading, at: Location) -> list[Line]:
    """Return the lines that could be inputs or final uses, and that are not added in."""
    output = reading.output
    twin = reading.account.twin if reading.account else None
    used = {line.key for line in (*reading.inputs, *reading.uses, output, twin) if line}
    return [
        line
        for line in direction.lines
        if line.is_printed and line.key not in used and not line.hint.total
        if line.role in ("", *INPUT_ROLES, *DEMAND_ROLES)
        if (_is_unlisted(line, at) or _is_total_by_place(line, at)) and line not in direction.totals
    ]


def _test_of(line: Line, reading: Reading) -> Fit | None:
    """Return the sum that would fail if a line were missing from it."""
    account = reading.account
    if account is None:
        return None
    closing = account.inputs
    other = account.uses
    if line.side == "column":
        closing, other = other, closing
    if closing.fit is None and not account.line.is_printed and reading.kind == "flows":
        return other.fit  # output was added up from this side, so the other side tests it
    return closing.fit


def _roles_for(line: Line, at: Location) -> list[PossibleAnswer]:
    pin = line.name
    if line.optional and line.cells is not None:  # it has no name
        pin = line.cells[0].extent(*line.cells[1:])
    left_out = PossibleAnswer(
        {"totals": [*at.totals, pin]}, "It is no part of output, and is not added."
    )
    totals = {}
    if line.is_stated_total:
        totals["totals"] = [other for other in at.totals if not is_named_by(line, other)]
    if line.side == "column":
        uses = {"final_demand": [*at.final_demand, pin], **totals}
        return [PossibleAnswer(uses, "It is a final use."), left_out]
    inputs = {"primary_inputs": [*at.primary_inputs, pin], **totals}
    if not at.value_added:
        return [PossibleAnswer(inputs, "It is a primary input."), left_out]
    added = PossibleAnswer({**inputs, "value_added": [*at.value_added, pin]}, "It is value added.")
    bought = PossibleAnswer(inputs, "It is a primary input, but no value added.")
    if line.role in ("imports", "taxes"):
        return [bought, added, left_out]
    return [added, bought, left_out]


def _left_out_error(block: Block, at: Location, names: str) -> InputError:
    return InputError(
        f'block = "{at.block}" does not fit {block.title}: it leaves out {names}, which has a row '
        "and a column. The layout may have changed: correct block, or write a new job with "
        "wassily init. If that is no sector, list it in skip."
    )
