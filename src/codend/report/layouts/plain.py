"""The report with no layout: every result in turn."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from codend.report.content import Block, Chapter, Heading, Picture, Table
from codend.report.document import Item
from codend.report.language import Language


def items(chapters: Sequence[Chapter], say: Language) -> Iterator[Item]:
    """Give failed checks and cautions, then the advice, and then each chapter."""
    is_one = len(chapters) == 1
    yield from alerts(chapters, say)
    if found := _cautions(chapters):
        yield Item("heading", say("Cautions"), 1)
        yield from (Item("point", text) for text in found)
    yield Item("heading", say("Summary"), 1)
    for chapter in _advice_first(chapters):
        if not is_one:
            yield Item("heading", chapter.title, 2)
        yield from (Item("point", text) for text in chapter.summary)
    counts = {"table": itertools.count(1), "figure": itertools.count(1)}
    for chapter in chapters:
        subject = "" if is_one else chapter.title
        if not is_one:
            yield Item("heading", chapter.title, 1)
            yield from (Item("alert", alert) for alert in chapter.alerts)
        for heading, blocks in (
            (say("Results"), chapter.results),
            (say("Diagnostics"), chapter.diagnostics),
            (say("Priors"), chapter.priors),
            (say("Provenance"), chapter.provenance),
        ):
            shown = [item for block in blocks for item in _placed(block, chapter, subject, counts)]
            if shown:
                yield Item("heading", heading, 1 if is_one else 2)
                yield from shown


def _advice_first(chapters: Sequence[Chapter]) -> list[Chapter]:
    """Put the chapters of advice before the others."""
    return sorted(chapters, key=lambda chapter: not chapter.is_advice)


def alerts(chapters: Sequence[Chapter], say: Language) -> Iterator[Item]:
    """Give each reason not to use a result, after its title if there are several."""
    for chapter in chapters:
        for alert in chapter.alerts:
            named = say("{name}: {text}", name=chapter.title, text=alert)
            yield Item("alert", alert if len(chapters) == 1 else named)


def _cautions(chapters: Sequence[Chapter]) -> list[str]:
    """Give each caution once, after the titles of the chapters that have it."""
    titles: dict[str, list[str]] = {}
    for chapter in _advice_first(chapters):
        for caution in dict.fromkeys(chapter.cautions):
            titles.setdefault(caution, []).append(chapter.title)
    return [f"{'; '.join(names)}. {x}" if len(chapters) > 1 else x for x, names in titles.items()]


def _placed(block: Block, chapter: Chapter, subject: str, counts: dict[str, Any]) -> Iterator[Item]:
    if isinstance(block, Table):
        if block.rows:
            yield Item("table", block.caption, next(counts["table"]), block, subject)
    elif isinstance(block, Picture):
        if image := chapter.images.get(block.name):
            yield Item("figure", block.caption, next(counts["figure"]), image, subject)
    elif isinstance(block, Heading):
        yield Item("heading", block, 3 if subject else 2, starts_page=True)
    else:
        yield Item("paragraph", block)
