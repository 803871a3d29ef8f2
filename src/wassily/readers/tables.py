"""Read the one table that a file holds."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.job.files import validated
from wassily.job.schema import Location, TableSource
from wassily.phrases import listed, shortened
from wassily.readers.assembly import assemble, doubtful_number
from wassily.readers.cells import AMBIGUOUS, DECISIVE, TEXT, Decimal, read_cell
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.candidates import Candidate, candidates
from wassily.readers.layout.choice import SeveralTablesError, choose
from wassily.readers.layout.nature import Reading, refuse_leontief_matrix
from wassily.readers.layout.pinned import nothing_matches
from wassily.readers.lists.records import Records, ambiguous_number
from wassily.readers.lists.vectors import align_vectors, gives_output, open_vectors
from wassily.readers.sheets import sheets, views
from wassily.table import Note, Table


def read_table(path: str | PathLike[str], **locating_keys: Any) -> Table:
    """Return the input-output table in a file.

    The keys are those of a job's `[table]`, and each is found by itself when left out. Raises
    InputError where the file has no table that can be read beyond doubt.
    """
    return load_table(validated(TableSource, {"file": path, **locating_keys}, "read_table"))


def load_table(source: TableSource) -> Table:
    """Return the table that a job describes."""
    vectors = open_vectors(source.vectors)
    with np.errstate(all="ignore"):
        reading, others, separator = _settled(source, vectors)
        if source.kind is None:
            refuse_leontief_matrix(reading)
        extra = pd.DataFrame() if vectors is None else align_vectors(vectors, reading.sectors)
        table = assemble(reading, extra, others)
    if separator is None:
        return table
    note = Note(
        "interpreted",
        f'"{separator}" was read as the decimal separator: only then does the table add up.',
    )
    origin = replace(
        table.origin,
        notes=(*table.origin.notes, note),
        pins={**table.origin.pins, "decimal": separator},
    )
    return replace(table, origin=origin)


def _settled(
    source: Location, vectors: Records | None
) -> tuple[Reading, list[Candidate], str | None]:
    """Return the reading, trying the other decimal separator if the cells leave it open."""
    inferred: list[Decimal] = []

    def with_other(separator: Decimal) -> tuple[Reading, list[Candidate], str] | None:
        other = "," if separator == "." else "."
        with suppress(InputError):
            return *_located(source.model_copy(update={"decimal": other}), vectors, []), other
        return None

    try:
        reading, others = _located(source, vectors, inferred)
    except InputError:
        rival = with_other(inferred[0]) if inferred else None
        if rival is None or not rival[0].confirmations:
            raise
        return rival
    grid, doubt = reading.sectors.block.panel.grid, doubtful_number(reading)
    if grid.decimal is None or (doubt is None and not _is_outvoted(reading)):
        return reading, others, None
    rival = with_other(grid.decimal)
    if rival is not None and (doubt is None or rival[0].confirmations > reading.confirmations):
        return rival
    if doubt is None:
        return reading, others, None
    if reading.confirmations > (0 if rival is None else rival[0].confirmations):
        return reading, others, grid.decimal
    raise ambiguous_number(grid, *doubt)


def _is_outvoted(reading: Reading) -> bool:
    """Say whether codes such as 32.1 have outvoted a block whose numbers use the other
    separator."""
    grid, sectors = reading.sectors.block.panel.grid, reading.sectors
    if len(sectors.rows) > 500:
        return False
    kinds = grid.kinds[np.ix_(sectors.rows, sectors.columns)]
    texts = [
        grid.text(sectors.rows[i], sectors.columns[j]) for i, j in np.argwhere(kinds == TEXT)[:50]
    ]
    other: Decimal = "," if grid.decimal == "." else "."
    return (
        bool(texts)
        and not (kinds == DECISIVE).any()
        and all(read_cell(t, other)[0] != TEXT for t in texts)
    )


def _located(
    source: Location, vectors: Records | None, inferred: list[Decimal]
) -> tuple[Reading, list[Candidate]]:
    """Return the file's table. Separators that were inferred for ambiguous cells go in
    `inferred`."""
    found: list[Candidate] = []
    seen: list[Grid] = []
    complaints: list[InputError] = []
    for sheet in sheets(source):
        if isinstance(sheet, Grid) and sheet.decimal and (sheet.kinds == AMBIGUOUS).any():
            inferred.append(sheet.decimal)
        try:
            found += _on_sheet(views(source, sheet), source, gives_output(vectors), seen)
        except SeveralTablesError:
            raise
        except InputError as error:
            complaints.append(error)
    if found and not (complaints and all(c.is_faint for c in found)):
        return choose(found, source.file.name)
    raise complaints[0] if complaints else _no_table(source, seen)


def _on_sheet(
    grids: Iterator[Grid], source: Location, has_output: bool, seen: list[Grid]
) -> list[Candidate]:
    first: list[Candidate] = []
    for grid in grids:
        found = candidates(grid, source, has_output)
        if any(not c.is_faint for c in found) or (found and grid.source_line):
            return found
        if not seen or grid.kinds.size > seen[0].kinds.size:
            seen[:] = [grid]
        first = first or found
        if any(c.reading for c in found):
            break
    return first


def _no_table(source: Location, seen: list[Grid]) -> InputError:
    if not seen or not seen[0].kinds.any():
        return InputError(
            f"{source.file.name} is empty, or holds no square table. Export or download it again."
        )
    grid = seen[0]
    if source.block is not None:
        return nothing_matches(grid, source.block)
    figures = np.argwhere(is_number(grid.kinds[:200]))
    if not len(figures):
        return InputError(
            f"{grid.title} holds no square table: it has no figures. Give a file with the "
            "table in it."
        )
    top = int(np.argmax(np.count_nonzero(grid.kinds[:30], axis=1) > 2))
    left = int(np.argmax(grid.kinds[top + 1 :].any(axis=0)))
    down = [grid.text(row, left) for row in range(top + 1, min(len(grid.kinds), top + 9))]
    across = [
        grid.text(top, column) for column in range(left + 1, min(grid.kinds.shape[1], left + 9))
    ]
    rows, columns = (
        listed([f'"{shortened(t, 24)}"' for t in texts if t][:3]) for texts in (down, across)
    )
    return InputError(
        f"{grid.title} holds no square table: no list of codes is on both its rows "
        f"({rows or 'no labels'}) and its columns ({columns or 'no labels'}). Label both axes "
        'with the same sectors, or give block with align = "position". Supply and use tables go '
        "under [supply] and [use]."
    )
