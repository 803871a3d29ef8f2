"""Hand each of the job's own suites the result that it tests."""

from collections.abc import Mapping, Sequence

import pandas as pd

from wassily.gates.attached import Attached
from wassily.job.suites import SavedSuite
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.store.frames import as_stored


@stage(
    "suites",
    doing="running the job's suites",
    applies=lambda inputs: bool(inputs.job.suites),
    needs=["suites", "results"],
)
def attach_suites(suites: Sequence[SavedSuite], results: Mapping[str, pd.DataFrame]) -> Findings:
    """Return each suite with its result, laid out as the Parquet file will be."""
    attached = []
    for suite in suites:
        frame = as_stored(results[suite.on]) if suite.on in results else None
        attached.append(Attached(suite, frame, list(results)))
    return Findings(suites=attached)
