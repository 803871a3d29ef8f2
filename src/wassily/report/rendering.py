"""Lay a page out with the templates."""

import re
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from wassily.report.blocks import Page

_TEXT_BETWEEN_TAGS = re.compile(r"(?<!<style)>[^<>]*<")
"""A user's own angle brackets have been escaped, so these can only be tags."""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_page(page: Page) -> bytes:
    """Return a page that stands alone. Every text from the user's files is escaped."""
    script = files(__package__).joinpath("templates/page.js").read_text("utf-8")
    digest = b64encode(sha256(script.encode()).digest()).decode()
    template = _environment().get_template("page.html")
    text = template.render(page=page, script=Markup(script), script_hash=digest)
    return text.encode(errors="backslashreplace")


def render_inline(page: Page) -> str:
    """Return a page as a part of someone else's, with no script."""
    text = _environment(in_notebook=True).get_template("notebook.html").render(page=page)
    text = _TEXT_BETWEEN_TAGS.sub(lambda words: _without_mathematics(words[0]), text)
    return text.encode(errors="backslashreplace").decode()


def _without_mathematics(text: str) -> str:
    """Put each sign of TeX in an element of its own. MathJax pairs no signs across elements."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", text)


def _as_address(drawing: str) -> Markup:
    """Return an SVG drawing as the address of a picture, for an attribute in double quotes."""
    drawing = _NOT_IN_XML.sub("\ufffd", str(drawing).strip())
    return Markup(f"data:image/svg+xml,{quote(drawing, safe=' <>/=:;,(){}')}")


@cache
def _environment(in_notebook: bool = False) -> Environment:
    environment = Environment(
        loader=PackageLoader("wassily.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.globals["in_notebook"] = in_notebook
    environment.filters["as_address"] = _as_address
    return environment
