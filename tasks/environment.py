"""What must be settled before Prefect is first imported."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from wassily.privacy import keep_loopback_off_proxies, switch_off_telemetry


def state_folder() -> Path:
    """Return the folder that holds the state of wassily's own Prefect servers."""
    return Path(
        os.environ.get("WASSILY_HOME") or user_state_path("wassily", appauthor=False)
    ).absolute()


def prepare_prefect() -> None:
    """Switch telemetry off and, unless the user has a server, keep out of their Prefect home."""
    switch_off_telemetry()
    keep_loopback_off_proxies()
    if "prefect" not in sys.modules and not os.environ.get("PREFECT_API_URL"):
        os.environ["PREFECT_HOME"] = str(state_folder())
        with suppress(OSError):  # Prefect warns if the folder above is missing too
            state_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
