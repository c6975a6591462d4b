"""The age-structured model in PyMC, and how it is sampled."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from codend.inference.compiler import OpenShapes, compile_model
from codend.inference.sampler import run_compiled
from codend.inference.settings import Settings
from codend.inference.summaries import SAMPLE_DIMS
from codend.inference.variables import data, declare_together, unconstrained_point
from codend.population.cohorts import numbers_at_age
from codend.population.observations import LEAST_SHARE, at_length, total_mortality

if TYPE_CHECKING:
    from codend.population.model import AgeStructured

# log F is flat below this. A prior on each of a hundred rates would set the scale of the stock.
_UNLIKELY_F = 2


def build(model: "AgeStructured") -> tuple[pm.Model, OpenShapes]:
    """Write the model, with array sizes left open."""
    arrays, plain = OpenShapes(), model._held | model._observations.arrays
    catches = model._records.catches.to_numpy()
    plain["rate_at"] = np.where(
        catches > 0, np.cumsum(catches > 0).reshape(catches.shape), 0
    ).ravel()
    plain["fished"] = catches
    with pm.Model(coords=model._coords, check_bounds=False, model=None) as written:
        held = {
            name: arrays.hold(f"{name}_data", np.ascontiguousarray(x)) for name, x in plain.items()
        }
        every, start, values = declare_together(model.priors)[0], 0, {}
        for item in model._parameters({}):
            own = every[start : (start := start + len(item.defaults))]
            values[item.name] = pm.Deterministic(
                item.name, own if item.dim else own[0], dims=item.dim
            )
        deviations = arrays.free("deviations", plain["survival"])
        positive = pt.exp(arrays.free("log_F", plain["catch"]))
        pm.Potential("latent", -((deviations**2).sum() + ((positive / _UNLIKELY_F) ** 2).sum()) / 2)

        rates = pt.concatenate([pt.zeros(1), positive])[held["rate_at"]].reshape(
            held["fished"].shape
        )
        selected = model._selectivity(values, held, pt)
        deaths = total_mortality(rates, selected, held)
        first = pt.log(values["mean_recruitment"]) + values["sigma_recruitment"] * deviations
        numbers = numbers_at_age(first + held["survival"], deaths, held, pt)
        pm.Deterministic("numbers", numbers, dims=("year", "age"))
        pm.Deterministic("F", rates, dims=("year", "fleet"))
        pm.Deterministic("selectivity_at_length", selected, dims=("gear", "length"))

        sizes = at_length(numbers, deaths, held, pt)
        available = sizes @ (selected * held["measure"]).T

        def of(name: str) -> Any:
            return available.ravel()[
                held[f"{name}_year"] * available.shape[1] + held[f"{name}_gear"]
            ]

        pm.LogNormal(
            "catch",
            pt.log(positive * of("catch")),
            data("catch_sd", model._observations.catch_sd),
            observed=held["catch"],
        )
        q, sigma = (values[name][held["series_at"]] for name in ("q", "sigma_obs"))
        pm.LogNormal(
            "index_value",
            pt.log(q * of("index")),
            pt.sqrt(sigma**2 + held["known_variance"]),
            observed=held["index_value"],
        )
        caught = (sizes[held["sample_year"]] * selected[held["sample_gear"]]) @ held["pooling"]
        shares = caught / caught.sum(axis=1, keepdims=True) + LEAST_SHARE
        pm.Potential("composition", (held["composition"] * pt.log(shares)).sum())
    return written, arrays


def sample(
    model: "AgeStructured", settings: Settings, progress: bool
) -> tuple[xr.Dataset, xr.Dataset]:
    """Sample in the z-scores of a normal approximation, since catches tie F tightly to biomass."""
    written, arrays = build(model)
    dims, compiled = written.named_vars_to_dims, compile_model(written, arrays.shapes)
    outputs, statistics = run_compiled(
        compiled, lambda random: {}, settings, progress, low_rank=False, near=_first_guess(model)
    )
    variables = {name: ((*SAMPLE_DIMS, *dims.get(name, ())), x) for name, x in outputs.items()}
    return xr.Dataset(variables, dict(statistics.coords) | model._coords), statistics


def _first_guess(model: "AgeStructured") -> dict[str, np.ndarray]:
    """Start from a large stock, and from curves that select the lengths that each gear caught."""
    lengths, items = model._records.lengths.groupby("gear").sum(), model.priors._assignments
    guesses = {key: float(x.parameter.defaults[x.label].quantile(0.5)) for key, x in items.items()}
    guesses["mean_recruitment"] *= 2
    for gear, counts in lengths.iterrows():
        guesses[f"selected_length[{gear}]"] = float(np.average(lengths.columns, weights=counts))
    point = {key: item.near(guesses[key], 5) for key, item in items.items()}
    values = {
        x.name: np.array([point[item.key] for item in model.priors._of(x.name)])
        for x in model._parameters({})
    }
    rates = model._fished(values, np.zeros(model._held["survival"].size))["F"]
    free = unconstrained_point(model.priors, point, together=True)
    return free | {"log_F": np.log(rates[model._records.catches.to_numpy() > 0])}
