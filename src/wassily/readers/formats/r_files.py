"""Read the tables in an .rds or .RData file. None of its code is run."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wassily.errors import missing_library
from wassily.readers.formats.variables import (
    PREFIX_OF_CODE,
    Frames,
    in_words,
    with_codes_as_headings,
)
from wassily.readers.long.listing import BUYER
from wassily.readers.vocabulary import fold

_R_VECTORS = ("VEC", "REAL", "INT", "STR", "LGL", "ALTREP")
"""The types of R's objects that may hold a table, unlike a function or an environment."""
_BITS_BELOW_TAG = 32
"""haven keeps the tag of a missing value in these bits of the NaN."""


def read_r(content: bytes, name: str) -> Frames:
    """Return each data frame, matrix, array and named vector."""
    try:
        import rdata
    except ImportError:
        raise missing_library(f"{name} is an R file, and", "rdata", "r") from None
    with warnings.catch_warnings(action="ignore"):  # of each class that it knows only the base of
        parsed = rdata.parser.parse_data(content)
        if content.startswith(b"RD"):
            return _tables_in_workspace(parsed)
        return dict(_tables_in("", _convert_with_labels(parsed, parsed.object)))


def _tables_in_workspace(parsed: Any) -> Frames:
    frames: Frames = {}
    entry = parsed.object
    while entry.tag is not None:  # a workspace is a chain of named objects
        key = str(_convert(parsed, entry.tag))
        value, entry = entry.value
        if value.info.type.name not in _R_VECTORS:
            continue
        try:
            frames.update(_tables_in(key, _convert_with_labels(parsed, value)))
        except Exception:  # a fitted model, say, which must not keep the tables from being read
            frames[key] = None
    return frames


def _convert(parsed: Any, value: Any) -> Any:
    """Return one of a file's objects as Python's."""
    from rdata import conversion

    classes = {**conversion.DEFAULT_CLASS_MAP, "Date": _dates}
    classes |= dict.fromkeys(("haven_labelled", "labelled"), _labelled_values)
    return conversion.convert(replace(parsed, object=value), classes)


def _convert_with_labels(parsed: Any, value: Any) -> Any:
    """Convert an object. A data frame keeps its variables' labels, which rdata would drop."""
    table = _convert(parsed, value)
    if isinstance(table, pd.DataFrame):
        for name, column in zip(table.columns, value.value, strict=True):
            attributes = {} if column.attributes is None else _convert(parsed, column.attributes)
            if "label" in attributes:
                table.attrs[str(name)] = str(attributes["label"][0])
    return table


def _dates(days: Any, _attributes: Mapping[str, Any]) -> Any:
    dates = pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")
    return dates.strftime("%Y-%m-%d").array


def _labelled_values(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Return a variable that haven read from Stata, SAS or SPSS, in words."""
    has_labelled_numbers = hasattr(attributes.get("labels"), "to_pandas")
    if not has_labelled_numbers:
        return values
    by_name = attributes["labels"].to_pandas()
    tag_labels = dict(zip(_tags_of(by_name), map(str, by_name.index), strict=True))
    tag_labels.pop("", None)
    cells = pd.Series(values)
    marks = [tag_labels.get(tag, tag) for tag in _tags_of(cells)]
    labels = {value: str(label) for label, value in by_name.dropna().items()}
    return in_words(cells, labels, marks).array


def _tags_of(cells: "pd.Series[Any]") -> list[str]:
    """Return the letter with which haven has tagged each missing value, or else nothing."""
    if cells.dtype != np.float64:
        return [""] * len(cells)
    letters = (cells.to_numpy().view(np.uint64) >> _BITS_BELOW_TAG) & 0xFF
    return [chr(letter) if letter else "" for letter in np.where(cells.isna(), letters, 0).tolist()]


def _tables_in(key: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables in one of R's objects. Those in a list are named as in R: list$table."""
    if isinstance(value, Mapping):
        for inner, member in value.items():
            yield from _tables_in(f"{key}${inner}" if key else str(inner), member)
    elif isinstance(value, list):
        for number, member in enumerate(value, 1):
            yield from _tables_in(f"{key}[[{number}]]", member)
    elif isinstance(value, pd.DataFrame):
        yield key, _of_data_frame(value)
    elif isinstance(value, np.ndarray):
        if value.ndim == 2:
            yield key, _of_matrix(value, None, None)
    elif getattr(value, "ndim", 0):
        yield key, _of_named_array(value, key.rpartition("$")[2] or "value")


def _of_data_frame(frame: pd.DataFrame) -> pd.DataFrame:
    if pd.api.types.is_integer_dtype(frame.index) and not _are_headings(frame.index, frame):
        frame = frame.reset_index(drop=True)  # R's own numbers for the rows
    for name in frame.columns[frame.isna().any()]:
        frame[name] = in_words(frame[name], {}, _tags_of(frame[name]))
    return with_codes_as_headings(frame.rename(columns=str), frame.attrs)


def _of_named_array(array: Any, name: str) -> pd.DataFrame:
    """Return a vector, a matrix or an array that has names, and so comes as xarray's."""
    if array.ndim > 2:
        cells: pd.Series[Any] = array.to_series().rename("value")
        return cells.rename_axis(list(map(str, array.dims))).reset_index()
    if array.ndim == 2 and BUYER.search(fold(str(array.dims[0]))):
        array = array.transpose()
    names = [
        list(map(str, array.coords[axis].values)) if axis in array.coords else None
        for axis in array.dims
    ]
    if array.ndim == 1:
        return pd.DataFrame({name: array.values}, names[0])
    return _of_matrix(array.values, *names)


def _of_matrix(cells: Any, rows: list[str] | None, columns: list[str] | None) -> pd.DataFrame:
    """Return a matrix. An axis with no names has the other's if it is square, or else numbers."""
    height, width = cells.shape
    if height == width:
        rows, columns = rows or columns, columns or rows
    numbers = [str(k + 1) for k in range(max(height, width))]
    return pd.DataFrame(cells, rows or numbers[:height], columns or numbers[:width])


def _are_headings(codes: "pd.Index[Any]", frame: pd.DataFrame) -> bool:
    """Say whether a frame of nothing but figures has a column for most of its row numbers."""
    names = {PREFIX_OF_CODE.sub("", str(name)) for name in frame.columns}
    is_all_figures = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    return is_all_figures and bool(codes.astype(str).isin(names).mean() > 0.5)
