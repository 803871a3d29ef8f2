"""The command that publishes a run, and the check of what it writes."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wassily.cli.answers import Answer, print_answer, run_folder
from wassily.cli.options import json_option, out_option
from wassily.phrases import count_of

if TYPE_CHECKING:
    from wassily.export.package import Export


@click.command()
@click.argument("run")
@click.option("--to", required=True, metavar="DIR", help="The folder to write: new, or empty.")
@click.option("--sign", metavar="KEY", help="An SSH key to sign the package with.")
@click.option("--no-ledger", is_flag=True, help="Export a run that was moved away from its ledger.")
@out_option
@json_option
def export(run: str, to: str, sign: str | None, no_ledger: bool, out: str, as_json: bool) -> int:
    """Write a passed run's public package: a workbook, CSV and SDMX files, and the report."""
    if sign is not None and no_ledger:
        raise click.UsageError(
            "--sign signs the ledger's head, so it does not go with --no-ledger."
        )

    def work() -> Answer:
        from wassily.export.package import export

        key = None if sign is None else Path(sign).expanduser()
        done = export(run_folder(run, out), Path(to).resolve(), key, not no_ledger)
        record = {**vars(done), "status": "blocked" if done.problems else "passed"}
        return int(bool(done.problems)), [record], _told(done)

    return print_answer(as_json, run, work)


def _told(done: "Export") -> Iterator[str]:
    yield from done.problems
    yield from (f"Warning: {warning}" for warning in done.warnings)
    if done.key is not None:
        yield f"Signed with the key {done.key}."
        yield f"Ledger head: {done.head}"
    run = f"{done.run_dir.parent.name}/{done.run_dir.name}"
    if done.problems:
        yield f"NOT EXPORTED {run}"
    else:
        yield f"EXPORTED {run}: {count_of(len(done.tables), 'table')}, to {done.package}"


def verified_package(
    folder: Path, signers: str | None, out: Path | None, needs_run: bool, head: str | None
) -> Answer:
    """Return the answer of `verify` for a package."""
    from wassily.export.checking import check_package

    allowed = None if signers is None else Path(signers).expanduser()
    found = check_package(folder, allowed, out, needs_run, head)
    lines = [*found.problems, f"FAILED {folder}"]
    if not found.problems:
        lines = [
            *(f"Checked {what}." for what in found.checked),
            *(f"Unconfirmed: {doubt}" for doubt in found.unconfirmed),
            *[f"Ledger head: {found.head}"] * bool(found.head),
            f"VERIFIED {folder}" + ", but not who released it" * (found.signer is None),
        ]
    record = {**vars(found), "status": "blocked" if found.problems else "passed"}
    return int(bool(found.problems)), [record], lines
