"""The spatio-temporal model of survey catches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import check_call, flag, is_list, one_of, positive, text
from codend._errors import InputError, every_problem, listing, warn
from codend.catch_rates.catch_rate import with_offset
from codend.data.labels import in_order
from codend.data.reading import TableSource, read_table
from codend.inference.settings import Settings
from codend.priors.parameters import Parameter
from codend.regression.blocks import Block
from codend.regression.formula import Formula, Variable, parse
from codend.regression.model import Regression
from codend.regression.part import FAMILIES, Part
from codend.spatial.basis import Cosines, spacing
from codend.spatial.catchability import against_standard, catchability_terms
from codend.spatial.design import SpatialDesign
from codend.spatial.fields import TIMES, Fields
from codend.spatial.fit import SpatialFit
from codend.spatial.grid import Grid, Tows
from codend.spatial.mesh import Mesh, elements_of, projection_of, usual_mesh
from codend.spatial.mesh_fields import Hats, MeshFields, Varying
from codend.spatial.places import GEOGRAPHIC, PLANAR, Places
from codend.spatial.validation import cross_validated

_ROLES = ("year", "catch", "effort")
# Fine enough for any range that the tows can show.
_SHARE_OF_SPACING = 0.7
_FAMILIES = ("tweedie", "negative_binomial", "hurdle_gamma", "poisson")
_NO_EFFORT = (
    'So no effort is used. If that is it, pass columns={"effort": "..."}; if the catch is '
    'already a density, columns={"effort": ""}.'
)


class SpatioTemporal(Regression[SpatialFit]):
    """Catches as a regression, plus a spatial field and a field for each year.

    Parameters
    ----------
    data : path or pandas.DataFrame
        A row for each tow: `year`, `catch`, optionally `effort`, and either `x` and `y` in
        kilometres or `longitude` and `latitude`.
    formula : str, optional
        As for `CatchRate`, with or without the response. By default ``"~ 0 + factor(year)"``,
        and for a random walk ``"~ 1"``.
    family : {"tweedie", "negative_binomial", "hurdle_gamma", "poisson"}
    time : {"independent", "ar1", "random_walk", "off"}
        How the yearly fields follow one another.
    spatial : bool
        Whether there is a field that all years share.
    columns : dict, optional
        The name of your column for each of ours, or for any name in the formula.
    priors : dict, optional
        As for `CatchRate`; and on `range` in km, `sigma_spatial`, `sigma_spatiotemporal` and
        `autocorrelation`.
    catchability : str, optional
        Terms that are fitted and then left out of the index, such as ``"vessel:depth_band"``.
    standard : str, optional
        The vessel to which the index refers. The vessel is the first column in `catchability`.
    grid : path or pandas.DataFrame, optional
        The cells to sum over: positions, covariates and optionally `year`. It is checked before
        the fit, and serves its report and any later step.
    cell_area : float or str, optional
        The area of a cell, or its column, in the unit of `effort`.
    mesh : Mesh or dict, optional
        By default one is laid around the tows and the grid. A dict gives that its `resolution` and
        `margin`, or gives `vertices` and `triangles`. ``"cosines"`` takes those in place of a mesh.
    land : optional
        A barrier for that default mesh, as for `Mesh.around`.
    anisotropy : bool
        Whether the range differs by direction.
    varying : list of str, optional
        Numbers in the formula whose slopes vary in space, each as a field.
    resolution : float, optional
        For fields of cosines, which it implies: half their shortest wavelength, in km.
    unit : str, optional
        A label for the index.
    """

    _fit_class = SpatialFit
    _saves_fields_as = np.float32

    def __init__(
        self,
        data: TableSource,
        formula: str | None = None,
        *,
        family: str = "tweedie",
        time: str = "independent",
        spatial: bool = True,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        catchability: str | None = None,
        standard: str | None = None,
        grid: "TableSource | None" = None,
        cell_area: float | str | None = None,
        resolution: float | None = None,
        unit: str = "",
        mesh: Mesh | Mapping[str, Any] | str | None = None,
        land: Any = None,
        anisotropy: bool = False,
        varying: Sequence[str] | None = None,
    ) -> None:
        table, time = read_table(data), one_of("time", time, TIMES)
        if columns is not None and not isinstance(columns, Mapping):
            raise InputError('columns must map our names to yours, such as {"catch": "weight_kg"}.')
        given = dict(columns or {})
        self._standard = standard = None if standard is None else str(standard)
        if not flag("spatial", spatial) and time == "off":
            raise InputError("With both fields off, the model is a CatchRate. Use that.")
        whole, count = self._whole_formula(table, formula, time, catchability, given)
        with every_problem():
            self._years = table.years(self._names["year"])
            places = Places.of(table, given)
        if isinstance(mesh, Mapping) and "vertices" in mesh:
            check_call("mesh", Mesh, **mesh)
            mesh, land = Mesh(**{"land": land, **mesh}), None
        if isinstance(mesh, Mesh):
            places = _on_plane_of(mesh, places, table.source)
        self._points, years = places.read(table), np.unique(self._years)
        if not np.ptp(self._points, axis=0).min() > 0:
            raise InputError("The tows lie on one line. Check the columns of their positions.")
        if years.size < 2 and time != "off":
            raise InputError(f'{table.source} has one year. Pass time="off" and formula="~ 1".')
        self._catchability_count = count
        self._set_terms(table, whole, FAMILIES[one_of("family", family, _FAMILIES)])
        could_take = {} if whole.offsets or "effort" in given else {"effort": _NO_EFFORT}
        roles = self._names, places.names_in(table)
        self._account_for("tows", *roles, named=given, could_take=could_take)
        self._warn_of_vessels(time)
        apart = float(np.nanmedian([spacing(self._points[self._years == x]) for x in years]))
        self._tows = Tows(
            places, self._points, apart, self._years, self._names["year"], self._catchability
        )
        cells = None if grid is None else read_table(grid)
        if (cells is None) != (cell_area is None):
            raise InputError("grid and cell_area go together. Give both, or neither.")
        self._grid = (
            None if cells is None else Grid.of(super()._design, self._tows, cells, cell_area)
        )
        self._accounts = [*self._accounts, *([self._grid.account] if self._grid else [])]
        varying = [] if varying is None else list(varying) if is_list(varying) else [str(varying)]
        resolution = None if resolution is None else positive("resolution", resolution)
        extras = {
            "land": land is not None,
            "anisotropy": flag("anisotropy", anisotropy),
            "varying": varying,
        }
        if isinstance(mesh, str) or (mesh is None and resolution is not None):
            self._fields = Fields(self._cosines(mesh, resolution, extras), years, spatial, time)
        else:
            basis = self._hats(mesh, land, resolution)
            mesh = self._mesh if land is not None else mesh
            self._fields = MeshFields(
                basis, years, spatial, time, anisotropy, list(map(self._varying, varying))
            )
        super().__init__(
            table,
            columns=columns,
            priors=priors,
            formula=formula,
            family=family,
            time=time,
            spatial=spatial,
            catchability=catchability,
            standard=standard,
            grid=cells,
            cell_area=cell_area
            if cell_area is None or isinstance(cell_area, str)
            else float(cell_area),
            resolution=resolution,
            unit=text("unit", unit),
            mesh=mesh,
            anisotropy=anisotropy,
            varying=varying,
        )
        self._require_normal_coefficients()

    @property
    def _default_settings(self) -> Settings:  # type: ignore[override]
        if self._fields.is_sparse:
            return Settings(draws=1000, tune=300, target_accept=0.9)
        return Settings(draws=1500, tune=400, target_accept=0.8)

    def _cosines(self, mesh: Any, resolution: float | None, extras: Mapping[str, Any]) -> Cosines:
        if mesh not in (None, "cosines"):
            raise InputError(f'mesh must be a Mesh, or "cosines", and not {mesh!r}.')
        for name in (name for name, is_given in extras.items() if is_given):
            raise InputError(
                f"{name} needs a mesh. For its resolution, pass mesh=Mesh.around(...)."
            )
        covered = np.vstack([self._points, *([self._grid.points] if self._grid else [])])
        wanted = resolution or _SHARE_OF_SPACING * self._tows.spacing
        return Cosines.around(covered, wanted, resolution is not None)

    def _hats(self, mesh: Any, land: Any, resolution: float | None) -> Hats:
        """Take a mesh that covers the tows and the grid, or lay one."""
        if resolution is not None or (isinstance(mesh, Mesh) and land is not None):
            raise InputError("A mesh has its own land and resolution. Give those to Mesh.around.")
        if mesh is None or isinstance(mesh, Mapping):
            covered = [self._points, *([self._grid.points] if self._grid else [])]
            mesh = usual_mesh(covered, mesh or {}, land, self._tows.places.projection)
        elif not isinstance(mesh, Mesh):
            raise InputError("mesh must be a Mesh, as from codend.Mesh.around(tows).")
        self._mesh, basis = mesh, Hats(elements_of(mesh))
        for table, points in [
            (self._table, self._points),
            *([(self._grid.table, self._grid.points)] if self._grid else []),
        ]:
            if (outside := ~basis.contains(points)).any():
                raise InputError(
                    f"{table.source}, row {listing(table.cells.index[outside], 6)}: the position "
                    "is "
                    "outside the mesh. Lay it around both tables, as in Mesh.around([tows, grid])."
                )
        return basis

    def _varying(self, name: Any) -> Varying:
        terms = [x for x in self._formula.terms if x not in self._catchability]
        numbers = {x.label: x for term in terms for x in term.variables if not x.is_factor}
        if name not in numbers:
            raise InputError(
                f"varying has {name!r}, which is no number in the formula. Add it there, for the "
                "slope around which its field varies."
            )
        values = self._frame[numbers[name]]
        return Varying(numbers[name], values.mean(), values.std())

    def cross_validate(
        self, folds: int | str = 5, *, block: float | None = None, seed: int | None = None
    ) -> pd.DataFrame:
        """Predict each tow from a Laplace fit without the tows around it, in every year.

        Parameters
        ----------
        folds : int or str
            How many sets of squares to leave out in turn; or a column that has each tow's set.
        block : float, optional
            The side of a square, in km. By default, an eighth of the tows' extent.
        seed : int, optional
            It shares the squares among the folds. Give two models the same one, to compare them.

        Returns
        -------
        pandas.DataFrame
            By `row`: its `fold`; its log predictive density, `elpd`, whose sum is higher for the
            better model; the `observed` catch and its `predicted` mean; and `fit_ok`.
        """
        settings = self._default_settings.changed(seed, method="laplace", draws=1000, chains=1)
        self._require_method(settings)
        side = None if block is None else positive("block", block)
        return cross_validated(self, self._design, folds, side, settings)

    def _require_method(self, settings: Settings) -> None:
        if settings.method == "laplace" and not isinstance(self._fields, MeshFields):
            raise InputError(
                "Laplace's method needs fields on a mesh. Leave out resolution, or pass mesh=."
            )

    def _sampled(self, settings: Settings, progress: bool, *warm: Any) -> dict[str, xr.Dataset]:
        self._require_method(settings)
        return super()._sampled(settings, progress, *warm)

    def _whole_formula(
        self,
        table: Any,
        formula: str | None,
        time: str,
        catchability: str | None,
        given: dict[str, str],
    ) -> tuple[Formula, int]:
        """Join the response, effort and catchability to the formula, and count the last's terms."""
        usual = "~ 1" if time == "random_walk" else "~ 0 + factor(year)"
        whole = with_offset(parse(usual if formula is None else formula), None, "tweedie")
        extra = catchability_terms(catchability, self._standard).terms
        whole.terms += extra
        if whole.response and (whole.response.function or "catch" in given):
            raise InputError(
                "The response must be the catch as it is, named once: in the formula or in columns."
            )
        own = {x.column for x in whole.covariates}
        for key in given:
            one_of("key in columns:", key, [*_ROLES, *PLANAR, *GEOGRAPHIC, *sorted(own)])
        roles = {key: name for key, name in given.items() if key in _ROLES}
        roles |= {"catch": whole.response.column} if whole.response else {}
        self._names = names = table.column_names(_ROLES[:2], roles, _ROLES[2:])
        if "effort" in names and whole.offsets:
            raise InputError(
                'There is both an effort and an offset. Keep one: columns={"effort": ""}.'
            )
        whole = whole.renamed(
            {key: x for key, x in {**given, "year": names["year"]}.items() if key in own}
        )
        whole.response = Variable(names["catch"])
        whole.offsets += [Variable(names["effort"], "log")] if "effort" in names else []
        return whole, len(extra)

    @property
    def _catchability(self) -> list[Any]:
        terms = self._formula.terms
        return terms[len(terms) - self._catchability_count :]

    @property
    def _vessel(self) -> Variable | None:
        return None if self._standard is None else self._catchability[0].variables[0]

    def _blocks(self) -> list[Block]:
        if self._vessel and self._standard is not None:
            return against_standard(super()._blocks(), self._frame, self._vessel, self._standard)
        if factors := self._references:
            raise InputError(
                f"Name the {next(iter(factors))} to which the index refers: put it first in "
                'catchability, and pass standard="...".'
            )
        return super()._blocks()

    @property
    def _references(self) -> dict[str, str]:
        """The level to which the index refers, of each catchability factor but the vessel."""
        kept = [x for x in self._formula.terms if x not in self._catchability]
        return {
            x.column: in_order(self._frame[x])[0]
            for term in self._catchability
            if term.kind == "linear" and self._vessel not in term.variables
            for x in term.variables
            if x.is_factor and not any(x in other.variables for other in kept)
        }

    def _confounding(self, names: str) -> str:
        if not self._vessel or self._vessel.label not in names:
            return super()._confounding(names)
        return (
            f"{self._table.source}: these effects are confounded: {names}. If each year has one "
            "vessel and its own free effect, any change of vessel could as well be a change in the "
            'stock. Use time="random_walk" with no year in the formula, or convert the catches '
            "first."
        )

    def _warn_of_vessels(self, time: str) -> None:
        if self._vessel and time != "random_walk":
            is_standard = self._frame[self._vessel] == self._standard
            if not np.intersect1d(self._years[is_standard], self._years[~is_standard]).size:
                warn(
                    "No year has both vessels, so their difference rests on the stock having no "
                    'trend. time="random_walk" does not assume that.'
                )

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        own = [item for part in self._parts for item in self._fields.parameters(part.prefix)]
        return [*(replace(item, removable=True) for item in own), *super()._parameters(given)]

    def _add(self, part: Part, scales: Any) -> None:
        from codend.spatial.equations import add_on_mesh, add_with_fields

        add: Any = add_on_mesh if isinstance(self._fields, MeshFields) else add_with_fields
        add(part, self._fields, self._points, self._years, self.priors, scales)

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        found = super()._prior_draws(draws, random)
        for part in self._parts:
            found = found.assign(self._fields.drawn(found, part.prefix, random))
        return found

    @property
    def _design(self) -> SpatialDesign:
        regression = self._table, self._y, self._formula, self._frame, self._parts
        vessels = self._vessel, self._standard, self._references
        return SpatialDesign(*regression, self._tows, self._fields, self._grid, *vessels)

    def _description(self) -> str:
        fields, terms = self._fields, " + ".join(x.label for x in self._formula.terms) or "1"
        if isinstance(fields, MeshFields):
            basis = f"a mesh of {fields.basis.elements.size} vertices"
        else:
            count, side = len(fields.basis.orders), fields.basis.resolution
            basis = f"{count} functions at a resolution of {side:g} km"
        return (
            f"SpatioTemporal of {self._y.size} tows of {self._data.source}, {fields.years[0]}-"
            f"{fields.years[-1]}; {self._options['family']}; ~ {terms}; yearly fields "
            f"{fields.time}; {basis}"
        )


def _on_plane_of(mesh: Mesh, places: Places, source: str) -> Places:
    """Project the tows as the points of the mesh were."""
    if bool(projection := projection_of(mesh)) != bool(places.projection):
        kinds = ("degrees", "km") if projection else ("km", "degrees")
        raise InputError(
            f"The mesh was laid in {kinds[0]}, and {source} is read in {kinds[1]}. Name the same "
            "columns of position for both."
        )
    return replace(places, projection=projection)
