"""The list of a package's hashes."""

import re
from collections.abc import Mapping
from pathlib import Path

from wassily.audit.verify import files_in
from wassily.store.files import sha256

SUMS = "SHA256SUMS"

_LINE_OF_SUMS = re.compile(r"([0-9a-f]{64})  (\S+)\n")


def hashes_in(folder: Path) -> dict[str, str]:
    """Return the hash of every file under a folder, by its relative path."""
    return {name: sha256(folder / name) for name in files_in(folder)}


def format_sums(hashes: Mapping[str, str]) -> str:
    """Return the text of SHA256SUMS, in the form that `sha256sum` writes and checks."""
    return "".join(f"{digest}  {name}\n" for name, digest in hashes.items())


def parse_sums(text: str) -> dict[str, str]:
    """Return each file's hash from the text of SHA256SUMS. Anything else in it is passed over."""
    return {name: digest for digest, name in _LINE_OF_SUMS.findall(text)}
