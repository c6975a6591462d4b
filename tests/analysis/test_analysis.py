from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import codend as cd
from codend.analysis import examples
from codend.analysis.reading import read_analysis
from codend.analysis.results import Files
from codend.cli import app
from codend.report import writing
from codend.report.content import Chapter
from codend.report.layouts.draft import Source
from codend.report.switching import switched
from tests.support import ROOT, made_up_fit, small_table

BASE = """
seed = 3
[base]
model = "SurplusProduction"
data = "stock.csv"
indices = ["survey"]
"""


def codend(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def analysis(folder, text):
    small_table().to_csv(folder / "stock.csv", index=False)
    (folder / "analysis.toml").write_text(text, encoding="utf-8")
    return folder


def without_chapters(name, result, speakers, calls):
    chapters = {say.code: Chapter("A", ["b"], []) for say in speakers}
    return Source(name, result, calls, result.tables(**calls), chapters)


def test_like_copies_a_step_and_merges_its_tables(tmp_path):
    text = f"""{BASE}
        priors.r = "Normal(0.2, 0.1)"
        project = {{ catches = [1], years = 2 }}
        fit = {{ draws = 50 }}
        [other]
        like = "base"
        priors.q.survey = "Fixed(1)"
        project.years = 3
        fit.seed = 4
    """
    base, other = read_analysis(analysis(tmp_path, text)).steps
    assert other.model.priors["r"] == base.model.priors["r"] == cd.priors.Normal(0.2, 0.1)
    assert other.model.priors["q[survey]"] != base.model.priors["q[survey]"]
    assert other.calls["project"] == {"catches": [1], "years": 3}
    assert (base.settings.seed, other.settings.seed, other.settings.draws) == (3, 4, 50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no step"),
        ("[report]\nnames = 1" + BASE.replace("seed = 3", ""), "names must map"),
        ("[base", "not valid TOML"),
        ("sed = 1" + BASE, "Did you mean 'seed'"),
        (BASE.replace("3", "-3"), "seed must be at least"),
        (BASE.replace("SurplusProduction", "Surplus_production"), "Did you mean 'SurplusProd"),
        (BASE.replace("SurplusProduction", "load"), "Unknown model"),
        (BASE.replace("stock.csv", "absent.csv"), "no such file"),
        (BASE.replace("stock.csv", "@base"), "another step's result"),
        (BASE.replace('data = "stock.csv"', ""), "'data'"),
        (BASE.replace("[base]", '["../base"]'), "cannot name a folder"),
        (BASE + "regime = [2003]", "step [base]: Unknown key 'regime'. Did you mean 'regimes'"),
        (BASE + 'save = { path = "x" }', "Unknown key 'save'"),
        (BASE + 'priors.k = "Fixed(1)"', "Did you mean 'K'"),
        (BASE + "project = [1]", "table of arguments"),
        (BASE + "project.catch = [1]", "Did you mean 'catches'"),
        (BASE + "project.catches = [-1]", "project: A catch cannot be negative"),
        (BASE + 'indicator.index = "cpue"', "Unknown index"),
        (BASE + "fit.draws = 0", "fit: draws must be"),
        (BASE + '[next]\nlike = "bass"', "Did you mean 'base'"),
        (BASE + '[Base]\nlike = "base"', "differ only in case"),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_bad_input_exits_with_2_before_any_work(tmp_path, monkeypatch, command, text, message):
    monkeypatch.chdir(analysis(tmp_path, text))
    result = codend(command, ".")
    assert result.exit_code == 2
    assert message in result.output and "analysis.toml" in result.output
    assert not (tmp_path / "results").exists()


def test_a_bad_language_or_folder_is_refused_before_sampling(tmp_path):
    folder = analysis(tmp_path, BASE)
    for flags in (["--language", "de"], ["--out", folder / "stock.csv"]):
        result = codend("run", folder, *flags)
        assert result.exit_code == 2 and "sampling" not in result.output


def test_example_lists_copies_and_never_overwrites(tmp_path):
    assert "witch_flounder: Witch flounder" in codend("example").output
    assert codend("example", "witch", tmp_path).exit_code == 2
    assert codend("example", "witch_flounder", tmp_path).exit_code == 0
    assert "r[1990]" in codend("check", tmp_path).output
    (tmp_path / "analysis.toml").write_text("mine")
    assert codend("example", "witch_flounder", tmp_path).exit_code == 2
    assert (tmp_path / "analysis.toml").read_text() == "mine"


def test_the_example_runs_and_its_files_agree_with_its_saved_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    codend("example", "witch_flounder", "w")
    result = codend("run", "w")
    assert result.exit_code == 0
    assert "in the cautious zone" in result.output and "is 9.659" in result.output
    for step, figures in (("single_regime", 14), ("four_regimes", 15)):
        folder = tmp_path / "results" / step
        written = pd.read_csv(folder / "tables" / "projections.csv", index_col=["catch", "year"])
        table = cd.load(folder / "fit.nc").project([0, 0.5, 1, 1.5], 5).table()
        pd.testing.assert_frame_equal(written, table)
        assert len(list(folder.glob("figures/en/*.png"))) == figures
    page = (tmp_path / "results" / "report-en.html").read_text(encoding="utf-8")
    assert "Four productivity regimes" in page and page.count("<img") == 31
    # The saved fit remembers its catch options and names.
    assert cd.load(folder / "fit.nc")._provenance.report["project"]["catches"] == [0, 0.5, 1, 1.5]


def test_a_failed_check_exits_with_3_and_still_writes(tmp_path):
    codend("example", "witch_flounder", tmp_path)
    file = tmp_path / "analysis.toml"
    text = file.read_text().split("[four_regimes]")[0]
    file.write_text(text.replace('unit = "kt"', "fit = { draws = 30, tune = 100 }"))
    stale = tmp_path / "out" / "single_regime" / "figures" / "en" / "biomass.png"
    stale.parent.mkdir(parents=True)
    stale.touch()
    result = codend("run", file, "--out", tmp_path / "out", "--language", "fr")
    assert result.exit_code == 3 and "FAILS" in result.output and "La biomasse" in result.output
    assert "A ÉCHOUÉ" in result.output
    assert "from another run" in result.output and stale.exists()
    assert not cd.load(tmp_path / "out" / "single_regime" / "fit.nc").check().ok


def test_labels_are_not_formulas_and_a_failed_step_keeps_earlier_files(
    made_up, tmp_path, monkeypatch
):
    calls = {"project": {"catches": {"=1+é": 1}}}
    with switched(tmp_path) as switch:
        Files([], {}, False, switch).write(made_up, calls, tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    assert "'=1+é," in before[tmp_path / "tables" / "projections.csv"].decode()

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    with pytest.raises(cd.CodendError, match="No space"), switched(tmp_path) as switch:
        Files([], {}, False, switch).write(made_up, {}, tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()} == before


def test_a_rerun_after_ctrl_c_goes_on_from_the_finished_steps(tmp_path, monkeypatch):
    sampled = []

    def sample(model, settings, progress):
        sampled.append(model._unit)
        if sampled == ["", "t"]:
            raise KeyboardInterrupt
        fit = made_up_fit(model)
        return model._fit_from(fit._posterior, fit._groups["sample_stats"], settings)

    monkeypatch.setattr(cd.SurplusProduction, "_run", sample)
    monkeypatch.setattr(writing, "undrawn_source", without_chapters)
    monkeypatch.setattr(writing, "images_of", lambda *arguments: {})
    monkeypatch.chdir(analysis(tmp_path, BASE + '[next]\nlike = "base"\nunit = "t"'))
    result = codend("run", ".")
    assert result.exit_code == 130 and "a rerun goes on" in result.output
    assert "is loaded" in codend("run", ".").output and sampled == ["", "t", "t"]


@pytest.mark.parametrize("name", examples.titles())
def test_every_example_is_ready_to_run(name):
    models = [part for x in (ROOT / "models" / name).glob("*.py") for part in ("--models", x)]
    assert codend("check", ROOT / "models" / name, *models).exit_code == 0


def test_check_prints_the_role_of_each_column(tmp_path):
    text = BASE.replace('"stock.csv"', '{ file = "stock.csv", unused = ["cpue"] }')
    output = codend("check", analysis(tmp_path, text)).output
    assert "stock.csv:\n  year: year\n  catch: catch\n  index: survey\n  unused: cpue" in output
