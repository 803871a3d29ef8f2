"""Write the symmetric table as SDMX-CSV, in the layout in which Eurostat disseminates its own.

The codes are the table's, and no data structure is claimed. The file is published only if the
reader gets the same table back from it.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense, ratio
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.publication.values import About, Observations, Symmetric
from wassily.readers.layout.axes import split_code
from wassily.readers.layout.heading import SDMX_UNITS
from wassily.readers.tables import read_table
from wassily.spreadsheets import guard_formula
from wassily.tables.table import Table

SDMX = "sdmx/input_output_table.csv"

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
_PRICE_CODES = {"current": "V", "previous_year": "Y"}
"""From the code list CL_NA_PRICES. Constant prices are Q."""
_TWO_YEARS = re.compile(r"(\d{4})\s*[-–/]\s*(?:\d{4}|\d{2})$")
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


def write_sdmx(observations: Observations, about: About, folder: Path) -> bool:
    """Write the file, and say so, if there is a way to name its lines with which it reads back."""
    path = folder / SDMX
    path.parent.mkdir()
    if observations.table.output is None:  # amounts do not belong among ratios
        table = observations.table
        observations = replace(observations, table=replace(table, demand=table.demand.iloc[:, :0]))
    for naming in _Naming:
        # A table with blanks cannot be read back, so this trial has the stand-ins.
        _write_cells(replace(observations, hidden=None), naming, about, path)
        try:
            if not _is_unchanged(read_table(path), observations):
                continue
        except InputError:
            continue
        if observations.hidden is not None:
            _write_cells(observations, naming, about, path)
        return True
    path.unlink()
    path.parent.rmdir()
    return False


def _write_cells(observations: Observations, naming: _Naming, about: About, path: Path) -> None:
    updated = f"{about.compiled:%d/%m/%y} 00:00:00"  # the day, as the bulletin gives it
    period = period_code(about.period)
    frequency = "Q" if "-Q" in period else "A"
    unit = "RATIO" if observations.table.output is None else _unit_code(about.unit)
    flag = "e" if observations.is_estimate else ""
    prices = _price_fields(about.prices)

    # Every line has the same fields before its two codes, and between those and its figure.
    flows = _FLOW_CODES.get(observations.flows)
    before = [_field(text) for text in (_DATAFLOW, updated, frequency, unit, flows)]
    between = [_field(about.geo), _field(period)]
    header = [*_HEADER, *prices]
    lines: Iterable[tuple[str, ...]] = (
        (*before, column, row, *between, _format_value(value), flag, *prices.values())
        for row, column, value in _list_cells(observations.table, naming)
    )
    if observations.hidden is not None:
        header.append("CONF_STATUS")
        marks = _list_cells(observations.hidden.cells, naming, observations.hidden.value_added)
        lines = (_with_status(line, mark) for line, (_, _, mark) in zip(lines, marks, strict=True))
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(lines)


def _with_status(line: tuple[str, ...], mark: float) -> tuple[str, ...]:
    """Return a line with its status. A hidden one has no figure, and does not say why it is."""
    if not abs(mark) > 0:
        return *line, "F"
    value = _HEADER.index("OBS_VALUE")
    return *line[:value], "", "c", *line[value + 2 :], "C"


def _price_fields(prices: str | None) -> dict[str, str]:
    if not prices:
        return {}
    if prices in _PRICE_CODES:
        return {"PRICES": _PRICE_CODES[prices]}
    return {"PRICES": "Q", "REF_YEAR_PRICE": prices[:4]}


def _field(text: str | None) -> str:
    return guard_formula(text or _UNSTATED)


def _unit_code(unit: str) -> str:
    """Return Eurostat's code for a unit, or the unit itself if there is none."""
    codes = {words: code.upper() for code, words in SDMX_UNITS.items()}
    return codes.get(unit, unit)


def period_code(period: str) -> str:
    """Return a period as SDMX spells it: 2019, 2019-Q1, or 2011-A1 for a year that starts in 2011.

    In SDMX, 2011-12 is December 2011. A period of no known form is left as it is.
    """
    fiscal_year = _TWO_YEARS.search(period)
    if fiscal_year is not None:
        start = int(fiscal_year[1])
        if int(period[-2:]) == (start + 1) % 100:
            return f"{start}-A1"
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


def _list_cells(
    table: Symmetric, naming: _Naming, value_added: Array | None = None
) -> Iterator[Cell]:
    """Yield the sectors' rows, the rows below them, and then what final users pay directly.

    Value added is the sum of its parts, unless it is given.
    """
    sectors = list(map(guard_formula, table.codes))
    imports = table.import_columns
    uses = table.demand.drop(columns=imports)
    use_codes = _number_repeats([_use_code(table, naming, name) for name in uses.columns], sectors)
    columns = [*sectors, *use_codes]
    for row, values in zip(sectors, np.hstack([table.flows, uses.to_numpy(float)]), strict=True):
        yield from _cells_of_row(row, columns, values)

    rows_below = _rows_below_flows(table, naming, imports, value_added)
    row_codes = _number_repeats([code for code, _ in rows_below], columns)
    for row, (_, values) in zip(row_codes, rows_below, strict=True):
        yield from _cells_of_row(row, sectors, values)

    corner = table.corner[uses.columns].to_numpy(float)
    for i, j in np.argwhere(~np.isnan(corner)).tolist():
        yield row_codes[i], use_codes[j], float(corner[i, j])


def _cells_of_row(row: str, columns: list[str], values: Array) -> Iterator[Cell]:
    return zip([row] * len(columns), columns, values.tolist(), strict=True)


def _rows_below_flows(
    table: Symmetric, naming: _Naming, imports: list[str], value_added: Array | None
) -> list[tuple[str, Array]]:
    """Return the primary inputs, value added, output, imports and total supply, with their codes.

    wassily holds imports as negative final uses. In Eurostat's tables they are rows under output.
    """
    rows = [
        (_input_code(table, naming, name), table.inputs[name].to_numpy())
        for name in table.inputs.columns
    ]
    parts = _value_added(table)
    if not parts.empty and "B1G" not in table.inputs:
        if value_added is None:
            value_added = parts.sum(axis=1).to_numpy()
        rows.append(("B1G", value_added))
    if table.output is not None:
        rows.append(("P1", table.output))
    for name in imports:
        rows.append((_use_code(table, naming, name), -table.demand[name].to_numpy()))
    if imports and table.output is not None:
        rows.append(("TS_BP", table.output - table.demand[imports].sum(axis=1).to_numpy()))
    return rows


def _value_added(table: Symmetric) -> pd.DataFrame:
    """Return the inputs that are known to make up value added."""
    return table.inputs[table.inputs_with_role("value_added") if table.has_known_roles else []]


def _is_unchanged(read_back: Table, observations: Observations) -> bool:
    """Say whether the table that was read from the file is the one that was written to it."""
    table = observations.table
    if list(read_back.codes) != list(table.codes):
        return False
    contradicts_basis = {read_back.flows, observations.flows} == {"domestic", "total"}
    coefficients = table.flows if table.output is None else ratio(table.flows, table.output, 0)
    return (
        _are_equal(dense(read_back.matrix), coefficients)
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
    if _value_added(table).empty:
        return True
    written = _value_added(table).to_numpy(float).sum(axis=1)
    read = read_back.primary_inputs[list(read_back.value_added)].to_numpy(float).sum(axis=1)
    return bool((np.abs(read - written) <= NOISE * read_back.scale).all())
