"""Write a table as CSV, with its CSVW metadata."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from wassily.export.tables import Published, headings_of
from wassily.report.release import Release
from wassily.spreadsheets import guard_formula
from wassily.store.files import json_bytes

_DATATYPES = {"f": "double", "i": "integer", "u": "integer", "b": "boolean"}
_CONVENTIONS = (
    "An empty cell has no finite figure. Text that a spreadsheet would take for a formula has an "
    "apostrophe put before it."
)


def csv_path(name: str) -> str:
    """Return a table's place in the package."""
    return f"csv/{name}.csv"


def write_csv(headings: Sequence[str], frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8, with all text quoted and guarded, and every number to its last digit."""
    columns = [_cells(column) for _, column in frame.items()]
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        csv.write_csv(pa.Table.from_arrays(columns, list(map(_text, headings))), file)


def _text(text: object) -> str:
    return guard_formula(str(text)).encode(errors="backslashreplace").decode()


def _cells(column: "pd.Series[Any]") -> pa.Array:
    if column.dtype.kind == "f":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return pa.array(values + 0.0, mask=~np.isfinite(values))  # adding zero clears its sign
    if column.dtype.kind in _DATATYPES:
        return pa.array(column)
    codes, texts = pd.factorize(column)
    words = pa.array(list(map(_text, texts)), pa.large_string())
    return words.take(pa.array(codes, mask=codes < 0))


def write_table(table: Published, release: Release, folder: Path) -> None:
    """Write a table's two files into the package."""
    headings = headings_of(table, list(table.frame.columns[: table.own_columns]))
    path = folder / csv_path(table.name)
    write_csv(headings, table.frame, path)
    columns = [
        {
            "name": heading if k < table.own_columns else f"column_{k + 1}",
            "titles": _text(heading),
            "datatype": _DATATYPES.get(dtype.kind, "string"),
        }
        for k, (heading, dtype) in enumerate(zip(headings, table.frame.dtypes, strict=True))
    ]
    about = {
        "dc:title": table.title,
        "dc:description": " ".join(
            filter(None, (f"Unit: {table.unit}.", table.note, _CONVENTIONS))
        ),
        "dc:isPartOf": release.title,
        "dc:temporal": release.period,
        "dc:publisher": release.publisher,
        "dc:rights": release.licence,
    }
    metadata = {
        "@context": "http://www.w3.org/ns/csvw",
        "url": path.name,
        **{key: text for key, text in about.items() if text},
        "dialect": {"encoding": "utf-8", "header": True, "trim": False, "commentPrefix": None},
        "tableSchema": {"columns": columns},
    }
    path.with_name(f"{path.name}-metadata.json").write_bytes(json_bytes(metadata))
