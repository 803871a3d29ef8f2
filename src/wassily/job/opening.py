"""Open the inputs that a job names: files, or contents that are held in memory under a name."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from wassily.errors import InputError, TransientInputError
from wassily.job.location import PERIOD
from wassily.phrases import suggestion

_held: ContextVar[Mapping[str, bytes]] = ContextVar("held")


def held_name(what: str) -> str:
    """Return the name of an input that is held in memory. Its brackets keep it apart from files."""
    return f"<{what}>"


@contextmanager
def holding(contents: Mapping[str, bytes]) -> Iterator[None]:
    """Let these names be opened as files, for the length of the block."""
    token = _held.set(contents)
    try:
        yield
    finally:
        _held.reset(token)


def open_input(path: Path) -> IO[bytes]:
    """Open one of the user's inputs, or raise InputError to say why it cannot be opened."""
    content = _held.get({}).get(path.name)
    if content is not None:
        return io.BytesIO(content)
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                f"{path} is not a file. Name the file that holds the table, or a folder as "
                "EXIOBASE 3, Eora26, pymrio or MARIO saves it."
            )
        return path.open("rb", buffering=1 << 20)
    except FileNotFoundError as error:
        siblings = sorted(os.listdir(path.parent)) if path.parent.is_dir() else []
        hint = suggestion(path.name, siblings) or " Check its name and folder."
        if PERIOD in str(path):
            hint = f" To put a period in place of {PERIOD}, list them in series.periods."
        raise TransientInputError(f"{path} does not exist.{hint}") from error
    except OSError as error:
        raise TransientInputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close any "
            "program that has it open."
        ) from error
