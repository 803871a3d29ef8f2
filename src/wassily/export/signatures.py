"""Make and check signatures with OpenSSH's own ssh-keygen."""

import base64
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from wassily.errors import InputError
from wassily.job.opening import open_input
from wassily.job.signers import REVOCATION_LIST, Signer
from wassily.progress import announce

NAMESPACE = "wassily"
"""It keeps a signature that the same key made for another purpose from passing for one of ours."""

_ARMOUR = re.compile(
    rb"-----BEGIN SSH SIGNATURE-----\n((?:[A-Za-z0-9+/=]+\n)+)-----END SSH SIGNATURE-----\n"
)
_FINGERPRINT = re.compile(r"SHA256:\S+")
_KEY_IN_SIGNATURE = 10
"""The bytes before the public key in a signature: the word SSHSIG, and a version."""
_USABLE_KEY = (
    "Name a private SSH key that only you can read, such as ssh-keygen -t ed25519 makes; with no "
    "terminal, add it to ssh-agent and name its .pub file."
)


class Signature(NamedTuple):
    """A signature that has just been made."""

    armoured: bytes
    key: str
    """The fingerprint of the key."""


@dataclass(frozen=True)
class SignatureCheck:
    """What a signature shows."""

    key: str | None = None
    """The fingerprint of the key that made it, if it holds for the content."""
    signer: str | None = None
    """The name of that key among the allowed signers."""
    is_retired: bool = False
    """Whether the key was allowed at the time of signing, and is so no longer."""
    is_revoked: bool = False


class _Reply(NamedTuple):
    """What came of one call of ssh-keygen."""

    is_success: bool
    text: str


def _run_keygen(*arguments: str | Path, stdin: bytes | None = None) -> _Reply:
    """Run ssh-keygen. It asks the terminal for any passphrase."""
    program = shutil.which("ssh-keygen")
    if program is None:
        raise InputError(
            "Signatures need ssh-keygen, which is not on the PATH. Install the OpenSSH client, 8.2 "
            "or later; on Windows it is an optional feature."
        )
    process = subprocess.run([program, *arguments], input=stdin, capture_output=True, check=False)
    is_success = process.returncode == 0
    output = process.stdout if is_success else process.stderr
    return _Reply(is_success, output.decode(errors="replace").strip())


def signature_by(key: Path, content: bytes) -> Signature:
    """Return a key's signature on some content."""
    open_input(key).close()
    # A whole sentence stops the spinner, which would erase the request.
    announce(f"{key.name}: signing. If the key has a passphrase, ssh-keygen asks for it.")
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "content")
        file.write_bytes(content)  # on the standard input, it would keep the passphrase out
        reply = _run_keygen("-Y", "sign", "-n", NAMESPACE, "-f", key.absolute(), file)
        armoured = signature_of(file).read_bytes() if reply.is_success else b""
    fingerprint = check_signature(content, armoured).key
    if fingerprint is None:
        raise _unusable_key(key, reply)
    return Signature(armoured, fingerprint)


def sign(file: Path, key: Path) -> str:
    """Write FILE.sig, and return the key's fingerprint."""
    signature = signature_by(key, file.read_bytes())
    signature_of(file).write_bytes(signature.armoured)
    return signature.key


def fingerprint_of_key(key: Path) -> str:
    """Return the fingerprint of a private or public key, without asking for its passphrase."""
    open_input(key).close()
    reply = _run_keygen("-l", "-E", "sha256", "-f", key.absolute())
    fingerprint = _FINGERPRINT.search(reply.text)
    if not reply.is_success or fingerprint is None:
        raise _unusable_key(key, reply)
    return fingerprint[0]


def _unusable_key(key: Path, reply: _Reply) -> InputError:
    reason = " ".join(line for line in reply.text.splitlines() if "@@" not in line)
    return InputError(
        f"The key {key} could not sign, and nothing was written. {_USABLE_KEY} ssh-keygen said: "
        f"{reason}"
    )


def signature_of(file: Path) -> Path:
    """Return where a file's signature lies."""
    return file.with_name(f"{file.name}.sig")


def check_signature(
    content: bytes,
    armoured: bytes,
    signers: Sequence[Signer] = (),
    revoked: bytes | None = None,
    signed: datetime | None = None,
) -> SignatureCheck:
    """Check a signature, and find its key among the allowed signers.

    `revoked` is a list of keys that count at no time. A key that is no longer valid counts if it
    was valid when the content was `signed`.
    """
    public_key = _public_key_in(armoured)
    if public_key is None:
        return SignatureCheck()
    with tempfile.TemporaryDirectory() as scratch:
        verifier = _Verifier(Path(scratch), content, armoured)
        key = verifier.fingerprint()
        if key is None:
            return SignatureCheck()
        if revoked is not None and verifier.is_revoked(public_key, revoked):
            return SignatureCheck(key, is_revoked=True)
        # ssh-keygen looks for names on the key's first line only, so each line is tried alone.
        lines = [signer.line for signer in signers if signer.key == key or signer.is_authority]
        check = SignatureCheck(key, verifier.first_name_on(lines))
        if check.signer is None and signed is not None:
            time = f"-Overify-time={signed.astimezone(UTC):%Y%m%d%H%M%S}Z"
            name = verifier.first_name_on(lines, time)
            check = replace(check, signer=name, is_retired=name is not None)
    return check


class _Verifier:
    """Asks ssh-keygen about one signature, through files in a scratch folder."""

    def __init__(self, scratch: Path, content: bytes, armoured: bytes) -> None:
        self._content = content
        self._signature = scratch / "signature"
        self._signature.write_bytes(armoured)
        self._allowed = scratch / "allowed"
        self._revoked = scratch / "revoked"

    def _ask(self, question: str, *options: str | Path) -> _Reply:
        return _run_keygen("-Y", question, "-s", self._signature, *options, stdin=self._content)

    def fingerprint(self) -> str | None:
        """Return the key that made the signature, or None if the signature does not hold."""
        reply = self._ask("check-novalidate", "-n", NAMESPACE)
        fingerprint = _FINGERPRINT.search(reply.text)
        return fingerprint[0] if reply.is_success and fingerprint is not None else None

    def first_name_on(self, lines: Sequence[str], *options: str | Path) -> str | None:
        """Return the first name on some lines of allowed signers that may have signed this."""
        for line in lines:
            self._allowed.write_bytes(f"{line}\n".encode())
            found = self._ask("find-principals", "-f", self._allowed, *options)
            for name in found.text.splitlines() if found.is_success else ():
                if self._allows(name, *options):
                    return name
        return None

    def _allows(self, name: str, *options: str | Path) -> bool:
        reply = self._ask("verify", "-f", self._allowed, "-I", name, "-n", NAMESPACE, *options)
        return reply.is_success

    def is_revoked(self, public_key: str, revoked: bytes) -> bool:
        """Say whether a list revokes the signature's key."""
        self._allowed.write_bytes(f"anyone {public_key}\n".encode())
        self._revoked.write_bytes(revoked)
        is_binary = revoked.startswith(REVOCATION_LIST)
        if is_binary and not _run_keygen("-Q", "-f", self._revoked).is_success:
            raise InputError(
                "The list of revoked keys is damaged. Make it again with ssh-keygen -k."
            )
        return not self._allows("anyone", "-r", self._revoked)


def _public_key_in(armoured: bytes) -> str | None:
    """Return a signature's public key, or None unless it is wrapped as ssh-keygen writes it.

    ssh-keygen passes over some changes to the wrapping, and one changed byte must be caught.
    """
    match = _ARMOUR.fullmatch(armoured.replace(b"\r\n", b"\n"))
    if match is None:
        return None
    text = match[1].replace(b"\n", b"")
    try:
        signature = base64.b64decode(text)
    except ValueError:
        return None
    if base64.b64encode(signature) != text:
        return None
    key = _first_field(signature[_KEY_IN_SIGNATURE:])
    return f"{_first_field(key).decode(errors='replace')} {base64.b64encode(key).decode()}"


def _first_field(data: bytes) -> bytes:
    """Return a field of SSH's wire format, which follows its length in four bytes."""
    return data[4 : 4 + int.from_bytes(data[:4])]
