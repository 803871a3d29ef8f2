"""Read what `[type_ii]` and `[impacts]` name."""

from dataclasses import dataclass

import pandas as pd

from wassily.errors import InputError
from wassily.job.questions import Impacts
from wassily.job.schema import Job
from wassily.readers.lists.closing import Closing, read_closing
from wassily.readers.lists.fixed_outputs import FixedOutputs, read_fixed_outputs
from wassily.readers.lists.prices import PriceChanges, read_prices
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.scenarios import read_scenarios
from wassily.tables.table import Table


@dataclass(frozen=True, eq=False)
class ImpactInputs:
    """What the job asks for, by the names of the table's lines.

    Their figures are taken late, since the table may be balanced, or have a domestic part.
    """

    closing: Closing | None = None
    prices: PriceChanges | None = None
    scenarios: pd.DataFrame | None = None
    """The change in each sector's final demand, with a column for each scenario."""
    fixed_outputs: FixedOutputs | None = None

    @property
    def has_scenarios(self) -> bool:
        """Whether the job changes any demand or any output."""
        return self.scenarios is not None or self.fixed_outputs is not None


def read_impacts(job: Job, table: Table, remarks: Remarks) -> ImpactInputs:
    """Return the inputs, aligned to the table."""
    settings = job.impacts or Impacts()
    if table.kind == "transition" and (job.type_ii or job.paths or settings != Impacts()):
        raise InputError(
            "[type_ii], [impacts] and [paths] need an input-output table, not a transition matrix. "
            "Remove them."
        )
    satellites = map(table.margins.satellites.line, table.satellites.columns)
    for name, is_asked in (
        ("[type_ii]", job.type_ii),
        ("impacts.ghosh", settings.ghosh),
        ("A satellite", not all(line.was_intensity for line in satellites)),
    ):
        if is_asked and table.output is None and table.kind != "transition":
            raise InputError(
                f"{name} needs each sector's output, which {table.origin.name} does not give. Add "
                "a column output to table.vectors."
            )
    closing = None if job.type_ii is None else read_closing(job.type_ii, table, remarks)
    return read_questions(settings, table, remarks, closing)


def read_questions(
    settings: Impacts, table: Table, remarks: Remarks, closing: Closing | None = None
) -> ImpactInputs:
    """Return the scenarios and the changes in prices."""
    prices = read_prices(settings, table, remarks)
    scenarios = None
    if settings.scenarios:
        scenarios = read_scenarios(settings.scenarios, table, remarks)
    fixed_outputs = None
    if settings.fixed_outputs:
        fixed_outputs = read_fixed_outputs(settings.fixed_outputs, scenarios, table, remarks)
    return ImpactInputs(closing, prices, scenarios, fixed_outputs)
