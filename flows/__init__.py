"""The Prefect flows: `release` in pipeline.py, and `scheduled` in schedule.py."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import wassily.tasks  # noqa: F401  (prepares the environment before Prefect is imported)

if TYPE_CHECKING:
    from wassily.flows.pipeline import release
    from wassily.flows.results import ReleaseError
    from wassily.flows.schedule import scheduled

__all__ = ["ReleaseError", "release", "scheduled"]

_HOMES = {"ReleaseError": "results", "release": "pipeline", "scheduled": "schedule"}


def __getattr__(name: str) -> Any:
    """Import Prefect only when a flow is asked for, so that the server can be started first."""
    if name not in _HOMES:
        raise AttributeError(f"module 'wassily.flows' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
