"""The commands and their options."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import click

_out = click.option(
    "--out", default="reports", metavar="DIR", show_default=True, help="The folder for runs."
)
_settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set a job key, such as table.sheet=IOT. Repeatable.",
)
_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object per run, and nothing else."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="wassily", prog_name="wassily")
def wassily() -> None:
    """Turn an input-output table into a checked, reproducible release.

    Exit status: 0 passed, 1 blocked by a gate, 2 the input cannot be used, 3 a fault in wassily.
    """


def _reported(as_json: bool, source: str, work: Callable[[], object], writes: bool = True) -> int:
    from wassily.cli.terminal import Terminal

    return Terminal(as_json, writes).watch(source, work)


def _release(sources: tuple[str, ...], out: str, settings: tuple[str, ...], as_json: bool) -> int:
    from wassily.flows import launch

    return _reported(as_json, sources[0], lambda: launch.run(*sources, out=out, settings=settings))


@wassily.command()
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@_out
@_settings
@_json
def run(sources: tuple[str, ...], out: str, settings: tuple[str, ...], as_json: bool) -> int:
    """Gate, analyse and release each job file, table, or folder of them."""
    return _release(sources, out, settings, as_json)


@wassily.command()
@click.option("--blocked", is_flag=True, help="Run the copy with a slipped decimal point instead.")
@_out
@_settings
@_json
def demo(blocked: bool, out: str, settings: tuple[str, ...], as_json: bool) -> int:
    """Run the bundled example, a synthetic national table."""
    job = files("wassily.data") / ("demo-blocked.toml" if blocked else "demo.toml")
    return _release((str(job),), out, settings, as_json)


@wassily.command()
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@click.option("--out", hidden=True, expose_value=False)  # so that `run` can be swapped for `check`
@_settings
@_json
def check(sources: tuple[str, ...], settings: tuple[str, ...], as_json: bool) -> int:
    """Read and gate only. Writes nothing, and starts no server."""

    def work() -> None:
        from wassily.job.sources import expand_sources
        from wassily.progress import announce
        from wassily.stages import pipeline

        for source in expand_sources(sources):
            announce(pipeline.check(source, settings))

    return _reported(as_json, sources[0], work, writes=False)


@wassily.command()
@click.argument("table")
@click.option(
    "--to",
    metavar="FILE",
    help="The job file to write. By default NAME.toml, in the current folder.",
)
@_settings
@_json
def init(table: str, to: str | None, settings: tuple[str, ...], as_json: bool) -> int:
    """Write a commented job file, with the layout that was found pinned in it."""

    def work() -> None:
        from wassily.cli.starter import write_starter
        from wassily.progress import announce

        announce(write_starter(Path(table), None if to is None else Path(to), settings))

    return _reported(as_json, table, work, writes=False)
