"""The edition that a table is compared with."""

from dataclasses import dataclass

from wassily.analysis.revisions import Edition


@dataclass(frozen=True, eq=False)
class EarlierEdition:
    """The last run that passed under a job's name or, if none has, its `previous_edition`.

    For a first release it has neither an edition nor a problem.
    """

    name: str = ""
    """The run's id, or the name of the file."""
    edition: Edition | None = None
    problem: str | None = None
    """Why it cannot be had, although there should be one."""
    other_period: str | None = None
    """The period that it describes, if that is known to be another than this table's."""
