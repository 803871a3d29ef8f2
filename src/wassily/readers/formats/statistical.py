"""Read the data files of Arrow, Stata, SAS and R, as the frames that they hold."""

import io
import re
import string
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import feather

from wassily.errors import InputError, missing_library
from wassily.readers.formats.r_files import read_r
from wassily.readers.formats.variables import (
    Frames,
    in_words,
    with_codes_as_headings,
)

SIGNATURE_BYTES = 32
_FIRST_TAG_IN_STATA = 2_147_483_622
"""The number under which a set of labels has the missing value .a."""


def reader_for(head: bytes) -> Callable[[bytes, str], Frames] | None:
    """Return the reader of a file that begins with these bytes, if it is one of these formats."""
    for signature, reader in (
        (rb"ARROW1\0\0|FEA1|\xff\xff\xff\xff", _read_feather),
        (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", _read_stata),
        (rb"\0{12}\xc2\xea\x81\x60", _read_sas),
        (rb"HEADER RECORD\*{7}LIB", _read_sas_transport),
        (rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6})", read_r),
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
    return {"": with_codes_as_headings(table.to_pandas(), {})}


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
        frame[name] = in_words(frame[name], value_labels, marks)
    return {"": with_codes_as_headings(frame, labels)}


def _read_sas(content: bytes, name: str) -> Frames:
    frame, about = _readstat(name).read_sas7bdat(io.BytesIO(content), user_missing=True)
    return {"": with_codes_as_headings(frame, about.column_names_to_labels)}


def _read_sas_transport(content: bytes, name: str) -> Frames:
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", content)) > 1:
        raise InputError(f"{name} holds several of SAS's datasets. Save each in a file of its own.")
    frame, about = _readstat(name).read_xport(io.BytesIO(content))
    return {"": with_codes_as_headings(frame, about.column_names_to_labels)}


def _readstat(name: str) -> Any:
    try:
        import pyreadstat
    except ImportError:
        raise missing_library(f"{name} is a SAS file, and", "pyreadstat", "sas") from None
    return pyreadstat
