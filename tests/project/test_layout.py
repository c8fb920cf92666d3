"""The checkout's own rules: what is packaged, and that the manual's links work."""

import re
import sys
from collections import Counter
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from support.paths import ROOT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib  # pytest brings it.

SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
TOP = list(SETUPTOOLS["package-dir"].values())
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def modules(*folders):
    return [path.relative_to(ROOT) for folder in folders for path in (ROOT / folder).rglob("*.py")]


def test_every_package_is_listed_for_the_wheel():
    folders = {path.parent for path in modules(*TOP)}
    assert set(SETUPTOOLS["packages"]) == {".".join(("cellcache", *folder.parts)) for folder in folders}
    assert [folder for folder in folders if not (ROOT / folder / "__init__.py").exists()] == []


def test_an_editor_finds_every_package_under_its_installed_name():
    assert [(ROOT / "src/cellcache" / name).resolve() for name in TOP] == [ROOT / name for name in TOP]


def parsed(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def anchors(page):
    """As GitHub derives them from the headings."""
    tokens, seen = parsed(page), Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(part.content for part in heading.children)
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def broken_links(page):
    for part in (part for token in parsed(page) for part in token.children or ()):
        link = part.attrs.get("href") or part.attrs.get("src")
        if link and not (url := urlsplit(link)).scheme:
            target = page.parent / unquote(url.path) if url.path else page
            if not target.exists() or (url.fragment and unquote(url.fragment) not in anchors(target)):
                yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_works(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_found(tmp_path):
    text = "# A `b`, c\n\n[1](#a-b-c) [2](#d) ![3](e.png) `[4](f)`\n\n| g |\n|---|\n| [5](page.md#h) |\n"
    (page := tmp_path / "page.md").write_text(text)
    assert list(broken_links(page)) == ["#d", "e.png", "page.md#h"]
