"""Give coefficients the output that their final demand requires."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, Matrix, is_sparse
from wassily.analysis.certificate import solve_left
from wassily.analysis.tolerances import DUST, IN_MONEY
from wassily.analysis.viability import hawkins_simon
from wassily.phrases import list_of
from wassily.tables.table import Note, Table


def required_output(matrix: Matrix, demand: Array) -> Array | None:
    """Return L y, unless a figure is missing, the table is not viable or an output is negative."""
    if not (np.isfinite(matrix.sum()) and np.isfinite(demand).all() and hawkins_simon(matrix)):
        return None
    output = solve_left(matrix.T.tocsc() if is_sparse(matrix) else matrix.T, demand)
    dust = DUST * np.abs(output).max()
    return np.maximum(output, 0) if (output >= -dust).all() else None


def with_implied_output(table: Table) -> Table:
    """Return the table with an output, if it has none and its final demand gives one."""
    demand = table.net_final_demand
    if table.kind != "coefficients" or table.output is not None or demand is None:
        return table
    are_shares = table.final_demand.abs().sum().max() <= IN_MONEY
    if are_shares and not table.is_physical and list(table.final_demand) != ["final_demand"]:
        return table
    output = required_output(table.matrix, demand)
    if output is None:
        if not (demand < 0).any():
            return table
        doubt = (
            f"No output meets the final demand of {table.origin.name}, which is too far below zero "
            f"for {list_of(table.index[demand < 0])}. Correct it, or give output too."
        )
        doubts = (*table.origin.doubts, doubt)
        return replace(table, origin=replace(table.origin, doubts=doubts))
    origin = table.origin.with_notes(Note("found", "Output: what final demand requires, L y."))
    return replace(with_output(table, output), output_summed_from="rows", origin=origin)


def with_output(table: Table, output: Array) -> Table:
    """Return coefficients that had no output with one, and their inputs in money."""
    return replace(table, output=output, margins=table.margins.with_inputs_times(output))
