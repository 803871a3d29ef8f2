"""A run folder in the making. It stays hidden until it is whole."""

import hashlib
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.job.files import map_locations
from wassily.job.schema import Job, Location
from wassily.readers.formats.unpack import open_input
from wassily.store import ledger
from wassily.store.files import flush, json_bytes, sha256
from wassily.store.names import safe_name

_PREFIX = ".draft-"


class Draft:
    """The files of one run, before they are committed."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.started = datetime.now(UTC)
        self.id = f"{self.started:%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"
        self.folder = out / f"{_PREFIX}{self.id}"
        self.sources: dict[str, str] = {}
        """Where each stored input came from."""
        self._hashes: dict[str, str] = {}

    def take_inputs(self, job: Job) -> Job:
        """Copy the job's files in, and return a job that reads the copies.

        What is analysed is then what is stored, whatever happens to the originals meanwhile.
        """
        copies: dict[Path, Path] = {}

        def copied(location: Location) -> Location:
            source = location.file.resolve()
            if source not in copies:
                copies[source] = self._copy(location.file)
            return location.model_copy(update={"file": copies[source]})

        return map_locations(job, copied)

    def _copy(self, source: Path) -> Path:
        name = safe_name(source.name)
        taken = {stored.casefold() for stored in self.sources}
        stored = (
            f"inputs/{name}"
            if f"inputs/{name}".casefold() not in taken
            else f"inputs/{len(taken) + 1}/{name}"
        )
        digest = hashlib.sha256()
        with open_input(source) as original, self.path(stored).open("wb") as copy:
            while piece := original.read(4 << 20):
                digest.update(piece)
                copy.write(piece)
        self.sources[stored], self._hashes[stored] = str(source), digest.hexdigest()
        return self.folder / stored

    def path(self, name: str) -> Path:
        """Return where to write one of the run's files."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def hashes(self) -> dict[str, str]:
        """Return the SHA-256 of every file written so far."""
        for path in self.folder.rglob("*"):
            name = path.relative_to(self.folder).as_posix()
            if path.is_file() and name not in self._hashes:
                self._hashes[name] = sha256(path)
        return dict(sorted(self._hashes.items()))

    def commit(self, manifest: dict[str, Any]) -> Path:
        """Seal the run with its manifest, and return its permanent folder."""
        self.path("manifest.json").write_bytes(json_bytes({**manifest, "files": self.hashes()}))
        for path in [*self.folder.rglob("*"), self.folder]:
            flush(path)
        entry = {
            "run": f"{safe_name(manifest['name'])}/{self.id}",
            "name": manifest["name"],
            "status": manifest["status"],
            "finished": manifest["finished"],
            "manifest_sha256": sha256(self.folder / "manifest.json"),
        }
        return ledger.commit(self.out, self.folder, entry)


@contextmanager
def drafting(out: Path) -> Iterator[Draft]:
    """Open a draft in the output folder. Unless it is committed, nothing is left behind."""
    draft = Draft(out)
    lock = FileLock(f"{draft.folder}.lock")
    created: list[Path] = []
    try:
        created = [folder for folder in (out, *out.parents) if not folder.exists()]
        out.mkdir(parents=True, exist_ok=True)
        with lock:
            _clear_abandoned(out, draft)
            draft.folder.mkdir()
            yield draft
    except OSError as error:
        raise InputError(
            f"The output folder {out} cannot be written: {error.strerror or error}. Check "
            "that it is "
            "a folder, with permission and free space, or name another with --out."
        ) from error
    finally:
        _remove(draft.folder)
        with suppress(OSError):
            for folder in created:
                folder.rmdir()


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        Path(f"{folder}.lock").unlink()


def _clear_abandoned(out: Path, own: Draft) -> None:
    """Remove the drafts of runs that were killed. A live run holds its draft's lock."""
    for folder in out.glob(f"{_PREFIX}*"):
        if folder.is_dir() and folder != own.folder:
            with suppress(Timeout, OSError), FileLock(f"{folder}.lock", timeout=0):
                _remove(folder)
