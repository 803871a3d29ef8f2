"""Choose the line that is output, and never the one that is supply."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import shorten
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.books import BY_COLUMNS, Account, Books, is_whole
from wassily.readers.accounts.ledger import Closing, signed
from wassily.readers.accounts.lines import Line, crossing, summed
from wassily.readers.accounts.named import named_lines
from wassily.readers.grid import parse_range

_IMPORTED = 0.005  # the share of output by which a row must exceed its column to suggest imports


def find_output(block: Block, books: Books, at: Location) -> Account | None:
    """Return the pinned output, or else the best supported one.

    In a table that includes imports, rows and columns both add up to supply. The sums cannot
    tell that from a domestic table with a row of imported inputs, so names and order must.
    """
    if at.output:
        return _pinned_output(block, books, at.output)
    if not books.candidates:
        return None
    best, title = books.candidates[0], block.title
    if not block.are_shares and (by_rows := _larger_by_rows(books, best)) is not None:
        if at.imports is None:
            raise InputError(
                f"In {title}, no line is called output, and many rows add up to more than their "
                "columns, so imports seem to be missing. If the flows include imports, so that the "
                'rows add up to supply, set imports = "supply". If the flows are domestic and the '
                'columns lack their imported inputs, set imports = "inputs".'
            )
        return (
            by_rows if at.imports == "inputs" else books.weigh(books.inputs.worked_out(BY_COLUMNS))
        )
    if best.is_named or at.imports == "inputs":
        return best
    if best.inputs.closes and (inner := _inner_output(block, books, best)) is not None:
        return inner
    parts = list(best.inputs.signs) if best.inputs.closes or not best.line.is_printed else []
    imports = [line for line in parts if line.role == "imports" and line.size]
    if at.imports == "supply" or best.is_supply:
        if imports:
            rest = {line: sign for line, sign in best.inputs.signs.items() if line not in imports}
            line = summed(BY_COLUMNS, "row", [books.inputs.base, *signed(rest)])
            return Account(line, Closing(rest), books.uses.close(line, imports))
        is_domestic = any(line.role == "imports" for line in best.uses.signs)
        if not is_domestic and not (parts and all(line.role for line in parts)):
            name = (best.twin or best.line).name
            raise InputError(
                f'In {title}, the rows add up to supply ("{name}"), and no line could be told to '
                "be output or imports. Name one with output or imports_line, or give output in a "
                'vectors file. If nothing in the rows is imported, set imports = "inputs".'
            )
    added = [line.position or 0 for line in parts if line.role == "value_added"]
    if imports and added and (imports[0].position or 0) > max(added):
        raise InputError(
            f'In {title}, no line is called output, and the row "{imports[0].name}" follows value '
            "added. If it is imports of each product, so that the totals are supply, set "
            'imports = "supply". If it is each sector\'s imported inputs, set imports = "inputs".'
        )
    return best


def _larger_by_rows(books: Books, best: Account) -> Account | None:
    """Return output by the rows, where they give more than the columns and nothing decides."""
    if best.is_named or best.is_crossed or (best.line.side == "row" and best.line.is_printed):
        return None
    by_rows = next((one for one in books.candidates if one.line.side == "column"), None)
    if by_rows is None or not is_whole(books.inputs) or books.inputs.base.unknown.any():
        return None  # suppressed cells explain a gap, and a gate will name them
    if _has_imports([*books.inputs.expected, *books.uses.expected]):
        return None
    inputs = books.inputs.worked_out(BY_COLUMNS)
    gap, least = by_rows.line.values - inputs.values, books.inputs.tolerance(inputs, by_rows.line)
    above, below = (np.mean(g > least + _IMPORTED * np.abs(inputs.values)) for g in (gap, -gap))
    return by_rows if above >= max(0.4, 1.5 / len(gap)) and below < above / 3 else None


def _has_imports(lines: Iterable[Line]) -> bool:
    return any(line.role == "imports" and line.size for line in lines)


def _inner_output(block: Block, books: Books, best: Account) -> Account | None:
    """Return an unnamed total that is followed by imports alone, or refuse if one might be."""
    parts = [line for line in best.inputs.signs if line.size]
    uses = list(best.uses.signs)
    for inner, within in books.inputs.totals.items():
        if inner.role or books.inputs.base not in within or books.inputs.same(inner, best.line):
            continue
        own = [line for line in within if line is not books.inputs.base]
        beyond = [line for line in parts if line not in within]
        if not beyond or any(line.role == "value_added" for line in beyond):
            continue
        if all(line.role in ("imports", "taxes") for line in own):
            continue
        if all(line.role == "imports" for line in beyond):
            return books.weigh(inner)
        # Final users pay for imports and taxes on products too, but for no value added.
        paid = [[crossing([line], uses) != 0 for line in lines] for lines in (own, beyond)]
        sizes = [sum(line.figures.sum() for line in lines) for lines in (own, beyond)]
        if not (all(paid[0]) and not any(paid[1]) and sizes[0] < sizes[1]):
            raise InputError(
                f'In {block.title}, both "{inner.name}" and "{best.line.name}" '
                "add up the rows above them, and nothing shows which is output: the larger is "
                f'supply if the table includes imports. Choose with output = "{inner.name}" or '
                f'output = "{best.line.name}".'
            )
    return None


def _pinned_output(block: Block, books: Books, pin: str) -> Account:
    """Return the line that the job names. A range can slide, so the sums must not contradict it."""
    lines = named_lines([*books.inputs.lines, *books.uses.lines], [pin], "output", block.where)
    pinned = max(map(books.weigh, lines), key=lambda one: one.rank)
    if parse_range(pin) is None or pinned.is_named or block.are_shares or not books.candidates:
        return pinned
    best = books.candidates[0]
    is_surer = best.sides == 2 > pinned.sides or (
        best.is_named and (best.closed or not pinned.closed) and best.line.figures.max() > 1
    )
    nearly = replace(pinned.line, error=1e-3 * float(np.median(pinned.line.figures)))
    if is_surer and not books.inputs.same(best.line, nearly):
        raise InputError(
            f'output = "{pin}" points at "{shorten(pinned.line.label)}" in '
            f"{block.title}, but the sums show that output is "
            f'"{shorten(best.line.label or best.line.name)}". The layout may have changed: '
            "correct output or remove it. To insist on this line, give its code or label in place "
            "of the range."
        )
    return pinned


def doubts_on(account: Account, at: Location) -> Iterator[str]:
    """Yield what the sums leave open about an output that no name vouches for."""
    line, name = account.line, shorten(account.line.name)
    is_given = at.output is not None and parse_range(at.output) is None
    if account.is_named or account.is_crossed or account.inputs.closes or is_given:
        return
    if line.side == "column" and at.imports is None and not _has_imports(account.uses.signs):
        yield (
            "Output rests on the rows alone. It is too high, and the multipliers too low, if the "
            'rows include imports. If they do not, set imports = "inputs"; if they do, give '
            "output in a vectors file."
        )
    elif line.side == "row" and line.is_printed and at.output is None:
        pin = line.where.removeprefix("cells ") if line.optional else line.name
        yield f'No name or sum shows that "{name}" is output. If it is, set output = "{pin}".'
