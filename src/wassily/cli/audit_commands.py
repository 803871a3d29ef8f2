"""The commands that work on stored runs."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import click
from click.core import ParameterSource

from wassily.cli.answers import Answer, print_answer, run_folder, verdict_answer
from wassily.cli.options import json_option, out_option
from wassily.cli.release_commands import verify_package
from wassily.errors import InputError
from wassily.phrases import list_of

if TYPE_CHECKING:
    import pandas as pd

    from wassily.audit.reproduce import Reproduction
    from wassily.audit.verify import Verification

_LEAST_CHANGE_SHOWN = 1e-12
"""A smaller relative change in a multiplier is taken for rounding."""
_MAX_CHANGES_SHOWN = 10
_MAX_CAUSES_SHOWN = 3


@click.command()
@click.argument("name", required=False)
@out_option
@json_option
def runs(name: str | None, out: str, as_json: bool) -> int:
    """List the runs in the ledger, oldest first; all of them, or those of one name."""

    def work() -> Answer:
        from wassily.store import ledger
        from wassily.store.damage import damage_message, find_damage

        folder = Path(out).absolute()
        with ledger.reading(folder):
            entries = [entry for entry in ledger.entries(folder) if name in (None, entry["name"])]
            problems = find_damage(folder)
            repairs = ledger.describe_repairs(folder)
            head = ledger.head(folder)
        lines = [
            f"{entry['finished'][:19]}Z  {entry['status']:<7}  {entry['run']}" for entry in entries
        ]
        lines += repairs
        if problems:
            lines.append(damage_message(folder, problems))
        elif entries:
            lines.append(f"Ledger head: {head}")
        elif name:
            lines.append(f"No runs of {name} in {folder}.")
        else:
            lines.append(f"No runs in {folder}.")
        records = [{**entry, "run_dir": folder / entry["run"]} for entry in entries]
        return Answer(1 if problems else 0, records, lines)

    return print_answer(as_json, out, work)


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
        if repair_line is None:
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
@click.option("--head", metavar="SHA256", help="A ledger head that was recorded elsewhere.")
@click.option("--no-ledger", is_flag=True, help="Check a run that was moved away from its ledger.")
@click.option(
    "--signers",
    metavar="FILE",
    help="For a package: the publisher's public key, or allowed signers.",
)
@out_option
@json_option
def verify(
    run: str, head: str | None, no_ledger: bool, signers: str | None, out: str, as_json: bool
) -> int:
    """Check a run's hashes, ledger entry and mathematics, or a package's sums and signature."""
    if head and no_ledger:
        raise click.UsageError("--head needs the ledger, so it does not go with --no-ledger.")
    names_out = click.get_current_context().get_parameter_source("out") != ParameterSource.DEFAULT

    def work() -> Answer:
        from wassily.audit.verify import verify
        from wassily.export.checking import package_at

        package = package_at(run)
        if package is not None:
            runs_folder = None if no_ledger else Path(out)
            needs_run = (names_out or bool(head)) and not no_ledger
            return verify_package(package, signers, runs_folder, needs_run, head)
        if signers is not None:
            raise InputError(
                f'"{run}" is no exported package, and only a package is signed. Name the folder '
                "that wassily export wrote, or leave --signers out."
            )
        verification = verify(run_folder(run, out), head, with_ledger=not no_ledger)
        lines = _describe_verification(verification)
        return verdict_answer(verification, bool(verification.problems), lines)

    return print_answer(as_json, run, work)


def _describe_verification(verification: "Verification") -> Iterator[str]:
    if verification.problems:
        yield from verification.problems
        yield from verification.repairs
        yield f"FAILED {verification.run_dir}"
        return
    for subject in verification.checked:
        yield f"Checked {subject}."
    yield from verification.repairs
    if verification.head:
        yield f"Ledger head: {verification.head}"
    yield f"VERIFIED {verification.run_dir}"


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
    """Show the revisions between two runs, and the cells that explain them."""

    def work() -> Answer:
        from wassily.pipeline.editions import edition_of_run
        from wassily.stages.static.revisions import revision_frames
        from wassily.store.stored import open_run

        old = open_run(run_folder(earlier, out))
        new = open_run(run_folder(later, out))
        try:
            frames = revision_frames(edition_of_run(old), edition_of_run(new))
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(
                f"A result cannot be read ({error}). Check both runs with wassily verify."
            ) from error
        changes, cells, causes = frames.values()
        lines = list(_describe_revisions(changes, cells, causes))
        record = {
            "name": new.manifest["name"],
            "status": "passed",
            "run_dir": new.folder,
            "previous_run_dir": old.folder,
        }
        record |= {name: frame.to_dict("records") for name, frame in frames.items()}
        return Answer(0, [record], lines or ["No coefficient or multiplier differs."])

    return print_answer(as_json, later, work)


def _describe_revisions(
    changes: "pd.DataFrame", cells: "pd.DataFrame", causes: "pd.DataFrame"
) -> Iterator[str]:
    """Yield lines on the sectors added or dropped, the multipliers, and the coefficients."""
    for status, sectors in changes.groupby("status"):
        if status != "kept":
            yield f"Sectors {status}: {list_of(sectors['code'], 30)}"
    revised = changes[changes["relative_change"].abs() > _LEAST_CHANGE_SHOWN]
    for sector in revised.head(_MAX_CHANGES_SHOWN).itertuples():
        yield (
            f"Multiplier of {sector.code}: {sector.previous:.6f} to {sector.current:.6f} "
            f"({sector.relative_change:+.2%})"
        )
        for cause in causes[causes["code"] == sector.code].head(_MAX_CAUSES_SHOWN).itertuples():
            yield f"    {cause.contribution:+.6f} through {cause.row} to {cause.column}"
    for cell in cells.head(_MAX_CHANGES_SHOWN).itertuples():
        yield f"Coefficient {cell.row} to {cell.column}: {cell.previous:.6g} to {cell.current:.6g}"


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
