"""Read a table that is kept as several files, as EXIOBASE 3, Eora26, pymrio and MARIO save it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.folders import FilesByRole
from wassily.job.schema import TableSource
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.array_block import ArrayBlock, sums_of
from wassily.readers.accounts.assembly import assemble
from wassily.readers.accounts.block import Figures
from wassily.readers.accounts.checking import reading_of, require_symmetric
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.directions import BY_ROWS
from wassily.readers.accounts.implied import required_output
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import margins_of
from wassily.readers.accounts.named import named_lines
from wassily.readers.accounts.notes import line_names
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.sides import side_error
from wassily.readers.folders.folder import Folder, open_folder
from wassily.readers.folders.lines import (
    as_added,
    columns_in,
    doubts_on_blanks,
    notes_on_files,
    per_unit_of,
    rows_in,
)
from wassily.readers.folders.parts import Key, code_of
from wassily.readers.folders.supply_use import derived_from_folder
from wassily.readers.folders.units import flow_units, product_units
from wassily.readers.layout.blocks import block_cells, census_notes
from wassily.readers.layout.names import Names
from wassily.readers.layout.precision import block_precision, precision_of
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import Vectors, with_satellites
from wassily.readers.physical import with_units
from wassily.readers.vocabulary import INPUT_ROLES, Hint, fold
from wassily.tables.table import Note, Origin, Table

_KEYS_OF_ANY_FOLDER = (
    *("file", "member", "kind", "encoding", "decimal", "marks", "vectors"),
    *("flows", "exports", "re_exports", "inventories", "inverse", "physical"),
)
_KEYS_OF_A_SYMMETRIC_TABLE = ("skip", "value_added", "taxes", "imports_line", "satellites")
_MAX_INPUTS_IN_EXTENSION = 50
"""A longer file is one of emissions and the like, which is searched for inputs by name alone."""
_NO_TRANSPOSING = "Its files cannot be transposed. Save it with the sellers in its rows."


class _Margins(NamedTuple):
    """The lines round the main matrix. Beside coefficients, the inputs are per unit of output."""

    output: Line | None
    demand: list[Line]
    inputs: list[Line]
    satellites: list[Line]
    skipped: list[Line]


def read_folder(
    source: TableSource, files: FilesByRole, remarks: Remarks, may_be_rough: bool
) -> Table:
    """Return the table, with its final demand, primary inputs and satellites."""
    if source.transpose:
        raise InputError(f"{source.file.name} is a table in several files. {_NO_TRANSPOSING}")
    folder = open_folder(source, files)
    kind = "coefficients" if folder.core_role == "coefficients" else "flows"
    if source.kind not in (None, kind):
        remarks.ask(InputError(f"The files of {folder.name} give {kind}. Remove kind."))
    if folder.core_role.startswith("use"):
        _refuse_other_keys(source, _KEYS_OF_ANY_FOLDER)
        return derived_from_folder(folder, source.vectors, remarks)
    _refuse_other_keys(source, (*_KEYS_OF_ANY_FOLDER, *_KEYS_OF_A_SYMMETRIC_TABLE))
    sectors = folder.sectors("row")
    bare_block = _bare_block(folder, sectors)
    margins = _margins(folder, sectors, bare_block)
    reading = _reading(_with_margins(bare_block, margins, folder), margins, folder)
    if source.transpose is None:
        _require_columns_to_buy(reading, remarks)
    require_symmetric(reading, source, remarks, may_be_rough)
    table = _with_satellite_lines(assemble(reading, Vectors(), ()), reading, margins.satellites)
    corner = {line.name: line.final_users for line in reading.inputs if line.final_users}
    origin = replace(table.origin, pins={"kind": table.kind}, corner=corner)
    table = replace(table, origin=origin, flow_units=flow_units(folder, sectors))
    table = with_units(table, reading, product_units(folder, sectors))
    return with_satellites(table, source.vectors, remarks)


def _refuse_other_keys(source: TableSource, allowed: Sequence[str]) -> None:
    """Refuse the keys that say what the files say themselves."""
    unset = TableSource(file=source.file, transpose=source.transpose)
    keys = [key for key, value in source if key not in allowed and value != getattr(unset, key)]
    if keys:
        raise InputError(
            f"{source.file.name} is a table in several files, which say where everything is. "
            f"Remove {list_of(keys)}."
        )


def _bare_block(folder: Folder, sectors: Sequence[Key]) -> ArrayBlock:
    """Return the main matrix, as yet with no lines round it."""
    core = folder.core
    rows = list(core.rows)
    columns = core.places("column", sectors)
    cells = block_cells(core.grid, rows, columns)
    codes = [code_of(key) for key in sectors]
    regions = [key[0] for key in sectors] if len(sectors[0]) > 1 else None
    places = core.grid.addresses_only()

    def address(row: int, column: int) -> str:
        return f"{places.name}, {places.place(rows[row], columns[column])}"

    return ArrayBlock(
        title=folder.name,
        where=core.grid.title,
        words="",
        names=Names(codes, [key[-1] for key in sectors], codes, regions, 0),
        precision=block_precision(core.grid, rows, columns),
        sums=sums_of(cells.values),
        lines=(),
        excluded_sums={},
        cells=Figures(cells.values, list(census_notes(cells)), cells.marks),
        place=Origin(folder.name, cell=address),
    )


def _margins(folder: Folder, sectors: Sequence[Key], block: ArrayBlock) -> _Margins:
    """Return the lines in the other files, sorted by the roles that the files and the job give."""
    at = folder.at
    every_use = [as_added(line) for line in columns_in(folder, "demand", sectors)]
    demand = _other_than(every_use, at.skip)
    output_line = _output(folder, sectors, block.cells.values, demand)
    output = None if output_line is None else output_line.values
    inputs = rows_in(folder, "inputs", sectors, output, every_use)
    satellites = rows_in(folder, "satellites", sectors, output, every_use)
    rows = [*inputs, *satellites]
    skipped = named_lines([*every_use, *rows], at.skip, "skip", folder.name)
    stated_satellites = named_lines(rows, at.satellites, "satellites", folder.name)
    if not (inputs or at.has_row_units):
        inputs = _inputs_among(_other_than(satellites, at.skip), block, output, folder)
    satellites = [
        line
        for line in _other_than(rows, at.skip)
        if line in stated_satellites or line not in inputs
    ]
    inputs = [as_added(line) for line in _other_than(inputs, (*at.skip, *at.satellites))]
    if folder.core_role == "coefficients":
        inputs = [per_unit_of(line, output) for line in inputs]
    return _Margins(output_line, demand, inputs, satellites, skipped)


def _other_than(lines: Sequence[Line], names: Sequence[str]) -> list[Line]:
    folded = set(map(fold, names))
    return [line for line in lines if fold(line.name) not in folded]


def _output(
    folder: Folder, sectors: Sequence[Key], matrix: Array, demand: Sequence[Line]
) -> Line | None:
    """Return the output that the folder gives, or else that which its final demand requires."""
    is_flows = folder.core_role == "flows"
    printed = columns_in(folder, "output", sectors)
    if printed:
        error = precision_of(printed[0].values).absolute
        return replace(printed[0], name="output", hint=Hint("output"), error=error)
    if not demand:
        if is_flows:
            raise InputError(
                f"{folder.name} has flows, but no file of output or final demand. Save it whole."
            )
        return None
    total = np.sum([line.values for line in demand], axis=0)
    output = np.nansum(matrix, axis=1) + total if is_flows else required_output(matrix, total)
    if output is None:
        return None
    count = len(sectors) + len(demand)
    return Line(BY_ROWS, BY_ROWS, "column", output, Hint("output"), count=count)


def _inputs_among(
    satellites: Sequence[Line], block: ArrayBlock, output: Array | None, folder: Folder
) -> list[Line]:
    """Return the satellites that the job names as inputs, or that take each column up to output.

    pymrio has no matrix of primary inputs, and keeps value added among the satellites.
    """
    at = folder.at
    unnamed = _other_than(satellites, (*at.value_added, *at.taxes, *at.imports_line))
    named = [line for line in satellites if line not in unnamed]
    eligible = _other_than(satellites, at.satellites)
    likely = [line for line in eligible if line.role in INPUT_ROLES or line in named]
    files = {line.cells[0] for line in likely if line.cells}
    in_same_files = [line for line in eligible if line.cells and line.cells[0] in files]
    scale = np.ones(block.size) if output is None else output
    purchases = block.sums["row"]
    if folder.core_role == "coefficients":
        purchases = replace(purchases, values=purchases.values * scale)
    output_line = Line("output", "", "row", scale)
    closing = Direction(purchases, likely, block.precision).close(output_line)
    if not closing.is_exact and len(in_same_files) <= _MAX_INPUTS_IN_EXTENSION:
        fuller = Direction(purchases, in_same_files, block.precision).close(output_line)
        if fuller.is_exact:
            closing = fuller
    if not closing.closes:
        return named
    return [line for line in eligible if line in closing.signs or line in named]


def _with_margins(block: ArrayBlock, margins: _Margins, folder: Folder) -> ArrayBlock:
    """Return the block with the lines that are in its accounts. The satellites are in none."""
    lines = [*margins.inputs, *margins.demand]
    if margins.output is not None:
        lines.append(margins.output)
    notes = list(notes_on_files(folder, margins.satellites))
    if margins.skipped:
        notes.append(Note("left out", f"Skipped by the job: {line_names(margins.skipped)}."))
    doubts = tuple(doubts_on_blanks(margins.satellites))
    place = replace(block.place, notes=tuple(notes), doubts=doubts)
    return replace(block, lines=lines, place=place)


def _reading(block: ArrayBlock, margins: _Margins, folder: Folder) -> Reading:
    """Return the reading in which every line has the role that its file gives it."""
    roles = {
        "output": None if margins.output is None else margins.output.name,
        "final_demand": tuple(line.name for line in margins.demand),
        "skip": (),
        "satellites": (),
        "transpose": False,
    }
    if folder.names("inputs") or folder.names("inputs per unit"):
        roles["primary_inputs"] = tuple(line.name for line in margins.inputs)
    keys = folder.at.model_copy(update=roles)
    # The file's name gives the kind too, but a stated kind would spare it the test for an inverse.
    reading = reading_of(block, keys)
    is_as_named = reading.kind == folder.core_role and reading.fault is None
    if is_as_named or (reading.wrong_kind is not None and reading.wrong_kind.is_titled):
        return reading
    return reading_of(block, keys.model_copy(update={"kind": folder.core_role}))


def _require_columns_to_buy(reading: Reading, remarks: Remarks) -> None:
    """Refuse a table whose names show it to lie on its side, whatever its files are called."""
    directions = replace(reading.directions, inputs=replace(reading.directions.inputs, named=()))
    error = side_error(reading.block.title, directions, reading.kind == "flows")
    if error is not None:
        answer = PossibleAnswer({"transpose": False}, "The columns are the buyers")
        remarks.ask(QuestionError(f"{error} {_NO_TRANSPOSING}", [answer]))


def _with_satellite_lines(table: Table, reading: Reading, satellites: Sequence[Line]) -> Table:
    """Return the table with these satellites, and with what its final users have of them."""
    codes = table.codes, table.codes
    margins = margins_of(reading.directions.inputs, (), reading.uses, codes, satellites=satellites)
    margins = replace(table.margins, satellites=margins.satellites, final_users=margins.final_users)
    return replace(table, margins=margins)
