"""A model that has only build()."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from typer.testing import CliRunner

import codend as cd
from codend.analysis.user_models import user_models
from codend.cli import app
from codend.inference.backends.portable import Portable
from codend.inference.compiler import FlatGraph
from tests.changing.support import Ricker, recruits
from tests.support import ROOT, fit_of_prior

TABLE = recruits()


@pytest.fixture(scope="module")
def fit():
    return Ricker(TABLE).fit(1000, seed=1, progress=False)


def test_it_keeps_the_contract():
    assert "it has a report in both languages" in cd.testing.check_model(Ricker(TABLE)).index


def test_the_contract_fails_a_model_that_is_not_the_same_twice():
    class Jittered(Ricker):
        def build(self):
            with super().build() as model:
                pm.Potential(
                    "noise", model["sigma"] * pm.Data("x", np.random.default_rng().random())
                )
            return model

    with pytest.raises(AssertionError, match=r"build\(\) gives one graph"):
        cd.testing.check_model(Jittered(TABLE), backends="portable", report=False)


def test_its_posterior_is_that_of_a_grid(fit):
    x, y = TABLE["spawners"].to_numpy(), np.log(TABLE.eval("recruits / spawners")).to_numpy()
    grids = np.linspace(0.3, 2, 60), np.linspace(0.004, 0.012, 60), np.linspace(0.12, 0.7, 60)
    log_alpha, beta, sigma = (item[..., None] for item in np.meshgrid(*grids, indexing="ij"))
    density = stats.norm.logpdf(y, log_alpha - beta * x, sigma).sum(axis=-1, keepdims=True)
    density -= ((log_alpha - np.log(2)) ** 2 + (beta / 0.01) ** 2 + sigma**2) / 2
    table = fit.summary()
    for name, values in {"alpha": np.exp(log_alpha), "beta": beta, "sigma": sigma}.items():
        error = table.loc[name, "sd"] / np.sqrt(table.loc[name, "ess"])
        assert (
            abs(table.loc[name, "mean"] - np.average(values, weights=np.exp(density))) < 4 * error
        )
    assert fit.check().ok and (table["lower"] < [3, 0.008, 0.3]).all()
    assert (table["upper"] > [3, 0.008, 0.3]).all()


def test_its_likelihood_and_predictions_follow_its_graph(fit):
    idata = fit.to_arviz("all")
    draws, x = idata.posterior, TABLE["spawners"].to_numpy()
    alpha, beta, sigma = (draws[name].to_numpy()[..., None] for name in ("alpha", "beta", "sigma"))
    truth = stats.lognorm(sigma, scale=alpha * x * np.exp(-beta * x))
    np.testing.assert_allclose(idata.log_likelihood["recruits"], truth.logpdf(TABLE["recruits"]))
    shares = truth.cdf(idata.posterior_predictive["recruits"]).ravel()
    assert stats.kstest(shares, "uniform").pvalue > 0.001
    assert stats.kstest(idata.prior["beta"][0], stats.halfnorm(0, 0.01).cdf).pvalue > 0.001
    assert idata.prior_predictive["recruits"].dims == ("chain", "draw", "year")
    assert 0.7 < fit.residuals()["residual"].std() < 1.3


def test_it_is_compared_with_another_model_of_the_same_observations(fit):
    straight = Ricker(TABLE, priors={"beta": "HalfNormal(1e-5)"}).fit(1000, seed=1, progress=False)
    table = cd.compare({"straight": straight, "ricker": fit}, progress=False).table()
    assert list(table.index) == ["ricker", "straight"] and table["clearly_worse"].iloc[1]
    other = fit_of_prior(Ricker(recruits(2)), 20)
    with pytest.raises(cd.InputError, match="their observations differ"):
        cd.compare({"a": fit, "b": other})


def test_pymc_predicts_from_the_posterior_and_not_from_the_priors(fit):
    idata, quiet = fit.to_arviz([]).isel(draw=slice(50)), {"mode": "FAST_COMPILE"}
    predicted = pm.sample_posterior_predictive(
        idata, fit.model.build(), random_seed=1, progressbar=False, compile_kwargs=quiet
    )
    assert np.log(predicted.posterior_predictive["recruits"]).std("draw").max() < 0.55


def test_pymc_does_not_draw_the_priors_of_a_reweighted_fit(fit):
    changed = fit.reweight({"sigma": "LogNormal(median=0.3, log_sd=0.1)"})
    idata = changed.to_arviz([])
    np.testing.assert_array_equal(
        idata.posterior["sigma_LogNormal"][..., 0], idata.posterior["sigma"]
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(columns="recruits"), {}, "no column 'recruits'"),
        (
            TABLE.assign(spawners=[np.nan, *TABLE["spawners"][1:]]),
            {},
            "'spawners': no value in row 0",
        ),
        (TABLE.assign(spawners=["12 t", *TABLE["spawners"][1:]]), {}, "column 'spawners'.*row 0"),
        (TABLE, {"priors": {"alpah": "Normal(1, 1)"}}, "Did you mean 'alpha'"),
        (TABLE, {"priors": {"alpha[1]": "Normal(1, 1)"}}, r"no parameter 'alpha\[1\]'"),
        (TABLE, {"priors": {"sigma": "Uniform(-1, 1)"}}, "must be above zero"),
        (TABLE, {"colums": {}}, "Did you mean 'columns'"),
    ],
)
def test_bad_input_is_refused_before_sampling(table, options, message):
    with pytest.raises(cd.InputError, match=message):
        Ricker(table, **options)


def test_an_observation_with_no_density_is_named():
    with pytest.raises(cd.InputError, match="No start has a finite log density of recruits"):
        Ricker(TABLE.assign(recruits=[0, *TABLE["recruits"][1:]])).fit(backend="portable")


def test_its_columns_may_have_other_names():
    model = Ricker(TABLE.rename(columns={"spawners": "ssb"}), columns={"spawners": "ssb"})
    pd.testing.assert_frame_equal(model.data[list(TABLE)], TABLE)


def test_slips_in_a_class_are_named():
    class Unused(Ricker):
        default_priors = {"sigam": "HalfNormal(2)"}

    class Undeclared(Ricker):
        def build(self):
            with super().build() as model:
                self.parameter("gamma")
            return model

    class Forgetful(Ricker):
        def build(self):
            super().build()

    for kind, message in {
        Unused: "has sigam, which neither",
        Undeclared: "no parameter 'gamma'. Give it a prior in default_priors",
        Forgetful: "must return its pymc.Model",
    }.items():
        with pytest.raises(cd.InputError, match=message):
            kind(TABLE)


def test_an_impossible_parameter_of_a_distribution_has_no_density():
    class Shapes(cd.Model):
        default_priors = {"shape": "Normal(1, 1)"}

        def build(self):
            with pm.Model() as model:
                pm.Gamma("x", self.parameter("shape"), 1, observed=[0.01, 0.02])
            return model

    backend = Portable(FlatGraph(Shapes(TABLE)._graph()))
    assert [backend.density(np.array([x]))[0] == -np.inf for x in (0.5, -0.5)] == [False, True]


def test_a_slip_in_a_shape_shows_when_the_model_is_made():
    class Short(Ricker):
        def build(self):
            with super().build() as model:
                pm.Potential("x", (pm.Normal("z", shape=3) * pm.Data("w", np.ones(4))).sum())
            return model

    with pytest.raises(ValueError, match=r"(?i)shape|broadcast|dimension"):
        Short(TABLE)


class ByArea(cd.Model):
    required_columns = ("area", "size")
    default_priors = {"level": "Normal(0, 5)", "level[north]": "Normal(1, 5)"}

    def __init__(self, data, *, scale=1.0, **others):
        self.scale = scale
        super().__init__(data.assign(size=data["size"] * scale), **others)

    def build(self):
        at, areas = self.data["area"].factorize()
        with pm.Model(coords={"area": areas}) as model:
            level = self.parameter("level", dims="area") + pm.Normal("shift", 0, 1e-3)
            pm.Normal("size", level[at], self.scale, observed=self.data["size"])
        return model


SIZES = pd.DataFrame({"area": ["north", "south"] * 4, "size": [1.0, 5, 2, 6, 1, 4, 2, 5]})


def test_vectors_free_variables_and_a_constructor_of_its_own_survive_saving(tmp_path):
    model = ByArea(SIZES, scale=2, priors={"level[south]": "Normal(9, 0.01)"})
    assert [x.mean for x in model.priors.values()] == [1, 9]
    model.fit(1000, seed=1, progress=False, backend="portable").save(tmp_path / "fit.nc")
    loaded = cd.load(tmp_path / "fit.nc")
    assert loaded.model.scale == 2 and loaded.model.data["size"].sum() == 52
    table = loaded.summary()
    assert list(table.index) == ["level[north]", "level[south]", "shift"]
    assert table.loc["level[north]", "mean"] == pytest.approx((3 + 1 / 25) / (1 + 1 / 25), abs=0.08)
    assert loaded.model.replace(priors={"level": "Normal(0, 1)"}).data["size"].sum() == 52
    with pytest.raises(cd.InputError, match=r"replace cannot follow ByArea\.__init__"):
        model.replace(data=SIZES)
    with pytest.raises(cd.InputError, match=r"Did you mean 'level\[south\]'"):
        ByArea(SIZES, priors={"level[sout]": "Normal(9, 1)"})


def test_without_its_class_a_fit_opens_in_part_and_names_the_class(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    script = """
import sys, codend as cd
fit = cd.load(sys.argv[1])
print(fit.summary()["median"].to_list(), fit.check().ok, fit.idata.posterior["alpha"].shape)
for call in (fit.tables, fit.residuals, fit.refit, lambda: fit.report("x"), lambda: fit.project()):
    try:
        call()
    except cd.InputError as error:
        print(error)
print("pymc" in sys.modules)
"""
    command = [sys.executable, "-c", script, tmp_path / "fit.nc"]
    first, *refusals, last = subprocess.check_output(command, text=True, cwd=tmp_path).splitlines()
    assert first == f"{fit.summary()['median'].to_list()} True (4, 1000)" and last == "False"
    assert len(refusals) == 5
    assert all("Ricker, from tests.changing.support. Import that class" in x for x in refusals)


MODELS = (ROOT / "tests" / "changing" / "support.py").read_text("utf-8").partition("class Ricker")
MODELS = (
    "import pymc as pm\nimport codend as cd\nclass Young" + MODELS[2].partition("def recruits")[0]
)


def test_an_analysis_file_names_it_only_with_models_and_notices_an_edit(tmp_path, monkeypatch):
    def run(*flags):
        return CliRunner().invoke(app, ["run", "a.toml", *flags])

    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("young.csv", index=False)
    (tmp_path / "a.toml").write_text('seed = 1\n[base]\nmodel = "Young"\ndata = "young.csv"\n')
    (tmp_path / "mine.py").write_text(MODELS)
    refused = run()
    assert refused.exit_code == 2 and "add --models my_models.py" in refused.output
    assert "Compiling and sampling" in run("--models", "mine.py").output
    (tmp_path / "mine.py").write_text(f"# A remark changes nothing.\n{MODELS}")
    assert "Nothing has changed" in run("--models", "mine.py").output
    (tmp_path / "mine.py").write_text(MODELS.replace("- beta * spawners", "- 2 * beta * spawners"))
    with pytest.warns(cd.CodendWarning, match="Young has changed since this fit was saved"):
        classes = user_models([tmp_path / "mine.py"])
        assert classes and not hasattr(cd.load("results/base/fit.nc"), "model")
    edited = run("--models", "mine.py")
    assert edited.exit_code == 0 and "Compiling and sampling" in edited.output
    assert (
        CliRunner().invoke(app, ["report", "results/base/fit.nc", "--models", "mine.py"]).exit_code
        == 0
    )


def test_a_batch_of_it_runs_in_other_processes(tmp_path):
    (tmp_path / "mine.py").write_text(MODELS)
    table = pd.concat([TABLE.assign(stock="a"), TABLE.assign(stock="b")])
    with cd.run_on(2):
        kind = user_models([tmp_path / "mine.py"])["Young"]
        batch = cd.for_each("stock", table, kind, folder=tmp_path / "fits", seed=1, progress=False)
    assert not batch.failed and type(batch["b"].model) is kind
