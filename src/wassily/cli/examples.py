"""Copy the bundled examples into a folder, to start from."""

from importlib.resources import files
from pathlib import Path

from wassily.errors import InputError
from wassily.phrases import list_of


def copy_examples(folder: Path) -> int:
    """Copy the files, and return their number. If any exists with other content, none is copied."""
    bundled = {
        resource.name: resource.read_bytes()
        for resource in files("wassily.data").iterdir()
        if resource.name.endswith((".csv", ".toml", ".md"))
    }
    try:
        edited = [
            name
            for name, data in bundled.items()
            if (folder / name).exists() and (folder / name).read_bytes() != data
        ]
        if edited:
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
