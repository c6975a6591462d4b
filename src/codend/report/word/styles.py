"""The styles of a Word file: those of a user's template, and ours for any that it lacks."""

from typing import Any

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml.ns import qn
from docx.parts.numbering import NumberingPart
from docx.shared import Inches, Pt, RGBColor

from codend.report.outlines import folded
from codend.report.word.elements import element

# Size, space before and after, and any of bold, italic, centred, right and kept with the next.
_STYLES = {
    "Normal": (11, 6, 6, ""),
    "Title": (16, 0, 12, "bc"),
    "Heading 1": (12, 18, 6, "bck"),
    "Heading 2": (11, 12, 6, "bk"),
    "Heading 3": (11, 9, 3, "bik"),
    "Heading 4": (11, 6, 3, "ik"),
    "List Bullet": (11, 3, 3, ""),
    "List Number": (11, 3, 3, ""),
    "Quote": (11, 6, 6, ""),
    "Alert": (11, 6, 6, "b"),
    "Prompt": (11, 6, 6, "i"),
    "Equation": (11, 6, 6, ""),
    "Bibliography": (11, 3, 3, ""),
    "TOC Heading": (12, 18, 6, "bck"),
    "toc 1": (11, 6, 0, ""),
    "toc 2": (11, 0, 0, ""),
    "Caption - Table": (10, 12, 6, "ik"),
    "Caption - Figure": (10, 6, 12, "i"),
    "Figure": (11, 12, 0, "ck"),
    "Table Text": (10, 1, 1, ""),
    "Table Number": (10, 1, 1, "r"),
    "Footer": (10, 0, 0, "c"),
}
# The left indent, and that of the first line from it.
_INDENTS = {"Quote": (0.4, 0), "Bibliography": (0.25, -0.25), "toc 2": (0.2, 0)}
_IN_FRENCH = {"Caption - Table": "Légende : Tableau", "Caption - Figure": "Légende : Figure"}
_TWIPS_OF_A_LEVEL, _LEVELS = 360, 9


class Styles:
    """Gives the id of the style for each of our names."""

    def __init__(self, file: Any, language: str, is_template: bool) -> None:
        self._file, self._language, self._is_template = file, language, is_template
        paragraphs = (x for x in file.styles if x.type == WD_STYLE_TYPE.PARAGRAPH and x.name)
        self._present = {folded(style.name): style for style in paragraphs}
        self._ids: dict[str, str] = {}
        self._lists: dict[tuple[str, int], int] = {}
        for name in () if is_template else _STYLES:
            self[name]

    def __getitem__(self, name: str) -> str:
        if name not in self._ids:
            self._ids[name] = self._style(name).style_id
        return self._ids[name]

    def _style(self, name: str) -> Any:
        own = _IN_FRENCH.get(name, name) if self._language == "fr" else name
        captions = [name, _IN_FRENCH[name], "Caption"] if name in _IN_FRENCH else []
        wanted = ["Body Text"] * (name == "Normal") + [own, *captions]
        for choice in map(folded, wanted if self._is_template else ()):
            if choice in self._present:
                return self._present[choice]
        styles = self._file.styles
        if (style := self._present.get(folded(own))) is None:
            # A style of characters or of tables may have the name.
            style = styles.add_style(own + " Paragraph" * (own in styles), WD_STYLE_TYPE.PARAGRAPH)
        # An id may hold no accent or colon.
        style.style_id = style.style_id if own == name else "Legende" + own.rpartition(" ")[2]
        self._define(style, name)
        return style

    def _define(self, style: Any, name: str) -> None:
        size, before, after, looks = _STYLES[name]
        # The theme fonts of python-docx's own file would win over Arial.
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            inherited.getparent().remove(inherited)
        font, paragraph = style.font, style.paragraph_format
        font.bold, font.italic = "b" in looks, "i" in looks
        if self._is_template:
            style.base_style = self._present.get("normal")
        else:
            font.name = "Arial"
        if size != _STYLES["Normal"][0] or not self._is_template:
            font.size = Pt(size)
        if name == "Alert":
            font.color.rgb = RGBColor(0xA0, 0, 0)
        paragraph.space_before, paragraph.space_after = Pt(before), Pt(after)
        paragraph.line_spacing, paragraph.keep_together = 1, True
        paragraph.keep_with_next = "k" in looks
        for look, alignment in (("c", WD_ALIGN_PARAGRAPH.CENTER), ("r", WD_ALIGN_PARAGRAPH.RIGHT)):
            if look in looks:
                paragraph.alignment = alignment
        if name in _INDENTS:
            paragraph.left_indent, paragraph.first_line_indent = map(Inches, _INDENTS[name])
        if name.startswith("Heading") and not style.element.xpath("w:pPr/w:outlineLvl"):
            style.element.pPr.append(element("outlineLvl", val=int(name[-1]) - 1))

    def mark_as_listed(self, paragraph: Any, number: int | None, depth: int) -> None:
        """Give a paragraph its bullet, or its `number`."""
        depth = min(depth, _LEVELS - 1)
        if number is None:
            style = self._file.styles.element.get_by_id(self["List Bullet"])
            if not depth and style.xpath("w:pPr/w:numPr"):
                return
            if ("bullet", 0) not in self._lists:
                self._lists["bullet", 0] = self._new_list("bullet", 1)
            identity = self._lists["bullet", 0]
        else:
            # A point goes on with the list that is waiting for its number.
            identity = self._lists.pop((str(number), depth), 0) or self._new_list("decimal", number)
            self._lists[str(number + 1), depth] = identity
        marks = paragraph._p.get_or_add_pPr().get_or_add_numPr()
        marks.extend([element("ilvl", val=depth), element("numId", val=identity)])

    def _new_list(self, kind: str, start: int) -> int:
        lists = self._numbering()
        taken = [int(x.get(qn("w:abstractNumId"))) for x in lists.findall(qn("w:abstractNum"))]
        levels = [
            element(
                "lvl",
                element("start", val=start),
                element("numFmt", val=kind),
                element("lvlText", val="•" if kind == "bullet" else f"%{at + 1}."),
                element(
                    "pPr",
                    element("ind", left=(at + 1) * _TWIPS_OF_A_LEVEL, hanging=_TWIPS_OF_A_LEVEL),
                ),
                ilvl=at,
            )
            for at in range(_LEVELS)
        ]
        identity = max(taken, default=-1) + 1
        before = len(taken) + len(lists.findall(qn("w:numPicBullet")))
        lists.insert(before, element("abstractNum", *levels, abstractNumId=identity))
        return lists.add_num(identity).numId

    def _numbering(self) -> Any:
        part = self._file.part
        try:
            return part.part_related_by(RELATIONSHIP_TYPE.NUMBERING).element
        except KeyError:
            place, lists = PackURI("/word/numbering.xml"), element("numbering")
            made = NumberingPart(place, CONTENT_TYPE.WML_NUMBERING, lists, part.package)
            part.relate_to(made, RELATIONSHIP_TYPE.NUMBERING)
            return lists
