"""The template environment that every page shares, with its number formats."""

from base64 import b64encode
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from wassily.phrases import amount, counted, listed, shortened
from wassily.report import charts, plots
from wassily.report.digits import Bounded, brief, figure, fixed, is_missing, percent, with_bounds

MOST_ROWS = 400
"""A longer table shows its top rows only, so that a world table's report stays small."""


def rendered(template: str, **values: object) -> bytes:
    """Return a page. Every text from the user's files is escaped."""
    script = files(__package__).joinpath("templates/tables.js").read_text("utf-8")
    digest = b64encode(sha256(script.encode()).digest()).decode()
    page = _environment().get_template(template)
    return page.render(values, script=Markup(script), script_hash=digest).encode(
        errors="backslashreplace"
    )


@contextmanager
def compile_templates_meanwhile(is_idle: bool) -> Iterator[None]:
    """If this process only waits during the block, compile the templates in that time."""
    with ThreadPoolExecutor(1) as pool:
        if is_idle:
            pool.submit(_compile_templates)
        yield


@cache
def _compile_templates() -> None:
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


def _plain(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return ", ".join(value)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return "–" if is_missing(value) else str(value)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("wassily.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "fixed": fixed,
        "each": lambda values, name, *options: [
            environment.filters[name](value, *options) for value in values
        ],
        "plain": _plain,
        "brief": brief,
        "percent": percent,
        "amount": lambda value: "–" if is_missing(value) else amount(value).replace("-", "−"),
        "figure": figure,
        "shown": Bounded.shown,
        "span": lambda bounded: bounded.span,
        "counted": counted,
        "listed": listed,
        "shortened": shortened,
        "records": lambda frame: frame.to_dict("records"),
        "moment": lambda text: f"{datetime.fromisoformat(text):%d %B %Y, %H:%M:%S} UTC".lstrip("0"),
    }
    environment.globals |= {
        "charts": charts,
        "plots": plots,
        "Series": plots.Series,
        "MOST_ROWS": MOST_ROWS,
        "with_bounds": with_bounds,
        "zip": zip,
    }
    return environment
