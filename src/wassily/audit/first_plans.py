"""Pose a planning problem as the first release did, so that its runs still reproduce."""

from dataclasses import replace

import numpy as np

from wassily.analysis.dynamics.demand import Demand
from wassily.readers.inputs import Inputs
from wassily.readers.lists.plan_demand import capital_formation

_SAME = 1e-6  # of the largest demand


def as_first_planned(inputs: Inputs) -> tuple[Inputs, list[str]]:
    """Return the inputs by that release's rules, and those of its rules that made a difference."""
    dynamic, table, rules = inputs.dynamic, inputs.table, []
    assert dynamic is not None
    now, base, formation = dynamic.demand, dynamic.demand.base, capital_formation(table)
    if dynamic.capital_formation == "removed" and table.net_final_demand is not None:
        base = table.net_final_demand
        current = [t for t in dynamic.terms if t.is_capital and len(t.rows)]
        base = base - (formation if current and formation is not None else 0)
        for term in (term for term in current if term.start <= 0 <= term.end):
            base[term.rows] += term.depreciation * (term.cells @ table.scale)
    then = Demand(base, now.growth, now.discrete, now.points, now.persists, keeps_shape=False)
    if any(term.depreciation for term in dynamic.terms):
        rules.append("its new capacity never wears out")
    elif np.abs(base - now.base).max() > _SAME * np.abs(base).max():
        rules.append("it takes capital formation out of demand that its terms do not explain")
    middles = (now.knots[1:] + now.knots[:-1]) / 2
    if (
        middles.size
        and np.abs(then.extra_at(middles) - now.extra_at(middles)).max() > _SAME * now.peak
    ):
        rules.append("its curve of demand overshoots the points that were given")
    terms = [replace(term, depreciation=0.0) for term in dynamic.terms]
    return replace(inputs, dynamic=replace(dynamic, terms=terms, demand=then)), rules
