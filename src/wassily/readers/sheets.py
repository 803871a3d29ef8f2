"""Open any supported file as grids, one for each sheet."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Protocol

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed, suggestion
from wassily.readers import limits
from wassily.readers.cells import MARK, Decimal
from wassily.readers.formats.delimited import NARROW_COLUMNS, DelimitedText
from wassily.readers.formats.ods import OdsBook
from wassily.readers.formats.parquet import ParquetFile
from wassily.readers.formats.unpack import Payload, damaged, open_payload
from wassily.readers.formats.xls import XlsBook
from wassily.readers.formats.xlsx import XlsxBook
from wassily.readers.grid import Grid
from wassily.readers.layout.hints import fold
from wassily.readers.long.columns import pivoted
from wassily.readers.long.listing import Listing, listing_of, names_a_value


class _Book(Protocol):
    sheets: list[str]

    def grid(self, sheet: str, decimal: Decimal | None) -> Grid: ...


_BOOKS: dict[str, Callable[[Payload], _Book]] = {"xlsx": XlsxBook, "xls": XlsBook, "ods": OdsBook}
_LONG_FROM_ROWS = 20_000


def sheets(at: Location, columnar: bool = True) -> Iterator[Grid | Listing]:
    """Yield the sheet that the job names, or else every sheet. A very long file is a listing."""
    with ExitStack() as stack:
        payload = open_payload(at.file, at.member, stack)
        member = {} if payload.member is None else {"member": payload.member}
        if payload.format in _BOOKS:
            with _foreign_errors(payload.name):
                book = _BOOKS[payload.format](payload)
            for sheet in _chosen(book.sheets, at.sheet, payload.name):
                with _foreign_errors(payload.name):
                    grid = book.grid(sheet, at.decimal)
                yield replace(grid, lengths=None, pins={**member, "sheet": sheet})
            return
        if at.sheet is not None:
            raise InputError(
                f"{payload.name} is not a workbook, so it has no sheets. Remove sheet."
            )
        found = _single(payload, at, stack, columnar)
    yield replace(found, pins={**member, **(found.pins or {})})


def _single(payload: Payload, at: Location, stack: ExitStack, columnar: bool) -> Grid | Listing:
    if payload.format == "parquet":
        with _foreign_errors(payload.name):
            file = ParquetFile(payload)
            if columnar and file.width <= NARROW_COLUMNS:
                if file.height > _LONG_FROM_ROWS or names_a_value(file.columns().column_names):
                    lines = file.columns().to_pandas(
                        strings_to_categorical=True, ignore_metadata=True
                    )
                    lines = lines.drop(columns="__index_level_0__", errors="ignore")
                    return Listing(file.name, lines.set_axis(np.arange(1, len(lines) + 1)))
            return file.grid(at.decimal)
    text = DelimitedText(payload, at.encoding, stack)
    if columnar and text.line_count > _LONG_FROM_ROWS:
        head = text.head(at.decimal)
        sample = (
            listing_of(replace(head, cut_short=False))
            if head.kinds.shape[1] <= NARROW_COLUMNS
            else None
        )
        if sample is not None and names_a_value(list(sample.lines.columns)):
            limits.require_at_most(text.line_count, limits.MAX_LONG_ROWS, "lines", text.name)
            lines = text.columns(list(sample.lines.columns), int(sample.lines.index[0]) - 1)
            if lines is not None:
                return replace(sample, lines=lines)
    return text.grid(at.decimal)


def views(at: Location, sheet: Grid | Listing) -> Iterator[Grid]:
    """Yield the ways to see a sheet as a matrix, the likelier first: as it lies, or pivoted."""
    wide = sheet if isinstance(sheet, Grid) else None
    is_narrow = wide is None or (wide.kinds.shape[1] <= NARROW_COLUMNS and at.block is None)
    is_long = wide is None or (
        is_narrow
        and any(
            names_a_value([wide.text(r, c) for c in range(wide.kinds.shape[1])])
            for r in range(min(8, len(wide.kinds)))
        )
    )
    if wide is not None:
        if not (is_long and len(wide.kinds) > 3 * NARROW_COLUMNS):
            yield prepared(wide, at)
    if is_narrow:
        listing = listing_of(sheet) if isinstance(sheet, Grid) else sheet
        grid = None if listing is None else pivoted(listing, at.select, at.decimal, at.transpose)
        if grid is not None:
            yield prepared(grid, at)
    if wide is not None and not is_long and (moved := wide.labels_first()) is not None:
        yield prepared(moved, at)


def prepared(grid: Grid, at: Location) -> Grid:
    """Apply the job's reading of marks, and its transposition."""
    marks = {fold(mark): value for mark, value in at.marks.items()}
    for row, column in np.argwhere(grid.kinds >= MARK).tolist() if marks else ():
        text = fold(grid.text(row, column))
        flag = text.removeprefix(":").strip()
        if (
            key := next((k for k in (text, flag, text[:1] * (text[:1] == ":")) if k in marks), None)
        ) is not None:
            grid.numbers[row, column], grid.kinds[row, column] = marks[key], MARK
    return grid.transposed() if at.transpose else grid


def _chosen(names: list[str], wanted: str | None, file: str) -> list[str]:
    if wanted is None:
        return names
    found = [name for name in names if name == wanted] or [
        name for name in names if fold(name) == fold(wanted)
    ]
    if not found:
        raise InputError(
            f'{file} has no sheet "{wanted}".{suggestion(wanted, names)} Its sheets are '
            f"{listed((repr(name) for name in names), 30)}."
        )
    return found[:1]


@contextmanager
def _foreign_errors(name: str) -> Iterator[None]:
    """Report whatever a format's library raises on a damaged file, Rust panics included."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise damaged(name, error) from error
