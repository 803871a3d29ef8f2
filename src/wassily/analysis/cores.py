"""Share array work among the cores. numpy gives each cell-by-cell operation only one."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

THREADS = min(4, os.cpu_count() or 1)
"""Such work waits on memory, so more threads would gain little."""

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def on_every_core(work: Callable[[Piece], Result], pieces: Iterable[Piece]) -> list[Result]:
    """Return what the work makes of each piece, in the pieces' order.

    The work should not multiply dense matrices, since BLAS starts threads of its own.
    """
    pieces = list(pieces)
    if len(pieces) < 2:
        return [work(piece) for piece in pieces]
    context = copy_context()  # it holds numpy's `errstate`
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda piece: context.copy().run(work, piece), pieces))
