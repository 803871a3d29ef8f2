"""Prefect flows, and the server that they run on when the user has none."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import wassily.tasks  # noqa: F401  (prepares the environment before Prefect is imported)

if TYPE_CHECKING:
    from wassily.flows.pipeline import ReleaseError, release
    from wassily.flows.schedule import scheduled

__all__ = ["ReleaseError", "release", "scheduled"]


def __getattr__(name: str) -> Any:
    """Import Prefect only when a flow is asked for, so that the server can be started first."""
    if name not in __all__:
        raise AttributeError(f"module 'wassily.flows' has no attribute {name!r}")
    return getattr(
        import_module(f"{__name__}.{'schedule' if name == 'scheduled' else 'pipeline'}"), name
    )
