import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.indices.report.chapter import FAILED
from tests.catch_rates import simulated
from tests.catch_rates.test_cpue import cells
from tests.support import fit_of_prior
from tests.survey.support import small_survey, small_tows

TOWS = simulated.tows(80, 2, 3).assign(period=["day", "night"] * 40)


def test_results_line_up_with_the_rows_of_a_dataframe_after_saving(tmp_path):
    tows = TOWS.set_axis(TOWS.index[::-1] + 1000)
    fit = fit_of_prior(cd.CatchRate(tows, "number ~ period"), 20)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, cd.load(tmp_path / "fit.nc")):
        assert list(each.predict().index) == list(each.residuals().index) == list(tows.index)


def test_a_failed_day_night_fit_marks_the_index_that_uses_it():
    fit = fit_of_prior(cd.CatchRate(TOWS, "number ~ period", priors={"period": "Normal(0, 1)"}), 20)
    assert not fit.check().ok
    assert FAILED in small_survey(small_tows(period="day"), day_night=fit).index()._warnings
    assert not small_survey(small_tows(period="night"), day_night=fit).index()._warnings


def test_a_product_with_no_intercept_spans_what_was_written():
    part = cd.CatchRate(TOWS, "number ~ 0 + hour*distance")._parts[0]
    written = np.column_stack([TOWS["hour"], TOWS["distance"], TOWS["hour"] * TOWS["distance"]])
    np.testing.assert_allclose(part.matrix(part.fixed), written)


def test_an_offset_written_twice_counts_once():
    model = cd.CatchRate(TOWS, "number ~ offset(log(distance)) + offset(log(distance))")
    np.testing.assert_allclose(model._parts[0].offset, np.log(TOWS["distance"]))


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"logbook_hours": 2}, {"offset": "logbook_hours"}, "as it stands"),
        ({}, {"offset": "log(distance)", "family": "gaussian"}, "to the response itself"),
        ({"species": ["cod", "hake"] * 40}, {}, "taken as one species"),
    ],
)
def test_likely_slips_in_a_catch_rate_are_warned_of(columns, options, message):
    with pytest.warns(cd.CodendWarning, match=message):
        cd.CatchRate(TOWS.assign(**columns), "number ~ period", **options)


PREY = pd.DataFrame({"station": 1, "count": 2, "weight": 1, "temperature": [0, 9]})
SURVEY = {"mean_number": 1, "mean_weight": 1, "trawlable_units": 1}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cd.CatchRate(TOWS, "log(number) > 0 ~ 1", family="bernoulli"), "plain column"),
        (lambda: cd.Cpue(cells(), weights=cells()["effort"]), "the name of a column"),
        (lambda: cd.Cpue(cells(year=[15, *cells()["year"][1:]])), "far from the others in row 0"),
        (lambda: cd.predation_index(PREY), "a tow with two temperatures"),
        (lambda: cd.rough_exploitation(**SURVEY, q=50), "q must be a share"),
        (lambda: cd.rough_exploitation(**SURVEY, q=pd.Series({2001: 0.5})), "q must be a share"),
    ],
)
def test_slips_are_refused(make, message):
    with pytest.raises(cd.InputError, match=message):
        make()
