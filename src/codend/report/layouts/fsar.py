"""The Fisheries Science Advisory Report of one stock."""

from collections.abc import Sequence
from dataclasses import replace

from codend.report.language import Language
from codend.report.layouts.draft import Draft, Source
from codend.report.outlines import FSAR
from codend.report.prose import Advisory, paragraph, point

# In inches. A short report has no page to spare for one figure.
_TALLEST_FIGURE = 5.4


def drafted(sources: Sequence[Source], stock: Source, say: Language) -> Draft:
    """Write what follows from the stock's result. The others add to its uncertainty."""
    draft = Draft(FSAR, sources, say, in_bullets="science_advice")
    others = {x.chapters[say].title: (x.result, x.calls) for x in sources if x is not stock}
    advisory: Advisory = stock.result._advisory(say, stock.calls, stock.chapters[say].title, others)
    draft.offer(stock, advisory.exhibits)
    for section, parts in advisory.sections.items():
        draft.add(section, stock, parts)
    for source in (x for x in sources if hasattr(x.result, "_beside_the_stock")):
        for section, parts in source.result._beside_the_stock(say, source.calls).items():
            draft.add(section, source, parts)
    for source in (stock, *(x for x in sources if x is not stock)):
        chapter = source.chapters[say]
        lead = say("The results of “{name}” call for care:", name=chapter.title)
        if cautions := dict.fromkeys(chapter.cautions):
            lead = say("These results call for care:") if len(sources) == 1 else lead
            draft.add("uncertainty", source, [paragraph(lead), *map(point, cautions)])
    for key, item in draft.exhibits.items():
        if item.kind == "figure" and (scale := _TALLEST_FIGURE / item.content.height) < 1:
            image = replace(item.content, width=scale * item.content.width, height=_TALLEST_FIGURE)
            draft.exhibits[key] = replace(item, content=image)
    return draft
