"""Check a public package: its sums, its signature, and the run that it was made from."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wassily.audit.verify import changed_files, verify
from wassily.errors import InputError
from wassily.export.package import PACKAGE_FORMAT, RECORD, SUMS, exporter_hash, hashes_of_export
from wassily.export.signatures import check, signature_of
from wassily.export.workbook import WORKBOOK
from wassily.phrases import count_of
from wassily.store import ledger
from wassily.store.files import sha256
from wassily.store.stored import StoredRun, open_run

_LINE = re.compile(r"([0-9a-f]{64})  (\S+)\n")


@dataclass
class PackageCheck:
    """What was checked, what was wrong, and what could not be confirmed."""

    name: str
    package: Path
    problems: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    key: str | None = None
    signer: str | None = None
    head: str | None = None
    """The ledger's head that was signed."""
    run_dir: Path | None = None


def package_at(text: str) -> Path | None:
    """Return the package that a path names, if it names one and not a run."""
    path = Path(text)
    try:
        folder = path.parent if path.name.startswith(SUMS) and path.is_file() else path
        marks = sum((folder / name).is_file() for name in (SUMS, RECORD, WORKBOOK, "report.html"))
        # Two, so that a package may have lost one, and a user's own folder may have one.
        return folder.resolve() if marks > 1 and not (folder / "manifest.json").exists() else None
    except (OSError, ValueError):  # looking for it as a run will say what is wrong
        return None


def check_package(
    folder: Path, signers: Path | None, out: Path | None, needs_run: bool, head: str | None
) -> PackageCheck:
    """Check a package, and its run too if `out` has that. `head` was recorded elsewhere."""
    found = PackageCheck(folder.name, folder)
    try:
        record = _check_sums(found)
        if (folder / SUMS).is_file():
            _check_signature(found, record, signers)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}. Check its permissions."
        ) from error
    if record and not found.problems:
        _check_run(found, record, out, needs_run, head)
    return found


def _check_sums(found: PackageCheck) -> Mapping[str, Any]:
    """Return the package's record, if it can be trusted as far as the sums go."""
    folder = found.package
    if not (folder / SUMS).is_file():
        found.problems.append(f"{SUMS} is missing.")
        return {}
    text = (folder / SUMS).read_bytes().decode(errors="replace")
    sums = {name: digest for digest, name in _LINE.findall(text)}
    if (
        "".join(f"{digest}  {name}\n" for name, digest in sums.items()) != text
        or RECORD not in sums
    ):
        found.problems.append(f"{SUMS} was changed: it is no longer the list that was written.")
    found.problems += changed_files(folder, sums, (SUMS, signature_of(Path(SUMS)).name))
    found.checked.append(f"the hashes of {len(sums)} files")
    if found.problems:
        return {}
    try:
        record = dict(json.loads((folder / RECORD).read_bytes()))
        if record["format_version"] > PACKAGE_FORMAT:
            raise InputError(f"{folder} is of a newer format than this one reads. Upgrade wassily.")
        return {key: record[key] for key in ("run", "manifest_sha256", "ledger_head")} | {
            "software": record.get("software_sha256")
        }
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        found.problems.append(f"{RECORD} was changed: it is no longer a record of a release.")
        return {}


def _check_signature(found: PackageCheck, record: Mapping[str, Any], signers: Path | None) -> None:
    signature = signature_of(found.package / SUMS)
    if not signature.is_file():
        if signers is not None or record.get("ledger_head"):
            found.problems.append(f"{signature.name} is missing: the package is not signed.")
        else:
            found.unconfirmed.append("The package is not signed, so anyone could have made it.")
        return
    signed = check(found.package / SUMS, signers)
    found.key, found.signer, found.head = signed.key, signed.signer, record.get("ledger_head")
    if signed.key is None:
        found.problems.append(f"The signature does not hold: it or {SUMS} was changed.")
    elif signed.signer is not None:
        found.checked.append(f"the signature of {signed.signer}, by the key {signed.key}")
    elif signers is not None:
        found.problems.append(
            f"It is signed by the key {signed.key}, which {signers} does not allow."
        )
    else:
        found.checked.append(f"the signature, by the key {signed.key}")
        found.unconfirmed.append(
            "Anyone can make a key. To check whose this is, give the publisher's with --signers."
        )


def _check_run(
    found: PackageCheck,
    record: Mapping[str, Any],
    out: Path | None,
    needs_run: bool,
    head: str | None,
) -> None:
    entries = [] if out is None else ledger.entries(out)
    runs = [entry["run"] for entry in entries if entry["run"].endswith(f"/{record['run']}")]
    if out is None or not runs or not (needs_run or (out / runs[0]).is_dir()):
        if needs_run:
            found.problems.append(f"The ledger in {out} has no run {record['run']}.")
        else:
            found.unconfirmed.append("The run was not checked. If you hold it, name it with --out.")
        return
    found.run_dir = folder = (out / runs[0]).resolve()
    problems = []
    for own in dict.fromkeys(filter(None, (record["ledger_head"], head))) or [None]:
        problems += verify(folder, own and str(own)).problems
    manifest = folder / "manifest.json"
    if manifest.is_file() and sha256(manifest) != record["manifest_sha256"]:
        problems.append("manifest.json is not the one that the package was made from.")
    found.problems += [f"In the run: {problem}" for problem in dict.fromkeys(problems)]
    through = ", through the head that was signed" * bool(record["ledger_head"])
    found.checked.append(f"the run {runs[0]}, its manifest and the ledger's chain{through}")
    if found.signer is None and not found.problems:
        _compare(found, open_run(folder), record["software"] == exporter_hash())


def _compare(found: PackageCheck, run: StoredRun, is_same_software: bool) -> None:
    """With no known signer, only the run itself can vouch for the figures."""
    if run.manifest["status"] != "passed":
        found.problems.append("The run was blocked, so no package was made from it.")
        return
    others = (SUMS, signature_of(Path(SUMS)).name, RECORD)
    if not (changes := changed_files(found.package, hashes_of_export(run), others)):
        found.checked.append("the tables and the report, against a new export of the run")
    elif is_same_software:
        found.problems += [f"Against a new export of the run, {change}" for change in changes]
    else:
        found.unconfirmed.append(
            "The figures could not be held to the run's. The package says that other software made "
            f"it, and {count_of(len(changes), 'file')} of a new export would differ."
        )
