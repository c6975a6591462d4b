"""The calibration of a pool in PyMC, in the order of docs/methods/calibration.md."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.calibration.pool import defaults
from codend.calibration.pool.design import Pool
from codend.calibration.pool.sampling import PoolPilot
from codend.inference.graph import data, derived, latent, new_model, notes, working
from codend.priors.parameters import Priors, assignments
from codend.regression.equations import Scales, name_values
from codend.terms.effects import correlated, independent, passed_up
from codend.terms.likelihoods import shared_counts


def build(priors: Priors, pool: Pool, pilot: PoolPilot) -> pm.Model:
    """Write the model."""
    members, every = pool.members, defaults.coefficients(pool)
    rows = sum(design.tows.a.size for design in pool.designs.values())
    coords = {"species": members.species, "pair": pool.pair_labels, "observation": range(rows)}
    with new_model(coords) as model:
        v = Scales(
            Priors([x for x in assignments(priors) if x.name not in {c.name for c in every}])
        )
        oddity = _oddities(len(members.species))
        sd = oddity[:, None] * _sds("species", v, [x.among_species for x in every])
        sd *= data("coefficient_scale", [x.scale for x in every])
        evidence, group_at = (
            data("species_evidence", pilot.evidence),
            data("group_at", members.group_at),
        )

        mean, group_sd = defaults.group_priors(pool, priors)
        is_free = (group_sd > 0) | [bool(x.among_groups) for x in every]
        of_groups = data("no_evidence", np.zeros((len(mean), *pilot.evidence.shape[1:])))
        groups = _around(
            "group",
            data("group_mean", mean),
            data("group_prior_sd", group_sd) + _sds("group", v, [x.among_groups for x in every]),
            of_groups[group_at].inc(passed_up(sd, evidence)),
            is_free,
        )
        is_free = np.tile([bool(x.among_species) for x in every], (len(members.species), 1))
        species = _around("species", groups[group_at], sd, evidence, is_free)
        _name_curves(pool, groups, species)

        traits = {name: _trait(name, v, priors, pilot) for name in defaults.SPREADS}
        stations = _stations(pool, species, traits, pilot)
        _add_counts(pool, species, stations, traits)
    return model


def _oddities(count: int) -> Any:
    """Give each species a multiple of the usual SDs, whose square is inverse gamma."""
    log_oddity, freedom = latent("oddity_z", np.zeros(count)), defaults.DEGREES_OF_FREEDOM
    pm.Potential("oddity_prior", -freedom * pt.sum(log_oddity + pt.exp(-2 * log_oddity) / 2))
    return pm.Deterministic("species_oddity", pt.exp(log_oddity), dims="species")


def _sds(name: str, v: Scales, keys: Sequence[str]) -> Any:
    """Give the parameter of each key, and zero for a blank."""
    chosen = v.each(f"{name}_sd_at", [key or "sigma_species" for key in keys])
    return chosen * data(f"{name}_has_sd", [float(bool(key)) for key in keys])


def _around(name: str, mean: Any, sd: Any, evidence: Any, is_free: np.ndarray) -> Any:
    """Give normal coefficients around a `mean`. The `evidence` on them guides the sampler."""
    information = evidence[:, :, :-1]
    score = evidence[:, :, -1] - (information * mean[:, None]).sum(axis=2)
    notes().unused[f"{name}_z"] = ~is_free
    return working(f"{name}_coefficients", mean + correlated(name, sd, information, score, is_free))


def _trait(name: str, v: Scales, priors: Priors, pilot: PoolPilot) -> Any:
    """Give each species a station SD or a φ that is lognormal among them, or a normal slope."""
    if name not in priors:
        return data(f"no_{name}", np.full(len(pilot.evidence), float(name == "phi")))
    is_log = name != "log_phi_slope"
    centre, spread = pt.log(v[name]) if is_log else v[name], v[defaults.SPREADS[name]]
    own = independent(f"species_{name}", centre, spread, *pilot.traits[name])
    return pm.Deterministic(f"species_{name}", pt.exp(own) if is_log else own, dims="species")


def _stations(pool: Pool, species: Any, traits: dict[str, Any], pilot: PoolPilot) -> Any:
    """Give each species at each station a normal level and slope."""
    at, term = data("species_at", pool.species_at), pool.structure.station
    sd = pt.stack([traits["sigma_station"], traits["sigma_station_slope"]], axis=1)[at]
    moved = (data("pair_coupling", pilot.pair_coupling) * species[at][:, None]).sum(axis=2)
    evidence = (
        data("pair_information", pilot.pair_information),
        data("pair_score", pilot.pair_score) - moved,
    )
    stations = working("pair_coefficients", correlated("pair", sd, *evidence, pilot.pair_score))
    notes().unused["pair_z"] = is_absent = [term == "none", term != "curve"]
    for column, name in enumerate(("station_effect", "station_slope")):
        if not is_absent[column]:
            derived(name, stations[:, column], "pair")
    return stations


def _add_counts(pool: Pool, species: Any, stations: Any, traits: dict[str, Any]) -> None:
    parts, places = [], 0
    for name, design in pool.designs.items():
        tows, at = design.tows, design.place_at
        rows = np.column_stack(
            [tows.a, tows.b, places + at, pool.pairs[name].start + tows.station_at]
        )
        of_place = np.full(len(design.by_place), pool.members.species.index(name))
        by_place = of_place, design.by_place, design.phi[design.place_length, 1]
        parts.append((*by_place, rows, tows.offset, design.station[design.length_at]))
        places += of_place.size
    of_place, basis, slopes, rows, offset, by_station = map(
        np.concatenate, zip(*parts, strict=True)
    )
    at = data("place_species", of_place)
    log_rho = (data("place_basis", basis) * species[at]).sum(axis=1)
    log_phi = pt.log(traits["phi"])[at] + traits["log_phi_slope"][at] * data("place_slope", slopes)
    given = rows, offset, by_station
    shared_counts("count_a", log_rho, log_phi, stations, *given, pool.structure.phi != "none")


def _name_curves(pool: Pool, groups: Any, species: Any) -> None:
    """Name what the posterior holds. Values at the knots fix a spline, whatever its basis."""
    model, every, start = pm.modelcontext(None), defaults.coefficients(pool), pool.covariates.curves
    for name in dict.fromkeys(x.name for x in every if x.name):
        own = {at: x for at, x in enumerate(every) if x.name == name}
        labels = [x.label_in(group) for group in pool.members.group_names for x in own.values()]
        dim = "group" if every[min(own)].label is None else f"{name}_level"
        name_values(name, groups[:, min(own) : max(own) + 1].ravel(), dim, labels)
    if pool.basis:
        model.add_coord("knot", pool.basis.knots)
        derived("log_rho_knot", species[:, :start] @ pool.basis.at_knots.T, ("species", "knot"))
    else:
        derived("species_log_rho", species[:, 0], "species")
    if pool.covariates:
        model.add_coord("coefficient", pool.covariates.keys)
        derived("species_effect", species[:, start:], ("species", "coefficient"))
