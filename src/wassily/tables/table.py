"""The immutable Table: what the readers hand to every later stage."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from wassily.analysis.arrays import (
    Array,
    Matrix,
    dense,
    is_sparse,
    magnitudes,
    scale_matrix,
    sizes_of,
    square_frame,
    with_rows,
)
from wassily.analysis.locating.accounts import Accounts, no_address
from wassily.analysis.own_units import like_units
from wassily.picture import Picture
from wassily.questions import PossibleAnswer
from wassily.tables.confidential import ConfidentialCell
from wassily.tables.margins import Margins

Kind = Literal["flows", "coefficients", "transition", "model"]
Flows = Literal["domestic", "total", "unknown"]
Subject = Literal["industry", "product", ""]


@dataclass(frozen=True)
class Precision:
    """How far a printed number can be from the one it was rounded from."""

    absolute: float = 0.0
    relative: float = 0.0

    def of(self, values: Array) -> Array:
        """Return the largest rounding error of each value."""
        return self.absolute + self.relative * np.abs(values)

    @property
    def arithmetic_error(self) -> float:
        """The share of a total by which a sum of such figures may be out, beyond their rounding.

        Figures with no visible rounding are allowed more, since nothing else allows for theirs.
        """
        return 1e-12 if self.absolute else 1e-7


@dataclass(frozen=True)
class Note:
    """One fact about how the input was read."""

    topic: Literal["found", "confirmed", "left out", "interpreted", "assumed"]
    text: str


@dataclass(frozen=True)
class Heading:
    """What a table says of itself. Each is empty unless it says so beyond doubt."""

    title: str = ""
    period: str = ""
    unit: str = ""
    geo: str = ""
    """The code of its country, in a file laid out as Eurostat's."""
    subject: Subject = ""
    """What its rows and columns are."""
    prices: str = ""
    """It is "current", "previous_year" or a base year."""
    is_in_volume: bool = False
    """Whether it speaks of constant prices or of chained volumes, with or without a year."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a table lies in the user's file, and how it was read."""

    name: str
    notes: tuple[Note, ...] = ()
    pins: Mapping[str, object] = field(default_factory=dict)
    """The locating keys that pick this table again."""
    cell: Callable[[int, int], str] = no_address
    """The place of the cell for two sectors, such as "cell C7"; empty for a derived table."""
    output_cell: Callable[[int], str] = no_address
    column_codes: tuple[str, ...] = ()
    """The codes as the columns spell them."""
    left_out: tuple[str, ...] = ()
    """The codes of excluded sectors, and of parents whose children were read."""
    marks: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """What is written in the cells that hold no number."""
    is_long: bool = False
    """Whether the file lists its cells, one to a line."""
    doubts: tuple[str, ...] = ()
    """What the sums could not settle."""
    answers: tuple[PossibleAnswer, ...] = ()
    """The settings that may settle those doubts."""
    choices: Sequence[Mapping[str, object]] = ()
    """The answers that have been tried and that work, with dotted keys."""
    advice: str = ""
    """Those choices, written out for the user."""
    picture: Picture | None = None
    """The sheets that it was read from. A folder or a sparse list has none."""
    is_confirmed: bool = False
    """Whether a sum that could have failed bears the reading out."""
    wrong_kind: str = ""
    """What the matrix seems to be instead of a symmetric table, and why."""
    is_rough: bool = False
    """Whether the only sign of a wrong kind is sums that are far out, which balancing may mend."""
    heading: Heading = Heading()
    corner: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """What is printed for each primary input under each final use, such as households' imports."""
    confidential: Sequence[ConfidentialCell] = ()
    """The cells that the file flags or marks. For a derived table, they are the use table's."""

    @property
    def warning(self) -> str:
        """The doubts, followed by the advice on them."""
        return " ".join([*self.doubts, self.advice]).strip()

    def with_notes(self, *notes: Note) -> "Origin":
        """Return the origin with more notes."""
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True, eq=False)
class SectorMatrix:
    """A further matrix, in the order of a table's sectors."""

    values: Array
    precision: Precision
    origin: Origin


@dataclass(frozen=True, eq=False)
class Table:
    """A symmetric input-output table, with both axes in the order of `codes`.

    The frames have one row per sector. They have no columns where the file gives none.

    Attributes
    ----------
    codes : tuple of str
        The sectors' codes, as the rows spell them.
    labels : tuple of str
        A description of each sector.
    kind : {"flows", "coefficients", "transition", "model"}
        What the file held.
    coefficients : pandas.DataFrame
        A, where ``A[i, j] = Z[i, j] / x[j]`` for flows Z and output x.
    output : numpy.ndarray or None
        Each sector's output, if the table gives it.
    final_demand : pandas.DataFrame
        A column for each final use. Imports that the rows include are a negative column.
    primary_inputs : pandas.DataFrame
        A column for each line that takes the sectors' inputs up to their output.
    value_added : tuple of str
        The names of the primary inputs that make up gross value added.
    choices : list of dict
        If the reading is in doubt, the settings that settle it, the likeliest first.
    """

    codes: tuple[str, ...]
    labels: tuple[str, ...]
    kind: Kind
    matrix: Matrix
    """The coefficients. A sector with no output has a zero column. For a model, it is the sum of
    its coefficients over lags, in an average season."""
    origin: Origin
    output: Array | None = None
    output_name: str = "output"
    output_summed_from: Literal["rows", "columns"] | None = None
    """Which sums gave output, where the table prints none."""
    second_output: Array | None = None
    """Output as the other axis prints it, where both do."""
    margins: Margins = field(default_factory=Margins)
    flow_units: tuple[str, ...] = ()
    """The different units of the products, where the source gives them: one, if all are money."""
    is_physical: bool = False
    """Whether each row has its own unit, so that nothing may be added down a column."""
    units: tuple[str, ...] = ()
    """Each sector's unit, or "" where it is not known. It is empty if none is."""
    row_errors: Array | None = None
    """For a physical table, the most by which rounding can have moved an amount in each row. It
    takes the place of the precisions and errors below, which are then zero."""
    is_closed: bool = False
    """Whether the job says that every account is a sector, so that there is no final demand."""
    flows: Flows = "unknown"
    """Whether the block holds domestic output alone, or imports too."""
    regions: tuple[str, ...] | None = None
    """Each sector's region, where the headers have two levels."""
    idle_inputs: Mapping[int, Array] = field(default_factory=dict)
    """The columns of flows into sectors with no output, which no coefficient can hold."""
    precision: Precision = Precision()
    """That of the block: of flows, or of coefficients, as `kind` says."""
    output_precision: Precision = Precision()
    demand_error: float = 0.0
    """The most by which rounding can have moved a sector's total final demand."""
    input_error: float = 0.0
    """The most by which rounding can have moved the total of a sector's primary inputs."""
    inputs_are_partial: bool = False
    """Whether coefficients have only some primary inputs, such as imports, and no value added."""
    merged_counts: Array | None = None
    """For an aggregate, how many printed sectors each stands for. Their rounding errors add up."""
    accounts: Accounts | None = None
    """The printed figures and their identities; for a derived table, those of supply and use."""
    rounding: Array | None = None
    """For a derived table, the most by which rounding can have moved each coefficient."""

    def __post_init__(self) -> None:
        for array in (self.matrix, self.output):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @cached_property
    def index(self) -> "pd.Index[str]":
        """The codes, as the index of a frame."""
        return pd.Index(self.codes, name="code", dtype="str")

    @property
    def coefficients(self) -> pd.DataFrame:
        """The input from each row's sector per unit of output of each column's sector."""
        return square_frame(dense(self.matrix), self.index)

    @property
    def final_demand(self) -> pd.DataFrame:
        """Demand by category. Imports that the rows include are a negative category."""
        return self.margins.final_demand.figures

    @property
    def primary_inputs(self) -> pd.DataFrame:
        """The lines that take each sector's inputs up to its output; per unit if it has none."""
        return self.margins.primary_inputs.figures

    @property
    def input_totals(self) -> pd.DataFrame:
        """The table's own subtotals of inputs, such as value added."""
        return self.margins.input_totals.figures

    @property
    def satellites(self) -> pd.DataFrame:
        """What each sector emits, employs or otherwise records beside the accounts."""
        return self.margins.satellites.figures

    @property
    def value_added(self) -> tuple[str, ...]:
        """The names of the primary inputs that make up gross value added."""
        return self.margins.value_added

    @property
    def choices(self) -> list[dict[str, object]]:
        """The settings that settle the doubts about how the table was read."""
        return [dict(choice) for choice in self.origin.choices]

    @cached_property
    def magnitudes(self) -> Matrix:
        """|A|, which is A itself where no cell is negative."""
        return magnitudes(self.matrix)

    @property
    def scale(self) -> Array:
        """What turns coefficients into flows: output, or ones where there is none."""
        return np.ones(len(self.codes)) if self.output is None else self.output

    @property
    def block(self) -> Matrix:
        """The flows between sectors."""
        block = scale_matrix(self.matrix, self.scale)
        if not self.idle_inputs:
            return block
        idle_sectors = np.array(list(self.idle_inputs))
        idle_columns = np.array(list(self.idle_inputs.values()))
        block = with_rows(block.T, idle_sectors, idle_columns).T
        return block.tocsc() if is_sparse(block) else block

    @property
    def sizes(self) -> Array:
        """How many printed sectors each sector stands for."""
        return np.ones(len(self.codes)) if self.merged_counts is None else self.merged_counts

    @property
    def output_error(self) -> Array:
        """The most by which rounding can have moved each output."""
        if self.row_errors is not None:
            return self.row_errors
        return self.sizes * self.output_precision.of(self.scale / self.sizes)

    @property
    def sales(self) -> Array:
        """Each sector's sales to all sectors."""
        sales: Array = self.matrix @ self.scale + sum(self.idle_inputs.values())
        return sales

    @property
    def purchases(self) -> Array:
        """Each sector's purchases from all sectors."""
        purchases: Array = self.matrix.sum(axis=0) * self.scale
        for sector, column in self.idle_inputs.items():
            purchases[sector] += column.sum()
        return purchases

    @property
    def net_final_demand(self) -> Array | None:
        """Final demand net of imports: as given, or else what output leaves after sales."""
        if self.final_demand.shape[1]:
            return np.asarray(self.final_demand.to_numpy(dtype=float).sum(axis=1))
        return None if self.output is None else self.output - self.sales

    @cached_property
    def like_units(self) -> Array:
        """An amount of each product, such that all can be compared. In money, each is one."""
        if not self.is_physical:
            return np.ones(len(self.codes))
        return like_units(self.matrix, self.output)

    def sizes_of(self, amounts: Array) -> Array:
        """Return what to measure amounts by, whose last axis is the sectors. None is zero."""
        return np.asarray(sizes_of(amounts / self.like_units) * self.like_units)

    def may_add(self, lines: Sequence[str]) -> bool:
        """Say whether some inputs can be added up. In a physical table they need one named unit."""
        if not self.is_physical or len(lines) < 2:
            return True
        units = {self.margins.unit_of(name) for name in lines}
        return len(units) == 1 and units != {""}

    def place(self, row: int, column: int) -> str:
        """Name a cell by its sectors and, where it has one, its address."""
        sectors = f"{self.codes[row]} to {self.codes[column]}"
        return with_address(sectors, self.origin.cell(row, column))


def with_address(text: str, address: str) -> str:
    """Return a text followed by a place in the user's file, such as "(cell C7)", if it has one."""
    return f"{text} ({address})" if address else text
