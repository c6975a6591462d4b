"""The scientist's Markdown, with its live values, figures, tables and references."""

import html

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codend as cd
from codend.report.authored.bibliography import ReferenceList, read_works
from codend.report.authored.markdown import read_markdown
from codend.report.authored.values import Offer, _written
from codend.report.language import Language
from codend.report.wording import Wording
from tests.report.documents import assessment, png, source, text_under, under, usual, write
from tests.report.support import result_of
from tests.report.test_layouts import assert_all_cited

BIBLIOGRAPHY = r"""
% Exported by someone@example.org
@article{Be20, author = {Beno{\^i}t, Hugues P. and van der Berg, Jean-Marc}, year = 2020,
  title = {Length at 50% maturity of \textit{Gadus morhua} in {NAFO 4T}}, journal = {Fish \& Ships},
  volume = 3, number = 2, pages = {1--9}, doi = {10.1/a_b}}
@misc{later, author = {Beno{\^i}t, H. and van der Berg, J.}, date = {2020-05}, title = {More?},
  title_fr = {Encore}}
@misc{anonymous, title = {No one}, year = 2001}
"""
WITH_WORKS = "---\nbibliography: works.bib\n---\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "works.bib").write_text(BIBLIOGRAPHY, encoding="utf-8")
    (tmp_path / "my map.png").write_bytes(png("blue"))
    return tmp_path


def test_values_are_those_of_the_tables_in_each_language():
    fit, _ = result_of("production")
    tables = fit.tables(project={"catches": [0, 0.5, 1500]}, catch_history={"tac": {2004: 1050.5}})
    offer, (english, french) = Offer({"": tables}, ""), Wording().speakers("en,fr", True)
    status, risk = fit.status().loc[2005], tables["projections"].loc[(0.5, 2008), "p_below_lrp"]
    estimate = english.estimate(*status[:3])
    for typed, expected in {
        "status[2005]": estimate,
        "status[last].median": estimate.split()[0],
        "status[ last ].year": "2005",
        "status[first].year": "2000",
        "status[last].zone": f"{status.zone} zone",
        "status[last].upper as 2 decimals": f"{status.upper:.2f}",
        "projections[0.50, 2008].p_below_lrp": english.chance(risk),
        "projections[0.5, 2008].p_below_lrp as number": english.percent(risk),
        "projections[last, first].catch": "1,500",
        "summary[q[survey]]": english.estimate(*fit.summary().loc["q[survey]"][:3]),
        "catch_history[2004].tac": "1,050.5",
        "catch_history[2004].tac as 2 digits": "1,100",
        "catch_history[2003].tac": None,
    }.items():
        assert offer.find(typed, english).text == expected, typed
    assert offer.find("catch_history[2004].tac", french) == (
        "catch_history[2004].tac",
        "1\xa0050,5",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "# Context\n\nA\nB {{ staus[2005] }}",
            "line 4: Unknown table 'staus'. Did you mean 'status'",
        ),
        ("# Context\n<!-- a\nb -->\n{{ status[2050] }}", "line 4: Unknown year of status: '2050'"),
        ("# Context\r\n\r\n- {{ status[last].p_below }}", "line 3: Unknown column"),
        ("# Context\n{{ status }}", "line 2: name a row of status by its year"),
        ("# Context\n{{ status.__class__ }}", "line 2: Unknown column"),
        ("# Context\n{{ status[last] as bold }}", "line 2: after `as`"),
        ("# Context\n{{ status[last].zone as percent }}", "line 2: zone is not a number"),
        ("# Context\nSee @fig:kobe.", "line 2: Unknown figure 'kobe'"),
        ("# Context\nSee @tbl:base.status.", "line 2: Unknown table 'base.status'"),
        ("# Context\n[@smith]", "line 2: Unknown reference 'smith'"),
        (WITH_WORKS + "# Context\n@anonymous", "line 5: the entry 'anonymous' has no author"),
        ("---\ntitle: Cod\n---\n", "line 2: only bibliography"),
        ("Stray words\n# Context", "line 1: this stands before any heading"),
        ("# Contxt", "line 1: no section is headed 'Contxt'.*Did you mean 'Context'"),
        ("# SCIENCE ADVICE\n## Trendz", "line 2: no section under 'SCIENCE ADVICE'"),
        ("# Context\n## SOURCES OF UNCERTAINTY", "line 2: .* does not go under 'Context'"),
        ("# Stock Advice\nA", "line 1: more than one section"),
        ("# Context\nA\n# Contexte\nB", "line 3: 'Contexte' was already written"),
        ("# Status {replace}", "line 1: .* would leave a required section empty"),
        ("# Context\n![A](absent.png){#fig:a}", "line 2: .*no such file"),
        ("# Context\n![A](works.bib){#fig:a}", "line 2: .*is not a picture"),
        ("# Context\n![A](https://example.org/a.png){#fig:a}", "line 2: .*nothing is downloaded"),
        ("# Context\n![A](<my map.png>){#fig:panels}", "line 2: another figure is named"),
        ("# Context\n| a |\n| - |\n| 1 | 2 |", "line 4 does not fit"),
        ("# Context\n```math\n\\foo{x}\n```", r"line 2: the formula has \\foo"),
        ("# Context\nA <!-- b\n# BYCATCH\nC <!-- d -->", "line 2: this comment is not closed"),
        ("# Context\nThe risk is\n> 50% in all", "line 3: a line that starts with >"),
        ("# Context\nIt changed by\n- 5% a year", "line 3: a line that starts with -"),
        ("# Context\n```math\nP = 50% + x\n```", "line 2: the formula has %"),
        ("# Context\n```math\na &= b \\\\ c\n```", "line 2: the formula has &"),
        ("# Context\n```math\na\n\n# BYCATCH\nB", "line 2: this block is not closed"),
        ("# Context\n| a |\n| - |\n| 1 |\nProse.", "line 5 does not fit"),
        ("# Context\n{{ a }} @b\n\n{{ c }}", "3 problems"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_writes_nothing(text, message, folder):
    with pytest.raises(cd.InputError, match=message):
        write(folder, en=text)
    assert not list(folder.glob("out/*"))


def test_text_takes_the_place_of_a_prompt_or_follows_ours_or_replaces_it(tmp_path):
    word, notes = write(
        tmp_path,
        en="# CONTEXTE\nAsked for.\n## Mine\nMore.\n# Science advice\n## Status\nAlso.\n"
        "## Trends {replace}\nUp.\n# Bycatch\n"
        + "# Data\n"
        + "word " * 200
        + "\n# Appendix 1\nLast.",
    )
    assert text_under(word, "Context") == "Asked for." and text_under(word, "Mine") == "More."
    assert [x.style.name for x in under(word, "Status")] == ["List Bullet"] * 2
    assert (
        text_under(word, "Status").endswith("zone.\nAlso.") and text_under(word, "Trends") == "Up."
    )
    assert word.paragraphs[-1].text == "Last." and "BYCATCH" not in word.element.xml
    prompts, long = notes.split("Over the word limit:")
    assert "Context" not in prompts and "BASIS FOR ASSESSMENT > Assessment Type" in prompts
    assert long.strip() == "BASIS FOR ASSESSMENT > Data (216 words, for 200)"


def test_own_figures_tables_equations_and_references(folder):
    word, notes = write(
        folder,
        languages="fr",
        fr=WITH_WORKS
        + """# Contexte
@fig:map le montre (@tbl:mine, @tbl:status). Selon @Be20, *B*~0~ [@later; @dfo2009].

![Carte en {{ status[last].year }}.](<my map.png> "Le golfe"){#fig:map}

Tableau : Mes prises. {#tbl:mine}

| Zone | Indice |
| --- | --- |
| *4T* | {{ status[last].year }} |

```math
x = \\frac{a}{b}
```
""",
    )
    assert_all_cited(word)
    assert text_under(word, "Contexte").splitlines()[0] == (
        "Figure 1 le montre (tableau 1, tableau 2). Selon Benoît et van der Berg (2020b), B0 "
        "(Benoît et van der Berg 2020a; MPO 2009)."
    )
    assert "Figure 1. Carte en 2005." in text_under(word, "Contexte")
    assert word.inline_shapes[0]._inline.docPr.get("descr") == "Le golfe"
    assert [x.text for x in word.tables[0].rows[1].cells] == ["4T", "2005"]
    assert len(word.element.xpath("//m:oMath/m:f")) == 1 and "To check" not in notes
    first, second, _ = under(word, "SOURCES DE RENSEIGNEMENTS")
    assert first.text == "Benoît, H. et van der Berg, J. 2020a. Encore."
    assert second.text.replace("\xa0", " ") == (
        "Benoît, H.P. et van der Berg, J.-M. 2020b. Length at 50% maturity of Gadus morhua in NAFO "
        "4T. Fish & Ships 3(2) : 1\N{EN DASH}9. https://doi.org/10.1/a_b"
    )
    assert [run.text for run in second.runs if run.italic] == ["Gadus morhua"]


def test_years_comments_and_appendices_keep_their_meaning(tmp_path):
    text = (
        "# Context\n2019. Poor.\n\n2021. Good.\n\nOne\n<!-- a -->\nparagraph.\n\n| a |\n| - |\n"
        "<!-- | 1 | -->\n| 2 |\n# Appendix 1: *Cod* in {{ status[last].year }}\nLast."
    )
    word, notes = write(tmp_path, en=text)
    starts = word.part.numbering_part.element.xpath("//w:lvl[@w:ilvl=0]/w:start/@w:val")
    assert {"2019", "2021"} <= set(starts) and "One paragraph." in text_under(word, "Context")
    assert [row.cells[0].text for row in word.tables[0].rows] == ["a", "2"]
    assert word.paragraphs[-2].text == "Appendix 1: Cod in 2005" and "To check" not in notes


@pytest.mark.parametrize(
    "typed", ["{{ status[last].median }", "![A](my map.png){#fig:a}", "#Data", "[@dfo2009, p. 5]"]
)
def test_markup_that_is_not_understood_is_named(typed, tmp_path):
    (tmp_path / "a.md").write_text(f"# Context\n\n{typed}\n\n\\#Data and \\{{{{", encoding="utf-8")
    (remark,) = read_markdown(tmp_path / "a.md").remarks
    assert "line 3" in remark


@pytest.mark.parametrize(
    ("fields", "entry"),
    [
        (
            r"author={Swain DP and Benoit, HP}, title={CO$_{\textrm{2}}$ \textless{} 3}",
            "Swain, D.P., and Benoit, H.P. 2020. CO2 < 3.",
        ),
        (
            "author={Fisheries and Oceans Canada}, title={A & B}, note={Rep. 1}",
            "Fisheries and Oceans Canada. 2020. A & B. Rep. 1.",
        ),
        (
            "author={A, Bo}, title={<i>Cod</i>}, month=June, doi={doi:10.1/x}",
            "A, B. 2020. Cod. https://doi.org/10.1/x",
        ),
    ],
)
def test_references_as_programs_export_them(fields, entry, tmp_path):
    (tmp_path / "a.bib").write_text(f"@misc{{a, year=2020, {fields}}}", encoding="utf-8")
    assert list(
        ReferenceList(read_works(tmp_path / "a.bib", []).values(), Language("en")).entries()
    ) == [entry]


def test_two_works_with_one_title_stay_two(tmp_path):
    entries = (
        f"@misc{{k{n}, author={{DFO}}, year=2020, title={{Update}}, number={n}}}" for n in "12"
    )
    (tmp_path / "works.bib").write_text("".join(entries), encoding="utf-8")
    word, _ = write(tmp_path, en=WITH_WORKS + "# Context\n[@k2; @k1]")
    assert text_under(word, "Context") == "(DFO 2020b; DFO 2020a)"


def test_what_is_left_unfinished_is_named(folder):
    text = "# Context\n{{ status 2005 }}\n\n![A map.](<my map.png>){#fig:map}"
    _, notes = write(folder, en=text)
    for remark in (
        "line 2: '{{ status 2005 }}' is printed",
        "line 4: the figure has no alt",
        "Figure 1 (map) is not cited",
    ):
        assert remark in notes


def test_markup_templates_and_formulas_stay_text(tmp_path):
    odd = ["<script>a()</script>", "{% if 1 %}", "{{ 7*7 }}", "=SUM(A1)", "$x_1$", "me@example.org"]
    odd += ["=A1*B1*C1", "$c^2+d^2$", "~50-~100 m", "from -5 (-7 to -3)"]
    rows = "\n".join(f"| {text} |" for text in odd)
    name = "{{ status[last] }} *a* @b <i>"
    sources = [source(assessment(), name="base"), source(assessment(3000), name=name)]
    word, _ = write(
        tmp_path,
        sources,
        stock="base",
        en=f"# Context\n{' '.join(odd)} \\{{{{ a }}}} \\@b\n\n"
        f"Table: T {{#tbl:t}}\n\n| a |\n| - |\n{rows}",
    )
    assert under(word, "Context")[0].text == " ".join([*odd, "{{ a }} @b"])
    assert [row.cells[0].text for row in word.tables[0].rows[1:]] == odd
    assert name in text_under(word, "SOURCES OF UNCERTAINTY")
    page = (tmp_path / "out/fsar-en.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<i>" not in page and odd[0] in html.unescape(page)
    cells = [
        x for row in openpyxl.load_workbook(tmp_path / "out/fsar-en.xlsx")["Table 1"] for x in row
    ]
    assert "=SUM(A1)" in [x.value for x in cells] and not any(x.data_type == "f" for x in cells)


@given(
    st.lists(
        st.sampled_from([*"\n\n #*_`|-@[](){}<>~^!\\1a", "{{", "}}", "status[last]", "```math\n"])
    )
)
@settings(max_examples=200)
def test_any_text_is_read_or_clearly_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.md"
    path.write_text("# Context\n" + "".join(pieces), encoding="utf-8")
    try:
        assert read_markdown(path).passages[0].heading == "Context"
    except cd.InputError as error:
        assert "any.md, line " in str(error)


def test_a_name_needs_its_step_where_several_have_it(tmp_path):
    sources = [source(assessment(), name="a"), source(assessment(3000), name="b")]
    with pytest.raises(cd.InputError, match=r"several steps have the table 'status' \(a, b\)"):
        write(tmp_path, sources, "research", en="# Discussion\n{{ status[last].zone }}")
    text = "# Results\n## b\n{{ a.status[last].zone }}, {{ b.status[last].zone }}"
    word, _ = write(tmp_path, sources, "research", en=text)
    assert "healthy zone, critical zone" in [x.text for x in word.paragraphs]


def test_the_two_languages_are_compared(tmp_path):
    english = (
        "# Context\nIn {{ status[last].year }}, 1,250.5 t of {{ status[2005] }} (@fig:panels)."
    )
    french = (
        "# Contexte\nEn {{ status[2005].year }}, 1 250,5 t de {{ status[last] }} (@fig:panels)."
    )
    _, notes = write(tmp_path, [usual()], languages="en,fr", en=english, fr=french)
    assert "cite the same values" in notes
    french = french.replace("[last]", "[2004]").replace("250,5", "205,5")
    _, notes = write(tmp_path, [usual()], languages="en,fr", en=english, fr=french)
    assert notes.splitlines()[-2:] == [
        "  Context: only the English has the number 1250.5, {{ status[2005] }}.",
        "  Context: only the French has the number 1205.5, {{ status[2004] }}.",
    ]
    _, notes = write(
        tmp_path, languages="en,fr", en="# Context\n-5%\n# Bycatch\nA", fr="# Contexte\n5 %"
    )
    assert "English has the number -5." in notes and "only the English has any text" in notes


def test_a_difference_of_probabilities_is_a_number_and_keeps_its_sign():
    row = {"p_above_lrp_difference": -0.23}
    assert "23%" in (text := _written(row, list(row), [], "percent", Language("en")))
    assert text[0] in "-\N{MINUS SIGN}"
