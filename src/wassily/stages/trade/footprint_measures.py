"""Choose the measures whose footprints are traced."""

import numpy as np

from wassily.analysis.arrays import Indices
from wassily.job.schema import Job
from wassily.stages.static.measures import Measures, measures_of, with_value_added
from wassily.tables.table import Table


def measures_to_trace(job: Job, table: Table) -> tuple[Measures, list[str]]:
    """Return the measures that have all their figures, value added first; and the others' names."""
    measures = with_value_added(table, measures_of(table), "Value added")
    measures = _select(measures, _positions_wanted(job, table, measures))
    is_complete = np.isfinite(measures.amounts).all(axis=1)
    incomplete_names = list(measures.frame["measure"].iloc[np.flatnonzero(~is_complete)])
    return _select(measures, np.flatnonzero(is_complete)), incomplete_names


def _positions_wanted(job: Job, table: Table, measures: Measures) -> Indices:
    """Return the position of value added, and then those of the job's measures."""
    if job.footprints is not None and job.footprints.measures:
        key = "footprints.measures"
        positions = [measures.position_of(text, table, key) for text in job.footprints.measures]
    else:
        positions = _default_positions(table, measures)
    if measures.value_added is not None:
        positions.insert(0, list(measures.frame["measure"]).index(measures.value_added))
    return np.array(list(dict.fromkeys(positions)), dtype=np.intp)


def _default_positions(table: Table, measures: Measures) -> list[int]:
    """Return the positions of the parts of value added, and of every satellite."""
    names = measures.frame["measure"]
    # A database lists taxes and wages among its satellites, each with a unit.
    names_with_units = [name for name in names if table.margins.unit_of(name)]
    is_satellite = measures.frame["role"] == "satellite"
    is_wanted = is_satellite | names.isin([*table.value_added, *names_with_units])
    return np.flatnonzero(is_wanted).tolist()


def _select(measures: Measures, positions: Indices) -> Measures:
    frame = measures.frame.iloc[positions].reset_index(drop=True)
    value_added = measures.value_added if measures.value_added in set(frame["measure"]) else None
    return Measures(frame, measures.amounts[positions], measures.direct[positions], value_added)
