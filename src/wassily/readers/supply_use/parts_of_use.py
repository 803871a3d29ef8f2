"""Gather a table's imported, domestic and total uses: those named, and those in its workbook."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NOISE
from wassily.errors import InputError
from wassily.job.schema import Job, Location
from wassily.readers.lists.remarks import Remarks
from wassily.readers.sheets import sheet_names
from wassily.readers.supply_use.overlays import read_overlay
from wassily.readers.vocabulary import says
from wassily.tables.table import Flows, Note
from wassily.tables.uses import Overlay, Part, Uses

PARTS: tuple[Part, ...] = ("imported", "domestic", "total")

_SOUGHT_UP_TO = 1000  # products. No larger table comes in one workbook with its parts
_FEW_SHEETS = 6  # in a workbook of more, one that is named for neither is of another year
_BELONGS = 0.8  # the share of figures that must agree, to rounding, to show that tables belong


def named_parts(job: Job, uses: Uses, remarks: Remarks) -> dict[Part, Overlay]:
    """Return the parts that the job names."""
    found = {}
    for part in PARTS:
        if (at := getattr(job, f"{part}_use")) is not None:
            found[part] = remarks.taking(read_overlay(at, uses, f"{part}_use"))
            if job.source.transpose and at.transpose is None and job.table is not None:
                raise InputError(
                    f"[table] is transposed, so say whether [{part}_use] is too, with transpose."
                )
            if np.allclose(_block(found[part], uses), uses.cells * uses.scale, 1e-12, 0):
                raise InputError(
                    f"[{part}_use] names the figures of {uses.origin.name} itself. Give the sheet "
                    f"or block of the {part} flows."
                )
    if "imported" in found and uses.import_columns:
        found["imported"] = _with_foreign_rows(found["imported"], uses)
    return found


def _with_foreign_rows(imported: Overlay, uses: Uses) -> Overlay:
    """A row that is left out and has no output, such as purchases abroad, is wholly imported."""
    is_left_out = np.array([not imported.origin.cell(i, 0) for i in range(len(uses.products))])
    rows = (is_left_out & (uses.product_outputs == 0))[:, None] & imported.is_given
    return replace(imported, values=np.where(rows, uses.values, imported.values))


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
    words = (
        at.sheet or at.file.stem,
        *(note.text for note in uses.origin.notes if "Title" in note.text),
    )
    is_domestic = "total" in parts or ("domestic" not in parts and says("domestic", *words))
    if not (is_domestic or "domestic" in parts or says("total", *words)):
        remarks.doubts.append(
            f"Nothing shows whether {uses.origin.name} includes the imports of [imported_use], and "
            'they were taken out of it. If that is right, set flows = "total"; if not, "domestic".'
        )
    flows = "domestic" if is_domestic else "total"
    remarks.notes.append(Note("interpreted", f"With the tables beside it, it is taken as {flows}."))
    return flows


def found_parts(at: Location, uses: Uses, flows: Flows, remarks: Remarks) -> dict[Part, Overlay]:
    """Return the parts in a table's own workbook, if their sums show that they belong to it."""
    if at.sheet is None or len(uses.products) > _SOUGHT_UP_TO or uses.are_coefficients:
        return {}
    names = [name for name in sheet_names(at) if name != at.sheet]
    others = [name for name in names if not says("imports", name)]
    own = uses.cells * uses.scale
    for imported in on_sheets(at, uses, [name for name in names if name not in others]):
        found: dict[Part, Overlay] = {"imported": imported} if _sums_agree(imported, uses) else {}
        for other in () if found or len(names) > _FEW_SHEETS else on_sheets(at, uses, others):
            ways: tuple[tuple[Part, int], ...] = ("total", 1), ("domestic", -1)
            for part, sign in ways:
                error = sum(one.precision.absolute for one in (uses, imported, other))
                difference = sign * (_block(other, uses) - own)
                if part != flows and belongs(difference, _block(imported, uses), error):
                    found = {"imported": imported, part: other}
        if found:
            text = f"The table's imports in detail, in {imported.origin.name}, to check it against."
            advice = " Name them under [imported_use] for exact domestic results."
            remarks.notes.append(Note("found", text + advice * (flows == "total")))
            return found
    return {}


def on_sheets(at: Location, uses: Uses, names: list[str]) -> Iterator[Overlay]:
    """Yield the overlay on each of these sheets of a table's workbook that has one."""
    for name in names:
        own = Location(
            file=at.file, member=at.member, sheet=name, decimal=at.decimal, marks=at.marks
        )
        with suppress(InputError):
            yield replace(read_overlay(own, uses, "domestic_use"), is_named=False)


def belongs(first: Array, second: Array, error: float) -> bool:
    """Say whether most figures agree, of those that are large enough to show it."""
    size = np.maximum(np.abs(first), np.abs(second))
    is_telling = size > max(1.5 * error, NOISE * size.max(initial=0))
    agrees = np.abs(first - second) <= error + NOISE * size
    return bool(is_telling.sum() > 2 and agrees[is_telling].mean() >= _BELONGS)


def _block(overlay: Overlay, uses: Uses) -> Array:
    return overlay.values[:, : len(uses.industries)]


def _sums_agree(imported: Overlay, uses: Uses) -> bool:
    error = (imported.precision.absolute + uses.precision.absolute) * np.sqrt(len(uses.users))
    if uses.import_columns and belongs(imported.values.sum(axis=1), uses.imports, error):
        return True
    bought = uses.imported_inputs
    return bought is not None and belongs(_block(imported, uses).sum(axis=0), bought, error)
