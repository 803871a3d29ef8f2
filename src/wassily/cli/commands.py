"""The commands and their options."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wassily.cli import audit_commands as audit
from wassily.cli.edition_commands import approve, publish, withdraw
from wassily.cli.options import full_option, json_option, out_option, settings_option
from wassily.cli.release_commands import catalogue, export
from wassily.cli.verify_command import verify

if TYPE_CHECKING:
    from wassily.cli.checking import Checker


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="wassily", prog_name="wassily")
def wassily() -> None:
    """Turn an input-output table into a checked, reproducible release.

    Exit status: 0 passed, 1 blocked by a gate, 2 the input cannot be used, 3 a fault in wassily.
    """


def _report(as_json: bool, source: str, work: Callable[[], object]) -> int:
    """Do the work, show what it announces or its error, and return the exit status."""
    from wassily.cli.terminal import Terminal

    return Terminal(as_json, writes=False).watch(source, work)


def _report_each_run(
    sources: tuple[str, ...],
    settings: tuple[str, ...],
    as_json: bool,
    work: Callable[[], object],
    writes: bool = True,
) -> int:
    """Do work that should give a result for each run. If it stops, the rest get its error."""
    from wassily.cli.terminal import Terminal

    def names() -> list[str]:
        from wassily.pipeline.jobs import names_of_runs

        return names_of_runs(sources, settings)

    return Terminal(as_json, writes).watch(sources[0], work, names)


def _with_full(settings: tuple[str, ...], full: bool) -> tuple[str, ...]:
    """Return the settings with the job key that --full stands for."""
    return (*settings, "full=true") if full else settings


def _release(
    sources: tuple[str, ...],
    out: str,
    settings: tuple[str, ...],
    as_json: bool,
    dask: str | None = None,
) -> int:
    from wassily.gates.validator import validating_apart
    from wassily.tasks.environment import keep_out_of_prefect_home

    def work() -> None:
        from wassily.flows import launch

        launch.run(*sources, out=out, settings=settings, dask=dask)

    keep_out_of_prefect_home()
    with validating_apart() if dask is None else nullcontext():
        return _report_each_run(sources, settings, as_json, work)


@wassily.command()
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@click.option(
    "--dask", metavar="ADDRESS", help='Spread the tables over a Dask cluster, or "local".'
)
@full_option
@out_option
@settings_option
@json_option
def run(
    sources: tuple[str, ...],
    dask: str | None,
    full: bool,
    out: str,
    settings: tuple[str, ...],
    as_json: bool,
) -> int:
    """Gate, analyse and release each job file, table, or folder of them."""
    return _release(sources, out, _with_full(settings, full), as_json, dask)


@wassily.command()
@click.option("--blocked", is_flag=True, help="Run the copy with a slipped decimal point instead.")
@out_option
@settings_option
@json_option
def demo(blocked: bool, out: str, settings: tuple[str, ...], as_json: bool) -> int:
    """Run the bundled example, a synthetic national table."""
    job = files("wassily.data") / ("demo-blocked.toml" if blocked else "demo.toml")
    return _release((str(job),), out, settings, as_json)


@wassily.command()
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@click.option("--watch", is_flag=True, help="Check again whenever a file is saved, until Ctrl-C.")
@click.option("--show", metavar="FILE.html", help="Draw each sheet, coloured by how it was read.")
@full_option
@out_option
@settings_option
@json_option
def check(
    sources: tuple[str, ...],
    watch: bool,
    show: str | None,
    full: bool,
    out: str,
    settings: tuple[str, ...],
    as_json: bool,
) -> int:
    """Read and gate as a run into --out would. Stores no run, and starts no server."""
    from wassily.gates.validator import validating_apart

    settings = _with_full(settings, full)

    @cache
    def checker() -> "Checker":
        from wassily.cli.checking import Checker

        return Checker(settings, Path(out), None if show is None else Path(show))

    def check_sources(*chosen_sources: str) -> int:
        def work() -> None:
            checker().check(chosen_sources)

        return _report_each_run(chosen_sources, settings, as_json, work, writes=False)

    if not watch:
        with validating_apart():
            return check_sources(*sources)
    from wassily.cli import watching

    return _until_stopped(lambda: watching.watch(sources, settings, check_sources))


def _until_stopped(work: Callable[[], int]) -> int:
    """Do work for which Ctrl-C is the ordinary end, and return the exit status."""
    try:
        return work()
    except KeyboardInterrupt:
        click.echo("Stopped.", err=True)
        return 0


@wassily.command()
@click.argument("table")
@click.option(
    "--to",
    metavar="FILE",
    help="The job file to write. By default NAME.toml, in the current folder.",
)
@settings_option
@json_option
def init(table: str, to: str | None, settings: tuple[str, ...], as_json: bool) -> int:
    """Write a commented job file, with the layout that was found pinned in it."""

    def work() -> None:
        from wassily.cli.starter import write_starter
        from wassily.progress import announce

        target = None if to is None else Path(to)
        announce(write_starter(table, target, settings))

    return _report(as_json, table, work)


@wassily.command()
@click.argument("jobs", nargs=-1, required=True, metavar="JOB...")
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    help="The port of wassily's own server. By default any that is free.",
)
@click.option(
    "--no-auth",
    is_flag=True,
    help="Ask for no password. Any account on this machine can then read and start runs.",
)
@out_option
@settings_option
def serve(
    jobs: tuple[str, ...], port: int | None, no_auth: bool, out: str, settings: tuple[str, ...]
) -> int:
    """Run jobs on their schedules, until stopped."""
    from wassily.tasks.environment import keep_out_of_prefect_home

    def work() -> None:
        from wassily.flows.server import serving

        serving.serve(jobs, Path(out), settings, port, no_auth)

    keep_out_of_prefect_home()
    return _until_stopped(lambda: _report(False, jobs[0], work))


@wassily.command()
@click.argument("folder", default="examples")
def examples(folder: str) -> int:
    """Copy the bundled example jobs and their inputs into a folder."""

    def work() -> None:
        from wassily.cli.examples import copy_examples
        from wassily.progress import announce

        count = copy_examples(Path(folder))
        announce(f"Copied {count} files to {folder}. Its README.md lists the jobs.")

    return _report(False, folder, work)


for command in (
    *(export, catalogue, approve, publish, withdraw, verify),
    *(audit.runs, audit.repair, audit.reproduce, audit.diff, audit.report),
):
    wassily.add_command(command)
