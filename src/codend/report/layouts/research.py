"""The Research Document of a whole analysis."""

import re
from collections.abc import Iterator, Mapping, Sequence

from codend.report.content import Block, Table
from codend.report.language import Language
from codend.report.layouts.draft import Draft, Source
from codend.report.outlines import FITTING, RESEARCH, Section
from codend.report.prose import Equation, Mention, Methods, Part, paragraph, point, shown

_BY_STEP = ("data", "methods", "results", "diagnostics", "priors", "provenance")
_ABSTRACT_POINTS = 3


def outline(titles: Mapping[str, Mapping[str, str]]) -> list[Section]:
    """Give the sections. Where there are several steps, each has its own, under its `titles`."""
    found = []
    for section in RESEARCH:
        found.append(section)
        if section.key in _BY_STEP and len(titles) > 1:
            found += [
                Section(f"{section.key}.{step}", 2, headings, is_required=False, aliases=(step,))
                for step, headings in titles.items()
            ]
        found += [FITTING] * (section.key == "methods")
    return found


def drafted(sources: Sequence[Source], sections: Sequence[Section], say: Language) -> Draft:
    """Write each step's data, methods and results, and put the rest in appendices."""
    draft, is_one = Draft(sections, sources, say, gathers=True), len(sources) == 1
    described, fitting = dict[str, Methods](), list[Part]()
    for source in sources:
        chapter, own = source.chapters[say], "" if is_one else f".{source.name}"
        methods: Methods = source.result._methods(say, source.calls)
        draft.offer(source, methods.exhibits)
        for name in ("data", "methods"):
            earlier = {title: getattr(x, name) for title, x in described.items()}
            parts = _unrepeated(getattr(methods, name), earlier, name == "methods", say)
            draft.add(name + own, source, [*parts, *_listed_later(draft, source, name, say)])
        fitting += methods.fitting
        if not methods.exhibits:
            described[chapter.title] = methods
        draft.add("results" + own, source, _results(draft, source, say))
        for name in _BY_STEP[3:]:
            draft.add(name + own, source, _appendix(draft, source, getattr(chapter, name)))
    draft.add(FITTING.key, sources[0], dict.fromkeys(fitting))
    leading = [x for x in sources if x.chapters[say].is_advice] or sources[-1:]
    for source in leading:
        chapter = source.chapters[say]
        lead = "" if is_one else f"{chapter.title}."
        draft.add("abstract", source, [paragraph(lead, *chapter.summary[:_ABSTRACT_POINTS])])
    return draft


def _unrepeated(
    parts: list[Part], earlier: Mapping[str, list[Part]], may_add: bool, say: Language
) -> list[Part]:
    """Point to an earlier step that says the same, or to one that these parts only add to."""
    for title in (title for title, own in earlier.items() if parts and own == parts):
        return [paragraph(say("These are the same as in “{name}”.", name=title))]
    for title, own in earlier.items():
        if may_add and any(isinstance(x, Equation) for x in own) and parts[: len(own)] == own:
            lead = say("The methods of “{name}” apply here too.", name=title)
            return [paragraph(lead), *parts[len(own) :]]
    return parts


def _listed_later(draft: Draft, source: Source, section: str, say: Language) -> Iterator[Part]:
    """Point to the appendix that goes with the data, or with the methods."""
    chapter = source.chapters[say]
    blocks, lead = chapter.priors, say("The priors are listed in an appendix.")
    if section == "data":
        blocks, lead = chapter.provenance, say("The sources of the data are listed in an appendix.")
    every = (x for own in _by_subject(draft, source, blocks).values() for x in own)
    if tables := [mention for mention in every if mention.kind == "table"]:
        yield paragraph(shown(lead, *tables))


def _results(draft: Draft, source: Source, say: Language) -> Iterator[Part]:
    chapter = source.chapters[say]
    if len(draft.sources) > 1:
        yield from (paragraph(alert, kind="alert") for alert in chapter.alerts)
    yield from map(paragraph, chapter.summary)
    yield from (paragraph(block) for block in chapter.results if type(block) is str)
    if cautions := dict.fromkeys(chapter.cautions):
        yield paragraph(say("These results call for care:"))
        yield from map(point, cautions)
    if listed := _by_subject(draft, source, chapter.results):
        yield paragraph(say("The tables and figures give the results in full:"))
        yield from (point(shown(subject, *mentions)) for subject, mentions in listed.items())


def _appendix(draft: Draft, source: Source, blocks: Sequence[Block]) -> Iterator[Part]:
    yield from (paragraph(block) for block in blocks if isinstance(block, str))
    listed = _by_subject(draft, source, blocks)
    yield from (point(shown(subject, *mentions)) for subject, mentions in listed.items())
    yield from (mention for mentions in listed.values() for mention in mentions)


def _by_subject(draft: Draft, source: Source, blocks: Sequence[Block]) -> dict[str, list[Mention]]:
    """Group the tables and figures by the first sentence of their captions."""
    found: dict[str, list[Mention]] = {}
    for block in (block for block in blocks if not isinstance(block, str)):
        kind = "table" if isinstance(block, Table) else "figure"
        if (kind, source.name, block.name) in draft.exhibits:
            subject = re.split(r"(?<=[^\sA-Z]\.) (?=[A-ZÀ-Ý])", block.caption)[0]
            found.setdefault(subject, []).append(Mention(kind, block.name))
    return found
