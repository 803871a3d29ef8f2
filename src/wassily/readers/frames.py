"""Turn a pandas frame into the file that it stands for, so that the same readers read both."""

import csv
import io
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from wassily.errors import InputError
from wassily.readers.cells import AMBIGUOUS, read_cell

_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")  # what pandas calls a blank heading
_OF_CODES = re.compile(r"(?i)code|sector|industry|product|row|column")
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")


def file_of(given: "pd.DataFrame | pd.Series[Any]", name: str) -> bytes:
    """Return Parquet if every column is all numbers or all text, and otherwise CSV.

    A missing value among numbers stays missing, and is never taken for zero unless the sums show
    it to be. Among text, or in a whole sheet, it is a blank cell.
    """
    if given.empty:
        raise InputError(f"{name} is empty. Give a frame with figures in it.")
    if isinstance(given, pd.Series):
        frame, has_index = given.to_frame("value" if given.name is None else given.name), True
    else:
        frame, has_index = given, _has_labels_in_index(given, name)
    frame = frame.infer_objects()
    if any(map(pd.api.types.is_bool_dtype, set(frame.dtypes))):  # as get_dummies gives
        frame = frame.apply(lambda own: own.astype("Int8") if own.dtype.kind == "b" else own)
    stub = frame.index.to_frame(index=False) if has_index else pd.DataFrame()
    headings = [
        *(_levels(own, frame.columns.nlevels) for own in frame.index.names if has_index),
        *(_levels(own, frame.columns.nlevels) for own in frame.columns),
    ]
    columns = [column for part in (stub.astype("str"), frame) for _, column in part.items()]
    if has_index and len(stub.columns) == 1 and not any(headings[0]):
        headings[0] = _levels("code", frame.columns.nlevels)
    is_sheet = not has_index and _counts_from_zero(frame.columns)  # as read with header=None
    kinds = [pd.api.types.infer_dtype(column) for column in columns]
    is_plain = all(kind in (*_NUMBERS, "string", "categorical") for kind in kinds)
    is_in_order = kinds == sorted(kinds, key=_NUMBERS.__contains__)  # Parquet's labels come first
    if is_sheet:
        return _csv([], columns, [""] * len(columns))
    if is_plain and is_in_order and len(set(headings)) == len(headings):
        if headings[-1] == ("0",) and len(columns) > 2 and kinds[-2] not in _NUMBERS:
            headings[-1] = ("value",)  # as stack().reset_index() leaves it
        if kinds[0] not in _NUMBERS:
            return _parquet(headings, columns, kinds)
    missing = [
        "NaN" if (kind in _NUMBERS if column.notna().any() else any(heading)) else ""
        for heading, column, kind in zip(headings, columns, kinds, strict=True)
    ]
    return _csv(headings, columns, missing)


def _counts_from_zero(index: "pd.Index[Any]") -> bool:
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _has_labels_in_index(frame: pd.DataFrame, name: str) -> bool:
    """Say whether the index holds codes, and not just the row numbers that a filter has left."""
    index, headings = frame.index, list(map(str, frame.columns))
    if index.name is not None or not pd.api.types.is_integer_dtype(index.dtype):
        return True
    are_figures = all(map(pd.api.types.is_numeric_dtype, set(frame.dtypes)))
    if _counts_from_zero(index):
        return are_figures and _counts_from_zero(frame.columns) and len(index) == len(headings)
    if index.astype("str").isin(headings).mean() > 0.5:
        return True
    if not are_figures or any(_OF_CODES.fullmatch(heading) for heading in headings):
        return False
    if len(headings) > 1 and (frame % 1 == 0).all().any():
        raise InputError(
            f"In {name}, the index may hold codes or only row numbers. If it holds codes, name it "
            'with .rename_axis("code"). If not, drop it with .reset_index(drop=True).'
        )
    return True


def _levels(heading: object, depth: int) -> tuple[str, ...]:
    parts = heading if isinstance(heading, tuple) else (heading,)
    texts = ["" if _is_missing(p) or _UNNAMED.fullmatch(str(p)) else str(p) for p in parts]
    return ("",) * (depth - len(texts)) + tuple(texts)


def _is_missing(cell: Any) -> bool:
    return pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def _parquet(
    headings: list[tuple[str, ...]], columns: "list[pd.Series[Any]]", kinds: list[str]
) -> bytes:
    def cells(column: "pd.Series[Any]", kind: str) -> pa.Array:
        if kind not in _NUMBERS:
            return pa.array(column.astype("str").fillna(""), pa.string())
        is_single = str(column.dtype).lower() == "float32"
        return pa.array(column.to_numpy(np.float32 if is_single else float, na_value=np.nan))

    names = [own[0] if len(own) == 1 else str(own) for own in headings]
    table = pa.Table.from_arrays(list(map(cells, columns, kinds)), names)
    parquet.write_table(table, content := io.BytesIO(), compression="none", use_dictionary=False)
    return content.getvalue()


def _csv(
    headings: list[tuple[str, ...]], columns: "list[pd.Series[Any]]", missing: list[str]
) -> bytes:
    """`missing` is what each column has in place of a missing value."""

    def cells(column: "pd.Series[Any]", mark: str) -> list[str]:
        return [mark if _is_missing(cell) else _spelled(cell) for cell in column.to_numpy()]

    writer = csv.writer(content := io.StringIO())
    writer.writerows(zip(*headings, strict=True))
    writer.writerows(zip(*map(cells, columns, missing), strict=True))
    return content.getvalue().encode(errors="backslashreplace")


def _spelled(cell: object) -> str:
    """Return a cell's text. A number such as 1.234 gets an exponent, so that it is not 1,234."""
    text = str(cell)
    if not isinstance(cell, float | np.floating):
        return text
    return f"{text}e0" if read_cell(text)[0] == AMBIGUOUS else text.removesuffix(".0")
