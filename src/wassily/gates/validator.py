"""Run the suites in a second process, so that their library is imported beside other work."""

import gc
import importlib.util
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from wassily.gates import suites
from wassily.gates.suites import Check, Validation
from wassily.processes import start_module
from wassily.start_up import do_without, prepare_process

_LOCK = threading.Lock()
_processes: "list[subprocess.Popen[bytes]]" = []


@contextmanager
def validating_apart() -> Iterator[None]:
    """Send checks to a child process for the length of the block."""
    # It does no linear algebra, and idle BLAS threads spin.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    with suppress(OSError):
        _processes.append(start_module(__name__, stderr=subprocess.DEVNULL, env=environment))
    try:
        yield
    finally:
        _stop()


def is_apart() -> bool:
    """Say whether another process runs the suites."""
    return bool(_processes)


def validate(checks: Sequence[Check]) -> list[Validation]:
    """Return one validation for each check. If the other process has gone, this one takes over."""
    with _LOCK:
        for process in _processes:
            assert process.stdin is not None
            assert process.stdout is not None
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(checks, process.stdin)
                process.stdin.flush()
                return list(pickle.load(process.stdout))
        _stop()
    return suites.validate(checks)


def _stop() -> None:
    while _processes:
        with suppress(OSError), _processes.pop() as process:
            process.kill()


def _import_on_first_use(name: str) -> None:
    if (spec := importlib.util.find_spec(name)) is None or spec.loader is None:
        return
    spec.loader = importlib.util.LazyLoader(spec.loader)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    parent, _, child = name.rpartition(".")
    setattr(sys.modules[parent], child, module)


def _serve() -> None:
    """Answer each list of checks on standard input, until it closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing else may write among the answers
    prepare_process()
    # Great Expectations uses SQLAlchemy only if it is installed. Importing it takes half a second.
    do_without("sqlalchemy")
    gc.disable()  # start-up only allocates
    # No expectation of ours uses this, and it takes a quarter of the library's import.
    _import_on_first_use("scipy.stats")
    suites.validate([Check("warm_up", "", [0.0], 1, 0.0, False, False)])
    gc.freeze()
    gc.enable()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(suites.validate(pickle.load(sys.stdin.buffer)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
