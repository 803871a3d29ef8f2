"""Screen a transition matrix, and find where it settles."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import members_of, submatrix
from wassily.analysis.components import strong_components
from wassily.analysis.perron import dominant_root
from wassily.analysis.radius import spectral_radius
from wassily.gates import cells
from wassily.gates.measurement import Skipped
from wassily.gates.reading import reading_if_in_doubt
from wassily.gates.transitions import row_sums
from wassily.stages.findings import Findings
from wassily.stages.frames import sectors_frame
from wassily.stages.stage import stage
from wassily.tables.table import Table


@stage(
    "screen_transitions",
    doing="testing the matrix",
    applies=lambda inputs: inputs.table.kind == "transition",
    needs=["table"],
)
def screen_transitions(table: Table) -> Findings:
    """Measure the cells and the rows' sums."""
    finite = cells.finite_cells(table)
    has_gaps = finite.values.any()
    return Findings(
        figures={
            "sectors": len(table.codes),
            "spectral_radius": None if has_gaps else spectral_radius(table.matrix),
        },
        measurements=[
            *reading_if_in_doubt(table),
            finite,
            Skipped("row_sums", "It cannot run until every cell holds a number.")
            if has_gaps
            else row_sums(table),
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
    """Return the stationary distribution of each class of states that is never left."""
    classes = strong_components(table.matrix)
    shares, numbers = np.zeros(len(classes)), np.full(len(classes), np.nan)
    residual, closed = 0.0, 0
    for members in members_of(classes):
        block = submatrix(table.matrix, members)
        if np.count_nonzero(block) == np.count_nonzero(table.matrix[members]):
            found, closed = dominant_root(block.T), closed + 1
            shares[members], numbers[members] = found.right, closed
            residual = max(residual, np.abs(found.right @ block - found.root * found.right).sum())
    frames = {
        "sectors": sectors_frame(table),
        "coefficients": table.coefficients,
        "stationary_distribution": pd.DataFrame(
            {"code": table.codes, "share": shares, "closed_class": pd.array(numbers, dtype="Int64")}
        ),
    }
    return Findings(
        frames, {"closed_classes": closed}, residuals={"the stationary distribution": residual}
    )
