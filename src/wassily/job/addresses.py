"""The addresses that a job may give in place of a path, which must hold no credential."""

import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from urllib.parse import unquote

from wassily.errors import InputError

PLACEHOLDER = re.compile(r"\$\{([^{}]*)\}")
"""${NAME} stands for an environment variable, and ${secret.NAME} for a Prefect secret block."""
_ENDINGS_OF_SECRETS = (
    *("password", "passwd", "pwd", "secret", "token", "signature", "credential", "credentials"),
    *("apikey", "accesskey", "accesskeyid", "appkey", "userkey", "clientkey", "functionskey"),
    *("subscriptionkey", "registrationkey", "authorization"),
)
_NAMES_OF_SECRETS = (
    "pass",
    "key",
    "xkey",
    "sig",
    "auth",
    "xauth",
    "jwt",
    "cookie",
    "appid",
    "userid",
)
QUERY_SUFFIX = ".query.csv"
"""It tells the readers that the rows were sorted, also when a stored run is read again."""

_URL = re.compile(r"\s*([A-Za-z][\w+.-]+)://")
_PARAMETER = re.compile(r"(?:^|[?&;=\s])([\w.-]+)=(?=([^&;\s]*))")
_PASSWORD = re.compile(r"://[^:/@]*:(?!@).*@")
_HOST_WITH_PORT = re.compile(r"://[^:/@]*:\d*[/?]")
_KEYS_OF_PROSE = {"licence", "notes", "reason", "title", "query"}
_TABLE_IN_QUERY = re.compile(r"""(?i)\bfrom\s+(?:\S+\.)?["`\[]?(\w+)""")
_LONGEST_NAME = 80


def is_url(text: object) -> bool:
    """Say whether a job's value is an address, and not a path."""
    return isinstance(text, str) and _URL.match(text) is not None


def names_a_secret(name: str) -> bool:
    """Say whether a parameter, a header or a variable is called as credentials are."""
    letters = re.sub(r"[\W_]", "", name.lower())
    return letters in _NAMES_OF_SECRETS or letters.endswith(_ENDINGS_OF_SECRETS)


def scheme_of(address: str) -> str:
    """Return what an address begins with, such as "https", or nothing if it is no address."""
    match = _URL.match(address)
    return "" if match is None else match[1].lower()


def file_name_of(url: str) -> str:
    """Return the name under which a download is stored: the last part of its path."""
    path = re.split(r"[?#]", url.partition("://")[2])[0].partition("/")[2]
    name = PurePosixPath(unquote(PLACEHOLDER.sub("_", path))).name
    return re.sub(r"[^\w.,+ ()-]", "_", name)[-_LONGEST_NAME:].strip(". ") or "download"


def file_name_for(query: str) -> str:
    """Return the name under which a query's result is stored: that of the first table it reads."""
    table = _TABLE_IN_QUERY.search(query)
    return f"{table[1][:_LONGEST_NAME] if table else 'rows'}{QUERY_SUFFIX}"


def refuse_credentials(value: object, key: str = "") -> None:
    """Raise InputError if a job's key, or any key under it, spells out a credential.

    The message never repeats the value.
    """
    if isinstance(value, Mapping):
        for name, member in value.items():
            refuse_credentials(member, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for member in value:
            refuse_credentials(member, key)
    elif isinstance(value, str) and (what := _credential_in(value, key)):
        raise InputError(
            f"{key or 'The address'} spells out {what}, which would be stored and logged. Put it "
            "in an environment variable, and write ${NAME} in its place; or put it in a Prefect "
            "secret block, and write ${secret.NAME}."
        )


def _credential_in(text: str, dotted_key: str) -> str | None:
    """Return words for the credential that a value holds, if it holds one."""
    *sections, key = dotted_key.replace('"', "").split(".")
    if sections and sections[-1] == "headers":
        is_spelled_out = names_a_secret(key) and not PLACEHOLDER.search(text)
        return "a credential" if is_spelled_out else None
    if key in _KEYS_OF_PROSE:
        return None
    if key == "database" or "://" in text:
        return _credential_in_address(text)
    return None


def _credential_in_address(text: str) -> str | None:
    literal = PLACEHOLDER.sub("", text)
    is_web = scheme_of(text) in ("http", "https")
    if _PASSWORD.search(literal) and not (is_web and _HOST_WITH_PORT.search(literal)):
        return "a password"
    if is_web and re.search(r"://[^:/@?]+@", literal):  # a name with no password is a token
        return "a token"
    for name, content in _PARAMETER.findall(unquote(literal)):
        if content.strip("{}") and names_a_secret(name):
            return f'the credential "{name}"'
    return None
