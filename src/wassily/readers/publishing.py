"""Check what a job asks of its publication, and gather the table's confidential cells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from wassily.analysis.symmetric import transformation
from wassily.errors import InputError
from wassily.job.location import Location
from wassily.job.publishing import Disclosure, Release
from wassily.job.schema import Derivation, Job
from wassily.job.signers import require_enough_approvers
from wassily.phrases import count_of, list_of
from wassily.publication.catalogue import require_known_tables
from wassily.publication.language import language_of
from wassily.publication.limits import require_protectable, require_roundable
from wassily.readers.flags import is_confidential_mark
from wassily.readers.lists.confidential import read_confidential
from wassily.readers.lists.named_lines import input_line_named
from wassily.readers.lists.remarks import Remarks
from wassily.readers.other_flows import unread_flows
from wassily.readers.supply_use.derived import scrap_rows
from wassily.readers.supply_use.overlays import read_overlay
from wassily.readers.supply_use.parts_of_use import PARTS
from wassily.readers.vocabulary import fold
from wassily.tables.confidential import RESIDUAL, ConfidentialCell, cells_to_hide
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Note, Table
from wassily.tables.uses import Overlay, Part, Uses

_LEAST_SHARE = 1e-12
"""A smaller share of a use table's cell in a derived one is arithmetic's error."""


def check_release(release: Release, table: Table) -> Release:
    """Return `[release]` with the table's own names for its lines, or refuse what cannot be had."""
    require_known_tables(release.tables or ())
    language_of(release)
    if release.approvers is not None:
        require_enough_approvers(release.approvers.file, release.approvals_needed)
    if release.round_to is not None:
        require_money(table, "release.round_to")
        require_roundable(len(table.codes))
    lines = {
        key: input_line_named(name, table, f"release.{key}")
        for key, name in (("income", release.income), ("employment", release.employment))
        if name is not None
    }
    return release.model_copy(update=lines)


def require_money(table: Table, what: str) -> None:
    """Refuse a table whose rows and columns are not amounts that add up to output."""
    if table.kind in ("model", "transition") or table.is_closed:
        problem = "is no input-output table with final demand"
    elif table.is_physical:
        problem = "has its own unit in each row"
    elif table.output is None:
        problem = "gives no output"
    else:
        return
    raise InputError(
        f"{what} needs a table in money whose rows and columns add up, but {table.origin.name} "
        f"{problem}. Give it such a table."
    )


def confidential_cells(
    job: Job,
    table: Table,
    pair: SupplyUse | None,
    parts: Mapping[Part, Overlay],
    previous_edition: Table | None,
    remarks: Remarks,
) -> list[ConfidentialCell]:
    """Return the cells that the job names and those that its files mark, in the symmetric table."""
    settings = job.disclosure or Disclosure()
    in_files = [*table.origin.confidential, *remarks.confidential, *_untraced_marks(job, table)]
    if pair is not None:
        in_files += _in_layers(pair)
    if parts:
        uses = Uses.of(table) if pair is None else pair.uses
        in_files += _in_parts(parts, uses)
        named = [part for part, overlay in parts.items() if overlay.is_named]
        if named:
            in_files += _in_other_flows(job, uses, read=[table.flows, *named])
        if table.flows != "total":
            in_files = list(_in_domestic_table(in_files, len(uses.products)))
    if previous_edition is not None:
        for cell in previous_edition.origin.confidential:
            in_files.append(replace(cell, rows=(), columns=(), told_by="revisions"))
    plain_marks = set(map(fold, settings.plain_marks)) - {""}  # a flagged cell has no mark
    of_uses = [cell for cell in in_files if fold(cell.mark) not in plain_marks]
    of_table = []
    if settings.cells is not None:
        require_money(table, "disclosure.cells")
        require_protectable(len(table.codes), 1)
        tables = _tables_named(settings, table, pair)
        name, listed = read_confidential(settings.cells, tables, remarks)
        if name == "use":
            of_uses += listed
        else:
            of_table = listed
    if pair is not None:
        of_uses = list(_in_derived_table(of_uses, pair, job.derive or Derivation()))

    cells = [*of_table, *of_uses]
    to_hide = cells_to_hide(cells)
    count = count_distinct(to_hide)
    if settings.cells is not None:
        require_protectable(len(table.codes), count)
    if to_hide:
        remarks.notes.append(
            _note_on(to_hide, count, is_derived=pair is not None and bool(of_uses))
        )
    return cells


def _tables_named(settings: Disclosure, table: Table, pair: SupplyUse | None) -> dict[str, Uses]:
    """Return the tables whose cells the job's list may name. The one that hides more is first."""
    if pair is None:
        if settings.table is not None:
            raise InputError("disclosure.table goes only with supply and use tables. Remove it.")
        return {"derived": Uses.of(table)}
    tables = {"use": pair.uses, "derived": Uses.of(table)}
    if settings.table is None:
        return tables
    return {settings.table: tables[settings.table]}


def count_distinct(cells: Sequence[ConfidentialCell]) -> int:
    """Count the different figures among some cells. One may be both named and flagged."""
    return len({(cell.rows, cell.columns) for cell in cells})


def _note_on(cells: Sequence[ConfidentialCell], count: int, is_derived: bool) -> Note:
    places = list_of(dict.fromkeys(cell.place for cell in cells), 3, "; ")
    text = f"{count_of(count, 'confidential cell')}, which a package will hide: see {places}."
    if is_derived:
        text += " A cell of the use table counts once for each derived cell that it enters."
    return Note("found", text)


def _in_parts(parts: Mapping[Part, Overlay], uses: Uses) -> Iterator[ConfidentialCell]:
    """Yield the cells of the job's imported and domestic tables."""
    for part, overlay in parts.items():
        if overlay.is_named:  # one that was only found is not published
            for cell in _in_overlay(overlay, uses):
                yield replace(cell, part=part)


def _in_other_flows(job: Job, uses: Uses, read: Sequence[str]) -> Iterator[ConfidentialCell]:
    """Yield the cells of the flows that the job's files have, and that the job does not read."""
    unread_part = next((part for part in PARTS if part not in read), "")
    for flow in unread_flows(job):
        yield from flow.marks
        if not flow.is_flagged:
            continue
        part = flow.part or unread_part
        try:
            overlay = read_overlay(flow.at, uses, f"{part}_use")
        except InputError:
            selection = list_of(flow.at.select.values())
            yield ConfidentialCell((), (), f"{flow.at.file.name}, under {selection}")
            continue
        for cell in _in_overlay(overlay, uses):
            yield replace(cell, part=part)


def _in_domestic_table(
    cells: Sequence[ConfidentialCell], product_count: int
) -> Iterator[ConfidentialCell]:
    """Yield some cells with each total flow as its two parts, which are published apart.

    A subtotal of such flows has no place, since it follows from output and value added.
    """
    for cell in cells:
        if cell.part != "total" or not cell.is_placed or min(cell.rows) >= product_count:
            yield cell
        elif len(cell.rows) == len(cell.columns) == 1:
            yield replace(cell, part="")
            yield replace(cell, part="imported")
        else:
            yield replace(cell, rows=(), columns=())


def _in_layers(pair: SupplyUse) -> Iterator[ConfidentialCell]:
    """Yield the cells at basic prices that hold a confidential tax or margin."""
    if pair.revaluation is None:
        return
    inputs = pair.margins.primary_inputs
    # The taxes are the last input to be added, or the only one.
    row_of_taxes = len(pair.products) + max(0, len(inputs.names) - 1)
    for layer in pair.revaluation.layers:
        rows = np.flatnonzero(layer.wedge.values < 0).tolist()  # those that supply a margin
        if layer.wedge.holds == "taxes":
            rows = [row_of_taxes]
        for overlay in layer.sources:
            for cell, row in product(_in_overlay(overlay, pair.uses), rows):
                yield replace(cell, rows=(row,))


def _in_overlay(overlay: Overlay, uses: Uses) -> Iterator[ConfidentialCell]:
    """Yield an overlay's cells in the main table's columns. One with no value has no place."""
    count = len(uses.industries)
    every_use = uses.margins.final_demand.names
    numbers = [*range(count), *(count + every_use.index(name) for name in uses.demand.columns)]
    for cell in overlay.origin.confidential:
        columns = tuple(numbers[column] for column in cell.columns)
        yield replace(cell, columns=columns if cell.has_value else ())


def _untraced_marks(job: Job, table: Table) -> Iterator[ConfidentialCell]:
    """Yield a cell with no place for each mark that the job reads in a folder or a sparse list.

    Those readers do not record where a mark stood.
    """
    source: Location = job.source
    if table.origin.picture is None:
        for mark in filter(is_confidential_mark, source.marks):
            yield ConfidentialCell((), (), table.origin.name, has_value=False, mark=mark)


def _in_derived_table(
    cells: Sequence[ConfidentialCell], pair: SupplyUse, settings: Derivation
) -> Iterator[ConfidentialCell]:
    """Yield every cell of the derived table that any of some cells of the use table enters."""
    if not cells:
        return
    change = transformation(pair.supply, settings.model, scrap_rows(pair, settings))
    by_product = settings.model in "AB"
    enters = np.abs(change if by_product else change.T) > _LEAST_SHARE
    old_count, new_count = enters.shape

    def derived_lines(lines: tuple[int, ...]) -> list[tuple[int, ...]]:
        if lines == (RESIDUAL,):
            return [lines]
        sectors = [line for line in lines if line < old_count]
        entered = np.flatnonzero(enters[sectors].any(axis=0)).tolist()
        margins = [line - old_count + new_count for line in lines if line >= old_count]
        if len(lines) == 1:
            return [(line,) for line in (*entered, *margins)]
        return [(*entered, *margins)]  # a subtotal stays one

    for cell in cells:
        if not cell.is_placed:
            yield cell
            continue
        all_rows = [cell.rows] if by_product else derived_lines(cell.rows)
        all_columns = derived_lines(cell.columns) if by_product else [cell.columns]
        for rows, columns in product(all_rows, all_columns):
            yield replace(cell, rows=rows, columns=columns)
