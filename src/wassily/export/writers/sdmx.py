"""Write the symmetric table as SDMX-CSV, in the layout in which Eurostat disseminates its own.

The codes are the table's, and no data structure is claimed. The file is published only if the
reader gets the same table back from it.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from enum import Enum, auto
from pathlib import Path

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.export.compiling.symmetric import Symmetric
from wassily.readers.layout.axes import split_code
from wassily.readers.layout.heading import SDMX_UNITS
from wassily.readers.tables import read_table
from wassily.report.basis import is_estimated
from wassily.report.view import View
from wassily.spreadsheets import guard_formula
from wassily.tables.table import Table

SDMX = "sdmx/input_output_table.csv"
MOST_SECTORS = 2000
"""A line for each of more than four million cells would make a file of over 400 MB."""

_HEADER = (
    "DATAFLOW",
    "LAST UPDATE",
    "freq",
    "unit",
    "stk_flow",
    "induse",
    "prod_na",
    "geo",
    "TIME_PERIOD",
    "OBS_VALUE",
    "OBS_FLAG",
)
_DATAFLOW = "WASSILY:INPUT_OUTPUT_TABLE(1.0)"
_UNSTATED = "_Z"
_FLOW_CODES = {"domestic": "DOM", "total": "TOTAL"}
_READ_BACK_TOLERANCE = (
    1e-14  # of a figure. A derived table's coefficient may be no float's quotient
)
_ROLE_WORDS = {
    "imports": "imports",
    "exports": "exports",
    "inventories": "inventories",
    "capital_formation": "fixed capital formation",
    "taxes": "taxes on products",
    "value_added": "value added",
}

Cell = tuple[str, str, float]
"""A row's code, a column's code, and the figure."""


class _Naming(Enum):
    """What the code of a final use or a primary input is made of, in the order that is tried.

    The file has no labels, so a line whose name does not say what it is needs words in its code.
    """

    NAME = auto()
    NAME_AND_LABEL = auto()
    NAME_AND_ROLE = auto()
    ROLE = auto()


@dataclass(frozen=True)
class SdmxStatus:
    """Whether a package has the SDMX-CSV file."""

    is_written: bool
    why_left_out: str | None = None
    """None if it is written, or if the run has no input-output table to write."""


def write_sdmx(view: View, table: Symmetric, folder: Path) -> SdmxStatus:
    """Write the file, if there is a way to name its lines with which it reads back unchanged."""
    path = folder / SDMX
    path.parent.mkdir()
    is_ratio = table.output is None
    if is_ratio:  # amounts do not belong among ratios
        table = replace(table, demand=table.demand.iloc[:, :0])
    for naming in _Naming:
        _write_cells(view, _list_cells(table, naming), is_ratio, path)
        try:
            if _is_unchanged(read_table(path), table, view):
                return SdmxStatus(is_written=True)
        except InputError:
            continue
    path.unlink()
    path.parent.rmdir()
    return SdmxStatus(False, "it could not be read back from that layout unchanged")


def _write_cells(view: View, cells: Iterator[Cell], is_ratio: bool, path: Path) -> None:
    release = view.release
    updated = f"{datetime.fromisoformat(view.run.manifest['finished']):%d/%m/%y %H:%M:%S}"
    frequency = "Q" if "Q" in release.period else "A"
    unit = "RATIO" if is_ratio else _unit_code(release.unit)
    flows = _FLOW_CODES.get(view.figures.get("flows", ""))
    flag = "e" if is_estimated(view.run) else ""

    # Every line has the same fields before its two codes, and between those and its figure.
    before = [_field(text) for text in (_DATAFLOW, updated, frequency, unit, flows)]
    between = [_field(release.geo), _field(_period_code(release.period))]
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(_HEADER)
        writer.writerows(
            (*before, column, row, *between, _format_value(value), flag)
            for row, column, value in cells
        )


def _field(text: str | None) -> str:
    return guard_formula(text or _UNSTATED)


def _unit_code(unit: str) -> str:
    """Return Eurostat's code for a unit, or the unit itself if there is none."""
    codes = {words: code.upper() for code, words in SDMX_UNITS.items()}
    return codes.get(unit, unit)


def _period_code(period: str) -> str:
    """Return a quarter as in "2019-Q1", and any other period as it is."""
    period = re.sub(r"^(Q[1-4]) ?(\d{4})$", r"\2-\1", period)
    return re.sub(r"^(\d{4}) ?(Q[1-4])$", r"\1-\2", period)


def _format_value(value: float) -> str:
    """Return a figure with every digit, or nothing for NaN."""
    if math.isnan(value):
        return ""
    text = repr(value + 0.0).removesuffix(".0")  # adding zero turns -0 into 0
    if text[-4:-3] == "." and abs(value) >= 1:  # 1.234 would leave the decimal separator open
        return f"{text}e0"
    return text


def _line_code(naming: _Naming, name: str, label: str, role: str) -> str:
    """Return the code of a final use or a primary input. Its `role` is given in words."""
    if naming is _Naming.ROLE:
        code = role
    elif naming is _Naming.NAME_AND_ROLE:
        code = f"{name} {role}"
    elif naming is _Naming.NAME_AND_LABEL and label != name:
        code = f"{name} {label}"
    else:
        code = name
    if split_code(code) is not None:  # "P3 S14" would be read as P3 with a label, so it is P3_S14
        code = re.sub(r"[\s:()]+", "_", code).strip("_")
    return guard_formula(code)


def _use_code(table: Symmetric, naming: _Naming, name: str) -> str:
    role = _ROLE_WORDS.get(table.demand_roles.get(name, ""), "final demand")
    return _line_code(naming, name, table.demand_labels.get(name, name), role)


def _input_code(table: Symmetric, naming: _Naming, name: str) -> str:
    role = _ROLE_WORDS.get(table.input_roles[name], "other input")
    return _line_code(naming, name, table.input_labels[name], role)


def _number_repeats(codes: Iterable[str], codes_in_use: list[str]) -> list[str]:
    """Return the codes, numbered where they repeat one another or any of those in use."""
    taken = {code.casefold() for code in codes_in_use}
    distinct_codes = []
    for code in codes:
        candidate = code
        number = 1
        while candidate.casefold() in taken:
            number += 1
            candidate = f"{code}_{number}"
        taken.add(candidate.casefold())
        distinct_codes.append(candidate)
    return distinct_codes


def _list_cells(table: Symmetric, naming: _Naming) -> Iterator[Cell]:
    """Yield the sectors' rows, the rows below them, and then what final users pay directly."""
    sectors = list(map(guard_formula, table.codes))
    imports = [name for name in table.demand.columns if table.demand_roles.get(name) == "imports"]
    uses = table.demand.drop(columns=imports)
    use_codes = _number_repeats([_use_code(table, naming, name) for name in uses.columns], sectors)
    columns = [*sectors, *use_codes]
    for row, values in zip(sectors, np.hstack([table.flows, uses.to_numpy(float)]), strict=True):
        yield from _cells_of_row(row, columns, values)

    rows_below = _rows_below_flows(table, naming, imports)
    row_codes = _number_repeats([code for code, _ in rows_below], columns)
    for row, (_, values) in zip(row_codes, rows_below, strict=True):
        yield from _cells_of_row(row, sectors, values)

    corner = table.corner[uses.columns].to_numpy(float)
    for i, j in np.argwhere(~np.isnan(corner)).tolist():
        yield row_codes[i], use_codes[j], float(corner[i, j])


def _cells_of_row(row: str, columns: list[str], values: Array) -> Iterator[Cell]:
    return zip([row] * len(columns), columns, values.tolist(), strict=True)


def _rows_below_flows(
    table: Symmetric, naming: _Naming, imports: list[str]
) -> list[tuple[str, Array]]:
    """Return the primary inputs, value added, output, imports and total supply, with their codes.

    wassily holds imports as negative final uses. In Eurostat's tables they are rows under output.
    """
    rows = [
        (_input_code(table, naming, name), table.inputs[name].to_numpy())
        for name in table.inputs.columns
    ]
    if len(table.value_added.columns) and "B1G" not in table.inputs:
        rows.append(("B1G", table.value_added.sum(axis=1).to_numpy()))
    if table.output is not None:
        rows.append(("P1", table.output))
    for name in imports:
        rows.append((_use_code(table, naming, name), -table.demand[name].to_numpy()))
    if imports and table.output is not None:
        rows.append(("TS_BP", table.output - table.demand[imports].sum(axis=1).to_numpy()))
    return rows


def _is_unchanged(read_back: Table, table: Symmetric, view: View) -> bool:
    """Say whether the table that was read from the file is the one that was written to it."""
    if list(read_back.codes) != list(table.codes):
        return False
    contradicts_basis = {read_back.flows, view.figures.get("flows")} == {"domestic", "total"}
    return (
        _are_equal(dense(read_back.matrix), table.coefficients)
        and _are_equal(read_back.output, table.output)
        and _have_equal_lines(read_back.final_demand, table.demand)
        and _have_equal_lines(read_back.primary_inputs, table.inputs)
        and _has_same_value_added(read_back, table)
        and not contradicts_basis
    )


def _are_equal(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None:
        return first is None and second is None
    if first.shape != second.shape:
        return False
    return np.allclose(first, second, rtol=_READ_BACK_TOLERANCE, atol=0, equal_nan=True)


def _have_equal_lines(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Say whether two frames have the same columns, in any order and under any names."""
    return _are_equal(_sorted_lines(first), _sorted_lines(second))


def _sorted_lines(frame: pd.DataFrame) -> Array:
    # A line of zeros says nothing, and the reader may pass over it.
    lines = [line.tolist() for line in frame.to_numpy(float).T if line.any()]
    return np.array(sorted(lines))


def _has_same_value_added(read_back: Table, table: Symmetric) -> bool:
    if table.value_added.empty:
        return True
    written = table.value_added.to_numpy(float).sum(axis=1)
    read = read_back.primary_inputs[list(read_back.value_added)].to_numpy(float).sum(axis=1)
    return bool((np.abs(read - written) <= NOISE * read_back.scale).all())
