"""The eigen-diagnostics that every table gets."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import cells_at, ratio
from wassily.analysis.components import strong_components
from wassily.analysis.modes import Modes, leading_modes
from wassily.analysis.solver import Leontief
from wassily.analysis.table_modes import indirect_norms, sensitive_cells
from wassily.job.schema import Job
from wassily.progress import announce
from wassily.stages.findings import Findings
from wassily.stages.mode_frames import mode_frames
from wassily.tables.table import Table

_COUNTS = (1, 2, 3, 5, 10, 20, 30, 50)
_CELLS = 40
_ABSURD = 1e100  # the powers of such cells overflow, and the gates will refuse them


def find_modes(job: Job, table: Table) -> Findings:
    """Give a large table's `modes` before it is tested, since they give its radius on the way."""
    if not abs(table.matrix.sum()) < _ABSURD:
        return Findings()

    def progress(round_: int) -> None:
        if round_ > 1:
            announce(f"{job.name}: finding the leading modes, round {round_}")

    return Findings(given={"modes": leading_modes(table.matrix, progress=progress)})


def diagnose(table: Table, leontief: Leontief, modes: Modes | None = None) -> Findings:
    """Return the leading modes, the connected groups, and the cells that matter most."""
    matrix, codes = table.matrix, np.array(table.codes)
    modes = modes or leading_modes(matrix)
    groups, moduli = strong_components(matrix), np.abs(modes.values)
    ends = np.cumsum([0, *map(len, modes.components)])
    counts = sorted(
        {int(ends[min(int(np.searchsorted(ends, count)), len(ends) - 1)]) for count in _COUNTS}
        - {0}
    )
    norms = indirect_norms(matrix, leontief, modes, counts)
    frames = {
        **mode_frames(modes, table.codes, "code"),
        "components": pd.DataFrame(
            {"code": codes, "component": groups + 1, "size": np.bincount(groups)[groups]}
        ),
        "mode_errors": pd.DataFrame(
            {
                "modes": counts,
                "error": norms[2:] / norms[0],
                "unexplained": ratio(norms[2:], norms[1], 0),
            }
        ),
    }
    if modes.kinds[:1] == ["simple"] and moduli[0] > 0 and not modes.values[0].imag:
        rows, columns, elasticities, shifts = sensitive_cells(matrix, modes, _CELLS)
        frames["sensitive_cells"] = pd.DataFrame(
            {
                "row": codes[rows],
                "column": codes[columns],
                "coefficient": cells_at(matrix, rows, columns),
                "root_elasticity": elasticities,
                "vector_shift": shifts,
            }
        )
    leading = moduli if modes.spectrum is None or len(moduli) > 1 else np.abs(modes.spectrum.values)
    figures = {
        "spectral_gap": leading[0] - leading[1] if len(leading) > 1 else None,
        "strong_components": int(groups.max()) + 1,
        "irreducible": not groups.any(),
    }
    return Findings(frames, figures)
