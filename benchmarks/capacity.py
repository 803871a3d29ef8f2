"""The time that a plan from given capacity takes, against one plain interior-point solve.

python benchmarks/capacity.py [FOLDER]

FOLDER holds the published tables. With it, the US economy of 1997 is planned too.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from common import regional_economy
from scipy.optimize import linprog

from wassily.analysis.arrays import Array
from wassily.analysis.dynamics import capacity
from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import System, Term
from wassily.analysis.solver import solver_of

GROWTH, UTILISATION, LEAD = 0.03, 0.9, 2.0


def measure(
    name: str,
    flows: Array,
    capital: Array,
    demand: Demand,
    periods: int,
    is_hard: bool = False,
    compares: bool = False,
) -> None:
    rows = np.flatnonzero(capital.any(axis=1))
    profile = Profile((0.0, 1.0, 2.0), (0.6, 0.3, 0.1)) if is_hard else Profile((LEAD,))
    terms = [Term(rows, capital[rows], profile, True, depreciation=0.05 * is_hard)]
    capacity.require_solvable(flows, terms, periods)
    output = System(flows, solver_of(flows), terms, True).steady_output(GROWTH, demand.base)
    start, begun = (
        capacity.Start(output / (1 if is_hard else UTILISATION), output, output),
        time.perf_counter(),
    )
    found = capacity.capacity_plan(flows, terms, demand, start, periods)
    taken = time.perf_counter() - begun
    line = (
        f"{name}, {len(flows)} sectors over {periods} periods: {taken:.1f} s, shortfall "
        f"{found.least_shortfall:,.3f}, residual {found.plan.residual:.0e}, dual gap "
        f"{found.gap:.0e}"
    )
    if compares:
        times = np.arange(periods + 1.0)
        no_wear = np.zeros((periods + 2, len(flows)))
        plain = capacity._programme(flows, terms, demand, start, no_wear, output, times)
        costs = np.kron([0, 0, 1, 0], np.tile(output / output.max(), len(times)))
        begun = time.perf_counter()
        bounds = np.column_stack([plain.lower, plain.upper])
        linprog(
            costs,
            plain.inequalities,
            plain.limits,
            plain.equations,
            plain.sides,
            bounds,
            "highs-ipm",
        )
        line += (
            f"; {taken / (time.perf_counter() - begun):.2f} of the first objective's plain solve"
        )
    print(line, flush=True)


def surge(base: Array, sector: int, amount: float) -> Demand:
    return Demand(base, GROWTH, True, {sector: (np.arange(1.0, 4), np.full(3, amount))})


def synthetic(n: int, periods: int) -> None:
    flows, base = regional_economy(n, 1)
    capital = np.zeros((n, n))
    capital[: n // 3] = np.random.default_rng(n).random((n // 3, n)) ** 4 * 15 / n
    measure("Synthetic", flows, capital, surge(base, 0, 3 * base[0]), periods)


def united_states(folder: Path) -> None:
    flows, capital, vectors = (
        pd.read_csv(folder / f"derived/us1997_{name}.csv", index_col=0)
        for name in ("coefficients", "capital", "vectors")
    )
    demand = surge(vectors["final_demand"].to_numpy(), list(flows).index("3361"), 1e5)
    economy = flows.to_numpy(), capital.to_numpy(), demand
    measure("US 1997", *economy, 20, compares=True)
    measure("US 1997", *economy, 37)
    measure("US 1997 at full utilisation, with depreciation and three leads", *economy, 20, True)


if __name__ == "__main__":
    for tables in sys.argv[1:]:
        with suppress(FileNotFoundError):
            united_states(Path(tables))
    for size in ((131, 20), (40, 120), (188, 20)):
        synthetic(*size)
