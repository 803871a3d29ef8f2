"""Run the release flow from Python or the command line, returning results whatever their status."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from wassily.flows.server.choice import prefect_server
from wassily.flows.server.private import PrivateServer
from wassily.gates import suites, validator
from wassily.progress import announce

if TYPE_CHECKING:
    from wassily.pipeline.outcome import RunResult


def run(
    *sources: str | PathLike[str],
    out: str | PathLike[str] = "reports",
    settings: Mapping[str, object] | Sequence[str] = (),
    dask: str | None = None,
) -> "list[RunResult]":
    """Gate, analyse and release job files, tables or folders of them.

    A blocked run, or an input that cannot be used, is a result and not an exception.

    Parameters
    ----------
    *sources : path
        Job files, tables, their addresses, folders of them, or patterns such as ``tables/*.csv``.
    out : path, default "reports"
        The folder of the runs and their ledger.
    settings : dict or list of str, optional
        Job keys with their values, such as ``{"table.sheet": "IOT"}``, or ``KEY=VALUE`` texts.
    dask : str, optional
        The address of a Dask scheduler to spread the tables over, or ``"local"``.

    Returns
    -------
    list of RunResult
        One for each table, with ``name``, ``status``, ``exit_code``, ``run_dir``, ``figures``,
        ``gates`` and ``message``. A series' own comes after those of its periods.

    Raises
    ------
    InputError
        If the Prefect server or the Dask cluster cannot be used, or if a source or a setting
        spells out a credential.
    """
    paths = [fspath(source) for source in sources]
    with prefect_server() as server, ExitStack() as stack:
        # These imports take seconds, which the server uses to start.
        from wassily.flows.pipeline import release
        from wassily.flows.results import ReleaseError, keeping_results
        from wassily.job.files import setting_texts
        from wassily.pipeline.reading_ahead import first_job_read

        if not validator.is_apart():
            suites.great_expectations()
        texts = setting_texts(settings)
        if isinstance(server, PrivateServer) and dask is None:
            stack.enter_context(first_job_read(paths, texts, Path(out).absolute()))
        with keeping_results() as results:
            try:
                with server.connected(), suppress(ReleaseError):
                    release([*paths], fspath(out), texts, dask)
                server.contact.require()
            except Exception as error:
                if not results:
                    raise
                announce(f"Warning: the results stand, but Prefect's record is not whole. {error}")
        return results
