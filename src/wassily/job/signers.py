"""Read lists of public SSH keys: OpenSSH's allowed signers, and keys that were revoked."""

import base64
import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from wassily.encoding import decode
from wassily.errors import InputError
from wassily.job.opening import open_input
from wassily.phrases import count_of, shorten

_LARGEST_LIST = 16 << 20  # bytes
_KEY = re.compile(r"(?<!\S)((?:sk-)?(?:ssh|ecdsa)-\S+)\s+(AAAA[A-Za-z0-9+/]+={0,2})(?!\S)")
_START_OF_KEY = re.compile(r"(?:ssh|ecdsa)-\S+\s+AAAA")
_KEY_RUN_INTO_COMMENT = re.compile(r"[^\s#-](?:ssh|ecdsa)-\S+\s+AAAA")
_OPTION = r'(?:cert-authority|namespaces="[^"]*"|valid-(?:after|before)="\d{8}(?:\d{4}|\d{6})?Z?")'
_NAMES_AND_OPTIONS = re.compile(
    rf'(?i)(?!cert-authority)(?:"([^"]+)"|([^\s"=]+))(?P<options>\s+{_OPTION}(?:,{_OPTION})*)?'
)
REVOCATION_LIST = b"SSHKRL\n"
"""How the binary list begins that `ssh-keygen -k` writes."""


@dataclass(frozen=True)
class Signer:
    """One line of a file of allowed signers."""

    line: str
    """The line as ssh-keygen reads it."""
    names: tuple[str, ...]
    key: str
    """The fingerprint of its key."""
    is_authority: bool
    """Whether the key does not sign by itself, but certifies the keys that do."""


def read_signers(path: Path) -> list[Signer]:
    """Return the allowed signers in a file. A bare public key is named by its comment."""
    signers = []
    for key in _keys_in(_content_of(path), path):
        before = key.string[: key.start()].strip()
        fingerprint = fingerprint_of(base64.b64decode(key[2]))
        if not before:
            comment = key.string[key.end() :].replace('"', "").replace(",", "").strip()
            before = f'"{comment or fingerprint}"'
        names = _NAMES_AND_OPTIONS.fullmatch(before)
        if names is None or "valid-" in key.string[key.end() :].lower():
            raise InputError(
                f'In {path.name}, the line that begins "{shorten(key.string, 40)}" is not as '
                "OpenSSH reads it. Write the name, then any options, then the key, as in: ana "
                'valid-before="20270101" ssh-ed25519 AAAA… A name with a space goes in quotes.'
            )
        signer = Signer(
            line=f"{before} {key[1]} {key[2]}",
            names=tuple((names[1] or names[2]).split(",")),
            key=fingerprint,
            is_authority="cert-authority" in (names["options"] or "").lower(),
        )
        signers.append(signer)
    if not signers:
        raise InputError(
            f"{path.name} holds no public key. Name a .pub file, or a file of allowed signers with "
            'lines such as "name ssh-ed25519 AAAA…".'
        )
    return signers


def read_revoked(path: Path) -> bytes:
    """Return a list of revoked keys as ssh-keygen reads it. It may be empty."""
    content = _content_of(path)
    if content.startswith(REVOCATION_LIST):
        return content
    return "".join(f"{key[1]} {key[2]}\n" for key in _keys_in(content, path)).encode()


def fingerprint_of(public_key: bytes) -> str:
    """Return a key's fingerprint, as ssh-keygen prints it."""
    digest = base64.b64encode(hashlib.sha256(public_key).digest()).decode()
    return f"SHA256:{digest.rstrip('=')}"


def person_of(identities: Iterable[str], signers: Iterable[Signer]) -> set[str]:
    """Return every name and key of one person, given some of them.

    Two keys under one name are one person, and so are two names for one key. All are returned in
    lower case, since Ana is ana.
    """
    known = set(map(str.casefold, identities))
    people = [(*signer.names, signer.key) for signer in signers if not signer.is_authority]
    lines = [set(map(str.casefold, person)) for person in people]
    while linked := [line for line in lines if line & known and not line <= known]:
        known = known.union(*linked)
    return known


def require_enough_approvers(path: Path, needed: int) -> None:
    """Raise InputError if a file of approvers lists too few people for any run to be published."""
    signers = read_signers(path)
    if any(signer.is_authority for signer in signers):
        return
    people = {frozenset(person_of([signer.key], signers)) for signer in signers}
    if len(people) < needed:
        raise InputError(
            f"release.approvals is {needed}, but {path.name} lists only "
            f"{count_of(len(people), 'person', 'people')}. Lines that share a name or a key are "
            "one person. Add approvers under names of their own, or lower the number."
        )


def _content_of(path: Path) -> bytes:
    with open_input(path) as file:
        return file.read(_LARGEST_LIST)


def _keys_in(content: bytes, path: Path) -> Iterator[re.Match[str]]:
    """Yield the key on each line. A line that has none is an error, unless it is a comment."""
    text = decode(content, path.name) if content else ""
    if "PRIVATE KEY-----" in text:
        raise InputError(
            f"{path.name} holds a private key, which only its owner may have. List the public "
            "half, from the file that ends in .pub."
        )
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        # A key that was added to a file with no last line break runs into its comment.
        if not line or (line.startswith("#") and not _KEY_RUN_INTO_COMMENT.search(line)):
            continue
        key = None if line.startswith("#") else _KEY.search(line)
        if key is None or not _is_whole(key[1], key[2]) or len(_START_OF_KEY.findall(line)) > 1:
            raise InputError(
                f"Line {number} of {path.name} holds no public key, part of one, or two. Put each "
                'whole on a line of its own, such as "name ssh-ed25519 AAAA…", and start any other '
                "line with #."
            )
        yield key


def _is_whole(kind: str, encoded: str) -> bool:
    """Say whether a key's fields, each of which follows its length, end where the key does."""
    if len(encoded) % 4:
        return False
    key = base64.b64decode(encoded)
    ends = [0]
    while ends[-1] < len(key):
        ends.append(ends[-1] + 4 + int.from_bytes(key[ends[-1] : ends[-1] + 4]))
    is_certificate = "-cert-" in kind  # it also has fields of a fixed length
    return is_certificate or (ends[-1] == len(key) and len(ends) > 2)
