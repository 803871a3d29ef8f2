import re
from html.parser import HTMLParser

import pytest

from tests.helpers import EXAMPLES, FLOWS
from wassily.report.digits import with_bounds
from wassily.report.render import render_report

SCRIPT = "<script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, run):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed((run.folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_users_text_is_shown_as_text(write, stored):
    for table in (FLOWS, FLOWS.replace("20.5", "205")):
        page = Page(stored(write(table.replace("farm", SCRIPT), "<img src=x>.csv"), name=SCRIPT))
        assert (page.tags.count("script"), page.tags.count("img")) == (1, 0)  # our own, for tables
        assert SCRIPT in page.text


def test_report_gives_the_verdict_first_and_links_only_to_its_own_folder(stored):
    run = stored(EXAMPLES / "demo.toml")
    page = Page(run)
    order = [
        "this table can be released",
        "has the highest output multiplier",
        "A failed gate stops",
        "Coefficients: the input",
        "The run folder holds",
    ]
    assert sorted(order, key=page.text.index) == order
    assert all(
        link.startswith(("data:", "#")) or (run.folder / link).is_file() for link in page.links
    )
    multipliers = with_bounds(run.result("multipliers"))["bounded"]
    assert all(multiplier.text() in page.text for multiplier in multipliers)
    assert not re.search(r"\bnan\b|\bNone\b", page.text.partition("// Adds")[0])


def test_blocked_report_says_what_to_fix(stored):
    text = Page(stored(EXAMPLES / "demo-blocked.toml")).text
    assert (
        text.index("cannot be released")
        < text.index("cell W26")
        < text.index("A failed gate stops")
    )
    assert "Output multipliers" not in text


def test_report_is_made_from_the_run_folder_alone(write, stored):
    source = write(FLOWS.replace("42.5", "c"))
    run = stored(source)
    source.unlink()
    assert render_report(run) == (run.folder / "report.html").read_bytes()


def test_verdict_says_what_held_and_what_could_not_be_checked(write, stored):
    def verdict(table, name):
        return Page(stored(write(table, f"{name}.csv"))).text.partition("Spectral radius")[0]

    assert "every row adds up to output, every column adds up" in verdict(FLOWS, "sound")
    bare = verdict("code,a,b\na,0.11,0.23\nb,0.31,0.17\n", "bare")
    assert "Could not be checked" in bare
    assert "Typing errors. No sum and no previous edition" in bare
    warned = verdict(FLOWS.replace("86.0", "87.3"), "warned")
    assert ("1 open warning" in warned, "can be released" in warned) == (True, False)


def test_report_is_headed_by_title_period_and_unit_and_the_job_outranks_the_file(write, stored):
    source = write(
        f'"Input-output table, industry by industry, 2020, € million"\n{FLOWS}', "x9.csv"
    )
    page = (stored(source).folder / "report.html").read_text("utf-8")
    assert "<h1>Input-output table, industry by industry, 2020</h1>" in page
    assert all(
        words in page for words in ("2020 · € million", "Output, in € million", "Industries")
    )
    from_job = Page(
        stored(source, release__title=SCRIPT, release__unit="€ thousand", release__period=2021)
    )
    assert ("2021 · € thousand" in from_job.text, from_job.tags.count("script")) == (True, 1)
    bare = (stored(write(FLOWS, "x9.csv")).folder / "report.html").read_text("utf-8")
    assert "<h1>Input-output table</h1>" in bare


@pytest.mark.parametrize("power", [-150, 150])
def test_table_of_extreme_figures_gets_its_report(write, stored, power):
    table = re.sub(r"(\d+\.\d)", rf"\1e{power}", FLOWS)
    jobs = write("code,Jobs\nfarm,1e-140\nmill,1e140\nshop,0\n", "jobs.csv")
    text = Page(stored(write(table), table__vectors=jobs, dynamic__periods=3)).text
    assert "has the highest output multiplier" in text
    assert not re.search(r"\d{20}|\bnan\b", re.sub(r"[0-9a-f]{64}", "", text))
