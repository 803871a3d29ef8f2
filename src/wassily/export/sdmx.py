"""Write the symmetric table as SDMX-CSV, in the layout in which Eurostat disseminates its own.

The codes are the table's, and no data structure is claimed. The file is published only if the
reader gets the same table back from it.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from wassily.analysis.arrays import Array, dense
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.export.symmetric import Symmetric
from wassily.readers.heading import SDMX_UNITS
from wassily.readers.layout.axes import split_code
from wassily.readers.tables import read_table
from wassily.report.basis import is_estimated
from wassily.report.view import View
from wassily.spreadsheets import guard_formula
from wassily.tables.table import Table

SDMX = "sdmx/input_output_table.csv"
MOST_SECTORS = 2000
"""A line for each of more than four million cells would make a file of over 400 MB."""

_HEADER = (
    *("DATAFLOW", "LAST UPDATE", "freq", "unit", "stk_flow", "induse", "prod_na", "geo"),
    *("TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"),
)
_DATAFLOW = "WASSILY:INPUT_OUTPUT_TABLE(1.0)"
_UNSTATED = "_Z"
_FLOWS = {"domestic": "DOM", "total": "TOTAL"}
_SAME = 1e-14  # of a figure. A derived table's coefficient may be no float's quotient
_WORDS = {
    "imports": "imports",
    "exports": "exports",
    "inventories": "inventories",
    "capital_formation": "fixed capital formation",
    "taxes": "taxes on products",
    "value_added": "value added",
}

Naming = Callable[[str, str, str], str]
"""Gives a margin's code from its name, its label and its role in words."""
_NAMINGS: tuple[Naming, ...] = (
    lambda name, label, role: name,
    lambda name, label, role: name if label == name else f"{name} {label}",
    lambda name, label, role: f"{name} {role}",
    lambda name, label, role: role,
)
"""The file has no labels, so a margin whose code does not say what it is needs words in it."""


def write_sdmx(view: View, table: Symmetric, folder: Path) -> str | None:
    """Write the file, or else return why the package has none."""
    path = folder / SDMX
    path.parent.mkdir()
    if table.output is None:  # amounts do not belong among ratios
        table = replace(table, demand=table.demand.iloc[:, :0])
    for naming in _NAMINGS:
        _write(view, _cells(table, naming), table.output is None, path)
        try:
            if _is_unchanged(read_table(path), table, view):
                return None
        except InputError:
            continue
    path.unlink()
    path.parent.rmdir()
    return "it could not be read back from that layout unchanged"


def _write(view: View, cells: Iterator[tuple[str, str, float]], is_ratio: bool, path: Path) -> None:
    release, figures = view.release, view.figures
    codes = {words: code.upper() for code, words in SDMX_UNITS.items()}
    unit = "RATIO" if is_ratio else codes.get(release.unit, release.unit)
    updated = f"{datetime.fromisoformat(view.run.manifest['finished']):%d/%m/%y %H:%M:%S}"
    frequency, flows = "Q" if "Q" in release.period else "A", _FLOWS.get(figures.get("flows", ""))
    period = re.sub(r"^(Q[1-4]) ?(\d{4})$", r"\2-\1", release.period)
    period = re.sub(r"^(\d{4}) ?(Q[1-4])$", r"\1-\2", period)
    before, after = (
        [guard_formula(text or _UNSTATED) for text in texts]
        for texts in ((_DATAFLOW, updated, frequency, unit, flows), (release.geo, period))
    )
    flag = "e" * is_estimated(view.run)
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(_HEADER)
        writer.writerows(
            (*before, column, row, *after, _spelled(value), flag) for row, column, value in cells
        )


def _spelled(value: float) -> str:
    """Return every digit. A figure such as 1.234 would leave the decimal separator open."""
    text = repr(value + 0.0).removesuffix(".0")
    return "" if value != value else text + "e0" * (text[-4:-3] == "." and abs(value) >= 1)


def _code(name: str) -> str:
    """Return a margin's code. "P3 S14" is P3_S14, or it would be read as P3 with a label."""
    return guard_formula(
        name if split_code(name) is None else re.sub(r"[\s:()]+", "_", name).strip("_")
    )


def _apart(names: Iterable[str], codes: list[str]) -> list[str]:
    """Return the margins' codes, numbered where they repeat one another or any of `codes`."""
    taken, found = {code.casefold() for code in codes}, []
    for name in names:
        options = (name, *(f"{name}_{k}" for k in range(2, len(taken) + 3)))
        found.append(next(own for own in options if own.casefold() not in taken))
        taken.add(found[-1].casefold())
    return found


def _cells(table: Symmetric, naming: Naming) -> Iterator[tuple[str, str, float]]:
    """Yield row, column and value. As in Eurostat's tables, imports are rows under output."""
    codes, roles = list(map(guard_formula, table.codes)), table.demand_roles
    imports = [name for name in table.demand.columns if roles.get(name) == "imports"]
    uses = table.demand.drop(columns=imports)

    def use(name: str) -> str:
        role = _WORDS.get(roles.get(name, ""), "final demand")
        return _code(naming(name, table.demand_labels.get(name, name), role))

    def paid(name: str) -> str:
        role = _WORDS.get(table.input_roles[name], "other input")
        return _code(naming(name, table.input_labels[name], role))

    columns = [*codes, *_apart(map(use, uses.columns), codes)]
    for code, values in zip(codes, np.hstack([table.flows, uses.to_numpy(float)]), strict=True):
        yield from zip([code] * len(columns), columns, values.tolist(), strict=True)
    rows = [(paid(name), table.inputs[name].to_numpy()) for name in table.inputs.columns]
    if table.added.shape[1] and "B1G" not in table.inputs:
        rows.append(("B1G", table.added.sum(axis=1).to_numpy()))
    rows += [] if table.output is None else [("P1", table.output)]
    rows += [(use(name), -table.demand[name].to_numpy()) for name in imports]
    if imports and table.output is not None:
        rows.append(("TS_BP", table.output - table.demand[imports].sum(axis=1).to_numpy()))
    names = _apart((name for name, _ in rows), columns)
    for row, (_, values) in zip(names, rows, strict=True):
        yield from zip([row] * len(codes), codes, values.tolist(), strict=True)
    corner = table.corner[uses.columns].to_numpy(float)
    for i, j in np.argwhere(~np.isnan(corner)).tolist():
        yield names[i], columns[len(codes) + j], float(corner[i, j])


def _is_unchanged(back: Table, table: Symmetric, view: View) -> bool:
    def same(first: Array | None, second: Array | None) -> bool:
        if first is None or second is None or first.shape != second.shape:
            return first is second
        return np.allclose(first, second, rtol=_SAME, atol=0, equal_nan=True)

    def same_lines(first: Array, second: Array) -> bool:
        """In any order. A line of zeros says nothing, and the reader may pass over it."""
        lines = (np.array(sorted(o.tolist() for o in own.T if o.any())) for own in (first, second))
        return same(*lines)

    if list(back.codes) != list(table.codes):
        return False
    added = back.primary_inputs[list(back.value_added)].to_numpy(float).sum(axis=1)
    gaps = np.abs(added - table.added.to_numpy(float).sum(axis=1))
    return (
        same(dense(back.matrix), table.coefficients)
        and same(back.output, table.output)
        and same_lines(back.final_demand.to_numpy(float), table.demand.to_numpy(float))
        and same_lines(back.primary_inputs.to_numpy(float), table.inputs.to_numpy(float))
        and (table.added.empty or bool((gaps <= NOISE * back.scale).all()))
        and {back.flows, view.figures.get("flows")} != {"domestic", "total"}
    )
