"""Read a matrix with a column for every buyer of a table, and rows for some of its suppliers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of
from wassily.questions import PossibleAnswer, QuestionError, asking_about
from wassily.readers.cells import BLANK, NIL, TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.blocks import block_cells
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.keys import (
    FILE_KEYS,
    refuse_excluded_sectors,
    refuse_other_keys,
    require_skipped_lines,
)
from wassily.readers.lists.kinds import CELLS
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records, doubt_about_decimal, find_records, which_sheet
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.totals import Total, TotalsCheck, is_total, totals_around
from wassily.readers.lists.units import StatedUnits, units_in_list
from wassily.readers.sheets import prepared, sheets
from wassily.readers.unit_words import heads_units
from wassily.readers.vocabulary import SIDES, Side, fold, is_only_hints, says
from wassily.tables.table import Note, Origin, Precision

_MAX_LABEL_LINES = 30  # above the figures or left of them, with titles and notes
_MAX_LIST_COLUMNS = 8  # two codes, their labels, a value and a few remarks
_MIN_CODES_ON_A_SHEET = 3  # fewer are found by chance on a sheet of notes
_MAX_UNNAMED_TOTALS = 30  # more unknown lines than this are another classification
_PRECISION_SAMPLE = 200  # rows and columns


@dataclass(frozen=True, eq=False)
class Rectangle:
    """Some rows of a matrix, in the table's order. The origin takes positions within them."""

    rows: Indices
    values: Array
    precision: Precision
    origin: Origin
    scale_in_title: int | None = None
    """100 or 1000, if the words above the figures say that they are per so many."""
    units: StatedUnits | None = None
    """What its file says of them. An estimate has no file."""


class _Header(NamedTuple):
    """The row of a sheet that names most sectors."""

    grid: Grid
    row: int
    sector_count: int


@dataclass
class _Lines:
    """The rows or the columns of a matrix, by their positions in the grid."""

    of_sector: dict[int, int] = field(default_factory=dict)
    others: dict[int, str] = field(default_factory=dict)
    """The names of the lines that have figures, and are no sectors."""

    @property
    def positions(self) -> list[int]:
        """The sectors' lines, in the table's order."""
        return [self.of_sector[sector] for sector in sorted(self.of_sector)]


def read_rectangle(at: Location, axes: Axes, remarks: Remarks) -> Rectangle:
    """Return the rows that a wide file, or a list of row, column and value, gives."""
    with asking_about(at, remarks.answers):
        header = _find_header(at, axes.buyers)
        grid = header.grid
        width = grid.kinds.shape[0] if grid.flipped else grid.kinds.shape[1]
        may_be_list = width <= _MAX_LIST_COLUMNS and is_number(grid.kinds).any()
        list_keys = {"transpose": None, "kind": None, "scale": None, "sheet": grid.sheet}
        as_list = at.model_copy(update=list_keys)
        if may_be_list and at.block is None and is_list(as_list, axes):
            rectangle = _from_list(as_list, axes, at.transpose, remarks)
        else:
            rectangle = _from_grid(header, at, axes, remarks)
    if at.scale is None:
        return rectangle
    remarks.notes.append(
        Note("interpreted", f"The figures in {grid.title} were divided by {at.scale:g}.")
    )
    precision = replace(rectangle.precision, absolute=rectangle.precision.absolute / at.scale)
    return replace(rectangle, values=rectangle.values / at.scale, precision=precision)


def _rows_and_columns(grid: Grid, at: Location) -> tuple[list[int], list[int]]:
    if at.block is None:
        return list(range(grid.kinds.shape[0])), list(range(grid.kinds.shape[1]))
    rows, columns = grid.within(at.block, "block")
    return rows.tolist(), columns.tolist()


def _find_header(at: Location, book: CodeBook) -> _Header:
    """Return the header of the one sheet that holds a matrix, or of the likeliest."""
    headers = [
        _header_of(prepared(grid, at), at, book)
        for grid in sheets(at, columnar=False)
        if isinstance(grid, Grid) and grid.kinds.size
    ]
    if not headers:
        raise InputError(f"{at.file.name} is empty. Export it again.")
    enough = min(len(book.codes), _MIN_CODES_ON_A_SHEET)
    with_matrix = [header.grid for header in headers if header.sector_count >= enough]
    if len(with_matrix) > 1:
        raise which_sheet(at, with_matrix, "matrices")
    return max(headers, key=lambda header: header.sector_count)


def _header_of(grid: Grid, at: Location, book: CodeBook) -> _Header:
    rows, columns = _rows_and_columns(grid, at)
    top = max(0, min(rows, default=0) - _MAX_LABEL_LINES + 1)
    best = _Header(grid, top, 0)
    for row in range(top, min(len(grid.kinds), top + _MAX_LABEL_LINES)):
        count = book.count_sectors(grid.text(row, column) for column in columns)
        if count > best.sector_count:
            best = _Header(grid, row, count)
        if count == len(book.codes):
            break
    return best


def _labels(header: _Header, at: Location, axes: Axes) -> dict[Side, dict[int, str]]:
    """Return the label of each row under the header, and that of each column of figures."""
    book = axes.buyers
    grid = header.grid
    headings = [grid.text(header.row, column) for column in range(grid.kinds.shape[1])]
    if grid.lengths is not None and not grid.flipped and headings and book.has(headings[0]):
        # R writes no field above the row names, so each heading stands one place to the left.
        lengths = grid.lengths[header.row : header.row + 2].tolist()
        if len(lengths) == 2 and lengths[1] == lengths[0] + 1:
            headings = ["", *headings[:-1]]
    rows, columns = _rows_and_columns(grid, at)
    rows = [row for row in rows if row > header.row]
    label_columns = [column for column, text in enumerate(headings) if not book.has(text)]
    code_column = max(
        label_columns[:_MAX_LABEL_LINES],
        key=lambda column: axes.suppliers.count_sectors(grid.text(row, column) for row in rows),
        default=0,
    )

    def row_label(row: int) -> str:
        texts = (grid.text(row, column) for column in label_columns[:_MAX_LABEL_LINES])
        return grid.text(row, code_column) or next(filter(is_total, texts), "")

    if at.block is not None and rows and columns:  # its totals are checks, though outside it
        below = rows[-1] + 1
        if below < len(grid.kinds) and is_total(row_label(below)):
            rows.append(below)
        beside = columns[-1] + 1
        if beside < len(headings) and is_total(headings[beside]):
            columns.append(beside)
    return {
        "row": {row: row_label(row) for row in rows},
        "column": {column: headings[column] for column in columns if column != code_column},
    }


def _sort_lines(
    grid: Grid, labels: Mapping[Side, Mapping[int, str]], axes: Axes
) -> dict[Side, _Lines]:
    """Tell the sectors' lines from the others that have figures."""
    figures = is_number(grid.kinds[np.ix_(list(labels["row"]), list(labels["column"]))])
    has_figures = {"row": np.ravel(figures.any(axis=1)), "column": np.ravel(figures.any(axis=0))}
    lines = {side: _Lines() for side in SIDES}
    for side in SIDES:
        for (position, text), is_filled in zip(
            labels[side].items(), has_figures[side], strict=True
        ):
            sector = axes.book_of(side).find(text)
            if sector in lines[side].of_sector and is_filled:
                raise InputError(f'{grid.title} has the {side} "{text}" twice. Keep one.')
            if sector is not None:
                lines[side].of_sector.setdefault(sector, position)
            elif is_filled:
                lines[side].others[position] = text
    return lines


def _from_grid(header: _Header, at: Location, axes: Axes, remarks: Remarks) -> Rectangle:
    grid = header.grid
    book = axes.buyers
    keys = (*FILE_KEYS, "exclude", "kind", "scale")
    refuse_other_keys(at, keys, f"{at.file.name}, which is a matrix beside the table", remarks)
    refuse_excluded_sectors(at, list(filter(axes.has, at.exclude)), remarks)
    require_skipped_lines(grid, at)
    lines = _sort_lines(grid, _labels(header, at, axes), axes)
    rows = lines["row"].positions
    columns = lines["column"].positions
    check = TotalsCheck.of_matrix(grid, rows, columns)
    totals = _account_for_others(grid, lines, check, [*axes.left_out, *at.exclude], axes)
    for side in ("column", "row"):
        if others := [name or "one with no name" for name in lines[side].others.values()]:
            text = f"In {grid.title}, the {side}s that are no sectors: {list_of(others, 12)}."
            remarks.notes.append(Note("left out", text))

    missing = [code for j, code in enumerate(book.codes) if j not in lines["column"].of_sector]
    if missing:
        raise InputError(
            f"{grid.title} has no column for {list_of(missing, 10)}. Give every sector a column; "
            "only rows may be left out."
        )
    if not rows:
        raise InputError(
            f"{grid.title} has no row that names a sector. Put the table's codes in its first "
            "column."
        )
    values = complete_block(grid, rows, columns)
    has_signs = any(grid.text(rows[0], column).endswith("%") for column in columns)
    if has_signs and at.scale is not None:
        raise InputError(
            f"The figures in {grid.title} have a % sign, which divides them by 100. Remove scale."
        )
    remarks.notes += [_note_on_matrix(grid, rows, columns), *grid.notes]
    check.run(totals, at, remarks)
    places = grid.addresses_only()
    origin = Origin(grid.title, cell=lambda i, j: places.place(rows[i], columns[j]))
    precision = precision_of(values[:_PRECISION_SAMPLE, :_PRECISION_SAMPLE])
    titles = _titles(header, book)
    scale = None if has_signs else _scale_in_title(titles)
    suppliers = np.array(sorted(lines["row"].of_sector))
    units = StatedUnits(grid.title, titles, _units_of_rows(header, lines["row"]))
    return Rectangle(suppliers, values, precision, origin, scale, units)


def _units_of_rows(header: _Header, rows: _Lines) -> dict[int, list[str]]:
    grid = header.grid
    columns = [j for j in range(grid.kinds.shape[1]) if heads_units(grid.text(header.row, j))]
    return {sector: [grid.text(row, j) for j in columns] for sector, row in rows.of_sector.items()}


def _titles(header: _Header, book: CodeBook) -> list[str]:
    grid = header.grid
    above = np.argwhere(grid.kinds[: header.row + 1, :_MAX_LABEL_LINES] == TEXT)
    texts = [grid.text(row, column) for row, column in above]
    return [text for text in texts if not book.has(text)]


def _scale_in_title(texts: Sequence[str]) -> int | None:
    if says("per_thousand", *texts):
        return 1000
    return 100 if says("per_cent", *texts) else None


def _account_for_others(
    grid: Grid,
    lines: Mapping[Side, _Lines],
    check: TotalsCheck,
    left_out: Sequence[str],
    axes: Axes,
) -> list[Total]:
    """Return the totals among the lines that are no sectors, and refuse any that is unexplained.

    A line with an unknown name is a total if its figures show that.
    """
    excluded = set(map(fold, left_out))
    names: dict[Side, dict[int, str]] = {side: {} for side in SIDES}
    others: dict[Side, list[int]] = {side: [] for side in SIDES}
    for side in SIDES:
        for position, text in lines[side].others.items():
            if fold(text) in excluded or (is_only_hints(text) and not is_total(text)):
                others[side].append(position)
            else:
                names[side][position] = text
    totals = totals_around({side: lines[side].positions for side in SIDES}, names, others)
    for side in ("column", "row"):
        unknown = [total for total in totals if total.side == side and not is_total(total.name)]
        if len(unknown) <= _MAX_UNNAMED_TOTALS:
            unknown = [total for total in unknown if not check.is_sum(total)]
        if unknown:
            named = axes.book_of(side).unknown([total.name for total in unknown])
            raise InputError(
                f"The {side}s of {grid.title} name {named}, but the table has no such sector. Use "
                "the table's codes, or leave lines out with exclude."
            )
    return totals


def _note_on_matrix(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> Note:
    text = (
        f"A matrix in {grid.title}, cells {grid.extent(rows, columns)}: "
        f"{count_of(len(rows), 'supplier')}, in its {'columns' if grid.flipped else 'rows'}."
    )
    if blank_count := int(np.isin(grid.kinds[np.ix_(rows, columns)], (BLANK, NIL)).sum()):
        text += f" Blanks and dashes ({blank_count:,}) were read as zero."
    return Note("found", text)


def complete_block(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> Array:
    """Return a block's figures, refusing a cell that holds no number or a doubtful one."""
    values = block_cells(grid, rows, columns).values
    if not np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"In {grid.title}, {grid.place(rows[i], columns[j])} holds "
            f'"{grid.text(rows[i], columns[j])}" and no number. Fill it in, or say how to read it '
            "with marks."
        )
    question = doubt_about_decimal(grid, rows, columns)
    if question is not None:
        raise question
    return values


def is_list(at: Location, axes: Axes) -> bool:
    """Say whether a file has two columns of codes, and none that is headed by one."""
    records = find_records(at, CELLS, axes.has)
    if at.headings:
        return True
    if sum(map(axes.has, records.headings)) >= min(2, len(axes.buyers.codes)):
        return False
    code_columns = [
        heading
        for heading in records.headings
        if np.mean([axes.has(text) for text in records.texts(heading)]) > 0.5
    ]
    has_values = any(
        CELLS.columns[-1] in CELLS.columns_spelled(heading) and not axes.has(heading)
        for heading in records.headings
    )
    return has_values or len(code_columns) > 1


def which_side_supplies(records: Records, answers: Sequence[PossibleAnswer]) -> QuestionError:
    """Return the question about a list of cells whose codes have unknown headings."""
    text = f"In {records.grid.title}, no heading says which sector supplies and which buys."
    return QuestionError(text, answers)


def _from_list(at: Location, axes: Axes, transpose: bool | None, remarks: Remarks) -> Rectangle:
    records = read_list(
        at, CELLS, remarks, axes.has, refine=_exchange_sides if transpose else lambda same: same
    )
    sellers = records.positions(records["row"], axes.suppliers)
    buyers = records.positions(records["column"], axes.buyers)
    if transpose is None and {"row", "column"} <= set(records.guessed) and sellers != buyers:
        answers = [
            PossibleAnswer({"transpose": False}, f'"{records["row"]}" supplies.'),
            PossibleAnswer({"transpose": True}, f'"{records["column"]}" supplies.'),
        ]
        remarks.ask(which_side_supplies(records, answers))
    rows, row_of_record = np.unique(sellers, return_inverse=True)
    cells = list(zip(row_of_record.tolist(), buyers, strict=True))
    record_of_cell = records.distinct(cells, records["value"], "row and column")
    values = np.zeros((len(rows), len(axes.buyers.codes)))
    values[row_of_record, buyers] = records.numbers(records["value"])

    def place(row: int, column: int) -> str:
        record = record_of_cell.get((row, column))
        return "no line" if record is None else records.line(record)

    origin = Origin(records.grid.title, cell=place)
    return Rectangle(
        rows, values, precision_of(values), origin, None, units_in_list(records, sellers)
    )


def _exchange_sides(records: Records) -> Records:
    return records.taking({"row": records["column"], "column": records["row"]})
