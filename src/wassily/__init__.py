"""wassily: the release pipeline for input-output statistics."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wassily.analysis.balancing.frames import balance
    from wassily.analysis.viability import hawkins_simon, leontief_inverse
    from wassily.errors import InputError, NotViableError, WassilyError
    from wassily.flows.launch import run
    from wassily.notebook.analysing import analyse
    from wassily.notebook.results import open_run
    from wassily.readers.tables import read_table

__all__ = [
    "InputError",
    "NotViableError",
    "WassilyError",
    "analyse",
    "balance",
    "hawkins_simon",
    "leontief_inverse",
    "open_run",
    "read_table",
    "run",
]

# Each name is imported when first used, so that `import wassily` and `wassily --help` are quick.
_HOMES = {
    "InputError": "errors",
    "NotViableError": "errors",
    "WassilyError": "errors",
    "analyse": "notebook.analysing",
    "balance": "analysis.balancing.frames",
    "hawkins_simon": "analysis.viability",
    "leontief_inverse": "analysis.viability",
    "open_run": "notebook.results",
    "read_table": "readers.tables",
    "run": "flows.launch",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wassily' has no attribute {name!r}")
    return getattr(import_module(f"wassily.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
