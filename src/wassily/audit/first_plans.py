"""Pose a planning problem as the first release did, so that its runs still reproduce."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics.demand import Demand
from wassily.readers.inputs import Inputs
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.readers.lists.plan_demand import capital_formation
from wassily.tables.table import Table

_LEAST_DIFFERENCE = 1e-6
"""Of the largest demand. An old rule that changes demand by less is not worth a warning."""


def pose_as_first_release(inputs: Inputs) -> tuple[Inputs, list[str]]:
    """Return the inputs by that release's rules, and those of its rules that made a difference."""
    dynamic = inputs.dynamic
    assert dynamic is not None
    demand = dynamic.demand
    base = _old_base_demand(dynamic, inputs.table)
    old_demand = Demand(
        base, demand.growth, demand.discrete, demand.points, demand.persists, keeps_shape=False
    )

    rules = []
    if any(term.depreciation for term in dynamic.terms):
        rules.append("its new capacity never wears out")
    elif np.abs(base - demand.base).max() > _LEAST_DIFFERENCE * np.abs(base).max():
        rules.append("it takes capital formation out of demand that its terms do not explain")
    between_points = (demand.knots[1:] + demand.knots[:-1]) / 2
    if between_points.size:
        overshoot = old_demand.extra_at(between_points) - demand.extra_at(between_points)
        if np.abs(overshoot).max() > _LEAST_DIFFERENCE * demand.peak:
            rules.append("its curve of demand overshoots the points that were given")

    terms = [replace(term, depreciation=0.0) for term in dynamic.terms]
    return replace(inputs, dynamic=replace(dynamic, terms=terms, demand=old_demand)), rules


def _old_base_demand(dynamic: DynamicInputs, table: Table) -> Array:
    """Return final demand without any of its capital formation, but with replacement."""
    base = table.net_final_demand
    if dynamic.capital_formation != "removed" or base is None:
        return dynamic.demand.base
    base = base.copy()
    capital = [term for term in dynamic.terms if term.is_capital and len(term.rows)]
    formation = capital_formation(table)
    if capital and formation is not None:
        base -= formation
    for term in capital:
        if term.start <= 0 <= term.end:
            base[term.rows] += term.depreciation * (term.cells @ table.scale)
    return base
