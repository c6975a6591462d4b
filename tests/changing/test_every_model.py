"""The contract, and a change to build(), for each shipped model."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import codend as cd
from codend.inference.graph import INTERPRETED
from codend.inference.loading import model_classes
from codend.inference.summaries import flat
from tests.changing.support import BELIEFS, as_class, shipped, with_belief
from tests.support import evaluator, fit_of_prior

every_model = pytest.mark.parametrize("name", model_classes())
# Each takes over a minute to compile for both backends.
LARGE = ("AgeStructured", "CatchAtAge", "Hurdle", "SpatioTemporal", "StratumAR1")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x in LARGE)) for x in model_classes()]
)
def test_the_contract_holds_on_both_backends(name):
    # tests/report writes the report of each.
    table = cd.testing.check_model(shipped(name), report=False)
    assert table["holds"].all() and sum("(portable)" in text for text in table.index) == 3


@every_model
def test_an_added_potential_is_in_the_density_that_is_sampled(name):
    plain, changed = shipped(name)._graph(), with_belief(name, 0.5, 2)._graph()
    before, layout = evaluator(plain, [plain.model[BELIEFS[name]].sum()])
    position = layout.position(layout.usual_start)
    position += np.random.default_rng(1).normal(0, 0.1, layout.size)
    (density, value), (after,) = before(position), evaluator(changed, [])[0](position)
    assert after - density == pytest.approx(stats.norm(0.5, 2).logpdf(value), rel=1e-6)


@every_model
@pytest.mark.filterwarnings("ignore:.*fail(ed|s) its check")
def test_a_subclasss_fit_saves_and_loads_as_itself(name, tmp_path):
    fit = fit_of_prior(model := with_belief(name, 0.5, 2), 20)
    with np.errstate(all="ignore"):
        fit.save(tmp_path / "fit.nc")
        loaded = cd.load(tmp_path / "fit.nc")
    assert type(loaded.model) is type(model) and type(loaded) is type(model)._fit_class
    assert loaded.summary().equals(fit.summary())
    with pytest.raises(cd.InputError, match="Prior draws cannot follow belief"):
        model.prior_predictive()


@every_model
def test_a_subclasss_own_parameters_are_in_every_table_of_parameters(name):
    class Extra(getattr(cd, name)):
        default_priors = {"level": "Normal(0, 1)", "shares": "Beta(2, 2)"}

        def build(self):
            with super().build() as model:
                model.add_coord("side", ["port", "starboard"])
                self.parameter("level"), self.parameter("shares", dims="side")
            return model

    fit = fit_of_prior(as_class(Extra, shipped(name), **{"shares[port]": "Beta(1, 9)"}), 60)
    keys = {"level", "shares[port]", "shares[starboard]"}
    with np.errstate(all="ignore"):
        assert keys <= set(fit.summary().index) & set(fit._group("log_prior"))
        assert keys <= set(fit.prior_sensitivity().index.unique("prior"))
    assert fit.summary().loc["shares[port]", "median"] < 0.2


@every_model
def test_graphviz_and_a_notebook_can_show_the_model(name):
    built = shipped(name).build()
    source = pm.model_to_graphviz(built).source
    assert built.observed_RVs and all(item.name in source for item in built.observed_RVs)
    assert all(item.name in built.str_repr() for item in built.observed_RVs)


def test_pymc_refuses_to_draw_coordinates_that_it_was_not_given():
    with pytest.raises(cd.CodendError, match="cannot draw this model's random effects"):
        pm.draw(shipped("SurplusProduction").build()["biomass"], mode="FAST_COMPILE")


@every_model
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fail(ed|s) its check")
def test_an_added_potential_moves_the_posterior_as_importance_weights_say(name, tmp_path):
    def summed(fit):
        draws = fit._posterior[BELIEFS[name]]
        return draws.sum(draws.dims[2:])

    def ess(draws):
        return float(az.ess(draws.to_dataset(name="x"))["x"])

    before = summed(shipped(name).fit(2000, seed=1, progress=False))
    low, middle, high = np.quantile(values := flat(before), [0.16, 0.5, 0.84])
    fit = with_belief(name, high, (high - low) / 2).fit(2000, seed=2, progress=False)
    weights = stats.norm(high, (high - low) / 2).pdf(values)
    expected, after = np.average(values, weights=weights), summed(fit)
    worth = weights.sum() ** 2 / (weights**2).sum() * ess(before) / values.size
    error = float(after.std()) * np.sqrt(1 / ess(after) + 1 / worth)
    print(f"{name}: {(float(after.mean()) - expected) / error:.2f} errors from the calculation")
    assert abs(after.mean() - expected) < 4 * error and after.median() > middle + 4 * error
    fit.save(tmp_path / "fit.nc")
    page = cd.load(tmp_path / "fit.nc").report(tmp_path, "en,fr").with_suffix(".html")
    assert f"{name}WithBelief, which changes build (belief) in {name}" in page.read_text("utf-8")


@every_model
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_pymc_samples_the_model_and_takes_its_fit(name):
    built, fit = shipped(name).build(), shipped(name).fit(10, 100, 2, seed=1, progress=False)
    # Compiling each graph would take minutes.
    quick = {"progressbar": False, "compile_kwargs": {"mode": INTERPRETED}}
    # The hurdle's gradient sums more terms than PyTensor can interpret.
    mode = {} if name == "Hurdle" else quick["compile_kwargs"]
    step = pm.NUTS(model=built, max_treedepth=2, compile_kwargs=mode)
    options = {"chains": 1, "random_seed": 1, "compute_convergence_checks": False}
    assert (
        BELIEFS[name] in pm.sample(3, tune=3, step=step, model=built, **options, **quick).posterior
    )
    pm.compute_log_likelihood(idata := fit.to_arviz([]), model=built, **quick)
    predicted = pm.sample_posterior_predictive(idata, built, random_seed=1, **quick)
    for item in built.observed_RVs:
        assert np.isfinite(idata.log_likelihood[item.name]).all()
        assert np.isfinite(predicted.posterior_predictive[item.name]).all()
