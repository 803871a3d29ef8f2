"""Read a block as coefficients, where the job says so or its figures show it."""

from dataclasses import replace

import numpy as np

from wassily.analysis.tolerances import IN_MONEY, NEAR
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.books import Account, Books
from wassily.readers.accounts.ledger import Closing, Ledger, as_imports, signed
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.reading import Reading
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES

_FLOWS_SHARE = 0.03  # no economy buys less than this share of its output from itself


def as_coefficients(
    block: Block, books: Books, best: Account | None, at: Location, has_output: bool
) -> Reading | None:
    """Return the reading as coefficients, or None if the block holds flows."""
    if at.kind == "flows":
        return None
    reading = _by_margins(block, books, best, at)
    if reading is not None or best is not None:
        return reading
    inputs = _known_lines(books.inputs, INPUT_ROLES)
    uses = _known_lines(books.uses, (*DEMAND_ROLES, "imports"))
    has_margins = inputs or uses or (at.block and books.inputs.expected)
    if not block.are_shares and (has_output or has_margins):
        return None
    remark = "It has no output, so it is taken as coefficients."
    return Reading(block, books, "coefficients", inputs=signed(inputs), remark=remark)


def flows_without_output(block: Block, books: Books, has_output: bool) -> Reading:
    """Return the reading of flows that print no output. A vectors file must give it."""
    if not has_output:
        raise InputError(
            f"The flows in {block.where} have no line "
            "that could be told to be output. Name it with output, as a range or a row's code, "
            "or give it in a vectors file."
        )
    inputs = _known_lines(books.inputs, INPUT_ROLES)
    uses = _known_lines(books.uses, (*DEMAND_ROLES, "imports"))
    return Reading(block, books, "flows", None, None, signed(inputs), as_imports(uses))


def _known_lines(ledger: Ledger, roles: tuple[str, ...]) -> dict[Line, int]:
    """Return the lines that the job names, or else those whose names suggest these roles."""
    expected = ledger.expected.items()
    return {line: sign for line, sign in expected if line.role in roles or ledger.named}


def _by_margins(block: Block, books: Books, best: Account | None, at: Location) -> Reading | None:
    """Return the reading as coefficients, where the job says so or the margins show it."""
    stated = at.kind == "coefficients"
    if not stated and best is not None:
        # The rows cannot vouch for an output that was worked out from them.
        # Nor can they for one beside which the block is as nothing, such as total final demand.
        is_nothing = books.inputs.base.size < _FLOWS_SHARE * best.line.size
        if (
            best.is_crossed
            or (best.uses.closes and not is_nothing)
            or not (block.are_shares or best.line.figures.max() <= 1001)
        ):
            return None
    output = best.line if best and (best.is_named or at.output) else None
    demand = _demand_beside(books.uses, output is None)
    active = np.any([line.figures != 0 for line in [books.inputs.base, *books.inputs.expected]], 0)
    for per in (1.0, 100.0, 1000.0)[: 3 if (stated or len(active) > 4) and not at.output else 1]:
        if not stated and 2 * block.precision.absolute >= per:
            continue  # whole numbers are no shares of one
        unit = Line("one unit of output", "", "row", per * active, count=0)
        closing = books.inputs.close(unit) if books.inputs.lines else Closing()
        is_printed = any(
            books.inputs.same(line, unit) and not books.inputs.repeats_base(line)
            for line in books.inputs.lines
        )
        # Coefficients made from rounded flows miss one by more than their own last digit.
        misses = np.abs(closing.fit.gaps[active]) / per if closing.fit and active.any() else np.inf
        is_close = (stated or (per == 1 and block.are_shares)) and np.median(misses) < NEAR / 2
        if closing.is_exact or is_printed or is_close:
            output = None if output is None or books.inputs.same(output, unit) else output
            is_money = any(line.size > IN_MONEY * per for line in demand)
            account, uses = Account(unit, closing, Closing()), demand if output or is_money else []
            return Reading(
                block, books, "coefficients", account, output, signed(closing.signs), uses, per
            )
    reading = Reading(block, books, "coefficients", None, output, (), demand)
    if stated or best is None:
        return reading if stated else None
    is_checked = best.inputs.closes and best.line.is_printed
    if not block.are_shares or is_checked or best.line.figures.max() <= 2:
        return None
    if np.median(books.inputs.base.figures) > 1:
        return None
    if books.inputs.base.figures.sum() < _FLOWS_SHARE * best.line.figures.sum():
        return replace(
            reading, remark="The cells are far too small beside the margins to be flows."
        )
    raise InputError(
        f"The cells of {block.title} are small enough to be coefficients, but "
        f'could be flows with output in "{best.line.name}". Say which with kind = "flows" or '
        'kind = "coefficients".'
    )


def _demand_beside(uses: Ledger, gives_output: bool) -> list[Line]:
    """Return the final uses beside coefficients. If they give output, none may be left out."""
    lines = {
        line: sign
        for line, sign in uses.expected.items()
        if line.role in DEMAND_ROLES or uses.named
    }
    for line, sign in uses.expected.items() if lines else ():
        if line.role == "imports" or (gives_output and not line.role and line.size > IN_MONEY):
            lines[line] = sign
    return as_imports({line: sign for line, sign in uses.expected.items() if line in lines})
