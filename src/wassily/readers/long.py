"""Turn a long table (row, column, value), SDMX-CSV or Eurostat's bulk layout into a grid."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices
from wassily.errors import InputError
from wassily.phrases import listed, suggestion
from wassily.readers import limits
from wassily.readers.cells import BLANK, MARK, TEXT, Decimal, likely_decimal, read_cell
from wassily.readers.grid import Grid, Kinds, Row, is_number
from wassily.readers.layout.axes import Axis, loose, pairings
from wassily.readers.layout.choice import SeveralTablesError
from wassily.readers.layout.hints import fold, hint
from wassily.table import Note

_VALUE = re.compile(r"(obs_?)?values?|val(or|eur|ore)|wert|amount|flows?|coefficients?")
_ATTRIBUTE = re.compile(r".*(flag|status|last.update|footnote|comment|decimals).*")
_SELLER = re.compile(
    r"(^|[_ ])(rows?|from|origin|source|seller|supplier|supplying|i|prod_na|prd_ava|ind_ava|c_orig)($|[_ 0-9])|^row"
)
_BUYER = re.compile(
    r"(^|[_ ])(col|cols|columns?|to|destination|target|buyer|user|using|j|induse|prd_use|ind_use|c_dest)($|[_ 0-9])|^col"
)
_FLAGS = re.compile(r"(?<=\d) +[a-z@]{1,4}$")


@dataclass(frozen=True, eq=False)
class Listing:
    """The lines of a long file. Text columns are categorical, and the index is the line number."""

    name: str
    lines: pd.DataFrame
    sheet: str | None = None
    notes: tuple[Note, ...] = ()
    pins: Mapping[str, object] | None = None
    decimal_is_open: bool = True


def names_a_value(headings: list[str]) -> bool:
    """Say whether the headings are those of a long table."""
    folded = list(map(fold, headings))
    return any(map(_VALUE.fullmatch, folded)) or (
        bool(folded) and "\\" in folded[0] and "," in folded[0]
    )


def listing_of(grid: Grid) -> Listing | None:
    """Return a narrow grid as a listing, under the first row that is as wide as the rest."""
    filled = np.count_nonzero(grid.kinds, axis=1)
    wide = np.flatnonzero(
        filled >= max(2, min(3, filled.max(initial=0)), np.median(filled) if filled.size else 0)
    )
    if len(wide) < 2:
        return None
    top, used = int(wide[0]), np.flatnonzero(grid.kinds[wide[0] :].any(axis=0))
    names = [grid.text(top, column) or f"column {column + 1}" for column in used]
    if len(used) == 3 and is_number(grid.kinds[top, used[2]]) and not names_a_value(names):
        names, top = ["row", "column", "value"], top - 1
    body = [row for row in range(top + 1, len(filled)) if filled[row] > 1]
    if len(set(names)) < len(names) or not body:
        return None
    if (
        grid.cut_short
        and grid.lengths is not None
        and grid.lengths[-1] < np.median(grid.lengths)
        and filled[-1] > 1
    ):
        raise InputError(
            f"{grid.title} stops in the middle of its last line. It is truncated: download or save it again."
        )

    def cell(row: int, column: int) -> str:
        written = grid.written.get(row, ())
        stored = written[column] if column < len(written) else ""
        if isinstance(stored, float) and not stored.is_integer():
            return (
                f"{stored:.17e}".replace(".", grid.decimal or ".")
                if column == used[-1] or _VALUE.fullmatch(fold(names[list(used).index(column)]))
                else grid.text(row, column)
            )
        return grid.text(row, column)

    columns = {
        name: pd.Categorical([cell(row, c) for row in body])
        for name, c in zip(names, used, strict=True)
    }
    lines = pd.DataFrame(columns, index=grid.row_numbers[body] + 1)
    return Listing(grid.name, lines, grid.sheet, grid.notes, grid.pins, grid.decimal is not None)


def pivoted(
    listing: Listing, select: Mapping[str, str], decimal: Decimal | None, transpose: bool | None
) -> Grid | None:
    """Return the selected table as a grid, or None if the listing is not a long table."""
    lines = _melted(listing.lines, select, listing.name)
    names = [str(name) for name in lines.columns]
    named = [name for name in names if _VALUE.fullmatch(fold(name))]
    value = (
        named[-1] if named else next((n for n in reversed(names) if _is_numeric(lines[n])), None)
    )
    if value is None:
        return None
    dimensions = [name for name in names if name != value and not _ATTRIBUTE.fullmatch(fold(name))]
    lines = lines.assign(**{name: _as_text(lines[name]) for name in dimensions})
    axes = _axes(lines, dimensions)
    if axes is None:
        if not named:
            return None
        seen = "; ".join(
            f"{n} has {listed(lines[n].unique(), 3)}"
            for n in dimensions
            if _SELLER.search(fold(n)) or _BUYER.search(fold(n))
        )
        raise InputError(
            f"{listing.name} is a long table that holds no square table: no two of its columns "
            f"list the same sectors{f' ({seen})' if seen else ''}. Export it with every row and column."
        )
    lines = _selected(lines, select, dimensions, listing.name)
    down, across = axes
    keys = [*down, *across]
    if lines.duplicated(keys).any():
        _refuse_repeats(
            listing, lines, keys, [n for n in dimensions if n not in keys], value, select
        )
    grid = _grid(
        listing, lines, down, across, value, [n for n in dimensions if n not in keys], decimal
    )
    stated = _SELLER.search(fold(down[-1])) or _BUYER.search(fold(across[-1]))
    text = f"The file is a long table. {listed(down)} was read as the supplying sector, {listed(across)} as the using one and {value} as the value."
    notes = (
        *grid.notes,
        Note(
            "interpreted",
            text
            + (
                ""
                if stated or transpose is not None
                else " To exchange the two, set transpose = true."
            ),
        ),
    )
    return replace(grid, notes=notes)


def _as_text(column: "pd.Series[str]") -> "pd.Series[str]":
    column = column.astype("category")
    texts = np.array(
        [
            *(
                f"{c:.15g}" if isinstance(c, float) else str(c).strip()
                for c in column.cat.categories
            ),
            "",
        ],
        dtype=object,
    )
    folded = pd.Series(texts).map(fold)
    # Stray capitals make no new sector, unless both spellings are common.
    counts = np.bincount(column.cat.codes.to_numpy() % len(texts), minlength=len(texts))
    usual = pd.Series(counts).groupby(folded.to_numpy()).transform("idxmax").to_numpy()
    codes, categories = pd.factorize(np.where(3 * counts <= counts[usual] + 1, texts[usual], texts))
    return pd.Series(
        pd.Categorical.from_codes(codes[column.cat.codes.to_numpy()], pd.Index(categories)),
        index=column.index,
    )


def _is_numeric(column: "pd.Series[str]") -> bool:
    sample = [str(text) for text in column.iloc[:200]]
    return sum(
        read_cell(text, likely_decimal(sample[:20]))[0] not in (TEXT, BLANK) for text in sample
    ) > 0.8 * len(sample)


def _melted(lines: pd.DataFrame, select: Mapping[str, str], name: str) -> pd.DataFrame:
    """Spread Eurostat's bulk layout, with dimensions packed in its first column, into plain lines."""
    packed, _, last = str(lines.columns[0]).partition("\\")
    if not last or "," not in packed:
        return lines
    dimensions = [part.strip() for part in packed.split(",")]
    parts = lines.iloc[:, 0].astype("str").str.split(",", expand=True)
    if (
        parts.shape[1] != len(dimensions)
        or len({*dimensions, last, "OBS_VALUE"}) < len(dimensions) + 2
    ):
        raise InputError(
            f"The lines of {name} do not have the {len(dimensions)} codes that its header names. Download it again."
        )
    keys = parts.set_axis(dimensions, axis=1).astype("category")
    periods = {str(column).strip(): column for column in lines.columns[1:]}
    asked = [loose(value) for key, value in select.items() if fold(key) == fold(last)]
    wanted = [period for period in periods if loose(period) in asked] or list(periods)
    kept = keys.index[
        _mask(keys, {k: v for k, v in select.items() if fold(k) in map(fold, dimensions)})
    ]
    kept = kept if len(kept) else keys.index
    limits.require_memory(60 * len(kept) * len(wanted), f"Reading {name}")
    frames = []
    for period in wanted:
        values = (
            lines.loc[kept, periods[period]]
            .astype("str")
            .str.strip()
            .str.replace(_FLAGS, "", regex=True)
        )
        frames.append(keys.loc[kept].assign(**{last: period, "OBS_VALUE": values}))
    melted = pd.concat(frames)
    # A year in which a country reported nothing is not a table.
    others = [
        n for n in [*dimensions, last] if not (_SELLER.search(fold(n)) or _BUYER.search(fold(n)))
    ]
    reported = (
        melted.assign(known=~melted["OBS_VALUE"].str.startswith(":"))
        .groupby(others, observed=True)["known"]
        .transform("any")
    )
    return melted[reported.to_numpy()] if reported.any() else melted


def _mask(lines: pd.DataFrame, select: Mapping[str, str]) -> np.ndarray:
    mask = np.ones(len(lines), dtype=bool)
    for key, wanted in select.items():
        column = lines[next(name for name in lines.columns if fold(name) == fold(key))]
        mask &= column.isin(
            [
                text
                for text in column.unique()
                if loose(text) == loose(wanted) or text.startswith(f"{wanted}:")
            ]
        ).to_numpy()
    return mask


def _selected(
    lines: pd.DataFrame, select: Mapping[str, str], dimensions: list[str], name: str
) -> pd.DataFrame:
    for key, wanted in select.items():
        column = next((other for other in dimensions if fold(other) == fold(key)), None)
        if column is None:
            raise InputError(
                f'{name} has no column "{key}" to select by.{suggestion(key, dimensions) or f" It has {listed(dimensions, 20)}."}'
            )
        mask = _mask(lines, {key: wanted})
        if not mask.any():
            raise InputError(
                f'No lines of {name} have {key} = "{wanted}". Choose from {listed(sorted(lines[column].unique()), 40)}.'
            )
        lines = lines[mask]
    return lines


def _determines(lines: pd.DataFrame, keys: list[str], other: str) -> bool:
    sample = lines.iloc[:: max(1, len(lines) // 200_000)]
    return len(sample.drop_duplicates(keys)) == len(sample.drop_duplicates([*keys, other]))


def _axes(lines: pd.DataFrame, dimensions: list[str]) -> tuple[list[str], list[str]] | None:
    """Return the columns that name the seller and the buyer: a sector, or a region and a sector."""
    values = {name: [text for text in lines[name].unique()[:30_000] if text] for name in dimensions}
    scored = []
    for first, second in combinations([name for name in dimensions if values[name]], 2):
        found = pairings(Axis.of(values[first]), Axis.of(values[second]))
        fewer = min(len(values[first]), len(values[second]))
        is_named = any(
            p.search(fold(first)) and q.search(fold(second))
            for p, q in ((_SELLER, _BUYER), (_BUYER, _SELLER))
        )
        if found and found[0].count >= max(2 - (is_named and len(dimensions) == 2), fewer / 3):
            if is_named or not (
                _determines(lines, [first], second) and _determines(lines, [second], first)
            ):
                length = np.mean([len(text) for text in values[first][:50]])
                scored.append((-found[0].count, length, first, second))
    if not scored:
        return None

    def ordered(first: str, second: str) -> tuple[str, str]:
        roles = [
            {hint([text], "row").role for text in values[name][:3000]} for name in (first, second)
        ]
        is_reversed = "value_added" in roles[1] - roles[0]
        if _BUYER.search(fold(first)) or _SELLER.search(fold(second)):
            is_reversed = True
        elif _SELLER.search(fold(first)) or _BUYER.search(fold(second)):
            is_reversed = False
        return (second, first) if is_reversed else (first, second)

    seller, buyer = ordered(*min(scored)[2:])
    for *_, first, second in sorted(scored)[1:]:
        outer = ordered(first, second)
        if not {first, second} & {seller, buyer} and not any(
            _determines(lines, [seller], name) for name in outer
        ):
            if re.search("reg|countr|geo|c_orig|area", fold(seller)):
                return [seller, outer[0]], [buyer, outer[1]]
            return [outer[0], seller], [outer[1], buyer]
    return [seller], [buyer]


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
        is_new = lines[name].nunique() > 1 and not (varying and _determines(lines, varying, name))
        if is_new and not _determines(lines, keys, name):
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
        )
    repeated = lines[lines.duplicated(keys, keep=False)]
    same = repeated[(repeated[keys] == repeated[keys].iloc[0]).all(axis=1)]
    raise InputError(
        f"{listing.name} gives a duplicate {value} for {' and '.join(same[keys].iloc[0])}, on lines "
        f"{listed(same.index)}. Keep one line for each cell."
    )


def _values(
    lines: pd.DataFrame, value: str, decimal: Decimal | None
) -> tuple[Array, Kinds, Decimal | None]:
    column = lines[value]
    if pd.api.types.is_numeric_dtype(column.dtype):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        finite = np.isfinite(numbers)
        return np.where(finite, numbers, np.nan), np.where(finite, 2, MARK).astype(np.int8), None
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
        if first[name].nunique() > lines[keys[-1]].nunique() / 2 and _determines(lines, keys, name)
    ]
    return places, list(first[[*keys, *labels[:1]]].itertuples(index=False, name=None))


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


def _grid(
    listing: Listing,
    lines: pd.DataFrame,
    down: list[str],
    across: list[str],
    value: str,
    others: list[str],
    decimal: Decimal | None,
) -> Grid:
    values, kinds, separator = _values(lines, value, decimal)
    rows, row_labels = _categories(lines, down, others)
    columns, column_labels = _categories(lines, across, others)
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
    written: dict[int, Row] = {
        i: [""] * left + [label[i] for label in column_labels] for i in range(top)
    }
    written |= dict(enumerate(row_labels, top))
    for i in np.flatnonzero(kinds >= MARK).tolist():
        row = written[rows[i]] = (
            written[rows[i]]
            if isinstance(written[rows[i]], list)
            else [*written[rows[i]], *[""] * len(column_labels)]
        )
        text = lines[value].iloc[i]
        flags = [str(lines[name].iloc[i]) for name in lines.columns if "flag" in fold(str(name))]
        row[columns[i]] = ("null" if pd.isna(text) else str(text).strip()) or next(
            filter(None, flags), ":"
        )  # type: ignore[index]
    line_numbers = lines.index.to_numpy()

    def source_line(row: int, column: int) -> str:
        found = np.flatnonzero(
            ((rows == row) | (row < top)) & ((columns == column) | (column < left))
        )
        return f"line {line_numbers[found[0]]}" if found.size else "no line in the file"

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
    )
