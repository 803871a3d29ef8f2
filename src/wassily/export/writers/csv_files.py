"""Write a table as CSV, with its CSVW metadata."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from wassily.export.compiling.tables import PublishedTable, distinct_headings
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


def write_table(table: PublishedTable, release: Release, folder: Path) -> None:
    """Write a table's CSV file and its metadata into the package."""
    headings = distinct_headings(table, table.named_keys)
    path = folder / csv_path(table.name)
    _write_csv(headings, table.frame, path)
    metadata = _metadata(table, headings, release, path.name)
    path.with_name(f"{path.name}-metadata.json").write_bytes(json_bytes(metadata))


def _write_csv(headings: Sequence[str], frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8, with all text quoted and guarded, and every number to its last digit."""
    columns = [_to_arrow(column) for _, column in frame.items()]
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        csv.write_csv(pa.Table.from_arrays(columns, list(map(_safe_text, headings))), file)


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
    table: PublishedTable, headings: Sequence[str], release: Release, file_name: str
) -> dict[str, Any]:
    """Return the CSVW description of a table's file."""
    columns = [
        {
            "name": heading if k < table.named_columns else f"column_{k + 1}",
            "titles": _safe_text(heading),
            "datatype": _DATATYPES.get(dtype.kind, "string"),
        }
        for k, (heading, dtype) in enumerate(zip(headings, table.frame.dtypes, strict=True))
    ]
    description = " ".join(filter(None, (f"Unit: {table.unit}.", table.note, _CONVENTIONS)))
    about = {
        "dc:title": table.title,
        "dc:description": description,
        "dc:isPartOf": release.title,
        "dc:temporal": release.period,
        "dc:publisher": release.publisher,
        "dc:rights": release.licence,
    }
    return {
        "@context": "http://www.w3.org/ns/csvw",
        "url": file_name,
        **{key: text for key, text in about.items() if text},
        "dialect": {"encoding": "utf-8", "header": True, "trim": False, "commentPrefix": None},
        "tableSchema": {"columns": columns},
    }
