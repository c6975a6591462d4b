import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codend.terms.spline import Basis, interpolation, penalty

KNOTS = np.array([5.0, 9, 20, 22, 40])
OBSERVED = np.random.default_rng(0).uniform(8, 38, 200)


def test_the_penalty_is_that_of_a_cubic_regression_spline():
    """S = D'B⁻¹D, as in table 5.1 of Wood (2017)."""
    h = np.diff(KNOTS)
    D, B = np.zeros((3, 5)), np.diag((h[:-1] + h[1:]) / 3)
    for i in range(3):
        D[i, i : i + 3] = 1 / h[i], -1 / h[i] - 1 / h[i + 1], 1 / h[i + 1]
    B += np.diag(h[1:-1] / 6, 1) + np.diag(h[1:-1] / 6, -1)
    np.testing.assert_allclose(penalty(KNOTS), D.T @ np.linalg.solve(B, D), atol=1e-12)


def test_a_spline_passes_through_its_knots_keeps_a_line_and_is_flat_beyond():
    np.testing.assert_allclose(interpolation(KNOTS, KNOTS), np.eye(5), atol=1e-12)
    np.testing.assert_allclose(interpolation(KNOTS, [0, 7.5, 31, 99]) @ KNOTS, [5, 7.5, 31, 40])


def test_wiggles_are_penalised_alike_and_the_line_not_at_all():
    basis = Basis.penalised(KNOTS, OBSERVED)
    cost = basis.at_knots.T @ penalty(KNOTS) @ basis.at_knots
    np.testing.assert_allclose(cost / cost[2, 2], np.diag([0, 0, 1, 1, 1]), atol=1e-9)


def test_coefficients_mean_what_their_priors_say():
    columns = Basis.penalised(KNOTS, OBSERVED).at(OBSERVED)
    moments = columns.T @ columns / OBSERVED.size
    np.testing.assert_allclose(moments[:2], np.eye(5)[:2], atol=1e-10)
    assert np.trace(moments[2:, 2:]) == pytest.approx(1)


@given(st.floats(1e-3, 1e3), st.floats(0, 100))
def test_the_unit_of_length_changes_no_curve(scale, shift):
    moved = Basis.penalised(scale * KNOTS + shift, scale * OBSERVED + shift)
    np.testing.assert_allclose(moved.at_knots, Basis.penalised(KNOTS, OBSERVED).at_knots, atol=1e-6)
