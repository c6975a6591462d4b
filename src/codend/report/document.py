"""A whole document in one language, as the writers take it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from codend.report.language import Language


@dataclass(frozen=True)
class Item:
    """One thing on the page.

    Attributes
    ----------
    kind
        "alert", "heading", "paragraph", "point", "numbered", "quote", "code", "prompt",
        "reference", "contents", "equation", "table" or "figure".
    number
        That of a table, figure, equation or numbered point, or the level of a heading. A table
        with none has no caption.
    content
        A `Table` or an `Image`.
    subject
        The title of the result that a table or figure is of, where there are several.
    anchor
        The name by which cross-references find it.
    is_authored
        Whether the scientist wrote it.
    """

    kind: str
    text: str
    number: int = 0
    content: Any = None
    subject: str = ""
    anchor: str = ""
    depth: int = 0
    starts_page: bool = False
    is_authored: bool = False


@dataclass(frozen=True)
class Document:
    """A title, and the items under it. `name` starts that of its files."""

    title: str
    say: Language
    items: Sequence[Item]
    name: str = "report"

    @property
    def headings(self) -> list[Item]:
        """Those of the table of contents."""
        return [item for item in self.items if item.kind == "heading" and item.number <= 2]

    def word_for(self, item: Item) -> str:
        """Give the word before a caption's number."""
        say = self.say
        return say("Table") if item.kind == "table" else say("Figure")
