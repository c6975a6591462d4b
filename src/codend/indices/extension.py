"""Extending the index of a whole stock to years in which only a part was surveyed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import lognorm

from codend._arguments import by_year
from codend._errors import InputError, listing, warn
from codend._limits import MOST_YEARS, within
from codend.indices.extension_fit import ExtensionFit, Overlap, saturating
from codend.indices.index import Index, gives_index, parts_of
from codend.inference.model import Model
from codend.inference.settings import Settings
from codend.priors import LogNormal
from codend.priors.parameters import Parameter, assignments

if TYPE_CHECKING:
    import pymc as pm

_FEWEST_SHARED_YEARS = 4


class IndexExtension(Model[ExtensionFit]):
    """The index of a whole stock as α x / (β + x), where x is the index of a part of it.

    Fitted to the years that have both, it predicts the whole in those that have only the part
    (Yin and Benoît 2022). Fit each size class on its own.

    Parameters
    ----------
    whole, part : Index, or dict or pandas.Series by year
        A survey or a fit that has an index will do.
    priors : dict, optional
        On `alpha`, in the unit of the whole; `beta`, in that of the part; and `sigma`, the SD of
        the log of the whole around the curve.
    """

    _fit_class = ExtensionFit
    _default_settings = Settings(draws=2000, tune=800, target_accept=0.95)
    _data_name = "whole"

    def __init__(self, whole: Any, part: Any, *, priors: Mapping[str, Any] | None = None) -> None:
        whole, part = _index("whole", whole), _index("part", part)
        both = {"whole": parts_of(whole), "part": parts_of(part)}
        self._series = pd.DataFrame(
            {name: pd.Series(index.estimate, index.years) for name, index in both.items()}
        ).rename_axis("year")
        both_known = self._series.dropna()
        self._shared = both_known[(both_known > 0).all(axis=1)]
        if (empty := both_known.index.difference(self._shared.index)).size:
            warn(
                f"An index is zero in {listing(empty)}. The curve is fitted on the log scale, so "
                "without those years, in which the whole keeps its own value."
            )
        if len(self._shared) < _FEWEST_SHARED_YEARS:
            raise InputError(
                f"whole and part share {len(self._shared)} years above zero, and the curve needs "
                f"at least {_FEWEST_SHARED_YEARS}. Check that both are indexed by year."
            )
        self._overlap = Overlap(whole, part, self._series, self._shared)
        super().__init__(whole, priors=priors, part=part)

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimension year.

        Returns
        -------
        pymc.Model
        """
        import pymc as pm
        import pytensor.tensor as pt

        from codend.inference.graph import data, new_model
        from codend.inference.variables import declare_warped

        (of_alpha,) = assignments(self.priors, "alpha")
        with new_model({"year": self._shared.index}) as model:
            whole, part = (data(f"{name}_estimate", self._shared[name]) for name in self._shared)
            beta, sigma = self.parameter("beta"), self.parameter("sigma")
            if of_alpha.is_unbounded:
                # The data fix the curve's height, which a nearly straight line leaves α far from.
                shift = pt.log(whole).mean() + pt.log1p(beta / part).mean()
                value, _ = declare_warped(of_alpha, lambda x: (x + shift, 0))
                alpha = pm.Deterministic("alpha", value)
            else:
                alpha = self.parameter("alpha")
            median = saturating({"alpha": alpha, "beta": beta}, part)
            pm.LogNormal("whole", pt.log(median), sigma, observed=whole, dims="year")
        return model

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        whole, part = map(float, np.exp(np.log(self._shared).mean()))
        defaults = {
            "alpha": LogNormal(median=3 * whole, log_sd=1.5),
            "beta": LogNormal(median=2 * part, log_sd=1.5),
            "sigma": LogNormal(median=0.25, log_sd=0.8),
        }
        return [Parameter(name, {None: prior}) for name, prior in defaults.items()]

    def _observed(self) -> xr.Dataset:
        return self._shared[["whole"]].to_xarray()

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        median, sigma = self._overlap.median(draws), draws["sigma"].to_numpy()[..., None]
        values = lognorm.logpdf(self._shared["whole"], sigma, scale=median)
        return median.copy(data=values).to_dataset(name="whole")

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        median = self._overlap.median(draws)
        errors = random.lognormal(0, draws["sigma"].to_numpy()[..., None], median.shape)
        return (median * errors).to_dataset(name="whole")

    def _description(self) -> str:
        lacking = self._series.index[self._series["whole"].isna()]
        return (
            f"IndexExtension from {len(self._shared)} shared years, to "
            f"{listing(lacking, limit=6) or 'no other year'}"
        )


def _index(name: str, value: Any) -> Index:
    if gives_index(value):
        index = value._as_index()
    elif isinstance(value, Mapping | pd.Series):
        values = by_year(name, pd.Series(value, dtype=object).dropna())
        within(len(values), MOST_YEARS, f"{name} has too many years", "Check its years.")
        years, estimate = np.array(list(values), dtype=int), np.array(list(values.values()))
        index = Index._from_state({"years": years, "estimate": estimate, "errors": {}, "unit": ""})
    else:
        raise InputError(
            f"{name} must be an Index, or a Series by year, not {type(value).__name__}."
        )
    parts = parts_of(index)
    if (negative := parts.years[parts.estimate < 0]).size:
        raise InputError(
            f"{name} is negative in {listing(negative)}. Leave a year with no survey blank."
        )
    return index
