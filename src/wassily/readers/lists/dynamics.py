"""Put together the planning problem of `[dynamic]`, for the table's sectors or for its groups."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from wassily.analysis.aggregation import sum_by_group
from wassily.analysis.arrays import Array, ratio
from wassily.analysis.dynamics.capacity import require_solvable
from wassily.analysis.dynamics.changing import change_times
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.system import Term
from wassily.errors import InputError
from wassily.job.dynamic import Dynamic
from wassily.job.location import BySector, Location
from wassily.phrases import count_of, list_of
from wassily.questions import QuestionError
from wassily.readers.lists.by_sector import read_by_sector
from wassily.readers.lists.names import code_book
from wassily.readers.lists.plan_demand import read_demand, steady_demand
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.terms import Entry, check_dates, check_flows, read_entry
from wassily.tables.groups import Grouping, Level, aggregated_table
from wassily.tables.table import Table

Read = TypeVar("Read")
_MIN_UTILISATION = 0.01  # anything less is a share that was divided by 100 once too often


@dataclass(frozen=True, eq=False)
class DynamicInputs:
    """A planning problem."""

    table: Table
    """The table that is planned for: the job's own, or its aggregate."""
    terms: list[Term]
    demand: Demand
    capital_formation: str
    """What became of it in final demand: removed, kept, absent or unknown."""
    unfunded: Array
    """The investment that the terms explain, beyond the table's capital formation."""
    utilisation: Array
    initial: Array | None = None
    """Output at time 0, gross or net as the job says."""
    files: PlanFiles | None = None
    """What the files gave, if the table is still to be balanced or its groups to be found."""


class _Levels:
    """Reads each part by the table's sectors and adds it up, or else by the groups themselves."""

    def __init__(self, table: Table, level: Level | None, remarks: Remarks) -> None:
        self._table = table
        self._level = level
        self._remarks = remarks
        self.planned = table if level is None else aggregated_table(table, level)

    def read(
        self,
        key: str,
        read: Callable[[Table, Remarks], Read],
        add_up: Callable[[Read, Level], Read],
    ) -> Read:
        """Return one part of the problem, for the table that is planned for."""
        if self._level is None:
            return read(self._table, self._remarks)
        remarks_by_sectors = Remarks(self._remarks.is_replay)
        try:
            part = add_up(read(self._table, remarks_by_sectors), self._level)
        except InputError as error:
            return self._read_by_groups(read, error)
        self._remarks.extend(remarks_by_sectors)
        if set(self.planned.codes) & set(self._table.codes):
            with suppress(InputError):
                if not _is_same(part, read(self.planned, Remarks())):
                    self._remarks.doubts.append(
                        f"{key} was read by sectors, but its codes are those of groups too. If "
                        "groups are meant, give them names that no sector has."
                    )
        return part

    def _read_by_groups(
        self, read: Callable[[Table, Remarks], Read], by_sectors: InputError
    ) -> Read:
        try:
            return read(self.planned, self._remarks)
        except InputError as by_groups:
            if str(by_groups) == str(by_sectors) or isinstance(by_groups, QuestionError):
                raise
            if isinstance(by_sectors, QuestionError):
                raise by_sectors from None
            raise InputError(
                f"{by_sectors} Give sectors alone, or groups alone. Against the table of "
                f"groups: {by_groups}"
            ) from None

    def merge_entry(self, entry: Entry, level: Level) -> Entry:
        """Return S C diag(x) S' diag(Sx)^-1 for each term, as for the table's own coefficients."""
        terms = []
        for term in entry.terms:
            by_buying_group = sum_by_group(level.shares, (term.cells * self._table.scale).T).T
            cells = ratio(level.shares[:, term.rows] @ by_buying_group, self.planned.scale, 0)
            rows = np.flatnonzero(cells.any(axis=1))
            terms.append(replace(term, rows=rows, cells=cells[rows]))
        return replace(entry, terms=terms)

    def merge_utilisation(self, shares: Array, level: Level) -> Array:
        """Return each group's output over the capacity of its sectors."""
        return ratio(self.planned.scale, sum_by_group(level.shares, self._table.scale / shares), 1)


def _is_same(first: object, second: object) -> bool:
    first_figures = _figures(first)
    second_figures = _figures(second)
    if first_figures.shape != second_figures.shape:
        return False
    return np.allclose(first_figures, second_figures, atol=0)


def _figures(part: object) -> Array:
    if isinstance(part, Entry):
        return np.concatenate([term.cells.ravel() for term in part.terms])
    if isinstance(part, Demand):
        return part.at(part.knots)
    return np.asarray([] if part is None else part, dtype=float)


def read_dynamic(
    settings: Dynamic,
    table: Table,
    remarks: Remarks,
    grouping: Grouping | None = None,
    will_be_balanced: bool = False,
) -> DynamicInputs:
    """Return the problem. One for groups that are still to be found is read by sectors."""
    files = PlanFiles()
    problem = _pose(settings, files, table, remarks, grouping)
    files.close()
    awaits_groups = settings.aggregated and problem.table.merged_counts is None
    return replace(problem, files=files) if will_be_balanced or awaits_groups else problem


def pose_again(
    problem: DynamicInputs, settings: Dynamic, table: Table, grouping: Grouping | None
) -> DynamicInputs:
    """Return the problem for the table and the groups as they now are. No file is opened."""
    if problem.files is None:
        return problem
    return _pose(settings, problem.files, table, Remarks(is_replay=True), grouping)


def _pose(
    settings: Dynamic, files: PlanFiles, table: Table, remarks: Remarks, grouping: Grouping | None
) -> DynamicInputs:
    if table.kind == "transition":
        raise InputError(
            "[dynamic] needs an input-output table, not a transition matrix. Remove it."
        )
    level = _level(settings, table, grouping)
    levels = _Levels(table, level, remarks)
    entries = []
    for number, capital in enumerate(settings.capital, 1):
        key = f"dynamic.capital (entry {number})"
        read = partial(read_entry, capital, key, settings, files)
        entries.append(levels.read(key, read, levels.merge_entry))
    flows = [
        read_entry(source, f"dynamic.flows (entry {k})", settings, files, table, remarks)
        for k, source in enumerate(settings.flows, 1)
    ]
    check_flows(flows, table)
    entries += flows if level is None else [levels.merge_entry(entry, level) for entry in flows]
    terms = [term for entry in entries for term in entry.terms]
    planned = levels.planned
    demand = levels.read(
        "The demand",
        partial(read_demand, settings, files),
        lambda by_sector, level: by_sector.for_groups(level.shares.toarray()),
    )
    check_dates(terms, planned, remarks)
    if idle := [planned.codes[j] for j in demand.sectors if planned.scale[j] == 0]:
        remarks.doubts.append(
            f"The plan has demand for {list_of(idle)}, with no output in the table. The table has "
            "no inputs for making that, so the plan makes it from nothing. Leave that demand out, "
            "or put it on another product."
        )
    base, treatment, unfunded = steady_demand(settings, planned, entries)
    if settings.method == "capacity" and (level is not None or not settings.aggregated):
        require_solvable(planned.matrix, terms, settings.periods)
        _question_what_is_beyond_horizon(settings, terms, demand, remarks)
    utilisation = levels.read(
        "dynamic.utilisation", partial(_utilisation, settings, files), levels.merge_utilisation
    )
    initial = levels.read("The initial output", partial(_initial, settings, files), _merge_initial)
    return DynamicInputs(
        planned, terms, demand.above(base), treatment, unfunded, utilisation, initial
    )


def _merge_initial(outputs: Array | None, level: Level) -> Array | None:
    return None if outputs is None else sum_by_group(level.shares, outputs)


def _level(settings: Dynamic, table: Table, grouping: Grouping | None) -> Level | None:
    if not settings.aggregated:
        return None
    if table.output is None and grouping is None:
        raise InputError(
            "dynamic.aggregated needs the sectors' output, to weight them by. Give it in "
            "table.vectors."
        )
    if grouping is None or grouping.faults or table.output is None:
        return None
    if settings.aggregated > len(grouping.levels):
        raise InputError(
            f"dynamic.aggregated asks for level {settings.aggregated}, but the groups have "
            f"{count_of(len(grouping.levels), 'level')}. Set it to true for the finest."
        )
    return grouping.levels[settings.aggregated - 1]


def _by_sector(
    given: BySector,
    key: str,
    default: float | None,
    files: PlanFiles,
    table: Table,
    remarks: Remarks,
) -> Array:
    def read(given: BySector, table: Table, remarks: Remarks) -> Array:
        return read_by_sector(given, key, code_book(table), remarks, default, table.origin.left_out)

    if isinstance(given, Location):
        return files.read(key, given, table, read, remarks)
    return read(given, table, remarks)


def _utilisation(settings: Dynamic, files: PlanFiles, table: Table, remarks: Remarks) -> Array:
    key = "dynamic.utilisation"
    shares = _by_sector(settings.utilisation, key, 1.0, files, table, remarks)
    is_wrong = (shares < _MIN_UTILISATION) | (shares > 1)
    if is_wrong.any():
        i = int(is_wrong.argmax())
        whose = "" if isinstance(settings.utilisation, float) else f" for {table.codes[i]}"
        raise InputError(
            f"{key} is {shares[i]:g}{whose}. Give the share of capacity that is in use, from "
            f"{_MIN_UTILISATION} to 1, such as 0.85."
        )
    return shares


def _initial(settings: Dynamic, files: PlanFiles, table: Table, remarks: Remarks) -> Array | None:
    for key in ("initial_output", "initial_net_output"):
        given = getattr(settings, key)
        if given is not None:
            return _by_sector(given, f"dynamic.{key}", None, files, table, remarks)
    return None


def _question_what_is_beyond_horizon(
    settings: Dynamic, terms: list[Term], demand: Demand, remarks: Remarks
) -> None:
    late_changes = [time for time in change_times(terms) if time > settings.periods + 1]
    if late_changes:
        remarks.doubts.append(
            f"The terms change in period {late_changes[0]:g}, and the capacity plan does not "
            "prepare for that. Raise dynamic.periods."
        )
    outside = demand.knots[(demand.knots < 0) | (demand.knots > settings.periods)]
    if not demand.persists and outside.size and demand.extra_at(outside).any():
        remarks.doubts.append(
            f"dynamic.extra_demand runs from time {demand.knots[0]:g} to {demand.knots[-1]:g}, and "
            f"the capacity plan sees only that from 0 to {settings.periods}. Raise "
            "dynamic.periods, or delete the rest."
        )
