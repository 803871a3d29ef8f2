"""Put the lines of a mended ledger in their true order.

Times alone will not do: clocks are set back, and runs may commit out of turn. So the evidence is
taken in this order:

1. A line follows the line whose hash it holds, and a step follows its run.
2. A run follows the run that it was compared with.
3. The run that a `latest` names follows the other runs that passed under its name.
4. The earliest goes first.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from wassily.audit.salvage import Line, hash_of
from wassily.store import ledger
from wassily.store.ledger import Entry

_CHAIN, _COMPARISON, _LATEST = range(3)
"""The ranks of the evidence."""
_MOST_LINES_TRIED = 100
"""If no more lines than this are rebuilt, each is tried in each gap. More would take too long."""


def in_true_order(
    lines: Sequence[Line], latest_runs: set[str], compared_with: Mapping[str, str]
) -> list[Entry]:
    """Return the lines' entries in order.

    `latest_runs` are those that a `latest` names. `compared_with` gives the run that a run was
    compared with.
    """
    queue = _Queue(lines, latest_runs, compared_with)
    rebuilt = [k for k, line in enumerate(lines) if line.hash is None]
    to_try = rebuilt if len(rebuilt) <= _MOST_LINES_TRIED else []
    successors = defaultdict(list)
    for k, line in enumerate(lines):
        if line.hash is not None:
            successors[str(line.entry["previous"])].append(k)

    def follower_of(last_hash: str | None) -> int | None:
        """Return the one line that the hashes show to come next, if they show one."""
        followers = [k for k in successors.get(str(last_hash), ()) if queue.is_ready(k)]
        for k in filter(queue.is_ready, to_try):
            if hash_of({**lines[k].entry, "previous": last_hash}) in successors:
                followers.append(k)
        return followers[0] if len(followers) == 1 else None

    ordered: list[Entry] = []
    last_hash = None
    while len(ordered) < len(lines):
        position = queue.take_next(follower_of(last_hash))
        line = lines[position]
        ordered.append(line.entry)
        last_hash = line.hash or hash_of({**line.entry, "previous": last_hash})
    return ordered


class _Turn(NamedTuple):
    """A line's claim to come next. The least goes first."""

    waits: list[bool]
    """By the rank of the evidence. Where that contradicts itself, the weakest gives way."""
    finished: str
    position: int


class _Queue:
    """The lines that are still to be placed, each with the lines that it must wait for."""

    def __init__(
        self, lines: Sequence[Line], latest_runs: set[str], compared_with: Mapping[str, str]
    ) -> None:
        self._lines = lines
        self._taken: set[int] = set()
        self._followers: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._waits = [Counter[int]() for _ in lines]
        """For each line, how many lines it waits for, by the rank of the evidence."""

        by_hash = {line.hash: k for k, line in enumerate(lines) if line.hash is not None}
        by_run = {line.entry["run"]: k for k, line in enumerate(lines) if "run" in line.entry}
        latest_by_name = {run.partition("/")[0]: by_run.get(run) for run in latest_runs}
        for k, (entry, _) in enumerate(lines):
            run = ledger.run_of(entry)
            self._require(by_hash.get(str(entry.get("previous"))), k, _CHAIN)
            self._require(by_run.get(run), k, _CHAIN)
            if "run" in entry and run in compared_with:
                self._require(by_run.get(compared_with[run]), k, _COMPARISON)
            if ledger.is_passed_run(entry):
                self._require(k, latest_by_name.get(run.partition("/")[0]), _LATEST)
        self._heap = [self._turn(k) for k in range(len(lines))]
        heapq.heapify(self._heap)

    def _require(self, earlier: int | None, later: int | None, rank: int) -> None:
        if earlier is not None and later is not None and earlier != later:
            self._followers[earlier].append((later, rank))
            self._waits[later][rank] += 1

    def _turn(self, position: int) -> _Turn:
        waits = [self._waits[position][rank] > 0 for rank in (_CHAIN, _COMPARISON, _LATEST)]
        return _Turn(waits, self._lines[position].entry["finished"], position)

    def is_ready(self, position: int) -> bool:
        """Say whether a line is still to be placed, and the chain lets it come next."""
        return position not in self._taken and not self._waits[position][_CHAIN]

    def take_next(self, follower: int | None) -> int:
        """Return the line to place next: the chain's `follower`, or else the best claim.

        The chain is broken in one case. If an old run was copied in from elsewhere, it goes before
        the latest, and so does not take its place.
        """
        while self._heap[0].position in self._taken:
            heapq.heappop(self._heap)
        turn = self._heap[0]
        if follower is not None:
            of_follower = self._turn(follower)
            waits_for_older_run = any(of_follower.waits) and turn.finished < of_follower.finished
            if not waits_for_older_run:
                turn = of_follower

        self._taken.add(turn.position)
        for later, rank in self._followers[turn.position]:
            self._waits[later][rank] -= 1
            if not self._waits[later][rank]:
                heapq.heappush(self._heap, self._turn(later))
        return turn.position
