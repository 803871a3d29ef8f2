"""The section on what the run was made from, and with."""

from collections.abc import Mapping, Sequence
from urllib.parse import quote

from wassily.phrases import count_of
from wassily.report.blocks import Block, Inline, Link, Notes, Paragraph, Section, Words, code
from wassily.report.digits import time_in_words
from wassily.report.names import isolate
from wassily.report.view import View


def section(view: View) -> Section:
    """Return the provenance. The public sees no account, no machine and no input."""
    root = view.audience.root
    if root is None:
        return Section("Provenance", detail=_public_provenance(view))
    return Section("Provenance", detail=_full_provenance(view, root))


def _on_input(record: Mapping[str, str]) -> list[Inline]:
    """Return an input's hash and, if it was fetched, from where and when."""
    words: list[Inline] = [code(record["sha256"])]
    if "fetched" in record:
        words += [f", fetched {time_in_words(record['fetched'])} from ", code(record["source"])]
    if "query" in record:
        words += [" with ", code(record["query"])]
    return words


def _software_versions(view: View) -> str:
    versions = view.run.manifest["versions"]
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _machine_text(view: View) -> str:
    """Return the platform, and the first of the libraries for linear algebra."""
    manifest = view.run.manifest
    if not manifest["blas"]:
        return str(manifest["platform"])
    blas = manifest["blas"][0]
    threads = count_of(blas["num_threads"], "thread")
    return f"{manifest['platform']}; {blas['internal_api']} {blas['version']} on {threads}"


def _public_provenance(view: View) -> list[Block]:
    lead: Words = [
        "The tables are in ",
        Link("tables.xlsx", "tables.xlsx"),
        ". ",
        Link("SHA256SUMS", "SHA256SUMS"),
        " has the hash of every file of this release, and ",
        Link("release.json", "release.json"),
        " names the run that it was made from.",
    ]
    run = code(view.run.manifest["id"])
    return [Paragraph(lead), Notes([("Run", [run]), ("Software", [_software_versions(view)])])]


def _full_provenance(view: View, root: str) -> list[Block]:
    manifest = view.run.manifest
    lead: Words = [
        "The run folder holds the inputs byte for byte, the ",
        Link("job", f"{root}job.toml"),
        " as it was run, and a ",
        Link("manifest", f"{root}manifest.json"),
        " with the SHA-256 hash of every other file.",
    ]
    inputs: list[Words] = [
        [Link(name.removeprefix("inputs/"), root + quote(name)), " ", *_on_input(record)]
        for name, record in manifest["inputs"].items()
    ]
    who_and_when = f", by {isolate(manifest['user'])}, started {time_in_words(manifest['started'])}"
    topics: list[tuple[str, Sequence[Words]]] = [
        ("Run", [[code(manifest["id"]), who_and_when]]),
        ("Inputs", inputs),
        ("Fingerprint", [code(manifest["fingerprint"])]),
        ("Prefect run", [code(manifest["prefect_flow_run_id"] or "none")]),
        ("Software", [_software_versions(view)]),
        ("Machine", [_machine_text(view)]),
    ]
    return [Paragraph(lead), Notes(topics)]
