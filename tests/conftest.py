import csv
import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from wassily.privacy import switch_off_telemetry

gc.set_threshold(50_000, 20, 100)  # the libraries hold so many objects that collecting is slow
switch_off_telemetry()
os.environ.pop("PREFECT_API_URL", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("WASSILY_EXAMPLES", 100)),
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session", autouse=True)
def state_home(tmp_path_factory):
    """Keep the servers that tests start out of the user's own state folder."""
    home = tmp_path_factory.mktemp("state")
    os.environ["WASSILY_HOME"] = str(home)
    return home


@pytest.fixture(scope="session", autouse=True)
def each_check_validated_once():
    """Most of a small run's time is Great Expectations, on checks that other tests repeat."""
    from wassily.gates import suites

    validated, known = suites._validate_check, {}

    def once(check, batches):
        if (key := repr(check)) not in known:
            known[key] = validated(check, batches)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(suites, "_validate_check", once)
        yield


@pytest.fixture(scope="session")
def real():
    """The folder of agencies' published tables, which is not part of the project."""
    folder = Path(os.environ.get("WASSILY_REAL_TABLES", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the published tables are absent; set WASSILY_REAL_TABLES to their folder")
    return folder


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or rows to a file, and return its path."""

    def written(content, name="table.csv"):
        path = tmp_path / name
        if isinstance(content, list):
            with path.open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture
def judge(request):
    """Great Expectations for the tests of the gates, the audit and the flows; else a plain one."""
    from tests.plain_judge import validate_plainly
    from wassily.gates.validator import validate

    return validate if request.path.parent.name in ("gates", "audit", "flows") else validate_plainly


@pytest.fixture
def stored(tmp_path, judge):
    """Run a source into a run folder through the real stages and store, but without Prefect."""
    from tests.helpers import dotted
    from wassily.pipeline.jobs import open_job
    from wassily.pipeline.release import release_without_prefect
    from wassily.store.stored import open_run

    def run(source, **settings):
        job = open_job(source, dotted(settings))
        result = release_without_prefect(job, tmp_path / "out", judge)
        assert result.run_dir, result.trace or result.message
        return open_run(result.run_dir)

    return run


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """Every bundled job's stored run, by the job's name."""
    from tests.helpers import EXAMPLES
    from tests.plain_judge import validate_plainly
    from wassily.pipeline.jobs import jobs_of
    from wassily.pipeline.release import release_without_prefect
    from wassily.pipeline.series.jobs import SeriesJob
    from wassily.pipeline.series.storing import series_without_prefect
    from wassily.store.stored import open_run

    out = tmp_path_factory.mktemp("examples")
    runs = {}
    for path in sorted(EXAMPLES.glob("*.toml")):
        (job,) = jobs_of([str(path)], ())
        if isinstance(job, SeriesJob):
            result = series_without_prefect(job, out, validate_plainly)[-1]
        else:
            result = release_without_prefect(job, out, validate_plainly)
        runs[path.stem] = open_run(result.run_dir)
    return runs
