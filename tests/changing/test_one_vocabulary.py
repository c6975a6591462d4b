"""The same idea has the same name, argument and layout in every model."""

import inspect

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.inference.loading import model_classes
from tests.catch_at_age.support import plausible_fit
from tests.changing.support import shipped
from tests.support import fit_of_prior, made_up_fit

ESTIMATE = ["median", "lower", "upper"]
every_model = pytest.mark.parametrize("name", model_classes())


def fit_of(name):
    makers = {"CatchAtAge": plausible_fit, "SurplusProduction": made_up_fit}
    return makers.get(name, fit_of_prior)(shipped(name), 20)


def arguments(function):
    return inspect.signature(function).parameters


@every_model
def test_a_model_takes_priors_and_a_table_takes_columns(name):
    kind = getattr(cd, name)
    reads_a_table = name not in ("Hurdle", "StratumAR1", "IndexExtension")
    assert "priors" in arguments(kind) and ("columns" in arguments(kind)) == reads_a_table
    for method in (x for x in ("fit", "compare") if hasattr(kind, x)):
        assert set(arguments(cd.Model.fit)) <= set(arguments(getattr(kind, method)))


@every_model
def test_intervals_and_languages_are_asked_for_alike(name):
    kind, usual = getattr(cd, name)._fit_class, {"interval": 0.95, "language": "en"}
    methods = {x: getattr(kind, x) for x in dir(kind) if x[0] != "_"}
    for method in filter(inspect.isfunction, methods.values()):
        given = arguments(method)
        assert not {"level", "prob", "hdi_prob", "ci", "lang"} & set(given), method
        assert all(given[x].default == value for x, value in usual.items() if x in given), method
    assert "effect" not in methods or list(arguments(methods["effect"]))[1] == "term"


@every_model
def test_every_estimate_is_a_median_and_its_two_limits(name):
    fit = fit_of(name)
    with np.errstate(all="ignore"):
        assert list(fit.summary())[:3] == ESTIMATE and fit.residuals().columns[0] == "median"


@pytest.mark.parametrize("name", ["SurplusProduction", "CatchAtAge", "AgeStructured"])
def test_a_stocks_years_are_laid_out_alike(name):
    table = (fit := fit_of(name)).yearly()
    assert table.index.names == ["quantity", "year"] and list(table) == ESTIMATE
    if name != "SurplusProduction":
        assert {"ssb", "total_biomass", "recruits"} <= set(table.index.unique("quantity"))
        assert fit.at_age().loc["numbers"].index.names == ["year", "age"]
    if name == "AgeStructured":
        pd.testing.assert_frame_equal(table.loc["ssb"], fit.biomass().loc["spawning"])


@pytest.mark.parametrize("name", ["SurplusProduction", "CatchAtAge"])
def test_the_newer_form_of_a_reference_point_takes_the_place_of_the_older(name):
    stated = shipped(name).replace(lrp={"of": "B_msy", "fraction": 0.2})
    lrp = stated.replace(lrp_fraction=0.3)._definitions.every["LRP"]
    assert lrp["fraction"] == 0.3
