"""Check sources for `wassily check`, and keep the page of `--show` up to date."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from wassily.cli.showing import ShownPage
from wassily.fetching.downloads import Downloads
from wassily.job.files import Settings
from wassily.job.schema import Job
from wassily.pipeline import runner
from wassily.pipeline.jobs import jobs_of
from wassily.pipeline.outcome import RunResult
from wassily.pipeline.series.holding import check_series
from wassily.pipeline.series.jobs import SeriesJob
from wassily.progress import announce


class Checker:
    """Checks sources with one command's options, once or whenever they are saved."""

    def __init__(self, settings: Settings, out: Path, show: Path | None) -> None:
        self._settings = settings
        self._out = out
        self._page = None if show is None else ShownPage(show)

    def check(self, sources: Sequence[str]) -> None:
        """Announce the result of each job that the sources stand for."""
        for source in sources:
            with Downloads(_read_secret) as downloads:
                checked: list[tuple[Job | None, RunResult]] = []
                for job in jobs_of([source], self._settings, downloads.fetch):
                    for job_and_result in self._results_of(job):
                        checked.append(job_and_result)
                        announce(job_and_result[1])
                if self._page is not None:
                    self._page.put(source, checked)
        if self._page is not None:
            self._page.write()
            announce(f"The sheets are drawn in {self._page.target}.")

    def _results_of(
        self, job: Job | SeriesJob | RunResult
    ) -> Iterable[tuple[Job | None, RunResult]]:
        if isinstance(job, SeriesJob):
            return check_series(job, self._out)
        if isinstance(job, Job):
            return [(job, runner.check(job, self._out))]
        return [(None, job)]


def _read_secret(name: str) -> str:
    """Return a secret block's value. Only for this does a check need Prefect."""
    from wassily.tasks.environment import keep_out_of_prefect_home

    keep_out_of_prefect_home()
    from wassily.flows.secrets import read_secret

    return read_secret(name)
