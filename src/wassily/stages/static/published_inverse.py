"""Set the inverse beside the publisher's: for a total table, whichever of its two is meant."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.gates import published
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings
from wassily.stages.stage import is_economy, stage
from wassily.stages.static.invert import NO_INVERSE_ASKED, NOT_VIABLE
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import SectorMatrix


@stage(
    "compare",
    doing="checking any published inverse",
    applies=is_economy,
    needs=["job", "catalogue", "other_matrices"],
    may_use=["economy", "domestic", "published_inverse", "supply_use"],
)
def compare_inverse(
    job: Job,
    catalogue: Mapping[str, Gate],
    other_matrices: Sequence[SectorMatrix],
    economy: Economy | None,
    domestic: Economy | None,
    published_inverse: SectorMatrix | None,
    supply_use: SupplyUse | None,
) -> Findings:
    """Compare the inverse with the one that the job names, or with one found in its file."""
    if not job.has_inverse:
        return Findings(measurements=[Skipped("published_inverse", NO_INVERSE_ASKED)])
    if economy is None:
        return Findings(measurements=[Skipped("published_inverse", NOT_VIABLE)])

    def measure(ours: Economy) -> Measurement | Skipped:
        inverse = ours.leontief.inverse
        assert inverse is not None
        if published_inverse is None or job.published_inverse is None:
            is_required = catalogue["published_inverse"].is_required
            return published.compare_with_nearest_matrix(
                ours.table, inverse, other_matrices, is_required, ours.scope
            )
        scale = job.published_inverse.scale
        return published.published_inverse(
            ours.table, inverse, published_inverse, scale, part=ours.scope
        )

    measurement = measure(economy)
    if domestic is not None:
        of_domestic = measure(domestic)
        if _mean_gap(of_domestic) < _mean_gap(measurement):
            measurement = of_domestic
            if domestic.is_estimated_part:
                measurement = _allow_for_estimate(measurement, "domestic flows")
    revaluation = None if supply_use is None else supply_use.revaluation
    if revaluation is not None and revaluation.is_estimate:
        measurement = _allow_for_estimate(measurement, "basic prices")
    return Findings(measurements=[measurement])


def _mean_gap(measurement: Measurement | Skipped) -> float:
    return float(np.mean(measurement.values)) if isinstance(measurement, Measurement) else np.inf


def _allow_for_estimate(
    measurement: Measurement | Skipped, estimated: str
) -> Measurement | Skipped:
    """Excuse an estimate from matching the publisher's inverse, unless the job requires it."""
    if isinstance(measurement, Skipped) or measurement.values.max() <= (measurement.threshold or 0):
        return measurement
    reason = f"Our {estimated} are an estimate"
    if measurement.only_warns:
        largest = measurement.values.max()
        return Skipped(
            measurement.gate,
            f"{reason}, and a cell differs from the file's inverse by {largest:.2g}.",
        )
    explain = measurement.explain
    return replace(
        measurement, explain=lambda rows: f"{explain(rows)} {reason}, so some gap is due."
    )
