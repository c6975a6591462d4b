"""Predictive densities and weights, on cases with exact answers."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from codend import Comparison
from codend.inference.cross_validation import (
    bootstrap_weights,
    bridged,
    importance_sampled,
    stacking_weights,
)

DRAWS = 4000


def draws_of_a_mean(values, seed):
    return np.random.default_rng(seed).normal(np.mean(values), len(values) ** -0.5, DRAWS)


def exact(values, at):
    others = np.delete(values, at)
    return stats.norm.logpdf(values[at], others.mean(), np.sqrt(1 + 1 / others.size))


def test_importance_sampling_is_right_and_flags_an_outlier():
    values = np.array([*np.linspace(-1, 1, 9), 14])
    log_likelihood = stats.norm.logpdf(values[:, None], draws_of_a_mean(values, 1))
    densities, k = importance_sampled(log_likelihood)
    assert k[-1] > 0.7 > k[:-1].max()
    error = stats.variation(np.exp(-log_likelihood), axis=1) / np.sqrt(DRAWS)
    assert all(abs(densities[at] - exact(values, at)) < 4 * error[at] for at in range(9))


def test_the_bridge_is_right_for_that_outlier():
    values = np.array([*np.linspace(-1, 1, 9), 14])
    with_it, without = (
        stats.norm.logpdf(14, draws_of_a_mean(part, seed))
        for seed, part in enumerate([values, values[:-1]])
    )
    density, bridging = bridged(with_it, without)
    assert bridging > 10 and density == pytest.approx(exact(values, 9), abs=4 / np.sqrt(bridging))


@given(arrays(float, (6, 3), elements=st.floats(-50, 0)))
def test_no_other_weights_predict_better(densities):
    weights = stacking_weights(densities)
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    # The condition for the maximum of a concave function over the simplex.
    slopes = (np.exp(densities) / (np.exp(densities) @ weights)[:, None]).mean(axis=0)
    assert slopes.max() < 1 + 1e-3


def test_a_model_that_is_far_behind_gets_no_bootstrap_weight_though_stacking_gives_it_some():
    sound = np.full(40, -3.0)
    too_sure = np.where(np.arange(40) < 30, -2.0, -30)
    densities = np.column_stack([sound, too_sure, sound + np.resize([0.3, -0.3], 40)])
    assert stacking_weights(densities)[1] > 0.3
    weights = bootstrap_weights(densities)
    assert weights[1] == 0 and weights[[0, 2]] == pytest.approx(0.5, abs=0.03)


def comparison_of(failing=(), **densities):
    fits = {
        name: SimpleNamespace(
            check=lambda name=name: SimpleNamespace(ok=name not in failing, cautions=list),
            _labels={},
        )
        for name in densities
    }
    flags = {"refitted": False, "unreliable": False}
    return Comparison(fits, {n: pd.DataFrame({"elpd": v, **flags}) for n, v in densities.items()})


def test_differences_are_paired_by_station_and_judged_by_size_and_error():
    base, swing = np.linspace(-90, -10, 36), np.resize([1.0, -1.0], 36)
    comparison = comparison_of(
        ["noisy"], far=base - 1 + swing, best=base, slight=base - 0.1, noisy=base - 0.2 + swing
    )
    table = comparison.table()
    assert list(table.index) == list(comparison.fits) == ["best", "slight", "noisy", "far"]
    np.testing.assert_allclose(table["difference"], [0, -3.6, -7.2, -36])
    np.testing.assert_allclose(
        table["difference_se"], np.array([0, 0, 6, 6]) * (36 / 35) ** 0.5, atol=1e-9
    )
    words = " ".join(repr(comparison).split())
    assert "cannot tell it apart from slight, noisy. The results for noisy are unreliable" in words
    assert "clearly best" in repr(comparison_of(best=base, far=base - 1))
