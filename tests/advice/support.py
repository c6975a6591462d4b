"""The delay-difference example, a plain simulator of it, and a model with numbers at age."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import codend as cd
from codend.analysis.user_models import user_models
from codend.inference.settings import Settings
from tests.support import ROOT, sampler_statistics, small_table

EXAMPLE = ROOT / "models" / "delay_difference"
TRUTH = {"K": 120, "M": 0.2, "rho": 0.75, "steepness": 0.7, "depletion": 0.9, "sigma_process": 0.1}
CATCHES = np.interp(np.arange(30), [0, 9, 14, 20, 29], [2, 8, 8, 3, 3]).round(1)


@cache
def delay_difference():
    return user_models([EXAMPLE / "delay_difference.py"])["DelayDifference"]


def next_biomass(now, before, catch, K, M, rho, steepness, **_):
    """Deriso's equation as it is printed, with the curve in its a and b."""
    s, escaped = np.exp(-M), now - catch
    virgin = K * (1 - (1 + rho) * s + rho * s**2)
    a, b = (
        K * (1 - steepness) / (4 * steepness * virgin),
        (5 * steepness - 1) / (4 * steepness * virgin),
    )
    shrunk = np.minimum(rho * s**2 * before / now, rho * s) * escaped
    return (1 + rho) * s * escaped - shrunk + before / (a + b * before)


def simulated_stock(random, p=TRUTH, q=0.5, sigma_obs=0.2, catches=CATCHES):
    """Give a table, and its true biomass."""
    errors = random.lognormal(0, p["sigma_process"], len(catches))
    biomass = [before := p["depletion"] * p["K"] * errors[0]]
    for catch, error in zip(catches, errors[1:], strict=False):
        taken = min(catch, 0.95 * (now := biomass[-1]))
        biomass.append(next_biomass(now, before, taken, **p) * error)
        before = now - taken
    survey = q * np.array(biomass) * random.lognormal(0, sigma_obs, len(catches))
    years = 1995 + np.arange(len(catches))
    return pd.DataFrame({"year": years, "catch": catches, "survey": survey}), np.array(biomass)


def fit_from(model, draws=5, **values):
    """A fit of two chains whose every draw is given, or is the model's own example."""
    posterior = model._made_up(draws).isel(chain=[0, 0]).assign_coords(chain=[0, 1])
    for name, value in values.items():
        posterior[name] = posterior[name].copy(
            data=np.broadcast_to(value, posterior[name].shape).astype(float)
        )
    statistics = sampler_statistics((2, draws), np.random.default_rng(0))
    return model._fit_from(posterior, statistics, Settings(draws, chains=2, seed=7))


def delay_fit(biomass=60.0, earlier=55.0, options=None, **values):
    model = delay_difference()(small_table(), indices=["survey", "cpue"], **options or {})
    given = TRUTH | {"q": 0.5, "sigma_obs": 0.2, "biomass": biomass, "last_escapement": earlier}
    return fit_from(model, **given | values)


WEIGHTS = np.array([1.0, 2.0, 3.0])


class ThreeAges(cd.StockModel):
    """Its state is a vector, and its fishing pressure an instantaneous rate."""

    state_names = ("biomass", "numbers")
    default_priors = {
        "R": "LogNormal(median=20, log_sd=0.1)",
        "q": "Fixed(0.3)",
        "sigma_obs": "Fixed(0.2)",
    }

    def step(self, state, catch, noise, p):
        taken = pm.math.minimum(catch, 0.95 * state["biomass"])
        left = 0.7 * state["numbers"] * (1 - taken / state["biomass"])[..., None]
        young = p.R * state["biomass"] / (20 + state["biomass"])
        young *= pm.math.exp(0.3 * noise["numbers"][..., 0])
        numbers = pt.stack([young, left[..., 0], left[..., 1] + left[..., 2]], axis=-1)
        return {"numbers": numbers, "biomass": (numbers * WEIGHTS).sum(axis=-1), "catch": taken}

    def exploitation(self, state, catch, p):
        return -pm.math.log(1 - pm.math.minimum(catch / state["biomass"], 0.999))

    def build(self):
        with pm.Model(coords=self.coords | {"age": [1, 2, 3]}) as model:
            states = [{"numbers": self.p.R * pt.ones(3), "biomass": self.p.R * WEIGHTS.sum()}]
            for catch in self.catch[:-1]:
                states.append(self.step(states[-1], catch, {"numbers": np.zeros(3)}, self.p))
            dims = {"biomass": "year", "numbers": ("year", "age")}
            state = {
                name: pm.Deterministic(name, pt.stack([x[name] for x in states]), dims=own)
                for name, own in dims.items()
            }
            self.observe(state)
        return model
