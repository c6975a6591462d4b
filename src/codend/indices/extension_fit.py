"""The fit of an index's extension."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of
from codend.indices.errors import DRAWS, SOURCES, ratio, resampled
from codend.indices.index import Index, parts_of
from codend.indices.index_fit import IndexFit
from codend.indices.parts import IndexParts
from codend.indices.report.chapter import NO_FISH
from codend.indices.report.methods import extension
from codend.indices.totals import Totals
from codend.inference.checks import Finding, finding
from codend.inference.fit import Calls
from codend.inference.seeds import digest, random_stream
from codend.inference.summaries import flat, interval_table, thinned
from codend.report.content import Chapter, Picture
from codend.report.language import Language
from codend.report.phrases import Message, listed
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS_FOR_TOTALS = 1000


def saturating(parameters: Any, part: Any) -> Any:
    """Give the median index of the whole, for an index of the part."""
    return parameters["alpha"] * part / (parameters["beta"] + part)


@dataclass(frozen=True, eq=False)
class Overlap:
    """Both indices, their `series`, and the `shared` years, in which both are above zero."""

    whole: Index
    part: Index
    series: pd.DataFrame
    shared: pd.DataFrame

    def median(self, draws: xr.Dataset) -> xr.DataArray:
        """Give that of the whole in the shared years."""
        return saturating(draws, self.shared["part"].to_xarray())


class ExtensionFit(IndexFit):
    """The fit of an `IndexExtension`."""

    _labels: ClassVar = {
        "alpha": Message("Greatest index of the whole, α"),
        "beta": Message("Half-saturation, β"),
        "sigma": Message("SD around the curve"),
    }

    @cached_property
    def _overlap(self) -> Overlap:
        return self._model._overlap

    def index(self) -> Index:
        """Give the index of the whole: as it was where known, and predicted in the other years.

        Returns
        -------
        Index
            In a predicted year, its interval is a prediction interval.
        """
        whole, part = parts_of(self._overlap.whole), parts_of(self._overlap.part)
        series = self._overlap.series
        is_new = series["whole"].isna().to_numpy()
        names = ("alpha", "beta", "sigma")
        draws = resampled(np.column_stack([flat(self._posterior[name]) for name in names]))
        parameters = dict(zip(names, draws.T[..., None], strict=True))
        x = series["part"].to_numpy()[is_new]
        curve = saturating(parameters, x)
        estimate = series["whole"].to_numpy().copy()
        estimate[is_new] = np.median(curve, axis=0)

        errors = {name: np.zeros((DRAWS, len(series))) for name in SOURCES}
        for name in SOURCES:
            errors[name][:, ~is_new] = whole.source(name)
        noise = random_stream(0, digest("extension", draws, x)).normal(size=curve.shape)
        scatter = np.log(ratio(curve, estimate[is_new], 1)) + parameters["sigma"] * noise
        errors["extension"][:, is_new] = scatter
        for name, shift in self._errors_of_part(part, whole.years).items():
            moved = saturating(parameters, x * np.exp(shift))
            errors[name][:, is_new] += np.log(ratio(moved, curve, 1))
        shared = self._in_shared_years(whole, "conversion")
        errors["conversion"][:, is_new] += shared.mean(axis=1, keepdims=True)

        index = replace(whole, years=series.index.to_numpy(), estimate=estimate, errors=errors)
        for warning, own in part.doubts.items():
            index = index.warned(warning, is_new & np.isin(index.years, own))
        return self._with_warnings(Index(index.warned(NO_FISH, estimate == 0)))

    @cached_property
    def _totals(self) -> Totals:
        overlap, draws = self._overlap, thinned(self._posterior, _DRAWS_FOR_TOTALS)
        random = random_stream(self._provenance.settings.seed, "totals")
        fitted, simulated = flat(overlap.median(draws)), flat(self._predict(draws, random)["whole"])
        return Totals(
            overlap.shared.index.to_numpy(), overlap.shared["whole"].to_numpy(), fitted, simulated
        )

    def _in_shared_years(self, index: IndexParts, source: str) -> np.ndarray:
        return index.source(source)[:, np.isin(index.years, self._overlap.shared.index)]

    def _errors_of_part(self, part: IndexParts, known: np.ndarray) -> dict[str, np.ndarray]:
        """Give the part's errors in the years to predict, but for what sigma already holds."""
        is_new, errors = ~np.isin(part.years, known), {}
        for name in SOURCES:
            new, shared = part.source(name)[:, is_new], self._in_shared_years(part, name)
            if name == "conversion":
                # It lasts over many years, and the curve takes up its mean in the shared ones.
                errors[name] = new - shared.mean(axis=1, keepdims=True)
            else:
                known_share = ratio(shared.var(axis=0).mean(), new.var(axis=0), 1)
                errors[name] = new * np.sqrt(1 - known_share.clip(max=1))
        return errors

    def residuals(self, kind: str = "quantile", interval: float = 0.95) -> pd.DataFrame:
        """Summarise the residuals of the years that have both indices.

        Parameters
        ----------
        kind : {"quantile", "relative"}
            Standard normal if the model is right, or (observed - predicted) / predicted.
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `year`.
        """
        relative = self._overlap.shared["whole"].to_xarray() / self._overlap.median(self._posterior)
        if one_of("kind of residual", kind, ("quantile", "relative")) == "relative":
            return interval_table(relative - 1, interval)
        return interval_table(xr.ufuncs.log(relative) / self._posterior["sigma"], interval)

    def _own_findings(self) -> list[Finding]:
        fitted, part = self._overlap.shared["part"], self._overlap.series["part"].dropna()
        outside = part.index[~part.between(fitted.min() / 1.5, fitted.max() * 1.5)]
        return [
            finding(
                Message("range"),
                True,
                Message(
                    "the part is far outside its fitted range in {years}", years=listed(outside)
                )
                if len(outside)
                else Message("the part is far outside its fitted range in no year"),
                Message("There the prediction rests on the curve's shape, and not on data."),
                caution=not outside.empty,
            ),
            self._totals.trend_finding(
                Message("Fit only the years nearest to those to be predicted.")
            ),
        ]

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return super()._own_tables(calls) | {"relative_residuals": self.residuals("relative")}

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.indices.report import figures

        overlap, draws = self._overlap, self._posterior
        grid = np.linspace(0, 1.05 * overlap.series["part"].max(), 100)
        curve = saturating(draws, xr.DataArray(grid, {"part": grid}))
        noise = random_stream(0, "figure").normal(size=draws["sigma"].shape)
        bands = map(interval_table, (curve, curve * np.exp(draws["sigma"] * noise)))
        units = [overlap.whole.unit, overlap.part.unit]
        return super()._own_figures(say, calls) | {
            "relation": figures.relation(overlap.series, next(bands), next(bands), units, say),
            "residuals": figures.relative_residuals(self.residuals("relative"), say),
        }

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        own, series = super()._own_chapter(say, calls), self._overlap.series
        if (predicted := series.index[series["whole"].isna()]).size:
            own.summary.append(
                say("In {years} it is predicted from a part of the stock.", years=listed(predicted))
            )
        own.diagnostics += [
            Picture("relation", say("The index of the whole stock against that of a part.")),
            Picture("residuals", say("The observed index less the predicted, over the predicted.")),
        ]
        return own

    def _of_model(self, say: Language) -> Iterable[Part]:
        return extension(say)
