"""The manual builds, and its code runs."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

import codend as cd
from codend.analysis.reading import read_analysis
from docs import make_reference
from docs.run_pages import DOCS, PAGES, Reader, blocks, comment
from tests.support import ROOT, WITCH, validation_file

# These sample nothing.
QUICK = ("index-assessment", "landings", "layouts")
# What some pages must also leave.
RESULTS = {
    "docs/getting-started": lambda x: x["fit"].check().ok,
    "articles/calibration": lambda x: x["chain"].gears == ("First trawl", "New trawl"),
    "articles/comparative-study": lambda x: x["study"].table()["check_ok"].all(),
    "articles/overlap": lambda x: x["check"].verdict != "disagree",
    "articles/missed-strata": lambda x: len(x["fit"].imputed()) == 3,
    "articles/what-if": lambda x: x["runs"].table()["check_ok"].all(),
    "articles/interim": lambda x: not x["update"].is_triggered,
    "articles/new-year": lambda x: x["bridge"].failed == [],
    "articles/index-assessment": lambda x: x["assessment"].status()["zone"].iloc[-1] == "cautious",
    "methods/closed-loop": lambda x: x["refitted"].check_refits()["agrees"].all(),
}


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("manual"))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(x, marks=[pytest.mark.slow] * (x.stem not in QUICK))
        for x in PAGES
        if (blocks(x, "python") or blocks(x, "console")) and not comment(x, "data")
    ],
    ids=lambda x: f"{x.parent.name}/{x.stem}",
)
def test_a_page_runs_with_no_warning(page, reader):
    names = reader.run(page)
    assert bool(names["pictures"]) == bool(comment(page, "picture"))
    if is_as_said := RESULTS.get(f"{page.parent.name}/{page.stem}"):
        assert is_as_said(names)


def test_each_expected_result_is_of_a_page():
    assert set(RESULTS) <= {f"{x.parent.name}/{x.stem}" for x in PAGES}


@pytest.mark.slow
def test_white_marlin_as_the_guide_translates_it_from_jabba(reader):
    validation_file("production")
    names = reader.run(DOCS / "coming-from.md")
    fit = names["fit"]
    assert fit.yearly().loc[("b_over_bmsy", 2017), "median"] == pytest.approx(0.47, abs=0.06)
    assert fit.reference_points().loc["MSY", "median"] == pytest.approx(1608, rel=0.05)
    ours = names["model"].replace(priors={"q": "default"}).fit(seed=1, progress=False)
    for each in (fit, ours):
        assert "with q changed" in each.check().table().loc["vague priors", "detail"]


def test_reports(witch_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = blocks(DOCS / "reference" / "reports.md", "python")
    exec(code.replace("en,fr", "fr"), {"fit": witch_fit})
    page = (tmp_path / "advice" / "report-fr.html").read_text(encoding="utf-8")
    assert "(NRS)" in page and "TAC (kt)" in page


def test_the_analysis_file(tmp_path):
    shutil.copy(WITCH / "catch_and_indices.csv", tmp_path)
    text = blocks(DOCS / "reference" / "analysis-files.md", "toml")[0]
    (tmp_path / "analysis.toml").write_text(text)
    assert [step.settings.draws for step in read_analysis(tmp_path).steps] == [2500, 4000]


def test_every_block_parses_and_names_only_what_is_exported():
    for page in (ROOT / "README.md", *PAGES):
        for text in blocks(page, "toml"):
            tomllib.loads(text)
        for code in blocks(page, "py(?:thon)?"):
            ast.parse(code)
            assert set(re.findall(r"\bcd\.(\w+)", code)) <= set(cd.__all__), page.name


def test_the_reference_has_every_export_as_its_docstring_has_it():
    listed = [name for _, names in make_reference.PAGES.values() for name in names.split()]
    assert sorted(listed) == sorted(cd.__all__)
    written = {file.name: file.read_text("utf-8") for file in make_reference.FOLDER.iterdir()}
    assert written == make_reference.pages(), "Run python -m docs.make_reference"
    assert (DOCS / "gallery.md").read_text("utf-8") == make_reference.gallery()


def test_each_article_answers_a_question_with_a_picture():
    for page in (DOCS / "articles").iterdir():
        text = page.read_text("utf-8")
        assert text.splitlines()[0].endswith("?") and f"pictures/{page.stem}.png" in text, page


def test_the_site_builds_with_no_warning_and_fetches_nothing(tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-qW", DOCS, tmp_path], check=True)
    assert "<math" in (tmp_path / "methods" / "production.html").read_text("utf-8")
    assert "hurdl" in (tmp_path / "searchindex.js").read_text("utf-8")
    for page in tmp_path.rglob("*.html"):
        fetched = r"<(?:script|link|img)[^>]*(?:src|href)=\"(?:https?:)?//"
        assert not re.search(fetched, page.read_text("utf-8")), page.name


def test_every_link_between_pages_leads_somewhere():
    for page in (ROOT / "README.md", *DOCS.rglob("*.md")):
        prose = re.sub(r"`[^`\n]*`", "", page.read_text("utf-8"))
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                names = [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]
                assert anchor in names, (page.name, path, anchor)


def test_every_page_that_the_source_names_is_there():
    for file in (x for name in ("src", "benchmarks") for x in (ROOT / name).rglob("*.py")):
        for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8")):
            assert (ROOT / page).exists(), (file.name, page)
