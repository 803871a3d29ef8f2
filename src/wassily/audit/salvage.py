"""Read what is left of a damaged ledger: whole lines in their true order, and parts of lines."""

import heapq
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from wassily.store import ledger
from wassily.store.damage import with_manifest_fields
from wassily.store.files import json_bytes, sha256

Entry = dict[str, Any]
_TEXT = r'"(?:[^"\\]|\\.)*"'
_START_OF_LINE = re.compile(
    rf'"run": {_TEXT}(, "name": {_TEXT}(, "status": "(passed|blocked)"'
    rf'(, "finished": {_TEXT}(, "manifest_sha256": "[0-9a-f]{{64}}")?)?)?)?'
)


class _Line(NamedTuple):
    """A line that can be read: its hash as it stands, and its entry as it should be."""

    hash: str
    entry: Entry


class _Turn(NamedTuple):
    """A line's claim to come next in the ledger. The least goes first."""

    follows_lost_line: bool
    finished: str
    position: int


def readable_entries(out: Path) -> list[Entry]:
    """Return each line that can still be read, once, after the line that it was written after."""
    readable: dict[str, _Line] = {}
    lines = ledger.lines(out)
    for line, following in zip_longest(lines, lines[1:], fillvalue=b""):
        entry = ledger.parse_entry(line)
        if entry is not None:
            restored = _restore_entry(out, entry, following)
            readable.setdefault(entry["run"], _Line(_hash_of(entry), restored))
            continue
        repair = ledger.parse_repair(line)
        if repair is not None:
            readable.setdefault(repair["repair"], _Line(_hash_of(repair), repair))
    return list(_follow_chain(list(readable.values())))


def partial_entries(out: Path) -> Iterator[Entry]:
    """Yield what the lines that cannot be read still say of their runs."""
    for line in ledger.lines(out):
        if ledger.parse_entry(line) is not None or ledger.parse_repair(line) is not None:
            continue
        text = line.replace(b"\0", b"").decode(errors="replace")  # it may be UTF-16
        for start in _START_OF_LINE.finditer(text):
            with suppress(ValueError):
                fields = json.loads("{" + start[0] + "}")
                entry = {**assumed_entry(fields["run"]), **fields}
                if ledger.parse_entry(json_bytes({**entry, "previous": None}, None)):
                    yield entry


def assumed_entry(run: str) -> Entry:
    """Return the entry of a run that is known only by its place. It may have been released."""
    name, _, run_id = run.partition("/")
    started = datetime.strptime(run_id.partition("-")[0], "%Y%m%dT%H%M%S%z")
    fields = {"name": name, "status": "passed", "finished": started.isoformat()}
    return ledger.entry_for(run, fields, "")


def _hash_of(entry: Entry) -> str:
    return ledger.line_hash(json_bytes(entry, None).removesuffix(b"\n"))


def _restore_entry(out: Path, entry: Entry, following: bytes) -> Entry:
    """Return an entry as its run's manifest has it, given the line that follows it.

    The manifest's hash is corrected only if the following line confirms the result.
    """
    if _hash_of(entry).encode() in following:
        return entry
    with suppress(OSError):
        manifest_hash = sha256(out / entry["run"] / "manifest.json")
        rebuilt = with_manifest_fields(out, {**entry, "manifest_sha256": manifest_hash})
        if _hash_of(rebuilt).encode() in following:
            return rebuilt
    return with_manifest_fields(out, entry)


def _follow_chain(lines: list[_Line]) -> Iterator[Entry]:
    """Yield the entries in the chain's order. Where it forks or breaks, the earliest goes first.

    Times alone will not do: clocks are set back, and runs may commit out of turn.
    """
    hashes = {line.hash for line in lines}
    successors = defaultdict(list)
    ready = []
    for position, line in enumerate(lines):
        previous = line.entry["previous"]
        if str(previous) in hashes:
            successors[previous].append(_Turn(False, line.entry["finished"], position))
        else:
            ready.append(_Turn(previous is not None, line.entry["finished"], position))
    heapq.heapify(ready)
    while ready:
        line = lines[heapq.heappop(ready).position]
        yield line.entry
        for successor in successors[line.hash]:
            heapq.heappush(ready, successor)
