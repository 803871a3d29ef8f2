"""The commands that write a run's package, and the texts to translate for it."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wassily.analysis.tolerances import NEGLIGIBLE_EFFECT
from wassily.cli.answers import (
    Answer,
    print_answer,
    require_original_not_withdrawn,
    run_folder,
    run_label,
    verdict_answer,
)
from wassily.cli.options import audit_option, json_option, out_option, path_of
from wassily.errors import InputError
from wassily.phrases import count_of, percent

if TYPE_CHECKING:
    from wassily.export.package import Export


@click.command()
@click.argument("run")
@click.option("--to", required=True, metavar="DIR", help="The folder to write: new, or empty.")
@click.option("--sign", metavar="KEY", help="An SSH key to sign the package with.")
@audit_option
@click.option("--no-ledger", is_flag=True, help="Export a run that was moved away from its ledger.")
@out_option
@json_option
def export(
    run: str, to: str, sign: str | None, audit: str | None, no_ledger: bool, out: str, as_json: bool
) -> int:
    """Write a passed run's public package: a bulletin, a workbook, and CSV and SDMX files."""
    if sign is not None and no_ledger:
        raise click.UsageError(
            "--sign signs the ledger's head, so it does not go with --no-ledger."
        )

    def work() -> Answer:
        from wassily.export.package import export

        folder = run_folder(run, out)
        require_original_not_withdrawn(folder, out)
        outcome = export(folder, Path(to).resolve(), path_of(sign), not no_ledger, path_of(audit))
        return verdict_answer(outcome, bool(outcome.problems), _describe_export(outcome))

    return print_answer(as_json, run, work)


def describe_package(outcome: "Export") -> Iterator[str]:
    """Yield why a package was not written, or else what is in it."""
    yield from outcome.problems
    yield from (f"Warning: {warning}" for warning in outcome.warnings)
    if outcome.disclosure is not None:
        named = count_of(int(outcome.disclosure["confidential_cells"]), "confidential cell")
        further = int(outcome.disclosure["further_cells"])
        error = percent(max(outcome.disclosure["largest_multiplier_error"], NEGLIGIBLE_EFFECT))
        yield f"Hidden: {named}, and {further:,} more for protection."
        yield f"The published output multipliers are within {error} of the true ones."
    if outcome.tables:
        yield f"Tables: {', '.join(outcome.tables)}."
    if outcome.key is not None:
        yield f"Signed with the key {outcome.key}."
        yield f"Ledger head: {outcome.head}"


def _describe_export(outcome: "Export") -> Iterator[str]:
    yield from describe_package(outcome)
    run = run_label(outcome.run_dir)
    if outcome.problems:
        yield f"NOT EXPORTED {run}"
    else:
        yield f"EXPORTED {run}: {count_of(len(outcome.tables), 'table')}, to {outcome.package}"


@click.command()
@click.argument("file")
@click.option("--language", required=True, metavar="CODE", help='Its language, such as "cy".')
def catalogue(file: str, language: str) -> int:
    """Write the texts of the bulletin and the workbook to a .po file, for you to translate."""

    def work() -> Answer:
        from wassily.publication.language import catalogue_to_edit

        content = catalogue_to_edit(language)
        try:
            with open(file, "xb") as target:
                target.write(content)
        except OSError as error:
            raise InputError(
                f"{file} cannot be written: {error.strerror}. Name a new file."
            ) from error
        return Answer(
            0, [], [f"Wrote {file}. Fill in each msgstr, and name it in release.catalogue."]
        )

    return print_answer(False, file, work)
