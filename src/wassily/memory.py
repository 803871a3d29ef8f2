"""Give memory back to the system."""

import ctypes
import sys
from contextlib import suppress

import pyarrow as pa


def release_freed_memory() -> None:
    """Release what has been freed. After work on a large table, allocators keep a quarter more."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only the GNU C library has this
            ctypes.CDLL(None).malloc_trim(0)
