"""A small case of each model for `benchmarks.sbc`, with priors that do not depend on its data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm

import codend as cd
from tests.catch_at_age.support import small_tables
from tests.catch_rates import simulated
from tests.population import simulated as halibut

YEARS = np.arange(1991, 2021)


def from_priors(model, random):
    """Draw a truth."""
    return model._prior_draws(1, random)


@dataclass(frozen=True)
class Case:
    """`make` gives the model of simulated values, or with none, of placeholders.

    The planted error is that the simulation and the model disagree on a parameter, by a factor.
    """

    make: Callable
    planted: tuple[str, float]
    truth: Callable = from_priors
    replicates: int = 200


def lognormal(median, log_sd):
    """Write that prior."""
    return f"LogNormal(median={median}, log_sd={log_sd})"


def production(index_value=1):
    """Thirty years of catches, with one index throughout and one from the eleventh year."""
    seen = np.column_stack([YEARS > 0, YEARS > 2000])
    indices = np.full(seen.shape, np.nan)
    indices.T[seen.T] = index_value
    table = pd.DataFrame(indices, columns=["a", "b"]).assign(
        year=YEARS, catch=6 * np.sin(np.linspace(0.3, 2.8, YEARS.size))
    )
    priors = {
        "r": lognormal(0.35, 0.25),
        "K": lognormal(120, 0.2),
        "depletion": lognormal(0.8, 0.15),
        "q": lognormal(0.5, 0.5),
        "sigma_obs": "Uniform(0.15, 0.45)",
        "sigma_process": "Uniform(0.03, 0.15)",
    }
    return cd.SurplusProduction(table, priors=priors)


def calibration(values=None):
    """BB5 at 15 stations and 12 lengths, with the total of each row held."""
    station, length = np.indices((15, 12)).reshape(2, -1)
    total = 1 + np.random.default_rng(1).poisson(3 + 2 * station)
    a = total // 2 if values is None else values
    table = {"station": station, "length": 10 + 2 * length, "count_a": a, "count_b": total - a}
    return cd.Calibration(pd.DataFrame(table), priors={"log_rho": "Normal(0, 1)"})


def survey_model(kind, priors, catch=1):
    """Four tows in each of 8 years and 6 strata, but for two strata that a year missed."""
    year, stratum, _ = np.indices((8, 6, 4)).reshape(3, -1)
    tows = pd.DataFrame({"year": 2001 + year, "stratum": stratum})[(year != 7) | (stratum > 1)]
    strata = pd.DataFrame({"stratum": range(6), "area": 1000})
    survey = cd.Survey(tows.assign(catch=catch), strata, tow_area=0.04)
    return kind(survey, priors={"typical_catch": lognormal(10, 0.7), **priors})


def extension(whole=None):
    """Twenty shared years."""
    part = pd.Series(np.random.default_rng(1).lognormal(2, 0.7, 22), YEARS[:22])
    whole = 2 * part[:20] if whole is None else pd.Series(whole, YEARS[:20])
    priors = {"alpha": lognormal(40, 0.5), "beta": lognormal(15, 0.5), "sigma": lognormal(0.2, 0.3)}
    return cd.IndexExtension(whole, part, priors=priors)


def with_response(table, column, values):
    """Put in the simulated values, if there are any yet."""
    return table if values is None else table.assign(**{column: values})


def catch_rate(values=None):
    """Take counts in 120 tows, with a smooth and a random intercept."""
    priors = {
        "intercept": "Normal(2.5, 0.5)",
        "s(temperature) slope": "Normal(0, 0.5)",
        "sigma": "HalfNormal(0.5)",
        "dispersion": lognormal(2, 0.4),
    }
    tows = with_response(simulated.tows(120, 4, 8), "number", values)
    formula = "number ~ s(temperature) + (1 | stratum)"
    return cd.CatchRate(tows, formula, family="negative_binomial", priors=priors)


def cpue(values=None):
    """Take a hundred trips in four years and three areas."""
    trips = simulated.tows(100, 4, 3).rename(columns={"distance": "effort"})
    catch = trips["number"] + 1 if values is None else values
    trips = trips[["year", "stratum", "effort"]].assign(catch=catch)
    priors = dict.fromkeys(["year", "stratum"], "Normal(0, 0.5)")
    priors |= {"intercept": "Normal(2, 1)", "sigma_obs": lognormal(0.4, 0.3)}
    return cd.Cpue(trips, factors=["stratum"], priors=priors)


def curve(kind, column, priors, values=None):
    """Eighty fish."""
    return kind(with_response(simulated.fish(40), column, values), priors=priors)


def spatial(values=None):
    """Take counts in 30 tows in each of three years, on a mesh, with two kinds of field."""
    random = np.random.default_rng(1)
    tows = pd.DataFrame(random.uniform((400, 5000), (460, 5060), (90, 2)), columns=["x", "y"])
    tows = tows.assign(year=2010 + np.arange(90) // 30, catch=random.poisson(12, 90))
    priors = {
        "year": "Normal(2.5, 0.5)",
        "range": lognormal(40, 0.3),
        "sigma_spatial": lognormal(0.7, 0.3),
        "sigma_spatiotemporal": lognormal(0.4, 0.3),
        "dispersion": lognormal(4, 0.3),
    }
    return cd.SpatioTemporal(
        with_response(tows, "catch", values),
        family="negative_binomial",
        mesh={"resolution": 25, "margin": 20},
        priors=priors,
    )


# Two models leave some states all but flat, from which no stock can be drawn. Each is given a
# prior on those, beside which its own is negligible.

LOG_F, LOG_F_SD = np.log(0.1), 0.3
FIRST_STATES, FIRST_SD = np.log([20_000, 12_000, 7_000, 6_000, 0.1, 0.2, 0.3]), 0.2


class KnownRates(cd.AgeStructured):
    """With a prior on each log F."""

    def build(self):
        """Add it."""
        with super().build() as model:
            pm.Potential("rates", pm.logp(pm.Normal.dist(LOG_F, LOG_F_SD), model["log_F"]).sum())
        return model


def age_structured(catch=None, index_value=None, composition=None):
    """Six years and seven ages, with a fleet, a survey and their lengths."""
    tables = halibut.stock(years=6, life=(life := halibut.LIFE | {"max_age": 6, "k": 0.25}))[0]
    tables["data"] = tables["data"].query("fleet == 'longline'")
    tables["lengths"] = tables["lengths"].query("gear in ('longline', 'survey')")
    priors = {
        "mean_recruitment": lognormal(1e8, 0.3),
        "sigma_recruitment": lognormal(0.4, 0.2),
        "q": lognormal(0.3, 0.3),
        "sigma_obs": lognormal(0.15, 0.3),
        "selected_length[longline]": lognormal(52, 0.05),
        "selected_length[survey]": lognormal(30, 0.1),
        "ascent": lognormal(12, 0.2),
    }
    options = {"life_history": life, "in_numbers": ["survey"], "catch_scale": 1000}
    model = KnownRates(**tables, **options, priors=priors)
    if catch is not None:
        # Made anew, it would pool its length classes by where the simulated fish fell.
        own = {"catch": catch, "index_value": index_value, "composition": 1.0 * composition}
        model._observations.data.update(own)
    return model


def age_structured_truth(model, random):
    """Draw the rates too, where the model's own prior draws take the recorded catches."""
    truth = model._prior_draws(1, random)
    p, life = truth.isel(chain=0, draw=0), model._options["life_history"]
    rates = random.lognormal(LOG_F, LOG_F_SD, p["F"].shape)
    deviations = random.normal(size=len(rates) + life["max_age"])
    recruits = p["mean_recruitment"].item() * np.exp(p["sigma_recruitment"].item() * deviations)
    deaths = life["M"] + rates * p["selectivity"].sel(gear="longline").to_numpy()
    numbers = np.empty(deaths.shape)
    numbers[0] = recruits[: life["max_age"] + 1][::-1] * np.exp(-life["M"] * p["age"].to_numpy())
    numbers[0, -1] /= 1 - np.exp(-life["M"])
    for at in range(1, len(rates)):
        left = numbers[at - 1] * np.exp(-deaths[at - 1])
        numbers[at] = [recruits[life["max_age"] + at], *left[:-2], left[-2:].sum()]
    for name, values in (("numbers", numbers), ("F", rates), ("recruitment", numbers[:, 0])):
        truth[name] = truth[name].copy(data=values[None, None])
    return truth


class KnownStart(cd.CatchAtAge):
    """With a prior on the first year's numbers and F."""

    def build(self):
        """Add it."""
        with super().build() as model:
            first = pm.math.log(pm.math.concatenate([model["numbers"][0], model["F_by_group"][0]]))
            pm.Potential("start", pm.logp(pm.Normal.dist(FIRST_STATES, FIRST_SD), first).sum())
        return model


def catch_at_age(values=None):
    """Twelve years and four ages, with a fleet and a survey."""
    tables = small_tables(years=12, ages=4, surveys=1)
    if values is not None:
        tables["data"]["catch"], tables["index_data"]["value"] = np.split(values, 2)
    priors = {
        "sigma_recruitment": lognormal(0.35, 0.3),
        "sigma_survival": lognormal(0.12, 0.3),
        "sigma_F": lognormal(0.12, 0.3),
        "rho_F": "Uniform(0.3, 0.95)",
        "sigma_obs": lognormal(0.2, 0.3),
        "q": lognormal(0.03, 0.5),
    }
    return KnownStart(**tables, priors=priors)


def catch_at_age_truth(model, random):
    """Walk the states from that first year."""
    found = model._parameter_draws(1, random).assign_coords(model._structure.coords)
    p = {name: x.to_numpy().ravel()[0] for name, x in found.items()}
    M, apart = model._structure.biology["M"][0], abs(np.subtract.outer(range(3), range(3)))
    states = [random.normal(FIRST_STATES, FIRST_SD)]
    for _ in model._structure.years[1:]:
        log_N, log_F = np.split(states[-1], [4])
        alive = np.exp(log_N - M - np.exp(log_F[[0, 1, 2, 2]]))
        older = random.normal(np.log([*alive[:2], alive[2:].sum()]), p["sigma_survival"])
        log_F = random.multivariate_normal(log_F, p["sigma_F"] ** 2 * p["rho_F"] ** apart)
        states.append(np.r_[random.normal(log_N[0], p["sigma_recruitment"]), older, log_F])
    return model._observations.with_states(found, np.array(states)[None, None])


GROWTH = {
    "L_inf": lognormal(45, 0.15),
    "k": lognormal(0.2, 0.3),
    "t0": "Normal(-1, 0.3)",
    "sigma_obs": lognormal(0.08, 0.3),
}
WEIGHT = {"log_a": "Normal(-11.5, 0.5)", "b": "Normal(3, 0.1)", "sigma_obs": lognormal(0.1, 0.3)}
MATURITY = {"L50": lognormal(28, 0.1), "width": lognormal(8, 0.3)}
PRESENCE = {"logit_presence": "Normal(1, 0.7)", "sigma_presence": "HalfNormal(1)"}
CASES = {
    "SurplusProduction": Case(production, ("sigma_obs", 1.25)),
    "CatchAtAge": Case(catch_at_age, ("sigma_obs", 1.3), catch_at_age_truth, 400),
    "AgeStructured": Case(age_structured, ("q", 1.5), age_structured_truth),
    "Calibration": Case(calibration, ("log_rho_knot", 1.5)),
    "Hurdle": Case(partial(survey_model, cd.Hurdle, PRESENCE), ("shape", 1.25)),
    "StratumAR1": Case(partial(survey_model, cd.StratumAR1, {}), ("dispersion", 1.5)),
    "SpatioTemporal": Case(spatial, ("dispersion", 2)),
    "IndexExtension": Case(extension, ("sigma", 1.25)),
    "CatchRate": Case(catch_rate, ("dispersion", 1.3)),
    "Cpue": Case(cpue, ("sigma_obs", 1.1)),
    "Growth": Case(partial(curve, cd.Growth, "length", GROWTH), ("L_inf", 1.02)),
    "LengthWeight": Case(partial(curve, cd.LengthWeight, "weight", WEIGHT), ("sigma_obs", 1.1)),
    "Maturity": Case(partial(curve, cd.Maturity, "mature", MATURITY), ("L50", 1.05)),
}
