import re

import pytest

from tooling.environments import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.parametrize("name", ["papers.md", "architecture.md"])
def test_the_code_is_where_the_page_says(name):
    paths = re.findall(r"`([\w.]*/[\w./]*|\w+\.py)`", (ROOT / "docs" / "internals" / name).read_text("utf-8"))
    assert len(paths) > 40
    bases = ROOT, ROOT / "core" / "kinefuse"
    assert [path for path in paths if not any((base / path.lstrip("/")).exists() for base in bases)] == []
