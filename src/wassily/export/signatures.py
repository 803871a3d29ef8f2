"""Sign a package's sums, and check a signature, with OpenSSH's own ssh-keygen."""

import base64
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from wassily.encoding import decode
from wassily.errors import InputError
from wassily.job.opening import open_input

NAMESPACE = "wassily"
"""It keeps a signature that the same key made for another purpose from passing for a release's."""

_ARMOUR = re.compile(
    rb"-----BEGIN SSH SIGNATURE-----\n((?:[A-Za-z0-9+/=]+\n)+)-----END SSH SIGNATURE-----\n"
)
_BARE_KEY = re.compile(r"(?m)^((?:sk-)?(?:ssh|ecdsa)-\S+ AAAA\S+)[ \t]*(\S*).*$")
_LARGEST_LIST = 16 << 20


@dataclass(frozen=True)
class Signed:
    """What a signature shows."""

    key: str | None = None
    """The fingerprint of the key that made it, if it holds for the file."""
    signer: str | None = None
    """The name of that key among the allowed signers."""


def _keygen(*arguments: str | Path, given: bytes | None = None) -> tuple[bool, str]:
    """Return whether it succeeded, and what it said. It asks the terminal for any passphrase."""
    if (program := shutil.which("ssh-keygen")) is None:
        raise InputError(
            "Signatures need ssh-keygen, which is not on the PATH. Install the OpenSSH client, 8.2 "
            "or later; on Windows it is an optional feature."
        )
    done = subprocess.run(
        [program, "-Y", *arguments], input=given, capture_output=True, check=False
    )
    said = done.stderr if done.returncode else done.stdout
    return done.returncode == 0, said.decode(errors="replace").strip()


def sign(file: Path, key: Path) -> str:
    """Write FILE.sig, and return the key's fingerprint."""
    is_done, said = _keygen("sign", "-n", NAMESPACE, "-f", key.absolute(), file.absolute())
    found = check(file, None).key if is_done else None
    if found is None:
        reason = " ".join(line for line in said.splitlines() if "@@" not in line)
        raise InputError(
            f"The key {key} could not sign, and nothing was exported. Name a private SSH key that "
            "only you can read, such as ssh-keygen -t ed25519 makes; with no terminal, add it to "
            f"ssh-agent and name its .pub file. ssh-keygen said: {reason}"
        )
    return found


def signature_of(file: Path) -> Path:
    """Return where a file's signature lies."""
    return file.with_name(f"{file.name}.sig")


def check(file: Path, signers: Path | None) -> Signed:
    """Check a file's signature. `signers` is an allowed signers file, or a public key."""
    content, signature = file.read_bytes(), signature_of(file).absolute()
    if not _is_as_written(signature.read_bytes()):
        return Signed()
    options = ("-n", NAMESPACE, "-s", signature)
    holds, said = _keygen("check-novalidate", *options, given=content)
    if not holds or (key := re.search(r"SHA256:\S+", said)) is None:
        return Signed()
    if signers is None:
        return Signed(key[0])
    with tempfile.TemporaryDirectory() as scratch:
        (allowed := Path(scratch, "allowed_signers")).write_bytes(_allowed(signers))
        is_listed, names = _keygen("find-principals", "-f", allowed, "-s", signature)
        for name in names.splitlines() if is_listed else ():
            if _keygen("verify", "-f", allowed, "-I", name, *options, given=content)[0]:
                return Signed(key[0], name)
    return Signed(key[0])


def _is_as_written(armoured: bytes) -> bool:
    """ssh-keygen passes over some changes to the wrapping, and one changed byte must be caught."""
    if (found := _ARMOUR.fullmatch(armoured.replace(b"\r\n", b"\n"))) is None:
        return False
    text = found[1].replace(b"\n", b"")
    try:
        return base64.b64encode(base64.b64decode(text)) == text
    except ValueError:
        return False


def _allowed(signers: Path) -> bytes:
    """Return the list as ssh-keygen reads it. A bare public key is named by its comment."""
    with open_input(signers) as file:
        text = "\n".join(decode(file.read(_LARGEST_LIST), signers.name).splitlines())
    if not re.search(r"(ssh|ecdsa)-\S+\s+AAAA", text):
        raise InputError(
            f"{signers} holds no public key. Name the publisher's .pub file, or a file of allowed "
            'signers with lines such as "name ssh-ed25519 AAAA…".'
        )
    listed = _BARE_KEY.sub(lambda key: f"{key[2] or 'unnamed'} {key[1]}", text)
    return f"{listed}\n".encode()
