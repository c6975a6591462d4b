"""Effects that are whitened by a Cholesky factor, and counts whose density is integrated out."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

from codend.inference.graph import evaluate
from codend.terms import correlated_loops as loops
from codend.terms import unpaired
from codend.terms.likelihoods import unpaired_counts

RANDOM = np.random.default_rng(1)
SD, SCORE, Z, PULL = RANDOM.uniform(0.2, 2, (4, 3, 4))
ROOT = RANDOM.normal(0, 2, (3, 4, 6))
INFORMATION = ROOT @ ROOT.mT


def assert_gradients(function, arguments, gradients):
    for at, gradient in enumerate(gradients):
        step = np.random.default_rng(at).normal(0, 1e-6, np.shape(gradient))
        step = step + step.mT if step.ndim == 3 else step
        ahead, behind = (
            function(*arguments[:at], np.array(arguments[at] + x), *arguments[at + 1 :])
            for x in (step, -step)
        )
        assert (ahead - behind) / 2 == pytest.approx(np.sum(gradient * step), rel=1e-5)


def test_normal_data_leave_the_coordinates_standard_normal():
    def log_posterior(z):
        log_prior, x, _ = loops.forward(SD, SCORE, z, INFORMATION)
        return log_prior + np.sum(SCORE * x) - np.einsum("ni,nij,nj", x, INFORMATION, x) / 2

    assert log_posterior(Z) - log_posterior(0 * Z) == pytest.approx(-np.sum(Z**2) / 2)


def test_the_effects_keep_their_prior_whatever_the_guide():
    log_prior, effects, _ = loops.forward(SD, SCORE, Z, INFORMATION)
    moves = np.eye(Z.size).reshape(-1, *Z.shape)
    jacobian = [(loops.forward(SD, SCORE, Z + x, INFORMATION)[1] - effects).ravel() for x in moves]
    expected = stats.norm.logpdf(effects, 0, SD).sum() + np.linalg.slogdet(jacobian)[1]
    assert log_prior - Z.size * np.log(2 * np.pi) / 2 == pytest.approx(expected)


def test_the_gradients_of_the_effects():
    def value(*arguments):
        log_prior, effects, _ = loops.forward(*arguments)
        return 0.7 * log_prior + np.sum(PULL * effects)

    given = SD, SCORE, Z, INFORMATION
    kept = loops.forward(*given)[2]
    assert_gradients(value, given, loops.backward(np.array(0.7), PULL, kept, *given))


def test_evidence_is_passed_up_with_the_effects_variance_added():
    evidence = np.dstack([INFORMATION, SCORE])
    left, kept = loops.upward(SD, evidence)
    expected = np.linalg.solve(np.eye(4) + INFORMATION * SD[:, None] ** 2, evidence)
    np.testing.assert_allclose(left, expected, atol=1e-10)
    pull = ROOT[..., :5].copy()
    gradient = loops.downward(pull, kept, SD, evidence)
    assert_gradients(lambda sd: np.sum(pull * loops.upward(sd, evidence)[0]), [SD], [gradient])


COUNTS = np.array([0, 1, 0, 0, 7, 0, 2, 300, 41, 90, 5.5])
ROWS = np.array([COUNTS, RANDOM.normal(0, 0.3, 11), [1, 1, 0, 0, 1, 0, 0, 1, 1, 0, 0]])
TOW, STARTS = np.array([0, 1, 2, 3, 0, 2, 3, 0, 1, 2, 3], np.uint32), np.array([0, 4, 7, 11])
DESIGN, EFFECTS = RANDOM.normal(size=(3, 2)), RANDOM.normal(0, 0.3, (4, 2))


@pytest.mark.parametrize("k", [0.2, 3.0, 500.0])
def test_the_gradients_of_unpaired_counts(k):
    given = np.array([0.3, -2, 4]), EFFECTS, np.array(k), ROWS, TOW, STARTS, DESIGN
    _, *gradients = unpaired.total_and_gradients(*given)
    assert_gradients(lambda *x: unpaired.total_and_gradients(*x)[0], given, gradients)


def test_the_density_is_integrated_out_as_quadrature_would():
    rows = np.array([np.floor(COUNTS), *ROWS[1:]])

    def ours(shift, k):
        with pm.Model() as model:
            unpaired_counts("y", np.full(3, shift), EFFECTS, k, rows, TOW, STARTS, DESIGN)
        return evaluate(model["y"])

    def exact(shift, k):
        total, log_density = 0, np.linspace(-25, 30, 5000)[:, None]
        for at in range(3):
            part = slice(*STARTS[at : at + 2])
            counts, offset, is_first = rows[:, part]
            mean = np.exp(log_density + offset + shift * is_first + EFFECTS[TOW[part]] @ DESIGN[at])
            terms = stats.nbinom.logpmf(counts, k, k / (k + mean)).sum(axis=1)
            total += np.log(integrate.trapezoid(np.exp(terms), log_density[:, 0]))
        return total

    cases = [(shift, k) for shift in (-1.0, 0.0, 1.5) for k in (0.3, 1.0, 8.0)]
    gaps, values = zip(*((ours(*x) - exact(*x), exact(*x)) for x in cases), strict=True)
    assert np.ptp(values) > 20
    assert np.ptp(gaps) < 0.15
