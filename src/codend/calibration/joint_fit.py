"""The fit of a calibration to paired tows and to an overlap of surveys together."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of
from codend._errors import warn
from codend.calibration.conversion import Conversion, fitted_conversion
from codend.calibration.fit import CalibrationFit
from codend.calibration.overlap.sources import AGREEMENT, Sources, overlap_finding
from codend.calibration.overlap.tows import Overlap
from codend.calibration.posterior import curve_of
from codend.calibration.report import methods, overlap_chapter
from codend.inference import checks
from codend.inference.fit import Calls
from codend.inference.summaries import convergence, elements
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALONE = ("pairs", "overlap")
# The overlap's own fit gives only a comparison, which needs less than a conversion does.
_OVERLAP_DRAWS, _LARGEST_R_HAT = 500, 1.05


class JointFit(CalibrationFit):
    """The fit of a `Calibration` with an `overlap`. It also holds a fit to each source alone."""

    @property
    def _overlap(self) -> Overlap:
        assert self._design.overlap
        return self._design.overlap

    def conversion(
        self, where: Mapping[str, Any] | None = None, source: str = "both"
    ) -> Conversion:
        """Give ρ at a typical station.

        Parameters
        ----------
        where : dict, optional
            As for any calibration.
        source : {"both", "pairs"}
            The pairs alone give a conversion that rests on none of the unpaired tows.

        Returns
        -------
        Conversion
        """
        if one_of("source", source, ("both", "pairs")) == "both":
            return super().conversion(where)
        design, curve = self._design, curve_of(self._design, self._alone("pairs"))
        has_failed = any(x.result == "fail" for x in self._findings_alone("pairs"))
        cautions = [] if self._is_dry_run else [str(x) for x in self._cautioned() if x != AGREEMENT]
        notes = design.notes | {"overlap": (), "cautions": cautions}
        found = fitted_conversion(design.gears, [curve], has_failed, **notes)
        return found.where({} if where is None else where)

    def sources(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate what the pairs alone, the overlap alone and both together say of ρ.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            By `source` and `length`: `median`, `lower`, `upper`, `log_se`, and the source's `share`
            of the two precisions. Any covariates are at their mean over the overlap.
        """
        return self._sources.table(interval)

    def _alone(self, source: str) -> xr.Dataset:
        """Give the draws of a fit to one source, which is made when it is first needed."""
        if self._is_dry_run:
            return self._posterior
        if (name := f"{source}_alone") not in self._groups:
            settings, changes = self._provenance.settings, dict[str, Any](fits_overlap=False)
            if source == "overlap":
                settings = replace(settings, draws=min(settings.draws, _OVERLAP_DRAWS))
                changes = {"counted": np.zeros(self._design.tows.a.size, dtype=bool)}
            groups = self._model._in_part(**changes)._sampled(settings, False)
            draws = groups["posterior"].drop_dims("station", errors="ignore")
            self._groups[name] = draws.assign(diverging=groups["sample_stats"]["diverging"])
        return self._groups[name]

    def _findings_alone(self, source: str) -> list[checks.Finding]:
        if self._is_dry_run:
            return []
        draws = self._alone(source)
        names = ["log_rho", *(effect.name for effect in self._design.covariates.effects)]
        found = checks.convergence_findings(elements(dict(draws[names])), self._provenance.settings)
        is_smooth = float(draws["diverging"].mean()) <= checks.MOST_DIVERGENT
        return [*found, checks.finding("divergences", is_smooth, "", "")]

    @cached_property
    def _sources(self) -> Sources:
        design, overlap = self._design, self._overlap
        lengths = overlap.lengths if design.basis else np.empty(0)
        points, draws = overlap.points if design.basis else np.zeros(1), {}
        for name in (*_ALONE, "both"):
            curve = curve_of(design, self._posterior if name == "both" else self._alone(name))
            draws[name] = curve.at(points)
            if shift := curve.shift:
                usual = overlap.by_cell(design.covariates).mean(axis=0)
                draws[name] += shift.coefficients @ (usual * shift.by_length(points)).T
        is_shared = np.ones(points.size, dtype=bool)
        if design.basis:
            fish = np.cumsum(overlap.catch.sum(axis=0)) / overlap.catch.sum()
            is_shared = (fish >= 0.05) & (np.append(0, fish[:-1]) < 0.95)
            low, high = design.tows.well_sampled
            is_both = is_shared & (points >= low) & (points <= high)
            is_shared = is_both if is_both.any() else is_shared
        return Sources(draws, lengths, is_shared)

    @cached_property
    def _agreement(self) -> checks.Finding:
        draws = (self._alone(source) for source in _ALONE)
        table = pd.concat(convergence(elements({"log_rho": x["log_rho"]})) for x in draws)
        return self._sources.agreement(not (table["r_hat"] > _LARGEST_R_HAT).any())

    def _own_findings(self) -> list[checks.Finding]:
        return [*super()._own_findings(), overlap_finding(self._overlap), self._agreement]

    def _warned(self) -> Self:
        if self._agreement.result != "pass":
            warn(f"The pairs and the overlap: {self._agreement.detail}. {self._agreement.remedy}")
        return super()._warned()

    def _saved_groups(self) -> dict[str, xr.Dataset]:
        for source in _ALONE:
            self._alone(source)
        return super()._saved_groups()

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return super()._own_tables(calls) | {"sources": self.sources()}

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.calibration.report.overlap_figures import sources

        return super()._own_figures(say, calls) | {"sources": sources(self.sources(), say)}

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        own, sources = super()._own_chapter(say, calls), self._sources
        share = float(sources.overlap_share[sources.is_shared].mean())
        own.summary.append(overlap_chapter.share_in_words(share, len(self._overlap.rows), say))
        own.results += overlap_chapter.sources_blocks(self.sources(), say)
        return own

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        return [methods.sources(say), *super()._of_results(say, calls)]
