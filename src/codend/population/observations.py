"""What an age-structured stock should give as catches, indices and lengths."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

from codend.catch_at_age.cohorts import mean_numbers
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.population.life import Life
from codend.population.records import Records

# Added to each class's share, so that one stray fish cannot rule a fit.
LEAST_SHARE = 1e-4


def total_mortality(rates: Any, selected: Any, arrays: Mapping[str, Any]) -> Any:
    """Give Z by year and age, from F by year and fleet."""
    return arrays["mortality"] + rates @ (arrays["is_fleet"] @ selected @ arrays["transition"].T)


def at_length(numbers: Any, deaths: Any, arrays: Mapping[str, Any], maths: Any) -> Any:
    """Give the mean numbers by year and length."""
    return mean_numbers(numbers, deaths, maths) @ arrays["transition"]


@dataclass(frozen=True, eq=False)
class Observations:
    """The observation model, on draws."""

    records: Records
    life: Life
    arrays: Mapping[str, np.ndarray]
    options: Mapping[str, Any]

    @cached_property
    def data(self) -> dict[str, np.ndarray]:
        """The observations, and the year and gear of each."""
        records, catches = self.records, self.records.catches.to_numpy()
        counts = records.lengths.to_numpy()
        totals = counts.sum(axis=1, keepdims=True)
        found = {
            "catch": catches[catches > 0],
            "index_value": records.indices["value"].to_numpy(),
            "known_variance": records.indices["variance"].to_numpy(),
            "composition": counts
            / totals
            * np.minimum(totals.round(), self.options["sample_size"]),
            "pooling": records.pooling,
        }
        places = {
            "catch": np.nonzero(catches),
            "index": records.places(records.indices),
            "sample": records.places(records.lengths),
        }
        for name, (year_at, gear_at) in places.items():
            found |= {f"{name}_year": year_at, f"{name}_gear": gear_at}
        return found | {"series_at": found["index_gear"] - catches.shape[1]}

    @property
    def catch_sd(self) -> float:
        """That of the log of a catch."""
        return float(np.sqrt(np.log1p(self.options["catch_cv"] ** 2)))

    def expected(self, draws: xr.Dataset) -> dict[str, np.ndarray]:
        """Give by draw the median of each catch and index value, their log SDs, and the shares."""
        arrays, data = self.arrays, self.data
        rates, selected = flat(draws["F"]), flat(draws["selectivity_at_length"])
        sizes = at_length(
            flat(draws["numbers"]), total_mortality(rates, selected, arrays), arrays, np
        )
        available = sizes @ (selected * arrays["measure"]).mT
        caught = (sizes[:, data["sample_year"]] * selected[:, data["sample_gear"]]) @ data[
            "pooling"
        ] + 1e-100
        shares = caught / caught.sum(axis=-1, keepdims=True) + LEAST_SHARE
        return {
            "catch": (rates * available[..., : rates.shape[-1]])[
                :, data["catch_year"], data["catch_gear"]
            ].clip(1e-100),
            "catch_sd": np.array(self.catch_sd),
            "index_value": (
                flat(draws["q"])[:, data["series_at"]]
                * available[:, data["index_year"], data["index_gear"]]
            ).clip(1e-100),
            "index_value_sd": np.sqrt(
                flat(draws["sigma_obs"])[:, data["series_at"]] ** 2 + data["known_variance"]
            ),
            "composition": shares / shares.sum(axis=-1, keepdims=True),
        }

    def _labelled(self, values: Mapping[str, np.ndarray], draws: xr.Dataset | None) -> xr.Dataset:
        found = xr.Dataset(coords={} if draws is None else {x: draws[x] for x in SAMPLE_DIMS})
        for name, x in values.items():
            shaped = (
                x if draws is None else x.reshape(*draws["mean_recruitment"].shape, *x.shape[1:])
            )
            dims = (*found.coords, f"{name}_row", "length_class")
            found[name] = dims[: shaped.ndim], shaped
        return found

    def observed(self) -> xr.Dataset:
        """Give the catches above zero, the index values, and the effective numbers at length."""
        return self._labelled(
            {x: self.data[x] for x in ("catch", "index_value", "composition")}, None
        )

    def log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """Give the log density of each catch, index value and whole composition."""
        fitted, counts = self.expected(draws), self.data["composition"]
        found = {
            x: stats.lognorm.logpdf(self.data[x], fitted[f"{x}_sd"], scale=fitted[x])
            for x in ("catch", "index_value")
        }
        orders = special.gammaln(counts.sum(axis=1) + 1) - special.gammaln(counts + 1).sum(axis=1)
        found["composition"] = orders + (counts * np.log(fitted["composition"])).sum(axis=-1)
        return self._labelled(found, draws)

    def simulate(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Draw new observations."""
        fitted = self.expected(draws)
        sizes = self.data["composition"].sum(axis=1).round().astype(int)
        found = {
            x: random.lognormal(np.log(fitted[x]), fitted[f"{x}_sd"])
            for x in ("catch", "index_value")
        }
        return self._labelled(
            found | {"composition": random.multinomial(sizes, fitted["composition"])}, draws
        )
