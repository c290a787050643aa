"""The fenced blocks and the commands of a Markdown page."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = sorted(
    page for where in ("*", "docs/**/*", "datasets/*/*") for page in ROOT.glob(f"{where}.md")
)
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]

_FENCE = re.compile(r'^```([\w{}]*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    file: str  # the name under which the page goes on to use it, or ""
    text: str

    @property
    def commands(self):
        """Each as a list of words. A `console` block shows output too, and marks them with $."""
        lines = self.text.replace("\\\n", " ").splitlines()
        if self.language == "console":
            lines = [line[2:] for line in lines if line.startswith("$ ")]
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def blocks(page):
    return [Block(*found) for found in _FENCE.findall(page.read_text("utf-8"))]


def prose(page):
    return _FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """Those of its headings, as GitHub and the site both make them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
