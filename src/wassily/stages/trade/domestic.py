"""Check a table against its parts, and solve the domestic part of a total one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import ratio, square_frame
from wassily.gates import cells, imports
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.readers.supply_use.derived import rederived_table
from wassily.stages.economy import Economy, economy_of
from wassily.stages.findings import Findings, without_unlike_units
from wassily.stages.frames import long_lines, table_frames
from wassily.stages.stage import stage
from wassily.stages.static.invert import inverse_results, multiplier_results, solve_economy
from wassily.stages.static.screen import measure_viability
from wassily.stages.trade.split import Split
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Overlay, Part, Uses

Parts = Mapping[Part, Overlay]


@stage(
    "imports",
    doing="separating the imports",
    applies=lambda inputs: inputs.table.flows == "total" or bool(inputs.parts),
    needs=["job", "parts"],
    may_use=["screened", "economy", "supply_use"],
    gives_unless_blocked=["domestic", "domestic_uses", "import_results"],
    judged_with_next=True,
)
def split_imports(
    job: Job,
    parts: Parts,
    screened: Economy | None,
    economy: Economy | None,
    supply_use: SupplyUse | None,
) -> Findings:
    """Gate the imported and domestic parts of a table, and solve a total table's domestic part."""
    if screened is None or not screened.has_all_numbers:
        return Findings()
    table = screened.table
    if table.is_physical:
        reason = "Each row has its own unit, so a sector's imported inputs cannot be added up."
        skipped = Findings(measurements=[Skipped("domestic_split", reason)])
        return skipped + without_unlike_units("the domestic results")
    pair = None if job.is_update else supply_use  # that of an update is of an earlier year
    uses = Uses.of(table) if pair is None else pair.uses
    findings = Findings(measurements=_measure_parts(uses, table, parts, pair))
    named_parts = {part: overlay for part, overlay in parts.items() if overlay.is_named}
    if table.flows != "total":
        if named_parts:
            frames = _imports_of_domestic_table(job, table, uses, named_parts, pair)
            findings += Findings(frames, given={"import_results": frames})
        return findings

    findings += Findings(measurements=[imports.domestic_split(uses, bool(named_parts))])
    if economy is None or not (named_parts or uses.imports.any()):
        return findings
    split = Split.exact(uses, named_parts) if named_parts else Split.estimate(uses)
    domestic = split.table(table, pair, job.derive)
    frames = {"import_shares": _import_shares(split)}
    if pair is not None:
        domestic_use = split.domestic_use
        domestic_uses = replace(uses, cells=split.cells, margins=split.margins(pair.margins))
        findings += Findings(given={"domestic_uses": domestic_uses})
        frames["domestic_use"] = uses.to_frame(domestic_use)
        frames["imported_use"] = uses.to_frame(uses.values - domestic_use)
    if pair is not None or named_parts or job.balance:
        frames |= table_frames(domestic, "domestic_")
        frames |= _imported_frames(table, domestic, uses)
    figures = {"domestic_split": "exact" if split.is_exact else "estimate"}
    return findings + Findings(frames, figures) + _solve_domestic(job, domestic, split)


def _measure_parts(
    uses: Uses, table: Table, parts: Parts, pair: SupplyUse | None
) -> list[Measurement | Skipped]:
    if not parts:
        return []
    flows = table.flows
    if flows == "unknown":  # parts that were found show which it is
        flows = "total" if "domestic" in parts else "domestic"
    ceiling = None
    if pair is not None and pair.revaluation is not None and pair.revaluation.is_estimate:
        ceiling = pair.revaluation.printed.values + pair.revaluation.margins_supplied
    measurements: list[Measurement | Skipped] = [
        imports.import_balance(uses, flows, parts),
        imports.import_bounds(uses, flows, parts, ceiling),
    ]
    # A matrix that was only found may be on another footing, unless all three tables add up.
    only_warns = len(parts) == 1 and not any(overlay.is_named for overlay in parts.values())
    for position, measurement in enumerate(measurements):
        if isinstance(measurement, Measurement):
            measurements[position] = replace(measurement, only_warns=only_warns)
    return measurements


def _imports_of_domestic_table(
    job: Job, table: Table, uses: Uses, parts: Parts, pair: SupplyUse | None
) -> dict[str, pd.DataFrame]:
    """Return the imports that go with a domestic table, derived as it was."""
    if "imported" in parts:
        overlay = parts["imported"]
        imported = overlay.values * overlay.is_given
    else:
        overlay = parts["total"]
        imported = (overlay.values - uses.values) * overlay.is_given
    block = imported[:, : len(uses.industries)]
    frames = {}
    imports_table = replace(table, margins=uses.with_values(imported).margins)
    if pair is not None:
        imports_of_pair = replace(pair, use=block, margins=imports_table.margins)
        imports_table = rederived_table(imports_of_pair, job.derive, table)
        block = imports_table.block
        frames["imported_use"] = uses.to_frame(imported).loc[:, overlay.is_given]
    frames["imported_flows"] = square_frame(block, table.index)
    given_uses = uses.demand.columns[overlay.is_given[len(uses.industries) :]]
    if len(given_uses):
        frames["imports_of_final_users"] = long_lines(imports_table.final_demand[given_uses])
    return frames


def _imported_frames(total: Table, domestic: Table, uses: Uses) -> dict[str, pd.DataFrame]:
    frames = {"imported_flows": square_frame(total.block - domestic.block, total.index)}
    final_uses = list(uses.demand.columns)
    if final_uses:
        imported = total.final_demand[final_uses] - domestic.final_demand[final_uses]
        frames["imported_final_demand"] = long_lines(imported)
    return frames


def _import_shares(split: Split) -> pd.DataFrame:
    uses = split.uses
    demand = uses.demand.to_numpy(dtype=float)
    is_home_use = ~uses.is_export
    imported_for_home = split.imports_by_product + split.imported_demand @ is_home_use
    used_at_home = uses.cells @ uses.scale + demand @ is_home_use
    return pd.DataFrame(
        {
            "code": list(uses.products),
            "label": list(uses.products.values()),
            "imports": split.imports_by_product + split.imported_demand.sum(axis=1),
            "re_exports": split.imported_demand @ uses.is_export,
            "share": ratio(imported_for_home, used_at_home),
        }
    )


def _solve_domestic(job: Job, table: Table, split: Split) -> Findings:
    economy = replace(economy_of(table, "domestic"), is_estimated_part=not split.is_exact)
    measurements: list[Measurement | Skipped] = []
    # Shares of at most one leave a viable table viable, so its radius need not be sought.
    if split.is_exact or job.derive is not None or not economy.is_viable:
        measurements.append(measure_viability(economy))
    if split.is_exact:
        measurements += economy.in_scope(cells.nonnegative(table))
    findings = Findings(measurements=measurements)
    if not economy.is_viable:
        return findings

    economy = solve_economy(job, economy)
    findings += multiplier_results(job, economy)
    if split.uses.demand.shape[1]:
        content = {"import_content": _import_content(economy, split)}
        findings += Findings(content, given={"import_results": content})
    return findings + inverse_results(economy) + Findings(given={"domestic": economy})


def _import_content(domestic: Economy, split: Split) -> pd.DataFrame:
    """Return the imports due to each final use: bought by it, and used up in making the rest."""
    table = domestic.table
    import_lines = table.margins.primary_inputs.names_with_role("imports")
    imported_inputs = table.primary_inputs[import_lines].sum(axis=1).to_numpy(dtype=float)
    per_unit_of_demand = ratio(imported_inputs, table.scale, 0) @ domestic.leontief
    demand = table.final_demand.fillna(0.0)
    direct = np.zeros(demand.shape[1])
    direct[: split.imported_demand.shape[1]] = split.imported_demand.sum(axis=0)
    indirect = per_unit_of_demand @ demand.to_numpy(dtype=float)
    return pd.DataFrame(
        {
            "category": list(demand.columns),
            "label": [table.margins.final_demand.label_of(name) for name in demand.columns],
            "direct": direct,
            "indirect": indirect,
            "total": direct + indirect,
        }
    )
