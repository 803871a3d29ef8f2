"""Lay a page out with the templates."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from wassily.report.blocks import Page


def render_page(page: Page) -> bytes:
    """Return a page that stands alone. Every text from the user's files is escaped."""
    script = files(__package__).joinpath("templates/page.js").read_text("utf-8")
    digest = b64encode(sha256(script.encode()).digest()).decode()
    template = _environment().get_template("page.html")
    text = template.render(page=page, script=Markup(script), script_hash=digest)
    return text.encode(errors="backslashreplace")


def render_inline(page: Page) -> str:
    """Return a page as a part of someone else's, with no script."""
    text = _environment().get_template("notebook.html").render(page=page)
    return text.encode(errors="backslashreplace").decode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("wassily.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment
