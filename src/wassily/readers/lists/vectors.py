"""Read a vectors file: output, final demand and satellites, by sector code."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.layout.sectors import Sectors
from wassily.readers.lists.kinds import VECTORS, Kind
from wassily.readers.lists.names import CodeBook, code_book
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import find_records
from wassily.readers.lists.remarks import Remarks
from wassily.table import Table


def gives_output(at: Location | None) -> bool:
    """Say whether the job names a vectors file that has a column of output."""
    if at is None or "output" in at.headings:
        return bool(at and at.headings["output"])
    spelled = map(VECTORS.spelled, find_records(at, VECTORS, lambda _: False).headings)
    return any(column.name == "output" for columns in spelled for column in columns)


def align_vectors(at: Location | None, sectors: Sectors, remarks: Remarks) -> pd.DataFrame:
    """Return one column per vector and one row per sector, in the table's order."""
    names = sectors.names
    book = CodeBook(names.codes, names.column_codes, names.labels)
    return read_vectors(at, book, [*sectors.excluded, *sectors.parents], remarks)


def with_satellites(table: Table, at: Location | None, remarks: Remarks) -> Table:
    """Return a table that has its own output and final demand, with a file's satellites added."""
    if at is None:
        return table
    vectors = read_vectors(at, code_book(table), (), remarks)
    if {"output", "final_demand"} & set(vectors.columns):
        raise InputError(
            f"{at.file.name} gives output or final demand, which come from "
            f"{table.origin.name}. Keep only its satellite columns."
        )
    return replace(table, satellites=table.satellites.assign(**vectors.set_axis(table.index)))


def read_vectors(
    at: Location | None,
    book: CodeBook,
    left_out: Sequence[str],
    remarks: Remarks,
    kind: Kind = VECTORS,
) -> pd.DataFrame:
    """Return the vectors in the book's order. Every sector needs exactly one row."""
    if at is None:
        return pd.DataFrame()
    records = read_list(at, kind, remarks, book.has, left_out)
    positions, title = records.positions(records["code"], book), records.grid.title
    counts = np.bincount(np.array(positions, dtype=int), minlength=len(book.codes))
    for wrong, problem in ((counts == 0, "no row"), (counts > 1, "more than one row")):
        if wrong.any():
            codes = listed((book.codes[i] for i in np.flatnonzero(wrong)), 20)
            raise InputError(f"{title} has {problem} for {codes}. Give every sector exactly one.")
    names = {heading: name for name, heading in records.taken.items()}
    for heading in (h for h in records.figures if h in names and not any(records.texts(h))):
        raise InputError(f"{title} has nothing under {heading}. Fill the column in, or delete it.")
    if not records.figures:
        raise InputError(
            f"{title} has no column of figures. Add output, final_demand or a satellite."
        )
    order = np.argsort(positions)
    return pd.DataFrame(
        {
            names.get(h, h): records.numbers(h, kind is VECTORS or h not in names)[order]
            for h in records.figures
        }
    )
