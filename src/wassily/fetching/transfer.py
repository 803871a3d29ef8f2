"""What all kinds of source share: their limits, and the errors for passing them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wassily.errors import InputError, TransientInputError
from wassily.fetching.credentials import Credentials
from wassily.job.schema import Fetch


@dataclass(frozen=True)
class Transfer:
    """One attempt to fetch a source. Its errors say what went wrong, but not where."""

    target: Path
    limits: Fetch
    credentials: Credentials

    def require_size(self, size: float) -> None:
        """Raise InputError if a reply of so many bytes is too large."""
        if size > self.limits.max_megabytes * 1e6:
            raise InputError(
                f"The reply is larger than {self.limits.max_megabytes:,g} MB. Ask for less, or "
                "raise fetch.max_megabytes."
            )

    def size_watch(self) -> Any:
        """Return a callback that stops fsspec once a file is, or will be, beyond the limit."""
        from fsspec.callbacks import Callback

        def look(size: int | None, received: int, **_: object) -> None:
            self.require_size(max(size or 0, received))

        return Callback(hooks={"size": look})

    def timed_out(self) -> TransientInputError:
        """Return the error for a reply that has not ended in time."""
        return TransientInputError(
            f"There was no whole reply within {self.limits.timeout:g} s. Check the server, or "
            "raise fetch.timeout."
        )


def first_line(error: BaseException) -> str:
    """Return what a library says of an error, as a clause."""
    line = str(error).strip().partition("\n")[0]
    return (line or type(error).__name__).rstrip(".")
