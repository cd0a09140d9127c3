"""The fenced blocks of a page of the manual."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs/getting-started/tutorial.md"
SHELLS = ("", "sh", "bash")
LANGUAGES = (*SHELLS, "python", "toml", "text")

_BLOCK = re.compile(
    r"^(?: *<!-- not run: (?P<excuse>[^\n]+) -->\n)?"
    r"(?P<indent> *)```(?P<language>[^\n]*)\n(?P<code>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    code: str
    excuse: str | None
    """Why it is marked as not run."""

    @property
    def place(self):
        return f"{self.page.name}:{self.line}"

    @property
    def commands(self):
        """The words of each line of a shell block that calls `gpu-eeg`; else nothing."""
        if self.language not in SHELLS or not re.search(r"(?m)(^|\s)gpu-eeg ", self.code):
            return []
        lines = self.code.replace("\\\n", " ").splitlines()
        return [words for line in lines if (words := shlex.split(line, comments=True))]

    def compiled(self):
        """Padded, so that a traceback names the page's own line."""
        return compile("\n" * self.line + self.code, str(self.page), "exec")


def read_blocks(page):
    text = page.read_text()
    return [
        Block(
            page,
            text.count("\n", 0, found.start("language")) + 1,
            found["language"].strip(),
            re.sub(rf"(?m)^{found['indent']}", "", found["code"]),
            found["excuse"],
        )
        for found in _BLOCK.finditer(text)
    ]
