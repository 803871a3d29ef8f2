"""Compare the aggregated path with the exact one, and find when each of the four stages holds."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Mask, magnitudes, ratio, submatrix
from wassily.analysis.decomposition import Decomposition, decompose
from wassily.analysis.standard_form import in_units, standard_order
from wassily.analysis.time_scales import (
    STAGES,
    TimeScales,
    display_times,
    paths,
    stage_times,
    time_scales,
)
from wassily.rules import Rules
from wassily.stages.findings import Findings
from wassily.tables.table import Table

_EVERY_START_UP_TO = 200
"""Sectors. The paths from all of them cost as much as a matrix product for every time."""
_LEAKIEST_STARTS = 16
_DIGITS_OF_A_TIE = 7
"""Shares that agree to this many places tie, and the first code then wins."""


class System(NamedTuple):
    """What is aggregated: a table, or a model in first-order form."""

    table: Table
    owners: Indices
    """The sector or variable to which each row belongs. A model has a row for each lag."""
    units: Array | None
    """The rows' natural units, if they share no unit that they can be added up in."""
    start: Array | None
    """The state that the job starts from, if it gives one."""


class _Paths(NamedTuple):
    """Paths with a row for each time and a column for each sector, and their error by time."""

    exact: Array
    aggregated: Array
    errors: Array
    start: str | None = None
    starts_tried: int = 1


def compare_paths(
    system: System, split: Decomposition, tolerance: float, rules: Rules, decomposable: Array | None
) -> Findings:
    """Return the time scales, and the aggregated path beside the exact one.

    With no common unit the paths are judged in standard form. They are stored in the table's units.
    """
    table = system.table
    judged = split
    order = np.arange(len(table.codes))
    units: Array = np.ones(len(table.codes))
    if system.units is not None:
        units = system.units
        judged, order = _in_standard_form(split, table, units, decomposable)
    scales = time_scales(judged, tolerance)
    times = display_times(judged, scales, table.kind in ("transition", "model"))
    stages = np.full((len(STAGES), 2), np.nan)
    if scales.decays is not None:
        stages = np.array(stage_times(split, scales.decays, tolerance))
    # The error counts from the end of the first stage, or failing that at the last time alone.
    is_judged = times >= np.fmin(stages[0, 1], times[-1])

    start = _given_start(system, rules)
    if start is None:
        compared = _worst_paths(system, judged, order, times, is_judged)
    else:
        exact, aggregated = paths(judged, (start / units)[order], times)
        compared = _Paths(exact, aggregated, _errors(judged, exact, aggregated))
    if compared.start is not None:
        units = units / units[table.codes.index(compared.start)]  # it starts at one of its own unit
    places = np.argsort(order)
    stages_frame = pd.DataFrame({"stage": range(1, len(STAGES) + 1), "name": STAGES})
    frames = {
        "spectrum": _spectrum_frame(judged, scales),
        "stages": stages_frame.assign(start=stages[:, 0], end=stages[:, 1]).replace(
            math.inf, math.nan
        ),
        "aggregated_path": pd.DataFrame(
            {
                "time": np.repeat(times, len(table.codes)),
                "code": list(table.codes) * len(times),
                "exact": (compared.exact[:, places] * units).ravel(),
                "aggregated": (compared.aggregated[:, places] * units).ravel(),
            }
        ),
    }
    figures = {
        "roots_separate": scales.stages is not None,
        "roots_above_smallest_block": scales.above_smallest_block,
        "path_error": compared.errors[is_judged].max(),
        "path_start": compared.start,
        "path_starts_tried": compared.starts_tried,
    }
    return Findings(frames, figures)


def _in_standard_form(
    split: Decomposition, table: Table, units: Array, decomposable: Array | None
) -> tuple[Decomposition, Indices]:
    """Return the same split in natural units and standard order, with that order."""
    matrix = in_units(table.matrix, units)
    order = standard_order(matrix, table.codes)
    if decomposable is not None:
        decomposable = submatrix(in_units(decomposable, units), order)
    return decompose(
        submatrix(matrix, order), split.numbers[order], decomposable=decomposable
    ), order


def _given_start(system: System, rules: Rules) -> Array | None:
    """Return the job's start, or else final demand. With neither, each sector is tried."""
    for vector in (system.start, system.table.net_final_demand):
        if vector is not None and np.isfinite(vector).all():
            return vector
    if rules.judges_in_standard_form:
        return None
    return np.eye(1, len(system.owners)).ravel()


def _errors(
    split: Decomposition, exact: Array, aggregated: Array, least_size: Array | float = 0
) -> Array:
    """Return the gaps of all sectors added up, as a share of the exact path's size."""
    sizes = np.maximum(np.abs(exact).sum(axis=1), least_size)
    errors = ratio(np.abs(aggregated - exact).sum(axis=1), sizes, 0)
    if split.is_transition:  # a person in the wrong state is also missing from the right one
        errors /= 2
    return errors


def _worst_paths(
    system: System, split: Decomposition, order: Indices, times: Indices, is_judged: Mask
) -> _Paths:
    """Start at each sector alone, and return the paths that part most."""
    owners = system.owners[order]
    sectors = _sectors_to_start_at(split, owners, system.table.codes)
    starts = (owners[:, None] == sectors).astype(float)
    exact, aggregated = paths(split, starts, times)
    # A start may miss every group's own pattern, and vanish sooner than any group does. What is
    # then left of it is nothing to measure a gap against.
    roots = np.abs(split.roots)
    least_root = roots[roots > 0].min() if roots.any() else 0.0
    least_sizes = np.outer(least_root**times, starts.sum(axis=0))
    errors = _errors(split, exact, aggregated, least_sizes)
    worst = int(errors[is_judged].max(axis=0).round(_DIGITS_OF_A_TIE).argmax())
    code = system.table.codes[sectors[worst]]
    return _Paths(exact[..., worst], aggregated[..., worst], errors[:, worst], code, len(sectors))


def _sectors_to_start_at(split: Decomposition, owners: Indices, codes: tuple[str, ...]) -> Indices:
    """Return every sector by code, or in a large table those that buy most outside their group."""
    by_code = np.array(sorted(set(owners.tolist()), key=codes.__getitem__))
    if len(by_code) <= _EVERY_START_UP_TO:
        return by_code
    sizes = magnitudes(split.operator)
    inside = np.zeros(len(owners))
    for members in split.members:
        inside[members] = submatrix(sizes, members).sum(axis=0)
    bought = np.bincount(owners, sizes.sum(axis=0)).astype(float)
    inside_shares = ratio(np.bincount(owners, inside).astype(float), bought, 1)
    leakiest_first = np.argsort(inside_shares[by_code].round(_DIGITS_OF_A_TIE), kind="stable")
    return by_code[leakiest_first[:_LEAKIEST_STARTS]]


def _spectrum_frame(split: Decomposition, scales: TimeScales) -> pd.DataFrame:
    """Return the roots of the whole matrix, with the blocks' roots beside the slow ones."""
    roots = scales.roots.values
    ranks = np.arange(1, len(roots) + 1)
    largest_first = np.argsort(-np.abs(split.roots), kind="stable")
    block_roots = split.roots[largest_first][: min(scales.slow, len(roots))]
    return pd.DataFrame(
        {
            "rank": ranks,
            "real": roots.real,
            "imag": roots.imag,
            "modulus": np.abs(roots),
            "speed": np.where(ranks <= scales.slow, "slow", "fast"),
            "block_root": np.append(block_roots, [np.nan] * (len(roots) - len(block_roots))),
            "residual": scales.roots.residuals,
        }
    )
