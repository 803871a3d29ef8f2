"""Mend a damaged ledger from its sound lines, the runs' manifests and the steps' copies."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from wassily.audit import salvage
from wassily.audit.ordering import in_true_order
from wassily.audit.salvage import SURE_DIGITS, Line
from wassily.audit.verify import file_problems
from wassily.errors import InputError
from wassily.phrases import list_of
from wassily.store import ledger
from wassily.store.damage import find_damage, unrecorded_runs, unrecorded_steps
from wassily.store.files import json_bytes, move, replace_file, safe_name, sha256
from wassily.store.ledger import Entry
from wassily.store.provenance import user
from wassily.store.stored import open_run


def repair(out: Path, reason: str = "") -> Entry | None:
    """Return the line that records the repair, or None if the ledger is sound.

    A line that is rebuilt has the bytes that it had, so a head that was noted elsewhere still holds
    unless something is lost for good.
    """
    if not out.is_dir():
        raise InputError(f"{out} is not a folder. Name the folder of the runs with --out.")
    try:
        with ledger.locked(out):
            problems = find_damage(out)
            returned = _runs_that_are_back(out)
            problems += [f"The run {run} is back, after a repair." for run in sorted(returned)]
            if not problems:
                return None
            return _rewrite_ledger(out, returned, problems, reason)
    except OSError as error:
        raise InputError(
            f"The ledger in {out} cannot be mended: {error.strerror}. Check the folder's "
            "permissions and free space."
        ) from error


def _runs_that_are_back(out: Path) -> set[str]:
    """Return the runs that were entered without their manifests, and have been restored."""
    gone = [entry for entry in ledger.entries(out) if not entry["manifest_sha256"]]
    if not gone:
        return set()
    present = {path.name for path in out.glob("[!.]*/*")}
    return {entry["run"] for entry in gone if _run_id(entry) in present}


def _rewrite_ledger(out: Path, returned: set[str], problems: list[str], reason: str) -> Entry:
    """Keep the damaged ledger, write the mended one and each `latest`, and return the record."""
    kept = [line for line in salvage.readable_lines(out) if line.entry.get("run") not in returned]
    kept, from_folders = _with_runs_from_folders(out, kept)
    kept, steps, damaged_copies = _with_steps_from_copies(out, kept)
    rebuilt = [*from_folders, *steps]
    rebuilt += _lost_lines(out, [*kept, *rebuilt], damaged_copies)
    latest_before = _latest_runs(out)
    compared_with = _compared_with(out, [*kept, *rebuilt], rebuilt)
    entries = in_true_order([*kept, *rebuilt], set(latest_before.values()), compared_with)
    _require_same_manifests(out, entries, from_folders)

    latest = _last_runs_that_passed(out, entries)
    problems = [*problems, *_remark_on_chain([*kept, *steps], entries)]
    path = out / ledger.LEDGER
    now = datetime.now(UTC)
    damaged = path.read_bytes() if path.exists() else b""
    digest = hashlib.sha256(damaged).hexdigest()
    record = {
        "repair": f"ledger-damaged-{now:%Y%m%dT%H%M%SZ}-{digest[:8]}.jsonl",
        "damaged_sha256": digest,
        "finished": now.isoformat(timespec="milliseconds"),
        "user": user(),
        "reason": reason,
        "problems": [*problems, *_remarks_on_latest(latest_before, latest, entries)],
        "entered": [ledger.place_of(line.entry) for line in rebuilt],
    }
    replace_file(out / str(record["repair"]), damaged, like=path)
    replace_file(path, b"".join(json_bytes(entry, None) for entry in _chained([*entries, record])))
    for step in _chained(entries):
        copy = out / ledger.place_of(step)
        if "withdrawal" in step and copy.parent.is_dir() and not copy.exists():
            replace_file(copy, json_bytes(step, None), like=path)
    for name in damaged_copies:
        move(out / name, out / f"{name}.damaged")
    for name, run in latest.items():
        replace_file(out / name / "latest", f"{run.partition('/')[2]}\n".encode())
    return record


def _run_id(entry: Entry) -> str:
    """Return the id of the run that a line is about. A repair's is an empty text."""
    return ledger.run_of(entry).partition("/")[2]


def _with_runs_from_folders(out: Path, kept: list[Line]) -> tuple[list[Line], list[Line]]:
    """Return the lines that are sound, and a line for each run that has a folder and none.

    A line can still be read after its run's id is corrupted, or another line is spliced into it.
    It then has the manifest's hash of a run that seems to have no line, and is dropped.
    """
    rebuilt = _lines_from_folders(out, kept)
    hashes = {line.entry["manifest_sha256"] for line in rebuilt}
    sound = [
        line
        for line in kept
        if "run" not in line.entry or line.entry["manifest_sha256"] not in hashes
    ]
    if len(sound) < len(kept):
        return sound, _lines_from_folders(out, sound)
    return kept, rebuilt


def _lines_from_folders(out: Path, lines: list[Line]) -> list[Line]:
    """Return a line for each run that has a folder and no line. A copy counts once."""
    by_id = {}
    for run in unrecorded_runs(out, [line.entry for line in lines]):
        if (out / run).is_dir():
            entry = _entry_from_folder(out, run)
            by_id[_run_id(entry)] = Line(entry)
    return list(by_id.values())


def _entry_from_folder(out: Path, run: str) -> Entry:
    """Return a run's line, for the place where it was stored. It must be as it was then."""
    folder = out / run
    try:
        stored = open_run(folder)
        problems = list(file_problems(stored))
        if stored.manifest.get("id") != folder.name or "finished" not in stored.manifest:
            problems.append("Its manifest is that of another run.")
    except InputError as error:
        problems = [str(error)]
    if problems:
        raise _cannot_enter(out, f"The run {run}", " ".join(problems[:3]))
    name = stored.manifest["name"]
    place = run if folder.parent.name == name else f"{safe_name(name)}/{folder.name}"
    return ledger.entry_for(place, stored.manifest, sha256(folder / "manifest.json"))


def _cannot_enter(out: Path, subject: str, why: str) -> InputError:
    return InputError(
        f"{subject} has no ledger line, and cannot be given one: {why} Restore it, or move it out "
        f"of {out}, and repair again."
    )


def _with_steps_from_copies(
    out: Path, kept: list[Line]
) -> tuple[list[Line], list[Line], list[str]]:
    """Return the sound lines, those rebuilt from copies, and any damaged copies of withdrawals.

    A step's line that was edited has no copy of its own, and gives way to the copy that has its
    time or its place in the chain.
    """
    copies = {}
    damaged_copies = []
    for name in unrecorded_steps(out, [line.entry for line in kept]):
        step = ledger.parse_step((out / name).read_bytes())
        if step is not None and Path(ledger.place_of(step)).name == Path(name).name:
            copies[ledger.place_of(step)] = step
        elif ".withdrawal-" in name:  # its name is enough, and to move it out would undo it
            damaged_copies.append(name)
        else:
            raise _cannot_enter(out, f"The step in {name}", "The file was changed.")
    marks = {str(step[key]) for step in copies.values() for key in ("finished", "previous")}

    def was_edited(entry: Entry) -> bool:
        if ledger.kind_of_step(entry) is None or (out / ledger.place_of(entry)).exists():
            return False
        return entry["finished"] in marks or str(entry["previous"]) in marks

    sound = [line for line in kept if not was_edited(line.entry)]
    return sound, list(map(salvage.line_of, copies.values())), damaged_copies


def _lost_lines(out: Path, lines: list[Line], damaged_copies: list[str]) -> list[Line]:
    """Return the runs and withdrawals that are known only from a scrap, a step or a `latest`."""
    entries = [line.entry for line in lines]
    scraps = salvage.scraps(out)
    withdrawn = {_run_id(entry) for entry in entries if "withdrawal" in entry}
    told_of = [
        salvage.assumed_withdrawal(name.rpartition(".withdrawal-")[0]) for name in damaged_copies
    ]
    told_of += [step for scrap in scraps for step in salvage.withdrawals_in(scrap)]
    withdrawals = {_run_id(step): step for step in told_of if _run_id(step) not in withdrawn}

    runs = {run: salvage.assumed_entry(run) for run in unrecorded_runs(out, entries)}
    for step in filter(ledger.kind_of_step, [*withdrawals.values(), *entries]):
        with suppress(ValueError):  # the date in its run's id was corrupted
            runs[ledger.run_of(step)] = salvage.assumed_entry(ledger.run_of(step))
    runs |= {entry["run"]: entry for scrap in scraps for entry in salvage.runs_in(scrap)}
    known_ids = {_run_id(entry) for entry in entries if "run" in entry}
    lost_runs = [entry for entry in runs.values() if _run_id(entry) not in known_ids]
    return [Line(entry) for entry in [*lost_runs, *withdrawals.values()]]


def _compared_with(out: Path, lines: list[Line], rebuilt: list[Line]) -> dict[str, str]:
    """Return the run that each run was compared with, under the names that have a rebuilt line."""
    names = {line.entry["name"] for line in rebuilt if "run" in line.entry}
    earlier_runs = {}
    for entry, _ in lines:
        if "run" in entry and entry["name"] in names:
            with suppress(InputError, KeyError, TypeError):
                earlier = open_run(out / entry["run"]).manifest["figures"]["previous_run"]
                earlier_runs[entry["run"]] = f"{entry['run'].partition('/')[0]}/{earlier}"
    return earlier_runs


def _require_same_manifests(out: Path, entries: list[Entry], from_folders: list[Line]) -> None:
    """Raise InputError if the old ledger has another hash for a manifest that is being entered."""
    hashes = {_run_id(line.entry): line.entry["manifest_sha256"] for line in from_folders}
    for step in filter(ledger.kind_of_step, entries):
        recorded = step["manifest_sha256"]
        if recorded and hashes.get(_run_id(step), recorded) != recorded:
            why = "Its manifest is not the one that a later step names."
            raise _cannot_enter(out, f"The run {ledger.run_of(step)}", why)

    manifest_hashes = [entry["manifest_sha256"] for entry in entries if "run" in entry]
    starts = {digest[:SURE_DIGITS] for digest in manifest_hashes}
    # Where a piece was cut out of the file, a hash goes on with the end of a later one.
    line_hashes = map(salvage.hash_of, _chained(entries))
    ends = {digest[-SURE_DIGITS:] for digest in [*manifest_hashes, *line_hashes]}
    scraps = salvage.scraps(out)
    recorded = [digest for scrap in scraps for digest in salvage.manifest_hashes_in(scrap)]
    if all(digest[:SURE_DIGITS] in starts or digest[-SURE_DIGITS:] in ends for digest in recorded):
        return
    confirmed = {digest[:SURE_DIGITS] for digest in recorded}
    suspects = [
        entry
        for entry, _ in from_folders
        if entry["manifest_sha256"][:SURE_DIGITS] not in confirmed
    ]
    text = "".join(scraps)
    named = [entry for entry in suspects if _run_id(entry) in text or entry["finished"] in text]
    if suspects:
        runs = list_of(entry["run"] for entry in named or suspects).replace(" and ", " or ")
        why = "What is left of its line holds another hash, so its manifest was changed."
        raise _cannot_enter(out, f"The run {runs}", why)


def _chained(entries: list[Entry]) -> Iterator[Entry]:
    """Yield the entries, each with the hash of the one before."""
    previous = None
    for entry in entries:
        linked = {**entry, "previous": previous}
        yield linked
        previous = salvage.hash_of(linked)


def _remark_on_chain(sound: list[Line], entries: list[Entry]) -> Iterator[str]:
    """Yield a sentence if the mended chain is not the one that a sound line was written into."""
    links = {str(entry["previous"]) for entry in _chained(entries)}
    if any(str(entry["previous"]) not in links for entry, _ in sound):
        yield (
            "The old chain could not be restored, so a line may be lost for good. Check each run's "
            "state with wassily runs."
        )


def _latest_runs(out: Path) -> dict[str, str]:
    """Return the run that each name's `latest` names, by the name's folder."""
    runs = {}
    for path in out.glob("[!.]*/latest"):
        with suppress(OSError):
            run_id = path.read_text("utf-8", "replace").strip()
            if ledger.RUN_ID.fullmatch(run_id):
                runs[path.parent.name] = f"{path.parent.name}/{run_id}"
    return runs


def _last_runs_that_passed(out: Path, entries: list[Entry]) -> dict[str, str]:
    """Return the run that each name's `latest` should name, by the name's folder."""
    runs = {
        entry["run"].partition("/")[0]: entry["run"]
        for entry in entries
        if entry.get("status") == "passed"
    }
    return {name: run for name, run in runs.items() if (out / name).is_dir()}


def _remarks_on_latest(
    before: dict[str, str], after: dict[str, str], entries: list[Entry]
) -> Iterator[str]:
    """Yield a sentence on each `latest` that changes, or that the clock would have otherwise."""
    passed = [entry for entry in entries if entry.get("status") == "passed"]
    by_time = sorted(passed, key=lambda entry: entry["finished"])
    last_by_clock = {entry["run"].partition("/")[0]: entry["run"] for entry in by_time}
    for name, run in after.items():
        if name not in before:
            yield f"{name}/latest was missing, and now names {run}. Check that this is the newest."
        elif before[name] != run:
            yield f"{name}/latest named {before[name]}, and now names {run}, which follows it."
        if last_by_clock[name] != run:
            yield (
                f"{run} is the latest of its name, although {last_by_clock[name]} has a later "
                "time. The clock may have been set back between them."
            )
