"""The places where Markdown would lose or change what was typed, with no word of it."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from codend._errors import InputError
from codend.report.prose import Citation, Inline
from codend.report.rich import Span

_COMMENT = re.compile(r"`[^`\n]*`|\\<!--|(<!--.*?(?:-->|\Z))", re.DOTALL)
_GONE = "\0"
_A_NUMBER = re.compile(r"\s*([>+-])\s*(?:\d|{{)")
_CAPTION = re.compile(r"Table(?:au)?\s*:\s*")
_LEFT_OVER = re.compile(r"{{|}}|!\[|{#|\|\s*:?--|\[\^|^#|\$\$|\$[^\s$]*[_^\\]")


def without_comments(source: str, name: object) -> dict[int, str]:
    """Give the lines by their numbers, less the comments and any line that is only one."""

    def marked(found: re.Match[str]) -> str:
        if found[1] and (found[1].count("<!--") > 1 or not found[1].endswith("-->")):
            line = source.count("\n", 0, found.start()) + 1
            raise InputError(f"{name}, line {line}: this comment is not closed. End it with -->.")
        return "\n".join([_GONE] * (found[0].count("\n") + 1)) if found[1] else found[0]

    lines = enumerate(_COMMENT.sub(marked, source).split("\n"), 1)
    return {number: line.replace(_GONE, "") for number, line in lines if _is_kept(line)}


def _is_kept(line: str) -> bool:
    return _GONE not in line or bool(line.strip(f"{_GONE} \t"))


def refuse_lost_sign(node: Any, lines: Sequence[str]) -> None:
    """Refuse a quotation or a list that starts with what may be the sign of a number."""
    before, line = node.previous_sibling, node.map[0]
    runs_on = before is not None and before.type == "paragraph" and before.map[1] == line
    runs_on = runs_on and not lines[line - 1].rstrip().endswith(":")
    if (sign := _A_NUMBER.match(lines[line])) and (runs_on or sign[1] == ">"):
        raise InputError(
            f"a line that starts with {sign[1]} loses it in Markdown. If it is a sign, write "
            f"\\{sign[1]}. If it starts a list, leave a blank line before it."
        )


def refuse_open_fence(node: Any, lines: Sequence[str]) -> None:
    """Refuse a fenced block that runs to the end of the file."""
    first, after = node.map
    if after - first < 2 or not lines[after - 1].rstrip().endswith(node.markup):
        raise InputError(f"this block is not closed. End it with a line of {node.markup}.")


def is_misfit(row: Any, lines: Sequence[str]) -> bool:
    """Whether a table's row has more cells than its header, or is prose that ran on."""
    typed = lines[row.map[0]].strip()
    cells = re.split(r"(?<!\\)\|", typed.removeprefix("|").removesuffix("|"))
    return len(cells) > len(row.children) or "|" not in typed


def captions(nodes: Sequence[Any]) -> dict[int, int]:
    """Give each table its caption, which is the paragraph before it or else after it."""
    found: dict[int, int] = {}
    for at in (at for at, node in enumerate(nodes) if node.type == "table"):
        for near in (x for x in (at - 1, at + 1) if 0 <= x < len(nodes)):
            is_free = nodes[near].type == "paragraph" and near not in found.values()
            if is_free and _CAPTION.match(nodes[near].children[0].content):
                found.setdefault(at, near)
    return found


def without_label(caption: str) -> str:
    """Take the word Table off the start of a caption."""
    return _CAPTION.sub("", caption, 1)


def left_over(parts: Sequence[Inline]) -> Iterator[str]:
    """Give any text that looks like markup which was not understood."""
    for before, part in zip((None, *parts), parts, strict=False):
        if isinstance(part, Span) and not part.is_code and (found := _LEFT_OVER.search(part.text)):
            # An escaped mark has a span to itself.
            if len(part.text) > 1:
                yield part.text[found.start() :][:30]
        elif isinstance(part, Citation) and isinstance(before, Span):
            yield from re.findall(r"\[[^\]]*$", before.text + f"@{part.keys[0]}")
