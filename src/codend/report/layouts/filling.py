"""Filling in the live values, citations and cross-references of prose."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from codend._arguments import one_of
from codend._errors import InputError, complain, suggestion
from codend.report.authored.bibliography import ReferenceList, Work, method_works
from codend.report.authored.values import Found, Offer, owner
from codend.report.language import Language
from codend.report.layouts.draft import Draft, Key
from codend.report.prose import Citation, Equation, Exhibit, Inline, Mention, Paragraph, Part, Value
from codend.report.rich import Rich, Span

# In a key, the step of the scientist's own tables and figures.
OWN = "(text)"
_STARTS_A_SENTENCE = re.compile(r"(?:^|(?<!\bex)(?<!\bcf)(?<!\bal)[.!?])\s*$")
_WORDS_OF_A_FORMULA = r"\\text{[^}]*}|\s"
_SIGN = r"(?<![\w.,)])((?:[<>≤≥]\s?)?[-\u2212]?)"
_TYPED_NUMBER = {
    "en": re.compile(_SIGN + r"(\d+(?:,\d{3}(?!\d))*(?:\.\d+)?)"),
    "fr": re.compile(_SIGN + r"((?:\d{1,3}(?:\s\d{3}(?!\d))+|\d+)(?:[,.]\d+)?)"),
}


def inlines(part: Part) -> Iterator[Inline]:
    """Go through the text of a paragraph, or of a user's table or figure."""
    if isinstance(part, Paragraph):
        yield from part.parts
    elif isinstance(part, Exhibit):
        yield from part.caption
        yield from (x for row in part.rows for cell in row for x in cell)


def works_of(citation: Citation, own: Mapping[str, Work], say: Language) -> list[Work]:
    """Find the works that are cited. A user's key is first looked for in their own file."""
    known = {**method_works(), **(own if citation.place else {})}
    for key in citation.keys:
        if key.casefold() not in known:
            hint = "" if own else " For your own, name a file in `bibliography:` at the top."
            keys = [work.key for work in (*own.values(), *method_works().values())]
            raise InputError(
                f"Unknown reference {key!r}. For a plain @, write \\@.{hint} "
                f"{suggestion(key, keys)}"
            )
        if lacking := known[key.casefold()].lacks(say):
            raise InputError(f"the entry {key!r} has no {' or '.join(lacking)}. Add it.")
    return [known[key.casefold()] for key in citation.keys]


class Filler:
    """Looks up all that the prose names, and then writes it."""

    numbers: Mapping[Key, tuple[int, str]]
    references: ReferenceList

    def __init__(
        self, draft: Draft, own: Iterable[Key], offer: Offer, works: Mapping[str, Work]
    ) -> None:
        self._say, self._offer, self._works, self.main = draft.say, offer, works, offer.main
        self._keys, self._steps = [*draft.exhibits, *own], [x.name for x in draft.sources]
        self._values: dict[Value, Found] = {}
        self._cited: dict[Citation, list[Work]] = {}
        self._mentioned: set[Key] = set()

    def prepare(self, parts: Iterable[Part]) -> None:
        """Look everything up, and complain of each name that matches nothing."""
        for inline in (x for part in parts for x in inlines(part) if not isinstance(x, Span)):
            try:
                if isinstance(inline, Value):
                    self._values[inline] = self._offer.find(inline.typed, self._say)
                elif isinstance(inline, Citation):
                    self._cited[inline] = works_of(inline, self._works, self._say)
                else:
                    self._mentioned.add(self.key_of(inline))
            except InputError as error:
                complain(f"{inline.place}: {error}")
        every = (work for works in self._cited.values() for work in works)
        self.references = ReferenceList(every, self._say)

    def key_of(self, mention: Mention) -> Key:
        """Find a table or figure."""
        kind, (step, has_step, name) = mention.kind, mention.name.rpartition(".")
        offered = {
            x: [key[2] for key in self._keys if key[:2] == (kind, x)] for x in (*self._steps, OWN)
        }
        if has_step:
            if self._steps == [""] and step:
                raise InputError(f"Unknown {kind} {mention.name!r}. A result alone has no steps.")
            return kind, step, one_of(kind, name, offered[one_of("step", step, self._steps)])
        if self.main is not None and name not in offered[OWN]:
            offered[self.main] += offered.pop(OWN)
        return kind, owner(kind, name, offered, self.main), name

    def rich(self, parts: Sequence[Inline]) -> Rich:
        """Write prose, once the tables and figures have their `numbers`."""
        say, spans = self._say, list[Span]()
        for part in parts:
            if isinstance(part, Span):
                spans.append(part)
            elif isinstance(part, Citation):
                text = self.references.citation(self._cited[part], part.is_in_brackets)
                spans.append(replace(part.look, text=text))
            elif isinstance(part, Value):
                name, value = self._values[part]
                text = say("[no value]") if value is None else value
                spans.append(replace(part.look, text=text, value=name, is_prompt=value is None))
            else:
                number, anchor = self.numbers[self.key_of(part)]
                word = say("Table") if part.kind == "table" else say("Figure")
                is_first = _STARTS_A_SENTENCE.search(Rich(spans))
                word = word if say == "en" or is_first else word.lower()
                spans.append(replace(part.look, text=f"{word}\N{NO-BREAK SPACE}"))
                spans.append(replace(part.look, text=str(number), anchor=anchor))
        return Rich(spans)

    def cited_in(self, parts: Sequence[Part]) -> set[str]:
        """List what a text cites, in a form that is the same in both languages."""
        found = {f"the {x.kind} {x.name}".strip() for x in parts if isinstance(x, Exhibit)}
        formulas = (x.latex.replace("{,}", ".") for x in parts if isinstance(x, Equation))
        found.update(f"the equation {re.sub(_WORDS_OF_A_FORMULA, '', x)}" for x in formulas)
        for inline in (x for part in parts for x in inlines(part)):
            if isinstance(inline, Value):
                style = "".join(re.findall(r" as [\w ]+$", inline.typed))
                found.add(f"{{{{ {self._values[inline].name}{style} }}}}")
            elif isinstance(inline, Citation):
                found.update(f"@{work.key}" for work in self._cited[inline])
            elif isinstance(inline, Mention):
                kind, step, name = self.key_of(inline)
                found.add(f"the {kind} {name}" + f" of {step}" * (step not in (OWN, self.main)))
            else:
                found.update(
                    itertools.starmap(self._plain, _TYPED_NUMBER[self._say].findall(inline.text))
                )
        return found

    def _plain(self, sign: str, number: str) -> str:
        digits = re.sub(r"\s", "", number).replace(",", "." if self._say == "fr" else "")
        sign = re.sub(r"\s", "", sign).replace("\N{MINUS SIGN}", "-")
        return f"the number {sign}{float(digits):.12g}"

    def remarks(self, placed: Iterable[Key]) -> list[str]:
        """Name the values that are blank, and the tables and figures that nothing cites."""
        blank = [
            f"{value.place}: {found.name} is blank in these results, and is marked."
            for value, found in self._values.items()
            if found.text is None
        ]
        return blank + [
            f"{key[0].title()} {self.numbers[key][0]} ({key[2]}) is not cited in the text."
            for key in placed
            if key not in self._mentioned
        ]
