"""The fit of one calibration to many species."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend.calibration import findings, observations, patterns
from codend.calibration.conversion import Conversion, of_links
from codend.calibration.fit import DRAWS_FOR_RESIDUALS
from codend.calibration.links import Link
from codend.calibration.pool import posterior
from codend.calibration.pool.design import Pool
from codend.calibration.recommendations import Calibrated, Study
from codend.calibration.report import chapter, methods, study_chapter
from codend.inference.checks import Finding
from codend.inference.fit import Calls, Fit
from codend.inference.report.methods import quantile_residuals
from codend.inference.seeds import random_stream
from codend.inference.summaries import interval_table, thinned
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PooledFit(Fit):
    """The fit of a `Calibration` with a `pool`. Its report is that of the whole study."""

    _saves_pointwise = False

    @cached_property
    def _labels(self) -> Mapping[str, str]:  # type: ignore[override]
        return chapter.labels(self._pool.covariates)

    @cached_property
    def _pool(self) -> Pool:
        return self._model._design

    def conversion(self, where: Mapping[str, Any] | None = None) -> Conversion:
        """Give ρ at a typical station.

        Parameters
        ----------
        where : dict, optional
            The species, as in ``{"species": "cod"}``, and any covariates. Without it, all.

        Returns
        -------
        Conversion
        """
        return of_links([self._link]).where({} if where is None else where)

    @cached_property
    def _link(self) -> Link:
        pool, links = self._pool, {}
        for species in pool.members.species:
            design = pool.designs.get(species)
            notes: dict[str, Any] = {"is_predicted": design is None}
            notes["effort_ratio"] = (design or next(iter(pool.designs.values()))).tows.effort_ratio
            if design and not self._is_dry_run:
                notes["cautions"] = [str(x.check) for x in self._findings[species] if x.remedy]
            if pool.basis:
                notes["well_sampled"] = (
                    design.tows.well_sampled if design else pool.usual_lengths(species)
                )
            curve = posterior.curve_of(pool, self._posterior, species)
            links[species] = Link.of(pool.gears, [curve], self._has_failed, **notes)
        return Link.of_pool(pool.members.column, links)

    def residuals(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise randomised quantile residuals, which are standard normal if the model is right.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` over the draws, by `species`, `station` and any `length`.
        """
        tables = {
            species: interval_table(self._residuals[species], interval).set_axis(design.tows.index)
            for species, design in self._pool.designs.items()
        }
        return pd.concat(tables, names=["species"])

    def _few_draws(self, species: str) -> xr.Dataset:
        return posterior.of_species(
            self._pool, thinned(self._posterior, DRAWS_FOR_RESIDUALS), species
        )

    @cached_property
    def _residuals(self) -> dict[str, xr.DataArray]:
        random = random_stream(self._provenance.settings.seed, "residuals")
        return {
            species: observations.residuals(design, self._few_draws(species), random).astype(
                "float32"
            )
            for species, design in self._pool.designs.items()
        }

    @cached_property
    def _findings(self) -> dict[str, list[Finding]]:
        """Those that each species would have in a fit of its own."""
        found = {}
        for species, design in self._pool.designs.items():
            draws = self._few_draws(species)
            found[species] = [findings.data_finding(design.tows, design.gears)]
            found[species].append(findings.variation_finding(design, draws))
            if design.tows.a.any() and design.tows.b.any():
                curve = posterior.curve_of(self._pool, self._posterior, species)
                found[species].append(findings.totals_finding(design, curve))
            if not design.conditions.empty:
                departures = patterns.departures(
                    draws, design.tows, partial(self._medians, species)
                )
                found[species] += patterns.pattern_findings(design.conditions, departures)
        return found

    def _medians(self, species: str) -> np.ndarray:
        return self._residuals[species].median(["chain", "draw"]).to_numpy()

    def _own_findings(self) -> list[Finding]:
        return findings.of_pool(self._findings, self._pool.members.species)

    def _calibrated(self) -> dict[str, Calibrated]:
        pool, found = self._pool, {}
        efforts = next(iter(pool.designs.values())).tows.efforts
        for species, group in pool.members.groups.items():
            design, own = pool.designs.get(species), self._link.member(species)
            totals = findings.ratio_of_totals(design, own.curves[0]) if design else np.nan
            tows = design.tows if design else None
            found[species] = Calibrated(of_links([own]), tows, pool.name, efforts, totals, group)
        return found

    @cached_property
    def _study(self) -> Study:
        return Study(self._calibrated())

    def _checked(self) -> dict[Any, xr.DataArray]:
        # The stations' effects are thousands, and no result rests on any one.
        draws = self._posterior.drop_dims("pair", errors="ignore")
        knots = (
            {"knot": [f"{x:.3g}" for x in draws["knot"].to_numpy()]} if "knot" in draws.dims else {}
        )
        return dict(draws.assign_coords(knots))

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        own = {"conversion": self.conversion().table(), "residuals": self.residuals()}
        return self._study.tables() | own

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.calibration.report import fit_figures, study_figures

        by_species = {x: (own.tows, self._medians(x)) for x, own in self._pool.designs.items()}
        return {
            **study_figures.curves(self._study.shown(), say),
            **self._model._maps(say),
            **fit_figures.residuals_of_pool(by_species, say),
        }

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        own = study_chapter.chapter_of(self._study.species(), self._study.shown(), say)
        own.diagnostics += chapter.pool_pictures(len(self._pool.designs), say)
        return own

    def _of_data(self, say: Language) -> Iterable[Part]:
        return [study_chapter.data(self._study.species(), say)]

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.of_pool(self._pool, say)

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        return [study_chapter.rules(say), quantile_residuals(say)]
