"""Publish the tables of amounts: those whose cells are the symmetric table's own, or their sums."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask, square_frame
from wassily.analysis.disclosure.stand_in import without_last_digits
from wassily.export.compiling.squares import DOMESTIC, IMPORTED, PHRASES, WHOLE, Axis, Square
from wassily.export.compiling.symmetric import residual_note
from wassily.export.compiling.tables import describe, publish_result
from wassily.publication.language import Message
from wassily.publication.values import PublishedTable, Symmetric
from wassily.report.view import View
from wassily.stages.frames import long_lines
from wassily.store.frames import as_stored

WHOLE_TABLE = "input_output_table"
STANDARD_TABLES = {
    pattern.format("symmetric_table"): pattern for pattern in (WHOLE, DOMESTIC, IMPORTED)
}
"""The tables with subtotals, each with the pattern of its square."""
ONLY_AMOUNTS = ("flows", "final_demand", "primary_inputs")
"""The kinds of result that hold a square's cells and nothing else."""

_VISIBLE_DISCREPANCY = 1e-7
"""Of the largest output. A smaller one shows in no digit that the workbook prints."""
_OF_THE_COLUMN = Message("that of the column")


def standard_table(view: View, name: str, square: Square) -> PublishedTable:
    """Return a square with names on both axes, and with its subtotals."""
    figures = square.published
    if square.decimals is None:  # a sum such as 98.50000000000001 is given as 98.5
        is_sum = (~square.is_cell | square.is_discrepancy) & ~square.is_output
        is_sum |= STANDARD_TABLES[name] != WHOLE  # and one part is the total less the other
        figures[is_sum] = without_last_digits(figures[is_sum], square.finest_digit)
    rows = _lines_shown(square.rows, figures, square)
    columns = _lines_shown(square.columns, figures.T, square)
    row_lines = [square.rows.lines[k] for k in rows]
    headings = [
        line.label if line.kind not in ("sector", "margin") else _heading(line.code, line.label)
        for line in (square.columns.lines[k] for k in columns)
    ]
    stub = {"code": [line.code for line in row_lines], "label": [line.label for line in row_lines]}
    shown = np.ix_(rows, columns)
    frame = pd.concat([pd.DataFrame(stub), pd.DataFrame(figures[shown], columns=headings)], axis=1)

    table = describe(view, name, frame, named_columns=2)
    notes = list(table.notes)
    if square.table.import_columns:
        notes.append(Message("Imports are deducted, so that each row adds up to output."))
    if square.table.residual is not None:
        notes.append(residual_note(square.table))
    if square.is_discrepancy[shown].any():
        notes.append(Message("A discrepancy is output less the sum of the source's own figures."))
    return replace(
        table,
        notes=notes,
        is_hidden=_beside_stub((square.is_hidden & ~square.is_void)[shown], 2),
        is_unavailable=_beside_stub(square.is_unknown[shown], 2),
        phrases=PHRASES,
        decimals=square.decimals,
    )


def _heading(code: str, label: str) -> str:
    return code if label == code else f"{label} ({code})"


def _lines_shown(axis: Axis, figures: Array, square: Square) -> list[int]:
    """Return the positions of an axis's lines, less a line of discrepancies that has none."""
    least = 0.0
    if square.decimals is None:
        least = _VISIBLE_DISCREPANCY * np.abs(square.figures[square.is_output]).max(initial=0)
    return [
        k
        for k, line in enumerate(axis.lines)
        if line.kind != "discrepancy" or (np.abs(figures[k, axis.sectors]) > least).any()
    ]


def _beside_stub(mask: Mask, stub_columns: int) -> Mask:
    return np.pad(mask, ((0, 0), (stub_columns, 0)))


def whole_table(view: View, table: Symmetric, square: Square | None) -> PublishedTable:
    """Return flows, final uses, primary inputs and output under their codes, with no subtotals."""
    frame = _whole_frame(table)
    if view.run.is_physical:
        frame.insert(2, "unit", _units_of_rows(view, table), allow_duplicates=True)
        published = describe(view, WHOLE_TABLE, frame, named_columns=3)
        return replace(published, phrases=(*PHRASES, _OF_THE_COLUMN.text))
    assert square is not None
    published = describe(view, WHOLE_TABLE, frame, named_columns=2)
    notes = list(published.notes)
    if not (table.corner.empty or table.corner.notna().to_numpy().any()):
        notes.append(Message("Any imports and taxes that final users pay directly are not shown."))
    if table.residual is not None:
        notes.append(residual_note(table))
    rows, columns = square.cells
    with_output = np.ix_([*rows, -1], [*columns, -1])
    is_unavailable = square.is_unknown[with_output]
    is_hidden = square.is_hidden[with_output]
    is_hidden[-1] = is_hidden[:, -1] = is_unavailable[-1] = is_unavailable[:, -1] = False
    published = replace(published, is_unavailable=_beside_stub(is_unavailable, 2))
    published = replace(published, notes=notes, phrases=PHRASES, decimals=square.decimals)
    return _without(published, _beside_stub(is_hidden, 2))


def _units_of_rows(view: View, table: Symmetric) -> list[str]:
    """Return the unit of each row of a physical table: its sectors, its inputs and its output."""
    of_inputs = []
    if len(table.inputs.columns):
        of_inputs = list(view.measures().set_index("measure")["unit"][table.inputs.columns])
    return [*view.result("sectors")["unit"], *of_inputs, _OF_THE_COLUMN.text]


def _whole_frame(table: Symmetric) -> pd.DataFrame:
    assert table.output is not None
    n = len(table.codes)
    inputs = list(table.inputs.columns)
    uses = list(table.demand.columns)
    cells = np.full((n + len(inputs) + 1, n + len(uses) + 1), np.nan, order="F")
    cells[:n, :n] = table.flows
    cells[:n, n:-1] = table.demand
    cells[n:-1, :n] = table.inputs.T
    cells[n:-1, n:-1] = table.corner
    cells[:n, -1] = table.output
    cells[-1, :n] = table.output
    stub = {
        "code": [*table.codes, *inputs, "P1"],
        "label": [*table.labels, *map(table.input_labels.get, inputs), "Output"],
    }
    use_headings = [_heading(use, table.demand_labels.get(use, use)) for use in uses]
    figures = pd.DataFrame(cells, columns=[*table.codes, *use_headings, "Output (P1)"], copy=False)
    return pd.concat([pd.DataFrame(stub), figures], axis=1)


def _without(table: PublishedTable, is_hidden: Mask) -> PublishedTable:
    """Return a table with some cells hidden, and their figures gone."""
    if not is_hidden.any():
        return table
    frame = table.frame.copy()
    for k in np.flatnonzero(is_hidden.any(axis=0)).tolist():
        frame.isetitem(k, np.where(is_hidden[:, k], np.nan, frame.iloc[:, k]))
    return replace(table, frame=frame, is_hidden=is_hidden)


class Source(NamedTuple):
    """The square whose figures a result holds, and which of them."""

    square: Square
    kind: str


def source_of(name: str, squares: Mapping[str, Square]) -> Source | None:
    """Return the source of a result's amounts, or None if it holds none of a square's."""
    for pattern, square in squares.items():
        for kind in (*ONLY_AMOUNTS, "sectors", "demand_output"):
            if name == pattern.format(kind):
                return Source(square, kind)
    return None


def holds_only_amounts(name: str, squares: Mapping[str, Square]) -> bool:
    """Say whether a table has nothing that the model works out."""
    source = source_of(name, squares)
    return name in (WHOLE_TABLE, *STANDARD_TABLES) or (
        source is not None and source.kind in ONLY_AMOUNTS
    )


def result_of_amounts(view: View, name: str, source: Source, lines: list[str]) -> PublishedTable:
    """Return a result with the figures of its square. `lines` are those that it lists, if any."""
    square = source.square

    def publish(figures: Array) -> PublishedTable:
        return publish_result(
            view, name, _frame_of(source.kind, square, figures, view, name, lines)
        )

    table = publish(square.figures)
    # A NaN shows wherever a hidden figure lands in the result.
    marked = publish(np.where(square.is_hidden, np.nan, square.figures))
    is_hidden = marked.frame.isna().to_numpy() & table.frame.notna().to_numpy()
    if source.kind in ONLY_AMOUNTS:
        table = replace(table, decimals=square.decimals)
    return _without(table, is_hidden)


def _parts_of_final_demand(square: Square) -> list[int]:
    """Return the columns that add up to final demand, net of imports."""
    columns = square.columns
    if not columns.margins:
        return np.flatnonzero(columns.of_kind("residual")).tolist()
    parts = [columns.margins[name] for name in square.table.import_columns]
    if "final_use" in columns.totals:
        parts.append(columns.totals["final_use"])
    return parts


def _frame_of(
    kind: str, square: Square, figures: Array, view: View, name: str, lines: list[str]
) -> pd.DataFrame:
    """Return a result of amounts as a run stores it, from an array that is laid out as a square."""
    table = square.as_table(figures)
    index = pd.Index(list(table.codes), name="code", dtype="str")
    if kind == "flows":
        return as_stored(square_frame(table.flows, index))
    if kind in ("final_demand", "primary_inputs"):
        margin = table.demand if kind == "final_demand" else table.inputs
        return long_lines(margin.set_axis(index)[[line for line in lines if line in margin]])
    stored = view.result(name)
    if kind == "demand_output":
        return stored.assign(demand=table.demand.to_numpy().T.ravel())
    final_demand = figures[square.rows.sectors][:, _parts_of_final_demand(square)].sum(axis=1)
    is_known = stored["final_demand"].notna()
    return stored.assign(output=table.output, final_demand=np.where(is_known, final_demand, np.nan))
