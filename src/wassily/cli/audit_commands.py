"""The commands that work on stored runs."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import click

from wassily.cli.answers import Answer, print_answer, run_folder, verdict_answer
from wassily.cli.options import json_option, out_option
from wassily.errors import InputError

if TYPE_CHECKING:
    from wassily.audit.reproduce import Reproduction
    from wassily.store.editions import Standing


@click.command()
@click.argument("name", required=False)
@out_option
@json_option
def runs(name: str | None, out: str, as_json: bool) -> int:
    """List the runs in the ledger and their states, oldest first; all, or those of one name."""

    def work() -> Answer:
        from wassily.store import ledger
        from wassily.store.damage import damage_message, find_damage
        from wassily.store.editions import standings

        folder = Path(out).absolute()
        with ledger.reading(folder):
            listed = [
                run for run in standings(folder).values() if name in (None, run.entry["name"])
            ]
            problems = find_damage(folder)
            repairs = ledger.describe_repairs(folder)
            head = ledger.head(folder)
        lines = [*map(_describe_standing, listed), *repairs]
        if problems:
            lines.append(damage_message(folder, problems))
        elif listed:
            lines.append(f"Ledger head: {head}")
        elif name:
            lines.append(f"No runs of {name} in {folder}.")
        else:
            lines.append(f"No runs in {folder}.")
        records = [_record_of(standing, folder) for standing in listed]
        return Answer(1 if problems else 0, records, lines)

    return print_answer(as_json, out, work)


def _describe_standing(standing: "Standing") -> str:
    entry = standing.entry
    line = f"{entry['finished'][:19]}Z  {entry['status']:<7}  {entry['run']}"
    if standing.state == "blocked":
        return line
    return f"{line}  {' '.join(standing.description.split())}"


def _record_of(standing: "Standing", out: Path) -> dict[str, object]:
    return {
        **standing.entry,
        "run_dir": out / standing.run,
        "state": standing.state,
        "approvers": standing.approvers,
        "edition": standing.publications[0]["edition"] if standing.publications else None,
        "superseded_by": standing.superseded_by,
        "reason": None if standing.withdrawal is None else standing.withdrawal["reason"],
    }


@click.command()
@click.option("--reason", default="", metavar="TEXT", help="What happened, for the record.")
@out_option
@json_option
def repair(reason: str, out: str, as_json: bool) -> int:
    """Mend a damaged ledger from the runs' own manifests, and record the repair in it."""

    def work() -> Answer:
        from wassily.audit.repair import repair
        from wassily.pipeline.overviews import refresh_index
        from wassily.store import ledger

        folder = Path(out).absolute()
        record = {"name": ledger.LEDGER, "status": "passed", "repair": None}
        repair_line = repair(folder, reason)
        if repair_line is None and not ledger.lines(folder):
            lines = [f"{folder} has no ledger and no runs. Name the folder of the runs with --out."]
        elif repair_line is None:
            lines = [f"The ledger in {folder} is sound, and was not changed."]
        else:
            refresh_index(folder)
            record |= repair_line
            entered = [f"Entered {run}." for run in repair_line["entered"]]
            lines = [*repair_line["problems"], *entered, ledger.describe_repairs(folder)[-1]]
        head = ledger.head(folder)
        if head:
            lines.append(f"Ledger head: {head}")
        return Answer(0, [{**record, "head": head}], lines)

    return print_answer(as_json, out, work)


@click.command()
@click.argument("run")
@out_option
@json_option
def reproduce(run: str, out: str, as_json: bool) -> int:
    """Run again from a run's stored inputs, and compare the results."""

    def work() -> Answer:
        from wassily.audit.reproduce import TOLERANCE, reproduce

        reproduction = reproduce(run_folder(run, out))
        has_failed = reproduction.verdict == "different"
        lines = _describe_reproduction(reproduction, TOLERANCE)
        return verdict_answer(reproduction, has_failed, lines, tolerance=TOLERANCE)

    return print_answer(as_json, run, work)


def _describe_reproduction(reproduction: "Reproduction", tolerance: float) -> Iterator[str]:
    yield from reproduction.differences
    for name in reproduction.withdrawn:
        yield (
            f'Warning: the run gives effects for "{name}", which is part of supply. They '
            "mean nothing, and were not compared."
        )
    for rule in reproduction.corrected:
        yield (
            f"Warning: the run was reproduced as it was made, but {rule}. That has been "
            "corrected, and a new run may give another plan."
        )
    if reproduction.results:
        yield f"Environment: {'; '.join(reproduction.environment) or 'the same'}."
    verdicts = {
        "identical": "byte-identical",
        "equal": f"equal within {tolerance:g}",
        "different": "different",
    }
    yield f"The results of {reproduction.name} are {verdicts[reproduction.verdict]}."


@click.command()
@click.argument("earlier")
@click.argument("later")
@out_option
@json_option
def diff(earlier: str, later: str, out: str, as_json: bool) -> int:
    """Show what has changed between two runs, and the cells that explain it."""

    def work() -> Answer:
        from wassily.cli.differences import compare_runs
        from wassily.store.stored import open_run

        return compare_runs(open_run(run_folder(earlier, out)), open_run(run_folder(later, out)))

    return print_answer(as_json, later, work)


@click.command()
@click.argument("run")
@click.option("--to", required=True, metavar="FILE", help="The HTML file to write.")
@out_option
@json_option
def report(run: str, to: str, out: str, as_json: bool) -> int:
    """Render a stored run's report again."""

    def work() -> Answer:
        from wassily.audit.verify import require_intact
        from wassily.report.render import render_report
        from wassily.store.access import readers_of
        from wassily.store.files import replace_file
        from wassily.store.stored import open_run, require_outside_runs

        stored = open_run(run_folder(run, out))
        target = Path(to).resolve()
        require_outside_runs(target, "file")
        require_intact(stored)
        root = _link_to(stored.folder, target)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            readers = readers_of([stored.folder / "manifest.json"], target.parent)
            replace_file(target, render_report(stored, f"{root}/"), readers)
        except OSError as error:
            raise InputError(
                f"{target} cannot be written: {error.strerror}. Name another file with --to."
            ) from error
        record = {
            "name": stored.manifest["name"],
            "status": "passed",
            "run_dir": stored.folder,
            "report": target,
        }
        return Answer(0, [record], [f"Report: {target}"])

    return print_answer(as_json, run, work)


def _link_to(folder: Path, page: Path) -> str:
    """Return the address of a folder for a page: relative, unless it is on another drive."""
    if page.drive != folder.drive:
        return folder.as_uri()
    return quote(Path(os.path.relpath(folder, page.parent)).as_posix())
