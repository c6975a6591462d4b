"""Formulas in LaTeX, as a tree of the MathML elements that every writer can set."""

import html
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from codend._errors import InputError

TOKENS = ("mi", "mn", "mo", "mtext")
_GROUPS = ("math", "mrow", "mstyle", "mpadded")
# The number of parts of each, if that is fixed.
_STRUCTURES = {
    **dict.fromkeys(("msub", "msup", "mfrac", "mroot", "mover", "munder"), 2),
    **dict.fromkeys(("msubsup", "munderover"), 3),
    **dict.fromkeys(("msqrt", "mtable", "mtr", "mtd")),
}
# The converter would drop these, or set them as something else.
_NOT_SET = re.compile(r"\\\\|(?<!\\)[%&]|\\begin{[^}]*}|\\(?:[dt]?binom|choose|atop|tag)\b")
_MATRIX = re.compile(r"\\begin{(cases|[pbv]?matrix)}(?:\\%|[^%])*?\\end{\1}")
_RESPELT = {"~": "\N{TILDE OPERATOR}"}


@dataclass(frozen=True)
class Node:
    """An element. `fence` is "prefix" or "postfix" for a bracket that grows with its content."""

    tag: str
    text: str = ""
    parts: tuple["Node", ...] = ()
    is_upright: bool = False
    fence: str = ""


@lru_cache(maxsize=512)
def parsed(latex: str) -> Node:
    """Read a formula, and refuse any part of it that would not be set."""
    from latex2mathml.converter import convert_to_element

    if found := _NOT_SET.search(_MATRIX.sub("", latex)):
        raise InputError(
            f"the formula has {found[0]}, which cannot be set. Give each equation a block of its "
            "own, and write \\% for a percent sign."
        )
    try:
        element = convert_to_element(latex)
    except Exception as error:  # Its errors share no base.
        raise InputError(
            f"the formula cannot be read ({type(error).__name__}). Check its braces."
        ) from error
    return _node(element)


def _node(element: Any) -> Node:
    tag, text = element.tag, html.unescape(element.text or "")
    text = re.sub(r"\\(?=[%&_#$])", "", text)
    if tag == "mspace":
        is_wide = element.get("width") in ("1em", "2em")
        return Node("mtext", "\N{EM SPACE}" if is_wide else "\N{THIN SPACE}", is_upright=True)
    if tag in TOKENS and not (text.startswith("\\") and len(text) > 1):
        is_letter = tag == "mi" and len(text) == 1 and text.isalpha()
        return Node(
            "mo" if text in _RESPELT else tag,
            _RESPELT.get(text, text),
            is_upright=not is_letter or element.get("mathvariant") == "normal",
            fence=element.get("form", "") if element.get("fence") == "true" else "",
        )
    if tag in _GROUPS or _STRUCTURES.get(tag, 0) in (None, len(element) or -1):
        return Node("mrow" if tag in _GROUPS else tag, parts=tuple(map(_node, element)))
    raise InputError(f"the formula has {text or tag}, which cannot be set. Write it another way.")


def mathml(latex: str) -> str:
    """Write a formula for a web page."""
    return f"<math>{_written(parsed(latex))}</math>"


def _written(node: Node) -> str:
    options = ' mathvariant="normal"' * (node.tag == "mi" and node.is_upright)
    options += ' stretchy="false"' * (node.text in tuple("()[]|") and not node.fence)
    inner = html.escape(node.text) + "".join(map(_written, node.parts))
    return f"<{node.tag}{options}>{inner}</{node.tag}>"
