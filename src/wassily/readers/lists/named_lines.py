"""Find the input, satellite or final use that a job key names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.phrases import list_of
from wassily.readers.lists.names import CodeBook
from wassily.readers.unit_words import name_and_unit
from wassily.readers.vocabulary import fold
from wassily.tables.margins import Line
from wassily.tables.table import Table


def find_line(text: str, lines: Sequence[Line], key: str) -> int | None:
    """Return the position of the line that a text names, or refuse a text that names several."""
    wanted = fold(text)
    whole_names = [fold(line.whole_name) for line in lines]
    if whole_names.count(wanted) == 1:
        return whole_names.index(wanted)
    sharing = [line for line in lines if line.shared_name and fold(line.shared_name) == wanted]
    if len(sharing) > 1:
        raise _ambiguous(text, sharing, key)

    by_name = CodeBook([line.name for line in lines]).find(text)
    if by_name is not None:
        return by_name
    labels = [line.label for line in lines]
    former_names = [line.former_name for line in lines]
    for other_names in (labels, former_names, list(map(_without_unit, lines))):
        matches = [k for k, name in enumerate(other_names) if name and CodeBook([name]).has(text)]
        if len(matches) > 1:
            raise _ambiguous(text, [lines[k] for k in matches], key)
        if matches:
            return matches[0]
    return None


def _without_unit(line: Line) -> str:
    name, _ = name_and_unit(line.whole_name) or ("", "")
    return name


def _ambiguous(text: str, lines: Sequence[Line], key: str) -> InputError:
    names = list_of((f'"{line.whole_name}"' for line in lines), 12)
    return InputError(f'{key} names "{text}", which could be any of {names}. Name one in full.')


def require_line(text: str, lines: Sequence[Line], key: str, noun: str = "line") -> str:
    """Return the table's own name for the line that a text names."""
    position = find_line(text, lines, key)
    if position is None:
        names = [line.name for line in lines]
        raise InputError(
            f"{key} names {CodeBook(names).unknown([text])}, but the table has no such {noun}. "
            f"Choose from: {list_of(names, 30) or 'none'}."
        )
    return lines[position].name


def require_all_figures(figures: "pd.Series[float]", text: str, table: Table, key: str) -> None:
    """Refuse a line that lacks a sector's figure."""
    is_missing = ~np.isfinite(figures.to_numpy(dtype=float))
    if is_missing.any():
        code = table.codes[is_missing.argmax()]
        raise InputError(
            f'{key} names "{text}", which has no figure for {code}. Fill it in, or set marks.'
        )


def input_figures(table: Table) -> pd.DataFrame:
    """Return the inputs, their subtotals and the satellites. The first of a name stands for it."""
    frames = table.primary_inputs, table.input_totals, table.satellites
    figures = pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1)
    return figures.loc[:, ~figures.columns.duplicated()]


def input_line_named(text: str, table: Table, key: str, others: Sequence[str] = ()) -> str:
    """Return the name of the input or satellite that a key names. It may name `others` too."""
    figures = input_figures(table)
    lines = [*map(table.margins.measure_line, figures.columns), *map(Line, others)]
    name = require_line(text, lines, key)
    if name in figures:
        require_all_figures(figures[name], text, table, key)
    return name
