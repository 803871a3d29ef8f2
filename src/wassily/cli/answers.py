"""What the commands on stored runs share: finding the run, and printing the answer."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from wassily.errors import InputError
from wassily.phrases import printable

if TYPE_CHECKING:
    from wassily.store.editions import Standing


class Answer(NamedTuple):
    """What a command has to say."""

    exit_status: int
    records: Iterable[Mapping[str, object]]
    """The objects that --json prints."""
    lines: Iterable[str]
    """The text for a person."""


def verdict_answer(
    outcome: object, has_failed: bool, lines: Iterable[str], **more: object
) -> Answer:
    """Return the answer of a check that passes or fails. Its record has the outcome's fields."""
    if has_failed:
        return Answer(1, [{**vars(outcome), "status": "blocked", **more}], lines)
    return Answer(0, [{**vars(outcome), "status": "passed", **more}], lines)


def print_answer(as_json: bool, subject: str, work: Callable[[], Answer]) -> int:
    """Do the work, print its answer or its error, and return the exit status."""
    from wassily.cli.terminal import Terminal
    from wassily.store.files import jsonable

    answer_status = 0

    def work_and_print() -> None:
        nonlocal answer_status
        answer = work()
        answer_status = answer.exit_status
        if as_json:
            for record in answer.records:
                print(json.dumps(jsonable(record), default=str))
        for line in answer.lines:
            print(printable(line), file=sys.stderr if as_json else sys.stdout)

    error_status = Terminal(as_json, writes=False).watch(subject, work_and_print)
    return max(error_status, answer_status)


def run_folder(run: str, out: str) -> Path:
    """Return the folder of the run that a command names."""
    from wassily.store.stored import locate_run

    return locate_run(run, Path(out))


def run_label(folder: Path) -> str:
    """Return a run's place in its output folder."""
    return f"{folder.parent.name}/{folder.name}"


def require_original(folder: Path, out: str) -> Path:
    """Return the folder of a run that is to take a step. A copy, as in a backup, may take none."""
    standing = _standing_of_original(folder, out)
    if standing is not None:
        raise InputError(
            f"{folder} is a copy of a run in {out}. That ledger would not record this step. Name "
            f"the run by its id, {standing.id}."
        )
    return folder


def require_original_not_withdrawn(folder: Path, out: str) -> None:
    """Raise InputError if a folder is the copy of a run that has been withdrawn."""
    standing = _standing_of_original(folder, out)
    if standing is not None and standing.withdrawal is not None:
        raise InputError(f"{folder} is a copy of a run in {out}, which was {standing.description}")


def _standing_of_original(folder: Path, out: str) -> "Standing | None":
    """Return the standing of a run that lies outside the output folder, if that has it too."""
    from wassily.store.editions import standings

    if folder.parent.parent == Path(out).resolve():
        return None
    standing = standings(Path(out)).get(folder.name)
    is_itself = standing is not None and (Path(out) / standing.run).resolve() == folder
    return None if is_itself else standing
