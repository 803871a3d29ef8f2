"""Gates on the accounting identities."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NEGLIGIBLE_EFFECT, NEGLIGIBLE_IN_DEMAND, NOISE
from wassily.gates import physical
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, count_of, percent
from wassily.tables.table import Table, with_address

_LEAST_SIZE = 1e-6
"""Of the mean output. It keeps the dust in an empty line from being a large share of that line."""


def size_of(output: Array, sums: Array) -> Array:
    """Return what each gap is a share of: the larger of the output and the sum."""
    floor = _LEAST_SIZE * np.abs(output).mean()
    return np.asarray(np.fmax(np.fmax(np.abs(output), np.abs(sums)), floor))


def negligible_share(crossing: Measurement | Skipped | None) -> float:
    """Return the share of output below which a gap could move no multiplier by 0.01%.

    `crossing` is, for the rows, the measurement of the columns. If those hold, neither the flows
    nor output can be at fault.
    """
    if isinstance(crossing, Measurement) and crossing.values.max() < NEGLIGIBLE_EFFECT:
        return NEGLIGIBLE_IN_DEMAND
    return NEGLIGIBLE_EFFECT


def note_on_gaps(fact: str, shares: Array, limit: float, example: str) -> str:
    """Return what a pass says of gaps that are all below a limit; or nothing, if one is not."""
    if not 0 < shares.max() < limit:
        return ""
    return (
        f"{fact}, but for gaps that are too small to matter. The largest is "
        f"{percent(shares.max())} of output beyond rounding: {example}."
    )


def row_balance(table: Table) -> Measurement | Skipped:
    """Measure how far each sector's uses, net of imports, are from its output."""
    has_figures_to_compare = table.final_demand.shape[1] > 0 or table.second_output is not None
    if table.output is None or not has_figures_to_compare:
        return Skipped("row_balance", "The table gives no final demand and output to compare.")
    if table.output_summed_from == "rows":
        return Skipped(
            "row_balance", "Output was worked out from the rows, so they cannot test it."
        )
    uses = table.sales + np.asarray(table.net_final_demand)
    negligible = negligible_share(column_balance(table))
    return _measure_gaps(
        table, "row_balance", "uses", uses, row_rounding(table), table.second_output, negligible
    )


def row_rounding(table: Table) -> Array:
    """Return the most by which rounding can have moved the sum of each sector's uses."""
    if table.is_physical:
        return physical.row_rounding(table)
    cells = _cell_error_units(table).sum()
    return np.asarray((table.precision.absolute * cells + table.demand_error) * table.sizes)


def _cell_error_units(table: Table) -> Array:
    """Return what turns the rounding error of a printed cell into that of a flow, by column."""
    return table.sizes if table.kind == "flows" else table.scale


def column_balance(table: Table) -> Measurement | Skipped:
    """Measure how far each sector's inputs are from its output."""
    if table.is_physical:
        return Skipped("column_balance", physical.ADDS_UNLIKE_UNITS)
    if not table.primary_inputs.shape[1]:
        return Skipped("column_balance", "The table gives no primary inputs.")
    if table.output_summed_from == "columns":
        return Skipped(
            "column_balance", "Output was worked out from the columns, so they cannot test it."
        )
    inputs = table.purchases + table.primary_inputs.to_numpy(dtype=float).sum(axis=1)
    units = _cell_error_units(table)
    error = (table.precision.absolute * table.sizes.sum() + table.input_error) * units
    if table.kind != "flows":  # an empty column is a sector with no output
        inputs = np.where(inputs == 0, table.scale, inputs)
    if not table.inputs_are_partial:
        return _measure_gaps(table, "column_balance", "inputs", inputs, error, None)
    # With no value added, a column can only be wrong by exceeding its output.
    measurement = _measure_gaps(
        table, "column_balance", "inputs", np.maximum(inputs, table.scale), error, None
    )
    if measurement.values.any():
        return measurement
    return Skipped("column_balance", "The table gives only some of its primary inputs.")


def _measure_gaps(
    table: Table,
    gate: str,
    noun: str,
    sums: Array,
    sum_error: Array,
    second_output: Array | None,
    negligible: float = NEGLIGIBLE_EFFECT,
) -> Measurement:
    """Measure each sector's discrepancy beyond rounding, as a share of its output.

    Where the sum agrees with output, any second output that the table prints is compared instead.
    """
    output = table.scale
    size = np.fmax(np.abs(output), np.abs(sums))
    noise = (2 * table.precision.relative + table.precision.arithmetic_error) * size
    output_error = table.output_error + noise
    excess = np.abs(sums - output) - sum_error - output_error
    outputs_differ = np.zeros(len(output), dtype=bool)
    if second_output is not None:
        difference = np.abs(second_output - output)
        outputs_differ = (difference > 2 * output_error) & ~(excess > 0)
        excess = np.where(outputs_differ, difference - 2 * output_error, excess)
    shares = ratio(np.maximum(excess, 0), size if table.is_physical else size_of(output, sums), 0)
    shares = np.where(np.isnan(sums), np.inf, shares)

    def describe(i: int) -> str:
        if np.isnan(sums[i]):
            fault = f"a suppressed or missing figure among its {noun}"
        elif second_output is not None and outputs_differ[i]:
            fault = f"a total of {amount(second_output[i])} printed on the other axis"
        else:
            fault = f"{noun} of {amount(sums[i])}"
        printed = with_address(amount(output[i]), table.origin.output_cell(i))
        return f"{table.codes[i]} has output {printed} but {fault}"

    def explain(broken: list[int]) -> str:
        return (
            f"In {count_of(len(broken), 'sector')}, {noun} and output differ by more than rounding "
            f"explains: {'; '.join(map(describe, broken[:3]))}. Correct the figures, or waive "
            f"{gate} if the discrepancy is known."
        )

    limit = "the printed precision" if shares.max() <= NOISE else "the job's threshold"
    fact = f"{noun.capitalize()} add up to output in every sector"
    note = note_on_gaps(fact, shares, negligible, describe(int(shares.argmax())))
    return Measurement(gate, table.codes, shares, f"{fact}, within {limit}.", explain, note=note)
