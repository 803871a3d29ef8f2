"""Hide the same cells in every period of a series, and find what else must be held back.

A cell changes little from one year to the next, so a figure that is printed for one period gives
away the one that is hidden in another. And any sum of hidden cells at other prices is one more
equation for them: a column's inputs at two sets of prices can give two hidden cells exactly.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import permutations

import numpy as np

from wassily.audit.reproduce import read_by_its_rules
from wassily.errors import InputError
from wassily.export.compiling.auditing import DisclosureError, require_placed
from wassily.export.compiling.figures import inputs_if_needed
from wassily.export.compiling.protection import PartInSeries
from wassily.export.compiling.squares import DOMESTIC, IMPORTED, WHOLE, Axis, Square
from wassily.export.compiling.stand_in import StandIn, stand_in_for
from wassily.job.publishing import Disclosure
from wassily.phrases import list_of
from wassily.readers.inputs import Inputs
from wassily.report.view import View
from wassily.stages.series.members import line_key
from wassily.stages.series.steps import codes_with_moved_labels
from wassily.store.series import MemberRun
from wassily.store.stored import StoredRun
from wassily.tables.confidential import RESIDUAL, ConfidentialCell, cells_to_hide
from wassily.tables.table import Table

_MOST_ROUNDS = 5
"""Each round hides in every period what any has hidden. Two nearly always settle it."""

Place = tuple[str, str]
"""A cell's or a subtotal's row and column, by names that are the same in every period."""


@dataclass(frozen=True, eq=False)
class Secrecy:
    """What the confidential cells of a series leave to be published."""

    stand_ins: Mapping[str, StandIn] = field(default_factory=dict)
    """By period, all with the same cells hidden. There are none if that could not be done."""
    obstacle: str = ""
    """Why it could not be done."""
    hidden: frozenset[Place] = frozenset()
    buyers: frozenset[str] | None = None
    """The sectors with a hidden input, if only flows between sectors are hidden. Otherwise None."""

    @property
    def leaves_only_output(self) -> bool:
        """Whether any other total may be hidden, or else there was an obstacle."""
        return self.buyers is None


def secrecy_of(members: Mapping[MemberRun, StoredRun], hidden_before: Set[Place]) -> Secrecy | None:
    """Protect a series, or return None if it has nothing to hide.

    `hidden_before` are the cells that its earlier editions hid. They stay hidden, since the cells
    that those editions printed would otherwise give the secrets away by subtraction.

    Raises InputError or DisclosureError if one of its tables could not be published by itself.
    """
    secrets: dict[Hashable, tuple[ConfidentialCell, Table]] = {}
    for run in members.values():
        inputs = inputs_if_needed(run)
        if inputs is not None:
            cells = cells_to_hide(inputs.confidential)
            require_placed(cells, has_residual=True)
            lines = tuple(_row_names(inputs.table)), tuple(_column_names(inputs.table))
            for cell in cells:  # one that the job lists comes again in every period
                key = lines, cell.rows, cell.columns, cell.part, cell.protection
                secrets.setdefault(key, (cell, inputs.table))
    if not (secrets or hidden_before):
        return None

    current = {one.period: run for one, run in members.items() if not one.is_at_previous_prices}
    unsteady = _unsteady_sectors(current.values())
    tables = {}
    for period, run in current.items():
        inputs = read_by_its_rules(run)[0]
        placed = [_in_table(cell, source, inputs.table) for cell, source in secrets.values()]
        if None in placed:
            return Secrecy(obstacle=f"the table for {period} lacks a confidential cell's line")
        tables[period] = run, _with_cells(inputs, list(filter(None, placed)))
    return _with_one_pattern(tables, hidden_before, unsteady)


def results_that_tell(members: Iterable[StoredRun]) -> set[str]:
    """Return the results that would give away a secret of any period that no table prints."""
    inputs = filter(None, map(inputs_if_needed, members))
    return {cell.told_by for one in inputs for cell in one.confidential if cell.told_by}


def _unsteady_sectors(runs: Iterable[StoredRun]) -> set[str]:
    """Return the codes that some period lacks, or whose label stands at another code in one."""
    by_period = map(dict, {tuple(View(run).labels.items()) for run in runs})
    unsteady: set[str] = set()
    for labels, others in permutations(by_period, 2):
        unsteady |= labels.keys() - others.keys()
        unsteady |= set(codes_with_moved_labels(labels, others))
    return unsteady


def _in_table(cell: ConfidentialCell, source: Table, target: Table) -> ConfidentialCell | None:
    """Return a confidential cell at its place in another period's table, if that has one."""
    rows = _positions(cell.rows, _row_names(source), _row_names(target))
    columns = _positions(cell.columns, _column_names(source), _column_names(target))
    if rows is None or columns is None:
        return None
    return replace(cell, rows=rows, columns=columns, has_value=True, is_listed=False, mark="")


def _row_names(table: Table) -> list[str]:
    return [*table.codes, *map(_name_of_margin, table.primary_inputs.columns)]


def _column_names(table: Table) -> list[str]:
    return [*table.codes, *map(_name_of_margin, table.final_demand.columns)]


def _positions(
    positions: Sequence[int], names: Sequence[str], other_names: Sequence[str]
) -> tuple[int, ...] | None:
    if any(k != RESIDUAL and names[k] not in other_names for k in positions):
        return None
    return tuple(k if k == RESIDUAL else other_names.index(names[k]) for k in positions)


def _with_cells(inputs: Inputs, cells: Sequence[ConfidentialCell]) -> Inputs:
    """Return a period's inputs with these cells confidential too, unless they are already."""
    default = (inputs.job.disclosure or Disclosure()).protection

    def share_of(cell: ConfidentialCell) -> float:
        return default if cell.protection is None else cell.protection

    confidential = cells_to_hide(inputs.confidential)
    for cell in cells:
        is_covered = any(
            (other.rows, other.columns, other.part) == (cell.rows, cell.columns, cell.part)
            and (share_of(other) >= share_of(cell) or not other.has_value)
            for other in confidential
        )
        if not is_covered:
            confidential.append(cell)
    return replace(inputs, confidential=confidential)


def _with_one_pattern(
    tables: Mapping[str, tuple[StoredRun, Inputs]], hidden_before: Set[Place], unsteady: Set[str]
) -> Secrecy:
    """Protect each period in turn, starting from all that is hidden so far, until none adds any."""
    hidden = set(hidden_before)
    stand_ins: dict[str, StandIn] = {}
    for _ in range(_MOST_ROUNDS):
        for period, (run, inputs) in tables.items():
            if period in stand_ins and _hidden_places(stand_ins[period]) == hidden:
                continue
            try:
                stand_ins[period] = stand_in_for(run, inputs, partial(_part_of, hidden, unsteady))
            except (InputError, DisclosureError) as error:
                error.args = (f"For {period}: {error}",)
                raise
            hidden |= _hidden_places(stand_ins[period])
        if changing := sorted(unsteady & {name for place in hidden for name in place}):
            codes = list_of(changing)
            return Secrecy(
                obstacle=f"cells of {codes} must be hidden, and not every period has them"
            )
        if all(_hidden_places(stand_in) == hidden for stand_in in stand_ins.values()):
            return Secrecy(stand_ins, hidden=frozenset(hidden), buyers=_buyers_in(stand_ins))
    return Secrecy(obstacle="no one set of cells was found that can be hidden in every period")


def _names_on(axis: Axis) -> list[str]:
    names = []
    for line in axis.lines:
        if line.kind == "sector":
            names.append(line.code)
        elif line.kind == "total":  # it may have no code, and its label is wassily's own
            names.append(f"<total> {line.label}")
        else:
            names.append(_name_of_margin(line.code))
    return names


def _name_of_margin(name: str) -> str:
    return f"<margin> {line_key(name)}"


def _hidden_places(stand_in: StandIn) -> set[Place]:
    whole = stand_in.squares[WHOLE]
    rows = _names_on(whole.rows)
    columns = _names_on(whole.columns)
    is_hidden = whole.is_hidden & ~whole.is_discrepancy
    return {(rows[i], columns[j]) for i, j in np.argwhere(is_hidden).tolist()}


def _part_of(hidden: Set[Place], unsteady: Set[str], square: Square) -> PartInSeries:
    """Return what the series asks of a period's square.

    Its margins are spared, so that value added, final uses and GDP can still be shown. So are the
    sectors that change, whose cells another period would print under another code.
    """
    row_of = {name: k for k, name in enumerate(_names_on(square.rows))}
    column_of = {name: k for k, name in enumerate(_names_on(square.columns))}
    is_hidden = np.zeros(square.figures.shape, dtype=bool)
    for row, column in hidden:
        if row in row_of and column in column_of:
            is_hidden[row_of[row], column_of[column]] = True
    steady = [k for k, code in enumerate(square.table.codes) if code not in unsteady]
    is_spared = np.ones(square.figures.shape, dtype=bool)
    is_spared[np.ix_(steady, steady)] = False
    return PartInSeries(is_hidden, is_spared)


def _buyers_in(stand_ins: Mapping[str, StandIn]) -> frozenset[str] | None:
    """Return the sectors with a hidden input; None, if any total or margin is hidden too."""
    buyers: set[str] = set()
    for stand_in in stand_ins.values():
        whole = stand_in.squares[WHOLE]
        count = len(whole.table.codes)
        if whole.is_hidden[count:].any() or whole.is_hidden[:, count:].any():
            return None
        for pattern in (WHOLE, DOMESTIC, IMPORTED):
            if pattern in stand_in.squares:
                has_hidden = stand_in.squares[pattern].is_hidden[:, :count].any(axis=0)
                buyers |= {whole.table.codes[k] for k in np.flatnonzero(has_hidden).tolist()}
    return frozenset(buyers)
