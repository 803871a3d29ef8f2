"""The headings of the report's section on aggregation. Each says no more than was measured."""

from collections.abc import Mapping
from typing import Any

from wassily.phrases import counted
from wassily.report.digits import percent
from wassily.store.stored import StoredRun


def heading(figures: Mapping[str, Any]) -> str:
    """Say which of the errors that were measured are within the job's tolerance."""
    tolerance = figures["aggregation_tolerance"]
    start, limit = f"In {counted(figures['groups'], 'group')}", percent(tolerance)
    if "multiplier_bias" not in figures:
        if not figures["roots_separate"]:
            return (
                f"{start}, the roots do not separate into one slow root for each and the fast rest"
            )
        stays = "stays" if figures["path_error"] <= tolerance else "does not stay"
        return f"{start}, the path that was tried {stays} within {limit} of the whole, in sum"
    worst = figures["worst_case_bias"]
    if figures["multiplier_bias"] > tolerance:
        return f"{start}, output multipliers are out by more than the tolerance of {limit}"
    if worst > tolerance:
        return (
            f"{start}, mean output multipliers are within {limit}, but the output for one sector's "
            f"demand is out by up to {percent(worst)}"
        )
    return f"{start}, output is within {limit} of the full table's, for demand on any one sector"


def within_heading(run: StoredRun) -> str:
    """Say what share stays inside the groups. Only with outputs is it a share of flows."""
    share = percent(run.manifest["figures"]["within_group_share"])
    if "sectors" in run.results and run.result("sectors")["output"].notna().all():
        return f"{share} of all flows stay inside their group"
    return f"{share} of the sum of the coefficients lies inside the groups"
