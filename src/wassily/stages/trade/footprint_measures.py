"""Choose the measures whose footprints are traced."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Indices, ratio
from wassily.errors import InputError
from wassily.job.schema import Job
from wassily.phrases import list_of
from wassily.readers.layout.hints import says
from wassily.readers.lists.names import CodeBook
from wassily.stages.static.measures import Measures, measures_of
from wassily.tables.table import Table

_RESIDUAL = "Value added"


def traced_measures(job: Job, table: Table) -> tuple[Measures, list[str]]:
    """Return those that have all their figures, with value added first; and the others' names."""
    measures = _chosen(job, table, _with_value_added(table, measures_of(table)))
    is_whole = np.isfinite(measures.amounts).all(axis=1)
    lacking = list(measures.frame["measure"].iloc[np.flatnonzero(~is_whole)])
    return _only(measures, np.flatnonzero(is_whole)), lacking


def _with_value_added(table: Table, measures: Measures) -> Measures:
    """Where no input is value added, take a satellite of that name, or else what output leaves."""
    if measures.value_added is not None:
        return measures
    frame = measures.frame
    for name in frame["measure"][frame["role"] == "satellite"]:
        if says("whole_value_added", name) and not says("part", name):
            return replace(measures, value_added=name)
    if len(table.flow_units) > 1:  # tonnes and money cannot be subtracted
        return measures
    left = table.scale - table.purchases - table.primary_inputs.sum(axis=1).to_numpy(dtype=float)
    left = (left * (table.scale != 0))[None]
    name = _RESIDUAL + " (residual)" * (_RESIDUAL in set(frame["measure"]))
    row = [name, f"{_RESIDUAL} (output less inputs)", "residual", True, frame["unit"][0]]
    return Measures(
        pd.concat([frame, pd.DataFrame([row], columns=frame.columns)], ignore_index=True),
        np.vstack([measures.amounts, left]),
        np.vstack([measures.direct, ratio(left, table.scale, 0)]),
        name,
    )


def _chosen(job: Job, table: Table, measures: Measures) -> Measures:
    """Return value added, then the job's measures: by default its parts, and every satellite."""
    frame, names = measures.frame, list(measures.frame["measure"])
    # A database lists taxes and wages among its satellites, each with a unit.
    with_units = [name for name in names if table.margins.unit_of(name)]
    wanted = (frame["role"] == "satellite") | frame["measure"].isin(
        [*table.value_added, *with_units]
    )
    places = np.flatnonzero(wanted).tolist()
    if job.footprints is not None and job.footprints.measures:
        book = CodeBook(names, list(frame["label"]))
        if strangers := [name for name in job.footprints.measures if not book.has(name)]:
            raise InputError(
                f"footprints.measures names {book.unknown(strangers)}, but the table has no such "
                f"measure. Choose from {list_of(names, 30)}, or add it in table.vectors."
            )
        places = [book.find(name) or 0 for name in job.footprints.measures]
    first = [] if measures.value_added is None else [names.index(measures.value_added)]
    return _only(measures, np.array(list(dict.fromkeys(first + places)), dtype=np.intp))


def _only(measures: Measures, places: Indices) -> Measures:
    frame = measures.frame.iloc[places].reset_index(drop=True)
    kept = measures.value_added if measures.value_added in set(frame["measure"]) else None
    return Measures(frame, measures.amounts[places], measures.direct[places], kept)
