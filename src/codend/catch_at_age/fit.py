"""The fit of a catch-at-age model, and the advice that it gives."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import is_list, one_of, proportion
from codend._errors import InputError
from codend.advice.fit import StockFit
from codend.catch_at_age.findings import findings
from codend.catch_at_age.per_recruit import MOST_F
from codend.catch_at_age.report import chapter, description, methods
from codend.catch_at_age.stock_draws import AgeDraws
from codend.catch_at_age.surveys import NO_AGE
from codend.inference.checks import Finding
from codend.inference.draws import Provenance
from codend.inference.fit import Calls
from codend.inference.summaries import SAMPLE_DIMS, interval_table, quantiles, thinned
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINES = ("ssb", "fbar", "recruits")
_OWN_TABLES = ("at_age", "selectivity", "per_recruit")
_CURVE_DRAWS = 400


class CatchAtAgeFit(StockFit):
    """The fit of a `CatchAtAge` model.

    In its advice, biomass is that of the spawners, and exploitation and every rate are the mean F.
    """

    _fitted: AgeDraws
    _labels = chapter.LABELS
    _adjustable = (*StockFit._adjustable, *_OWN_TABLES)
    _saves_pointwise = False

    def __init__(
        self, model: Any, groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        super().__init__(model, groups, provenance)
        self._spec = model._spec
        self._take(AgeDraws(self._spec, self._posterior))
        if not self._spec.structure.has_curve:
            self._labels = chapter.LABELS | chapter.PROXIES  # type: ignore[misc]

    def at_age(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the `numbers` at the start of each year, `F` and `M`.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, by `quantity`, `year` and `age`.
        """
        tables = {x: _table(self._posterior[x], interval) for x in ("numbers", "F", "M")}
        return pd.concat(tables, names=["quantity"]).sort_index()

    def selectivity(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate each fleet's recent F and each index's q, over that of its highest age.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, by `gear` and `age`.
        """
        return _table(self._selectivity, interval)

    @property
    def _selectivity(self) -> xr.DataArray:
        structure, q = self._spec.structure, self._posterior["q"].to_numpy()
        arrays, at = structure.arrays, structure.groups["q"].at
        # A fleet that is closed now keeps the pattern of its walk.
        rates = self._posterior["F_by_group"].to_numpy()[:, :, self._spec.fished].mean(axis=2)
        is_fished = arrays["is_fished"].any(axis=0)
        by_fleet = rates[..., arrays["F_at"]].reshape(*q.shape[:2], *is_fished.shape) * is_fished
        found = dict(zip(structure.catches.fleets, np.moveaxis(by_fleet, 2, 0), strict=True))
        for own in (x for x in structure.surveys if x.measure == "numbers"):
            ages = structure.ages.to_numpy().clip(max=own.ages[-1] if own.has_plus else None)
            places = np.array([at.get((own.name, age), -1) for age in ages])
            found[own.name] = q[..., places] * (places >= 0)
        values = np.stack(list(found.values()), axis=2, dtype=float)
        coords = {"gear": list(found), "age": structure.ages.to_numpy()}
        return xr.DataArray(
            values / values.max(axis=-1, keepdims=True), coords, (*SAMPLE_DIMS, *coords)
        )

    def per_recruit(
        self, spr: float | Sequence[float] = (0.3, 0.4), interval: float = 0.95
    ) -> pd.DataFrame:
        """Tabulate F_0.1, F_max, and the F that leaves each share of the spawners per recruit.

        Parameters
        ----------
        spr : float or list of float

        Returns
        -------
        pandas.DataFrame
            By `point`: the mean F as `median`, `lower` and `upper`, which is infinite where none
            will do; and there, the medians `spr` and `yield_per_recruit`.
        """
        own = self._fitted.reference_conditions()
        unfished = own.spawners_per_recruit(own.no_fishing)
        rates = {"F_0.1": own.rate_at_slope(0.1), "F_max": own.rate_at_slope(0)}
        for share in (proportion("spr", x) for x in (spr if is_list(spr) else [spr])):  # type: ignore[union-attr]
            rates[f"F_{100 * share:.10g}%"] = own.rate_for_spawners(share * unfished)
        every = np.concatenate(list(rates.values()), axis=-1)
        draws = xr.DataArray(every, {"point": list(rates)}, (*SAMPLE_DIMS, "point"))
        return interval_table(draws.where(draws < 0.99 * MOST_F, np.inf), interval).assign(
            spr=np.median(own.spawners_per_recruit(every) / unfished, axis=(0, 1)),
            yield_per_recruit=np.median(own.yield_per_recruit(every), axis=(0, 1)),
        )

    def reference_points(
        self,
        interval: float = 0.95,
        *,
        regime: int | None = None,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> pd.DataFrame:
        """Tabulate B_msy, MSY, F_msy, the LRP and the USR, in spawning biomass and mean F.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`; and `is_proxy`, for a point that rests on spawners per
            recruit and mean recruitment, and on no stock-recruit curve.
        """
        fractions = {"lrp_fraction": lrp_fraction, "usr_fraction": usr_fraction}
        table = super().reference_points(interval, regime=regime, **fractions)
        proxies = set() if self._spec.structure.has_curve else {"B_msy", "MSY", "F_msy", "unfished"}
        for name, stated in self._fitted.definitions.changed(**fractions).every.items():
            proxies |= {name} if isinstance(stated, dict) and stated.get("of") in proxies else set()
        return table.assign(is_proxy=table.index.isin(proxies))

    def catch_history(self, tac: Any = None) -> pd.DataFrame:
        """Tabulate the weight caught by `year`, with any total allowable catch.

        Parameters
        ----------
        tac : dict or pandas.Series, optional
            By year.

        Returns
        -------
        pandas.DataFrame
            The recorded `catch`; the fitted `median`, `lower` and `upper`, with any multiplier; and
            `tac` if it is given.
        """
        if isinstance(tac, str):
            raise InputError(
                "Give tac by year, as in {2020: 1500}. The data have a row for each age."
            )
        return super().catch_history(tac)

    def residuals(self, kind: str = "observation", interval: float = 0.95) -> pd.DataFrame:
        """Give residuals, which are independent and standard normal if the model is right.

        Parameters
        ----------
        kind : {"observation", "process"}
            Of the catches and indices, one step ahead; or of each year's recruitment.

        Returns
        -------
        pandas.DataFrame
            The `median` by `index` or fleet, `year` and `age`, which is -1 for a value in weight.
            These have no interval. For recruitment, `median`, `lower` and `upper` by `year`.
        """
        if one_of("kind of residual", kind, ("observation", "process")) == "process":
            return super().residuals(kind, interval)
        found = self._fitted.residuals()
        keys = [found[f"observed_{x}"].to_numpy() for x in ("index", "year", "age")]
        index = pd.MultiIndex.from_arrays(keys, names=["index", "year", "age"])
        return pd.DataFrame({"median": found.to_numpy().ravel()}, index).sort_index()

    def _fits(self) -> pd.DataFrame:
        """Tabulate each observation beside its fitted median."""
        own = self._spec.observations
        draws = own.labelled(np.exp(own.log_medians(thinned(self._posterior, 1000))))
        rows = own.structure.rows.table[["series", "year", "age", "value"]]
        fitted = quantiles(draws.reset_coords(drop=True)).to_dataframe()
        return (
            rows.join(fitted)
            .set_index(["series", "year", "age"])
            .rename(columns={"value": "observed"})
        )

    def _named_index(self, index: str | None) -> str | None:
        names = [x.name for x in self._spec.structure.surveys if x.measure == "ssb"]
        return names[0] if index is None and len(names) == 1 else index

    def _refuse_peels(self) -> None:
        self._model._changes.refuse("A peel", because_of=self._yearly_names)

    @property
    def _yearly_names(self) -> list[str]:
        return [str(name) for name, x in self._posterior.items() if "year" in x.dims]

    def _probe(self) -> list[float]:
        first = self._fitted.with_draws(self._fitted.draws.isel(chain=[0], draw=[0]))
        return [*super()._probe(), float((first.process_residuals() ** 2).sum())]

    def _summarised(self) -> dict[str, xr.DataArray]:
        last = self._posterior[list(_HEADLINES)].isel(year=[-1])
        return super()._summarised() | {str(name): x for name, x in last.items()}

    def _checked(self) -> dict[Any, xr.DataArray]:
        """Leave out the many states at age, of which some would pass a limit by chance."""
        left_out = set(self._yearly_names) - set(_HEADLINES)
        return {name: x for name, x in super()._checked().items() if name not in left_out}

    def _own_findings(self) -> list[Finding]:
        return [*findings(self._fitted), *([] if self._spec.is_peel else super()._own_findings())]

    def _speaking(self, say: Language) -> Language:
        return chapter.with_names(super()._speaking(say), self._spec.structure)

    def _assumptions(self, say: Language, calls: Calls) -> list[str]:
        return [" ".join(description.assumptions(self._spec, say))]

    def _points_in_words(self, say: Language, calls: Calls) -> str:
        return " ".join([super()._points_in_words(say, calls), *self._basis(say)])

    def _basis(self, say: Language) -> list[str]:
        return list(description.basis(self._spec, say))

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return {
            **super()._own_tables(calls),
            **{name: getattr(self, name)(**calls[name]) for name in _OWN_TABLES},
            "fits": self._fits(),
            "process_residuals": self.residuals("process"),
        }

    def _residual_figure(self, say: Language) -> "Figure":
        from codend.catch_at_age.report import figures

        return figures.residuals(self.residuals(), self._series, say)

    @property
    def _series(self) -> list[str]:
        return list(self._spec.structure.rows.table["series"].unique())

    @property
    def _series_at_age(self) -> list[str]:
        table = self._spec.structure.rows.table
        return list(table.loc[table["age"] != NO_AGE, "series"].unique())

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.catch_at_age.report import figures

        few = self._fitted.with_draws(thinned(self._fitted.draws, _CURVE_DRAWS))
        yearly, states, fits = self.yearly(), self.at_age(), self._fits()
        found = super()._own_figures(say, calls) | {
            "recruitment": figures.recruitment(yearly.loc["recruits"], say),
            "selectivity": figures.selectivity(self.selectivity(), states.loc["F"], say),
            "stock_and_recruits": figures.stock_and_recruits(few, yearly, say),
            "per_recruit": figures.per_recruit(few, self.per_recruit(**calls["per_recruit"]), say),
        }
        for at, name in enumerate(self._series_at_age, 1):
            found[f"fit_at_age_{at}"] = figures.fit_at_age(fits.xs(name), name, say)
        if (states.loc["M", "lower"] < states.loc["M", "upper"]).any():
            found["natural_mortality"] = figures.natural_mortality(
                states.loc["M"], self._spec.structure, say
            )
        return found

    def _add_pictures(self, found: Chapter, say: Language) -> None:
        chapter.add_pictures(found, self._series_at_age, say)

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        found = super()._own_chapter(say, calls)
        tables = self.yearly(**calls["yearly"]), self.per_recruit(**calls["per_recruit"])
        found.results += chapter.tables(*tables, self._unit, calls, say)
        return found

    def _described(self, say: Language) -> Iterator[str]:
        return description.described(self._spec, say)

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.equations(self._spec, say)

    def _of_results(self, say: Language, calls: Calls) -> Iterator[Part]:
        yield from methods.results(self._basis(say), say)
        yield from super()._of_results(say, calls)


def _table(draws: xr.DataArray, interval: float) -> pd.DataFrame:
    return quantiles(draws.astype(float), interval).to_dataframe()
