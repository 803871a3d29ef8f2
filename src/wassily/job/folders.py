"""Recognise, by its files' names, a table that is kept as a folder or a zip of several files."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

Parts = dict[str, list[str]]
"""The files that are read, by what they hold."""

_TEXT = r"\.(txt|csv|tsv)"
# Each layout gives the pattern of a file's name by what the file holds. Its first file marks the
# layout: without that, the others are separate tables.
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
    "flows labels": r"labels_T\.txt",
    "flows": r"(?!labels)[^/]+_T\.txt",
    "demand labels": r"labels_FD\.txt",
    "demand": r"(?!labels)[^/]+_FD\.txt",
    "inputs labels": r"labels_VA\.txt",
    "inputs": r"(?!labels)[^/]+_VA\.txt",
    "satellites labels": r"labels_Q\.txt",
    "satellites": r"(?!labels)[^/]+_Q\.txt",
    "final users": r"[^/]+_QY\.txt",
}


def find_tables(names: Iterable[str]) -> dict[str, Parts]:
    """Return the tables among some relative paths, by the folder that each lies in."""
    names = sorted(names)
    tables = {}
    for layout in (_EORA, _MARIO, _PYMRIO):
        marker = next(iter(layout.values()))
        for name in names:
            if not re.fullmatch(marker, PurePosixPath(name).name):
                continue
            root = name[: name.rfind("/") + 1]
            parts = _parts_under(root, layout, names)
            if "flows" in parts or "coefficients" in parts:
                tables[root.rstrip("/")] = parts
    for root in list(tables):
        if root.endswith("flows"):  # MARIO saves both forms, in folders side by side
            tables.pop(root.removesuffix("flows") + "coefficients", None)
    return tables


def _parts_under(root: str, layout: Mapping[str, str], names: list[str]) -> Parts:
    """Return the files of one folder that fit a layout. Coefficients give way to flows."""
    parts = {}
    for role, pattern in layout.items():
        matches = [name for name in names if re.fullmatch(re.escape(root) + pattern, name)]
        if matches:
            parts[role] = matches
    if "flows" in parts:
        parts.pop("coefficients", None)
    return parts


def names_in(folder: Path) -> list[str]:
    """Return the relative paths of a folder's files, as deep as a table's parts may lie."""
    paths = (path for pattern in ("*", "*/*", "*/*/*") for path in folder.glob(pattern))
    return [path.relative_to(folder).as_posix() for path in paths if path.is_file()]


def is_one_table(folder: Path) -> bool:
    """Say whether a folder is itself a table, and not a collection of them."""
    return bool({"", "flows", "coefficients"} & find_tables(names_in(folder)).keys())


def files_of(path: Path) -> list[Path]:
    """Return the files that are read when a job names this file or folder."""
    if not path.is_dir():
        return [path]
    files: list[Path] = []
    for parts in find_tables(names_in(path)).values():
        for names in parts.values():
            files.extend(path / name for name in names)
    return files or [path]
