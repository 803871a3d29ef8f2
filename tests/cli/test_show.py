"""The picture of a sheet, on the page of `check --show` and in the report."""

import csv
import re
import stat
import sys
from html import unescape

import numpy as np
import pytest

from tests.helpers import EXAMPLES, FLOWS, check, cli
from wassily.cli.showing import ShownPage
from wassily.pipeline.jobs import open_job
from wassily.report.render import render_report
from wassily.store.runs import PICTURE


def written(path, text=FLOWS):
    path.write_text(text, encoding="utf-8")
    return path


def shown(source, target, settings=()):
    """Return the page for a source."""
    page = ShownPage(target)
    page.put(str(source), [(open_job(source, settings), check(source, settings))])
    page.write()
    return target.read_text(encoding="utf-8")


def roles_in(page):
    """Return the role of each cell that has one, by its address."""
    return dict(re.findall(r'<td title="([A-Z]+\d+) ([a-z ]+)"', page))


def suspects_in(page):
    return re.findall(r'<td title="([A-Z]+\d+) [^>]*is-suspect', page)


def test_each_cell_is_labelled_with_its_role(tmp_path):
    page = shown(written(tmp_path / "t.csv"), tmp_path / "t.html")
    roles = roles_in(page)
    expected = {"A2": "codes", "C3": "block", "E2": "final demand", "B5": "value added"}
    assert {address: roles[address] for address in expected} == expected
    assert roles["B7"] == roles["G2"] == "output"
    assert "Sums that fail" not in page


def test_turned_table_is_drawn_as_it_lies(tmp_path):
    columns = zip(*csv.reader(FLOWS.splitlines()), strict=True)
    source = written(tmp_path / "t.csv", "".join(",".join(line) + "\n" for line in columns))
    roles = roles_in(shown(source, tmp_path / "t.html", {"table.transpose": True}))
    assert roles["B5"] == "final demand"
    assert roles["E2"] == "value added"


def large_table(path, size, wrong_cell):
    flows = np.random.default_rng(1).integers(10, 99, (size, size))
    output = np.full(size, 100 * size) + np.arange(size)
    demand = output - flows.sum(axis=1)
    added = output - flows.sum(axis=0)
    flows[wrong_cell] *= 100
    codes = [f"s{i}" for i in range(size)]
    rows = [["code", *codes, "Households", "Output"]]
    rows += [[codes[i], *flows[i], demand[i], output[i]] for i in range(size)]
    rows += [["Value added", *added], ["Output", *output]]
    return written(path, "".join(",".join(map(str, row)) + "\n" for row in rows))


def test_large_table_is_cut_around_its_wrong_cell(tmp_path):
    page = shown(large_table(tmp_path / "t.csv", 120, (60, 25)), tmp_path / "t.html")
    assert suspects_in(page) == ["AA62"]
    assert "in 1 of 120 rows: s60" in page
    assert "57 rows: block" in page
    assert len(page) < 40_000


def test_refused_file_shows_its_nearest_reading(tmp_path):
    source = written(tmp_path / "t.csv", FLOWS.replace("42.5", "see note"))
    page = shown(source, tmp_path / "t.html")
    assert "Not read" in page
    assert roles_in(page)["B2"] == "block"
    assert "lacks a number" in page


def test_file_with_no_table_shows_its_sheet_and_keeps_text_as_text(tmp_path):
    source = written(tmp_path / "t.csv", "name,age,<img src=x>\nann,3,4\nbob,4,2\n")
    page = shown(source, tmp_path / "t.html")
    assert set(roles_in(page).values()) == {"not read"}
    assert "<img" not in page
    assert "<img src=x>" in unescape(page)


def test_supply_and_use_are_both_drawn():
    supply, use = check(EXAMPLES / "purchasers.toml").picture.sheets[:2]
    assert {"block", "imports", "margins", "taxes"} <= {column.role for column in supply.columns}
    assert {"block", "value added"} <= {row.role for row in use.rows}


@pytest.mark.slow
def test_several_sources_share_a_page(tmp_path):
    sources = [written(tmp_path / "one.csv"), tmp_path / "missing.csv"]
    status, records = cli("check", *sources, "--show", tmp_path / "new" / "t.html")
    page = (tmp_path / "new" / "t.html").read_text(encoding="utf-8")
    assert status == 2
    assert [record["status"] for record in records] == ["passed", "error"]
    assert re.findall("<h2>(.*)</h2>", page) == ["one", "missing"]


def test_source_that_is_checked_again_replaces_its_entry(tmp_path):
    source = written(tmp_path / "t.csv")
    page = ShownPage(tmp_path / "t.html")
    for text in (FLOWS.replace("61.0", "610"), FLOWS):
        page.put("t.csv", [(open_job(written(source, text)), check(source))])
    page.write()
    assert re.findall('class="badge ([a-z]+)"', page.target.read_text("utf-8")) == ["passed"]


@pytest.mark.parametrize(("name", "words"), [("t.csv", "must end in .html"), ("t.html", "inputs")])
def test_page_never_replaces_an_input(tmp_path, name, words):
    source = written(tmp_path / name, "name,age\nann,3\n")
    status, _ = cli("check", source, "--show", source)
    assert status == 2
    assert source.read_text() == "name,age\nann,3\n"
    with pytest.raises(ValueError, match=words):
        shown(source, source)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_page_is_as_private_as_its_input(tmp_path):
    source = written(tmp_path / "t.csv")
    source.chmod(0o600)
    shown(source, tmp_path / "t.html")
    assert stat.S_IMODE((tmp_path / "t.html").stat().st_mode) == 0o600


def test_report_has_the_picture_and_the_public_one_has_not(tmp_path, stored):
    run = stored(written(tmp_path / "t.csv"))
    assert run.has(PICTURE)
    assert roles_in(render_report(run).decode())["C3"] == "block"
    status, _ = cli("export", run.folder, "--to", tmp_path / "package")
    files = [path for path in (tmp_path / "package").rglob("*") if path.is_file()]
    assert status == 0
    assert PICTURE not in {path.name for path in files}
    assert not any(b"fixed sheet" in path.read_bytes() for path in files)
