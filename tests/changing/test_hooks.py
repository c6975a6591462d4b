"""One equation is replaced, and all else follows it or is refused."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import optimize, special, stats

import codend as cd
from codend.inference.draws import Provenance
from codend.inference.forward import Forward
from codend.inference.sampler import labelled
from codend.inference.settings import Settings
from codend.inference.subclasses import shipped_base
from codend.inference.summaries import flat
from codend.production.curve import exponent_of
from tests.changing.support import Skewed, WithBelief, as_class, shipped
from tests.support import (
    evaluator,
    fit_of_prior,
    made_up_fit,
    median_error,
    small_model,
    witch_model,
)


def with_draws(fit, model, **values):
    """Give a made-up fit's draws to another model, with some more."""
    posterior = fit._posterior.assign({n: x + 0 * fit._posterior["K"] for n, x in values.items()})
    return model._fit_from(posterior, fit._groups["sample_stats"], fit._provenance.settings)


@pytest.fixture(scope="module")
def twins():
    """The same draws, under the shipped Pella-Tomlinson curve and under the hook."""
    base, shares = made_up_fit(), np.random.default_rng(1).uniform(0.2, 0.7, (4, 500))
    shares = xr.DataArray(shares, dims=("chain", "draw"))
    built_in = with_draws(base, small_model(shape="pella_tomlinson"), bmsy_k=shares)
    return built_in, with_draws(base, as_class(Skewed, small_model()), gamma=exponent_of(shares))


def test_advice_follows_a_production_hook(twins):
    for table in (
        lambda fit: fit.reference_points(),
        lambda fit: fit.status(),
        lambda fit: fit.yearly(),
        lambda fit: fit.project([0, 15], rates="F_msy", rules="precautionary").table(),
        lambda fit: fit.largest_catch(),
        lambda fit: fit.residuals("process"),
    ):
        pd.testing.assert_frame_equal(*map(table, twins), rtol=1e-5)
    assert not twins[1].reference_points().equals(made_up_fit().reference_points())


def test_an_ensemble_projects_each_fit_by_its_own_hook(twins):
    tables = [cd.Ensemble({"a": made_up_fit(), "b": x}).project([0, 15]).table() for x in twins]
    pd.testing.assert_frame_equal(*tables, rtol=1e-5)


def test_a_prior_on_msy_follows_a_production_hook():
    graph = as_class(Skewed, small_model(), MSY="LogNormal(median=9, cv=0.3)")._graph()
    function, layout = evaluator(graph, [graph.model[x] for x in ("MSY", "r", "K", "gamma")])
    _, msy, r, K, gamma = function(np.random.default_rng(1).normal(0, 0.5, layout.size))
    assert msy == pytest.approx(r * K * (1 + gamma) ** (-1 - 1 / gamma))


def test_a_peak_is_found_where_a_curve_has_no_formula_for_it():
    class Depensatory(cd.SurplusProduction):
        def production(self, biomass, p):
            return p.r * biomass * (1 - biomass / p.K) * pm.math.tanh(3 * biomass / p.K - 0.3)

    best = optimize.minimize_scalar(
        lambda x: -x * (1 - x) * np.tanh(3 * x - 0.3), bounds=(0.2, 1), options={"xatol": 1e-9}
    )
    fit = made_up_fit(as_class(Depensatory, small_model()), r=0.4, K=200)
    found = fit.reference_points().loc[["B_msy", "MSY"], "median"]
    np.testing.assert_allclose(found, [200 * best.x, -80 * best.fun], rtol=1e-6)


def test_a_curve_that_advice_cannot_follow_is_refused():
    class Unbounded(cd.SurplusProduction):
        def production(self, biomass, p):
            return p.r * biomass * (1 + biomass / p.K)

    class ByYear(cd.SurplusProduction):
        def production(self, biomass, p):
            return super().production(biomass, p) * np.linspace(1, 2, 6)

    with pytest.raises(cd.InputError, match=r"Unbounded.production\(\), which has no peak"):
        made_up_fit(as_class(Unbounded, small_model())).project()
    with pytest.raises(cd.InputError, match=r"ByYear.production\(\) must treat each value alone"):
        as_class(ByYear, small_model())


class Heavy(cd.SurplusProduction):
    default_priors = {"nu": "Uniform(3, 5)"}

    def process_error(self, sigma, p):
        return pm.StudentT.dist(p.nu, sigma=sigma)

    def observation_error(self, sigma, p):
        return pm.Laplace.dist(0, sigma)


@pytest.mark.parametrize(
    ("base", "members", "options", "message"),
    [
        (Skewed, {}, {"shape": "fox"}, "does not use p.bmsy_k"),
        (Heavy, {}, {"observation_error": "student_t"}, "does not use p.df"),
        (cd.SurplusProduction, {"production": lambda _, x, p: p.K - x}, {}, "does not use p.r"),
        (cd.SurplusProduction, {"surplus_production": lambda _, x, p: x}, {}, "mean 'production'"),
        (cd.SurplusProduction, {"default_prior": {}}, {}, "Did you mean 'default_priors'"),
        (
            cd.SurplusProduction,
            {"production": lambda _, x, p: x if x > 1 else 0},
            {},
            "math.switch",
        ),
        (cd.SurplusProduction, {"production": lambda _, x, p: None}, {}, "returns nothing"),
        (cd.Calibration, {"mean": lambda _, x, length, p: length / 30}, {}, "ignores its first"),
        (cd.Growth, {"curve": lambda _, age, p: p.L_inf * p.k * age}, {}, "does not use p.t0"),
    ],
)
def test_a_hook_that_would_leave_a_result_untrue_is_refused(base, members, options, message):
    model = shipped(shipped_base(base).__name__)
    with pytest.raises(cd.InputError, match=message):
        kind = type("Mine", (base,), members | {"__module__": __name__})
        kind(model._data, **model._options | options)


def test_a_name_that_an_option_would_take_for_its_own_is_refused():
    class Clashing(cd.SurplusProduction):
        default_priors = {"df": "Uniform(3, 5)"}

        def process_error(self, sigma, p):
            return pm.StudentT.dist(p.df, sigma=sigma)

    with pytest.raises(cd.InputError, match="has a meaning of its own for df"):
        as_class(Clashing, small_model())
    assert as_class(Clashing, small_model(observation_error="student_t")).priors["df"].upper == 5


def test_a_changed_default_means_what_the_same_prior_would():
    class Slow(cd.SurplusProduction):
        default_priors = {"r": "Normal(0.1, 0.02)", "q[cpue]": "Uniform(0, 1)"}

    class Negative(cd.SurplusProduction):
        default_priors = {"K": "Uniform(-5, 500)"}

    priors = as_class(Slow, model := small_model(regimes=[2003])).priors
    assert (
        priors == model.replace(priors=Slow.default_priors).priors and "r[2000]" in priors.defaults
    )
    with pytest.raises(cd.InputError, match="K must be above zero"):
        as_class(Negative, model)


def test_the_density_follows_both_errors():
    graph = as_class(Heavy, small_model())._graph()
    names = ("biomass", "B0", "r", "K", "q", "sigma_obs", "sigma_process", "nu", "process")
    total = graph.totals[graph.model["index_value"]]
    function, layout = evaluator(graph, [*(graph.model[x] for x in names), total])
    position = layout.position({"K_LogNormal": 5}) + np.random.default_rng(1).normal(
        0, 0.3, layout.size
    )
    _, biomass, B0, r, K, q, sigma_obs, sigma, nu, process, indices = function(position)
    start, table = np.append(B0, biomass[:-1]), small_model().data
    errors = np.log(biomass / (start + r * start * (1 - start / K) - table["catch"]).clip(0.012))
    assert process == pytest.approx(stats.t(nu, scale=sigma).logpdf(errors).sum())
    errors = np.log(table[["survey", "cpue"]] / np.outer(biomass, q))
    assert indices.sum() == pytest.approx(np.nansum(stats.laplace(0, sigma_obs).logpdf(errors)))


def test_projections_likelihoods_and_predictions_follow_both_errors():
    fixed = {"r": 0.3, "K": 200, "biomass": 100, "q": 0.3, "sigma_obs": 0.2, "sigma_process": 0.1}
    fit = with_draws(made_up_fit(**fixed), as_class(Heavy, small_model()), nu=3)
    steps = np.log(flat(fit.project(5, years=1).biomass[..., 0, 1]) / 110) / 0.1
    assert stats.kstest(steps, stats.t(3).cdf).pvalue > 0.001 > stats.kstest(steps, "norm").pvalue
    idata, laplace = fit.idata, stats.laplace(np.log(30), 0.2)
    assert idata.log_likelihood["index_value"][0, 0, 0] == pytest.approx(
        laplace.logpdf(np.log(40)) - np.log(40)
    )
    assert (
        stats.kstest(
            np.log(idata.posterior_predictive["index_value"]).data.ravel(), laplace.cdf
        ).pvalue
        > 0.001
    )
    assert fit.residuals().iloc[0, 0] == pytest.approx(special.ndtri(laplace.cdf(np.log(40))))


def test_the_shipped_errors_on_draws_are_those_of_their_hooks():
    class Same(cd.SurplusProduction):
        def process_error(self, sigma, p):
            return super().process_error(sigma, p)

        def observation_error(self, sigma, p):
            return super().observation_error(sigma, p)

    model = small_model(observation_error="student_t", autocorrelation=True, index_cv=0.2)
    fits = [
        with_draws(made_up_fit(draws=20), x, df=4, autocorrelation=0.5)
        for x in (model, as_class(Same, model))
    ]
    for kind in ("process", "observation"):
        # PyMC's log CDF is less exact in the far tails.
        ours, theirs = (fit.residuals(kind)["median"].clip(-6, 6) for fit in fits)
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    xr.testing.assert_allclose(*(fit._group("log_likelihood") for fit in fits))


class Pinned(cd.SurplusProduction):
    def build(self):
        return pm.do(super().build(), {"r": 0.5})


def test_what_cannot_follow_a_rewritten_model_is_refused_by_name():
    fit = as_class(Pinned, small_model())._dry_run()
    for name in ("project", "status", "reference_points", "retrospective"):
        with pytest.raises(cd.InputError, match=rf"{name} cannot follow Pinned.build\(\)"):
            getattr(fit, name)()
    with pytest.raises(cd.InputError, match=r"project cannot follow"):
        fit.tables(project={"years": 3})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This fit failed its check")
def test_a_rewritten_model_is_sampled_saved_and_reported_from_its_graph(tmp_path):
    model = as_class(Pinned, witch_model())
    model.fit(100, 200, 2, seed=1, progress=False).save(tmp_path / "fit.nc")
    tables = (fit := cd.load(tmp_path / "fit.nc")).tables()
    assert tables["summary"].loc["K", "upper"] < 60 and "q[rv_4t]" in tables["summary"].index
    assert "r" not in tables["priors"].index
    assert len(tables["residuals"]) == model._stock.observations[2].size
    assert fit.report(tmp_path, "en,fr").exists()


def test_a_peel_is_refused_if_an_added_potential_rests_on_biomass():
    class Anchored(cd.SurplusProduction):
        def build(self):
            with super().build() as model:
                pm.Potential("anchor", -((model["biomass"][-1] - 90) ** 2))
            return model

    with pytest.raises(cd.InputError, match="A peel cannot follow anchor"):
        made_up_fit(as_class(Anchored, small_model())).retrospective(1)
    assert as_class(WithBelief, small_model())._changes.touched == {"r", "K"}


class Logistic(cd.Calibration):
    default_priors = {"drop": "Normal(0, 1)"}

    def mean(self, log_rho, length, p):
        return log_rho + p.drop * pm.math.sigmoid(20 - length)

    def dispersion(self, log_phi, length, p):
        return log_phi + length / 50


class Trend(cd.Hurdle):
    default_priors = {"trend": "Normal(0, 0.1)"}

    def presence_predictor(self, effects, year, stratum, p):
        return effects + p.trend * (year - 2002)

    def catch_predictor(self, effects, year, stratum, p):
        return effects + pm.math.log(1e9)


class Gompertz(cd.Growth):
    def curve(self, age, p):
        return p.L_inf * pm.math.exp(-pm.math.exp(-p.k * (age - p.t0)))


def one_draw(model):
    """Give a fit of the graph's own values at one position, and its log likelihood there."""
    graph = model._graph()
    variables = [*graph.model.deterministics, *graph.model.free_RVs]
    function, layout = evaluator(graph, variables)
    _, *values = function(np.random.default_rng(1).normal(0, 0.5, layout.size))
    values = {x.name: np.array([value]) for x, value in zip(variables, values, strict=True)}
    draws = labelled(graph, values, list(values), 1)
    fit = model._fit_of({"posterior": draws[graph.posterior_names]}, Provenance.now(Settings()))
    return fit, next(iter(Forward(graph).log_likelihood(draws).values()))


@pytest.mark.parametrize("kind", [Logistic, Trend, Gompertz])
def test_the_likelihood_on_draws_follows_a_hook_as_the_graph_does(kind):
    fit, expected = one_draw(as_class(kind, shipped(kind.__base__.__name__)))
    (found,) = fit._group("log_likelihood").values()
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    _, unchanged = one_draw(shipped(kind.__base__.__name__))
    assert not np.allclose(found, unchanged, rtol=1e-3)


def test_a_conversion_follows_the_mean():
    fit = fit_of_prior(as_class(Logistic, shipped("Calibration"), drop="Fixed(2)"), 20)
    draws, curve = fit._posterior, fit._curve()
    np.testing.assert_allclose(
        curve.at(np.array([10.0]))[:, 0], flat(draws["log_rho_knot"])[:, 0] + 2 * special.expit(10)
    )
    assert list(fit.model._rivals()) == ["BB2", "BB3", "BB4", "BB5", "BB6", "BB7"]
    with pytest.raises(cd.InputError, match=r"BB1 .* has no curve for Logistic.mean\(\)"):
        fit.model.replace(structure="BB1")


def test_a_predictor_that_mixes_cells_is_refused():
    class Centred(cd.Hurdle):
        def catch_predictor(self, effects, year, stratum, p):
            return effects + year - year.mean()

    with pytest.raises(cd.InputError, match="must treat each value alone"):
        as_class(Centred, shipped("Hurdle"))


def test_prior_draws_follow_a_hurdles_predictors():
    prior = as_class(Trend, shipped("Hurdle")).prior_predictive(5, seed=1).prior
    assert (prior["stratum_mean"] / prior["presence"]).median() > 1e7


def test_predictions_follow_a_growth_curve_and_mortality_is_refused():
    fixed = {"L_inf": "Fixed(50)", "k": "Fixed(0.5)", "t0": "Fixed(2)"}
    fit = fit_of_prior(as_class(Gompertz, shipped("Growth"), **fixed), 20)
    rows = fit.model.data.head(1).assign(age=4)
    assert fit.predict(rows)["median"].item() == pytest.approx(50 * np.exp(-np.exp(-1)))
    with pytest.raises(cd.InputError, match="cannot follow that of Gompertz"):
        cd.natural_mortality(growth=fit, group=rows["sex"].item())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The prior on r is kept for another shape")
def test_the_hook_alone_gives_the_built_in_pella_tomlinson():
    class WithThatPrior(cd.SurplusProduction):
        """The shipped curve, with the prior of `Skewed` on its exponent in place of a flat one."""

        def build(self):
            with super().build() as model:
                gamma = exponent_of(model["bmsy_k"])
                prior = pm.logp(pm.LogNormal.dist(0, 0.3), gamma)
                stretch = (exponent_of(model["bmsy_k"] + 1e-6) - gamma) / 1e-6
                pm.Potential("shape", prior + pm.math.log(stretch))
            return model

    built_in = as_class(
        WithThatPrior,
        witch_model().replace(shape="pella_tomlinson", priors={"bmsy_k": "Uniform(0.38, 0.72)"}),
    )
    fits = [x.fit(seed=1, progress=False) for x in (built_in, as_class(Skewed, witch_model()))]
    for pick in (
        *(lambda fit, x=x: fit._posterior[x] for x in ("r", "K", "sigma_process", "biomass")),
        *(lambda fit, x=x: fit._points()[x] for x in ("MSY", "B_msy")),
        lambda fit: fit.project([0, 1.5]).biomass[..., -1],
    ):
        ours, theirs = map(pick, fits)
        gap = abs(ours.median(("chain", "draw")) - theirs.median(("chain", "draw")))
        scores = gap.to_numpy() / np.hypot(median_error(ours), median_error(theirs))
        print(f"largest gap: {scores.max():.2f} Monte Carlo errors")
        assert scores.max() < 4
    assert fits[1].hindcast(2).table().shape == fits[0].hindcast(2).table().shape
