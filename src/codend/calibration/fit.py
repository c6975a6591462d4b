"""The fit of a calibration."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._errors import InputError
from codend.calibration import observations, patterns
from codend.calibration.comparison import CalibrationComparison
from codend.calibration.conversion import Conversion, fitted_conversion, usual
from codend.calibration.design import Design
from codend.calibration.findings import (
    data_finding,
    ratio_of_totals,
    totals_finding,
    variation_finding,
)
from codend.calibration.links import Curve
from codend.calibration.posterior import curve_of
from codend.calibration.recommendations import Calibrated
from codend.calibration.report import chapter, methods
from codend.calibration.showing import conversion_chapter, covariate_figures, curves_shown
from codend.geography.positions import DEGREES
from codend.inference import cross_validation
from codend.inference.checks import Finding
from codend.inference.comparison import LeaveOneOutFit
from codend.inference.fit import Calls
from codend.inference.report.methods import quantile_residuals
from codend.inference.seeds import random_stream
from codend.inference.summaries import convergence, elements, interval_table, thinned
from codend.priors.parameters import assignments
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRAWS_FOR_RESIDUALS = 500
_DRAWS_FOR_COMPARISON = 2000
# The error of a bridged log density is about 1 over the root of this.
_LEAST_BRIDGING_DRAWS = 10
# A refit gives one mean, which needs less than the intervals of a fit do.
_LARGEST_REFIT_R_HAT, _MOST_REFIT_DIVERGENT = 1.05, 0.005


class CalibrationFit(LeaveOneOutFit):
    """The fit of a `Calibration`."""

    _comparison_class = CalibrationComparison
    _saves_pointwise = False

    @cached_property
    def _labels(self) -> Mapping[str, str]:  # type: ignore[override]
        return chapter.labels(self._design.covariates)

    @cached_property
    def _design(self) -> Design:
        return self._model._design

    def conversion(self, where: Mapping[str, Any] | None = None) -> Conversion:
        """Give ρ at a typical station, one whose own effects are zero.

        Parameters
        ----------
        where : dict, optional
            The values of covariates, such as ``{"period": "N"}``. `Survey.convert` takes those that
            are left out from each tow.

        Returns
        -------
        Conversion
        """
        return fitted_conversion(
            self._design.gears,
            [self._curve()],
            self._has_failed,
            cautions=[] if self._is_dry_run else list(map(str, self._cautioned())),
            **self._design.notes,
        ).where({} if where is None else where)

    def residuals(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise randomised quantile residuals, which are standard normal if the model is right.

        A residual is positive where the first gear caught more than expected at that station.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` over the draws, by `station` and any `length`.
        """
        return interval_table(self._residuals, interval).set_axis(self._observations)

    @property
    def _observations(self) -> pd.Index:
        return self._design.tows.index

    @property
    def _row_residuals(self) -> np.ndarray:
        return self.residuals()["median"].to_numpy()

    @cached_property
    def _departures_from_rho(self) -> np.ndarray:
        return patterns.departures(self._posterior, self._design.tows, lambda: self._row_residuals)

    @cached_property
    def _residuals(self) -> xr.DataArray:
        random = random_stream(self._provenance.settings.seed, "residuals")
        draws = thinned(self._posterior, DRAWS_FOR_RESIDUALS)
        return observations.residuals(self._design, draws, random)

    def _curve(self) -> Curve:
        return curve_of(self._design, self._posterior)

    def _calibrated(self) -> dict[str, Calibrated]:
        design, totals = self._design, ratio_of_totals(self._design, self._curve())
        return {
            "": Calibrated(self.conversion(), design.tows, design.name, design.tows.efforts, totals)
        }

    def _is_of_kind(self, other: Any) -> bool:
        return isinstance(other, CalibrationFit)

    def _differs_from(self, other: Any) -> str:
        design = other._design
        if self._design.gears != design.gears:
            return "their gears differ in name or order"
        mine, theirs = self._design.tows, design.tows
        if mine.are_weights != theirs.are_weights:
            return "one is of counts and the other of weights"
        if not mine.index.equals(theirs.index):
            return "they have different stations or lengths"
        if not (np.array_equal(mine.a, theirs.a) and np.array_equal(mine.b, theirs.b)):
            return "they have different counts"
        if not np.allclose(mine.offset, theirs.offset):
            return "they have different efforts or fractions"
        return ""

    def _station_log_likelihood(self, draws: xr.Dataset, stations: list[int]) -> np.ndarray:
        from codend.calibration.held_out import station_log_likelihood

        random = random_stream(self._provenance.settings.seed, "integration")
        few = thinned(draws, _DRAWS_FOR_COMPARISON)
        return station_log_likelihood(self._design, few, stations, random)

    def _held_out(self, refit: bool, announce: str | None) -> pd.DataFrame:
        self._model._changes.refuse("compare", because_of=("station_effect", "station_curve"))
        stations = self._design.tows.stations
        draws = self._station_log_likelihood(self._posterior, list(range(stations.size)))
        densities, k = cross_validation.importance_sampled(draws)
        flagged = ~(k <= cross_validation.largest_reliable_k(draws.shape[1]))
        unreliable = flagged.copy()
        for at in np.flatnonzero(flagged & refit).tolist():
            if announce is not None:
                print(f"Fitting {announce} without station {stations[at]}.", file=sys.stderr)
            densities[at], unreliable[at] = self._refitted(at, draws[at])
        refitted = flagged & refit
        columns = {"elpd": densities, "pareto_k": k, "refitted": refitted, "unreliable": unreliable}
        return pd.DataFrame(columns, pd.Index(stations, name="station"))

    def _refitted(self, station: int, with_station: np.ndarray) -> tuple[float, bool]:
        """Fit without a station. Give its log predictive density, and whether it is unreliable."""
        settings = self._provenance.settings
        draws = min(settings.draws, -(-_DRAWS_FOR_COMPARISON // settings.chains))
        fit = self._model._without(station)._run(replace(settings, draws=max(draws, 10)), False)
        (without,) = self._station_log_likelihood(fit._posterior, [station])
        density, bridging = cross_validation.bridged(with_station, without)
        r_hat = convergence(elements(fit._summarised()))["r_hat"].max()
        divergent = float(fit._groups["sample_stats"]["diverging"].mean())
        is_sound = r_hat <= _LARGEST_REFIT_R_HAT and divergent <= _MOST_REFIT_DIVERGENT
        return density, not is_sound or bridging < _LEAST_BRIDGING_DRAWS

    def _summarised(self) -> dict[str, xr.DataArray]:
        names = {item.name for item in assignments(self._model._shipped_priors) if item.label}
        return {str(n): x for n, x in self._posterior.items() if x.ndim == 2 or n in names}

    def _by_prior(self) -> xr.Dataset:
        renamed = self._design.structure.renamed
        names = {item.name for item in assignments(self.model.priors)}
        return xr.Dataset({name: self._posterior[renamed.get(name, name)] for name in names})

    def _checked(self) -> dict[Any, xr.DataArray]:
        draws = dict(self._posterior.drop_vars(["log_rho_knot", "log_phi_knot"], errors="ignore"))
        if "station_curve" in draws:
            # A station's slope and wiggles all show at its ends, and ten knots each take too long.
            draws["station_curve"] = draws["station_curve"].isel(knot=[0, -1])
        return draws

    def _own_findings(self) -> list[Finding]:
        design = self._design
        draws = thinned(self._posterior, DRAWS_FOR_RESIDUALS)
        found = [
            data_finding(design.tows, design.gears),
            variation_finding(design, draws),
            totals_finding(design, self._curve()),
        ]
        if design.conditions.empty:
            return found
        return found + patterns.pattern_findings(design.conditions, self._departures_from_rho)

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        tables = {"conversion": self.conversion().table(), "residuals": self.residuals()}
        if "station_effect" in self._posterior:
            tables["stations"] = interval_table(self._posterior["station_effect"])
        return tables

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        return chapter.conversion_headline(usual(self.conversion()).table(), self._design.gears)

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.calibration.report import fit_figures

        conversion, design = self.conversion(), self._design
        curves = curves_shown(conversion, design.name, say)
        return {
            "proportions": fit_figures.proportions(design.tows, design.gears, curves, say),
            "conversion": conversion.plot(say),
            **covariate_figures(conversion, say),
            **self._model._maps(say),
            **fit_figures.residuals(design.tows, self._row_residuals, say),
            **fit_figures.departures(design.conditions, self._departures_from_rho, say),
            **self._departure_map(say),
        }

    def _departure_map(self, say: Language) -> dict[str, "Figure"]:
        """Draw it if there are positions. The map of the stations tells of any that are bad."""
        conditions = self._design.conditions
        if not set(DEGREES) <= set(conditions) or (conditions[list(DEGREES)].abs() > [360, 90]).any(
            axis=None
        ):
            return {}
        from codend.calibration.report.station_map import departures

        with suppress(InputError):
            return {"residuals_by_place": departures(conditions, self._departures_from_rho, say)}
        return {}

    def _advice(self, say: Language, calls: Calls) -> str:
        return self.conversion()._in_words(say)

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        own = conversion_chapter(self.conversion(), say)
        stations, name = self._design.tows.stations.size, self._design.name
        own.summary.append(
            say("The structure is {name}, fitted to {count:,} stations.", name=name, count=stations)
        )
        own.diagnostics += chapter.fit_pictures(say)
        return own

    def _of_data(self, say: Language) -> Iterable[Part]:
        return [methods.data(self._design, say)]

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.equations([self._design], say)

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        return [quantile_residuals(say)]
