"""The report of a spatio-temporal model."""

from typing import TYPE_CHECKING

import numpy as np

from codend.catch_rates.catch_rate_fit import FAMILY_NAMES
from codend.inference.fit import Calls
from codend.regression.covariates import in_order
from codend.report import columns
from codend.report.content import Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message

if TYPE_CHECKING:
    from codend.spatial.fit import SpatialFit

LABELS = {
    "year": Message("Year"),
    "index": Message("Index"),
    "range": Message("Range of the fields (km)"),
    "sigma_spatial": Message("SD of the spatial field"),
    "sigma_spatiotemporal": Message("SD of the yearly fields"),
    "autocorrelation": Message("Autocorrelation of the yearly fields"),
    "field": Message("Coefficient of the fields"),
}
_TIMES = {
    "independent": Message("The yearly fields are independent."),
    "ar1": Message("The yearly fields follow an autoregression."),
    "random_walk": Message("The yearly fields follow a random walk."),
    "off": Message("There are no yearly fields."),
}
_MAPS_ON_A_PAGE = 12


def pages(name: str, years: np.ndarray) -> dict[str, np.ndarray]:
    """Share the years among figures that each fit a page."""
    parts = np.array_split(years, -(-years.size // _MAPS_ON_A_PAGE))
    return {f"{name}_{at}" if at > 1 else name: part for at, part in enumerate(parts, 1)}


def completed(own: Chapter, fit: "SpatialFit", say: Language, calls: Calls) -> Chapter:
    """Add the model's description, vessels, maps and diagnostics to the chapter of its index."""
    model = fit._model
    own.title = say("Spatio-temporal model")
    family = say("The family is {family}.", family=FAMILY_NAMES[model._options["family"]])
    own.summary.append(f"{family} {say.text(_TIMES[model._fields.time])} {fit._fit_in_words(say)}")
    for name in in_order(model._frame[model._vessel]) if model._vessel else ():
        if name != model._standard:
            rho = fit.conversion(name).table().iloc[0][["median", "lower", "upper"]]
            own.summary.append(
                say(
                    "{vessel} catches {ratio} times what {standard} would. The results refer to "
                    "the latter.",
                    vessel=say.name(name),
                    ratio=say.estimate(*rho),
                    standard=say.name(model._standard),
                )
            )
    own.summary += [
        say(
            "For {factor}, the results refer to the level {level}.",
            factor=say.name(factor),
            level=say.name(level),
        )
        for factor, level in model._references.items()
    ]
    if "beside" in calls:
        scales = fit.beside(**calls["beside"])["scale"].groupby("series").first()
        caption = say(
            "Two indices, each over its geometric mean. That of the model is {ratio:.3g} times "
            "the other.",
            ratio=scales["model"] / scales["other"],
        )
        own.results.append(Picture("beside", caption))
    captions = {
        "density": say("The median of the catch in a unit of effort."),
        "uncertainty": say("The standard deviation of the log of that catch."),
        "fields": say("The posterior mean of the yearly fields, on the scale of the link."),
        "residual_map": say("Quantile residuals by place, in one draw from the posterior."),
    }
    maps = {
        kind: [Picture(x, text) for x in pages(kind, model._fields.years)]
        for kind, text in captions.items()
    }
    own.results += [*maps["density"], *maps["uncertainty"]]
    if model._grid:
        centre, subject = fit.centre_of_gravity(), say("The centre of gravity of the stock.")
        axes = {"x": say("Easting (km)"), "y": say("Northing (km)")}
        shown = [
            columns.estimates(say, heading, centre.loc[axis]) for axis, heading in axes.items()
        ]
        caption = columns.with_intervals(say, subject)
        own.results += [
            Picture("centre_of_gravity", caption),
            Table(
                "centre_of_gravity", caption, [columns.years(say, centre.loc["x"].index), *shown]
            ),
        ]
    spatial = Picture(
        "spatial_field", say("The posterior mean of the spatial field, on the scale of the link.")
    )
    own.results += [spatial, *maps["fields"], *fit._effect_blocks(say)]
    own.diagnostics += [*fit._residual_blocks(say), *maps["residual_map"]]
    return own
