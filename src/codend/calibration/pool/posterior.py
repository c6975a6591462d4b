"""Prior draws of a pool, and each species' part of its draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from codend.calibration.links import Curve, Shift
from codend.calibration.pool import defaults
from codend.calibration.pool.design import Pool
from codend.inference.summaries import SAMPLE_DIMS, elements, flat


def prior_draws(pool: Pool, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
    """Add the species and the stations to draws of the parameters."""
    members, every, values = pool.members, defaults.coefficients(pool), elements(dict(draws))
    shape, freedom = (*values.shape[:2], len(members.species)), defaults.DEGREES_OF_FREEDOM

    def of(keys: list[str]) -> np.ndarray:
        return np.stack([values.sel(quantity=x) if x else np.zeros(shape[:2]) for x in keys], -1)

    def add(name: str, array: np.ndarray, *dims: str) -> None:
        draws[name] = (*SAMPLE_DIMS, *dims), np.ascontiguousarray(array)

    draws.coords.update({"species": members.species})
    keys = [[x.name and f"{x.name}[{x.label_in(g)}]" for x in every] for g in members.group_names]
    groups = np.stack(list(map(of, keys)), axis=2)
    groups += of([x.among_groups for x in every])[:, :, None] * random.normal(size=groups.shape)
    add("species_oddity", oddity := np.sqrt(freedom / random.chisquare(freedom, shape)), "species")
    sd = (of([x.among_species for x in every]) * [x.scale for x in every])[:, :, None]
    species = random.normal(groups[:, :, members.group_at], oddity[..., None] * sd)
    size = pool.covariates.curves
    if pool.basis:
        draws.coords["knot"] = pool.basis.knots
        add("log_rho_knot", species[..., :size] @ pool.basis.at_knots.T, "species", "knot")
    else:
        add("species_log_rho", species[..., 0], "species")
    if pool.covariates:
        draws.coords["coefficient"] = pool.covariates.keys
        add("species_effect", species[..., size:], "species", "coefficient")
    for name in (name for name in defaults.SPREADS if name in draws):
        noise = of([defaults.SPREADS[name]]) * random.normal(size=shape)
        own = of([name]) + noise if name == "log_phi_slope" else of([name]) * np.exp(noise)
        add(f"species_{name}", own, "species")
    for name, sd in (("station_effect", "sigma_station"), ("station_slope", "sigma_station_slope")):
        if sd in draws:
            draws.coords["pair"] = pool.pair_labels
            add(
                name,
                random.normal(0, draws[f"species_{sd}"].to_numpy()[..., pool.species_at]),
                "pair",
            )
    return draws


def curve_of(pool: Pool, draws: xr.Dataset, species: str) -> Curve:
    """Give a species' log ρ at a typical station."""
    own, basis = draws.sel(species=species), pool.basis_of(species)
    shift = Shift(flat(own["species_effect"]), pool.covariates, basis) if pool.covariates else None
    if basis is None:
        return Curve.constant(flat(own["species_log_rho"]), shift)
    return Curve(flat(own["log_rho_knot"]), basis.knots, pool.shown_lengths(species), True, shift)


def of_species(pool: Pool, draws: xr.Dataset, species: str) -> xr.Dataset:
    """Give one species' draws, under the names that they would have in a fit of it alone."""
    design, own = pool.designs[species], draws.sel(species=species, drop=True)
    kept = {x: str(x).removeprefix("species_") for x in own if str(x).startswith("species_")}
    found = xr.Dataset({name: own[x].variable for x, name in kept.items() if own[x].ndim == 2})
    found.coords.update({dim: draws[dim] for dim in SAMPLE_DIMS})
    start = 0
    for effect in pool.covariates.effects:
        values = own["species_effect"][..., start : (start := start + len(effect.labels))]
        found[effect.name] = (*SAMPLE_DIMS, f"{effect.name}_level"), values.to_numpy()
    pairs = own.isel(pair=pool.pairs[species], missing_dims="ignore")
    if "station_effect" in pairs:
        found["station_effect"] = (*SAMPLE_DIMS, "station"), pairs["station_effect"].to_numpy()
    if design.basis:
        found["log_rho_knot"] = own["log_rho_knot"].variable
        z = xr.Variable("knot", design.line(design.basis.knots)[:, 1])
        if "station_slope" in pairs:
            slope = xr.Variable((*SAMPLE_DIMS, "station"), pairs["station_slope"].to_numpy())
            found["station_curve"] = found["station_effect"].variable + slope * z
        if "log_phi_slope" in found:
            found["log_phi_knot"] = (
                np.log(found["phi"].variable) + found["log_phi_slope"].variable * z
            )
    return found


def by_row(pool: Pool, compute: Callable[[str], xr.DataArray]) -> xr.DataArray:
    """Join what is computed for the rows of each species."""
    parts: list[Any] = []
    for species in pool.designs:
        own = compute(species)
        labels = {"observed_species": [species] * own.sizes["observation"]}
        labels["observed_station"] = own["observed_station"].to_numpy().astype(str).tolist()
        parts.append(own.assign_coords({n: ("observation", x) for n, x in labels.items()}))
    whole = xr.concat(parts, "observation")
    return whole.assign_coords(observation=np.arange(whole.sizes["observation"]))
