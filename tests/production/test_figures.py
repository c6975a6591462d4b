import numpy as np
import pytest
from matplotlib.text import Text

from codend import InputError
from tests.support import made_up_fit, small_model, small_table

FIGURES = {
    *("biomass", "exploitation", "index_fits", "residuals", "process_residuals", "priors"),
    *("production_curve", "kobe", "projections", "indicator", "panels", "prior_predictive"),
    *("projected_status", "projected_catch"),
}


def texts(figure):
    figure.draw_without_rendering()
    return {text.get_text() for text in figure.findobj(Text)}


def test_the_biomass_figure_shows_the_numbers_of_the_tables(made_up):
    figures = made_up.figures()
    assert set(figures) == FIGURES
    top, bottom = figures["biomass"].axes
    lines = {line.get_label(): line.get_ydata() for line in top.lines}
    np.testing.assert_array_equal(lines["Median and 95% interval"], made_up.status()["median"])
    assert lines["LRP"][0] == made_up.reference_points().loc["LRP", "median"]
    np.testing.assert_array_equal(bottom.lines[0].get_ydata(), made_up.status()["p_below_lrp"])
    assert figures["biomass"]._repr_png_().startswith(b"\x89PNG")


def test_users_text_stays_text_and_odd_fits_still_draw():
    name = r"_<b>$\nope$"
    model = small_model(indices={name: "survey"}, unit=name, priors={"K": "Fixed(200)"})
    fit = made_up_fit(model, K=200, r=np.linspace(-0.2, 0.1, 500))
    figures = fit.figures(project={"catches": {name: 1, "b": [1, 2]}})
    shown = set().union(*map(texts, figures.values()))
    assert {name, f"Catch: {name}", f"Biomass ({name})", "Fixed at 200"} <= shown
    for item in (model, model.priors, fit, fit.project({name: 1})):
        assert "&lt;b&gt;" in item._repr_html_() and "_<b>" not in item._repr_html_()


def test_tables_cannot_mix_reference_points(made_up):
    with pytest.raises(InputError, match="on the model"):
        made_up.tables(project={"lrp_fraction": 0.3})


def test_the_tac_comes_from_a_column_or_by_year():
    fit = made_up_fit(small_model(small_table(quota=[np.nan, 13, 13, 9, 9, 6])))
    assert fit.catch_history("quota").loc[2005].tolist() == [5, 6]
    assert fit.catch_history({2006: 4}).loc[2006].isna().tolist() == [True, False]
    with pytest.raises(InputError, match="Correct 6"):
        fit.catch_history({6: 4})
