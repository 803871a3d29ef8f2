"""Lay the lines of one long table out as a grid."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.analysis.tolerances import NEAR
from wassily.errors import InputError
from wassily.readers import limits
from wassily.readers.accounts.block import are_shares
from wassily.readers.cells import BLANK, MARK, NUMBER, TEXT, Decimal, likely_decimal, read_cell
from wassily.readers.flags import flag_reader
from wassily.readers.grid import Grid, Kinds
from wassily.readers.layout.axes import loose
from wassily.readers.long.listing import Listing, determines
from wassily.readers.vocabulary import INPUT_ROLES, fold, hint, mentions

Label = tuple[str, ...]
"""A row's or a column's codes, such as its region and its sector, and then any name."""

_MAX_RARE_CODES = 50
_LOOKALIKE = 0.8
"""The likeness of two codes that differ by one letter in five."""
_BYTES_PER_CELL = 18
"""A number and its kind, twice over while the block is copied out."""


class AxisColumns(NamedTuple):
    """The columns of a long table that name the seller and the buyer. A region comes first."""

    seller: list[str]
    buyer: list[str]


def grid_of(
    listing: Listing,
    lines: pd.DataFrame,
    axes: AxisColumns,
    value: str,
    others: list[str],
    decimal: Decimal | None,
    is_square: bool,
) -> Grid:
    """Return the grid, in which a cell with no line is blank."""
    values, kinds, separator = _values(lines, value, decimal)
    rows, row_labels = _categories(lines, axes.seller, others)
    columns, column_labels = _categories(lines, axes.buyer, others)
    sector_count = min(len(row_labels), len(column_labels))
    limits.require_at_most(sector_count, limits.MAX_SECTORS, "sectors", listing.name)
    if is_square:
        refuse_lookalikes(listing.name, lines, axes.seller[-1], axes.buyer[-1])
        column_sums = np.bincount(columns, np.nan_to_num(values)).astype(float)
        row_labels, column_labels = _with_unlisted_sectors(
            row_labels, column_labels, len(axes.seller), are_shares(values), column_sums
        )
    top = len(column_labels[0])
    left = len(row_labels[0])
    numbers, all_kinds = _labelled_cells(listing.name, row_labels, column_labels)
    rows = rows + top
    columns = columns + left
    numbers[rows, columns] = values
    all_kinds[rows, columns] = kinds
    written = {i: [""] * left + [label[i] for label in column_labels] for i in range(top)}
    written |= {i: list(label) for i, label in enumerate(row_labels, top)}
    flags = [name for name in lines.columns if re.search("flag|conf", fold(str(name)))]
    for i in np.flatnonzero(kinds >= MARK).tolist():
        texts = written[int(rows[i])]
        texts += [""] * (numbers.shape[1] - len(texts))
        texts[columns[i]] = _mark(lines, i, value, flags)
    line_numbers = lines.index.to_numpy()
    is_flagged = are_confidential(lines)

    def source_line(row: int, column: int) -> str:
        is_there = ((rows == row) | (row < top)) & ((columns == column) | (column < left))
        if not is_there.any():
            return "an unlisted cell"
        return f"line {line_numbers[np.argmax(is_there)]}"

    return Grid(
        name=listing.name,
        sheet=listing.sheet,
        numbers=numbers,
        kinds=all_kinds,
        written=written,
        row_numbers=np.arange(numbers.shape[0]),
        column_numbers=np.arange(numbers.shape[1]),
        decimal=separator if listing.decimal_is_open else None,
        notes=listing.notes,
        pins=listing.pins or {},
        source_line=source_line,
        dimensions={n: str(lines[n].iloc[0]) for n in others if lines[n].nunique() == 1},
        preamble=listing.preamble,
        flagged=frozenset(
            zip(rows[is_flagged].tolist(), columns[is_flagged].tolist(), strict=True)
        ),
    )


def are_confidential(lines: pd.DataFrame) -> Mask:
    """Say which lines have a flag that forbids publishing them."""
    is_flagged = np.zeros(len(lines), dtype=bool)
    for name, column in lines.items():
        is_confidential = flag_reader(str(name))
        if is_confidential is not None:
            flags = list(filter(is_confidential, column.dropna().unique()))
            is_flagged |= column.isin(flags).to_numpy()
    return is_flagged


def _labelled_cells(name: str, rows: list[Label], columns: list[Label]) -> tuple[Array, Kinds]:
    """Return the numbers and the kinds of a grid that has these labels and no figures."""
    top = len(columns[0])
    left = len(rows[0])
    shape = top + len(rows), left + len(columns)
    limits.require_at_most(max(shape), limits.MAX_COLUMNS, "rows or columns", name)
    limits.require_memory(_BYTES_PER_CELL * shape[0] * shape[1], f"Reading {name}")
    numbers = np.zeros(shape)
    numbers[:top] = np.nan
    numbers[:, :left] = np.nan
    kinds = np.zeros(shape, dtype=np.int8)
    kinds[:top, left:] = np.where(np.array(columns, dtype=object).T == "", BLANK, TEXT)
    kinds[top:, :left] = np.where(np.array(rows, dtype=object) == "", BLANK, TEXT)
    return numbers, kinds


def _mark(lines: pd.DataFrame, line: int, value: str, flags: Sequence[str]) -> str:
    """Return what a line has in place of a number: its own text, or else its flag."""
    written = lines[value].iloc[line]
    if pd.isna(written):
        return "null"
    texts = [str(written).strip(), *(str(lines[name].iloc[line]) for name in flags)]
    return next(filter(None, texts), ":")


def refuse_lookalikes(name: str, lines: pd.DataFrame, seller: str, buyer: str) -> None:
    """Refuse a code that is on one line only, and is nearly a common one."""
    counts = lines[seller].value_counts().add(lines[buyer].value_counts(), fill_value=0)
    common = {_letters_and_digits(str(code)): str(code) for code in counts.index[counts > 2]}
    for code in map(str, counts.index[counts == 1][:_MAX_RARE_CODES]):
        lookalike = _lookalike(_letters_and_digits(code), common)
        if lookalike is not None and not hint([code], "row"):
            line = lines.index[(lines[seller] == code) | (lines[buyer] == code)][0]
            raise InputError(
                f'In {name}, "{code}" is on line {line} only, and is nearly "{lookalike}". '
                "Correct it; or if it is a sector, add a line with a zero for its own cell."
            )


def _letters_and_digits(code: str) -> str:
    return re.sub(r"\W|_", "", fold(code))


def _lookalike(key: str, common: dict[str, str]) -> str | None:
    if key in common:
        return common[key]
    if re.search(r"\d", key):
        return None  # codes that are numbered lie close together on purpose
    nearest = get_close_matches(key, common, 1, _LOOKALIKE)
    return common[nearest[0]] if nearest else None


def _values(
    lines: pd.DataFrame, value: str, decimal: Decimal | None
) -> tuple[Array, Kinds, Decimal | None]:
    """Return each line's number and its kind, and the decimal separator if it was inferred."""
    column = lines[value]
    if pd.api.types.is_numeric_dtype(column.dtype):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        is_finite = np.isfinite(numbers)
        kinds = np.where(is_finite, NUMBER, MARK).astype(np.int8)
        return np.where(is_finite, numbers, np.nan), kinds, None
    codes, distinct = pd.factorize(column)
    texts = [str(text) for text in distinct]
    separator = decimal or likely_decimal(texts[:20_000])
    cells = np.array([*(read_cell(text, separator) for text in texts), (MARK, np.nan)])
    if fold(value) == "obs_value":  # in SDMX an empty observation is unavailable, not zero
        cells[cells[:, 0] == BLANK] = MARK, np.nan
    return cells[codes, 1], cells[codes, 0].astype(np.int8), None if decimal else separator


def _categories(
    lines: pd.DataFrame, keys: list[str], others: list[str]
) -> tuple[Indices, list[Label]]:
    """Return each line's place on one axis, and that axis's labels in order of appearance."""
    places = lines.groupby(keys, observed=True, sort=False).ngroup().to_numpy()
    first_lines = lines.iloc[np.unique(places, return_index=True)[1]]
    code_count = lines[keys[-1]].nunique()
    names = [
        name
        for name in others
        if first_lines[name].nunique() > code_count / 2 and determines(lines, keys, name)
    ]
    labels = first_lines[[*keys, *names[:1]]].itertuples(index=False, name=None)
    return places.astype(np.intp), list(labels)


def _with_unlisted_sectors(
    rows: list[Label], columns: list[Label], depth: int, holds_shares: bool, column_sums: Array
) -> tuple[list[Label], list[Label]]:
    """Add the sectors that one axis lacks because all their cells on it are zero.

    `depth` is the number of codes in a label.
    """
    shared = {label[:depth] for label in rows} & {label[:depth] for label in columns}
    only_rows = [label for label in rows if label[:depth] not in shared]
    only_columns = [label for label in columns if label[:depth] not in shared]
    row_spellings = {loose("_".join(label[:depth])) for label in only_rows}
    if not shared or any(loose("_".join(label[:depth])) in row_spellings for label in only_columns):
        return rows, columns
    numbered_shapes = {_shape(codes[-1]) for codes in shared if "9" in _shape(codes[-1])}
    # Where primary inputs are listed, every sector buys some. So a row that buys nothing is one.
    lists_inputs = any(hint(label, "row").role in INPUT_ROLES for label in only_rows)
    lists_inputs |= bool(np.median(np.abs(column_sums - 1)) < NEAR / 2)

    def is_sector(label: Label, may_have_any_name: bool) -> bool:
        if hint(label, "row") or mentions("bare_factor", label[depth - 1]):
            return False
        return may_have_any_name or _shape(label[depth - 1]) in numbered_shapes

    new_rows = [label for label in only_columns if is_sector(label, holds_shares)]
    new_columns = [
        label for label in only_rows if is_sector(label, holds_shares and not lists_inputs)
    ]
    return _extended(rows, new_rows, depth), _extended(columns, new_columns, depth)


def _shape(code: str) -> str:
    return re.sub(r"\d", "9", code)


def _extended(axis: list[Label], labels: list[Label], depth: int) -> list[Label]:
    """Return an axis with the codes of these labels added, and no names for them."""
    padding = ("",) * (len(axis[0]) - depth)
    return axis + [label[:depth] + padding for label in labels]
