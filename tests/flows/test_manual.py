"""Every command that the manual shows is run, and must print what is shown.

Each page starts in a folder of its own, with the examples in it. In a `console` block a command
follows "$ ", and "..." stands for anything. A block with no command shows more from the last one
that is still running. A `toml` block that opens with a file's name in a comment is that file.
"""

import doctest
import os
import re
import shlex
import signal
import subprocess
from contextlib import ExitStack, nullcontext
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.flows.harness import WASSILY, started, wait_for
from tests.test_docs import PAGES
from wassily.cli.commands import wassily
from wassily.cli.examples import copy_examples
from wassily.flows.server.choice import prefect_server
from wassily.gates import validator

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
BLOCK = re.compile(r"(?ms)^```(console|toml|pycon)\n(.*?)^```")
PROGRESS = re.compile(r"(?m)^(\S+: [a-z]+ing\b|[\d:.]{12} \| ).*\n")


@pytest.fixture(scope="module")
def one_server():
    """Let the runs share a server and this process's imports, which are most of their time."""
    plain = dict(os.environ)
    with prefect_server() as server, server.connected(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(validator, "validating_apart", nullcontext)
        yield plain


def shows(shown, printed):
    pieces = (re.escape(piece.strip()) for piece in " ".join(shown.split()).split("..."))
    return re.fullmatch(".*?".join(pieces), " ".join(PROGRESS.sub("", printed).split()))


class Terminal(ExitStack):
    def __init__(self, environment):
        super().__init__()
        self.environment, self.log, self.shown = environment, Path(".log"), ""

    def enter(self, line, shown):
        words = shlex.split(line, comments=True)
        if {"serve", "--watch"} & set(words):
            file, self.shown = self.enter_context(self.log.open("w")), ""
            options = {"stdout": file, "stderr": file, "env": self.environment}
            process = self.enter_context(started([*WASSILY, *words[1:]], **options))
            self.callback(lambda: (process.send_signal(signal.SIGINT), process.wait(60)))
            return self.await_more(shown)
        if words[0] == "wassily":
            done = CliRunner().invoke(
                wassily, words[1:], standalone_mode=False, catch_exceptions=False
            )
            status, printed = done.return_value, done.output
        else:
            done = subprocess.run(line, shell=True, capture_output=True, text=True)
            status, printed = done.returncode, done.stdout + done.stderr
        assert shows(shown, printed), f"$ {line}\n{PROGRESS.sub('', printed)}"
        assert status == int((re.findall(r"# exits with (\d)", line) or [0])[0]), line
        return None

    def await_more(self, shown):
        self.shown += shown
        try:
            wait_for(lambda: shows(f"{self.shown}...", self.log.read_text()))
        except AssertionError:
            pytest.fail(self.log.read_text())


@pytest.mark.parametrize(
    "page", sorted(n for n in PAGES if re.search("```(console|pycon)", PAGES[n]))
)
def test_page_runs_as_it_is_shown(page, one_server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "$ wassily examples" not in PAGES[page]:
        copy_examples(Path("examples"))
    names = {}
    with Terminal(one_server) as terminal:
        for kind, text in BLOCK.findall(PAGES[page]):
            if kind == "toml" and (file := re.match(r"# (\S+\.toml)\n", text)):
                Path(file[1]).write_text(text, "utf-8")
            elif kind == "pycon":
                test = doctest.DocTestParser().get_doctest(text, names, page, None, 0)
                flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
                assert (
                    not doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed
                )
                names = test.globs
            elif kind == "console" and not text.startswith("$ "):
                terminal.await_more(text)
            elif kind == "console":
                for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text):
                    terminal.enter(line, shown)


def test_examples_replace_no_file_that_was_changed(tmp_path):
    def copied():
        return CliRunner().invoke(wassily, ["examples", str(tmp_path)], standalone_mode=False)

    assert (copied().return_value, copied().return_value) == (0, 0)
    (tmp_path / "demo.toml").write_text("mine")
    assert (copied().return_value, (tmp_path / "demo.toml").read_text()) == (2, "mine")
