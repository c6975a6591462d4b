"""Writing the layouts of results that are drawn once, and reading them back."""

import io
from functools import cache

import docx
import pandas as pd
from PIL import Image as Pictures

import codend as cd
from codend.report.content import Image, Picture
from codend.report.layouts.draft import Source
from codend.report.publishing import Publication
from codend.report.switching import switched
from codend.report.wording import Wording


def png(colour="red"):
    content = io.BytesIO()
    Pictures.new("RGB", (40, 20), colour).save(content, "png")
    return content.getvalue()


def source(result, calls=None, name=""):
    """Give a result with a small picture in the place of each figure."""
    calls, chapters = calls or {}, {}
    for say in Wording().speakers("en,fr", has_scale=True):
        chapters[say.code] = chapter = result._chapter(say, calls)
        chapter.title = name or chapter.title
        names = (block.name for block in chapter.blocks if isinstance(block, Picture))
        chapter.images = dict.fromkeys(names, Image(png(), b"", 2, 1, "A red box."))
    return Source(name, result, calls, result.tables(**calls), chapters)


def assessment(last=9000.0, lrp=4000, **options):
    values = [2000, 3000, 5000, 4000, 6000, last]
    index = pd.DataFrame({"year": range(2000, 2006), "estimate": values, "cv": 0.2})
    catches = dict.fromkeys(range(2000, 2006), 1250.5)
    return cd.IndexAssessment(index, catches, lrp=lrp, unit="t", **options)


@cache
def usual():
    return source(assessment())


def write(folder, sources=None, layout="fsar", languages="en", stock=None, template=None, **texts):
    """Give the Word file of the first language, and the notes."""
    sources, paths = sources or [usual()], {}
    for code, text in texts.items():
        paths[code] = folder / f"{code}.md"
        paths[code].write_text(text, encoding="utf-8", newline="")
    results = {x.name: x.result for x in sources}
    wanted = Publication.of(
        results, Wording("A stock"), languages, layout, paths or None, template, stock
    )
    with switched(folder / "out") as stage:
        files, notes = wanted.write(sources, folder / "out", stage)
    return docx.Document(files[0]), "\n".join(notes)


def under(word, heading):
    """Give the paragraphs from the last such heading to the next."""
    every = word.paragraphs
    start = max(at for at, x in enumerate(every) if x.text == heading) + 1
    rest = [x.style.name.startswith("Heading") for x in every[start:]]
    return every[start : start + [*rest, True].index(True)]


def text_under(word, heading):
    return "\n".join(x.text for x in under(word, heading)).replace("\xa0", " ")
