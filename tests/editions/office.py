"""A synthetic office: its keys, its table and its folder of runs."""

import json
import subprocess

from tests.helpers import FLOWS, cli, dotted
from tests.plain_judge import validate_plainly
from wassily.export import signatures
from wassily.export.sums import format_sums, hashes_in
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect
from wassily.store.stored import open_run

REVISED = FLOWS.replace("20.5,61.0,4.5,40.0", "20.5,71.0,4.5,30.0").replace(
    "36.5,41.0", "36.5,31.0"
)
"""The mill buys 10 more from the farm, and every sum still holds."""


class Office:
    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "reports"

    def key(self, name, kind="ed25519"):
        path = self.folder / name
        if not path.exists():
            line = ["ssh-keygen", "-qt", kind, "-N", "", "-C", name, "-f", path]
            subprocess.run(line, check=True)
        return path

    def public(self, name):
        return self.key(name).with_name(f"{name}.pub").read_text().strip()

    def listing(self, file, *lines):
        """Write a list of keys. {ana} in a line stands for the public key of ana."""

        class Keys(dict):
            __missing__ = staticmethod(self.public)

        (self.folder / file).write_text("".join(f"{line.format_map(Keys())}\n" for line in lines))
        return self.folder / file

    def run(self, table=FLOWS, approvers=(), **settings):
        """Store a run for 2019. `approvers` are the lines of its list of them."""
        (self.folder / "national.csv").write_text(table)
        settings = {"release__period": "2019", "release__prices": "current", **settings}
        if approvers:
            settings["release__approvers"] = self.listing("approvers", *approvers)
        stated = {key: value for key, value in settings.items() if value is not None}
        job = open_job(self.folder / "national.csv", dotted(stated))
        result = release_without_prefect(job, self.out, validate_plainly)
        assert result.run_dir, result.trace or result.message
        return open_run(result.run_dir)

    def do(self, *arguments):
        """Run a command on the office's runs, and return its status and its record."""
        status, (record,) = cli(*arguments, "--out", self.out)
        return status, record

    def approve(self, run, name):
        return self.do("approve", run.folder.name, "--sign", self.key(name))

    def publish(self, run, to, *options):
        return self.do("publish", run.folder.name, "--to", self.folder / to, *options)

    def published(self, run, to, *options):
        status, record = self.publish(run, to, *options)
        assert status == 0, record
        return self.folder / to

    def states(self):
        return [record["state"] for record in cli("runs", "--out", self.out)[1]]


def reseal(package, key=None, **changes):
    """Change a package's record, and mend its sums and its signature as a forger would."""
    record = json.loads((package / "release.json").read_bytes())
    (package / "release.json").write_text(json.dumps({**record, **changes}))
    for name in ("SHA256SUMS", "SHA256SUMS.sig"):
        (package / name).unlink(missing_ok=True)
    (package / "SHA256SUMS").write_bytes(format_sums(hashes_in(package)).encode())
    if key is not None:
        signatures.sign(package / "SHA256SUMS", key)


def problems_of(package, *options):
    status, (record,) = cli("verify", package, *options)
    assert status == bool(record["problems"]), record
    return " ".join(record["problems"])
