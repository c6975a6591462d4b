"""Leave-one-out predictive densities from draws of the log likelihood, and models' weights."""

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, logsumexp, softmax

from codend.inference.compat import smoothed_log_weights

_BOOTSTRAPS = 4000


def importance_sampled(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the log predictive density of each unit (row) if it is left out, and its Pareto k.

    This is Pareto-smoothed importance sampling (Vehtari et al. 2017).
    """
    densities, k = log_likelihood[:, 0].copy(), np.zeros(len(log_likelihood))
    # With every parameter fixed there is nothing to reweight, and no tail to fit.
    varies = np.ptp(log_likelihood, axis=1) > 1e-9
    if varies.any():
        log_weights, k[varies] = smoothed_log_weights(log_likelihood[varies])
        log_weights -= logsumexp(log_weights, axis=1, keepdims=True)
        densities[varies] = logsumexp(log_weights + log_likelihood[varies], axis=1)
    return densities, k


def largest_reliable_k(draws: int) -> float:
    """Give the Pareto k above which importance sampling fails (Vehtari et al. 2024)."""
    return min(1 - 1 / np.log10(draws), 0.7)


def bridged(with_unit: np.ndarray, without_unit: np.ndarray) -> tuple[float, float]:
    """Give a unit's log predictive density, from its log likelihood in fits with and without it.

    A plain mean over the second fit rests on its few luckiest draws when the unit is an outlier.
    The bridge of Meng and Wong (1996) uses both fits. Also returns how many draws bridge them.
    """
    shift = np.log(with_unit.size / without_unit.size)

    def overlaps(density: float) -> tuple[float, float]:
        return (
            expit(without_unit - density + shift).sum(),
            expit(density - with_unit - shift).sum(),
        )

    both = np.concatenate([with_unit, without_unit])
    density = brentq(lambda x: np.subtract(*overlaps(x)), both.min() - 20, both.max() + 20)
    return density, overlaps(density)[0]


def stacking_weights(densities: np.ndarray) -> np.ndarray:
    """Weigh the models (columns) so that their mixture predicts best (Yao et al. 2018)."""
    relative = np.exp(densities - densities.max(axis=1, keepdims=True))

    # The penalty on the sum is least where the weights add to 1, so only bounds are needed.
    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = relative @ weights + 1e-12
        return weights.sum() - np.log(mixed).mean(), 1 - (relative / mixed[:, None]).mean(axis=0)

    count = densities.shape[1]
    weights = minimize(
        loss,
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        options={"ftol": 1e-14, "maxiter": 1000},
    ).x
    weights[weights < 1e-8] = 0
    return weights / weights.sum()


def bootstrap_weights(densities: np.ndarray) -> np.ndarray:
    """Weigh the models (columns) by how well each predicts alone (pseudo-BMA+, Yao et al. 2018).

    The Bayesian bootstrap of the units keeps a small lead from taking all the weight.
    """
    units = len(densities)
    shares = np.random.default_rng(0).dirichlet(np.ones(units), _BOOTSTRAPS)
    weights = softmax(units * shares @ densities, axis=1).mean(axis=0)
    weights[weights < 1 / _BOOTSTRAPS] = 0
    return weights / weights.sum()
