"""A run folder in the making. It stays hidden until it is whole."""

import hashlib
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from wassily.errors import InputError, TransientInputError
from wassily.job.files import map_locations, private_files
from wassily.job.folders import files_of
from wassily.job.location import Download, File
from wassily.job.opening import open_input
from wassily.job.schema import Job
from wassily.rules import CURRENT_RULES
from wassily.store import ledger
from wassily.store.access import EVERYONE, readers_of
from wassily.store.crate import CRATE, crate_for
from wassily.store.damage import require_sound
from wassily.store.files import flush, json_bytes, safe_name, sha256, signature
from wassily.store.provenance import environment, request_hash
from wassily.store.stored import FORMAT_VERSION

_PREFIX = ".draft-"
_WRITERS = 4
_PIECE_BYTES = 4 << 20
_DRAFT_MODE = 0o777 if sys.platform == "win32" else 0o700
"""On Windows, 0o700 would set an access list that the finished run kept for good."""


class Draft:
    """The files of one run, before they are committed."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.started = datetime.now(UTC)
        self.id = f"{self.started:%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"
        self.folder = out / f"{_PREFIX}{self.id}"
        self.sources: dict[str, dict[str, str]] = {}
        """Where each stored input came from."""
        self.request = ""
        self.readers = EVERYONE
        """Who may read the inputs, and so the run."""
        self._folder_readers = EVERYONE
        """Who may read the earlier run whose figures this one shows."""
        self.target: Path | None = None
        self._job_file: dict[str, str] | None = None
        self._hashes: dict[str, str] = {}
        self._writers = ThreadPoolExecutor(_WRITERS)
        self._writes: list[Future[None]] = []

    def take_inputs(self, job: Job) -> Job:
        """Copy the job's files in, and return a job that reads the copies.

        What is analysed is then what is stored, whatever happens to the originals meanwhile.
        """
        copies: dict[Path, Path] = {}
        # Forget what an attempt that failed has left.
        self.sources = {}
        self._hashes = {}

        def point_to_copy(location: File) -> File:
            if job.series is not None and location.has_file_for_each_period:
                return location  # each period's own run has the copy
            source = location.file.resolve()
            if source not in copies:
                copies[source] = self._copy_input(location.file)
                if location.download is not None:
                    name = copies[source].relative_to(self.folder).as_posix()
                    self.sources[name] = _origin_of(location.download)
            return location.model_copy(update={"file": copies[source]})

        stored = map_locations(job, point_to_copy)
        self._job_file = _record_of_job_file(job)
        self.readers = readers_of(private_files(job), self.out)
        self.request = request_hash(
            stored, lambda path: self._hashes[path.relative_to(self.folder).as_posix()]
        )
        return stored

    def restrict_to_readers_of(self, earlier: Path) -> None:
        """Keep the run as private as an earlier run whose figures it shows.

        Only the folder is closed for that, and not its files, so that the next run need not be
        closed in its turn.
        """
        self._folder_readers &= readers_of([earlier / "manifest.json"], earlier)

    def _copy_input(self, source: Path) -> Path:
        """Copy in a file with any labels beside it, or the files that are read of a folder."""
        name = safe_name(source.name or source.resolve().name)
        taken = {stored.split("/")[1].casefold() for stored in self.sources}
        files = files_of(source)
        has_file_beside = not all(file.is_relative_to(source) for file in files)
        if name.casefold() in taken or has_file_beside:
            root = Path("inputs", str(len(self.sources) + 1), name)
        else:
            root = Path("inputs", name)
        for file in files:
            if file.is_relative_to(source):
                stored = root / file.relative_to(source)
            else:
                stored = root.with_name(file.name)
            self._copy_file(file, stored.as_posix())
        return self.folder / root

    def _copy_file(self, source: Path, stored: str) -> None:
        """Copy and hash one file. Raise TransientInputError if it changes meanwhile."""
        digest = hashlib.sha256()
        before = signature(source)
        with open_input(source) as original, self.path(stored).open("wb") as copy:
            with ThreadPoolExecutor(1) as hasher:
                while piece := _read_piece(original, source):
                    hashing = hasher.submit(digest.update, piece)
                    copy.write(piece)
                    hashing.result()
            # A file that is replaced whole leaves the open one intact. One that is rewritten does
            # not.
            status = os.fstat(original.fileno())
        if before != (status.st_size, status.st_mtime_ns):
            raise TransientInputError(
                f"{source} changed while it was being read. Run again when it is complete."
            )
        self.sources[stored] = {"source": str(source)}
        self._hashes[stored] = digest.hexdigest()
        self._writes.append(self._writers.submit(flush, self.folder / stored))

    def manifest(
        self, name: str, status: str, figures: Mapping[str, Any], flow_run_id: str | None
    ) -> dict[str, Any]:
        """Return the manifest, but for the hashes of the files."""
        hashes = {**self._hashes, "job.toml": sha256(self.folder / "job.toml")}
        checksums = "".join(
            f"{hashes[file]}  {file}\n" for file in ["job.toml", *sorted(self.sources)]
        )
        return {
            "format_version": FORMAT_VERSION,
            "rules": CURRENT_RULES,
            "name": name,
            "id": self.id,
            "status": status,
            "figures": dict(figures),
            "fingerprint": hashlib.sha256(checksums.encode()).hexdigest(),
            "request_sha256": self.request,
            "inputs": {
                file: {**source, "sha256": hashes[file]} for file, source in self.sources.items()
            },
            "job_file": self._job_file,
            **environment(),
            "started": self.started.isoformat(timespec="milliseconds"),
            "finished": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "prefect_flow_run_id": flow_run_id,
        }

    def path(self, name: str) -> Path:
        """Return where to write one of the run's files."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write_in_background(self, name: str, write: Callable[[Path], None]) -> None:
        """Write, hash and flush a large file in another thread. It exists, empty, at once."""
        path = self.path(name)
        path.touch()

        def work() -> None:
            write(path)
            self._hashes[name] = sha256(path)
            flush(path)

        self._writes.append(self._writers.submit(work))

    def close(self) -> None:
        """Stop writing, so that the folder can be moved or removed."""
        self._writers.shutdown(cancel_futures=True)

    def wait(self) -> None:
        """Wait until every file is whole, and raise any error in writing one."""
        while self._writes:
            self._writes.pop().result()

    def hashes(self) -> dict[str, str]:
        """Return the SHA-256 of every file, once it is whole."""
        self.wait()
        for path in self.folder.rglob("*"):
            name = path.relative_to(self.folder).as_posix()
            if path.is_file() and name not in self._hashes:
                self._hashes[name] = sha256(path)
        return dict(sorted(self._hashes.items()))

    def commit(self, manifest: dict[str, Any], require: Callable[[], None] = lambda: None) -> Path:
        """Seal the run with its manifest, and return its permanent folder.

        `require` is called under the ledger's lock, and raises if the run must not be stored.
        """
        self.path(CRATE).write_bytes(
            json_bytes(crate_for(manifest, [*self.hashes(), "manifest.json"]))
        )
        self.path("manifest.json").write_bytes(json_bytes({**manifest, "files": self.hashes()}))
        paths = list(self.folder.rglob("*"))
        for path in paths:
            self.readers.restrict(path)
        self._set_folder_permissions()
        list(self._writers.map(flush, [*paths, self.folder]))
        run = f"{safe_name(manifest['name'])}/{self.id}"
        self.target = self.out / run
        with ledger.locked(self.out):
            require_sound(self.out)
            require()
            entry = ledger.entry_for(run, manifest, sha256(self.folder / "manifest.json"))
            ledger.commit(self.out, self.folder, entry)
        return self.target

    @property
    def is_committed(self) -> bool:
        """Whether the run stands, whatever has gone wrong since it was moved into place."""
        return self.target is not None and os.path.isfile(self.target / "manifest.json")

    def _set_folder_permissions(self) -> None:
        """Give the folder, which has been the owner's alone, what a new one is given here."""
        readers = self.readers & self._folder_readers
        probe = self.folder / ".new"
        probe.mkdir()
        readers.restrict(probe)
        status = probe.stat()
        probe.rmdir()
        if sys.platform != "win32":
            with suppress(OSError):  # it then stays closed
                os.chown(self.folder, -1, status.st_gid)
                self.folder.chmod(stat.S_IMODE(status.st_mode))


def _record_of_job_file(job: Job) -> dict[str, str] | None:
    """Return the path and hash of the file that a job was read from, if that can be read here."""
    with suppress(OSError):
        if job.file is not None and job.file.is_file():
            return {"source": str(job.file), "sha256": sha256(job.file)}
    return None


def _origin_of(download: Download) -> dict[str, str]:
    """Return what the manifest says of an input that was fetched."""
    origin = {"source": download.address, "fetched": download.time}
    if download.query is not None:
        origin["query"] = download.query
    return origin


def _read_piece(file: IO[bytes], source: Path) -> bytes:
    try:
        return file.read(_PIECE_BYTES)
    except OSError as error:
        raise TransientInputError(
            f"{source} cannot be read to its end: {error.strerror}. Check its disk or server."
        ) from error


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
            require_usable(out)
            draft.folder.mkdir(_DRAFT_MODE)
            yield draft
    except OSError as error:
        raise InputError(_describe_write_error(out, error)) from error
    finally:
        try:
            draft.close()
        finally:  # a second Ctrl-C may cut short the wait for the writers
            _remove(draft.folder)
            with suppress(OSError):
                for folder in created:
                    folder.rmdir()


@contextmanager
def scratch_folder(out: Path) -> Iterator[Path]:
    """Yield a private folder in the output folder. After a kill, the next run removes it."""
    with drafting(out) as draft:
        yield draft.folder


def _describe_write_error(out: Path, error: OSError) -> str:
    """Return what could not be written, why, and what to do about it."""
    file = str(error.filename2 or error.filename)
    why = error.strerror or error
    if file.endswith((ledger.LEDGER, "latest")):
        return (
            f"{file} cannot be written: {why}. Check its permissions, and close any program that "
            "has it open."
        )
    return (
        f"The output folder {out} cannot be written: {why}. Check that it is a folder, with "
        "permission and free space, or name another with --out."
    )


def require_usable(out: Path) -> None:
    """Raise InputError if, as far as reading can tell, no run could be added to the folder."""
    if os.path.isfile(out):
        raise InputError(f"The output folder {out} is a file. Name a folder with --out.")
    with ledger.reading(out):
        require_sound(out)


def _remove(folder: Path) -> None:
    """Remove a draft's folder and its lock, as far as they can be."""
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        Path(f"{folder}.lock").unlink()


def _clear_abandoned(out: Path, current: Draft) -> None:
    """Remove the drafts of runs that were killed. A live run holds its draft's lock."""
    for folder in {path.with_suffix("") for path in out.glob(f"{_PREFIX}*")}:
        if folder != current.folder:
            with suppress(Timeout, OSError), FileLock(f"{folder}.lock", timeout=0):
                _remove(folder)
