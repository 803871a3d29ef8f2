"""The pages in real Chromium."""

import shutil

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

import wassily
from tests.helpers import EXAMPLES, FLOWS, cli, matrix_of
from wassily.pipeline.jobs import open_job
from wassily.pipeline.overviews import write_series
from wassily.pipeline.release import release_without_prefect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
WCAG = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
EVERY_BLOCK = ("capacity", "demo-blocked", "klein", "questions", "supply-use")
"""Between them they have each kind of block. The audit takes seconds a page."""
MULTIPLIERS = "#detail-multipliers"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH"),
]


@pytest.fixture
def browser():
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=CHROMIUM)
        yield launched
        launched.close()


def faults_of(browser, path, with_axe=True):
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach((fold, k) => fold.open = k < 4)")
    for media, width in (("print", 673), ("screen", 320), ("screen", 1280)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        if page.evaluate(OVERFLOW) > 0:
            faults.append(f"overflows at {width}")
    if with_axe:
        for violation in Axe().run(page, options=WCAG).response["violations"]:
            faults.append(f"{violation['id']}: {violation['nodes'][0]['html'][:200]}")
    page.close()
    return faults


def test_every_example_is_clean_accessible_and_small(browser, examples):
    pages = {name: run.folder / "report.html" for name, run in examples.items()}
    assert {
        name: faults_of(browser, path, name in EVERY_BLOCK) for name, path in pages.items()
    } == {name: [] for name in pages}
    assert max(path.stat().st_size for path in pages.values()) < 2e6


def test_series_index_and_awkward_names_are_clean(browser, write, tmp_path):
    names = ["<script>alert(1)</script>", "الزراعة والغابات", "農林水産業" * 12, "W" * 150]
    sources = [write(FLOWS.replace("farm", name), f"t{k}.csv") for k, name in enumerate(names)]
    results = [
        release_without_prefect(open_job(source, ()), tmp_path / "out") for source in sources
    ]
    for path in (write_series(results, tmp_path / "out"), tmp_path / "out/index.html"):
        assert faults_of(browser, path) == []
    assert [faults_of(browser, r.run_dir / "report.html", False) for r in results] == [[]] * 4


def test_world_report_stays_small_and_summarises_regions(browser, real, stored):
    path = (
        stored(real / "derived/wiod2011_world.csv.gz", aggregation__groups="regions").folder
        / "report.html"
    )
    assert path.stat().st_size < 5e6
    assert "41 regions" in path.read_text(encoding="utf-8")
    assert faults_of(browser, path, with_axe=False) == []


@pytest.mark.parametrize("scripts", [False, True])
def test_figures_equal_the_parquet_and_tables_sort_and_filter(browser, examples, scripts):
    run, page = examples["demo"], browser.new_page(java_script_enabled=scripts)
    page.goto((run.folder / "report.html").as_uri())
    page.click(f"{MULTIPLIERS} summary")

    def shown():
        rows = page.locator(f"{MULTIPLIERS} tbody tr:visible").all_inner_texts()
        return {cells[0]: float(cells[2]) for cells in (row.split("\t") for row in rows)}

    stored = run.result("multipliers").set_index("code").output_multiplier
    assert shown() == pytest.approx(stored.to_dict(), abs=5e-4)
    assert f"{run.manifest['figures']['spectral_radius']:.6f}" in page.inner_text(".figures")
    if scripts:
        page.click(f"{MULTIPLIERS} th:nth-child(3) button")
        assert list(shown().values()) == sorted(shown().values())
        page.fill(f"{MULTIPLIERS} input", "forestry")
        assert list(shown()) == ["A02"]


COVERED = """[...document.querySelectorAll(".tag")].filter(tag => tag.getBBox().width).map(tag => {
  const a = tag.getBoundingClientRect(), others = tag.parentNode.querySelectorAll("circle, .tag");
  return [...others].filter(other => other !== tag).map(other => other.getBoundingClientRect())
    .some(b => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
})"""


def test_labels_cover_no_point_and_every_point_and_square_says_what_it_is(browser, examples):
    run, page = examples["demo"], browser.new_page()
    page.goto((run.folder / "report.html").as_uri())
    for width in (320, 480, 700, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert set(page.evaluate(COVERED)) == {False}, width
    points = page.locator("#findings-impacts circle")
    titles = " ".join(points.all_text_contents())
    assert all(f"({code})" in titles for code in run.reading["codes"])
    points.last.hover(force=True)
    assert page.inner_text("#findings-impacts .pointed") == points.last.text_content()
    frame = page.locator("#detail-table .frame")
    frame.hover(position={"x": frame.bounding_box()["width"] * 4.5 / 36, "y": 6}, force=True)
    said = page.inner_text("#detail-table .pointed")
    assert said == "Agriculture (A01) → Food, drink and tobacco (C10): from 0.1"


def test_any_sector_can_be_picked_and_shows_its_own_figures(browser, examples):
    run, page = examples["purchasers"], browser.new_page()
    page.goto((run.folder / "report.html").as_uri())
    matrix, effects = matrix_of(run, "domestic_coefficients"), run.result("domestic_effects")
    for code in matrix.columns[::9]:
        page.fill(".picker input", code)
        assert page.inner_text(".picker h4") == code
        tables = [text.splitlines() for text in page.locator(".picker tbody").all_inner_texts()]
        type_i = effects[(effects["code"] == code) & (effects["type"] == "I")]["effect"]
        assert float(tables[0][1].split("\t")[1]) == pytest.approx(type_i.iloc[0], abs=0.05)
        assert np.isclose(type_i, float(tables[1][0].split("\t")[2]), rtol=1e-3).sum() > 0
        for line, (seller, share) in zip(tables[2], matrix[code].nlargest(5).items(), strict=True):
            name, shown, _ = line.split("\t")
            assert (name, float(shown)) == (
                seller,
                pytest.approx(share, rel=1e-3),
            )


def test_notebook_view_leaves_the_rest_of_the_page_alone(browser, examples):
    page, size = browser.new_page(), "element => getComputedStyle(element).fontSize"
    shown = wassily.open_run(examples["world"].folder)._repr_html_()
    page.set_content(f"<h1 id=theirs>Notebook</h1>{shown}")
    assert (
        page.eval_on_selector("#theirs", size)
        == "32px"
        != page.eval_on_selector(".wassily h1", size)
    )


def test_notebook_view_of_every_example_has_whole_pictures_and_no_drawing(browser, examples):
    page = browser.new_page()
    page.set_content(
        "".join(wassily.open_run(run.folder)._repr_html_() for run in examples.values())
    )
    widths = page.eval_on_selector_all("img", "all => all.map(picture => picture.naturalWidth)")
    assert len(widths) > len(examples)
    assert min(widths) > 0
    assert page.locator("svg").count() == 0


def test_bulletin_is_clean_accessible_and_its_picker_speaks_its_language(browser, stored, tmp_path):
    cells = tmp_path / "cells.csv"
    cells.write_text("row,column\nC19,H49\n")
    run = stored(EXAMPLES / "demo.toml", release__language="fr", disclosure__cells=cells)
    assert cli("export", run.folder, "--to", tmp_path / "package")[0] == 0
    path = tmp_path / "package/report.html"
    assert faults_of(browser, path) == []
    page = browser.new_page()
    page.goto(path.as_uri())
    page.get_by_placeholder("Code ou nom").fill("A02")
    assert page.inner_text(".picker h3") == "Forestry (A02)"
    assert page.inner_text(".picker td").replace("\u202f", "") == "2291"
