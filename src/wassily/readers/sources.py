"""Read a job's table, or derive it from supply and use, with the tables that lie over it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from wassily.errors import InputError
from wassily.job.files import with_settings
from wassily.job.schema import Derivation, Job, Location, TableSource
from wassily.readers.accounts.closed import refuse_open_analyses
from wassily.readers.accounts.flows import with_flows
from wassily.readers.accounts.implied import with_implied_output
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import with_satellites
from wassily.readers.long.sparse import read_sparse
from wassily.readers.physical import load_in_its_units
from wassily.readers.supply_use.balances import Locations
from wassily.readers.supply_use.parts_of_use import PARTS, flows_with, found_parts, named_parts
from wassily.readers.supply_use.reading import read_supply_use
from wassily.readers.supply_use.route import Derived, derive, derive_from_square
from wassily.readers.supply_use.squares import Square
from wassily.readers.tables import load_closed_table, load_table_or_square, refuse_derivation
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Overlay, Part, Uses

Located = TypeVar("Located", bound=Location)


@dataclass(frozen=True, eq=False)
class Source:
    """The symmetric table, and what it was made from."""

    table: Table
    sections: dict[str, object]
    """The job's sections, with the layout that was found pinned in them."""
    pair: SupplyUse | None = None
    parts: Mapping[Part, Overlay] = field(default_factory=dict)


def pinned(location: Located, pins: Mapping[str, object]) -> Located:
    """Return the locating keys with what was found. The job's own ranges are kept."""
    kept = {key for key in ("block", "output") if getattr(location, key) is not None}
    return location.model_copy(
        update={key: value for key, value in pins.items() if key not in kept}
    )


def read_source(job: Job, remarks: Remarks) -> Source:
    """Return the job's table."""
    if job.table is None:
        source = _from_supply_and_use(job, remarks)
    else:
        source = _from_one_file(job, job.table, remarks)
    for part, overlay in source.parts.items():
        at = getattr(job, f"{part}_use")
        if at is not None:
            source.sections[f"{part}_use"] = pinned(at, overlay.origin.pins)
    return source


def given_source(job: Job, table: Table, remarks: Remarks) -> Source:
    """Return a table that has been read already, with what the job lays over it."""
    at = job.table
    assert at is not None
    unset = TableSource(file=at.file, inverse=at.inverse, vectors=at.vectors)
    if late := [key for key, value in at if value != getattr(unset, key)]:
        raise InputError(
            f"The table has been read, so table.{late[0]} comes too late. Give that key to "
            "read_table, or give the table's file in its place."
        )
    refuse_derivation(job)
    if table.is_closed:
        refuse_open_analyses(job)
    if table.is_physical:
        with_settings(job, {"table.physical": True})  # it refuses what would add unlike units
    if table.kind == "transition":
        _refuse_preparations(job)
        return Source(table, {})
    table = with_satellites(table, at.vectors, remarks)
    if not _preparations(job):
        return Source(table, {})
    uses = Uses.of(table)
    parts = named_parts(job, uses, remarks)
    flows = flows_with(parts, table.flows, at, uses, remarks)
    return Source(replace(table, flows=flows), {}, parts=parts)


def _preparations(job: Job) -> list[str]:
    """Return the job's sections that work on the table's uses."""
    sections = [*(f"{part}_use" for part in PARTS), "balance"]
    return [section for section in sections if getattr(job, section)]


def _refuse_preparations(job: Job) -> None:
    if sections := _preparations(job):
        raise InputError(f"[{sections[0]}] needs an input-output table, not a transition matrix.")


def _may_be_sparse(job: Job, at: TableSource, is_current: bool) -> bool:
    if job.has_inverse or _preparations(job) or at.kind == "transition" or at.physical:
        return False
    return is_current or at.flows != "total"


def _from_one_file(job: Job, at: TableSource, remarks: Remarks) -> Source:
    if at.closed:
        closed = load_closed_table(job, at, remarks)
        return Source(closed, {"table": pinned(at, closed.origin.pins)})
    is_current = remarks.rules.infers_output_and_margins
    may_be_sparse = _may_be_sparse(job, at, is_current)
    table: Table | Square | None = None
    if may_be_sparse:
        table = read_sparse(at, remarks, is_current)
    if table is None:
        load = partial(load_table_or_square, may_be_rough=job.balance is not None)
        table = load_in_its_units(load, at, remarks)
    if isinstance(table, Square):
        derived = derive_from_square(job, table, remarks)
        return _derived_source(job, derived, {"table": pinned(at, table.pins)})
    refuse_derivation(job)
    pinned_at = pinned(at, table.origin.pins)
    sections: dict[str, object] = {"table": pinned_at}
    if table.kind == "transition":
        _refuse_preparations(job)
        return Source(table, sections)
    if is_current and _has_whole_demand(job, table):
        table = with_implied_output(table)
    table = with_flows(table, at, job.names_parts)
    has_no_parts = table.is_physical or (not _preparations(job) and pinned_at.sheet is None)
    if has_no_parts or (may_be_sparse and table.origin.is_long):  # its uses may take a copy of it
        return Source(table, sections)
    uses = Uses.of(table)
    parts = named_parts(job.model_copy(update=sections), uses, remarks)
    table = replace(table, flows=flows_with(parts, table.flows, at, uses, remarks))
    if not (parts or job.balance):
        parts = found_parts(pinned_at, uses, table.flows, remarks)
    return Source(table, sections, parts=parts)


def _has_whole_demand(job: Job, table: Table) -> bool:
    """Say whether final demand can give output. A plan's may lack the investment it explains."""
    if job.dynamic is None or job.dynamic.capital_formation == "remove":
        return True
    return "capital_formation" in table.margins.final_demand.roles.values()


def _from_supply_and_use(job: Job, remarks: Remarks) -> Source:
    assert job.supply is not None
    assert job.use is not None
    pair = read_supply_use(Locations(job.supply, job.use), job.valuation, remarks)
    use_at = pinned(job.use, pair.pins["use"])
    sections: dict[str, object] = {"supply": pinned(job.supply, pair.pins["supply"]), "use": use_at}
    return _derived_source(job, derive(job, pair, use_at, remarks), sections)


def _derived_source(job: Job, derived: Derived, sections: dict[str, object]) -> Source:
    sections["derive"] = job.derive or Derivation()
    if job.valuation is not None and job.valuation.layers:
        layers = tuple(map(pinned, job.valuation.layers, derived.layer_pins))
        sections["valuation"] = job.valuation.model_copy(update={"layers": layers})
    return Source(derived.table, sections, derived.pair, derived.parts)
