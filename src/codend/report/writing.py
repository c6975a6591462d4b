"""Writing a result's tables and figures."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._files import Stage
from codend.report import markup
from codend.report.content import Chapter, Image
from codend.report.language import Language
from codend.report.layouts.draft import Source
from codend.report.sheets import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 200
# Text stays text, and the same figure gives the same file.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "codend"}


def source_of(
    name: str, result: Any, speakers: Sequence[Language], calls: Mapping[str, Any]
) -> Source:
    """Make a result's tables, and its chapter in each language."""
    tables = result.tables(**calls)
    chapters = {say.code: _illustrated(result, say, calls) for say in speakers}
    return Source(name, result, calls, tables, chapters)


def _illustrated(result: Any, say: Language, calls: Mapping[str, Any]) -> Chapter:
    """Make a result's chapter, with its figures drawn alike whatever the user's settings."""
    import matplotlib.style

    chapter = result._chapter(say, calls)
    with matplotlib.style.context(["default", _SVG]):
        figures = result.figures(say, **calls)
        chapter.images = {name: _image(figure, say) for name, figure in figures.items()}
    return chapter


def _image(figure: "Figure", say: Language) -> Image:
    from codend.report.alt_text import described

    png, svg = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    # Laying it out is most of the work, and is now done.
    figure.set_layout_engine(None)
    figure.savefig(svg, format="svg", dpi=_DPI, metadata={"Date": None})
    width, height = figure.get_size_inches()
    return Image(png.getvalue(), svg.getvalue(), width, height, described(figure, say))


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
