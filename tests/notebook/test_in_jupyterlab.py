"""The notebook view in a real JupyterLab, which runs on loopback with its own folders."""

import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.sign import NotebookNotary
from playwright.sync_api import sync_playwright

import wassily
from tests.helpers import FLOWS
from tests.report.test_in_browser import CHROMIUM

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH"),
]

DOLLARS = r"From $1 to $2 \(x\)"
SECONDS_TO_START = 90
OUTPUT = ".jp-OutputArea-output"
SETTINGS = {
    "@jupyterlab/notebook-extension:tracker": {"windowingMode": "none"},
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false"},
}
BROKEN_WORDS = """output => {
  const broken = [], walker = document.createTreeWalker(output, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    for (const word of walker.currentNode.data.matchAll(/[A-Za-z]{4,}/g)) {
      const range = document.createRange();
      range.setStart(walker.currentNode, word.index);
      range.setEnd(walker.currentNode, word.index + word[0].length);
      if (range.getClientRects().length > 1) broken.push(word[0]);
    }
  }
  return broken;
}"""
PAINTED_BARS = """output => [...output.querySelectorAll("div")].filter(bar =>
  getComputedStyle(bar).backgroundColor === "rgb(0, 114, 178)" && bar.offsetHeight > 5
).map(bar => bar.offsetWidth)"""


def notebook_of(*shown):
    cells = []
    for html in shown:
        output = nbformat.v4.new_output("display_data", {"text/html": html})
        cells.append(nbformat.v4.new_code_cell("run", outputs=[output]))
    return nbformat.v4.new_notebook(cells=cells)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Serve a trusted and an untrusted copy of one notebook. Give the address for a name."""
    home = tmp_path_factory.mktemp("jupyter")
    table = home / "table.csv"
    table.write_text(FLOWS.replace("mill", DOLLARS))
    run = wassily.analyse(table, {"release.unit": "$ million", "aggregation.groups": 2})
    closure = run.scenario(fixed_outputs={DOLLARS: "-100%"})
    views = [one._repr_html_() for one in (run, closure, run.paths("shop", "output"))]
    control = "<p id='control'>$x$</p>"
    trusted = notebook_of(*views, control)
    NotebookNotary(data_dir=str(home)).sign(trusted)
    nbformat.write(trusted, home / "trusted.ipynb")
    nbformat.write(notebook_of(*views, f"{control} "), home / "untrusted.ipynb")
    for plugin, settings in SETTINGS.items():
        path = home / "settings" / f"{plugin.replace(':', '/')}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))

    token = secrets.token_hex(16)
    folders = ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = {**os.environ, **dict.fromkeys(folders, str(home)), "JUPYTER_TOKEN": token}
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.port": "0",
        "ServerApp.root_dir": home,
        "LabApp.user_settings_dir": home / "settings",
        "LabApp.workspaces_dir": home / "workspaces",
        "LabApp.news_url": "None",
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "LabApp.extension_manager": "readonly",
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += [f"--{key}={value}" for key, value in options.items()]
    with (home / "log").open("w") as log:
        server = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
    try:
        port = port_of(server, home)
        yield lambda name: f"http://127.0.0.1:{port}/lab/tree/{name}.ipynb?reset&token={token}"
    finally:
        server.terminate()
        server.wait(30)


def port_of(server, home):
    deadline = time.monotonic() + SECONDS_TO_START
    while "is running at" not in (home / "log").read_text():
        assert server.poll() is None, (home / "log").read_text()
        assert time.monotonic() < deadline, (home / "log").read_text()
        time.sleep(0.2)
    return json.loads(next(home.glob("jpserver-*.json")).read_text())["port"]


def test_view_is_readable_whether_the_notebook_is_trusted_or_not(lab):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        for name in ("trusted", "untrusted"):
            page = browser.new_page(viewport={"width": 1200, "height": 900})
            page.goto(lab(name))
            # The last cell shows that MathJax has been at work.
            outputs = page.locator(f".jp-NotebookPanel:not(.lm-mod-hidden) {OUTPUT}")
            outputs.nth(3).locator("mjx-container").wait_for(state="attached", timeout=90_000)
            run, closure, paths = (outputs.nth(k) for k in range(3))
            assert bool(run.locator("style").count()) == (name == "trusted")
            for output in (run, closure, paths):
                assert output.locator("mjx-container").count() == 0
                assert DOLLARS in output.inner_text()
                assert output.evaluate(BROKEN_WORDS) == []
            for output in (run, paths):
                assert len(set(output.evaluate(PAINTED_BARS))) >= 3
            pictures = run.locator("img").all()
            assert pictures
            assert all(one.evaluate("picture => picture.naturalWidth") for one in pictures)
            assert "Averages" not in run.inner_text()  # the legend of a chart
            page.close()
        browser.close()
