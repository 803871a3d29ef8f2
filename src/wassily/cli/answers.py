"""What the commands on stored runs share: finding the run, and printing the answer."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from wassily.phrases import printable

Answer = tuple[int, Iterable[Mapping[str, object]], Iterable[str]]
"""The exit status, the JSON objects, and the lines for a person."""


def print_answer(as_json: bool, subject: str, work: Callable[[], Answer]) -> int:
    """Do the work, print its answer or its error, and return the exit status."""
    from wassily.cli.terminal import Terminal
    from wassily.store.files import jsonable

    statuses = [0]

    def answer() -> None:
        status, records, lines = work()
        statuses.append(status)
        for record in records if as_json else ():
            print(json.dumps(jsonable(record), default=str))
        for line in lines:
            print(printable(line), file=sys.stderr if as_json else sys.stdout)

    return max(Terminal(as_json, writes=False).watch(subject, answer), *statuses)


def run_folder(run: str, out: str) -> Path:
    """Return the folder of the run that a command names."""
    from wassily.store.stored import locate_run

    return locate_run(run, Path(out))
