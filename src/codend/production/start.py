"""Where the chains start."""

import numpy as np

from codend.priors.parameters import Assignment, Priors
from codend.production.defaults import typical_values
from codend.production.stock import Stock

_SAFE_MULTIPLE_OF_CATCH = 8


def starting_values(stock: Stock, priors: Priors, random: np.random.Generator) -> dict[str, float]:
    """Scatter a chain's start over the priors, among stocks large enough to yield the catches.

    Below the floor the catch has no gradient, so a chain that starts there can stay there.
    """

    def within(item: Assignment, value: float) -> float:
        return float(np.clip(value, *item.quantile([0.02, 0.98])))

    values = {
        key: float(item.quantile(random.uniform(0.25, 0.75)))
        for key, item in priors._assignments.items()
    }
    (capacity,), (first,) = priors._of("K"), priors._of("depletion")
    safe = _SAFE_MULTIPLE_OF_CATCH * stock.catch.max() * random.uniform(1, 2)
    values["K"] = within(capacity, max(values["K"], safe))
    if first.name == "B0":
        values["K"] = within(capacity, max(values["K"], values["B0"]))
    typical = typical_values(stock)
    for item in priors._of("q"):
        values[item.key] = within(item, typical[item.label] / (0.6 * values["K"]))
    # The states start where the indices put them, and a stock far above K crashes to the floor.
    implied = max(typical[item.label] / values[item.key] for item in priors._of("q"))
    values["K"] = within(capacity, max(values["K"], implied))
    return values
