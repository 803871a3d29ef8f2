"""Shrink a matrix to a size that can be drawn."""

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, dense

LARGEST_SIDE = 140


def thumbnail(matrix: Array, order: Indices | None = None) -> tuple[Array, Indices]:
    """Return the matrix with neighbouring sectors merged, and where each run of them starts.

    A merged cell is still a coefficient: the input from all its rows per unit of an average column.
    """
    n = matrix.shape[0]
    order = np.arange(n) if order is None else order
    if n <= LARGEST_SIDE:
        return dense(matrix)[np.ix_(order, order)], np.arange(n)
    bins = np.arange(n) * LARGEST_SIDE // n
    merge = sparse.csr_array((np.ones(n), (bins, order)), shape=(LARGEST_SIDE, n))
    with np.errstate(invalid="ignore"):
        merged = dense(merge @ (merge @ matrix.T).T) / np.bincount(bins)
    return np.asarray(merged), np.searchsorted(bins, np.arange(LARGEST_SIDE))


def heat_map_data(matrix: Array, order: Indices | None = None) -> dict[str, object]:
    """Return a thumbnail to three digits, with the sector at which each of its lines starts."""
    cells, starts = thumbnail(matrix, order)
    return {
        "starts": starts if order is None else order[starts],
        "cells": [[float(f"{value:.3g}") for value in row] for row in cells.tolist()],
    }
