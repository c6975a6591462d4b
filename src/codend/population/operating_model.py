"""A known stock, spread over a grid, on which to try surveys."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from codend._arguments import CheckedCall, check_call, flag, is_list, number, positive, whole_number
from codend._errors import InputError, listing, located, warn
from codend.catch_at_age.fit import CatchAtAgeFit
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import Account, HasInputs
from codend.inference.fit import Fit
from codend.inference.report.inputs import column_table, input_table, software
from codend.inference.seeds import checked_seed, random_stream
from codend.population import variation
from codend.population.report import methods
from codend.population.report.comparison_chapter import alerts, dispersion_in_words
from codend.population.stock import FitAtAge, Stock, life_of, read_numbers
from codend.report.content import Chapter, Picture
from codend.report.language import Language
from codend.report.prose import Methods
from codend.report.reportable import Reportable
from codend.spatial.basis import Cosines, coefficient_sds
from codend.spatial.fit import SpatialFit
from codend.spatial.grid import account_for_cells, cell_areas, cell_labels
from codend.spatial.places import GEOGRAPHIC, PLANAR, Places
from codend.spatial.spread import PATCHY_DRAWS, Spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DEPTH_SDS = 3
_OF_THE_GRID = (*PLANAR, *GEOGRAPHIC, "depth", "stratum")


class OperatingModel(Reportable, HasInputs, metaclass=CheckedCall):
    """Numbers at age in each cell of a grid and each year.

    Parameters
    ----------
    numbers : fit, path, pandas.DataFrame or dict
        A fit of `AgeStructured` or `CatchAtAge`; or a table of `year`, `age` and `numbers`, in
        single fish; or, to simulate a stock, `years`, `life_history`, `recruitment`, and optionally
        `sigma_recruitment`, `F` and the `first_age` fished. `F` is one rate, or rates to join by
        lines: a dict by year, or a list spread evenly over the years. Or a fit of `SpatioTemporal`,
        whose index is then a stock of one age, as patchy as its tows show.
    grid : path or pandas.DataFrame
        The cells: positions as for `SpatioTemporal`, any covariates, and the designs' strata.
    cell_area : float or str
        The area of a cell, or its column.
    size_classes : dict, optional
        For each class: its first and last `ages`; and either the `fit` of a `SpatioTemporal`, or a
        preferred `depth` and `depth_sd`, and the `range`, `sigma_spatial` and
        `sigma_spatiotemporal` of fields to simulate. Leave it out if `numbers`
        is such a fit.
    use_draws : bool
        Whether each replicate takes another posterior draw of the numbers, and not their median.
    columns : dict, optional
        The name of your column for each of ours.
    seed : int
    dispersion : float or Survey, optional
        The k of a tow's negative binomial catch, whose variance is μ + μ²/k. By default it is that
        of the tows behind any `SpatioTemporal` fit, or else 0.81. A real survey gives the k at
        which tows vary as much within the grid's `stratum` as within its own. ``math.inf`` gives
        binomial catches, which are far too even.
    clustering : float or Survey, optional
        The correlation between the lengths of two fish of a tow, or a real survey with lengths to
        take it from. By default, 0.3.
    tow_area : float
        If `numbers` is a fit of `SpatioTemporal`, the area that its usual tow sweeps.
    numbers_scale : float, optional
        The fish in one unit of `numbers`, such as 1000. A fit of `CatchAtAge` needs it.
    """

    def __init__(
        self,
        numbers: Any,
        grid: TableSource,
        *,
        cell_area: float | str,
        size_classes: Mapping[str, Mapping[str, Any]] | None = None,
        use_draws: bool = False,
        columns: Mapping[str, str] | None = None,
        seed: int = 1,
        dispersion: Any = None,
        clustering: Any = None,
        tow_area: float = 0.08,
        numbers_scale: float | None = None,
    ) -> None:
        if is_index := isinstance(numbers, SpatialFit):
            if size_classes is not None or use_draws:
                raise InputError("A fit of SpatioTemporal needs no size_classes or use_draws.")
            size_classes = {"all": {"ages": [0, 0], "fit": numbers}}
        if not isinstance(columns or {}, Mapping) or not isinstance(size_classes, Mapping):
            raise InputError(
                'columns and size_classes must be mappings: {"all": {"ages": [0, 35]}}.'
            )
        self._columns, seed = dict(columns or {}), checked_seed(seed)
        self._grid = read_table(grid)
        self._points = (places := Places.of(self._grid, self._columns)).read(self._grid)
        self._areas, self._projection = cell_areas(self._grid, cell_area), places.projection
        if (repeated := pd.DataFrame(self._points).duplicated().to_numpy()).any():
            raise InputError(
                f"{self._grid.source}, row {listing(self._grid.cells.index[repeated])}: the cell "
                "is repeated."
            )
        if is_index:
            totals = numbers._density.totals_in(self._grid, self._areas)
            totals /= positive("tow_area", tow_area)
            coords = {"year": totals.index, "age": [0]}
            draws = xr.DataArray(totals.to_numpy()[None, :, None], coords, ("stock", *coords))
            accounts = list[Account]()
        else:
            own = {k: x for k, x in self._columns.items() if k not in _OF_THE_GRID}
            random = random_stream(seed, "stock")
            draws, accounts = read_numbers(numbers, flag("use_draws", use_draws), own, random)
        if numbers_scale is None and isinstance(numbers, CatchAtAgeFit):
            raise InputError(
                "A survey catches single fish. Give numbers_scale: 1000 if the catches at age are "
                "in thousands, or 1."
            )
        draws = draws * positive("numbers_scale", 1 if numbers_scale is None else numbers_scale)
        self._years, ages = draws["year"].to_numpy(), draws["age"].to_numpy()
        fit = numbers if isinstance(numbers, FitAtAge) else None
        self._fits: list[Fit] = [fit] if fit else []
        shares, members = [], []
        for name, given in size_classes.items():
            with located(f"Size class {name!r}"):
                keys = dict(given) if isinstance(given, Mapping) else {}
                ends = keys.pop("ages", None)
                if not is_list(ends) or len(ends) != 2:
                    raise InputError("it needs its first and last ages, as in ages = [0, 7].")
                first, last = (whole_number("Each of ages", x) for x in ends)
                if first > last:
                    raise InputError(f"its ages must run upwards: [{last}, {first}].")
                members.append((ages >= first) & (ages <= last))
                shares.append(self._spread(keys, random_stream(seed, f"class {name}")))
        if (faulty := ages[np.sum(members, axis=0) != 1]).size:
            raise InputError(
                f"Each age needs one size class, and these have none or two: {listing(faulty)}."
            )
        self._classes = list(map(str, size_classes))
        used = {"depth": self._grid.matches(self._columns.get("depth", "depth"))}
        used = used if any("depth" in x or "fit" in x for x in size_classes.values()) else {}
        self._accounts = [
            *accounts,
            account_for_cells(self._grid, places, self._points, cell_area, used),
        ]
        of_space = [x._density for x in self._fits if isinstance(x, SpatialFit)]
        shape = (PATCHY_DRAWS, *shares[0].mean.shape)
        patches = [np.broadcast_to(x.draws, shape) for x in shares]
        self._stock = Stock(
            draws.to_numpy(),
            self._years,
            ages,
            self._grid,
            self._areas,
            class_at=np.argmax(members, axis=0),
            shares=np.stack([x.mean for x in shares], axis=-1),
            selectivity=fit._selectivity if fit else None,
            is_unreliable=any(x._has_failed for x in self._fits),
            patches=np.stack(patches, axis=-1) if of_space else None,
            dispersion=np.inf,
            clustering=variation.checked_clustering(clustering),
            is_counted=not is_index or numbers._density.is_of_counts,
            life=life_of(numbers),
        )
        k = variation.checked_dispersion(dispersion, of_space, self._among_cells)
        if k == np.inf and not self._stock.is_counted:
            raise InputError("Catches in weight need a finite dispersion.")
        self._stock = replace(self._stock, dispersion=k)
        if self._stock.is_unreliable:
            warn("This operating model rests on a fit that failed its check.")

    def _among_cells(self) -> float:
        """Give the relative variance of the cells' densities within the grid's strata."""
        stock, column = self._stock, self._grid.require(self._columns.get("stratum", "stratum"))
        density = [
            np.einsum("ycs,ys->yc", stock.spread(at), stock.at_age(at) @ stock.members)
            for at in range(min(stock.variety, PATCHY_DRAWS))
        ]
        strata = self._grid.labels(column).astype(str)
        return variation.relative_variance_of_cells(
            np.vstack(density) / self._areas, self._areas, strata
        )

    @property
    def dispersion(self) -> float:
        """The k of a tow's catch, as given or estimated."""
        return self._stock.dispersion

    @property
    def clustering(self) -> float:
        """The correlation between the lengths of two fish of a tow, as given or estimated."""
        return self._stock.clustering

    def _spread(self, keys: Mapping[str, Any], random: np.random.Generator) -> Spread:
        if "fit" not in keys:
            check_call("a size class", self._simulated, random, **keys)
            return Spread(shares := self._simulated(random, **keys), shares[None])
        if len(keys) > 1 or not isinstance(fit := keys["fit"], SpatialFit):
            raise InputError("fit must be that of a SpatioTemporal, with no other key but ages.")
        self._fits.append(fit)
        return fit._density.shares_in(self._grid, self._areas, self._years)

    def _simulated(
        self,
        random: np.random.Generator,
        /,
        *,
        depth: float | None = None,
        depth_sd: float | None = None,
        range: float | None = None,
        sigma_spatial: float | None = None,
        sigma_spatiotemporal: float | None = None,
    ) -> np.ndarray:
        logs = np.tile(np.log(self._areas), (self._years.size, 1))
        if depth is not None or depth_sd is not None:
            column = self._grid.require(self._columns.get("depth", "depth"))
            depths = self._grid.numbers(column)
            self._grid.refuse(column, ~(depths > 0), "no depth", "Give one above zero.")
            best, spread = positive("depth", depth), positive("depth_sd", depth_sd)
            if abs(depths - best).min() > _MOST_DEPTH_SDS * spread or spread > 10 * depths.max():
                warn(
                    f"A size class prefers a depth of {best:g} with an SD of {spread:g}, but the "
                    f"cells run from {depths.min():g} to {depths.max():g}. Check the unit."
                )
            logs -= ((depths - best) / spread) ** 2 / 2
        given = {"sigma_spatial": sigma_spatial, "sigma_spatiotemporal": sigma_spatiotemporal}
        sds = [0 if x is None else number(name, x) for name, x in given.items()]
        if min(sds) < 0 or (range is not None and all(x is None for x in given.values())):
            raise InputError(
                "fields need a sigma_spatial or sigma_spatiotemporal, and neither below zero."
            )
        if any(sds):
            reach = positive("range", range)
            basis = Cosines.around(self._points, reach / 4, False)
            if basis.share_held(reach) < 0.8:
                raise InputError(
                    f"a range under {2 * basis.resolution:g} km is too short for this grid."
                )
            noise = random.normal(size=(self._years.size + 1, len(basis.orders)))
            scales = coefficient_sds(reach, basis.squared_frequencies, basis.sides.prod())
            logs += (sds[0] * noise[0] + sds[1] * noise[1:]) * scales @ basis.at(self._points).T
        return softmax(logs, axis=1)

    def numbers(self, replicate: int = 0) -> xr.DataArray:
        """Give the numbers by `year`, `cell` and `age`.

        Where a fit spreads them, this is its mean. A simulated survey meets one of its draws.

        Returns
        -------
        xarray.DataArray
        """
        stock, cells = self._stock, cell_labels(self._grid).to_numpy()
        at_age = stock.at_age(whole_number("replicate", replicate))
        values = stock.shares[..., stock.class_at] * at_age[:, None]
        return xr.DataArray(values, {"year": stock.years, "cell": cells, "age": stock.ages})

    def table(self) -> pd.DataFrame:
        """Tabulate the median numbers in each size class, by `year`.

        Returns
        -------
        pandas.DataFrame
        """
        sums = np.median(self._stock.numbers @ self._stock.members, axis=0)
        return pd.DataFrame(sums, pd.Index(self._years, name="year"), self._classes)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give `table` under the name `abundance`."""
        return {"abundance": self.table()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Draw the `abundance` of each size class, and map its `distribution`."""
        from codend.population.report.design_figures import operating_model

        density = self._stock.shares.mean(axis=0).T / self._areas * self._areas.sum()
        return operating_model(
            self.table(), self._points, self._projection, density, Language(language)
        )

    def _in_words(self, say: Language) -> str:
        return say(
            "The simulated stock has {ages} ages in {cells:,} cells, from {first} to {last}.",
            ages=self._stock.ages.size,
            cells=self._areas.size,
            first=self._years[0],
            last=self._years[-1],
        )

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return Methods(methods=[methods.operating_model(say)])

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        spread = say("The mean density of each size class, over its mean in the whole grid.")
        abundance = say("The abundance of each size class.")
        return Chapter(
            say("Operating model"),
            [self._in_words(say), dispersion_in_words(self._stock.dispersion, say)],
            [Picture("abundance", abundance), Picture("distribution", spread)],
            provenance=[
                software(say),
                input_table(say, self._grid),
                column_table(say, self._accounts),
            ],
            alerts=alerts(self._stock.is_unreliable, say),
        )

    def __repr__(self) -> str:
        return self._in_words(Language("en"))


def stock_of(model: object) -> Stock:
    """Give the stock of an operating model, and refuse anything else."""
    if not isinstance(model, OperatingModel):
        raise InputError(f"An OperatingModel is needed there, not {type(model).__name__}.")
    return model._stock
