"""The sums of a table whose rows have their own units. Only the rows add up."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.direction import Closing, Direction
from wassily.readers.accounts.directions import BY_ROWS, Account, Directions
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.subtotals import Parts, find_subtotals
from wassily.readers.accounts.sums import Fit, fit_lines, slack
from wassily.readers.layout.precision import row_errors
from wassily.tables.table import Precision

_WHOLE_NUMBERS = Precision(absolute=0.5)
_LEAST_ERROR = 1e-9
"""Of a row's largest figure. It stands for the last digit of a row that shows no rounding."""


@dataclass(frozen=True, eq=False)
class Uses(Direction):
    """The rows' uses. Each row is counted in its own last digit, so that its unit cannot matter."""

    last_digits: Array = field(kw_only=True)

    def _in_last_digits(self, line: Line) -> Line:
        return replace(line, values=line.values / self.last_digits, error=0.0)

    def tolerance(self, *lines: Line) -> Array:
        return slack(self.last_digits / 2, sum(line.count for line in lines))

    def fit(self, total: Line, terms: Sequence[Line], bounds: Array, guesses: Array) -> Fit:
        total, *terms = map(self._in_last_digits, (total, *terms))
        fit = fit_lines(total, terms, _WHOLE_NUMBERS, bounds, guesses)
        return replace(fit, gaps=fit.gaps * self.last_digits)

    @cached_property
    def totals(self) -> dict[Line, Parts]:
        printed = {self._in_last_digits(line): line for line in (self.base, *self.lines)}
        base, *lines = printed
        return {
            printed[total]: {printed[part]: sign for part, sign in parts.items()}
            for total, parts in find_subtotals(base, lines, _WHOLE_NUMBERS).items()
        }


@dataclass(frozen=True, eq=False)
class Inputs(Direction):
    """The rows under the block. Each has its own unit, so none is the sum of others."""

    @cached_property
    def totals(self) -> dict[Line, Parts]:
        return {}


@dataclass(frozen=True, eq=False)
class PhysicalDirections(Directions):
    """The two directions, of which only the rows can bear an output out."""

    def weigh(self, line: Line) -> Account:
        if line.name == BY_ROWS:
            return Account(line, Closing(), Closing(self.uses.expected))
        stated = [row for row in self.inputs.lines if row.nets_rows]
        imports = [row for row in self.inputs.lines if row.role == "imports"]
        uses = self.uses.close(line, stated or imports)
        across = self.uses if line.side == "row" else self.inputs
        twins = [other for other in across.lines if _may_be_output(other, self.uses)]
        twin = next((other for other in twins if self.uses.same(line, other)), None)
        return Account(line, Closing(), uses, twin, is_subtotal=self.uses.repeats_base(line))

    @cached_property
    def candidates(self) -> list[Account]:
        lines = [*self.uses.lines, *self.inputs.lines]
        accounts = [self.weigh(line) for line in lines if _may_be_output(line, self.uses)]
        return sorted(filter(self._is_credible, accounts), key=_rank, reverse=True)

    def _is_credible(self, account: Account) -> bool:
        line = account.line
        if account.uses.closes or (account.is_named and line.is_standard):
            return True
        is_last_column = line.side == "column" and line is self.uses.lines[-1]
        return is_last_column and (line.hint.total or account.is_named)


def is_called_output(line: Line) -> bool:
    """Say whether a line is named as output, or as a total of nothing in particular."""
    return line.role == "output" or (line.hint.total and not line.role)


def _may_be_output(line: Line, uses: Direction) -> bool:
    if is_called_output(line):
        return True
    return not line.role and uses.base in uses.totals.get(line, ())


def _rank(account: Account) -> tuple[bool, ...]:
    is_beside_rows = account.line.side == "column"
    return account.is_named, account.uses.closes, not account.is_subtotal, is_beside_rows


def physical_directions(block: Block, directions: Directions) -> PhysicalDirections:
    """Return the directions of a block whose rows have their own units."""
    inputs = directions.inputs
    uses = directions.uses
    beside = [line.values for line in uses.lines if not line.optional]
    figures = np.column_stack([block.sample(block.size + 1), *beside])
    sizes = np.abs(np.nan_to_num(figures)).max(axis=1)
    errors = np.maximum(row_errors(figures), _LEAST_ERROR * sizes)
    last_digits = np.where(sizes > 0, 2 * errors, 1.0)
    return PhysicalDirections(
        Inputs(inputs.base, inputs.lines, inputs.precision, inputs.named),
        Uses(uses.base, uses.lines, uses.precision, uses.named, last_digits=last_digits),
    )
