"""The sizes past which a file is refused, quickly and before it can exhaust memory."""

import psutil

from wassily.errors import InputError

MAX_SECTORS = 30_000
MAX_SPARSE_SECTORS = 1_000_000
MAX_COLUMNS = 40_000
MAX_CELLS = 1_200_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_ROWS = 1_048_576
MAX_LONG_ROWS = 200_000_000
MAX_LINE_BYTES = 8 << 20
MAX_UNPACKED_BYTES = 32 << 30
MAX_PACKING_RATIO = 300
ALWAYS_UNPACKED_BYTES = 128 << 20


def unpacked_allowance(packed: int) -> int:
    """Return how many bytes a packed file of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed))


def too_large_unpacked(name: str, allowance: int) -> InputError:
    """Return the error for a file that unpacks to more than its allowance."""
    return InputError(
        f"{name} unpacks to more than {allowance >> 20:,} MB, the limit for a file of its size. "
        "If it really is a table, unpack it or save it as CSV, and give that file."
    )


def require_at_most(count: int, limit: int, what: str, name: str) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        raise InputError(
            f"{name} has more than the limit of {limit:,} {what}. Delete what lies outside the "
            "table, or aggregate the table first."
        )


def available_memory() -> int:
    """Return the bytes that this process can still use, within any container's limit."""
    available = int(psutil.virtual_memory().available)
    process = psutil.Process()
    try:
        with open("/sys/fs/cgroup/memory.max", encoding="ascii") as limit:
            available = min(available, int(limit.read()) - process.memory_info().rss)
    except (OSError, ValueError):
        pass
    return available


def require_memory(needed: int, what: str) -> None:
    """Refuse work that would not fit in the machine's free memory."""
    if needed > 64 << 20 and needed > (available := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 2**30:.1f} GB of memory, and {available / 2**30:.1f} GB "
            "is free. Use a larger machine or a more aggregated table."
        )
