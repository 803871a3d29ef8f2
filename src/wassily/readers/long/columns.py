"""Find which columns of a long table name the seller, the buyer and the value."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer, SeveralTablesError
from wassily.readers.cells import BLANK, TEXT, likely_decimal, read_cell
from wassily.readers.flags import flag_reader, unread_flags
from wassily.readers.grid import Grid
from wassily.readers.layout.axes import Axis, is_counting, pairings
from wassily.readers.long.listing import (
    BUYER,
    SELLER,
    VALUE,
    Listing,
    as_text,
    determines,
    melted,
    selected,
    without_labels,
)
from wassily.readers.long.pivot import AxisColumns, grid_of
from wassily.readers.unit_words import heads_units
from wassily.readers.vocabulary import DEMAND_ROLES, fold, hint
from wassily.spreadsheets import remove_guard
from wassily.tables.table import Note

VALUES = "values"
"""The key of `select` that picks one of several columns of values."""

_ATTRIBUTE = re.compile(r".*(flag|status|last.update|footnote|comment|decimals).*")
_REGION = re.compile("reg|countr|geo|c_orig|area")
_MAX_FIGURE_COLUMNS = 6
"""With more columns of numbers, two of them share values by chance."""
_MIN_LINES_PER_CODE = 1.3
"""Even a sparse table has more cells than sectors."""
_MAX_MARGINS = 20
"""Columns that are headed as seller and buyer may each have so many codes that the other lacks."""
_CODES_SAMPLED = 3000


class _Match(NamedTuple):
    """Two columns that list the same codes. The least match is the likeliest."""

    minus_shared_count: int
    code_length: float
    first: str
    second: str


def pivoted(listing: Listing, at: Location, is_square: bool = True) -> Grid | None:
    """Return the selected table as a grid, or None if the listing is not a long table."""
    select = at.select
    lines = melted(without_labels(listing.lines), select, listing.name)
    names = [str(name) for name in lines.columns]
    named_values = [name for name in names if VALUE.fullmatch(fold(name))]
    numeric = named_values or [name for name in names if _is_numeric(lines[name])]
    if len(names) > 3:  # in three columns the last is the value, whatever it holds
        numeric = [name for name in numeric if not _only_tags(lines[name])] or numeric[-1:]
    if not numeric:
        return None
    value = _asked_for(select.get(VALUES), names, listing.name) or numeric[-1]
    dimensions = [name for name in names if name != value and not _is_attribute(name)]
    lines = lines.assign(**{name: as_text(lines[name]) for name in dimensions})
    if fold(value) == "obs_value":  # as wassily's own SDMX files guard it
        lines = lines.assign(**{name: lines[name].map(remove_guard) for name in dimensions})
    axes = _square_axes(lines, dimensions)
    if axes is None and not is_square:
        axes = _any_axes(lines, dimensions)
    if not named_values and (axes is None or not _codes_recur(lines, axes, numeric, dimensions)):
        return None
    if axes is None:
        raise _no_square(listing.name, lines, dimensions)
    filters = {key: wanted for key, wanted in select.items() if key != VALUES}
    lines = selected(lines, filters, dimensions, listing.name)
    keys = [*axes.seller, *axes.buyer]
    others = [name for name in dimensions if name not in keys]
    if lines.duplicated(keys).any():
        raise _repeated_cells(listing, lines, keys, others, value, select)
    rivals = [name for name in numeric if name == value or _holds_cells(lines, name, axes)]
    if len(rivals) > 1 and VALUES not in select:
        tables = [(_picking(listing, {**select, VALUES: name}), "") for name in rivals]
        raise SeveralTablesError(listing.name, tables)
    unit_columns = [name for name in others if heads_units(name) and lines[name].nunique() > 1]
    if at.has_row_units:  # a unit is no label
        others = [name for name in others if name not in unit_columns]
    grid = grid_of(listing, lines, axes, value, others, at.decimal, is_square)
    if unit_columns:
        units = _units_of_sellers(grid, lines, axes.seller, unit_columns[0], at)
        grid = replace(grid, listed_units=units)
    return _with_notes(_noting_unread(grid, lines, axes, others), lines, axes, value, at)


def _noting_unread(grid: Grid, lines: pd.DataFrame, axes: AxisColumns, others: list[str]) -> Grid:
    """Return the grid with notes on the columns and the flags that were not read."""

    def is_label(name: str) -> bool:
        return determines(lines, axes.seller, name) or determines(lines, axes.buyer, name)

    unread = [name for name in others if not is_label(name)]
    notes = list(grid.notes)
    if unread:
        text = f"Columns that were not read, as figures or as flags: {list_of(unread, 12)}."
        notes.append(Note("left out", text))
    for name, column in lines.items():
        flags = unread_flags(str(name), column.dropna().unique()) if flag_reader(str(name)) else []
        if flags:
            text = f"Flags under {name} that were not read as confidential: {list_of(flags, 12)}."
            notes.append(Note("left out", text))
    return replace(grid, notes=tuple(notes))


def _is_attribute(heading: str) -> bool:
    """Say whether a column describes a figure, and does not say which figure it is."""
    return bool(_ATTRIBUTE.fullmatch(fold(heading)) or flag_reader(heading))


def _units_of_sellers(
    grid: Grid, lines: pd.DataFrame, seller: list[str], unit_column: str, at: Location
) -> dict[tuple[int, int], str]:
    """Return each seller's unit, by the first cell of its row. One with several units has none."""
    named = lines.loc[lines[unit_column] != "", [*seller, unit_column]].drop_duplicates()
    is_mixed = named.duplicated(seller, keep=False)
    if is_mixed.any() and at.has_row_units:
        code = named.loc[is_mixed, seller[-1]].iloc[0]
        raise InputError(
            f'In {grid.name}, "{code}" has more than one {unit_column}. Give all its lines in one.'
        )
    unit_of = {tuple(line[:-1]): line[-1] for line in named[~is_mixed].to_numpy().tolist()}
    codes = {row: tuple(texts[: len(seller)]) for row, texts in grid.written.items()}
    return {(row, 0): unit_of[code] for row, code in codes.items() if code in unit_of}


def _with_notes(
    grid: Grid, lines: pd.DataFrame, axes: AxisColumns, value: str, at: Location
) -> Grid:
    """Return the grid with a note on its columns, and a doubt if nothing says which one buys."""
    text = (
        f"The file is a long table. {list_of(axes.seller)} was read as the supplying sector, "
        f"{list_of(axes.buyer)} as the using one and {value} as the value."
    )
    grid = replace(grid, notes=(*grid.notes, Note("interpreted", text)))
    seller = axes.seller[-1]
    buyer = axes.buyer[-1]
    if at.transpose is not None or _is_seller(seller) or _is_buyer(buyer):
        return grid
    if any(_roles(lines[name]) & {"value_added", *DEMAND_ROLES} for name in (seller, buyer)):
        return grid
    doubt = f"Neither {seller} nor {buyer} says which sector buys, so {buyer} was taken as buyer."
    answers = (
        PossibleAnswer({"transpose": False}, f"{buyer} is the buyer", at),
        PossibleAnswer({"transpose": True}, f"{seller} is the buyer", at),
    )
    return replace(grid, doubts=(doubt,), answers=answers)


def _is_seller(heading: str) -> bool:
    return SELLER.search(fold(heading)) is not None


def _is_buyer(heading: str) -> bool:
    return BUYER.search(fold(heading)) is not None


def _roles(column: "pd.Series[str]") -> set[str]:
    return {hint([text], "row").role for text in column.unique()[:_CODES_SAMPLED]}


def _is_numeric(column: "pd.Series[str]") -> bool:
    sample = [str(text) for text in column.iloc[:200]]
    separator = likely_decimal(sample[:20])
    number_count = sum(read_cell(text, separator)[0] not in (TEXT, BLANK) for text in sample)
    return number_count > 0.8 * len(sample)


def _has_figures(column: "pd.Series[str]") -> bool:
    """Say whether a column holds numbers, apart from any blanks."""
    return _is_numeric(column[column != ""])


def _only_tags(column: "pd.Series[str]") -> bool:
    """Say whether a column of numbers holds years, line numbers or one constant."""
    distinct = [str(text).strip() for text in column.unique()[:100]]
    return (
        len(distinct) == 1
        or all(re.fullmatch(r"(19|20)\d\d", text) for text in distinct)
        or is_counting([str(text) for text in column.iloc[:200]])
    )


def _asked_for(wanted: str | None, names: list[str], file: str) -> str | None:
    if wanted is None:
        return None
    for name in names:
        if fold(name) == fold(wanted):
            return name
    raise InputError(f'{file} has no column "{wanted}". It has {list_of(names, 20)}.')


def _codes_recur(
    lines: pd.DataFrame, axes: AxisColumns, numeric: list[str], dimensions: list[str]
) -> bool:
    """Say whether sectors come up again and again, as they do not in columns of figures."""
    columns = [lines[axes.seller[-1]], lines[axes.buyer[-1]]]
    if not any(map(_has_figures, columns)):
        return True
    figures = {*numeric, *(name for name in dimensions if _has_figures(lines[name]))}
    if len(figures) > _MAX_FIGURE_COLUMNS and not _is_buyer(axes.buyer[-1]):
        return False
    return len(lines) >= _MIN_LINES_PER_CODE * max(column.nunique() for column in columns)


def _holds_cells(lines: pd.DataFrame, name: str, axes: AxisColumns) -> bool:
    """Say whether a column of numbers has one for each cell, and is no code."""
    if _ATTRIBUTE.fullmatch(fold(name)) or any(name in keys for keys in axes):
        return False
    return not any(determines(lines, keys, name) for keys in axes)


def _square_axes(lines: pd.DataFrame, dimensions: list[str]) -> AxisColumns | None:
    """Return the columns that name the seller and the buyer: a sector, or a region and a sector."""
    matches = sorted(_matches(lines, _may_hold_codes(lines, dimensions)))
    if not matches:
        return None
    seller, buyer = _ordered(lines, matches[0].first, matches[0].second)
    for match in matches[1:]:
        if {match.first, match.second} & {seller, buyer}:
            continue
        outer_seller, outer_buyer = _ordered(lines, match.first, match.second)
        if determines(lines, [seller], outer_seller) or determines(lines, [seller], outer_buyer):
            continue
        if _REGION.search(fold(seller)):
            return AxisColumns([seller, outer_seller], [buyer, outer_buyer])
        return AxisColumns([outer_seller, seller], [outer_buyer, buyer])
    return AxisColumns([seller], [buyer])


def _may_hold_codes(lines: pd.DataFrame, dimensions: list[str]) -> list[str]:
    """Leave out the columns of figures, if they are many or if headings name the axes."""
    headed = [name for name in dimensions if _is_seller(name) or _is_buyer(name)]
    figures = [name for name in dimensions if name not in headed and _is_numeric(lines[name])]
    if len(headed) > 1 or len(figures) > _MAX_FIGURE_COLUMNS:
        return [name for name in dimensions if name not in figures]
    return dimensions


def _matches(lines: pd.DataFrame, dimensions: list[str]) -> list[_Match]:
    """Return the pairs of columns that share enough codes to be the two axes."""
    codes = {name: [text for text in lines[name].unique()[:30_000] if text] for name in dimensions}
    axes = {name: Axis.of(texts) for name, texts in codes.items() if texts}
    matches = []
    for first, second in combinations(axes, 2):
        is_headed = _is_seller(first) and _is_buyer(second)
        is_headed |= _is_buyer(first) and _is_seller(second)
        most_codes = max(lines[first].nunique(), lines[second].nunique())
        if not is_headed and most_codes == len(lines) > _MAX_MARGINS:
            continue  # every line has a code of its own, as in a list of persons
        fewer = min(len(codes[first]), len(codes[second]))
        needed = min(fewer / 3, fewer - _MAX_MARGINS) if is_headed else fewer / 3
        least = 1 if is_headed and len(dimensions) == 2 else 2
        shared = max((match.count for match in pairings(axes[first], axes[second])[:1]), default=0)
        if shared < max(least, needed):
            continue
        if is_headed or not (
            determines(lines, [first], second) and determines(lines, [second], first)
        ):
            length = float(np.mean([len(text) for text in codes[first][:50]]))
            matches.append(_Match(-shared, length, first, second))
    return matches


def _any_axes(lines: pd.DataFrame, dimensions: list[str]) -> AxisColumns | None:
    """Return the two columns with most codes, for a table whose rows and columns differ."""
    most_codes = len(lines) / _MIN_LINES_PER_CODE
    coded = [name for name in dimensions if 1 < lines[name].nunique() < most_codes]
    coded.sort(key=lambda name: (-lines[name].nunique(), len(lines[name].iloc[0])))
    other = next((name for name in coded[1:] if not determines(lines, coded[:1], name)), None)
    if other is None:
        return None
    seller, buyer = _ordered(lines, *sorted((coded[0], other), key=dimensions.index))
    return AxisColumns([seller], [buyer])


def _ordered(lines: pd.DataFrame, first: str, second: str) -> tuple[str, str]:
    """Return the seller's column and the buyer's: by their headings, or else by their margins."""
    if _is_buyer(first):
        return second, first
    if _is_seller(first) or _is_buyer(second):
        return first, second
    first_roles = _roles(lines[first])
    second_roles = _roles(lines[second])
    is_reversed = (
        _is_seller(second)
        or "value_added" in second_roles - first_roles
        or "demand" in first_roles - second_roles
    )
    return (second, first) if is_reversed else (first, second)


def _no_square(file: str, lines: pd.DataFrame, dimensions: Sequence[str]) -> InputError:
    examples = "; ".join(
        f"{name} has {list_of(lines[name].unique(), 3)}"
        for name in dimensions
        if _is_seller(name) or _is_buyer(name)
    )
    seen = f" ({examples})" if examples else ""
    return InputError(
        f"{file} is a long table that holds no square table: no two of its columns "
        f"list the same sectors{seen}. Export it with every row and column."
    )


def _picking(listing: Listing, select: Mapping[str, object]) -> dict[str, object]:
    """Return the keys that pick one of a listing's tables."""
    if listing.sheet is None:
        return {"select": select}
    return {"sheet": listing.sheet, "select": select}


def _repeated_cells(
    listing: Listing,
    lines: pd.DataFrame,
    keys: list[str],
    others: list[str],
    value: str,
    select: Mapping[str, str],
) -> InputError:
    """Return the error for cells with several lines: there are several tables, or a duplicate."""
    varying: list[str] = []
    for name in others:
        is_new = lines[name].nunique() > 1 and not (varying and determines(lines, varying, name))
        if is_new and not determines(lines, keys, name):
            varying.append(name)
    if varying:
        sizes = lines.groupby(varying, observed=True).size()
        tables = []
        for group, size in sizes.items():
            values = group if isinstance(group, tuple) else (group,)
            chosen = {**select, **dict(zip(varying, values, strict=True))}
            tables.append((_picking(listing, chosen), f"{size:,} values"))
        return SeveralTablesError(listing.name, tables, cells=sizes.max())
    repeated = lines[lines.duplicated(keys, keep=False)]
    same = repeated[(repeated[keys] == repeated[keys].iloc[0]).all(axis=1)]
    return InputError(
        f"{listing.name} gives a duplicate {value} for {' and '.join(same[keys].iloc[0])}, on "
        f"lines {list_of(same.index)}. Keep one line for each cell."
    )
