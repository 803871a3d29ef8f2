"""Balance a matrix around its fixed cells, and check the answer against the totals."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, Mask, magnitudes
from wassily.analysis.balancing.cells import line_sums
from wassily.analysis.balancing.gras import gras
from wassily.analysis.balancing.least_squares import least_squares
from wassily.analysis.balancing.reach import Totals
from wassily.errors import InputError

METHODS = {"gras": "GRAS", "least_squares": "weighted least squares"}
_FLOAT_SLACK = 1e-10  # of a line's size: what adding up its figures in another order can change


def balance_array(
    prior: Array,
    totals: Totals,
    method: str,
    fixed: Mask | None = None,
    reliabilities: Array | None = None,
) -> Array:
    """Return the balanced matrix, or raise InputError naming the lines that allow none."""
    if method not in METHODS:
        raise InputError(f'The method must be "gras" or "least_squares", not {method!r}.')
    if reliabilities is not None and method == "gras":
        raise InputError('GRAS takes no reliabilities. Use the method "least_squares".')
    sizes = np.nan_to_num(np.abs(totals.values))
    free = prior
    if fixed is not None and fixed.any():
        free = np.where(fixed, 0.0, prior)
        held = np.where(fixed, prior, 0.0)
        sizes += line_sums(np.abs(held))
        remaining = totals.values - line_sums(held)
        remaining[np.abs(remaining) < 4 * np.finfo(float).eps * sizes] = 0
        totals = replace(totals, values=remaining, has_fixed_cells=True)
    totals = replace(totals, slack=totals.slack + _FLOAT_SLACK * sizes)
    with np.errstate(all="ignore"):
        if method == "gras":
            balanced = gras(free, totals)
        else:
            balanced = least_squares(free, totals, reliabilities)
        allowed = totals.slack + _FLOAT_SLACK * line_sums(magnitudes(balanced))
        is_met = np.abs(line_sums(balanced) - totals.values) <= allowed
    missed = np.flatnonzero(totals.is_bound & ~is_met)
    if len(missed):
        raise totals.refusal(
            f"The totals cannot be reached: {METHODS[method]} does not settle for "
            f"{totals.name_lines(missed)}, whose zeros and signs leave too little room"
        )
    if fixed is not None:
        balanced[fixed] = prior[fixed]
    return balanced
