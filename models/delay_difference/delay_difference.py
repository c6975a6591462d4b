"""Deriso's (1980) delay-difference model, in the state-space form of Meyer and Millar (1999)."""

import pymc as pm
import pytensor.tensor as pt

import codend as cd


class DelayDifference(cd.StockModel):
    """Biomass grows and survives, and gains the young of the fish that escaped two years before."""

    state_names = ("biomass", "last_escapement")
    default_priors = {  # noqa: RUF012
        "K": "LogNormal(median=100, log_sd=0.7)",  # the unfished biomass, in the unit of catch
        "M": "LogNormal(median=0.2, log_sd=0.2)",  # natural mortality
        "rho": "Beta(18, 6)",  # Brody's coefficient of growth
        "steepness": "Uniform(0.4, 0.95)",  # of the Beverton-Holt curve
        "depletion": "LogNormal(median=0.9, log_sd=0.15)",  # in the first year
        "sigma_process": "LogNormal(median=0.1, log_sd=0.3)",
        "q": "LogNormal(median=0.5, log_sd=1)",
        "sigma_obs": "LogNormal(median=0.25, log_sd=0.4)",
    }

    def step(self, state, catch, noise, p):
        """Take the catch, and grow, kill and recruit for a year."""
        biomass, earlier = state["biomass"], state["last_escapement"]
        taken = pm.math.minimum(catch, 0.95 * biomass)
        escapement, survival = biomass - taken, pm.math.exp(-p.M)

        unfished_recruits = p.K * (1 - survival) * (1 - p.rho * survival)
        h, spawners = p.steepness, earlier / p.K
        recruits = unfished_recruits * 4 * h * spawners / (1 - h + (5 * h - 1) * spawners)

        growth = p.rho * pm.math.maximum(1 - survival * earlier / biomass, 0)
        median = survival * escapement * (1 + growth) + recruits
        return {
            "biomass": median * pm.math.exp(p.sigma_process * noise["biomass"]),
            "last_escapement": escapement,
            "catch": taken,
        }

    def build(self):
        """Give each year's biomass the density that `step` implies, and observe the indices."""
        p = self.p
        with pm.Model(coords=self.coords) as model:
            # As data, any years and catches share one compilation.
            catch = pm.Data("catch", self.catch, dims="year")
            log_depletion = pm.Flat("log_depletion", dims="year")
            biomass = pm.Deterministic("biomass", p.K * pm.math.exp(log_depletion), dims="year")

            escapement = biomass - pm.math.minimum(catch, 0.95 * biomass)
            earlier = pt.concatenate([biomass[:1], escapement[:-1]])
            state = {
                "biomass": biomass,
                "last_escapement": pm.Deterministic("last_escapement", earlier, dims="year"),
            }
            medians = self.step(state, catch, dict.fromkeys(state, 0), p)["biomass"]
            expected = pt.concatenate([(p.depletion * p.K)[None], medians[:-1]])
            errors = pm.math.log(biomass / expected)
            pm.Potential("process", pm.logp(pm.Normal.dist(0, p.sigma_process), errors))

            self.observe(state)
        return model
