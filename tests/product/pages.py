"""The manual's pages and their code. `python -m tests.product.pages` redraws the tutorials."""

import contextlib
import re
import shutil
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]


def blocks(page, language="python"):
    """Return each fenced block, after blank lines that keep its line numbers for tracebacks."""
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^( *)```{language}\n(.*?)^\1```$", text, re.MULTILINE | re.DOTALL)
    return [
        "\n" * text.count("\n", 0, match.start(2)) + textwrap.dedent(match[2]) for match in found
    ]


def run(page, folder):
    """Run a page's blocks from top to bottom, in a folder that gets a copy of data/."""
    shutil.copytree(ROOT / "data", folder / "data")
    namespace = {"__name__": "__main__"}
    with contextlib.chdir(folder):
        try:
            for block in blocks(page):
                exec(compile(block, str(page), "exec"), namespace)
        finally:
            plt.close("all")


if __name__ == "__main__":
    for page in TUTORIALS:
        with tempfile.TemporaryDirectory() as folder:
            run(page, Path(folder))
            for picture in Path(folder).glob("*.png"):
                shutil.copy(picture, ROOT / "docs" / "images")
