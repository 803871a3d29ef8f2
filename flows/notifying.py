"""Send word of a failure to a job's notification block, even once the job file is broken."""

import hashlib
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from prefect.blocks.core import Block
from prefect.variables import Variable

from wassily.errors import InputError
from wassily.job.files import is_job_file, job_text, load_job
from wassily.phrases import sendable

_PAUSES = (0, 1, 4)
"""Seconds before each attempt to send. A message that comes twice is better than none."""
_ADDRESS = re.compile(r"""\w+://[^\s'"]+""")
"""A webhook's address is its secret."""
_NOTIFY = re.compile(r"""(?m)^[^#\n]*?\bnotify\s*=\s*["']?([a-z0-9-]+/[\w-]+)""")


@dataclass(frozen=True)
class Notifier:
    """A job's block, loaded beforehand so that it still works when the server has gone."""

    name: str | None = None
    block: Any = None
    problem: str | None = None
    """Why the job's block could not be loaded. The last that could may stand in for it."""

    @property
    def warning(self) -> str:
        """The problem, and what follows from it."""
        if self.block is None:
            return f"Warning: no failure can be notified yet. {self.problem}"
        return f'Warning: failures are still sent to "{self.name}". {self.problem}'

    def send(self, subject: str, body: str) -> str | None:
        """Send a notification, or return why it could not be sent. It never raises."""
        if self.block is None:
            return self.problem
        for pause in _PAUSES:
            time.sleep(pause)
            try:
                with self.block.raise_on_failure():
                    self.block.notify(sendable(body), sendable(f"wassily: {subject}"))
                return None
            except Exception as error:
                problem = _describe_failure(self.name, error)
        return problem


def notifier_for(job: str, settings: Sequence[str], deployment: object = None) -> Notifier:
    """Return the notifier of a job file. It never raises.

    The block's name is kept on the server, beside the block, for when the file cannot give it.
    """
    variable = _variable_name(job, deployment)
    saved_name = None
    with suppress(Exception):
        saved_name = cast(str | None, Variable.get(variable))
    schedule = None
    with suppress(Exception):
        schedule = load_job(Path(job), settings).schedule
    if schedule is not None:
        name = schedule.notify
    else:
        name = saved_name or _search_for_block_name(Path(job), settings)

    notifier = load_block(name)
    if notifier.problem is not None:
        earlier = load_block(saved_name)
        if earlier.block is not None:
            return replace(earlier, problem=notifier.problem)
    if name != saved_name:
        with suppress(Exception):
            Variable.set(variable, name, tags=["wassily"], overwrite=True)
    return notifier


def _variable_name(job: str, deployment: object) -> str:
    """Return the name of the Prefect variable that keeps the name of a job's block."""
    identity = ascii((str(deployment), job) if deployment else Path(job).absolute())
    return f"wassily-notify-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"


def load_block(name: str | None) -> Notifier:
    """Return a notifier with the named block, or with the reason why it cannot be loaded."""
    if name is None:
        return Notifier()
    try:
        return Notifier(name, Block.load(name))
    except Exception as error:
        return Notifier(name, problem=_describe_failure(name, error))


def _search_for_block_name(job: Path, settings: Sequence[str]) -> str | None:
    """Return the block's name, if it can be made out in a job that has never been read whole."""
    texts = list(settings)
    with suppress(OSError, InputError):
        if is_job_file(job):
            texts.insert(0, job_text(job))
    names: list[str] = _NOTIFY.findall("\n".join(texts))
    return names[-1] if names else None  # a setting outranks the file


def _describe_failure(name: str | None, error: Exception) -> str:
    """Return a sentence on a block's error, with any address in it hidden."""
    first_line = str(error).strip().partition("\n")[0]
    why = _ADDRESS.sub("(hidden)", first_line or type(error).__name__)
    return f'The notification block "{name}" could not be used: {why.rstrip(".")}.'
