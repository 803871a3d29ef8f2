"""One direction of a table: the block's own sums, and the lines that take them up to a total."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NEAR
from wassily.readers.accounts.lines import Line, summed
from wassily.readers.accounts.subtotals import Parts, find_subtotals
from wassily.readers.accounts.sums import Fit, agrees, fit_lines, slack
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, Hint, mentions, says
from wassily.tables.table import Precision

_NEVER_ADDED = ("satellite", "multiplier", "of_which", "intermediate")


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
        if self.is_exact:
            return self.fit.digits - float(self.fit.misses.sum())
        return self.fit.digits

    @property
    def deducted(self) -> list[Line]:
        """The lines with figures that are taken away."""
        return [line for line, sign in self.signs.items() if sign < 0 and line.size]


class _Term(NamedTuple):
    """A line of an identity, with the signs that it may have."""

    line: Line
    likeliest: int
    lowest: int
    highest: int


@dataclass(frozen=True, eq=False)
class Direction:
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
        least = self.base.values - self.tolerance(self.base, line)
        return bool(np.mean(line.values >= least) >= 0.5)

    def repeats_base(self, line: Line) -> bool:
        """Say whether a line is only the block's own total."""
        return self.same(line, self.base)

    def is_deducted(self, signed_copy: Line) -> bool:
        """Say whether a line that is added in has the opposite sign to the printed one."""
        printed = self._by_key.get(signed_copy.key, signed_copy)
        return bool(printed.figures @ signed_copy.figures < 0)

    @cached_property
    def _by_key(self) -> dict[object, Line]:
        return {line.key: line for line in reversed(self.lines)}

    def is_part_of(self, line: Line, total: Line) -> bool:
        """Say whether a line is a total less another of these lines, and so no copy of it.

        Where that other line is mostly zero, the two agree as if they differed only by slips.
        """
        shortfall = total.figures - line.figures
        for rest in (self.base, *self.lines):
            tolerance = self.tolerance(total, line, rest) + 1e-9 * np.abs(total.figures)
            is_whole = (np.abs(np.abs(shortfall) - np.abs(rest.figures)) <= tolerance).all()
            if is_whole and rest is not line and (np.abs(shortfall) > 2 * tolerance).any():
                return True
        return False

    def fit(self, total: Line, terms: Sequence[Line], bounds: Array, guesses: Array) -> Fit:
        """Return the best signs for the terms, each between its two bounds."""
        return fit_lines(total, terms, self.precision, bounds, guesses)

    def fit_as_signed(self, total: Line, terms: Sequence[Line], signs: Sequence[float]) -> Fit:
        """Return how well the terms add up to a total with these very signs."""
        fixed = np.array(signs, dtype=float)
        return self.fit(total, terms, np.column_stack([fixed, fixed]), fixed[None])

    @cached_property
    def totals(self) -> dict[Line, Parts]:
        """Each line that is a signed sum, with the finest lines in it. The base may be one."""
        return find_subtotals(self.base, self.lines, self.precision)

    @cached_property
    def finest(self) -> list[Line]:
        """The lines that are no sums of others."""
        return [line for line in self.lines if line not in self.totals]

    def expected_sign(self, line: Line, total: Line | None = None) -> int:
        """Return the sign that a line would have, going by the job, its name and its place."""
        if line.nets_rows or line.is_stated_total:
            return 0
        if line.stated_sign:
            return line.stated_sign
        is_imports_column = line.side == "column" and line.role == "imports"
        if self.named and not is_imports_column:
            return int(line in self._named_parts)
        if not self._seems_added(line, total):
            return 0
        return -1 if is_imports_column and line.figures.sum() > 0 else 1

    def _seems_added(self, line: Line, total: Line | None) -> bool:
        if line.optional or line.role in _NEVER_ADDED or line in self._ratios:
            return False
        if total is not None and _lies_beyond(line, total):
            is_supply = line.side == "row" and line.role == "imports" and total.role == "output"
            if is_supply or (line.size and not line.role):
                return False
        is_called_total = line.role in ("output", "supply") or (line.hint.total and not line.role)
        if is_called_total:
            if line.hint.total or line.is_standard or not line.size or self.covers(line):
                return False
        if not line.size:
            is_spare = line.role != "imports" and self._is_past_totals(line)
            return not (line.unknown.any() or is_spare)
        return True

    @cached_property
    def _ratios(self) -> list[Line]:
        """The lines that are called shares or counts, where the block and others are amounts."""
        parts = [line for line in self.lines if line.role in (*INPUT_ROLES, *DEMAND_ROLES)]
        ratios = [line for line in parts if mentions("ratio", line.label)]
        are_amounts = len(ratios) < len(parts) and self.base.figures.max() > 1 + NEAR
        return ratios if are_amounts else []

    def _is_past_totals(self, line: Line) -> bool:
        """Say whether a line comes after every total that holds the block and more."""
        positions = [
            total.position or np.inf
            for total, parts in self.totals.items()
            if self.base in parts and len(parts) > 1
        ]
        return (line.position or 0) > max(positions, default=np.inf)

    @cached_property
    def expected(self) -> Parts:
        """The finest lines that would make up a total, going by their names."""
        signs = {line: self.expected_sign(line) for line in self._addable}
        return {line: sign for line, sign in signs.items() if sign}

    @cached_property
    def _named_parts(self) -> list[Line]:
        """The named lines, less any subtotals of them that a range takes in."""
        named = set(self.named)
        subtotals = [total for total, parts in self.totals.items() if set(parts) <= named]
        return [line for line in self.named if line not in subtotals]

    @property
    def _addable(self) -> list[Line]:
        if not self.named:
            return self.finest
        imports = [line for line in self.finest if line.role == "imports" and line.side == "column"]
        return list(dict.fromkeys([*self._named_parts, *imports]))

    def worked_out(self, name: str) -> Line:
        """Return the block's sums with the expected lines added."""
        return summed(name, self.base.side, [self.base, *signed(self.expected)])

    def close(
        self, total: Line, spare: Sequence[Line] = (), wedges: Sequence[Line] = ()
    ) -> Closing:
        """Return the lines that take the block's sums up to a total.

        Spare ones may be deducted. Of those, the `wedges` are likely to be deducted all or none.
        """
        spare = [line for line in spare if line.size and not self.same(line, total)]
        terms = [_Term(self.base, 1, 1, 1), *self._terms(total)]
        terms += [_spare_term(line, wedges) for line in spare]
        lines = [term.line for term in terms]
        bounds = np.array([(term.lowest, term.highest) for term in terms], dtype=float)
        guesses = _guesses(terms, spare, wedges)
        fit = self.fit(total, lines, bounds, np.array(guesses, dtype=float))
        fit = self._without_lines_beyond(total, terms, fit)
        fit = self._with_accidental_sums(total, terms, spare, fit)
        if not fit.holds() and fit.is_near:
            fit = self._with_every_known_line(total, terms, fit)
        if not (fit.holds() or fit.is_near):  # signs that do not close the accounts mean nothing
            fits = [self.fit_as_signed(total, lines, signs) for signs in guesses]
            fit = max(fits, key=lambda rival: (rival.hits.sum(), -np.nansum(np.abs(rival.gaps))))
        signs = {line: int(s) for line, s in zip(lines[1:], fit.signs[1:], strict=True) if s}
        return Closing(signs, fit if any(line.size for line in signs) else None)

    def _terms(self, total: Line) -> list[_Term]:
        """Return a term for each line that could be a part of a total."""
        addable = set(self._addable)
        terms = []
        for line in self.lines:
            if line is total or line.nets_rows or line.is_stated_total:
                continue
            sign = self.expected_sign(line, total)
            if line in addable and (line.is_no_total or not self.same(line, total)):
                is_free = line.size > 0 and line not in self.named and not line.stated_sign
                terms.append(_Term(line, sign, -1, 1) if is_free else _Term(line, sign, sign, sign))
            elif line in self.totals and self._may_be_accidental_sum(line):
                terms.append(_Term(line, 0, 0, 0))
        return terms

    def _may_be_accidental_sum(self, line: Line) -> bool:
        """Two true lines can be equal, or add up to a third, by accident."""
        parts = self.totals[line]
        is_running_total = self.base in parts and len(parts) > 1
        return not (self.named or line.hint.total or is_running_total)

    def _without_lines_beyond(self, total: Line, terms: list[_Term], fit: Fit) -> Fit:
        """Drop unnamed lines from beyond the total, if they only soak up some of its rounding."""
        signs = [
            0
            if _lies_beyond(term.line, total) and not term.line.role and not term.likeliest
            else sign
            for term, sign in zip(terms, fit.signs.tolist(), strict=True)
        ]
        if signs == fit.signs.tolist() or fit.within.all():
            return fit
        rival = self.fit_as_signed(total, [term.line for term in terms], signs)
        return rival if rival.holds() or (rival.is_near and not fit.holds()) else fit

    def _with_accidental_sums(
        self, total: Line, terms: list[_Term], spare: Sequence[Line], fit: Fit
    ) -> Fit:
        """Return the fit with the lines that seemed to be sums added too, if that is better."""
        signs = [1]
        signs += [0 if t.line in spare else self.expected_sign(t.line, total) for t in terms[1:]]
        if not any(sign and t.line in self.totals for sign, t in zip(signs, terms, strict=True)):
            return fit
        rival = self.fit_as_signed(total, [term.line for term in terms], signs)
        if fit.holds():  # small lines can hide in the rounding
            is_closer = np.abs(rival.gaps).sum() < np.abs(fit.gaps).sum() / 2
            return rival if rival.holds() and is_closer else fit
        return rival if rival.holds() or (rival.is_near and not fit.is_near) else fit

    def _with_every_known_line(self, total: Line, terms: list[_Term], fit: Fit) -> Fit:
        """Put back the well-named lines. In a rough table, a small one can seem not to belong."""
        signs = [
            term.likeliest if not sign and term.line.role in (*DEMAND_ROLES, *INPUT_ROLES) else sign
            for term, sign in zip(terms, fit.signs.tolist(), strict=True)
        ]
        rival = self.fit_as_signed(total, [term.line for term in terms], signs)
        return rival if rival.is_near else fit

    def merged(self, signs: Parts) -> Parts:
        """Return the lines with all that is deducted under one total taken as that total."""
        for total, parts in sorted(self.totals.items(), key=lambda entry: -len(entry[1])):
            is_deducted = all(sign > 0 and signs.get(part) == -1 for part, sign in parts.items())
            if len(parts) > 1 and is_deducted:
                signs = {line: sign for line, sign in signs.items() if line not in parts}
                signs[total] = -1
        return signs


def _lies_beyond(line: Line, total: Line) -> bool:
    if total.side != line.side or not total.position:
        return False
    return (line.position or 0) > total.position


def _spare_term(line: Line, wedges: Sequence[Line]) -> _Term:
    if line.stated_sign < 0:
        return _Term(line, -1, -1, -1)
    if _is_printed_subsidy(line, wedges):
        return _Term(line, 0, 0, 1)
    return _Term(line, 0, -1, 0)


def _is_printed_subsidy(line: Line, wedges: Sequence[Line]) -> bool:
    """Subsidies may be printed as what is to be taken from the taxes."""
    if line not in wedges or line.role == "imports":
        return False
    return says("subsidies", line.name, line.label) and line.figures.min() >= 0


def _guesses(terms: list[_Term], spare: Sequence[Line], wedges: Sequence[Line]) -> list[list[int]]:
    """Return the likely signs: as named; less the spare imports; and less the wedges too."""
    imports = [line for line in spare if line.role == "imports"]
    guesses = [[term.likeliest for term in terms]]
    if imports:
        guesses.append([-1 if term.line in imports else term.likeliest for term in terms])
    if wedges:
        deducted = {*imports, *wedges}
        guesses.append(
            [(t.lowest or t.highest) if t.line in deducted else t.likeliest for t in terms]
        )
    return guesses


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
