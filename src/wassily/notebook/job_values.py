"""Turn what a caller gives in Python into what a job file could hold."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from wassily.errors import InputError
from wassily.job.opening import held_name
from wassily.readers.frames import file_of, frame_of_array

_KEYS_WITH_VALUES_BY_NAME = (
    "impacts.costs",
    "impacts.fixed_prices",
    "impacts.fixed_prices.imports",
    "model.values",
    "footprints.regions",
)
"""The keys that take values by name, and no file."""


def as_job_value(value: Any, key: str, held: dict[str, bytes]) -> Any:
    """Return a value as a job file could hold it. Each frame is put in `held`, and named."""
    if isinstance(value, pd.Series) and key in _KEYS_WITH_VALUES_BY_NAME:
        value = value.to_dict()
    if isinstance(value, np.ndarray) and value.ndim > 1:
        value = frame_of_array(value, f"The array for {key}")
    if isinstance(value, pd.DataFrame | pd.Series):
        setting = key.removesuffix(".file")
        if setting != "norms.basis" and _has_complex_cells(value):
            raise InputError(f"{setting} holds complex numbers. Only norms.basis may.")
        if isinstance(value, pd.DataFrame) and _has_sectors_across(value, setting):
            value = value.T.set_axis(_names_of_lines(value.index), axis="columns")
        elif isinstance(value, pd.DataFrame) and _is_matrix_of_regions(value, setting):
            rows, columns = (list(map(_as_key, axis)) for axis in value.axes)
            value = value.set_axis(rows).set_axis(columns, axis="columns")
        name = held_name(f"frame for {setting}")
        held[name] = file_of(value, name)
        return name
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True, exclude_none=True)
    if isinstance(value, Mapping):
        return {
            _as_key(k): as_job_value(member, f"{key}.{k}".lstrip("."), held)
            for k, member in value.items()
        }
    if isinstance(value, np.generic | np.ndarray | pd.Index):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [as_job_value(member, f"{key}.{k}", held) for k, member in enumerate(value)]
    if isinstance(value, PathLike):
        return str(Path(value).absolute() if Path(value).exists() else value)
    if not isinstance(value, str | int | float):
        kind = "None" if value is None else f"a {type(value).__name__}"
        raise InputError(
            f"{key} cannot be {kind}. Give text, a number, a list, a dict, a path or a frame, or "
            "leave the key out."
        )
    return value


def _as_key(name: object) -> str:
    """Return a key as text. A region and a sector are joined, as in a table with two levels."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _has_sectors_across(frame: pd.DataFrame, setting: str) -> bool:
    """Say whether satellites are laid out as pymrio's are, with regions and sectors across."""
    if not setting.endswith(".vectors") or frame.columns.nlevels != 2:
        return False
    return "sector" in frame.columns.names or frame.shape[1] > frame.shape[0]


def _is_matrix_of_regions(frame: pd.DataFrame, setting: str) -> bool:
    """Say whether a plan's matrix has a region and a sector on each axis."""
    return setting.startswith("dynamic.") and frame.index.nlevels == frame.columns.nlevels == 2


def _names_of_lines(index: "pd.Index[Any]") -> list[str]:
    return [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in index]


def _has_complex_cells(cells: "pd.DataFrame | pd.Series[Any]") -> bool:
    types = [cells.dtype] if isinstance(cells, pd.Series) else cells.dtypes
    return any(dtype.kind == "c" for dtype in types)
