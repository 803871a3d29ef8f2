"""Turn a pandas frame into the file that it stands for, so that the same readers read both."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from wassily.errors import InputError
from wassily.readers.cells import AMBIGUOUS, read_cell

_BLANK_HEADING = re.compile(r"Unnamed: \d+(_level_\d+)?")  # as pandas reads one
_HEADING_OF_CODES = re.compile(r"(?i)code|sector|industry|product|row|column")
_NUMBER_TYPES = ("floating", "integer", "mixed-integer-float", "decimal")
_TEXT_TYPES = ("string", "categorical")


class _Column(NamedTuple):
    """One column of the file."""

    heading: tuple[str, ...]
    """One text for each level of the frame's headings."""
    cells: "pd.Series[Any]"
    cell_type: str
    """What pandas infers the cells to be."""

    @property
    def holds_numbers(self) -> bool:
        """Whether every cell is a number, or is missing."""
        return self.cell_type in _NUMBER_TYPES


def frame_of_array(array: NDArray[Any], name: str) -> pd.DataFrame:
    """Return a square array as a frame. Its sectors are numbered from 0, as its rows are."""
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(
            f"{name} has the shape {array.shape}. An array has no labels, so it must be square. "
            "Give the square alone, or a frame whose rows and columns are labelled."
        )
    return pd.DataFrame(array)


def file_of(given: "pd.DataFrame | pd.Series[Any]", name: str) -> bytes:
    """Return Parquet if every column is all numbers or all text, and otherwise CSV.

    A missing value among numbers stays missing, and is never taken for zero unless the sums show
    it to be. Among text, or in a whole sheet, it is a blank cell.
    """
    if given.empty:
        raise InputError(f"{name} is empty. Give a frame with figures in it.")
    if isinstance(given, pd.Series):
        frame = given.to_frame("value" if given.name is None else given.name)
        has_labels = True
    else:
        frame = given
        has_labels = _has_labels_in_index(given, name)
    columns = _value_columns(frame)
    if has_labels:
        columns = _label_columns(frame) + columns
    elif _counts_from_zero(frame.columns):  # a whole sheet, as read with header=None
        return _csv([_texts(column, missing="") for column in columns])
    if _fits_parquet(columns):
        return _parquet(columns)
    return _csv([[*column.heading, *_texts(column, _missing_mark(column))] for column in columns])


def _counts_from_zero(index: "pd.Index[Any]") -> bool:
    """Say whether an axis has only the numbers that pandas gives it by default."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _has_labels_in_index(frame: pd.DataFrame, name: str) -> bool:
    """Say whether the index holds codes, and not just the row numbers that a filter has left."""
    index = frame.index
    if index.name is not None or not pd.api.types.is_integer_dtype(index.dtype):
        return True
    headings = [str(heading) for heading in frame.columns]
    is_all_figures = all(map(pd.api.types.is_numeric_dtype, set(frame.dtypes)))
    if _counts_from_zero(index):
        is_square = len(index) == len(headings)
        return is_all_figures and is_square and _counts_from_zero(frame.columns)
    if index.astype("str").isin(headings).mean() > 0.5:
        return True
    if not is_all_figures or any(map(_HEADING_OF_CODES.fullmatch, headings)):
        return False
    if len(headings) > 1 and (frame % 1 == 0).all().any():
        raise InputError(
            f"In {name}, the index may hold codes or only row numbers. If it holds codes, name it "
            'with .rename_axis("code"). If not, drop it with .reset_index(drop=True).'
        )
    return True


def _label_columns(frame: pd.DataFrame) -> list[_Column]:
    """Return a column of text for each level of the index."""
    depth = frame.columns.nlevels
    headings = [_levels(name, depth) for name in frame.index.names]
    if len(headings) == 1 and not any(headings[0]):
        headings = [_levels("code", depth)]
    labels = frame.index.to_frame(index=False).astype("str")
    return [
        _Column(heading, cells, pd.api.types.infer_dtype(cells))
        for heading, (_, cells) in zip(headings, labels.items(), strict=True)
    ]


def _value_columns(frame: pd.DataFrame) -> list[_Column]:
    """Return the frame's columns. True and False, as get_dummies gives them, become 1 and 0."""
    columns = []
    for heading, cells in frame.infer_objects().items():
        if cells.dtype.kind == "b":
            cells = cells.astype("Int8")
        levels = _levels(heading, frame.columns.nlevels)
        columns.append(_Column(levels, cells, pd.api.types.infer_dtype(cells)))
    return columns


def _levels(heading: object, depth: int) -> tuple[str, ...]:
    """Return a heading as one text for each level, with blanks above a short one."""
    parts = heading if isinstance(heading, tuple) else (heading,)
    texts = [""] * (depth - len(parts))
    for part in parts:
        is_blank = _is_missing(part) or _BLANK_HEADING.fullmatch(str(part))
        texts.append("" if is_blank else str(part))
    return tuple(texts)


def _is_missing(cell: Any) -> bool:
    return pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def _fits_parquet(columns: list[_Column]) -> bool:
    """Say whether columns of text come first, then only numbers, each under its own heading."""
    if any(column.cell_type not in (*_NUMBER_TYPES, *_TEXT_TYPES) for column in columns):
        return False
    if len({column.heading for column in columns}) < len(columns):
        return False
    holds_numbers = [column.holds_numbers for column in columns]
    return not holds_numbers[0] and holds_numbers == sorted(holds_numbers)


def _parquet(columns: list[_Column]) -> bytes:
    """Return the columns as a Parquet file, with their headings written as pandas writes them."""
    names = [
        column.heading[0] if len(column.heading) == 1 else str(column.heading) for column in columns
    ]
    if names[-1] == "0" and len(columns) > 2 and not columns[-2].holds_numbers:
        names[-1] = "value"  # a long table, as stack().reset_index() leaves it
    table = pa.Table.from_arrays([_arrow_array(column) for column in columns], names)
    content = io.BytesIO()
    parquet.write_table(table, content, compression="none", use_dictionary=False)
    return content.getvalue()


def _arrow_array(column: _Column) -> pa.Array:
    """Return a column's cells. Single precision is kept, since it shows how they were rounded."""
    if not column.holds_numbers:
        return pa.array(column.cells.astype("str").fillna(""), pa.string())
    is_single = str(column.cells.dtype).lower() == "float32"
    return pa.array(column.cells.to_numpy(np.float32 if is_single else float, na_value=np.nan))


def _missing_mark(column: _Column) -> str:
    """Return what stands for a missing value: NaN where a number belongs, and otherwise a blank."""
    if column.cells.isna().all():
        return "NaN" if any(column.heading) else ""
    return "NaN" if column.holds_numbers else ""


def _texts(column: _Column, missing: str) -> list[str]:
    return [missing if _is_missing(cell) else _text_of(cell) for cell in column.cells.to_numpy()]


def _text_of(cell: object) -> str:
    """Return a cell's text. A number such as 1.234 gets an exponent, so that it is not 1,234."""
    text = str(cell)
    if not isinstance(cell, float | np.floating):
        return text
    kind, _ = read_cell(text)
    return f"{text}e0" if kind == AMBIGUOUS else text.removesuffix(".0")


def _csv(columns: Sequence[Sequence[str]]) -> bytes:
    content = io.StringIO()
    csv.writer(content).writerows(zip(*columns, strict=True))
    return content.getvalue().encode(errors="backslashreplace")
