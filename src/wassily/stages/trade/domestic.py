"""Check a table against its parts, and solve the domestic part of a total one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import ratio, square_frame
from wassily.analysis.radius import spectral_radius
from wassily.analysis.solver import Leontief
from wassily.analysis.viability import Viability, hawkins_simon
from wassily.gates import cells, imports, solution, stability
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.readers.derived import rederived_table
from wassily.stages.findings import Findings, without_inverse
from wassily.stages.static.invert import coefficients_frame, leontief_of, multipliers_frame
from wassily.stages.static.tabulate import long_lines, table_frames
from wassily.stages.trade.split import Split
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table
from wassily.tables.uses import Overlay, Part, Uses


def split_imports(
    job: Job,
    table: Table,
    viability: Viability,
    parts: Mapping[Part, Overlay],
    radius: float | None = None,
    supply_use: SupplyUse | None = None,
) -> Findings:
    """Return the gates on the parts, and a total table's domestic results.

    Gives `domestic`, `domestic_multipliers` and `domestic_leontief`, if there are any.
    """
    if radius is None:
        return Findings()
    pair = None if job.is_update else supply_use  # it is of an earlier year
    uses = Uses.of(table) if pair is None else pair.uses
    found = Findings(measurements=_gates(uses, table, parts, pair))
    named = {part: overlay for part, overlay in parts.items() if overlay.is_named}
    if table.flows != "total":
        return found + Findings(_imports_beside(job, table, uses, named, pair) if named else {})
    found += Findings(measurements=[imports.domestic_split(uses, bool(named))])
    if not (viability.viable and (named or uses.imports.any())):
        return found
    split = Split.exact(uses, named) if named else Split.estimated(uses)
    domestic = split.table(table, pair, job.derive)
    frames = {"import_shares": _shares(split)}
    if pair is not None:
        at_home = split.domestic_use
        frames["domestic_use"] = uses.to_frame(at_home)
        frames["imported_use"] = uses.to_frame(uses.values - at_home)
    if pair is not None or named or job.balance:
        frames |= table_frames(domestic, "domestic_") | _imported_frames(table, domestic, uses)
    figures = {"domestic_split": "exact" if split.is_exact else "estimate"}
    return found + Findings(frames, figures) + _solved(job, domestic, split)


def _gates(
    uses: Uses, table: Table, parts: Mapping[Part, Overlay], pair: SupplyUse | None
) -> list[Measurement | Skipped]:
    if not parts:
        return []
    flows = table.flows
    if flows == "unknown":  # parts that were found show which it is
        flows = "total" if "domestic" in parts else "domestic"
    done = None if pair is None else pair.revaluation
    ceiling = done.printed.values + done.margins_supplied if done and done.is_estimate else None
    gates = [
        imports.import_balance(uses, flows, parts),
        imports.import_bounds(uses, flows, parts, ceiling),
    ]
    # A matrix that was only found may be on another footing, unless all three tables add up.
    is_unasked = not any(overlay.is_named for overlay in parts.values()) and len(parts) == 1
    return [replace(g, only_warns=is_unasked) if isinstance(g, Measurement) else g for g in gates]


def _imports_beside(
    job: Job, table: Table, uses: Uses, parts: Mapping[Part, Overlay], pair: SupplyUse | None
) -> dict[str, pd.DataFrame]:
    """Return the imports of a domestic table, derived as it was."""
    given = parts.get("imported") or parts["total"]
    imported = (given.values - uses.values * ("imported" not in parts)) * given.is_given
    block = imported[:, : len(uses.industries)]
    if pair is None:
        return {"imported_flows": square_frame(block, table.index)}
    derived = rederived_table(replace(pair, use=block), job.derive, table)
    return {
        "imported_use": uses.to_frame(imported).loc[:, given.is_given],
        "imported_flows": square_frame(derived.block, table.index),
    }


def _imported_frames(total: Table, domestic: Table, uses: Uses) -> dict[str, pd.DataFrame]:
    frames = {"imported_flows": square_frame(total.block - domestic.block, total.index)}
    if names := list(uses.demand.columns):
        final = total.final_demand[names] - domestic.final_demand[names]
        frames["imported_final_demand"] = long_lines(final)
    return frames


def _shares(split: Split) -> pd.DataFrame:
    uses = split.uses
    demand, is_export = uses.demand.to_numpy(dtype=float), uses.is_export
    at_home = split.sold + split.imported_demand @ ~is_export
    return pd.DataFrame(
        {
            "code": list(uses.products),
            "label": list(uses.products.values()),
            "imports": split.sold + split.imported_demand.sum(axis=1),
            "re_exports": split.imported_demand @ is_export,
            "share": ratio(at_home, uses.cells @ uses.scale + demand @ ~is_export),
        }
    )


def _solved(job: Job, domestic: Table, split: Split) -> Findings:
    verdict, gates = hawkins_simon(domestic.matrix), list[Measurement]()
    # Shares of at most one leave a viable table viable, so its radius need not be sought.
    if split.is_exact or job.table is None or not verdict.viable:
        gates += [stability.hawkins_simon(domestic, verdict, spectral_radius(domestic.matrix))]
    gates += [cells.nonnegative(domestic)] if split.is_exact else []
    found = Findings(measurements=[replace(gate, scope="domestic") for gate in gates])
    if not verdict.viable:
        return found
    values, n = np.asarray(verdict.multipliers), len(domestic.codes)
    multipliers = multipliers_frame(domestic, values)
    found += Findings(
        {
            "domestic_coefficients": coefficients_frame(job, domestic),
            "domestic_multipliers": multipliers,
        },
        residuals={
            "the domestic multipliers": solution.left_residual(domestic.matrix, values, np.ones(n))
        },
        given={"domestic": domestic, "domestic_multipliers": multipliers},
    )
    leontief = leontief_of(job, domestic.matrix, verdict, "domestic")
    found += Findings(given={"domestic_leontief": leontief})
    if split.uses.demand.shape[1]:
        found += Findings({"import_content": _import_content(domestic, leontief, split)})
    if (inverse := leontief.inverse) is None:
        return found + without_inverse("domestic_leontief_inverse")
    return found + Findings(
        {"domestic_leontief_inverse": square_frame(inverse, domestic.index)},
        residuals={"the domestic inverse": solution.inverse_residual(domestic.matrix, inverse)},
    )


def _import_content(domestic: Table, leontief: Leontief, split: Split) -> pd.DataFrame:
    """Return the imports due to each final use: bought by it, and used up in making the rest."""
    inputs = domestic.primary_inputs
    bought = inputs[domestic.margins.primary_inputs.names_with_role("imports")].sum(axis=1)
    content = ratio(bought.to_numpy(dtype=float), domestic.scale, 0) @ leontief
    demand = domestic.final_demand.fillna(0.0)
    direct = np.zeros(demand.shape[1])
    direct[: split.imported_demand.shape[1]] = split.imported_demand.sum(axis=0)
    indirect = content @ demand.to_numpy(dtype=float)
    return pd.DataFrame(
        {
            "category": list(demand.columns),
            "label": [domestic.margins.final_demand.label_of(name) for name in demand.columns],
            "direct": direct,
            "indirect": indirect,
            "total": direct + indirect,
        }
    )
