"""Read the single files of a table that is kept as a folder or a zip."""

import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wassily.errors import InputError
from wassily.job.folders import Parts, find_tables, names_in
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of
from wassily.questions import SeveralTablesError
from wassily.readers.accounts.lines import Line
from wassily.readers.cells import BLANK
from wassily.readers.grid import Grid
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.sheets import prepared, sheets
from wassily.readers.vocabulary import Side, hint

Key = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Part:
    """One file: where its figures lie, and the labels of their rows and columns."""

    grid: Grid
    rows: dict[int, Key]
    columns: dict[int, Key]

    def places(self, side: Side, keys: Sequence[Key]) -> list[int]:
        """Return where the sectors lie, which a file with no labels gives in order."""
        own = self.rows if side == "row" else self.columns
        where = {key: place for place, key in own.items()}
        found = [where[key] for key in keys if key in where] if any(own.values()) else list(own)
        if not len(found) == len(own) == len(keys):
            odd = [" ".join(key) for key in set(where) ^ set(keys) if any(own.values())]
            raise InputError(
                f"{self.grid.title} has {count_of(len(own), side)} for {len(keys)} sectors"
                f"{f', and differs in {list_of(sorted(odd))}' * bool(odd)}. Save the table again."
            )
        return found


def parts_of(at: Location) -> Parts | None:
    """Return the files of the table, if the job names a folder or a zip that is one."""
    names = names_in(at.file) if at.file.is_dir() else []
    with suppress(OSError, zipfile.BadZipFile, ValueError, NotImplementedError):
        names = names or _members(at)
    found = {root: parts for root, parts in find_tables(names).items() if at.member in (None, root)}
    if len(found) > 1:
        raise SeveralTablesError(at.file.name, [({"member": root}, "") for root in found])
    return next(iter(found.values()), None)


def _members(at: Location) -> list[str]:
    if not at.file.is_file():  # opening a pipe would wait for ever
        return []
    with zipfile.ZipFile(at.file) as archive:
        return archive.namelist()


def grid_of(at: Location, name: str) -> Grid:
    """Return the cells of one of the files."""
    own = {"file": at.file / name, "member": None} if at.file.is_dir() else {"member": name}
    grid = next(sheets(at.model_copy(update=own), columnar=False))
    if not isinstance(grid, Grid) or not grid.kinds.size:
        raise InputError(f"{at.file.name}/{name} is empty. Save the table again.")
    return prepared(replace(grid, name=f"{at.file.name}/{name}"), at)


def open_part(at: Location, name: str, levels: int, side: Side, count: int | None) -> Part:
    """Return a file with so many sectors on one side, or with 0 given, on both.

    With None, its columns are any final uses, and its labels end where the headings begin.
    """
    grid = grid_of(at, name)
    if count is None:
        count = len(np.trim_zeros(grid.kinds[0, 1:], "f"))
    left = (
        levels if side == "row" or not (count and levels) else max(1, grid.kinds.shape[1] - count)
    )
    if left >= grid.kinds.shape[1]:
        raise InputError(f"{grid.title} has no figures beside its labels. Save the table again.")
    has_cells = np.asarray(
        grid.kinds[:, left:].any(axis=1)
    )  # the row that names the levels has none
    top = levels if side == "column" else len(has_cells) - count
    top += side == "column" and 0 < top < len(has_cells) and not has_cells[top]
    top = min(max(0, top), len(has_cells)) if levels else 0
    heads = np.flatnonzero(has_cells[:top]).tolist()
    rows = {r: tuple(grid.text(r, c) for c in range(left)) for r in range(top, len(grid.kinds))}
    columns = {c: tuple(grid.text(r, c) for r in heads) for c in range(left, grid.kinds.shape[1])}
    return Part(grid, rows, columns)


def label_levels(at: Location, parts: Parts, core: str) -> int:
    """Return how many columns of labels the sectors have."""
    if "flows labels" in parts:
        return 0
    if "units" in parts:
        return 3  # region, level and item
    name = parts["parameters"][0]
    try:
        path = at.file / name if at.file.is_dir() else zipfile.Path(at.file, name)
        with path.open("rb") as file:
            files = json.loads(file.read(1 << 20))["files"]
        return max(1, int(files["Z" if core == "flows" else "A"]["nr_index_col"]))
    except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{at.file.name}/{name} does not describe the table. Save it again."
        ) from error


def labels_in(at: Location, parts: Parts, role: str, own: dict[int, Key]) -> list[Key]:
    """Return a file's labels, or those in Eora's list of them less the country's long name."""
    if f"{role} labels" not in parts:
        return [key or (f"{role} {i + 1}",) for i, key in enumerate(own.values())]
    grid = grid_of(at, parts[f"{role} labels"][0])
    keys = [
        tuple(filter(None, (grid.text(r, c) for c in range(grid.kinds.shape[1]))))
        for r in range(len(grid.kinds))
    ]
    if len(keys) != len(own) or not all(keys):
        raise InputError(
            f"{grid.title} has {len(keys):,} labels for {len(own):,} lines. Download it again."
        )
    return [key[len(key) > 3 :] for key in keys]


def lines_in(
    at: Location, parts: Parts, levels: int, keys: Sequence[Key], role: str, name: str
) -> list[Line]:
    """Return the lines in one file of a role, each with a value for every sector."""
    side: Side = "column" if role in ("demand", "output") else "row"
    file = open_part(at, name, levels, "row" if side == "column" else "column", len(keys))
    grid, own = replace(file.grid, lengths=None), file.columns if side == "column" else file.rows
    if side == "column":
        places = file.places("row", keys), list(own)
    else:
        places = list(own), file.places("column", keys)
    values, blanks = complete_block(grid, *places), grid.kinds[np.ix_(*places)] == BLANK
    cells = (values.T, blanks.T) if side == "column" else (values, blanks)
    return [
        Line(label := line_name(key, role), label, side, row, hint(key[-1:], side), blank=blank)
        for key, row, blank in zip(labels_in(at, parts, role, own), *cells, strict=True)
    ]


def line_name(key: Key, role: str) -> str:
    """Return the name of a line with these labels."""
    if role in ("demand", "output"):
        return code_of(key)
    return ", ".join(key[-1:] if len(key) > 2 or role.startswith("inputs") else key)


def code_of(key: Key) -> str:
    """Return REGION_SECTOR, or a label of one level as it is."""
    return "_".join(key[:1] + key[1:][-1:])
