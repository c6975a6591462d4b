import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from tests.support import made_up_fit, small_model, small_table


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": [1, 1, None, 1, 1, 1]}, r"'catch': no catch in 2002 .*Enter 0"),
        ({"catch": [1, -1, 1, 1, 1, 1]}, "negative catch in 2001"),
        ({"catch": [1, "some", 1, 1, 1, 1]}, "not a finite number in 2001"),
        ({"catch": 0}, "Give K a prior"),
        ({"year": [2000, 2001, 2002, 2005, 2006, 2007]}, "no row for 2003, 2004. Add"),
        ({"year": [2000, 2001, 2001, 2002, 2003, 2004]}, r"repeated year in row 1 \('2001'\)"),
        ({"year": [2000, 2000.5, 2001, 2002, 2003, 2004]}, "not a year in row 1"),
        ({"survey": [1, 0, 1, -9, 1, 1]}, r"zero or negative index in 2001 .*, 2003 .*blank"),
        ({"cpue": np.nan}, "'cpue' has no values"),
    ],
)
def test_bad_data_are_refused_by_year_with_the_remedy(changes, message):
    with pytest.raises(cd.InputError, match=message):
        small_model(small_table(**changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"indices": ["surveys"]}, "Did you mean 'survey'"),
        ({"indices": ["survey", "survey"]}, "used twice"),
        ({"indices": ["catch"]}, "used twice"),
        ({"indices": []}, "at least one index"),
        ({"indices": {"a": {1999: 1.0}}}, "values for 1999"),
        ({"indices": {"a": {2001: 0}}}, "zero or negative in 2001"),
        ({"indices": {"a": [1, 2, 3]}}, "map each year"),
        ({"indices": {"a": pd.Series([1, 2], [2001, 2001])}}, "2001 twice"),
        ({"columns": {"catch": "landings"}}, "no column 'landings'"),
        ({"timing": "before"}, "before_catch"),
        ({"regimes": [1990]}, "at least 2000"),
        ({"regimes": [2004, 2002]}, "increasing"),
        ({"regimes": 2003}, "must list"),
        ({"regimes": [2005], "timing": "before_catch"}, "no data bear"),
        ({"lrp_fraction": 0.9}, "below usr_fraction"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cd.InputError, match=message):
        small_model(**options)


def test_columns_taken_as_indices_by_default_are_named():
    with pytest.warns(cd.CodendWarning, match="survey, cpue"):
        small_model(indices=None)
    assert "q[survey]" in cd.SurplusProduction(small_table().drop(columns="cpue")).priors


@given(st.permutations(range(6)))
def test_rows_and_series_are_joined_on_year_in_any_order(order):
    table = small_table().iloc[list(order)].set_index("year")
    model = small_model(table, indices={"survey": "survey", "cpue": table["cpue"][::-1]})
    pd.testing.assert_frame_equal(model._stock.indices, small_model()._stock.indices)
    assert model._stock.catch.tolist() == [10, 12, 0, 8, 9, 5]


@given(st.floats(1e-6, 1e9), st.floats(1e-6, 1e9))
def test_default_priors_and_the_floor_scale_with_the_units(weight, effort):
    table = small_table()
    plain = small_model()
    scaled = small_model(small_table(catch=weight * table["catch"], cpue=effort * table["cpue"]))
    factors = {"K": weight, "q[survey]": 1 / weight, "q[cpue]": effort / weight}
    for name, prior in plain.priors.items():
        expected = factors.get(name, 1) * prior.quantile([0.1, 0.9])
        np.testing.assert_allclose(scaled.priors[name].quantile([0.1, 0.9]), expected)
    assert scaled._dynamics.floor == pytest.approx(weight * plain._dynamics.floor)


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("r", "Normal(0.17, 400)"),
        ("r", "Normal(-1.6, 0.1)"),
        ("r", "LogNormal(median=30, cv=0.3)"),
        ("K", "Uniform(2, 6)"),
        ("K", "LogNormal(median=200000, cv=0.5)"),
        ("depletion", "LogNormal(median=90, cv=0.1)"),
        ("B0", "LogNormal(median=62000, cv=0.3)"),
    ],
)
def test_a_slip_of_unit_or_scale_warns_and_stays_in_the_check(name, prior):
    with pytest.warns(cd.CodendWarning, match=f"Check this prior: {name} ~"):
        model = small_model(priors={name: prior})
    assert made_up_fit(model).check().table().loc["prior scales", "result"] == "caution"


@pytest.mark.parametrize(
    "prior", ["InverseGamma(0.001, 0.001)", "Gamma(0.001, 0.001)", "Uniform(0, 1)"]
)
def test_chains_start_at_sane_values_under_vague_priors(prior):
    model = small_model(priors={"q": prior, "variance_obs": prior, "variance_process": prior})
    start = model.starting_values(np.random.default_rng(0))
    assert 0.005 < start["variance_process"] < 0.5 and 0.1 < start["q[survey]"] < 1
