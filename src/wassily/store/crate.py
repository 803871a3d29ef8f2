"""Describe a run folder as an RO-Crate 1.1, so that an archive can take it as it is."""

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

CRATE = "ro-crate-metadata.json"
_SPECIFICATION = "https://w3id.org/ro/crate/1.1"
_FORMATS = {
    ".csv": "text/csv",
    ".html": "text/html",
    ".json": "application/json",
    ".parquet": "application/vnd.apache.parquet",
    ".toml": "application/toml",
}


def crate_for(manifest: Mapping[str, Any], files: list[str]) -> dict[str, Any]:
    """Return the crate's metadata: the files, and the action that made them from the inputs."""

    def links_to(*prefixes: str) -> list[dict[str, str]]:
        return [{"@id": quote(name)} for name in files if name.startswith(prefixes)]

    version = manifest["versions"]["wassily"]
    graph = [
        {
            "@id": CRATE,
            "@type": "CreativeWork",
            "conformsTo": {"@id": _SPECIFICATION},
            "about": {"@id": "./"},
        },
        {
            "@id": "./",
            "@type": "Dataset",
            "name": manifest["name"],
            "identifier": manifest["id"],
            "description": (
                f"A wassily run with the status {manifest['status']}: its inputs, gates and "
                "results."
            ),
            "datePublished": manifest["finished"],
            "license": {"@id": "#terms"},
            "hasPart": links_to(""),
            "mentions": {"@id": "#run"},
        },
        {
            "@id": "#terms",
            "@type": "CreativeWork",
            "name": "The terms of the input data",
            "description": "wassily grants no licence. The terms of the inputs apply.",
        },
        {
            "@id": "#wassily",
            "@type": "SoftwareApplication",
            "name": "wassily",
            "version": version,
            # The project has no address of its own, so a package URL names this very build.
            "url": f"pkg:generic/wassily@{version}?checksum=sha256:{manifest['code_sha256']}",
        },
        {"@id": "#user", "@type": "Person", "name": manifest["user"]},
        {
            "@id": "#run",
            "@type": "CreateAction",
            "name": f"Run {manifest['id']}",
            "agent": {"@id": "#user"},
            "instrument": {"@id": "#wassily"},
            "startTime": manifest["started"],
            "endTime": manifest["finished"],
            "object": links_to("inputs/", "job.toml"),
            "result": links_to("results/", "gates/", "report.html"),
        },
        *(
            {
                "@id": quote(name),
                "@type": "File",
                "name": name,
                "encodingFormat": _FORMATS.get(
                    PurePosixPath(name).suffix, "application/octet-stream"
                ),
            }
            for name in files
        ),
    ]
    return {"@context": f"{_SPECIFICATION}/context", "@graph": graph}
