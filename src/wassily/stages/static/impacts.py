"""The analytical tables: effects and multipliers, linkages, final uses and extraction."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio, square_frame
from wassily.analysis.impacts import Closure, extraction_losses, ghosh_inverse
from wassily.gates import solution
from wassily.job.schema import Job
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_inverse, without_unlike_units
from wassily.stages.frames import tidy
from wassily.stages.stage import is_economy, stage
from wassily.stages.static.invert import multipliers_frame
from wassily.stages.static.measures import measures_of, of_final_users
from wassily.tables.table import Table

_ABOVE_AVERAGE = 1 + 1e-12
"""A linkage that only arithmetic lifts above one does not make a key sector."""

Effects = Mapping[str, Array]
"""By type, "I" or "II": a row for each measure, and a column for each sector's demand."""


@stage(
    "impacts",
    doing="computing effects and linkages",
    applies=is_economy,
    needs=["job", "economy"],
    may_use=["domestic", "closures"],
    gives=["effects", "demand_output"],
    judged_with_next=True,
)
def follow_impacts(
    job: Job,
    economy: Economy,
    domestic: Economy | None,
    closures: Mapping[str, Closure] | None,
) -> Findings:
    """Work out the analytical tables, and a second set for the domestic part of a total table."""
    findings = Findings()
    effects = {}
    demand_output = {}
    for basis in filter(None, (economy, domestic)):
        closure = None if closures is None else closures[basis.scope]
        findings += _analytical_tables(basis, closure)
        findings += _from_whole_inverse(job, basis)
        if basis.result_name("effects") in findings.frames:
            effects[basis.scope] = findings.frames[basis.result_name("effects")]
        if basis.result_name("demand_output") in findings.frames:
            demand_output[basis.scope] = findings.frames[basis.result_name("demand_output")]
    return findings + Findings(given={"effects": effects, "demand_output": demand_output})


def _analytical_tables(economy: Economy, closure: Closure | None) -> Findings:
    """Return every table that follows from a few solves, with their residuals."""
    table = economy.table
    measures = measures_of(table)
    names = list(measures.frame["measure"])
    effects = {"I": measures.direct @ economy.leontief}
    residuals = {"effects": solution.left_residual(table.matrix, effects["I"], measures.direct)}
    if closure is not None:
        effects["II"] = effects["I"] + closure.induced_effects(measures.direct)
    frames = {
        "measures": measures.frame,
        "effects": _effects_frame(economy, names, measures.direct, effects),
    }
    figures = {}
    if not table.is_physical:
        frames["multipliers"] = _multipliers_with_linkages(economy, effects)
        figures[economy.result_name("key_sectors")] = int(frames["multipliers"]["key_sector"].sum())

    if table.final_demand.shape[1]:
        frames["demand_impacts"] = _impacts_of_final_uses(table, names, effects["I"])
        frames["demand_output"], residuals["demand outputs"] = _output_for_final_uses(economy)
    if not names:  # a physical table with no inputs and no satellites
        frames = {name: frame for name, frame in frames.items() if len(frame)}
        del residuals["effects"]

    return Findings(
        {economy.result_name(name): frame for name, frame in frames.items()},
        figures,
        residuals={economy.residual_name(noun): error for noun, error in residuals.items()},
    )


def _effects_frame(
    economy: Economy, measures: list[str], direct: Array, effects: Effects
) -> pd.DataFrame:
    frame = pd.concat(
        tidy(
            {"measure": measures, "type": [kind], "code": economy.table.codes},
            effect=total,
            multiplier=ratio(total, direct),
            direct=direct,
            indirect=effects["I"] - direct,
            induced=total - effects["I"],
        )
        for kind, total in effects.items()
    )
    keys = ["code", "measure", "type"]
    return frame[[*keys, "effect", "multiplier", "direct", "indirect", "induced"]]


def _impacts_of_final_uses(table: Table, measures: list[str], effects: Array) -> pd.DataFrame:
    """Return how much of each measure each final use calls forth.

    It is of type I alone, since type II would count households' own demand twice.
    """
    totals = table.final_demand.to_numpy(dtype=float).T @ effects.T
    keys = {"category": list(table.final_demand.columns), "measure": measures, "type": ["I"]}
    frame = tidy(keys, value=totals, direct=of_final_users(table, measures).to_numpy())
    frame.insert(1, "label", frame["category"].map(table.margins.final_demand.label_of))
    return frame


def _output_for_final_uses(economy: Economy) -> tuple[pd.DataFrame, float]:
    """Return each sector's output for each final use, and the residual of that."""
    table = economy.table
    amounts = table.final_demand.to_numpy(dtype=float).T
    outputs = (economy.leontief @ amounts.T).T
    residual = solution.left_residual(table.matrix.T, outputs, amounts)
    keys = {"category": list(table.final_demand.columns), "code": table.codes}
    return tidy(keys, demand=amounts, output=outputs), residual


def _multipliers_with_linkages(economy: Economy, effects: Effects) -> pd.DataFrame:
    """Return the multipliers with the linkages.

    An input multiplier is a row sum of Ghosh's inverse, (L x) / x. With no output to give that, the
    forward linkage rests on the row sums of L.
    """
    output = economy.table.output
    ones = np.ones(len(economy.table.codes))
    row_sums, times_output = (economy.leontief @ np.column_stack([ones, economy.table.scale])).T
    forward = pd.Series(row_sums if output is None else ratio(times_output, output))
    frame = multipliers_frame(economy)
    frame = frame.assign(
        backward_linkage=frame["output_multiplier"] / frame["output_multiplier"].mean(),
        forward_linkage=forward / forward.mean(),
        sensitivity_of_dispersion=row_sums / row_sums.mean(),
        input_multiplier=np.nan if output is None else forward,
    )
    pulls_strongly = frame["backward_linkage"] > _ABOVE_AVERAGE
    pushes_strongly = frame["forward_linkage"] > _ABOVE_AVERAGE
    frame["key_sector"] = pulls_strongly & pushes_strongly
    if "II" in effects:
        frame["type_ii_output_multiplier"] = effects["II"][0]  # the first measure is output
    return frame[[*frame.columns.drop(["lowest", "highest"]), "lowest", "highest"]]


def _from_whole_inverse(job: Job, economy: Economy) -> Findings:
    """Return extraction and Ghosh's inverse. The diagonal that the first needs costs n solves."""
    table = economy.table
    if table.output is None:
        return Findings()
    wants_ghosh = job.impacts is not None and job.impacts.ghosh
    inverse = economy.leontief.inverse
    if inverse is None:
        names = ["extraction", "ghosh_inverse"] if wants_ghosh else ["extraction"]
        return without_inverse(*map(economy.result_name, names))
    findings = without_unlike_units("extraction")
    if not table.is_physical:
        findings = Findings({economy.result_name("extraction"): _extraction_frame(table, inverse)})
    if wants_ghosh:
        ghosh = square_frame(ghosh_inverse(inverse, table.output), table.index)
        findings += Findings({economy.result_name("ghosh_inverse"): ghosh})
    return findings


def _extraction_frame(table: Table, inverse: Array) -> pd.DataFrame:
    assert table.output is not None
    whole, backward, forward = extraction_losses(inverse, table.output)
    losses = {
        "code": list(table.codes),
        "output_loss": whole,
        "share_of_output": ratio(whole, table.output.sum()),
        "backward_loss": backward,
        "forward_loss": forward,
    }
    return pd.DataFrame(losses)
