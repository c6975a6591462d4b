"""One-step-ahead residuals (Thygesen et al. 2017), from the model made linear around its fit."""

import numpy as np
import xarray as xr
from scipy import linalg

from codend.catch_at_age.observations import Observations
from codend.inference.summaries import SAMPLE_DIMS

_STEP, _AT_ONCE = 1e-6, 200


def one_step_ahead(observations: Observations, draws: xr.Dataset) -> np.ndarray:
    """Give each observation's, given all that came before it by year, series and age.

    The states are integrated out, and the parameters are at their medians. The first year's are
    blank, since nothing comes before them.
    """
    rows = observations.structure.rows
    yearly = [name for name, x in draws.items() if "year" in x.dims]
    typical = draws.drop_vars(yearly).median(SAMPLE_DIMS).expand_dims(dict.fromkeys(SAMPLE_DIMS, 1))
    dynamics, centre = observations.dynamics(typical), observations.states(draws).mean(axis=(0, 1))

    def at(moves: np.ndarray) -> np.ndarray:
        """Give the standardised process errors, and then the log medians."""
        states = centre + moves.reshape(1, -1, *centre.shape)
        stock = dynamics.population(states)
        parts = [x / sd for x, sd in dynamics.process_errors(states, stock).values()]
        return np.hstack([x.reshape(len(moves), -1) for x in (*parts, dynamics.log_medians(stock))])

    size = centre.size
    base = at(np.zeros((1, size)))[0]
    steps = (_STEP * np.eye(min(_AT_ONCE, size - x), size, x) for x in range(0, size, _AT_ONCE))
    slopes = (np.vstack(list(map(at, steps))) - base) / _STEP
    # How each observation follows each process error.
    effects = linalg.solve(slopes[:, :size], slopes[:, size:])
    errors = np.log(rows.table["value"].to_numpy()) - base[size:] + base[:size] @ effects
    covariance = effects.T @ effects + rows.shared @ rows.shared.T
    for own, block in observations.covariances(typical):
        covariance[own, own] += block[0, 0]
    years = rows.table["year"].to_numpy()
    order, found = np.argsort(years, kind="stable"), np.empty(years.size)
    root = linalg.cholesky(covariance[np.ix_(order, order)], lower=True, overwrite_a=True)
    found[order] = linalg.solve_triangular(root, errors[order], lower=True)
    return np.where(years > observations.structure.years[0], found, np.nan)
