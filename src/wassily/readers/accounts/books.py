"""Weigh each line that could be output against both directions of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from wassily.analysis.tolerances import CONVINCING
from wassily.readers.accounts.ledger import Closing, Ledger
from wassily.readers.accounts.lines import EXCLUDED, Line, summed
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, Hint, says

BY_COLUMNS, BY_ROWS = "the sum of each column's inputs", "the sum of each row's uses"
SUMMED: dict[str, Literal["rows", "columns"]] = {BY_ROWS: "rows", BY_COLUMNS: "columns"}

_MOST_OF_A_KIND = 5  # named outputs, or other totals, that are weighed in one direction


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
        return self.closed + (self.line.name in (BY_COLUMNS, BY_ROWS))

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
        return "supply" in (self.line.role, self.twin and self.twin.role)

    @property
    def digits(self) -> float:
        """All the evidence."""
        return self.inputs.digits + self.uses.digits + self.twin_digits

    @property
    def rank(self) -> tuple[float, ...]:
        """Sums come first, and names settle what they leave open: output or supply."""
        # Any running total closes the rows once the inputs beyond it are taken for imports.
        is_forced = any(line.side == "row" and not line.role for line in self.uses.deducted)
        return (
            not self.is_subtotal,
            self.is_named and bool(self.closed or self.twin),
            self.sides - (is_forced and not self.is_named),
            self.is_named,
            not self.is_supply,
            self.twin is not None,
            any(line.role == "imports" and line.size for line in self.uses.signs),
            self.inputs.is_exact + self.uses.is_exact,
            self.line.is_printed,
            self.line.side == "row",
            self.line.size,
        )


@dataclass(frozen=True, eq=False)
class Books:
    """The two ledgers of a square block, which must agree on output."""

    inputs: Ledger
    uses: Ledger
    witnesses: Sequence[Line] = ()
    """Lines of other tables in the file, which can only bear an output out."""

    def weigh(self, line: Line) -> Account:
        """Test one line against both identities."""
        inputs = (
            Closing(self.inputs.expected) if line.name == BY_COLUMNS else self.inputs.close(line)
        )
        # Rows that include imports are net of a line that the columns leave out.
        spare = [
            other
            for other in self.inputs.finest
            if other not in inputs.signs or (not inputs.closes and other.role == "imports")
            if other.role in ("", "imports", "taxes") and line.name != BY_COLUMNS
        ]
        uses = Closing(self.uses.expected) if line.name == BY_ROWS else self.uses.close(line, spare)
        own, opposite = (self.inputs, self.uses) if line.side == "row" else (self.uses, self.inputs)
        others = [*opposite.lines, *(other for other in self.witnesses if other.side != line.side)]
        equals = (other for other in others if own.same(line, other))
        twin = next((other for other in equals if not self._is_sole_use(other, line)), None)
        is_subtotal, digits = own.repeats_base(line), 0.0
        if twin is not None and not own.same(self.inputs.base, self.uses.base):
            digits = own.fit(line, [twin], np.ones((1, 2)), np.ones((1, 1))).digits
        return Account(line, inputs, uses, twin, max(0.0, digits), is_subtotal)

    def _is_sole_use(self, line: Line, output: Line) -> bool:
        """Say whether a final use equals output only because most sectors sell to no sector."""
        if line.role not in DEMAND_ROLES or line.hint.total:
            return False
        return self.uses.same(summed("", "column", [self.uses.base, line]), output)

    @cached_property
    def candidates(self) -> list[Account]:
        """The account of every line that could be output, strongest first."""
        lines = [*_possible_outputs(self.inputs), *_possible_outputs(self.uses)]
        weighed: list[Account] = []
        for line in sorted(lines, key=lambda line: line.role != "output"):
            if not any(line is other.twin for other in weighed):
                weighed.append(self.weigh(line))
        found = list(filter(self._is_credible, weighed))
        if not any(one.sides == 2 or (one.is_named and not one.is_subtotal) for one in found):
            for ledger, name in ((self.inputs, BY_COLUMNS), (self.uses, BY_ROWS)):
                if any(
                    line.size and line.role not in ("imports", "taxes") for line in ledger.expected
                ):
                    line = ledger.worked_out(name)
                    if any(
                        o.line.side == ledger.base.side and ledger.same(o.line, line) for o in found
                    ):
                        continue
                    one = self.weigh(line)
                    if ledger.same(self.inputs.base, self.uses.base):  # it could not have failed
                        one = Account(line, Closing(one.inputs.signs), Closing(one.uses.signs))
                    is_twin = one.twin is not None and not one.twin.optional
                    found += [one] if one.closed or is_twin or is_whole(ledger) else []
        return sorted(found, key=lambda one: one.rank, reverse=True)

    def _is_credible(self, one: Account) -> bool:
        line, ledger = one.line, self.inputs if one.line.side == "row" else self.uses
        if one.is_named:  # and not just by one word, as "Crop production" is
            return bool(line.is_standard or one.closed or one.twin or ledger.covers(line))
        if one.sides == 2:
            return True
        if line.role in (*INPUT_ROLES, "intermediate"):
            return False
        if one.twin is not None and not (line.optional and one.twin.optional):
            return True
        if one.inputs.closes:  # a total of purchases, imports and taxes still lacks value added
            return any(
                part.size and part.role not in ("imports", "taxes") for part in one.inputs.signs
            )
        is_alone = not [other for other in ledger.expected if other is not line]
        is_unlabelled = line.optional and line.side == "row" and len(ledger.lines) == 1
        return one.uses.closes or (is_alone and (line.hint == Hint("", True) or is_unlabelled))


def _possible_outputs(ledger: Ledger) -> list[Line]:
    totals = [
        line
        for line in ledger.lines
        if (
            line.role in ("", "supply")
            or line.hint.total
            or ledger.base in ledger.totals.get(line, ())
        )
        and line.role not in ("output", "multiplier", "satellite")
        and ledger.covers(line)
        and not ledger.repeats_base(line)
    ]
    named = [line for line in ledger.lines if line.role == "output"]
    return named[:_MOST_OF_A_KIND] + sorted(totals, key=lambda line: -line.size)[:_MOST_OF_A_KIND]


def is_whole(ledger: Ledger) -> bool:
    """Say whether a ledger's lines are well named, and are more than wages or one final use."""
    lines = [line for line in ledger.expected if line.name != EXCLUDED]
    if ledger.named:
        return True
    if ledger.base.side == "row":
        return all(line.role in INPUT_ROLES for line in lines) and any(
            line.role == "value_added" and not says("part", line.name, line.label) for line in lines
        )
    return all(line.role in (*DEMAND_ROLES, "imports") for line in lines) and any(
        line.role == "demand" and (len(lines) > 1 or not says("part", line.name, line.label))
        for line in lines
    )
