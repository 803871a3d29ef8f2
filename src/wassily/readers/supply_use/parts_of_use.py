"""Gather a table's imported, domestic and total uses: those named, and those in its workbook."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.job.schema import Job, Location
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.lists.remarks import Remarks
from wassily.readers.sheets import sheet_names
from wassily.readers.supply_use.overlays import read_overlay
from wassily.readers.vocabulary import says
from wassily.tables.table import Flows, Note
from wassily.tables.uses import Overlay, Part, Uses

PARTS: tuple[Part, ...] = ("imported", "domestic", "total")

_MAX_PRODUCTS_SEARCHED = 1000  # no larger table comes in one workbook with its parts
_MAX_SHEETS_OF_ONE_YEAR = 6  # among more, a sheet that is named for no part is of another year
_MIN_SHARE_AGREEING = 0.8  # of the figures, to show that two tables belong together


def named_parts(job: Job, uses: Uses, remarks: Remarks) -> dict[Part, Overlay]:
    """Return the parts that the job names."""
    parts: dict[Part, Overlay] = {}
    for part in PARTS:
        section = f"{part}_use"
        at = getattr(job, section)
        if at is None:
            continue
        parts[part] = remarks.taking(read_overlay(at, uses, section))
        if job.table is not None and job.table.transpose and at.transpose is None:
            raise QuestionError(
                f"[table] is transposed, and nothing says whether [{section}] is too.",
                [
                    PossibleAnswer({f"{section}.transpose": True}, "Its rows are the buyers too"),
                    PossibleAnswer({f"{section}.transpose": False}, "Its columns are the buyers"),
                ],
            )
        if np.allclose(_block(parts[part], uses), uses.cells * uses.scale, rtol=1e-12, atol=0):
            raise InputError(
                f"[{section}] names the figures of {uses.origin.name} itself. Give the sheet or "
                f"block of the {part} flows."
            )
    if "imported" in parts and uses.import_columns:
        parts["imported"] = _with_foreign_rows(parts["imported"], uses)
    return parts


def _with_foreign_rows(imported: Overlay, uses: Uses) -> Overlay:
    """Count as imported the rows that are left out and have no output, such as purchases abroad."""
    is_left_out = np.array([not imported.origin.cell(i, 0) for i in range(len(uses.products))])
    is_foreign = is_left_out & (uses.product_outputs == 0)
    cells = is_foreign[:, None] & imported.is_given
    return replace(imported, values=np.where(cells, uses.values, imported.values))


def flows_with(
    parts: Mapping[Part, Overlay], flows: Flows, at: Location, uses: Uses, remarks: Remarks
) -> Flows:
    """Return the table's kind of flows, where its own accounts leave that to its parts."""
    if flows in parts:
        raise InputError(
            f"The flows of {uses.origin.name} are {flows} already, so remove [{flows}_use]. If "
            "they are not, correct that with flows."
        )
    if flows != "unknown" or not parts:
        return flows
    titles = [note.text for note in uses.origin.notes if "Title" in note.text]
    words = [at.sheet or at.file.stem, *titles]
    if "total" in parts or ("domestic" not in parts and says("domestic", *words)):
        flows = "domestic"
    else:
        flows = "total"
        if "domestic" not in parts and not says("total", *words):
            remarks.doubts.append(
                f"Nothing shows whether {uses.origin.name} includes the imports of "
                "[imported_use], and they were taken out of it."
            )
            remarks.answers += [
                PossibleAnswer({"flows": "total"}, "It includes them", at),
                PossibleAnswer({"flows": "domestic"}, "It does not", at),
            ]
    remarks.notes.append(Note("interpreted", f"With the tables beside it, it is taken as {flows}."))
    return flows


def found_parts(at: Location, uses: Uses, flows: Flows, remarks: Remarks) -> dict[Part, Overlay]:
    """Return the parts in a table's own workbook, if their sums show that they belong to it."""
    if at.sheet is None or len(uses.products) > _MAX_PRODUCTS_SEARCHED or uses.are_coefficients:
        return {}
    names = [name for name in sheet_names(at) if name != at.sheet]
    import_sheets = [name for name in names if says("imports", name)]
    other_sheets = [name for name in names if name not in import_sheets]
    if len(names) > _MAX_SHEETS_OF_ONE_YEAR:
        other_sheets = []
    for imported in on_sheets(at, uses, import_sheets):
        parts: dict[Part, Overlay] = {"imported": imported}
        if not _sums_agree(imported, uses):
            for other in on_sheets(at, uses, other_sheets):
                part = _part_that_completes(other, imported, uses)
                if part is not None and part != flows:
                    parts = {"imported": imported, part: other}
            if len(parts) == 1:
                continue
        text = f"The table's imports in detail, in {imported.origin.name}, to check it against."
        if flows == "total":
            text += " Name them under [imported_use] for exact domestic results."
        remarks.notes.append(Note("found", text))
        return parts
    return {}


def _part_that_completes(other: Overlay, imported: Overlay, uses: Uses) -> Part | None:
    """Return "total" if another table is this one with its imports, and "domestic" if without."""
    error = uses.precision.absolute + imported.precision.absolute + other.precision.absolute
    excess = _block(other, uses) - uses.cells * uses.scale
    if belongs(excess, _block(imported, uses), error):
        return "total"
    if belongs(-excess, _block(imported, uses), error):
        return "domestic"
    return None


def on_sheets(at: Location, uses: Uses, names: list[str]) -> Iterator[Overlay]:
    """Yield the overlay on each of these sheets of a table's workbook that has one."""
    for name in names:
        sheet_at = Location(
            file=at.file, member=at.member, sheet=name, decimal=at.decimal, marks=at.marks
        )
        with suppress(InputError):
            yield replace(read_overlay(sheet_at, uses, "domestic_use"), is_named=False)


def belongs(first: Array, second: Array, error: float) -> bool:
    """Say whether most figures agree, of those that are large enough to show it."""
    size = np.maximum(np.abs(first), np.abs(second))
    is_telling = size > max(1.5 * error, NOISE * size.max(initial=0))
    agrees = np.abs(first - second) <= error + NOISE * size
    return bool(is_telling.sum() > 2 and agrees[is_telling].mean() >= _MIN_SHARE_AGREEING)


def _block(overlay: Overlay, uses: Uses) -> Array:
    return overlay.values[:, : len(uses.industries)]


def _sums_agree(imported: Overlay, uses: Uses) -> bool:
    """Say whether a table of imports adds up to the main table's column or row of them."""
    error = (imported.precision.absolute + uses.precision.absolute) * np.sqrt(len(uses.users))
    if uses.import_columns and belongs(imported.values.sum(axis=1), uses.imports, error):
        return True
    bought = uses.imported_inputs
    return bought is not None and belongs(_block(imported, uses).sum(axis=0), bought, error)
