"""The compiled loops of a binomial or beta-binomial model with effects by group.

A row has counts `a` and `b`, and logit p = offset + curve[position] + design · effects[group].
`spread` is 1/φ at each position, and zero for the binomial.

The loops stay in one file, because Numba renews its cache only when a function's own file changes.
"""

import math
from typing import Any

import numpy as np
from numba import njit

_compiled: Any = njit(cache=True, nogil=True, error_model="numpy")
_inlined: Any = njit(cache=True, error_model="numpy", forceinline=True)
# Stirling's series is good to 1e-13 from here on.
_DIRECT_TERMS = 12
_MOST_NEWTON_STEPS = 50
# Up to here, it is quicker to take a row's fish one at a time, in loops that vectorise.
_FEW_FISH = 24


@_compiled
def _stirling(x: float) -> tuple[float, float]:
    """Give what Stirling's formula leaves out of log Γ(x), and log x - ψ(x)."""
    u = 1 / x
    v = u * u
    return (
        u * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v * (1 / 1680 - v / 1188)))),
        u / 2 + v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v * (1 / 240 - v / 132)))),
    )


@_inlined
def _rising(x: float, step: float, count: int) -> tuple[float, float, float]:
    """Give x (x + step) ... of `count` terms as factor and logarithm, and its log gradient in x.

    Most counts are small, and a product then costs a tenth of a log gamma and a digamma.
    """
    product, gradient = 1.0, 0.0
    for k in range(min(count, _DIRECT_TERMS)):
        gradient = gradient * (x + k * step) + product
        product *= x + k * step
    gradient /= product
    if count <= _DIRECT_TERMS:
        return product, 0.0, gradient
    rest, start = count - _DIRECT_TERMS, x / step + _DIRECT_TERMS
    growth = math.log1p(rest / start)
    (gamma_start, psi_start), (gamma_end, psi_end) = _stirling(start), _stirling(start + rest)
    logarithm = (start - 0.5) * growth + rest * (math.log(x + count * step) - 1)
    return (
        product,
        logarithm + gamma_end - gamma_start,
        gradient + (growth + psi_start - psi_end) / step,
    )


@_inlined
def _parts(a: int, b: int, logit: float, spread: float) -> tuple[float, float, float, float]:
    """Give the probability of one order of the counts, as a factor and a logarithm.

    Then its log gradients in logit p and in log φ.
    """
    odds = math.exp(-abs(logit))
    larger = 1 / (1 + odds)
    p, q = (larger, odds * larger) if logit > 0 else (odds * larger, larger)
    if spread == 0:
        logarithm = -(b if logit > 0 else a) * abs(logit)
        if a + b <= _DIRECT_TERMS:
            return larger ** (a + b), logarithm, a * q - b * p, 0.0
        return 1.0, logarithm + (a + b) * math.log(larger), a * q - b * p, 0.0
    factor_a, log_a, gradient_a = _rising(p, spread, a)
    factor_b, log_b, gradient_b = _rising(q, spread, b)
    factor_n, log_n, gradient_n = _rising(1.0, spread, a + b)
    by_logit, by_log_phi = (
        p * q * (gradient_a - gradient_b),
        p * gradient_a + q * gradient_b - gradient_n,
    )
    return factor_a * factor_b / factor_n, log_a + log_b - log_n, by_logit, by_log_phi


@_compiled
def _row(a: int, b: int, logit: float, spread: float) -> float:
    """Give the log probability of one order of the counts."""
    factor, logarithm, _, _ = _parts(a, b, logit, spread)
    return math.log(factor) + logarithm


@_compiled
def _shares(logit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give p and 1 - p, to 12 digits, by a loop that vectorises as `math.exp` would not."""
    p, q = np.empty(logit.size), np.empty(logit.size)
    for row in range(logit.size):
        x = max(-abs(logit[row]), -700.0) / 2048
        odds = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x / 362880))
        odds = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * odds)))))
        # Squared as its distance from 1 while that is small, which keeps its digits.
        for _ in range(6):
            odds *= 2 + odds
        odds += 1
        for _ in range(5):
            odds *= odds
        larger = 1 / (1 + odds)
        p[row] = larger if logit[row] > 0 else odds * larger
        q[row] = odds * larger if logit[row] > 0 else larger
    return p, q


@_compiled
def _fish_by_fish(
    a: np.ndarray, fish: np.ndarray, logit: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the factor and the gradients of `_parts`, for rows that come in falling numbers of fish.

    A fish goes to a gear with a chance that grows with those it has already, as in Pólya's urn.
    """
    (p, q), count = _shares(logit), a.size
    factor, by_logit, by_log_phi = np.ones(count), np.zeros(count), np.zeros(count)
    for k in range(_FEW_FISH):
        while count and fish[count - 1] <= k:
            count -= 1
        for row in range(count):
            is_a, first, second = k < a[row], p[row], q[row]
            share = first if is_a else second
            above = share + (k if is_a else k - a[row]) * spread[row]
            beneath = 1 + k * spread[row]
            inverse = 1 / (above * beneath)
            factor[row] *= above * (above * inverse)
            by_logit[row] += (first if is_a else -first) * second * beneath * inverse
            by_log_phi[row] += (share * beneath - above) * inverse
    return factor, by_logit, by_log_phi


@_compiled
def total_and_gradients(
    curve: np.ndarray,
    spread: np.ndarray,
    effects: np.ndarray,
    counts: np.ndarray,
    places: np.ndarray,
    design: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sum the rows, and give the gradients in `curve`, `spread` and `effects`.

    `counts` has a, a + b and the offsets; and `places` the positions and groups. Rows must come in
    falling numbers of fish. Binomial coefficients are left out.
    """
    a, fish, offset, at, group = counts[0], counts[1], counts[2], places[0], places[1]
    logit, own = np.empty(a.size), np.empty(a.size)
    for row in range(a.size):
        shift = 0.0
        for k in range(design.shape[1]):
            shift += design[row, k] * effects[group[row], k]
        logit[row], own[row] = offset[row] + curve[at[row]] + shift, spread[at[row]]
    many = np.sum(fish > _FEW_FISH)
    few = _fish_by_fish(a[many:], fish[many:], logit[many:], own[many:])
    total, product = 0.0, 1.0
    by_curve, by_spread = np.zeros(curve.size), np.zeros(curve.size)
    by_effects = np.zeros(effects.shape)
    for row in range(a.size):
        if row < many or few[0][row - many] < 1e-200:
            parts = _parts(int(a[row]), int(fish[row] - a[row]), logit[row], own[row])
        else:
            parts = few[0][row - many], 0.0, few[1][row - many], few[2][row - many]
        factor, value, by_logit, by_log_phi = parts
        total, product = total + value, product * factor
        # One logarithm serves many rows.
        if not 1e-30 < product < 1e30:
            total, product = total + math.log(product), 1.0
        by_curve[at[row]] += by_logit
        by_spread[at[row]] -= by_log_phi
        for k in range(design.shape[1]):
            by_effects[group[row], k] += by_logit * design[row, k]
    for place in range(spread.size):
        if spread[place] > 0:
            by_spread[place] /= spread[place]
    return np.array(total + math.log(product)), by_curve, by_spread, by_effects


@_compiled
def each_row(a: np.ndarray, b: np.ndarray, logit: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Give the log probability by draw and row, without binomial coefficients."""
    values = np.empty(logit.shape)
    for draw in range(logit.shape[0]):
        for row in range(a.size):
            values[draw, row] = _row(a[row], b[row], logit[draw, row], spread[draw, row])
    return values


@_compiled
def _joint(
    a: np.ndarray,
    b: np.ndarray,
    logit: np.ndarray,
    spread: np.ndarray,
    design: np.ndarray,
    effects: np.ndarray,
) -> float:
    """Give the log density of a group's counts and its standard normal effects."""
    total, product = 0.0, 1.0
    for k in range(effects.size):
        total -= effects[k] ** 2 / 2
    for row in range(a.size):
        shifted = logit[row]
        for k in range(effects.size):
            shifted += design[row, k] * effects[k]
        factor, logarithm, _, _ = _parts(a[row], b[row], shifted, spread[row])
        total, product = total + logarithm, product * factor
        if not 1e-30 < product < 1e30:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@_compiled
def _solve_upper(root: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` with the solution x of root' x = vector, for a lower triangular root."""
    for j in range(vector.size - 1, -1, -1):
        for k in range(j + 1, vector.size):
            vector[j] -= root[k, j] * vector[k]
        vector[j] /= root[j, j]


@_compiled
def _newton_step(
    a: np.ndarray,
    b: np.ndarray,
    logit: np.ndarray,
    spread: np.ndarray,
    design: np.ndarray,
    effects: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give a step towards the mode, the Cholesky root of the curvature, and the expected gain."""
    size = effects.size
    step, root = np.empty(size), np.zeros((size, size))
    for j in range(size):
        step[j], root[j, j] = -effects[j], 1
    for row in range(a.size):
        shifted = logit[row]
        for k in range(size):
            shifted += design[row, k] * effects[k]
        gradient = _parts(a[row], b[row], shifted, spread[row])[2]
        # The beta-binomial is not log-concave everywhere, and a step needs a positive curvature.
        further = _parts(a[row], b[row], shifted + 1e-4, spread[row])[2]
        bend = max((gradient - further) / 1e-4, 0.0)
        for j in range(size):
            step[j] += gradient * design[row, j]
            for k in range(j + 1):
                root[j, k] += bend * design[row, j] * design[row, k]
    gain = 0.0
    for j in range(size):
        for k in range(j + 1):
            for m in range(k):
                root[j, k] -= root[j, m] * root[k, m]
            root[j, k] = math.sqrt(root[j, j]) if j == k else root[j, k] / root[k, k]
        for k in range(j):
            step[j] -= root[j, k] * step[k]
        step[j] /= root[j, j]
        gain += step[j] ** 2 / 2
    _solve_upper(root, step)
    return step, root, gain


@_compiled
def integrated(
    a: np.ndarray,
    b: np.ndarray,
    logit: np.ndarray,
    spread: np.ndarray,
    design: np.ndarray,
    nodes: np.ndarray,
    log_weights: np.ndarray,
) -> np.ndarray:
    """Integrate one group's standard normal effects out of its likelihood, in each draw.

    All but `a`, `b` and `log_weights` have the draw as their first axis. `nodes` and
    `log_weights` are a rule for a standard normal. They are moved to the integrand's mode and
    scaled by its curvature, so that few are needed.
    """
    size = design.shape[2]
    results, terms = np.empty(logit.shape[0]), np.empty(log_weights.size)
    mode, point = np.zeros(size), np.empty(size)
    for draw in range(logit.shape[0]):
        group = (a, b, logit[draw], spread[draw], design[draw])
        peak = _joint(*group, mode)
        for _ in range(_MOST_NEWTON_STEPS):
            step, root, gain = _newton_step(*group, mode)
            for _ in range(_MOST_NEWTON_STEPS):
                for k in range(size):
                    point[k] = mode[k] + step[k]
                    step[k] /= 2
                reached = _joint(*group, point)
                if reached >= peak - 1e-9:
                    peak = reached
                    mode, point = point, mode
                    break
            if gain < 0.005:
                break
        for node in range(terms.size):
            terms[node] = log_weights[node] - peak
            for k in range(size):
                point[k] = nodes[draw, node, k]
                terms[node] += point[k] ** 2 / 2
            _solve_upper(root, point)
            for k in range(size):
                point[k] += mode[k]
            terms[node] += _joint(*group, point)
        total = 0.0
        for node in range(terms.size):
            total += math.exp(terms[node])
        results[draw] = peak + math.log(total)
        for k in range(size):
            results[draw] -= math.log(root[k, k])
    return results


@_compiled
def below(a: np.ndarray, b: np.ndarray, logit: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Give the probability of a count smaller than `a`, by draw and row."""
    values = np.zeros(logit.shape)
    for row in range(a.size):
        total, log_ways = a[row] + b[row], 0.0
        for count in range(a[row]):
            for draw in range(logit.shape[0]):
                value = _row(count, total - count, logit[draw, row], spread[draw, row])
                values[draw, row] += math.exp(log_ways + value)
            log_ways += math.log((total - count) / (count + 1))
    return values
