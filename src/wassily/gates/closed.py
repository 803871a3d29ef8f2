"""The gate that takes the place of Hawkins-Simon for a closed table."""

from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Indices, cells_where, members_of
from wassily.analysis.closed import stationary_solution
from wassily.analysis.components import strong_components
from wassily.analysis.tolerances import MOST_ROUNDING_OF_CLOSURE
from wassily.analysis.viability import FLOAT_NOISE
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, list_of, shorten
from wassily.tables.table import Table

_ARITHMETIC_ERROR = 1e-9
_RADIUS_OF_FLOWS = 2  # coefficients with a larger radius are more likely flows
_IF_OPEN = "If the table is open, remove closed = true."


class _Fault(NamedTuple):
    """Why a table has no positive solution, and the sectors to look at."""

    message: str
    sectors: Indices


def positive_solution(table: Table) -> Measurement:
    """Measure whether a table is closed, with one positive set of outputs and one of prices."""
    fault = _wrong_totals(table) or _lines_outside(table)
    fault = fault or _negative_cells(table) or _separate_groups(table)
    if fault is None:
        fault = _unequal_totals(table) if table.kind == "flows" else _surplus_or_deficit(table)
    return Measurement(
        "positive_solution",
        ["faults"],
        np.array([float(fault is not None)]),
        "The sectors use up just what they make, within rounding, and each supplies every other, "
        "directly or not. So there is one positive set of relative outputs, and one of prices.",
        lambda _: "" if fault is None else fault.message,
        sectors=[] if fault is None else [table.codes[i] for i in fault.sectors],
    )


def _wrong_totals(table: Table) -> _Fault | None:
    """Find the lines outside the square that hold its sums for most sectors, but not for all."""
    sides = (("row", 1, table.final_demand), ("column", 0, table.primary_inputs))
    gaps = []
    sectors: set[int] = set()
    for side, axis, lines in sides:
        sums = np.ravel(table.block.sum(axis=axis))
        for name in lines.columns:
            printed = lines[name].to_numpy(dtype=float)
            is_out = ~np.isclose(printed, sums, rtol=MOST_ROUNDING_OF_CLOSURE, atol=0)
            if is_out.mean() < 0.5:
                sectors.update(np.flatnonzero(is_out).tolist())
                gaps += [
                    f"the {side} of {table.codes[i]} adds up to {amount(sums[i])}, but its "
                    f'"{shorten(name, 40)}" is {amount(printed[i])}'
                    for i in np.flatnonzero(is_out)
                ]
    if not gaps:
        return None
    message = f"Some totals do not hold: {list_of(gaps, separator='; ')}. Correct the cells."
    return _Fault(message, np.array(sorted(sectors)))


def _lines_outside(table: Table) -> _Fault | None:
    names = [*table.final_demand.columns, *table.primary_inputs.columns]
    if not names:
        return None
    lines = list_of(f'"{shorten(name, 40)}"' for name in names)
    return _Fault(
        f"The table is not closed: it has figures outside its square of sectors, in {lines}. "
        f"{_IF_OPEN} If such a line is a sector, give it a row and a column with the same code. "
        "If it is a total, it does not add up, so correct the cells.",
        np.arange(0),
    )


def _negative_cells(table: Table) -> _Fault | None:
    rows, columns, _ = cells_where(table.block, lambda cells: cells < -FLOAT_NOISE)
    if not rows.size:
        return None
    places = list_of(map(table.place, rows[:5].tolist(), columns[:5].tolist()), separator="; ")
    return _Fault(
        f"Hawkins and Simon's closed system has no negative cells, but this table has {len(rows)}: "
        f"{places}. Correct them, or enter each as a positive flow in the other direction.",
        np.unique(columns),
    )


def _separate_groups(table: Table) -> _Fault | None:
    _, *smaller_groups = members_of(strong_components(table.matrix))
    if not smaller_groups:
        return None
    apart = np.sort(np.concatenate(smaller_groups))
    return _Fault(
        f"{_codes(table, apart)} cannot both buy from and sell to the other sectors, directly or "
        "not. So relative outputs and prices are not all positive, or are not determined. Check "
        f"those rows and columns, and leave out an empty sector with exclude. {_IF_OPEN}",
        apart,
    )


def _unequal_totals(table: Table) -> _Fault | None:
    """Test flows by their accounts, since their coefficients always have radius one."""
    assert table.output is not None
    if table.is_physical:
        if table.output_summed_from is None:
            return None
        return _Fault(
            "Nothing shows that these physical flows are closed, since their columns cannot be "
            "added up. Add a column of total output, which each row must add up to.",
            np.arange(0),
        )
    purchases = table.block.sum(axis=0)
    gaps = np.abs(purchases - table.output)
    precision = table.precision
    rounding = 2 * (len(gaps) * precision.absolute + precision.relative * table.output)
    is_out = gaps > rounding + precision.arithmetic_error * table.output
    if gaps.sum() > MOST_ROUNDING_OF_CLOSURE * table.output.sum():
        is_out |= gaps > MOST_ROUNDING_OF_CLOSURE * table.output
    if not is_out.any():
        return None
    worst = np.argsort(-gaps, kind="stable")
    worst = worst[is_out[worst]]
    examples = "; ".join(
        f"{table.codes[i]} sells {amount(table.output[i])} and buys {amount(purchases[i])}"
        for i in worst[:5]
    )
    return _Fault(
        f"In a closed table each sector spends what it earns, but {examples}. Correct the cells. "
        f"If each row has its own unit, set physical = true. {_IF_OPEN}",
        worst,
    )


def _surplus_or_deficit(table: Table) -> _Fault | None:
    """Test coefficients by their radius, which must be one within the reach of their rounding."""
    root, outputs, prices = solution = stationary_solution(table.matrix)
    errors = table.precision.of(table.matrix) * (table.matrix != 0)
    rounding = min(prices @ errors @ outputs / (prices @ outputs), MOST_ROUNDING_OF_CLOSURE)
    if abs(root - 1) <= rounding + _ARITHMETIC_ERROR:
        return None
    largest = np.argsort(-solution.shares, kind="stable")[:5]
    opening = (
        f"Only zero output solves the system: the sectors use {root:.6g} of their own products "
        "for each unit that they make, and a closed system uses exactly 1."
    )
    if root < 1:
        remedy = f"The rest is left for final demand. {_IF_OPEN} Otherwise check"
    elif root > _RADIUS_OF_FLOWS:
        remedy = (
            'If the cells are flows, set kind = "flows". If they are percentages, set scale = 100. '
            "Otherwise check"
        )
    else:
        remedy = "Check"
    return _Fault(f"{opening} {remedy} the cells of {_codes(table, largest)}.", largest)


def _codes(table: Table, sectors: Indices) -> str:
    return list_of((table.codes[i] for i in sectors), 10)
