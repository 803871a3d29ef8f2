"""Two integrals that demand, the profiles and the check by substitution share."""

import math

import numpy as np
from numpy.polynomial import legendre

from wassily.analysis.arrays import Array, ComplexArray

_NODES, _WEIGHTS = legendre.leggauss(8)


def gauss_rule(breaks: Array) -> tuple[Array, Array]:
    """Return nodes and weights that are exact to degree 15 between each two of the breaks."""
    edges = np.unique(breaks)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def moments(w: ComplexArray, count: int) -> list[ComplexArray]:
    """Return the integrals of u^k exp(-wu) from 0 to 1. The recursion cancels for small w."""
    is_small = np.abs(w) < 1
    small = -w[is_small]
    large = np.where(is_small, 1, w)
    integrals = []
    previous = np.ones_like(w)
    decay = np.exp(-large)
    for k in range(count):
        previous = (max(k, 1) * previous - decay) / large
        integrals.append(previous.copy())
        if small.size:
            series = [1 / (math.factorial(j) * (j + k + 1)) for j in range(18, -1, -1)]
            integrals[-1][is_small] = np.polyval(series, small)
    return integrals
