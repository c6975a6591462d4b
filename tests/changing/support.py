"""A modeller's own classes."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm

import codend as cd
from tests.releases.snapshot import small_models

# A parameter of each shipped model, on which to hold a belief.
BELIEFS = {
    "AgeStructured": "selected_length",
    "Calibration": "log_rho_mean",
    "CatchAtAge": "sigma_survival",
    "CatchRate": "dispersion",
    "Cpue": "sigma_obs",
    "Growth": "k",
    "Hurdle": "shape",
    "IndexExtension": "sigma",
    "LengthWeight": "b",
    "Maturity": "L50",
    "SpatioTemporal": "intercept",
    "StratumAR1": "dispersion",
    "SurplusProduction": "K",
}


@cache
def shipped(name):
    return {type(model).__name__: model for model in small_models()}[name]


def as_class(kind, model, **priors):
    """Make a model of another class, with the same data, options and priors."""
    return kind(model._data, **model._options, priors=model._given | priors)


def with_belief(name, centre, sd):
    """Make a shipped model again, in a subclass whose build() adds a normal potential."""

    def build(self):
        with super(kind, self).build() as model:
            value = model[BELIEFS[name]].sum()
            pm.Potential("belief", pm.logp(pm.Normal.dist(centre, sd), value))
        return model

    kind = type(f"{name}WithBelief", (getattr(cd, name),), {"build": build, "__module__": __name__})
    return as_class(kind, shipped(name))


class WithBelief(cd.SurplusProduction):
    def build(self):
        with super().build() as model:
            msy = model["r"] * model["K"] / 4
            pm.Potential("belief", pm.logp(pm.LogNormal.dist(np.log(3), 0.05), msy))
        return model


class Skewed(cd.SurplusProduction):
    default_priors = {"gamma": "LogNormal(median=1, log_sd=0.3)"}

    def production(self, biomass, p):
        return p.r * biomass * (1 - (biomass / p.K) ** p.gamma) / p.gamma


class Ricker(cd.Model):
    required_columns = ("year", "spawners", "recruits")
    default_priors = {
        "alpha": "LogNormal(median=2, log_sd=1)",
        "beta": "HalfNormal(0.01)",
        "sigma": "HalfNormal(1)",
    }

    def build(self):
        spawners = self.data["spawners"].to_numpy()
        with pm.Model(coords={"year": self.data["year"]}) as model:
            alpha, beta, sigma = (self.parameter(name) for name in ("alpha", "beta", "sigma"))
            centre = pm.math.log(alpha * spawners) - beta * spawners
            observed = self.data["recruits"].to_numpy()
            pm.LogNormal("recruits", centre, sigma, observed=observed, dims="year")
        return model


def recruits(seed=1, years=30):
    """Simulate a Ricker stock with alpha 3, beta 0.008 and sigma 0.3."""
    random = np.random.default_rng(seed)
    spawners = random.uniform(20, 300, years).round()
    young = 3 * spawners * np.exp(-0.008 * spawners + random.normal(0, 0.3, years))
    return pd.DataFrame({"year": 1990 + np.arange(years), "spawners": spawners, "recruits": young})
