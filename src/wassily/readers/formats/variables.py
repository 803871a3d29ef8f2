"""Put the variables of a statistical program into words: their values, and their names."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from wassily.readers.flags import says_what_flags_mean

Frames = dict[str, pd.DataFrame | None]
"""A file's tables by name. One that holds a single table calls it "". None cannot be read."""

_MOST_KINDS_OF_FLAG = 12
"""SDMX has about ten statuses of confidentiality. A column with more values holds figures."""
PREFIX_OF_CODE = re.compile(r"(?i)^x?_*(?=\d)")
"""A variable's name cannot start with a digit, so the column of code 01 is called _01 or X01."""


def in_words(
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


def with_codes_as_headings(frame: pd.DataFrame, labels: Mapping[Any, str | None]) -> pd.DataFrame:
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
        spellings = (labels.get(name) or "", str(name), PREFIX_OF_CODE.sub("", str(name)))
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
