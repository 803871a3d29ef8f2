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
_KNOWN = Memory[tuple[list[Candidate], list[Grid]]](2_000_000)


def tables_on(
    sheet: Grid | Listing, at: Location, has_output: bool, seen: list[Grid]
) -> list[Candidate]:
    """Return the tables on a sheet, and add it to `seen`."""
    if isinstance(sheet, Listing):
        return on_sheet(views(at, sheet), at, has_output, seen)
    before = len(seen)
    tables, first_view = _KNOWN.recall(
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
        if hasattr(value, "tobytes"):
            digest.update(repr(value.shape).encode())
            digest.update(value.tobytes())
        else:
            digest.update(repr(value).encode(errors="backslashreplace"))
    return digest.digest()
