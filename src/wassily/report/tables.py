"""Turn a frame into a table of the page."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wassily.report.blocks import Table
from wassily.report.digits import is_missing

MOST_ROWS = 400
"""A longer table shows its top rows only, so that a world table's report stays small."""


def plain(value: Any) -> str:
    """Return a value that is no amount."""
    if isinstance(value, np.ndarray | list):
        return ", ".join(value)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return "–" if is_missing(value) else str(value)


@dataclass(frozen=True)
class Column:
    """A column of a frame under its heading. One of numbers says how they are shown."""

    heading: str
    key: str
    show: Callable[[Any], str] = plain


def table(caption: str, frame: pd.DataFrame, *columns: Column, is_folded: bool = False) -> Table:
    """Return a frame's first rows. The columns of text come first."""
    top = frame.head(MOST_ROWS)
    cells = [list(map(column.show, top[column.key].tolist())) for column in columns]
    remark = f"The first {MOST_ROWS} of {len(frame):,} rows. The data file has them all."
    return Table(
        caption,
        [column.heading for column in columns],
        list(zip(*cells, strict=True)),
        sum(column.show is plain for column in columns),
        is_folded,
        remark * (len(frame) > MOST_ROWS),
    )


def folded(caption: str, frame: pd.DataFrame, *columns: Column) -> Table:
    """Return a table that is shown when its caption is clicked."""
    return table(caption, frame, *columns, is_folded=True)
