"""Write a table as CSV, with its CSVW metadata."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from wassily.analysis.arrays import Mask
from wassily.export.writers.headings import distinct_headings
from wassily.publication.values import HIDDEN, About, PublishedTable, prices_in_words
from wassily.spreadsheets import guard_formula

_DATATYPES = {"f": "double", "i": "integer", "u": "integer", "b": "boolean"}
_CONVENTIONS = (
    "An empty cell has no finite figure. Text that a spreadsheet would take for a formula has an "
    "apostrophe put before it."
)
_COMMENT_PREFIX = "="
"""CSVW takes a row that starts with this for a comment. None does, since such text is guarded."""


def csv_path(name: str) -> str:
    """Return a table's place in the package."""
    return f"csv/{name}.csv"


def write_table(table: PublishedTable, about: About, folder: Path) -> None:
    """Write a table's CSV file and its metadata into the package. Both are always in English."""
    codes = list(map(str, table.frame.columns[table.named_columns :]))
    headings = distinct_headings(table.named_keys, codes)
    path = folder / csv_path(table.name)
    _write_csv(headings, table, path)
    text = json.dumps(_metadata(table, headings, about, path.name), indent=1, ensure_ascii=False)
    metadata = f"{text}\n".encode(errors="backslashreplace")
    path.with_name(f"{path.name}-metadata.json").write_bytes(metadata)


def _write_csv(headings: Sequence[str], table: PublishedTable, path: Path) -> None:
    """Write UTF-8, with all text quoted and guarded, and every number to its last digit."""
    columns = [
        _with_hidden(_to_arrow(column), table.hidden_in(k))
        for k, (_, column) in enumerate(table.frame.items())
    ]
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        csv.write_csv(pa.Table.from_arrays(columns, list(map(_safe_text, headings))), file)


def _with_hidden(column: pa.Array, is_hidden: Mask) -> pa.Array:
    if not is_hidden.any():
        return column
    texts = column.cast(pa.string()).to_pylist()
    return pa.array(
        [HIDDEN if hidden else text for text, hidden in zip(texts, is_hidden, strict=True)]
    )


def _safe_text(text: object) -> str:
    """Return text that UTF-8 can hold, and that no spreadsheet takes for a formula."""
    return guard_formula(str(text)).encode(errors="backslashreplace").decode()


def _to_arrow(column: "pd.Series[Any]") -> pa.Array:
    if column.dtype.kind == "f":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return pa.array(values + 0.0, mask=~np.isfinite(values))  # adding zero turns -0 into 0
    if column.dtype.kind in _DATATYPES:
        return pa.array(column)
    positions, distinct_texts = pd.factorize(column)  # so that each text is guarded only once
    safe_texts = pa.array(list(map(_safe_text, distinct_texts)), pa.large_string())
    return safe_texts.take(pa.array(positions, mask=positions < 0))


def _metadata(
    table: PublishedTable, headings: Sequence[str], about: About, file_name: str
) -> dict[str, Any]:
    """Return the CSVW description of a table's file."""
    columns: list[dict[str, object]] = []
    for k, (heading, dtype) in enumerate(zip(headings, table.frame.dtypes, strict=True)):
        columns.append(
            {
                "name": heading if k < table.named_columns else f"column_{k + 1}",
                "titles": _safe_text(heading),
                "datatype": _DATATYPES.get(dtype.kind, "string"),
            }
        )
        if table.hidden_in(k).any():
            columns[-1]["null"] = ["", HIDDEN]
    sentences = [f"Unit: {table.unit}."]
    if about.prices is not None and not table.is_at_other_prices:
        sentences.append(f"{prices_in_words(about.prices)}.")
    sentences += map(str, table.notes)
    if any("null" in column for column in columns):
        sentences.append(f"{HIDDEN} stands for a confidential figure.")
    properties = {
        "dc:title": str(table.title),
        "dc:description": " ".join([*sentences, _CONVENTIONS]),
        "dc:isPartOf": str(about.title),
        "dc:temporal": about.period,
        "dc:publisher": about.publisher,
        "dc:rights": about.licence,
    }
    dialect = {"encoding": "utf-8", "header": True, "trim": False, "commentPrefix": _COMMENT_PREFIX}
    return {
        "@context": "http://www.w3.org/ns/csvw",
        "url": file_name,
        **{key: text for key, text in properties.items() if text},
        "dialect": dialect,
        "tableSchema": {"columns": columns},
    }
