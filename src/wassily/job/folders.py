"""Recognise, by its files' names, a table that is kept as a folder or a zip of several files."""

import re
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

FilesByRole = dict[str, list[str]]
"""The names of the files that are read, by what they hold."""

EORA_LABELS = "indices.zip"
"""The zip in which Eora26 publishes its labels, to lie beside the zip of each year's figures."""

MARIO_MATRICES = {
    "Z": "flows",
    "z": "coefficients",
    "Y": "demand",
    "X": "output",
    "V": "inputs",
    "v": "inputs per unit",
    "E": "satellites",
    "e": "satellites per unit",
    "EY": "final users",
    "VY": "final inputs",
    "U": "use",
    "u": "use per unit",
    "S": "make",
    "s": "make per unit",
    "Yc": "demand",
    "Ya": "demand for industries",
    "Va": "inputs",
    "va": "inputs per unit",
    "Vc": "inputs of products",
    "vc": "inputs of products per unit",
    "Ea": "satellites",
    "ea": "satellites per unit",
    "Ec": "satellites of products",
    "ec": "satellites of products",
}
"""What each of MARIO's matrices holds. Those from U on belong to supply and use tables."""

# Pickles are recognised only so that their folder is refused as one table, and not as many.
_ENDING = r"\.(txt|csv|tsv|parquet|parq|par|pickle|pkl)"
# Each layout gives what a file holds by the pattern of its name. Its first file marks the layout:
# without that, the others are separate tables.
_PYMRIO = {
    r"file_parameters\.json": "parameters",
    f"Z{_ENDING}": "flows",
    f"A{_ENDING}": "coefficients",
    f"Y{_ENDING}": "demand",
    f"x{_ENDING}": "output",
    f"[^/]+/F{_ENDING}": "satellites",
    f"[^/]+/S{_ENDING}": "satellites per unit",
    f"[^/]+/(F_Y|F_hh|FY){_ENDING}": "final users",
    f"[^/]+/S_Y{_ENDING}": "final users per unit",
    f"[^/]+/unit{_ENDING}": "satellite units",
    f"unit{_ENDING}": "flow units",
}
_MARIO = {
    f"units{_ENDING}": "units",
    **{f"{matrix}{_ENDING}": role for matrix, role in MARIO_MATRICES.items()},
}
_MARIO_FLAT = {f"units{_ENDING}": "units", f"data{_ENDING}": "flat"}
_EORA = {
    r"labels_T\.txt|Eora[^/]+_T\.txt": "",
    r"labels_T\.txt": "flows labels",
    r"(?!labels)[^/]+_T\.txt": "flows",
    r"labels_FD\.txt": "demand labels",
    r"(?!labels)[^/]+_FD\.txt": "demand",
    r"labels_VA\.txt": "inputs labels",
    r"(?!labels)[^/]+_VA\.txt": "inputs",
    r"labels_Q\.txt": "satellites labels",
    r"(?!labels)[^/]+_Q\.txt": "satellites",
    r"[^/]+_QY\.txt": "final users",
}
_CORE_ROLES = {"flows", "coefficients", "use", "use per unit", "flat"}
_MARKERS_OF_LABELLED_FILES = {"parameters", "units", "flows labels"}


def find_tables(names: Iterable[str]) -> dict[str, FilesByRole]:
    """Return the tables among some relative paths, by the folder that each lies in."""
    names = sorted(names)
    tables = {}
    for layout in (_EORA, _MARIO, _MARIO_FLAT, _PYMRIO):  # a later one outranks an earlier one
        marker = next(iter(layout))
        for name in names:
            if not re.fullmatch(marker, PurePosixPath(name).name):
                continue
            root = name[: name.rfind("/") + 1]
            files = _files_under(root, layout, names)
            if _CORE_ROLES & files.keys():
                tables[root.rstrip("/")] = files
    for root in list(tables):
        if root.endswith("flows"):  # MARIO saves both forms, in folders side by side
            tables.pop(root.removesuffix("flows") + "coefficients", None)
    return tables


def _files_under(root: str, layout: Mapping[str, str], names: list[str]) -> FilesByRole:
    """Return the files of one folder that fit a layout. Coefficients give way to flows."""
    files: FilesByRole = {}
    for pattern, role in layout.items():
        for name in names:
            if role and name.startswith(root) and re.fullmatch(pattern, name.removeprefix(root)):
                files.setdefault(role, []).append(name)
    if "flows" in files:
        files.pop("coefficients", None)
    return files


def lacks_labels(files: FilesByRole) -> bool:
    """Say whether these are Eora's figures, without the files that label them."""
    return _MARKERS_OF_LABELLED_FILES.isdisjoint(files)


def names_in(path: Path) -> list[str]:
    """Return the relative paths in a zip, or in a folder as deep as a table's files may lie."""
    if path.is_dir():
        files = (file for pattern in ("*", "*/*", "*/*/*") for file in path.glob(pattern))
        return [file.relative_to(path).as_posix() for file in files if file.is_file()]
    if not path.is_file():  # opening a pipe would wait for ever
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except (OSError, zipfile.BadZipFile, ValueError, NotImplementedError):
        return []


def labels_beside(path: Path) -> Path | None:
    """Return the zip of labels that lies beside a zip of Eora's figures, if those need it."""
    labels = path.parent / EORA_LABELS
    if path.is_dir() or not labels.is_file():
        return None
    tables = find_tables(names_in(path))
    return labels if any(map(lacks_labels, tables.values())) else None


def is_one_table(folder: Path) -> bool:
    """Say whether a folder is itself a table, and not a collection of them."""
    return bool({"", "flows", "coefficients"} & find_tables(names_in(folder)).keys())


def files_of(path: Path) -> list[Path]:
    """Return the files that are read when a job names this file or folder."""
    if not path.is_dir():
        labels = labels_beside(path)
        return [path] if labels is None else [path, labels]
    files: list[Path] = []
    for table in find_tables(names_in(path)).values():
        for names in table.values():
            files.extend(path / name for name in names)
    return files or [path]
