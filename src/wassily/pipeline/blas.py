"""Keep the linear algebra of a small table to one thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_MOST_SECTORS_FOR_ONE_THREAD = 300
"""A product of this size takes a millisecond. Threads then spend longer waiting for one another
than they save, most of all when the Prefect server or the judge has taken a core."""


@contextmanager
def blas_threads_for(sectors: int) -> Iterator[None]:
    """Limit BLAS to one thread for the length of the block, if a table is small."""
    if sectors > _MOST_SECTORS_FOR_ONE_THREAD:
        yield
        return
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> ThreadpoolController:
    """Find numpy's and scipy's BLAS, which the stages have imported. The search is slow."""
    return ThreadpoolController()
