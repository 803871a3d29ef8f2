"""Gates on whether the economy works: Hawkins-Simon, the norms and conditioning."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, rounding_bound, submatrix
from wassily.analysis.certificate import proved_ratios, solve_left
from wassily.analysis.failing_group import heaviest_cells, minimal_failing_group
from wassily.analysis.radius import spectral_radius
from wassily.analysis.viability import Viability
from wassily.gates.measurement import Measurement
from wassily.job.files import toml_value
from wassily.phrases import amount, count_of, list_of
from wassily.tables.table import Table


def hawkins_simon(table: Table, verdict: Viability, radius: float) -> Measurement:
    """Measure the certificate's proved ratios; without one, mark the failing group."""
    positive = table.magnitudes
    group = np.array(verdict.failing_group, dtype=np.intp)
    if verdict.viable:
        ratios = proved_ratios(positive, np.asarray(verdict.certificate))
    else:
        ratios = np.zeros(len(table.codes))
        ratios[group if group.size else slice(None)] = max(1.0, radius)

    def explain(_: list[int]) -> str:
        if group.size:
            return _misread_hint(table) + _failure(table, group)
        if positive is table.matrix:
            return (
                "The test is undecided: no proof was found without making the sparse table dense, "
                "as can happen very near the boundary. Check the largest column sums, or "
                "aggregate the table."
            )
        suspects = _suspects(table, minimal_failing_group(positive))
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
    if table.kind != "coefficients":
        return ""
    sums = table.matrix.sum(axis=0)
    diagonal = table.matrix.diagonal()
    if diagonal.min() >= 1 and diagonal.max() < 3 and np.count_nonzero(sums > diagonal):
        return (
            "The table was read as coefficients, but looks like a Leontief inverse or like flows. "
        )
    if np.count_nonzero(sums > 2) > np.count_nonzero(sums) / 2 and table.matrix.max() > 2:
        return (
            "The table was read as coefficients, but it looks like flows: its largest cell is "
            f"{amount(table.matrix.max())}. If so, add a row of output or name one with output, "
            'and set kind = "flows". A supply table goes under [supply]. As coefficients: '
        )
    return ""


def _failure(table: Table, group: Indices) -> str:
    codes = [table.codes[i] for i in group]
    if len(group) == 1:
        i = int(group[0])
        address = table.origin.cell(i, i)
        output = "" if table.output is None else f" Its output is {amount(table.output[i])}."
        return (
            f"{codes[0]} uses up {'more than' if table.matrix[i, i] > 1 + 1e-9 else 'all of'} its "
            "own output (coefficient "
            f"{table.matrix[i, i]:.3f}{', ' + address if address else ''}).{output} Correct the "
            f"cell, or leave the sector out with exclude = [{toml_value(codes[0])}]."
        )
    radius = spectral_radius(submatrix(table.matrix, group))
    how = f"need {radius:.4g} units of their own products for each unit that they make"
    remedy = "Correct the cells or the sectors' output."
    if radius < 1 + 1e-9:
        how = "use up all that they make, as in a closed economy"
        remedy = "If one of them is households or other final demand, leave it out with exclude."
    return f"Together, {list_of(codes, 10)} {how}. Check first {_suspects(table, group)}. {remedy}"


def _suspects(table: Table, group: Indices) -> str:
    return list_of(
        (
            f"{table.place(row, column)} with coefficient {table.matrix[row, column]:.4g}"
            for row, column in heaviest_cells(table.magnitudes, group, 3)
        ),
        separator="; ",
    )


def column_sum_norm(table: Table) -> Measurement:
    """Measure each column's sum of absolute coefficients, raised by its rounding error."""
    n = len(table.codes)
    sums = np.ones(n) @ table.magnitudes

    def explain(found: list[int]) -> str:
        columns = []
        for j in found[:4]:
            i = int(abs(table.matrix[:, [j]]).argmax())
            columns.append(
                f"{table.codes[j]} sums to {sums[j]:.4g}, its largest cell being "
                f"{table.place(i, j)}"
            )
        return (
            f"Inputs per unit of output are too high in {count_of(len(found), 'column')}: "
            f"{'; '.join(columns)}. A sum of one or more leaves no value added. Check the "
            "cells and the output."
        )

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
    name, value = str(norms["norm"].iloc[best]).replace("_", " "), float(norms["value"].iloc[best])
    sums = np.ones(len(table.codes)) @ table.magnitudes
    blamed = (
        np.array(verdict.failing_group).tolist() or np.argsort(-sums, kind="stable")[:3].tolist()
    )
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
    positive, diagonal = table.magnitudes, table.matrix.diagonal()
    if positive is not table.matrix:
        multipliers = solve_left(positive, np.ones(n))
    numbers = multipliers * float(
        (np.ones(n) @ positive - np.abs(diagonal) + np.abs(1 - diagonal)).max()
    )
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
        lambda found: (
            f"{summary} The multipliers of {list_of(table.codes[i] for i in found)} are the most "
            "fragile. Check that they do not use nearly all of their own output, and that "
            "all are in the same units."
        ),
    )
