"""Tell a sparse table's margins from its sectors, and close its accounts with them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from wassily.analysis.arrays import Indices, Mask, Matrix, dense
from wassily.analysis.tolerances import IN_MONEY, NEAR
from wassily.errors import InputError
from wassily.job.schema import TableSource
from wassily.phrases import list_of
from wassily.readers import limits
from wassily.readers.accounts.books import Books
from wassily.readers.accounts.ledger import Closing, Ledger
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.lists.names import CodeBook
from wassily.readers.vocabulary import Side, hint, is_only_hints, is_plain_margin
from wassily.tables.table import Precision


@dataclass(frozen=True, eq=False)
class Listed:
    """Every cell of a long file, with all its codes on both axes."""

    name: str
    codes: list[str]
    cells: Matrix
    sells: Indices
    buys: Indices
    """How many lines have each code as their column; and likewise `sells`, as their row."""

    @cached_property
    def is_lone(self) -> Mask:
        """Whether each code lies on one axis only."""
        return np.asarray((self.sells == 0) | (self.buys == 0))


@dataclass(frozen=True, eq=False)
class Division:
    """The positions of a file's codes, by what they stand for."""

    sectors: Indices
    margins: list[int]
    unnamed: list[int]
    """The margins that nothing but their want of an output shows to be such."""
    output: list[int]
    named: dict[Side, list[int]]
    """Those that the job names as primary inputs, and as final demand."""
    excluded: list[int]
    """The codes that are in no result."""
    dropped: list[int]
    """The sectors among those, whose flows still count in the others' sums."""


def divided(file: Listed, source: TableSource, finds_margins: bool) -> Division:
    """Return which codes are sectors. A margin lies on one axis only, or is named as no sector is.

    The first release knew margins by their whole names alone, so its runs turn off `finds_margins`.
    """
    book, codes = CodeBook(file.codes), file.codes
    keys = [source.exclude, [source.output] * bool(source.output)]
    keys += [source.primary_inputs, source.final_demand] if finds_margins else [[], []]
    if strangers := [code for key in keys for code in key if code and not book.has(code)]:
        raise InputError(
            f"{file.name} has no code {book.unknown(strangers)}. Correct exclude, output, "
            "final_demand or primary_inputs."
        )
    excluded, output, rows, columns = ([book.find(c or "") or 0 for c in key] for key in keys)
    is_margin = is_plain_margin if finds_margins else is_only_hints
    margins = {*output, *rows, *columns} | {
        k
        for k, code in enumerate(codes)
        if (is_only_hints(code) if file.is_lone[k] else _is_words(code) and is_margin(code))
        or not code
    }
    lone = [k for k in np.flatnonzero(file.is_lone).tolist() if k not in margins] * finds_margins
    coded = _by_code(file, lone)
    for own in (sorted(margins), coded):  # a word outranks a code
        output = output or [k for k in own if hint([codes[k]], "row").role == "output"]
    named: dict[Side, list[int]] = {"row": rows, "column": columns}
    if not finds_margins:
        sectors, rest = _without(file, {*margins, *excluded}), {*margins, *excluded} - {*output[:1]}
        return Division(sectors, output[:1], [], output, named, sorted(rest), [])
    output = [k for k in output if k not in excluded]
    is_listed = _in_lines(file, output)
    shapes = {_shape(code) for code in compress(codes, is_listed & ~file.is_lone)} - {*codes}
    margins |= {
        k for k in coded if k in output or not (is_listed[k] and _shape(codes[k]) in shapes)
    }
    if output:  # "Households" may name a sector, but not one with no output
        margins |= {k for k in np.flatnonzero(~is_listed).tolist() if is_only_hints(codes[k])}
    margins -= {*excluded}
    lone = [k for k in lone if k not in margins and k not in excluded]
    if output:
        unnamed = _without_output(file, lone, is_listed, shapes, margins - {*output})
    else:
        unnamed = _full(file, lone, margins)
    dropped = [k for k in excluded if not file.is_lone[k] and not is_margin(codes[k])]
    aside = sorted({*margins, *unnamed})
    return Division(
        _without(file, {*aside, *excluded}), aside, unnamed, output, named, excluded, dropped
    )


def _is_words(code: str) -> bool:
    return code.replace(" ", "").isalpha()


def _without(file: Listed, aside: set[int]) -> Indices:
    return np.setdiff1d(np.arange(len(file.codes)), list(aside))


def _in_lines(file: Listed, lines: list[int]) -> Mask:
    """Say which codes have a figure in any of these rows or columns."""
    found = np.zeros(len(file.codes), dtype=bool)
    for k in lines:
        found[file.cells[:, [k]].indices] = found[file.cells[[k], :].tocsr().indices] = True
    return found


def _without_output(
    file: Listed, lone: list[int], is_listed: Mask, shapes: set[str], margins: set[int]
) -> list[int]:
    """Return the codes on one axis that the line of output passes over, unless they look mistyped.

    That is one on a single line, or of the shape of the sectors'; and any row, while a sector has
    none, as that may be its own in another spelling.
    """
    found = [
        k
        for k in lone
        if not is_listed[k] and file.sells[k] + file.buys[k] > 1
        if _shape(file.codes[k]) not in shapes
    ]
    has_uses = any(file.buys[k] for k in {*margins, *found})
    lacks_row = has_uses and any(
        is_listed[k] and not file.sells[k] and file.buys[k] > 1 for k in lone
    )
    return [
        k for k in found if not (lacks_row and file.sells[k] and not hint([file.codes[k]], "row"))
    ]


def _full(file: Listed, lone: list[int], margins: set[int]) -> list[int]:
    """Return the codes on one axis with a figure for most sectors, as a sparse one's has not.

    With no other margin, they must take the columns up to one.
    """
    found = [k for k in lone if 2 * (file.sells[k] + file.buys[k]) > len(file.codes)]
    return found if margins or np.median(np.abs(file.cells.sum(axis=0) - 1)) < NEAR else []


def _shape(code: str) -> str:
    return re.sub(r"\d+", "#", code)


def _by_code(file: Listed, lone: list[int]) -> list[int]:
    """Return those that end as a margin's code does, as AUT_Households and AUT_HFCE do.

    A sector may have a code such as P3, but then has no coefficient of the size of money.
    """
    if not lone:
        return []
    largest = np.maximum(*(dense(abs(file.cells).max(axis=axis)) for axis in (0, 1)))

    def is_named(k: int) -> bool:
        end = file.codes[k].rpartition("_")[2]
        is_coded = " " not in end and largest[k] > IN_MONEY and hint([end], "row")
        return bool(is_coded) or is_only_hints(file.codes[k].partition("_")[2])

    return list(filter(is_named, lone))


def margin_lines(file: Listed, division: Division, side: Side) -> dict[int, Line]:
    """Return the lines on one side of the block, by the positions of their codes."""
    counts = file.sells if side == "row" else file.buys
    own = [
        k for k in (division.margins if side == "row" else sorted(division.margins)) if counts[k]
    ]
    limits.require_memory(48 * len(own) * len(file.codes), f"Reading the margins of {file.name}")
    cells = (file.cells[own, :] if side == "row" else file.cells[:, own].T).tocsr()
    uses = [k for k in division.margins if file.buys[k]] * (side == "row")
    lines = {}
    for place, k in enumerate(own):
        figures, name = dense(cells[[place], :]).ravel(), file.codes[k]
        if figures[division.sectors].any() or k in division.output[:1]:
            lines[k] = Line(
                name or f"the {side} with no code",
                name,
                side,
                figures[division.sectors],
                hint([name], side),
                optional=not name,
                final_users={file.codes[use]: float(figures[use]) for use in uses},
            )
    if out := division.dropped:
        sums = file.cells[out, :].sum(axis=0) if side == "row" else file.cells[:, out].sum(axis=1)
        lines[out[0]] = Line(EXCLUDED, EXCLUDED, side, sums[division.sectors], count=len(out))
    return lines


def ledger_of(
    block: Matrix, side: Side, lines: dict[int, Line], named: Sequence[int], precision: Precision
) -> Ledger:
    """Return one side's lines, with the block's sums."""
    sums = block.sum(axis=0 if side == "row" else 1)
    base = Line("the block", "", side, sums, count=len(sums))
    own = [line for k, line in lines.items() if k in named or (named and line.name == EXCLUDED)]
    return Ledger(base, list(lines.values()), precision, own)


def require_closed(
    books: Books, down: Closing, across: Closing, unnamed: Sequence[str], file: str
) -> None:
    """Refuse a line with an unknown name on a side that does not add up: it may be a sector."""
    for ledger, own, other in ((books.inputs, down, across), (books.uses, across, down)):
        strays = [line.name for line in ledger.lines if line.name in unnamed and not line.hint]
        # A side that output was summed from is borne out by the other.
        is_summed = own.fit is None and any(line.size for line in own.signs)
        if strays and not (other if is_summed else own).closes and not ledger.named:
            raise lacking_output(file, strays)


def lacking_output(file: str, codes: Sequence[str]) -> InputError:
    """Return the error for sectors with no output, or for a table with none at all."""
    return InputError(
        f"The table in {file} needs an output for {list_of(codes, 10) or 'every sector'}. Name its "
        "row with output, or give it in vectors. Name lines that are not sectors with final_demand "
        "or primary_inputs, or leave them out with exclude."
    )
