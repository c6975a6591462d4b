"""The examples in the docs run."""

import copy
import re
import shutil

import pytest

import codend as cd
from codend.analysis.examples import copy_example
from codend.analysis.reading import read_analysis
from docs import make_reference
from tests.support import ROOT, WITCH, validation_file


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.slow
def test_getting_started(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_example("witch_flounder", tmp_path / "witch_flounder")
    names = {}
    exec("\n".join(blocks("getting-started.md", "python")), names)
    assert names["fit"].check().ok and (tmp_path / "biomasse.png").exists()


@pytest.mark.slow
def test_changing_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_example("witch_flounder", tmp_path / "witch_flounder")
    exec("\n".join(blocks("changing-a-model.md", "python")), {"__name__": "manual"})
    assert (tmp_path / "ricker" / "report-fr.docx").exists()


def test_the_reference_has_every_export_as_its_docstring_has_it():
    listed = [name for _, names in make_reference.PAGES.values() for name in names.split()]
    assert sorted(listed) == sorted(cd.__all__)
    written = {file.name: file.read_text("utf-8") for file in make_reference.FOLDER.iterdir()}
    assert written == make_reference.pages(), "Run python -m docs.make_reference"


def test_the_analysis_file(tmp_path):
    shutil.copy(WITCH / "catch_and_indices.csv", tmp_path)
    (tmp_path / "analysis.toml").write_text(*blocks("analysis-files.md", "toml"))
    assert [step.settings.draws for step in read_analysis(tmp_path).steps] == [2500, 4000]


@pytest.mark.slow
def test_calibrating_gears(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_example("paired_tows", tmp_path / "paired_tows")
    names = {}
    exec("\n".join(blocks("calibration.md", "python")), names)
    assert names["chain"].gears == ("First trawl", "New trawl")
    assert (tmp_path / "proportions.png").exists()


@pytest.mark.slow
def test_a_whole_comparative_study(tmp_path, monkeypatch):
    copy_example("comparative_study", tmp_path)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("calibration-study.md", "python")), names := {})
    assert names["study"].table()["check_ok"].all() and names["check"].verdict != "disagree"
    assert (tmp_path / "study" / "report-fr.docx").exists()


@pytest.mark.slow
def test_from_tows_to_an_index(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_example("vessel_change", tmp_path / "vessel_change")
    names = {}
    exec("\n".join(blocks("surveys.md", "python")), names)
    assert names["extended"].check().ok and (tmp_path / "sources.png").exists()


def test_reports(witch_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("reports.md", "python")).replace("en,fr", "fr"), {"fit": witch_fit})
    page = (tmp_path / "advice" / "report-fr.html").read_text(encoding="utf-8")
    assert "(NRS)" in page and "TAC (kt)" in page


@pytest.mark.slow
def test_a_peer_review(witch_fit):
    names = {"cd": cd, "fit": copy.deepcopy(witch_fit), "model": witch_fit.model}
    exec("\n".join(blocks("review.md", "python")), names)
    assert names["runs"].table()["check_ok"].all() and names["fox"].check().ok


@pytest.mark.slow
def test_the_advice(witch_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"cd": cd, "fit": copy.deepcopy(witch_fit), "model": witch_fit.model}
    exec("\n".join(blocks("advice.md", "python")), names)
    assert names["bridge"].failed == [] and not names["update"].is_triggered


def test_status_from_an_index(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("index-assessment.md", "python")), names := {})
    assert names["assessment"].status()["zone"].iloc[-1] == "cautious"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "examples", "result"),
    [
        ("catch-rates.md", ["catch_rate", "herring_cpue"], "index"),
        ("batches.md", [], "batch"),
        ("survey-files.md", ["survey_files"], "index"),
        ("lengths-and-ages.md", ["survey_files"], "ages"),
        ("landings.md", ["survey_files"], "landings"),
        ("catch-at-age.md", ["catch_at_age"], "peels"),
        ("biology.md", ["growth"], "life"),
        ("spatial.md", ["spatial_index"], "index"),
        ("survey-design.md", ["age_structured", "survey_design"], "comparison"),
    ],
)
def test_the_other_pages(tmp_path, monkeypatch, page, examples, result):
    monkeypatch.chdir(tmp_path)
    for name in examples:
        copy_example(name, tmp_path / name)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names[result].table().drop(columns="tac", errors="ignore").notna().all().all()


@pytest.mark.slow
def test_white_marlin_as_the_guide_translates_it_from_jabba(monkeypatch):
    monkeypatch.chdir(validation_file("production"))
    names = {}
    exec("\n".join(blocks("coming-from.md", "python")), names)
    fit = names["fit"]
    assert fit.yearly().loc[("b_over_bmsy", 2017), "median"] == pytest.approx(0.47, abs=0.06)
    assert fit.reference_points().loc["MSY", "median"] == pytest.approx(1608, rel=0.05)
    ours = names["model"].replace(priors={"q": "default"}).fit(seed=1, progress=False)
    for each in (fit, ours):
        assert "with q changed" in each.check().table().loc["vague priors", "detail"]


def test_every_link_between_pages_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        prose = re.sub(r"`[^`\n]*`", "", page.read_text("utf-8"))
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                names = [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]
                assert anchor in names, (page.name, path, anchor)
