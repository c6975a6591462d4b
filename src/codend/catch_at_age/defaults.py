"""The parameters of the catch-at-age model, with default priors scaled to the data."""

from typing import Any

import numpy as np

from codend.catch_at_age.structure import Structure
from codend.priors import LogNormal, Uniform
from codend.priors.parameters import Parameter, Priors, assignments
from codend.regression.families import rounded


def usual_stock(structure: Structure) -> dict[str, float]:
    """Give a rough spawning biomass and recruitment."""
    numbers, biology = np.exp(structure.rough), structure.biology
    ssb = (numbers * biology["maturity"] * biology["stock_weight"]).sum(axis=1)
    return {"ssb": float(np.median(ssb)), "recruits": float(np.median(numbers[:, 0]))}


def _rough_q(structure: Structure) -> np.ndarray:
    numbers, biology, groups = np.exp(structure.rough), structure.biology, structure.groups["q"]
    weights = numbers * biology["stock_weight"]
    sizes = {"biomass": weights, "ssb": weights * biology["maturity"]}
    logs: list[list[float]] = [[] for _ in groups.labels]
    for own in structure.surveys:
        for age, values in own.values.items():
            at = (seen := values.dropna()).index - structure.years[0]
            if own.measure in sizes:
                size = sizes[own.measure][at].sum(axis=1)
            else:
                size = numbers[at, age - structure.ages[0]]
            logs[groups.at[own.name, age]] += list(np.log(seen / size))
    return np.exp([np.median(x or np.concatenate(logs)) for x in logs])


def parameters(structure: Structure, curve: str) -> list[Parameter]:
    """List them."""
    coords = structure.coords

    def each(name: str, dim: str, prior: Any, **more: Any) -> list[Parameter]:
        own = dict.fromkeys(coords.get(dim, ()), prior)
        return [Parameter(name, own, dim, removable=True, **more)] if own else []

    def sd(median: float) -> LogNormal:
        return LogNormal(median=median, log_sd=0.8)

    correlation: dict[str, Any] = {"positive": False, "limits": (-1, 1), "bends_at_bound": True}
    rough = zip(coords["q_group"], _rough_q(structure), strict=True)
    q = {label: LogNormal(median=rounded(x), log_sd=3) for label, x in rough}
    found = [
        Parameter("sigma_recruitment", {None: sd(0.6)}),
        Parameter("sigma_survival", {None: LogNormal(median=0.15, log_sd=0.6)}),
        *each("sigma_F", "sigma_F_group", sd(0.2)),
        *each("rho_F", "fleet", Uniform(-1, 1), **correlation),
        *each("sigma_obs", "sigma_obs_group", sd(0.3)),
        *each("rho_obs", "correlated_series", Uniform(-1, 1), **correlation),
        Parameter("q", q, "q_group", removable=True),
        *each("catch_multiplier", "multiplied_year", LogNormal(median=1, log_sd=0.7)),
        *each("M_multiplier", "M_group", LogNormal(median=1, log_sd=0.2)),
    ]
    if structure.has_walk_in_M:
        found += each("sigma_M", "M_group", LogNormal(median=0.075, log_sd=0.3))
    if curve != "random_walk":
        ssb, recruits = usual_stock(structure).values()
        beta, log_sd = (0.5, 1.0) if curve == "ricker" else (1, 1.5)
        found += [
            Parameter("beta", {None: LogNormal(median=rounded(beta / ssb), log_sd=log_sd)}),
            Parameter("alpha", {None: LogNormal(median=rounded(2 * recruits / ssb), log_sd=1.5)}),
        ]
    return found


def starting_values(priors: Priors) -> dict[str, float]:
    """Compromise between each prior and its default. A correlation starts in its prior's middle."""
    return {
        x.key: x.near(float(x.parameter.defaults[x.label].quantile(0.5)), 5)
        if x.parameter.positive
        else float(x.quantile(0.5))
        for x in assignments(priors)
    }
