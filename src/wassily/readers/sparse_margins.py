"""Tell a sparse table's margins from its sectors, and close its accounts with them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, Indices, Matrix, dense
from wassily.analysis.tolerances import IN_MONEY
from wassily.errors import InputError
from wassily.job.schema import TableSource
from wassily.phrases import listed
from wassily.readers import limits
from wassily.readers.accounts.books import BY_COLUMNS, BY_ROWS, is_whole
from wassily.readers.accounts.ledger import Closing, Ledger
from wassily.readers.accounts.lines import Line
from wassily.readers.layout.hints import Side, hint, is_only_hints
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
    margins = {*output, *rows, *columns} | {
        k
        for k, code in enumerate(codes)
        if not code or ((is_lone[k] or code.replace(" ", "").isalpha()) and is_only_hints(code))
    }
    lone = [k for k in np.flatnonzero(is_lone).tolist() if k not in margins] * finds_margins
    largest = (
        np.maximum(*(dense(abs(file.cells).max(axis=axis)) for axis in (0, 1))) if lone else ()
    )
    margins |= {k for k in lone if _is_named(codes[k], _side(file, k), largest[k])}
    margins -= {*excluded}
    output = output or [k for k in sorted(margins) if hint([codes[k]], "row").role == "output"]
    unnamed = []
    if output and lone:
        has_output = np.any([_across(file, k, side) for k in output for side in SIDES], axis=0)
        # A code on one line, or of the shape of the sectors', is more likely a slip in typing one.
        shapes = {_shape(codes[k]) for k in np.flatnonzero(has_output & ~is_lone).tolist()}
        unnamed = [
            k
            for k in lone
            if not (k in margins or k in excluded or has_output[k])
            and file.sells[k] + file.buys[k] > 1
            and not (_shape(codes[k]) in shapes and _shape(codes[k]) != codes[k])
        ]
    aside = [*margins, *unnamed, *excluded]
    sectors = np.setdiff1d(np.arange(len(codes)), aside)
    named: dict[Side, list[int]] = {"row": rows, "column": columns}
    if not finds_margins:
        margins, excluded = {*output[:1]}, [k for k in aside if k not in output[:1]]
    return Division(sectors, sorted({*margins, *unnamed}), unnamed, output, named, excluded)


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


def _across(file: Listed, k: int, side: Side) -> Array:
    return dense(file.cells[[k], :] if side == "row" else file.cells[:, [k]]).ravel()


def margin_lines(file: Listed, division: Division, side: Side) -> dict[int, Line]:
    """Return the lines on one side of the block, by the positions of their codes."""
    counts = file.sells if side == "row" else file.buys
    own = [k for k in division.margins if counts[k]]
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
    return lines


def ledger_of(
    block: Matrix, side: Side, lines: dict[int, Line], named: Sequence[int], precision: Precision
) -> Ledger:
    """Return one side's lines, with the block's sums."""
    sums = block.sum(axis=0 if side == "row" else 1)
    base = Line("the block", "", side, sums, count=len(sums))
    return Ledger(base, list(lines.values()), precision, [lines[k] for k in named if k in lines])


def summed_output(inputs: Ledger, uses: Ledger) -> Line | None:
    """Return the sum of each row or else of each column, if its lines are plainly all there."""
    for ledger, name in ((uses, BY_ROWS), (inputs, BY_COLUMNS)):
        if ledger.expected and is_whole(ledger):
            return ledger.worked_out(name)
    return None


def closed(ledger: Ledger, total: Line | None, unnamed: Sequence[str], file: str) -> Closing:
    """Return the lines that take one side up to its total.

    Where they do not, a line with an unknown name may as well be a sector that lacks an output.
    """
    if total is None or total.name == (BY_COLUMNS if ledger.base.side == "row" else BY_ROWS):
        closing = Closing(ledger.expected)
    else:
        closing = ledger.close(total) if ledger.lines else Closing()
    strays = [line.name for line in ledger.lines if line.name in unnamed and not line.hint]
    if strays and not closing.closes and not ledger.named:
        raise lacking_output(file, strays)
    return closing


def lacking_output(file: str, codes: Sequence[str]) -> InputError:
    """Return the error for sectors with no output, or for a table with none at all."""
    return InputError(
        f"The flows in {file} need an output for {listed(codes, 10) or 'every sector'}. Name its "
        "row with output, or give it in vectors. Name lines that are not sectors with final_demand "
        "or primary_inputs, or leave them out with exclude."
    )
