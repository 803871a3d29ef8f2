"""Check a stored run: its hashes, its place in the ledger, and its mathematics."""

import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wassily.analysis.arrays import magnitudes
from wassily.analysis.certificate import proved_ratios
from wassily.errors import InputError
from wassily.gates.solution import RESIDUAL_TOLERANCE, inverse_residual, left_residual
from wassily.store import ledger
from wassily.store.damage import find_damage, unrecorded_runs, with_manifest_fields
from wassily.store.files import sha256
from wassily.store.stored import NewerFormatError, StoredRun, open_run

_READ = (".parquet", ".json")
"""An added file of another kind, such as a desktop leaves in a folder, is never looked at."""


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


def verify(folder: Path, head: str | None = None, with_ledger: bool = True) -> Verification:
    """Return every problem. `head` is the hash of a ledger line that was recorded elsewhere."""
    problems, checked, name, last = [], [], folder.parent.name, None
    try:
        run = open_run(folder)
    except NewerFormatError as error:
        if _recorded_hash(folder) in (None, sha256(folder / "manifest.json")):
            raise
        problems.append(str(error))
    except InputError as error:
        problems.append(str(error))
    else:
        name = run.manifest["name"]
        problems += file_problems(run)
        checked.append(f"the hashes of {len(run.manifest['files'])} files")
        if "results/certificate.parquet" in run.manifest["files"]:
            problems += _numerical_problems(run)
            checked.append("the certificate and the results, against the stored coefficients")
    repairs = []
    if with_ledger:
        out = folder.parent.parent
        with ledger.reading(out):
            lines, repairs = ledger.lines(out), ledger.describe_repairs(out)
            problems += [*_ledger_problems(out, lines), *_entry_problems(folder, lines, head)]
        checked.append(
            f"the ledger's chain of {len(lines)} lines" + ", through the head given" * bool(head)
        )
        last = ledger.line_hash(lines[-1]) if lines else None
    return Verification(name, folder, list(dict.fromkeys(problems)), checked, last, repairs)


def files_in(folder: Path) -> list[str]:
    """Return the relative path of everything in a folder but its subfolders, in order."""
    paths = (path for path in folder.rglob("*") if not path.is_dir() or path.is_symlink())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def changed_files(folder: Path, hashes: Mapping[str, str], ignored: Collection[str]) -> list[str]:
    """Name each file that is changed, missing or added."""
    present = set(files_in(folder))

    def fault(name: str) -> str | None:
        if name not in hashes:
            return "was added"
        if name not in present or not (folder / name).is_file():
            return "is missing"
        return "was changed" if sha256(folder / name) != hashes[name] else None

    names = sorted((present | hashes.keys()) - set(ignored))
    return [f"{name} {found}." for name in names if (found := fault(name))]


def file_problems(run: StoredRun) -> list[str]:
    """Name each of a run's files that is not as its manifest has it."""
    return changed_files(run.folder, run.manifest["files"], ["manifest.json"])


def require_intact(run: StoredRun) -> None:
    """Raise InputError unless all that a reader is shown of a run is as it was stored."""
    hashes = run.manifest["files"]
    unread = [n for n in hashes if n.startswith(("report.html", "inputs/", "gates/"))]
    added = [n for n in files_in(run.folder) if n not in hashes and not n.endswith(_READ)]
    problems = changed_files(run.folder, hashes, ["manifest.json", *unread, *added])
    if _recorded_hash(run.folder) not in (None, "", sha256(run.folder / "manifest.json")):
        problems.append("manifest.json is not the one in the ledger.")
    if problems:
        raise InputError(
            f"The run {run.folder} is not as it was stored: {' '.join(problems[:5])} Restore it "
            "first."
        )


def _numerical_problems(run: StoredRun) -> list[str]:
    try:
        matrix = run.matrix("coefficients")
        with np.errstate(all="ignore"):
            holds = {
                "certificate": proved_ratios(
                    magnitudes(matrix), run.result("certificate")["weight"].to_numpy()
                ).max()
                < 1,
                "multipliers": left_residual(
                    matrix,
                    run.result("multipliers")["output_multiplier"].to_numpy(),
                    np.ones(matrix.shape[0]),
                )
                <= RESIDUAL_TOLERANCE,
            }
            if "results/leontief_inverse.parquet" in run.manifest["files"]:
                holds["leontief_inverse"] = (
                    inverse_residual(matrix, run.matrix("leontief_inverse")) <= RESIDUAL_TOLERANCE
                )
    except Exception as error:  # a damaged Parquet file can raise almost anything
        return [f"The results cannot be rechecked: {str(error)[:200]}"]
    return [
        f"results/{name}.parquet does not hold for the stored coefficients."
        for name, is_right in holds.items()
        if not is_right
    ]


def _recorded_hash(folder: Path) -> str | None:
    entries = ledger.entries(folder.parent.parent)
    return next(
        (e["manifest_sha256"] for e in entries if e["run"].endswith(f"/{folder.name}")), None
    )


def _ledger_problems(out: Path, lines: list[bytes]) -> Iterator[str]:
    """Return the ledger's damage, and what does not stop a run but an auditor should know."""
    yield from find_damage(out) if lines else ()
    last = ledger.parse_entry(lines[-1]) if lines else None  # no later line vouches for it
    if last is not None and os.access(out / last["run"], os.R_OK):
        yield from _disagreements(out / last["run"], last, len(lines))
    entered = ledger.entries(out) + ledger.pending_entries(out)
    known = {*(entry["run"] for entry in entered), *unrecorded_runs(out, entered)}
    for manifest in sorted(out.glob("*/*/manifest.json")) if lines else ():
        run = manifest.parent.relative_to(out).as_posix()
        if run not in known and not run.startswith("."):
            yield (
                f"The run {run} has no ledger line: it was copied, renamed or put there by hand. "
                f"Put it back, or move it out of {out}."
            )


def _disagreements(folder: Path, entry: dict[str, Any], number: int) -> Iterator[str]:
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
    out, run = folder.parent.parent, f"{folder.parent.name}/{folder.name}"
    entries = [*map(ledger.parse_entry, lines), *ledger.pending_entries(out)]
    own = next(
        (
            (number, entry)
            for number, entry in enumerate(entries, 1)
            if entry and entry["run"] == run
        ),
        None,
    )
    if own is None:
        if not lines:
            yield (
                f"{out / ledger.LEDGER} is missing or empty. If the run was moved, check its own "
                "files alone with --no-ledger."
            )
    else:
        yield from _disagreements(folder, own[1], own[0])
    if head is not None:
        hashes = list(map(ledger.line_hash, lines))
        if head.strip().lower() not in hashes:
            yield (
                "No ledger line has the head given: the ledger was rewritten or cut short since "
                "it was recorded."
            )
        elif own is not None and hashes.index(head.strip().lower()) + 1 < own[0]:
            yield "The head given was recorded before this run, so it cannot vouch for it."
    passed = [
        e["run"]
        for e in entries
        if e and e["status"] == "passed" and e["run"].startswith(f"{folder.parent.name}/")
    ]
    latest = folder.parent / "latest"
    if (
        passed
        and not ledger.pending_entries(out)
        and (
            not latest.is_file()
            or latest.read_bytes() != f"{passed[-1].partition('/')[2]}\n".encode()
        )
    ):
        yield f"{folder.parent.name}/latest is missing or was changed: it should name {passed[-1]}."
