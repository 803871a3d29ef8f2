"""Use the accounting identities to tell output, final demand and primary inputs apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array
from wassily.readers.layout.hints import DEMAND_ROLES, INPUT_ROLES, Hint, Side, is_part
from wassily.readers.layout.sums import agrees, best_subset

_NEVER_SUMMED = ("satellite", "multiplier", "of_which", "output", "supply", "intermediate")


@dataclass(frozen=True, eq=False)
class Line:
    """A row or column in the margin of a block, with one value for each sector."""

    name: str
    label: str
    side: Side
    values: Array
    hint: Hint = Hint()  # noqa: RUF009
    position: int | None = None
    """Where it lies in the grid; None for a line that was worked out."""
    error: float = 0.0
    """Its rounding error, where that is larger than the block's."""
    optional: bool = False
    """Whether it counts only if an identity needs it, like a column of serial numbers."""

    @property
    def role(self) -> str:
        """What its labels suggest."""
        return self.hint.role

    def negated(self) -> "Line":
        """Return the line as imports, to be taken from the uses."""
        return replace(self, values=-self.values, hint=Hint("imports"), optional=False)


@dataclass(frozen=True, eq=False)
class Margin:
    """One direction of the table: the block's sums, and the lines that may add to them."""

    base: Array
    lines: Sequence[Line]
    tolerance: Array

    def repeats_base(self, line: Line) -> bool:
        """Say whether a line is only the block's own total."""
        return agrees(line.values, self.base, self.tolerance + line.error)

    @cached_property
    def addends(self) -> list[Line]:
        """The lines that could be part of a sum."""
        return [
            line
            for line in self.lines
            if line.role not in ("satellite", "multiplier") and not self.repeats_base(line)
        ]

    @cached_property
    def likely(self) -> list[Line]:
        """The lines that would make up the total, going by their names and their own sums."""
        lines = [
            line
            for line in self.addends
            if not line.optional
            and line.role not in _NEVER_SUMMED
            and (line.role or not line.hint.total)
        ]
        for line in sorted(
            lines, key=lambda line: (not line.hint.total, -np.nansum(np.abs(line.values)))
        )[:30]:
            others = [other for other in lines if other is not line]
            if self.parts(line, others) or (
                not line.role and self._subset(line, self.base, others)
            ):
                lines = others
        return lines

    def close(self, total: Line, extra: Sequence[Line] = ()) -> list[Line] | None:
        """Return lines that take the block's sums up to the total, or None if none do."""
        pool = [line for line in [*self.addends, *extra] if line is not total]
        found = self._subset(total, self.base, pool, self.likely)
        if found is None and self.repeats_base(total):
            return []
        return found

    def finest(self, lines: Sequence[Line]) -> list[Line]:
        """Replace each subtotal among the lines by its parts, and add the lines of zeros."""
        chosen, queue = set(lines), sorted(lines, key=lambda line: not line.hint.total)[:40]
        split: set[Line] = set()
        while queue:
            line = queue.pop(0)
            spare = [other for other in self.addends if other not in chosen and other not in split]
            if line in self.addends and (parts := self.parts(line, spare)):
                chosen = chosen - {line} | set(parts)
                split.add(line)
                queue += parts[:40]
        chosen |= {line for line in self.likely if not line.values.any()}
        order = {line: i for i, line in enumerate(self.lines)}
        return sorted(chosen, key=lambda line: (order.get(line, len(order)), line.name))

    def parts(self, total: Line, pool: Sequence[Line]) -> list[Line] | None:
        """Return lines from the pool that add up to a subtotal."""
        pool = [
            line for line in pool if line.values.any() and line.role not in ("output", "supply")
        ]
        errors = np.full(len(self.base), self.tolerance.min() / max(1, len(self.base)) ** 0.5)
        found = self._subset(total, np.zeros(len(self.base)), pool, tolerance=errors)
        if found and len(found) == 1:
            # Of two equal lines, the total is the one that says so, or else the later one.
            is_later = (total.position or 0) > (found[0].position or 0) and len(
                np.unique(total.values)
            ) > 5
            if found[0].hint.total > total.hint.total or not (total.hint.total or is_later):
                return None
        return found

    def _subset(
        self,
        total: Line,
        base: Array,
        pool: Sequence[Line],
        expected: Sequence[Line] | None = None,
        tolerance: Array | None = None,
    ) -> list[Line] | None:
        pool = [line for line in pool if line.values.any()]
        if not pool:
            return None
        tolerance = self.tolerance if tolerance is None else tolerance
        wanted = None if expected is None else np.array([line in set(expected) for line in pool])
        errors = total.error + sum(sorted(line.error for line in pool)[-4:])
        found = best_subset(
            total.values, base, np.array([line.values for line in pool]), tolerance + errors, wanted
        )
        return None if found is None else [pool[i] for i in found]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What speaks for one line being output."""

    line: Line
    inputs: list[Line] | None
    """What takes each column's purchases up to the line; None if nothing does."""
    uses: list[Line] | None
    twin: Line | None
    """A line on the other axis with the same figures."""
    is_subtotal: bool

    @property
    def balances(self) -> bool:
        """Whether both rows and columns add up to the line."""
        return bool(self.inputs) and bool(self.uses)

    @property
    def is_named(self) -> bool:
        """Whether it is called output."""
        return self.line.role == "output"

    @property
    def rank(self) -> tuple[float, ...]:
        """How strong the evidence is."""
        supported = bool(self.inputs or self.uses or self.twin)
        return (
            not self.is_subtotal,
            self.is_named and supported,
            self.is_named and self.balances,
            self.balances,
            self.is_named,
            self.line.role != "supply",
            self.twin is not None,
            bool(self.inputs) or bool(self.uses),
            any(line.role == "imports" and line.values.sum() < 0 for line in self.uses or ()),
            self.line.position is not None,
            self.line.side == "row",
            float(np.nansum(self.line.values)),
        )


class Ledgers:
    """The two margins of one block, which must agree on output."""

    def __init__(self, inputs: Margin, uses: Margin) -> None:
        self.inputs, self.uses = inputs, uses

    def weigh(self, line: Line) -> Evidence:
        """Test one line against both identities."""
        inputs = self.inputs.close(line)
        imports = [
            other.negated()
            for other in [*self.uses.addends, *self.inputs.addends]
            if other.role == "imports"
            and np.nansum(other.values) > 0
            and other not in (inputs or ())
        ]
        own, opposite = (self.inputs, self.uses) if line.side == "row" else (self.uses, self.inputs)
        twins = (
            other
            for other in opposite.lines
            if agrees(line.values, other.values, own.tolerance.min() + line.error + other.error)
        )
        return Evidence(
            line, inputs, self.uses.close(line, imports), next(twins, None), own.repeats_base(line)
        )

    @cached_property
    def candidates(self) -> list[Evidence]:
        """The evidence for every line that could be output, strongest first."""
        lines: list[Line] = []
        for margin in (self.inputs, self.uses):
            large = [
                line
                for line in margin.lines
                if (not line.role or line.hint.total or line.role == "supply")
                and line.role not in ("output", "multiplier", "satellite")
                and np.mean(line.values >= margin.base - margin.tolerance) >= 0.5
                and not margin.repeats_base(line)
            ]
            large.sort(key=lambda line: -np.nansum(line.values))
            lines += [line for line in margin.lines if line.role == "output"][:6] + large[:4]
        weighed = [found for found in map(self.weigh, lines) if self._is_credible(found)]
        if not any(
            found.balances or (found.is_named and not found.is_subtotal) or self._tops_both(found)
            for found in weighed
        ):
            weighed += [
                found for found in map(self.weigh, self._worked_out()) if self._stands_alone(found)
            ]
        return sorted(weighed, key=lambda found: found.rank, reverse=True)

    def _tops_both(self, found: Evidence) -> bool:
        """Say whether a line is printed on both axes, and exceeds the other lines of each."""
        if (
            found.twin is None
            or found.is_subtotal
            or "supply" in (found.line.role, found.twin.role)
        ):
            return False
        for margin in (self.inputs, self.uses):
            others = [line for line in margin.likely if line not in (found.line, found.twin)]
            if not others or any((line.values > found.line.values).any() for line in others):
                return False
        return True

    def _is_credible(self, found: Evidence) -> bool:
        line = found.line
        if found.is_named or found.balances:
            return True
        if line.role in (*INPUT_ROLES, "intermediate"):
            return False
        if found.twin is not None and not (line.optional and found.twin.optional):
            return True
        if line.side == "column":
            return bool(found.uses or found.inputs) or (
                line.hint == Hint("", True) and not self.uses.likely
            )
        if found.inputs:  # a total of purchases, imports and taxes still lacks value added
            return not all(part.role in ("imports", "taxes") for part in found.inputs)
        return bool(found.uses) or (line.hint == Hint("", True) and not self.inputs.likely)

    def _worked_out(self) -> list[Line]:
        """Return output as the sum of each column's inputs, and of each row's uses."""
        sums: list[Line] = []
        inputs = self.inputs.likely
        if any(line.role not in ("imports", "taxes") for line in inputs):
            values = self.inputs.base + sum(line.values for line in inputs)
            sums.append(Line("the sum of each column's inputs", "", "row", values))
        if uses := self.net_uses():
            values = self.uses.base + sum(line.values for line in uses)
            sums.append(Line("the sum of each row's uses", "", "column", values))
        return sums

    def _stands_alone(self, found: Evidence) -> bool:
        """Say whether a worked-out output is confirmed, or else made only of well-named lines."""
        if found.balances or (found.twin is not None and not found.twin.optional):
            return True
        if found.line.side == "row":
            return (
                found.inputs == [line for line in self.inputs.likely if line.values.any()]
                and self.inputs_are_whole
            )
        return self.uses_are_whole

    @property
    def inputs_are_whole(self) -> bool:
        """Whether the primary inputs are well named, and are more than wages."""
        lines = self.inputs.likely
        return all(line.role in INPUT_ROLES for line in lines) and any(
            line.role == "value_added" and not is_part(line.name, line.label) for line in lines
        )

    @property
    def uses_are_whole(self) -> bool:
        """Whether the final uses are well named, and are more than one category of them."""
        lines = self.uses.likely
        return all(line.role in (*DEMAND_ROLES, "imports") for line in lines) and any(
            line.role == "demand" and (len(lines) > 1 or not is_part(line.name, line.label))
            for line in lines
        )

    def net_uses(self) -> list[Line]:
        """Return the likely final uses, with a column of imports counted against them."""
        return [
            line.negated() if line.role == "imports" and np.nansum(line.values) > 0 else line
            for line in self.uses.likely
        ]

    def with_unnamed_imports(self, found: Evidence) -> Evidence:
        """Look for the line that rows must be net of, where no name gives it away."""
        if found.uses is not None:
            return found
        spare = [
            line.negated()
            for line in [*self.inputs.addends, *self.uses.addends][:40]
            if not line.role and line is not found.line and line not in (found.inputs or ())
        ]
        spare += [
            Line("imports", "", "row", found.line.values - other.line.values, Hint("imports"))
            for other in self.candidates
            if other.uses
            and other.inputs
            and set(found.inputs or [found.line])
            < set(self.inputs.finest(other.inputs)) | set(other.inputs)
        ]
        for imports in spare:
            uses = self.uses.close(found.line, [imports])
            if uses and len(uses) > 1:
                return replace(found, uses=uses)
        return found
