"""Open the files that a job names."""

import os
from pathlib import Path
from typing import IO

from wassily.errors import InputError, TransientInputError
from wassily.job.held import open_held
from wassily.phrases import suggestion


def open_input(path: Path) -> IO[bytes]:
    """Open one of the user's files, or say why it cannot be opened."""
    if (held := open_held(path)) is not None:
        return held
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
        raise TransientInputError(f"{path} does not exist.{hint}") from error
    except OSError as error:
        raise TransientInputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close any "
            "program that has it open."
        ) from error
