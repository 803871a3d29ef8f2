"""Shorten the start of a process that wassily has to itself: a command, or one of its children.

A library must not do any of this to its caller's process.
"""

import sys


def prepare_process() -> None:
    """Keep the libraries from importing what none of wassily's processes needs."""
    # Jupyter installs this. jsonschema then compiles its grammar, which takes half a second, for
    # a kind of address that neither Prefect nor Great Expectations tests.
    do_without("rfc3987_syntax")


def do_without(module: str) -> None:
    """Make an optional library seem not to be installed, unless it has been imported."""
    sys.modules.setdefault(module, None)  # type: ignore[arg-type]
