"""The numbers of a document, and how they differ from those of the last run."""

import hashlib
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from codend.report.document import Document, Item
from codend.report.rich import spans_of

Record = dict[str, Any]
# Its text, and what it is if a number: the name of a live value, or else "#".
Token = Sequence[str]
_NUMBER = r"(?:[<>≤≥]|(?<![\w)])[+\u2212-])?(?:\d+(?:[,.\xa0]\d+)*(?:e-?\d+)?|∞)(?:\xa0?%)?"
_TOKEN = re.compile(
    rf"(?P<number>(?<!\w){_NUMBER}(?: \({_NUMBER}(?:-| to | à ){_NUMBER}\))?)|\s+|\w+|."
)
_LEAST_LIKENESS = 0.6
_WORDS_BEFORE = 8


class Change(NamedTuple):
    """Where a number stands, what it is of, and its values. One that is absent is blank."""

    place: str
    subject: str
    was: str
    now: str


class _Piece(NamedTuple):
    """Some of a paragraph as it was and is, with the name of any live value."""

    was: str
    now: str
    name: str
    is_changed: bool

    def __str__(self) -> str:
        if not self.is_changed:
            return self.now
        was, now = self.was.strip(), self.now.strip()
        change = f"{was} -> {now}" if was and now else f"added: {now}" if now else f"removed: {was}"
        # With the spaces around it.
        return self.now.replace(now, f"[{change}]") if now else self.was.replace(was, f"[{change}]")


def recorded(document: Document) -> Record:
    """Keep each paragraph, cell and figure, in values that JSON holds."""
    record: Record = {"prose": {}, "tables": {}, "figures": {}}
    path: dict[int, Item] = {}
    for item in document.items:
        if item.kind == "heading" and item.anchor:
            path = {level: x for level, x in path.items() if level < item.number}
            path[item.number] = item
        is_fixed = item.kind == "equation" and not item.is_authored
        if is_fixed or item.kind in ("contents", "reference", "prompt") or item in path.values():
            continue
        headings = list(path.values())
        key = headings[-1].anchor if headings else ""
        place = " > ".join(dict.fromkeys(x.text for x in headings[:1] + headings[-1:]))
        if item.kind in ("table", "figure"):
            key = item.anchor
            place = f"{document.word_for(item)} {item.number}" if item.number else place
            record[f"{item.kind}s"][key] = {"place": place, "content": _content(item)}
        prose = record["prose"].setdefault(key, {"place": place or document.title, "content": []})
        prose["content"].append({"tokens": list(_tokens(item)), "is_authored": item.is_authored})
    return record


def _content(item: Item) -> Any:
    if item.kind == "figure":
        return hashlib.sha256(item.content.png).hexdigest()
    table, cells, seen = item.content, {}, Counter[str]()
    for row in table.rows:
        for column, text in list(zip(table.columns, row, strict=True))[table.keys :]:
            seen[name := f"{', '.join(row[: table.keys])}: {column.heading}"] += 1
            cells[name + f" ({seen[name]})" * (seen[name] > 1)] = str(text)
    return cells


def _tokens(item: Item) -> Iterator[Token]:
    for span in spans_of(item.text):
        if span.value or span.anchor or span.is_formula:
            # The number of a figure is no result.
            yield [span.text, span.value] if span.value else ["…", ""]
        else:
            yield from ([x[0], "#" if x["number"] else ""] for x in _TOKEN.finditer(span.text))


def between(old: Record, new: Record) -> dict[str, list[Change]]:
    """List the changes in the "prose", the "tables" and the "figures"."""
    finders: dict[str, Any] = {"prose": _in_prose, "tables": _in_table, "figures": _in_figure}
    found: dict[str, list[Change]] = {kind: [] for kind in finders}
    for kind, find in finders.items():
        for key, entry in {**old[kind], **new[kind]}.items():
            was, now = (x[kind].get(key, {}).get("content") for x in (old, new))
            place = entry["place"] + " of the last run" * (now is None and kind != "prose")
            found[kind] += (Change(place, *change) for change in find(was, now))
    return found


def _in_figure(was: str | None, now: str | None) -> Iterator[tuple[str, str, str]]:
    if was != now:
        yield "", "", "redrawn" if was and now else "added" if now else "removed"


def _in_table(was: Any, now: Any) -> Iterator[tuple[str, str, str]]:
    was, now = was or {}, now or {}
    for cell in (cell for cell in {**now, **was} if was.get(cell) != now.get(cell)):
        yield cell, was.get(cell, ""), now.get(cell, "")


def _masked(paragraph: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple("#" if kind else text for text, kind in paragraph["tokens"] if text.strip())


def _in_prose(was: Any, now: Any) -> Iterator[tuple[str, str, str]]:
    for pieces in _lined_up(was, now):
        for at, piece in enumerate(pieces):
            if piece.is_changed:
                before = "".join(x.now for x in pieces[:at]).split()[-_WORDS_BEFORE:]
                lead = f"{' '.join(before)} …" * (len(pieces) > 1)
                subject = f"{{{{ {piece.name} }}}}" if piece.name else lead
                yield subject, piece.was.strip(), piece.now.strip()


def marked(old: Record, new: Record) -> Iterator[tuple[str, str]]:
    """Give the place of each sentence that has changed, and its words with the changes marked."""
    for key, entry in {**old["prose"], **new["prose"]}.items():
        for pieces in _lined_up(*(x["prose"].get(key, {}).get("content") for x in (old, new))):
            sentences: list[list[_Piece]] = [[]]
            for at, piece in enumerate(pieces):
                if at and pieces[at - 1].now == "." and piece.now.isspace():
                    sentences.append([])
                sentences[-1].append(piece)
            for own in (x for x in sentences if any(piece.is_changed for piece in x)):
                yield entry["place"], "".join(map(str, own)).strip()


def _lined_up(was: Any, now: Any) -> Iterator[list[_Piece]]:
    """Give each paragraph in pieces. One that was added or removed is a single piece."""
    for old, new in _paired(was or [], now or []):
        if old and new:
            yield list(_pieces(old["tokens"], new["tokens"], new["is_authored"]))
        elif any(kind for _, kind in (old or new)["tokens"]) or not (old or new)["is_authored"]:
            before, after = (_joined(x["tokens"]) if x else "" for x in (old, new))
            yield [_Piece(before, after, "", True)]


def _paired(was: Sequence[Any], now: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """Pair each paragraph with the old one that is most like it, or with None."""

    def likeness(pair: tuple[int, int]) -> tuple[float, float]:
        old, new = was[pair[0]], now[pair[1]]
        # Sentences for two catch options differ only in their numbers, the first of which names it.
        numbers = ([text for text, kind in x["tokens"] if kind][:1] for x in (old, new))
        words = SequenceMatcher(None, _masked(old), _masked(new), autojunk=False).ratio()
        return words, next(numbers) == next(numbers)

    scores = {x: likeness(x) for x in itertools.product(range(len(was)), range(len(now)))}
    order = sorted(scores, key=lambda x: (-scores[x][0] - 0.2 * scores[x][1], abs(x[0] - x[1])))
    partners: dict[int, int] = {}
    for old, new in (pair for pair in order if scores[pair][0] >= _LEAST_LIKENESS):
        if new not in partners and old not in partners.values():
            partners[new] = old
    yield from ((was[partners[at]] if at in partners else None, x) for at, x in enumerate(now))
    yield from ((x, None) for at, x in enumerate(was) if at not in partners.values())


def _pieces(was: Sequence[Token], now: Sequence[Token], is_authored: bool) -> Iterator[_Piece]:
    """Line up the words, and compare the numbers between them. Our own words count too."""
    masks = (["#" if kind else text for text, kind in x] for x in (was, now))
    for step, *ends in SequenceMatcher(None, *masks, autojunk=False).get_opcodes():  # type: ignore[call-overload]
        old, new = was[ends[0] : ends[1]], now[ends[2] : ends[3]]
        pieces = (
            [([x], [y]) for x, y in zip(old, new, strict=True)] if step == "equal" else [(old, new)]
        )
        for before, after in pieces:
            texts, has_number = (
                (_joined(before), _joined(after)),
                any(x for _, x in (*before, *after)),
            )
            is_changed = texts[0].strip() != texts[1].strip() and (has_number or not is_authored)
            name = next((kind for _, kind in after if kind not in ("", "#")), "")
            yield _Piece(*texts, name, is_changed)


def _joined(tokens: Sequence[Token]) -> str:
    return "".join(text for text, _ in tokens)
