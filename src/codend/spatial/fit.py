"""The fit of a spatio-temporal model."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from codend._arguments import one_of
from codend._errors import InputError, warn
from codend.calibration.conversion import Conversion, fitted_conversion
from codend.calibration.links import Curve
from codend.catch_rates.index_fit import RegressionIndexFit
from codend.data.cells import as_label
from codend.data.reading import TableSource, read_table
from codend.geography.positions import Plane
from codend.indices.index import Index, gives_index
from codend.indices.index_fit import IndexFit
from codend.inference.checks import Finding, finding
from codend.inference.fit import Calls
from codend.inference.summaries import SAMPLE_DIMS, flat, thinned
from codend.regression.covariates import in_order
from codend.regression.row_fit import summarised
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.phrases import Beside, Message
from codend.report.prose import Part
from codend.spatial.design import SpatialDesign
from codend.spatial.grid import Grid
from codend.spatial.report import chapter, methods

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS_FOR_CELLS, _CELLS_AT_ONCE, _LONGEST_WAVES = 1000, 1000, 6
_LEAST_SHARE_HELD = 0.8


class SpatialFit(RegressionIndexFit):
    """The fit of a `SpatioTemporal` model.

    Where a method takes `grid` and `cell_area`, they are by default the model's. A part of the grid
    gives the result for that sub-area. Catchability terms are left out, and effort is one.
    """

    _design: SpatialDesign
    _on_request = (*RegressionIndexFit._on_request, "beside")

    @property
    def _remedy_for_trend(self) -> str:
        if any(
            x.is_factor and x.column == self._design.tows.year_column for x in self._design.frame
        ):
            return super()._remedy_for_trend
        return Message("Give the formula a factor for the year.")

    def _own_labels(self) -> dict[str, str]:
        return dict(chapter.LABELS)

    def _grid(self, grid: Any, cell_area: Any, needs_area: bool = True) -> Grid:
        design = self._design
        if grid is None and cell_area is None and design.grid:
            return design.grid
        grid = self._model._options["grid"] if grid is None else grid
        cell_area = (
            self._model._options["cell_area"] if cell_area is None and needs_area else cell_area
        )
        if grid is None or (cell_area is None and needs_area):
            raise InputError(
                "This needs a grid and its cell_area. Give them here, or to the model."
            )
        found = Grid.of(design, design.tows, read_table(grid), cell_area)
        if (outside := ~design.fields.basis.contains(found.points)).any():
            raise InputError(
                f"{found.table.source}: {outside.sum()} cells are beyond the fields. Remove "
                "them, or give this grid to the model and fit again."
            )
        return found

    def _densities(
        self, grid: Grid, draws: xr.Dataset
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Give a year, some of its rows, and draws of their catch in a unit of effort."""
        design, fields, parts = self._design, self._design.fields, self._design.parts
        for year, (rows, frame) in grid.years.items():
            layer = int(fields.layer_of(year))
            coefficients = [flat(draws[f"{x.prefix}field"])[:, layer].astype(float) for x in parts]
            for start in range(0, rows.size, _CELLS_AT_ONCE):
                at = rows[(piece := slice(start, start + _CELLS_AT_ONCE))]
                functions = fields.basis.at(grid.points[at])
                own = {x: values[piece] for x, values in frame.items()}
                etas = [
                    part.effects(draws, own, at.size, design.tows.catchability)
                    + field @ functions.T
                    for part, field in zip(parts, coefficients, strict=True)
                ]
                yield year, at, design.joined(draws, etas).centre

    def _sums(self, grid: Grid, draws: xr.Dataset) -> np.ndarray:
        """Give the total, and the total times x and times y, by draw and year."""
        weights = grid.areas[:, None] * np.column_stack([np.ones(len(grid.points)), grid.points])
        sums: dict[int, Any] = dict.fromkeys(grid.years, 0)
        for year, at, density in self._densities(grid, draws):
            sums[year] += density @ weights[at]
        return np.stack(list(sums.values()), axis=1)

    def _moments(self, grid: Grid) -> np.ndarray:
        return self._own_moments if grid is self._design.grid else self._sums(grid, self._posterior)

    @cached_property
    def _own_moments(self) -> np.ndarray:
        return self._sums(self._grid(None, None), self._posterior)

    def index(
        self, grid: "TableSource | None" = None, cell_area: float | str | None = None
    ) -> Index:
        """Sum density times area over the cells, in each year of a survey.

        Returns
        -------
        Index
        """
        cells = self._grid(grid, cell_area)
        return self._index_of(*self._log_total(cells))

    def _log_total(self, cells: Grid) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(cells.years)), np.log(self._moments(cells)[..., 0])

    def _log_index(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self._log_total(self._design.grid) if self._design.grid else None

    @property
    def _row_years(self) -> np.ndarray:
        return self._design.tows.years

    def predict(self, grid: "TableSource | None" = None, interval: float = 0.95) -> pd.DataFrame:
        """Predict the density in each cell and year, from 1,000 draws.

        Returns
        -------
        pandas.DataFrame
            By `year` and `cell`: `x` and `y` in km; `median`, `lower`, `upper` and `mean`; and the
            SD of the log, `log_sd`. A cell is named by its row in a file, as a spreadsheet numbers
            it, or by its label in a DataFrame. If labels repeat, cells are numbered from 0.
        """
        cells, tables = self._grid(grid, None, needs_area=False), []
        for year, at, density in self._densities(cells, thinned(self._posterior, _DRAWS_FOR_CELLS)):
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
        cells, draws = self._grid(grid, cell_area), thinned(self._posterior, _DRAWS_FOR_CELLS)
        totals = dict(zip(cells.years, self._sums(cells, draws)[..., 0].T, strict=True))
        return pd.concat(
            pd.Series(
                (density / totals[year][:, None]).mean(axis=0) * cells.areas[at],
                _keys(cells, year, at),
                name="share",
            )
            for year, at, density in self._densities(cells, draws)
        )

    def _shares_in(self, table: Any, areas: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Give each cell's share by year. A year with no survey has no yearly field."""
        design = self._design
        if design.fields.time != "off" and not np.isin(years, design.tows.years).any():
            warn(
                f"The stock's years, {years[0]}-{years[-1]}, include no survey of the "
                "spatio-temporal fit, so no yearly field is used and the fish never move."
            )
        # Every cell serves every year, whatever a column of years says.
        dated = {*table.matches(design.tows.year_column), *table.matches("year")}
        cells = table.cells.drop(columns=list(dated)).reset_index(drop=True)
        table = replace(table, cells=cells.assign(**{"cell area": areas}))
        known = self.shares(table, "cell area").unstack().reindex(years).to_numpy()
        grid = self._grid(table, "cell area")
        draws = self._posterior.mean(SAMPLE_DIMS, keepdims=True)
        functions, frame = design.fields.basis.at(grid.points), next(iter(grid.years.values()))[1]
        etas = [
            part.effects(draws, frame, areas.size, design.tows.catchability)
            + functions @ design.fields.spatial_mean(self._posterior, part.prefix)
            for part in design.parts
        ]
        usual = design.joined(draws, etas).centre[0] * areas
        return np.where(np.isnan(known), usual / usual.sum(), known)

    def centre_of_gravity(
        self,
        grid: "TableSource | None" = None,
        cell_area: float | str | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Give the mean position of the stock, in km.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `axis` (x or y) and `year`.
        """
        cells = self._grid(grid, cell_area)
        sums, years = self._moments(cells), pd.Index(list(cells.years), name="year")
        means = {axis: sums[..., at] / sums[..., 0] for at, axis in enumerate("xy", 1)}
        tables = {axis: summarised(x, years, interval) for axis, x in means.items()}
        return pd.concat(tables, names=["axis"])

    def beside(self, index: Any) -> pd.DataFrame:
        """Set the index beside another, such as a survey's stratified one.

        Returns
        -------
        pandas.DataFrame
            The table of each `series`, model or other, over its geometric mean in the shared
            years; and that mean, as `scale`.
        """
        if not gives_index(index):
            raise InputError("index must be an Index, or a survey or fit that has one.")
        ours, theirs = self.index().table(), Index(index).table().query("estimate > 0")
        tables = {"model": ours, "other": theirs}
        if (shared := ours.index.intersection(theirs.index)).empty:
            raise InputError("The two indices share no year.")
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
        design = self._design
        data, column, reference = design.frame, design.vessel, design.standard
        if column is None or reference is None:
            raise InputError("A conversion needs a model with catchability and a standard vessel.")
        if not isinstance(where or {}, Mapping):
            raise InputError('where must give each factor a level, as in {"depth_band": "deep"}.')
        others = self._other_vessels
        is_plain = vessel is None and len(others) == 1
        name = others[0] if is_plain else one_of("vessel", vessel and str(vessel), others)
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
        return fitted_conversion((name, reference), [curve], self._has_failed)

    @property
    def _other_vessels(self) -> list[str]:
        design, column = self._design, self._design.vessel
        return [x for x in in_order(design.frame[column]) if x != design.standard] if column else []

    def _checked(self) -> dict[Any, xr.DataArray]:
        found = dict(self._posterior.isel(basis=slice(_LONGEST_WAVES)).data_vars)
        return found | self._index_draws()

    def _own_findings(self) -> list[Finding]:
        basis = self._design.fields.basis
        ranges = [float(self._posterior[f"{x.prefix}range"].median()) for x in self._design.parts]
        share = basis.share_held(min(ranges))
        return [
            *super()._own_findings(),
            finding(
                Message("resolution"),
                share >= _LEAST_SHARE_HELD,
                Message(
                    "at {resolution:g} km, the functions hold {share} of the variance of a "
                    "field with a range of {range:.3g} km (at least {least:.0%})",
                    resolution=basis.resolution,
                    share=Beside(share, ".0%", _LEAST_SHARE_HELD),
                    range=min(ranges),
                    least=_LEAST_SHARE_HELD,
                ),
                Message(
                    "Fit again with a resolution of {finer:.2g} km or less.",
                    finer=0.4 * min(ranges),
                ),
            ),
            finding(
                Message("extent"),
                True,
                Message(
                    "the range is {share:.0%} of the width of the fields",
                    share=max(ranges) / basis.sides.max(),
                ),
                Message(
                    "A field this smooth is hard to tell from a trend, and its SD is understated."
                ),
                caution=max(ranges) > basis.sides.max() / 2,
            ),
        ]

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        tables = super()._own_tables(calls) | {"totals": self.totals()}
        if self._design.grid:
            tables |= self.index().tables() | {
                "centre_of_gravity": self.centre_of_gravity(),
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
            found |= figures.cell_maps(self._cells, fields.years, ground, say)
        if "beside" in calls:
            found["beside"] = figures.beside(self.beside(**calls["beside"]), say)
        prefixes = [part.prefix for part in design.parts]
        found |= figures.field_maps(fields, self._posterior, prefixes, points, ground, say)
        found |= figures.residual_maps(
            tows, design.tows.years, ndtri(self._simulated[0][-1]), chart, say
        )
        worded = say.knowing(names={"year": say("Year"), **say._names})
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
        own.results += [*chapter.maps(fields.years, centre, say), *self._effect_blocks(say)]
        own.diagnostics += [*self._residual_blocks(say), *chapter.residual_maps(fields.years, say)]
        return own

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.equations(self._design, self._model._options["family"], say)

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        index = methods.index(self._design, bool(self._model._options["catchability"]), say)
        return [*index, *super()._of_results(say, calls)]


def _keys(grid: Grid, year: int, rows: np.ndarray) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([[year], grid.labels[rows]], names=["year", "cell"])
