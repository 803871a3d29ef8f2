"""The lines of a long file: (row, column, value), SDMX-CSV or Eurostat's bulk layout."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.phrases import list_of, suggestion
from wassily.readers import limits
from wassily.readers.cells import AMBIGUOUS, read_cell
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.axes import loose
from wassily.readers.vocabulary import fold
from wassily.tables.table import Note

VALUE = re.compile(r"(obs_?)?values?|val(or|eur|ore)|wert|amount|flows?|coefficients?")
SELLER = re.compile(
    r"(^|[_ ])(rows?|from|origin|source|seller|supplier|supplying|i|prod_na|prd_ava|ind_ava"
    r"|c_orig|selling|producer|producing|origen|origem|origine|lieferant|liefernder?|vendeur"
    r"|vendor|inputs?|products?|commodity|vendedor|zeile|ligne|fila)($|[_ 0-9])|^row|^from"
)
BUYER = re.compile(
    r"(^|[_ ])(col|cols|columns?|to|destination|target|buyer|user|using|j|induse|prd_use"
    r"|ind_use|c_dest|buying|purchaser|purchasing|consumer|consuming|receiving|dest|destino"
    r"|customer|abnehmer|acheteur|comprador|spalte)($|[_ 0-9])|^col|^to(sec|ind|prod|reg|code)"
)
_FLAGS = re.compile(r"(?<=\d) +([a-z]{1,5}|[a-z]{0,5}@[A-Za-z]{0,2})$")
_HEADERLESS_FROM = 100  # lines: fewer may be a matrix with numbers for labels
_LABELLED = re.compile(r"([A-Za-z][\w@]*): .+", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Listing:
    """The lines of a long file. Text columns are categorical, and the index is the line number."""

    name: str
    lines: pd.DataFrame
    sheet: str | None = None
    notes: tuple[Note, ...] = ()
    pins: Mapping[str, object] | None = None
    decimal_is_open: bool = True
    preamble: tuple[str, ...] = ()
    """The words above the headings."""


def names_a_value(headings: list[str]) -> bool:
    """Say whether the headings are those of a long table."""
    folded = [fold(_identifier(heading)) for heading in headings]
    return any(map(VALUE.fullmatch, folded)) or (
        bool(folded) and "\\" in folded[0] and "," in folded[0]
    )


def _identifier(heading: str) -> str:
    labelled = _LABELLED.fullmatch(heading)
    return labelled[1] if labelled else heading


def without_labels(lines: pd.DataFrame) -> pd.DataFrame:
    """Return the lines under their identifiers, where SDMX-CSV adds labels to the headings."""
    names = [_identifier(str(name)) for name in lines.columns]
    return lines.set_axis(names, axis=1) if len(set(names)) == len(names) else lines


def listing_of(grid: Grid) -> Listing | None:
    """Return a narrow grid as a listing, under the first row that is as wide as the rest."""
    filled = np.count_nonzero(grid.kinds, axis=1)
    wide = np.flatnonzero(
        filled >= max(2, min(3, filled.max(initial=0)), np.median(filled) if filled.size else 0)
    )
    if len(wide) < 2:
        return None
    top = int(wide[0])
    used = np.flatnonzero(grid.kinds[wide[0] :].any(axis=0)).tolist()
    if top and filled[top - 1] > 2 and names_a_value([grid.text(top - 1, c) for c in used]):
        top -= 1  # pandas gives its index no heading
    names = [grid.text(top, column) or f"column {column + 1}" for column in used]
    is_like_the_next = (is_number(grid.kinds[top]) == is_number(grid.kinds[top + 1])).all()
    if len(used) > 2 and _is_stacked(grid, top, used):
        names[-1] = "value"
    if len(used) > 2 and is_number(grid.kinds[top, used[-1]]) and not names_a_value(names):
        if len(used) == 3 or (is_like_the_next and len(filled) > _HEADERLESS_FROM):
            names = _invented_headings(grid, top, used)
            top -= 1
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
            f"{grid.title} stops in the middle of its last line. It is truncated: download or "
            "save it again."
        )

    def cell(row: int, column: int) -> str:
        written = grid.written.get(row, ())
        stored = written[column] if column < len(written) else ""
        if not isinstance(stored, float):
            return stored.strip().strip("\ufeff\u200b") or grid.text(row, column)
        spelling = grid.text(row, column)
        if stored.is_integer():
            spelling += ".0"
        if repr(stored) != spelling:
            return f"{stored:.17e}"  # every digit
        is_ambiguous = read_cell(repr(stored))[0] == AMBIGUOUS
        return f"{stored}0" if is_ambiguous else grid.text(row, column)

    columns = {
        name: pd.Series([cell(row, c) for row in body], dtype="category").array
        for name, c in zip(names, used, strict=True)
    }
    lines = pd.DataFrame(columns, index=grid.row_numbers[body] + 1)
    above = tuple(grid.text(row, c) for row, c in np.argwhere(grid.kinds[: max(0, top)]).tolist())
    is_open = grid.decimal is not None
    return Listing(grid.name, lines, grid.sheet, grid.notes, grid.pins, is_open, above)


def _invented_headings(grid: Grid, top: int, used: list[int]) -> list[str]:
    """Return headings for a list that has none. The first two columns that vary are its axes."""
    if len(used) == 3:
        return ["row", "column", "value"]
    sample = range(top, len(grid.kinds), 1 + len(grid.kinds) // 50)
    axes = ["row", "column"]
    names = []
    for number, column in enumerate(used, 1):
        varies = len({grid.text(row, column) for row in sample}) > 1
        names.append(axes.pop(0) if varies and axes else f"field {number}")
    return names


def _is_stacked(grid: Grid, top: int, used: list[int]) -> bool:
    """Say whether a line is the header of a stacked frame, whose values pandas heads with 0."""
    if grid.text(top, used[-1]) != "0":
        return False
    below = {grid.text(row, c) for row in range(top + 1, len(grid.kinds)) for c in used[:-1]}
    return not below & {grid.text(top, c) for c in used[:-1]}


def as_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column as categories of trimmed text."""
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


def melted(lines: pd.DataFrame, select: Mapping[str, str], name: str) -> pd.DataFrame:
    """Spread Eurostat's bulk layout, with dimensions packed in its first column, into plain
    lines."""
    packed, _, last = str(lines.columns[0]).partition("\\")
    if not last or "," not in packed:
        return lines
    dimensions = [part.strip() for part in packed.split(",")]
    parts = lines.iloc[:, 0].astype("str").str.split(",", expand=True)
    if (
        parts.shape[1] != len(dimensions)
        or parts.isna().to_numpy().any()
        or len({*dimensions, last, "OBS_VALUE"}) < len(dimensions) + 2
    ):
        raise InputError(
            f"The lines of {name} do not have the {len(dimensions)} codes that its header "
            "names. Download it again."
        )
    keys = parts.set_axis(dimensions, axis=1).astype("category")
    periods = {str(column).strip(): column for column in lines.columns[1:]}
    asked = [loose(value) for key, value in select.items() if fold(key) == fold(last)]
    wanted = [period for period in periods if loose(period) in asked] or list(periods)
    kept = keys.index[
        are_selected(keys, {k: v for k, v in select.items() if fold(k) in map(fold, dimensions)})
    ]
    kept = kept if len(kept) else keys.index
    limits.require_memory(60 * len(kept) * len(wanted), f"Reading {name}")
    frames = []
    for period in wanted:
        texts = lines.loc[kept, periods[period]].astype("str").str.strip()
        values = texts.str.replace(_FLAGS, "", regex=True)
        flags = texts.str.extract(_FLAGS, expand=False).fillna("")
        observations = {last: period, "OBS_VALUE": values, "OBS_FLAG": flags}
        frames.append(keys.loc[kept].assign(**observations))
    spread = pd.concat(frames)
    # A year in which a country reported nothing is not a table.
    others = [
        n for n in [*dimensions, last] if not (SELLER.search(fold(n)) or BUYER.search(fold(n)))
    ]
    reported = (
        spread.assign(known=~spread["OBS_VALUE"].str.startswith(":"))
        .groupby(others, observed=True)["known"]
        .transform("any")
    )
    return spread[reported.to_numpy()] if reported.any() else spread


def are_selected(lines: pd.DataFrame, select: Mapping[str, str]) -> np.ndarray:
    """Say which lines have every value that is asked for."""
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


def selected(
    lines: pd.DataFrame, select: Mapping[str, str], dimensions: list[str], name: str
) -> pd.DataFrame:
    """Return the lines that the job selects."""
    for key, wanted in select.items():
        column = next((other for other in dimensions if fold(other) == fold(key)), None)
        if column is None:
            raise InputError(
                f'{name} has no column "{key}" to select '
                f"by.{suggestion(key, dimensions) or f' It has {list_of(dimensions, 20)}.'}"
            )
        mask = are_selected(lines, {key: wanted})
        if not mask.any():
            raise InputError(
                f'No lines of {name} have {key} = "{wanted}". Choose from '
                f"{list_of(sorted(lines[column].unique()), 40)}."
            )
        lines = lines[mask]
    return lines


def determines(lines: pd.DataFrame, keys: list[str], other: str) -> bool:
    """Say whether the keys fix the other column, as a code fixes its label."""
    sample = lines.iloc[:: max(1, len(lines) // 200_000)]
    return len(sample.drop_duplicates(keys)) == len(sample.drop_duplicates([*keys, other]))
