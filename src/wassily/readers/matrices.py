"""Read a further matrix over the sectors of a table that is already known."""

from dataclasses import dataclass

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.assembly import block_cells
from wassily.readers.layout.axes import Axis, pairings
from wassily.readers.layout.candidates import candidates
from wassily.readers.layout.choice import SeveralTablesError, describe
from wassily.readers.layout.sectors import Sectors, find_sectors
from wassily.readers.notes import extent_of
from wassily.readers.sheets import sheets, views
from wassily.table import Origin, Precision, Table


@dataclass(frozen=True, eq=False)
class SectorMatrix:
    """A matrix in the order of a table's sectors."""

    values: Array
    precision: Precision
    origin: Origin


def read_matrix(at: Location, table: Table, key: str, nature: str = "") -> SectorMatrix:
    """Return the square matrix that a job key names. Among several, that of this nature is
    taken."""
    plain = at.model_copy(update={"exclude": (), "kind": None, "output": None})
    with np.errstate(all="ignore"):
        found = [
            c
            for sheet in sheets(plain)
            for c in next(
                filter(None, (candidates(grid, plain) for grid in views(plain, sheet))), []
            )
            if not c.is_faint or len(table.codes) == 1
        ]
        if len(found) > 1:
            found = [c for c in found if c.reading and c.reading.nature == nature] or found
        if len(found) > 1:
            choices = [
                ({"sheet": c.grid.sheet, "block": c.block.extent if c.block else None}, describe(c))
                for c in found
            ]
            choices = [({k: v for k, v in pins.items() if v}, note) for pins, note in choices]
            raise SeveralTablesError(at.file.name, choices, key)
        if not found or found[0].block is None:
            raise (found and found[0].error) or InputError(
                f"{at.file.name} holds no square matrix. Check the sheet and block of {key}."
            )
        sectors = find_sectors(found[0].block, ())
    return _in_table_order(sectors, table)


def _in_table_order(sectors: Sectors, table: Table) -> SectorMatrix:
    grid, names = sectors.block.panel.grid, sectors.names
    matches = pairings(Axis.of(table.codes, table.labels), Axis.of(names.codes, names.labels))
    partner = matches[0].partners if matches else {}
    if missing := [code for i, code in enumerate(table.codes) if i not in partner]:
        raise InputError(
            f"The matrix in {grid.title} lacks the table's sectors {listed(missing, 10)}. Check "
            "that it belongs to this table."
        )
    pairs = [sectors.block.pairs[partner[i]] for i in range(len(table.codes))]
    rows, columns = (list(side) for side in zip(*pairs, strict=True))
    cells, places = block_cells(grid, rows, columns), grid.addresses_only()
    pins = {**grid.pins, "block": extent_of(sectors)}
    origin = Origin(
        grid.title,
        pins={key: value for key, value in pins.items() if value is not None},
        cell=lambda row, column: places.place(rows[row], columns[column]),
        marks=cells.marks,
    )
    return SectorMatrix(cells.values, sectors.precision, origin)
