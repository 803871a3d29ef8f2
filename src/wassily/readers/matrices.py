"""Read a further matrix over the sectors of a table that is already known."""

from contextlib import suppress

import numpy as np

from wassily.errors import InputError
from wassily.job.location import OptionalLocation
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import SeveralTablesError
from wassily.readers.accounts.impostors import INVERSE
from wassily.readers.cells import NIL
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.candidates import on_sheet
from wassily.readers.guessing.choice import describe, picks
from wassily.readers.guessing.sectors import Sectors
from wassily.readers.layout.axes import Axis, pairings
from wassily.readers.layout.blocks import block_cells
from wassily.readers.sheets import sheets, views
from wassily.tables.table import Origin, SectorMatrix, Table

_SOUGHT_UP_TO = 1000  # sectors. No larger table comes in one file with its inverse
_READ_AGAIN_UP_TO = 1 << 20  # bytes of text. A workbook is parsed only once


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


def other_matrices(at: Location, table: Table) -> list[SectorMatrix]:
    """Return the matrices over the table's sectors in its own file that could be its inverse."""
    n, found = len(table.codes), list[SectorMatrix]()
    if not 1 < n <= _SOUGHT_UP_TO or not at.file.is_file():
        return []
    keys = ("file", "member", "encoding", "decimal", "marks", "transpose")
    plain = OptionalLocation(**{key: getattr(at, key) for key in keys})
    is_workbook = at.sheet is not None
    if not is_workbook and (table.origin.is_long or at.file.stat().st_size > _READ_AGAIN_UP_TO):
        return []
    with np.errstate(all="ignore"), suppress(InputError):
        for sheet in sheets(plain):
            if not (
                isinstance(sheet, Grid) and _may_hold_inverse(sheet, n, sheet.sheet == at.sheet)
            ):
                continue
            with suppress(InputError):
                for c in on_sheet(views(plain, sheet), plain, False, []):
                    with suppress(InputError):
                        is_own = (c.grid.sheet, c.block.extent) == (at.sheet, at.block)
                        if c.reading and c.size >= n and not is_own:
                            found.append(_in_table_order(c.reading.sectors, table))
    return found


def _may_hold_inverse(grid: Grid, n: int, holds_table: bool) -> bool:
    """Say quickly whether a sheet has room for an inverse, and figures of its size."""
    if np.count_nonzero(is_number(grid.kinds) | (grid.kinds == NIL)) < n * n * (0.25 + holds_table):
        return False
    figures = grid.numbers[grid.numbers > 0]
    return bool(figures.size) and any(
        np.count_nonzero(figures < scale) >= len(figures) / 4
        and (scale == 1 or np.count_nonzero((figures >= scale) & (figures < 2 * scale)) >= n / 2)
        and (holds_table or np.mean(figures < 10 * scale) > 0.7)
        for scale in (1, 100, 1000)
    )


def _in_table_order(sectors: Sectors, table: Table) -> SectorMatrix:
    grid, names = sectors.block.panel.grid, sectors.names
    matches = pairings(Axis.of(table.codes, table.labels), Axis.of(names.codes, names.labels))
    partner = matches[0].partners if matches else {}
    if missing := [code for i, code in enumerate(table.codes) if i not in partner]:
        raise InputError(
            f"The matrix in {grid.title} lacks the table's sectors {list_of(missing, 10)}. Check "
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
    )
    return SectorMatrix(cells.values, sectors.frame.precision, origin)
