"""Notice that a run's job or inputs were edited after the run was made.

A package is made from the run's own copies. So a cell that was added to the list of confidential
cells after the run is not hidden, and its user must be told.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

from wassily.phrases import list_of
from wassily.store.files import sha256
from wassily.store.series import members_of
from wassily.store.stored import StoredRun, open_run


def warnings_on_originals(run: StoredRun) -> Iterator[str]:
    """Yield a warning if a file that the run was made from now has other contents."""
    records = list(run.manifest["inputs"].values())
    if run.manifest.get("job_file"):
        records.append(run.manifest["job_file"])
    for member in members_of(run):
        records += open_run(run.folder.parents[1] / member.run).manifest["inputs"].values()

    changed = sorted({Path(record["source"]).name for record in records if _has_changed(record)})
    if changed:
        yield (
            f"{list_of(changed)} changed after this run was made. The package does not have those "
            "changes. If you added confidential cells, they are not hidden. To use the changes, "
            "run the job again."
        )


def _has_changed(record: Mapping[str, str]) -> bool:
    """Say whether a file is still there, and differs. An address or a query is not asked again."""
    source = Path(record["source"])
    try:
        return source.is_absolute() and source.is_file() and sha256(source) != record["sha256"]
    except (OSError, ValueError):
        return False
