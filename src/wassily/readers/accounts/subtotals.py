"""Find which of the lines on one side of a block are sums of the others."""

from collections.abc import Mapping, Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.sums import Fit, fit_lines, may_be_sum
from wassily.readers.vocabulary import DEMAND_ROLES, says
from wassily.tables.table import Precision

Parts = dict[Line, int]
"""Some lines, each with its sign."""

_WRONG_IN_A_TOTAL = 0.05  # a line that differs from a sum more often holds something more
_MOST_PARTS = 40  # beyond this, as in a world table, only the likely totals are tested
_MOST_LINES_ALL_TESTED = 2 * _MOST_PARTS  # likewise. More are mostly the rows of a longer table
_NEARBY = 4  # lines on either side. Value added has about so many parts
_LARGEST_LINES = 8  # these are likely totals, whatever their names
_MAX_SECTORS_FOR_CHANCE_SLIPS = 5  # among so few, a sum that is allowed one slip holds by chance
_MAX_SECTORS_FOR_CHANCE_SUMS = 10  # among so few, round figures make sums that nobody meant


def find_subtotals(base: Line, lines: Sequence[Line], precision: Precision) -> dict[Line, Parts]:
    """Return each line that is a signed sum, with the finest lines in it.

    `base` is the block's own sum, which may be a part. The lines are taken from the smallest up.
    """
    lines_in_order = [base, *lines]
    order = {line: i for i, line in enumerate(lines_in_order)}
    rising = sorted((line for line in lines if line.size), key=lambda line: line.size)
    sector_count = len(base.values)
    has_few_lines = len(rising) <= _MOST_LINES_ALL_TESTED
    finest = [base]
    totals: dict[Line, Parts] = {}
    for line in rising:
        is_likely = line.hint.total or line in rising[-_LARGEST_LINES:]
        fit = None
        if is_likely or (has_few_lines and len(finest) <= _MOST_PARTS):
            finest.sort(key=order.__getitem__)
            fit = _fit_to_parts(line, finest, order, precision)
        parts_tried = finest
        if (
            line.hint
            and len(finest) > max(2 * _NEARBY, sector_count / 2)
            and not (fit and fit.holds())
        ):
            # With so many lines for so few sectors, the fit finds its way only among the nearest.
            nearby = lines_in_order[max(0, order[line] - _NEARBY) : order[line] + _NEARBY + 1]
            parts_tried = [part for part in nearby if part in finest]
            fit = _fit_to_parts(line, parts_tried, order, precision) if parts_tried else None
        may_slip = (
            sector_count > _MAX_SECTORS_FOR_CHANCE_SLIPS or line.hint.total or line is rising[-1]
        )
        if fit is None or not fit.holds(_WRONG_IN_A_TOTAL) or (fit.misses.any() and not may_slip):
            finest.append(line)
            continue
        identity = {line: -1} | {
            f: int(s) for f, s in zip(parts_tried, fit.signs, strict=True) if s
        }
        total = _total_in(identity, base, order)
        parts = {
            part: -sign * identity[total] for part, sign in identity.items() if part is not total
        }
        may_be_chance = sector_count <= _MAX_SECTORS_FOR_CHANCE_SUMS
        if total.is_no_total or (may_be_chance and not _names_allow(total, parts, base)):
            finest.append(line)
            continue
        totals = {other: _with_parts_of(total, parts, signs) for other, signs in totals.items()}
        totals[total] = parts
        finest = [other for other in (*finest, line) if other is not total]
    return totals


def _fit_to_parts(
    line: Line, parts: Sequence[Line], order: Mapping[Line, int], precision: Precision
) -> Fit | None:
    """Return the best signs for the parts, unless no mixture of them comes near the line."""
    figures = np.array([part.figures for part in parts])
    if not may_be_sum(figures, line.figures, precision.absolute + line.error):
        return None
    bounds = np.tile([-1.0, 1.0], (len(parts), 1))
    offsets = [order[part] - order[line] for part in parts]
    return fit_lines(line, parts, precision, bounds, _runs_beside(offsets))


def _runs_beside(offsets: list[int]) -> Array:
    """Return the likeliest parts of a total: none, or the lines just before it or just after."""
    places = np.array(offsets)
    before = (places < 0) & (places >= places[places < 0][-_MOST_PARTS:, None])
    after = (places > 0) & (places <= places[places > 0][:_MOST_PARTS, None])
    return np.vstack([np.zeros(len(places)), before, places <= places[0], after])


def _total_in(identity: Parts, base: Line, order: Mapping[Line, int]) -> Line:
    """Return the line that stands alone on its side of an identity, or is called a total."""

    def rank(line: Line) -> tuple[bool, bool, float]:
        is_alone = list(identity.values()).count(identity[line]) == 1
        is_called = line.hint.total or line.role in ("output", "supply", "intermediate")
        return is_alone, is_called, order[line] if len(identity) == 2 else line.size

    return max((line for line in identity if line is not base), key=rank)


def _names_allow(total: Line, parts: Parts, base: Line) -> bool:
    """Say whether the names allow a sum. Exports and value added are no totals of the block."""
    texts = total.name, total.label
    is_part = says("part", *texts)
    if total.role == "value_added" and (is_part or says("whole_value_added", *texts)):
        return base not in parts
    if total.hint.total or total.role not in (*DEMAND_ROLES, "imports"):
        return True
    if says("whole_demand", *texts) and not is_part:
        return list(parts) != [base]
    if says("net", *texts):
        return base not in parts
    if total.role == "demand" and len(parts) == 1 and any(part.role for part in parts):
        return False
    allowed_roles = {"", total.role}
    if total.role == "demand" and len(parts) > 1 and not is_part:
        allowed_roles.update(DEMAND_ROLES)
    return all(
        part is not base and sign > 0 and part.role in allowed_roles for part, sign in parts.items()
    )


def _with_parts_of(total: Line, parts: Parts, signs: Parts) -> Parts:
    """Return some signed lines, with the parts of a total in its place."""
    if total not in signs:
        return signs
    expanded = {line: sign for line, sign in signs.items() if line is not total}
    for line, sign in parts.items():
        expanded[line] = expanded.get(line, 0) + sign * signs[total]
    return {line: sign for line, sign in expanded.items() if sign}
