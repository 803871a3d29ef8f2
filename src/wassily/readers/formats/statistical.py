"""Read the data files of Arrow, Stata, SAS and R, as the frames that they hold."""

import io
import re
import string
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import feather

from wassily.errors import InputError, missing_library
from wassily.readers.flags import says_what_flags_mean
from wassily.readers.long.listing import BUYER
from wassily.readers.vocabulary import fold

Frames = dict[str, pd.DataFrame | None]
"""A file's tables by name. One that holds a single table calls it "". None cannot be read."""

SIGNATURE_BYTES = 32
_FIRST_TAG_IN_STATA = 2_147_483_622
"""The number under which a set of labels has the missing value .a."""
_BITS_BELOW_TAG = 32
_MOST_KINDS_OF_FLAG = 12
"""SDMX has about ten statuses of confidentiality. A column with more values holds figures."""
_R_VECTORS = ("VEC", "REAL", "INT", "STR", "LGL", "ALTREP")
"""The types of R's objects that may hold a table, unlike a function or an environment."""
_PREFIX_OF_CODE = re.compile(r"(?i)^x?_*(?=\d)")
"""A variable's name cannot start with a digit, so the column of code 01 is called _01 or X01."""


def reader_for(head: bytes) -> Callable[[bytes, str], Frames] | None:
    """Return the reader of a file that begins with these bytes, if it is one of these formats."""
    for signature, reader in (
        (rb"ARROW1\0\0|FEA1|\xff\xff\xff\xff", _read_feather),
        (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", _read_stata),
        (rb"\0{12}\xc2\xea\x81\x60", _read_sas),
        (rb"HEADER RECORD\*{7}LIB", _read_sas_transport),
        (rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6})", _read_r),
    ):
        if re.match(signature, head):
            return reader
    return None


def _read_feather(content: bytes, _name: str) -> Frames:
    if content.startswith(b"\xff"):  # Arrow's format for streams
        table = pa.ipc.open_stream(content).read_all()
    else:
        table = feather.read_table(pa.BufferReader(content))
    table.validate(full=True)
    return {"": _with_codes_as_headings(table.to_pandas(), {})}


def _read_stata(content: bytes, _name: str) -> Frames:
    def read(**options: Any) -> Any:
        return pd.read_stata(io.BytesIO(content), **options)

    with warnings.catch_warnings(action="ignore"):
        frame = read(convert_categoricals=False)
        tagged = read(convert_categoricals=False, convert_missing=True)
        with read(iterator=True) as reader:
            labels = reader.variable_labels()
            label_sets = reader.value_labels()
            # pandas says only privately which variable has which set, and refuses a label twice.
            set_of = dict(zip(frame.columns, reader._lbllist, strict=True))
    for name in frame.columns:
        value_labels = label_sets.get(set_of[name], {})
        tags = [getattr(cell, "string", ".")[1:] for cell in tagged[name]]
        tag_labels = {
            letter: value_labels.get(_FIRST_TAG_IN_STATA + k)
            for k, letter in enumerate(string.ascii_lowercase)
        }
        marks = [tag_labels.get(tag) or tag for tag in tags]
        frame[name] = _in_words(frame[name], value_labels, marks)
    return {"": _with_codes_as_headings(frame, labels)}


def _in_words(
    cells: "pd.Series[Any]", labels: Mapping[Any, str], marks: Sequence[str]
) -> "pd.Series[Any]":
    """Return a variable with each labelled value as its label, and each mark in its place.

    A mark is the tag of a missing value, such as the c of Stata's .c. Among figures that have no
    label, a zero stays a zero.
    """
    if cells.dtype.kind == "M":
        return cells.astype(str).str.removesuffix(" 00:00:00")
    if not labels and not any(marks):
        return cells
    if not cells.dropna().isin(list(labels)).all():
        labels = {value: label for value, label in labels.items() if value != 0}
    values = cells.to_numpy()  # each in its own precision
    words = [mark or labels.get(value, value) for value, mark in zip(values, marks, strict=True)]
    return pd.Series(words, cells.index, dtype=object)


def _read_sas(content: bytes, name: str) -> Frames:
    frame, about = _readstat(name).read_sas7bdat(io.BytesIO(content), user_missing=True)
    return {"": _with_codes_as_headings(frame, about.column_names_to_labels)}


def _read_sas_transport(content: bytes, name: str) -> Frames:
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", content)) > 1:
        raise InputError(f"{name} holds several of SAS's datasets. Save each in a file of its own.")
    frame, about = _readstat(name).read_xport(io.BytesIO(content))
    return {"": _with_codes_as_headings(frame, about.column_names_to_labels)}


def _readstat(name: str) -> Any:
    try:
        import pyreadstat
    except ImportError:
        raise missing_library(f"{name} is a SAS file, and", "pyreadstat", "sas") from None
    return pyreadstat


def _read_r(content: bytes, name: str) -> Frames:
    """Return each data frame, matrix and named vector of an .rds or .RData file. No code is run."""
    try:
        import rdata
    except ImportError:
        raise missing_library(f"{name} is an R file, and", "rdata", "r") from None
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates_of_r}
    classes |= dict.fromkeys(("haven_labelled", "labelled"), _labelled_in_r)

    def convert(value: Any) -> Any:
        return rdata.conversion.convert(replace(parsed, object=value), classes)

    def convert_table(value: Any) -> Any:
        """Convert an object. A data frame keeps its variables' labels, which rdata would drop."""
        table = convert(value)
        if isinstance(table, pd.DataFrame):
            for name, column in zip(table.columns, value.value, strict=True):
                attributes = {} if column.attributes is None else convert(column.attributes)
                if "label" in attributes:
                    table.attrs[str(name)] = str(attributes["label"][0])
        return table

    frames: Frames = {}
    with warnings.catch_warnings(action="ignore"):  # of each class that it knows only the base of
        parsed = rdata.parser.parse_data(content)
        if not content.startswith(b"RD"):
            return dict(_tables_in("", convert_table(parsed.object)))
        entry = parsed.object
        while entry.tag is not None:  # a workspace is a chain of named objects
            key = str(convert(entry.tag))
            value, entry = entry.value
            if value.info.type.name not in _R_VECTORS:
                continue
            try:
                frames.update(_tables_in(key, convert_table(value)))
            except Exception:  # a fitted model, say, which must not keep the tables from being read
                frames[key] = None
    return frames


def _dates_of_r(days: Any, _attributes: Mapping[str, Any]) -> Any:
    return (
        pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")
        .strftime("%Y-%m-%d")
        .array
    )


def _labelled_in_r(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Return a variable that haven read from Stata, SAS or SPSS, in words."""
    if not hasattr(
        attributes.get("labels"), "to_pandas"
    ):  # there are none, or the values are words themselves
        return values
    by_name = attributes["labels"].to_pandas()
    tag_labels = dict(zip(_tags_in_r(by_name), map(str, by_name.index), strict=True))
    cells = pd.Series(values)
    marks = [tag and tag_labels.get(tag, tag) for tag in _tags_in_r(cells)]
    labels = {value: str(label) for label, value in by_name.dropna().items()}
    return _in_words(cells, labels, marks).array


def _tags_in_r(cells: "pd.Series[Any]") -> list[str]:
    """Return the letter with which haven has tagged each missing value, or else nothing."""
    if cells.dtype != np.float64:
        return [""] * len(cells)
    bytes_ = (cells.to_numpy().view(np.uint64) >> _BITS_BELOW_TAG) & 0xFF
    return [chr(byte) if byte else "" for byte in np.where(cells.isna(), bytes_, 0).tolist()]


def _tables_in(key: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables in one of R's objects. Those in a list are named as in R: list$table."""
    if isinstance(value, Mapping):
        for inner, member in value.items():
            yield from _tables_in(f"{key}${inner}" if key else str(inner), member)
    elif isinstance(value, list):
        for number, member in enumerate(value, 1):
            yield from _tables_in(f"{key}[[{number}]]", member)
    elif isinstance(value, pd.DataFrame):
        if pd.api.types.is_integer_dtype(value.index) and not _are_headings(value.index, value):
            value = value.reset_index(drop=True)  # R's own numbers for the rows
        for name in value.columns[value.isna().any()]:
            value[name] = _in_words(value[name], {}, _tags_in_r(value[name]))
        yield key, _with_codes_as_headings(value.rename(columns=str), value.attrs)
    elif isinstance(value, np.ndarray):
        if value.ndim == 2:
            numbers = [str(k + 1) for k in range(max(value.shape))]
            yield key, pd.DataFrame(value, numbers[: len(value)], numbers[: value.shape[1]])
    elif getattr(value, "ndim", 0) > 2:  # an array with names comes as xarray's
        yield (
            key,
            value.to_series().rename("value").rename_axis(list(map(str, value.dims))).reset_index(),
        )
    elif getattr(value, "ndim", 0) > 0:
        if value.ndim == 2 and BUYER.search(fold(str(value.dims[0]))):
            value = value.transpose()
        frame = pd.DataFrame(value.to_pandas()).rename_axis(index=None, columns=None)
        frame = frame.rename(columns=str, index=str)
        if value.ndim == 1:
            frame.columns = pd.Index([key.rpartition("$")[2] or "value"])
        yield key, frame


def _are_headings(codes: "pd.Index[Any]", frame: pd.DataFrame) -> bool:
    """Say whether a frame of nothing but figures has a column for most of its row numbers."""
    names = {_PREFIX_OF_CODE.sub("", str(name)) for name in frame.columns}
    is_all_figures = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    return is_all_figures and bool(codes.astype(str).isin(names).mean() > 0.5)


def _with_codes_as_headings(frame: pd.DataFrame, labels: Mapping[Any, str | None]) -> pd.DataFrame:
    """Return a wide table with its rows' codes above their columns.

    These programs allow only plain names for columns, so 10-12 becomes X10.12 or _10_12, and the
    code may be in the variable's label. The other columns then take their labels too.
    """
    if frame.empty or frame.columns.nlevels > 1 or frame.columns.has_duplicates:
        return frame
    frame = frame.rename(columns=_labels_that_say_more(frame, labels))
    has_index = not isinstance(frame.index, pd.RangeIndex) or frame.index.start != 0
    stub = frame.index.to_series() if has_index else frame.iloc[:, 0]
    codes = [str(code).removesuffix(".0") for code in stub.dropna() if str(code)]
    by_plain_name = {_plain(code) or code: code for code in codes}
    if len(by_plain_name) < len(codes):  # a long table, or codes that only their signs tell apart
        return frame
    headings = {}
    for name in frame.columns[0 if has_index else 1 :]:
        spellings = (labels.get(name) or "", str(name), _PREFIX_OF_CODE.sub("", str(name)))
        matches = [by_plain_name[key] for key in map(_plain, spellings) if key in by_plain_name]
        headings[name] = matches[0] if matches else labels.get(name) or name
    is_wide = len(set(codes) & set(headings.values())) > 1
    if not is_wide or len(set(headings.values())) < len(headings):
        return frame
    return frame.rename(columns=headings)


def _labels_that_say_more(frame: pd.DataFrame, labels: Mapping[Any, str | None]) -> dict[str, str]:
    """Return the labels that say what a column is, where its name does not.

    Stata calls a column v2 if it cannot use its heading, which it then keeps as the label. And only
    its label may say that a column called flag marks what is confidential.
    """
    telling = {}
    for name, label in labels.items():
        if not label:
            continue
        is_flag = says_what_flags_mean(label) and frame[name].nunique() <= _MOST_KINDS_OF_FLAG
        if is_flag or re.fullmatch(r"v\d+", name):
            telling[name] = label
    return telling


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name).strip("_").casefold()
