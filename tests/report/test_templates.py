"""A user's own Word file, as the template of a document."""

import zipfile

import docx
import pytest
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt

from codend.report.word.elements import close_field, open_field
from tests.report.documents import under, write
from tests.report.test_layouts import assert_all_cited


def template():
    """A cover with its own header, and then narrow A4 pages with another."""
    file = docx.Document()
    file.styles["Body Text"].font.name = "Garamond"
    file.styles["Heading 1"].font.size = Pt(21)
    file.styles.add_style("Légende\xa0: Tableau", WD_STYLE_TYPE.PARAGRAPH).font.size = Pt(7)
    file.styles["List Bullet"].delete()
    cover = file.add_paragraph("On {{ ti")
    cover.add_run("tle }}, 2027").bold = True
    file.sections[0].header.paragraphs[0].text = "First"
    body = file.add_section()
    body.page_width, body.left_margin, body.right_margin = Mm(210), Inches(2), Inches(2)
    body.header.is_linked_to_previous = False
    body.header.paragraphs[0].text = "Gulf Region: {{title}}"
    return file


def written(file, folder, language="fr"):
    file.save(folder / "mine.docx")
    return write(folder, languages=language, template=folder / "mine.docx")


def test_styles_pages_headers_and_cover_are_kept(tmp_path):
    word, notes = written(template(), tmp_path)
    assert word.paragraphs[0].text == "On A stock, 2027" and "Title" not in {
        x.style.name for x in word.paragraphs
    }
    assert [x.header.paragraphs[0].text for x in word.sections] == ["First", "Gulf Region: A stock"]
    assert word.styles["Heading 1"].font.size == Pt(21) and "sample" not in notes
    assert under(word, "État actuel")[0].style.font.name == "Garamond"
    assert under(word, "État actuel")[1].style.font.size == Pt(7)
    assert under(word, "État du stock")[0]._p.pPr.numPr is not None
    room = Mm(210) - Inches(4)
    assert all(sum(x.width for x in table.columns) <= 1.001 * room for table in word.tables)
    assert_all_cited(word)


@pytest.mark.parametrize("has_closing_page", [False, True])
def test_sample_text_gives_way_and_the_run_says_so(has_closing_page, tmp_path):
    file = template()
    for heading in ("CONTEXT", "SOURCES OF INFORMATION", "APPENDIX"):
        file.add_heading(heading)
        file.add_paragraph("Sample words")
    file.add_section().page_width = Inches(11)
    if has_closing_page:
        file.add_heading("THIS REPORT IS AVAILABLE FROM")
    word, notes = written(file, tmp_path, "en")
    assert "Sample words" not in word.element.xml and "'CONTEXT Sample words" in notes
    widths = [round(x.page_width.mm) for x in word.sections]
    assert widths == [216, 210, *[279] * has_closing_page]
    assert word.paragraphs[-1].text.startswith("THIS REPORT" if has_closing_page else "DFO. 2009")


def test_a_marker_places_the_document_and_all_else_is_kept(tmp_path):
    file = template()
    for text in ("Context", "{{ report }}", "After"):
        file.add_paragraph(text)
    word, notes = written(file, tmp_path)
    texts = [x.text for x in word.paragraphs if x.text]
    assert texts[1:3] == ["Context", "Contexte"] and texts[-1] == "After"
    assert "template" not in notes.replace(str(tmp_path), "")


def test_a_dotx_file_with_no_lists_will_do(tmp_path):
    file = docx.Document()
    for key in [k for k, x in file.part.rels.items() if x.reltype.endswith("numbering")]:
        del file.part.rels[key]
    file.save(tmp_path / "a.docx")
    with (
        zipfile.ZipFile(tmp_path / "a.docx") as old,
        zipfile.ZipFile(tmp_path / "a.dotx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"document.main", b"template.main"))
    text = "# Context\n3. a\n4. b\n\nThen\n\n1. c"
    word, _ = write(tmp_path, template=tmp_path / "a.dotx", en=text)
    assert (word.paragraphs[0].text, word.paragraphs[0].style.name) == ("A stock", "Title")
    first, second, _, third = (x._p.xpath(".//w:numId/@w:val") for x in under(word, "Context"))
    assert first == second != third
    assert 'w:start w:val="3"' in word.part.numbering_part.element.xml


def test_the_report_takes_the_pages_of_most_of_the_sample_and_fields_stay_whole(tmp_path):
    file = docx.Document()
    file.styles.add_style("Figure", WD_STYLE_TYPE.CHARACTER)
    open_field(file.add_paragraph("Data"), 'TOC \\o "1-2"')
    close_field(file.add_heading("Context"))
    body = file.add_section()
    body.header.is_linked_to_previous = False
    body.header.paragraphs[0].text = "Running"
    body._sectPr.pgMar.set(qn("w:left"), "1440.0000000000002")
    for heading in ("SCIENCE ADVICE", "ASSESSMENT", "SOURCES OF INFORMATION"):
        file.add_heading(heading)
    word, notes = written(file, tmp_path, "en")
    assert [x.header.paragraphs[0].text for x in word.sections] == ["", "Running"]
    assert word.paragraphs[0].text == "Data" and "no {{ title }}" in notes
    marks = word.element.xpath("//w:fldChar/@w:fldCharType")
    assert marks.count("begin") == marks.count("end")
    assert word.element.xpath("(//w:fldChar)[1]/@w:dirty") == ["true"]
