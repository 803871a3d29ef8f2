"""Write the pages that span runs: the index of an output folder, and the report on a series."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from wassily.errors import InputError
from wassily.pipeline.outcome import RunResult
from wassily.progress import announce
from wassily.report.overviews import render_index, render_series
from wassily.store import ledger
from wassily.store.access import readers_of
from wassily.store.draft import Draft
from wassily.store.files import replace_file


def write_series(
    results: Sequence[RunResult], out: Path, inputs: Iterable[Path] = ()
) -> Path | str:
    """Write the report on a series, and return its path, or else why it could not be written.

    It is as private as its runs, and as the `inputs`, which an error's message may quote.
    """
    path = out / f"series-{Draft(out).id}.html"
    reports = [result.run_dir / "report.html" for result in results if result.run_dir]
    try:
        page = render_series([vars(result) for result in results])
        with ledger.locked(out):
            replace_file(path, page, readers_of([*reports, *inputs], out))
    except Exception as error:  # whatever it is, the runs stand, and must not be called lost
        return f"The runs are stored, but the series report could not be written: {error}."
    refresh_index(out)
    return path


def refresh_index(out: Path) -> None:
    """Write the list of runs again. If that fails the runs stand, and the next one mends it."""
    try:
        with ledger.locked(out):
            replace_file(out / "index.html", render_index(out))
    except (OSError, InputError) as error:
        why = str(getattr(error, "strerror", None) or error).rstrip(".")
        announce(f"Warning: {out / 'index.html'} could not be brought up to date: {why}.")
