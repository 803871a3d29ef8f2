"""The lines around a table's block: final uses, primary inputs, their subtotals and satellites."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from wassily.analysis.arrays import Array, Mask

RESIDUAL_VALUE_ADDED = "Value added (output less inputs)"
"""The measure that stands for value added in a table that has no line of it."""


@dataclass(frozen=True, eq=False, slots=True)
class Line:
    """What the source says of one line, apart from its figures. Each text is empty if unknown."""

    name: str
    label: str = ""
    """The description of a line that is named by a code."""
    role: str = ""
    """What it stands for, such as "imports"."""
    unit: str = ""
    is_value_added: bool = False
    """For a primary input, whether it is part of gross value added."""
    parts: Mapping[str, int] | None = None
    """For a subtotal, the sign of each input that it is known to add up. "" is the block's sum."""
    blanks: Mask | None = None
    """For a satellite, the sectors for which it is left blank, if any. A blank is read as zero."""
    is_re_export: bool = False
    """For a column of exports, whether it holds imported products alone."""
    printed_name: str = ""
    """The whole text from which its name was cut, as "CO2" is from "CO2 emissions"."""
    shared_name: str = ""
    """That part of its printed name, if other lines have it too."""
    former_name: str = ""
    """The cut name that it once had. A job may still use that, where it fits no other line."""
    was_intensity: bool = False
    """For a satellite, whether it was given per unit of output, and has been made an amount."""

    @property
    def whole_name(self) -> str:
        """The text from which its name was cut, or its name if that was not cut."""
        return self.printed_name or self.name


@dataclass(frozen=True, eq=False)
class Margin:
    """The lines of one kind, such as the final uses."""

    figures: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each sector, and a column for each line."""
    lines: Mapping[str, Line] = field(default_factory=dict)
    """The descriptions, by name. A column that was worked out need not have one, and a line keeps
    its description when its column is dropped."""

    @property
    def names(self) -> list[str]:
        """The names of the columns of figures."""
        return self.figures.columns.tolist()

    @property
    def roles(self) -> dict[str, str]:
        """The role of each described line that has one."""
        return {name: line.role for name, line in self.lines.items() if line.role}

    def line(self, name: str) -> Line:
        """Return a line's description, which is empty if the source gives none."""
        return self.lines.get(name) or Line(name)

    def label_of(self, name: str) -> str:
        """Return a line's label, or its name if it has none."""
        return self.line(name).label or name

    def names_with_role(self, role: str) -> list[str]:
        """Return the names of the columns that have a role."""
        return [name for name in self.names if self.line(name).role == role]

    def with_figures(self, figures: pd.DataFrame) -> "Margin":
        """Return the margin with other figures."""
        return Margin(figures, self.lines)

    def with_lines(self, lines: Iterable[Line]) -> "Margin":
        """Return the margin with these descriptions, in place of any with the same names."""
        return Margin(self.figures, {**self.lines, **{line.name: line for line in lines}})

    def with_column(self, name: str, values: Array, role: str) -> "Margin":
        """Return the margin with a further line, in place of any with the same name."""
        figures = self.figures.assign(**{name: values})
        return self.with_figures(figures).with_lines([replace(self.line(name), role=role)])

    def with_roles(self, roles: Mapping[str, str]) -> "Margin":
        """Return the margin with these roles, which it then lists in this order."""
        named = {name: replace(self.line(name), role=role) for name, role in roles.items()}
        others = {name: line for name, line in self.lines.items() if name not in roles}
        return Margin(self.figures, named | others)


@dataclass(frozen=True, eq=False)
class Margins:
    """All the lines around a block.

    Lines in different margins may share a name, as imports do in a row and in a column.
    `role_of`, `label_of` and `unit_of` say which of them the bare name stands for.
    """

    final_demand: Margin = field(default_factory=Margin)
    """Demand by category. Imports that the rows include are a negative category."""
    primary_inputs: Margin = field(default_factory=Margin)
    """The lines that take a column's inputs up to its output; per unit where there is no output."""
    input_totals: Margin = field(default_factory=Margin)
    """The table's own subtotals of inputs, such as value added."""
    satellites: Margin = field(default_factory=Margin)
    final_users: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What final users emit or use themselves: a row for a final use, a column for a satellite."""
    supply_lines: tuple[str, ...] = ()
    """The rows under the block that are imports of each product, and so are no inputs."""
    use_totals: tuple[Line, ...] = ()
    """The table's own subtotals of final uses, each with its parts."""
    untraced_rows: tuple[str, ...] = ()
    """The rows of figures that are in no identity, and of which nothing is known."""

    @property
    def value_added(self) -> tuple[str, ...]:
        """The names of the primary inputs that make up gross value added."""
        lines = self.primary_inputs.lines.values()
        return tuple(line.name for line in lines if line.is_value_added)

    @property
    def blank_satellites(self) -> dict[str, Mask]:
        """The blank cells of each satellite that has any."""
        lines = self.satellites.lines.values()
        return {line.name: line.blanks for line in lines if line.blanks is not None}

    def role_of(self, name: str) -> str:
        """Return the role of the input with this name, or else of the final use."""
        return _first_line(name, self.primary_inputs, self.input_totals, self.final_demand).role

    def label_of(self, name: str) -> str:
        """Return the label of the input with this name, or else of the final use or satellite."""
        line = _first_line(name, self.primary_inputs, self.input_totals, self.final_demand)
        return line.label or self.satellites.label_of(name)

    def unit_of(self, name: str) -> str:
        """Return the unit of the satellite with this name, or else of the input."""
        return _first_line(name, self.satellites, self.primary_inputs, self.input_totals).unit

    def measure_line(self, name: str) -> Line:
        """Return the description of the input with this name, or else of the satellite."""
        return _first_line(name, self.primary_inputs, self.input_totals, self.satellites)

    def with_figures(
        self,
        *,
        final_demand: pd.DataFrame | None = None,
        primary_inputs: pd.DataFrame | None = None,
        input_totals: pd.DataFrame | None = None,
        satellites: pd.DataFrame | None = None,
        final_users: pd.DataFrame | None = None,
    ) -> "Margins":
        """Return the same lines, with other figures wherever they are given."""

        def update(margin: Margin, figures: pd.DataFrame | None) -> Margin:
            return margin if figures is None else margin.with_figures(figures)

        return replace(
            self,
            final_demand=update(self.final_demand, final_demand),
            primary_inputs=update(self.primary_inputs, primary_inputs),
            input_totals=update(self.input_totals, input_totals),
            satellites=update(self.satellites, satellites),
            final_users=self.final_users if final_users is None else final_users,
        )

    def with_inputs_times(self, factors: Array | float) -> "Margins":
        """Return the margins with each sector's primary inputs and their subtotals multiplied."""
        return self.with_figures(
            primary_inputs=self.primary_inputs.figures.mul(factors, axis=0),
            input_totals=self.input_totals.figures.mul(factors, axis=0),
        )


def _first_line(name: str, *margins: Margin) -> Line:
    """Return a line's description from the first of the margins that has one."""
    for margin in margins:
        if name in margin.lines:
            return margin.lines[name]
    return Line(name)
