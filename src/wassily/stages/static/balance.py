"""Balance a table, or update it to a later year, once its errors have been looked for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.balancing.reach import Totals
from wassily.analysis.balancing.solve import balance_array
from wassily.gates.balancing import balancing
from wassily.gates.updating import later_totals
from wassily.job.preparation import Balance
from wassily.readers.blocks import per_unit
from wassily.readers.derived import rederived_table
from wassily.readers.implied import with_output
from wassily.readers.inputs import Inputs
from wassily.readers.lists.balancing import BalanceInputs
from wassily.stages.economy import economy_of
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.stages.static.balance_targets import Side, later_sides, own_sides
from wassily.stages.values import Given
from wassily.tables.margins import Margins
from wassily.tables.table import Table
from wassily.tables.uses import Uses

_ROUGH_UP_TO = 0.1  # of all flows. A table that must be moved further was misread, or is no such
_UNCHANGED = 1e-11  # of a cell: what the solvers' arithmetic can do to one that need not move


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
    """Return every change. Gives the `table`, and `supply_use` as it then is."""
    job = inputs.job
    table = inputs.table
    supply_use = inputs.supply_use
    balance_inputs = inputs.balance_inputs
    assert balance_inputs is not None
    settings, totals = job.balance, balance_inputs.totals
    assert settings is not None
    pair = supply_use if totals is None else None
    if totals is not None and table.output is None:  # so that the changes are in money
        table = with_output(table, totals["output"].to_numpy())
    uses = Uses.of(table) if pair is None else pair.uses
    if totals is None or settings.totals is None:
        rows, columns = own_sides(settings, balance_inputs, uses, table.accounts)
    else:
        rows, columns = later_sides(totals, balance_inputs, uses, settings.totals.file.name)
    before = uses.cells * uses.scale
    block, demand, primary = _solved(settings, balance_inputs, uses, rows, columns)
    moved = float(ratio(np.abs(block - before).sum(), np.abs(before).sum(), 0))
    origin = table.origin
    if origin.is_rough and (moved <= _ROUGH_UP_TO or totals is not None):
        origin = replace(origin, wrong_kind="")
    given = Given()
    if pair is None:
        margins = _with_margins(table.margins, uses, block, demand, primary, columns.output)
        new = _with_block(replace(table, margins=margins), block, rows, columns)
        new = new if totals is None else _with_satellites(new, table, totals)
    else:
        margins = _with_margins(pair.margins, uses, block, demand, primary, columns.output)
        given["supply_use"] = replace(pair, use=block, margins=margins)
        new = rederived_table(given["supply_use"], job.derive, table)
    given["table"] = new = replace(new, origin=origin)
    changes = _changes(uses, block, demand, primary, columns.output)
    figures = {
        "balance_method": settings.method,
        "balance_totals": None if settings.totals is None else settings.totals.file.name,
        "balance_moved": moved,
    }
    gates = [balancing(table.codes, _moves(table, new), changes, totals is not None)]
    gates += [later_totals(table, new, settings.totals.file.name)] if settings.totals else []
    return Findings({"balance_changes": changes}, figures, gates, given=given)


def _solved(
    settings: Balance, given: BalanceInputs, uses: Uses, rows: Side, columns: Side
) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    """Return the balanced block, final demand and primary inputs."""
    height, width = uses.cells.shape
    down = np.append(np.arange(height), height + np.flatnonzero(columns.may_move))
    across = np.append(np.arange(width), width + np.flatnonzero(rows.may_move))
    is_fixed, known = (own[np.ix_(down, across)] for own in (given.is_fixed, given.known))
    prior = np.zeros(is_fixed.shape)
    prior[:height, :width] = uses.cells * uses.scale
    grown = np.where(is_fixed[:height, :width], 1, ratio(columns.output, uses.outputs, 1))
    prior[:height, :width] *= grown
    prior[:height, width:] = rows.lines.loc[:, rows.may_move]
    prior[height:, :width] = columns.lines.loc[:, columns.may_move].T
    free = [np.full(int(side.may_move.sum()), np.nan) for side in (columns, rows)]
    totals = Totals(
        np.concatenate([rows.targets, free[0], columns.targets, free[1]]),
        np.nan_to_num(np.concatenate([rows.slack, free[0], columns.slack, free[1]])),
        [
            *rows.codes,
            *columns.lines.columns[columns.may_move],
            *columns.codes,
            *rows.lines.columns[rows.may_move],
        ],
        len(down),
        _remedy(settings, bool(is_fixed.any())),
    )
    trust = None if given.reliabilities is None else given.reliabilities[np.ix_(down, across)]
    found = balance_array(
        np.where(np.isnan(known), prior, known), totals, settings.method, is_fixed, trust
    )
    demand, inputs = rows.lines.copy(), columns.lines.copy()
    demand.loc[:, rows.may_move] = found[:height, width:]
    inputs.loc[:, columns.may_move] = found[height:, :width].T
    return found[:height, :width], demand, inputs


def _remedy(settings: Balance, has_fixed_cells: bool) -> str:
    ways = ["correct those", *["free some of the fixed cells"] * has_fixed_cells]
    if settings.totals is not None:
        ways[0] += f" in {settings.totals.file.name}"
    elif not settings.adjust:
        ways.append('let final demand move too, with adjust = "final_demand" under [balance]')
    return f"Each total is output less its margins, so {'; or '.join(ways)}."


def _with_margins(
    old: Margins,
    uses: Uses,
    block: Array,
    demand: pd.DataFrame,
    inputs: pd.DataFrame,
    output: Array,
) -> Margins:
    """Return the margins with their subtotals added up again.

    One whose parts are not known keeps its share of output.
    """
    lines = {**old.input_totals.figures, **inputs, "": block.sum(axis=0)}
    totals = old.input_totals.figures.mul(ratio(output, uses.outputs, 1), axis=0)
    for name in totals.columns:
        if parts := old.input_totals.line(name).parts:
            totals[name] = sum(sign * np.asarray(lines[part]) for part, sign in parts.items())
    return old.with_figures(final_demand=demand, primary_inputs=inputs, input_totals=totals)


def _with_block(table: Table, block: Array, rows: Side, columns: Side) -> Table:
    matrix, output = np.array(block, order="F"), columns.output
    idle = per_unit(matrix, output)
    return replace(
        table,
        matrix=matrix,
        idle_inputs=idle,
        output=None if table.output is None else output,
        output_summed_from=None,
        second_output=None,
        demand_error=max(table.demand_error, rows.error),
        input_error=max(table.input_error, columns.error * (table.kind == "flows")),
    )


def _with_satellites(new: Table, old: Table, totals: pd.DataFrame) -> Table:
    """A satellite that the later year does not give keeps its ratio to output."""
    satellites = old.satellites.mul(ratio(new.scale, old.scale, 1), axis=0)
    given = {name: totals[name].to_numpy() for name in satellites.columns if name in totals}
    growth = (new.final_demand.sum() / old.final_demand.sum()).replace([np.inf, -np.inf], np.nan)
    final_users = old.margins.final_users
    final_users = final_users.mul(growth.reindex(final_users.index).fillna(1), axis=0)
    margins = new.margins.with_figures(
        satellites=satellites.assign(**given), final_users=final_users
    )
    return replace(new, margins=margins)


def _changes(
    uses: Uses, block: Array, demand: pd.DataFrame, inputs: pd.DataFrame, output: Array
) -> pd.DataFrame:
    products, industries, old = list(uses.products), list(uses.industries), uses.margins

    def was(lines: pd.DataFrame, now: pd.DataFrame) -> Array:
        return lines.to_numpy(dtype=float) if lines.shape[1] else np.zeros(now.shape)

    parts: dict[str, tuple[list[str], list[str], Array, Array]] = {
        "flows": (products, industries, uses.cells * uses.scale, block),
        "final_demand": (
            products,
            list(demand.columns),
            was(old.final_demand.figures, demand),
            demand.to_numpy(),
        ),
        "primary_inputs": (
            list(inputs.columns),
            industries,
            was(old.primary_inputs.figures, inputs).T,
            inputs.T.to_numpy(),
        ),
        "output": (["output"], industries, uses.outputs[None], output[None]),
    }
    frames = []
    for part, (rows, columns, before, after) in parts.items():
        i, j = np.nonzero(np.abs(after - before) > _UNCHANGED * np.abs(before))
        names = pd.Index(rows, dtype="str").take(i), pd.Index(columns, dtype="str").take(j)
        own = {"row": names[0], "column": names[1], "before": before[i, j], "after": after[i, j]}
        frames.append(pd.DataFrame({"part": pd.array([part], dtype="str").repeat(len(i)), **own}))
    changes = pd.concat(frames, ignore_index=True).astype({"before": float, "after": float})
    return changes.assign(change=changes["after"] - changes["before"])


def _moves(old: Table, new: Table) -> Array | None:
    before = economy_of(old)
    after = economy_of(new)
    if not (before.is_viable and after.is_viable):
        return None
    return np.asarray(np.abs(after.multipliers / before.multipliers - 1))
