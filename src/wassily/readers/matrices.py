"""Read a further matrix over the sectors of a table that is already known."""

import numpy as np

from wassily.errors import InputError
from wassily.job.files import SeveralTablesError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.accounts.impostors import INVERSE
from wassily.readers.blocks import block_cells
from wassily.readers.candidates import on_sheet
from wassily.readers.choice import describe, picks
from wassily.readers.layout.axes import Axis, pairings
from wassily.readers.layout.sectors import Sectors
from wassily.readers.sheets import sheets, views
from wassily.table import Origin, SectorMatrix, Table


def read_matrix(at: Location, table: Table, key: str, is_inverse: bool = False) -> SectorMatrix:
    """Return the square matrix that a job key names."""
    plain = at.model_copy(update={"exclude": (), "kind": None, "output": None})
    with np.errstate(all="ignore"):
        found = [
            c for sheet in sheets(plain) for c in on_sheet(views(plain, sheet), plain, False, [])
        ]
    found = [c for c in found if not c.is_faint or len(table.codes) == 1]
    impostors = [(c, c.reading.impostor) for c in found if c.reading and is_inverse]
    found = [c for c, impostor in impostors if impostor and impostor.what == INVERSE] or found
    if len(found) > 1:
        raise SeveralTablesError(at.file.name, [(picks(c, found), describe(c)) for c in found], key)
    if not found or found[0].reading is None:
        raise (found and found[0].error) or InputError(
            f"{at.file.name} holds no square matrix. Check the sheet and block of {key}."
        )
    return _in_table_order(found[0].reading.sectors, table)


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
    pins = {**grid.pins, "block": sectors.extent}
    origin = Origin(
        grid.title,
        pins={key: value for key, value in pins.items() if value is not None},
        cell=lambda row, column: places.place(rows[row], columns[column]),
        marks=cells.marks,
    )
    return SectorMatrix(cells.values, sectors.frame.precision, origin)
