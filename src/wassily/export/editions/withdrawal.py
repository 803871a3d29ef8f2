"""Withdraw a run, and write the notice of that."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from wassily.errors import InputError
from wassily.export.compiling.figures import settings_of
from wassily.export.drafts import draft_for, put_in_place, require_room
from wassily.export.package import PACKAGE_FORMAT, require_folder
from wassily.export.signatures import Signature, signature_by, signature_of
from wassily.export.sums import SUMS, format_sums
from wassily.phrases import list_of, printable
from wassily.pipeline.overviews import refresh_index
from wassily.publication.language import ENGLISH, Language, language_of
from wassily.report.release import release_of
from wassily.store import ledger
from wassily.store.editions import Standing, editions_of, entering_step, new_step, standings
from wassily.store.files import flush, json_bytes
from wassily.store.ledger import Entry
from wassily.store.series import series_naming
from wassily.store.stored import locate_run, open_run

NOTICE = "notice.txt"
NOTICE_RECORD = "withdrawal.json"


@dataclass(frozen=True)
class Withdrawn:
    """What came of withdrawing a run."""

    name: str
    run_dir: Path
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    reason: str | None = None
    notice: Path | None = None
    key: str | None = None
    state: str | None = None


def run_to_withdraw(text: str, out: Path) -> Path:
    """Return the folder of the run that a command names, even if the folder is gone.

    A withdrawal cannot be undone, so a name must leave no doubt which run is meant.
    """
    for standing in standings(out).values():
        if text in (standing.id, standing.run):
            return (out / standing.run).resolve()
    folder = locate_run(text, out)
    of_name = [run for run in standings(out).values() if run.entry["name"] == text]
    candidates = [run for run in of_name if run.state == "published"]
    if not any(run.publications for run in of_name):  # any of them may have been exported
        candidates = [run for run in of_name if run.state in ("draft", "approved")]
    if any(run.id != folder.name for run in candidates):
        listed = list_of((f"{run.id} ({run.description})" for run in candidates[::-1]), 10, "; ")
        raise InputError(
            f'"{text}" stands for its last run, {folder.name}, but another may be meant. Give the '
            f"id of the run to withdraw: {listed}."
        )
    return folder


def withdraw(folder: Path, reason: str, key: Path | None, target: Path | None) -> Withdrawn:
    """Enter a withdrawal in the ledger, unless it is there, and write its notice to `target`.

    The run need not verify, since that may be the reason.
    """
    out = folder.parent.parent
    standing = standings(out).get(folder.name)
    if standing is None:
        raise InputError(
            f"The ledger in {out} has no run {folder.name}. To list its runs, use wassily runs. "
            "If the ledger is damaged, mend it with wassily repair."
        )
    name = standing.entry["name"]
    if standing.state == "blocked":
        problem = "The run was blocked, so there is nothing to withdraw."
        return Withdrawn(name, folder, problems=(problem,))
    if target is not None:
        require_folder(target)

    step = standing.withdrawal or new_step("withdrawal", standing, reason=reason.strip())
    if not step["reason"]:
        raise InputError('A withdrawal needs its reason. Give it with --reason "TEXT".')
    files = _notice_files(folder, standing, step)
    signature = None if key is None else signature_by(key, files[SUMS])
    if target is None:
        _enter(out, standing, step, signature)
    else:
        with draft_for(target) as draft:
            _write_notice(draft, files, signature)
            require_room(draft, target)
            _enter(out, standing, step, signature)
            put_in_place(draft, target)
    refresh_index(out)
    return Withdrawn(
        name,
        folder,
        warnings=tuple(_warnings_on(out, standing, is_unsigned=bool(target) and key is None)),
        reason=step["reason"],
        notice=target,
        key=None if signature is None else signature.key,
        state="withdrawn",
    )


def _enter(out: Path, standing: Standing, step: Entry, signature: Signature | None) -> None:
    with entering_step(out):
        if standing.withdrawal is not None:
            return
        if standings(out)[standing.id] != standing:
            raise InputError("Another step was entered for this run meanwhile. Withdraw it again.")
        key = "" if signature is None else signature.key
        armoured = "" if signature is None else signature.armoured.decode()
        ledger.commit_step(out, {**step, "key": key, "signature": armoured})


def _warnings_on(out: Path, before: Standing, is_unsigned: bool) -> list[str]:
    published = [one.run for one in series_naming(out, before.run) if one.state == "published"]
    warnings = [
        f"It is a period of {run}, which is published. Withdraw that too." for run in published
    ]
    if before.withdrawal is not None:
        warnings.append(f"The ledger was not changed. The run had been {before.description}")
    elif not (before.publications or published):
        warnings.append("The ledger does not list the run as published.")
    elif before.state == "published":
        editions = editions_of(out, before.entry["name"])
        for earlier in editions:
            if earlier.state == "superseded" and earlier.superseded_by == before.run:
                warnings.append(
                    f"{earlier.run} stays superseded. To make it current, publish it again."
                )
    if is_unsigned:
        warnings.append("The notice is not signed. To sign it, give --sign and a new folder.")
    return warnings


def _notice_files(folder: Path, standing: Standing, step: Entry) -> dict[str, bytes]:
    """Return the notice for people, its record for programs, and their sums."""
    language = ENGLISH
    heading = []
    with suppress(InputError, OSError, ValueError, KeyError):  # the run may be gone or damaged
        run = open_run(folder)
        language = language_of(settings_of(run))
        release = release_of(run)
        heading = [release.publisher, language.text_of(release.public_title)]
    period = standing.coverage.period if standing.publications else ""
    record = {
        "format_version": PACKAGE_FORMAT,
        "run": standing.id,
        "manifest_sha256": step["manifest_sha256"],
        "period": period,
        "withdrawn": step["finished"],
        "reason": step["reason"],
        "packages_sha256": [earlier["package_sha256"] for earlier in standing.publications],
    }
    lines = [language.say("Notice of withdrawal"), *filter(None, [*heading, period]), ""]
    lines += _notice_text(language, standing.id, step)
    text = "".join(f"{printable(line)}\n" for line in lines)
    files = {NOTICE: text.encode(errors="backslashreplace"), NOTICE_RECORD: json_bytes(record)}
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return {**files, SUMS: format_sums(hashes).encode()}


def _notice_text(language: Language, run_id: str, step: Entry) -> list[str]:
    day = language.day(datetime.fromisoformat(step["finished"]).date())
    return [
        language.say(
            "The figures of run {run} were withdrawn on {date}. Do not use them.",
            run=run_id,
            date=day,
        ),
        language.say("Reason: {reason}", reason=step["reason"]),
    ]


def _write_notice(draft: Path, files: dict[str, bytes], signature: Signature | None) -> None:
    for name, content in files.items():
        (draft / name).write_bytes(content)
    if signature is not None:
        signature_of(draft / SUMS).write_bytes(signature.armoured)
    for path in draft.iterdir():
        flush(path)
