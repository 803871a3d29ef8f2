"""Tell domestic flows from total ones, by where the accounts put imports."""

from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NEAR
from wassily.job.preparation import UseSource
from wassily.phrases import list_of, shorten
from wassily.readers.accounts.final_uses import (
    MATERIAL_SHARE,
    Doubt,
    doubts_about_exports,
    has_large_deductions,
    is_adjustment,
    with_adjustments,
    with_roles,
)
from wassily.readers.vocabulary import says
from wassily.tables.margins import Margin, Margins
from wassily.tables.regions import regions_and_sectors
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Flows, Note, Origin, Table

_STATEMENTS = {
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
    is_physical: bool = False


def with_flows(table: Table, source: UseSource, has_parts: bool = False) -> Table:
    """Return a symmetric table that knows its kind of flows.

    `has_parts` says that the job names its imported or domestic part, so that none is estimated.
    """
    if table.kind == "transition":
        return table
    if table.is_physical:
        return _physical_with_flows(table, source)
    gaps = None
    if table.output is not None and table.output_summed_from != "rows":
        gaps = table.sales + np.asarray(table.net_final_demand) - table.output
    halves = regions_and_sectors(table)
    regions = [] if halves is None else list(dict.fromkeys(halves[0]))
    margins = with_adjustments(table.margins, source)
    margins, doubts = with_roles(margins, table.output, source, regions)
    evidence = _Evidence(margins, table.output, gaps, has_regions=bool(regions))
    flows, origin = _decide(evidence, source, table.origin, doubts, has_parts)
    return replace(table, margins=margins, flows=flows, origin=origin)


def _physical_with_flows(table: Table, source: UseSource) -> Table:
    """Go by a physical table's lines of imports alone. The other signs compare rows in size."""
    has_regions = regions_and_sectors(table) is not None
    evidence = _Evidence(table.margins, None, None, has_regions, is_physical=True)
    flows, origin = _decide(evidence, source, table.origin, [], has_parts=False)
    return replace(table, flows=flows, origin=origin)


def pair_with_flows(pair: SupplyUse, source: UseSource, has_parts: bool = False) -> SupplyUse:
    """Return a pair that knows the kind of flows in its use table."""
    output = pair.supply.sum(axis=1)
    margins, doubts = with_roles(pair.margins, output, source)
    evidence = _Evidence(margins, output, pair.gaps(True))
    flows, origin = _decide(evidence, source, pair.origin, doubts, has_parts)
    return replace(pair, margins=margins, flows=flows, origin=origin)


def _decide(
    evidence: _Evidence, source: UseSource, origin: Origin, doubts: list[Doubt], has_parts: bool
) -> tuple[Flows, Origin]:
    """Return the kind of flows, and the origin with the reason for it and the doubts."""
    flows, reason = _flows_by_accounts(evidence)
    if source.flows is not None:
        if flows not in ("unknown", source.flows):
            text = (
                f'The job sets flows = "{source.flows}", but the accounts show {flows} flows: '
                f"{reason}. Remove the key, unless that is misread."
            )
            doubts = [*doubts, Doubt(text, [])]
        flows = source.flows
        reason = "the job says so"

    text = f"{_STATEMENTS[flows]}: {reason}."
    demand = evidence.margins.final_demand
    if flows == "total":
        text += _describe_roles(demand)
        is_estimated = _filled(demand, "imports") and not has_parts
        if is_estimated and evidence.output is not None and not evidence.has_regions:
            doubts = [*doubts, *doubts_about_exports(demand, evidence.output, source)]
    origin = replace(
        origin,
        doubts=(*origin.doubts, *(doubt.text for doubt in doubts)),
        answers=(*origin.answers, *(answer for doubt in doubts for answer in doubt.answers)),
    )
    return flows, origin.with_notes(Note("interpreted", text))


def _describe_roles(demand: Margin) -> str:
    exports = demand.names_with_role("exports")
    names_by_role = {"exports": exports, "inventories": demand.names_with_role("inventories")}
    re_exports = [name for name in exports if demand.line(name).is_re_export]
    if re_exports:
        names_by_role["re-exports"] = re_exports
    text = ""
    for role, names in names_by_role.items():
        shown = list_of((shorten(name, 40) for name in names), 6, "; ")
        text += f" Taken for {role}: {shown or 'no final use'}."
    return text


def _filled(margin: Margin, role: str) -> list[str]:
    """Return the lines of a role that have any figure but zero."""
    return [name for name in margin.names_with_role(role) if margin.figures[name].any()]


def _quoted(margin: Margin, names: list[str]) -> str:
    return list_of((f'"{shorten(margin.label_of(name), 40)}"' for name in names), 3)


def _flows_by_accounts(evidence: _Evidence) -> tuple[Flows, str]:
    """Return the kind of flows that the accounts show, and the reason."""
    demand = evidence.margins.final_demand
    inputs = evidence.margins.primary_inputs
    output = evidence.output
    if imports := _filled(demand, "imports"):
        return "total", f"each row is taken down to output by {_quoted(demand, imports)}"
    if imported_inputs := _filled(inputs, "imports"):
        return "domestic", f"imported inputs stand apart, in {_quoted(inputs, imported_inputs)}"

    exports = _filled(demand, "exports")
    net_exports = [name for name in exports if says("net", name, demand.line(name).label)]
    if net_exports:
        return "total", f"{_quoted(demand, net_exports)} is net of imports"
    if output is not None and has_large_deductions(demand.figures[exports], output):
        return "total", f"{_quoted(demand, exports)} is net of imports"
    if evidence.has_regions:
        return "domestic", "each region's products have rows of their own"
    if evidence.is_physical:
        return "unknown", "the table has no line of imports"

    gross_uses = [
        line.name
        for line in map(demand.line, demand.names)
        if line.role != "inventories" and not is_adjustment(line)
    ]
    if output is None or evidence.row_gaps is None or len(gross_uses) < 2:
        return "unknown", "the table has no line of imports, and no final uses to tell by"
    rows_close = np.median(np.abs(evidence.row_gaps) - NEAR * output) <= 0
    is_gross = not has_large_deductions(demand.figures[gross_uses], output)
    if rows_close and is_gross and _has_room_for_imports(inputs, output):
        return "domestic", "the rows add up to output with no imports taken away"
    return "unknown", "the table has no line of imports"


def _has_room_for_imports(inputs: Margin, output: Array) -> bool:
    """Say whether value added and taxes leave a part of the columns for imported inputs."""
    if not inputs.names:
        return True
    lines = map(inputs.line, inputs.names)
    others = [line.name for line in lines if not line.is_value_added and line.role != "taxes"]
    return bool(inputs.figures[others].sum().sum() > MATERIAL_SHARE * output.sum())
