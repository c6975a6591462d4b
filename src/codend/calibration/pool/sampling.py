"""A rough fit of each species of a pool, which guides and starts the sampler."""

from dataclasses import dataclass

import numpy as np

from codend.calibration.pool.design import Pool
from codend.calibration.sampling import Pilot, Usual, fit_pilot
from codend.terms.spline import LINE

# Each species' second estimate is drawn towards the pool's, as by so many stations.
_FIRMNESS = 10
# What varies among species besides ρ, and the key of each in a pilot.
TRAITS = ("sigma_station", "sigma_station_slope", "phi", "log_phi_slope")


@dataclass(frozen=True, eq=False)
class PoolPilot:
    """Rough `estimates` of the pool's parameters, and what the data say of its effects.

    Attributes
    ----------
    evidence
        By species: the information on its coefficients, with their score as a last column.
    pair_information, pair_score, pair_coupling
        Those of each pair's level and slope, as in `Evidence`.
    traits
        For each of `TRAITS`, every species' estimate and its information, on the scale on which
        it is normal among species.
    """

    estimates: dict[str, float]
    evidence: np.ndarray
    pair_information: np.ndarray
    pair_score: np.ndarray
    pair_coupling: np.ndarray
    traits: dict[str, np.ndarray]


def fit_pool(pool: Pool) -> PoolPilot:
    """Fit each species alone, and again with what is usual in its group to steady it."""
    members, designs = pool.members, pool.designs
    counted = {name: np.ones(x.tows.a.size, dtype=bool) for name, x in designs.items()}
    alone = {name: fit_pilot(x, counted[name]) for name, x in designs.items()}
    stations = {name: x.tows.stations.size for name, x in designs.items()}

    def typical(values: dict[str, np.ndarray]) -> np.ndarray:
        weights = [min(stations[name], 30) for name in values]
        return np.average(list(values.values()), axis=0, weights=weights)

    logs = {n: np.log([min(x.estimates[key], 1e5) for key in TRAITS[:3]]) for n, x in alone.items()}
    level, slope, phi = np.exp(typical(logs))
    pilots: dict[str, Pilot] = {}
    for name, design in designs.items():
        peers = {n: x.curve for n, x in alone.items() if members.groups[n] == members.groups[name]}
        usual = Usual(typical(peers), (0.7, 0.5), (level, slope), phi, _FIRMNESS)
        pilots[name] = fit_pilot(design, counted[name], usual=usual)

    evidence = np.zeros((len(members.species), pool.size, pool.size + 1))
    traits = np.zeros((len(TRAITS), 2, len(members.species)))
    for name, pilot in pilots.items():
        at = members.species.index(name)
        evidence[at] = np.column_stack([pilot.information, pilot.score])
        traits[:3, 0, at] = np.log([min(pilot.estimates[key], 1e5) for key in TRAITS[:3]])
        traits[:, 1, at] = pilot.precisions
    each = [pilot.evidence for pilot in pilots.values()]
    return PoolPilot(
        dict(zip(TRAITS, (level, slope, phi, 0.0), strict=True)),
        evidence,
        np.concatenate([x.group_information[:, :LINE, :LINE] for x in each]),
        np.concatenate([x.group_score for x in each]),
        np.concatenate([x.coupling for x in each]),
        dict(zip(TRAITS, traits, strict=True)),
    )
