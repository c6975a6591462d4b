"""The fit of an age-structured model."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from codend.inference.checks import Finding, finding
from codend.inference.fit import Calls, Fit
from codend.inference.summaries import SAMPLE_DIMS, interval_table, quantiles, summarised, thinned
from codend.population.observations import Observations
from codend.population.report import methods
from codend.population.report.fit_chapter import KINDS, chapter_of
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Beside, Message
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS, _MOST_MISFIT = 500, 1.5
_YEARLY = {"spawning": "ssb", "total": "total_biomass", "vulnerable": "vulnerable_biomass"}


class AgeFit(Fit):
    """The fit of an `AgeStructured` model. `interval` is the mass of an equal-tailed interval."""

    _saves_pointwise = False
    _labels: ClassVar = {
        **KINDS,
        "mean_recruitment": Message("Median recruitment"),
        "sigma_recruitment": Message("SD of log recruitment"),
        "q": Message("Catchability"),
        "sigma_obs": Message("Residual SD"),
        "selected_length": Message("Length of selection"),
        "ascent": Message("Width of the ascent"),
        "descent": Message("Width of the descent"),
        "recruitment": Message("Recruitment"),
        "F": Message("Fishing mortality"),
    }

    @property
    def _selectivity(self) -> xr.DataArray:
        return self._posterior["selectivity"]

    @cached_property
    def _observations(self) -> Observations:
        return self._model._observations

    def yearly(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate ssb, total_biomass, vulnerable_biomass and recruits, as `CatchAtAge` does.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `quantity` and `year`.
        """
        draws = {_YEARLY[kind]: x for kind, x in self._biomass.items()}
        tables = {name: interval_table(x, interval) for name, x in draws.items()}
        tables["recruits"] = self.recruitment(interval)
        return pd.concat(tables, names=["quantity"]).sort_index()

    def at_age(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the `numbers` at the start of each year, as `CatchAtAge` does.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, by `quantity`, `year` and `age`.
        """
        return pd.concat({"numbers": self.numbers(interval)}, names=["quantity"])

    def numbers(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the `median`, `lower` and `upper` numbers by `year` and `age`, on 1 January."""
        return self._table("numbers", interval)

    def recruitment(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the numbers at age 0, by `year`."""
        return self._table("recruitment", interval)

    def fishing_mortality(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the instantaneous rate on fully selected lengths, by `year` and `fleet`."""
        return self._table("F", interval)

    def selectivity(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate selectivity by `gear` and `age`."""
        return self._table("selectivity", interval)

    def biomass(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate biomass on 1 January, by `kind` (total, vulnerable or spawning) and `year`.

        Vulnerable biomass takes the fleets' selectivities, weighted by their share of all catches.
        Spawning biomass is that of the mature fish of both sexes.
        """
        return pd.concat(
            {name: interval_table(x, interval) for name, x in self._biomass.items()}, names=["kind"]
        )

    def _table(self, name: str, interval: float = 0.95) -> pd.DataFrame:
        draws = self._posterior[name]
        return quantiles(draws, interval).to_dataframe(draws.dims[2:])

    @cached_property
    def _biomass(self) -> dict[str, xr.DataArray]:
        known, draws = self._observations, self._posterior
        arrays, landed = known.arrays, known.records.catches.sum().to_numpy()
        fished = (
            (landed / landed.sum()) @ arrays["is_fleet"] @ draws["selectivity_at_length"].to_numpy()
        )
        shares = {
            "total": 1,
            "vulnerable": fished,
            "spawning": known.life.maturity(arrays["midpoints"]),
        }
        at_age = {
            name: (x * arrays["weights"]) @ arrays["transition"].T for name, x in shares.items()
        }
        return {
            name: draws["recruitment"].copy(
                data=(draws["numbers"].to_numpy() @ x[..., None])[..., 0]
            )
            for name, x in at_age.items()
        }

    @cached_property
    def _expected(self) -> dict[str, np.ndarray]:
        return self._observations.expected(thinned(self._posterior, _DRAWS))

    def residuals(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise the quantile residuals of the indices, by `gear` and `year`."""
        indices, fitted = self._observations.records.indices, self._expected
        errors = (
            np.log(indices["value"].to_numpy() / fitted["index_value"]) / fitted["index_value_sd"]
        )
        return summarised(errors, indices.index, interval)

    def length_residuals(self) -> pd.DataFrame:
        """Tabulate the `observed` and `fitted` shares and their `pearson` residual, by class."""
        counts = self._observations.data["composition"]
        lengths, sizes = self._observations.records.lengths, counts.sum(axis=1, keepdims=True)
        fitted = self._expected["composition"].mean(axis=0)
        values = {"observed": counts / sizes, "fitted": fitted}
        values["pearson"] = (values["observed"] - fitted) / np.sqrt(fitted * (1 - fitted) / sizes)
        keys = [(*row, length) for row in lengths.index for length in lengths.columns]
        return pd.DataFrame(
            {name: x.ravel() for name, x in values.items()},
            pd.MultiIndex.from_tuples(keys, names=["gear", "year", "length"]),
        )

    def _summarised(self) -> dict[str, xr.DataArray]:
        named = {x.name: self._posterior[x.name] for x in self._model._parameters({})}
        return named | {"spawning": self._biomass["spawning"].isel(year=[-1])}

    def _checked(self) -> dict[Any, xr.DataArray]:
        yearly = {name: self._posterior[name] for name in ("recruitment", "F")}
        return self._summarised() | yearly | {"spawning": self._biomass["spawning"]}

    def _own_findings(self) -> list[Finding]:
        table, observations = self.length_residuals(), self._observations
        misfit = float((table["pearson"][table["fitted"] > 0.005] ** 2).mean())
        errors = np.log(observations.data["catch"] / self._expected["catch"]).mean(axis=0)
        worst = float(abs(errors).max() / observations.catch_sd)
        return [
            finding(
                Message("catches"),
                worst <= 4,
                Message(
                    "a fitted catch is at most {worst} SD from its record (at most 4)",
                    worst=Beside(worst, ".1f", 4),
                ),
                Message(
                    "The stock cannot yield that catch. Check it, and the priors on the stock's "
                    "size."
                ),
            ),
            finding(
                Message("lengths"),
                True,
                Message("their mean squared Pearson residual is {misfit:.2f}", misfit=misfit),
                Message(
                    "The intervals are too narrow. Lower the sample size, or change a selectivity."
                ),
                caution=misfit > _MOST_MISFIT,
            ),
        ]

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        yearly = ("biomass", "recruitment", "fishing_mortality")
        others = ("selectivity", "numbers", "residuals", "length_residuals")
        return {name: getattr(self, name)() for name in (*yearly, *others)}

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        table, label = tables["biomass"].loc["spawning"], Message("Spawning biomass")
        return Headline("spawning_biomass", table, label, self._observations.options["unit"])

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.population.report import fit_figures as figures

        records, unit = self._observations.records, self._observations.options["unit"]
        yearly = self.biomass(), self.recruitment(), self.fishing_mortality()
        fitted = summarised(self._expected["index_value"], records.indices.index, 0.95)
        return {
            "stock": figures.stock(*yearly, unit, say),
            "selectivity": figures.selectivity(self._table("selectivity_at_length"), say),
            "index_fits": figures.fits(fitted.join(records.indices), say("Index"), None, say),
            "length_fits": figures.length_fits(self.length_residuals(), say),
        }

    def _status(self, say: Language) -> str:
        last = self._biomass["spawning"].isel(year=[-1])
        share = last / self._biomass["spawning"].isel(year=0, drop=True)
        return say(
            "Spawning biomass in {year} is {biomass}, or {share:.0%} of that in the first year.",
            year=int(last["year"].item()),
            biomass=say.amount(
                say.estimate(*interval_table(last).iloc[0]), self._observations.options["unit"]
            ),
            share=float(share.median(SAMPLE_DIMS).item()),
        )

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        return chapter_of(
            self.biomass(), self._observations.options["unit"], self._status(say), say
        )

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.age_structured(say)
