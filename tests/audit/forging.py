"""Change a stored run as a forger would."""

from wassily.store.files import json_bytes, sha256
from wassily.store.frames import write_frame


def forge(run, name, frame):
    """Replace a result, and mend its hash in the manifest."""
    write_frame(frame, run.path(name))
    run.manifest["files"][f"results/{name}.parquet"] = sha256(run.path(name))
    (run.folder / "manifest.json").write_bytes(json_bytes(run.manifest))
