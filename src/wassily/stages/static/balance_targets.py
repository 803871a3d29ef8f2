"""Set out what is to be balanced: a prior with its margins, and the totals that it must reach."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.analysis.balancing.reach import Totals
from wassily.analysis.balancing.solve import balance_array
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.job.preparation import Balance
from wassily.phrases import amount, list_of
from wassily.readers.accounts.sums import slack
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.balancing import BalanceInputs
from wassily.tables.uses import Uses

_FLOW_TOTALS = {ROWS: "intermediate_sales", COLUMNS: "intermediate_purchases"}
_MARGIN_TOTALS = {ROWS: "final_demand", COLUMNS: "primary_inputs"}
"""On each axis, these two totals add up to output. They are named as in a file of totals."""


@dataclass(frozen=True, eq=False)
class Side:
    """The rows with their final demand, or the columns with their primary inputs."""

    codes: Sequence[str]
    lines: pd.DataFrame
    may_move: Mask
    """Which of the lines are balanced along with the block."""
    output: Array
    targets: Array
    """What the block and those lines must add up to; NaN if nothing says."""
    error: float
    """The rounding error of a target."""

    @property
    def has_targets(self) -> bool:
        """Whether any sector has a target."""
        return not np.isnan(self.targets).all()

    @property
    def slack(self) -> Array:
        """How far each target may be moved to make the two sides agree."""
        sizes = np.nan_to_num(np.abs(self.targets))
        most_allowed = np.where(sizes != 0, sizes / 2, np.inf)
        return np.asarray(np.minimum(self.error, most_allowed) + NOISE / 2 * sizes)


def sides_from_table(
    settings: Balance, inputs: BalanceInputs, uses: Uses, accounts: Accounts | None
) -> tuple[Side, Side]:
    """Return the totals that the table itself gives: output less its margins, or its subtotals."""
    rows = _side_from_table(ROWS, settings, inputs, uses, accounts)
    columns = _side_from_table(COLUMNS, settings, inputs, uses, accounts)
    if not (rows.has_targets or columns.has_targets):
        raise InputError(
            f"{uses.origin.name} has no final demand and no primary inputs, so it has no totals of "
            "its own to be balanced to. Give them in a file named by totals under [balance]."
        )
    return rows, columns


def _side_from_table(
    axis: int, settings: Balance, inputs: BalanceInputs, uses: Uses, accounts: Accounts | None
) -> Side:
    codes = list(uses.products if axis == ROWS else uses.industries)
    output = uses.product_outputs if axis == ROWS else uses.outputs
    lines = _with_known_values(_margin_lines(uses, axis, codes), inputs, uses, axis)
    if _MARGIN_TOTALS[axis] in settings.adjust:
        may_move = ~lines.columns.isin(_lines_settled_elsewhere(uses, axis))
    else:
        may_move = np.zeros(lines.shape[1], dtype=bool)
    if lines.shape[1]:
        targets = output - lines.loc[:, ~may_move].to_numpy(dtype=float).sum(axis=1)
    else:
        targets = _printed_sums_of_flows(accounts, axis, len(codes))
    if not may_move.any():
        # What a subtraction leaves in a line with no flows is noise, as in the balance gates.
        has_no_flows = ~uses.cells.any(axis=1 - axis)
        sizes = np.maximum(np.abs(output), np.abs(lines.to_numpy(dtype=float)).sum(axis=1))
        targets = np.where(has_no_flows & (np.abs(targets) <= NOISE * sizes), 0.0, targets)
    error = _target_error(uses, accounts, axis, lines.shape[1])
    return Side(codes, lines, may_move, output, targets, error)


def _target_error(uses: Uses, accounts: Accounts | None, axis: int, line_count: int) -> float:
    """Return the rounding error of output less so many lines."""
    if uses.are_coefficients:
        return 0.0
    terms = line_count + 1.0
    has_supply_table = accounts is not None and len(accounts.blocks) > 1
    if has_supply_table:  # output is then itself a sum of rounded cells
        terms += float(slack(1.0, uses.cells.shape[1 - axis]))
    return uses.precision.absolute * terms


def _lines_settled_elsewhere(uses: Uses, axis: int) -> list[str]:
    """Return the lines that other accounts settle: imports by product, and taxes on products."""
    if axis == ROWS:
        return uses.import_columns
    taxes = uses.margins.primary_inputs.names_with_role("taxes")
    return [name for name in taxes if name not in uses.margins.value_added]


def _printed_sums_of_flows(accounts: Accounts | None, axis: int, count: int) -> Array:
    """Return the printed sums of the block alone, or NaN if the table has none."""
    if accounts is not None:
        for identity in (*accounts.identities, *accounts.rough_totals):
            sums_flows_alone = dict(identity.parts) == {accounts.blocks[0].sums[axis]: 1}
            total = identity.total
            if sums_flows_alone and total.is_printed and len(total.values) == count:
                return total.values
    return np.full(count, np.nan)


def sides_from_totals(
    totals: pd.DataFrame, inputs: BalanceInputs, uses: Uses, file: str
) -> tuple[Side, Side]:
    """Return a later year's totals. A line that the file says nothing of grows with output."""
    error = max(precision_of(totals[name].to_numpy()).absolute for name in totals)
    has_output = totals["output"].to_numpy() > 0
    new_sectors = np.flatnonzero((uses.product_outputs == 0) & has_output & ~uses.cells.any(axis=0))
    if new_sectors.size:
        codes = list(uses.products)
        raise InputError(
            f"{list_of(codes[j] for j in new_sectors)} has output in {file} and none in "
            f"{uses.origin.name}, so it has no inputs to update. Give it a first estimate of them "
            "in the table."
        )
    rows = _side_from_totals(ROWS, totals, inputs, uses, error, file)
    columns = _side_from_totals(COLUMNS, totals, inputs, uses, error, file)
    if not (rows.has_targets or columns.has_targets):
        raise InputError(
            f"{file} gives output alone, and the table has no final uses or primary inputs to "
            "take from it. Add the columns intermediate_sales and intermediate_purchases."
        )
    return rows, columns


def _side_from_totals(
    axis: int, totals: pd.DataFrame, inputs: BalanceInputs, uses: Uses, error: float, file: str
) -> Side:
    """Return one side. The lines that the file settles, singly or by their sum, may not move."""
    output = totals["output"].to_numpy()
    lines, stated_names = _later_lines(axis, totals, inputs, uses, file)
    is_settled = lines.columns.isin(stated_names)
    is_fixed = _margin_part(inputs.is_fixed, uses, axis) | is_settled
    margin_total = _margin_total(totals, axis, error, file)

    if axis == COLUMNS and "value_added" in totals:
        value_added = totals["value_added"].to_numpy()
        if lines.shape[1]:
            names = list(uses.margins.value_added)
            if not names:
                raise InputError(
                    f"{file} gives value_added, and the table has none. Rename it primary_inputs."
                )
            is_part = lines.columns.isin(names)
            lines[names] = _scale_to_sums(
                lines.loc[:, is_part], value_added, is_fixed[:, is_part], error, file
            )
            is_fixed = is_fixed | is_part
            is_settled = is_settled | is_part
        elif margin_total is None:
            margin_total = value_added

    if margin_total is not None:
        if lines.shape[1]:
            lines[:] = _scale_to_sums(lines, margin_total, is_fixed, error, file)
        else:
            lines = pd.DataFrame({_MARGIN_TOTALS[axis]: margin_total}, totals.index)
        is_settled = np.ones(lines.shape[1], dtype=bool)

    if lines.shape[1]:
        targets = output - lines.loc[:, is_settled].to_numpy(dtype=float).sum(axis=1)
    else:
        targets = np.full(len(output), np.nan)
    target_error = error * (len(stated_names) + 2)
    return Side(list(uses.products), lines, ~is_settled, output, targets, target_error)


def _later_lines(
    axis: int, totals: pd.DataFrame, inputs: BalanceInputs, uses: Uses, file: str
) -> tuple[pd.DataFrame, list[str]]:
    """Return a side's lines for the later year, and the names of those that the file states."""
    codes = list(uses.products)
    output_growth = ratio(totals["output"].to_numpy(), uses.product_outputs, 1)
    lines = _margin_lines(uses, axis, codes).mul(output_growth, axis=0)
    names_of_sums = (_MARGIN_TOTALS[axis], "value_added")
    stated_names = [name for name in lines.columns if name in totals and name not in names_of_sums]
    for name in stated_names:
        figures = totals[name].to_numpy()
        if axis == ROWS and name in uses.import_columns and totals[name].sum() > 0:
            figures = -figures  # imports are printed as they are, and held as what is taken away
        lines[name] = figures

    stated = lines[stated_names]
    lines = _with_known_values(lines, inputs, uses, axis)
    conflicts = np.argwhere((stated != lines[stated_names]).to_numpy())
    if len(conflicts):
        sector, line = conflicts[0]
        raise InputError(
            f'"{stated_names[line]}" of {codes[sector]} is fixed by [balance], and has another '
            f"value in {file}. Remove one of them."
        )
    return lines, stated_names


def _margin_total(totals: pd.DataFrame, axis: int, error: float, file: str) -> Array | None:
    """Return what one side's lines must add up to, if the file says."""
    flows = _FLOW_TOTALS[axis]
    margin = _MARGIN_TOTALS[axis]
    if flows not in totals:
        return totals[margin].to_numpy() if margin in totals else None
    remainder = totals["output"] - totals[flows]
    if margin in totals:
        gaps = (remainder - totals[margin]).abs()
        wrong_rows = totals[gaps > 3 * error + NOISE * totals["output"]]  # three rounded figures
        if len(wrong_rows):
            cases = (
                f"{code} ({amount(row[flows] + row[margin])}, not {amount(row['output'])})"
                for code, row in wrong_rows.iterrows()
            )
            raise InputError(
                f"The totals disagree: in {file}, {flows} and {margin} do not add up to output for "
                f"{list_of(cases, 8)}. Correct them."
            )
    return remainder.to_numpy()


def _scale_to_sums(
    lines: pd.DataFrame, sums: Array, is_fixed: Mask, error: float, file: str
) -> Array:
    """Return the lines with each sector's change shared among them by their sizes."""
    values = lines.to_numpy(dtype=float)
    count = lines.shape[1]
    if count == 1 and not is_fixed.any():
        return sums[:, None]
    allowed_gaps = error * (count + 2) + NOISE * np.abs(sums)
    is_wrong = is_fixed.all(axis=1) & (np.abs(values.sum(axis=1) - sums) > allowed_gaps)
    if is_wrong.any():
        cases = (
            f"{lines.index[i]} ({amount(values[i].sum())}, not {amount(sums[i])})"
            for i in np.flatnonzero(is_wrong).tolist()
        )
        raise InputError(
            f"The totals disagree: in {file}, {list_of(lines.columns, 6)} do not add up to their "
            f"total for {list_of(cases, 8)}. Correct them."
        )
    row_names = [f"{code} of {list_of(lines.columns, 3)}" for code in lines.index]
    totals = Totals(
        values=np.append(sums, [np.nan] * count),
        slack=np.append(allowed_gaps, [0] * count),
        names=[*row_names, *lines.columns],
        height=len(sums),
        remedy=f"Correct {file}, or give those lines in it, each under its own name.",
    )
    return balance_array(values, totals, "least_squares", is_fixed)


def _margin_lines(uses: Uses, axis: int, codes: list[str]) -> pd.DataFrame:
    """Return the final demand or the primary inputs by code, refusing any missing figure."""
    margin = uses.margins.final_demand if axis == ROWS else uses.margins.primary_inputs
    lines = margin.figures
    missing = np.argwhere(~np.isfinite(lines.to_numpy(dtype=float)))
    if len(missing):
        sector, line = missing[0]
        raise InputError(
            f'"{lines.columns[line]}" has no figure for {codes[sector]}, and [balance] needs it. '
            "Fill it in, or set marks."
        )
    index = pd.Index(codes, name="code", dtype="str")
    return lines.set_axis(index) if lines.shape[1] else pd.DataFrame(index=index)


def _with_known_values(
    lines: pd.DataFrame, inputs: BalanceInputs, uses: Uses, axis: int
) -> pd.DataFrame:
    """Return the lines with the values at which the job fixes some of their cells."""
    known = _margin_part(inputs.known, uses, axis)
    values = np.where(np.isnan(known), lines.to_numpy(dtype=float), known)
    return pd.DataFrame(values, lines.index, lines.columns)


def _margin_part(matrix: NDArray[Any], uses: Uses, axis: int) -> NDArray[Any]:
    """Return the part of a whole table's matrix that lies over one side's lines."""
    height, width = uses.cells.shape
    return matrix[:height, width:] if axis == ROWS else matrix[height:, :width].T
