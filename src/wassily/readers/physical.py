"""Mark a table whose rows have their own units, or ask if one that seems to is not called so."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import TableSource
from wassily.phrases import list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.reading import Reading
from wassily.readers.grid import Grid
from wassily.readers.layout.precision import row_errors
from wassily.readers.layout.sheet_block import SheetBlock
from wassily.readers.layout.units import sector_units
from wassily.readers.lists.remarks import Remarks
from wassily.readers.row_units import without_units
from wassily.readers.sheets import sheets
from wassily.readers.supply_use.squares import Square
from wassily.readers.unit_words import is_unit, unit_key
from wassily.tables.table import Note, Precision, Table

Load = Callable[[TableSource, Remarks], Table | Square]

_LARGEST_FILE_READ_AGAIN = 1 << 20
"""Bytes. A larger file that is refused is not read a second time, to look for units."""


def with_units_of_sheet(table: Table, reading: Reading) -> Table:
    """Return a sheet's table with its sectors' units, as `with_units` does."""
    block = reading.block
    if not isinstance(block, SheetBlock) or _columns_add_up(reading):
        return table
    if reading.is_physical:
        return with_units(table, reading, sector_units(block.layout))
    try:
        units = sector_units(replace(block.layout, grid=without_units(block.layout.grid)))
    except InputError:
        return table
    return with_units(table, reading, [unit if is_unit(unit) else "" for unit in units])


def with_units(table: Table, reading: Reading, units: Sequence[str]) -> Table:
    """Return the table with its sectors' units, unless its columns show that all have one."""
    if _columns_add_up(reading) or table.kind == "transition":
        return table
    table = replace(table, units=tuple(units) if any(units) else ())
    if not reading.is_physical:
        return table
    figures = [table.final_demand.to_numpy(dtype=float)]
    if reading.kind == "flows":
        figures.append(table.block)
    if table.output is not None and table.output_summed_from is None:
        figures.append(table.output[:, None])
    return replace(
        table,
        is_physical=True,
        row_errors=row_errors(np.column_stack(figures)),
        precision=Precision(),
        output_precision=Precision(),
        demand_error=0.0,
        input_error=0.0,
        origin=table.origin.with_notes(_note_on_units(table)),
    )


def _columns_add_up(reading: Reading) -> bool:
    return reading.account is not None and reading.account.inputs.closes


def _note_on_units(table: Table) -> Note:
    text = "Each row has its own unit, as the job says, so nothing is added down a column."
    if not table.units:
        return Note("interpreted", f"{text} The file does not name the units.")
    return Note("interpreted", f"{text} The units: {_list_units(table)}.")


def _list_units(table: Table) -> str:
    """List each different unit with the first sector that has it."""
    first_sectors: dict[str, str] = {}
    for code, unit in zip(table.codes, table.units, strict=True):
        first_sectors.setdefault(shorten(unit, 40) or "none given", shorten(code, 40))
    return list_of((f"{unit} for {code}" for unit, code in first_sectors.items()), 6)


def load_in_its_units(load: Load, source: TableSource, remarks: Remarks) -> Table | Square:
    """Return a job's own table, or ask if its rows have unlike units and the job is silent."""
    try:
        table = load(source, remarks)
    except InputError as error:
        in_own_units = None if source.physical is not None else _read_as_physical(load, source)
        if in_own_units is None or not _has_unlike_units(in_own_units):
            raise
        raise _question(in_own_units) from error
    if source.physical and not (isinstance(table, Table) and table.is_physical):
        raise InputError(
            f"physical = true needs a symmetric input-output table, and {source.file.name} holds "
            "none. Remove physical, or give a table of products by products."
        )
    if isinstance(table, Table):
        ask_if_units_differ(table, source, remarks)
    return table


def ask_if_units_differ(table: Table, source: TableSource, remarks: Remarks) -> None:
    """Stop if a table's sectors have unlike units, and the job does not say what that means."""
    if source.physical is None and _has_unlike_units(table):
        remarks.ask(_question(table))


def _has_unlike_units(table: Table) -> bool:
    """Say whether the sectors' units differ. Coal in tonnes and steel in tonnes can be added."""
    return len({unit_key(unit) for unit in set(table.units)}) > 1


def _read_as_physical(load: Load, source: TableSource) -> Table | None:
    """Return what a refused file holds in physical units, if it names any and can be read so."""
    with suppress(InputError, OSError):
        if source.file.is_dir() or _names_a_unit(source):
            table = load(source.model_copy(update={"physical": True}), Remarks())
            return table if isinstance(table, Table) else None
    return None


def _names_a_unit(source: TableSource) -> bool:
    if source.file.stat().st_size > _LARGEST_FILE_READ_AGAIN:
        return False
    grids = (sheet for sheet in sheets(source) if isinstance(sheet, Grid))
    return any(is_unit(unit) for grid in grids for unit in without_units(grid).units.values())


def _question(table: Table) -> QuestionError:
    return QuestionError(
        f"The rows of {table.origin.name} are in unlike units ({_list_units(table)}), so its "
        "columns cannot be added up, and it has no output multipliers. If the figures are all in "
        "one unit after all, set physical = false.",
        [PossibleAnswer({"physical": True}, "Each row has its own unit.")],
    )
