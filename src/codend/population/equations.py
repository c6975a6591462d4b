"""The age-structured model in PyMC, in the order of docs/methods/designs.md."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.catch_at_age.cohorts import numbers_at_age
from codend.inference.graph import data, derived, fixed_data, latent, new_model
from codend.inference.variables import declare_together
from codend.population.observations import LEAST_SHARE, Observations, at_length, total_mortality
from codend.population.selectivity import selectivity
from codend.priors.parameters import Priors, assignments
from codend.terms.likelihoods import observe

# log F is flat below this. A prior on each of a hundred rates would set the scale of the stock.
_UNLIKELY_F = 2


def build(priors: Priors, observations: Observations, coords: Mapping[str, Any]) -> pm.Model:
    """Write the model."""
    plain = {**observations.arrays, **observations.data}
    catches = observations.records.catches.to_numpy()
    plain["rate_at"] = np.where(
        catches > 0, np.cumsum(catches > 0).reshape(catches.shape), 0
    ).ravel()
    plain["fished"] = catches
    with new_model(coords) as model:
        arrays = {name: data(f"{name}_data", values) for name, values in plain.items()}
        every, values = declare_together(priors), {}
        for name, item in {x.name: x.parameter for x in assignments(priors)}.items():
            own = every[[list(priors).index(x.key) for x in assignments(priors, name)]]
            values[name] = pm.Deterministic(name, own if item.dim else own[0], dims=item.dim)
        deviations = latent("deviations", plain["survival"])
        positive = pt.exp(latent("log_F", plain["catch"]))
        pm.Potential("latent", -((deviations**2).sum() + ((positive / _UNLIKELY_F) ** 2).sum()) / 2)

        rates = pt.concatenate([pt.zeros(1), positive])[arrays["rate_at"]].reshape(
            arrays["fished"].shape
        )
        selected = selectivity(values, arrays, pt)
        deaths = total_mortality(rates, selected, arrays)
        first = pt.log(values["mean_recruitment"]) + values["sigma_recruitment"] * deviations
        numbers = numbers_at_age(first + arrays["survival"], deaths, arrays, pt)
        numbers = pm.Deterministic("numbers", numbers, dims=("year", "age"))
        pm.Deterministic("F", rates, dims=("year", "fleet"))
        selected = pm.Deterministic("selectivity_at_length", selected, dims=("gear", "length"))
        derived("recruitment", numbers[:, 0], "year")
        derived("selectivity", selected @ arrays["transition"].T, ("gear", "age"))

        sizes = at_length(numbers, deaths, arrays, pt)
        available = sizes @ (selected * arrays["measure"]).T

        def of(name: str) -> Any:
            return available.ravel()[
                arrays[f"{name}_year"] * available.shape[1] + arrays[f"{name}_gear"]
            ]

        pm.LogNormal(
            "catch",
            pt.log(positive * of("catch")),
            fixed_data("catch_sd", observations.catch_sd),
            observed=arrays["catch"],
        )
        q, sigma = (values[name][arrays["series_at"]] for name in ("q", "sigma_obs"))
        pm.LogNormal(
            "index_value",
            pt.log(q * of("index")),
            pt.sqrt(sigma**2 + arrays["known_variance"]),
            observed=arrays["index_value"],
        )
        caught = sizes[arrays["sample_year"]] * selected[arrays["sample_gear"]]
        caught = caught @ arrays["pooling"]
        shares = caught / caught.sum(axis=1, keepdims=True) + LEAST_SHARE
        _composition(shares, arrays["composition"])
    return model


def _composition(shares: Any, counts: Any) -> None:
    """Add multinomial samples whose effective counts need not be whole."""

    def logp(value: Any, shares: Any, size: Any) -> Any:
        orders = pt.gammaln(size + 1) - pt.gammaln(value + 1).sum(axis=-1)
        return orders + (value * pt.log(shares)).sum(axis=-1)

    def draw(shares: np.ndarray, size: np.ndarray, random: np.random.Generator) -> np.ndarray:
        return 1.0 * random.multinomial(size.round().astype(int), shares)

    parameters = (shares / shares.sum(axis=1, keepdims=True), counts.sum(axis=1))
    total = (counts * pt.log(shares)).sum()
    observe("composition", parameters, logp, draw, total, signature="(n),()->(n)", observed=counts)
