"""Hide the same cells in every period of a series, and find what else must be held back.

A cell changes little from one year to the next, so a figure that is printed for one period gives
away the one that is hidden in another. And any sum of hidden cells at other prices is one more
equation for them: a column's inputs at two sets of prices can give two hidden cells exactly.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.audit.reproduce import read_by_its_rules
from wassily.errors import InputError
from wassily.export.compiling.auditing import DisclosureError, require_placed
from wassily.export.compiling.figures import inputs_if_needed
from wassily.export.compiling.squares import DOMESTIC, IMPORTED, WHOLE, Axis, Square
from wassily.export.compiling.stand_in import StandIn, stand_in_for
from wassily.job.publishing import Disclosure
from wassily.readers.inputs import Inputs
from wassily.stages.series.members import line_key
from wassily.store.series import MemberRun
from wassily.store.stored import StoredRun
from wassily.tables.confidential import RESIDUAL, ConfidentialCell, cells_to_hide
from wassily.tables.table import Table

_MOST_ROUNDS = 5
"""Each round hides in every period what any has hidden. Two nearly always settle it."""

Place = tuple[Hashable, Hashable]
"""A figure's row and column, by names that are the same in every period."""


@dataclass(frozen=True, eq=False)
class Secrecy:
    """What the confidential cells of a series leave to be published."""

    stand_ins: Mapping[str, StandIn] = field(default_factory=dict)
    """By period, all with the same cells hidden. There are none if that could not be done."""
    obstacle: str = ""
    """Why it could not be done."""
    buyers: frozenset[str] | None = None
    """The sectors with a hidden input, if only flows between sectors are hidden. Otherwise None."""


def secrecy_of(members: Mapping[MemberRun, StoredRun]) -> Secrecy | None:
    """Protect a series, or return None if it has nothing to hide.

    Raises InputError or DisclosureError if one of its tables could not be published by itself.
    """
    secrets = []
    for member, run in members.items():
        inputs = inputs_if_needed(run)
        if inputs is not None:
            cells = cells_to_hide(inputs.confidential)
            require_placed(cells, has_residual=True)
            secrets += [(member.period, cell, inputs.table) for cell in cells]
    if not secrets:
        return None

    tables = {}
    for member, run in members.items():
        if member.is_at_previous_prices:
            continue
        inputs = read_by_its_rules(run)[0]
        placed = [_in_table(cell, source, inputs.table) for _, cell, source in secrets]
        if None in placed:
            return Secrecy(
                obstacle=f"the table for {member.period} lacks a confidential cell's line"
            )
        tables[member.period] = run, _with_cells(inputs, list(filter(None, placed)))
    return _with_one_pattern(tables)


def has_confidential_supply(members: Iterable[StoredRun]) -> bool:
    """Say whether a cell of any supply table is confidential. No package holds such a cell."""
    inputs = filter(None, map(inputs_if_needed, members))
    return any(cell.told_by == "import_shares" for one in inputs for cell in one.confidential)


def _in_table(cell: ConfidentialCell, source: Table, target: Table) -> ConfidentialCell | None:
    """Return a confidential cell at its place in another period's table, if that has one."""
    rows = _positions(cell.rows, _row_names(source), _row_names(target))
    columns = _positions(cell.columns, _column_names(source), _column_names(target))
    if rows is None or columns is None:
        return None
    return replace(cell, rows=rows, columns=columns, has_value=True, is_listed=False, mark="")


def _row_names(table: Table) -> list[Hashable]:
    return [*table.codes, *(("margin", line_key(name)) for name in table.primary_inputs.columns)]


def _column_names(table: Table) -> list[Hashable]:
    return [*table.codes, *(("margin", line_key(name)) for name in table.final_demand.columns)]


def _positions(
    positions: Sequence[int], names: Sequence[Hashable], other_names: Sequence[Hashable]
) -> tuple[int, ...] | None:
    if any(k != RESIDUAL and names[k] not in other_names for k in positions):
        return None
    return tuple(k if k == RESIDUAL else other_names.index(names[k]) for k in positions)


def _with_cells(inputs: Inputs, cells: Sequence[ConfidentialCell]) -> Inputs:
    """Return a period's inputs with these cells confidential too, each once, at its strictest."""
    default = (inputs.job.disclosure or Disclosure()).protection

    def share_of(cell: ConfidentialCell) -> float:
        return default if cell.protection is None else cell.protection

    own = cells_to_hide(inputs.confidential)
    known = {(cell.rows, cell.columns, cell.part): cell for cell in sorted(own, key=share_of)}
    further = []
    for cell in sorted(cells, key=share_of, reverse=True):
        key = cell.rows, cell.columns, cell.part
        if key not in known or (known[key].has_value and share_of(cell) > share_of(known[key])):
            known[key] = cell
            further.append(cell)
    return replace(inputs, confidential=[*own, *further])


def _with_one_pattern(tables: Mapping[str, tuple[StoredRun, Inputs]]) -> Secrecy:
    """Protect each period in turn, starting from all that is hidden so far, until none adds any."""
    hidden: set[Place] = set()
    stand_ins: dict[str, StandIn] = {}
    for _ in range(_MOST_ROUNDS):
        for period, (run, inputs) in tables.items():
            if period in stand_ins and _hidden_cells(stand_ins[period]) == hidden:
                continue
            try:
                stand_ins[period] = stand_in_for(run, inputs, partial(_mask_of, hidden))
            except (InputError, DisclosureError) as error:
                error.args = (f"For {period}: {error}",)
                raise
            hidden |= _hidden_cells(stand_ins[period])
        if all(_hidden_cells(stand_in) == hidden for stand_in in stand_ins.values()):
            return Secrecy(stand_ins, buyers=_buyers_in(stand_ins))
    return Secrecy(obstacle="no one set of cells was found that can be hidden in every period")


def _names_on(axis: Axis) -> list[Hashable]:
    return [
        line.code if line.kind == "sector" else (line.kind, line_key(line.code))
        for line in axis.lines
    ]


def _hidden_cells(stand_in: StandIn) -> set[Place]:
    whole = stand_in.squares[WHOLE]
    rows = _names_on(whole.rows)
    columns = _names_on(whole.columns)
    is_hidden = whole.is_hidden & whole.is_cell & ~whole.is_discrepancy
    return {(rows[i], columns[j]) for i, j in np.argwhere(is_hidden).tolist()}


def _mask_of(places: set[Place], square: Square) -> Mask:
    row_of = {name: k for k, name in enumerate(_names_on(square.rows))}
    column_of = {name: k for k, name in enumerate(_names_on(square.columns))}
    mask = np.zeros(square.figures.shape, dtype=bool)
    for row, column in places:
        if row in row_of and column in column_of:
            mask[row_of[row], column_of[column]] = True
    return mask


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
