"""Read what is left of a damaged ledger: its whole lines, and the scraps of the others."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from wassily.phrases import time_now
from wassily.store import ledger
from wassily.store.damage import with_manifest_fields
from wassily.store.files import json_bytes, sha256
from wassily.store.ledger import Entry

_TEXT = r'"(?:[^"\\]|\\.)*"'
_START_OF_RUN = re.compile(
    rf'"run": {_TEXT}(, "name": {_TEXT}(, "status": "(passed|blocked)"'
    rf'(, "finished": {_TEXT}(, "manifest_sha256": "[0-9a-f]{{64}}")?)?)?)?'
)
_START_OF_WITHDRAWAL = re.compile(
    rf'"withdrawal": {_TEXT}(, "finished": {_TEXT}(, "user": {_TEXT}'
    rf'(, "manifest_sha256": {_TEXT}(, "reason": {_TEXT})?)?)?)?'
)
SURE_DIGITS = 8
"""So many digits of a hash agree with another by chance once in four billion times."""
_MANIFEST_HASH = re.compile(
    rf'manifest_sha256": "([0-9a-f]{{{SURE_DIGITS},}})$'  # at the end of a line that was cut short
    rf'|manifest_sha256": "([0-9a-f]{{{2 * SURE_DIGITS},}})'
    rf'|([0-9a-f]{{{2 * SURE_DIGITS},}})", "previous"'
)
"""A hash that was joined to another is sure of its start or its end only if it is twice as long."""


class Line(NamedTuple):
    """A line for the mended ledger."""

    entry: Entry
    hash: str | None = None
    """Its hash in the old chain. None if it is rebuilt, and what came before it is not known."""


def line_of(entry: Entry) -> Line:
    """Return the line of an entry that has its `previous`."""
    return Line(entry, hash_of(entry))


def hash_of(entry: Entry) -> str:
    """Return the hash of an entry's line."""
    return ledger.line_hash(json_bytes(entry, None).removesuffix(b"\n"))


def readable_lines(out: Path) -> list[Line]:
    """Return each line that can still be read, once, in the order of the file."""
    readable: dict[str, Line] = {}
    lines = ledger.lines(out)
    for line, following in zip_longest(lines, lines[1:], fillvalue=b""):
        entry = ledger.parse_any(line)
        if entry is not None and not _has_better_copy(out, entry, line):
            restored = _restore_run(out, entry, following) if "run" in entry else entry
            readable.setdefault(ledger.place_of(entry), Line(restored, hash_of(entry)))
    return list(readable.values())


def _has_better_copy(out: Path, entry: Entry, line: bytes) -> bool:
    """Say whether a step's line is not as it was written, and its copy can take its place."""
    if ledger.kind_of_step(entry) is None or json_bytes(entry, None).strip() == line.strip():
        return False
    return (out / ledger.place_of(entry)).is_file()


def _restore_run(out: Path, entry: Entry, following: bytes) -> Entry:
    """Return an entry as its run's manifest has it, given the line that follows it.

    The manifest's hash is corrected only if the following line confirms the result.
    """
    if hash_of(entry).encode() in following:
        return entry
    # A later line may have been spliced into it, and left its keys.
    fields = ledger.entry_for(entry["run"], entry, entry["manifest_sha256"])
    entry = {**fields, "previous": entry["previous"]}
    with suppress(OSError):
        manifest_hash = sha256(out / entry["run"] / "manifest.json")
        rebuilt = with_manifest_fields(out, {**entry, "manifest_sha256": manifest_hash})
        if hash_of(rebuilt).encode() in following:
            return rebuilt
    return with_manifest_fields(out, entry)


def scraps(out: Path) -> list[str]:
    """Return the text of each line that cannot be read."""
    return [
        line.replace(b"\0", b"").decode(errors="replace")  # it may be UTF-16
        for line in ledger.lines(out)
        if ledger.parse_any(line) is None
    ]


def runs_in(scrap: str) -> Iterator[Entry]:
    """Yield what a scrap still says of its runs."""
    for start in _START_OF_RUN.finditer(scrap):
        with suppress(ValueError):
            fields = json.loads("{" + start[0] + "}")
            entry = {**assumed_entry(fields["run"]), **fields}
            if ledger.could_be_entered(entry):
                yield entry


def withdrawals_in(scrap: str) -> Iterator[Entry]:
    """Yield the withdrawals that a scrap tells of. To lose one would let its package verify."""
    for start in _START_OF_WITHDRAWAL.finditer(scrap):
        with suppress(ValueError):
            fields = json.loads("{" + start[0] + "}")
            step = {**assumed_withdrawal(fields["withdrawal"]), **fields}
            if ledger.could_be_entered(step):
                yield step


def assumed_withdrawal(run: str) -> Entry:
    """Return the step of a withdrawal of which nothing is known but its run. It is dated now."""
    return {
        "withdrawal": run,
        "finished": time_now(),
        "user": "unknown",
        "manifest_sha256": "",
        "reason": "The reason was lost when the ledger was damaged.",
        "key": "",
        "signature": "",
    }


def manifest_hashes_in(scrap: str) -> list[str]:
    """Return the manifests' hashes in a scrap. Each may be cut short, or joined to another."""
    return ["".join(groups) for groups in _MANIFEST_HASH.findall(scrap)]


def assumed_entry(run: str) -> Entry:
    """Return the entry of a run that is known only by its place. It may have been released."""
    name, _, run_id = run.partition("/")
    started = ledger.start_of(run_id)
    fields = {"name": name, "status": "passed", "finished": started.isoformat()}
    return ledger.entry_for(run, fields, "")
