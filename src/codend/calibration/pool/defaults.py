"""The parameters of a pool, and which of them belongs to each of a species' coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from codend._errors import InputError
from codend.calibration import defaults
from codend.calibration.pool.design import Pool
from codend.priors import Fixed, HalfNormal, Normal
from codend.priors.parameters import Parameter, Priors, element_name
from codend.terms.spline import LINE

# A species' departures from its group are Student's t, so that a few may be far larger.
DEGREES_OF_FREEDOM = 4
# The SD among species of each of their other traits, or of its log.
SPREADS = {
    "sigma_station": "sigma_species_station",
    "sigma_station_slope": "sigma_species_station",
    "phi": "sigma_species_phi",
    "log_phi_slope": "sigma_species_phi",
}
_OF_ONE_SPECIES = ("station_correlation", "sigma_station_wiggle", "sigma_phi_wiggle")


@dataclass(frozen=True)
class Coefficient:
    """One of a curve's, or of a covariate's.

    In a group it has the prior on `name` at `label`, or else the SD `among_groups`. Around that,
    species have the SD `among_species` times its `scale`. One with neither is zero.
    """

    name: str = ""
    label: str | None = None
    among_groups: str = ""
    among_species: str = ""
    scale: float = 1

    def label_in(self, group: str) -> str:
        """Label its element for a group."""
        return group if self.label is None else f"{group}:{self.label}"


def coefficients(pool: Pool) -> list[Coefficient]:
    """List a species' coefficients."""
    found = [Coefficient("log_rho", among_species="sigma_species"), Coefficient()]
    if pool.basis:
        found[1] = Coefficient("log_rho_slope", among_species="sigma_species_slope")
        wiggle = Coefficient(among_groups="sigma_wiggle", among_species="sigma_species_wiggle")
        found += [wiggle] * (pool.covariates.curves - LINE)
    for effect in pool.covariates.effects:
        own, shared = (
            element_name(x, effect.name) for x in ("sigma_species_effect", "sigma_effect")
        )
        found += [
            Coefficient(among_groups=shared, among_species=own)
            if effect.is_penalised
            else Coefficient(effect.name, label, among_species=own, scale=1 / size)
            for label, size in zip(effect.labels, effect.sizes, strict=True)
        ]
    return found


def parameters(pool: Pool) -> list[Parameter]:
    """List those of one species' model, with each coefficient by group, and the SDs of species."""
    every, groups, found = coefficients(pool), pool.members.group_names, []
    for item in defaults.parameters(pool.structure, pool.covariates):
        if own := [x for x in every if x.name == item.name]:
            by_group = {x.label_in(group): item.defaults[x.label] for group in groups for x in own}
            found.append(replace(item, defaults=by_group, dim=item.dim or "group"))
        elif item.name not in _OF_ONE_SPECIES:
            found.append(item)
    names = [x.among_species for x in every[: pool.covariates.curves] if x.among_species]
    names += [SPREADS[item.name] for item in found if item.name in SPREADS]
    for name in dict.fromkeys(names):
        found.append(defaults.parameter(name, HalfNormal(1 if name == "sigma_species" else 0.5)))
    if sds := {effect.name: HalfNormal(0.5) for effect in pool.covariates.effects}:
        found.append(
            replace(defaults.parameter("sigma_species_effect", None), defaults=sds, dim="effect")
        )
    return found


def group_priors(pool: Pool, priors: Priors) -> np.ndarray:
    """Give the means and the SDs of the priors on coefficients, by group and coefficient."""
    found = np.zeros((2, len(pool.members.group_names), pool.size))
    for row, group in enumerate(pool.members.group_names):
        for column, item in enumerate(coefficients(pool)):
            prior = (
                priors[key]
                if (key := item.name and f"{item.name}[{item.label_in(group)}]")
                else Fixed(0)
            )
            if not isinstance(prior, Normal | Fixed):
                raise InputError(
                    f"In a pool, {key} takes a Normal or Fixed prior, and not {prior}."
                )
            found[:, row, column] = (
                (prior.value, 0) if isinstance(prior, Fixed) else (prior.mean, prior.sd)
            )
    return found
