"""The analytical tables: effects and multipliers, linkages, extraction, prices and scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, is_sparse, ratio, square_frame
from wassily.analysis.impacts import Closure, extraction_losses, ghosh_inverse
from wassily.analysis.solver import Leontief
from wassily.gates import solution, stability
from wassily.job.schema import Job
from wassily.readers.lists.impacts import ImpactInputs
from wassily.stages.findings import Findings, without_inverse
from wassily.stages.frames import tidy
from wassily.stages.static.measures import measures_of, of_final_users
from wassily.stages.static.screen import screen_table
from wassily.tables.table import Origin, Table


def closed_table(table: Table, spending: Array, income: Array) -> Table:
    """Return the coefficients with households as one more sector."""
    code = next(
        name
        for k in range(len(table.codes) + 1)
        if (name := "households" + "_" * k) not in table.codes
    )
    if is_sparse(table.matrix):
        parts: list[list[Matrix]] = [[table.matrix, spending[:, None]], [income[None], None]]
        matrix: Matrix = sparse.csc_array(sparse.block_array(parts))
    else:
        matrix = np.zeros((len(income) + 1,) * 2, order="F")
        matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, :-1] = table.matrix, spending, income
    closed = Table(
        (*table.codes, code),
        (*table.labels, "Households"),
        "coefficients",
        matrix,
        Origin(table.origin.name),
    )
    if table.kind != "flows":
        return replace(closed, precision=table.precision)
    output = np.append(table.scale, income @ table.scale)
    return replace(
        closed,
        kind="flows",
        output=output,
        precision=table.precision,
        output_precision=table.output_precision,
    )


def close(
    table: Table,
    leontief: Leontief,
    impacts: ImpactInputs,
    domestic: Table | None = None,
    domestic_leontief: Leontief | None = None,
) -> Findings:
    """Gate and invert the table closed with households, and likewise its domestic part."""
    closing = impacts.closing
    assert closing is not None
    figures = {
        "type_ii_closure": "income_row" if closing.total_income is None else "total_income",
        "type_ii_households": table.margins.final_demand.label_of(closing.households),
        "type_ii_income": table.margins.label_of(closing.income),
        "type_ii_total_income": impacts.total_income(table),
    }
    found = Findings(figures=figures) + _closed(table, leontief, impacts, "closed")
    if domestic is not None and domestic_leontief is not None:
        found += _as_domestic(_closed(domestic, domestic_leontief, impacts, "domestic_closed"))
    return found


def _closed(table: Table, leontief: Leontief, impacts: ImpactInputs, scope: str) -> Findings:
    closure = impacts.closure(table)
    closed = closed_table(table, *closure)
    screened, verdict = screen_table(closed)
    gates = [
        stability.household_spending(closed) if item.gate == "column_sum_norm" else item
        for item in screened.measurements
        if not item.gate.endswith("balance")
    ]
    found = Findings(measurements=[replace(item, scope=scope) for item in gates])
    if not verdict.viable:
        return found
    if leontief.inverse is None:
        return found + without_inverse("type_ii_inverse")
    closed_inverse = Closure.of(leontief, *closure).inverse(leontief.inverse)
    return found + Findings(
        {"type_ii_inverse": square_frame(closed_inverse, closed.index)},
        residuals={"the type II inverse": solution.inverse_residual(closed.matrix, closed_inverse)},
    )


def _as_domestic(found: Findings) -> Findings:
    """Return the findings under the names that they have for a total table's domestic part."""
    return replace(
        found,
        frames={f"domestic_{name}": frame for name, frame in found.frames.items()},
        figures={f"domestic_{name}": value for name, value in found.figures.items()},
        residuals={n.replace("the", "the domestic", 1): r for n, r in found.residuals.items()},
        skipped={f"domestic_{name}": why for name, why in found.skipped.items()},
    )


def follow_impacts(
    job: Job,
    table: Table,
    leontief: Leontief,
    multipliers: pd.DataFrame,
    impacts: ImpactInputs,
    domestic: Table | None = None,
    domestic_leontief: Leontief | None = None,
    domestic_multipliers: pd.DataFrame | None = None,
) -> Findings:
    """Return the analytical tables, and a second set for the domestic part of a total table."""
    found = _followed(job, table, leontief, multipliers, impacts)
    if domestic is None or domestic_leontief is None or domestic_multipliers is None:
        return found
    own = _followed(job, domestic, domestic_leontief, domestic_multipliers, impacts)
    return found + _as_domestic(own)


def _followed(
    job: Job, table: Table, leontief: Leontief, multipliers: pd.DataFrame, impacts: ImpactInputs
) -> Findings:
    """Return every table that follows from a few solves, with their residuals."""
    measures = measures_of(table)
    direct, names, codes = measures.direct, list(measures.frame["measure"]), list(table.codes)
    effects = {"I": direct @ leontief}
    residuals = {"the effects": solution.left_residual(table.matrix, effects["I"], direct)}
    if impacts.closing is not None:
        effects["II"] = effects["I"] + Closure.of(
            leontief, *impacts.closure(table)
        ).induced_effects(direct)
    frames = {
        "measures": measures.frame,
        "effects": pd.concat(
            tidy(
                {"measure": names, "type": [kind], "code": codes},
                effect=total,
                multiplier=ratio(total, direct),
                direct=direct,
                indirect=effects["I"] - direct,
                induced=total - effects["I"],
            )
            for kind, total in effects.items()
        )[["code", "measure", "type", "effect", "multiplier", "direct", "indirect", "induced"]],
        "multipliers": _linkages(multipliers, leontief, table.output, effects.get("II")),
    }
    for name, key, demands in (
        ("demand", "category", table.final_demand),
        ("scenario", "scenario", impacts.scenarios),
    ):
        if demands is not None and demands.shape[1]:
            kinds, values = (
                list(effects)[: 1 if name == "demand" else 2],
                demands.to_numpy(dtype=float).T,
            )
            totals = np.stack([values @ effects[kind].T for kind in kinds], axis=2)
            frames[f"{name}_impacts"] = tidy(
                {key: list(demands.columns), "measure": names, "type": kinds}, value=totals
            )
            outputs = (leontief @ values.T).T
            residuals[f"the {name} outputs"] = solution.left_residual(
                table.matrix.T, outputs, values
            )
            frames[f"{name}_output"] = tidy(
                {key: list(demands.columns), "code": codes}, demand=values, output=outputs
            )
            frames[f"{name}_impacts"].insert(
                1,
                "label",
                frames[f"{name}_impacts"][key].map(table.margins.final_demand.label_of),
            )
    if "demand_impacts" in frames:
        frames["demand_impacts"]["direct"] = of_final_users(table, names).to_numpy().ravel()
    if impacts.costs is not None:
        changes = impacts.cost_changes(table)
        prices = changes @ leontief
        frames["prices"] = pd.DataFrame(
            {"code": codes, "cost_change": changes, "price_change": prices}
        )
        residuals["the prices"] = solution.left_residual(table.matrix, prices, changes)
    figures = {"key_sectors": int(frames["multipliers"]["key_sector"].sum())}
    return Findings(frames, figures, residuals=residuals) + _of_every_cell(job, table, leontief)


def _of_every_cell(job: Job, table: Table, leontief: Leontief) -> Findings:
    """Return extraction and Ghosh's inverse. The diagonal that the first needs costs n solves."""
    if table.output is None:
        return Findings()
    has_ghosh = job.impacts is not None and job.impacts.ghosh
    if leontief.inverse is None:
        return without_inverse("extraction", *["ghosh_inverse"] * has_ghosh)
    whole, backward, forward = extraction_losses(leontief.inverse, table.output)
    losses = {
        "code": list(table.codes),
        "output_loss": whole,
        "share_of_output": ratio(whole, table.output.sum()),
        "backward_loss": backward,
        "forward_loss": forward,
    }
    frames = {"extraction": pd.DataFrame(losses)}
    if has_ghosh:
        ghosh = ghosh_inverse(leontief.inverse, table.output)
        frames["ghosh_inverse"] = square_frame(ghosh, table.index)
    return Findings(frames)


def _linkages(
    frame: pd.DataFrame, leontief: Leontief, output: Array | None, closed: Array | None
) -> pd.DataFrame:
    """Add the linkages. An input multiplier is a row sum of Ghosh's inverse, (L x) / x."""
    ones = np.ones(len(frame))
    rows, made = (leontief @ np.column_stack([ones, ones if output is None else output])).T
    forward = pd.Series(rows if output is None else ratio(made, output))
    frame = frame.assign(
        backward_linkage=frame["output_multiplier"] / frame["output_multiplier"].mean(),
        forward_linkage=forward / forward.mean(),
        sensitivity_of_dispersion=rows / rows.mean(),
        input_multiplier=np.nan if output is None else forward,
    )
    frame["key_sector"] = (frame["backward_linkage"] > 1 + 1e-12) & (
        frame["forward_linkage"] > 1 + 1e-12
    )
    frame = frame if closed is None else frame.assign(type_ii_output_multiplier=closed[0])
    return frame[[*frame.columns.drop(["lowest", "highest"]), "lowest", "highest"]]
