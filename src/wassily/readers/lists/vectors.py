"""Read a vectors file: output, final demand and satellites, by sector code."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.cells import TEXT
from wassily.readers.grid import is_number
from wassily.readers.layout.hints import fold, is_only_hints
from wassily.readers.layout.sectors import Sectors
from wassily.readers.lists.records import CodeBook, Records, code_book, heading_key, read_records
from wassily.table import Table


def gives_output(records: Records | None) -> bool:
    """Say whether a vectors file has a column of output."""
    return records is not None and records.find("output") is not None


def open_vectors(at: Location | None) -> Records | None:
    """Return the records of the vectors file, if the job names one."""
    return None if at is None else read_records(at)


def align_vectors(records: Records, sectors: Sectors) -> pd.DataFrame:
    """Return one column per vector and one row per sector, in the table's order."""
    names = sectors.names
    book = CodeBook(names.codes, names.column_codes, names.labels)
    return vectors_by_sector(records, book, [*sectors.excluded, *sectors.parents])


def with_satellites(table: Table, at: Location | None) -> Table:
    """Return a table that has its own output and final demand, with a file's satellites added."""
    if at is None:
        return table
    vectors = vectors_by_sector(read_records(at), code_book(table), ())
    if {"output", "final_demand"} & set(vectors.columns):
        raise InputError(
            f"{at.file.name} gives output or final demand, which come from "
            f"{table.origin.name}. Keep only its satellite columns."
        )
    return replace(table, satellites=table.satellites.assign(**vectors.set_axis(table.index)))


def vectors_by_sector(records: Records, book: CodeBook, left_out: Sequence[str]) -> pd.DataFrame:
    """Return the vectors in the book's order. Every sector needs exactly one row."""
    key = records.find("code") or records.find("sector") or next(iter(records.headings))
    passed_over = set(map(fold, left_out))
    records = replace(
        records,
        rows=[
            row
            for row, text in zip(records.rows, records.texts(key), strict=True)
            if book.find(text) is not None
            or not (
                fold(text) in passed_over or is_only_hints(text) or _gives_units(records, row, key)
            )
        ],
    )
    positions = book.positions(records, key)
    counts = np.bincount(np.array(positions, dtype=int), minlength=len(book.codes))
    for wrong, problem in ((counts == 0, "no row"), (counts > 1, "more than one row")):
        if wrong.any():
            codes = listed((book.codes[i] for i in np.flatnonzero(wrong)), 20)
            raise InputError(
                f"{records.grid.title} has {problem} for {codes}. Give every sector exactly one."
            )
    order = np.argsort(positions)
    standard = ("output", "final_demand")
    columns = {
        heading_key(heading) if heading_key(heading) in standard else heading: records.numbers(
            heading
        )[order]
        for heading in records.headings
        if heading != key and (heading_key(heading) in standard or not records.is_words(heading))
    }
    for heading in (h for h in records.headings if heading_key(h) in standard):
        if not any(records.texts(heading)):
            raise InputError(
                f"{records.grid.title} has nothing under {heading}. Fill the column in, or delete "
                "it."
            )
    if not columns:
        raise InputError(
            f"{records.grid.title} has no column of figures. Add output, final_demand or a "
            "satellite."
        )
    return pd.DataFrame(columns)


def _gives_units(records: Records, row: int, key: str) -> bool:
    """Say whether a row is a second line of headings, with words where the figures go."""
    kinds = records.grid.kinds[
        row, [c for heading, c in records.headings.items() if heading != key]
    ]
    return row == records.rows[0] and bool((kinds == TEXT).any()) and not is_number(kinds).any()
