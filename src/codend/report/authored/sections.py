"""Finding the section of a document that each heading of a text names."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from codend._errors import complain, suggestion
from codend.report.authored.markdown import Passage
from codend.report.language import LOCALES, Language
from codend.report.outlines import Section, folded, is_appendix, lineage
from codend.report.prose import Paragraph, Part


@dataclass
class Written:
    """The scientist's part of a section, and whether it `replaces` what codend would write."""

    place: str
    replaces: bool
    title: Paragraph
    parts: list[Part] = field(default_factory=list)


def by_section(
    passages: Sequence[Passage], outline: Sequence[Section], say: Language
) -> dict[Section, Written]:
    """Share out the passages. One with a heading of its own is a subsection, or an appendix."""
    found: dict[Section, Written] = {}
    # The sections that are open, each with the level at which the text heads it.
    within: list[tuple[int, Section]] = []
    for passage in passages:
        within = [pair for pair in within if pair[0] < passage.level]
        holders = [section for _, section in within]
        section = _named(passage, holders, outline, say)
        if section is None and not within and is_appendix(passage.heading):
            section = _appendix(passage, outline)
        if section is None:
            if _is_subsection(passage, holders, outline, say):
                heading = Paragraph(passage.title, "heading", passage.level - within[-1][0] - 1)
                found[holders[-1]].parts += [heading, *passage.parts]
            continue
        if section in found and found[section].parts:
            complain(
                f"{passage.place}: {passage.heading!r} was already written, at "
                f"{found[section].place}. Join the two."
            )
        found[section] = Written(
            passage.place, passage.replaces, Paragraph(passage.title), list(passage.parts)
        )
        within.append((passage.level, section))
    return found


def _appendix(passage: Passage, outline: Sequence[Section]) -> Section:
    """Make the section of an appendix, which its letter or number names in both languages."""
    word, *label = folded(passage.heading).split()[:2]
    if any(name.split()[:2] == [word, *label] for x in outline for name in x.names):
        complain(f"{passage.place}: codend writes the appendices A to C. Start yours from D.")
    return Section(" ".join(["appendix", *label]), 1, dict.fromkeys(LOCALES, passage.heading))


def _named(
    passage: Passage, holders: Sequence[Section], outline: Sequence[Section], say: Language
) -> Section | None:
    """Find the section of that name, among those within the ones that are open."""
    named = [
        section
        for section in outline
        if folded(passage.heading) in section.names
        and all(holder in lineage(outline, section)[:-1] for holder in holders)
    ]
    if len(named) > 1:
        choices = " or ".join(f"# {lineage(outline, x)[0].heading(say)}" for x in named)
        complain(
            f"{passage.place}: more than one section is headed {passage.heading!r}. Put it under "
            f"{choices}."
        )
    return named[0] if named else None


def _is_subsection(
    passage: Passage, holders: Sequence[Section], outline: Sequence[Section], say: Language
) -> bool:
    """Whether a heading is the user's own, and no slip in one of the document's."""
    inner = [x for x in outline if all(y in lineage(outline, x)[:-1] for y in holders)]
    # The methods, or an appendix, may well have a part that is headed "Data".
    is_free = holders and (holders[0].key == "methods" or is_appendix(holders[0].headings["en"]))
    alike = inner if is_free else outline
    names = [name for section in alike for name in section.names]
    if holders and not get_close_matches(folded(passage.heading), names, cutoff=0.82):
        if passage.replaces:
            complain(f"{passage.place}: {{replace}} is for the document's own headings. Remove it.")
        return True
    if homes := [lineage(outline, x) for x in outline if folded(passage.heading) in x.names]:
        paths = (" > ".join(x.heading(say) for x in home) for home in homes)
        complain(
            f"{passage.place}: {passage.heading!r} does not go under {holders[-1].heading(say)!r}. "
            f"Give it fewer #, or the headings that hold it: {' or '.join(paths)}."
        )
        return False
    under = f" under {holders[-1].heading(say)!r}" if holders else ""
    choices = suggestion(passage.heading, dict.fromkeys(x.heading(say) for x in inner or outline))
    complain(
        f"{passage.place}: no section{under} is headed {passage.heading!r}. Check its spelling, "
        f"and that it has as many # as its place calls for. {choices}"
    )
    return False
