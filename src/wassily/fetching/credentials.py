"""Fill in an address's placeholders, and keep what was filled in out of every message."""

import base64
import ipaddress
import os
import re
from collections.abc import Callable
from urllib.parse import quote, quote_plus

from wassily.errors import InputError
from wassily.job.addresses import PLACEHOLDER, names_a_secret

SecretReader = Callable[[str], str]
"""Returns the value of the Prefect secret block of a name, or raises InputError."""

_BLOCK_PREFIX = "secret."
_READ_BY_DRIVERS = ("PGPASSWORD", "MYSQL_PWD", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_PARTS_OF_ADDRESS = re.compile(r"(?s)([^:]*://)([^/?]*@)?([^?]*)(\?.*)?")
_SHORTEST_HIDDEN = 5
"""A shorter value, such as a year, would be found in a message's own words and numbers."""
_SHORTEST_SOUGHT = 8
"""A shorter credential could stand in a table by chance."""


class Credentials:
    """The values that one fetch takes from the environment and from secret blocks."""

    def __init__(self, read_secret: SecretReader | None) -> None:
        self._read_secret = read_secret
        self._hidden = {os.environ.get(name, ""): f"${{{name}}}" for name in _READ_BY_DRIVERS}
        """Each value, with what a message shows in its place."""
        self._secrets: set[str] = set()
        """Those of them that let a caller in, unlike a host or a year."""

    def fill(self, text: str, is_secret: bool = False, is_quoted: bool = False) -> str:
        """Return a text with each placeholder replaced by its value."""

        def replace(placeholder: re.Match[str]) -> str:
            name = placeholder[1]
            value = self._value_of(name)
            if is_secret or name.startswith(_BLOCK_PREFIX) or names_a_secret(name):
                self._secrets.add(value)
            if value in self._secrets or len(value) >= _SHORTEST_HIDDEN:
                self._hidden[value] = placeholder[0]
            return quote(value, safe="") if is_quoted else value

        return PLACEHOLDER.sub(replace, text)

    def fill_address(self, address: str) -> str:
        """Return an address in full. A password may hold any sign, such as @ or /."""
        parts = _PARTS_OF_ADDRESS.fullmatch(address)
        if parts is None:  # all of it is one placeholder
            return self.fill(address, is_secret=True)
        scheme, account, place, parameters = (part or "" for part in parts.groups())
        user, colon, password = account.partition(":")
        filled = [
            scheme,
            self.fill(user, is_secret=not colon, is_quoted=True),
            colon,
            self.fill(password, is_secret=True, is_quoted=True),
            self.fill(place),
        ]
        for parameter in re.findall(r"[?&][^&]*", parameters):
            is_secret = names_a_secret(parameter.partition("=")[0])
            filled.append(self.fill(parameter, is_secret, is_quoted=True))
        return "".join(filled)

    def note(self, secret: str) -> None:
        """Keep a credential that was made from others out of every message too."""
        self._hidden.setdefault(secret, "(hidden)")
        self._secrets.add(secret)

    def basic_authorization(self, user: str, password: str) -> str:
        """Return the value of the header that logs in to a web server."""
        token = base64.b64encode(f"{user}:{password}".encode()).decode()
        self.note(token)
        return f"Basic {token}"

    def hide_in(self, text: str) -> str:
        """Return a library's message with each value replaced by its placeholder."""
        shown = {
            spelling: placeholder
            for value, placeholder in self._hidden.items()
            for spelling in _spellings_of(value)
        }
        if not shown:
            return text
        pattern = "|".join(map(re.escape, sorted(shown, key=len, reverse=True)))
        return re.sub(pattern, lambda match: shown[match[0]], text)

    def spellings_of_secrets(self) -> set[bytes]:
        """Return what would give a credential away, if a reply repeated it."""
        return {
            spelling.encode(errors="replace")
            for secret in self._secrets
            if len(secret) >= _SHORTEST_SOUGHT
            for spelling in _spellings_of(secret)
        }

    def _value_of(self, name: str) -> str:
        if name.startswith(_BLOCK_PREFIX):
            if self._read_secret is None:
                raise InputError(
                    f"${{{name}}} is a Prefect secret block, which only wassily run, check and "
                    "serve can read. Use an environment variable here."
                )
            return self._read_secret(name.removeprefix(_BLOCK_PREFIX))
        value = os.environ.get(name, "").strip("\r\n")
        if not value:
            raise InputError(
                f"The environment variable {name} is not set. Set it before you start wassily. For "
                f"a Prefect secret block, write ${{{_BLOCK_PREFIX}NAME}}."
            )
        return value


def _spellings_of(value: str) -> set[str]:
    spellings = {value, quote(value, safe=""), quote(value), quote_plus(value), repr(value)[1:-1]}
    return spellings - {""}


def is_loopback(host: str | None) -> bool:
    """Say whether a host is this machine, so that nobody can listen on the way to it."""
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False
