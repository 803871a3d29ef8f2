"""An export that is killed, and one that must ask for a passphrase."""

import os
import subprocess
import sys

import pytest

from tests.helpers import FLOWS, cli
from wassily.cli.terminal import Terminal
from wassily.export import drafts, package, signatures
from wassily.progress import listening

KILLED_AT_A_MOVE = """
import os, sys
from pathlib import Path
from wassily.export import drafts

def move(source, target, left=[int(sys.argv[2])]):
    if not left[0]:
        os._exit(9)
    left[0] -= 1
    os.replace(source, target)

drafts.move = move
with drafts.draft_for(Path(sys.argv[1])) as draft:
    for name in ("report.html", "tables.xlsx", "SHA256SUMS"):
        (draft / name).write_text("half")
    drafts.put_in_place(draft, Path(sys.argv[1]))
"""


@pytest.mark.parametrize(("is_there", "moves"), [(True, 0), (True, 2), (False, 0)])
def test_killed_export_does_not_block_its_retry(stored, write, tmp_path, is_there, moves):
    target = tmp_path / "site/package"
    (target if is_there else target.parent).mkdir(parents=True)
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_AT_A_MOVE, target, str(moves)], check=False
    )
    assert killed.returncode == 9
    assert list(target.parent.rglob(".export-*"))
    assert cli("export", stored(write(FLOWS)).folder, "--to", target)[0] == 0
    assert cli("verify", target)[0] == 0
    assert not list(target.parent.rglob(".export-*"))


def test_export_that_is_still_running_keeps_its_draft(stored, write, tmp_path):
    with drafts.draft_for(tmp_path / "first") as draft:
        assert cli("export", stored(write(FLOWS)).folder, "--to", tmp_path / "second")[0] == 0
        assert draft.is_dir()


@pytest.mark.skipif(os.name == "nt", reason="the terminal is made by an environment variable")
def test_spinner_has_stopped_when_ssh_keygen_may_ask(stored, write, key_of, tmp_path, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    terminal = Terminal(as_json=False, writes=False)
    was_spinning = []

    def note_spinner(*_):
        was_spinning.append(terminal._spinner._live.is_started)

    run_keygen = signatures._run_keygen

    def keygen(*arguments, **options):
        note_spinner()
        return run_keygen(*arguments, **options)

    monkeypatch.setattr(signatures, "_run_keygen", keygen)
    run = stored(write(FLOWS))
    with listening(note_spinner):
        terminal.watch(
            "", lambda: package.export(run.folder, tmp_path / "package", key_of("a"), True)
        )
    assert any(was_spinning)
    assert not was_spinning[-1]
