"""Refuse a locating key that a side file has no use for."""

from collections.abc import Collection, Iterable

from wassily.errors import InputError
from wassily.job.location import Location
from wassily.phrases import list_of
from wassily.readers.grid import Grid
from wassily.readers.layout.skipping import skipped_lines
from wassily.readers.lists.remarks import Remarks

FILE_KEYS = (
    "file",
    "member",
    "sheet",
    "block",
    "skip",
    "transpose",
    "encoding",
    "decimal",
    "marks",
)
"""The keys that apply to every side file."""
LIST_KEYS = (*FILE_KEYS, "select", "headings")


def refuse_keys(at: Location, keys: Iterable[str], what: str, remarks: Remarks) -> None:
    """Stop if the job gives any of these locating keys for `what`."""
    given = [key for key in keys if getattr(at, key) != Location.model_fields[key].default]
    if len(given) == 1:
        remarks.ask(InputError(f"The key {given[0]} does not apply to {what}. Remove it."))
    elif given:
        listed = list_of(given, len(given))
        remarks.ask(InputError(f"The keys {listed} do not apply to {what}. Remove them."))


def refuse_other_keys(at: Location, keys: Collection[str], what: str, remarks: Remarks) -> None:
    """Stop if the job gives any locating key for `what` but these."""
    refuse_keys(at, [key for key in Location.model_fields if key not in keys], what, remarks)


def require_skipped_lines(grid: Grid, at: Location) -> None:
    """Stop if `skip` names a line that the file lacks."""
    if grid.source_line is None:
        skipped_lines(grid.as_in_file, at.skip)


def refuse_excluded_sectors(at: Location, sectors: Collection[str], remarks: Remarks) -> None:
    """Stop if `exclude` names these sectors of the table, since it passes over other lines only."""
    if sectors:
        text = (
            f"exclude names {list_of(sectors)} for {at.file.name}, but there it leaves out only "
            "lines that are no sectors of the table. Remove it, or name the line in skip."
        )
        remarks.ask(InputError(text))
