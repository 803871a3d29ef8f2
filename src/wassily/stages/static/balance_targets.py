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
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.balancing import BalanceInputs
from wassily.readers.sums import slack
from wassily.tables.uses import Uses

_NAMES = (("intermediate_sales", "final_demand"), ("intermediate_purchases", "primary_inputs"))
"""For the rows and then the columns, the two totals that add up to output."""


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
    def slack(self) -> Array:
        """How far each target may be moved to make the two sides agree."""
        sizes = np.nan_to_num(np.abs(self.targets))
        return np.asarray(
            np.minimum(self.error, np.where(sizes, sizes / 2, np.inf)) + NOISE / 2 * sizes
        )


def own_sides(
    settings: Balance, inputs: BalanceInputs, uses: Uses, accounts: Accounts | None
) -> tuple[Side, Side]:
    """Return the totals that the table itself gives: output less its margins, or its subtotals."""
    sides = []
    for axis, (codes, output) in enumerate(
        ((uses.products, uses.product_outputs), (uses.industries, uses.outputs))
    ):
        key = _NAMES[axis][1]
        lines = _with_known(
            _complete(getattr(uses.margins, key).figures, list(codes)), inputs, uses, axis
        )
        may_move = (key in settings.adjust) & ~lines.columns.isin(_held(uses, axis))
        targets = output - lines.loc[:, ~may_move].to_numpy(dtype=float).sum(axis=1)
        if not lines.shape[1]:
            targets = _subtotal(accounts, axis, len(codes))
        supplied = uses.cells.shape[1 - axis] * (accounts is not None and len(accounts.blocks) > 1)
        terms = lines.shape[1] + 1 + float(slack(1.0, supplied))
        error = 0.0 if uses.are_coefficients else uses.precision.absolute * terms
        # What a subtraction leaves in a line with no flows is noise, as in the balance gates.
        is_empty = ~uses.cells.any(axis=1 - axis) & ~may_move.any()
        sizes = np.maximum(np.abs(output), np.abs(lines.to_numpy(dtype=float)).sum(axis=1))
        targets = np.where(is_empty & (np.abs(targets) <= NOISE * sizes), 0.0, targets)
        sides.append(Side(list(codes), lines, may_move, output, targets, error))
    if all(np.isnan(side.targets).all() for side in sides):
        raise InputError(
            f"{uses.origin.name} has no final demand and no primary inputs, so it has no totals of "
            "its own to be balanced to. Give them in a file named by totals under [balance]."
        )
    return sides[ROWS], sides[COLUMNS]


def _held(uses: Uses, axis: int) -> list[str]:
    """Return the lines that other accounts settle: imports by product, and taxes on products."""
    margins = uses.margins
    taxes = margins.primary_inputs.names_with_role("taxes")
    return (
        uses.import_columns if axis == ROWS else [n for n in taxes if n not in margins.value_added]
    )


def later_sides(
    totals: pd.DataFrame, inputs: BalanceInputs, uses: Uses, file: str
) -> tuple[Side, Side]:
    """Return a later year's totals. A line that the file says nothing of grows with output."""
    output, codes, sides = totals["output"].to_numpy(), list(uses.products), []
    error = max(precision_of(totals[name].to_numpy()).absolute for name in totals)
    if len(
        born := np.flatnonzero((uses.product_outputs == 0) & (output > 0) & ~uses.cells.any(axis=0))
    ):
        raise InputError(
            f"{list_of(codes[j] for j in born)} has output in {file} and none in "
            f"{uses.origin.name}, so it has no inputs to update. Give it a first estimate of them "
            "in the table."
        )
    for axis, (inner, key) in enumerate(_NAMES):
        lines = _complete(getattr(uses.margins, key).figures, codes).mul(
            ratio(output, uses.product_outputs, 1), axis=0
        )
        given = [
            name for name in lines.columns if name in totals and name not in (key, "value_added")
        ]
        for name in given:  # imports are printed as they are, and held as what is taken away
            is_turned = axis == ROWS and name in uses.import_columns and totals[name].sum() > 0
            lines[name] = totals[name].to_numpy() * (-1 if is_turned else 1)
        stated, lines = lines[given], _with_known(lines, inputs, uses, axis)
        for i, k in np.argwhere((stated != lines[given]).to_numpy())[:1]:
            raise InputError(
                f'"{given[k]}" of {codes[i]} is fixed by [balance], and has another value in '
                f"{file}. Remove one of them."
            )
        is_fixed = _margin(inputs.is_fixed, uses, axis) | lines.columns.isin(given)
        is_set = lines.columns.isin(given)
        whole = _whole(totals, inner, key, file, error)
        if axis == COLUMNS and "value_added" in totals:
            added = list(uses.margins.value_added) if lines.shape[1] else []
            if lines.shape[1] and not added:
                raise InputError(
                    f"{file} gives value_added, and the table has none. Rename it {key}."
                )
            own, amounts = lines.columns.isin(added), totals["value_added"].to_numpy()
            if added:
                lines[added] = _scaled(lines.loc[:, own], amounts, is_fixed[:, own], error, file)
                is_fixed, is_set = is_fixed | own, is_set | own
            elif whole is None:
                whole = amounts
        if whole is not None and not lines.shape[1]:
            lines, is_set = pd.DataFrame({key: whole}, totals.index), np.array([True])
        elif whole is not None:
            lines[:], is_set = _scaled(lines, whole, is_fixed, error, file), is_set | True
        targets = output - lines.loc[:, is_set].to_numpy(dtype=float).sum(axis=1)
        targets = targets if lines.shape[1] else targets * np.nan
        sides.append(Side(codes, lines, ~is_set, output, targets, error * (len(given) + 2)))
    if all(np.isnan(side.targets).all() for side in sides):
        raise InputError(
            f"{file} gives output alone, and the table has no margins to balance with it. Add the "
            "columns intermediate_sales and intermediate_purchases."
        )
    return sides[ROWS], sides[COLUMNS]


def _margin(matrix: NDArray[Any], uses: Uses, axis: int) -> NDArray[Any]:
    """Return the part of a whole table's matrix that lies over one side's lines."""
    height, width = uses.cells.shape
    return matrix[:height, width:] if axis == ROWS else matrix[height:, :width].T


def _complete(lines: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
    for i, k in np.argwhere(~np.isfinite(lines.to_numpy(dtype=float)))[:1]:
        raise InputError(
            f'"{lines.columns[k]}" has no figure for {codes[i]}, and [balance] needs it. Fill it '
            "in, or set marks."
        )
    return (
        lines.set_axis(pd.Index(codes, name="code", dtype="str"))
        if lines.shape[1]
        else (pd.DataFrame(index=pd.Index(codes, name="code", dtype="str")))
    )


def _with_known(lines: pd.DataFrame, inputs: BalanceInputs, uses: Uses, axis: int) -> pd.DataFrame:
    known = _margin(inputs.known, uses, axis)
    values = np.where(np.isnan(known), lines.to_numpy(dtype=float), known)
    return pd.DataFrame(values, lines.index, lines.columns)


def _subtotal(accounts: Accounts | None, axis: int, count: int) -> Array:
    """Return the printed sums of the block alone, if the table has them."""
    for identity in (*accounts.identities, *accounts.rough_totals) if accounts else ():
        is_plain = accounts and dict(identity.parts) == {accounts.blocks[0].sums[axis]: 1}
        if is_plain and identity.total.is_printed and len(identity.total.values) == count:
            return identity.total.values
    return np.full(count, np.nan)


def _whole(totals: pd.DataFrame, inner: str, key: str, file: str, error: float) -> Array | None:
    """Return what one side's lines must add up to, if the file says."""
    if inner not in totals:
        return totals[key].to_numpy() if key in totals else None
    left = totals["output"] - totals[inner]
    gaps = (left - totals.get(key, left)).abs()
    if len(wrong := totals[gaps > 3 * error + NOISE * totals["output"]]):
        cases = (
            f"{code} ({amount(row[inner] + row[key])}, not {amount(row['output'])})"
            for code, row in wrong.iterrows()
        )
        raise InputError(
            f"The totals disagree: in {file}, {inner} and {key} do not add up to output for "
            f"{list_of(cases, 8)}. Correct them."
        )
    return left.to_numpy()


def _scaled(lines: pd.DataFrame, sums: Array, is_fixed: Mask, error: float, file: str) -> Array:
    """Return the lines with each sector's change shared among them by their sizes."""
    values, count = lines.to_numpy(dtype=float), lines.shape[1]
    if count == 1 and not is_fixed.any():
        return sums[:, None]
    allowed = error * (count + 2) + NOISE * np.abs(sums)
    is_wrong = is_fixed.all(axis=1) & (np.abs(values.sum(axis=1) - sums) > allowed)
    if is_wrong.any():
        cases = (
            f"{lines.index[i]} ({amount(values[i].sum())}, not {amount(sums[i])})"
            for i in np.flatnonzero(is_wrong).tolist()
        )
        raise InputError(
            f"The totals disagree: in {file}, {list_of(lines.columns, 6)} do not add up to their "
            f"total for {list_of(cases, 8)}. Correct them."
        )
    totals = Totals(
        np.append(sums, [np.nan] * count),
        np.append(allowed, [0] * count),
        [*(f"{code} of {list_of(lines.columns, 3)}" for code in lines.index), *lines.columns],
        len(sums),
        f"Correct {file}, or give those lines in it, each under its own name.",
    )
    return balance_array(values, totals, "least_squares", is_fixed)
