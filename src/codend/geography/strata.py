"""The strata of a survey, as polygons."""

import copy
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, is_list, path_of
from codend._errors import InputError, listing, suggestion, warn
from codend.data.cells import as_floats, as_label
from codend.data.labels import in_order
from codend.data.reading import TableSource, read_table
from codend.data.table import Table
from codend.geography import files
from codend.geography.positions import (
    DEGREES,
    Plane,
    checked_degrees,
    middle_of,
    read_degrees,
    wrapped,
)
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ID_COLUMNS = ("stratum", "strat", "strate", "strata_id", "stratum_id", "strata", "id", "name")
_AREA_COLUMNS = ("area", "area_km", "area_km2", "superficie")
_MOST_AREA_ERROR, _MOST_OVERLAP, _MOST_UNIT_RATIO = 0.02, 0.05, 1.5


class Strata(metaclass=CheckedCall):
    """The polygons of a survey's strata. It is taken wherever a table of strata is.

    Features with one name are joined. A fault in an outline is mended if that changes its area by
    under 0.1%, and is otherwise refused.

    Parameters
    ----------
    path : path
        GeoJSON, a shapefile or a GeoPackage.
    id : str, optional
        The attribute that names each stratum, if it has no usual name such as `stratum`.
    where : dict, optional
        The value, or values, of the features to keep: ``{"survey": "rv", "region": "gulf"}``.
    area : str or False, optional
        An attribute with the official areas, to use in place of the computed ones. By default the
        computed ones are used, with a warning if the file's differ. False drops that warning.
    crs : str, optional
        The file's projection, such as "EPSG:32620", if it states none or a wrong one.
    layer : str, optional
        That of a GeoPackage with several.

    Examples
    --------
    >>> strata = Strata("strata.shp", id="stratum")  # doctest: +SKIP
    >>> strata.locate(-62.5, 47.2)  # doctest: +SKIP
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        id: str | None = None,
        where: Mapping[str, Any] | None = None,
        *,
        area: str | bool | None = None,
        crs: str | None = None,
        layer: str | None = None,
    ) -> None:
        import shapely

        self._path = path_of("path", path)
        fields, shapes = files.read_features(self._path, layer, crs)
        table = Table(fields, str(self._path))
        table = replace(table, cells=fields[is_kept := _chosen(table, where)])
        names = table.labels(_id_column(table, id)).astype(str)
        self._middle = middle_of(shapely.get_coordinates(shapes := shapes[is_kept])[:, 0])
        shapes = files.sound(shapely.transform(shapes, self._wrapped), names, self._path)
        self._names = np.array(in_order(names))
        self._shapes = np.array([shapely.union_all(shapes[names == x]) for x in self._names])
        self._areas = self._areas_of(table, names, area)
        self._refuse_overlap()

    def _wrapped(self, degrees: np.ndarray) -> np.ndarray:
        return np.column_stack([wrapped(degrees[:, 0], self._middle), degrees[:, 1]])

    @cached_property
    def _plane(self) -> Plane:
        import shapely

        return Plane.around(*shapely.get_coordinates(self._shapes).T)

    def _areas_of(self, table: Table, names: np.ndarray, column: Any) -> pd.DataFrame:
        import shapely

        computed = shapely.area(self._plane.shapes(self._shapes))
        found = pd.DataFrame({"area": computed}, pd.Index(self._names, name="stratum"))
        usual = [x for name in _AREA_COLUMNS for x in table.matches(name)]
        if column is True or not (stated := [table.require(column)] if column else usual):
            return found
        # The parts of a stratum may each have their own area, or each repeat the whole.
        parts = pd.Series(as_floats(table.cells[stated[0]])).groupby(names)
        first, summed = (x[found.index] for x in (parts.first(), parts.sum(min_count=1)))
        scale = (found["area"] / first)[parts.size() == 1].median()
        own = found["area"] / (scale if scale > 0 else 1)
        is_repeated = (parts.nunique() == 1)[found.index] & (abs(first - own) < abs(summed - own))
        found["stated_area"] = first.where(is_repeated, summed)
        ratio = found["ratio"] = found["area"] / found["stated_area"]
        if column:
            if (lacking := found.index[~(np.isfinite(ratio) & (ratio > 0))]).size:
                raise InputError(f"{self._path}: {column!r} has no area for {listing(lacking)}.")
            if abs(np.log(ratio.median())) > np.log(_MOST_UNIT_RATIO):
                warn(
                    f"{self._path}: one of {column!r} is about {ratio.median():.3g} km². Give "
                    "tow_area in that unit, and not in km² as a layout does."
                )
            return found.assign(area=found["stated_area"], computed_area=computed)
        if column is None and (apart := ratio[abs(ratio - 1) > _MOST_AREA_ERROR]).size:
            each = listing((f"{name} ({x - 1:+.0%})" for name, x in apart.items()), 30)
            warn(
                f"{self._path}: the computed areas, in km², differ from {stated[0]!r} in {each}. "
                f"They are used. For the file's, pass area={stated[0]!r}; to confirm, area=False."
            )
        return found

    def _refuse_overlap(self) -> None:
        import shapely

        first, second = shapely.STRtree(self._shapes).query(self._shapes, "intersects")
        first, second = first[first < second], second[first < second]
        shared = shapely.area(shapely.intersection(self._shapes[first], self._shapes[second]))
        sizes = shapely.area(self._shapes)
        is_over = shared > _MOST_OVERLAP * np.minimum(sizes[first], sizes[second])
        if is_over.any():
            pairs = map(
                "{} and {}".format, self._names[first[is_over]], self._names[second[is_over]]
            )
            warn(
                f"{self._path}: these strata overlap: {listing(pairs, 6)}. That area is counted "
                "twice, and a tow there goes to the first. Choose one survey's strata with where=."
            )

    def table(self) -> pd.DataFrame:
        """Tabulate the areas.

        Returns
        -------
        pandas.DataFrame
            By `stratum`: the `area` that is used, in km² on the ellipsoid unless it is the file's;
            and any `stated_area` of the file, with the `ratio` of the computed one to it.
        """
        return self._areas.copy()

    def locate(self, longitude: Any, latitude: Any) -> Any:
        """Find the stratum of each position.

        Parameters
        ----------
        longitude, latitude : float or array
            In decimal degrees.

        Returns
        -------
        str or numpy.ndarray
            The name of each, or None where it is in no stratum.
        """
        found = self._located(checked_degrees(longitude, latitude), "The positions")
        return found if np.ndim(longitude) else found[0]

    def _at(self, degrees: np.ndarray) -> np.ndarray:
        """Give each position's stratum by its number, or -1."""
        import shapely

        found, points = np.full(len(degrees), -1), shapely.points(self._wrapped(degrees))
        own, rows = shapely.STRtree(points).query(self._shapes, "intersects")
        found[rows[::-1]] = own[::-1]
        return found

    def _located(self, degrees: np.ndarray, source: str) -> np.ndarray:
        found = self._at(degrees)
        lost = degrees[found < 0]
        for changed, slip, remedy in (
            (lost * [-1, 1], "their longitudes had the other sign", "West is below zero."),
            (lost[:, ::-1], "longitude and latitude were swapped", "Name the columns rightly."),
        ):
            if count := int((self._at(changed) >= 0).sum()):
                text = (
                    f"{source}: {count} would be in the strata of {self._path} if {slip}. {remedy}"
                )
                if (found < 0).all():
                    raise InputError(text)
                warn(text)
        return np.append(self._names.astype(object), [None])[found]

    def outside(self, tows: TableSource, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
        """List the tows that lie outside the stratum that they are recorded in.

        Parameters
        ----------
        tows : path or pandas.DataFrame
            `stratum`, `longitude` and `latitude`.
        columns : dict, optional
            Your names for those.

        Returns
        -------
        pandas.DataFrame
            By `row`: the `stratum`, the one it is `found` in, and the `distance` in km to the
            first, which is blank if that has no polygon. A tow with no position is not listed.
        """
        table = read_table(tows)
        names = table.column_names(("stratum", *DEGREES), columns)
        recorded = pd.Series(table.labels(names["stratum"]).astype(str), table.rows)
        return self._outside(recorded, read_degrees(table, names), table.source)

    def _outside(self, recorded: pd.Series, degrees: np.ndarray, source: str) -> pd.DataFrame:
        import shapely

        found = self._located(degrees, source)
        differs = (found != recorded.to_numpy(object)) & ~np.isnan(degrees[:, 0])
        shapes = np.append(self._plane.shapes(self._shapes), [None])
        own = shapes[pd.Index(self._names).get_indexer(recorded[differs])]
        distance = shapely.distance(own, shapely.points(self._plane.points(degrees[differs])))
        columns = {"stratum": recorded[differs], "found": found[differs], "distance": distance}
        # A tow on an edge is in both strata.
        return pd.DataFrame(columns).rename_axis("row").loc[distance != 0]

    def restratify(self, tows: TableSource, columns: Mapping[str, str] | None = None) -> Table:
        """Put the tows of any survey in these strata (Yin and Benoît 2022).

        Parameters
        ----------
        tows : path or pandas.DataFrame
            `longitude` and `latitude`, and any `stratum`.
        columns : dict, optional
            Your names for those.

        Returns
        -------
        Table
            The tows with their new stratum, for `Survey`. A warning names any that are in none.
        """
        table = read_table(tows)
        names = table.column_names(DEGREES, columns, ("stratum",))
        found = self._located(read_degrees(table, names), table.source)
        if (is_out := pd.isna(found)).all():
            raise InputError(f"No tow of {table.source} is in the strata of {self._path}.")
        if is_out.any():
            warn(
                f"{table.source}: {is_out.sum()} rows are in no stratum of {self._path}, and are "
                f"left out: {listing(table.rows[is_out])}."
            )
        cells = table.cells.assign(**{names.get("stratum", "stratum"): found})
        return replace(table, cells=cells[~is_out])

    def plot(
        self, language: str = "en", *, coast: Any = None, beside: "Strata | None" = None
    ) -> "Figure":
        """Map the strata, with their names.

        Parameters
        ----------
        language : {"en", "fr"}
        coast : path, optional
            Your polygons of land, in place of the installed shoreline.
        beside : Strata, optional
            Those of another survey, to draw over them.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.geography.figures import strata

        if beside is not None and not isinstance(beside, Strata):
            raise InputError("beside must be another Strata.")
        others = beside._outlines if beside else None
        return strata(self._outlines, others, coast, Language(language))

    @property
    def _outlines(self) -> dict[str, Any]:
        return dict(zip(self._names, self._shapes, strict=True))

    def _named(self, names: Any) -> Self:
        """Spell their names otherwise."""
        spelt = copy.copy(self)
        spelt._names = np.array(names, dtype=str)
        spelt._areas = self._areas.set_axis(pd.Index(spelt._names, name="stratum"))
        return spelt

    def _only(self, names: Collection[str]) -> Self | None:
        """Keep some of them, if it has any of those."""
        kept, is_kept = copy.copy(self), np.isin(self._names, list(names))
        kept._names, kept._shapes, kept._areas = (
            x[is_kept] for x in (self._names, self._shapes, self._areas)
        )
        return kept if is_kept.any() else None

    def _as_table(self) -> Table:
        rows = self._areas[["area"]].reset_index().set_axis(range(1, len(self._areas) + 1))
        return Table(rows, self._path.name, as_is=("area", "stratum"))

    def __repr__(self) -> str:
        areas = self._areas.round(2).to_string(max_rows=20)
        return f"{self._names.size} strata of {self._path}\n{areas}"


def as_strata(given: Any) -> Strata | None:
    """Give the polygons that an argument is or names, or None if it is a table."""
    if files.holds_polygons(given):
        return Strata(given)
    return given if isinstance(given, Strata) else None


def _id_column(table: Table, given: str | None) -> str:
    if given is not None:
        return table.require(given, " It is given as id.")
    for found in filter(None, map(table.matches, _ID_COLUMNS)):
        return found[0]
    raise InputError(
        f"{table.source}: say which attribute names the strata, with id=. It has "
        f"{listing(table.cells) or 'none'}."
    )


def _chosen(table: Table, where: Any) -> np.ndarray:
    if where is not None and not isinstance(where, Mapping):
        raise InputError('where must give attributes their values, as in {"survey": "rv"}.')
    is_kept = np.ones(len(table.cells), dtype=bool)
    for name, wanted in (where or {}).items():
        labels = table.cells[table.require(name, " It is named in where.")].map(as_label)
        values = [as_label(x) for x in (wanted if is_list(wanted) else [wanted])]
        for value in (x for x in values if x not in set(labels[is_kept])):
            choices = suggestion(value, labels[is_kept].unique())
            raise InputError(
                f"{table.source}: no feature that is kept has {name} {value!r}. {choices}"
            )
        is_kept &= labels.isin(values).to_numpy()
    if not is_kept.any():
        raise InputError(f"{table.source}: where keeps no feature.")
    return is_kept
