"""Set the inverse beside the publisher's: for a total table, whichever of its two is meant."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.solver import Leontief
from wassily.gates import published
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Measurement, Skipped
from wassily.job.schema import Job
from wassily.stages.findings import Findings
from wassily.tables.table import SectorMatrix, Table


def compare(
    job: Job,
    table: Table,
    catalogue: Mapping[str, Gate],
    other_matrices: Sequence[SectorMatrix],
    figures: Mapping[str, object],
    leontief: Leontief | None = None,
    published_inverse: SectorMatrix | None = None,
    domestic: Table | None = None,
    domestic_leontief: Leontief | None = None,
) -> Findings:
    """Return the measurement for `published_inverse`."""
    if leontief is None or leontief.inverse is None:
        reason = "There is no inverse to check: the table has not passed hawkins_simon."
        reason = reason if job.has_inverse else "The job asks for no inverse."
        return Findings(measurements=[Skipped("published_inverse", reason)])

    def measured(own: Table, ours: Array) -> Measurement | Skipped:
        if published_inverse is None or job.published_inverse is None:
            is_required = catalogue["published_inverse"].is_required
            return published.compare_with_nearest_matrix(own, ours, other_matrices, is_required)
        return published.published_inverse(
            own, ours, published_inverse, job.published_inverse.scale
        )

    found = measured(table, leontief.inverse)
    if domestic is not None and domestic_leontief and domestic_leontief.inverse is not None:
        rival = measured(domestic, domestic_leontief.inverse)
        if isinstance(rival, Measurement) and _gap(rival) < _gap(found):
            found = replace(rival, passed=rival.passed.replace("The", "The domestic", 1))
            if figures["domestic_split"] == "estimate":
                found = _unless_unasked(found, "domestic flows")
    if figures.get("valuation_is_estimate"):
        found = _unless_unasked(found, "basic prices")
    return Findings(measurements=[found])


def _gap(found: Measurement | Skipped) -> float:
    return float(np.mean(found.values)) if isinstance(found, Measurement) else np.inf


def _unless_unasked(found: Measurement | Skipped, estimated: str) -> Measurement | Skipped:
    """An estimate is not expected to be the publisher's figure, unless the job says that it is."""
    if isinstance(found, Skipped) or found.values.max() <= (found.threshold or 0):
        return found
    reason = f"Our {estimated} are an estimate"
    if found.only_warns:
        largest = f"{found.values.max():.2g}"
        return Skipped(
            found.gate, f"{reason}, and a cell differs from the file's inverse by {largest}."
        )
    explain = found.explain
    return replace(found, explain=lambda rows: f"{explain(rows)} {reason}, so some gap is due.")
