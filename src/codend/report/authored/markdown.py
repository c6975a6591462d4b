"""Reading the scientist's Markdown. Nothing in it is run, and nothing is fetched."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from mdit_py_plugins.subscript import sub_plugin
from mdit_py_plugins.superscript import superscript_plugin

from codend._errors import InputError, complain, every_problem, located
from codend._files import read_text
from codend.report.authored import slips, values
from codend.report.authored.bibliography import Work, read_works
from codend.report.authored.pictures import read_image
from codend.report.formulas import parsed
from codend.report.prose import Citation, Equation, Exhibit, Inline, Mention, Paragraph, Part, Value
from codend.report.rich import Span

_KEY = r"\w(?:[\w:./+-]*\w)?"
_MARKS = {
    "value": re.compile(r"{{(.*?)}}", re.DOTALL),
    "mention": re.compile(r"(?<![\w@])@(fig|tbl):([\w-]*\w(?:\.[\w-]*\w)?)", re.IGNORECASE),
    "works": re.compile(rf"\[\s*@(?!fig:|tbl:){_KEY}(?:\s*;\s*@{_KEY})*\s*\](?!\()"),
    "work": re.compile(rf"(?<![\w@])@({_KEY})"),
    # A product, "about 50", a formula between dollars and a template's tag.
    "as_typed": re.compile(
        r"(?<=[^\W_])\*(?=[^\W_])|(?<![\w*)])~(?=\d)|\$(?!\s)(?:(?!{{)[^$])+(?<!\s)\$(?!\d)|{%.*?%}"
    ),
}
_FRONT_MATTER = re.compile(r"\A\s*--- *\n((?:.*\n)*?)--- *$", re.MULTILINE)
_NAME = re.compile(r"\s*{#(fig|tbl):([\w-]+)}\s*$")
_REPLACES = re.compile(r"\s*{replace}\s*$")
_LOOKS: dict[str, dict[str, Any]] = {
    "strong": {"is_bold": True},
    "em": {"is_italic": True},
    "sub": {"script": "sub"},
    "sup": {"script": "sup"},
}
_NUMERIC = re.compile(r"{{.*}}|[<>+-]?\d[\d\s.,%()-]*|-?")
_PLAIN = Span("")


@dataclass
class Passage:
    """A heading of some `level`, and what follows it up to the next."""

    heading: str
    level: int
    place: str
    title: tuple[Inline, ...]
    replaces: bool
    parts: list[Part] = field(default_factory=list)

    @property
    def whole(self) -> list[Part]:
        """Its heading and its parts."""
        return [Paragraph(self.title, "heading"), *self.parts]


@dataclass(frozen=True)
class Text:
    """A file's passages, the works of its bibliography, and what looks like a slip in it."""

    passages: Sequence[Passage] = ()
    works: Mapping[str, Work] = field(default_factory=dict)
    remarks: Sequence[str] = ()


def read_markdown(path: Path) -> Text:
    """Read a file, and refuse it with the line of each problem."""
    if path.suffix.lower() in (".docx", ".doc", ".dotx"):
        raise InputError(f"{path} is a Word file. The text is Markdown, and Word is for template.")
    lines = slips.without_comments(re.sub(r"\r\n?", "\n", read_text(path)), path)
    reader, source = _Reader(path, lines), "\n".join(lines.values())
    with every_problem():
        if front := _FRONT_MATTER.match(source):
            reader.take_front_matter(front)
            source = "\n" * front[0].count("\n") + source[front.end() :]
        reader.take_blocks(SyntaxTreeNode(_parser().parse(source)).children)
    return Text(reader.passages, reader.works, reader.remarks)


@cache
def _parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    # An indented paragraph is still prose, and a rule under one does not make it a heading.
    parser.use(sub_plugin).use(superscript_plugin).disable(["code", "lheading", "reference"])
    # An escaped mark then stays apart from the text, where it would pass for a slip.
    parser.disable("text_join").inline.ruler.before("emphasis", "marks", _take_mark)
    return parser


def _take_mark(state: Any, silent: bool) -> bool:
    for kind, pattern in _MARKS.items():
        if found := pattern.match(state.src, state.pos, state.posMax):
            if not silent:
                line = state.src.count("\n", 0, state.pos)
                state.push(kind, "", 0).meta = {"found": found, "line": line}
            state.pos = found.end()
            return True
    return False


class _Reader:
    def __init__(self, path: Path, lines: Mapping[int, str]) -> None:
        self._path, self._numbers, self._lines = path, list(lines), list(lines.values())
        self.passages: list[Passage] = []
        self.works: dict[str, Work] = {}
        self.remarks: list[str] = []

    def _place(self, line: int) -> str:
        return f"{self._path}, line {self._numbers[line]}"

    def _beside(self, name: str) -> Path:
        return self._path.parent / name.replace("\\", "/")

    def take_front_matter(self, front: re.Match[str]) -> None:
        first = front.string.count("\n", 0, front.start(1))
        for line, text in enumerate(front[1].splitlines(), first):
            key, _, name = (part.strip(" \t\"'") for part in text.partition(":"))
            if key == "bibliography" and name:
                with located(self._place(line)):
                    self.works |= read_works(self._beside(name), self.remarks)
            elif key:
                complain(
                    f"{self._place(line)}: only bibliography can be set here, as in "
                    "`bibliography: references.bib`. For several files, repeat that line."
                )

    def take_blocks(self, nodes: Sequence[Any], kind: str = "paragraph", depth: int = -1) -> None:
        captions = slips.captions(nodes)
        for at, node in enumerate(nodes):
            line = node.map[0]
            try:
                if node.type == "table" and at not in captions and at - 1 in captions.values():
                    raise InputError(
                        "the caption above could be of this table or of the last. Put each caption "
                        "before its table, and text between the two."
                    )
                if at not in captions.values():
                    caption = nodes[captions[at]] if at in captions else None
                    self._take(node, caption, kind, depth)
            except InputError as error:
                complain(f"{self._place(line)}: {error}")

    def _take(self, node: Any, caption: Any, kind: str, depth: int) -> None:
        line = node.map[0]
        if node.type == "heading":
            typed, parts = node.children[0].content, self._inline(node.children[0], line)
            title, replaces = _without(parts, _REPLACES)
            heading, level = _REPLACES.sub("", typed), int(node.tag[1])
            self.passages.append(Passage(heading, level, self._place(line), title, bool(replaces)))
        elif node.type == "hr":
            return
        elif not self.passages:
            raise InputError("this stands before any heading. Put it under that of its section.")
        elif node.type in ("bullet_list", "ordered_list"):
            slips.refuse_lost_sign(node, self._lines)
            self._take_list(node, depth + 1)
        elif node.type == "blockquote":
            slips.refuse_lost_sign(node, self._lines)
            self.take_blocks(node.children, "quote", depth)
        elif node.type == "fence":
            slips.refuse_open_fence(node, self._lines)
            self._add(_fenced(node))
        elif node.type == "table":
            self._add(self._table(node, caption))
        elif any(x.type == "image" for x in node.walk()):
            self._add(self._figure(node.children[0].children, line))
        else:
            self._add(Paragraph(parts := self._inline(node.children[0], line), kind, max(depth, 0)))
            self.remarks += [
                f"{self._place(line)}: {text!r} is printed as it was typed. If it is meant as "
                "markup, see how the manual writes it."
                for text in slips.left_over(parts)
            ][:1]

    def _add(self, part: Part) -> None:
        self.passages[-1].parts.append(part)

    def _take_list(self, node: Any, depth: int) -> None:
        parts = self.passages[-1].parts
        # They may be years, and are counted on only if all are alike.
        typed = [int(item.info or 0) for item in node.children]
        numbers = range(typed[0], typed[0] + len(typed)) if len(set(typed)) == 1 else typed
        for number, item in zip(numbers, node.children, strict=True):
            at = len(parts)
            self.take_blocks(item.children, "quote", depth)
            if len(parts) > at and isinstance(first := parts[at], Paragraph):
                kind = "point" if node.type == "bullet_list" else "numbered"
                parts[at] = replace(first, kind=kind, number=number)

    def _inline(self, node: Any, line: int, look: Span = _PLAIN) -> tuple[Inline, ...]:
        return tuple(x for child in node.children for x in self._parts(child, line, look))

    def _parts(self, node: Any, line: int, look: Span) -> Iterator[Inline]:
        if node.type in _MARKS:
            yield self._mark(node.type, node.meta["found"], line + node.meta["line"], look)
        elif node.type in _LOOKS:
            yield from self._inline(node, line, replace(look, **_LOOKS[node.type]))
        elif node.type == "link":
            if not re.match(r"https?://|mailto:", address := node.attrs["href"], re.IGNORECASE):
                raise InputError(f"the link to {address!r} must start with https:// or mailto:.")
            yield from self._inline(node, line, replace(look, link=address))
        elif node.type == "image":
            raise InputError("a figure must be a paragraph of its own, between blank lines.")
        else:
            text = {"softbreak": " ", "hardbreak": "\n"}.get(node.type, node.content)
            yield replace(look, text=text, is_code=node.type == "code_inline")

    def _mark(self, kind: str, found: re.Match[str], line: int, look: Span) -> Inline:
        place = self._place(line)
        if kind == "as_typed":
            return replace(look, text=found[0].replace("\n", " "))
        if kind == "mention":
            return Mention(
                "figure" if found[1].lower() == "fig" else "table", found[2], place, look
            )
        if kind != "value":
            return Citation(tuple(re.findall(f"@({_KEY})", found[0])), kind == "works", place, look)
        if values.is_a_name(typed := " ".join(found[1].split())):
            return Value(typed, place, look)
        return replace(look, text=found[0])

    def _figure(self, nodes: Sequence[Any], line: int) -> Exhibit:
        image, *rest = nodes
        after = "".join(x.content if x.type in ("text", "softbreak") else "?" for x in rest)
        name = _NAME.fullmatch(after)
        if image.type != "image" or not image.children or not name or name[1] != "fig":
            raise InputError(
                "write a figure as a paragraph of its own, with its caption and name: "
                '![Caption](map.png "What it shows"){#fig:map}'
            )
        if re.match(r"\w{2,}:", source := unquote(image.attrs["src"])):
            raise InputError("a figure must be a file, as nothing is downloaded. Save a copy.")
        picture = read_image(self._beside(source), image.attrs.get("title", ""))
        if not picture.description:
            self.remarks.append(
                f"{self._place(line)}: the figure has no alt text. Say what it shows, in quotation "
                "marks after the name of its file."
            )
        return Exhibit("figure", name[2], self._inline(image, line), self._place(line), picture)

    def _table(self, node: Any, caption: Any) -> Exhibit:
        rows = [row for group in node.children for row in group.children]
        for row in rows:
            if slips.is_misfit(row, self._lines):
                raise InputError(
                    f"line {self._numbers[row.map[0]]} does not fit the table's columns. Write \\| "
                    "for a bar in a cell, and leave a blank line after the table."
                )
        cells = tuple(
            tuple(self._inline(cell.children[0], row.map[0]) for cell in row.children)
            for row in rows
        )
        if len(rows) < 2:
            raise InputError("the table has no row under its header. Add one.")
        is_numeric = tuple(
            "right" in heading.attrs.get("style", "")
            or (at > 0 and all(_NUMERIC.fullmatch(x.children[0].content) for x in below))
            for at, (heading, *below) in enumerate(zip(*(x.children for x in rows), strict=True))
        )
        words, name = (), None
        if caption is not None:
            (first, *rest), name = _without(
                self._inline(caption.children[0], caption.map[0]), _NAME
            )
            if not name or name[1] != "tbl" or not isinstance(first, Span):
                raise InputError("end the table's caption with its name, as in {#tbl:landings}.")
            words = (replace(first, text=slips.without_label(first.text)), *rest)  # type: ignore[assignment]
        place = self._place(node.map[0])
        return Exhibit("table", name[2] if name else "", words, place, None, cells, is_numeric)


def _without(
    parts: tuple[Inline, ...], ending: re.Pattern[str]
) -> tuple[tuple[Inline, ...], re.Match[str] | None]:
    """Take any such ending off."""
    if parts and isinstance(last := parts[-1], Span) and (found := ending.search(last.text)):
        return (*parts[:-1], replace(last, text=last.text[: found.start()])), found
    return parts, None


def _fenced(node: Any) -> Part:
    if node.info.strip() != "math":
        return Paragraph((Span(node.content.rstrip("\n"), is_code=True),), "code")
    parsed(latex := " ".join(node.content.split()))
    return Equation(latex)
