"""The results that describe the modes of the dynamic system."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wassily.analysis.arrays import ratio
from wassily.analysis.dynamics.modes import DynamicMode, Vectors, dynamic_modes
from wassily.analysis.dynamics.states import Roots
from wassily.analysis.dynamics.system import System
from wassily.analysis.krylov import WHOLE_SPECTRUM_UP_TO
from wassily.stages.findings import Findings

_MODES_LISTED = 8
_MODES_OF_A_LARGE_TABLE = 3  # each takes a few passes over A and B
_CELLS_LISTED = 10  # of A and of B, for each mode
_MOST_SECTORS_FOR_ELEMENTS = 200


def describe_modes(codes: tuple[str, ...], system: System, all_roots: Roots) -> Findings:
    """Return the nearest modes, with the vectors and sensitivities of those that are simple."""
    is_small = len(codes) <= WHOLE_SPECTRUM_UP_TO
    count = _MODES_LISTED if is_small else _MODES_OF_A_LARGE_TABLE
    modes = list(dynamic_modes(system, all_roots, count, _CELLS_LISTED, tries_all_rows=is_small))
    if not modes:
        return Findings()
    frames = {"dynamic_modes": _modes_frame(modes, system.discrete)}
    simple = {number: mode.vectors for number, mode in enumerate(modes, 1) if mode.vectors}
    if not simple:
        return Findings(frames)
    names = pd.Index(codes)
    cells = _cells_frame(names, simple)
    standstill = 1 if system.discrete else 0
    changes = np.array([mode.root for mode in modes])[cells["mode"] - 1] - standstill
    cells["root_elasticity"] = ((cells["real"] + 1j * cells["imag"]).to_numpy() / changes).real
    frames["dynamic_mode_vectors"] = _vectors_frame(names, simple)
    frames["dynamic_mode_sensitivity"] = _largest_first(cells)
    if len(codes) <= _MOST_SECTORS_FOR_ELEMENTS:
        frames["dynamic_mode_vector_sensitivity"] = _elements_frame(names, simple, cells)
    return Findings(frames)


def _modes_frame(modes: list[DynamicMode], is_discrete: bool) -> pd.DataFrame:
    roots = np.array([mode.root for mode in modes])
    with np.errstate(divide="ignore"):  # a mode whose λ is zero is gone after one period
        exponents = np.log(roots) if is_discrete else roots
    rates = exponents.real
    times_to_double = ratio(np.full(len(modes), np.log(2)), rates)
    return pd.DataFrame(
        {
            "mode": np.arange(1, len(modes) + 1),
            "real": roots.real,
            "imag": roots.imag,
            "modulus": np.abs(roots),
            "growth": np.abs(roots) - 1 if is_discrete else rates,
            "period": ratio(np.full(len(modes), 2 * np.pi), np.abs(exponents.imag)),
            "doubling_time": np.where(rates > 0, times_to_double, np.nan),
            "half_life": np.where(rates < 0, np.abs(times_to_double), np.nan),
            "direction": ["future" if mode.anticipates else "past" for mode in modes],
            "kind": [mode.kind for mode in modes],
            "condition": [mode.vectors.condition if mode.vectors else np.nan for mode in modes],
            "vector_condition": [
                mode.vectors.vector_condition if mode.vectors else np.nan for mode in modes
            ],
            "fragile": [mode.is_fragile for mode in modes],
        }
    )


def _vectors_frame(codes: "pd.Index[str]", modes: Mapping[int, Vectors]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {
                "mode": number,
                "code": codes,
                "right_real": vectors.right.real,
                "right_imag": vectors.right.imag,
                "left_real": vectors.left.real,
                "left_imag": vectors.left.imag,
                "price_real": vectors.prices.real,
                "price_imag": vectors.prices.imag,
            }
        )
        for number, vectors in modes.items()
    ]
    return pd.concat(frames, ignore_index=True)


def _cells_frame(codes: "pd.Index[str]", modes: Mapping[int, Vectors]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {
                "mode": number,
                "matrix": cells.matrix,
                "row": codes.take(cells.rows),
                "column": codes.take(cells.columns),
                "coefficient": cells.coefficients,
                "real": cells.of_root.real,
                "imag": cells.of_root.imag,
                "vector_shift": np.linalg.norm(cells.of_vector, axis=0),
            }
        )
        for number, vectors in modes.items()
        for cells in vectors.sensitivities
        if len(cells.rows)
    ]
    return pd.concat(frames, ignore_index=True)


def _largest_first(cells: pd.DataFrame) -> pd.DataFrame:
    """Return each mode's cells, from the one that moves its root furthest."""
    moves = np.hypot(cells["real"], cells["imag"])
    order = np.lexsort((-(moves / moves.max()).round(9), cells["mode"]))  # noise breaks no tie
    return cells.take(order).reset_index(drop=True)


def _elements_frame(
    codes: "pd.Index[str]", modes: Mapping[int, Vectors], cells: pd.DataFrame
) -> pd.DataFrame:
    """Return what each of the cells does to each element of its mode's right vector."""
    changes = np.hstack(
        [part.of_vector for vectors in modes.values() for part in vectors.sensitivities]
    ).T
    keys = cells[["mode", "matrix", "row", "column"]]
    return keys.merge(pd.DataFrame({"code": codes}), how="cross").assign(
        real=changes.real.ravel(), imag=changes.imag.ravel()
    )
