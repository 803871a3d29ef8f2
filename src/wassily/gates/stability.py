"""Gates on whether the economy works: Hawkins-Simon, the norms and conditioning."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, rounding_bound, submatrix
from wassily.analysis.certificate import proved_ratios, solve_left
from wassily.analysis.failing_group import heaviest_cells, minimal_failing_group
from wassily.analysis.radius import spectral_radius
from wassily.analysis.standard_form import in_units
from wassily.analysis.viability import Viability
from wassily.gates.measurement import Measurement
from wassily.job.files import toml_value
from wassily.phrases import IF_PHYSICAL, amount, count_of, list_of
from wassily.tables.table import Table

_JUST_ABOVE_ONE = 1 + 1e-9
"""A coefficient or a radius below this is reported as one, since arithmetic may have raised it."""


def hawkins_simon(table: Table, verdict: Viability, radius: float) -> Measurement:
    """Measure the certificate's proved ratios; without one, mark the failing group."""
    magnitudes = table.magnitudes
    group = np.array(verdict.failing_group, dtype=np.intp)
    if verdict.viable:
        ratios = proved_ratios(magnitudes, np.asarray(verdict.certificate))
    else:
        ratios = np.full(len(table.codes), max(1.0, radius))
        if group.size:
            ratios[~np.isin(np.arange(len(ratios)), group)] = 0

    def explain(_: list[int]) -> str:
        if group.size:
            return _misread_hint(table) + _describe_failure(table, group)
        if magnitudes is table.matrix:
            return (
                "The test is undecided: no proof was found without making the sparse table dense, "
                "as can happen very near the boundary. Check the largest column sums, or "
                "aggregate the table."
            )
        suspects = _list_heaviest_cells(table, minimal_failing_group(magnitudes))
        return (
            f"{_misread_hint(table)}The test is undecided: the table has negative cells, and their "
            "absolute values are not viable, so nothing is proved. Check the negative cells, "
            f"and {suspects}."
        )

    passed = (
        "Every group of sectors makes more than it uses up. The stored certificate proves that "
        f"all principal minors of I − A are positive; the spectral radius is {radius:.6f}."
    )
    sectors = [table.codes[i] for i in group]
    return Measurement(
        "hawkins_simon", table.codes, ratios, passed, explain, sectors, observed=radius
    )


def _misread_hint(table: Table) -> str:
    """Say what a matrix that was read as coefficients looks like instead, if anything."""
    if table.kind != "coefficients":
        return ""
    diagonal = table.matrix.diagonal()
    if table.is_physical:  # only the diagonal has no unit
        hint = "The table was read as coefficients. If it holds flows, add each row's output. "
        return hint if np.median(diagonal) > 1 else ""
    sums = table.matrix.sum(axis=0)
    if diagonal.min() >= 1 and diagonal.max() < 3 and np.count_nonzero(sums > diagonal):
        return (
            "The table was read as coefficients, but looks like a Leontief inverse or like flows. "
        )
    if np.count_nonzero(sums > 2) > np.count_nonzero(sums) / 2 and table.matrix.max() > 2:
        return (
            "The table was read as coefficients, but it looks like flows: its largest cell is "
            f"{amount(table.matrix.max())}. If so, add a row of output or name one with output, "
            'and set kind = "flows". Percentages need scale = 100. A supply table goes under '
            "[supply]. As coefficients: "
        )
    return ""


def _describe_failure(table: Table, group: Indices) -> str:
    """Say how a group of sectors uses up all that it makes, and what to do about it."""
    if len(group) == 1:
        return _describe_failing_sector(table, int(group[0]))
    codes = [table.codes[i] for i in group]
    radius = spectral_radius(submatrix(table.matrix, group))
    how = f"need {radius:.4g} units of their own products for each unit that they make"
    remedy = "Correct the cells or the sectors' output."
    if radius < _JUST_ABOVE_ONE:
        how = "use up all that they make, as in a closed economy"
        remedy = "If one of them is households or other final demand, leave it out with exclude."
    cells = _list_heaviest_cells(table, group)
    return f"Together, {list_of(codes, 10)} {how}. Check first {cells}. {remedy}"


def _describe_failing_sector(table: Table, i: int) -> str:
    """Say how one sector uses up its output, and what to do about it."""
    code = table.codes[i]
    coefficient = table.matrix[i, i]
    how_much = "more than" if coefficient > _JUST_ABOVE_ONE else "all of"
    cell = f"coefficient {coefficient:.3f}"
    if address := table.origin.cell(i, i):
        cell += f", {address}"
    output = "" if table.output is None else f" Its output is {amount(table.output[i])}."
    return (
        f"{code} uses up {how_much} its own output ({cell}).{output} Correct the cell, or leave "
        f"the sector out with exclude = [{toml_value(code)}]."
    )


def _list_heaviest_cells(table: Table, group: Indices) -> str:
    magnitudes = table.magnitudes
    if table.is_physical:
        magnitudes = in_units(magnitudes, table.like_units)
    return list_of(
        (
            f"{table.place(row, column)} with coefficient {table.matrix[row, column]:.4g}"
            for row, column in heaviest_cells(magnitudes, group, 3)
        ),
        separator="; ",
    )


def column_sum_norm(table: Table) -> Measurement:
    """Measure each column's sum of absolute coefficients, raised by its rounding error."""
    n = len(table.codes)
    sums = np.ones(n) @ table.magnitudes

    def explain(broken: list[int]) -> str:
        columns = []
        for j in broken[:4]:
            i = int(abs(table.matrix[:, [j]]).argmax())
            columns.append(
                f"{table.codes[j]} sums to {sums[j]:.4g}, its largest cell being "
                f"{table.place(i, j)}"
            )
        text = (
            f"Inputs per unit of output are too high in {count_of(len(broken), 'column')}: "
            f"{'; '.join(columns)}. A sum of one or more leaves no value added. Check the "
            "cells and the output."
        )
        if table.magnitudes.max() > 1 and not table.origin.is_confirmed:
            text += f" {IF_PHYSICAL}"
        return text

    top = int(sums.argmax())
    passed = f"The largest column sum is {sums[top]:.6f}, for {table.codes[top]}."
    values = sums * (1 + rounding_bound(n))
    return Measurement(
        "column_sum_norm", table.codes, values, passed, explain, observed=float(sums[top])
    )


def household_spending(closed: Table) -> Measurement:
    """Measure the last column of a table closed with households, in place of every column's sum.

    A sector whose inputs and wages take all its output only earns no surplus, as many do.
    """
    spent = float(closed.magnitudes[:, -1].sum())
    return Measurement(
        "column_sum_norm",
        closed.codes[-1:],
        np.array([spent]),
        f"Households spend {spent:.3f} on these products for each unit of their income.",
        lambda _: (
            f"Households spend {spent:.3g} on these products for each unit of the income that is "
            "counted, so the induced effects are too large. Give their whole income, with profits "
            "and benefits, in type_ii.total_income."
        ),
    )


def norm_stability(table: Table, norms: pd.DataFrame, verdict: Viability) -> Measurement:
    """Measure the smallest norm."""
    best = int(norms["value"].argmin())
    name = str(norms["norm"].iloc[best]).replace("_", " ")
    value = float(norms["value"].iloc[best])
    blamed = np.array(verdict.failing_group).tolist()
    if not blamed:
        column_sums = np.ones(len(table.codes)) @ table.magnitudes
        blamed = np.argsort(-column_sums, kind="stable")[:3].tolist()
    sectors = [table.codes[i] for i in blamed]
    remedy = (
        "Raise the job's threshold, or check"
        if verdict.viable
        else "This follows from hawkins_simon. Check"
    )
    return Measurement(
        "norm_stability",
        [name],
        np.array([value * (1 + rounding_bound(len(table.codes)))]),
        f"The smallest norm, {name}, is {value:.6f}, which proves stability.",
        lambda _: (
            f"No matrix norm is small enough: the smallest, {name}, is {value:.6g}. {remedy} "
            f"{list_of(sectors, 10)}."
        ),
        sectors,
        observed=value,
    )


def good_digits(condition: float) -> int:
    """Return the digits of a float that a solve with this condition number leaves."""
    return max(0, int(-np.log10(np.finfo(float).eps) - np.log10(max(1.0, condition))))


def conditioning(table: Table, multipliers: Array) -> Measurement:
    """Measure the 1-norm condition number of I - A: exact for A >= 0, else an upper bound."""
    n = len(table.codes)
    magnitudes = table.magnitudes
    diagonal = table.matrix.diagonal()
    if magnitudes is not table.matrix:
        multipliers = solve_left(magnitudes, np.ones(n))
    column_norms = np.ones(n) @ magnitudes - np.abs(diagonal) + np.abs(1 - diagonal)  # of I - A
    numbers = multipliers * float(column_norms.max())
    digits = good_digits(numbers.max())
    summary = (
        f"The condition number of I − A is {numbers.max():.3g}, so arithmetic leaves about "
        f"{digits} good digits."
    )
    return Measurement(
        "conditioning",
        table.codes,
        numbers,
        summary,
        lambda broken: (
            f"{summary} The multipliers of {list_of(table.codes[i] for i in broken)} are the most "
            "fragile. Check that they do not use nearly all of their own output, and that "
            "all are in the same units."
        ),
    )
