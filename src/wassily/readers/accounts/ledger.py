"""One direction of a table: the block's own sums, and the lines that take them up to a total."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array
from wassily.readers.accounts.lines import Line, summed
from wassily.readers.accounts.sums import Equation, Fit, agrees, best_fit, may_be_sum, slack
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, Hint, says
from wassily.tables.table import Precision

Parts = dict[Line, int]

_NEVER_ADDED = ("satellite", "multiplier", "of_which", "intermediate")
_WRONG_IN_A_TOTAL = 0.05  # a line that differs from a sum more often holds something more
_MOST_PARTS = 40  # beyond this, as in a world table, only the likely totals are tested
_LARGEST = 8
_FEW = 5
_BY_CHANCE_UP_TO = 10  # sectors. Among so few, round figures make sums that nobody meant


@dataclass(frozen=True, eq=False)
class Closing:
    """The lines that take the block's sums up to a total, and how well they do."""

    signs: Parts = field(default_factory=dict)
    fit: Fit | None = None
    """None if nothing was tested: there are no lines, or the total was worked out from them."""

    @property
    def is_exact(self) -> bool:
        """Whether nearly every sector adds up, to its rounding."""
        return self.fit is not None and self.fit.holds()

    @property
    def closes(self) -> bool:
        """Whether most sectors add up, but for small discrepancies."""
        return self.fit is not None and (self.is_exact or self.fit.is_near)

    @property
    def digits(self) -> float:
        """The evidence, less a digit for each sector that spoils an exact sum."""
        if self.fit is None or not self.closes:
            return 0.0
        return self.fit.digits - self.is_exact * float(self.fit.misses.sum())

    @property
    def deducted(self) -> list[Line]:
        """The lines with figures that are taken away."""
        return [line for line, sign in self.signs.items() if sign < 0 and line.size]


@dataclass(frozen=True, eq=False)
class Ledger:
    """The columns' inputs (side "row", since they are rows) or the rows' uses ("column")."""

    base: Line
    lines: Sequence[Line]
    precision: Precision
    named: Sequence[Line] = ()
    """The lines that the job names outright. No others are added."""

    def tolerance(self, *lines: Line) -> Array:
        """Return the most by which rounding can part these lines from one another."""
        rounding = slack(self.precision.absolute, sum(line.count for line in lines))
        relative = 8 * self.precision.relative * np.abs(lines[0].figures)
        return np.asarray(rounding + sum(line.error for line in lines) + relative)

    def same(self, first: Line, second: Line) -> bool:
        """Say whether two lines hold the same figures."""
        return agrees(first.values, second.values, self.tolerance(first, second))

    def covers(self, line: Line) -> bool:
        """Say whether a line is mostly no less than the block's sums, as any total with them is."""
        return bool(
            np.mean(line.values >= self.base.values - self.tolerance(self.base, line)) >= 0.5
        )

    def fit(self, total: Line, terms: Sequence[Line], bounds: Array, guesses: Array) -> Fit:
        """Return the best signs for the terms, each between its two bounds."""
        lines = [total, *terms]
        parts = (
            np.array([getattr(line, part) for line in lines])
            for part in ("figures", "unknown", "count", "error")
        )
        values, unknown, counts, errors = parts
        equation = Equation(values, unknown, counts, errors, self.precision, *bounds.T)
        return best_fit(equation, guesses)

    @cached_property
    def totals(self) -> dict[Line, Parts]:
        """Each line that is a signed sum, with the finest lines in it. The base may be one."""
        finest, totals = [self.base], dict[Line, Parts]()
        order = {line: i for i, line in enumerate([self.base, *self.lines])}
        rising = sorted((line for line in self.lines if line.size), key=lambda line: line.size)
        for line in rising:
            fit = None
            is_likely = line.hint.total or line in rising[-_LARGEST:]
            is_tested = is_likely or len(finest) <= _MOST_PARTS
            if is_tested and may_be_sum(
                np.array([f.figures for f in finest]),
                line.figures,
                self.precision.absolute + line.error,
            ):
                finest.sort(key=order.__getitem__)
                bounds = np.tile([-1.0, 1.0], (len(finest), 1))
                fit = self.fit(
                    line, finest, bounds, _runs_beside([order[f] - order[line] for f in finest])
                )
            # Among a few sectors, a sum that is allowed one slip holds by chance.
            may_slip = len(line.values) > _FEW or line.hint.total or line is rising[-1]
            if (
                fit is None
                or not fit.holds(_WRONG_IN_A_TOTAL)
                or (fit.misses.any() and not may_slip)
            ):
                finest.append(line)
                continue
            identity = {line: -1} | {f: int(s) for f, s in zip(finest, fit.signs, strict=True) if s}
            total = self._total_in(identity, order)
            parts = {
                part: -sign * identity[total]
                for part, sign in identity.items()
                if part is not total
            }
            if len(line.values) <= _BY_CHANCE_UP_TO and not self._may_add_up(total, parts):
                finest.append(line)
                continue
            totals = {other: _substituted(own, total, parts) for other, own in totals.items()}
            totals[total] = parts
            finest = [other for other in (*finest, line) if other is not total]
        return totals

    def _may_add_up(self, total: Line, parts: Parts) -> bool:
        """Say whether the names allow a sum. Exports are no total of the block, nor of imports."""
        texts = total.name, total.label
        is_whole = says("whole_demand", *texts) and not says("part", *texts)
        if total.hint.total or total.role not in (*DEMAND_ROLES, "imports") or is_whole:
            return True
        if says("net", *texts):
            return self.base not in parts
        is_broad = total.role == "demand" and len(parts) > 1 and not says("part", *texts)
        kinds = ("", total.role, *DEMAND_ROLES * is_broad)
        is_twin = len(parts) == 1 and total.role == "demand" and any(part.role for part in parts)
        return not is_twin and all(
            part is not self.base and sign > 0 and part.role in kinds
            for part, sign in parts.items()
        )

    def _total_in(self, identity: Parts, order: dict[Line, int]) -> Line:
        """Return the line that stands alone on its side of an identity, or is called a total."""

        def rank(line: Line) -> tuple[bool, bool, float]:
            is_alone = list(identity.values()).count(identity[line]) == 1
            is_called = line.hint.total or line.role in ("output", "supply", "intermediate")
            return is_alone, is_called, order[line] if len(identity) == 2 else line.size

        return max((line for line in identity if line is not self.base), key=rank)

    def repeats_base(self, line: Line) -> bool:
        """Say whether a line is only the block's own total."""
        return self.same(line, self.base)

    @cached_property
    def finest(self) -> list[Line]:
        """The lines that are no sums of others."""
        return [line for line in self.lines if line not in self.totals]

    def expected_sign(self, line: Line, total: Line | None = None) -> int:
        """Return the sign that a line would have, going by its name and place."""
        if self.named:
            if line.role != "imports" or line.side == "row":
                return int(line in self.named)
        is_beyond = (
            total is not None
            and total.side == line.side
            and (line.position or 0) > (total.position or np.inf) > 0
        )
        is_supplied = (line.side, line.role, total and total.role) == ("row", "imports", "output")
        is_total = line.role in ("output", "supply") or (line.hint.total and not line.role)
        if (
            line.optional
            or line.role in _NEVER_ADDED
            or (is_beyond and line.size and not line.role)
            or (is_beyond and is_supplied)
        ):
            return 0
        if is_total and (line.hint.total or line.is_standard or not line.size or self.covers(line)):
            return 0
        if not line.size and (
            line.unknown.any() or (line.role != "imports" and self._is_past_totals(line))
        ):
            return 0
        is_deducted = line.side == "column" and line.role == "imports" and line.figures.sum() > 0
        return -1 if is_deducted else 1

    def _is_past_totals(self, line: Line) -> bool:
        totals = [
            total for total, parts in self.totals.items() if self.base in parts and len(parts) > 1
        ]
        return (line.position or 0) > max(
            (total.position or np.inf for total in totals), default=np.inf
        )

    @cached_property
    def expected(self) -> Parts:
        """The finest lines that would make up a total, going by their names."""
        signs = {line: self.expected_sign(line) for line in self._pool}
        return {line: sign for line, sign in signs.items() if sign}

    @property
    def _pool(self) -> list[Line]:
        imports = [line for line in self.finest if line.role == "imports" and line.side == "column"]
        return list(dict.fromkeys([*self.named, *imports])) if self.named else self.finest

    def worked_out(self, name: str) -> Line:
        """Return the block's sums with the expected lines added."""
        return summed(name, self.base.side, [self.base, *signed(self.expected)])

    def close(
        self, total: Line, spare: Sequence[Line] = (), wedges: Sequence[Line] = ()
    ) -> Closing:
        """Return the lines that take the block's sums up to a total.

        Spare ones may be deducted. Of those, the `wedges` are likely to be deducted all or none.
        """
        own = [line for line in self._pool if line is not total and not self.same(line, total)]
        # Two true lines can be equal, or add up to a third, by accident.
        own += [
            line
            for line, parts in self.totals.items()
            if not (self.named or line.hint.total or self.base in parts or line is total)
        ]
        own = [line for line in self.lines if line in set(own)]
        spare = [line for line in spare if line.size and not self.same(line, total)]
        whole = np.array([1, *(self.expected_sign(line, total) for line in own), *[0] * len(spare)])
        is_total = np.array([False, *(line in self.totals for line in own), *[False] * len(spare)])
        is_free = np.array([False, *(line not in self.named and line.size > 0 for line in own)])
        guess = np.where(is_total & (not self.named), 0, whole)
        bounds = np.tile(guess[:, None], 2).astype(float)
        bounds[: len(is_free)][is_free & ~is_total[: len(is_free)]] = -1, 1
        bounds[len(is_free) :] = -1, 0
        is_imports = np.array(
            [*[False] * len(is_free), *(line.role == "imports" for line in spare)]
        )
        terms = [self.base, *own, *spare]
        is_wedge = np.array([line in wedges for line in terms]) & ~is_imports
        # Subsidies may be printed as what is to be taken from the taxes.
        is_turned = is_wedge & [
            says("subsidies", t.name, t.label) and t.figures.min() >= 0 for t in terms
        ]
        bounds[is_turned] = 0, 1
        with_wedges = guess - is_imports - is_wedge + 2 * is_turned
        options = [guess, guess - is_imports, *[with_wedges] * bool(wedges)]
        guesses = np.array(options, dtype=float)
        fit = self.fit(total, terms, bounds, guesses)

        def as_given(signs: Array) -> Fit:
            return self.fit(total, terms, np.tile(signs[:, None], 2), signs[None].astype(float))

        if not fit.holds() and (whole != guess).any():
            plain = as_given(whole)
            fit = plain if plain.holds() or (plain.is_near and not fit.is_near) else fit
        if not fit.holds() and fit.is_near:  # in a rough table, a small line can seem not to belong
            is_known = np.array([line.role in (*DEMAND_ROLES, *INPUT_ROLES) for line in terms])
            fuller = as_given(np.where(is_known & (fit.signs == 0), guess, fit.signs))
            fit = fuller if fuller.is_near else fit
        if not (fit.holds() or fit.is_near):  # signs that do not close the accounts mean nothing
            tried = guesses if wedges else guesses[: 1 + is_imports.any()]
            fit = max(
                map(as_given, tried), key=lambda f: (f.hits.sum(), -np.nansum(np.abs(f.gaps)))
            )
        signs = {line: int(s) for line, s in zip(terms[1:], fit.signs[1:], strict=True) if s}
        return Closing(signs, fit if any(line.size for line in signs) else None)

    def merged(self, signs: Parts) -> Parts:
        """Return the lines with all that is deducted under one total taken as that total."""
        for total, parts in sorted(self.totals.items(), key=lambda item: -len(item[1])):
            if len(parts) > 1 and all(
                signs.get(part) == -1 == -sign for part, sign in parts.items()
            ):
                signs = {line: sign for line, sign in signs.items() if line not in parts} | {
                    total: -1
                }
        return signs


def signed(signs: Parts) -> list[Line]:
    """Return the lines with their signs applied."""
    return [
        line if sign > 0 else replace(line, values=-line.values) for line, sign in signs.items()
    ]


def as_imports(signs: Parts) -> list[Line]:
    """Return the final uses. Whatever they must be net of is imports, unless it is taxes."""
    return [
        line if sign > 0 or line.role == "taxes" else replace(line, hint=Hint("imports"))
        for line, sign in zip(signed(signs), signs.values(), strict=True)
    ]


def _runs_beside(offsets: list[int]) -> Array:
    """Return the likeliest parts of a total: none, or the lines just before it or just after."""
    places = np.array(offsets)
    before = (places < 0) & (places >= places[places < 0][-_MOST_PARTS:, None])
    after = (places > 0) & (places <= places[places > 0][:_MOST_PARTS, None])
    return 1.0 * np.vstack([np.zeros(len(places)), before, places <= places[0], after])


def _substituted(parts: Parts, total: Line, inner: Parts) -> Parts:
    signs = {line: sign for line, sign in parts.items() if line is not total}
    for line, sign in inner.items() if total in parts else ():
        signs[line] = signs.get(line, 0) + sign * parts[total]
    return {line: sign for line, sign in signs.items() if sign}
