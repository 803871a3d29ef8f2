"""The ledger: a line for each run, step and repair, which holds the hash of the line before.

A step is the approval, the publication or the withdrawal of a run. Only a run's line has the key
`run`. A step names its run under its own kind, as in `"approval": "national/..."`.
"""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wassily.errors import InputError
from wassily.store.files import json_bytes, move, replace_file, safe_name, write_aside

LEDGER = "ledger.jsonl"
_PENDING = ".pending.json"
_LOCK = ".ledger.lock"
_FIELDS = ("run", "name", "status", "finished", "manifest_sha256")
_REPAIR_FIELDS = ("repair", "damaged_sha256", "finished", "user", "reason")
_FIELDS_OF_EVERY_STEP = ("finished", "user", "manifest_sha256")
_STEP_FIELDS: dict[str, dict[str, type]] = {
    "approval": {"approver": str, "key": str, "signature": str, "approvals_needed": int},
    "publication": {
        "period": str,
        "prices": str,
        "edition": int,
        "supersedes": str,
        "approvers": list,
        "tables": list,
        "package_sha256": str,
        "key": str,
        "signed_head": str,
    },
    "withdrawal": {"reason": str, "key": str, "signature": str},
}
"""What each kind of step holds besides."""
RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{8}")
STEP_COPY = re.compile(rf"{RUN_ID.pattern}\.({'|'.join(_STEP_FIELDS)})-[0-9a-f]{{8}}\.json")
"""The name of a file beside a run that repeats a step's line, so that a lost line is noticed."""
_FOLDER = re.compile(r"[^./\\\x00][^/\\\x00]*")
_HASH = re.compile(r"([0-9a-f]{64})?")
"""A repair leaves it empty for a run whose manifest had gone."""
_LOCK_SECONDS = 600

Entry = dict[str, Any]
"""The object on a line."""


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold the output folder's lock, having first finished any commit that was cut off."""
    try:
        with FileLock(out / _LOCK, timeout=_LOCK_SECONDS):
            _finish_pending(out)
            yield
    except Timeout as error:
        raise InputError(
            f"Another run has held the ledger in {out} for ten minutes. Stop it, and run again."
        ) from error


@contextmanager
def reading(out: Path) -> Iterator[None]:
    """Keep commits out while the ledger is read, unless the folder is read-only."""
    with ExitStack() as stack:
        # Windows removes the lock's file after use, so there only the ledger shows the need.
        if os.path.exists(out / (LEDGER if sys.platform == "win32" else _LOCK)):
            with suppress(OSError):
                stack.enter_context(FileLock(out / _LOCK, timeout=_LOCK_SECONDS))
        yield


def lines(out: Path) -> list[bytes]:
    """Return the ledger's lines, without their line breaks."""
    try:
        data = (out / LEDGER).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(
            f"{out / LEDGER} cannot be read: {error.strerror}. Check its permissions."
        ) from error
    return data.removesuffix(b"\n").split(b"\n") if data else []


def line_hash(line: bytes) -> str:
    """Return a line's hash, which the next line holds as `previous`."""
    return hashlib.sha256(line).hexdigest()


def parse_entry(line: bytes) -> Entry | None:
    """Return a run's entry, or None if the line is not one."""
    entry = _parse_line(line, _FIELDS)
    if entry is None:
        return None
    folder, _, run_id = entry["run"].partition("/")
    if not _FOLDER.fullmatch(folder) or folder not in (entry["name"], safe_name(entry["name"])):
        return None
    if not RUN_ID.fullmatch(run_id) or not _HASH.fullmatch(entry["manifest_sha256"]):
        return None
    return entry


def parse_repair(line: bytes) -> Entry | None:
    """Return the record of a repair, or None if the line is not one."""
    return _parse_line(line, _REPAIR_FIELDS)


def parse_step(line: bytes) -> Entry | None:
    """Return the record of a step, or None if the line is not one."""
    step = _parse_line(line, _FIELDS_OF_EVERY_STEP)
    kind = None if step is None else kind_of_step(step)
    if step is None or kind is None or not isinstance(step[kind], str):
        return None
    folder, _, run_id = step[kind].partition("/")
    if not _FOLDER.fullmatch(folder) or not RUN_ID.fullmatch(run_id):
        return None
    fields = _STEP_FIELDS[kind]
    if kind == "publication" and "hidden" in step:  # only a series with hidden cells has it
        fields = {**fields, "hidden": list}
    # Two lines that were spliced into one would have keys of both.
    if step.keys() != {kind, *_FIELDS_OF_EVERY_STEP, *fields, "previous"}:
        return None
    return step if all(isinstance(step[key], type_) for key, type_ in fields.items()) else None


def parse_any(line: bytes) -> Entry | None:
    """Return the record of a run, a step or a repair, or None if the line is none of them."""
    return parse_entry(line) or parse_step(line) or parse_repair(line)


def kind_of_step(entry: Entry) -> str | None:
    """Return "approval", "publication" or "withdrawal", or None for a run or a repair."""
    return next((kind for kind in _STEP_FIELDS if kind in entry), None)


def is_passed_run(entry: Entry) -> bool:
    """Say whether a line is that of a run that passed."""
    return "run" in entry and entry["status"] == "passed"


def run_of(entry: Entry) -> str:
    """Return the run that a line is about, as NAME/ID. A repair's is an empty text."""
    return str(entry.get(kind_of_step(entry) or "run", ""))


def id_of(run: str) -> str:
    """Return the id in a run's NAME/ID."""
    return run.partition("/")[2]


def start_of(run_id: str) -> datetime:
    """Return when a run started, as its id has it. Raise ValueError if that is no date."""
    return datetime.strptime(run_id.partition("-")[0], "%Y%m%dT%H%M%S%z")


def could_be_entered(entry: Entry) -> bool:
    """Say whether an object has all that a run's or a step's line needs, but for `previous`."""
    line = json_bytes({**entry, "previous": None}, None)
    return bool(parse_entry(line) or parse_step(line))


def place_of(entry: Entry) -> str:
    """Return what a line stands for in the output folder: a run, a step's copy or an old ledger."""
    kind = kind_of_step(entry)
    if kind is None:
        return str(entry["run"] if "run" in entry else entry["repair"])
    digest = line_hash(json_bytes({**entry, "previous": None}, None))
    return f"{entry[kind]}.{kind}-{digest[:8]}.json"


def _parse_line(line: bytes, fields: tuple[str, ...]) -> Entry | None:
    """Return a line's object, or None unless it has `previous` and a text for each field."""
    try:
        entry = json.loads(line)
        is_whole = all(isinstance(entry[key], str) for key in fields) and "previous" in entry
    except (KeyError, TypeError, ValueError, RecursionError):
        return None
    return dict(entry) if is_whole else None


def entries(out: Path) -> list[Entry]:
    """Return the runs' entries that can be read, oldest first."""
    return [entry for entry in map(parse_entry, lines(out)) if entry is not None]


def entries_with_pending(out: Path) -> list[Entry]:
    """Return the runs' entries, followed by that of any run whose commit was cut off."""
    return entries(out) + pending_entries(out)


def runs_and_steps(out: Path) -> list[Entry]:
    """Return the runs and steps in their order, with the one whose commit was cut off."""
    recorded = [entry for entry in map(parse_any, lines(out)) if entry and "repair" not in entry]
    cut_off = _pending(out)
    if cut_off is not None and not _is_last(lines(out), cut_off):
        recorded.append(cut_off)
    return recorded


def describe_repairs(out: Path) -> list[str]:
    """Return a sentence on each repair, oldest first."""
    sentences = []
    for repair in map(parse_repair, lines(out)):
        if repair is not None:
            reason = f" ({repair['reason']})" if repair["reason"] else ""
            sentences.append(
                f"The ledger was repaired by {repair['user']} at {repair['finished'][:19]}Z"
                f"{reason}. The damaged one is kept as {repair['repair']}."
            )
    return sentences


def head(out: Path) -> str | None:
    """Return the hash of the last line, which depends on every line. None if there is no line."""
    ledger_lines = lines(out)
    return line_hash(ledger_lines[-1]) if ledger_lines else None


def pending_entries(out: Path) -> list[Entry]:
    """Return the entry of a run that is in place but whose commit was cut off: one, or none."""
    entry = _pending(out)
    return [entry] if entry is not None and "run" in entry else []


def _pending(out: Path) -> Entry | None:
    """Return the run or step that is in place but whose commit was cut off.

    A note that is not whole is passed over. What it stood for then shows as damage.
    """
    try:
        entry = dict(json.loads((out / _PENDING).read_bytes()))
        if not could_be_entered(entry):
            return None
        stored = out / place_of(entry)
        if "run" in entry:
            stored /= "manifest.json"
        return entry if stored.is_file() else None
    except (OSError, TypeError, ValueError, RecursionError):
        return None


def entry_for(run: str, manifest: Mapping[str, Any], manifest_sha256: str) -> Entry:
    """Return a run's line, but for the hash of the line before."""
    fields = {**manifest, "run": run, "manifest_sha256": manifest_sha256}
    return {key: fields[key] for key in _FIELDS}


def commit(out: Path, draft: Path, entry: Entry) -> None:
    """Move a run's draft, or a step's copy, into place, and record it. Hold the lock meanwhile.

    Everything that needs disk space is written first. What follows is only renaming, and the
    pending note lets the next run finish it after a kill. After an error or an interrupt, the run
    is in place only if it stands: the ledger has it, or the disk will not give it back.
    """
    target = out / place_of(entry)
    target.parent.mkdir(exist_ok=True)
    try:
        moves = _prepare_moves(out, entry)
        replace_file(out / _PENDING, json_bytes(entry))
        move(draft, target)
        _complete_moves(out, moves)
    except BaseException:
        if not _may_be_entered(out, entry):
            _take_back(out, draft, target)
        raise


def commit_step(out: Path, step: Entry) -> None:
    """Record a step, and keep a copy of its line beside its run. Hold the lock meanwhile."""
    line = json_bytes({**step, "previous": head(out)}, None)
    commit(out, write_aside(out / "step", line, like=out / LEDGER), step)


def _may_be_entered(out: Path, entry: Entry) -> bool:
    """Say whether the ledger has taken the entry or, if it cannot be read, may have."""
    try:
        return _is_last(lines(out), entry)
    except InputError:  # if the line is still beside the ledger, it was never moved in
        is_in_place = os.path.exists(out / place_of(entry))
        return is_in_place and not os.path.exists(out / f".{LEDGER}.next")


def _is_last(ledger_lines: list[bytes], entry: Entry) -> bool:
    """Say whether the last of the lines is the entry's."""
    if not ledger_lines:
        return False
    last = parse_any(ledger_lines[-1])
    return last is not None and place_of(last) == place_of(entry)


def _take_back(out: Path, draft: Path, target: Path) -> None:
    """Take back a run or step that the ledger did not take, so that no later run enters it."""
    with suppress(OSError):
        if target.exists():
            move(target, draft)
    shutil.rmtree(target, ignore_errors=True)
    with suppress(OSError):
        if not target.exists():
            _clear_notes(out)
            target.parent.rmdir()


def _prepare_moves(out: Path, entry: Entry) -> list[tuple[Path, Path]]:
    """Write the new ledger and `latest` aside, and return each such file with its target."""
    earlier = lines(out)
    contents = {}
    if not _is_last(earlier, entry):
        line = json_bytes({**entry, "previous": head(out)}, None)
        contents[out / LEDGER] = b"\n".join([*earlier, line])
    if is_passed_run(entry):
        run = out / entry["run"]
        contents[run.parent / "latest"] = f"{run.name}\n".encode()
    return [(write_aside(target, data), target) for target, data in contents.items()]


def _complete_moves(out: Path, moves: list[tuple[Path, Path]]) -> None:
    """Move the prepared files into place, and remove the pending note."""
    for aside, target in moves:
        move(aside, target)
    (out / _PENDING).unlink()


def _finish_pending(out: Path) -> None:
    """Complete a commit that was cut off after its run was in place, and clear its traces."""
    cut_off = _pending(out)
    if cut_off is not None:
        _complete_moves(out, _prepare_moves(out, cut_off))
    _clear_notes(out)


def _clear_notes(out: Path) -> None:
    """Remove the pending note, and any file that was written aside and never moved."""
    for note in [out / _PENDING, *out.glob(".*.next"), *out.glob("*/.latest.next")]:
        note.unlink(missing_ok=True)
