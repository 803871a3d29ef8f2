"""Lay the lines of one long table out as a grid."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.readers import limits
from wassily.readers.cells import BLANK, MARK, NUMBER, TEXT, Decimal, likely_decimal, read_cell
from wassily.readers.grid import Grid, Kinds
from wassily.readers.layout.axes import loose
from wassily.readers.long.listing import Listing, determines
from wassily.readers.vocabulary import fold, hint

_MOST_RARE = 50


def grid_of(
    listing: Listing,
    lines: pd.DataFrame,
    axes: tuple[list[str], list[str]],
    value: str,
    others: list[str],
    decimal: Decimal | None,
    is_square: bool,
) -> Grid:
    """Return the grid, in which a cell with no line is blank."""
    down, across = axes
    values, kinds, separator = _values(lines, value, decimal)
    rows, row_labels = _categories(lines, down, others)
    columns, column_labels = _categories(lines, across, others)
    limits.require_at_most(
        min(len(row_labels), len(column_labels)), limits.MAX_SECTORS, "sectors", listing.name
    )
    if is_square:
        refuse_lookalikes(listing.name, lines, down[-1], across[-1])
        _completed(row_labels, column_labels, bool(np.mean(np.abs(values) > 1) < 0.2), len(down))
    top, left = len(column_labels[0]), len(row_labels[0])
    shape = top + len(row_labels), left + len(column_labels)
    limits.require_at_most(max(shape), limits.MAX_COLUMNS, "rows or columns", listing.name)
    limits.require_memory(18 * shape[0] * shape[1], f"Reading {listing.name}")
    numbers, all_kinds = np.zeros(shape), np.zeros(shape, dtype=np.int8)
    all_kinds[:top, left:] = np.where(np.array(column_labels, dtype=object).T == "", BLANK, TEXT)
    all_kinds[top:, :left] = np.where(np.array(row_labels, dtype=object) == "", BLANK, TEXT)
    numbers[:top] = numbers[:, :left] = np.nan
    rows, columns = rows + top, columns + left
    numbers[rows, columns], all_kinds[rows, columns] = values, kinds
    written = {i: [""] * left + [label[i] for label in column_labels] for i in range(top)}
    written |= {i: list(label) for i, label in enumerate(row_labels, top)}
    flags = [name for name in lines.columns if re.search("flag|conf", fold(str(name)))]
    for i in np.flatnonzero(kinds >= MARK).tolist():
        row, text = written[int(rows[i])], lines[value].iloc[i]
        row += [""] * (shape[1] - len(row))
        flag = next(filter(None, (str(lines[name].iloc[i]) for name in flags)), ":")
        row[columns[i]] = ("null" if pd.isna(text) else str(text).strip()) or flag
    line_numbers = lines.index.to_numpy()

    def source_line(row: int, column: int) -> str:
        found = np.flatnonzero(
            ((rows == row) | (row < top)) & ((columns == column) | (column < left))
        )
        return f"line {line_numbers[found[0]]}" if found.size else "an unlisted cell"

    return Grid(
        name=listing.name,
        sheet=listing.sheet,
        numbers=numbers,
        kinds=all_kinds,
        written=written,
        row_numbers=np.arange(shape[0]),
        column_numbers=np.arange(shape[1]),
        decimal=separator if listing.decimal_is_open else None,
        notes=listing.notes,
        pins=listing.pins or {},
        source_line=source_line,
        dimensions={n: str(lines[n].iloc[0]) for n in others if lines[n].nunique() == 1},
        preamble=listing.preamble,
    )


def refuse_lookalikes(name: str, lines: pd.DataFrame, seller: str, buyer: str) -> None:
    """Refuse a code that is on one line only, and is nearly a common one."""
    counts = lines[seller].value_counts().add(lines[buyer].value_counts(), fill_value=0)
    common = [str(code) for code in counts.index[counts > 2]]
    keys = {re.sub(r"\W|_", "", fold(code)): code for code in common}
    for code in map(str, counts.index[counts == 1][:_MOST_RARE]):
        key = re.sub(r"\W|_", "", fold(code))
        # Codes that are numbered lie close together on purpose.
        near = (
            [key]
            if key in keys
            else []
            if re.search(r"\d", key)
            else get_close_matches(key, keys, 1, 0.8)
        )
        if near and not hint([code], "row"):
            line = lines.index[(lines[seller] == code) | (lines[buyer] == code)][0]
            raise InputError(
                f'In {name}, "{code}" is on line {line} only, and is nearly "{keys[near[0]]}". '
                "Correct it; or if it is a sector, add a line with a zero for its own cell."
            )


def _values(
    lines: pd.DataFrame, value: str, decimal: Decimal | None
) -> tuple[Array, Kinds, Decimal | None]:
    column = lines[value]
    if pd.api.types.is_numeric_dtype(column.dtype):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        finite = np.isfinite(numbers)
        return (
            np.where(finite, numbers, np.nan),
            np.where(finite, NUMBER, MARK).astype(np.int8),
            None,
        )
    codes, distinct = pd.factorize(column)
    texts = [str(text) for text in distinct]
    separator = decimal or likely_decimal(texts[:20_000])
    cells = np.array([*(read_cell(text, separator) for text in texts), (MARK, np.nan)])
    if fold(value) == "obs_value":  # in SDMX an empty observation is unavailable, not zero
        cells[cells[:, 0] == BLANK] = MARK, np.nan
    return cells[codes, 1], cells[codes, 0].astype(np.int8), None if decimal else separator


def _categories(
    lines: pd.DataFrame, keys: list[str], others: list[str]
) -> tuple[Indices, list[tuple[str, ...]]]:
    """Return each line's place on one axis, and that axis's labels in order of appearance."""
    places = lines.groupby(keys, observed=True, sort=False).ngroup().to_numpy()
    first = lines.iloc[np.unique(places, return_index=True)[1]]
    labels = [
        name
        for name in others
        if first[name].nunique() > lines[keys[-1]].nunique() / 2 and determines(lines, keys, name)
    ]
    return places.astype(np.intp), list(
        first[[*keys, *labels[:1]]].itertuples(index=False, name=None)
    )


def _completed(
    down: list[tuple[str, ...]], across: list[tuple[str, ...]], are_shares: bool, depth: int
) -> None:
    """Add the sectors that one axis lacks because all their cells on it are zero."""
    keys = [{label[:depth] for label in axis} for axis in (down, across)]
    shapes = {re.sub(r"\d", "9", key[-1]) for key in keys[0] & keys[1]}
    lone = [
        [label for label in axis if label[:depth] not in other]
        for axis, other in ((down, keys[1]), (across, keys[0]))
    ]
    if not shapes or {loose("_".join(label[:depth])) for label in lone[0]} & {
        loose("_".join(label[:depth])) for label in lone[1]
    }:
        return
    for labels, target in ((lone[0], across), (lone[1], down)):
        for label in labels:
            shape = re.sub(r"\d", "9", label[depth - 1])
            if not hint(label, "row") and (are_shares or ("9" in shape and shape in shapes)):
                target.append((label[:depth] + ("",) * 2)[: len(target[0])])
