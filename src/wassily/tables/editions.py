"""The edition that a table is compared with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from wassily.analysis.revisions import Edition
from wassily.periods import Coverage


@dataclass(frozen=True, eq=False)
class EarlierEdition:
    """An earlier run that passed under a job's name or, if none has, its `previous_edition`.

    For a first release it has neither an edition nor a problem.
    """

    name: str = ""
    """The run's id, or the name of the file."""
    edition: Edition | None = None
    problem: str | None = None
    """Why it cannot be had, although there should be one."""
    coverage: Coverage = field(default_factory=Coverage)
    flows: str = "unknown"
    state: str | None = None
    """Where the run stands in the ledger, such as "draft" or "published"."""
    headline_lines: Mapping[str, str | None] = field(default_factory=dict)
    """The lines that a run's job chose for the published income and employment multipliers."""
    read_effects: Callable[[], Mapping[str, pd.DataFrame]] | None = None
    """Gives a run's effects, by scope. A file is only solved for its output multipliers."""
