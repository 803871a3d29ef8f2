"""Screen a closed table, and find its stationary outputs and prices."""

import pandas as pd

from wassily.analysis.closed import stationary_solution
from wassily.analysis.radius import spectral_radius
from wassily.gates import cells
from wassily.gates.closed import positive_solution
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.reading import reading_if_in_doubt
from wassily.stages.findings import Findings
from wassily.stages.frames import sectors_frame
from wassily.stages.stage import stage
from wassily.stages.static.screen import NEEDS_NUMBERS
from wassily.tables.table import Table


@stage(
    "screen_closed",
    doing="testing the closed table",
    applies=lambda inputs: inputs.table.is_closed,
    needs=["table"],
)
def screen_closed(table: Table) -> Findings:
    """Check that every cell holds a number, and that the system has a positive solution."""
    missing_cells = cells.finite_cells(table)
    solvable: Measurement | Skipped
    if missing_cells.values.any():
        radius = None
        solvable = Skipped("positive_solution", NEEDS_NUMBERS)
    else:
        radius = spectral_radius(table.matrix)
        solvable = positive_solution(table)
    figures = {"sectors": len(table.codes), "spectral_radius": radius, "closed": True}
    if table.is_physical:
        figures["physical"] = True
    return Findings(
        figures=figures, measurements=[*reading_if_in_doubt(table), missing_cells, solvable]
    )


@stage(
    "solve_closed",
    doing="finding the stationary outputs and prices",
    applies=lambda inputs: inputs.table.is_closed,
    needs=["table"],
    gates=["solution_residual"],
)
def solve_closed(table: Table) -> Findings:
    """Find the outputs that just reproduce themselves, and the prices that just cover costs."""
    solution = stationary_solution(table.matrix)
    frames = {
        "sectors": sectors_frame(table),
        "coefficients": table.coefficients,
        "stationary_solution": pd.DataFrame(
            {
                "code": table.codes,
                "output": solution.outputs,
                "price": solution.prices,
                "share": solution.shares,
            }
        ),
    }
    residuals = {"the stationary outputs and prices": solution.residual(table.matrix)}
    return Findings(frames, residuals=residuals)
