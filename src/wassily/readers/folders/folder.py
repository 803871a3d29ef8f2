"""Open the matrices of a table that is kept as a folder or a zip, whichever program saved it."""

import json
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath

from wassily.errors import InputError
from wassily.job.folders import (
    EORA_LABELS,
    MARIO_MATRICES,
    FilesByRole,
    find_tables,
    labels_beside,
    lacks_labels,
    names_in,
)
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import SeveralTablesError
from wassily.readers import limits
from wassily.readers.folders.flat import flat_matrices, is_flat_file
from wassily.readers.folders.parts import (
    Key,
    Part,
    code_of,
    corner_width,
    part_of,
    part_under_headings,
)
from wassily.readers.grid import Grid
from wassily.readers.sheets import prepared, sheets
from wassily.readers.vocabulary import Side

_CORE_ROLES = ("flows", "coefficients", "use", "use per unit")
_MAX_PARAMETER_BYTES = 1 << 20
_LABELS_WITH_COUNTRY_NAME = 4  # Eora's are the country's name, its code, a heading and the item


@dataclass(frozen=True, eq=False)
class Folder:
    """The files of one table."""

    at: Location
    files: FilesByRole
    """For a flat file, its matrices are listed here as if they were files."""
    flat: Mapping[str, Part] = field(default_factory=dict)
    """The matrices of a flat file, by name."""
    elsewhere: Mapping[str, Path] = field(default_factory=dict)
    """For a file that lies in another zip, that zip."""

    @property
    def name(self) -> str:
        """The name of the folder or the zip."""
        return self.at.file.name

    @property
    def is_eora(self) -> bool:
        """Whether the matrices hold figures alone, and their labels are in other files."""
        return "flows labels" in self.files

    @property
    def is_mario(self) -> bool:
        """Whether MARIO saved it."""
        return "units" in self.files or "flat" in self.files

    @property
    def core_role(self) -> str:
        """What its main matrix holds."""
        return next(role for role in _CORE_ROLES if role in self.files)

    def names(self, role: str) -> list[str]:
        """Return the files that hold one thing, such as final demand."""
        return self.files.get(role, [])

    def beside(self, role: str, name: str) -> list[str]:
        """Return the files of a role that lie in the same folder as one file."""
        parent = PurePosixPath(name).parent
        return [other for other in self.names(role) if PurePosixPath(other).parent == parent]

    def location(self, name: str) -> Location:
        """Return where one of the files lies."""
        source = self.elsewhere.get(name, self.at.file)
        if source.is_dir():
            return self.at.model_copy(update={"file": source / name, "member": None})
        return self.at.model_copy(update={"file": source, "member": name})

    def grid(self, name: str) -> Grid:
        """Return the cells of one of the files."""
        title = f"{self.elsewhere.get(name, self.at.file).name}/{name}"
        grid = next(sheets(self.location(name), columnar=False))
        if not isinstance(grid, Grid) or not grid.kinds.size:
            raise InputError(f"{title} is empty. Save the table again.")
        # A folder's lines are skipped by their names, once the files have been matched.
        return prepared(replace(grid, name=title), self.at.model_copy(update={"skip": ()}))

    @cached_property
    def core(self) -> Part:
        """The matrix of flows or coefficients between the sectors, or the use table."""
        names = self.files[self.core_role]
        if len(names) > 1:
            raise InputError(
                f"{self.name} holds {list_of(names)}. Give each table a folder of its own."
            )
        if self.flat:
            return self.flat[names[0]]
        grid = self.grid(names[0])
        if self.is_eora:
            return part_of(grid, 0, 0)
        levels = corner_width(grid) if self.is_mario else self._stated_levels()
        return part_under_headings(grid, levels, levels)

    def part(self, name: str, sectors_in: Side | None, sector_count: int = 0) -> Part:
        """Return a matrix with so many sectors in its rows or its columns, or with none."""
        if self.flat:
            return self.flat[name]
        grid = self.grid(name)
        if self.is_eora:
            return part_of(grid, 0, 0)
        height, width = grid.kinds.shape
        levels = len(next(iter(self.core.rows.values())))
        if sectors_in == "row":
            first_labels = {key[0] for key in self.core.rows.values()}
            starts = (row for row in range(1, height) if grid.text(row, 0) in first_labels)
            return part_of(grid, next(starts, height - sector_count), levels)
        if sectors_in == "column" and levels == 1:  # every column then has a heading
            return part_under_headings(grid, levels, max(1, width - sector_count))
        return part_under_headings(grid, levels, corner_width(grid))

    def sectors(self, side: Side) -> list[Key]:
        """Return the labels of the main matrix's rows or columns."""
        title = self.core.grid.title
        keys = self.labels(self.core_role, self.core.keys(side))
        limits.require_at_most(len(keys), limits.MAX_SECTORS, "sectors", title)
        if not keys:
            raise InputError(f"{title} has no figures. Save the table again.")
        if {"Activity", "Commodity"} <= {key[1] for key in keys if len(key) > 2}:
            raise InputError(
                f"{title} holds a supply and a use table. Name that file in place of its folder."
            )
        repeated = [code for code, count in Counter(map(code_of, keys)).items() if count > 1]
        if repeated:
            raise InputError(
                f"In {title}, the code {list_of(map(repr, repeated))} is a duplicate, as it is "
                "listed twice. Give each sector a code of its own."
            )
        return keys

    def labels(self, role: str, keys: Mapping[int, Key]) -> list[Key]:
        """Return the labels of a matrix's lines: Eora's from their file, and others as they are."""
        names = self.names(f"{role} labels")
        if not names:
            return [key or (f"{role} {number}",) for number, key in enumerate(keys.values(), 1)]
        grid = self.grid(names[0])
        listed = [tuple(filter(None, texts)) for texts in rows_of(grid)]
        if len(listed) != len(keys) or not all(listed):
            raise InputError(
                f"{grid.title} has {len(listed):,} labels for {len(keys):,} lines. Download it "
                "again."
            )
        return [key[1:] if len(key) >= _LABELS_WITH_COUNTRY_NAME else key for key in listed]

    def _stated_levels(self) -> int:
        """Return how many columns of labels the sectors have, as pymrio's parameters state it."""
        name = self.files["parameters"][0]
        source = self.at.file
        matrix = "Z" if self.core_role == "flows" else "A"
        try:
            path = source / name if source.is_dir() else zipfile.Path(source, name)
            with path.open("rb") as file:
                parameters = json.loads(file.read(_MAX_PARAMETER_BYTES))
            return max(1, int(parameters["files"][matrix]["nr_index_col"]))
        except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self.name}/{name} does not describe the table. Save it again."
            ) from error


def rows_of(grid: Grid) -> Sequence[list[str]]:
    """Return the text of every cell in a small grid."""
    height, width = grid.kinds.shape
    return [[grid.text(row, column) for column in range(width)] for row in range(height)]


def files_of_table(at: Location) -> FilesByRole | None:
    """Return the files of the table, if the job names a folder or a zip that is one."""
    if is_flat_file(at):
        return {"flat": [at.file.name]}
    tables = find_tables(names_in(at.file))
    roots = [root for root in tables if at.member in (None, root)]
    if len(roots) > 1:
        raise SeveralTablesError(at.file.name, [({"member": root}, "") for root in roots])
    return tables[roots[0]] if roots else None


def open_folder(at: Location, files: FilesByRole) -> Folder:
    """Return the folder that has these files."""
    folder = Folder(at, files)
    if "flat" in files:
        return _with_flat_matrices(folder)
    if lacks_labels(files):
        return _with_labels_beside(folder)
    return folder


def _with_flat_matrices(folder: Folder) -> Folder:
    name, *others = folder.files["flat"]
    if others:
        raise InputError(
            f"{folder.name} holds {list_of([name, *others])}. Give each table a folder of its own."
        )
    is_alone = name == folder.name
    title = name if is_alone else f"{folder.name}/{name}"
    matrices = flat_matrices(folder.at if is_alone else folder.location(name), title)
    files = dict(folder.files)
    for matrix in matrices:
        files.setdefault(MARIO_MATRICES.get(matrix, "unknown"), []).append(matrix)
    if files.keys().isdisjoint(_CORE_ROLES):
        raise InputError(f"{title} lists no matrix Z, z, U or u. Save the table again.")
    return replace(folder, files=files, flat=matrices)


def _with_labels_beside(folder: Folder) -> Folder:
    archive = labels_beside(folder.at.file)
    files = dict(folder.files)
    elsewhere = {}
    if archive is not None:
        member_of = {PurePosixPath(name).name: name for name in names_in(archive)}
        figures = PurePosixPath(files["flows"][0]).name
        for role, names in find_tables([figures, *member_of])[""].items():
            if role.endswith(" labels"):
                files[role] = [member_of[names[0]]]
                elsewhere[member_of[names[0]]] = archive
    if lacks_labels(files):
        where = "Unpack it into the folder" if folder.at.file.is_dir() else "Put it beside the zip"
        raise InputError(
            f"{folder.name} holds Eora's figures, but its labels are missing. Eora publishes them "
            f"as {EORA_LABELS}. {where}."
        )
    return replace(folder, files=files, elsewhere=elsewhere)
