"""An edit that would restore some identities, and the slip that it would undo."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wassily.analysis.arrays import Array, Indices
from wassily.analysis.locating.accounts import ROWS, Block, Line
from wassily.analysis.tolerances import NOISE

Cause = Literal["", "decimal", "sign", "blank", "digits", "exchange", "shift", "paste", "order"]

FACTORS = np.array([-1, 10, 0.1, 100, 0.01, 1e3, 1e-3, 1e4, 1e-4, 1e6, 1e-6])
"""What undoes a slip of the sign, of the decimal point, or of a thousands separator."""


@dataclass(frozen=True, eq=False)
class Patch:
    """Some figures of one block or line. A line's positions are both its rows and its columns."""

    part: Block | Line
    rows: Indices
    columns: Indices
    printed: Array
    restored: Array

    @classmethod
    def along(
        cls, block: Block, axis: int, position: int, others: Indices, restored: Array
    ) -> "Patch":
        """Return the patch for some cells in one row or one column of a block."""
        positions = np.full(len(others), position)
        rows, columns = (positions, others) if axis == ROWS else (others, positions)
        return cls(block, rows, columns, block.line(axis, position)[others], restored)

    @classmethod
    def within(cls, line: Line, positions: Indices, restored: Array) -> "Patch":
        """Return the patch for some figures of a margin."""
        return cls(line, positions, positions, line.values[positions], restored)

    @property
    def excess(self) -> Array:
        """By how much each printed figure is too high."""
        return self.printed - self.restored

    def only(self, k: int) -> "Patch":
        """Return the patch for one of the figures."""
        at = [k]
        return Patch(
            self.part, self.rows[at], self.columns[at], self.printed[at], self.restored[at]
        )

    def place(self, k: int) -> str:
        """Return where one figure is printed, such as "cell C7"."""
        if isinstance(self.part, Block):
            return self.part.cell(int(self.rows[k]), int(self.columns[k]))
        return self.part.cell(int(self.rows[k]))

    def as_printed(self, values: Array) -> Array:
        """Return one value for each figure in the units of the file."""
        unit = self.part.unit
        unit = unit[self.columns] if isinstance(unit, np.ndarray) else np.array(unit)
        return np.asarray(values / np.where(unit == 0, 1, unit))


@dataclass(frozen=True, eq=False)
class Edit:
    """One mistake. It is reported, and never applied."""

    patches: Sequence[Patch]
    cause: Cause = ""
    error: float = 0.0
    """How far the restored figures may be from the true ones."""
    lines: tuple[int, Sequence[int]] | None = None
    """The axis and positions of whole rows or columns. A pasted one is followed by its source."""
    carried: Sequence[Patch] = ()
    """The totals that were worked out from the wrong figures."""
    hidden_on: int | None = None
    """The axis on which the figure's line adds up all the same, as it does beside a residual."""
    rivals: Sequence["Edit"] = ()
    """Other edits that the sums bear out nearly as well."""
    is_from_sums: bool = True
    """False if only the previous edition shows it."""
    is_doubtful: bool = False
    """Whether true revisions of its size are common in this edition."""


def cause_of_factor(factor: float) -> Cause:
    """Return the slip that one of FACTORS undoes."""
    return "sign" if factor < 0 else "decimal"


def likely_cause(printed: float, restored: float, error: float) -> tuple[Cause, float]:
    """Return the likely cause of one wrong figure, with its exact value if the cause gives one."""
    if printed == 0:
        return "blank", restored
    if abs(restored) < min(error, NOISE * abs(printed)):
        return "", 0.0
    misses = np.abs(printed * FACTORS - restored)
    if misses.min() <= error and abs(restored) > error:
        factor = FACTORS[misses.argmin()]
        return cause_of_factor(factor), printed * factor
    if _is_mistyped(printed, restored):
        return "digits", restored
    return "", restored


def _is_mistyped(printed: float, restored: float) -> bool:
    """Say whether one digit is wrong, lost or added, or two have changed places."""
    first = re.sub(r"\D", "", f"{printed:.10g}")
    second = re.sub(r"\D", "", f"{restored:.10g}")
    short, long = sorted((first, second), key=len)
    if len(long) < 3:
        return False
    if len(short) < len(long):
        return any(long[:k] + long[k + 1 :] == short for k in range(len(long)))
    wrong = [k for k in range(len(long)) if first[k] != second[k]]
    are_neighbours = len(wrong) == 2 and wrong[1] == wrong[0] + 1
    return len(wrong) == 1 or (are_neighbours and sorted(first) == sorted(second))
