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
from wassily.phrases import list_of, time_now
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
    """Mend the ledger and each `latest`, and return the record of that."""
    kept = [line for line in salvage.readable_lines(out) if line.entry.get("run") not in returned]
    kept, from_folders = _with_runs_from_folders(out, kept)
    kept, steps, damaged_copies = _with_steps_from_copies(out, kept)
    rebuilt = [*from_folders, *steps]
    rebuilt += _lost_withdrawals(out, [*kept, *rebuilt], damaged_copies)
    rebuilt += _lost_runs(out, [*kept, *rebuilt])

    latest_before = _latest_runs(out)
    compared_with = _compared_with(out, [*kept, *rebuilt], rebuilt)
    entries = in_true_order([*kept, *rebuilt], set(latest_before.values()), compared_with)
    _require_hashes_of_steps(out, entries, from_folders)
    _require_hashes_of_scraps(out, entries, from_folders)

    latest = _last_runs_that_passed(out, entries)
    remarks = [
        *_remark_on_chain([*kept, *steps], entries),
        *_remarks_on_latest(latest_before, latest, entries),
    ]
    record = _keep_damaged_ledger(out) | {
        "reason": reason,
        "problems": [*problems, *remarks],
        "entered": [ledger.place_of(line.entry) for line in rebuilt],
    }
    lines = [json_bytes(entry, None) for entry in _chained([*entries, record])]
    replace_file(out / ledger.LEDGER, b"".join(lines))
    _mend_copies_of_withdrawals(out, entries, damaged_copies)
    for name, run in latest.items():
        replace_file(out / name / "latest", f"{ledger.id_of(run)}\n".encode())
    return record


def _keep_damaged_ledger(out: Path) -> Entry:
    """Copy the ledger as it is, and return the start of the repair's record."""
    path = out / ledger.LEDGER
    damaged = path.read_bytes() if path.exists() else b""
    digest = hashlib.sha256(damaged).hexdigest()
    name = f"ledger-damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{digest[:8]}.jsonl"
    replace_file(out / name, damaged, like=path)
    return {"repair": name, "damaged_sha256": digest, "finished": time_now(), "user": user()}


def _mend_copies_of_withdrawals(out: Path, entries: list[Entry], damaged: list[str]) -> None:
    """Give each withdrawal a sound copy, and set the damaged ones aside."""
    for entry in _chained(entries):
        if "withdrawal" in entry:
            copy = out / ledger.place_of(entry)
            if copy.parent.is_dir() and not copy.exists():
                replace_file(copy, json_bytes(entry, None), like=out / ledger.LEDGER)
    for name in damaged:
        move(out / name, out / f"{name}.damaged")


def _run_id(entry: Entry) -> str:
    """Return the id of the run that a line is about. A repair's is an empty text."""
    return ledger.id_of(ledger.run_of(entry))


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
    withdrawn_by_copies = {_run_id(step) for step in copies.values() if "withdrawal" in step}

    def was_edited(entry: Entry) -> bool:
        if ledger.kind_of_step(entry) is None or (out / ledger.place_of(entry)).exists():
            return False
        if "withdrawal" in entry and _run_id(entry) not in withdrawn_by_copies:
            return False
        return entry["finished"] in marks or str(entry["previous"]) in marks

    sound = [line for line in kept if not was_edited(line.entry)]
    return sound, list(map(salvage.line_of, copies.values())), damaged_copies


def _lost_withdrawals(out: Path, lines: list[Line], damaged_copies: list[str]) -> list[Line]:
    """Return the withdrawals that are known only from a copy's name, or from a scrap."""
    runs = [name.rpartition(".withdrawal-")[0] for name in damaged_copies]
    steps = list(map(salvage.assumed_withdrawal, runs))
    steps += [step for scrap in salvage.scraps(out) for step in salvage.withdrawals_in(scrap)]
    by_id = {_run_id(step): step for step in steps}  # a scrap says more, and comes last
    known_ids = {_run_id(entry) for entry, _ in lines if "withdrawal" in entry}
    return [Line(step) for run_id, step in by_id.items() if run_id not in known_ids]


def _lost_runs(out: Path, lines: list[Line]) -> list[Line]:
    """Return the runs that are known only from a `latest`, from a step, or from a scrap."""
    entries = [line.entry for line in lines]
    named = [
        *unrecorded_runs(out, entries),
        *map(ledger.run_of, filter(ledger.kind_of_step, entries)),
    ]
    by_run = {}
    for run in named:
        with suppress(ValueError):  # the date in its id was corrupted
            by_run[run] = salvage.assumed_entry(run)
    for scrap in salvage.scraps(out):  # it says more than a name does
        by_run |= {entry["run"]: entry for entry in salvage.runs_in(scrap)}
    known_ids = {_run_id(entry) for entry in entries if "run" in entry}
    return [Line(entry) for entry in by_run.values() if _run_id(entry) not in known_ids]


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


def _require_hashes_of_steps(out: Path, entries: list[Entry], from_folders: list[Line]) -> None:
    """Raise InputError if a step has another hash for a manifest that is being entered."""
    hashes = {_run_id(entry): entry["manifest_sha256"] for entry, _ in from_folders}
    for step in filter(ledger.kind_of_step, entries):
        if _run_id(step) in hashes and step["manifest_sha256"] not in ("", hashes[_run_id(step)]):
            why = "Its manifest is not the one that a later step names."
            raise _cannot_enter(out, f"The run {ledger.run_of(step)}", why)


def _require_hashes_of_scraps(out: Path, entries: list[Entry], from_folders: list[Line]) -> None:
    """Raise InputError if a scrap has a hash that no manifest has, and a run is being entered."""
    scraps = salvage.scraps(out)
    in_scraps = [digest for scrap in scraps for digest in salvage.manifest_hashes_in(scrap)]
    confirmed = {digest[:SURE_DIGITS] for digest in in_scraps}
    suspects = [
        entry
        for entry, _ in from_folders
        if entry["manifest_sha256"][:SURE_DIGITS] not in confirmed
    ]
    if not suspects or _are_all_known(in_scraps, entries):
        return
    text = "".join(scraps)
    named = [entry for entry in suspects if _run_id(entry) in text or entry["finished"] in text]
    runs = list_of(entry["run"] for entry in named or suspects).replace(" and ", " or ")
    why = "What is left of its line holds another hash, so its manifest was changed."
    raise _cannot_enter(out, f"The run {runs}", why)


def _are_all_known(digests: list[str], entries: list[Entry]) -> bool:
    """Say whether each hash starts as a manifest's does, or ends as any in the ledger does.

    Where a piece was cut out of the file, a hash goes on with the end of a later one.
    """
    of_manifests = [entry["manifest_sha256"] for entry in entries if "run" in entry]
    of_lines = map(salvage.hash_of, _chained(entries))
    starts = {digest[:SURE_DIGITS] for digest in of_manifests}
    ends = {digest[-SURE_DIGITS:] for digest in [*of_manifests, *of_lines]}
    return all(
        digest[:SURE_DIGITS] in starts or digest[-SURE_DIGITS:] in ends for digest in digests
    )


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
        if ledger.is_passed_run(entry)
    }
    return {name: run for name, run in runs.items() if (out / name).is_dir()}


def _remarks_on_latest(
    before: dict[str, str], after: dict[str, str], entries: list[Entry]
) -> Iterator[str]:
    """Yield a sentence on each `latest` that changes, or that the clock would have otherwise."""
    passed = [entry for entry in entries if ledger.is_passed_run(entry)]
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
