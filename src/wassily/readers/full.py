"""Choose the groups and the plan that `--full` adds to a job, as far as its table allows."""

import numpy as np

from wassily.errors import InputError
from wassily.job import full
from wassily.job.dynamic import CapitalSource, Dynamic
from wassily.job.schema import Aggregation, Job
from wassily.phrases import count_of, percent
from wassily.readers.lists.capital_estimates import formation_lines
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.sections import read_sections
from wassily.tables.table import Note, Table

_FEWEST_SECTORS_TO_GROUP = 3
"""Blocks are found two or more at a time, so fewer sectors would each be a block alone."""


class NotAddedError(InputError):
    """The table does not allow a part of `--full`. The run goes on, and gives this reason."""


def default_aggregation(table: Table, remarks: Remarks) -> Aggregation:
    """Return the standard sections if the codes allow them, and otherwise discovered blocks."""
    _require_economy(table)
    if table.is_physical:
        raise NotAddedError("The rows of a physical table have unlike units, and cannot be added.")
    try:
        read_sections(table, None)
    except InputError:
        pass
    else:
        return Aggregation(groups="sections")
    if _count_trading_sectors(table) < _FEWEST_SECTORS_TO_GROUP:
        raise NotAddedError("Too few sectors trade with one another to be put into groups.")
    text = (
        "The codes give no standard sections, so the groups are blocks of sectors that trade most "
        'with one another. Set aggregation.groups = "sections" to see why, or give a concordance.'
    )
    remarks.notes.append(Note("assumed", text))
    return Aggregation(groups="auto")


def _count_trading_sectors(table: Table) -> int:
    is_flow = table.matrix != 0
    own_use = is_flow.diagonal().astype(int)
    partners = np.ravel(is_flow.sum(axis=0)) + np.ravel(is_flow.sum(axis=1)) - 2 * own_use
    return int(np.count_nonzero(partners * table.scale))


def default_plan(job: Job, table: Table, remarks: Remarks) -> Dynamic:
    """Return the job's plan, or one of steady growth, with capital from the table's surplus."""
    _require_economy(table)
    if table.is_physical:
        raise NotAddedError(
            "The capital of a physical table cannot be estimated. Give its matrix in "
            "[[dynamic.capital]]."
        )
    formation = formation_lines(table.margins.final_demand)
    if table.output is None or not formation:
        remedy = "Give a matrix of capital in [[dynamic.capital]]."
        if table.output is not None and table.final_demand.shape[1] > 1:
            remedy = (
                'Name that column in a [[dynamic.capital]] with estimate = "surplus", by the key '
                "formation."
            )
        raise NotAddedError(
            "Capital is estimated from output and from a column of fixed capital formation, and "
            f"the table does not show both. {remedy}"
        )
    settings = job.dynamic or Dynamic(growth=full.GROWTH)
    text = (
        f"For the plan, final demand grows at {percent(settings.growth)} a period, for "
        f"{count_of(settings.periods, 'period')}. Capital has grown at {percent(full.GROWTH)} a "
        f"period, and its depreciation is {percent(full.DEPRECIATION)}. These are assumptions, and "
        "not the table's figures. A run stores them in its job.toml, under [dynamic]."
    )
    remarks.notes.append(Note("assumed", text))
    capital = CapitalSource.model_validate(full.CAPITAL_FROM_SURPLUS)
    return settings.model_copy(update={"capital": (capital,)})


def _require_economy(table: Table) -> None:
    if table.kind not in ("flows", "coefficients"):
        raise NotAddedError("--full adds this to an input-output table only.")
    if table.is_closed:
        raise NotAddedError("--full adds this to an open table only, which has final demand.")
