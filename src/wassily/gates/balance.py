"""Gates on the accounting identities."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NOISE
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of
from wassily.tables.table import Table

_UNROUNDED = 1e-7
"""The share of output by which a table with no visible rounding may be out."""
_LEAST_SIZE = 1e-6


def size_of(output: Array, sums: Array) -> Array:
    """Return what a gap is a share of. The floor makes the dust in an empty line small."""
    floor = _LEAST_SIZE * np.abs(output).mean()
    return np.asarray(np.fmax(np.fmax(np.abs(output), np.abs(sums)), floor))


def row_balance(table: Table) -> Measurement | Skipped:
    """Measure how far each sector's uses, net of imports, are from its output."""
    if table.output is None or not (table.final_demand.shape[1] or table.second_output is not None):
        return Skipped("row_balance", "The table gives no final demand and output to compare.")
    if table.output_summed_from == "rows":
        return Skipped(
            "row_balance", "Output was worked out from the rows, so they cannot test it."
        )
    uses = table.sales + np.asarray(table.net_final_demand)
    return _balance(table, "row_balance", "uses", uses, row_rounding(table), table.second_output)


def row_rounding(table: Table) -> Array:
    """Return the most by which rounding can have moved the sum of each sector's uses."""
    cells = (table.sizes if table.kind == "flows" else table.scale).sum()
    return np.asarray((table.precision.absolute * cells + table.demand_error) * table.sizes)


def column_balance(table: Table) -> Measurement | Skipped:
    """Measure how far each sector's inputs are from its output."""
    if not table.primary_inputs.shape[1]:
        return Skipped("column_balance", "The table gives no primary inputs.")
    if table.output_summed_from == "columns":
        return Skipped(
            "column_balance", "Output was worked out from the columns, so they cannot test it."
        )
    inputs = table.purchases + table.primary_inputs.to_numpy(dtype=float).sum(axis=1)
    units = table.sizes if table.kind == "flows" else table.scale
    error = (table.precision.absolute * table.sizes.sum() + table.input_error) * units
    if table.kind != "flows":  # an empty column is a sector with no output
        inputs = np.where(inputs == 0, table.scale, inputs)
    return _balance(table, "column_balance", "inputs", inputs, error, None)


def _balance(
    table: Table, gate: str, noun: str, sums: Array, error: Array, stated: Array | None
) -> Measurement:
    """Return each sector's discrepancy beyond rounding, as a share of its output."""
    output = table.scale
    size = np.fmax(np.abs(output), np.abs(sums))
    noise = (
        2 * table.precision.relative + (1e-12 if table.precision.absolute else _UNROUNDED)
    ) * size
    own = table.output_error + noise
    beyond = np.abs(sums - output) - error - own
    is_restated = np.zeros(len(output), dtype=bool)
    if stated is not None:
        is_restated = (np.abs(stated - output) > 2 * own) & ~(beyond > 0)
        beyond = np.where(is_restated, np.abs(stated - output) - 2 * own, beyond)
    shares = np.where(
        np.isnan(sums), np.inf, ratio(np.maximum(beyond, 0), size_of(output, sums), 0)
    )

    def one(i: int) -> str:
        place = f" ({at})" if (at := table.origin.output_cell(i)) else ""
        found = f"{noun} of {amount(sums[i])}"
        if np.isnan(sums[i]):
            found = f"a suppressed or missing figure among its {noun}"
        elif stated is not None and is_restated[i]:
            found = f"a total of {amount(stated[i])} printed on the other axis"
        return f"{table.codes[i]} has output {amount(output[i])}{place} but {found}"

    def explain(found: list[int]) -> str:
        return (
            f"In {count_of(len(found), 'sector')}, {noun} and output differ by more than rounding "
            f"explains: {'; '.join(map(one, found[:3]))}. Correct the figures, or waive {gate} if "
            "the discrepancy is known."
        )

    passed = f"{noun.capitalize()} add up to output in every sector, within " + (
        "the printed precision." if shares.max() <= NOISE else "the job's threshold."
    )
    return Measurement(gate, table.codes, shares, passed, explain)
