"""The command that checks a run, a package or a notice of withdrawal."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from wassily.cli.answers import (
    Answer,
    print_answer,
    require_original_not_withdrawn,
    run_folder,
    verdict_answer,
)
from wassily.cli.options import json_option, out_option, path_of, revoked_option, single_option
from wassily.errors import InputError

if TYPE_CHECKING:
    from wassily.audit.verify import Verification
    from wassily.export.checking.findings import PackageCheck

_NOT_STRICT = "--strict passes nothing that is unconfirmed, superseded or withdrawn."


@click.command()
@click.argument("run")
@single_option("--head", "SHA256", "A ledger head that was recorded elsewhere.")
@click.option("--no-ledger", is_flag=True, help="Check a run that was moved away from its ledger.")
@click.option(
    "--signers",
    metavar="FILE",
    help="For a package: the publisher's public key, or allowed signers.",
)
@single_option("--approvers", "FILE", "For a package: the approvers' public keys.")
@revoked_option
@click.option("--strict", is_flag=True, help="Fail on anything unconfirmed, and on any warning.")
@out_option
@json_option
def verify(
    run: str,
    head: str | None,
    no_ledger: bool,
    signers: str | None,
    approvers: str | None,
    revoked: str | None,
    strict: bool,
    out: str,
    as_json: bool,
) -> int:
    """Check a run's hashes, ledger entry and mathematics, or a package's sums and signatures."""
    if head is not None and no_ledger:
        raise click.UsageError("--head needs the ledger, so it does not go with --no-ledger.")
    names_out = click.get_current_context().get_parameter_source("out") != ParameterSource.DEFAULT

    def work() -> Answer:
        from wassily.export.checking.findings import Trust
        from wassily.export.checking.package import check_package, package_at
        from wassily.job.signers import read_revoked, read_signers

        if head is not None and not head.strip():  # as from a variable that was not set
            raise InputError("--head is empty. Give the head that wassily runs printed.")
        package = package_at(run)
        signers_file, approvers_file, revoked_file = map(path_of, (signers, approvers, revoked))
        if package is None and (signers_file or approvers_file or revoked_file):
            raise InputError(
                f'"{run}" is no package, and only a package is checked against keys. Name the '
                "folder that wassily export or publish wrote, or give no list of keys."
            )
        if package is None:
            folder = run_folder(run, out)
            if strict:
                require_original_not_withdrawn(folder, out)
            return _verify_run(folder, head, not no_ledger, strict)
        trust = Trust(
            signers=None if signers_file is None else read_signers(signers_file),
            approvers=None if approvers_file is None else read_signers(approvers_file),
            revoked=None if revoked_file is None else read_revoked(revoked_file),
            out=None if no_ledger else Path(out),
            needs_run=names_out or head is not None,
            head=head,
        )
        check = check_package(package, trust)
        if strict and not check.problems and (check.unconfirmed or check.warnings):
            check.problems += [*check.warnings, *check.unconfirmed, _NOT_STRICT]
        return verdict_answer(check, bool(check.problems), _describe_package_check(check))

    return print_answer(as_json, run, work)


def _verify_run(folder: Path, head: str | None, with_ledger: bool, is_strict: bool) -> Answer:
    from wassily.audit.verify import verify

    verification = verify(folder, head, with_ledger)
    if is_strict and verification.state in ("superseded", "withdrawn"):
        verification.problems.extend([f"The run was {verification.standing}", _NOT_STRICT])
    lines = _describe_verification(verification)
    return verdict_answer(verification, bool(verification.problems), lines)


def _describe_verification(verification: "Verification") -> Iterator[str]:
    if verification.problems:
        yield from verification.problems
        yield from verification.repairs
        yield f"FAILED {verification.run_dir}"
        return
    for subject in verification.checked:
        yield f"Checked {subject}."
    yield from verification.repairs
    if verification.standing not in (None, "draft", "blocked"):
        yield f"State: {verification.standing}"
    if verification.head:
        yield f"Ledger head: {verification.head}"
    yield f"VERIFIED {verification.run_dir}"


def _describe_package_check(check: "PackageCheck") -> Iterator[str]:
    if check.problems:
        yield from check.problems
        yield f"FAILED {check.package}"
        return
    for subject in check.checked:
        yield f"Checked {subject}."
    for doubt in check.unconfirmed:
        yield f"Unconfirmed: {doubt}"
    for warning in check.warnings:
        yield f"Warning: {warning}"
    if check.head:
        yield f"Ledger head: {check.head}"
    if check.signer is None:
        yield f"VERIFIED {check.package}, but not who released it"
    else:
        yield f"VERIFIED {check.package}"
