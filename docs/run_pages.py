"""Run the code of the manual. `python -m docs.run_pages [PAGE ...]` also redraws its pictures.

A page's `python` blocks run in turn, after its `console` blocks, and with the examples that it
names. A `py` block is a sketch of files that are not there. A page may hold these comments:

    <!-- follows: other.md -->      It goes on from the names that another page left.
    <!-- data: production -->       It runs in that folder of the validation data.
    <!-- picture: fit.plot() -->    The image on the next line is this figure, or this file.
"""

import contextlib
import io
import os
import re
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

from PIL import Image

import codend as cd
from codend.analysis.examples import copy_example
from codend.cli import app

DOCS = Path(__file__).parent
PAGES = sorted(x for x in DOCS.rglob("*.md") if x.parent.name != "api")
WIDTH = 780


def blocks(page, language):
    """List a page's code in one language."""
    return re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def comment(page, key):
    """Give what a page's comment says, if it has that one."""
    found = re.search(f"<!-- {key}: (.*?) -->", page.read_text("utf-8"))
    return found and found[1]


class Reader:
    """Someone who works through pages in one folder, and through each only once."""

    def __init__(self, folder):
        self._folder, self._names = Path(folder), {}

    def run(self, page):
        """Give the names that a page's code leaves, with its `pictures` by file."""
        if (page := page.resolve()) not in self._names:
            earlier = comment(page, "follows")
            names = dict(self.run(page.parent / earlier)) if earlier else {"__name__": "manual"}
            data = comment(page, "data")
            place = Path(os.environ["CODEND_VALIDATION_DATA"], data) if data else self._folder
            with contextlib.chdir(place):
                self._names[page] = _worked_through(page, names)
        return self._names[page]


def _worked_through(page, names):
    text = page.read_text("utf-8")
    for example in re.findall(r"codend example (\w+_\w+|growth)", text):
        if not Path(example).exists():
            copy_example(example, Path(example))
    for line in "".join(blocks(page, "console")).splitlines():
        if not line.startswith("codend example"):
            status = app(shlex.split(line)[1:], standalone_mode=False)
            assert not status, f"{line} exits with {status}"
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), names)
    shown = re.findall(r"<!-- picture: (.*?) -->\n!\[.*?\]\((.*?)\)", text)
    return names | {"pictures": {page.parent / file: _png(eval(x, names)) for x, file in shown}}


def _png(figure):
    """Give a small file of a figure, or of one that a command wrote."""
    whole, small = io.BytesIO(), io.BytesIO()
    if isinstance(figure, str):
        whole.write(Path(figure).read_bytes())
    else:
        figure.savefig(whole, format="png", dpi=200)
    image = Image.open(whole).convert("RGB")
    image = image.resize((WIDTH, round(WIDTH * image.height / image.width)), Image.LANCZOS)
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.NONE).save(small, "png")
    return small.getvalue()


if __name__ == "__main__":
    warnings.simplefilter("error", cd.CodendWarning)
    with tempfile.TemporaryDirectory() as folder:
        reader = Reader(folder)
        for page in map(Path, sys.argv[1:] or [x for x in PAGES if comment(x, "picture")]):
            for file, content in reader.run(page)["pictures"].items():
                file.write_bytes(content)
