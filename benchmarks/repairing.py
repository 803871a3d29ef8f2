"""The time to rebuild a lost ledger, and how it grows with the number of runs.

python benchmarks/repairing.py

The runs are synthetic, and hold nothing but a manifest.
"""

import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from wassily.audit.repair import repair
from wassily.store.files import json_bytes


def seconds_to_repair(runs: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        for k in range(runs):
            finished = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=k)
            folder = Path(scratch, "national", f"{finished:%Y%m%dT%H%M%SZ}-{k:08x}")
            folder.mkdir(parents=True)
            manifest = {"format_version": 1, "name": "national", "id": folder.name, "files": {}}
            manifest |= {"status": "passed", "figures": {}, "finished": finished.isoformat()}
            (folder / "manifest.json").write_bytes(json_bytes(manifest))
        start = time.perf_counter()
        repair(Path(scratch))
        return time.perf_counter() - start


if __name__ == "__main__":
    short, long = seconds_to_repair(1_000), seconds_to_repair(10_000)
    print(
        f"1,000 runs: {short:.2f} s. 10,000 runs: {long:.2f} s, or {long / short:.1f} times that."
    )
