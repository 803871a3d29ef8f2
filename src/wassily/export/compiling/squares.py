"""Lay a symmetric table out as an office prints it: one array, with every subtotal in its place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.export.compiling.symmetric import RESIDUAL_LABELS, aggregate_of, parts_of
from wassily.publication.catalogue import split_name
from wassily.publication.language import Message
from wassily.publication.values import Symmetric
from wassily.store.runs import Run

Kind = Literal["sector", "margin", "residual", "discrepancy", "total"]

WHOLE = "{}"
DOMESTIC = "domestic_{}"
IMPORTED = "imported_{}"
"""A square goes by the pattern of its results' names. The braces stand for "flows" and the like."""

_FINEST_SHARE = 1e-12  # of the largest output
_TOTAL_LABELS = {
    "intermediate_inputs": Message("Total intermediate consumption"),
    "purchases": Message("Total before value added"),
    "value_added": Message("Gross value added"),
    "intermediate_use": Message("Total intermediate use"),
    "final_use": Message("Total final use"),
    "use": Message("Total use"),
    "output": Message("Output"),
}
_CODES_OF_TOTALS = {
    "intermediate_inputs": "TOTAL",
    "purchases": "P2",
    "value_added": "B1G",
    "output": "P1",
}
_DISCREPANCY = Message("Discrepancy")
_RESIDUAL_DEMAND = Message("Final demand, derived as the residual")
_RESIDUAL_INPUTS = Message("Primary inputs, derived as the residual")
PHRASES = (
    *(label.text for label in _TOTAL_LABELS.values()),
    *RESIDUAL_LABELS,
    _DISCREPANCY.text,
    _RESIDUAL_DEMAND.text,
    _RESIDUAL_INPUTS.text,
    Message("Imported inputs").text,
    Message("Taxes less subsidies on products").text,
)
"""The labels that wassily gives to lines of its own making."""


@dataclass(frozen=True)
class Line:
    """A row or a column of a square."""

    kind: Kind
    code: str
    label: str
    parts: tuple[int, ...] = ()
    """For a total, the positions of the lines that it adds up. They all come before it."""


class Axis:
    """The rows of a square, or its columns."""

    def __init__(self, table: Symmetric) -> None:
        named = zip(table.codes, table.labels, strict=True)
        self.lines = [Line("sector", code, label) for code, label in named]
        self.sectors = np.arange(len(self.lines))
        self.margins: dict[str, int] = {}
        """The position of each primary input, or of each final use."""
        self.totals: dict[str, int] = {}
        self.gap: int | None = None
        """The line that takes the others up to output: a residual, or a discrepancy."""

    def add_margins(self, names: Sequence[str], labels: Mapping[str, str]) -> list[int]:
        """Add some margins, and return their positions."""
        for name in names:
            self.margins[name] = len(self.lines)
            self.lines.append(Line("margin", name, labels.get(name, name)))
        return [self.margins[name] for name in names]

    def add_total(self, name: str, parts: Sequence[int]) -> list[int]:
        """Add the total of two or more lines, and return the line that now stands for them all."""
        if len(parts) < 2 and name not in ("output", "intermediate_inputs", "intermediate_use"):
            if parts:
                self.totals[name] = parts[0]
            return list(parts)
        self.totals[name] = len(self.lines)
        self.lines.append(
            Line("total", _CODES_OF_TOTALS.get(name, ""), _TOTAL_LABELS[name].text, tuple(parts))
        )
        return [self.totals[name]]

    def add_output(self, parts: Sequence[int], residual: Message) -> None:
        """Add output, and before it the line that takes some others up to that."""
        self.gap = len(self.lines)
        if self.margins:
            self.lines.append(Line("discrepancy", "discrepancy", _DISCREPANCY.text))
        else:
            self.lines.append(Line("residual", "residual", residual.text))
        self.add_total("output", [*parts, self.gap])

    def of_kind(self, *kinds: Kind) -> Mask:
        """Say which lines are of any of some kinds."""
        return np.array([line.kind in kinds for line in self.lines])

    def positions(self, names: Sequence[str]) -> Indices:
        """Return where the sectors lie, and then these margins."""
        return np.array([*self.sectors, *(self.margins[name] for name in names)], dtype=np.intp)

    def cells_of(self, position: int) -> set[int]:
        """Return the lines of cells that a line adds up. One that is no total stands for itself."""
        parts = self.lines[position].parts
        if not parts:
            return {position}
        return set().union(*map(self.cells_of, parts))

    def codes_of(self, positions: set[int]) -> str:
        """Return the codes of some lines, as in "A+B"."""
        return "+".join(self.lines[k].code for k in sorted(positions))

    def add_up(self, figures: Array) -> None:
        """Fill in the totals, for an array that has this axis first."""
        for position, line in enumerate(self.lines):
            if line.parts:
                figures[position] = sum(figures[part] for part in line.parts)


@dataclass(frozen=True, eq=False)
class Square:
    """A table in which each total is the sum of its parts, along both axes."""

    table: Symmetric
    """What it was laid out from. `as_table` gives that with the square's own figures."""
    rows: Axis
    columns: Axis
    figures: Array
    """A figure that is not given counts as zero."""
    is_hidden: Mask
    decimals: int | None = None
    """The decimals to which it has been rounded, if it has."""

    @classmethod
    def of(cls, table: Symmetric) -> Self:
        """Return a table with its subtotals, and with any gap between those and its output."""
        rows = _rows_of(table)
        columns = _columns_of(table)
        figures = np.nan_to_num(_cells_in_place(table, rows, columns, 0.0), copy=False)
        sectors = rows.sectors
        if table.output is not None:
            figures[sectors, columns.gap] = table.output - figures[: len(sectors)].sum(axis=1)
            figures[rows.gap, sectors] = table.output - figures[:, : len(sectors)].sum(axis=0)
        rows.add_up(figures)
        columns.add_up(figures.T)
        if table.output is not None:  # to the last bit
            figures[sectors, columns.totals["output"]] = table.output
            figures[rows.totals["output"], sectors] = table.output
        return cls(table, rows, columns, figures, np.zeros(figures.shape, dtype=bool))

    @property
    def cells(self) -> tuple[Indices, Indices]:
        """Where the table's rows lie, in its own order, and where its columns do."""
        rows = self.rows.positions(list(self.table.inputs.columns))
        return rows, self.columns.positions(list(self.table.demand.columns))

    @property
    def is_cell(self) -> Mask:
        """Which figures are no totals."""
        return np.outer(~self.rows.of_kind("total"), ~self.columns.of_kind("total"))

    @property
    def is_discrepancy(self) -> Mask:
        """Which figures lie in the row or the column of discrepancies."""
        return self.rows.of_kind("discrepancy")[:, None] | self.columns.of_kind("discrepancy")

    @property
    def is_output(self) -> Mask:
        """Which figures are a sector's output."""
        is_output = np.zeros(self.figures.shape, dtype=bool)
        if self.table.output is not None:
            is_output[self.rows.sectors, self.columns.totals["output"]] = True
            is_output[self.rows.totals["output"], self.columns.sectors] = True
        return is_output

    @property
    def finest_digit(self) -> float:
        """The size below which the digits of any of its figures are arithmetic's."""
        sectors = self.rows.sectors
        return _FINEST_SHARE * (float(np.abs(self.figures[sectors, -1]).max()) or 1.0)

    @property
    def finest_digits(self) -> Array:
        """The same for the cells of each column."""
        return np.asarray(_FINEST_SHARE * np.abs(self.figures).max(axis=0))

    def with_totals(self, is_chosen: Mask) -> Mask:
        """Return some figures together with every total that holds any of them, but the outputs."""
        counts = (is_chosen & self.is_cell).astype(float)
        self.rows.add_up(counts)
        self.columns.add_up(counts.T)
        return np.asarray((is_chosen | (counts > 0)) & ~self.is_output)

    def as_table(self, figures: Array) -> Symmetric:
        """Return the table with the cells of an array that is laid out as the square is.

        A cell that the table does not give stays NaN, unless it is hidden.
        """
        table = self.table
        n = len(table.codes)
        cells = figures[np.ix_(*self.cells)].astype(float)
        is_hidden = self.is_hidden[np.ix_(*self.cells)]

        def like(frame: pd.DataFrame, part: tuple[slice, slice], is_turned: bool) -> pd.DataFrame:
            values = cells[part].T if is_turned else cells[part]
            hidden = is_hidden[part].T if is_turned else is_hidden[part]
            is_given = frame.notna().to_numpy(dtype=bool) | hidden
            return pd.DataFrame(np.where(is_given, values, np.nan), frame.index, frame.columns)

        output = None
        if table.output is not None:
            output = figures[self.rows.sectors, self.columns.totals["output"]].astype(float)
        return replace(
            table,
            flows=cells[:n, :n],
            output=output,
            demand=like(table.demand, np.s_[:n, n:], is_turned=False),
            inputs=like(table.inputs, np.s_[n:, :n], is_turned=True),
            corner=like(table.corner, np.s_[n:, n:], is_turned=False),
        )

    @cached_property
    def is_void(self) -> Mask:
        """Which figures cannot have a value, such as the wages that a final use pays."""
        rows = self.rows
        columns = self.columns
        is_input = np.arange(len(rows.lines)) > rows.totals["intermediate_inputs"]
        is_final = np.arange(len(columns.lines)) > columns.totals["intermediate_use"]
        in_corner = np.outer(is_input, is_final)
        has_content = self.with_totals(in_corner & (self._is_given | self._is_lacking))
        is_void = in_corner & ~has_content
        if "purchases" in rows.totals:  # it holds the sectors' rows too
            is_void[rows.totals["purchases"]] = False
        for name in ("use", "output"):  # and these hold the sectors' columns
            if name in columns.totals:
                is_void[:, columns.totals[name]] = False
        if self.table.output is not None:  # a final use has no output
            is_void[rows.totals["output"], is_final] = True
        return is_void

    @cached_property
    def is_unknown(self) -> Mask:
        """Which figures the source should give and does not, with the totals that hold them."""
        return self.with_totals(self._is_lacking) & ~self.is_void & ~self.is_hidden

    @property
    def published(self) -> Array:
        """The figures, with NaN for each that is hidden, unknown or void."""
        return np.where(self.is_hidden | self.is_unknown | self.is_void, np.nan, self.figures)

    @cached_property
    def _is_given(self) -> Mask:
        return np.asarray(~np.isnan(_cells_in_place(self.table, self.rows, self.columns, np.nan)))

    @cached_property
    def _is_lacking(self) -> Mask:
        table = self.table
        rows = self.rows
        columns = self.columns
        n = len(table.codes)
        is_expected = np.outer(rows.of_kind("sector"), columns.of_kind("margin"))
        is_expected |= np.outer(rows.of_kind("margin"), columns.of_kind("sector"))
        # Final users pay imports and taxes directly. In a row that gives some, a blank is nil.
        is_final_user = columns.of_kind("margin", "residual")
        is_final_user[[columns.margins[name] for name in table.import_columns]] = False
        for name in (*table.inputs_with_role("imports"), *table.inputs_with_role("taxes")):
            if table.corner.T[name].isna().all():
                is_expected[rows.margins[name], is_final_user] = True
        is_lacking = is_expected & ~self._is_given
        if table.output is not None:  # a gap would be the lacking figure itself
            is_lacking[:n, columns.gap] = is_lacking[:n].any(axis=1)
            is_lacking[rows.gap, :n] = is_lacking[:, :n].any(axis=0)
        return is_lacking


def _rows_of(table: Symmetric) -> Axis:
    rows = Axis(table)
    labels = table.input_labels
    last = [name for name in table.inputs_with_role("value_added") if table.has_known_roles]
    if not last and table.residual is not None:
        last = [table.residual]
    # Where no line is known to be value added, nothing is known to be a purchase either.
    first = [name for name in table.inputs.columns if name not in last]
    intermediate = rows.add_total("intermediate_inputs", rows.sectors.tolist())
    parts = [*intermediate, *rows.add_margins(first, labels)]
    if last:
        parts = rows.add_total("purchases", parts)
        parts += rows.add_total("value_added", rows.add_margins(last, labels))
    if table.output is not None:
        rows.add_output(parts, _RESIDUAL_INPUTS)
    return rows


def _columns_of(table: Symmetric) -> Axis:
    columns = Axis(table)
    labels = table.demand_labels
    imports = table.import_columns
    uses = [name for name in table.demand.columns if name not in imports]
    parts = columns.add_total("intermediate_use", columns.sectors.tolist())
    parts += columns.add_total("final_use", columns.add_margins(uses, labels))
    if imports or table.output is None:
        parts = columns.add_total("use", parts)
    parts += columns.add_margins(imports, labels)
    if table.output is not None:
        columns.add_output(parts, _RESIDUAL_DEMAND)
    return columns


def _cells_in_place(table: Symmetric, rows: Axis, columns: Axis, filler: float) -> Array:
    n = len(table.codes)
    inputs = rows.positions(list(table.inputs.columns))[n:]
    uses = columns.positions(list(table.demand.columns))[n:]
    cells = np.full((len(rows.lines), len(columns.lines)), filler)
    cells[:n, :n] = table.flows
    cells[:n, uses] = table.demand.to_numpy(dtype=float)
    cells[inputs, :n] = table.inputs.to_numpy(dtype=float).T
    cells[np.ix_(inputs, uses)] = table.corner.to_numpy(dtype=float)
    return cells


def squares_of(run: Run, table: Symmetric) -> dict[str, Square]:
    """Return a run's table, its parts and its aggregates, each under its pattern."""
    tables = {WHOLE: table}
    tables |= {f"{prefix}{{}}": part for prefix, part in parts_of(run, table).items()}
    for name in run.results:
        if split_name(name).stem == "aggregated_flows":
            suffix = name.removeprefix("aggregated_flows")
            tables[f"aggregated_{{}}{suffix}"] = aggregate_of(run, table, suffix)
    return {pattern: Square.of(part) for pattern, part in tables.items()}
