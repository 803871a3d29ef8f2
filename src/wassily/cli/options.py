"""The options that commands share."""

import click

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
