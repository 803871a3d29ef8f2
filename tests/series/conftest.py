import pytest

from tests.plain_judge import validate_plainly
from tests.series.helpers import Years


@pytest.fixture(autouse=True)
def judged_plainly(monkeypatch):
    """Great Expectations judges the series in the flows' tests, and in the stored example's."""
    monkeypatch.setattr("wassily.gates.suites.validate", validate_plainly)


@pytest.fixture
def years(tmp_path):
    """Three synthetic years of the bundled economy, in a folder of their own."""
    return Years(tmp_path)
