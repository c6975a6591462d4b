"""The parameters of the production model, and default priors scaled to the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from codend.priors import (
    Fixed,
    HalfNormal,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    TruncatedNormal,
    Uniform,
)
from codend.priors.parameters import Parameter
from codend.production.curve import FOX, SHAPE_LIMITS
from codend.production.inputs.covariates import Covariates
from codend.production.inputs.options import Links
from codend.production.reference import DERIVED
from codend.stocks.stock import Stock

_GROWTH = LogNormal(median=0.2, log_sd=0.7)


def typical_values(stock: Stock) -> dict[str, float]:
    """Give the geometric mean of each index."""
    return {name: float(np.exp(np.log(index).mean())) for name, index in stock.indices.items()}


def parameters(
    stock: Stock,
    links: Links,
    covariates: Covariates,
    options: Mapping[str, Any],
    scale: float,
    given: Mapping[str, Prior],
) -> list[Parameter]:
    """List the parameters. `scale` is the largest catch, which carries the unit of biomass."""
    catchability = {
        name: LogUniform(typical / (1e4 * scale), typical / (1e-2 * scale))
        for name, typical in typical_values(stock).items()
        if name in links.q_of.values()
    }
    observation_error = {
        name: LogNormal(median=_usual_error(stock, name), log_sd=0.6)
        for name in stock.indices
        if name in links.sigma_of.values()
    }
    effects = {
        label: Normal(0, 0.5 if target == "r" else 0.25)
        for label, (target, _) in covariates.effects.items()
    }
    return [
        _growth([int(stock.years[0]), *options["regimes"]], given, not options["r_walk"]),
        Parameter("K", {None: LogNormal(median=10 * scale, log_sd=1)}, is_divisor=True),
        Parameter("depletion", {None: LogNormal(median=0.9, log_sd=0.25)}, alternative="B0"),
        Parameter("q", catchability, "index", removable=True),
        Parameter("sigma_obs", observation_error, "index", "variance_obs", removable=True),
        Parameter(
            "sigma_process", {None: LogNormal(median=0.1, log_sd=0.5)}, None, "variance_process"
        ),
        *(replace(item, removable=True) for item in _optional(stock, links, options, scale)),
        *(
            [Parameter("effect", effects, "covariate", positive=False, removable=True)]
            * bool(effects)
        ),
        *(
            Parameter(name, dict.fromkeys(stock.years.tolist()), f"{name}_year", is_derived=True)
            if is_yearly
            else Parameter(name, {None: None}, is_derived=True)
            for name, is_yearly in DERIVED.items()
        ),
    ]


def _usual_error(stock: Stock, name: str) -> float:
    # An index that brings its own error in every year must not have it counted again.
    usual = 0.15 if stock.known_variances(name).all() else 0.25
    # So that the prior on the error of a typical value is the same, whatever the weights' scale.
    return usual * float(np.exp(np.log(stock.weights.get(name, 1)).mean() / 2))


def _optional(
    stock: Stock, links: Links, options: Mapping[str, Any], scale: float
) -> Iterator[Parameter]:
    if (shape := options["shape"]) != "schaefer":
        named = {"fox": Fixed(FOX), "pella_tomlinson": TruncatedNormal(0.4, 0.1, 0.2, 0.7)}
        prior = named[shape] if shape in named else Fixed(shape)
        yield Parameter("bmsy_k", {None: prior}, limits=SHAPE_LIMITS)
    if links.changes:
        yield Parameter(
            "q_ratio", dict.fromkeys(links.changes, LogNormal(median=1, log_sd=1)), "change"
        )
    if links.is_student:
        yield Parameter("df", {None: LogNormal(median=6, log_sd=0.6)})
    if options["autocorrelation"]:
        prior = TruncatedNormal(0, 0.4, -0.9, 0.9)
        yield Parameter("autocorrelation", {None: prior}, positive=False, limits=(-1, 1))
    if options["r_walk"]:
        yield Parameter("sigma_r", {None: HalfNormal(0.1)}, may_vanish=True)
    if stock.catch.isna().any():
        guesses = stock.catch.interpolate(limit_direction="both")[stock.catch.isna()]
        priors = {
            int(year): LogNormal(median=max(x, scale / 100), log_sd=0.7)
            for year, x in guesses.items()
        }
        yield Parameter("missing_catch", priors, "missing_year")


def _growth(regimes: Sequence[int], given: Mapping[str, Prior], may_be_negative: bool) -> Parameter:
    if len(regimes) == 1:
        return Parameter("r", {None: _GROWTH}, positive=not may_be_negative)
    first = given.get(f"r[{regimes[0]}]", given.get("r", _GROWTH))
    # A fast-growing stock must be able to keep its rate in a later regime.
    later = Uniform(-0.2, max(0.5, round(1.5 * float(first.quantile(0.975)), 2)))
    defaults = {regimes[0]: _GROWTH} | dict.fromkeys(regimes[1:], later)
    return Parameter("r", defaults, "regime", positive=False, name_means_first=True)
