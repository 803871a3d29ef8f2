"""Take a pair as it was read to its symmetric table, by way of the job's valuation and imports."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from wassily.job.preparation import UseSource
from wassily.job.schema import Derivation, Job
from wassily.readers.accounts.flows import pair_with_flows
from wassily.readers.lists.remarks import Remarks
from wassily.readers.supply_use.derived import derived_table
from wassily.readers.supply_use.layers import read_layers
from wassily.readers.supply_use.parts_of_use import flows_with, found_parts, named_parts
from wassily.readers.supply_use.reading import read_square
from wassily.readers.supply_use.satellites import with_intensities_carried, with_satellites_in_file
from wassily.readers.supply_use.squares import Square
from wassily.readers.supply_use.valuation import at_basic_prices, require_convertible
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Overlay, Part


class Derived(NamedTuple):
    """A symmetric table, and what it was derived from."""

    table: Table
    pair: SupplyUse
    """At basic prices."""
    parts: Mapping[Part, Overlay]
    layer_pins: Sequence[Mapping[str, object]]
    """The locating keys that were found for each of `valuation.layers`."""


def derive(job: Job, pair: SupplyUse, use_at: UseSource, remarks: Remarks) -> Derived:
    """Return the table of a pair. `use_at` names the use table, with the sheet that it is on."""
    pair = pair_with_flows(pair, use_at, job.names_parts)
    parts = named_parts(job, pair.uses, remarks)
    layer_pins: Sequence[Mapping[str, object]] = ()
    if job.valuation is not None:
        require_convertible(pair)
        layers = None
        if job.valuation.layers:
            layers = read_layers(job.valuation.layers, pair, remarks)
            parts = layers.parts | parts
            layer_pins = layers.pins
        pair, domestic = at_basic_prices(pair, layers, parts, use_at, remarks)
        if domestic is not None:
            parts["domestic"] = domestic
    pair = replace(pair, flows=flows_with(parts, pair.flows, use_at, pair.uses, remarks))
    if not (parts or job.balance or job.valuation):
        parts = found_parts(use_at, pair.uses, pair.flows, remarks)
    settings = job.derive or Derivation()
    table = with_intensities_carried(derived_table(pair, settings), pair, job, remarks)
    for at in (settings.vectors, None if job.table is None else job.table.vectors):
        if at is not None:
            table = with_satellites_in_file(table, pair, at, job, remarks)
    return Derived(table, pair, parts, layer_pins)


def derive_from_square(job: Job, square: Square, remarks: Remarks) -> Derived:
    """Return the table of a social accounting matrix, which the job names under `[table]`."""
    at = job.table
    assert at is not None
    pair = read_square(square, at, job.valuation, remarks)
    pair = replace(pair, origin=pair.origin.with_notes(*square.notes))
    derived = derive(job, pair, at.model_copy(update=square.pins), remarks)
    origin = replace(derived.table.origin, pins=square.pins)
    return derived._replace(table=replace(derived.table, origin=origin))
