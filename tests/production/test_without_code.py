"""Covariates, priors on derived quantities, reweighting and refitting."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import codend as cd
from codend.inference.summaries import flat
from codend.report.language import Language
from tests.support import (
    evaluator,
    fit_of_prior,
    made_up_fit,
    median_error,
    small_model,
    small_table,
    witch_model,
)

TABLE = small_table(temperature=[2.0, 3, -1, 5, 4, 2], spread=[50, np.nan, 52, 61, 55, 58])
COVARIATES = {"r": "temperature", "K": "temperature", "q[survey]": "spread"}
Z = (TABLE - TABLE.mean()) / TABLE.std()


def with_effects(timing="after_catch"):
    model = small_model(TABLE, covariates=COVARIATES, timing=timing)
    base = made_up_fit(r=0.3, K=200, biomass=100, q=0.3, sigma_process=1e-9)
    effects = ("chain", "draw", "covariate"), np.tile([0.5, -0.2, 0.1], (4, 500, 1))
    posterior = base._posterior.assign(effect=effects)
    posterior.coords["covariate"] = list(model._covariates.effects)
    return model._fit_from(posterior, base._groups["sample_stats"], base._provenance.settings)


def test_the_density_has_each_covariate_in_its_place():
    graph = small_model(TABLE, covariates=COVARIATES)._graph()
    names = ("biomass", "B0", "r", "K", "q", "sigma_obs", "sigma_process", "effect", "process")
    total = graph.totals[graph.model["index_value"]]
    function, layout = evaluator(graph, [*(graph.model[x] for x in names), total])
    position = layout.position({"K_LogNormal": 5})
    position += np.random.default_rng(1).normal(0, 0.3, layout.size)
    _, biomass, B0, r, K, q, sigma_obs, sigma, effect, process, indices = function(position)
    r, K = (x * np.exp(b * Z["temperature"]) for x, b in zip((r, K), effect, strict=False))
    start = np.append(B0, biomass[:-1])
    errors = np.log(biomass / (start + r * start * (1 - start / K) - TABLE["catch"]))
    assert process == pytest.approx(stats.norm(0, sigma).logpdf(errors).sum())
    errors = np.log(TABLE[["survey", "cpue"]] / np.outer(biomass, q))
    errors["survey"] -= effect[2] * Z["spread"]
    assert indices.sum() == pytest.approx(np.nansum(stats.norm(0, sigma_obs).logpdf(errors)))


def step(biomass, temperature, catch):
    z = (temperature - TABLE["temperature"].mean()) / TABLE["temperature"].std()
    r, K = 0.3 * np.exp(0.5 * z), 200 * np.exp(-0.2 * z)
    return biomass + r * biomass * (1 - biomass / K) - catch


def test_projections_take_future_values_and_otherwise_the_mean():
    def path(fit, **future):
        return fit.project(4, years=2, **future).table()["median"].to_list()

    fit, future = with_effects(), {"covariates": {"temperature": {2006: 6, 2007: 0}}}
    assert path(fit, **future) == pytest.approx([100, x := step(100, 6, 4), step(x, 0, 4)])
    assert path(fit) == pytest.approx([100, x := step(100, 2.5, 4), step(x, 2.5, 4)])
    expected = [100, x := step(100, 2, 5), y := step(x, 6, 4), step(y, 0, 4)]
    assert path(with_effects("before_catch"), **future) == pytest.approx(expected)
    assert fit.reference_points().loc["MSY", "median"] == pytest.approx(15)
    words = fit._advice(Language("en"), fit._arguments({"project": {"years": 2, **future}}))
    assert (
        "at the mean of temperature" in words.replace("\n", " ") and "6 (2006); 0 (2007)" in words
    )


def test_residuals_follow_the_covariates():
    fit = with_effects()
    expected = np.log(100 / step(100, TABLE["temperature"], TABLE["catch"]))[1:]
    np.testing.assert_allclose(fit.model._dynamics.errors(fit._posterior)[0, 0, 1:], expected)
    fitted = fit.model._observations.fitted(fit._posterior, "survey")[0, 0, 3]
    assert fitted == pytest.approx(30 * np.exp(0.1 * Z["spread"][3]))


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"R": "temperature"}, "Did you mean 'r'"),
        ({"q[survy]": "spread"}, r"Did you mean 'q\[survey\]'"),
        ({"r": "temprature"}, "Did you mean 'temperature'"),
        ({"r": "spread"}, "'spread': no value in 2001"),
        ({"r": "constant"}, "does not vary"),
        ({"r": ["temperature"] * 2}, "twice"),
        ("temperature", "must name columns"),
    ],
)
def test_a_bad_covariate_is_refused(covariates, message):
    with pytest.raises(cd.InputError, match=message):
        small_model(TABLE.assign(constant=1), covariates=covariates)


def test_bad_future_values_are_refused():
    fit = with_effects()
    with pytest.raises(cd.InputError, match="no value of 'temperature' for 2007"):
        fit.project(0, years=2, covariates={"temperature": {2006: 1}})
    with pytest.raises(cd.InputError, match="Unknown covariate 'spread'"):
        fit.project(0, covariates={"spread": 1})
    with pytest.warns(cd.CodendWarning, match="over 4 SDs from its mean"):
        fit.project(0, covariates={"temperature": 275})
    with pytest.raises(cd.InputError, match="follows a covariate, which has no value in 2006"):
        fit.indicator("survey", new_values={2006: 30})
    with pytest.raises(cd.InputError, match="no covariate acts on r or K"):
        made_up_fit().project(0, covariates={"temperature": 1})


def test_a_covariate_is_no_index_and_is_saved(tmp_path):
    model = cd.SurplusProduction(TABLE.drop(columns="cpue"), covariates=COVARIATES)
    assert list(model._stock.indices) == ["survey"]
    (fit := with_effects()).save(tmp_path / "fit.nc")
    assert cd.load(tmp_path / "fit.nc").project(4).table().equals(fit.project(4).table())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This fit failed its check")
def test_an_effect_on_r_is_recovered_from_simulated_stocks():
    scores = []
    for seed in range(30):
        # The data fix r times the effect, so a prior that misses r would bias the effect.
        random, rows = np.random.default_rng(seed), []
        usual_r, K = np.array([0.4, 100]) * random.lognormal(0, 0.2, 2)
        priors = {
            "r": "LogNormal(median=0.4, log_sd=0.2)",
            "K": "LogNormal(median=100, log_sd=0.2)",
        }
        biomass = 0.9 * K
        z = stats.zscore(random.normal(size=45), ddof=1)
        for year, rate in enumerate(np.interp(range(45), [0, 15, 28, 44], [0.05, 0.3, 0.1, 0.2])):
            catch, r = rate * biomass, usual_r * np.exp(0.4 * z[year])
            biomass += r * biomass * (1 - biomass / K) - catch
            biomass *= random.lognormal(0, 0.04)
            rows.append(
                (1980 + year, catch, 0.5 * biomass * random.lognormal(0, 0.08), 5 + z[year])
            )
        table = pd.DataFrame(rows, columns=["year", "catch", "survey", "temperature"])
        model = cd.SurplusProduction(table, covariates={"r": "temperature"}, priors=priors)
        effect = flat(model.fit(500, seed=seed, progress=False)._posterior["effect"])
        scores.append([effect.mean(), effect.std(), np.mean(effect < 0.4)])
    means, sds, ranks = np.transpose(scores)
    covered = np.mean((ranks > 0.05) & (ranks < 0.95))
    print(
        f"mean {means.mean():.3f} ± {stats.sem(means):.3f}, SD {sds.mean():.3f}, {covered:.0%} in"
    )
    assert abs(means.mean() - 0.4) < 3 * stats.sem(means) and sds.mean() < 0.15
    assert covered > 0.9 - 3 * np.sqrt(0.09 / 30)


DERIVED = {
    "MSY": ("LogUniform(1, 900)", stats.loguniform(1, 900)),
    "b_over_k[2003]": ("Beta(2, 6)", stats.beta(2, 6)),
    "exploitation[2004]": (
        "TruncatedNormal(0.1, 0.2, lower=0)",
        stats.truncnorm(-0.5, np.inf, 0.1, 0.2),
    ),
}


def test_priors_on_derived_quantities_multiply_the_density():
    def density(model):
        graph = model._graph()
        function, layout = evaluator(graph, [graph.model[x] for x in ("r", "K", "biomass")])
        return function(layout.position({"K_LogNormal": 6.5, "r_LogNormal": -1}) + 0.1)

    model = small_model(priors={key: text for key, (text, _) in DERIVED.items()})
    (before, r, K, biomass), (after, *_) = density(small_model()), density(model)
    values = (r * K / 4, biomass[3] / K, 9 / biomass[4])
    terms = [x.logpdf(value) for (_, x), value in zip(DERIVED.values(), values, strict=True)]
    assert after - before == pytest.approx(sum(terms))
    peeled = density(model._seeing(2003, None))[0] - density(small_model()._seeing(2003, None))[0]
    _, r, K, biomass = density(small_model()._seeing(2003, None))
    assert peeled == pytest.approx(terms[0] + DERIVED["b_over_k[2003]"][1].logpdf(biomass[3] / K))


def test_prior_draws_and_tables_carry_a_derived_prior():
    model = small_model(priors={"MSY": "LogNormal(median=12, log_sd=0.1)"})
    fit = fit_of_prior(model, 200)
    assert fit.summary().loc["MSY", "median"] == pytest.approx(12, rel=0.03)
    assert (
        "MSY" in fit.tables()["priors"].index
        and "MSY" not in model.replace(priors={"MSY": None}).priors
    )
    for priors, message in {"b_over_k": "Did you mean", "b_over_k[1999]": "no parameter"}.items():
        with pytest.raises(cd.InputError, match=message):
            small_model(priors={priors: "Beta(2, 2)"})
    with pytest.raises(cd.InputError, match="cannot be fixed"):
        small_model(priors={"MSY": "Fixed(3)"})


@pytest.mark.parametrize(
    "priors", [{"MSY": "LogNormal(median=9000, cv=0.2)"}, {"b_over_k[2003]": "Normal(40, 5)"}]
)
def test_a_derived_prior_in_another_unit_is_questioned(priors):
    with pytest.warns(cd.CodendWarning, match="Check this prior"):
        small_model(priors=priors)


def assert_agree(first, second):
    for name in ("r", "K", "biomass"):
        ours, theirs = first._posterior[name], second._posterior[name]
        gap = abs(ours.median(("chain", "draw")) - theirs.median(("chain", "draw")))
        assert (gap < 4 * np.hypot(median_error(ours), median_error(theirs))).all(), name


@pytest.mark.parametrize(
    "priors",
    [
        {"K": "LogUniform(7.389, 100)"},
        {"r": "Normal(0.12, 0.04)"},
        pytest.param(
            {"MSY": "LogNormal(median=2, cv=0.3)", "b_over_k[2015]": "Beta(2, 6)"},
            marks=pytest.mark.slow,
        ),
    ],
    ids=str,
)
def test_reweighting_and_refitting_agree_with_a_fresh_fit(witch_fit, priors, tmp_path):
    fresh = witch_model().replace(priors=priors).fit(1000, seed=2, progress=False)
    witch_fit.reweight(priors=priors).save(tmp_path / "fit.nc")
    reweighted = cd.load(tmp_path / "fit.nc")
    refitted = witch_fit.refit(priors=priors, draws=1000, progress=False)
    for fit in (reweighted, refitted):
        assert fit.check().ok and fit.model.priors == fresh.model.priors
        assert_agree(fit, fresh)
    with pytest.raises(AssertionError):
        assert_agree(witch_fit, fresh)
    assert refitted._groups["tuning"]["steps"] < fresh._groups["tuning"]["steps"] / 2
    assert "were reweighted" in " ".join(reweighted._departures(Language("en")))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"K": "LogUniform(7.389, 1000)"}, r"18\.\d+% of the new prior on K lies outside"),
        ({"q[rv_4t]": "LogNormal(median=0.2, log_sd=0.5)"}, "lies outside 0.1 to 0.6"),
        ({"r": "Normal(0.4, 0.02)"}, "The draws cannot support the new prior on r"),
        ({"K": "LogUniform(8, 15)"}, "they are worth 0"),
        ({"r": "Fixed(0.2)"}, "to or from a fixed r"),
        ({"depletion": "Beta(5, 2)"}, "on another scale"),
    ],
    ids=str,
)
def test_reweighting_is_refused_where_the_draws_cannot_answer(witch_fit, priors, message):
    with pytest.raises(cd.InputError, match=f"(?s){message}.*refit"):
        witch_fit.reweight(priors)


def test_a_refit_with_other_data_is_tuned_in_full(witch_fit):
    refit = witch_fit.refit(data=witch_fit.model.data.iloc[1:], draws=1000, progress=False)
    assert refit._groups["tuning"]["steps"] == witch_fit._groups["tuning"]["steps"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pymc_and_arviz_take_a_fit(witch_fit):
    built, quiet = (
        witch_fit.model.build(),
        {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}},
    )
    idata = witch_fit.to_arviz([]).isel(draw=slice(100))
    pm.compute_log_likelihood(idata, model=built, **quiet)
    expected = witch_fit.idata.log_likelihood["index_value"][:, :100]
    np.testing.assert_allclose(idata.log_likelihood["index_value"], expected, atol=1e-4)
    theirs = pm.sample_posterior_predictive(
        idata, built, random_seed=1, **quiet
    ).posterior_predictive
    ours = witch_fit.idata.posterior_predictive["index_value"][..., 0].data.ravel()
    assert stats.ks_2samp(theirs["index_value"][..., 0].data.ravel(), ours).pvalue > 0.001

    every = witch_fit.to_arviz("all")
    expected = witch_fit.model.priors["r"]._distribution().logpdf(every.posterior["r"])
    np.testing.assert_allclose(every.log_prior["r"], expected)
    assert every.constant_data["recorded_catch"].size == every.prior.sizes["year"] == 61
    sensitivity = getattr(az, "psense", None) or az.psens
    assert sensitivity(witch_fit.idata, var_names=["r", "K"])["r"] > 0.05
