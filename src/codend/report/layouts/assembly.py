"""Joining a draft and the scientist's text, and giving each table and figure its place."""

import itertools
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from codend._errors import complain, every_problem
from codend.report.authored.markdown import Text
from codend.report.authored.sections import Written, by_section
from codend.report.authored.values import Offer
from codend.report.content import Column, Table
from codend.report.document import Item
from codend.report.layouts import plain
from codend.report.layouts.draft import Draft, Key
from codend.report.layouts.filling import OWN, Filler, inlines
from codend.report.outlines import Section, is_appendix, lineage
from codend.report.prose import Equation, Exhibit, Mention, Paragraph, Part, Prompt
from codend.report.rich import Rich, Span

_GATHERED_IN = {"table": "tables", "figure": "figures"}
_PROSE = ("paragraph", "point", "numbered", "quote")
# As Word counts them: a no-break space ends none.
_WORD = re.compile(r"[^ \t\n]+")


@dataclass
class Assembled:
    """A document's items, and what is still to be done to it.

    Attributes
    ----------
    cited
        By the key of each section, its heading and the values, numbers and works in its text.
    """

    items: list[Item] = field(default_factory=list)
    prompts: list[str] = field(default_factory=list)
    too_long: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    cited: dict[str, tuple[str, set[str]]] = field(default_factory=dict)


def assembled(draft: Draft, text: Text, offer: Offer) -> Assembled:
    """Make the items of a document, or refuse the text with the line of each problem."""
    with every_problem():
        written = by_section(text.passages, draft.outline, draft.say)
        outline = [*draft.outline, *(x for x in written if x not in draft.outline)]
        parts = {x: _joined(draft, outline, x, written.get(x)) for x in outline}
        own = _own_exhibits([part for own in parts.values() for part in own], draft)
        filler = Filler(draft, own, offer, text.works)
        filler.prepare(
            [*(x.title for x in written.values()), *(x for y in parts.values() for x in y)]
        )
    placed = _placed(parts, draft, filler)
    order = [x for own in placed.values() for x in own if isinstance(x, tuple)]
    counts = {kind: itertools.count(1) for kind in _GATHERED_IN}
    filler.numbers = {key: (next(counts[key[0]]), _anchor("_Ref", key)) for key in order}
    found = Assembled(list(plain.alerts(draft.chapters, draft.say)), remarks=list(text.remarks))
    if draft.gathers:
        found.items.append(Item("contents", draft.say("TABLE OF CONTENTS")))
    _Setter(draft, own, filler, found).set(placed, written)
    found.remarks += filler.remarks(order)
    return found


def _joined(
    draft: Draft, outline: Sequence[Section], section: Section, written: Written | None
) -> list[Part]:
    """Put the scientist's text in the place of the prompt, or else after ours."""
    ours = [*[Prompt(draft.say.text(section.prompt))] * bool(section.prompt)]
    ours += draft.parts.get(section.key, [])  # type: ignore[arg-type]
    if written is None or not (written.parts or written.replaces):
        return list(ours)
    theirs = written.parts
    if lineage(outline, section)[0].key == draft.in_bullets:
        theirs = [
            replace(x, kind="point") if isinstance(x, Paragraph) and x.kind == "paragraph" else x
            for x in theirs
        ]
    if written.replaces:
        if section.is_required and not theirs:
            complain(f"{written.place}: {{replace}} would leave a required section empty.")
        return [*(x for x in ours if isinstance(x, Paragraph) and x.kind == "alert"), *theirs]
    at = next((at for at, part in enumerate(ours) if isinstance(part, Prompt)), None)
    if at is None:
        # Before the tables and figures that end the section.
        at = max(
            (n + 1 for n, x in enumerate(ours) if not isinstance(x, Mention)), default=len(ours)
        )
    return [*ours[:at], *theirs, *(x for x in ours[at:] if not isinstance(x, Prompt))]


def _own_exhibits(parts: Sequence[Part], draft: Draft) -> dict[Key, Exhibit]:
    found: dict[Key, Exhibit] = {}
    ours = {(kind, name) for kind, _, name in draft.exhibits}
    for part in (x for x in parts if isinstance(x, Exhibit) and x.name):
        if (key := (part.kind, OWN, part.name)) in found or (part.kind, part.name) in ours:
            complain(f"{part.place}: another {part.kind} is named {part.name!r}. Rename this one.")
        found[key] = part
    return found


def _placed(
    parts: Mapping[Section, Sequence[Part]], draft: Draft, filler: Filler
) -> dict[Section, list[Part | Key]]:
    """Put the key of each table and figure where it stands.

    One that is mentioned and has no place ends the section that first mentions it, or is gathered.
    """
    placed: dict[Section, list[Part | Key]] = {section: [] for section in parts}
    by_key = {section.key: section for section in parts}
    waiting: dict[Key, Section] = {}
    for section, own in parts.items():
        may_hold = not draft.gathers or is_appendix(lineage(list(parts), section)[0].headings["en"])
        for part in own:
            for mention in (x for x in inlines(part) if isinstance(x, Mention)):
                waiting.setdefault(filler.key_of(mention), section)
            if isinstance(part, Mention):
                placed[section].append(filler.key_of(part))
            elif isinstance(part, Exhibit) and part.name:
                waiting.setdefault(key := (part.kind, OWN, part.name), section)
                placed[section] += [key] * may_hold
            else:
                placed[section].append(part)
    taken = {x for own in placed.values() for x in own if isinstance(x, tuple)}
    for key in (key for key in waiting if key not in taken):
        placed[by_key[_GATHERED_IN[key[0]]] if draft.gathers else waiting[key]].append(key)
    return placed


def _anchor(prefix: str, key: object) -> str:
    """Name a bookmark as Word does, and alike in every run."""
    return f"{prefix}{zlib.crc32(repr(key).encode()):010}"


@dataclass
class _Setter:
    draft: Draft
    own: Mapping[Key, Exhibit]
    filler: Filler
    found: Assembled
    equations: Iterator[int] = field(default_factory=lambda: itertools.count(1))

    def set(
        self, placed: Mapping[Section, Sequence[Part | Key]], written: Mapping[Section, Written]
    ) -> None:
        say, outline, items = self.draft.say, list(placed), dict[Section, list[Item]]()
        for section, parts in placed.items():
            theirs = written[section].parts if section in written else []
            items[section] = [self._item(part, section, theirs) for part in parts]
            if section.key == "references":
                items[section] += (Item("reference", x) for x in self.filler.references.entries())
            if theirs:
                stated = {"{replace}"} if written[section].replaces else set()
                self.found.cited[section.key] = (
                    section.heading(say),
                    stated | self.filler.cited_in(theirs),
                )
        for section in outline:
            path = lineage(outline, section)
            within = [x for y in outline if section in lineage(outline, y) for x in items[y]]
            if not (within or section.is_required):
                continue
            is_apart = section.key in ("abstract", *_GATHERED_IN.values())
            is_apart |= section.level == 1 and is_appendix(section.headings["en"])
            is_ours = section in self.draft.outline
            words = (
                section.heading(say) if is_ours else self.filler.rich(written[section].title.parts)
            )
            heading = Item("heading", words, section.level, starts_page=is_apart)
            self.found.items += [replace(heading, anchor=_anchor("_Toc", section.key))]
            self.found.items += items[section]
            name = " > ".join(x.heading(say) for x in dict.fromkeys([path[0], section]))
            self.found.prompts += [name] * any(x.kind == "prompt" for x in items[section])
            count = sum(len(_WORD.findall(x.text)) for x in within if x.kind in _PROSE)
            if section.limit and count > section.limit:
                self.found.too_long.append(f"{name} ({count} words, for {section.limit})")

    def _item(self, part: Part | Key, section: Section, theirs: Sequence[Part]) -> Item:
        say, filler = self.draft.say, self.filler
        if isinstance(part, tuple):
            number, anchor = filler.numbers[part]
            item = self._own(self.own[part]) if part in self.own else self.draft.exhibits[part]
            is_main = part[1] == filler.main and not self.draft.gathers
            if item.subject and not is_main:
                item = replace(item, text=f"{item.subject}. {item.text}")
            return replace(item, number=number, anchor=anchor, subject="")
        if isinstance(part, Exhibit):
            unnamed = [x for x in theirs if isinstance(x, Exhibit) and not x.name]
            return replace(
                self._own(part), anchor=_anchor("_Ref", (section.key, unnamed.index(part)))
            )
        if isinstance(part, Equation):
            return Item("equation", part.latex, next(self.equations), is_authored=part in theirs)
        if isinstance(part, Prompt):
            text = say("[To write: {text}]", text=part.text)
            return Item("prompt", Rich([Span(text, is_prompt=True)]))
        assert isinstance(part, Paragraph)
        number = section.level + 1 + part.depth if part.kind == "heading" else part.number
        is_authored = any(part.parts is x.parts for x in theirs if isinstance(x, Paragraph))
        text = filler.rich(part.parts)
        return Item(part.kind, text, number, depth=part.depth, is_authored=is_authored)

    def _own(self, exhibit: Exhibit) -> Item:
        rich, content = self.filler.rich, exhibit.image
        caption = rich(exhibit.caption)
        if exhibit.kind == "table":
            columns = []
            for cells, is_numeric in zip(
                zip(*exhibit.rows, strict=True), exhibit.is_numeric, strict=True
            ):
                heading, *texts = map(rich, cells)
                columns.append(Column(heading, texts, {heading: texts}, is_numeric))
            content = Table(exhibit.name, caption, columns)  # type: ignore[assignment]
        return Item(exhibit.kind, caption, content=content, is_authored=True)
