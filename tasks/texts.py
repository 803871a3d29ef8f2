"""Users' text, made safe for Prefect's log and pages."""

import hashlib
import re

from wassily.phrases import sendable

_MARKDOWN = re.compile(
    r"[\\`*\[\]<>&~|#@$]"
    r"|(?<![^\W_])_|_(?![^\W_])"  # within a word, an underscore is only itself
    r"|:(?=//)|(?<=www)\."  # bare addresses become links
    r"|^[-+=]",  # lists and rules
    re.IGNORECASE,
)
_LONGEST_KEY = 100


def literal(text: str) -> str:
    """Return Markdown that shows as the text itself, on one line."""
    line = _MARKDOWN.sub(r"\\\g<0>", " ".join(sendable(text).split()))
    return re.sub(r"^(\d+)([.)](?: |$))", r"\1\\\2", line)  # a numbered list


def artifact_key(name: str) -> str:
    """Return the key for a table's gates. A key has no letters but a to z."""
    words = re.findall("[a-z0-9]+", name.lower()[:_LONGEST_KEY])
    if not name.isascii():  # so that names in other scripts do not share a key
        words.append(hashlib.sha256(sendable(name).encode()).hexdigest()[:8])
    return "-".join(["gates", *words])
