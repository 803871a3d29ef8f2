"""Compare the figures of a package that other software made with those of its run.

Layouts and words change from release to release, so the bytes cannot be compared.
"""

import csv
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from wassily.audit.reproduce import TOLERANCE
from wassily.audit.verify import files_in
from wassily.export.writers.bulletin import BULLETIN
from wassily.export.writers.csv_files import csv_path
from wassily.export.writers.sdmx import SDMX
from wassily.export.writers.workbook import WORKBOOK
from wassily.publication.values import HIDDEN
from wassily.spreadsheets import remove_guard
from wassily.store.stored import StoredRun

Rows = list[list[str]]
"""A table's cells, under its headings."""

_NAMING_COLUMNS = {
    "code",
    "row",
    "column",
    "measure",
    "type",
    "stk_flow",
    "induse",
    "prod_na",
    "period",
    "item",
    "factor",
}
"""The columns that say what a row's figures are of."""
_DESCRIBING_COLUMNS = {"LAST UPDATE", "TIME_PERIOD", "geo", "unit"}
"""Their words may look like numbers."""


def figures_that_differ(
    package: Path, fresh: Path | None, run: StoredRun, ignored: Collection[str]
) -> Iterator[str]:
    """Yield a sentence on each file with a figure that neither a new export nor the run has.

    With no `fresh` export, a table that is none of the run's results cannot be compared.
    """
    periods = sorted(path for path in package.glob("periods/*") if run.is_series and path.is_dir())
    for folder in periods:
        place = folder.relative_to(package)
        if fresh is not None:
            for text in figures_that_differ(folder, fresh / place, run, ()):
                yield f"In {place.as_posix()}: {text}"
    tables = {}
    for name in files_in(package):
        if any((package / name).is_relative_to(folder) for folder in periods):
            continue
        if name in (*ignored, BULLETIN, WORKBOOK) or name.endswith(".csv-metadata.json"):
            continue
        stem = Path(name).stem
        if name not in (SDMX, csv_path(stem)):
            yield f"{name} is no file of a package."
            continue
        rows = _rows_in(package / name)
        if name != SDMX:
            tables[stem] = rows
        references = [] if fresh is None else [_rows_in(fresh / name)]
        if name != SDMX and stem in run.results:
            frame = run.result(stem).astype(object).fillna("")
            references.append([list(map(str, frame)), *frame.astype(str).to_numpy().tolist()])
        if references and not any(_agrees(rows, reference) for reference in references):
            yield f"{name} has figures that are not the run's."
    yield from _sheets_that_differ(package / WORKBOOK, tables)


def _rows_in(path: Path) -> Rows:
    """Return a CSV file's cells, or none if it cannot be read."""
    with (
        suppress(OSError, csv.Error),
        path.open(encoding="utf-8", errors="replace", newline="") as file,
    ):
        return [list(map(remove_guard, row)) for row in csv.reader(file)]
    return []


def _number_in(cell: object) -> float | None:
    try:
        number = float(str(cell))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _is_same_figure(first: object, second: object) -> bool:
    """Say whether two cells hold the same number, or else neither holds one."""
    one, other = _number_in(first), _number_in(second)
    if one is None or other is None:
        return one is None and other is None
    return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def _agrees(rows: Rows, reference: Rows) -> bool:
    """Say whether each figure of a table is in the reference, under the same names."""
    if not rows or not reference:
        return False
    naming = [name for name in rows[0] if name in _NAMING_COLUMNS and name in reference[0]]
    known = dict(_named_rows(reference, naming))
    for key, row in _named_rows(rows, naming):
        expected = known.get(key, {})
        for heading, cell in row.items():
            is_label = heading.endswith("label") or heading in _DESCRIBING_COLUMNS
            # An earlier release printed the cells that are hidden today.
            is_hidden = expected.get(heading) == HIDDEN or "c" in expected.get("OBS_FLAG", "")
            if is_label or is_hidden or cell in ("", HIDDEN):
                continue
            if not _is_same_figure(cell, expected.get(heading)):
                return False
    return True


def _named_rows(rows: Rows, naming: Sequence[str]) -> Iterator[tuple[object, dict[str, str]]]:
    """Yield each row by its headings, with its names and how many rows had those before."""
    seen = Counter[tuple[str | None, ...]]()
    for cells in rows[1:]:
        row = dict(zip(rows[0], cells, strict=False))
        names = tuple(map(row.get, naming))
        seen[names] += 1
        yield (names, seen[names]), row


def _sheets_that_differ(path: Path, tables: dict[str, Rows]) -> Iterator[str]:
    """Yield a sentence on each sheet with figures that are not those of its CSV file."""
    try:
        book = CalamineWorkbook.from_path(path)
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except (CalamineError, OSError):
        yield f"{WORKBOOK} cannot be opened."
        return
    for position, (name, cells) in enumerate(sheets.items()):
        has_figures = any(isinstance(cell, int | float) for row in cells for cell in row)
        if position < 2 and name not in tables and not has_figures:  # the cover and the contents
            continue
        stem = name.rpartition("_")[0]  # a name that had to be cut ends in a number
        candidates = [name] if name in tables else [key for key in tables if key.startswith(stem)]
        if not any(_ends_with(cells, tables[key][1:]) for key in candidates):
            yield f'The sheet "{name}" of {WORKBOOK} has figures that are not the run\'s.'


def _ends_with(sheet: Sequence[Sequence[object]], rows: Rows) -> bool:
    """Say whether the last rows of a sheet have the figures of some rows."""
    if len(sheet) <= len(rows):
        return False
    return all(
        len(in_sheet) >= len(row) and all(map(_is_same_figure, in_sheet, row))
        for in_sheet, row in zip(sheet[len(sheet) - len(rows) :], rows, strict=True)
    )
