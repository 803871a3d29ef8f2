"""Build the Table from a reading."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, as_run
from wassily.errors import InputError
from wassily.phrases import amount, counted, listed, shortened
from wassily.readers import limits
from wassily.readers.cells import AMBIGUOUS, BLANK, DECISIVE, MARK, NIL, TEXT
from wassily.readers.grid import Grid
from wassily.readers.layout.accounts import Line
from wassily.readers.layout.candidates import Candidate
from wassily.readers.layout.hints import INPUT_ROLES
from wassily.readers.layout.nature import Reading
from wassily.readers.layout.precision import precision_of
from wassily.readers.layout.sectors import Sectors
from wassily.readers.notes import extent_of, notes_on, output_range
from wassily.table import Note, Origin, Precision, Table

_ROWS_AT_ONCE = 256
_MOST_MARKS = 1000


@dataclass(frozen=True, eq=False)
class BlockCells:
    """A block's figures, and what was odd about them."""

    values: Array
    census: "Counter[int]"
    marks: dict[tuple[int, int], str]


def block_cells(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> BlockCells:
    """Return a block's figures in Fortran order, refusing text and lines that are cut short."""
    census: Counter[int] = Counter()
    marks: dict[tuple[int, int], str] = {}
    across = as_run(np.array(columns))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        down = list(rows[start : start + _ROWS_AT_ONCE])
        kinds = grid.kinds[as_run(np.array(down))][:, across]
        census.update(
            {kind: int(np.count_nonzero(kinds == kind)) for kind in (BLANK, NIL, MARK, TEXT)}
        )
        if census[TEXT]:
            i, j = np.argwhere(kinds == TEXT)[0]
            text = shortened(grid.text(down[i], columns[j]))
            others = f" So do {census[TEXT] - 1} more cells." if census[TEXT] > 1 else ""
            raise InputError(
                f'In {grid.title}, {grid.place(down[i], columns[j])} holds the text "{text}" '
                f"where a number belongs.{others} Correct it, or say how to read it with marks = "
                f'{{ "{text}" = 0 }}.'
            )
        for i, j in (
            np.argwhere(kinds == MARK)[: _MOST_MARKS - len(marks)].tolist() if census[MARK] else ()
        ):
            marks[start + i, j] = grid.text(down[i], columns[j])
    _check_lengths(grid, rows, columns, census[BLANK])
    return BlockCells(_figures(grid.numbers, np.array(rows), np.array(columns)), census, marks)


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

    with ThreadPoolExecutor(limits.THREADS) as pool:
        list(pool.map(copy, acrosses))
    return values


def _check_lengths(grid: Grid, rows: Sequence[int], columns: Sequence[int], blanks: int) -> None:
    """Refuse a line of a text file that has lost fields, or gained some."""
    if grid.lengths is None:
        return
    lines, fields = (columns, rows) if grid.flipped else (rows, columns)
    lengths = grid.lengths[list(lines)]
    missing = np.maximum(0, max(fields) + 1 - lengths)
    header = int(grid.lengths[: min(lines)].max(initial=0))
    kinds = grid.kinds.T if grid.flipped else grid.kinds
    is_cut = (
        grid.cut_short
        and max(lines) == len(grid.lengths) - 1
        and lengths[np.argmax(lines)] < np.median(lengths)
    )
    # Some programs drop a line's trailing blanks, but then the table has other blanks too.
    if missing.any() and (blanks <= missing.sum() or is_cut):
        line, problem = lines[int(np.flatnonzero(missing)[-1])], "fewer"
    elif (
        header
        and (long := [k for k in np.array(lines)[lengths > header] if kinds[k, header:].any()])
        and len(long) < len(lines) / 2 + 0.6
        and len(long) < len(lines)
    ):
        line, problem = long[0], "more"
    else:
        return
    number = (grid.column_numbers if grid.flipped else grid.row_numbers)[line] + 1
    raise InputError(
        f"Line {number} of {grid.title} has {problem} fields ({grid.lengths[line]}) than its "
        f"header ({header}). The file may be truncated, or a separator may be missing or "
        "unquoted. Correct the line, or save the table again."
    )


def doubtful_number(reading: Reading) -> tuple[int, int] | None:
    """Return a cell such as 1,234 whose reading no other cell of the table bears out."""
    block, grid = reading.sectors.block, reading.sectors.block.panel.grid
    if grid.decimal is None:
        return None
    lines = [
        line
        for line in [*reading.inputs, *reading.uses, reading.output]
        if line and line.position is not None
    ]
    rows = [*reading.sectors.rows, *(line.position or 0 for line in lines if line.side == "row")]
    columns = [
        *reading.sectors.columns,
        *(line.position or 0 for line in lines if line.side == "column"),
    ]
    kinds = block.panel.grid.kinds[np.ix_(rows, columns)]
    if (kinds == DECISIVE).any() or not (kinds == AMBIGUOUS).any():
        return None
    i, j = np.argwhere(kinds == AMBIGUOUS)[0]
    return rows[i], columns[j]


def assemble(reading: Reading, vectors: pd.DataFrame, passed_over: Sequence[Candidate]) -> Table:
    """Return the table. Vectors from a file replace the table's own output and final demand."""
    sectors, grid = reading.sectors, reading.sectors.block.panel.grid
    limits.require_at_most(len(sectors.rows), limits.MAX_SECTORS, "sectors", grid.title)
    _check_codes(sectors)
    cells = block_cells(grid, sectors.rows, sectors.columns)
    if (
        reading.output is not None
        and reading.output.side == "row"
        and reading.output.position is not None
    ):
        _check_lengths(
            grid,
            [sectors.rows[0], reading.output.position],
            sectors.columns,
            0 if grid.cut_short else 1 << 60,
        )
    notes = [*notes_on(reading, passed_over), *_census_notes(cells)]
    output = None if reading.output is None else reading.output.values.copy()
    demand = _frame(reading.uses, sectors)
    if len(vectors.columns):
        notes.append(Note("found", f"From the vectors file: {listed(vectors.columns, 12)}."))
        output = vectors["output"].to_numpy(copy=True) if "output" in vectors else output
        if "final_demand" in vectors:
            demand = vectors[["final_demand"]].set_axis(demand.index)
    for i in np.flatnonzero(output < 0)[:1] if output is not None else ():
        raise InputError(
            f"In {grid.title}, {sectors.names.codes[i]} has a negative output "
            f"({amount(output[i])}). "  # type: ignore[index]
            f'Correct it, or leave the sector out with exclude = ["{sectors.names.codes[i]}"].'
        )
    matrix, idle = cells.values, {}
    totals = [
        line
        for line in reading.books.inputs.lines
        if line not in reading.inputs
        and line is not reading.output
        and not line.optional
        and (
            line.role in (*INPUT_ROLES, "intermediate")
            or (
                line.hint.total
                and line.role != "supply"
                and reading.books.inputs.repeats_base(line)
            )
        )
    ]
    inputs = _frame([*reading.inputs, *totals], sectors)
    if reading.nature == "flows":
        assert output is not None
        for sector in np.flatnonzero(output == 0).tolist():
            if matrix[:, sector].any():
                idle[sector] = matrix[:, sector].copy()
        with np.errstate(all="ignore"):
            matrix /= np.where(output == 0, np.inf, output)
    else:
        if reading.per != 1:
            matrix /= reading.per
        inputs = inputs.mul((1 if output is None else output) / reading.per, axis=0)
    satellites = _frame(
        [line for line in reading.books.inputs.lines if line.role == "satellite"], sectors
    )
    for name in vectors.columns.difference(["output", "final_demand"], sort=False):
        satellites[name] = vectors[name].to_numpy()
    lines = [*reading.inputs, *totals, *reading.uses]
    names = [*inputs.columns, *_frame(reading.uses, sectors).columns]
    summed: Literal["rows", "columns"] | None = None
    twin = None
    if reading.nature == "flows" and reading.evidence is not None and "output" not in vectors:
        if reading.evidence.line.position is None:
            summed = "columns" if reading.evidence.line.side == "row" else "rows"
        else:
            twin = reading.evidence.twin
    precision = sectors.precision
    output_precision = Precision() if output is None else precision_of(output)
    if reading.nature == "flows" and reading.output is not None and "output" not in vectors:
        output_precision = Precision(_rounding(reading, [reading.output]), precision.relative)
    return Table(
        codes=tuple(sectors.names.codes),
        labels=tuple(sectors.names.labels),
        kind="flows"
        if reading.nature == "flows"
        else "transition"
        if reading.nature == "transition"
        else "coefficients",
        matrix=matrix,
        origin=_origin(reading, notes, cells, "output" in vectors),
        output=output,
        output_name=reading.output.name
        if reading.output and reading.output.position is not None
        else "output",
        output_summed_from=summed,
        second_output=None if twin is None else twin.values,
        final_demand=demand,
        primary_inputs=inputs.iloc[:, : len(reading.inputs)],
        input_totals=inputs.iloc[:, len(reading.inputs) :],
        satellites=satellites,
        roles={name: line.role for name, line in zip(names, lines, strict=True) if line.role},
        line_labels={
            name: line.label for name, line in zip(names, lines, strict=True) if line.label
        },
        regions=None if sectors.names.regions is None else tuple(sectors.names.regions),
        idle_inputs=idle,
        precision=Precision(precision.absolute / reading.per, precision.relative),
        output_precision=output_precision,
        demand_error=precision_of(demand.to_numpy()).absolute
        if "final_demand" in vectors
        else _rounding(reading, reading.uses),
        input_error=_rounding(reading, reading.inputs),
    )


def _rounding(reading: Reading, lines: Sequence[Line]) -> float:
    """Return the rounding error of a sum of lines, which may be printed more coarsely than the
    block."""
    return sum(max(line.error, reading.sectors.precision.absolute) for line in lines) / reading.per


def _check_codes(sectors: Sectors) -> None:
    repeated = [code for code, count in Counter(sectors.names.codes).items() if count > 1]
    if repeated:
        raise InputError(
            f"In {sectors.block.panel.grid.title}, the code {listed(map(repr, repeated))} is a "
            "duplicate. Give each sector a code of its own."
        )


def _frame(lines: Sequence[Line], sectors: Sectors) -> pd.DataFrame:
    columns: dict[str, Array] = {}
    for line in lines:
        options = (line.name, line.label, *(f"{line.name} ({k})" for k in range(2, len(lines) + 2)))
        columns[next(name for name in options if name and name not in columns)] = line.values
    return pd.DataFrame(columns, index=pd.Index(sectors.names.codes, name="code", dtype="str"))


def _census_notes(cells: BlockCells) -> Iterator[Note]:
    zeros = [
        counted(cells.census[kind], noun, plural)
        for kind, noun, plural in (
            (BLANK, "blank cell", None),
            (NIL, "dash or row of dots", "dashes or rows of dots"),
        )
        if cells.census[kind]
    ]
    if zeros:
        yield Note("interpreted", f"Read as zero in the block: {listed(zeros)}.")
    read = Counter(
        (text, cells.values[cell])
        for cell, text in cells.marks.items()
        if np.isfinite(cells.values[cell])
    )
    for (text, value), count in read.items():
        yield Note(
            "interpreted",
            f'The mark "{text}" was read as {value:g}, as the job says, in '
            f"{'at least ' * (cells.census[MARK] > _MOST_MARKS)}{counted(count, 'cell')}.",
        )


def _origin(
    reading: Reading, notes: list[Note], cells: BlockCells, output_is_elsewhere: bool
) -> Origin:
    block, line = reading.sectors.block, reading.output
    places = block.panel.grid.addresses_only()
    rows, columns = reading.sectors.rows, reading.sectors.columns
    position, is_row = (line.position, line.side == "row") if line else (None, True)

    def output_cell(sector: int) -> str:
        if position is None or output_is_elsewhere:
            return ""
        return places.place(*((position, columns[sector]) if is_row else (rows[sector], position)))

    pins = {
        **places.pins,
        "kind": reading.nature,
        "block": extent_of(reading.sectors),
        "output": output_range(reading),
    }
    if places.source_line and line and position is not None:
        pins["output"] = line.name
    if block.select:
        pins["select"] = dict(block.select)
    return Origin(
        name=places.title,
        notes=tuple(notes),
        pins={key: value for key, value in pins.items() if value is not None},
        cell=lambda row, column: places.place(rows[row], columns[column]),
        output_cell=output_cell,
        marks=cells.marks,
        is_long=places.source_line is not None,
        column_codes=tuple(reading.sectors.names.column_codes),
        left_out=(*reading.sectors.excluded, *reading.sectors.parents),
    )
