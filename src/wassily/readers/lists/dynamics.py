"""Put together the planning problem of `[dynamic]`, for the table's sectors or for its groups."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from wassily.analysis.aggregation import sum_by_group
from wassily.analysis.arrays import Array, dense, ratio
from wassily.analysis.dynamics.capacity import require_solvable
from wassily.analysis.dynamics.changing import change_times
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.system import System, Term
from wassily.errors import InputError
from wassily.job.dynamic import CapitalSource, Dynamic
from wassily.job.location import BySector, Location
from wassily.job.schema import Job
from wassily.phrases import count_of, list_of
from wassily.questions import QuestionError
from wassily.readers.lists.by_sector import read_by_sector
from wassily.readers.lists.capital import CapitalReader
from wassily.readers.lists.names import code_book
from wassily.readers.lists.plan_demand import read_demand, steady_demand
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.plan_tables import PlanTables
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.terms import Entry, check_dates, check_flows, read_flows, with_cells
from wassily.rules import TODAYS_RULES, Rules
from wassily.tables.groups import Grouping, Level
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
    is_domestic_part: bool = False
    """Whether the job's table includes imports, which the plan leaves out."""
    files: PlanFiles | None = None
    """What the files gave, if the problem depends on what the run has yet to work out."""
    rules: Rules = TODAYS_RULES

    def base_year_output(self, system: System) -> Array:
        """Return the output of the table's own year, from which the plan's capacity starts.

        It is the steady output at the terms' own growth. No scenario changes it.
        """
        demand = self.demand
        if not self.rules.plans_from_base_year:
            return system.steady_output(demand.growth, demand.steady_at(0))
        if demand.persists and self.table.output is not None:  # a whole path is a scenario too
            return self.table.output
        return system.base_year_output(demand.steady_at(0))

    @property
    def has_programme(self) -> bool:
        """Whether there is extra demand, whose effect can be given."""
        return bool(self.demand.sectors.size) and not self.demand.persists

    def without_programme(self) -> "DynamicInputs":
        """Return the same problem with no extra demand."""
        demand = self.demand
        return replace(self, demand=Demand(demand.base, demand.growth, demand.discrete, {}))


class _Levels:
    """Reads each part by the table's sectors and adds it up, or else by the groups themselves."""

    def __init__(self, sectors: PlanTables, level: Level | None, remarks: Remarks) -> None:
        self._sectors = sectors
        self._level = level
        self._remarks = remarks
        self._groups = sectors if level is None else sectors.for_groups(level)
        self.planned = self._groups.planned

    def read(
        self,
        key: str,
        read: Callable[[PlanTables, Remarks], Read],
        add_up: Callable[[Read, Level], Read],
    ) -> Read:
        """Return one part of the problem, for the table that is planned for."""
        if self._level is None:
            return read(self._sectors, self._remarks)
        remarks_by_sectors = Remarks(self._remarks.is_replay, self._remarks.rules)
        try:
            part = add_up(read(self._sectors, remarks_by_sectors), self._level)
        except InputError as error:
            return self._read_by_groups(read, error)
        self._remarks.extend(remarks_by_sectors)
        if set(self.planned.codes) & set(self._sectors.table.codes):
            with suppress(InputError):
                if not _is_same(part, read(self._groups, Remarks())):
                    self._remarks.doubts.append(
                        f"{key} was read by sectors, but its codes are those of groups too. If "
                        "groups are meant, give them names that no sector has."
                    )
        return part

    def _read_by_groups(
        self, read: Callable[[PlanTables, Remarks], Read], by_sectors: InputError
    ) -> Read:
        try:
            return read(self._groups, self._remarks)
        except InputError as by_groups:
            if str(by_groups) == str(by_sectors) or isinstance(by_groups, QuestionError):
                raise
            if isinstance(by_sectors, QuestionError):
                raise by_sectors from None
            raise InputError(
                f"{by_sectors} Give sectors alone, or groups alone. Against the table of "
                f"groups: {by_groups}"
            ) from None

    def read_capital(self, key: str, source: CapitalSource, reader: CapitalReader) -> Entry:
        """Return an entry of capital. One that names no file and no code is always by sectors."""
        if self._level is not None and source.file is None and not (source.rows or source.columns):
            return self.merge_entry(reader.read(self._sectors, self._remarks), self._level)
        return self.read(key, reader.read, self.merge_entry)

    def merge_entry(self, entry: Entry, level: Level) -> Entry:
        """Return S C diag(x) S' diag(Sx)^-1 for each term, as for the table's own coefficients."""
        weights = level.weights_in(self._sectors.table)
        group_weights = sum_by_group(level.shares, weights)
        terms = []
        for term in entry.terms:
            by_buying_group = sum_by_group(level.shares, (term.cells * weights).T).T
            cells = ratio(level.shares[:, term.rows] @ by_buying_group, group_weights, 0)
            terms.append(with_cells(replace(term, mixes=None), np.arange(len(cells)), cells))
        return replace(entry, terms=terms)

    def merge_utilisation(self, shares: Array, level: Level) -> Array:
        """Return each group's output over the capacity of its sectors."""
        output = level.weights_in(self._sectors.table)
        capacity = sum_by_group(level.shares, output / shares)
        return ratio(sum_by_group(level.shares, output), capacity, 1)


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
    job: Job, tables: PlanTables, grouping: Grouping | None, remarks: Remarks
) -> DynamicInputs:
    """Return the problem. One for groups that are still to be found is read by sectors."""
    settings = job.dynamic
    assert settings is not None
    table = tables.table
    _refuse_what_the_table_cannot_give(settings, table)
    if settings.aggregated and job.aggregation is None:
        raise InputError("dynamic.aggregated needs groups, and --full found none. Remove that key.")
    files = PlanFiles()
    problem = _pose(settings, files, tables, remarks, grouping)
    files.close()
    awaits_groups = settings.aggregated and (grouping is None or table.output is None)
    awaits_imports = table.flows == "total" and wants_domestic_flows(settings, remarks.rules)
    if job.balance is not None or awaits_groups or awaits_imports:
        return replace(problem, files=files)
    return problem


def wants_domestic_flows(settings: Dynamic, rules: Rules) -> bool:
    """Say whether a plan is to leave out any imports that its table includes."""
    return settings.basis == "domestic" and rules.plans_on_domestic_flows


def pose_again(
    problem: DynamicInputs,
    settings: Dynamic,
    tables: PlanTables,
    grouping: Grouping | None,
) -> DynamicInputs:
    """Return the problem for the tables and the groups as they now are. No file is opened."""
    if problem.files is None:
        return problem
    remarks = Remarks(is_replay=True, rules=problem.rules)
    return _pose(settings, problem.files, tables, remarks, grouping)


def _refuse_what_the_table_cannot_give(settings: Dynamic, table: Table) -> None:
    if table.kind == "transition":
        raise InputError(
            "[dynamic] needs an input-output table, not a transition matrix. Remove it."
        )
    if settings.basis == "total" and table.flows == "domestic":
        raise InputError(
            f'dynamic.basis is "total", but the flows of {table.origin.name} are domestic. Remove '
            "that key, or give the table of total flows."
        )
    if table.is_physical and settings.method == "capacity":
        raise InputError(
            'method = "capacity" makes the sum of all shortfalls least, and those of a physical '
            "table have unlike units. Remove dynamic.method, for the bounded plan."
        )
    if table.is_physical and settings.has_estimated_capital:
        raise InputError(
            "An estimate of capital adds up the products in capital formation, and those of a "
            "physical table have unlike units. Give a matrix of capital instead, in a file."
        )


def _pose(
    settings: Dynamic,
    files: PlanFiles,
    tables: PlanTables,
    remarks: Remarks,
    grouping: Grouping | None,
) -> DynamicInputs:
    level = _level(settings, grouping)
    levels = _Levels(tables, level, remarks)
    entries = []
    for number, capital in enumerate(settings.capital, 1):
        key = f"dynamic.capital (entry {number})"
        entries.append(
            levels.read_capital(key, capital, CapitalReader(capital, key, settings, files))
        )
    flows = [
        read_flows(source, f"dynamic.flows (entry {k})", settings, files, tables.table, remarks)
        for k, source in enumerate(settings.flows, 1)
    ]
    check_flows(flows, tables.table)
    flows = [_domestic_flows(entry, tables) for entry in flows]
    entries += flows if level is None else [levels.merge_entry(entry, level) for entry in flows]
    terms = [term for entry in entries for term in entry.terms]
    planned = levels.planned
    demand = levels.read(
        "The demand",
        lambda tables, remarks: read_demand(settings, files, tables.table, remarks),
        lambda by_sector, level: by_sector.for_groups(level.shares.toarray()),
    )
    check_dates(terms, planned, remarks)
    if idle := [planned.codes[j] for j in demand.sectors if planned.scale[j] == 0]:
        remarks.doubts.append(
            f"The plan has demand for {list_of(idle)}, with no output in the table. The table has "
            "no inputs for making that, so the plan makes it from nothing. Leave that demand out, "
            "or put it on another product."
        )
    base, treatment, unfunded = steady_demand(settings, planned, terms)
    if settings.method == "capacity" and (level is not None or not settings.aggregated):
        require_solvable(planned.matrix, terms, settings.periods)
        _question_what_is_beyond_horizon(settings, terms, demand, remarks)
    utilisation = levels.read(
        "dynamic.utilisation", partial(_utilisation, settings, files), levels.merge_utilisation
    )
    initial = levels.read("The initial output", partial(_initial, settings, files), _merge_initial)
    return DynamicInputs(
        planned,
        terms,
        demand.above(base),
        treatment,
        unfunded,
        utilisation,
        initial,
        is_domestic_part=tables.domestic is not None,
        rules=remarks.rules,
    )


def _domestic_flows(entry: Entry, tables: PlanTables) -> Entry:
    """Return terms of A with each cell's domestic share. A cell that A lacks has its row's."""
    if tables.domestic is None:
        return entry
    total = tables.table
    row_shares = ratio(tables.domestic.sales, total.sales, 1)
    terms = []
    for term in entry.terms:
        whole = dense(total.matrix[term.rows, :])
        domestic = dense(tables.domestic.matrix[term.rows, :])
        shares = np.where(whole != 0, ratio(domestic, whole, 0), row_shares[term.rows, None])
        terms.append(with_cells(term, term.rows, shares * term.cells))
    return replace(entry, terms=terms)


def _merge_initial(outputs: Array | None, level: Level) -> Array | None:
    return None if outputs is None else sum_by_group(level.shares, outputs)


def _level(settings: Dynamic, grouping: Grouping | None) -> Level | None:
    if not settings.aggregated or grouping is None or grouping.faults:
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
    def read() -> Array:
        return read_by_sector(given, key, code_book(table), remarks, default, table.origin.left_out)

    if isinstance(given, Location):
        return files.read(key, given, table.codes, read)
    return read()


def _utilisation(
    settings: Dynamic, files: PlanFiles, tables: PlanTables, remarks: Remarks
) -> Array:
    table = tables.table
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


def _initial(
    settings: Dynamic, files: PlanFiles, tables: PlanTables, remarks: Remarks
) -> Array | None:
    for key in ("initial_output", "initial_net_output"):
        given = getattr(settings, key)
        if given is not None:
            return _by_sector(given, f"dynamic.{key}", None, files, tables.table, remarks)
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
