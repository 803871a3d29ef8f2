"""Recognise, by its files' names, a table that is kept as a folder or a zip of several files."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

Parts = dict[str, list[str]]
"""The files that are read, by what they hold."""

_TEXT = r"\.(txt|csv|tsv)"
_PYMRIO = {
    "parameters": r"file_parameters\.json",
    "flows": f"Z{_TEXT}",
    "coefficients": f"A{_TEXT}",
    "demand": f"Y{_TEXT}",
    "output": f"x{_TEXT}",
    "satellites": f"[^/]+/F{_TEXT}",
    "satellites per unit": f"[^/]+/S{_TEXT}",
    "final users": f"[^/]+/(F_Y|F_hh|FY){_TEXT}",
    "users per unit": f"[^/]+/S_Y{_TEXT}",
    "satellite units": f"[^/]+/unit{_TEXT}",
    "flow units": f"unit{_TEXT}",
}
_MARIO = {
    "units": f"units{_TEXT}",
    "flows": f"Z{_TEXT}",
    "coefficients": f"z{_TEXT}",
    "demand": f"Y{_TEXT}",
    "output": f"X{_TEXT}",
    "inputs": f"V{_TEXT}",
    "inputs per unit": f"v{_TEXT}",
    "satellites": f"E{_TEXT}",
    "satellites per unit": f"e{_TEXT}",
    "final users": f"EY{_TEXT}",
}
_EORA = {
    f"{role}{suffix}": pattern.format(part)
    for role, part in (("flows", "T"), ("demand", "FD"), ("inputs", "VA"), ("satellites", "Q"))
    for suffix, pattern in ((" labels", r"labels_{}\.txt"), ("", r"(?!labels)[^/]+_{}\.txt"))
} | {"final users": r"[^/]+_QY\.txt"}


def find_tables(names: Iterable[str]) -> dict[str, Parts]:
    """Return the tables among some relative paths, by the folder that each lies in."""
    names, found = sorted(names), {}
    for layout in (_EORA, _MARIO, _PYMRIO):
        marker = next(iter(layout.values()))  # without it, the files are separate tables
        for name in (name for name in names if re.fullmatch(marker, PurePosixPath(name).name)):
            root = name[: name.rfind("/") + 1]
            parts = {
                role: own
                for role, pattern in layout.items()
                if (own := [n for n in names if re.fullmatch(re.escape(root) + pattern, n)])
            }
            if "flows" in parts:
                parts.pop("coefficients", None)
            if "flows" in parts or "coefficients" in parts:
                found[root.rstrip("/")] = parts
    for root in [root for root in found if root.endswith("flows")]:  # MARIO saves both forms
        found.pop(root.removesuffix("flows") + "coefficients", None)
    return found


def names_in(folder: Path) -> list[str]:
    """Return the relative paths of a folder's files, as deep as a table's parts may lie."""
    paths = (path for pattern in ("*", "*/*", "*/*/*") for path in folder.glob(pattern))
    return [path.relative_to(folder).as_posix() for path in paths if path.is_file()]


def is_one_table(folder: Path) -> bool:
    """Say whether a folder is itself a table, and not a collection of them."""
    return bool({"", "flows", "coefficients"} & find_tables(names_in(folder)).keys())


def files_of(path: Path) -> list[Path]:
    """Return the files that are read when a job names this file or folder."""
    found = find_tables(names_in(path)).values() if path.is_dir() else ()
    return [path / name for parts in found for own in parts.values() for name in own] or [path]
