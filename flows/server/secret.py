"""The password of a server that wassily starts."""

import os
import secrets
import stat
import sys
from dataclasses import dataclass, field
from pathlib import Path

from wassily.errors import InputError
from wassily.store.access import OWNER
from wassily.store.files import replace_file

VARIABLE = "PREFECT_SERVER_API_AUTH_STRING"


@dataclass(frozen=True)
class Secret:
    """A password, and where its owner finds it. Only the place is ever printed."""

    text: str = field(repr=False)
    place: str


def secret_for(home: Path) -> Secret:
    """Return the password that the user set, or else a random one, kept in a server's home."""
    if password := os.environ.get(VARIABLE):
        if not password.isascii():  # Prefect's server would then turn everyone away
            raise InputError(f"{VARIABLE} has a letter outside ASCII. Choose another password.")
        return Secret(password, VARIABLE)
    path = home / "password"
    # A password that another account could have read or written is no secret, and is replaced.
    text = path.read_text("ascii", "ignore").strip() if _is_private(path) else ""
    if not text:
        text = f"wassily:{secrets.token_urlsafe(32)}"
        replace_file(path, f"{text}\n".encode(), OWNER)
    return Secret(text, str(path))


def _is_private(path: Path) -> bool:
    """Say whether a file exists, and no other account can read or write it."""
    if not path.is_file():
        return False
    if sys.platform == "win32":
        return True
    status = path.stat()
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
