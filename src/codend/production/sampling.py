"""Where the chains start."""

import numpy as np

from codend.priors.parameters import Assignment, Priors, assignments
from codend.production.defaults import typical_values
from codend.stocks.stock import Stock

_SAFE_MULTIPLE_OF_CATCH = 12


def likely_error(item: Assignment, sd: float) -> float:
    """Give a value near `sd` that the prior allows, on its own scale of SD or variance."""
    return item.near(sd**2 if item.name.startswith("variance") else sd)


def starting_values(stock: Stock, priors: Priors, random: np.random.Generator) -> dict[str, float]:
    """Scatter a chain's start among stocks that the priors allow and that can yield the catches.

    Below the floor the catch has no gradient, so a chain that starts there can stay there.
    """

    def scatter() -> float:
        return random.lognormal(0, 0.3)

    values = {
        item.key: float(item.quantile(random.uniform(0.25, 0.75)))
        for name in ("r", "bmsy_k", "q_ratio", "df", "autocorrelation", "sigma_r", "missing_catch")
        for item in assignments(priors, name)
    }
    for item in (*assignments(priors, "sigma_obs"), *assignments(priors, "sigma_process")):
        values[item.key] = likely_error(item, 0.25 * scatter())
    (capacity,), (first,) = assignments(priors, "K"), assignments(priors, "depletion")
    safe = _SAFE_MULTIPLE_OF_CATCH * (stock.catch.max() or capacity.quantile(0.5)) * scatter()
    K = capacity.near(safe)
    typical = typical_values(stock)
    values |= {
        item.key: item.near(typical[item.label] / (0.6 * K)) for item in assignments(priors, "q")
    }
    values[first.key] = first.near(0.8 * scatter() * (K if first.name == "B0" else 1))
    # The states start where the indices put them, and a stock far above K crashes to the floor.
    sizes = [typical[item.label] / values[item.key] for item in assignments(priors, "q")]
    values["K"] = capacity.near(max(safe, *sizes, values.get("B0", 0)), firmness=5)
    return values
