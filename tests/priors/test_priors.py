import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codend import InputError, priors
from codend.priors import Fixed, LogNormal, Normal, Uniform
from codend.priors.text import parse_prior
from tests.support import small_model

TWO_SIDED = ["Normal", "LogNormal", "Uniform", "LogUniform", "TruncatedNormal", "Gamma"]


@pytest.mark.parametrize("family", [*TWO_SIDED, "InverseGamma", "Beta", "StudentT"])
def test_between_puts_the_mass_between_the_limits(family):
    prior = getattr(priors, family).between(0.1, 0.6, mass=0.8)
    np.testing.assert_allclose(prior.quantile([0.1, 0.9]), [0.1, 0.6], rtol=1e-4)
    assert parse_prior(repr(prior)) == prior == parse_prior(f"{family}.between(0.1, 0.6, mass=0.8)")


@pytest.mark.parametrize("family", [priors.HalfNormal, priors.Exponential])
def test_between_for_families_that_start_at_zero(family):
    assert family.between(0, 3).quantile(0.95) == pytest.approx(3)
    with pytest.raises(InputError, match="lower must be 0"):
        family.between(1, 3)


def test_a_lognormal_has_the_cv_asked_for():
    distribution = LogNormal(median=62, cv=0.8)._distribution()
    assert distribution.std() / distribution.mean() == pytest.approx(0.8)
    assert distribution.median() == pytest.approx(62)


@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_the_text_of_a_prior_reads_back_exactly(mean, sd):
    assert parse_prior(repr(Normal(mean, sd))) == Normal(mean, sd)


def test_priors_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Normal(0, 1).sd = 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Normall(0, 1)", "Did you mean 'Normal'"),
        ("Normal(0, sigma=1)", "Unknown argument of Normal"),
        ("Normal(0)", "takes"),
        ("Normal(0,2, 0,05)", "Cannot read"),
        ("Normal(0, -1)", "above zero"),
        ("Normal(0, 1e999)", "finite"),
        ("Uniform(2, 1)", "less than upper"),
        ("LogNormal(4, 0.3)", "by name"),
        ("LogNormal(median=4, cv=1, log_sd=1)", "by name"),
        ("Normal(1 + 1, 1)", "Cannot read"),
        ("Normal(print(1), 1)", "Cannot read"),
        ("Normal.__init__(1, 1)", "Cannot read"),
    ],
)
def test_bad_text_is_refused_and_never_run(text, message):
    with pytest.raises(InputError, match=message):
        parse_prior(text)


def test_a_named_element_beats_its_parameter_in_any_order():
    given = {"q[cpue]": Fixed(1), "q": Uniform(0, 1)}
    for ordered in (given, dict(reversed(given.items()))):
        found = small_model(priors=ordered).priors
        assert (found["q[survey]"], found["q[cpue]"]) == (Uniform(0, 1), Fixed(1))
        assert "K" in found.defaults and "q[cpue]" not in found.defaults


def test_r_sets_the_first_regime_only_and_later_ones_can_match_it():
    found = small_model(regimes=[2003], priors={"r": Normal(0.17, 0.05)}).priors
    assert (found["r[2000]"], found["r[2003]"]) == (Normal(0.17, 0.05), Uniform(-0.2, 0.5))
    assert small_model(regimes=[2003], priors={"r": Normal(0.9, 0.1)}).priors["r[2003]"].upper > 1.1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sigma_proces": Fixed(1)}, "Did you mean 'sigma_process'"),
        ({"q[surveys]": Fixed(1)}, r"Did you mean 'q\[survey\]'"),
        ({"B0": Fixed(1), "depletion": Fixed(1)}, "same thing"),
        ({"K": Uniform(-1, 5)}, "above zero"),
        ({"K": 100}, r"Fixed\(100\)"),
    ],
)
def test_a_prior_that_does_not_fit_the_model_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        small_model(priors=given)


def test_a_prior_pasted_with_no_break_spaces():
    assert parse_prior("Normal(0.2,\u00a0sd\u202f=\u202f0.05)") == parse_prior("Normal(0.2, 0.05)")
    with pytest.raises(InputError, match="Cannot read"):
        parse_prior("Normal(1\u00a0000, 50)")
