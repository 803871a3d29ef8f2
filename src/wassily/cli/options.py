"""The options that commands share."""

from pathlib import Path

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
revoked_option = click.option(
    "--revoked", metavar="FILE", help="Public keys that count for nothing, whenever they signed."
)


def path_of(text: str | None) -> Path | None:
    """Return the file that an option names. An unset variable gives none, and is an error."""
    if text is None:
        return None
    if not text.strip():
        raise InputError("An option that names a file is empty. Name the file, or leave it out.")
    return Path(text).expanduser().absolute()
