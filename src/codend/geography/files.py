"""Reading polygons from GeoJSON, shapefiles and GeoPackages, into degrees."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import one_of
from codend._errors import InputError, listing
from codend._files import read_bytes

# How each kind of file starts. GDAL would take other content for another format, such as a link.
_STARTS = {".geojson": b"{", ".json": b"{", ".shp": b"\0\0'\n", ".gpkg": b"SQLite"}
_POLYGONS = (3, 6)
# Published polygons often cross themselves at a vertex or by a sliver.
_MOST_AREA_MENDED = 0.001
_DEGREES_OUT_OF_USE = 12


def holds_polygons(path: object) -> bool:
    """Whether it names a file of a kind that does."""
    return isinstance(path, str | Path) and Path(path).suffix.lower() in _STARTS


def read_features(path: Path, layer: str | None, crs: Any) -> tuple[pd.DataFrame, np.ndarray]:
    """Give each feature's attributes, numbered from 1, and its shape in degrees."""
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    start = read_bytes(path).removeprefix(b"\xef\xbb\xbf").lstrip()
    if not holds_polygons(path) or not start.startswith(_STARTS[path.suffix.lower()]):
        raise InputError(f"{path} is not GeoJSON, a shapefile or a GeoPackage. Save it as one.")
    try:
        # GDAL remarks on open rings and the like, which `sound` judges.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            layers = [name for name, _ in pyogrio.list_layers(path.absolute())]
            if layer is None and len(layers) > 1:
                raise InputError(
                    f"{path} has the layers {listing(layers)}. Choose one with layer=."
                )
            chosen = None if layer is None else one_of("layer", layer, layers)
            about, _, shapes, columns = pyogrio.raw.read(path.absolute(), chosen, force_2d=True)
    except (DataLayerError, DataSourceError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} cannot be read: {error}. A shapefile needs its .shx and .dbf files beside it."
        ) from None
    if shapes is None or not len(shapes):
        raise InputError(f"{path} has no polygons.")
    if start.startswith(b"{") and (listed := _features_listed(start)) > len(shapes):
        raise InputError(
            f"{path} lists {listed} features, and only {len(shapes)} can be read. Each needs "
            '"type": "Feature".'
        )
    fields = pd.DataFrame(
        dict(zip(about["fields"], columns, strict=True)), range(1, len(shapes) + 1)
    )
    return fields, _in_degrees(
        shapely.from_wkb(shapes, on_invalid="fix"), crs or about["crs"], path
    )


def _features_listed(geojson: bytes) -> int:
    """Count them, since GDAL passes over one that is malformed."""
    try:
        return len(json.loads(geojson.decode("latin-1"), strict=False).get("features") or ())
    except (ValueError, TypeError, RecursionError):
        return 0


def _in_degrees(shapes: np.ndarray, stated: Any, path: Path) -> np.ndarray:
    import pyproj
    import shapely

    remedy = 'Give the true one with crs=, as in crs="EPSG:32620".'
    try:
        system = pyproj.CRS(stated or "EPSG:4326")
    except pyproj.exceptions.CRSError:
        raise InputError(f"{path}: {stated!r} is no projection that is known. {remedy}") from None
    could_be_degrees = not (abs(shapely.get_coordinates(shapes)) > [360, 90]).any()
    if could_be_degrees != system.is_geographic:
        seems = "look like degrees" if could_be_degrees else "are not degrees"
        claim = f"its projection is given as {system.name}" if stated else "it states no projection"
        raise InputError(f"{path}: its coordinates {seems}, but {claim}. {remedy}")
    if system.is_geographic:
        return shapes
    turn = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
    size = np.ptp(shapely.get_coordinates(shapes), axis=0).max()
    dense = shapely.segmentize(shapes, size / 200)
    found = shapely.transform(dense, lambda xy: np.column_stack(turn(xy[:, 0], xy[:, 1])))
    corners, use = shapely.get_coordinates(found), system.area_of_use
    is_far = use is not None and not (
        use.south - _DEGREES_OUT_OF_USE < corners[:, 1].mean() < use.north + _DEGREES_OUT_OF_USE
    )
    if is_far or not np.isfinite(corners).all():
        raise InputError(f"{path}: its polygons lie outside where {system.name} holds. {remedy}")
    return found


def sound(shapes: np.ndarray, names: Any, path: Path) -> np.ndarray:
    """Mend the polygons whose fault does not bear on their area, and refuse any other."""
    import shapely

    names = np.asarray(names)
    if (
        others := ~np.isin(shapely.get_type_id(shapes), _POLYGONS) | shapely.is_empty(shapes)
    ).any():
        raise InputError(
            f"{path}: {listing(names[others])} is not a polygon. Remove it, or leave it out with "
            "where=."
        )
    mended = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    before, after = shapely.area(shapes), shapely.area(mended)
    if (broken := ~(abs(after - before) < _MOST_AREA_MENDED * after)).any():
        faults = map("{} ({})".format, names[broken], shapely.is_valid_reason(shapes[broken]))
        raise InputError(
            f"{path}: these polygons are broken, so that their area is in doubt: "
            f"{listing(faults, 6)}. Mend their outlines in a GIS."
        )
    return mended
