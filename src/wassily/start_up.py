"""Shorten the start of a process that wassily has to itself: a command, or one of its children.

A library must not do any of this to its caller's process.
"""

import os
import sys

_IDLE_SPINS_AS_POWER_OF_TWO = "16"
"""How long an idle OpenBLAS thread keeps its core. Its own default, of 2 ** 28 cycles, takes a
tenth of a second from the server and the judge after every product."""


def prepare_process() -> None:
    """Settle what the libraries read as they are imported."""
    # Jupyter installs this. jsonschema then compiles its grammar, which takes half a second, for
    # a kind of address that neither Prefect nor Great Expectations tests.
    do_without("rfc3987_syntax")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", _IDLE_SPINS_AS_POWER_OF_TWO)


def do_without(module: str) -> None:
    """Make an optional library seem not to be installed, unless it has been imported."""
    sys.modules.setdefault(module, None)  # type: ignore[arg-type]
