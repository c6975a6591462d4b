"""Priors that are legal, but far more likely a slip of unit or scale than a belief."""

from codend.priors.parameters import Priors


def doubts(priors: Priors, largest_catch: float) -> list[str]:
    """Say what looks wrong with the priors on r, K and the first biomass."""
    found = []
    for at, item in enumerate(priors._of("r")):
        low, median, high = item.quantile([0.025, 0.5, 0.975])
        if median > 2 or high > 5 or low < -1 or (median <= 0 and at == 0):
            found.append(
                f"{item.key} ~ {item.prior} is not a likely yearly rate; it should be on the "
                "natural scale, with an SD and not a precision"
            )
    (capacity,), (first,) = priors._of("K"), priors._of("depletion")
    median, high = capacity.quantile([0.5, 0.975])
    if largest_catch and (high < largest_catch or median > 1000 * largest_catch):
        found.append(
            f"K ~ {capacity.prior} is out of scale with the largest catch, {largest_catch:g}; "
            "it should be in the unit of the catch, on the natural scale"
        )
    least, middle = first.quantile([0.025, 0.5])
    if first.name == "depletion" and middle > 3:
        found.append(f"depletion ~ {first.prior} should be a fraction of K, not a percentage")
    if first.name == "B0" and (least > 3 * high or first.quantile(0.975) < largest_catch / 100):
        found.append(f"B0 ~ {first.prior} should be in the unit of the catch and of K")
    return found
