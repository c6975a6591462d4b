import html
import re
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import docx
import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from docx.shared import Inches, Pt
from PIL import Image

import codend as cd
from codend.inference.report.chapter import prior_table
from codend.production.report.chapter import LABELS
from codend.report import columns, markup
from codend.report.content import Table
from codend.report.language import Language
from codend.report.widths import PAGE_WIDTH, fitted, height_of
from tests.report.support import published_index
from tests.support import ROOT, made_up_fit, small_model, small_table
from tests.survey.support import small_survey, small_tows

ODD = ["<b>&", "=SUM(A1)", "50% $x_1$", "Île d'Anticosti", "../up"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    values = pd.Series([3.0, 2, 4], [2001, 2002, 2003])
    model = small_model(indices={name: values + at for at, name in enumerate(ODD)}, unit="kt")
    fit, folder = made_up_fit(model, draws=25), tmp_path_factory.mktemp("report") / "out"
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        before = dict(matplotlib.rcParams)
        path = fit.report(
            folder,
            "fr",
            title={"en": "Cod", "fr": ODD[0]},
            terms={"PRS": "NRS", "point de référence supérieur": "niveau de référence supérieur"},
            project={"catches": dict.fromkeys(ODD, 1)},
            indicator={},
        )
        assert dict(matplotlib.rcParams) == before
    return fit, folder, docx.Document(path)


def test_word_follows_the_conventions(written):
    _, _, word = written
    (page,) = word.sections
    assert (page.page_width, page.page_height, page.left_margin) == (
        Inches(8.5),
        Inches(11),
        Inches(1),
    )
    for name, size, italic in (
        ("Normal", 11, False),
        ("Légende : Tableau", 10, True),
        ("Légende : Figure", 10, True),
    ):
        font = word.styles[name].font
        assert (font.name, font.size, font.italic) == ("Arial", Pt(size), italic)
    assert 'w:val="fr-CA"' in word.styles.element.xml
    for table in word.tables:
        xml = table._tbl.xml
        assert xml.count("<w:tblHeader") == 1 and xml.count("<w:cantSplit") == len(table.rows)
        assert not any(f"<w:{side} " in xml for side in ("left", "right", "insideV"))
        assert sum(column.width for column in table.columns) <= Inches(6.501)
        assert table._tbl.getprevious().style == word.styles["Légende : Tableau"].style_id
    assert len(word.inline_shapes) == 14
    for shape in word.inline_shapes:
        assert shape.width <= Inches(6.5) and shape._inline.docPr.get("descr")
    modes = word.settings.element.xpath("//*[@w:name='compatibilityMode']/@w:val")
    assert modes == ["15"]


def test_alt_text_says_what_is_drawn_and_not_what_the_caption_says(written):
    fit, _, word = written
    captions = " ".join(x.text for x in word.paragraphs if x.style.name == "Légende : Figure")
    texts = [shape._inline.docPr.get("descr") for shape in word.inline_shapes]
    assert not any(text in captions for text in texts)
    assert "des barres allant de 10 en 2000 à 5 en 2005" in texts[0]
    last = Language("fr").exact(float(f"{fit.status()['median'].iloc[-1]:.3g}"))
    assert f"à {last} en 2005" in texts[0]


def test_symbols_have_real_subscripts_in_every_format(written):
    _, folder, word = written
    lowered = word.element.xpath("//w:r[w:rPr/w:vertAlign/@w:val='subscript']/w:t/text()")
    assert set(lowered) == {"RMD"} and "Brmd" not in word.element.xml
    for file, expected in (
        ("report-fr.html", "B<sub>RMD</sub>"),
        ("tables/fr/reference_points.md", "B<sub>RMD</sub>"),
        ("tables/fr/reference_points.tex", r"B\textsubscript{RMD}"),
    ):
        assert expected in (folder / file).read_text(encoding="utf-8")
    assert "rmd" not in (folder / "figures/fr/kobe.svg").read_text(encoding="utf-8")


def test_a_failed_check_stands_above_the_advice_which_has_the_users_terms(written):
    fit, folder, word = written
    title, alert, heading, *rest = (paragraph.text for paragraph in word.paragraphs)
    status = rest[rest.index("Sommaire") + 1]
    assert (title, heading) == (ODD[0], "Mises en garde")
    assert not fit.check().ok and "A ÉCHOUÉ" in alert
    assert Language("fr").estimate(*fit.status().iloc[-1, :3]) in status
    assert "niveau de référence supérieur du stock (NRS)" in status
    for file in ("report-fr.html", "figures/fr/biomass.svg"):
        text = (folder / file).read_text(encoding="utf-8")
        assert re.search(r"[ >]NRS[ <]", text) and not re.search(r"[ >(]PRS[ <)]", text)


def test_names_stay_as_typed_in_every_format(written):
    _, folder, word = written
    cells = {cell.text for table in word.tables for cell in table.columns[0].cells}
    page = (folder / "report-fr.html").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(folder / "report-fr.xlsx")
    in_book = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    drawn = {node.text for node in ElementTree.parse(folder / "figures/fr/index_fits.svg").iter()}
    for name in ODD:
        assert name in cells and name in drawn and f"<td>{name}</td>" in html.unescape(page)
        assert name in {cell.value for cell in in_book}
    assert "<b>" not in page and "http" not in page.split("<body>")[0]
    assert not any(cell.data_type == "f" for cell in in_book)
    assert [path.name for path in folder.parent.iterdir()] == ["out"]
    marked, typeset = (
        (folder / f"tables/fr/p_below_lrp.{x}").read_text("utf-8") for x in ("md", "tex")
    )
    assert r"| \<b\>\& |" in marked and r"| 50% \$x\_1\$ |" in marked
    assert r"\textless{}b\textgreater{}\& &" in typeset and r"50\% \$x\_1\$ &" in typeset


def test_files_hold_the_numbers_unrounded(written):
    fit, folder, _ = written
    points = fit.reference_points()
    lines = (folder / "tables/reference_points.csv").read_text().splitlines()[1:]
    assert [[*map(float, line.split(",")[1:])] for line in lines] == points.to_numpy().tolist()
    sheet = pd.read_excel(
        folder / "report-fr.xlsx", "Tableau 1", header=2, index_col=0, engine="openpyxl"
    )
    np.testing.assert_allclose(sheet, points.loc[[*points.index, "F_msy"]], rtol=1e-15)
    with Image.open(folder / "figures/fr/panels.png") as image:
        assert image.width == 1300


def test_a_wide_table_is_cut_into_parts_that_fit():
    say = Language("fr")
    years = [columns.probabilities(say, str(year), [0.5]) for year in range(2000, 2030)]
    table = Table("t", "", [columns.words("Option", ["x" * 200]), *years])
    parts = list(fitted(table))
    assert [column for part, _ in parts for column in part.columns[1:]] == years
    assert all(sum(widths) <= PAGE_WIDTH + 1e-9 and part.rows[0][0] for part, widths in parts)
    assert markup.latex(table).count(r"\begin{longtable}") == len(parts) > 1


def test_a_table_of_priors_stays_on_its_page():
    say, names = Language("fr"), [f"Relevé au chalut de fond, automne {at}" for at in range(40)]
    values = pd.Series([3e-6, 2e-6, 4e-6], [2001, 2002, 2003])
    model = small_model(
        small_table(catch=np.arange(1.0, 7) * 1e7),
        indices={name: values ** (1 + at / 50) for at, name in enumerate(names)},
    )
    say = say.knowing(labels=LABELS)
    ((_, widths),) = fitted(prior_table(model.priors, say))
    assert sum(widths) <= PAGE_WIDTH + 1e-9
    table = prior_table(model.replace(priors={"q": "LogUniform(1e-16, 1e-12)"}).priors, say)
    ((part, widths),) = fitted(table)
    assert height_of(part, widths) < 7.8
    assert sum("(chacun des 40)" in row[0] for row in table.rows) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"language": "de"}, "en, fr"),
        ({"title": {"de": "Dorsch"}}, "Unknown language"),
        ({"names": {"a": 1}}, "must be text"),
        ({"terms": {"PSR": "NRS"}}, "No report uses the term"),
        ({"projet": {}}, "Unknown method"),
        ({"layout": "FSAR"}, "Did you mean 'fsar'"),
        ({"layout": "fsar"}, "An FSAR is of one stock"),
        ({"text": "a.md"}, "Add layout"),
        ({"layout": "research", "text": "absent.md"}, "no such file"),
        ({"layout": "research", "text": "a.md", "language": "en,fr"}, "a text for each language"),
        ({"template": __file__}, "is not a Word file"),
        ({"probability_words": {0.5: "high"}}, "least probability"),
        ({"probability_words": {0: "low", 50: "high"}}, "least probability"),
        ({"probability_words": {0: {"en": "low"}}}, "both en and fr"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(cd.InputError, match=message):
        published_index().report(tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_the_report_of_a_saved_fit_does_not_even_import_pymc(tmp_path):
    saved = ROOT / "tests" / "fixtures" / "format2_extension.nc"
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "codend",
        "report",
        saved,
        "--out",
        tmp_path,
    ]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == (0 if cd.load(saved).check().ok else 3)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "docx" in imported and not {"pymc", "pytensor", "nutpie"} & imported
    assert zipfile.is_zipfile(tmp_path / "report-en.docx")


def test_a_report_in_another_language_is_named_if_the_numbers_have_changed(tmp_path):
    index = cd.Index(pd.DataFrame({"year": [2000, 2001], "estimate": [1, 2], "cv": 0.2}))
    index.report(tmp_path, "fr")
    index.report(tmp_path, "en")
    with pytest.warns(cd.CodendWarning, match=r"another report.*report-fr\.docx"):
        index.scale(2).report(tmp_path, "en")


def test_a_report_gives_each_warning_once_and_the_next_gives_it_again(tmp_path):
    survey = small_survey(small_tows()[:9])
    for _ in range(2):
        with pytest.warns(cd.CodendWarning, match="one tow") as caught:
            survey.report(tmp_path, "en,fr")
        assert [item.filename for item in caught] == [__file__]
