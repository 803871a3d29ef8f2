"""Open any supported file as grids, one for each sheet."""

import hashlib
import io
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Protocol

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, suggestion
from wassily.questions import SeveralTablesError
from wassily.readers import limits
from wassily.readers.cells import MARK, Decimal
from wassily.readers.complex_cells import ComplexLocation, with_complex_cells
from wassily.readers.formats.delimited import NARROW_COLUMNS, DelimitedText
from wassily.readers.formats.ods import OdsBook
from wassily.readers.formats.parquet import ParquetFile
from wassily.readers.formats.unpack import Payload, damaged, open_payload
from wassily.readers.formats.xls import XlsBook
from wassily.readers.formats.xlsx import XlsxBook
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.skipping import without_skipped
from wassily.readers.long.columns import pivoted
from wassily.readers.long.listing import Listing, listing_of, names_a_value
from wassily.readers.row_units import without_units
from wassily.readers.vocabulary import fold


class _Book(Protocol):
    sheets: list[str]

    def grid(self, sheet: str, decimal: Decimal | None) -> Grid: ...


_BOOKS: dict[str, Callable[[Payload], _Book]] = {"xlsx": XlsxBook, "xls": XlsBook, "ods": OdsBook}
_LONG_FROM_ROWS = 20_000
_KEPT_CELLS = 5_000_000  # about 200 MB


class _Workbook:
    """A workbook that parses each sheet once, however often a command asks for it."""

    def __init__(self, payload: Payload) -> None:
        with _foreign_errors(payload.name):
            self._book = _BOOKS[payload.format](payload)
        self.sheets = self._book.sheets
        self._grids: dict[tuple[str, Decimal | None], Grid] = {}
        self._lock = threading.Lock()

    def grid(self, sheet: str, decimal: Decimal | None, name: str) -> Grid:
        """Return a copy of a sheet's cells, since reading marks changes them."""
        with self._lock, _foreign_errors(name):
            grid = self._grids.get((sheet, decimal)) or self._book.grid(sheet, decimal)
            if sum(g.kinds.size for g in (grid, *self._grids.values())) <= _KEPT_CELLS:
                self._grids[sheet, decimal] = grid
        return replace(grid, name=name, numbers=grid.numbers.copy(), kinds=grid.kinds.copy())


_RECENT: dict[bytes, _Workbook] = {}


def _workbook(payload: Payload) -> _Workbook:
    """Return the workbook with this content. The last two are kept: a supply and a use table."""
    payload.stream.seek(0)
    content = payload.stream.read()
    key = hashlib.sha256(content).digest()
    book = _RECENT.pop(key, None) or _Workbook(replace(payload, stream=io.BytesIO(content)))
    for old in list(_RECENT)[:-1]:
        _RECENT.pop(old, None)
    return _RECENT.setdefault(key, book)


def forget_workbooks() -> None:
    """Let go of the workbooks that were kept."""
    _RECENT.clear()


def sheets(at: Location, columnar: bool = True) -> Iterator[Grid | Listing]:
    """Yield the sheet that the job names, or else every sheet. A very long file is a listing."""
    with ExitStack() as stack:
        payload = open_payload(at.file, at.member, stack)
        member = {} if payload.member is None else {"member": payload.member}
        if payload.format in _BOOKS:
            book = _workbook(payload)
            for sheet in _chosen(book.sheets, at.sheet, payload.name):
                grid = book.grid(sheet, at.decimal, payload.name)
                yield replace(grid, lengths=None, pins={**member, "sheet": sheet})
            return
        if at.sheet is not None:
            raise InputError(
                f"{payload.name} is not a workbook, so it has no sheets. Remove sheet."
            )
        sheet_of_file = _single(payload, at, stack, columnar)
    yield replace(sheet_of_file, pins={**member, **(sheet_of_file.pins or {})})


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


def sheet_names(at: Location) -> list[str]:
    """Return the sheets of a workbook, without reading them. Any other file has none."""
    with ExitStack() as stack:
        payload = open_payload(at.file, at.member, stack)
        return _workbook(payload).sheets if payload.format in _BOOKS else []


def every_sheet(at: Location, but: Grid) -> list[Grid]:
    """Return the other sheets of the workbook that holds a grid."""
    rest = sheets(at.model_copy(update={"sheet": None})) if but.sheet else ()
    return [prepared(g, at) for g in rest if isinstance(g, Grid) and g.sheet != but.sheet]


def views(at: Location, sheet: Grid | Listing, is_square: bool = True) -> Iterator[Grid]:
    """Yield the ways to see a sheet as a matrix, the likelier first: as it lies, or pivoted."""
    if isinstance(sheet, Listing):
        yield from _pivoted_view(sheet, at, is_square)
        return
    height, width = sheet.kinds.shape
    is_narrow = width <= NARROW_COLUMNS and at.block is None
    first_rows = ([sheet.text(r, c) for c in range(width)] for r in range(min(8, height)))
    is_long = is_narrow and any(map(names_a_value, first_rows))
    if not (is_long and height > 3 * NARROW_COLUMNS):
        yield prepared(sheet, at)
    if is_narrow:
        yield from _pivoted_view(listing_of(sheet), at, is_square)
    moved = None if is_long else sheet.labels_first()
    if moved is not None:
        yield prepared(moved, at)


def _pivoted_view(listing: Listing | None, at: Location, is_square: bool) -> Iterator[Grid]:
    grid = None if listing is None else pivoted(listing, at, is_square)
    if grid is not None:
        yield prepared(grid, at)


def only_sheet(at: Location) -> Grid:
    """Return the cells of the one sheet that a stated layout lies on, with no line skipped."""
    grids = [grid for grid in sheets(at, columnar=False) if isinstance(grid, Grid)]
    grids = [grid for grid in grids if is_number(grid.kinds).any()] or grids
    if len(grids) > 1:
        picks = [({"sheet": grid.sheet}, "") for grid in grids]
        raise SeveralTablesError(at.file.name, picks, noun="sheets with figures")
    return prepared(grids[0], at).as_in_file


def prepared(grid: Grid, at: Location) -> Grid:
    """Apply the job's reading of marks and units, its skipped lines, and its transposition."""
    if isinstance(at, ComplexLocation):
        grid = with_complex_cells(grid, at)
    if at.marks:
        _read_marks(grid, {fold(mark): value for mark, value in at.marks.items()})
    if at.has_row_units:
        grid = without_units(grid, at.decimal)
    is_other_sheet = at.sheet is not None and fold(at.sheet) != fold(grid.sheet or "")
    if at.skip and not is_other_sheet:
        grid = without_skipped(grid, at.skip)
    return grid.transposed() if at.transpose else grid


def _read_marks(grid: Grid, marks: dict[str, float]) -> None:
    """Give each cell that holds one of the marks its value. Eurostat puts a flag after a colon."""
    for row, column in np.argwhere(grid.kinds >= MARK).tolist():
        text = fold(grid.text(row, column))
        spellings = [text, text[1:].strip(), ":"] if text.startswith(":") else [text]
        mark = next((spelling for spelling in spellings if spelling in marks), None)
        if mark is not None:
            grid.numbers[row, column] = marks[mark]
            grid.kinds[row, column] = MARK


def _chosen(names: list[str], wanted: str | None, file: str) -> list[str]:
    if wanted is None:
        return names
    if wanted in names:
        return [wanted]
    alike = [name for name in names if fold(name) == fold(wanted)]
    if not alike:
        raise InputError(
            f'{file} has no sheet "{wanted}".{suggestion(wanted, names)} Its sheets are '
            f"{list_of((repr(name) for name in names), 30)}."
        )
    return alike[:1]


@contextmanager
def _foreign_errors(name: str) -> Iterator[None]:
    """Report whatever a format's library raises on a damaged file, Rust panics included."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise damaged(name, error) from error
