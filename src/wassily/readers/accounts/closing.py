"""Close the accounts of a block: find its output, and the role and sign of every other line."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.books import Account, Books
from wassily.readers.accounts.coefficients import as_coefficients, flows_without_output
from wassily.readers.accounts.impostors import impostor, is_inverse
from wassily.readers.accounts.ledger import Closing, Ledger, as_imports, signed
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.named import KEYS_OF_LINES, books_of
from wassily.readers.accounts.output import doubts_on, find_output
from wassily.readers.accounts.reading import Reading
from wassily.readers.vocabulary import DEMAND_ROLES


def close_accounts(
    block: Block, at: Location, has_output: bool = False, other_totals: Sequence[Line] = ()
) -> Reading:
    """Return the reading of a block. Where it has no safe one, the reading holds the fault.

    `has_output` says that a vectors file gives output. `other_totals` are lines of other tables in
    the file, which can only bear an output out.
    """
    try:
        books = replace(books_of(block, at), witnesses=other_totals)
    except InputError as error:
        unnamed = at.model_copy(update=dict.fromkeys(KEYS_OF_LINES, ()))
        return replace(close_accounts(block, unnamed, has_output), fault=error)
    try:
        reading = _read(block, books, at, has_output)
    except InputError as error:
        return Reading(block, books, "flows", next(iter(books.candidates), None), fault=error)
    if at.transpose is None and reading.impostor is None:
        return _oriented(reading)
    return reading


def _read(block: Block, books: Books, at: Location, has_output: bool) -> Reading:
    if at.kind == "transition":
        return Reading(block, books, "transition")
    is_closed = any(one.closed and one.line.is_printed for one in books.candidates[:1])
    if at.kind != "coefficients" and not is_closed and (found := is_inverse(block)):
        if at.kind is None:
            return Reading(block, books, "coefficients", impostor=found)
    else:
        found = None
    best = find_output(block, books, at)
    reading = as_coefficients(block, books, best, at, has_output)
    if reading is None and best is None:
        reading = flows_without_output(block, books, has_output)
    elif reading is None and best is not None:
        inputs = signed(_counted(books.inputs, best.inputs, best))
        uses = as_imports(books.inputs.merged(_counted(books.uses, best.uses, best)))
        doubts = [] if has_output else list(doubts_on(best, at))
        reading = Reading(block, books, "flows", best, best.line, inputs, uses, doubts=doubts)
    assert reading is not None
    flows = reading.account if reading.kind == "flows" else None
    return replace(reading, impostor=found or impostor(block, books, flows, at))


def _counted(ledger: Ledger, closing: Closing, account: Account) -> dict[Line, int]:
    """Return the lines that close a direction; or, where none do, the block's own neighbours."""
    signs = {line: s for line, s in closing.signs.items() if line is not account.twin}
    if not any(line.size or line.role for line in signs):
        return {}
    if closing.closes or closing.fit is None or ledger.named:
        return signs
    own = {
        line: sign for line, sign in signs.items() if line.position is not None or not line.cells
    }
    is_fragment = np.median(closing.fit.gaps - account.line.figures / 5) > 0
    return {} if is_fragment and not any(line.role for line in own) else own


def _named_sides(books: Books) -> tuple[int, int, int]:
    """Count the names that fit columns as buyers; value added in columns; and demand in rows."""
    sides = books.inputs.lines, books.uses.lines
    added = [sum(line.role == "value_added" for line in lines) for lines in sides]
    demanded = [sum(line.role in DEMAND_ROLES for line in lines) for lines in sides]
    return added[0] + demanded[1], added[1], demanded[0]


def side_error(title: str, books: Books, is_flows: bool) -> InputError | None:
    """Refuse a table whose rows seem to buy. Only names can tell, as the sums are the same."""
    usual, added, demanded = _named_sides(books)
    if not (added and added + demanded > 2 * usual and (demanded or is_flows)):
        return None
    return InputError(
        f"{title} has value added in a column, so its rows seem to be the "
        "buyers. If so, set transpose = true; if not, transpose = false."
    )


def _oriented(reading: Reading) -> Reading:
    books, is_flows = reading.books, reading.kind == "flows"
    if fault := side_error(reading.block.title, books, is_flows):
        return replace(reading, fault=fault)
    doubts = side_doubts(books, reading.inputs, reading.uses) if is_flows else []
    return replace(reading, doubts=[*reading.doubts, *doubts]) if doubts else reading


def side_doubts(books: Books, inputs: Sequence[Line], uses: Sequence[Line]) -> list[str]:
    """Question flows whose margins have no name to tell the buyers by."""
    if _named_sides(books)[0] or books.inputs.named or books.uses.named or not (inputs and uses):
        return []
    return [
        "No margin has a known name, so the columns were taken as the buyers, with "
        f'"{uses[0].name}" as final demand. The sums would be the same if the rows were. '
        "If that is right, set transpose = false; if not, transpose = true."
    ]
