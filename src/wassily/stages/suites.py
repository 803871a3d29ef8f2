"""Hand each of the job's own suites the result that it tests."""

from collections.abc import Mapping, Sequence

import pandas as pd

from wassily.gates.attached import Attached
from wassily.job.suites import SavedSuite
from wassily.stages.findings import Findings
from wassily.store.frames import as_stored


def attach_suites(suites: Sequence[SavedSuite], frames: Mapping[str, pd.DataFrame]) -> Findings:
    """Return each suite with its result, laid out as the Parquet file will be."""
    return Findings(
        suites=[
            Attached(
                suite, as_stored(frames[suite.on]) if suite.on in frames else None, list(frames)
            )
            for suite in suites
        ]
    )
