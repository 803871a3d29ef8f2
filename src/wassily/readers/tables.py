"""Read the one table that a file holds."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from wassily.errors import InputError
from wassily.fetching.downloads import Downloads
from wassily.job.files import validate_keys
from wassily.job.schema import Job, TableSource
from wassily.readers.accounts.assembly import assemble
from wassily.readers.accounts.checking import require_symmetric
from wassily.readers.accounts.closed import as_closed, refuse_open_analyses
from wassily.readers.accounts.flows import with_flows
from wassily.readers.accounts.implied import with_implied_output
from wassily.readers.accounts.notes import note_on_separator
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.sides import OnItsSideError, marked_as_turned
from wassily.readers.choices.asking import offering_choices, with_choices
from wassily.readers.folders.folder import files_of_table
from wassily.readers.folders.reading import read_folder
from wassily.readers.folders.units import with_sheet_of_units
from wassily.readers.guessing.evidence import paired_by_position
from wassily.readers.guessing.files import guess_table
from wassily.readers.guessing.known_sheets import SEARCHED_SHEETS
from wassily.readers.layout.pins import complete_pins
from wassily.readers.layout.skipping import skipped_lines
from wassily.readers.layout.stated import read_stated, require_unambiguous
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import require_units_of_table
from wassily.readers.lists.vectors import align_vectors, gives
from wassily.readers.physical import ask_if_units_differ, load_in_its_units, with_units_of_sheet
from wassily.readers.queries import require_order_of_source
from wassily.readers.satellites import with_whole_names
from wassily.readers.sheets import only_sheet
from wassily.readers.supply_use.route import derive_from_square
from wassily.readers.supply_use.squares import Square
from wassily.tables.table import Note, Table


def read_table(path: str | PathLike[str], **locating_keys: Any) -> Table:
    """Read the input-output table in a file.

    Parameters
    ----------
    path : str or path-like
        A file of delimited text, a workbook or a Parquet file, which may be compressed; or a
        folder as EXIOBASE 3, Eora26, pymrio or MARIO saves it.
    **locating_keys
        The keys of a job's `[table]`, such as `sheet="IOT"`, `block="C7:DC111"` or
        `kind="coefficients"`. Each is worked out from the file when it is left out. A choice may
        be passed as it is: `read_table(path, **error.choices[0])`. A social accounting matrix
        also takes dotted keys of `[valuation]` and `[derive]`.

    Returns
    -------
    Table
        The table, which has passed no gate yet. Its attributes include:

        - `codes` and `labels`: the sectors, in the order of both axes.
        - `kind`: "flows", "coefficients" or "transition", for what the file holds.
        - `coefficients`: the matrix A, as a labelled frame.
        - `output`: each sector's total output, or None if it is not known.
        - `final_demand` and `primary_inputs`: frames with one row for each sector. They have no
          columns where the file gives none.
        - `value_added`: the names of the primary inputs that make up gross value added.
        - `choices`: if the reading is in doubt, the settings that settle it.

    Raises
    ------
    InputError
        If a key is unknown or its value cannot be used, if the file cannot be opened, if it has
        no table that can be read beyond doubt, or if it has several and the keys pick none. Its
        `choices` are the settings that get past it.

    See Also
    --------
    analyse : Gate and analyse the table.
    """
    sections: dict[str, dict[str, Any]] = {"table": {"file": path}}
    for key, value in locating_keys.items():
        section, _, name = key.rpartition(".")
        sections.setdefault(section or "table", {})[name] = value
    table_keys = validate_keys(TableSource, sections.pop("table"), "read_table")
    if others := sorted(sections.keys() - {"valuation", "derive"}):
        raise InputError(f"read_table takes no keys of [{others[0]}]. Give them to analyse.")
    job = validate_keys(Job, {"name": "table", "table": table_keys, **sections}, "read_table")
    with SEARCHED_SHEETS.for_now(), Downloads() as downloads:
        job = downloads.fetch(job)
        with offering_choices(job, _table_of):
            table = _table_of(job)
        return with_choices(table, job, _table_of)


def _table_of(job: Job) -> Table:
    """Return the table of a job that names no file but its `[table]`."""
    assert job.table is not None
    remarks = Remarks()
    if job.table.closed:
        return remarks.added_to(load_closed_table(job, job.table, remarks))
    loaded = load_in_its_units(load_table_or_square, job.table, remarks)
    if isinstance(loaded, Square):
        return remarks.added_to(derive_from_square(job, loaded, remarks).table)
    refuse_derivation(job)
    return remarks.added_to(with_whole_names(with_flows(with_implied_output(loaded), job.table)))


def load_closed_table(job: Job, source: TableSource, remarks: Remarks) -> Table:
    """Return the table of a job that calls it closed."""
    refuse_open_analyses(job)
    if source.kind == "transition" or source.vectors is not None:
        key = "vectors" if source.vectors else 'kind = "transition"'
        raise InputError(f"In [table], {key} does not go with closed = true. Remove one of them.")
    loaded = load_table_or_square(source, remarks)
    if isinstance(loaded, Square):
        raise InputError(
            f"{source.file.name} holds supply and use, and no one closed square of sectors. Remove "
            "closed = true."
        )
    ask_if_units_differ(loaded, source, remarks)
    return as_closed(replace(loaded, is_physical=bool(source.physical)))


def refuse_derivation(job: Job) -> None:
    """Refuse the sections that need a supply and a use table, where `[table]` holds neither."""
    for key in ("valuation", "derive"):
        if getattr(job, key) is not None:
            raise InputError(
                f"[{key}] does not go with a symmetric table. Remove it; or in place of [table], "
                "name a use table under [use], with its [supply]."
            )


def load_table(source: TableSource, remarks: Remarks, main: Job | None = None) -> Table:
    """Return a table other than a job's main one. A square of accounts is derived as that is."""
    loaded = load_table_or_square(source, remarks)
    if not isinstance(loaded, Square):
        return loaded
    job = Job(name="table", table=source)
    if main is not None:
        valuation = main.valuation
        if valuation is not None:  # its layers belong to the main table
            valuation = valuation.model_copy(update={"method": "pro_rata", "layers": ()})
        job = job.model_copy(update={"valuation": valuation, "derive": main.derive})
    return derive_from_square(job, loaded, remarks).table


def load_table_or_square(
    source: TableSource, remarks: Remarks, may_be_rough: bool = False
) -> Table | Square:
    """Return the table that a job describes. The notes on its vectors go to `remarks`.

    One that is to be balanced `may_be_rough`: its sums may be far out.
    """
    if source.headings:
        raise InputError("headings applies to a side file, and not to a table. Remove it.")
    try:
        with np.errstate(all="ignore"):
            return _table_in_any_form(source, remarks, may_be_rough)
    except OnItsSideError:
        turned = source.model_copy(update={"transpose": True})
        table = load_table_or_square(turned, remarks, may_be_rough)
    if isinstance(table, Square):
        return replace(table, pins={**table.pins, "transpose": True})
    return marked_as_turned(table)


def _table_in_any_form(source: TableSource, remarks: Remarks, may_be_rough: bool) -> Table | Square:
    files = files_of_table(source)
    if files is not None:
        return read_folder(source, files, remarks, may_be_rough)
    has_output = gives(source.vectors, "output")
    if source.codes:
        reading = read_stated(only_sheet(source), source, has_output)
        require_order_of_source(source, is_paired_by_position=False)
        require_unambiguous(reading)
        require_symmetric(reading, source, remarks, may_be_rough)
        return _table_of_reading(reading, source, [], remarks)
    trial, notes, separator = guess_table(source, has_output, may_be_rough)
    if trial.stacked:
        return trial.stacked.as_guessed(notes, separator)
    require_order_of_source(source, bool(paired_by_position(trial.sectors.block)))
    skipped_lines(trial.block.layout.grid.as_in_file, source.skip)
    pins = complete_pins(trial, source, has_output)
    if separator is not None:
        notes.append(note_on_separator(separator))
        pins["decimal"] = separator
    table = _table_of_reading(trial, source, notes, remarks)
    return replace(table, origin=replace(table.origin, pins={**table.origin.pins, **pins}))


def _table_of_reading(
    reading: Reading, source: TableSource, notes: list[Note], remarks: Remarks
) -> Table:
    uses = {line.name: line.label for line in reading.uses}
    vectors = align_vectors(source.vectors, reading.block, uses, remarks, reading.is_physical)
    table = with_units_of_sheet(assemble(reading, vectors, notes), reading)
    if vectors.units is not None:
        require_units_of_table(vectors.units, Axes.of_table(table), remarks)
    return with_sheet_of_units(table, reading, source, remarks)
