"""Simon and Ando's analysis of the job's groups, with the error of each approximation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.approximate_inverses import (
    BlockInverses,
    SingularError,
    hierarchy,
    is_nested,
    plain_inverse,
)
from wassily.analysis.arrays import Array, Indices, ratio, square_frame, submatrix
from wassily.analysis.decomposition import Decomposition
from wassily.analysis.radius import spectral_radius
from wassily.analysis.solver import Leontief
from wassily.analysis.thumbnail import heat_map_data
from wassily.analysis.time_scales import STAGES, TimeScales, display_times, paths, time_scales
from wassily.job.schema import Aggregation, Job
from wassily.readers.lists.models import ModelInputs
from wassily.stages.aggregation.groups import level_suffix
from wassily.stages.economy import Economy
from wassily.stages.findings import Findings, without_inverse
from wassily.stages.stage import stage
from wassily.store.files import json_bytes
from wassily.tables.groups import Grouping
from wassily.tables.table import Table

_MATRICES_UP_TO = 500


@stage(
    "decompose",
    doing="analysing the blocks",
    applies=lambda inputs: inputs.job.aggregation is not None,
    needs=["job", "table", "grouping"],
    may_use=["economy", "biases", "decomposable", "start", "model"],
)
def decompose(
    job: Job,
    table: Table,
    grouping: Grouping,
    economy: Economy | None,
    biases: Sequence[float] | None,
    decomposable: Array | None,
    start: Array | None,
    model: ModelInputs | None,
) -> Findings:
    """Return the split, the aggregate systems, the time scales, the paths and the inverses."""
    settings = job.aggregation
    assert settings is not None
    owners = np.arange(len(table.codes))
    if model is not None:
        table, owners, start = _first_order(model, start)
    levels = [
        np.array(level.codes)[level.main_groups[owners]].tolist() for level in grouping.levels
    ]
    depth = next(
        (k for k in range(1, len(levels)) if not is_nested(levels[k - 1], levels[k])), len(levels)
    )
    splits = hierarchy(
        table.matrix,
        levels[:depth],
        transition=table.kind == "transition",
        decomposable=decomposable,
    )
    found = (
        _structure(table, splits)
        + _dynamics(table, splits[0], settings, start)
        + _inverses(table, splits, None if economy is None else economy.leontief)
    )
    figures = found.figures
    # With outputs, the measured bias decides. Without, only the paths can.
    is_safe = (
        np.fmax.reduce(biases) <= settings.tolerance
        if biases
        else figures["roots_separate"] and figures["path_error"] <= settings.tolerance
    )
    return found + Findings(
        figures={"aggregation_tolerance": settings.tolerance, "aggregation_is_safe": bool(is_safe)}
    )


def _first_order(given: ModelInputs, start: Array | None) -> tuple[Table, Indices, Array | None]:
    """Return a model's D over the states that are in use, each state's variable, and the start.

    A variable's earlier values belong to its group, and start where it does.
    """
    model, names = given.model, given.table.codes
    is_read = np.asarray(model.endogenous[:, 1:].any(axis=(0, 2)))
    is_used = np.logical_or.accumulate(is_read[::-1])[::-1]
    is_used[0] = True
    (lags, owners), kept = np.nonzero(is_used), np.flatnonzero(is_used)
    codes = tuple(names[j] + f"(-{lag})" * bool(lag) for lag, j in zip(lags, owners, strict=True))
    table = Table(codes, codes, "model", submatrix(model.cycle, kept), given.table.origin)
    if start is not None:
        return table, owners, start[owners]
    own = given.scenario.start
    return table, owners, own[kept] if own is not None and own.any() else None


def _structure(table: Table, splits: list[Decomposition]) -> Findings:
    split = splits[0]
    # A model's coefficients have signs, and must not cancel in a share.
    sizes = replace(split, operator=abs(split.operator)) if table.kind == "model" else split
    overall, within = sizes.within_shares(table.scale)
    frames = {
        f"aggregate_system{level_suffix(depth)}": square_frame(
            each.aggregate, pd.Index(each.names, name="code", dtype="str")
        )
        for depth, each in enumerate(splits)
    }
    frames["blocks"] = pd.DataFrame(
        {
            "group": split.names,
            "sectors": np.bincount(split.numbers),
            "root": split.roots,
            "within_share": within,
            "has_own_vectors": [found.is_exact for found in split.dominants],
        }
    )
    frames["block_vectors"] = pd.DataFrame(
        {
            "code": table.codes,
            "group": np.array(split.names)[split.numbers],
            "right": split.shares,
            "left": split.weights,
        }
    )
    if len(table.codes) <= _MATRICES_UP_TO:
        frames["decomposable"] = square_frame(split.decomposable, table.index)
        frames["coupling"] = square_frame(
            (table.matrix - split.decomposable) / (split.epsilon or 1), table.index
        )
    figures = {
        "within_group_share": overall,
        "coupling_epsilon": split.epsilon,
        "coupling_norm": split.coupling_norm,
        "aggregate_radius": spectral_radius(split.system),
    }
    picture = heat_map_data(table.matrix, np.concatenate(split.members))
    return Findings(frames, figures, files={"charts/blocks.json": json_bytes(picture, None)})


def _start(table: Table, start: Array | None) -> Array:
    """Return where the paths begin: as the job says, else at final demand or the first sector."""
    for vector in (start, table.net_final_demand):
        if vector is not None and np.isfinite(vector).all():
            return vector
    return np.eye(1, len(table.codes)).ravel()


def _dynamics(
    table: Table, split: Decomposition, settings: Aggregation, start: Array | None
) -> Findings:
    scales, codes = time_scales(split, settings.tolerance), table.codes
    times = display_times(split, scales, table.kind in ("transition", "model"))
    exact, aggregated = paths(split, _start(table, start), times)
    errors = ratio(np.abs(aggregated - exact).sum(axis=1), np.abs(exact).sum(axis=1), 0)
    if split.is_transition:  # a person in the wrong state is also missing from the right one
        errors /= 2
    spans = np.array(scales.stages or [(math.nan, math.nan)] * len(STAGES))
    is_judged = times >= np.fmin(spans[0, 1], times[-1])
    frames = {
        "spectrum": _spectrum(split, scales),
        "stages": pd.DataFrame(
            {"stage": range(1, 5), "name": STAGES, "start": spans[:, 0], "end": spans[:, 1]}
        ).replace(math.inf, math.nan),
        "aggregated_path": pd.DataFrame(
            {
                "time": np.repeat(times, len(codes)),
                "code": list(codes) * len(times),
                "exact": exact.ravel(),
                "aggregated": aggregated.ravel(),
            }
        ),
    }
    figures = {
        "roots_separate": scales.stages is not None,
        "roots_above_smallest_block": scales.above_smallest_block,
        "path_error": errors[is_judged].max(),
    }
    return Findings(frames, figures)


def _spectrum(split: Decomposition, scales: TimeScales) -> pd.DataFrame:
    values = scales.roots.values
    ranks = np.arange(1, len(values) + 1)
    own = split.roots[np.argsort(-np.abs(split.roots), kind="stable")][
        : min(scales.slow, len(values))
    ]
    return pd.DataFrame(
        {
            "rank": ranks,
            "real": values.real,
            "imag": values.imag,
            "modulus": np.abs(values),
            "speed": np.where(ranks <= scales.slow, "slow", "fast"),
            "block_root": np.append(own, [np.nan] * (len(values) - len(own))),
            "residual": scales.roots.residuals,
        }
    )


def _inverses(table: Table, splits: list[Decomposition], leontief: Leontief | None) -> Findings:
    split, inverses = splits[0], BlockInverses(splits[0])
    methods = {name: (name, splits[:0]) for name in ("blocks_alone", "aggregation", "perturbation")}
    if len(splits) > 1:
        methods["nested"] = "aggregation", splits[1:]
    exact = None if leontief is None else leontief.inverse
    whole = "The transition matrix" if split.is_transition else "I - D"
    if leontief is None:
        with suppress(SingularError):
            exact = plain_inverse(split.operator, split.is_transition, whole)
    frames, rows = {}, []
    for name, method in methods.items():
        try:
            if exact is None and leontief is None:
                raise SingularError(f"{whole} has no inverse")
            if exact is not None:
                largest, mean = inverses.errors(exact, *method)
                rows.append((name, largest, np.nan if split.is_transition else mean, ""))
            if len(table.codes) <= _MATRICES_UP_TO and name != "blocks_alone":
                frames[f"{name}_inverse"] = square_frame(
                    inverses.full_inverse(*method), table.index
                )
        except SingularError as reason:
            rows.append((name, np.nan, np.nan, f"{reason}."))
    if exact is None and leontief is not None:
        return Findings(frames) + without_inverse("approximation_errors")
    columns = ["method", "largest_error", "mean_multiplier_error", "note"]
    return Findings({**frames, "approximation_errors": pd.DataFrame(rows, columns=columns)})
