"""A line beside a block: a row of inputs, or a column of uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.readers.grid import Grid
from wassily.readers.vocabulary import Hint, Side, fold, is_only_hints

Cells = tuple[Grid, Sequence[int], Sequence[int]]

EXCLUDED = "excluded sectors"


@dataclass(frozen=True, eq=False)
class Line:
    """A row or column in the margin of a block, with one value for each sector."""

    name: str
    label: str
    side: Side
    values: Array
    hint: Hint = field(default_factory=Hint)
    position: int | None = None
    """Where it lies in the block's grid; None if it was worked out, or lies elsewhere."""
    error: float = 0.0
    """Its rounding error, where that is larger than the block's."""
    optional: bool = False
    """Whether it counts only if an identity needs it, like a column with no heading."""
    count: int = 1
    """How many printed figures each value adds up."""
    cells: Cells | None = None
    """Each value's row and column, if the line is printed."""
    group: tuple[Grid, Sequence[int]] | None = None
    """The rows that it adds up, if it stands for a group of them."""
    incomplete: Mask | None = None
    """For a sum, where it lacks a figure."""
    blank: Mask | None = None
    """Where its cells are empty."""
    unit: str = ""
    final_users: Mapping[str, float] | None = None
    """A satellite's figures for final uses, by name, where they lie outside its own grid."""
    stated_sign: int = 0
    """The sign that the job gives it, or zero if its name and the sums must tell."""
    is_no_total: bool = False
    """Whether its file shows that it is added in, even if other lines happen to add up to it."""
    nets_rows: bool = False
    """Whether the job says that this row is deducted from each product's uses, and is no input."""
    is_stated_total: bool = False
    """Whether the job says that it is a total, which is only a check."""
    is_value_added: bool | None = None
    """Whether it is, if the job lists the lines of value added."""
    printed_name: str = ""
    """The whole text of its caption, if its name and its label were cut from that."""

    @property
    def whole_name(self) -> str:
        """The text from which its name was cut, or its name if that was not cut."""
        return self.printed_name or self.name

    @property
    def key(self) -> tuple[str, int | None]:
        """What it has in common with its signed copies."""
        return self.name, self.position

    @cached_property
    def spellings(self) -> set[str]:
        """What a job may call it: its name, its label or both together, folded."""
        return {fold(self.name), fold(self.label), fold(self.whole_name)}

    @property
    def role(self) -> str:
        """What its labels suggest."""
        return self.hint.role

    @cached_property
    def figures(self) -> Array:
        """The values, with zero for any that is missing."""
        is_known = np.isfinite(self.values)
        return self.values if is_known.all() else np.where(is_known, self.values, 0.0)

    @cached_property
    def unknown(self) -> Mask:
        """Where a figure is missing."""
        return ~np.isfinite(self.values) if self.incomplete is None else self.incomplete

    @cached_property
    def size(self) -> float:
        """The sum of its magnitudes."""
        return float(np.abs(self.figures).sum())

    @property
    def is_printed(self) -> bool:
        """Whether the file has it, as against its being worked out."""
        return self.cells is not None

    @property
    def has_name(self) -> bool:
        """Whether the file names it, so that it is not just called by its place."""
        return not self.name.startswith(f"the {self.side} of ")

    @property
    def is_standard(self) -> bool:
        """Whether it bears a margin's name, and not just a word of one, as "Water supply" does."""
        is_code = " " not in self.name and len(self.name) < 12 and self.label == self.name
        return bool(self.hint) and (
            is_code or is_only_hints(self.label) or is_only_hints(self.name)
        )

    @property
    def where(self) -> str:
        """The range that holds it, and its sheet if that is not the block's."""
        if self.cells is None or self.cells[0].source_line:
            return ""
        grid, rows, columns = self.cells
        sheet = f' of sheet "{grid.sheet}"' if grid.sheet and self.position is None else ""
        return f"cells {grid.extent(rows, columns)}{sheet}"

    def cell(self, sector: int) -> tuple[int, int]:
        """Return the row and column of one printed value."""
        assert self.cells is not None
        return self.cells[1][sector], self.cells[2][sector]


def summed(name: str, side: Side, lines: Sequence[Line]) -> Line:
    """Return the sum of some lines, as a line that is not printed."""
    values = np.sum([line.values for line in lines], axis=0)
    return Line(
        name,
        "",
        side,
        values,
        error=sum(line.error for line in lines),
        count=sum(line.count for line in lines),
        incomplete=np.any([line.unknown for line in lines], axis=0),
    )


def crossing(rows: Sequence[Line], columns: Sequence[Line]) -> float:
    """Return the sum of the figures in the corner where these rows and columns meet."""
    down, across = (
        [line for line in lines if line.side == side and line.position is not None and line.cells]
        for lines, side in ((rows, "row"), (columns, "column"))
    )
    if not (down and across and down[0].cells):
        return 0.0
    places = ([line.position or 0 for line in lines] for lines in (down, across))
    return float(np.nansum(down[0].cells[0].numbers[np.ix_(*places)]))
