"""What a layout makes of the results, before the scientist's text joins it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from codend.report.content import Chapter, Picture, Table
from codend.report.document import Item
from codend.report.language import Language
from codend.report.outlines import Section
from codend.report.prose import Mention, Paragraph, Part

# A kind, a step and a name.
Key = tuple[str, str, str]


@dataclass(frozen=True, eq=False)
class Source:
    """A result with its arguments, tables and chapter in each language. Alone, it has no name."""

    name: str
    result: Any
    calls: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    chapters: Mapping[str, Chapter]


@dataclass
class Draft:
    """The parts of each section of an outline, and the tables and figures that can be mentioned.

    Attributes
    ----------
    in_bullets
        The section under which every paragraph is a bullet.
    gathers
        Whether tables and figures go to sections of their own, after the text.
    """

    outline: Sequence[Section]
    sources: Sequence[Source]
    say: Language
    in_bullets: str = ""
    gathers: bool = False
    parts: dict[str, list[Part]] = field(default_factory=dict)
    exhibits: dict[Key, Item] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for source in self.sources:
            blocks = source.chapters[self.say].blocks
            self.offer(source, (block for block in blocks if not isinstance(block, str)))

    @property
    def chapters(self) -> list[Chapter]:
        """Those of the sources, in its language."""
        return [source.chapters[self.say] for source in self.sources]

    def offer(self, source: Source, blocks: Iterable[Table | Picture]) -> None:
        """Let a source's tables and figures be mentioned, if they have rows or were drawn."""
        chapter = source.chapters[self.say]
        for block in blocks:
            kind = "table" if isinstance(block, Table) else "figure"
            content: Any = block if isinstance(block, Table) else chapter.images.get(block.name)
            if content and (kind == "figure" or content.rows):
                subject = chapter.title * (len(self.sources) > 1)
                item = Item(kind, block.caption, content=content, subject=subject)
                self.exhibits[kind, source.name, block.name] = item

    def add(self, section: str, source: Source, parts: Iterable[Part]) -> None:
        """Add to a section. The parts' mentions are of that source's tables and figures."""

        def own(part: Any) -> Any:
            if isinstance(part, Paragraph):
                return replace(part, parts=tuple(map(own, part.parts)))
            is_mention = isinstance(part, Mention)
            return replace(part, name=f"{source.name}.{part.name}") if is_mention else part

        self.parts.setdefault(section, []).extend(map(own, parts))
