"""A Sphinx extension that fills the manual's pages with what the code declares.

A page asks for a part with a line such as "*`make docs` puts the commands here.*", which also
makes sense to someone who reads the Markdown.
"""

import re
from typing import Any

from docs.generate import commands, functions, parameters, variables

PARTS = {
    "commands": commands.reference,
    "functions": functions.reference,
    "tables of parameters": parameters.reference,
    "tables of variables": variables.reference,
}
_PLACE = re.compile(r"^\*`make docs` puts the (.+) here\.\*$", re.MULTILINE)


def fill(page: str) -> str:
    return _PLACE.sub(lambda place: PARTS[place[1]](), page)


def sidebar(index: str) -> str:
    """Make Sphinx's tables of contents from the index, where each row starts with a page."""
    trees = []
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"(?m)^\| \[(.+?)\]\((.+?)\.md\)", section):
            entries = "".join(f"{title} <{path}>\n" for title, path in pages)
            caption = section.partition("\n")[0]
            trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(trees)


def _on_reading(app: Any, name: str, source: list[str]) -> None:
    source[0] = fill(source[0]) + (sidebar(source[0]) if name == "index" else "")


def setup(app: Any) -> None:
    app.connect("source-read", _on_reading)
