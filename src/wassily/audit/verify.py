"""Check a stored run: its hashes, its place in the ledger, and its mathematics."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wassily.analysis.arrays import magnitudes
from wassily.analysis.certificate import proved_ratios
from wassily.errors import InputError
from wassily.gates.solution import RESIDUAL_TOLERANCE, inverse_residual, left_residual
from wassily.store import ledger
from wassily.store.damage import find_damage, unrecorded_runs, with_manifest_fields
from wassily.store.editions import standings, withdrawal_beside
from wassily.store.files import sha256
from wassily.store.series import members_of
from wassily.store.stored import NewerFormatError, StoredRun, open_run

_SUFFIXES_READ = (".parquet", ".json")
"""An added file of another kind, such as a desktop leaves in a folder, is never looked at."""
_PREFIXES_NOT_READ = ("report.html", "inputs/", "gates/")
"""The files of a run from which nothing is shown to a reader."""
_MAX_PROBLEMS_SHOWN = 5


@dataclass(frozen=True)
class Verification:
    """What was checked, and what was wrong."""

    name: str
    run_dir: Path
    problems: list[str]
    checked: list[str]
    head: str | None
    """The hash of the ledger's last line."""
    repairs: list[str]
    state: str | None = None
    """Where the run stands, if the ledger has it: published, withdrawn and so on."""
    standing: str | None = None
    """The same with its particulars."""


def verify(folder: Path, head: str | None = None, with_ledger: bool = True) -> Verification:
    """Return every problem. `head` is the hash of a ledger line that was recorded elsewhere."""
    name, problems, checked = _check_folder(folder)
    if not with_ledger:
        verification = Verification(name, folder, problems, checked, head=None, repairs=[])
        withdrawal = withdrawal_beside(folder)  # to do without the ledger is no way round that
        if withdrawal is None:
            return verification
        return replace(verification, state="withdrawn", standing=withdrawal)
    out = folder.parent.parent
    with ledger.reading(out):
        lines = ledger.lines(out)
        repairs = ledger.describe_repairs(out)
        problems += _ledger_problems(out, lines)
        problems += _entry_problems(folder, lines, head)
        standing = standings(out).get(folder.name)
    chain = f"the ledger's chain of {len(lines)} lines"
    checked.append(chain if head is None else f"{chain}, through the head given")
    return Verification(
        name,
        folder,
        list(dict.fromkeys(problems)),
        checked,
        head=ledger.line_hash(lines[-1]) if lines else None,
        repairs=repairs,
        state=None if standing is None else standing.state,
        standing=None if standing is None else standing.description,
    )


def _check_folder(folder: Path) -> tuple[str, list[str], list[str]]:
    """Check a run apart from its ledger. Return its name, its problems and what was checked."""
    try:
        run = open_run(folder)
    except NewerFormatError as error:
        # The format is truly newer, unless the ledger shows that the manifest was edited.
        if _recorded_hash(folder) in (None, sha256(folder / "manifest.json")):
            raise
        return folder.parent.name, [str(error)], []
    except InputError as error:
        return folder.parent.name, [str(error)], []
    problems = file_problems(run)
    checked = [f"the hashes of {len(run.manifest['files'])} files"]
    if "results/certificate.parquet" in run.manifest["files"]:
        problems += _numerical_problems(run)
        checked.append("the certificate and the results, against the stored coefficients")
    if run.is_series:
        problems += member_problems(run)
        checked.append("the runs of its periods, each by its hash, its files and its results")
    return run.manifest["name"], problems, checked


def member_problems(series: StoredRun) -> Iterator[str]:
    """Yield what is wrong with the runs that a series names. They lie in its output folder."""
    try:
        members = members_of(series)
    except TypeError:
        yield "manifest.json was changed: it no longer lists the runs of the periods."
        return
    for member in members:
        folder = series.folder.parent.parent / member.run
        lead = f"The run for {member.period}, {member.run},"
        if not (folder / "manifest.json").is_file():
            yield f"{lead} is missing. Restore it, beside the series."
        elif sha256(folder / "manifest.json") != member.manifest_sha256:
            yield f"{lead} is not the one that the series names: its manifest.json was changed."
        else:
            yield from (f"In {member.run}: {problem}" for problem in _check_folder(folder)[1])


def files_in(folder: Path) -> list[str]:
    """Return the relative path of everything in a folder but its subfolders, in order."""
    paths = (path for path in folder.rglob("*") if not path.is_dir() or path.is_symlink())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def changed_files(folder: Path, hashes: Mapping[str, str], ignored: Collection[str]) -> list[str]:
    """Name each file that is changed, missing or added."""
    present = set(files_in(folder))
    problems = []
    for name in sorted((present | hashes.keys()) - set(ignored)):
        if name not in hashes:
            problems.append(f"{name} was added.")
        elif name not in present or not (folder / name).is_file():
            problems.append(f"{name} is missing.")
        elif sha256(folder / name) != hashes[name]:
            problems.append(f"{name} was changed.")
    return problems


def file_problems(run: StoredRun) -> list[str]:
    """Name each of a run's files that is not as its manifest has it."""
    return changed_files(run.folder, run.manifest["files"], ["manifest.json"])


def require_intact(run: StoredRun) -> None:
    """Raise InputError unless all that a reader is shown of a run is as it was stored."""
    hashes = run.manifest["files"]
    unread = [name for name in hashes if name.startswith(_PREFIXES_NOT_READ)]
    added_and_unread = [
        name
        for name in files_in(run.folder)
        if name not in hashes and not name.endswith(_SUFFIXES_READ)
    ]
    problems = changed_files(run.folder, hashes, ["manifest.json", *unread, *added_and_unread])
    if _recorded_hash(run.folder) not in (None, "", sha256(run.folder / "manifest.json")):
        problems.append("manifest.json is not the one in the ledger.")
    if problems:
        shown = " ".join(problems[:_MAX_PROBLEMS_SHOWN])
        raise InputError(f"The run {run.folder} is not as it was stored: {shown} Restore it first.")


def _numerical_problems(run: StoredRun) -> list[str]:
    """Name each stored result that does not hold for the stored coefficients."""
    try:
        holds = _recheck_results(run)
    except Exception as error:  # a damaged Parquet file can raise almost anything
        return [f"The results cannot be rechecked: {str(error)[:200]}"]
    return [
        f"results/{name}.parquet does not hold for the stored coefficients."
        for name, is_right in holds.items()
        if not is_right
    ]


def _recheck_results(run: StoredRun) -> dict[str, bool]:
    """Say of the certificate, the multipliers and any inverse whether each holds."""
    matrix = run.matrix("coefficients")
    holds = {}
    with np.errstate(all="ignore"):
        weights = run.result("certificate")["weight"].to_numpy()
        holds["certificate"] = proved_ratios(magnitudes(matrix), weights).max() < 1

        if not run.is_physical:
            multipliers = run.result("multipliers")["output_multiplier"].to_numpy()
            residual = left_residual(matrix, multipliers, np.ones(matrix.shape[0]))
            holds["multipliers"] = residual <= RESIDUAL_TOLERANCE

        if "results/leontief_inverse.parquet" in run.manifest["files"]:
            residual = inverse_residual(matrix, run.matrix("leontief_inverse"))
            holds["leontief_inverse"] = residual <= RESIDUAL_TOLERANCE
    return holds


def _recorded_hash(folder: Path) -> str | None:
    """Return the hash that the ledger has for a run's manifest, or None if it has no line."""
    for entry in ledger.entries(folder.parent.parent):
        if entry["run"].endswith(f"/{folder.name}"):
            return str(entry["manifest_sha256"])
    return None


def _ledger_problems(out: Path, lines: list[bytes]) -> Iterator[str]:
    """Yield the ledger's damage, and what does not stop a run but an auditor should know."""
    if not lines:
        return
    yield from find_damage(out)
    # No later line holds the hash of the last, so it is compared with its run.
    last = ledger.parse_entry(lines[-1])
    if last is not None and os.access(out / last["run"], os.R_OK):
        yield from _disagreements(out / last["run"], last, len(lines))
    entries = ledger.entries_with_pending(out)
    recorded = {entry["run"] for entry in entries}
    reported_as_damage = set(unrecorded_runs(out, entries))
    for manifest in sorted(out.glob("*/*/manifest.json")):
        run = manifest.parent.relative_to(out).as_posix()
        if run not in recorded and run not in reported_as_damage and not run.startswith("."):
            yield (
                f"The run {run} has no ledger line: it was copied, renamed or put there by hand. "
                f"Put it back, or move it out of {out}."
            )


def _disagreements(folder: Path, entry: dict[str, Any], number: int) -> Iterator[str]:
    """Yield the way, if any, in which a ledger line disagrees with its run's manifest."""
    path = folder / "manifest.json"
    if not path.is_file():
        yield f"manifest.json of {entry['run']} is missing."
    elif not entry["manifest_sha256"]:
        yield (
            f"Ledger line {number} cannot vouch for {entry['run']}, which was gone when the ledger "
            "was repaired. Run wassily repair again to enter it."
        )
    elif sha256(path) != entry["manifest_sha256"]:
        yield (
            f"manifest.json of {entry['run']} was changed, or ledger line {number} was edited: "
            "their hashes differ."
        )
    elif with_manifest_fields(folder.parents[1], entry) != entry:
        yield f"Ledger line {number} was edited: it disagrees with the run's manifest."


def _entry_problems(folder: Path, lines: list[bytes], head: str | None) -> Iterator[str]:
    """Yield what is wrong with one run's line, with the head given, and with its `latest`."""
    out = folder.parent.parent
    run = f"{folder.parent.name}/{folder.name}"
    by_line = [*map(ledger.parse_entry, lines), *ledger.pending_entries(out)]
    entries = {number: entry for number, entry in enumerate(by_line, 1) if entry is not None}
    run_line = next((number for number, entry in entries.items() if entry["run"] == run), None)
    if run_line is not None:
        yield from _disagreements(folder, entries[run_line], run_line)
    elif not lines:
        yield (
            f"{out / ledger.LEDGER} is missing or empty. If the run was moved, check its own "
            "files alone with --no-ledger."
        )
    if head is not None:
        yield from head_problems(head, lines, folder.name)
    yield from _latest_problems(folder.parent, entries.values())


def head_problems(head: str, lines: list[bytes], run_id: str, how: str = "given") -> Iterator[str]:
    """Yield a problem unless the head is the hash of the run's line, or of a later one."""
    hashes = list(map(ledger.line_hash, lines))
    digest = head.strip().lower()
    if not re.fullmatch("[0-9a-f]{64}", digest):
        yield f"The head {how} is no head of a ledger, which has 64 digits from 0 to f."
        return
    if digest not in hashes:
        yield (
            f"No ledger line has the head {how}: the ledger was rewritten or cut short since "
            "it was recorded."
        )
        return
    through_head = filter(None, map(ledger.parse_entry, lines[: hashes.index(digest) + 1]))
    if not any(entry["run"].endswith(f"/{run_id}") for entry in through_head):
        yield f"The head {how} was recorded before this run, so it cannot vouch for it."


def _latest_problems(name_folder: Path, entries: Iterable[dict[str, Any]]) -> Iterator[str]:
    """Yield a problem unless the folder's `latest` names the last of its runs that passed."""
    releases = [
        entry["run"]
        for entry in entries
        if entry["status"] == "passed" and entry["run"].startswith(f"{name_folder.name}/")
    ]
    if not releases or ledger.pending_entries(name_folder.parent):
        return
    latest = name_folder / "latest"
    run_id = releases[-1].partition("/")[2]
    if not latest.is_file() or latest.read_bytes() != f"{run_id}\n".encode():
        yield f"{name_folder.name}/latest is missing or was changed: it should name {releases[-1]}."
