"""Writing a result's tables and figures."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._files import Stage
from codend._progress import working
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


@working("Making the tables and figures.")
def source_of(
    name: str, result: Any, speakers: Sequence[Language], calls: Mapping[str, Any]
) -> Source:
    """Make a result's tables, and its chapter in each language."""
    source = undrawn_source(name, result, speakers, calls)
    for say in speakers:
        illustrate(source, say, images_of(result, say, calls))
    return source


def undrawn_source(
    name: str, result: Any, speakers: Sequence[Language], calls: Mapping[str, Any]
) -> Source:
    """Make them, but for the figures."""
    tables = result.tables(**calls)
    return Source(
        name, result, calls, tables, {x.code: result._chapter(x, calls) for x in speakers}
    )


def images_of(result: Any, say: Language, calls: Mapping[str, Any]) -> dict[str, Image]:
    """Draw a result's figures, alike whatever the user's settings."""
    import matplotlib.style

    say = say.knowing(asked=(asked := set[str]()))
    with matplotlib.style.context(["default", _SVG]):
        images = {name: _image(x, say) for name, x in result.figures(say, **calls).items()}
    return {name: replace(image, names=sorted(asked)) for name, image in images.items()}


def illustrate(source: Source, say: Language, images: dict[str, Image]) -> None:
    """Give a chapter its figures. Their names count as used, wherever they were drawn."""
    source.chapters[say].images = images
    for name in {name for image in images.values() for name in image.names}:
        say.name(name)


def _image(figure: "Figure", say: Language) -> Image:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from codend.report.alt_text import described

    png, svg = io.BytesIO(), io.BytesIO()
    figure.set_dpi(_DPI)
    FigureCanvasAgg(figure)
    # Left to `savefig`, it would be laid out and drawn once more for each file.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=_DPI)
    figure.savefig(svg, format="svg", dpi=_DPI, metadata={"Date": None})
    width, height = figure.get_size_inches()
    return Image(png.getvalue(), svg.getvalue(), width, height, described(figure, say))


def write_tables(
    tables: Mapping[str, pd.DataFrame], chapters: Mapping[str, Chapter], folder: Path, stage: Stage
) -> None:
    """Write each table to a file of its own. `chapters` has one for each language."""
    for name, frame in tables.items():
        write_csv(frame, stage(folder / "tables" / f"{name}.csv"))
    for language, chapter in chapters.items():
        for table in chapter.tables:
            for suffix, write in (("md", markup.markdown), ("tex", markup.latex)):
                path = folder / "tables" / language / f"{table.name}.{suffix}"
                stage(path).write_text(write(table), encoding="utf-8")


def write_images(chapters: Mapping[str, Chapter], folder: Path, stage: Stage) -> None:
    """Write each figure to a file of its own."""
    for language, chapter in chapters.items():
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
