"""Copy a block's figures out of its grid, refusing text and lines that are cut short."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array, Indices, Matrix, as_run, dense, is_sparse
from wassily.analysis.cores import on_every_core
from wassily.errors import InputError
from wassily.phrases import count_of, list_of, shorten
from wassily.readers.cells import BLANK, MARK, NIL, TEXT
from wassily.readers.grid import Grid
from wassily.tables.table import Note

_ROWS_AT_ONCE = 256
_MOST_MARKS = 1000


@dataclass(frozen=True, eq=False)
class BlockCells:
    """A block's figures, and what was odd about them."""

    values: Array
    census: "Counter[int]"
    marks: dict[tuple[int, int], str]


def block_cells(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> BlockCells:
    """Return a block's figures in Fortran order."""
    census: Counter[int] = Counter()
    marks: dict[tuple[int, int], str] = {}
    across = as_run(np.array(columns))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        down = list(rows[start : start + _ROWS_AT_ONCE])
        kinds = grid.kinds[as_run(np.array(down))][:, across]
        for kind in (BLANK, NIL, MARK, TEXT):
            census[kind] += int(np.count_nonzero(kinds == kind))
        if census[TEXT]:
            i, j = np.argwhere(kinds == TEXT)[0]
            raise _text_error(grid, down[i], columns[j], census[TEXT])
        if census[MARK]:
            for i, j in np.argwhere(kinds == MARK)[: _MOST_MARKS - len(marks)].tolist():
                marks[start + i, j] = grid.text(down[i], columns[j])
    check_lengths(grid, rows, columns, census[BLANK])
    return BlockCells(_figures(grid.numbers, np.array(rows), np.array(columns)), census, marks)


def _text_error(grid: Grid, row: int, column: int, count: int) -> InputError:
    text = shorten(grid.text(row, column))
    others = f" So do {count - 1} more cells." if count > 1 else ""
    return InputError(
        f'In {grid.title}, {grid.place(row, column)} holds the text "{text}" where a number '
        f'belongs.{others} Correct it, or say how to read it with marks = {{ "{text}" = 0 }}.'
    )


def _figures(numbers: Array, rows: Indices, columns: Indices) -> Array:
    """Copy a block into Fortran order: in tiles that stay in the cache, and on every core."""
    values = np.empty((len(rows), len(columns)), order="F")
    downs, acrosses = (
        [slice(k, k + _ROWS_AT_ONCE) for k in range(0, len(side), _ROWS_AT_ONCE)]
        for side in (rows, columns)
    )
    sources = [as_run(rows[down]) for down in downs]

    def copy(across: slice) -> None:
        strip = numbers[:, as_run(columns[across])]
        for down, source in zip(downs, sources, strict=True):
            values[down, across] = strip[source]

    on_every_core(copy, acrosses)
    return values


def per_unit(flows: Matrix, output: Array) -> dict[int, Array]:
    """Divide flows by output in place, and return the purchases of sectors that have no output."""
    if is_sparse(flows):
        counts = np.diff(flows.indptr)  # it is stored by columns
        buyers = np.flatnonzero((output == 0) & (counts > 0)).tolist()
        idle = {j: dense(flows[:, [j]]).ravel() for j in buyers}
        flows.data /= np.repeat(np.where(output == 0, np.inf, output), counts)
        return idle
    idle = {
        j: flows[:, j].copy() for j in np.flatnonzero(output == 0).tolist() if flows[:, j].any()
    }
    flows /= np.where(output == 0, np.inf, output)
    return idle


def check_lengths(grid: Grid, rows: Sequence[int], columns: Sequence[int], blanks: int) -> None:
    """Refuse a line of a text file that has lost fields, or gained some."""
    if grid.lengths is None:
        return
    lines, fields = (columns, rows) if grid.flipped else (rows, columns)
    lengths = grid.lengths[list(lines)]
    header_length = int(grid.lengths[: min(lines)].max(initial=0))
    missing = np.maximum(0, max(fields) + 1 - lengths)
    ends_file = grid.cut_short and max(lines) == len(grid.lengths) - 1
    is_cut = ends_file and lengths[np.argmax(lines)] < np.median(lengths)
    # Some programs drop a line's trailing blanks, but then the table has other blanks too.
    if missing.any() and (blanks <= missing.sum() or is_cut):
        raise _length_error(grid, lines[int(np.flatnonzero(missing)[-1])], header_length, "fewer")
    kinds = grid.kinds.T if grid.flipped else grid.kinds
    longer = np.array(lines)[lengths > header_length].tolist() if header_length else []
    longer = [line for line in longer if kinds[line, header_length:].any()]
    # Where most lines are longer, it is the header that lacks a field.
    if longer and len(longer) < len(lines) and 2 * len(longer) <= len(lines) + 1:
        raise _length_error(grid, longer[0], header_length, "more")


def _length_error(grid: Grid, line: int, header_length: int, comparison: str) -> InputError:
    assert grid.lengths is not None
    numbers = grid.column_numbers if grid.flipped else grid.row_numbers
    return InputError(
        f"Line {numbers[line] + 1} of {grid.title} has {comparison} fields ({grid.lengths[line]}) "
        f"than its header ({header_length}). The file may be truncated, or a separator may be "
        "missing or unquoted. Correct the line, or save the table again."
    )


def census_notes(cells: BlockCells) -> Iterator[Note]:
    """Yield the notes on the cells that held no number."""
    zeros = []
    if cells.census[BLANK]:
        zeros.append(count_of(cells.census[BLANK], "blank cell"))
    if cells.census[NIL]:
        zeros.append(count_of(cells.census[NIL], "dash or row of dots", "dashes or rows of dots"))
    if zeros:
        yield Note("interpreted", f"Read as zero in the block: {list_of(zeros)}.")
    marks_with_values = Counter(
        (text, cells.values[cell])
        for cell, text in cells.marks.items()
        if np.isfinite(cells.values[cell])
    )
    for (text, value), count in marks_with_values.items():
        places = count_of(count, "cell")
        if cells.census[MARK] > _MOST_MARKS:
            places = f"at least {places}"
        yield Note(
            "interpreted", f'The mark "{text}" was read as {value:g}, as the job says, in {places}.'
        )
