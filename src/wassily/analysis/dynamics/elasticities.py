"""The coefficients that move the maximum growth rate most."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, cells_at, largest_cells
from wassily.analysis.dynamics.system import System, with_terms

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
    capital, weighted = np.zeros((2, len(system.rows), len(outputs)))
    for factor, term in zip(factors, system.terms, strict=True):
        if term.is_capital:
            capital[np.searchsorted(system.rows, term.rows)] += term.cells
            weighted[np.searchsorted(system.rows, term.rows)] += factor * term.cells
    frames = []
    for name, rows, coefficients, needs in (
        ("A", np.arange(len(outputs)), system.matrix, flows),
        ("B", system.rows, capital, weighted),
    ):
        i, j = largest_cells(needs, prices[rows], outputs, _CELLS_LISTED)
        elasticity = -prices[rows[i]] * cells_at(needs, i, j) * outputs[j] / scale
        frames.append(
            pd.DataFrame(
                {
                    "matrix": name,
                    "row": rows[i],
                    "column": j,
                    "coefficient": cells_at(coefficients, i, j),
                    "elasticity": elasticity,
                }
            )
        )
    return pd.concat(frames).sort_values("elasticity", key=np.abs, ascending=False, kind="stable")
