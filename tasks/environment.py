"""What must be settled before Prefect is first imported."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path


def state_folder() -> Path:
    """Return the folder that holds the state of wassily's own Prefect servers."""
    return Path(
        os.environ.get("WASSILY_HOME") or user_state_path("wassily", appauthor=False)
    ).absolute()


def keep_out_of_prefect_home() -> None:
    """Unless the user names a server, read no profile of theirs and write nothing beside it.

    This is for a command, which has its process to itself. A library must leave the profile alone.
    """
    if "prefect" not in sys.modules and not os.environ.get("PREFECT_API_URL"):
        os.environ["PREFECT_HOME"] = str(state_folder())
        with suppress(OSError):  # Prefect warns if the folder above is missing too
            state_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
