"""Read everything that a job names, before any work is done on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from wassily.job.schema import Job, Location
from wassily.readers.matrices import SectorMatrix, read_inverse
from wassily.readers.tables import load_table
from wassily.table import Table

Located = TypeVar("Located", bound=Location)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A job's files, read and aligned to the table's sectors."""

    job: Job
    """The job with the layout that was found pinned in it."""
    table: Table
    published_inverse: SectorMatrix | None = None


def read_inputs(job: Job) -> Inputs:
    """Return the inputs, or raise InputError for the first that cannot be used."""
    table = load_table(job.table)
    found: dict[str, Location] = {"table": _pinned(job.table, table.origin.pins)}
    published = None
    if job.published_inverse is not None:
        published = read_inverse(job.published_inverse, table)
        found["published_inverse"] = _pinned(job.published_inverse, published.origin.pins)
    return Inputs(job.model_copy(update=found), table, published)


def _pinned(location: Located, pins: Mapping[str, object]) -> Located:
    kept = {key for key in ("block", "output") if getattr(location, key) is not None}
    return location.model_copy(
        update={key: value for key, value in pins.items() if key not in kept}
    )
