"""The states and likelihood of a Schaefer stock in one loop with its gradient, for the sampler.

It is what `production/graph.py` writes in PyMC, and a test holds the two equal.
"""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from codend.terms.loop_op import LoopOp

# Of the bend in log biomass before a wall. The squeeze is below 1, so that a stock can still pass.
SHARPNESS, SQUEEZE = 2.0, 0.999


def _density_and_gradients(
    z: np.ndarray,
    scalars: np.ndarray,
    r: np.ndarray,
    catch: np.ndarray,
    log_q: np.ndarray,
    sigma_obs: np.ndarray,
    walls: np.ndarray,
    basis: np.ndarray,
    by_vector: np.ndarray,
    by_index: np.ndarray,
    places: np.ndarray,
    observed: np.ndarray,
    steps: np.ndarray,
) -> Any:
    """Give the log density but for a constant, the biomass, and the slopes in the first seven.

    `scalars` are K, B0, the anchor and the process SD. `r` has one value, or one for each year.
    `walls` has the log biomass before which each year's coordinate bends.
    `by_vector` has each basis vector's spectrum, indices and weights; `by_index` each index's share
    and usual known variance; `places` each value's index and year; `observed` its log and known
    variance; and `steps` the floor and the lag.
    """
    K, B0, anchor, sigma = scalars[0], scalars[1], scalars[2], scalars[3]
    years, indices, floor, lag = z.size, log_q.size, steps[0], int(steps[1])
    d_z, d_r, d_catch = np.empty(years), np.zeros(r.size), np.zeros(years)
    d_scalars, d_log_q, d_sigma_obs = np.zeros(4), np.zeros(indices), np.zeros(indices)
    work, log_sigma_obs, d_walls = np.zeros((6, years)), np.log(sigma_obs), np.zeros(years)
    from_indices, variance, centre, state, d_logs = work[0], work[1], work[2], work[3], work[4]

    sharpness, process = 0.0, 1 / sigma**2
    for i in range(indices):
        sharpness += by_index[i, 0] / (sigma_obs[i] ** 2 + by_index[i, 1])
    total = -years * np.log(sigma)
    for k in range(years):
        from_indices[k] = by_vector[k, 1]
        for i in range(indices):
            from_indices[k] -= by_vector[k, 2 + i] * log_q[i]
        variance[k] = 1 / (process + sharpness * by_vector[k, 0])
        centre[k] = (sharpness * from_indices[k] + basis[0, k] * anchor * process) * variance[k]
        state[k] = centre[k] + z[k] * np.sqrt(variance[k])
        total += np.log(variance[k]) / 2
    logs, bent = np.dot(basis, state), work[5]
    for t in range(years):
        past = SHARPNESS * (logs[t] - walls[t])
        if past > -40:
            bend = max(past, 0.0) + np.log1p(np.exp(-abs(past)))
            logs[t] -= SQUEEZE * bend / SHARPNESS
            bent[t] = np.exp(past - bend)
            total += np.log1p(-SQUEEZE * bent[t])
    biomass = np.exp(logs)

    d_process = 0.0
    for t in range(years):
        start, fished = biomass[t - 1] if t else B0, t - lag
        at, left = min(fished, r.size - 1), start
        if fished >= 0:
            left += r[at] * start * (1 - start / K) - catch[fished]
        is_on_floor = fished >= 0 and left < floor
        error = logs[t] - np.log(floor if is_on_floor else left)
        total -= process * error**2 / 2
        d_process -= error**2 / 2
        d_logs[t] -= process * error
        if is_on_floor:
            continue
        d_start = d_left = process * error / left
        if fished >= 0:
            d_start *= 1 + r[at] * (1 - 2 * start / K)
            d_r[at] += d_left * start * (1 - start / K)
            d_scalars[0] += d_left * r[at] * (start / K) ** 2
            d_catch[fished] -= d_left
        if t:
            d_logs[t - 1] += d_start * start
        else:
            d_scalars[1] += d_start

    for row in range(len(places)):
        i, t, known = places[row, 0], places[row, 1], observed[row, 1]
        error, precision = observed[row, 0] - log_q[i] - logs[t], 1 / (sigma_obs[i] ** 2 + known)
        total -= precision * error**2 / 2 + (-np.log(precision) / 2 if known else log_sigma_obs[i])
        d_log_q[i] += precision * error
        d_logs[t] += precision * error
        d_sigma_obs[i] += sigma_obs[i] * precision * (precision * error**2 - 1)

    for t in range(years):
        of_jacobian = SHARPNESS * (1 - bent[t]) / (1 - SQUEEZE * bent[t])
        d_walls[t] = SQUEEZE * bent[t] * (d_logs[t] + of_jacobian)
        d_logs[t] -= d_walls[t]

    d_state, d_sharpness = np.dot(d_logs, basis), 0.0
    for k in range(years):
        d_z[k], d_sum = d_state[k] * np.sqrt(variance[k]), d_state[k] * variance[k]
        d_precision = -variance[k] * (0.5 + d_state[k] * centre[k] + d_z[k] * z[k] / 2)
        d_sharpness += d_precision * by_vector[k, 0] + d_sum * from_indices[k]
        d_process += d_precision + d_sum * basis[0, k] * anchor
        d_scalars[2] += d_sum * basis[0, k] * process
        for i in range(indices):
            d_log_q[i] -= d_sum * sharpness * by_vector[k, 2 + i]
    for i in range(indices):
        spread = sigma_obs[i] ** 2 + by_index[i, 1]
        d_sigma_obs[i] -= 2 * d_sharpness * by_index[i, 0] * sigma_obs[i] / spread**2
    d_scalars[3] = -(years + 2 * d_process * process) / sigma
    return np.array(total), biomass, d_z, d_scalars, d_r, d_catch, d_log_q, d_sigma_obs, d_walls


class SchaeferStock(LoopOp):
    """`_density_and_gradients`, of which only the density can be differentiated."""

    loop, differentiated, extra_vectors = _density_and_gradients, 7, 1


@register_funcify_and_cache_key(SchaeferStock)
def _in_numba(op: SchaeferStock, node: Any, **options: Any) -> tuple[Any, str]:
    compiled = numba_njit(_density_and_gradients, error_model="numpy")
    return compiled, hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
