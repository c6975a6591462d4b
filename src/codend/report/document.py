"""Putting chapters in the order of a report, and numbering their tables and figures."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language


@dataclass(frozen=True)
class Item:
    """One thing on the page.

    Attributes
    ----------
    kind
        "alert", "heading", "point", "paragraph", "table" or "figure".
    number
        That of a table or figure, or the level of a heading.
    content
        A `Table` or an `Image`.
    """

    kind: str
    text: str
    number: int = 0
    content: Any = None


@dataclass(frozen=True)
class Document:
    """A whole report in one language."""

    title: str
    say: Language
    chapters: Sequence[Chapter]

    def word_for(self, item: Item) -> str:
        """Give the word before a caption's number."""
        say = self.say
        return say("Table") if item.kind == "table" else say("Figure")

    def items(self) -> Iterator[Item]:
        """Give failed checks and cautions, then the advice, and then each chapter."""
        say, is_one = self.say, len(self.chapters) == 1
        for chapter in self.chapters:
            for alert in chapter.alerts:
                named = say("{name}: {text}", name=chapter.title, text=alert)
                yield Item("alert", alert if is_one else named)
        yield from self._cautions()
        yield Item("heading", say("Summary"), 1)
        for chapter in sorted(self.chapters, key=lambda chapter: not chapter.is_advice):
            if not is_one:
                yield Item("heading", chapter.title, 2)
            yield from (Item("point", text) for text in chapter.summary)
        counts = {"table": itertools.count(1), "figure": itertools.count(1)}
        for chapter in self.chapters:
            if not is_one:
                yield Item("heading", chapter.title, 1)
                yield from (Item("alert", alert) for alert in chapter.alerts)
            for heading, blocks in (
                (say("Results"), chapter.results),
                (say("Diagnostics"), chapter.diagnostics),
                (say("Priors"), chapter.priors),
                (say("Provenance"), chapter.provenance),
            ):
                shown = [item for block in blocks for item in _placed(block, chapter, counts)]
                if shown:
                    yield Item("heading", heading, 1 if is_one else 2)
                    yield from shown

    def _cautions(self) -> Iterator[Item]:
        """Give each caution once, after the titles of the chapters that have it."""
        say, titles = self.say, dict[str, list[str]]()
        for chapter in sorted(self.chapters, key=lambda chapter: not chapter.is_advice):
            for caution in dict.fromkeys(chapter.cautions):
                titles.setdefault(caution, []).append(chapter.title)
        if titles:
            yield Item("heading", say("Cautions"), 1)
        for caution, names in titles.items():
            named = f"{'; '.join(names)}. {caution}"
            yield Item("point", caution if len(self.chapters) == 1 else named)


def _placed(block: Block, chapter: Chapter, counts: dict[str, Any]) -> Iterator[Item]:
    if isinstance(block, Table):
        if block.rows:
            yield Item("table", block.caption, next(counts["table"]), block)
    elif isinstance(block, Picture):
        if block.name in chapter.images:
            yield Item("figure", block.caption, next(counts["figure"]), chapter.images[block.name])
    else:
        yield Item("paragraph", block)
