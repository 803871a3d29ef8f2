"""Hand each of the job's own suites the result that it tests."""

from wassily.gates.attached import Attached
from wassily.stages.case import Case, Findings
from wassily.store.frames import as_stored


def attach_suites(case: Case) -> Findings:
    """Return each suite with its result, laid out as the Parquet file will be."""
    frames = case.frames
    return Findings(
        suites=[
            Attached(
                suite, as_stored(frames[suite.on]) if suite.on in frames else None, list(frames)
            )
            for suite in case.inputs.suites
        ]
    )
