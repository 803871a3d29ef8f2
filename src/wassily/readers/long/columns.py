"""Find which columns of a long table name the seller, the buyer and the value."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import SeveralTablesError
from wassily.readers.cells import BLANK, TEXT, likely_decimal, read_cell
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
from wassily.readers.vocabulary import DEMAND_ROLES, fold, hint
from wassily.spreadsheets import remove_guard
from wassily.tables.table import Note

_ATTRIBUTE = re.compile(r".*(flag|status|last.update|footnote|comment|decimals).*")
_MOST_FIGURES = 6  # with more columns of numbers, two of them share values by chance
VALUES = "values"  # the key of `select` that picks one of several columns of values


def pivoted(listing: Listing, at: Location, is_square: bool = True) -> Grid | None:
    """Return the selected table as a grid, or None if the listing is not a long table."""
    select = at.select
    lines = melted(without_labels(listing.lines), select, listing.name)
    names = [str(name) for name in lines.columns]
    named = [name for name in names if VALUE.fullmatch(fold(name))]
    numeric = named or [name for name in names if _is_numeric(lines[name])]
    # In three columns the last is the value, whatever it holds.
    if len(names) > 3:
        numeric = [name for name in numeric if not _only_tags(lines[name])] or numeric[-1:]
    if not numeric:
        return None
    value = _asked_for(select.get(VALUES), names, listing.name) or numeric[-1]
    dimensions = [name for name in names if name != value and not _ATTRIBUTE.fullmatch(fold(name))]
    lines = lines.assign(**{name: as_text(lines[name]) for name in dimensions})
    if fold(value) == "obs_value":  # as wassily's own SDMX files guard it
        lines = lines.assign(**{name: lines[name].map(remove_guard) for name in dimensions})
    axes = _axes(lines, dimensions) or (None if is_square else _any_axes(lines, dimensions))
    if not named and (axes is None or not _recur(lines, axes, numeric, dimensions)):
        return None
    if axes is None:
        seen = "; ".join(
            f"{n} has {list_of(lines[n].unique(), 3)}"
            for n in dimensions
            if SELLER.search(fold(n)) or BUYER.search(fold(n))
        )
        raise InputError(
            f"{listing.name} is a long table that holds no square table: no two of its columns "
            f"list the same sectors{f' ({seen})' if seen else ''}. Export it with every row "
            "and column."
        )
    filters = {key: wanted for key, wanted in select.items() if key != VALUES}
    lines = selected(lines, filters, dimensions, listing.name)
    down, across = axes
    keys = [*down, *across]
    if lines.duplicated(keys).any():
        _refuse_repeats(
            listing, lines, keys, [n for n in dimensions if n not in keys], value, select
        )
    rivals = [name for name in numeric if name == value or _holds_cells(lines, name, axes)]
    if len(rivals) > 1 and VALUES not in select:
        base: dict[str, object] = {} if listing.sheet is None else {"sheet": listing.sheet}
        raise SeveralTablesError(
            listing.name, [({**base, "select": {**select, VALUES: n}}, "") for n in rivals]
        )
    others = [name for name in dimensions if name not in keys]
    grid = grid_of(listing, lines, AxisColumns(*axes), value, others, at.decimal, is_square)
    text = (
        f"{list_of(down)} was read as the supplying sector, {list_of(across)} as the using one and "
        f"{value} as the value."
    )
    roles = {hint([text], "row").role for name in keys for text in lines[name].unique()[:3000]}
    is_stated = SELLER.search(fold(down[-1])) or BUYER.search(fold(across[-1]))
    is_known = is_stated or at.transpose is not None or roles & {"value_added", *DEMAND_ROLES}
    doubt = (
        f"Neither {down[-1]} nor {across[-1]} says which sector buys, so {across[-1]} was taken "
        "as the buyer. If it is, set transpose = false; if not, transpose = true."
    )
    notes = (*grid.notes, Note("interpreted", f"The file is a long table. {text}"))
    return replace(grid, notes=notes, doubts=() if is_known else (doubt,))


def _is_numeric(column: "pd.Series[str]") -> bool:
    sample = [str(text) for text in column.iloc[:200]]
    separator = likely_decimal(sample[:20])
    return sum(read_cell(text, separator)[0] not in (TEXT, BLANK) for text in sample) > 0.8 * len(
        sample
    )


def _only_tags(column: "pd.Series[str]") -> bool:
    """Say whether a column of numbers holds years, line numbers or one constant."""
    distinct = [str(text).strip() for text in column.unique()[:100]]
    return (
        len(distinct) == 1
        or all(re.fullmatch(r"(19|20)\d\d", text) for text in distinct)
        or is_counting([str(text) for text in column.iloc[:200]])
    )


def _asked_for(wanted: str | None, names: list[str], file: str) -> str | None:
    found = [name for name in names if wanted is not None and fold(name) == fold(wanted)]
    if wanted is not None and not found:
        raise InputError(f'{file} has no column "{wanted}". It has {list_of(names, 20)}.')
    return found[0] if found else None


def _recur(
    lines: pd.DataFrame,
    axes: tuple[list[str], list[str]],
    numeric: list[str],
    dimensions: list[str],
) -> bool:
    """Say whether sectors come up again and again, as they do not in columns of figures."""
    distinct = [lines[names[-1]] for names in axes]
    if not any(map(_has_figures, distinct)):
        return True
    figures = {*numeric, *(name for name in dimensions if _has_figures(lines[name]))}
    is_matrix = len(figures) > _MOST_FIGURES and not BUYER.search(fold(axes[1][-1]))
    do_recur = len(lines) >= 1.3 * max(column.nunique() for column in distinct)
    return do_recur and not is_matrix


def _has_figures(column: "pd.Series[str]") -> bool:
    """Blanks do not count: a matrix's columns of final demand have them beside its inputs."""
    return _is_numeric(column[column != ""])


def _holds_cells(lines: pd.DataFrame, name: str, axes: tuple[list[str], list[str]]) -> bool:
    """Say whether a column of numbers has one for each cell, and is no code."""
    if _ATTRIBUTE.fullmatch(fold(name)) or any(name in keys for keys in axes):
        return False
    return not any(determines(lines, keys, name) for keys in axes)


def _axes(lines: pd.DataFrame, dimensions: list[str]) -> tuple[list[str], list[str]] | None:
    """Return the columns that name the seller and the buyer: a sector, or a region and a sector."""
    named = [name for name in dimensions if SELLER.search(fold(name)) or BUYER.search(fold(name))]
    if len(named) > 1:  # other columns of figures share many values, and name no sectors
        dimensions = [n for n in dimensions if n in named or not _is_numeric(lines[n])]
    values = {name: [text for text in lines[name].unique()[:30_000] if text] for name in dimensions}
    axes, scored = {name: Axis.of(texts) for name, texts in values.items() if texts}, []
    for first, second in combinations(axes, 2):
        found = pairings(axes[first], axes[second])
        fewer = min(len(values[first]), len(values[second]))
        is_named = any(
            p.search(fold(first)) and q.search(fold(second))
            for p, q in ((SELLER, BUYER), (BUYER, SELLER))
        )
        if found and found[0].count >= max(
            2 - (is_named and len(dimensions) == 2), min(fewer / 3, fewer - 20 * is_named)
        ):
            if is_named or not (
                determines(lines, [first], second) and determines(lines, [second], first)
            ):
                length = np.mean([len(text) for text in values[first][:50]])
                scored.append((-found[0].count, length, first, second))
    if not scored:
        return None

    seller, buyer = _ordered(lines, *min(scored)[2:])
    for *_, first, second in sorted(scored)[1:]:
        outer = _ordered(lines, first, second)
        if not {first, second} & {seller, buyer} and not any(
            determines(lines, [seller], name) for name in outer
        ):
            if re.search("reg|countr|geo|c_orig|area", fold(seller)):
                return [seller, outer[0]], [buyer, outer[1]]
            return [outer[0], seller], [outer[1], buyer]
    return [seller], [buyer]


def _any_axes(lines: pd.DataFrame, dimensions: list[str]) -> tuple[list[str], list[str]] | None:
    """Return the two columns with most codes, for a table whose rows and columns differ."""
    coded = [name for name in dimensions if 1 < lines[name].nunique() < len(lines) / 1.3]
    coded.sort(key=lambda name: (-lines[name].nunique(), len(lines[name].iloc[0])))
    other = next((name for name in coded[1:] if not determines(lines, coded[:1], name)), None)
    if other is None:
        return None
    seller, buyer = _ordered(lines, *sorted((coded[0], other), key=dimensions.index))
    return [seller], [buyer]


def _ordered(lines: pd.DataFrame, first: str, second: str) -> tuple[str, str]:
    """Return the seller's column and the buyer's: by their headings, or else by their margins."""
    roles = [
        {hint([t], "row").role for t in lines[name].unique()[:3000]} for name in (first, second)
    ]
    is_reversed = "value_added" in roles[1] - roles[0] or "demand" in roles[0] - roles[1]
    if BUYER.search(fold(first)) or SELLER.search(fold(second)):
        is_reversed = True
    if SELLER.search(fold(first)) or BUYER.search(fold(second)):
        is_reversed = bool(BUYER.search(fold(first)))
    return (second, first) if is_reversed else (first, second)


def _refuse_repeats(
    listing: Listing,
    lines: pd.DataFrame,
    keys: list[str],
    others: list[str],
    value: str,
    select: Mapping[str, str],
) -> None:
    varying: list[str] = []
    for name in others:
        is_new = lines[name].nunique() > 1 and not (varying and determines(lines, varying, name))
        if is_new and not determines(lines, keys, name):
            varying.append(name)
    if varying:
        choices = lines.groupby(varying, observed=True).size()
        base: dict[str, object] = {} if listing.sheet is None else {"sheet": listing.sheet}
        raise SeveralTablesError(
            listing.name,
            [
                (
                    {
                        **base,
                        "select": {
                            **select,
                            **dict(
                                zip(varying, key if isinstance(key, tuple) else (key,), strict=True)
                            ),
                        },
                    },
                    f"{size:,} values",
                )
                for key, size in choices.items()
            ],
            cells=choices.max(),
        )
    repeated = lines[lines.duplicated(keys, keep=False)]
    same = repeated[(repeated[keys] == repeated[keys].iloc[0]).all(axis=1)]
    raise InputError(
        f"{listing.name} gives a duplicate {value} for {' and '.join(same[keys].iloc[0])}, on "
        f"lines {list_of(same.index)}. Keep one line for each cell."
    )
