"""Screen a transition matrix, and find where it settles."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import members_of, submatrix
from wassily.analysis.components import strong_components
from wassily.analysis.perron import dominant_root
from wassily.analysis.radius import spectral_radius
from wassily.gates import cells
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.reading import reading_if_in_doubt
from wassily.gates.transitions import row_sums
from wassily.stages.findings import Findings
from wassily.stages.frames import sectors_frame
from wassily.stages.stage import stage
from wassily.stages.static.screen import NEEDS_NUMBERS
from wassily.tables.table import Table


@stage(
    "screen_transitions",
    doing="testing the matrix",
    applies=lambda inputs: inputs.table.kind == "transition",
    needs=["table"],
)
def screen_transitions(table: Table) -> Findings:
    """Check that every cell of a transition matrix holds a number, and that each row adds up."""
    missing_cells = cells.finite_cells(table)
    sums: Measurement | Skipped
    if missing_cells.values.any():
        radius = None
        sums = Skipped("row_sums", NEEDS_NUMBERS)
    else:
        radius = spectral_radius(table.matrix)
        sums = row_sums(table)
    return Findings(
        figures={"sectors": len(table.codes), "spectral_radius": radius},
        measurements=[
            *reading_if_in_doubt(table),
            missing_cells,
            sums,
            Skipped("hawkins_simon", "It does not apply to a transition matrix."),
        ],
    )


@stage(
    "settle",
    doing="finding the stationary distribution",
    applies=lambda inputs: inputs.table.kind == "transition",
    needs=["table"],
    gates=["solution_residual"],
)
def settle(table: Table) -> Findings:
    """Find the stationary distribution of each class of states that is never left."""
    shares = np.zeros(len(table.codes))
    class_numbers = np.full(len(table.codes), np.nan)
    closed_count = 0
    residual = 0.0
    for members in members_of(strong_components(table.matrix)):
        block = submatrix(table.matrix, members)
        is_closed = np.count_nonzero(block) == np.count_nonzero(table.matrix[members])
        if not is_closed:
            continue
        closed_count += 1
        dominant = dominant_root(block.T)
        distribution = dominant.right
        shares[members] = distribution
        class_numbers[members] = closed_count
        residual = max(residual, np.abs(distribution @ block - dominant.root * distribution).sum())
    frames = {
        "sectors": sectors_frame(table),
        "coefficients": table.coefficients,
        "stationary_distribution": pd.DataFrame(
            {
                "code": table.codes,
                "share": shares,
                "closed_class": pd.array(class_numbers, dtype="Int64"),
            }
        ),
    }
    figures = {"closed_classes": closed_count}
    return Findings(frames, figures, residuals={"the stationary distribution": residual})
