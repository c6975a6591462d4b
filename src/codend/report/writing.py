"""Writing a result's tables and figures, and the documents that hold them."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._files import Stage
from codend.report import markup
from codend.report.content import Chapter, Image
from codend.report.document import Document
from codend.report.language import Language
from codend.report.sheets import write_csv, write_workbook

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 200
# Text stays text, and the same figure gives the same file.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "codend"}


def illustrated(result: Any, say: Language, calls: Mapping[str, Any]) -> Chapter:
    """Make a result's chapter, with its figures drawn alike whatever the user's settings."""
    import matplotlib.style

    chapter = result._chapter(say, calls)
    with matplotlib.style.context(["default", _SVG]):
        figures = result.figures(say, **calls)
        chapter.images = {name: _image(figure) for name, figure in figures.items()}
    return chapter


def _image(figure: "Figure") -> Image:
    png, svg = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    # Laying it out is most of the work, and is now done.
    figure.set_layout_engine(None)
    figure.savefig(svg, format="svg", dpi=_DPI, metadata={"Date": None})
    return Image(png.getvalue(), svg.getvalue(), *figure.get_size_inches())


def write_parts(
    tables: Mapping[str, pd.DataFrame], chapters: Mapping[str, Chapter], folder: Path, stage: Stage
) -> None:
    """Write each table and figure to a file of its own. `chapters` has one for each language."""
    for name, frame in tables.items():
        write_csv(frame, stage(folder / "tables" / f"{name}.csv"))
    for language, chapter in chapters.items():
        for table in chapter.tables:
            for suffix, write in (("md", markup.markdown), ("tex", markup.latex)):
                path = folder / "tables" / language / f"{table.name}.{suffix}"
                stage(path).write_text(write(table), encoding="utf-8")
        for name, image in chapter.images.items():
            for suffix, content in (("png", image.png), ("svg", image.svg)):
                stage(folder / "figures" / language / f"{name}.{suffix}").write_bytes(content)


def write_documents(document: Document, folder: Path, stage: Stage) -> Path:
    """Write the Word file, the page and the workbook, and give the path of the first."""
    from codend.report.page import write_page
    from codend.report.word import write_word

    stem = folder / f"report-{document.say.code}"
    for suffix, write in ((".docx", write_word), (".html", write_page), (".xlsx", write_workbook)):
        write(document, stage(stem.with_suffix(suffix)))
    return stem.with_suffix(".docx")


def left_over(folder: Path, written: set[Path]) -> list[Path]:
    """List the tables and figures in a folder that are not among those just written."""
    kinds = (
        "tables/*.csv",
        "tables/*/*.md",
        "tables/*/*.tex",
        "figures/*/*.png",
        "figures/*/*.svg",
    )
    return sorted({path for kind in kinds for path in folder.glob(kind)} - written)
