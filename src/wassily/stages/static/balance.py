"""Balance a table, or update it to a later year, once its errors have been looked for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.balancing.reach import Totals
from wassily.analysis.balancing.solve import balance_array
from wassily.gates.balancing import balancing
from wassily.gates.updating import later_totals
from wassily.job.preparation import Balance
from wassily.readers.accounts.implied import with_output
from wassily.readers.inputs import Inputs
from wassily.readers.layout.blocks import per_unit
from wassily.readers.lists.balancing import BalanceInputs
from wassily.readers.supply_use.derived import rederived_table
from wassily.stages.economy import economy_of
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.stages.static.balance_targets import Side, sides_from_table, sides_from_totals
from wassily.stages.values import Given
from wassily.tables.margins import Margins
from wassily.tables.table import Table
from wassily.tables.uses import Uses

_MOST_MOVED_IN_A_ROUGH_TABLE = 0.1
"""A share of all flows. A table that must move further was misread, or is of another kind."""
_SOLVER_NOISE = 1e-11
"""A share of a cell: what the solvers' arithmetic can do to one that need not move."""


class _Balanced(NamedTuple):
    """The figures of a table after balancing."""

    flows: Array
    final_demand: pd.DataFrame
    primary_inputs: pd.DataFrame
    output: Array


@stage(
    "balance",
    doing="balancing",
    applies=lambda inputs: inputs.job.balance is not None,
    needs=["inputs"],
    gives=["table", "supply_use"],
    gates=["balancing"],
    judged_with_next=True,
)
def balance(inputs: Inputs) -> Findings:
    """Balance the table to its own totals or to a later year's, and list every change."""
    settings = inputs.job.balance
    balance_inputs = inputs.balance_inputs
    assert settings is not None
    assert balance_inputs is not None
    totals = balance_inputs.totals
    is_update = totals is not None
    totals_file = None if settings.totals is None else settings.totals.file.name

    # A supply and use pair is balanced in its use table, but updated in the table derived from it.
    pair = None if is_update else inputs.supply_use
    table = inputs.table
    if totals is not None and table.output is None:  # so that the changes are in money
        table = with_output(table, totals["output"].to_numpy())
    uses = Uses.of(table) if pair is None else pair.uses
    if totals is None or totals_file is None:
        rows, columns = sides_from_table(settings, balance_inputs, uses, table.accounts)
    else:
        rows, columns = sides_from_totals(totals, balance_inputs, uses, totals_file)
    balanced = _balance_cells(settings, balance_inputs, uses, rows, columns)

    given = Given()
    if pair is None:
        new_table = _balanced_table(table, uses, balanced, rows, columns)
        if totals is not None:
            new_table = _with_updated_satellites(new_table, table, totals)
    else:
        margins = _balanced_margins(pair.margins, uses, balanced)
        given["supply_use"] = replace(pair, use=balanced.flows, margins=margins)
        new_table = rederived_table(given["supply_use"], inputs.job.derive, table)
    share_moved = _share_moved(uses, balanced)
    origin = table.origin
    if origin.is_rough and (share_moved <= _MOST_MOVED_IN_A_ROUGH_TABLE or is_update):
        origin = replace(origin, wrong_kind="")
    new_table = replace(new_table, origin=origin)
    given["table"] = new_table

    changes = _changes_frame(uses, balanced)
    figures = {
        "balance_method": settings.method,
        "balance_totals": totals_file,
        "balance_moved": share_moved,
    }
    multiplier_changes = _multiplier_changes(table, new_table)
    measurements = [balancing(table.codes, multiplier_changes, changes, is_update)]
    if totals_file is not None:
        measurements.append(later_totals(table, new_table, totals_file))
    return Findings({"balance_changes": changes}, figures, measurements, given=given)


def _balance_cells(
    settings: Balance, inputs: BalanceInputs, uses: Uses, rows: Side, columns: Side
) -> _Balanced:
    """Balance one array: the flows, with the final demand and primary inputs that may move."""
    height, width = uses.cells.shape
    movable_rows = np.append(np.arange(height), height + np.flatnonzero(columns.may_move))
    movable_columns = np.append(np.arange(width), width + np.flatnonzero(rows.may_move))
    movable = np.ix_(movable_rows, movable_columns)
    is_fixed = inputs.is_fixed[movable]
    known = inputs.known[movable]
    reliabilities = None if inputs.reliabilities is None else inputs.reliabilities[movable]

    prior = np.zeros(is_fixed.shape)
    prior[:height, :width] = uses.cells * uses.scale
    output_growth = ratio(columns.output, uses.outputs, 1)
    prior[:height, :width] *= np.where(is_fixed[:height, :width], 1, output_growth)
    prior[:height, width:] = rows.lines.loc[:, rows.may_move]
    prior[height:, :width] = columns.lines.loc[:, columns.may_move].T
    prior = np.where(np.isnan(known), prior, known)

    totals = _totals_to_reach(rows, columns, _remedy(settings, bool(is_fixed.any())))
    cells = balance_array(prior, totals, settings.method, is_fixed, reliabilities)
    final_demand = rows.lines.copy()
    final_demand.loc[:, rows.may_move] = cells[:height, width:]
    primary_inputs = columns.lines.copy()
    primary_inputs.loc[:, columns.may_move] = cells[height:, :width].T
    return _Balanced(cells[:height, :width], final_demand, primary_inputs, columns.output)


def _totals_to_reach(rows: Side, columns: Side, remedy: str) -> Totals:
    """Return each row's total and then each column's. A margin that may move has none."""
    input_names = columns.lines.columns[columns.may_move]
    demand_names = rows.lines.columns[rows.may_move]
    free_rows = np.full(len(input_names), np.nan)
    free_columns = np.full(len(demand_names), np.nan)
    return Totals(
        values=np.concatenate([rows.targets, free_rows, columns.targets, free_columns]),
        slack=np.nan_to_num(np.concatenate([rows.slack, free_rows, columns.slack, free_columns])),
        names=[*rows.codes, *input_names, *columns.codes, *demand_names],
        height=len(rows.codes) + len(input_names),
        remedy=remedy,
    )


def _remedy(settings: Balance, has_fixed_cells: bool) -> str:
    """Return what to tell the user if the totals cannot be reached."""
    if settings.totals is None:
        ways = ["correct those"]
    else:
        ways = [f"correct those in {settings.totals.file.name}"]
    if has_fixed_cells:
        ways.append("free some of the fixed cells")
    if settings.totals is None and not settings.adjust:
        ways.append('let final demand move too, with adjust = "final_demand" under [balance]')
    return f"Each total is output less final uses or primary inputs, so {'; or '.join(ways)}."


def _balanced_margins(old: Margins, uses: Uses, balanced: _Balanced) -> Margins:
    """Return the margins with their subtotals added up again.

    A subtotal whose parts are not known keeps its share of output.
    """
    # Among a subtotal's parts, the empty name stands for the sum of the flows.
    lines = {**old.input_totals.figures, **balanced.primary_inputs, "": balanced.flows.sum(axis=0)}
    subtotals = old.input_totals.figures.mul(ratio(balanced.output, uses.outputs, 1), axis=0)
    for name in subtotals.columns:
        parts = old.input_totals.line(name).parts
        if parts:
            subtotals[name] = sum(sign * np.asarray(lines[part]) for part, sign in parts.items())
    return old.with_figures(
        final_demand=balanced.final_demand,
        primary_inputs=balanced.primary_inputs,
        input_totals=subtotals,
    )


def _balanced_table(
    table: Table, uses: Uses, balanced: _Balanced, rows: Side, columns: Side
) -> Table:
    margins = _balanced_margins(table.margins, uses, balanced)
    matrix = np.array(balanced.flows, order="F")
    idle_inputs = per_unit(matrix, balanced.output)  # turns the flows into coefficients in place
    column_error = columns.error if table.kind == "flows" else 0.0
    return replace(
        table,
        margins=margins,
        matrix=matrix,
        idle_inputs=idle_inputs,
        output=None if table.output is None else balanced.output,
        output_summed_from=None,
        second_output=None,
        demand_error=max(table.demand_error, rows.error),
        input_error=max(table.input_error, column_error),
    )


def _with_updated_satellites(new: Table, old: Table, totals: pd.DataFrame) -> Table:
    """Return the new table with the later year's satellites.

    A satellite that the later year does not give keeps its ratio to output. What a final use
    records itself grows with that use.
    """
    satellites = old.satellites.mul(ratio(new.scale, old.scale, 1), axis=0)
    stated = {name: totals[name].to_numpy() for name in satellites.columns if name in totals}
    growth = (new.final_demand.sum() / old.final_demand.sum()).replace([np.inf, -np.inf], np.nan)
    final_users = old.margins.final_users
    final_users = final_users.mul(growth.reindex(final_users.index).fillna(1), axis=0)
    margins = new.margins.with_figures(
        satellites=satellites.assign(**stated), final_users=final_users
    )
    return replace(new, margins=margins)


def _share_moved(uses: Uses, balanced: _Balanced) -> float:
    """Return the sum of the changes in the flows, as a share of all flows."""
    before = uses.cells * uses.scale
    return float(ratio(np.abs(balanced.flows - before).sum(), np.abs(before).sum(), 0))


def _changes_frame(uses: Uses, balanced: _Balanced) -> pd.DataFrame:
    """Return a row for each figure that changed."""
    products = list(uses.products)
    industries = list(uses.industries)
    demand = balanced.final_demand
    inputs = balanced.primary_inputs
    old_demand = _figures_or_zeros(uses.margins.final_demand.figures, demand.shape)
    old_inputs = _figures_or_zeros(uses.margins.primary_inputs.figures, inputs.shape)
    parts = [
        _changed_cells("flows", products, industries, uses.cells * uses.scale, balanced.flows),
        _changed_cells(
            "final_demand", products, list(demand.columns), old_demand, demand.to_numpy()
        ),
        _changed_cells(
            "primary_inputs", list(inputs.columns), industries, old_inputs.T, inputs.T.to_numpy()
        ),
        _changed_cells("output", ["output"], industries, uses.outputs[None], balanced.output[None]),
    ]
    changes = pd.concat(parts, ignore_index=True).astype({"before": float, "after": float})
    return changes.assign(change=changes["after"] - changes["before"])


def _figures_or_zeros(lines: pd.DataFrame, shape: tuple[int, int]) -> Array:
    """Return a margin's figures, or zeros if the table had no such margin."""
    return lines.to_numpy(dtype=float) if lines.shape[1] else np.zeros(shape)


def _changed_cells(
    part: str, rows: list[str], columns: list[str], before: Array, after: Array
) -> pd.DataFrame:
    i, j = np.nonzero(np.abs(after - before) > _SOLVER_NOISE * np.abs(before))
    return pd.DataFrame(
        {
            "part": pd.array([part], dtype="str").repeat(len(i)),
            "row": pd.Index(rows, dtype="str").take(i),
            "column": pd.Index(columns, dtype="str").take(j),
            "before": before[i, j],
            "after": after[i, j],
        }
    )


def _multiplier_changes(old: Table, new: Table) -> Array | None:
    """Return the share by which each multiplier moved; None unless both tables are viable."""
    before = economy_of(old)
    after = economy_of(new)
    if not (before.is_viable and after.is_viable):
        return None
    return np.asarray(np.abs(after.multipliers / before.multipliers - 1))
