"""Steps that take other steps' results, and steps that need no second sampling."""

import shutil

import pandas as pd
import pytest

import codend as cd
from codend.analysis import running
from codend.analysis.reading import read_analysis
from codend.analysis.references import saved_fits, with_references
from codend.inference.checks import finding
from codend.report import writing
from codend.report.language import Language
from codend.survey.stratum_fit import StratumFit
from tests.analysis.test_analysis import analysis, codend, without_chapters
from tests.support import ROOT, files_in, made_up_fit, small_table
from tests.survey.support import made_up_stratum_fit, small_strata, small_tows
from tests.survey.vessel_change import K, simulate

CHAIN = """
seed = 3
[rho]
model = "Conversion"
rho = 2
log_se = 0.2
gears = ["old", "new"]
[survey]
model = "Survey"
tows = "tows.csv"
strata = "strata.csv"
tow_area = 2
convert = { conversions = "@rho", to = "new" }
[hurdle]
model = "Hurdle"
data = "@survey"
[index]
model = "Index"
data = "@hurdle"
scale = { factor = 0.1 }
[stock]
model = "SurplusProduction"
data = "stock.csv"
indices = ["cpue", "@index"]
"""
LIKE_ANOTHER = """
[base]
model = "SurplusProduction"
data = "stock.csv"
indices = ["survey"]
priors.r = "@life_history"
[wider]
like = "base"
priors.K = "LogNormal(median=200, log_sd=1)"
[own_r]
like = "base"
priors.r = "LogNormal(median=0.2, log_sd=1)"
[again]
like = "wider"
unit = "kt"
"""
LIFE = {"mortality": 0.2, "steepness": "Beta(14, 6)", "k": 0.2, "A50": 4, "max_age": 20, "seed": 1}


def chain(folder, text=CHAIN):
    small_tows(gear=["old"] * 5 + ["new"] * 5)[:8].to_csv(folder / "tows.csv", index=False)
    small_strata().to_csv(folder / "strata.csv", index=False)
    return analysis(folder, text)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the chain with made-up draws and no figures, and list the models that were sampled."""
    sampled = []

    def made_up(make):
        def sample(model, settings, progress):
            sampled.append(type(model).__name__)
            groups = make(model)._groups
            return model._fit_from(groups["posterior"], groups["sample_stats"], settings)

        return sample

    def run(*flags):
        sampled.clear()
        run.output = codend("run", ".", *flags).output
        return sampled

    monkeypatch.setattr(writing, "undrawn_source", without_chapters)
    monkeypatch.setattr(writing, "images_of", lambda *arguments: {})
    monkeypatch.setattr(cd.Hurdle, "_run", made_up(lambda model: made_up_stratum_fit(model, 500)))
    monkeypatch.setattr(cd.SurplusProduction, "_run", made_up(made_up_fit))
    monkeypatch.chdir(chain(tmp_path))
    return run


@pytest.mark.slow
def test_only_steps_that_a_change_reaches_are_sampled_again(run, tmp_path):
    both = ["Hurdle", "SurplusProduction"]
    assert run() == both
    advice = run.output.split("Biomass in 2005")[1]
    assert run() == [] and "is loaded" in run.output
    assert run.output.endswith(advice)
    assert run("--fresh") == both

    text = CHAIN + "project.years = 2\n"
    chain(tmp_path, text)
    assert run() == []
    assert pd.read_csv("results/stock/tables/projections.csv")["year"].max() == 2007
    for old, new, reached in (
        ("factor = 0.1", "factor = 0.2", both[1:]),
        ("log_se = 0.2", "log_se = 0.3", both),
        ('"@survey"', '"@survey"\npriors.typical_catch = "Gamma(2, 1)"', both),
        ("project.years = 2", "fit.draws = 200", both[1:]),
        ("seed = 3", "seed = 4", both),
    ):
        chain(tmp_path, text := text.replace(old, new))
        assert run() == reached, new
    small_strata(area=[100, 301]).to_csv("strata.csv", index=False)
    assert run() == both
    (tmp_path / "results" / "stock" / "fit.nc").write_text("damaged")
    assert run() == both[1:] and "fitted again" in run.output


def test_a_run_that_fails_changes_no_result_and_its_fits_are_used_again(run, tmp_path):
    def no_figures(result, say, calls):
        if type(getattr(result, "model", None)) is cd.SurplusProduction:
            raise cd.CodendError("no figures")
        return {}

    both = list(run())
    (tmp_path / "results/stock/mine.txt").write_text("mine")
    before = files_in(tmp_path / "results")
    chain(tmp_path, CHAIN.replace("log_se = 0.2", "log_se = 0.3"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "images_of", no_figures)
        assert run() == both and "no figures" in run.output
    assert files_in(tmp_path / "results") == before
    assert run() == [] and not (tmp_path / "results/.codend").exists()
    after = files_in(tmp_path / "results")
    assert after.keys() == before.keys() and after["stock/mine.txt"] == b"mine"
    assert all(after[x] != before[x] for x in ("stock/fit.nc", "rho/tables/conversion.csv"))


@pytest.mark.filterwarnings("ignore:Check the index")
def test_renamed_files_are_not_sampled_again_and_the_fits_take_the_new_names(run, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/releases/0.3.0", tmp_path / "results/stock")
    (tmp_path / "results/stock/SurplusProduction.nc").rename("results/stock/fit.nc")
    assert run() == ["Hurdle", "SurplusProduction"] and "fitted again" not in run.output
    before = files_in(tmp_path / "results/stock/tables")
    for name in ("tows", "strata", "stock"):
        (tmp_path / f"{name}.csv").rename(f"{name}_final.csv")
    (tmp_path / "analysis.toml").write_text(CHAIN.replace(".csv", "_final.csv"))
    assert run() == [] and files_in(tmp_path / "results/stock/tables") == before
    assert "tows_final.csv" in repr(cd.load("results/hurdle/fit.nc").model)
    assert cd.load("results/stock/fit.nc").model._data.source == "stock_final.csv"


@pytest.mark.filterwarnings("ignore:Check the index")
def test_a_step_that_rests_on_a_failed_fit_says_so(run, tmp_path, monkeypatch):
    chain(tmp_path, CHAIN + '[apart]\nlike = "stock"\nindices = ["cpue"]')
    monkeypatch.setattr(StratumFit, "_own_findings", lambda _: [finding("x", False, "", "")])
    run()
    assert "THIS RESTS ON hurdle" in run.output and "hurdle, index, stock." in run.output
    alerts = {
        name: cd.load(f"results/{name}/fit.nc")._chapter(Language("en"), {}).alerts
        for name in ("stock", "apart")
    }
    assert "THIS RESTS ON index, WHICH FAILED ITS CHECK." in alerts["stock"] and not alerts["apart"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"@survey"', '"@surveys"', "Did you mean 'survey'"),
        ('"@survey"', '"@index"', "no earlier step has that name"),
        ('"@survey"', '"@rho"', "data must be a Survey"),
        ('"@hurdle"', '"@survey"', "2002 (b)"),
        ('"@index"', '"@indx"', "no column '@indx'"),
        ('to = "new"', 'to = "newer"', "No conversion names the gear 'newer'"),
        ("factor", "facter", "Did you mean 'factor'"),
        ("tow_area = 2", 'tow_area = 2\nstratified_index.missing = "hurdle"', "a step of its own"),
    ],
)
def test_a_broken_chain_is_found_before_any_sampling(tmp_path, old, new, message):
    result = codend("check", chain(tmp_path, CHAIN.replace(old, new)))
    assert result.exit_code == 2 and message in result.output


@pytest.mark.parametrize("name", ["witch_flounder_survey", "vessel_change"])
def test_the_examples_are_ready_to_run(name):
    result = codend("check", ROOT / "models" / name)
    assert result.exit_code == 0 and "Warning" not in result.output


@pytest.mark.slow
def test_witch_flounder_goes_from_its_strata_to_the_published_zone(tmp_path):
    result = codend("run", ROOT / "models" / "witch_flounder_survey", "--out", tmp_path)
    assert result.exit_code == 0 and "in the cautious zone" in result.output


@pytest.mark.slow
def test_status_is_less_certain_with_the_conversions_error(tmp_path):
    analysis = read_analysis(ROOT / "models" / "vessel_change")
    results, failed = running.run(analysis, tmp_path, analysis.publication("en"), print)
    assert not failed
    carried, exact = (results[at].tables["b_over_bmsy"].loc[2024] for at in (3, 5))
    assert carried["upper"] / carried["lower"] > 1.1 * exact["upper"] / exact["lower"]
    assert carried["lower"] < simulate(1)[1][2024] / (K / 2) < carried["upper"]


@pytest.mark.filterwarnings("ignore::codend.CodendWarning")
def test_a_step_like_another_never_keeps_a_prior_from_a_dry_run(tmp_path):
    shutil.copytree(ROOT / "models/growth", tmp_path, dirs_exist_ok=True)
    small_table().to_csv(tmp_path / "stock.csv", index=False)
    with (tmp_path / "analysis.toml").open("a") as file:
        file.write(LIKE_ANOTHER)
    read = read_analysis(tmp_path)
    results = dict(read.dry_runs, life_history=cd.LifeHistory(**LIFE))
    base, wider, own_r, again = read.steps[-4:]
    assert [x.uses for x in (wider, own_r, again)] == [["life_history"], [], ["life_history"]]
    real = base.made(results)._given["r"]
    assert base.model._given["r"] != real
    assert wider.made(results)._given["r"] == again.made(results)._given["r"] == real


def test_a_step_like_another_is_made_from_real_results_whatever_it_names(tmp_path):
    chain(tmp_path, CHAIN + '[apart]\nlike = "stock"\nindices = ["cpue"]')
    assert read_analysis(tmp_path).steps[-1].awaits == ["index"]


def test_saved_fits_and_advice_are_found_from_the_folder_of_the_analysis(tmp_path):
    keys = {"fits": {"a": "a.nc"}, "procedures": {"p": {"fit": "b.nc"}}}
    found = with_references(keys | {"advise": {"advice": "set.csv"}}, tmp_path, [], "ClosedLoop")
    assert saved_fits(found) == [tmp_path / "a.nc", tmp_path / "b.nc"]
    assert found["advise"]["advice"] == tmp_path / "set.csv"


def test_a_step_on_a_saved_fit_that_failed_is_not_fit_for_advice(tmp_path):
    made_up_fit(draws=10).save(tmp_path / "old.nc")
    text = '[new]\nmodel = "InterimUpdate"\nfit = "old.nc"\nindex = "survey"\nwindow = 1\n'
    (tmp_path / "analysis.toml").write_text(text + "new_values = { 2006 = 30 }")
    read = read_analysis(tmp_path)
    outcome = running.run(read, tmp_path / "out", read.publication("en"), print)
    assert outcome.failed == ["new"]
