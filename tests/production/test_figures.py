import re

import numpy as np
import pytest
from matplotlib.text import Text

from codend import InputError
from tests.support import made_up_fit, small_model

FIGURES = {
    *("biomass", "exploitation", "index_fits", "residuals", "process_residuals", "priors"),
    *("production_curve", "kobe", "projections", "indicator"),
}


def texts(figure):
    figure.draw_without_rendering()
    return {text.get_text() for text in figure.findobj(Text)}


def test_every_figure_is_wholly_in_french_when_asked():
    fit = made_up_fit(small_model(regimes=[2003]))
    english, french = fit.figures("en"), fit.figures("fr")
    assert set(french) == FIGURES | {"regimes"}
    names = {*fit.model.priors, "survey", "cpue"}
    for name, figure in french.items():
        untranslated = (texts(figure) & texts(english[name])) - names
        assert not any(re.search(r"[A-Za-z]|\d\.\d", text) for text in untranslated), name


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
