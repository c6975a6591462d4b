import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd


def series(**changes):
    columns = {"year": [2003, 2001, 2002, 2004], "estimate": [30, 10, 20, None]}
    return pd.DataFrame(columns | {"cv": [0.3, 0.1, 0.2, None]} | changes)


def test_a_published_series_has_independent_lognormal_errors():
    index = cd.Index(series(), unit="t")
    table, variances = index.table(), np.log1p(np.array([0.1, 0.2, 0.3]) ** 2)
    np.testing.assert_allclose(table[["estimate", "median", "cv"]].loc[2003], [30, 30, 0.3])
    np.testing.assert_allclose(
        table["upper"], table["median"] * np.exp(1.96 * variances**0.5), 1e-3
    )
    np.testing.assert_allclose(index.covariance(), np.diag(variances), atol=2e-4)
    assert "in t" in repr(index)


def test_standard_errors_give_the_same_index_and_other_series_other_draws():
    with_se = cd.Index(series(error=[9, 1, 4, None]), columns={"se": "error"})
    np.testing.assert_allclose(with_se.table(), cd.Index(series()).table())
    other = cd.Index(series(estimate=[3, 2, 1, None]))
    assert abs(np.corrcoef(other.draws()[:, 0], with_se.draws()[:, 0])[0, 1]) < 4 / 4000**0.5


@given(st.floats(1e-9, 1e9))
def test_scaling_changes_the_unit_and_no_error(factor):
    index = cd.Index(series(), unit="kg")
    scaled = index.scale(factor, unit="t")
    np.testing.assert_allclose(scaled.draws(), factor * index.draws())
    assert scaled.covariance().equals(index.covariance())
    assert (index.unit, scaled.unit) == ("kg", "t")


def test_relative_exploitation_is_landings_over_each_draw():
    index = cd.Index(series())
    table = index.relative_exploitation({2000: 9, 2001: 1, 2003: 6})
    np.testing.assert_allclose(table["median"], [0.1, 0.2])
    assert table.loc[2003, "lower"] == pytest.approx(6 / index.table().loc[2003, "upper"], 1e-4)
    with pytest.warns(cd.CodendWarning, match="in one unit"):
        index.relative_exploitation({2001: 1000})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (series().drop(columns="cv"), "no column 'cv' or 'se'"),
        (series(cv=[30, 10, 20, None]), "Write 0.25 for 25%"),
        (series(cv=[0.3, None, 0.2, None]), "no valid cv in 2001"),
        (series(estimate=[30, 0, 20, None]), "not above zero in 2001"),
        (series(year=[2001, 2001, 2002, 2003]), "a repeated year"),
    ],
)
def test_bad_series(table, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Index(table)
