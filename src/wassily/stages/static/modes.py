"""The eigen-diagnostics that every table gets."""

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Matrix, cells_at, ratio
from wassily.analysis.components import strong_components
from wassily.analysis.krylov import WHOLE_SPECTRUM_UP_TO
from wassily.analysis.modes import Modes, leading_modes
from wassily.analysis.standard_form import in_units
from wassily.analysis.table_modes import indirect_norms, sensitive_cells
from wassily.job.schema import Job
from wassily.progress import announce
from wassily.readers.inputs import Inputs
from wassily.rules import Rules
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_unlike_units
from wassily.stages.mode_frames import mode_frames
from wassily.stages.stage import is_economy, stage
from wassily.tables.table import Table

_MODE_COUNTS = (1, 2, 3, 5, 10, 20, 30, 50)
"""The numbers of leading modes for which `mode_errors` says what they leave unexplained."""
_SENSITIVE_CELLS_LISTED = 40
_OF_VECTORS = ("mode_vectors", "mode_errors")
_LARGEST_SUM_OF_CELLS = 1e100
"""The powers of larger cells overflow, and the gates will refuse such a table."""


def _is_large_economy(inputs: Inputs) -> bool:
    if inputs.table.is_physical:  # its modes are found later, in other units
        return False
    return is_economy(inputs) and len(inputs.table.codes) > WHOLE_SPECTRUM_UP_TO


@stage(
    "modes",
    doing="finding the leading modes",
    applies=_is_large_economy,
    needs=["job", "table"],
    gives=["modes"],
    judged_with_next=True,
    only_describes=True,
)
def find_modes(job: Job, table: Table) -> Findings:
    """Find a large table's modes before it is tested, since they give its radius on the way."""
    if not abs(table.matrix.sum()) < _LARGEST_SUM_OF_CELLS:
        return Findings()

    def progress(round_number: int) -> None:
        if round_number > 1:
            announce(f"{job.name}: finding the leading modes, round {round_number}")

    return Findings(given={"modes": leading_modes(table.matrix, progress=progress)})


@stage(
    "diagnose",
    doing="analysing the modes",
    applies=is_economy,
    needs=["economy", "rules"],
    only_describes=True,
)
def diagnose(economy: Economy, rules: Rules) -> Findings:
    """Describe the leading modes, the connected groups, and the cells that matter most."""
    table = economy.table
    matrix = table.matrix
    if table.is_physical:
        matrix = in_units(matrix, table.like_units)
    modes = economy.modes or leading_modes(matrix)
    components = strong_components(table.matrix)
    frames = mode_frames(matrix, modes, table.codes, "code", rules)
    frames["components"] = pd.DataFrame(
        {
            "code": np.array(table.codes),
            "component": components + 1,
            "size": np.bincount(components)[components],
        }
    )
    if modes.kinds[:1] == ["simple"] and modes.values[0].real and not modes.values[0].imag:
        frames["sensitive_cells"] = _sensitive_cells(table, matrix, modes)
    figures = {
        "spectral_gap": _spectral_gap(modes),
        "strong_components": int(components.max()) + 1,
        "irreducible": not components.any(),
    }
    if table.is_physical:
        return Findings(_free_of_units(frames), figures) + without_unlike_units(*_OF_VECTORS)
    return Findings(frames | {"mode_errors": _mode_errors(economy, modes)}, figures)


def _free_of_units(frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the results without all that rests on the length of a vector, which adds units."""
    frames = {name: frame for name, frame in frames.items() if name not in _OF_VECTORS}
    if "sensitive_cells" in frames:
        cells = frames["sensitive_cells"].head(_SENSITIVE_CELLS_LISTED)  # these move the root most
        frames["sensitive_cells"] = cells.assign(vector_shift=np.nan)
    return frames


def _mode_errors(economy: Economy, modes: Modes) -> pd.DataFrame:
    """Return the error left by the first few modes. A pair or a repeated root is not parted."""
    ends = np.cumsum([0, *map(len, modes.components)])
    positions = np.minimum(np.searchsorted(ends, _MODE_COUNTS), len(ends) - 1)
    counts = sorted(set(ends[positions].tolist()) - {0})
    norms = indirect_norms(economy.table.matrix, economy.leontief, modes, counts)
    return pd.DataFrame(
        {
            "modes": counts,
            "error": norms[2:] / norms[0],
            "unexplained": ratio(norms[2:], norms[1], 0),
        }
    )


def _sensitive_cells(table: Table, matrix: Matrix, modes: Modes) -> pd.DataFrame:
    """Return the cells that matter most. `matrix` has the coefficients in the modes' units."""
    codes = np.array(table.codes)
    rows, columns, elasticities, shifts = sensitive_cells(matrix, modes, _SENSITIVE_CELLS_LISTED)
    return pd.DataFrame(
        {
            "row": codes[rows],
            "column": codes[columns],
            "coefficient": cells_at(table.matrix, rows, columns),
            "root_elasticity": elasticities,
            "vector_shift": shifts,
        }
    )


def _spectral_gap(modes: Modes) -> float | None:
    moduli = np.abs(modes.values)
    if len(moduli) < 2 and modes.spectrum is not None:
        moduli = np.abs(modes.spectrum.values)
    return float(moduli[0] - moduli[1]) if len(moduli) > 1 else None
