"""What each trick that keeps hidden state saves: a whole process without it, against one with it.

python benchmarks/tricks.py TABLE [PART OF A TRICK'S NAME]
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import in_turn, process

ROUNDS = 5
IMPORTS = """
import sys
from contextlib import nullcontext
from wassily.flows import launch
from wassily.gates import validator
table, out = sys.argv[1:]
"""
COMMAND = "from wassily.cli import main; sys.argv[1:] = [{!r}, table, '--out', out]; main()"
USES = {
    "wassily run": COMMAND.format("run"),
    "wassily check": COMMAND.format("check"),
}
NO_VALIDATOR = "validator.validating_apart = nullcontext"
TRICKS = [
    # Only a run on the private server reads ahead.
    ("reading ahead", "wassily run", "launch.PrivateServer = type(None)"),
    ("the validator's process", "wassily check", NO_VALIDATOR),
    ("the validator's process", "wassily run", NO_VALIDATOR),
]
"""Each trick, where it is used, and the code that switches it off."""


def time_process(code: str, table: str, out: Path) -> tuple[float, float]:
    """Return the seconds and gigabytes of one process, with an empty output folder."""
    shutil.rmtree(out, ignore_errors=True)
    return process(sys.executable, "-c", IMPORTS + code, table, out)


def main(table: str, wanted: str = "") -> None:
    """Print the time without each trick, as a ratio to the time with it."""
    with tempfile.TemporaryDirectory() as folder:
        for trick, use, switch in TRICKS:
            name = f"{trick}, in {use}"
            if wanted not in name:
                continue
            with_trick = partial(time_process, USES[use], table, Path(folder, "out"))
            without = partial(time_process, f"{switch}\n{USES[use]}", table, Path(folder, "out"))
            (usual, _), (plain, _) = in_turn(with_trick, without, rounds=ROUNDS)
            print(f"Without {name}: {plain / usual:.2f} ({plain:.1f} s against {usual:.1f} s)")


if __name__ == "__main__":
    main(*sys.argv[1:])
