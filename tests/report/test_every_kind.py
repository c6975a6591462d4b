import re

import pytest
from babel.dates import get_month_names
from matplotlib.text import Text

import codend as cd
from codend.inference.loading import model_classes
from codend.report.alt_text import described
from codend.report.content import Picture
from codend.report.formulas import mathml
from codend.report.language import Language, catalogue
from codend.report.layouts import plain
from codend.report.layouts.filling import works_of
from codend.report.prose import Citation, Equation, Paragraph
from codend.report.rich import Span
from codend.report.style import plain_text
from codend.report.word.equations import office_math
from tests.report.support import EVERY_KIND, NAMES, result_of

SAME_IN_BOTH = {
    word
    for french in catalogue("fr").values()
    for word in re.findall(r"[^\W\d_]+", re.sub(r"{.*?}", "", french))
} | {"BRMD", "FRMD", "min", "Pella", "Tomlinson"}
SAME_IN_BOTH |= {x.strip(".") for x in get_month_names("abbreviated", locale="fr_CA").values()}


def assert_french(texts, place):
    """Every word is in a French message or is the user's, and no number has a decimal point."""
    for text in texts:
        if re.fullmatch(r"[0-9a-f]{16}", text):
            continue
        words = set(re.findall(r"[^\W\d_]{3,}", text))
        foreign = {x for x in words - NAMES if not {x, x.lower()} & SAME_IN_BOTH}
        assert not foreign and not re.search(r"\d\.\d|[a-z]_[a-z]", text), (place, text)


def test_the_test_of_french_can_fail():
    for text in ("Biomass", "0.5", "sigma_obs"):
        with pytest.raises(AssertionError):
            assert_french([text], "")


def test_every_model_is_among_the_kinds():
    results = [result_of(kind)[0] for kind in EVERY_KIND]
    assert {type(x.model) for x in results if isinstance(x, cd.Fit)} == set(
        model_classes().values()
    )


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_french_report_is_wholly_french_and_captions_every_figure(kind):
    result, calls = result_of(kind)
    say = Language("fr")
    chapter, figures = result._chapter(say, calls), result.figures(say, **calls)
    assert chapter.summary and chapter.tables and chapter.provenance
    assert set(figures) <= {block.name for block in chapter.blocks if isinstance(block, Picture)}
    assert len({table.name for table in chapter.tables}) == len(chapter.tables)
    assert_french([chapter.title, *chapter.summary, *chapter.alerts, *chapter.cautions], kind)
    for table in chapter.tables:
        # The headers of the user's files are given as they are spelt.
        ours = table.columns[::2] if table.name.startswith("columns") else table.columns
        texts = [text for column in ours for text in (*column.values, *column.texts)]
        assert_french([table.caption, *texts], table.name)
    for name, figure in figures.items():
        figure.draw_without_rendering()
        assert_french({*map(plain_text, figure.findobj(Text)), described(figure, say)}, name)
        drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
        assert page.contains(*drawn.min) and page.contains(*drawn.max), f"{name} is clipped"


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_caution_of_a_fit_stands_before_its_summary(kind):
    result, calls = result_of(kind)
    if isinstance(result, cd.Fit):
        say, table = Language("en"), result.check().table()
        texts = [item.text for item in plain.items([result._chapter(say, calls)], say)]
        first = " ".join(texts[: texts.index("Summary")]).casefold()
        assert [
            x for x in table.index[table["result"] != "pass"] if f"{x}:".casefold() not in first
        ] == []


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_quantity_of_a_fit_has_a_label(kind):
    result, _ = result_of(kind)
    if isinstance(result, cd.Fit):
        keys = [*result.model.priors, *result._checked(), *result._summarised()]
        assert {key.split("[")[0] for key in keys} <= set(result._labels)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_report_lists_what_each_column_was_taken_as(kind):
    result, calls = result_of(kind)
    made = result.model if isinstance(result, cd.Fit) else result
    if hasattr(made, "inputs") and len(inputs := made.inputs()):
        (table,) = (x for x in result._chapter(Language("en"), calls).tables if x.name == "columns")
        listed = {name for row in table.rows for name in row[1].split(", ")}
        assert listed == set(inputs.index.unique("column"))


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_the_methods_are_french_and_their_equations_and_works_can_be_set(kind):
    result, calls = result_of(kind)
    say = Language("fr")
    found = result._methods(say, calls)
    parts = [*found.data, *found.methods, *found.fitting]
    inlines = [x for part in parts if isinstance(part, Paragraph) for x in part.parts]
    spans = [x for x in inlines if isinstance(x, Span)]
    assert_french([x.text for x in spans if not x.is_formula], kind)
    equations = [part.latex for part in parts if isinstance(part, Equation)]
    assert found.methods and (equations or not isinstance(result, cd.Fit))
    for latex in (*equations, *(x.text for x in spans if x.is_formula)):
        assert len(office_math(latex)) and "\\" not in mathml(latex)
    assert all(works_of(x, {}, say) for x in inlines if isinstance(x, Citation))
