"""Copy the bundled examples into a folder, to start from."""

from importlib.resources import files
from pathlib import Path

from wassily.errors import InputError
from wassily.phrases import list_of


def copy_examples(folder: Path) -> int:
    """Return the number of files. If any of them exists with other content, nothing is written."""
    bundled = {
        item.name: item.read_bytes()
        for item in files("wassily.data").iterdir()
        if item.name.endswith((".csv", ".toml", ".md"))
    }
    try:
        if edited := [
            name
            for name, data in bundled.items()
            if (folder / name).exists() and (folder / name).read_bytes() != data
        ]:
            raise InputError(
                f"{folder} already has its own {list_of(sorted(edited))}, so nothing was copied. "
                "Name another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in bundled.items():
            (folder / name).write_bytes(data)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Name another folder."
        ) from error
    return len(bundled)
