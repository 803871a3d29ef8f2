"""Take the manual's pictures from the reports of the bundled examples.

workbook.png is taken by hand: the sheet `symmetric_table` of the demo's package, in LibreOffice.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import wassily
from wassily.cli.checking import Checker
from wassily.export.package import export
from wassily.pipeline.jobs import jobs_of, open_job
from wassily.pipeline.release import release_without_prefect
from wassily.pipeline.series.storing import series_without_prefect

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "data"
WIDTH, MARGIN = 900, 12
SHEET_WIDTH = 1560
PICTURES = {
    "report": ("demo", "header", ".figures"),
    "lookup": ("demo", ".picker", ".picker"),
    "revisions": ("demo", "#findings-revisions h3", "#findings-revisions figure"),
    "scenario": ("questions", "#findings-scenarios h3", "#findings-scenarios figure"),
    "prices": ("questions", "#findings-prices h3", "#findings-prices figure"),
    "paths": ("questions", "#findings-paths h3", "#findings-paths figure"),
    "linkages": ("demo", "#findings-impacts h3", "#findings-impacts .legend"),
    "aggregation": ("demo", "#findings-aggregation h3", "#findings-aggregation figure"),
    "gates": ("demo", ".gates caption", ".gates tbody tr:nth-child(4)"),
    "blocked": ("demo-blocked", ".verdict", ".suspect"),
    "domestic": ("purchasers", "#findings-multipliers h3", "#findings-multipliers figure"),
    "imports": ("supply-use", "#findings-imports h3", "#findings-imports .scroll"),
    "balancing": ("update", "#findings-balancing h3", "#findings-balancing .scroll >> nth=1"),
    "plan": ("capacity", "#findings-dynamic h3", "#findings-dynamic .legend"),
    "capacity": (
        "capacity",
        "#findings-dynamic h3 >> nth=1",
        "#findings-dynamic .legend >> nth=1",
    ),
    "ten-raa": (
        "ten-raa",
        "#findings-dynamic figure >> nth=2",
        "#findings-dynamic .legend >> nth=1",
    ),
    "modes": ("klein", "#findings-modes h3", "#findings-modes figure"),
    "footprints": ("world", "#findings-footprints h3", "#findings-footprints figure >> nth=1"),
}
"""Each picture's job, and the first and the last thing in it."""


def take(page: Page, name: str, first: str, last: str) -> None:
    top, bottom = (page.locator(own).first.bounding_box() for own in (first, last))
    start, end = top["y"] - MARGIN / 2, bottom["y"] + bottom["height"] + MARGIN / 2
    clip = {"x": 0, "y": start, "width": page.viewport_size["width"], "height": end - start}
    page.screenshot(path=HERE / f"{name}.png", clip=clip, full_page=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 800})
        jobs = {job: open_job(EXAMPLES / f"{job}.toml", ()) for job, *_ in PICTURES.values()}
        runs = {name: release_without_prefect(job, Path(out)).run_dir for name, job in jobs.items()}
        for name, (job, first, last) in PICTURES.items():
            page.goto((runs[job] / "report.html").as_uri())
            take(page, name, first, last)
        package = Path(out) / "package"
        export(runs["demo"], package, key=None, with_ledger=True)
        page.goto((package / "report.html").as_uri())
        take(page, "bulletin", "header", "figure")
        (series,) = jobs_of([str(EXAMPLES / "series.toml")], ())
        page.goto((series_without_prefect(series, Path(out))[-1].run_dir / "report.html").as_uri())
        take(page, "series", "header", "figure .legend")
        shown_page = Path(out) / "reading.html"
        Checker((), Path(out), shown_page).check([str(EXAMPLES / "demo_table.csv")])
        page.set_viewport_size({"width": SHEET_WIDTH, "height": 800})
        page.goto(shown_page.as_uri())
        take(page, "reading", ".roles", ".sheet")
        page.set_viewport_size({"width": WIDTH, "height": 800})
        page.goto("about:blank")
        shown = wassily.analyse(EXAMPLES / "demo_table.csv")._repr_html_()
        page.set_content(f'<body style="font: 14px/1.4 sans-serif">{shown}')
        take(page, "notebook", ".kicker", ".findings")


if __name__ == "__main__":
    main()
