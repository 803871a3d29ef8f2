"""The manual keeps up with the product."""

import json
import re
import tomllib

import wassily
from tests.conftest import ROOT
from tests.helpers import gates_of
from wassily.cli.commands import wassily as commands
from wassily.gates.catalogue import GATES
from wassily.job.files import job_keys, load_job
from wassily.rules import CURRENT_RULES

PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}


def undocumented(names, *pages):
    text = "".join(PAGES[page] for page in pages)
    return sorted({name for name in names if not re.search(rf"`\[*{re.escape(name)}[`\](]", text)})


def test_every_job_key_gate_and_public_name_is_documented():
    assert undocumented((key.rpartition(".")[2] for key in job_keys()), "jobs") == []
    assert undocumented(GATES, "gates") == []
    assert undocumented(wassily.__all__, "python") == []


def test_every_result_and_figure_of_the_bundled_jobs_is_documented(examples):
    for job, run in examples.items():
        assert (run.manifest["status"] == "blocked") == ("blocked" in job)
        assert undocumented([*run.results, *run.manifest["figures"]], *PAGES) == []


def test_python_examples_run():
    examples = re.findall(r"(?s)```python\n(.*?)```", "".join(PAGES.values()))
    assert examples
    for example in examples:
        exec(example, {})


def test_every_column_of_the_pinned_results_is_documented():
    pinned = json.loads((ROOT / "tests/interface.json").read_bytes())
    assert (
        undocumented({name.partition(".")[2] for name in pinned["result columns"]} - {""}, *PAGES)
        == []
    )
    assert [name for name in commands.commands if f"`wassily {name}" not in PAGES["commands"]] == []


def test_job_examples_use_only_real_keys(write):
    for example in re.findall(r"(?s)```toml\n(.*?)```", "".join(PAGES.values())):
        is_whole = {"table", "supply"} & tomllib.loads(example).keys()
        assert load_job(
            write(example, "job.toml"), {} if is_whole else {"table.file": "t.csv"}
        ).source


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(
            r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text(encoding="utf-8")
        ):
            text = (page.parent / target).read_bytes().decode(errors="ignore").lower()
            assert (
                f"# {anchor.replace('-', ' ')}" in re.sub(r"[`\[\]']", "", text).replace("-", " ")
                or not anchor
            )


def test_job_for_the_uks_workbook_passes(real, write):
    job = re.findall(r"(?s)```toml\n(.*?)```", PAGES["schedule"])[1]
    gates = gates_of(write(job, "uk.toml"), table__file=real / "ons/nasu1719in.xlsx")
    assert "hawkins_simon" in gates
    assert [name for name, gate in gates.items() if gate["status"] != "pass"] == []


def test_upgrade_page_has_this_version_and_its_rules():
    assert f"\n| {CURRENT_RULES} | " in PAGES["upgrading"]
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert re.findall(r"(?m)^## (\d+\.\d+\.\d+)", PAGES["upgrading"])[0] == version
