"""The fields in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.graph import data, fixed_data, latent, notes
from codend.priors.parameters import Priors, by_key
from codend.regression.equations import Scales, add_part
from codend.regression.part import Part
from codend.regression.sampling import Pilot
from codend.spatial.basis import Cosines, coefficient_sds
from codend.spatial.fields import Fields
from codend.spatial.mesh_fields import STRETCHES, MeshFields
from codend.terms.effects import standard_normal
from codend.terms.matern import Matern, at_points
from codend.terms.separable_op import separable

_ROUNDS = 6


def add_on_mesh(
    part: Part,
    fields: MeshFields,
    points: np.ndarray,
    years: np.ndarray,
    priors: Priors,
    scales: Scales,
) -> None:
    """Add a part, and its fields on a mesh, to the current model."""
    at, elements = part.prefix, fields.basis.elements
    v = {item.name: scales[at + item.name] for item in fields.parameters("")}
    coords = {"field_year": fields.years[: fields.layers], "basis": range(elements.size)}
    pm.modelcontext(None).add_coords(coords)
    stretch = [v[name] for name in STRETCHES] if fields.is_anisotropic else None
    matern = Matern.of(f"{at}mesh", elements, v["range"], stretch, group=at)

    def steady(name: str, sd: str) -> Any:
        field = matern.field(at + name, v[sd])
        pm.Deterministic(at + name, field[0], dims="basis")
        return field

    field = steady("spatial_field", "sigma_spatial") if fields.has_spatial else None
    if fields.time != "off":
        given = fields.years, fields.time, v.get("autocorrelation")
        yearly = matern.field(f"{at}yearly_field", v["sigma_spatiotemporal"], *given)
        field = yearly if field is None else yearly + field[0]
    pm.Deterministic(f"{at}field", field, dims=tuple(coords))
    at_tows = fields.basis.at(points[part.used])
    shift = at_points(f"{at}field", field, at_tows, fields.layer_of(years[part.used]))
    for x in fields.varying:
        slope = at_points(at + x.name, steady(x.name, f"sigma_{x.name}"), at_tows)
        shift += slope * data(f"{at}{x.name}_covariate", x.of(part.frame)[part.used])
    add_part(Pilot(part, priors, rounds=_ROUNDS - 1), scales, shift, is_sparse=True)
    usual = {"range": fields.basis.sides.max() / 8, "autocorrelation": 0.5}
    rough = {x: by_key(priors)[at + x].near(usual.get(x, 0.8), 3) for x in v if x not in STRETCHES}
    notes().start |= {at + name: value for name, value in rough.items()}


def add_with_fields(
    part: Part,
    fields: Fields,
    points: np.ndarray,
    years: np.ndarray,
    priors: Priors,
    scales: Scales,
) -> None:
    """Add a part, and its fields of cosines, to the current model."""
    prefix, basis = part.prefix, fields.basis
    points, layer_at = points[part.used], fields.layer_of(years[part.used])

    usual = {"range": 4 * basis.resolution, "autocorrelation": 0.5}
    rough = {
        x.name: by_key(priors)[prefix + x.name].near(usual.get(x.name, 0.8), 3)
        for x in fields.parameters("")
    }
    pilot = Pilot(part, priors)
    by_layer = _smooth_residuals(pilot, fields, basis.at(points), layer_at, rough)
    # Along these axes the years are nearly independent, in the prior and so in the posterior.
    axes = np.linalg.eigh(fields.covariance(rough, fields.pattern))[1][:, ::-1]
    # The tows cover a share of the box. That share of each function is learnt, and the rest is not.
    share = _covered(basis, points)
    information = axes.T**2 @ by_layer / share

    values = {name: scales[prefix + name] for name in rough}
    turn = data(f"{prefix}year_axes", axes)
    covariance = (
        turn.T @ fields.covariance(values, data(f"{prefix}year_pattern", fields.pattern)) @ turn
    )
    root = pt.linalg.cholesky(covariance + data(f"{prefix}jitter", 1e-10 * np.eye(fields.layers)))
    sds = coefficient_sds(
        values["range"],
        data(f"{prefix}frequencies", basis.squared_frequencies),
        fixed_data(f"{prefix}box_area", basis.sides.prod()),
    )
    evidence = (pt.diagonal(root)[:, None] * sds) ** 2 * data(
        f"{prefix}field_information", information
    )
    evidence = pt.expm1(fixed_data(f"{prefix}covered", share) * pt.log1p(evidence))
    noise = standard_normal(f"{prefix}field", latent(f"{prefix}field_z", information), evidence, 0)
    coords = {"field_year": fields.years[: fields.layers], "basis": range(len(basis.orders))}
    pm.modelcontext(None).add_coords(coords)
    coefficients = pm.Deterministic(
        f"{prefix}field", (turn @ root) @ noise * sds, dims=tuple(coords)
    )

    order = np.argsort(layer_at, kind="stable")
    by_row, _ = separable(
        coefficients,
        *(data(f"{prefix}cosines_{axis}", basis.along(points[order], axis)) for axis in (0, 1)),
        data(
            f"{prefix}layer_starts", np.searchsorted(layer_at[order], np.arange(fields.layers + 1))
        ),
        data(f"{prefix}orders", basis.orders),
    )
    add_part(pilot, scales, by_row[data(f"{prefix}row_at", np.argsort(order))])
    notes().start |= {prefix + name: value for name, value in rough.items()}


def _covered(basis: Cosines, points: np.ndarray) -> float:
    side = 2 * basis.resolution
    return min(len(np.unique(points // side, axis=0)) * side**2 / basis.sides.prod(), 1)


def _smooth_residuals(
    pilot: Pilot, fields: Fields, matrix: np.ndarray, layer_at: np.ndarray, rough: dict[str, float]
) -> np.ndarray:
    """Give the pilot a rough field, and return the information on each layer's coefficients."""
    scaled = matrix * fields.sds(rough["range"])
    # Each pass smooths what is left: once over all years, and then within each.
    passes = [(slice(None), rough.get("sigma_spatial", 0.8))]
    passes += [
        (layer_at == at, rough["sigma_spatiotemporal"])
        for at in range(fields.layers)
        if fields.time != "off"
    ]
    smooths = [np.zeros(len(matrix[rows])) for rows, _ in passes]
    pilot.shift = np.zeros(len(matrix))
    for _ in range(_ROUNDS):
        for (rows, sd), smooth in zip(passes, smooths, strict=True):
            family, own = pilot.family(), sd * scaled[rows]
            weight = family.information()[rows]
            precision = own.T @ (weight[:, None] * own) + np.eye(own.shape[1])
            target = own @ np.linalg.solve(
                precision, own.T @ (family.score(pilot.y)[rows] + weight * smooth)
            )
            change = (target - smooth).clip(-1, 1)
            smooth += change
            pilot.shift[rows] += change
        pilot.step(update=True)
    pilot.approximate()
    return np.array(
        [pilot.weight[layer_at == at] @ matrix[layer_at == at] ** 2 for at in range(fields.layers)]
    )
