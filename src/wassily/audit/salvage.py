"""Read what a damaged ledger still tells: its whole lines in their true order, and its scraps."""

import heapq
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any

from wassily.store import ledger
from wassily.store.damage import with_manifest_fields
from wassily.store.files import json_bytes, sha256

Entry = dict[str, Any]
_TEXT = r'"(?:[^"\\]|\\.)*"'
_START_OF_LINE = re.compile(
    rf'"run": {_TEXT}(, "name": {_TEXT}(, "status": "(passed|blocked)"'
    rf'(, "finished": {_TEXT}(, "manifest_sha256": "[0-9a-f]{{64}}")?)?)?)?'
)


def readable_entries(out: Path) -> list[Entry]:
    """Return each line that can still be read, once, after the line that it was written after."""
    found: dict[str, tuple[str, Entry]] = {}
    lines = ledger.lines(out)
    for line, following in zip_longest(lines, lines[1:], fillvalue=b""):
        if (entry := ledger.parse_entry(line)) is not None:
            found.setdefault(entry["run"], (_hash(entry), _restored(out, entry, following)))
        elif (repair := ledger.parse_repair(line)) is not None:
            found.setdefault(repair["repair"], (_hash(repair), repair))
    return list(_in_order(list(found.values())))


def partial_entries(out: Path) -> Iterator[Entry]:
    """Yield what the lines that cannot be read still say of their runs."""
    for line in ledger.lines(out):
        if ledger.parse_entry(line) is None and ledger.parse_repair(line) is None:
            text = line.replace(b"\0", b"").decode(errors="replace")  # it may be UTF-16
            for start in _START_OF_LINE.finditer(text):
                with suppress(ValueError):
                    said = json.loads(f"{{{start[0]}}}")
                    entry = {**assumed_entry(said["run"]), **said}
                    if ledger.parse_entry(json_bytes({**entry, "previous": None}, None)):
                        yield entry


def assumed_entry(run: str) -> Entry:
    """Return the entry of a run that is known only by its place. It may have been released."""
    name, _, run_id = run.partition("/")
    started = datetime.strptime(run_id.partition("-")[0], "%Y%m%dT%H%M%S%z")
    known = {"name": name, "status": "passed", "finished": started.isoformat()}
    return ledger.entry_for(run, known, "")


def _hash(entry: Entry) -> str:
    return ledger.line_hash(json_bytes(entry, None).removesuffix(b"\n"))


def _restored(out: Path, entry: Entry, following: bytes) -> Entry:
    """Return an entry as its manifest has it. Only the next line can vouch for another hash."""
    if _hash(entry).encode() in following:
        return entry
    with suppress(OSError):
        found = sha256(out / entry["run"] / "manifest.json")
        rebuilt = with_manifest_fields(out, {**entry, "manifest_sha256": found})
        if _hash(rebuilt).encode() in following:
            return rebuilt
    return with_manifest_fields(out, entry)


def _in_order(lines: list[tuple[str, Entry]]) -> Iterator[Entry]:
    """Follow the chain, given each line's hash. Where it forks or breaks, the earliest goes first.

    Times alone will not do: clocks are set back, and runs may commit out of turn.
    """
    hashes, after = {own for own, _ in lines}, defaultdict(list)
    ready = []
    for position, (_, entry) in enumerate(lines):
        previous = entry["previous"]
        if str(previous) in hashes:
            after[previous].append((False, entry["finished"], position))
        else:
            ready.append((previous is not None, entry["finished"], position))
    heapq.heapify(ready)
    while ready:
        own, entry = lines[heapq.heappop(ready)[-1]]
        yield entry
        for successor in after[own]:
            heapq.heappush(ready, successor)
