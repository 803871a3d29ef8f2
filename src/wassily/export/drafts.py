"""Write a package in a hidden folder, and put it in place whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.export.signatures import check_signature, signature_of
from wassily.export.sums import SUMS, hashes_in
from wassily.store.files import move

_WORKSPACE = re.compile(r"\.export-[0-9a-f]{8}")
"""It holds the draft, a lock that ends with the process, and a list of what is being moved."""
_DRAFT = "package"
_LOCK = "lock"
_MOVING = "moving"


@contextmanager
def draft_for(target: Path) -> Iterator[Path]:
    """Make a hidden folder in which to write a package, and remove what is left of it afterwards.

    An OSError on the way is raised as an InputError that names the target.
    """
    for folder in (target, target.parent):
        _clear_killed_exports(folder)
    # An empty folder may be the only one that the user can write in.
    is_empty = os.path.isdir(target) and os.access(target, os.R_OK) and not os.listdir(target)
    workspace = (target if is_empty else target.parent) / f".export-{secrets.token_hex(4)}"
    try:
        if target.exists() and not is_empty and not (target / SUMS).exists():
            raise _occupied_error(target)
        workspace.mkdir(parents=True)
        with FileLock(workspace / _LOCK):
            (workspace / _DRAFT).mkdir()
            yield workspace / _DRAFT
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror or error}. Check its permissions and its "
            "disk, or name another folder with --to."
        ) from error
    finally:
        _remove(workspace)


def _clear_killed_exports(folder: Path) -> None:
    """Remove what exports that are no longer running have left in a folder."""
    with suppress(OSError):
        for workspace in [path for path in folder.iterdir() if _WORKSPACE.fullmatch(path.name)]:
            if workspace.is_symlink():
                continue
            with suppress(OSError, Timeout):
                with FileLock(workspace / _LOCK, timeout=0):
                    pass
                _remove(workspace)


def _remove(workspace: Path) -> None:
    """Remove a workspace, and any part of its package that had been moved out."""
    with suppress(OSError):
        if (workspace / _DRAFT / SUMS).exists():  # it goes last
            for name in (workspace / _MOVING).read_text().split():
                in_draft = workspace / _DRAFT / Path(name).name
                if not in_draft.exists():
                    move(workspace.parent / in_draft.name, in_draft)
    shutil.rmtree(workspace, ignore_errors=True)


def require_room(draft: Path, target: Path) -> None:
    """Raise InputError unless the target is free for a draft, or holds that package already."""
    if target.exists() and os.listdir(target) != [draft.parent.name]:
        if _signed_contents(target) != _signed_contents(draft):
            raise _occupied_error(target)


def _signed_contents(package: Path) -> dict[str, str | None]:
    """Return each file's hash. A signature counts by its key, since some never sign twice alike."""
    contents: dict[str, str | None] = dict(hashes_in(package))
    signature = signature_of(package / SUMS)
    if signature.name in contents and SUMS in contents:
        check = check_signature((package / SUMS).read_bytes(), signature.read_bytes())
        contents[signature.name] = check.key
    return contents


def put_in_place(draft: Path, target: Path) -> None:
    """Move a draft to its target. A target that holds the same package is left as it is."""
    require_room(draft, target)
    if not target.exists():
        move(draft, target)
    elif os.listdir(target) == [draft.parent.name]:
        # SHA256SUMS goes last, so that a package that has it is complete.
        names = sorted(os.listdir(draft), key=lambda name: name == SUMS)
        (draft.parent / _MOVING).write_text("\n".join(names))
        for name in names:
            move(draft / name, target / name)


def _occupied_error(target: Path) -> InputError:
    return InputError(
        f"{target} holds other files, and was left as it is. Name a new or empty folder with --to."
    )
