"""Formulas as Word's own equations, which its editor opens."""

from collections.abc import Iterator, Sequence
from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn

from codend.report.formulas import TOKENS, Node, parsed

# Each structure's element in Word, and those of its parts.
_PARTS = {
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "munderover": ("sSubSup", "e", "sub", "sup"),
    "munder": ("limLow", "e", "lim"),
    "mover": ("limUpp", "e", "lim"),
    "mfrac": ("f", "num", "den"),
}
_LIMITS = {"munder": ("sub",), "mover": ("sup",)}
_LARGE = ("∑", "∏", "∫")
_ACCENTS = {
    "^": "\u0302",
    "\N{TILDE OPERATOR}": "\u0303",
    "¯": "\u0305",
    "\N{HORIZONTAL BAR}": "\u0305",
    "˙": "\u0307",
    "→": "\u20d7",
}


def office_math(latex: str) -> Any:
    """Make the element of a formula."""
    return _math("oMath", *_row([parsed(latex)]))


def _math(tag: str, *children: Any, value: str | None = None) -> Any:
    made = OxmlElement(f"m:{tag}", {} if value is None else {qn("m:val"): value})
    made.extend(children)
    return made


def _holding(tag: str, *nodes: Node) -> Any:
    return _math(tag, *_row(nodes))


def _row(nodes: Sequence[Node]) -> Iterator[Any]:
    at = 0
    while at < len(nodes):
        node, at = nodes[at], at + 1
        if node.tag in _PARTS and node.parts[0].text in _LARGE:
            # A sum holds the group that follows it.
            yield _large(node, nodes[at : (at := at + 1)])
        elif node.tag == "mrow" and not (node.parts and node.parts[0].fence == "prefix"):
            yield from _row(node.parts)
        else:
            yield _single(node)


def _large(node: Node, operand: Sequence[Node]) -> Any:
    sign, *given = node.parts
    limits = dict(zip(_LIMITS.get(node.tag, _PARTS[node.tag][2:]), given, strict=True))
    hidden = [_math(f"{name}Hide", value="1") for name in ("sub", "sup") if name not in limits]
    ends = [_holding(x, limits[x]) if x in limits else _math(x) for x in ("sub", "sup")]
    options = _math("naryPr", _math("chr", value=sign.text), *hidden)
    return _math("nary", options, *ends, _holding("e", *operand))


def _single(node: Node) -> Any:
    parts = node.parts
    if node.tag in TOKENS:
        return _run(node)
    if node.tag == "mrow":
        is_closed = parts[-1].fence == "postfix"
        last = parts[-1].text if is_closed else ""
        ends = _math("begChr", value=parts[0].text), _math("endChr", value=last)
        return _math("d", _math("dPr", *ends), _holding("e", *parts[1 : len(parts) - is_closed]))
    if node.tag == "mover" and parts[1].text in _ACCENTS:
        mark = _math("accPr", _math("chr", value=_ACCENTS[parts[1].text]))
        return _math("acc", mark, _holding("e", parts[0]))
    if node.tag == "msqrt":
        options = _math("radPr", _math("degHide", value="1"))
        return _math("rad", options, _math("deg"), _holding("e", *parts))
    if node.tag == "mroot":
        return _math("rad", _holding("deg", parts[1]), _holding("e", parts[0]))
    if node.tag == "mtable":
        rows = (_math("mr", *(_holding("e", *cell.parts) for cell in row.parts)) for row in parts)
        return _math("m", *rows)
    tag, *names = _PARTS[node.tag]
    return _math(tag, *map(_holding, names, parts))


def _run(node: Node) -> Any:
    text = _math("t")
    text.text = node.text
    text.set(qn("xml:space"), "preserve")
    if node.tag == "mtext" or (node.is_upright and node.text.isalpha()):
        return _math("r", _math("rPr", _math("nor")), text)
    return _math("r", text)
