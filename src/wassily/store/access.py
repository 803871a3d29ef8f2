"""Keep what is written no more readable than what it was made from."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_READ = stat.S_IRGRP, stat.S_IROTH
_ENTER = stat.S_IXGRP, stat.S_IXOTH


@dataclass(frozen=True)
class Readers:
    """Who besides the owner may read: everyone, one group, or no one."""

    is_everyone: bool = True
    group: int | None = None

    def __and__(self, other: "Readers") -> "Readers":
        if self.is_everyone or other.is_everyone:
            return other if self.is_everyone else self
        return self if self == other else OWNER

    @property
    def denied(self) -> int:
        """The permission bits that must be clear."""
        if self.is_everyone:
            return 0
        return stat.S_IRWXO | stat.S_IRWXG * (self.group is None)

    def restrict(self, path: Path) -> None:
        """Take from a file or folder the permissions that would let anyone else in."""
        if sys.platform == "win32" or self.is_everyone:
            return
        denied = self.denied
        if self.group is not None and path.stat().st_gid != self.group:
            try:
                os.chown(path, -1, self.group)
            except OSError:  # its own group is not the one that may read
                denied = OWNER.denied
        if (mode := stat.S_IMODE(path.stat().st_mode)) & denied:
            path.chmod(mode & ~denied)
        if path.stat().st_mode & denied:  # some file systems ignore the request
            raise PermissionError(0, "an input is private, and its disk cannot keep files private")


EVERYONE, OWNER = Readers(), Readers(is_everyone=False)


def readers_of(files: Iterable[Path], beside: Path) -> Readers:
    """Return who may read every one of the files, for something to be written in a folder.

    A closed folder above a file closes it too, unless it is above `beside` as well. Windows has no
    such permissions: what is written there takes those of its folder.
    """
    readers = EVERYONE
    if sys.platform != "win32":
        for path, bits in dict(_barriers(files, beside.resolve())).items():
            readers &= _let_through(path, *bits)
    return readers


def _barriers(files: Iterable[Path], beside: Path) -> Iterator[tuple[Path, tuple[int, int]]]:
    for file in map(Path.resolve, files):
        yield file, _READ
        yield from ((above, _ENTER) for above in file.parents if not beside.is_relative_to(above))


def _let_through(path: Path, group_bit: int, others_bit: int) -> Readers:
    try:
        status = path.stat()
    except OSError:
        return OWNER
    if not status.st_mode & group_bit:
        return OWNER
    if status.st_mode & others_bit:
        return EVERYONE
    return OWNER if _has_access_list(path) else Readers(is_everyone=False, group=status.st_gid)


def _has_access_list(path: Path) -> bool:
    """With such a list, the group's bits are a ceiling for its entries and no longer a grant."""
    if sys.platform == "linux":
        with suppress(OSError):
            return "system.posix_acl_access" in os.listxattr(path)
    return False
