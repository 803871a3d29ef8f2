"""Open a file, take it out of any wrapping, such as zip, and tell its format from its content."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from wassily.errors import InputError
from wassily.job.opening import open_input
from wassily.phrases import list_of, suggestion
from wassily.questions import SeveralTablesError
from wassily.readers import limits
from wassily.readers.formats import statistical
from wassily.readers.formats.variables import Frames
from wassily.readers.frames import file_of

Format = Literal["text", "xlsx", "xls", "ods", "parquet"]

_MOST_WRAPPINGS = 3
_COPIES_OF_A_FRAME = 5
"""The file, its frame, and the Parquet file of that are all in memory, and two are copied."""
_NOT_TABLES = (".pdf", ".md", ".doc", ".docx", ".html", ".htm", ".xml", ".json", ".png", ".jpg")
_OTHER_FORMATS = {
    "a PDF, web page or XML document": rb"(?i)%pdf|<!doctyp|<html|<\?xml",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a numpy file": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an archive other than zip or gzip": rb"7z\xbc\xaf|Rar!\x1a",
    "an SPSS file": rb"\$FL[23]@",
}
"""How the files begin that are most often given by mistake."""
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
"""By how their files begin. R saves with any of the three."""
_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    gzip.BadGzipFile,
    NotImplementedError,
)


@dataclass(frozen=True)
class Payload:
    """A seekable stream of known format."""

    stream: IO[bytes]
    format: Format
    name: str
    member: str | None = None

    @property
    def size(self) -> int:
        """The stream's length in bytes. Asking rewinds it."""
        return _size(self.stream)


def open_payload(path: Path, member: str | None, stack: ExitStack) -> Payload:
    """Return the file's content. The stack closes whatever had to be opened."""
    name = path.name
    stream: IO[bytes] = stack.enter_context(open_input(path))
    allowance = limits.unpacked_allowance(_size(stream))
    chosen = None
    try:
        for _ in range(_MOST_WRAPPINGS + 1):
            head = stream.read(statistical.SIGNATURE_BYTES)
            stream.seek(0)
            unpackers = [unpack for start, unpack in _UNPACKERS.items() if re.match(start, head)]
            if unpackers:
                stream = _spooled(unpackers[0](stream), allowance, name, stack)
            elif (read := statistical.reader_for(head)) is not None:
                inner = member if chosen is None else None
                content, key = _file_of_frame(stream.read(), read, inner, name)
                plain = _plain_format(content[:8], name)
                return Payload(io.BytesIO(content), plain, name, chosen or key or None)
            elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                archive = zipfile.ZipFile(stream)
                if (workbook := _workbook_format(archive, allowance, name)) is not None:
                    return Payload(stream, workbook, name, chosen)
                chosen = _pick_member(archive, member if chosen is None else None, name)
                if archive.getinfo(chosen).file_size > allowance:
                    raise limits.too_large_unpacked(name, allowance)
                stream = _spooled(archive.open(chosen), allowance, name, stack)
            else:
                return Payload(stream, _plain_format(head, name), name, chosen)
    except InputError:
        raise
    except (*_DAMAGED, RuntimeError, ValueError, OSError) as error:
        raise damaged(name, error) from error
    raise InputError(f"{name} is an archive inside several others. Unpack it first.")


def damaged(name: str, error: BaseException) -> InputError:
    """Return the error for a file that its own format's reader rejects."""
    return InputError(
        f"{name} cannot be opened ({str(error)[:200] or type(error).__name__}). It may be "
        "truncated, damaged or protected by a password: download or save it again."
    )


_recent: dict[tuple[bytes, str | None], tuple[bytes, str]] = {}
"""The last frame that was read, since a command opens its table several times."""


def _file_of_frame(
    content: bytes, read: Callable[[bytes, str], Frames], member: str | None, name: str
) -> tuple[bytes, str]:
    """Return the Parquet or CSV file that stands for a table in a data file, and its name there."""
    request = hashlib.sha256(content).digest(), member
    converted = _recent.get(request)
    if converted is None:
        limits.require_memory(_COPIES_OF_A_FRAME * len(content), f"Reading {name}")
        try:
            frames = read(content, name)
        except InputError:
            raise
        except Exception as error:  # each library has its own for a damaged file
            raise damaged(name, error) from error
        key = _pick_frame(frames, member, name)
        frame = frames[key]
        if frame is None:
            raise InputError(f'"{key}" in {name} is no table. Save it as a data frame or a matrix.')
        converted = file_of(frame, name), key
        _recent.clear()
        _recent[request] = converted
    return converted


def _pick_frame(frames: Frames, member: str | None, name: str) -> str:
    if not frames:
        raise InputError(f"{name} holds no table. Save a data frame or a matrix in it.")
    if member is not None and "" not in frames:
        if member not in frames:
            hint = suggestion(member, list(frames)) or f" It holds {list_of(frames, 20)}."
            raise InputError(f'{name} holds no table "{member}".{hint}')
        return member
    if len(frames) > 1:
        raise SeveralTablesError(name, [({"member": key}, "") for key in frames], noun="objects")
    return next(iter(frames))


def _size(stream: IO[bytes]) -> int:
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    return size


def _plain_format(head: bytes, name: str) -> Format:
    if not head:
        raise InputError(f"{name} is empty. Export or download the table again.")
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if head.startswith(b"SQLite format"):
        raise InputError(
            f'{name} is a database. In a job, give database = "sqlite:///{name}" and a query in '
            "place of file."
        )
    for what, signature in _OTHER_FORMATS.items():
        if re.match(signature, head):
            raise InputError(
                f"{name} is {what}, and not a table that wassily reads. Save the table as CSV, "
                "xlsx or Parquet."
            )
    return "text"


def _workbook_format(archive: zipfile.ZipFile, allowance: int, name: str) -> Format | None:
    names = set(archive.namelist())
    workbook_format: Format
    if "xl/workbook.xml" in names:
        workbook_format = "xlsx"
    elif {"content.xml", "META-INF/manifest.xml"} <= names:
        workbook_format = "ods"
    elif "[Content_Types].xml" in names:
        raise InputError(f"{name} is an Office file but not an xlsx workbook. Save it as xlsx.")
    else:
        return None
    unpacked = sum(entry.file_size for entry in archive.infolist())
    if unpacked > allowance:
        raise limits.too_large_unpacked(name, allowance)
    limits.require_memory(3 * unpacked, f"Opening {name}")
    return workbook_format


def _pick_member(archive: zipfile.ZipFile, member: str | None, name: str) -> str:
    files = [
        entry.filename
        for entry in archive.infolist()
        if not entry.is_dir()
        and not any(
            part.startswith((".", "__MACOSX")) for part in PurePosixPath(entry.filename).parts
        )
    ]
    if member is not None:
        if member not in files:
            hint = suggestion(member, files) or f" It holds {list_of(files, 20)}."
            raise InputError(f'{name} holds no file "{member}".{hint}')
        return member
    tables = [
        file
        for file in files
        if not file.lower().endswith(_NOT_TABLES)
        and not PurePosixPath(file).name.lower().startswith(("readme", "licen"))
    ]
    if len(tables) == 1:
        return tables[0]
    if not tables:
        raise InputError(f"{name} is an archive with no table in it.")
    raise SeveralTablesError(name, [({"member": file}, "") for file in tables], noun="files")


def _spooled(source: IO[bytes], allowance: int, name: str, stack: ExitStack) -> IO[bytes]:
    target = stack.enter_context(tempfile.SpooledTemporaryFile(32 << 20))  # noqa: SIM115
    written = 0
    with source:
        while piece := source.read(4 << 20):
            written += len(piece)
            if written > allowance:
                raise limits.too_large_unpacked(name, allowance)
            target.write(piece)
    target.seek(0)
    return target
