"""What the manifest says about a run and the machine that made it."""

import getpass
import hashlib
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from threadpoolctl import threadpool_info

from wassily.store.draft import Draft

FORMAT_VERSION = 1
_LIBRARIES = (
    "wassily",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "prefect",
    "great-expectations",
    "python-calamine",
    "xlrd",
)


def manifest_for(
    draft: Draft, name: str, status: str, figures: Mapping[str, Any], flow_run_id: str | None
) -> dict[str, Any]:
    """Return the manifest, but for the hashes of the files."""
    hashes = draft.hashes()
    described = "".join(
        f"{hashes[file]}  {file}\n" for file in ["job.toml", *sorted(draft.sources)]
    )
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "id": draft.id,
        "status": status,
        "figures": dict(figures),
        "fingerprint": hashlib.sha256(described.encode()).hexdigest(),
        "inputs": {
            file: {"source": source, "sha256": hashes[file]}
            for file, source in draft.sources.items()
        },
        "versions": _versions(),
        "platform": platform.platform(),
        "blas": [
            {
                key: pool.get(key)
                for key in ("internal_api", "version", "architecture", "num_threads")
            }
            for pool in threadpool_info()
            if pool["user_api"] == "blas"
        ],
        "user": _user(),
        "started": draft.started.isoformat(timespec="milliseconds"),
        "finished": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "prefect_flow_run_id": flow_run_id,
    }


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: metadata.version(name) for name in _LIBRARIES
    }


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):  # a container's user may have no name
        return "unknown"
