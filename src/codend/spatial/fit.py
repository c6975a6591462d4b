"""The fit of a spatio-temporal model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from codend._arguments import one_of
from codend._errors import InputError, warn
from codend.calibration.conversion import Conversion, of_links
from codend.calibration.links import Curve, Link
from codend.catch_rates.index_fit import RegressionIndexFit
from codend.data.cells import as_label
from codend.data.labels import in_order
from codend.data.reading import TableSource, read_table
from codend.geography.positions import Plane
from codend.indices.index import Index, gives_index, parts_of
from codend.indices.index_fit import IndexFit
from codend.inference.checks import Finding
from codend.inference.fit import Calls
from codend.inference.laplace.quality import first_order
from codend.inference.summaries import summarised, thinned
from codend.regression.design import offset_of
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Part
from codend.spatial import checks
from codend.spatial.design import SpatialDesign
from codend.spatial.grid import Grid, cells_where
from codend.spatial.mesh_fields import Hats
from codend.spatial.report import chapter, methods
from codend.spatial.spread import PATCHY_DRAWS, FittedDensity
from codend.spatial.surface import Sums, Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS_FOR_CELLS, _DRAWS_FOR_LEVEL, _FUNCTIONS_CHECKED = 1000, 200, 6
_ESTIMATES = ("posterior", "first_order")
_UNSURVEYED = Message("the year has no survey, and is predicted")


class SpatialFit(RegressionIndexFit):
    """The fit of a `SpatioTemporal` model.

    Where a method takes `grid` and `cell_area`, they are by default the model's. `years` are by
    default those of the surveys, and may be some of them or others. `where` takes a sub-area by the
    grid's columns, as in ``{"stratum": [440, 441]}``. Catchability is left out, and effort is one.
    """

    _design: SpatialDesign
    _on_request = (*RegressionIndexFit._on_request, "beside", "level")
    _with_refits = ("level",)

    @property
    def _remedy_for_trend(self) -> str:
        if any(
            x.is_factor and x.column == self._design.tows.year_column for x in self._design.frame
        ):
            return super()._remedy_for_trend
        return Message("Give the formula a factor for the year.")

    def _own_labels(self) -> dict[str, str]:
        return chapter.labels(self._design.fields)

    def _grid(
        self,
        grid: Any,
        cell_area: Any,
        years: Any = None,
        where: Any = None,
        needs_area: bool = True,
    ) -> Grid:
        design = self._design
        if design.grid and all(x is None for x in (grid, cell_area, years, where)):
            return design.grid
        takes_area = grid is not None and cell_area is None and needs_area
        grid = self._model._options["grid"] if grid is None else grid
        cell_area = (
            self._model._options["cell_area"] if cell_area is None and needs_area else cell_area
        )
        if grid is None or (cell_area is None and needs_area):
            raise InputError(
                "This needs a grid and its cell_area. Give them here, or to the model."
            )
        table = read_table(grid) if where is None else cells_where(read_table(grid), where)
        found = Grid.of(design, design.tows, table, cell_area, years)
        if takes_area and design.grid and not isinstance(cell_area, str):
            found.refuse_other_spacing(design.grid)
        if (outside := ~design.fields.basis.contains(found.points)).any():
            raise InputError(
                f"{found.table.source}: {outside.sum()} cells are beyond the fields. Remove "
                "them, or give this grid to the model and fit again."
            )
        return found

    def _surface(self, draws: xr.Dataset) -> Surface:
        return Surface(self._design, draws, self._provenance.settings.seed)

    def _sums(self, grid: Grid) -> Sums:
        is_own = grid is self._design.grid
        return self._own_sums if is_own else self._surface(self._posterior).sums(grid)

    @cached_property
    def _own_sums(self) -> Sums:
        return self._surface(self._posterior).sums(self._grid(None, None))

    def index(
        self,
        grid: "TableSource | None" = None,
        cell_area: float | str | None = None,
        *,
        estimate: str = "posterior",
        years: Sequence[int] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Index:
        """Sum density times area over the cells, in each year.

        Parameters
        ----------
        estimate : {"posterior", "first_order"}
            The posterior median; or the mean to first order around the mode, which sdmTMB reports
            as bias-corrected (Thorson and Kristensen 2016). Both have the posterior's errors.

        Returns
        -------
        Index
        """
        is_posterior = one_of("estimate", estimate, _ESTIMATES) == "posterior"
        cells = self._grid(grid, cell_area, years, where)
        parts = parts_of(self._index_of(*self._log_total(cells)))
        is_predicted = ~np.isin(parts.years, self._row_years)
        if not is_posterior and not self._is_dry_run:
            if "near_mode" not in self._groups or is_predicted.any():
                raise InputError(
                    'estimate="first_order" is for the years of a survey, in a fit on a mesh that '
                    "was not reweighted."
                )
            totals = self._surface(self._groups["near_mode"]).sums(cells).total
            parts = replace(parts, estimate=first_order(totals))
        return Index(parts.warned(_UNSURVEYED, is_predicted))

    def _log_total(self, cells: Grid) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(cells.years)), np.log(self._sums(cells).total)

    def _log_index(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self._log_total(self._design.grid) if self._design.grid else None

    def level(self, index: Any = None) -> pd.DataFrame:
        """Set the level of the index against what the tows give with no model.

        Parameters
        ----------
        index : Index or Survey, optional
            Another estimate of the same total in the same unit, such as the stratified one.

        Returns
        -------
        pandas.DataFrame
            By `year`: the `model`'s index; the total if each cell had the catch of the nearest of
            the `tows`; any `other` index; and the first over each, as `over_tows` and `over_other`.

        Warns
        -----
        CodendWarning
            If the model's sum over the years is a quarter from the other's, and beyond its error.
        """
        model = self._median_index
        table = pd.DataFrame({"model": model, "tows": self._expanded_tows["total"]})
        if index is not None:
            other = _other_table(index, model.index)
            total, variance = other["estimate"], (other["cv"] * other["estimate"]) ** 2
            ratio, is_far = checks.level_ratio(
                model, pd.DataFrame({"total": total, "variance": variance})
            )
            table["other"] = total
            if is_far and not self._is_dry_run:
                warn(
                    f"The model's index is {ratio:.2f} times the other. If their areas and units "
                    "are the same, use the model's for its trend alone."
                )
        others = table.drop(columns="model")
        return table.join(others.where(others > 0).rdiv(model, axis=0).add_prefix("over_"))

    @property
    def _median_index(self) -> pd.Series:
        years, logs = self._log_total(self._grid(None, None))
        return pd.Series(np.exp(np.median(logs, axis=0)), pd.Index(years, name="year"))

    @cached_property
    def _expanded_tows(self) -> pd.DataFrame:
        draws = thinned(self._posterior, _DRAWS_FOR_LEVEL)
        return checks.expanded_tows(self._design, draws, self._grid(None, None))

    def residuals(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise randomised quantile residuals.

        Returns
        -------
        pandas.DataFrame
            By `row`: their `median`, `lower` and `upper`, and the median `fitted` value. The fields
            draw each median towards zero, so test `one_draw`: it is from one draw of the posterior,
            and is standard normal if the model is right (Waagepetersen 2006).
        """
        return super().residuals(interval).assign(one_draw=ndtri(self._simulated[0][-1]))

    @property
    def _row_years(self) -> np.ndarray:
        return self._design.tows.years

    def predict(
        self,
        grid: "TableSource | None" = None,
        interval: float = 0.95,
        *,
        years: Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """Predict the density in each cell and year, from 1,000 draws.

        Returns
        -------
        pandas.DataFrame
            By `year` and `cell`: `x` and `y` in km; `median`, `lower`, `upper` and `mean`; and the
            SD of the log, `log_sd`. A cell is named by its row in a file, as a spreadsheet numbers
            it, or by its label in a DataFrame. If labels repeat, cells are numbered from 0.
        """
        cells, tables = self._grid(grid, None, years, needs_area=False), []
        surface = self._surface(thinned(self._posterior, _DRAWS_FOR_CELLS))
        for year, at, single in surface.densities(cells):
            density = single.astype(float)
            table = summarised(density, _keys(cells, year, at), interval)
            table = table.assign(mean=density.mean(axis=0), log_sd=np.log(density).std(axis=0))
            tables.append(pd.DataFrame(cells.points[at], table.index, ["x", "y"]).join(table))
        return pd.concat(tables)

    def shares(
        self, grid: "TableSource | None" = None, cell_area: float | str | None = None
    ) -> pd.Series:
        """Give the posterior mean of each cell's share of the stock, by `year` and `cell`.

        Returns
        -------
        pandas.Series
        """
        cells = self._grid(grid, cell_area)
        surface = self._surface(thinned(self._posterior, _DRAWS_FOR_CELLS))
        totals = dict(zip(cells.years, surface.sums(cells).total.T, strict=True))
        return pd.concat(
            pd.Series(
                (density / totals[year][:, None]).mean(axis=0) * cells.areas[at],
                _keys(cells, year, at),
                name="share",
            )
            for year, at, density in surface.densities(cells)
        )

    @property
    def _density(self) -> FittedDensity:
        return FittedDensity(
            self._surface(thinned(self._posterior, _DRAWS_FOR_CELLS)),
            thinned(self._posterior, PATCHY_DRAWS),
            self._grid,
        )

    def centre_of_gravity(
        self,
        grid: "TableSource | None" = None,
        cell_area: float | str | None = None,
        interval: float = 0.95,
        *,
        years: Sequence[int] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Give the mean position of the stock, in km.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `axis` (x or y) and `year`.
        """
        cells = self._grid(grid, cell_area, years, where)
        centre, index = self._sums(cells).centre, pd.Index(list(cells.years), name="year")
        tables = {x: summarised(centre[..., at], index, interval) for at, x in enumerate("xy")}
        return pd.concat(tables, names=["axis"])

    def area_occupied(
        self,
        grid: "TableSource | None" = None,
        cell_area: float | str | None = None,
        interval: float = 0.95,
        *,
        years: Sequence[int] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Give the area that would hold the stock at the density of its average fish.

        It is the effective area of Thorson et al. (2016), in the unit of `cell_area`.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `year`.
        """
        cells = self._grid(grid, cell_area, years, where)
        index = pd.Index(list(cells.years), name="year")
        return summarised(self._sums(cells).occupied, index, interval)

    def beside(self, index: Any) -> pd.DataFrame:
        """Set the index beside another, such as a survey's stratified one.

        Returns
        -------
        pandas.DataFrame
            The table of each `series`, model or other, over its geometric mean in the shared
            years; and that mean, as `scale`.
        """
        ours = self.index().table()
        theirs = _other_table(index, ours.index)
        tables, shared = {"model": ours, "other": theirs}, ours.index.intersection(theirs.index)
        scales = {name: np.exp(np.log(x["estimate"][shared]).mean()) for name, x in tables.items()}
        scaled = {
            name: (x.drop(columns="cv") / scales[name]).assign(scale=scales[name])
            for name, x in tables.items()
        }
        return pd.concat(scaled, names=["series"])

    def conversion(
        self, vessel: str | None = None, where: Mapping[str, Any] | None = None
    ) -> Conversion:
        """Give a vessel's expected catch over the standard one's, at the tows that it made.

        Parameters
        ----------
        vessel : str, optional
            Needed if there are more than two.
        where : dict, optional
            The level of any factor, such as ``{"depth_band": "deep"}``, to take only those tows.

        Returns
        -------
        Conversion
            Between that vessel and the standard one.
        """
        if self._design.vessel is None or self._design.standard is None:
            raise InputError("A conversion needs a model with catchability and a standard vessel.")
        if not isinstance(where or {}, Mapping):
            raise InputError('where must give each factor a level, as in {"depth_band": "deep"}.')
        others = self._other_vessels
        is_plain = vessel is None and len(others) == 1
        name = others[0] if is_plain else one_of("vessel", vessel and str(vessel), others)
        # In one order, since the vessels' errors are correlated.
        order = self._link(others[0], None).order
        return of_links([replace(self._link(name, where), order=order)])

    def _link(self, name: str, where: Mapping[str, Any] | None) -> Link:
        design = self._design
        data, column, reference = design.frame, design.vessel, design.standard
        assert column is not None and reference is not None
        rows, factors = data[column] == name, {x.label: x for x in data if x.is_factor}
        for key, level in (where or {}).items():
            values = data[factors[one_of("factor", key, factors)]]
            rows &= values == one_of(f"level of {key}", as_label(level), in_order(values[rows]))
        draws, frame = self._posterior, {x: values[rows] for x, values in data.items()}
        unrelated = [x.term for x in design.parts[0].blocks if column not in x.term.variables]
        own = [eta[:, rows] for eta in design.etas(draws)]
        standard = [
            eta - part.effects(draws, frame, rows.sum(), unrelated)
            for eta, part in zip(own, design.parts, strict=True)
        ]
        totals = [design.joined(draws, etas).centre.sum(axis=1) for etas in (own, standard)]
        curve = Curve.constant(np.log(totals[0] / totals[1]))
        offsets = offset_of(design.formula, data, design.y.size)
        own_effort, usual = (np.median(offsets[data[column] == x]) for x in (name, reference))
        efforts = float(np.exp(own_effort - usual))
        return Link.of((name, reference), [curve], self._has_failed, effort_ratio=efforts)

    @property
    def _other_vessels(self) -> list[str]:
        design, column = self._design, self._design.vessel
        return [x for x in in_order(design.frame[column]) if x != design.standard] if column else []

    def _checked(self) -> dict[Any, xr.DataArray]:
        fields, step = self._design.fields, 1
        if fields.is_sparse:
            step = self._posterior.sizes["basis"] // _FUNCTIONS_CHECKED or 1
        found = self._posterior.isel(basis=slice(0, step * _FUNCTIONS_CHECKED, step))
        return dict(found.data_vars) | self._index_draws()

    def _own_findings(self) -> list[Finding]:
        found = [*super()._own_findings(), *checks.of_fields(self._design, self._posterior)]
        if self._design.grid:
            found.append(checks.of_level(self._median_index, self._expanded_tows))
        return found

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        tables = super()._own_tables(calls) | {"totals": self.totals()}
        if self._design.grid:
            tables |= self.index().tables() | {
                "centre_of_gravity": self.centre_of_gravity(),
                "area_occupied": self.area_occupied(),
                "level": self.level(**calls.get("level", {})),
                "density": self._cells,
            }
        return tables | ({"beside": self.beside(**calls["beside"])} if "beside" in calls else {})

    @cached_property
    def _cells(self) -> pd.DataFrame:
        return self.predict().join(self.shares())

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.geography.chart import Chart
        from codend.spatial.report import figures

        design, found = self._design, {}
        fields, grid, tows = design.fields, design.grid, design.tows.points
        # With no grid, the fields are shown at the tows.
        points, side = (grid.points, grid.side) if grid else (tows, None)
        projection = design.tows.places.projection
        chart = Chart(Plane(projection), np.vstack([points, tows])) if projection else None
        ground = figures.Ground(side, chart)
        if grid:
            found["index"] = self.index().plot(say)
            found["centre_of_gravity"] = figures.centre(self.centre_of_gravity(), say)
            found["area_occupied"] = figures.occupied(self.area_occupied(), say)
            found |= figures.cell_maps(self._cells, fields.years, ground, say)
        if "beside" in calls:
            found["beside"] = figures.beside(self.beside(**calls["beside"]), say)
        if isinstance(fields.basis, Hats):
            found["mesh"] = figures.mesh(fields.basis.elements.triangles, tows, say)
        prefixes = [part.prefix for part in design.parts]
        found |= figures.field_maps(fields, self._posterior, prefixes, points, ground, say)
        found |= figures.residual_maps(
            tows, design.tows.years, ndtri(self._simulated[0][-1]), chart, say
        )
        worded = say.naming({"year": say("Year")})
        return found | super()._own_figures(worded, calls)

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        design, fields, has_grid = self._design, self._design.fields, bool(self._design.grid)
        own = IndexFit._own_chapter(self, say, calls) if has_grid else Chapter("", [], [])
        own.title = say("Spatio-temporal model")
        described = chapter.description(self._model._options["family"], fields.time, say)
        own.summary.append(f"{described} {self._fit_in_words(say)}")
        ratios = {name: self.conversion(name).table() for name in self._other_vessels}
        own.summary += chapter.references(ratios, design.standard, design.references, say)
        if "beside" in calls:
            own.results.append(chapter.beside_picture(self.beside(**calls["beside"]), say))
        centre = self.centre_of_gravity() if has_grid else None
        if has_grid:
            own.results += chapter.occupied(self.area_occupied(), say)
            own.diagnostics.append(chapter.level(self.level(**calls.get("level", {})), say))
        own.results += [*chapter.maps(fields.years, centre, say), *self._effect_blocks(say)]
        own.diagnostics += chapter.of_mesh(say) * fields.is_sparse
        own.diagnostics += [*self._residual_blocks(say), *chapter.residual_maps(fields.years, say)]
        return own

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.equations(self._design, self._model._options["family"], say)

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        index = methods.index(self._design, bool(self._model._options["catchability"]), say)
        return [*index, *super()._of_results(say, calls)]


def _keys(grid: Grid, year: int, rows: np.ndarray) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([[year], grid.labels[rows]], names=["year", "cell"])


def _other_table(index: Any, years: pd.Index) -> pd.DataFrame:
    if not gives_index(index):
        raise InputError("index must be an Index, or a survey or fit that has one.")
    table = Index(index).table().query("estimate > 0")
    if years.intersection(table.index).empty:
        raise InputError("The two indices share no year.")
    return table
