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
    """Move standard input to a new descriptor, for a thread to wait on, and return that.

    On Windows, a read that waits on standard input blocks every other use of it. Libraries that
    numpy loads look at it as they start, and would hang.
    """
    pipe = os.dup(0)
    null_device = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null_device, 0)
    os.close(null_device)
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
    for number in signal.Signals:
        if status == -number:
            return f"it was killed by {number.name}"
    return f"it exited with {status}"
