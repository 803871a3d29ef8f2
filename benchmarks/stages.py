"""Each analysis stage at 4,000 sectors, as a ratio to one full inverse."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import after_stages, medians, regional_economy

from wassily.analysis.dynamics.demand import Demand
from wassily.analysis.dynamics.profiles import Profile
from wassily.analysis.dynamics.system import Term
from wassily.analysis.solver import solver_of
from wassily.job.schema import Job
from wassily.pipeline.runner import start_run
from wassily.readers.inputs import Inputs
from wassily.readers.lists.dynamics import DynamicInputs
from wassily.readers.lists.groupings import read_grouping
from wassily.readers.lists.remarks import Remarks
from wassily.tables.margins import Margins
from wassily.tables.table import Origin, Table

N = 4000


def synthetic_table() -> Table:
    """Return a table of 40 regions."""
    matrix, demand = regional_economy(N)
    codes = tuple(f"R{i // 100}_S{i % 100}" for i in range(N))
    output = np.linalg.solve(np.eye(N) - matrix, demand)
    return Table(
        codes,
        codes,
        "flows",
        matrix,
        Origin("synthetic"),
        output,
        margins=Margins().with_figures(
            final_demand=pd.DataFrame({"Households": demand}),
            primary_inputs=pd.DataFrame({"Value added": output * (1 - matrix.sum(axis=0))}),
        ),
    )


def job_with(**sections: object) -> Job:
    """Return a job for the table, which is already in memory."""
    return Job.model_validate({"name": "benchmark", "table": Path("synthetic"), **sections})


def staged(inputs: Inputs, *names: str) -> Callable[[], object]:
    """Return a function that runs the named stages on a table that has been inverted."""
    run = after_stages(start_run(inputs), "screen", "invert")
    if "aggregate" in names:
        run = after_stages(run, "impacts")
    return lambda: after_stages(run, *names)


def contenders(table: Table) -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield each piece of work, with its name."""
    job = job_with(aggregation={"groups": "regions"})
    assert job.aggregation is not None
    given = Inputs(job, table, grouping=read_grouping(job.aggregation, table, Remarks()))
    yield "aggregation by concordance", staged(given, "concordance", "aggregate", "decompose")
    for groups in (40, "auto"):
        found = Inputs(job_with(aggregation={"groups": groups}), table)
        yield (
            f"aggregation with groups = {groups}",
            staged(found, "discover", "aggregate", "decompose"),
        )
    yield "effects, linkages and extraction", staged(given, "impacts")
    yield "one factorisation", lambda: solver_of(table.matrix)
    yield "eigen-diagnostics", staged(given, "modes", "diagnose")
    yield "50 discrete periods with 200 capital rows", staged(planning(table), "growth", "plan")


def planning(table: Table) -> Inputs:
    """Return a dynamic problem with five capital goods in each region, and one shock."""
    rows = np.arange(0, N, 20)
    capital = Term(rows, 20 * table.matrix[rows], Profile(), is_capital=True)
    shock = {7: (np.array([25.0]), np.array([1e4]))}
    demand = Demand(np.asarray(table.net_final_demand), 0.02, True, shock)
    job = job_with(dynamic={"periods": 50, "growth": 0.02})
    return Inputs(
        job,
        table,
        dynamic=DynamicInputs(table, [capital], demand, "absent", np.zeros(N), np.ones(N)),
    )


def main() -> None:
    """Print the ratios, for the work whose name holds the first argument if there is one."""
    table = synthetic_table()
    system = np.eye(N) - table.matrix
    for name, work in contenders(table):
        if "".join(sys.argv[1:2]) in name:
            ours, inverse = medians(work, lambda: np.linalg.inv(system))
            print(f"{name}: {ours / inverse:.2f} times numpy.linalg.inv ({ours:.2f} s)")


if __name__ == "__main__":
    main()
