"""Search a sheet for tables, unless the very same sheet has been searched before."""

import hashlib

from wassily.job.schema import Location
from wassily.readers.grid import Grid
from wassily.readers.guessing.candidates import Candidate, on_sheet
from wassily.readers.layout.nils import may_be_settled
from wassily.readers.long.listing import Listing
from wassily.readers.sheets import views
from wassily.recall import Memory

_CELLS_PER_SHEET = 10_000  # what is found on a sheet takes about as much memory as so many cells
SEARCHED_SHEETS = Memory[tuple[list[Candidate], list[Grid]]](2_000_000)
"""Each answer to a question reads the file again, and most find the same tables in it."""


def tables_on(
    sheet: Grid | Listing, at: Location, has_output: bool, seen: list[Grid]
) -> list[Candidate]:
    """Return the tables on a sheet, and add it to `seen`."""
    if isinstance(sheet, Listing):
        return on_sheet(views(at, sheet), at, has_output, seen)
    if not at.skip:  # only this key depends on which sheet the job names
        at = at.model_copy(update={"sheet": None})
    before = len(seen)
    tables, first_view = SEARCHED_SHEETS.recall(
        lambda: (_digest(sheet), repr(at), has_output),
        lambda: (on_sheet(views(at, sheet), at, has_output, seen), seen[before:]),
        _CELLS_PER_SHEET + sheet.kinds.size,
        lambda known: _stay_unchanged(known[0]),
    )
    seen[before:] = first_view
    return tables


def _stay_unchanged(tables: list[Candidate]) -> bool:
    """Say whether reading these tables leaves their grids as they are, so that they may be kept."""
    return not any(may_be_settled(table.grid) for table in tables)


def _digest(grid: Grid) -> bytes:
    digest = hashlib.sha256()
    for value in vars(grid).values():
        if value is grid.written:  # its numbers are in the array too
            for row in value.values():
                texts = [cell if isinstance(cell, str) else "" for cell in row]
                digest.update(repr(texts).encode(errors="backslashreplace"))
        elif hasattr(value, "tobytes"):
            digest.update(repr(value.shape).encode())
            digest.update(value.tobytes())
        else:
            digest.update(repr(value).encode(errors="backslashreplace"))
    return digest.digest()
