"""The steps from one fit to another."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.advice.review.steps import steps_between
from tests.advice.support import delay_difference
from tests.support import WITCH, made_up_fit, small_model, small_table, witch_model

PRIORS = {"K": "LogNormal(median=200, log_sd=0.5)", "q": "LogUniform(0.001, 10)"}
LONGER = pd.concat(
    [small_table(), pd.DataFrame({"year": [2006], "catch": 4.0, "survey": 22.0, "cpue": 1.1})]
)


def model(table=None, priors=None, **options):
    return small_model(table, priors=PRIORS | (priors or {}), **options)


def labels(old, new):
    return [step.label for step in steps_between(old, new)]


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ({}, []),
        ({"table": small_table(catch=[10, 12, 1, 8, 9, 5])}, ["Revised data"]),
        ({"index_cv": 0.2}, ["Revised data"]),
        ({"indices": ["survey"]}, ["Without cpue"]),
        ({"priors": {"r": "Normal(0.3, 0.1)"}}, ["New priors"]),
        ({"shape": "fox"}, ["New structure"]),
        ({"lrp": 20}, []),
        ({"table": LONGER}, ["New catches", "New years of survey", "New years of cpue"]),
    ],
)
def test_each_change_is_one_step(new, expected):
    assert labels(model(), model(**new)) == expected


def test_each_step_adds_its_change_to_those_before():
    table = LONGER.assign(catch=[11, 12, 0, 8, 9, 5, 4])
    old = model(indices=["survey"], index_timing=0.5, priors={"r": "Normal(0.2, 0.1)"})
    new = model(table, {"r": "Normal(0.3, 0.1)", "q[cpue]": "Fixed(0.02)"}, shape="fox")
    steps = steps_between(old, new)
    seen = [
        (
            x.case[0],
            list(x.model._stock.keeping(*x.case).indices.count()),
            x.model._given["r"] == old._given["r"],
            x.model._options["shape"],
        )
        for x in steps
    ]
    assert seen == [
        (2005, [5, 0], True, "schaefer"),
        (2006, [5, 0], True, "schaefer"),
        (2006, [6, 0], True, "schaefer"),
        (2006, [6, 4], True, "schaefer"),
        (2006, [6, 4], False, "schaefer"),
        (2006, [6, 4], False, "fox"),
    ]
    assert steps[3].label == "New index: cpue" and "q[cpue]" in steps[3].model._given
    assert steps[0].model._stock.catch[2000] == 11


def test_a_model_of_your_own_has_the_same_steps_and_another_kind_has_one():
    own = delay_difference()(small_table(), indices=["survey"])
    assert labels(own, own.replace(data=LONGER)) == ["New catches", "New years of survey"]
    with pytest.warns(cd.CodendWarning, match="one step.*different kinds"):
        assert labels(model(), own) == ["Data, priors and structure"]


def test_new_reference_points_are_a_step_that_samples_nothing():
    old, new = (
        made_up_fit(model(), biomass=60),
        made_up_fit(model(timing="before_catch", lrp=30), biomass=45),
    )
    table = new.bridge(old).table()
    assert list(table.index) == ["Earlier fit", "New structure", "New reference points"]
    K = np.median(new._posterior["K"])
    np.testing.assert_allclose(table["b_over_lrp"], [300 / K, 225 / K, 1.5], 1e-5)


def test_fits_that_cannot_be_bridged_are_refused(made_up):
    with pytest.raises(cd.InputError, match="differ in unit"):
        made_up.bridge(made_up_fit(small_model(unit="t")))
    with pytest.raises(cd.InputError, match="ends in 2006"):
        made_up.bridge(made_up_fit(small_model(LONGER)))


@pytest.mark.slow
def test_witch_flounder_from_2016(witch_fit, tmp_path):
    table = pd.read_csv(WITCH / "catch_and_indices.csv").query("year <= 2016")
    earlier = witch_model().replace(data=table).fit(1000, seed=1, progress=False)
    earlier.save(tmp_path / "earlier.nc")
    found = witch_fit.bridge(tmp_path / "earlier.nc").table()
    assert len(found) == 4 and found["check_ok"].all()
    shared = ["median", "lower", "upper", "p_below_lrp", "p_above_usr", "zone", "b_over_lrp"]
    for at, fit in ((0, earlier), (-1, witch_fit)):
        assert found[shared].iloc[at].tolist() == fit.status()[shared].iloc[-1].tolist()
    # Catches alone say nothing of the past, and leave the present less certain.
    assert found["b_over_lrp_then"].iloc[1] == pytest.approx(found["b_over_lrp"].iloc[0], abs=0.1)
    assert found["upper"].idxmax() == "New catches"


def test_witch_flounder_over_its_lrp(witch_fit):
    assert witch_fit.status().loc[2021, "b_over_lrp"] == pytest.approx(1.6, abs=0.05)
    assert witch_fit.indicator("rv_4rst").loc[2021, "b_over_lrp"] == pytest.approx(1.7, abs=0.05)


def test_a_catch_that_was_not_yet_known_is_new():
    assert labels(model(small_table(catch=[10, 12, 0, 8, 9, np.nan])), model()) == ["New catches"]


def test_indices_with_no_name_in_common_have_one_step():
    with pytest.warns(cd.CodendWarning, match="no index has the same name"):
        assert len(labels(model(indices=["survey"]), model(indices=["cpue"]))) == 1


def test_reference_points_stay_a_step_of_their_own_when_early_years_are_dropped():
    new = made_up_fit(model(small_table()[1:], lrp_fraction=0.2))
    ratios = new.bridge(made_up_fit(model())).table()["b_over_lrp"]
    assert ratios["New reference points"] == pytest.approx(2 * ratios["Revised data"])
