"""The residuals of a `RowModel`, and the checks made by simulating from it."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from codend.inference.checks import Finding, finding
from codend.inference.draws import Provenance
from codend.inference.fit import Calls, Fit
from codend.inference.seeds import random_stream
from codend.inference.summaries import elements, summarised, thinned
from codend.regression.influence import influence_finding, influential_rows
from codend.regression.response import Response
from codend.report import columns
from codend.report.content import Block, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS, _DRAWS_FOR_INFLUENCE = 200, 2000
_LEVEL = 0.05
_TESTS = {
    "uniformity": Message("Uniformity of residuals"),
    "dispersion": Message("Dispersion of residuals"),
    "zeros": Message("Number of zeros"),
}
FAMILY_NAMES = {
    "gaussian": Message("Gaussian"),
    "bernoulli": Message("Bernoulli"),
    "poisson": Message("Poisson"),
    "negative_binomial": Message("negative binomial"),
    "gamma": Message("gamma"),
    "tweedie": Message("Tweedie"),
    "hurdle_gamma": Message("gamma with a hurdle"),
}
FAMILY_LABELS = {
    "sigma_obs": Message("Residual SD"),
    "dispersion": Message("Dispersion of counts"),
    "relative_phi": Message("Dispersion relative to the mean catch"),
    "power": Message("Tweedie power"),
    "shape": Message("Shape of the gamma"),
}


class RowFit(Fit):
    """The fit of a `RowModel`."""

    _saves_pointwise = False

    def __init__(
        self, model: Any, groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        super().__init__(model, groups, provenance)
        self._design: Response = model._design

    @cached_property
    def _simulated(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By draw and row: the quantiles of the data, the simulated data, and the fitted centre."""
        random = random_stream(self._provenance.settings.seed, "residuals")
        spread, y = self._design.distribution(thinned(self._posterior, _DRAWS)), self._design.y
        low, high = spread.bounds(y)
        quantiles = (low + random.random(y.size) * (high - low)).clip(1e-12, 1 - 1e-12)
        return quantiles, spread.draw(random), spread.centre

    def residuals(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise randomised quantile residuals, which are standard normal if the model is right.

        Returns
        -------
        pandas.DataFrame
            By `row`: their `median`, `lower` and `upper`, and the median `fitted` value.
        """
        quantiles, _, fitted = self._simulated
        rows = self._design.table.rows.to_flat_index().rename("row")
        table = summarised(special.ndtri(quantiles), rows, interval)
        return table.assign(fitted=np.median(fitted, axis=0))

    def residual_checks(self) -> pd.DataFrame:
        """Compare the data with what the model simulates, in each of 200 draws.

        Returns
        -------
        pandas.DataFrame
            By `test`: the `observed` and `simulated` means of a statistic, and the two-sided
            posterior predictive `p`. For uniformity, it is the Kolmogorov-Smirnov distance of the
            quantiles; for dispersion, the mean squared residual; for zeros, their number.
        """
        quantiles, simulated, _ = self._simulated
        # The quantiles of simulated data are uniform, whatever the model.
        uniform = random_stream(self._provenance.settings.seed, "checks").random(quantiles.shape)
        even = (np.arange(quantiles.shape[1]) + 0.5) / quantiles.shape[1]
        pairs = {
            "uniformity": [abs(np.sort(x) - even).max(axis=1) for x in (quantiles, uniform)],
            "dispersion": [(special.ndtri(x) ** 2).mean(axis=1) for x in (quantiles, uniform)],
            "zeros": [(x == 0).sum(axis=-1) for x in (self._design.y, simulated)],
        }
        rows = {
            name: (np.mean(a), np.mean(b), min(2 * np.mean(b >= a), 2 * np.mean(b <= a), 1))
            for name, (a, b) in pairs.items()
        }
        return pd.DataFrame.from_dict(
            rows, "index", columns=["observed", "simulated", "p"]
        ).rename_axis("test")

    def _own_findings(self) -> list[Finding]:
        table = self.residual_checks()
        failed = [_TESTS[name] for name in table.index[table["p"] < _LEVEL]]
        detail = (
            Message("the data differ from simulations in: {names}", names=listed(failed))
            if failed
            else Message("the data are like those that the model simulates")
        )
        remedy = Message("Look at the residuals. Another family, or another term, may be needed.")
        return [
            finding(Message("residuals"), True, detail, remedy, caution=bool(failed)),
            influence_finding(self._influential, self._design.rows),
        ]

    def _results(self) -> dict[str, xr.DataArray]:
        """Give the results that no one row should decide, the main ones first."""
        return self._summarised()

    @cached_property
    def _influential(self) -> pd.Series:
        design, results = self._design, elements(self._results()).to_dataset(name="results")
        return influential_rows(
            thinned(self._posterior, _DRAWS_FOR_INFLUENCE),
            design.distribution,
            design.y,
            thinned(results, _DRAWS_FOR_INFLUENCE)["results"],
        )

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return {"residuals": self.residuals(), "residual_checks": self.residual_checks()}

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.regression.report.figures import residuals

        quantiles, _, fitted = self._simulated
        return {
            "residuals": residuals(special.ndtri(quantiles[-1]), np.median(fitted, axis=0), say)
        }

    def _residual_blocks(self, say: Language) -> list[Block]:
        table = self.residual_checks()
        caption = say(
            "The data beside simulations from the model. A p under 0.05 is a sign of misfit."
        )
        shown = [
            columns.words(say("Test"), [say.text(_TESTS[name]) for name in table.index]),
            columns.numbers(say, say("Observed"), table["observed"]),
            columns.numbers(say, say("Simulated"), table["simulated"]),
            columns.decimals(say, "p", table["p"], 2),
        ]
        return [
            Table("residual_checks", caption, shown),
            Picture("residuals", say("Quantile residuals in one draw from the posterior.")),
        ]
