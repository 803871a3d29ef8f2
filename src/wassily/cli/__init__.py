"""The command line. Heavy libraries are imported inside the commands, so that --help is quick."""

import gc
import logging
import os
import signal
import sys
from typing import NoReturn

import click

from wassily.cli.commands import wassily
from wassily.cli.streams import make_unfailing
from wassily.start_up import prepare_process

INTERRUPTED = 130


def _stop_on_signals() -> None:
    """Treat every request to stop as Ctrl-C, which a command started with & may be deaf to."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)


def _silence_libraries() -> None:
    """Keep the libraries' logs off the console. Prefect's still goes to its server."""
    for name in ("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "PREFECT_INTERNAL_LOGGING_LEVEL"):
        os.environ.setdefault(name, "CRITICAL")
    logging.getLogger().addHandler(logging.NullHandler())
    logging.raiseExceptions = False
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "error")


def main() -> NoReturn:
    """Run a command, and exit with its status."""
    prepare_process()
    make_unfailing()
    if not os.environ.get("WASSILY_DEBUG"):
        _silence_libraries()
    gc.set_threshold(50_000, 20, 100)
    _stop_on_signals()
    try:
        status = wassily.main(prog_name="wassily", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = 2
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted. No unfinished run was kept.", err=True)
        status = INTERRUPTED
    gc.freeze()  # spares the exit a second of walking through the libraries' objects
    sys.exit(status or 0)
