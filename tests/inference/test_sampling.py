import os
import subprocess
import sys

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import codend as cd
from codend.inference import compiler
from codend.inference.fingerprint import Fingerprint
from codend.inference.graph import Graph
from codend.inference.variables import declare
from codend.priors.parameters import Parameter, assign_priors
from codend.priors.text import parse_prior
from tests.support import ROOT, WITCH, median_error, small_model, small_table, witch_model

EVERY_FAMILY = [
    "Normal(0.5, 1)",
    "LogNormal(median=2, log_sd=0.4)",
    "Uniform(1, 3)",
    "LogUniform(1, 30)",
    "HalfNormal(2)",
    "Fixed(4)",
    "TruncatedNormal(1, 2, lower=0.5)",
    "TruncatedNormal(1, 2, upper=3)",
    "Exponential(3)",
    "Gamma(3, 2)",
    "InverseGamma(3, 2)",
    "Beta(2, 5)",
    "StudentT(4, 1, 2)",
    "Uniform(5, 6)",
]


@pytest.mark.parametrize("kind", [{}, {"positive": False}, {"is_divisor": True}], ids=str)
def test_every_family_has_in_pymc_the_density_that_it_has_in_scipy(kind):
    defaults = dict(enumerate(map(parse_prior, EVERY_FAMILY)))
    priors = assign_priors([Parameter("x", defaults, "family", **kind)], {})

    def build():
        with pm.Model(coords={"family": list(defaults)}) as model:
            declare(priors, "x")
        return model

    model = (graph := Graph.of(build)).model
    outputs = [*model.replace_rvs_by_values([model["x"]]), model.logp()]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    names = {variable.name: model.rvs_to_values[variable].name for variable in model.free_RVs}

    def coordinates(share):
        values = {key: item.quantile(share) for key, item in priors._assignments.items()}
        return values, {name: find(values) for name, find in graph.unconstrained.items()}

    # A uniform share gives the prior, so the coordinates' density is 1 over their slope in it.
    gaps = []
    for share in (0.1, 0.45, 0.9):
        (values, point), (_, nudged) = coordinates(share), coordinates(share + 1e-7)
        found, log_density = evaluate({names[name]: value for name, value in point.items()})
        np.testing.assert_allclose(found, list(values.values()))
        slopes = np.concatenate([(nudged[name] - point[name]) / 1e-7 for name in point])
        gaps.append(log_density + np.log(abs(slopes)).sum())
    assert np.ptp(gaps) < 1e-4


def test_numbers_leave_the_fingerprint_alone_and_structure_changes_it():
    def of(table=None, **options):
        return Fingerprint(small_model(table, **options)._graph()).whole()

    assert of() == of(priors={"r": "LogNormal(median=0.5, cv=1)"}) == of(small_table(catch=3.0))
    different = [
        of(),
        of(timing="before_catch"),
        of(regimes=[2003]),
        of(indices=["survey"]),
        of(priors={"r": "Normal(0.2, 0.1)"}),
        of(priors={"variance_process": "LogNormal(median=0.1, log_sd=0.5)"}),
        of(priors={"q[cpue]": "Uniform(0, 1)"}),
        of(priors={"q[survey]": "Uniform(0, 1)"}),
    ]
    assert len(set(different)) == len(different)


def test_changed_numbers_take_effect_without_compiling_and_one_seed_gives_one_result(
    witch_fit, monkeypatch
):
    monkeypatch.setattr(compiler.FlatGraph, "_compile", lambda *_: pytest.fail("compiled again"))
    priors = {"r": "Normal(0.1, 0.001)", "K": "LogUniform(60, 70)"}
    table = pd.read_csv(WITCH / "catch_and_indices.csv")
    table.loc[table["year"] > 2015, "rv_4rst"] *= 2
    model = witch_model().replace(priors=priors, data=table)
    changed = model.fit(draws=1000, seed=1, progress=False)
    assert changed.status().loc[2021, "median"] > 1.3 * witch_fit.status().loc[2021, "median"]
    draws = changed.idata.posterior
    assert 60 < draws["K"].min() < draws["K"].max() < 70
    # The data can move so narrow a prior by about a twentieth of its SD.
    assert float(draws["r"].median()) == pytest.approx(0.1, abs=1e-4 + 4 * median_error(draws["r"]))
    again = witch_model().sample(seed=1, progress=False)
    for group in ("posterior", "posterior_predictive"):
        for name, values in again[group].data_vars.items():
            assert values.equals(witch_fit.idata[group][name])


def test_a_fit_that_fails_warns_with_the_remedy_and_keeps_its_seed(witch_fit):
    def short(seed):
        with pytest.warns(cd.CodendWarning, match=r"(?s)failed its check.*draws=160") as caught:
            fit = witch_model().fit(draws=40, tune=200, seed=seed, progress=False)
        assert caught.pop(cd.CodendWarning).filename == __file__
        return fit.idata.posterior

    first = short(None)
    assert short(first.attrs["seed"])["K"].equals(first["K"])
    assert not short(first.attrs["seed"] + 1)["K"].equals(first["K"])


def test_arviz_works_on_the_draws(witch_fit):
    plt.switch_backend("agg")
    idata = witch_fit.idata
    assert "q[rv_4t]" in az.summary(idata, var_names=["r", "q"]).index
    assert az.loo(idata, pointwise=True).pareto_k.size == 74
    az.plot_trace(idata, var_names=["r", "K"])
    assert any(axes.lines for axes in plt.gcf().axes)
    plt.close("all")


def test_log_likelihood_and_predictions_are_lognormal(made_up):
    idata = made_up.idata
    draws = idata.posterior
    median = draws["q"].sel(index="cpue") * draws["biomass"].sel(year=2002)
    truth = stats.lognorm(draws["sigma_obs"].sel(index="cpue"), scale=median)
    observed = idata.observed_data["index_value"]
    (at,) = np.flatnonzero((observed.observed_index == "cpue") & (observed.observed_year == 2002))
    np.testing.assert_allclose(idata.log_likelihood["index_value"][..., at], truth.logpdf(1.5))
    shares = truth.cdf(idata.posterior_predictive["index_value"][..., at]).ravel()
    assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.slow
def test_one_seed_gives_one_result_whether_or_not_the_compilers_cache_is_empty(tmp_path):
    program = (
        "from tests.support import witch_model; "
        "print(witch_model().fit(seed=1, progress=False).summary().to_csv())"
    )
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path.as_posix()}"}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, env=os.environ | flags)
        for _ in range(2)
    )
    assert cold == warm and b"sigma_process" in cold
