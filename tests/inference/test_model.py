import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from codend import CodendWarning, InputError
from codend.priors import Fixed, LogNormal, Normal, Uniform
from tests.support import small_model, small_table


def test_replace_merges_priors_and_leaves_the_original_alone():
    model = small_model(priors={"r": Normal(0.2, 0.1), "K": Fixed(90), "B0": Fixed(80)})
    changed = model.replace(priors={"K": None, "depletion": Fixed(1)}, unit="t")
    assert changed.priors["r"] == Normal(0.2, 0.1)
    assert "K" in changed.priors.defaults
    assert "B0" not in changed.priors and changed.priors["depletion"] == Fixed(1)
    assert model.priors["K"] == Fixed(90) and "in t;" not in repr(model)
    with pytest.raises(AttributeError, match="replace"):
        model.unit = "t"


def test_a_removed_index_takes_its_prior_but_a_moved_regime_does_not_lose_one():
    model = small_model(regimes=[2003], priors={"q[cpue]": Fixed(1), "r[2003]": Uniform(0, 1)})
    assert "q[cpue]" not in model.replace(indices=["survey"]).priors
    with pytest.raises(InputError, match=r"r\[2003\] has no place"):
        model.replace(regimes=[2004])
    assert "r[2004]" in model.replace(regimes=[2004], priors={"r[2003]": None}).priors


def test_no_prior_is_lost_or_ignored_without_a_word():
    model = small_model(regimes=[2003], priors={"r[2000]": Fixed(1), "q[cpue]": Fixed(1)})
    assert model.replace(priors={"r": Fixed(2)}).priors["r[2000]"] == Fixed(2)
    assert "r[2000]" in model.replace(priors={"r": "default"}).priors.defaults
    with pytest.raises(InputError, match=r"q\[cpue\] has no place"):
        model.replace(indices={"survey": "survey", "renamed": "cpue"})
    with pytest.warns(CodendWarning, match="prior on q changes nothing"):
        model.replace(indices=["cpue"], priors={"q": Fixed(2)})


def test_default_priors_follow_replaced_data():
    model = small_model()
    doubled = model.replace(data=small_table(catch=2 * small_table()["catch"]))
    assert doubled.priors["K"].median == 2 * model.priors["K"].median


def test_the_model_and_the_users_table_do_not_touch_each_other():
    table = small_table()
    model = small_model(table)
    pd.testing.assert_frame_equal(table, small_table())
    table.loc[0, "catch"] = 1e6
    assert model.replace().priors == small_model().priors


def test_a_model_can_be_copied_and_sent_to_another_process():
    model = small_model(priors={"r": Normal(0.2, 0.1)})
    assert repr(pickle.loads(pickle.dumps(model))) == repr(copy.deepcopy(model)) == repr(model)


def test_a_misspelt_option_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'regimes'"):
        small_model(regime=[2003])


@pytest.mark.parametrize(
    "setting",
    [{"draws": 0}, {"chains": 1.5}, {"seed": -1}, {"target_accept": 95}, {"progress": "no"}],
)
def test_bad_settings_are_refused_before_sampling(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        small_model().fit(**setting)


@pytest.mark.parametrize(("timing", "first_year"), [("after_catch", 102.8), ("before_catch", 100)])
def test_prior_predictive_follows_the_priors_and_the_equations(timing, first_year):
    fixed = {"r": 0.256, "K": 200, "depletion": 0.5, "variance_process": 0.01, "sigma_obs": 0.3}
    priors = {name: Fixed(value) for name, value in fixed.items()}
    priors |= {"q[survey]": LogNormal(median=2, log_sd=0.4), "q[cpue]": Normal(1, 2)}
    model = small_model(priors=priors, timing=timing)
    draws = model.prior_predictive(draws=4000, seed=1)
    truths = [
        (draws.prior["biomass"][0, :, 0], stats.lognorm(0.1, scale=first_year)),
        (draws.prior["q"][0, :, 1], stats.truncnorm(-0.5, np.inf, 1, 2)),
        (
            draws.prior_predictive["index_value"][0, :, 0],
            stats.lognorm(np.sqrt(0.1**2 + 0.3**2 + 0.4**2), scale=2 * first_year),
        ),
    ]
    for values, truth in truths:
        assert stats.kstest(values, truth.cdf).pvalue > 0.001
    assert draws.prior["biomass"].equals(model.prior_predictive(4000, seed=1).prior["biomass"])


def test_prior_draws_stay_finite_when_r_is_negative_above_k():
    with pytest.warns(CodendWarning, match="Check this prior"):
        model = small_model(priors={"r": Fixed(-50), "depletion": Fixed(1e5)})
    assert np.isfinite(model.prior_predictive(50, seed=1).prior["biomass"]).all()
