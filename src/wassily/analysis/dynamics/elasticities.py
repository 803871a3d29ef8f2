"""The coefficients that move the maximum growth rate most."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, cells_at, largest_cells
from wassily.analysis.dynamics.system import System, Term, merge_terms, with_terms

_CELLS_LISTED = 25


def growth_elasticities(system: System, outputs: Array, prices: Array) -> pd.DataFrame:
    """Return d log g* / d log cell for the leading cells of A and of B, by their positions.

    With p and x the vectors of T(g*), the rate moves by -p dT x / p T'(g*) x.
    """
    rate = system.max_growth_rate
    factors = system.real_factors(rate)
    # A tiny imaginary step gives the derivative with no cancellation.
    slopes = system.factors(np.array([rate + 1e-20j]))[0].imag / 1e-20
    scale = rate * sum(
        slope * prices[term.rows] @ term.cells @ outputs
        for slope, term in zip(slopes, system.terms, strict=True)
    )
    delays = np.where([term.is_capital for term in system.terms], 0.0, factors)
    flows = with_terms(system.matrix, system.terms, delays)
    i, j = largest_cells(flows, prices, outputs, _CELLS_LISTED)
    of_flows = _frame("A", i, j, cells_at(system.matrix, i, j), cells_at(flows, i, j))

    capital = [
        (factor, term)
        for factor, term in zip(factors, system.terms, strict=True)
        if term.is_capital
    ]
    i, j = _leading_capital_cells(capital, prices, outputs)
    coefficients, needs = np.zeros((2, len(i)))
    for factor, term in capital:
        coefficients += _cells_of(term, i, j)
        needs += factor * _cells_of(term, i, j)
    cells = pd.concat([of_flows, _frame("B", i, j, coefficients, needs)])

    rows, columns = cells[["row", "column"]].to_numpy().T
    cells["elasticity"] = -prices[rows] * cells.pop("needs").to_numpy() * outputs[columns] / scale
    return cells.sort_values("elasticity", key=np.abs, ascending=False, kind="stable")


def _frame(matrix: str, i: Indices, j: Indices, coefficients: Array, needs: Array) -> pd.DataFrame:
    """Return cells with their coefficients, and with what each comes to at the maximum rate."""
    return pd.DataFrame(
        {"matrix": matrix, "row": i, "column": j, "coefficient": coefficients, "needs": needs}
    )


def _leading_capital_cells(
    capital: list[tuple[float, Term]], prices: Array, outputs: Array
) -> tuple[Indices, Indices]:
    """Return the rows and columns of the cells of Σ c B that weigh most."""
    if not capital:
        return np.arange(0), np.arange(0)
    if len(capital) == 1:  # its factor changes no ranking, so a large matrix need not be copied
        weighted = capital[0][1]
    else:
        weighted = merge_terms(
            [replace(term, cells=factor * term.cells) for factor, term in capital]
        )
    i, j = largest_cells(weighted.cells, prices[weighted.rows], outputs, _CELLS_LISTED)
    return weighted.rows[i], j


def _cells_of(term: Term, rows: Indices, columns: Indices) -> Array:
    """Return a term's cells at these sectors, with zero in a row that it lacks."""
    positions = np.minimum(np.searchsorted(term.rows, rows), len(term.rows) - 1)
    return np.where(term.rows[positions] == rows, term.cells[positions, columns], 0.0)
