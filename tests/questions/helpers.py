"""Shortcuts for the tests of scenarios, prices and paths."""

from pathlib import Path

import numpy as np

from tests.helpers import analysed
from tests.plain_judge import validate_plainly
from wassily.notebook.results import Analysed
from wassily.pipeline.documents import held_run

CASES = Path(__file__).parent / "cases"


def case(name):
    return CASES / name / "job.toml"


def run_of(source, judge=validate_plainly, **settings):
    """Return a run as `wassily.analyse` does, with the quick judge by default."""
    return Analysed(held_run(analysed(source, judge, **settings)))


def warnings_of(run):
    return {gate["gate"]: gate["message"] for gate in run.gates if gate["status"] == "warn"}


def effects_of(run, measure, result="effects"):
    effects = run.results[result]
    return effects[(effects["measure"] == measure) & (effects["type"] == "I")]["effect"].to_numpy()


def footprint_of(run, measure, region="Arda"):
    return run.results["footprints"].set_index(["measure", "region"])["consumption"][
        measure, region
    ]


def viable_matrix(seed, size, has_negatives=False, density=1.0):
    random = np.random.default_rng(seed)
    matrix = random.random((size, size)) * (random.random((size, size)) < density)
    matrix *= random.uniform(0.1, 0.9, size) / np.maximum(matrix.sum(axis=0), 1e-9)
    if has_negatives:
        matrix *= random.choice([1, 1, -1], (size, size))
    return matrix
