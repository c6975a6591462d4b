"""A Matérn field, for the `build` of a user's own model."""

from typing import Any

import numpy as np

from codend._arguments import checked_call, one_of
from codend._errors import InputError, listing
from codend.spatial.mesh import Mesh, elements_of
from codend.terms.elements import TIMES


@checked_call
def matern_field(
    name: str,
    mesh: Mesh,
    points: Any,
    *,
    range: Any,
    sigma: Any,
    years: Any = None,
    time: str = "independent",
    autocorrelation: Any = None,
    anisotropy: Any = None,
) -> Any:
    """Add a Matérn field of smoothness 1 to the PyMC model that is being built.

    For a coefficient that varies in space, multiply the result by its covariate.

    Parameters
    ----------
    name : str
        The posterior has the field under this name, by `vertex` and any `field_year`.
    mesh : Mesh
    points : array
        The x and y in km of each observation.
    range, sigma : number or TensorVariable
        The distance in km at which the correlation is 0.14, and the SD.
    years : array, optional
        Each observation's. There is then a field for each year.
    time : {"independent", "ar1", "random_walk"}
        How those follow one another.
    autocorrelation : number or TensorVariable, optional
        That of an AR(1), from one year to the next.
    anisotropy : pair, optional
        The log of the range along x over that along y, and the same for the two diagonals.

    Returns
    -------
    TensorVariable
        The field at each point.
    """
    import pymc as pm

    from codend.terms.matern import Matern, at_points

    if not isinstance(mesh, Mesh):
        raise InputError("mesh must be a Mesh, as from codend.Mesh.around(points).")
    places, elements, model = np.asarray(points, float), elements_of(mesh), pm.modelcontext(None)
    if places.ndim != 2 or places.shape[1] != 2 or not np.isfinite(places).all():
        raise InputError("points must have an x and a y in each row.")
    if (outside := elements.triangles.locate(places)[0] < 0).any():
        raise InputError(f"Point {listing(np.flatnonzero(outside))} is outside the mesh.")
    if (one_of("time", time, TIMES) == "ar1") != (autocorrelation is not None):
        raise InputError('time="ar1" and autocorrelation go together. Give both, or neither.')
    if np.shape(years) != (len(places),) and (years is not None or time != "independent"):
        raise InputError("years must give the year of each point.")
    distinct, at = (None, 0) if years is None else np.unique(years, return_inverse=True)
    field = Matern.of(name, elements, range, anisotropy).field(
        name, sigma, distinct, time, autocorrelation
    )
    coords: dict[str, Any] = {} if distinct is None else {"field_year": distinct}
    model.add_coords(coords := coords | {"vertex": np.arange(elements.size)})
    pm.Deterministic(name, field[0] if distinct is None else field, dims=tuple(coords))
    return at_points(name, field, elements.triangles.interpolation(places), at)
