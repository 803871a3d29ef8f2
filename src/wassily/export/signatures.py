"""Sign a package's sums, and check a signature, with OpenSSH's own ssh-keygen."""

import base64
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from wassily.encoding import decode
from wassily.errors import InputError
from wassily.job.opening import open_input

NAMESPACE = "wassily"
"""It keeps a signature that the same key made for another purpose from passing for a release's."""

_ARMOUR = re.compile(
    rb"-----BEGIN SSH SIGNATURE-----\n((?:[A-Za-z0-9+/=]+\n)+)-----END SSH SIGNATURE-----\n"
)
_BARE_KEY = re.compile(r"(?m)^((?:sk-)?(?:ssh|ecdsa)-\S+ AAAA\S+)[ \t]*(\S*).*$")
_LARGEST_SIGNERS_FILE = 16 << 20  # bytes


@dataclass(frozen=True)
class SignatureCheck:
    """What a signature shows."""

    key: str | None = None
    """The fingerprint of the key that made it, if it holds for the file."""
    signer: str | None = None
    """The name of that key among the allowed signers."""


class _Reply(NamedTuple):
    """What came of one call of ssh-keygen."""

    is_success: bool
    text: str


def _run_keygen(*arguments: str | Path, stdin: bytes | None = None) -> _Reply:
    """Run `ssh-keygen -Y`. It asks the terminal for any passphrase."""
    program = shutil.which("ssh-keygen")
    if program is None:
        raise InputError(
            "Signatures need ssh-keygen, which is not on the PATH. Install the OpenSSH client, 8.2 "
            "or later; on Windows it is an optional feature."
        )
    process = subprocess.run(
        [program, "-Y", *arguments], input=stdin, capture_output=True, check=False
    )
    is_success = process.returncode == 0
    output = process.stdout if is_success else process.stderr
    return _Reply(is_success, output.decode(errors="replace").strip())


def sign(file: Path, key: Path) -> str:
    """Write FILE.sig, and return the key's fingerprint."""
    reply = _run_keygen("sign", "-n", NAMESPACE, "-f", key.absolute(), file.absolute())
    fingerprint = check_signature(file, None).key if reply.is_success else None
    if fingerprint is None:
        reason = " ".join(line for line in reply.text.splitlines() if "@@" not in line)
        raise InputError(
            f"The key {key} could not sign, and nothing was exported. Name a private SSH key that "
            "only you can read, such as ssh-keygen -t ed25519 makes; with no terminal, add it to "
            f"ssh-agent and name its .pub file. ssh-keygen said: {reason}"
        )
    return fingerprint


def signature_of(file: Path) -> Path:
    """Return where a file's signature lies."""
    return file.with_name(f"{file.name}.sig")


def check_signature(file: Path, signers: Path | None) -> SignatureCheck:
    """Check a file's signature. `signers` is an allowed signers file, or a public key."""
    content = file.read_bytes()
    signature = signature_of(file).absolute()
    if not _is_as_written(signature.read_bytes()):
        return SignatureCheck()
    reply = _run_keygen("check-novalidate", "-n", NAMESPACE, "-s", signature, stdin=content)
    fingerprint = re.search(r"SHA256:\S+", reply.text)
    if not reply.is_success or fingerprint is None:
        return SignatureCheck()
    if signers is None:
        return SignatureCheck(key=fingerprint[0])
    return SignatureCheck(key=fingerprint[0], signer=_find_signer(content, signature, signers))


def _find_signer(content: bytes, signature: Path, signers: Path) -> str | None:
    """Return the name of the allowed signer who made a signature, if one did."""
    with tempfile.TemporaryDirectory() as scratch:
        allowed = Path(scratch, "allowed_signers")
        allowed.write_bytes(_read_signers(signers))
        candidates = _run_keygen("find-principals", "-f", allowed, "-s", signature)
        if not candidates.is_success:
            return None
        for name in candidates.text.splitlines():
            options = ("-f", allowed, "-I", name, "-n", NAMESPACE, "-s", signature)
            if _run_keygen("verify", *options, stdin=content).is_success:
                return name
    return None


def _is_as_written(armoured: bytes) -> bool:
    """Say whether a signature is wrapped exactly as ssh-keygen writes it.

    ssh-keygen passes over some changes to the wrapping, and one changed byte must be caught.
    """
    match = _ARMOUR.fullmatch(armoured.replace(b"\r\n", b"\n"))
    if match is None:
        return False
    text = match[1].replace(b"\n", b"")
    try:
        return base64.b64encode(base64.b64decode(text)) == text
    except ValueError:
        return False


def _read_signers(signers: Path) -> bytes:
    """Return the signers as ssh-keygen reads them. A bare public key is named by its comment."""
    with open_input(signers) as file:
        text = "\n".join(decode(file.read(_LARGEST_SIGNERS_FILE), signers.name).splitlines())
    if not re.search(r"(ssh|ecdsa)-\S+\s+AAAA", text):
        raise InputError(
            f"{signers} holds no public key. Name the publisher's .pub file, or a file of allowed "
            'signers with lines such as "name ssh-ed25519 AAAA…".'
        )
    listed = _BARE_KEY.sub(lambda key: f"{key[2] or 'unnamed'} {key[1]}", text)
    return f"{listed}\n".encode()
