"""The section on what the run was made from, and with."""

from collections.abc import Sequence
from urllib.parse import quote

from wassily.phrases import count_of
from wassily.report.blocks import Block, Link, Notes, Paragraph, Section, Words, code
from wassily.report.digits import moment
from wassily.report.names import isolate
from wassily.report.view import View


def section(view: View) -> Section:
    """Return the provenance. The public sees no account, no machine and no input."""
    root = view.audience.root
    return Section("Provenance", detail=_public(view) if root is None else _whole(view, root))


def _software(view: View) -> str:
    return ", ".join(f"{name} {own}" for name, own in view.run.manifest["versions"].items())


def _public(view: View) -> list[Block]:
    sums, record = (Link(name, name) for name in ("SHA256SUMS", "release.json"))
    lead: Words = [
        *("The tables are in ", Link("tables.xlsx", "tables.xlsx"), ". "),
        *(sums, " has the hash of every file of this release, and ", record),
        " names the run that it was made from.",
    ]
    run = code(view.run.manifest["id"])
    return [Paragraph(lead), Notes([("Run", [run]), ("Software", [_software(view)])])]


def _whole(view: View, root: str) -> list[Block]:
    manifest = view.run.manifest
    lead: Words = [
        "The run folder holds the inputs byte for byte, the ",
        *(Link("job", f"{root}job.toml"), " as it was run, and a "),
        *(Link("manifest", f"{root}manifest.json"), " with the SHA-256 hash of every other file."),
    ]
    inputs: list[Words] = [
        [Link(name.removeprefix("inputs/"), root + quote(name)), " ", code(own["sha256"])]
        for name, own in manifest["inputs"].items()
    ]
    pools = (
        f"; {pool['internal_api']} {pool['version']} on {count_of(pool['num_threads'], 'thread')}"
        for pool in manifest["blas"][:1]
    )
    by = f", by {isolate(manifest['user'])}, started {moment(manifest['started'])}"
    topics: list[tuple[str, Sequence[Words]]] = [
        ("Run", [[code(manifest["id"]), by]]),
        ("Inputs", inputs),
        ("Fingerprint", [code(manifest["fingerprint"])]),
        ("Prefect run", [code(manifest["prefect_flow_run_id"] or "none")]),
        ("Software", [_software(view)]),
        ("Machine", [manifest["platform"] + "".join(pools)]),
    ]
    return [Paragraph(lead), Notes(topics)]
