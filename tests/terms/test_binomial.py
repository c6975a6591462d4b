import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import comb, expit, logsumexp

from codend.terms.binomial import below, each_row, integrated, total_and_gradients

COUNTS = st.integers(0, 30) | st.integers(0, 400)
SPREADS = st.just(0.0) | st.floats(-9, 4).map(np.exp)


def distribution(total, logit, spread):
    if spread == 0:
        return stats.binom(total, expit(logit))
    return stats.betabinom(total, expit(logit) / spread, expit(-logit) / spread)


def one_row(a, b, logit, spread):
    return np.array([a]), np.array([b]), np.array([[logit]]), np.array([[spread]])


@given(COUNTS, COUNTS, st.floats(-12, 12), SPREADS)
def test_probabilities_agree_with_scipy(a, b, logit, spread):
    row, expected = one_row(a, b, logit, spread), distribution(a + b, logit, spread)
    ours = each_row(*row).item() + np.log(comb(a + b, a))
    assert ours == pytest.approx(expected.logpmf(a), rel=1e-8, abs=1e-8)
    assert below(*row).item() == pytest.approx(expected.pmf(np.arange(a)).sum(), abs=1e-8)


@pytest.mark.parametrize(("a", "b", "spread"), [(1, 2, 0.0), (5, 4, 0.1), (40, 50, 1.0)])
def test_the_total_of_many_rows_neither_overflows_nor_underflows(a, b, spread):
    counts, places = np.tile([[a], [a + b], [0.0]], 3000), np.zeros((2, 3000), np.uint32)
    total, *_ = total_and_gradients(
        np.array([0.2]), np.array([spread]), np.zeros((1, 1)), counts, places, np.ones((3000, 1))
    )
    each = distribution(a + b, 0.2, spread).logpmf(a) - np.log(comb(a + b, a))
    assert total == pytest.approx(3000 * each, rel=1e-9)


@given(st.integers(0, 30), st.integers(1, 30), st.floats(-60, 60), SPREADS)
def test_the_samplers_quick_sum_is_that_of_the_rows(a, b, logit, spread):
    counts, places = np.array([[a], [a + b], [0.0]]), np.zeros((2, 1), np.uint32)
    total, *_ = total_and_gradients(
        np.array([logit]), np.array([spread]), np.zeros((1, 1)), counts, places, np.ones((1, 1))
    )
    assert total == pytest.approx(each_row(*one_row(a, b, logit, spread)).item(), 1e-10, 1e-10)


def test_a_huge_phi_is_the_binomial():
    """Differences of log gammas lose every digit here."""
    nearly, exactly = (each_row(*one_row(300, 20, 1.5, spread)).item() for spread in (1e-18, 0.0))
    assert nearly == pytest.approx(exactly, rel=1e-12)


@pytest.mark.parametrize("spread", [0.0, 0.05])
@pytest.mark.parametrize(("a", "b"), [([1, 0], [0, 1]), ([0, 0], [60, 90]), ([900, 70], [50, 3])])
@pytest.mark.parametrize("sd", [0.01, 0.5, 2])
def test_quadrature_agrees_with_a_fine_grid(a, b, sd, spread):
    a, b, logit = np.array(a), np.array(b), np.array([0.3, -0.4])
    z, step = np.linspace(-60, 60, 24001, retstep=True)
    rows = distribution(a + b, (logit + sd * z[:, None]).clip(-30, 30), spread).logpmf(a)
    expected = logsumexp(rows.sum(axis=1) + stats.norm.logpdf(z)) + np.log(step)

    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    rule = nodes[None, :, None], np.log(weights / weights.sum())
    ours = integrated(
        a, b, logit[None], np.full((1, 2), spread), np.full((1, 2, 1), sd * 1.0), *rule
    )
    assert ours.item() + np.log(comb(a + b, a)).sum() == pytest.approx(expected, abs=0.002)
