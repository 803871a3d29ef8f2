"""Tell domestic flows from total ones, by where the accounts put imports."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NEAR
from wassily.errors import InputError
from wassily.job.preparation import UseSource
from wassily.phrases import list_of, shorten
from wassily.readers.lists.names import CodeBook
from wassily.readers.vocabulary import says
from wassily.tables.margins import Margins
from wassily.tables.regions import regions_and_sectors
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Flows, Note, Origin, Table

_NETTED = 0.01  # of all output. Disposals and sales of scrap come to far less in real final uses
_MOSTLY = 0.9  # of a column's size. Imports have a few cells of the other sign, for freight
_WORDS = {
    "domestic": "The flows are domestic",
    "total": "The flows are total, with imports in them",
    "unknown": "It is not known whether the flows include imports",
}


@dataclass(frozen=True, eq=False)
class _Evidence:
    margins: Margins
    output: Array | None
    row_gaps: Array | None
    """None where the rows were not tested."""
    has_regions: bool = False


def with_flows(table: Table, source: UseSource) -> Table:
    """Return a symmetric table that knows its kind of flows."""
    if table.kind == "transition":
        return table
    gaps = None
    if table.output is not None and table.output_summed_from != "rows":
        gaps = table.sales + np.asarray(table.net_final_demand) - table.output
    table = replace(table, margins=_with_roles(table.margins, table.output, source))
    evidence = _Evidence(table.margins, table.output, gaps, regions_and_sectors(table) is not None)
    flows, origin = _told(evidence, source, table.origin)
    return replace(table, flows=flows, origin=origin)


def pair_with_flows(pair: SupplyUse, source: UseSource) -> SupplyUse:
    """Return a pair that knows the kind of flows in its use table."""
    output = pair.supply.sum(axis=1)
    margins = _with_roles(pair.margins, output, source)
    flows, origin = _told(_Evidence(margins, output, pair.gaps(True)), source, pair.origin)
    return replace(pair, margins=margins, flows=flows, origin=origin)


def _with_roles(margins: Margins, output: Array | None, source: UseSource) -> Margins:
    """Give the final uses their roles: inventories, unnamed imports and the job's own words."""
    demand, roles = margins.final_demand.figures, margins.final_demand.roles
    labels = [margins.final_demand.label_of(name) for name in demand.columns]
    for name, label in zip(demand.columns, labels, strict=True):
        is_plain = roles.get(name, "demand") == "demand"
        if says("inventories", name, label):
            roles[name] = "inventories" if is_plain else roles[name]
        elif is_plain and output is not None and len(labels) > 1 and not says("net", name, label):
            is_taken_away = -demand[name].sum() > _MOSTLY * demand[name].abs().sum()
            if is_taken_away and _is_netted(demand[[name]], output):
                roles[name] = "imports"
    book = CodeBook(list(demand.columns), labels)
    for role, names in (("exports", source.exports), ("inventories", source.inventories)):
        if strangers := [name for name in names if not book.has(name)]:
            raise InputError(
                f"{role} names {book.unknown(strangers)}, which is no column of final demand. "
                f"Choose from: {list_of(demand.columns, 30) or 'none'}."
            )
        roles = {name: "demand" if names and own == role else own for name, own in roles.items()}
        roles |= {book.codes[book.find(name) or 0]: role for name in names}
    return replace(margins, final_demand=margins.final_demand.with_roles(roles))


def _is_netted(columns: pd.DataFrame, output: Array) -> bool:
    return bool(-columns.clip(upper=0).sum().sum() > _NETTED * output.sum())


def _told(evidence: _Evidence, source: UseSource, origin: Origin) -> tuple[Flows, Origin]:
    """Return the kind of flows, and the origin with the reason for it."""
    flows, reason = _by_accounts(evidence)
    if source.flows is not None:
        if flows not in ("unknown", source.flows):
            doubt = (
                f'The job sets flows = "{source.flows}", but the accounts show {flows} flows: '
                f"{reason}. Remove the key, unless that is misread."
            )
            origin = replace(origin, doubts=(*origin.doubts, doubt))
        flows, reason = source.flows, "the job says so"
    text, roles = f"{_WORDS[flows]}: {reason}.", evidence.margins.final_demand.roles
    for role in ("exports", "inventories") if flows == "total" else ():
        names = [shorten(name, 40) for name in roles if roles[name] == role]
        text += f" Taken for {role}: {list_of(names, 6, '; ') or 'no final use'}."
    return flows, origin.with_notes(Note("interpreted", text))


def _by_accounts(evidence: _Evidence) -> tuple[Flows, str]:
    margins, output = evidence.margins, evidence.output
    demand, inputs = margins.final_demand.figures, margins.primary_inputs.figures

    def uses(role: str) -> list[str]:
        return [n for n in margins.final_demand.names_with_role(role) if demand[n].any()]

    deducted = uses("imports")

    def named(names: list[str]) -> str:
        demand_labels = [margins.final_demand.line(name).label for name in deducted]
        labels = dict(zip(deducted, demand_labels, strict=True))
        shown = (labels.get(name) or margins.label_of(name) for name in names)
        return list_of((f'"{shorten(label, 40)}"' for label in shown), 3)

    if deducted:
        return "total", f"each row is taken down to output by {named(deducted)}"
    if bought := [n for n in margins.primary_inputs.names_with_role("imports") if inputs[n].any()]:
        return "domestic", f"imported inputs stand apart, in {named(bought)}"
    exports = uses("exports")
    net = [name for name in exports if says("net", name, margins.final_demand.line(name).label)]
    if net or (output is not None and _is_netted(demand[exports], output)):
        return "total", f"{named(net or exports)} is net of imports"
    if evidence.has_regions:
        return "domestic", "each region's products have rows of their own"
    gross = demand.drop(columns=uses("inventories"))
    if output is None or evidence.row_gaps is None or gross.shape[1] < 2:
        return "unknown", "the table has no line of imports, and no final uses to tell by"
    closes = np.median(np.abs(evidence.row_gaps) - NEAR * output) <= 0
    input_lines = map(margins.primary_inputs.line, inputs.columns)
    others = [line.name for line in input_lines if not line.is_value_added and line.role != "taxes"]
    has_room = not inputs.shape[1] or inputs[others].sum().sum() > _NETTED * output.sum()
    if closes and has_room and not _is_netted(gross, output):
        return "domestic", "the rows add up to output with no imports taken away"
    return "unknown", "the table has no line of imports"
