import html

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from wassily.phrases import sendable
from wassily.tasks.texts import artifact_key, literal

MARKDOWN = MarkdownIt("commonmark").enable(["strikethrough", "table"])
PIECES = [*"\\`*_[]()<>&~|#!-+=.:/ \n1aé", "amp;", "<b>", "1. ", "http://a.b", "__"]


@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=12).map("".join))
def test_any_text_is_rendered_as_itself(text):
    line = " ".join(text.split())
    page = MARKDOWN.render(literal(text)).strip()
    assert page == (f"<p>{html.escape(line, quote=False)}</p>" if line else "")


@pytest.mark.parametrize("text", ["hawkins_simon", "CPA_A01 is 1.5 (cell B2), or -3%."])
def test_plain_text_is_left_as_it_is(text):
    assert literal(text) == text


def test_bare_addresses_are_not_made_links():
    assert literal("http://a.b www.a.b c@a.b") == r"http\://a.b www\.a.b c\@a.b"


def test_names_in_other_scripts_keep_their_artifacts_apart():
    assert artifact_key("Demo blocked") == "gates-demo-blocked"
    assert len({artifact_key(name) for name in ("日本", "中国", "a\udcff")}) == 3
    assert sendable("a\udcff\x1b") == r"a\udcff\x1b"
