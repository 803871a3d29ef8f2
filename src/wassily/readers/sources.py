"""Read a job's table, or derive it from supply and use, with the tables that lie over it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from wassily.errors import InputError
from wassily.job.schema import Derivation, Job, Location, TableSource
from wassily.readers.accounts.flows import pair_with_flows, with_flows
from wassily.readers.accounts.implied import with_implied_output
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import with_satellites
from wassily.readers.long.sparse import read_sparse
from wassily.readers.supply_use.derived import derived_table
from wassily.readers.supply_use.layers import read_layers
from wassily.readers.supply_use.parts_of_use import flows_with, found_parts, named_parts
from wassily.readers.supply_use.reading import read_supply_use
from wassily.readers.supply_use.valuation import at_basic_prices, require_convertible
from wassily.readers.tables import load_table
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Overlay, Part, Uses

Located = TypeVar("Located", bound=Location)


@dataclass(frozen=True, eq=False)
class Source:
    """The symmetric table, and what it was made from."""

    table: Table
    found: dict[str, object]
    """The job's sections, with the layout that was found pinned in them."""
    pair: SupplyUse | None = None
    parts: Mapping[Part, Overlay] = field(default_factory=dict)


def pinned(location: Located, pins: Mapping[str, object]) -> Located:
    """Return the locating keys with what was found. The job's own ranges are kept."""
    kept = {key for key in ("block", "output") if getattr(location, key) is not None}
    return location.model_copy(
        update={key: value for key, value in pins.items() if key not in kept}
    )


def read_source(job: Job, remarks: Remarks, is_current: bool) -> Source:
    """Return the job's table. Unless it `is_current`, it is read as by the first release."""
    if job.table is None:
        source = _derived(job, remarks)
    else:
        source = _symmetric(job, job.table, remarks, is_current)
    for part, overlay in source.parts.items():
        if (at := getattr(job, f"{part}_use")) is not None:
            source.found[f"{part}_use"] = pinned(at, overlay.origin.pins)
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
    if table.kind == "transition":
        _refuse_preparations(job)
        return Source(table, {})
    table = with_satellites(table, at.vectors, remarks)
    if not _preparations(job):
        return Source(table, {})
    parts = named_parts(job, uses := Uses.of(table), remarks)
    flows = flows_with(parts, table.flows, at, uses, remarks)
    return Source(replace(table, flows=flows), {}, parts=parts)


def _preparations(job: Job) -> list[str]:
    keys = ("imported_use", "domestic_use", "total_use", "balance")
    return [key for key in keys if getattr(job, key)]


def _names_parts(job: Job) -> bool:
    return job.imported_use is not None or job.domestic_use is not None


def _refuse_preparations(job: Job) -> None:
    for key in _preparations(job):
        raise InputError(f"[{key}] needs an input-output table, not a transition matrix.")


def _symmetric(job: Job, at: TableSource, remarks: Remarks, is_current: bool) -> Source:
    asked = _preparations(job)
    may_be_sparse = not (job.has_inverse or asked or at.kind == "transition")
    may_be_sparse &= is_current or at.flows != "total"
    table = (read_sparse(at, remarks, is_current) if may_be_sparse else None) or load_table(
        at, remarks, job.balance is not None
    )
    found: dict[str, object] = {"table": pinned(at, table.origin.pins)}
    if table.kind == "transition":
        _refuse_preparations(job)
        return Source(table, found)
    # A plan's demand may leave out the investment that the plan explains, and so give too little.
    if is_current and (
        job.dynamic is None
        or job.dynamic.capital_formation == "remove"
        or "capital_formation" in table.margins.final_demand.roles.values()
    ):
        table = with_implied_output(table)
    table = with_flows(table, at, _names_parts(job))
    has_no_parts = not asked and pinned(at, table.origin.pins).sheet is None
    if has_no_parts or (may_be_sparse and table.origin.is_long):  # its uses may take a copy of it
        return Source(table, found)
    uses = Uses.of(table)
    parts = named_parts(job.model_copy(update=found), uses, remarks)
    table = replace(table, flows=flows_with(parts, table.flows, at, uses, remarks))
    if not (parts or job.balance):
        parts = found_parts(pinned(at, table.origin.pins), uses, table.flows, remarks)
    return Source(table, found, parts=parts)


def _derived(job: Job, remarks: Remarks) -> Source:
    assert job.supply is not None
    assert job.use is not None
    pair = read_supply_use(job.supply, job.use, job.valuation)
    found: dict[str, object] = {key: pinned(getattr(job, key), pair.pins[key]) for key in pair.pins}
    found["derive"] = derivation = job.derive or Derivation()
    pair, at = pair_with_flows(pair, job.use, _names_parts(job)), pinned(job.use, pair.pins["use"])
    parts = named_parts(job, pair.uses, remarks)
    if job.valuation is not None:
        require_convertible(pair)
        sources = job.valuation.layers
        layers = read_layers(sources, pair, remarks) if sources else None
        if layers is not None:
            parts = layers.parts | parts
            own = tuple(map(pinned, sources, layers.pins))
            found["valuation"] = job.valuation.model_copy(update={"layers": own})
        pair, domestic = at_basic_prices(pair, layers, parts, at, remarks)
        if domestic is not None:
            parts["domestic"] = domestic
    pair = replace(pair, flows=flows_with(parts, pair.flows, at, pair.uses, remarks))
    if not (parts or job.balance or job.valuation):
        parts = found_parts(at, pair.uses, pair.flows, remarks)
    return Source(derived_table(pair, derivation, remarks), found, pair, parts)
