"""The commands that approve, publish and withdraw a run."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wassily.cli.answers import (
    Answer,
    print_answer,
    require_original,
    run_folder,
    run_label,
    verdict_answer,
)
from wassily.cli.options import audit_option, json_option, out_option, path_of, revoked_option
from wassily.cli.release_commands import describe_package
from wassily.phrases import count_of, list_of

if TYPE_CHECKING:
    from wassily.export.editions.approvals import Approved
    from wassily.export.editions.publishing import Published
    from wassily.export.editions.withdrawal import Withdrawn


@click.command()
@click.argument("run")
@click.option("--sign", required=True, metavar="KEY", help="Your SSH key, as an approver.")
@out_option
@json_option
def approve(run: str, sign: str, out: str, as_json: bool) -> int:
    """Approve a passed run for publication, with a signed line in the ledger."""

    def work() -> Answer:
        from wassily.export.editions.approvals import approve

        folder = require_original(run_folder(run, out), out)
        outcome = approve(folder, Path(sign).expanduser())
        return verdict_answer(outcome, bool(outcome.problems), _describe_approval(outcome))

    return print_answer(as_json, run, work)


def _describe_approval(outcome: "Approved") -> Iterator[str]:
    yield from outcome.problems
    yield from (f"Warning: {warning}" for warning in outcome.warnings)
    run = run_label(outcome.run_dir)
    if outcome.problems:
        yield f"NOT APPROVED {run}"
        return
    yield f"Signed with the key {outcome.key}."
    yield (
        f"APPROVED {run}, by {outcome.approver}. It has "
        f"{count_of(len(outcome.approvers), 'approval')}, and needs {outcome.approvals_needed}."
    )


@click.command()
@click.argument("run")
@click.option("--to", required=True, metavar="DIR", help="The folder to write: new, or empty.")
@click.option("--sign", metavar="KEY", help="An SSH key to sign the package with.")
@audit_option
@revoked_option
@out_option
@json_option
def publish(
    run: str,
    to: str,
    sign: str | None,
    audit: str | None,
    revoked: str | None,
    out: str,
    as_json: bool,
) -> int:
    """Write an approved run's package, and enter it in the ledger as an edition."""

    def work() -> Answer:
        from wassily.export.editions.publishing import publish
        from wassily.export.package import Order

        order = Order(Path(to).resolve(), path_of(sign), path_of(audit))
        folder = require_original(run_folder(run, out), out)
        outcome = publish(folder, order, path_of(revoked))
        return verdict_answer(outcome, bool(outcome.problems), _describe_publication(outcome))

    return print_answer(as_json, run, work)


def _describe_publication(outcome: "Published") -> Iterator[str]:
    yield from describe_package(outcome)
    run = run_label(outcome.run_dir)
    if outcome.problems:
        yield f"NOT PUBLISHED {run}"
        return
    if outcome.approvers:
        yield f"Approved by {list_of(outcome.approvers, len(outcome.approvers))}."
    if outcome.supersedes is not None:
        yield f"It supersedes {outcome.supersedes}."
    yield f"PUBLISHED {run}: edition {outcome.edition}, to {outcome.package}"


@click.command()
@click.argument("run")
@click.option("--reason", default="", metavar="TEXT", help="Why, in words for the public.")
@click.option("--sign", metavar="KEY", help="An SSH key to sign the withdrawal with.")
@click.option("--to", metavar="DIR", help="A new or empty folder in which to write the notice.")
@out_option
@json_option
def withdraw(
    run: str, reason: str, sign: str | None, to: str | None, out: str, as_json: bool
) -> int:
    """Withdraw a run for good, so that its packages no longer verify against the ledger."""

    def work() -> Answer:
        from wassily.export.editions.withdrawal import run_to_withdraw, withdraw

        target = None if to is None else Path(to).resolve()
        folder = require_original(run_to_withdraw(run, Path(out)), out)
        outcome = withdraw(folder, reason, path_of(sign), target)
        return verdict_answer(outcome, bool(outcome.problems), _describe_withdrawal(outcome))

    return print_answer(as_json, run, work)


def _describe_withdrawal(outcome: "Withdrawn") -> Iterator[str]:
    yield from outcome.problems
    yield from (f"Warning: {warning}" for warning in outcome.warnings)
    run = run_label(outcome.run_dir)
    if outcome.problems:
        yield f"NOT WITHDRAWN {run}"
        return
    if outcome.key is not None:
        yield f"Signed with the key {outcome.key}."
    if outcome.notice is not None:
        yield f"Notice: {outcome.notice}"
    yield f"WITHDRAWN {run}: {outcome.reason}"
