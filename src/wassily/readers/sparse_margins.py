"""Tell a sparse table's margins from its sectors, and close its accounts with them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Indices, Mask, Matrix, dense
from wassily.analysis.tolerances import IN_MONEY, NEAR
from wassily.errors import InputError
from wassily.job.schema import TableSource
from wassily.phrases import listed
from wassily.readers import limits
from wassily.readers.accounts.books import EXCLUDED
from wassily.readers.accounts.ledger import Closing, Ledger
from wassily.readers.accounts.lines import Line
from wassily.readers.layout.hints import Side, hint, is_only_hints
from wassily.readers.layout.sectors import is_plain_margin
from wassily.readers.lists.names import CodeBook
from wassily.table import Precision

SIDES: tuple[Side, Side] = ("row", "column")


@dataclass(frozen=True, eq=False)
class Listed:
    """Every cell of a long file, with all its codes on both axes."""

    name: str
    codes: list[str]
    cells: Matrix
    sells: Indices
    buys: Indices
    """How many lines have each code as their column; and likewise `sells`, as their row."""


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
    is_lone = (file.sells == 0) | (file.buys == 0)
    is_margin = is_plain_margin if finds_margins else is_only_hints
    margins = {*output, *rows, *columns} | {
        k
        for k, code in enumerate(codes)
        if not code
        or (
            is_only_hints(code)
            if is_lone[k]
            else code.replace(" ", "").isalpha() and is_margin(code)
        )
    }
    lone = [k for k in np.flatnonzero(is_lone).tolist() if k not in margins] * finds_margins
    if lone:
        largest = np.maximum(*(dense(abs(file.cells).max(axis=axis)) for axis in (0, 1)))
        margins |= {k for k in lone if _is_named(codes[k], _side(file, k), largest[k])}
    margins -= {*excluded}
    output = output or [k for k in sorted(margins) if hint([codes[k]], "row").role == "output"]
    lone = [k for k in lone if k not in margins and k not in excluded]
    is_listed = np.zeros(len(codes), dtype=bool)
    for k in output:
        is_listed[file.cells[:, [k]].indices] = is_listed[file.cells[[k], :].tocsr().indices] = True
    if output and finds_margins:  # "Households" may name a sector, but not one with no output
        margins |= {k for k in np.flatnonzero(~is_listed).tolist() if is_only_hints(codes[k])}
        margins -= {*excluded}
    unnamed = (
        _without_output(file, lone, is_listed, margins - {*output})
        if output
        else _full(file, lone, margins)
    )
    aside = [*margins, *unnamed, *excluded]
    sectors = np.setdiff1d(np.arange(len(codes)), aside)
    named: dict[Side, list[int]] = {"row": rows, "column": columns}
    if not finds_margins:
        return Division(
            sectors, output[:1], [], output, named, sorted({*aside} - {*output[:1]}), []
        )
    dropped = [k for k in excluded if not is_lone[k] and not is_margin(codes[k])]
    return Division(
        sectors, sorted({*margins, *unnamed}), unnamed, output, named, excluded, dropped
    )


def _without_output(file: Listed, lone: list[int], is_listed: Mask, margins: set[int]) -> list[int]:
    """Return the codes on one axis that the line of output passes over, unless they look mistyped.

    That is one on a single line, or of the shape of the sectors'; and any row, while a sector has
    none, as that may be its own in another spelling.
    """
    shapes = {_shape(file.codes[k]) for k in np.flatnonzero(is_listed).tolist()} - {*file.codes}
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


def _side(file: Listed, k: int) -> Side:
    return "row" if file.sells[k] else "column"


def _is_named(code: str, side: Side, largest: float) -> bool:
    """Say whether a code on one axis only is a margin's, as AUT_Households and AUT_HFCE are.

    A sector may have a code such as P3, but then has no coefficient of the size of money.
    """
    own = code.rpartition("_")[2]
    is_short = " " not in own and largest > IN_MONEY
    return bool(hint([code], side)) and (is_short or is_only_hints(code.partition("_")[2]))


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


def require_closed(ledger: Ledger, closing: Closing, unnamed: Sequence[str], file: str) -> None:
    """Refuse a line with an unknown name on a side that does not add up: it may be a sector."""
    strays = [line.name for line in ledger.lines if line.name in unnamed and not line.hint]
    if strays and not closing.closes and not ledger.named:
        raise lacking_output(file, strays)


def lacking_output(file: str, codes: Sequence[str]) -> InputError:
    """Return the error for sectors with no output, or for a table with none at all."""
    return InputError(
        f"The table in {file} needs an output for {listed(codes, 10) or 'every sector'}. Name its "
        "row with output, or give it in vectors. Name lines that are not sectors with final_demand "
        "or primary_inputs, or leave them out with exclude."
    )
