"""Run the release flow from Python or the command line, returning results whatever their status."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike, fspath
from typing import TYPE_CHECKING

from wassily.flows.server import prefect_server

if TYPE_CHECKING:
    from wassily.stages.outcome import RunResult


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Importing only allocates, and collecting meanwhile would take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def run(
    *sources: str | PathLike[str],
    out: str | PathLike[str] = "reports",
    settings: Mapping[str, object] | Sequence[str] = (),
    dask: str | None = None,
) -> "list[RunResult]":
    """Run job files, tables or folders of them, and return one result for each run.

    Settings are job keys with their values, such as {"table.sheet": "IOT"}. A blocked run, or an
    input that cannot be used, is a result and not an exception. `dask` is a scheduler's address, or
    "local".
    """
    with prefect_server() as server:
        # These imports take seconds, which the server uses to start.
        with _collector_paused():
            from wassily.flows.pipeline import ReleaseError, release
            from wassily.gates.judge import great_expectations
            from wassily.job.files import setting_texts

            great_expectations()
        with server.connected():
            try:
                return list(
                    release(
                        [fspath(source) for source in sources],
                        fspath(out),
                        setting_texts(settings),
                        dask,
                    )
                )
            except ReleaseError as error:
                return error.results
