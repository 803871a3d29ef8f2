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


def plain_text(value: Any) -> str:
    """Return the text for a value that is not an amount: a name, a list, or yes or no."""
    if isinstance(value, np.ndarray | list):
        return ", ".join(value)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return "–" if is_missing(value) else str(value)


@dataclass(frozen=True)
class Column:
    """A column of a frame under its heading."""

    heading: str
    key: str
    show: Callable[[Any], str] = plain_text
    """How a cell is shown. A column that is given another function is laid out as numbers."""


def table(caption: str, frame: pd.DataFrame, *columns: Column, is_folded: bool = False) -> Table:
    """Return a table of a frame's first rows. The columns of text must come first."""
    top = frame.head(MOST_ROWS)
    cells = [list(map(column.show, top[column.key].tolist())) for column in columns]
    remark = ""
    if len(frame) > MOST_ROWS:
        remark = f"The first {MOST_ROWS} of {len(frame):,} rows. The data file has them all."
    return Table(
        caption,
        headings=[column.heading for column in columns],
        rows=list(zip(*cells, strict=True)),
        text_columns=sum(column.show is plain_text for column in columns),
        is_folded=is_folded,
        remark=remark,
    )


def folded_table(caption: str, frame: pd.DataFrame, *columns: Column) -> Table:
    """Return a table that is shown when its caption is clicked."""
    return table(caption, frame, *columns, is_folded=True)
