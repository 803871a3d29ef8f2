"""Write the page of `check --show`: each source's verdict, and the sheets as they were read."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wassily.errors import InputError
from wassily.gates.causes import group_by_cause
from wassily.job.files import private_files
from wassily.job.schema import Job
from wassily.picture import Picture
from wassily.pipeline.outcome import RunResult
from wassily.readers.grid import Grid
from wassily.readers.picture.drawing import bare_picture
from wassily.readers.sheets import sheets
from wassily.report.blocks import Block, Box, Heading, Notes, Page, Paragraph, badge, code
from wassily.report.rendering import render_page
from wassily.report.sheets import picture_blocks
from wassily.store.access import Readers, readers_of
from wassily.store.files import replace_file
from wassily.store.stored import require_outside_runs

_NO_SHEET = "There is no sheet to draw. The table is a folder, a list or a model, or was not found."
_CONFIDENTIAL = "This page shows figures from the input files. Keep it as confidential as they are."


class _Entry(NamedTuple):
    """The part of the page for one source, and the files whose content it shows."""

    blocks: Sequence[Block]
    files: Sequence[Path]
    readers: Readers


class ShownPage:
    """A page with an entry for each source. Checking a source again replaces its entry."""

    def __init__(self, target: Path) -> None:
        if target.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"--show writes a web page, so {target} must end in .html. Write it as in: "
                "wassily check table.xlsx --show reading.html"
            )
        require_outside_runs(target.resolve(), "file")
        self.target = target
        self._entries: dict[str, _Entry] = {}

    def put(self, source: str, checked: Sequence[tuple[Job | None, RunResult]]) -> None:
        """Make the entry for a source. A result has no job if its job could not be read."""
        blocks = [block for job, result in checked for block in _result_blocks(job, result)]
        files = [file for job, _ in checked if job is not None for file in private_files(job)]
        if os.path.isfile(source):
            files.append(Path(source))
        files = [file for file in files if os.path.exists(file)]
        # A file that was fetched is gone by the time that the page is written.
        self._entries[source] = _Entry(blocks, files, readers_of(files, self.target.parent))

    def write(self) -> None:
        """Write the page, for no more readers than its inputs have."""
        files = [file for entry in self._entries.values() for file in entry.files]
        files = [file for file in files if os.path.exists(file)]
        if os.path.exists(self.target) and any(map(self.target.samefile, files)):
            raise InputError(
                f"{self.target} is one of the inputs, and was left as it is. Name another file "
                "with --show."
            )
        title = "How the files were read"
        header = [Heading(title, 1), Paragraph(_CONFIDENTIAL, "muted")]
        blocks = [block for entry in self._entries.values() for block in entry.blocks]
        page = render_page(Page(title, header, [Box(blocks, "shown")]))
        readers = readers_of(files, self.target.parent)
        for entry in self._entries.values():
            readers &= entry.readers
        try:
            self.target.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.target, page, readers)
        except OSError as error:
            raise InputError(
                f"{self.target} cannot be written: {error.strerror}. Name another file with --show."
            ) from error


def _result_blocks(job: Job | None, result: RunResult) -> Iterator[Block]:
    """Yield a check's verdict, what it stopped at or warned of, its sheets and its notes."""
    yield Heading(result.name, 2)
    if result.status == "error":
        yield Paragraph([badge("error"), " ", result.message or ""], "message")
    else:
        yield Paragraph(badge(result.status))
    for cause in group_by_cause(result.gates):
        gate = cause.gate
        lead = badge(gate["status"]), " ", code(gate["gate"]), " "
        yield Paragraph([*lead, gate["message"]], "message")
    picture = result.picture
    if picture is None and job is not None and result.status == "error":
        picture = _sheets_of(job)
    if picture is not None and picture.sheets:
        yield from picture_blocks(picture, result.suspects)
    elif job is None or job.series is None:  # a series' sheets are drawn under its periods
        yield Paragraph(_NO_SHEET, "muted")
    topics = dict.fromkeys(note.topic for note in result.notes)
    if topics:
        yield Notes(
            [
                (topic.capitalize(), [note.text for note in result.notes if note.topic == topic])
                for topic in topics
            ]
        )


def _sheets_of(job: Job) -> Picture:
    """Return the sheets of a job's main files as they lie, as far as they can be opened."""
    grids: dict[str, Grid] = {}
    for location in filter(None, (job.supply, job.source)):
        with suppress(InputError):
            for sheet in sheets(location):
                if isinstance(sheet, Grid):
                    grids[sheet.title] = sheet
    return bare_picture(grids.values())
