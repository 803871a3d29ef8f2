"""Standard streams that no code page, full disk or closed pipe can turn into a failed run."""

import errno
import io
import sys
from collections.abc import Callable
from typing import Any, TextIO

_READER_GONE = (errno.EPIPE, errno.EINVAL)
"""As after `| head`, which needs no warning. Windows gives the second."""


class _UnfailingStream:
    """Drops what cannot be written, and goes on trying: a disk may be cleared."""

    def __init__(self, stream: TextIO, is_answer: bool) -> None:
        self._stream = stream
        self._owes_warning = is_answer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            if self._owes_warning and error.errno not in _READER_GONE:
                self._owes_warning = False
                sys.stderr.write(f"Warning: standard output is not whole: {error.strerror}.\n")


def make_unfailing() -> None:
    """Replace the standard streams, for the rest of the process."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            setattr(sys, name, _UnfailingStream(stream, is_answer=name == "stdout"))
