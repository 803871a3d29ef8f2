"""The options that commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from wassily.errors import InputError

out_option = click.option(
    "--out", default="reports", metavar="DIR", show_default=True, help="The folder for runs."
)
settings_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set a job key, such as table.sheet=IOT. Repeatable.",
)
full_option = click.option(
    "--full",
    is_flag=True,
    help="Add aggregation and a dynamic plan to a job that has none, on stated assumptions.",
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object per run, and nothing else."
)
audit_option = click.option(
    "--audit", metavar="FILE", help="A private CSV file in which to list the hidden cells."
)


def single_option(name: str, metavar: str, help_text: str) -> Callable[[Any], Any]:
    """Return an option that adds a check. Given twice, it is refused, so that none is dropped."""

    def only_value(
        _context: click.Context, _option: click.Parameter, values: tuple[str, ...]
    ) -> str | None:
        if len(values) > 1:
            raise click.UsageError(f"Give {name} once.")
        return values[0] if values else None

    return click.option(name, metavar=metavar, multiple=True, callback=only_value, help=help_text)


revoked_option = single_option(
    "--revoked", "FILE", "One list of the public keys that count for nothing, whenever they signed."
)


def path_of(text: str | None) -> Path | None:
    """Return the file that an option names. An unset variable gives none, and is an error."""
    if text is None:
        return None
    if not text.strip():
        raise InputError("An option that names a file is empty. Name the file, or leave it out.")
    return Path(text).expanduser().absolute()
