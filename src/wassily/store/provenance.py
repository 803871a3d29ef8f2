"""What a run was made from and with."""

import getpass
import hashlib
import platform
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from wassily.job.files import job_toml, map_locations
from wassily.job.folders import files_of
from wassily.job.location import File
from wassily.job.schema import Job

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


def request_hash(job: Job, hash_of: Callable[[Path], str]) -> str:
    """Return one hash of all that decides a run's results: the job, its inputs and the software."""

    def name_by_content(location: File) -> File:
        """Replace a path by its file's hash, or by the hashes and names of a folder's files."""
        if job.series is not None and location.has_file_for_each_period:
            return location  # the hashes of the periods' runs stand for these
        files = files_of(location.file)
        hashes = [hash_of(file) for file in files]
        names = [file.name for file in files if file != location.file]
        return location.model_copy(update={"file": Path(*hashes, *names)})

    unscheduled = job.model_copy(update={"schedule": None})
    text = job_toml(map_locations(unscheduled, name_by_content))
    return hashlib.sha256(ascii((text, _code_hash(), _versions())).encode()).hexdigest()


@cache
def _code_hash() -> str:
    """Return a hash of wassily's own source, which tells builds of one version apart."""
    root = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.*")):
        if name.endswith((".py", ".html", ".css", ".js", ".toml", ".po")) and not name.startswith(
            "data/"
        ):
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def software_hash(*libraries: str) -> str:
    """Return one hash of wassily's source, and of the versions of its libraries and of these."""
    versions = _versions() | {name: metadata.version(name) for name in libraries}
    return hashlib.sha256(ascii((_code_hash(), versions)).encode()).hexdigest()


def environment() -> dict[str, Any]:
    """Return what the manifest says of the software, the machine and the user."""
    return {
        "code_sha256": _code_hash(),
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
        "user": user(),
    }


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: metadata.version(name) for name in _LIBRARIES
    }


def user() -> str:
    """Return the name of the account that this process runs under."""
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):  # a container's user may have no name
        return "unknown"
