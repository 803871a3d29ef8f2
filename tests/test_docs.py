"""The manual keeps up with the product."""

import re

import pytest

import wassily
from tests.conftest import ROOT
from tests.helpers import EXAMPLES
from wassily.gates.catalogue import GATES
from wassily.job.files import job_keys

PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}


def undocumented(names, *pages):
    text = "".join(PAGES[page] for page in pages)
    return sorted({name for name in names if not re.search(rf"`\[*{re.escape(name)}[`\](]", text)})


def test_every_job_key_gate_and_public_name_is_documented():
    assert undocumented((key.rpartition(".")[2] for key in job_keys()), "jobs") == []
    assert undocumented(GATES, "gates") == []
    assert undocumented(wassily.__all__, "python") == []


@pytest.mark.parametrize("job", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_every_result_of_a_bundled_job_is_documented(stored, job):
    run = stored(EXAMPLES / job)
    assert (run.manifest["status"] == "blocked") == ("blocked" in job)
    assert undocumented([*run.results, *run.manifest["figures"]], *PAGES) == []


def test_python_examples_run():
    examples = re.findall(r"(?s)```python\n(.*?)```", "".join(PAGES.values()))
    assert examples
    for example in examples:
        exec(example, {})
