import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codend as cd
from codend.regression.formula import parse
from codend.terms.spline import CyclicBasis
from tests.catch_rates import simulated
from tests.catch_rates.simulated import tows

TOWS = tows(80, 2, 3).assign(gear=["a", "b"] * 40, zone=["x"] * 40 + ["y"] * 40)
# Most formulas here leave the gear out.
pytestmark = pytest.mark.filterwarnings("ignore:.*'gear' is not used")


@pytest.mark.parametrize(
    ("right", "keys"),
    [
        ("gear * hour", ["intercept", "gear[b]", "hour", "gear:hour[b]"]),
        ("0 + gear + zone", ["gear[a]", "gear[b]", "zone[y]"]),
        ("gear:zone", ["intercept", "gear:zone[a:y]", "gear:zone[b:x]", "gear:zone[b:y]"]),
        ("gear:hour + I(hour^2) - 1", ["gear:hour[a]", "gear:hour[b]", "hour^2"]),
        ("as.factor(year) + s(zone, bs='re')", ["intercept", "year[2016]", "sigma[zone]"]),
        ("s(`hour`, k=4)", ["intercept", "s(hour) slope", "sigma[s(hour)]"]),
        ('s(hour, bs="cs", by=gear)', ["intercept", "sigma[s(hour):a]", "sigma[s(hour):b]"]),
    ],
)
def test_terms_are_coded_as_r_codes_them(right, keys):
    assert list(cd.CatchRate(TOWS, f"number ~ {right}", family="poisson").priors) == keys


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("number ~ __import__('os').system('ls')", {}, "Unknown function '__import__'"),
        ("number ~ hour - temperature", {}, "a \\+ or the end was expected"),
        ("number ~ s(hour, temperature)", {}, "Unknown argument of s"),
        ("number ~ (hour | zone)", {}, "'1' was expected"),
        ("number ~ tempreature", {}, "Did you mean 'temperature'"),
        ("number ~ s(year)", {}, "too few for k=10"),
        ("number ~ s(temperature, bs='cc')", {}, "length of its cycle"),
        ("number ~ s(hour, bs='cc', period=12)", {}, "over its period"),
        ("number ~ zone + (1 | zone)", {}, "in the model twice"),
        ("number ~ hour + I(hour^1.0) + zone", {}, "in the model twice"),
        ("number ~ log(hour) + sqrt(temperature)", {}, "no finite sqrt"),
        ("distance ~ 1", {}, "whole count"),
        ("number ~ 1", {"family": "gamma"}, "hurdle_gamma allows zeros"),
        ("number ~ hour", {"priors": {"hour": "Uniform(0, 1)"}}, "must be a Normal"),
        ("number > 0 ~ hour", {}, 'family="bernoulli"'),
        ("log(distance) ~ hour", {"family": "gamma"}, 'family="gaussian"'),
        ("~ hour", {}, "needs a response"),
    ],
)
def test_bad_formulas_are_refused(formula, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.CatchRate(TOWS, formula, **options)


def test_likely_slips_are_warned_of():
    with pytest.warns(cd.CodendWarning, match=r"Write factor\(stratum\)"):
        cd.CatchRate(TOWS, "number ~ gear + stratum")
    with pytest.warns(cd.CodendWarning, match=r"write log\(distance\)"):
        cd.CatchRate(TOWS, "number ~ gear", offset="distance")


def test_rows_are_left_out_only_when_asked():
    table = TOWS.assign(hour=TOWS["hour"].mask(TOWS.index < 3))
    with pytest.raises(cd.InputError, match="'hour': no value in row 0"):
        cd.CatchRate(table, "number ~ hour")
    model = cd.CatchRate(
        table,
        "log(n) ~ hour",
        family="gaussian",
        columns={"n": "number"},
        drop_missing=True,
        drop_zeros=True,
    )
    assert f"of {np.sum(table['number'][3:] > 0)} of the 80 rows" in repr(model)


def test_units_change_no_default():
    draws = [
        cd.CatchRate(
            TOWS.assign(depth=TOWS["hour"] * unit), "number ~ depth + s(temperature)"
        ).prior_predictive(5, 1)
        for unit in (1, 1000)
    ]
    pd.testing.assert_frame_equal(*(x.prior_predictive["response"][0].to_pandas() for x in draws))


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"as()~+*:|10-,k=I^`>/", "bs", "log", "'cc'"]), max_size=10))
def test_any_text_gives_a_formula_or_an_input_error(pieces):
    try:
        formula = parse("y ~ " + " ".join(pieces))
    except cd.InputError as error:
        assert "The formula" in str(error)
    else:
        assert all(term.label for term in formula.terms) and formula.response.column == "y"


@pytest.mark.parametrize("count", [3, 6, 9])
def test_a_cyclic_basis_has_independent_wiggles_of_one_roughness(count):
    hours, step = np.linspace(0, 24, 4801), 24 / 4800
    curves = CyclicBasis.penalised(24, count, hours[:3000]).at(hours - step)
    bends = np.diff(np.vstack([curves, curves[1]]), 2, axis=0)
    roughness = bends.T @ bends
    np.testing.assert_allclose(roughness / roughness[0, 0], np.eye(count - 2), atol=1e-4)


@pytest.mark.parametrize("name", ["fixed_z", "temp:"])
def test_a_column_may_have_a_name_that_pymc_would_refuse(name):
    table = simulated.tows(60, 4, 3).rename(columns={"temperature": name})
    graph = cd.CatchRate(table, f"number ~ `{name}`")._graph()
    assert name in [graph.aliases.get(x, x) for x in graph.posterior_names]
