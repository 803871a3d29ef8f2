"""Turn a job that names addresses and queries into one that names files."""

import logging
import mmap
import re
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from wassily.errors import InputError, TransientInputError, missing_library
from wassily.fetching.credentials import Credentials, SecretReader
from wassily.fetching.transfer import Transfer, first_line
from wassily.job.addresses import scheme_of
from wassily.job.files import map_locations
from wassily.job.location import Download, File, Location
from wassily.job.schema import Fetch, Job
from wassily.phrases import shorten, time_now
from wassily.progress import announce

_PAUSES = (1.0, 4.0)
"""Seconds before each further attempt: time for a server to restart a worker, or shed its load."""
_LOGGERS = ("fsspec", "s3fs", "botocore", "aiobotocore", "aiohttp", "sqlalchemy", "psycopg")
"""Below warnings, these log whole addresses and headers."""
_BYTES_SNIFFED = 1 << 16
_START_OF_PAGE = re.compile(rb"(?i)(\xef\xbb\xbf)?\s*(<(!|\?xml|[a-z][\w:]*[\s>]))")
_START_OF_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)*\{\s*["}]')


class Downloads(ExitStack):
    """Keeps what is fetched in a private folder, until the end of the block."""

    def __init__(
        self,
        read_secret: SecretReader | None = None,
        new_folder: Callable[[], AbstractContextManager[Any]] = tempfile.TemporaryDirectory,
    ) -> None:
        super().__init__()
        self._read_secret = read_secret
        self._new_folder = new_folder
        self._folder: Path | None = None

    def fetch(self, job: Job) -> Job:
        """Return the job with a file in place of each address and query. Each is fetched once."""
        fetched: dict[str, tuple[Path, Download]] = {}

        def with_file(location: File) -> File:
            if not location.is_remote:
                return location
            if job.series is not None and location.has_file_for_each_period:
                return location  # it is fetched for each period's own job
            request = repr((location.address, location.query, sorted(location.headers.items())))
            if request not in fetched:
                fetched[request] = self._fetch_one(location, job)
            return location.as_downloaded(*fetched[request])

        return map_locations(job, with_file)

    def _fetch_one(self, location: File, job: Job) -> tuple[Path, Download]:
        assert location.address is not None
        for name in _LOGGERS:
            logger = logging.getLogger(name)
            logger.setLevel(max(logger.level, logging.WARNING))
        if self._folder is None:
            self._folder = Path(self.enter_context(self._new_folder()))
        target = Path(tempfile.mkdtemp(dir=self._folder), location.file.name)
        transfer = Transfer(target, job.fetch or Fetch(), Credentials(self._read_secret))
        subject = location.address
        if location.query is not None:
            subject = f'The query "{shorten(location.query)}" on {location.address}'

        pauses = list(_PAUSES)
        while True:
            announce(f"{job.name}: fetching {target.name}")
            error = _attempt(location, job, transfer)
            if error is None:
                return target, Download(location.address, location.query, time_now())
            # A new error is raised, so that no traceback leads back to a library's own message.
            why = transfer.credentials.hide_in(str(error))
            if not isinstance(error, TransientInputError):
                raise InputError(f"{subject} could not be fetched. {why}")
            if not pauses:
                tries = len(_PAUSES) + 1
                raise TransientInputError(f"{subject} could not be fetched in {tries} tries. {why}")
            announce(f"Warning: {target.name} is fetched again in {pauses[0]:g} s. {why}")
            time.sleep(pauses.pop(0))


def _attempt(location: File, job: Job, transfer: Transfer) -> InputError | None:
    """Fetch a source once, and return what went wrong, if anything did."""
    try:
        transfer.target.touch(0o600)
        _download(location, Path.cwd() if job.file is None else job.file.parent, transfer)
        _require_content(location, transfer)
    except InputError as error:
        return error
    except Exception as error:  # whatever it is, its words may hold a credential
        why = f"{type(error).__name__}: {first_line(error)}"
        return InputError(f"The attempt failed ({why}). Check the source's keys, and the disk.")
    return None


def _download(location: File, folder: Path, transfer: Transfer) -> None:
    assert location.address is not None
    if location.query is not None:
        from wassily.fetching import database

        database.download(location.address, location.query, folder, transfer)
    elif scheme_of(location.address) == "s3":
        try:
            from wassily.fetching import s3
        except ImportError:
            raise missing_library("S3", "s3fs", "s3") from None
        s3.download(location.address, transfer)
    else:
        try:
            from wassily.fetching import web
        except ImportError:
            raise missing_library("A web address", "aiohttp", "https") from None
        web.download(location.address, location.headers, transfer)


def _require_content(location: File, transfer: Transfer) -> None:
    """Raise InputError if a reply is empty, is a page of words, or repeats a credential."""
    with transfer.target.open("rb") as file:
        start = file.read(_BYTES_SNIFFED)
        if not start.strip():
            raise InputError("The reply is empty. Check that the data are there yet.")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            secrets = transfer.credentials.spellings_of_secrets()
            if location.query is None and any(content.find(secret) >= 0 for secret in secrets):
                raise InputError(
                    "The reply repeats a credential, which a run must not store. Send that in a "
                    "header, or ask the service for another format."
                )
    is_table = isinstance(location, Location)  # a suite is JSON
    if _START_OF_PAGE.match(start) or (is_table and _START_OF_JSON.match(start)):
        raise InputError(
            "The reply is a web page, XML or JSON, and no table. It may be an error or a login. "
            "Open the address in a browser. An SDMX service may need format=csv in it."
        )
    is_whole_text = len(start) < _BYTES_SNIFFED and b"\0" not in start
    if is_table and is_whole_text and len(start.strip().splitlines()) == 1:
        raise InputError(
            "The reply is a single line, such as a heading or a message, and has no rows. Check "
            "the address, and that the data are there yet."
        )
