"""Keep what is written no more readable than what it was made from."""

import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


class _Permission(NamedTuple):
    """The bits of a mode that grant one permission, to the group and to all others."""

    group_bit: int
    others_bit: int


_READ_FILE = _Permission(stat.S_IRGRP, stat.S_IROTH)
_ENTER_FOLDER = _Permission(stat.S_IXGRP, stat.S_IXOTH)


@dataclass(frozen=True)
class Readers:
    """Who besides the owner may read: everyone, one group, or no one."""

    is_everyone: bool = True
    group: int | None = None

    def __and__(self, other: "Readers") -> "Readers":
        """Return those who are among both sets of readers."""
        if self.is_everyone:
            return other
        if other.is_everyone or self == other:
            return self
        return OWNER

    @property
    def denied(self) -> int:
        """The permission bits that must be clear."""
        if self.is_everyone:
            return 0
        if self.group is None:
            return stat.S_IRWXO | stat.S_IRWXG
        return stat.S_IRWXO

    def restrict(self, path: Path) -> None:
        """Take from a file or folder the permissions that would let anyone else in."""
        if sys.platform == "win32" or self.is_everyone:
            return
        denied = self.denied
        if self.group is not None and path.stat().st_gid != self.group:
            try:
                os.chown(path, -1, self.group)
            except OSError:  # the file stays in a group that may not read it
                denied = OWNER.denied
        mode = stat.S_IMODE(path.stat().st_mode)
        if mode & denied:
            path.chmod(mode & ~denied)
        if path.stat().st_mode & denied:  # some file systems ignore the request
            raise PermissionError(0, "an input is private, and its disk cannot keep files private")


EVERYONE = Readers()
OWNER = Readers(is_everyone=False)


def readers_of(files: Iterable[Path], beside: Path) -> Readers:
    """Return who may read every one of the files, for something to be written in a folder.

    A closed folder above a file closes it too, unless it is above `beside` as well. Windows has no
    such permissions: what is written there takes those of its folder.
    """
    readers = EVERYONE
    if sys.platform != "win32":
        for path, permission in _permissions_needed(files, beside.resolve()).items():
            readers &= _holders_of(permission, path)
    return readers


def _permissions_needed(files: Iterable[Path], beside: Path) -> dict[Path, _Permission]:
    """Return what a reader needs of each file, and of the folders on the way to it."""
    needed = {}
    for file in map(Path.resolve, files):
        needed[file] = _READ_FILE
        for folder in file.parents:
            if not beside.is_relative_to(folder):
                needed[folder] = _ENTER_FOLDER
    return needed


def _holders_of(permission: _Permission, path: Path) -> Readers:
    """Return who has a permission on a file or folder. In doubt, it is the owner alone."""
    try:
        status = path.stat()
    except OSError:
        return OWNER
    if not status.st_mode & permission.group_bit:
        return OWNER
    if status.st_mode & permission.others_bit:
        return EVERYONE
    # With an access list, the group's bits are a ceiling for its entries, and not a grant.
    if _has_access_list(path):
        return OWNER
    return Readers(is_everyone=False, group=status.st_gid)


def _has_access_list(path: Path) -> bool:
    """Say whether a file or folder has a POSIX access control list."""
    if sys.platform == "linux":
        with suppress(OSError):
            return "system.posix_acl_access" in os.listxattr(path)
    return False
