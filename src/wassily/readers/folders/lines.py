"""Read the lines round a folder's main matrix: final demand, output, inputs and satellites."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.phrases import count_of, list_of
from wassily.readers.accounts.array_block import repeated
from wassily.readers.accounts.lines import Line
from wassily.readers.folders.folder import Folder
from wassily.readers.folders.parts import Key, Part, code_of
from wassily.readers.folders.units import line_units
from wassily.readers.grid import Grid
from wassily.readers.lists.names import CodeBook
from wassily.readers.vocabulary import Hint, hint
from wassily.tables.table import Note

_ROLES_OF_FINAL_USERS = {"inputs": "final inputs", "satellites": "final users"}
_MAX_LABELS_IN_NAME = 2


def columns_in(folder: Folder, role: str, sectors: Sequence[Key]) -> list[Line]:
    """Return the columns of final demand, or that of output."""
    lines = []
    for name in folder.names(role):
        part = folder.part(name, "row", len(sectors))
        rows = part.places("row", sectors)
        figures = part.figures(rows, list(part.columns))
        keys = folder.labels(role, part.columns)
        for column, key, values in zip(part.columns, keys, figures.T, strict=True):
            cells = part.grid, rows, repeated(column, len(rows))
            label = code_of(key)
            lines.append(
                Line(label, label, "column", values, hint(key[-1:], "column"), cells=cells)
            )
    return lines


def rows_in(
    folder: Folder,
    role: str,
    sectors: Sequence[Key],
    output: Array | None,
    demand: Sequence[Line] = (),
) -> list[Line]:
    """Return the inputs or the satellites in totals. With no output, they are per unit of it."""
    in_totals = [] if output is None else folder.names(role)
    lines = []
    for name in in_totals:
        lines += _rows_of_file(folder, role, name, sectors, demand)
    for name in folder.names(f"{role} per unit"):
        if set(folder.beside(role, name)).isdisjoint(in_totals):
            per_unit = _rows_of_file(folder, role, name, sectors, demand)
            lines += [times(line, output) for line in per_unit]
    return lines


def times(line: Line, output: Array | None) -> Line:
    """Return a line that is per unit of output in totals, if output is known."""
    return line if output is None else replace(line, values=line.values * output)


def per_unit_of(line: Line, output: Array | None) -> Line:
    """Return a line that is in totals per unit of output, if output is known."""
    return line if output is None else replace(line, values=ratio(line.values, output, 0))


def _rows_of_file(
    folder: Folder, role: str, name: str, sectors: Sequence[Key], demand: Sequence[Line]
) -> list[Line]:
    """Return the rows of one file, each with its unit and its figures for the final users."""
    part = folder.part(name, "column", len(sectors))
    rows = list(part.rows)
    columns = part.places("column", sectors)
    figures = part.figures(rows, columns)
    blanks = part.blanks(rows, columns)
    keys = folder.labels(role, part.rows)
    names = _row_names(folder, role, keys)
    units = line_units(folder, role.split()[0], name, keys)
    final_users = _final_users(folder, role, name, names, demand)
    return [
        Line(
            names[k],
            names[k],
            "row",
            figures[k],
            hint(keys[k][-1:], "row"),
            cells=(part.grid, repeated(row, len(columns)), columns),
            blank=blanks[k],
            unit=units[k],
            final_users=final_users.get(k, {}),
        )
        for k, row in enumerate(rows)
    ]


def _row_names(folder: Folder, role: str, keys: Sequence[Key]) -> list[str]:
    """Name each row by its last label, or a satellite by both if it has two.

    MARIO can split a line by region and sector, and each piece is then named by all its labels.
    """
    names = []
    for key in keys:
        is_short = role == "satellites" and len(key) <= _MAX_LABELS_IN_NAME
        names.append(", ".join(key) if is_short else key[-1])
    if folder.is_mario and len(set(names)) < len(names):
        return [", ".join(key) for key in keys]
    return names


def _final_users(
    folder: Folder, role: str, name: str, row_names: list[str], demand: Sequence[Line]
) -> dict[int, dict[str, float]]:
    """Return what each final use has of the rows in one file, by each row's number."""
    users_role = _ROLES_OF_FINAL_USERS.get(role, "")
    in_totals = folder.beside(users_role, name)
    files = in_totals or folder.beside(f"{users_role} per unit", name)
    if not files or not demand:
        return {}
    part = folder.part(files[0], None)
    if not folder.is_eora:
        part = _without_empty_lines(part)
    if not part.rows:
        return {}
    labels = [] if folder.is_eora else _row_names(folder, role, list(part.rows.values()))
    numbers = _matched(part.grid, "row", labels or [""] * len(part.rows), row_names)
    headings = [code_of(key) for key in part.columns.values()]
    uses = [demand[k] for k in _matched(part.grid, "column", headings, [u.name for u in demand])]
    cells = list(part.rows), list(part.columns)
    figures = np.where(part.blanks(*cells), np.nan, part.figures(*cells))
    if not in_totals:
        figures *= [use.figures.sum() for use in uses]
    use_names = [use.name for use in uses]
    return {
        number: dict(zip(use_names, row, strict=True))
        for number, row in zip(numbers, figures.tolist(), strict=True)
    }


def _without_empty_lines(part: Part) -> Part:
    is_filled = ~part.blanks(list(part.rows), list(part.columns))
    rows = compress(part.rows.items(), np.asarray(is_filled.any(axis=1)))
    columns = compress(part.columns.items(), np.asarray(is_filled.any(axis=0)))
    return Part(part.grid, dict(rows), dict(columns))


def _matched(grid: Grid, side: str, labels: list[str], names: list[str]) -> list[int]:
    """Return which name each label stands for. A file with no labels gives them all, in order."""
    if labels == names or not any(labels):
        if len(labels) != len(names):
            raise InputError(
                f"{grid.title} has {count_of(len(labels), side)}, where {len(names):,} belong. "
                "Download it again."
            )
        return list(range(len(names)))
    book = CodeBook(names)
    unknown = [label for label in labels if not book.has(label)]
    if unknown:
        raise InputError(
            f"{grid.title} names {book.unknown(unknown, 3)}, which the table lacks. Correct it."
        )
    numbers = [book.find(label) or 0 for label in labels]
    twice = [names[number] for number, count in Counter(numbers).items() if count > 1]
    if twice:
        raise InputError(f"{grid.title} lists {list_of(twice)} twice. Keep one.")
    return numbers


def as_added(line: Line) -> Line:
    """Return a final use or an input, whose file outranks any other role that its name suggests."""
    would_be_deducted = line.side == "column" and line.role == "imports" and line.figures.sum() > 0
    if line.role in ("output", "supply", "satellite") or would_be_deducted:
        line = replace(line, hint=Hint(total=line.hint.total))
    return replace(line, is_no_total=not line.hint.total)


def notes_on_files(folder: Folder, satellites: Sequence[Line]) -> Iterator[Note]:
    """Yield the notes on the files that were read, and on the satellites."""
    names = [name for names in folder.files.values() for name in names if name not in folder.flat]
    yield Note("found", f"Its files: {list_of(names, 20)}.")
    if satellites:
        yield Note("found", f"Satellites: {list_of((line.name for line in satellites), 12, '; ')}.")
    unitless = [line.name for line in satellites if not line.unit]
    if unitless and (folder.is_mario or folder.names("satellite units")):
        yield Note("left out", f"No unit was found for {list_of(unitless, 8, '; ')}.")
    if folder.names("unknown"):
        yield Note("left out", f"Other matrices: {list_of(folder.names('unknown'), 20)}.")


def doubts_on_blanks(satellites: Sequence[Line]) -> Iterator[str]:
    """Question blank satellites, since a program writes its zeros."""
    names = [line.name for line in satellites if line.blank is not None and line.blank.any()]
    if names:
        yield (
            f"Some cells of {list_of(names, 8, '; ')} are blank, and were read as zero. Fill them "
            "in, with 0 if that is meant."
        )
