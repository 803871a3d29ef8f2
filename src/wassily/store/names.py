"""Turn users' text into names that are safe as one part of a path, on any system."""

import hashlib
import re

_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\ud800-\udfff]|^[. -]+|[. ]+$')
_RESERVED = re.compile(
    r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|index\.html|ledger\.jsonl|readme\.md", re.I
)
_LONGEST_BYTES = 100


def safe_name(text: str) -> str:
    """Return the text if it is safe, or else a cleaned form that a hash keeps distinct."""
    cleaned = _UNSAFE.sub("_", text).encode()[:_LONGEST_BYTES].decode(errors="ignore")
    if cleaned == text and text and not _RESERVED.fullmatch(text):
        return text
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
    stem = cleaned.replace(".", "_").strip("_ ") or "run"
    return f"{stem}-{digest}"
