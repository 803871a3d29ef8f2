"""Read a further matrix over the sectors of a table that is already known."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.location import OptionalLocation
from wassily.job.schema import Location, PublishedInverse
from wassily.phrases import list_of
from wassily.questions import SeveralTablesError, asking_about
from wassily.readers.accounts.wrong_kinds import INVERSE
from wassily.readers.cells import NIL
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.candidates import Candidate, on_sheet
from wassily.readers.guessing.choice import describe, picks
from wassily.readers.guessing.evidence import paired_by_position
from wassily.readers.guessing.sectors import Sectors
from wassily.readers.layout.axes import Axis, pairings
from wassily.readers.layout.blocks import block_cells
from wassily.readers.lists.keys import (
    FILE_KEYS,
    refuse_excluded_sectors,
    refuse_other_keys,
    require_skipped_lines,
)
from wassily.readers.lists.names import code_book
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.totals import TotalsCheck, may_be_total, totals_around
from wassily.readers.queries import require_order_of_source
from wassily.readers.sheets import sheets, views
from wassily.readers.vocabulary import Side
from wassily.tables.table import Origin, SectorMatrix, Table

_MAX_SECTORS_SOUGHT = 1000  # no larger table comes in one file with its inverse
_MAX_BYTES_READ_AGAIN = 1 << 20  # of text. A workbook is parsed only once
_MAX_LINES_AWAY = 4  # from a block, for its labels and for its totals
_SCALES = (1, 100, 1000)


def read_matrix(at: Location, table: Table, key: str, remarks: Remarks) -> SectorMatrix:
    """Return the square matrix that a job key names. A published inverse is left unscaled."""
    is_inverse = isinstance(at, PublishedInverse)
    keys = [*FILE_KEYS, "select", "align", "exclude", "scale"]
    if at.kind != "flows":
        keys.append("kind")
    refuse_other_keys(at, keys, f"{key}, which is a square of coefficients", remarks)
    refuse_excluded_sectors(at, list(filter(code_book(table).has, at.exclude)), remarks)
    with asking_about(at, remarks.answers):
        sectors = _find_square(at, table, key, is_inverse)
        require_order_of_source(at, bool(paired_by_position(sectors.block)))
        matrix = _in_table_order(sectors, table)
        require_skipped_lines(sectors.block.panel.grid, at)
        _check_totals(sectors, at, remarks)
    if is_inverse or at.scale is None:
        return matrix
    precision = replace(matrix.precision, absolute=matrix.precision.absolute / at.scale)
    return replace(matrix, values=matrix.values / at.scale, precision=precision)


def _find_square(at: Location, table: Table, key: str, is_inverse: bool) -> Sectors:
    plain = at.model_copy(update={"exclude": (), "kind": None, "output": None, "scale": None})
    candidates = []
    with np.errstate(all="ignore"):
        for sheet in sheets(plain):
            candidates += on_sheet(views(plain, sheet), plain, False, [])
    if len(table.codes) > 1:
        candidates = [candidate for candidate in candidates if not candidate.is_faint]
    if is_inverse:
        candidates = list(filter(_looks_like_inverse, candidates)) or candidates
    if len(candidates) > 1:
        tables = [(picks(candidate, candidates), describe(candidate)) for candidate in candidates]
        raise SeveralTablesError(at.file.name, tables, key)
    if candidates and candidates[0].reading is not None:
        return candidates[0].reading.sectors
    if candidates and candidates[0].error is not None:
        raise candidates[0].error
    raise InputError(f"{at.file.name} holds no square matrix. Check the sheet and block of {key}.")


def _looks_like_inverse(candidate: Candidate) -> bool:
    if candidate.reading is None or candidate.reading.wrong_kind is None:
        return False
    return candidate.reading.wrong_kind.what == INVERSE


def _check_totals(sectors: Sectors, at: Location, remarks: Remarks) -> None:
    """Check the totals beside a square. It lacks no line, so any other sum is only noted."""
    grid = sectors.block.panel.grid
    rows = [row for row, _ in sectors.block.pairs]
    columns = [column for _, column in sectors.block.pairs]
    names: dict[Side, dict[int, str]] = {
        "row": _total_rows(grid, rows, columns),
        "column": _total_rows(grid.transposed(), columns, rows),
    }
    totals = totals_around({"row": rows, "column": columns}, names, {"row": (), "column": ()})
    totals = [replace(total, must_add_up=False) for total in totals]
    TotalsCheck.of_matrix(grid, rows, columns).run(totals, at, remarks)


def _total_rows(grid: Grid, rows: list[int], columns: list[int]) -> dict[int, str]:
    """Return the name of each row in or under a block that is called a total."""
    last_row = min(max(rows) + _MAX_LINES_AWAY, len(grid.kinds) - 1)
    label_columns = range(max(0, min(columns) - _MAX_LINES_AWAY), min(columns))
    names = {}
    for row in sorted(set(range(min(rows), last_row + 1)) - set(rows)):
        for column in label_columns:
            if may_be_total(grid.text(row, column)):
                names[row] = grid.text(row, column)
    return names


def other_matrices(at: Location, table: Table) -> list[SectorMatrix]:
    """Return the matrices over the table's sectors in its own file that could be its inverse."""
    size = len(table.codes)
    if not 1 < size <= _MAX_SECTORS_SOUGHT or not at.file.is_file():
        return []
    if at.sheet is None:
        if table.origin.is_long or at.file.stat().st_size > _MAX_BYTES_READ_AGAIN:
            return []
    keys = ("file", "member", "encoding", "decimal", "marks", "transpose")
    plain = OptionalLocation(**{key: getattr(at, key) for key in keys})
    candidates = []
    with np.errstate(all="ignore"), suppress(InputError):
        for sheet in sheets(plain):
            if isinstance(sheet, Grid) and _may_hold_inverse(sheet, size, sheet.sheet == at.sheet):
                with suppress(InputError):
                    candidates += on_sheet(views(plain, sheet), plain, False, [])
    matrices = []
    for candidate in candidates:
        is_table = (candidate.grid.sheet, candidate.block.extent) == (at.sheet, at.block)
        if candidate.reading and candidate.size >= size and not is_table:
            with suppress(InputError):
                matrices.append(_in_table_order(candidate.reading.sectors, table))
    return matrices


def _may_hold_inverse(grid: Grid, size: int, holds_table: bool) -> bool:
    """Say quickly whether a sheet has room for an inverse, and figures of its size."""
    cells_needed = size**2 / 4  # its zeros may be blank
    if holds_table:
        cells_needed += size**2
    figures = grid.numbers[grid.numbers > 0]
    cell_count = np.count_nonzero(is_number(grid.kinds) | (grid.kinds == NIL))
    if cell_count < cells_needed or not figures.size:
        return False
    for scale in _SCALES:
        has_small_cells = np.mean(figures < scale) >= 0.25
        is_near_one = (grid.numbers >= scale) & (grid.numbers < 2 * scale)
        steps = is_near_one[2:, 2:] & is_near_one[1:-1, 1:-1] & is_near_one[:-2, :-2]
        has_diagonal = scale == 1 or steps.sum() >= size / 2 - 2  # L - I is printed unscaled
        has_few_large_cells = holds_table or np.mean(figures < 10 * scale) > 0.7
        if has_small_cells and has_diagonal and has_few_large_cells:
            return True
    return False


def _in_table_order(sectors: Sectors, table: Table) -> SectorMatrix:
    grid = sectors.block.panel.grid
    names = sectors.names
    matches = pairings(Axis.of(table.codes, table.labels), Axis.of(names.codes, names.labels))
    partner = matches[0].partners if matches else {}
    if missing := [code for i, code in enumerate(table.codes) if i not in partner]:
        raise InputError(
            f"The matrix in {grid.title} lacks the table's sectors {list_of(missing, 10)}. Check "
            "that it belongs to this table."
        )
    pairs = [sectors.block.pairs[partner[i]] for i in range(len(table.codes))]
    rows = [row for row, _ in pairs]
    columns = [column for _, column in pairs]
    places = grid.addresses_only()
    pins = {**grid.pins, "block": sectors.extent}
    origin = Origin(
        grid.title,
        pins={key: value for key, value in pins.items() if value is not None},
        cell=lambda row, column: places.place(rows[row], columns[column]),
    )
    return SectorMatrix(block_cells(grid, rows, columns).values, sectors.frame.precision, origin)
