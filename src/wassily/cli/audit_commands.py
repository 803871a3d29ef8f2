"""The commands that work on stored runs."""

import os
from pathlib import Path
from urllib.parse import quote

import click
from click.core import ParameterSource

from wassily.cli.answers import Answer, print_answer, run_folder
from wassily.cli.options import json_option, out_option
from wassily.cli.release_commands import verified_package
from wassily.errors import InputError
from wassily.phrases import list_of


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
            problems, repairs, head = (
                find_damage(folder),
                ledger.describe_repairs(folder),
                ledger.head(folder),
            )
        lines = [f"{e['finished'][:19]}Z  {e['status']:<7}  {e['run']}" for e in entries]
        last = (
            f"Ledger head: {head}"
            if entries
            else f"No runs{f' of {name}' * bool(name)} in {folder}."
        )
        return (
            int(bool(problems)),
            [{**entry, "run_dir": folder / entry["run"]} for entry in entries],
            [*lines, *repairs, damage_message(folder, problems) if problems else last],
        )

    return print_answer(as_json, out, work)


@click.command()
@click.option("--reason", default="", metavar="TEXT", help="What happened, for the record.")
@out_option
@json_option
def repair(reason: str, out: str, as_json: bool) -> int:
    """Mend a damaged ledger from the runs' own manifests, and record the repair in it."""

    def work() -> Answer:
        from wassily.audit.repair import repair
        from wassily.run.release import refresh_index
        from wassily.store import ledger

        folder = Path(out).absolute()
        if (record := repair(folder, reason)) is None:
            lines = [f"The ledger in {folder} is sound, and was not changed."]
        else:
            refresh_index(folder)
            entered = [f"Entered {run}." for run in record["entered"]]
            lines = [*record["problems"], *entered, ledger.describe_repairs(folder)[-1]]
        head = ledger.head(folder)
        answer = {"name": ledger.LEDGER, "status": "passed", "repair": None, **(record or {})}
        return 0, [{**answer, "head": head}], [*lines, *[f"Ledger head: {head}"] * bool(head)]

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

        if (package := package_at(run)) is not None:
            needs_run = (names_out or bool(head)) and not no_ledger
            return verified_package(
                package, signers, None if no_ledger else Path(out), needs_run, head
            )
        if signers is not None:
            raise InputError(
                f'"{run}" is no exported package, and only a package is signed. Name the folder '
                "that wassily export wrote, or leave --signers out."
            )
        found = verify(run_folder(run, out), head, not no_ledger)
        lines = [*found.problems, *found.repairs, f"FAILED {found.run_dir}"]
        if not found.problems:
            lines = [
                *(f"Checked {what}." for what in found.checked),
                *found.repairs,
                *[f"Ledger head: {found.head}"] * bool(found.head),
                f"VERIFIED {found.run_dir}",
            ]
        return (
            int(bool(found.problems)),
            [{**vars(found), "status": "blocked" if found.problems else "passed"}],
            lines,
        )

    return print_answer(as_json, run, work)


@click.command()
@click.argument("run")
@out_option
@json_option
def reproduce(run: str, out: str, as_json: bool) -> int:
    """Run again from a run's stored inputs, and compare the results."""

    def work() -> Answer:
        from wassily.audit.reproduce import TOLERANCE, reproduce

        found = reproduce(run_folder(run, out))
        words = {
            "identical": "byte-identical",
            "equal": f"equal within {TOLERANCE:g}",
            "different": "different",
        }
        setting = f"Environment: {'; '.join(found.environment) or 'the same'}."
        failed = found.verdict == "different"
        record = {
            **vars(found),
            "status": "blocked" if failed else "passed",
            "tolerance": TOLERANCE,
        }
        return (
            int(failed),
            [record],
            [
                *found.differences,
                *(
                    f'Warning: the run gives effects for "{name}", which is part of supply. They '
                    "mean nothing, and were not compared."
                    for name in found.withdrawn
                ),
                *(
                    f"Warning: the run was reproduced as it was made, but {rule}. That has been "
                    "corrected, and a new run gives another plan."
                    for rule in found.corrected
                ),
                *[setting] * bool(found.results),
                f"The results of {found.name} are {words[found.verdict]}.",
            ],
        )

    return print_answer(as_json, run, work)


@click.command()
@click.argument("earlier")
@click.argument("later")
@out_option
@json_option
def diff(earlier: str, later: str, out: str, as_json: bool) -> int:
    """Show the revisions between two runs, and the cells that explain them."""

    def work() -> Answer:
        from wassily.stages.static.revisions import compared, edition_of
        from wassily.store.stored import open_run

        old, new = (open_run(run_folder(run, out)) for run in (earlier, later))
        try:
            frames = compared(edition_of(old), edition_of(new))
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(
                f"A result cannot be read ({error}). Check both runs with wassily verify."
            ) from error
        changes, cells, causes = frames.values()
        lines = [
            f"Sectors {status}: {list_of(own['code'], 30)}"
            for status, own in changes.groupby("status")
            if status != "kept"
        ]
        for row in changes[changes["relative_change"].abs() > 1e-12].head(10).itertuples():
            lines.append(
                f"Multiplier of {row.code}: {row.previous:.6f} to {row.current:.6f} "
                f"({row.relative_change:+.2%})"
            )
            lines += [
                f"    {c.contribution:+.6f} through {c.row} to {c.column}"
                for c in causes[causes["code"] == row.code].head(3).itertuples()
            ]
        lines += [
            f"Coefficient {c.row} to {c.column}: {c.previous:.6g} to {c.current:.6g}"
            for c in cells.head(10).itertuples()
        ]
        record = {
            "name": new.manifest["name"],
            "status": "passed",
            "run_dir": new.folder,
            "previous_run_dir": old.folder,
        }
        return (
            0,
            [record | {name: frame.to_dict("records") for name, frame in frames.items()}],
            lines or ["No coefficient or multiplier differs."],
        )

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

        stored, target = open_run(run_folder(run, out)), Path(to).resolve()
        require_outside_runs(target, "file")
        require_intact(stored)
        is_same_drive = target.drive == stored.folder.drive
        root = (
            quote(Path(os.path.relpath(stored.folder, target.parent)).as_posix())
            if is_same_drive
            else stored.folder.as_uri()
        )
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            readers = readers_of([stored.folder / "manifest.json"], target.parent)
            replace_file(target, render_report(stored, f"{root}/"), readers)
        except OSError as error:
            raise InputError(
                f"{target} cannot be written: {error.strerror}. Name another file with --to."
            ) from error
        return (
            0,
            [
                {
                    "name": stored.manifest["name"],
                    "status": "passed",
                    "run_dir": stored.folder,
                    "report": target,
                }
            ],
            [f"Report: {target}"],
        )

    return print_answer(as_json, run, work)
