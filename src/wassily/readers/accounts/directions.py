"""Weigh each line that could be output against both directions of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from wassily.analysis.tolerances import CONVINCING
from wassily.readers.accounts.direction import Closing, Direction
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, Hint, Side, says

BY_COLUMNS = "the sum of each column's inputs"
BY_ROWS = "the sum of each row's uses"
SUMMED: dict[str, Literal["rows", "columns"]] = {BY_ROWS: "rows", BY_COLUMNS: "columns"}

_LEAST_VALUE_ADDED = 0.03  # of output. Unnamed inputs that come to less are imports or taxes
_MOST_OF_A_KIND = 5  # named outputs, or other totals, that are weighed in one direction


class _Rank(NamedTuple):
    """How strong a line's claim to be output is. Sums come first, and names settle the rest."""

    is_more_than_block: bool
    is_named_and_borne_out: bool
    directions_closed: int
    is_named: bool
    is_not_supply: bool
    is_on_both_axes: bool
    is_net_of_imports: bool
    exact_sums: int
    is_printed: bool
    is_row: bool
    size: float


@dataclass(frozen=True, eq=False)
class Account:
    """What speaks for one line being output."""

    line: Line
    inputs: Closing
    uses: Closing
    twin: Line | None = None
    """A line on the other axis with the same figures."""
    twin_digits: float = 0.0
    is_subtotal: bool = False
    """Whether it is only the block's own sum."""

    @property
    def closed(self) -> int:
        """How many identities hold that could have failed."""
        return self.inputs.closes + self.uses.closes

    @property
    def sides(self) -> int:
        """In how many directions lines add up to it, if only because it is their sum."""
        return self.closed + (self.line.name in SUMMED)

    @property
    def is_crossed(self) -> bool:
        """Whether each row is shown to belong to its column."""
        return self.sides == 2 or self.twin_digits >= CONVINCING

    @property
    def is_named(self) -> bool:
        """Whether it is called output."""
        return self.line.role == "output"

    @property
    def is_supply(self) -> bool:
        """Whether it is called supply, on either axis."""
        return any(line.role == "supply" for line in (self.line, self.twin) if line is not None)

    @property
    def digits(self) -> float:
        """All the evidence."""
        return self.inputs.digits + self.uses.digits + self.twin_digits

    @property
    def rank(self) -> _Rank:
        """How strong its claim is."""
        directions_closed = self.sides
        # Any running total closes the rows once the inputs beyond it are taken for imports.
        deducts_unknown_row = any(row.side == "row" and not row.role for row in self.uses.deducted)
        if deducts_unknown_row and not self.is_named:
            directions_closed -= 1
        return _Rank(
            is_more_than_block=not self.is_subtotal,
            is_named_and_borne_out=self.is_named and bool(self.closed or self.twin),
            directions_closed=directions_closed,
            is_named=self.is_named,
            is_not_supply=not self.is_supply,
            is_on_both_axes=self.twin is not None,
            is_net_of_imports=has_imports(list(self.uses.signs)),
            exact_sums=self.inputs.is_exact + self.uses.is_exact,
            is_printed=self.line.is_printed,
            is_row=self.line.side == "row",
            size=self.line.size,
        )


@dataclass(frozen=True, eq=False)
class Directions:
    """The two directions of a square block, which must agree on output."""

    inputs: Direction
    uses: Direction
    other_totals: Sequence[Line] = ()
    """Lines of other tables in the file, which can only bear an output out."""

    def on(self, side: Side) -> Direction:
        """Return the direction that holds the rows, or the columns."""
        return self.inputs if side == "row" else self.uses

    def weigh(self, line: Line) -> Account:
        """Test one line against both identities."""
        if line.name == BY_COLUMNS:
            inputs = Closing(self.inputs.expected)
        else:
            inputs = self.inputs.close(line)
        if line.name == BY_ROWS:
            uses = Closing(self.uses.expected)
        else:
            uses = self.uses.close(line, self._rows_to_deduct(line, inputs))
        direction = self.on(line.side)
        twin = self._twin_of(line)
        digits = 0.0
        if twin is not None and not self._has_equal_sums:
            digits = max(0.0, direction.fit_as_signed(line, [twin], [1]).digits)
        return Account(line, inputs, uses, twin, digits, direction.repeats_base(line))

    def _rows_to_deduct(self, output: Line, inputs: Closing) -> list[Line]:
        """Return the rows that the uses may be net of: imports, which the columns leave out."""
        if output.is_stated_total:  # it is no output, but may be supply
            return []
        stated = [row for row in self.inputs.lines if row.nets_rows]
        if stated:
            return stated
        if output.name == BY_COLUMNS:  # a sum that leaves imports out is output, and not supply
            imports = [row for row in self.inputs.finest if row.role == "imports"]
            return [row for row in imports if row not in inputs.signs and not row.is_stated_total]
        return [
            row
            for row in self.inputs.finest
            if row.role in ("", "imports", "taxes") and not (row.stated_sign or row.is_stated_total)
            if row not in inputs.signs or (row.role == "imports" and not inputs.closes)
        ]

    def _twin_of(self, line: Line) -> Line | None:
        """Return a line on the other axis that has the same figures, but for slips."""
        opposite = self.uses if line.side == "row" else self.inputs
        others = [*opposite.lines, *(o for o in self.other_totals if o.side != line.side)]
        for other in others:
            if other.is_no_total:
                continue
            if opposite.same(line, other) and not self.differ_by_a_line(line, other):
                return other
        return None

    def differ_by_a_line(self, first: Line, second: Line) -> bool:
        """Say whether another line of the table is all that parts two totals."""
        return any(direction.is_part_of(second, first) for direction in (self.inputs, self.uses))

    @cached_property
    def _has_equal_sums(self) -> bool:
        """Whether the block's rows add up as its columns do, so that they cannot test them."""
        return self.inputs.same(self.inputs.base, self.uses.base)

    @cached_property
    def candidates(self) -> list[Account]:
        """The account of every line that could be output, strongest first."""
        lines = [*_possible_outputs(self.inputs), *_possible_outputs(self.uses)]
        weighed: list[Account] = []
        for line in sorted(lines, key=lambda line: line.role != "output"):
            if not any(line is other.twin for other in weighed):
                weighed.append(self.weigh(line))
        accounts = list(filter(self._is_credible, weighed))
        is_settled = any(a.sides == 2 or (a.is_named and not a.is_subtotal) for a in accounts)
        if not is_settled:
            for direction, name in ((self.inputs, BY_COLUMNS), (self.uses, BY_ROWS)):
                account = self._worked_out_account(direction, name, accounts)
                if account is not None:
                    accounts.append(account)
        return sorted(accounts, key=lambda account: account.rank, reverse=True)

    def weigh_sum(self, side: Side) -> Account:
        """Test the sum of each column's inputs, or of each row's uses, against the other."""
        account = self.weigh(self.on(side).worked_out(BY_COLUMNS if side == "row" else BY_ROWS))
        if self._has_equal_sums:
            return Account(account.line, Closing(account.inputs.signs), Closing(account.uses.signs))
        return account

    def _worked_out_account(
        self, direction: Direction, name: str, printed: Sequence[Account]
    ) -> Account | None:
        """Return the account of one direction's own sum, if that could be output."""
        if not any(
            line.size and line.role not in ("imports", "taxes") for line in direction.expected
        ):
            return None
        side = direction.base.side
        total = direction.worked_out(name)
        if any(other.line.side == side and direction.same(other.line, total) for other in printed):
            return None
        account = self.weigh_sum(side)
        has_twin = account.twin is not None and not account.twin.optional
        return account if account.closed or has_twin or is_whole(direction) else None

    def _is_credible(self, account: Account) -> bool:
        line = account.line
        direction = self.on(line.side)
        if account.is_named:  # and not just by one word, as "Crop production" is
            return bool(
                line.is_standard or account.closed or account.twin or direction.covers(line)
            )
        if account.sides == 2:
            return True
        if line.role in (*INPUT_ROLES, "intermediate"):
            return False
        if account.twin is not None and not (line.optional and account.twin.optional):
            return True
        if account.inputs.closes:  # a total of purchases, imports and taxes still lacks value added
            parts = [part for part in account.inputs.signs if part.role not in ("imports", "taxes")]
            return sum(part.size for part in parts) > _LEAST_VALUE_ADDED * line.size
        if account.uses.closes:
            return True
        is_alone = all(other is line for other in direction.expected)
        is_unlabelled = line.optional and line.side == "row" and len(direction.lines) == 1
        return is_alone and (line.hint == Hint("", True) or is_unlabelled)


def _possible_outputs(direction: Direction) -> list[Line]:
    named = [line for line in direction.lines if line.role == "output"]
    totals = [line for line in direction.lines if _may_be_grand_total(line, direction)]
    totals.sort(key=lambda line: -line.size)
    return named[:_MOST_OF_A_KIND] + totals[:_MOST_OF_A_KIND]


def _may_be_grand_total(line: Line, direction: Direction) -> bool:
    if line.is_no_total or line.role in ("output", "multiplier", "satellite"):
        return False
    holds_block = direction.base in direction.totals.get(line, ())
    if not (line.role in ("", "supply") or line.hint.total or holds_block):
        return False
    return direction.covers(line) and not direction.repeats_base(line)


def has_imports(lines: Sequence[Line]) -> bool:
    """Say whether any of the lines holds imports."""
    return any(line.role == "imports" and line.size for line in lines)


def is_whole(direction: Direction) -> bool:
    """Say whether a direction's lines are well named, and are more than wages or one final use."""
    if direction.named:
        return True
    lines = [line for line in direction.expected if line.name != EXCLUDED]
    whole_lines = [line for line in lines if not says("part", line.name, line.label)]
    if direction.base.side == "row":
        are_known = all(line.role in INPUT_ROLES or line.is_value_added for line in lines)
        has_whole = any(line.role == "value_added" or line.is_value_added for line in whole_lines)
        return are_known and has_whole
    are_known = all(line.role in (*DEMAND_ROLES, "imports") for line in lines)
    counted = lines if len(lines) > 1 else whole_lines
    return are_known and any(line.role == "demand" for line in counted)
