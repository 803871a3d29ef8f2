"""What each trick that keeps hidden state saves: a whole run with it, against one without.

python benchmarks/tricks.py TABLE [ROUNDS]
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import in_turn, process

COMMAND = """
from contextlib import nullcontext
from wassily.cli import main
from wassily.flows import launch
from wassily.gates import validator
{switch}
main()
"""
SWITCHES = {
    "with every trick": "",
    # Only a run on the private server reads ahead.
    "without reading ahead": "launch.PrivateServer = type(None)",
    "without the validator's process": "validator.validating_apart = nullcontext",
    "without the paused collector": "launch._collector_paused = nullcontext",
}


def timed_run(switch: str, table: str, out: Path) -> tuple[float, float]:
    """Return the seconds and gigabytes of one run into an empty folder."""
    shutil.rmtree(out, ignore_errors=True)
    code = COMMAND.format(switch=switch)
    return process(sys.executable, "-c", code, "run", table, "--out", out)


def main(table: str, rounds: str = "5") -> None:
    """Print each run's time as a ratio to that with every trick."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [partial(timed_run, code, table, Path(folder, "out")) for code in SWITCHES.values()]
        runs[0]()  # the first makes the server's database
        measured = in_turn(*runs, rounds=int(rounds))
    usual_seconds = measured[0][0]
    for name, (seconds, gigabytes) in zip(SWITCHES, measured, strict=True):
        print(f"{name}: {seconds / usual_seconds:.2f} ({seconds:.1f} s, {gigabytes:.2f} GB)")


if __name__ == "__main__":
    main(*sys.argv[1:])
