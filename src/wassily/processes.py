"""Start wassily's own modules as child processes, and tell how a process stands."""

import os
import signal
import subprocess
import sys
from typing import Any


def start_module(name: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Start a module with pipes for its input and output. It must stop when its input closes.

    It then stops with this process however that ends, kill -9 included.
    """
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # Ctrl-C must reach this process only, which still has its last state to report.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def private_input() -> int:
    """Move standard input to a descriptor of its own, for a thread to wait on, and return that.

    On Windows, a read that waits on standard input blocks every other use of it. Libraries that
    numpy loads look at it as they start, and would hang.
    """
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def is_alive(pid: int) -> bool:
    """Say whether a process is running. On Windows, `os.kill(pid, 0)` would interrupt it."""
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)


def how_it_ended(status: int) -> str:
    """Return a clause for a child's exit status."""
    names = {-number: number.name for number in signal.Signals}
    return f"it was killed by {names[status]}" if status in names else f"it exited with {status}"
