"""Priors that are legal, but far more likely a slip of unit or scale than a belief."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from codend._errors import warn
from codend.indices.index import Index, parts_of
from codend.priors.parameters import Assignment, Priors, assignments
from codend.production.inputs.options import Links
from codend.report.phrases import Message, Name, PriorText, Quantity
from codend.stocks.stock import Stock

_VAGUE_RATIO = 20
MEANING_OF_R = (
    "At one r, F_MSY depends on the shape: Fox's is twice Schaefer's. Give r a prior for this "
    "shape, such as half of Schaefer's for Fox."
)


def warn_of_life_history(given: object, shape: object) -> None:
    """Warn if a prior for Schaefer's r, from life history or resilience, is given to another."""
    if isinstance(given, Mapping) and shape not in ("schaefer", 0.5):
        prior = given.get("r")
        if hasattr(type(prior), "_as_prior") or str(prior).endswith("resilience"):
            warn(f"A prior from life history or resilience is for Schaefer's r. {MEANING_OF_R}")


def _problem(item: Assignment, problem: str) -> str:
    return Message(
        "{name} ~ {prior} {problem}",
        name=Quantity(item.key),
        prior=PriorText(item.prior),
        problem=problem,
    )


def prior_warnings(priors: Priors, largest_catch: float) -> list[str]:
    """Say what looks wrong with the priors on r, K and the first biomass."""
    found = []
    for at, item in enumerate(assignments(priors, "r")):
        low, median, high = item.quantile([0.025, 0.5, 0.975])
        if median > 2 or high > 5 or low < -1 or (median <= 0 and at == 0):
            problem = Message(
                "is not a likely yearly rate; it should be on the natural scale, with an SD and "
                "not a precision"
            )
            found.append(_problem(item, problem))
    (capacity,), (first,) = assignments(priors, "K"), assignments(priors, "depletion")
    median, high = capacity.quantile([0.5, 0.975])
    out_of_scale = [capacity] * bool(high < largest_catch or median > 1000 * largest_catch)
    for name, most in (("MSY", 100), ("B_msy", 1000)):
        own = assignments(priors, name)
        out_of_scale += [
            x for x in own if not largest_catch / 200 < x.quantile(0.5) < most * largest_catch
        ]
    for item in out_of_scale if largest_catch else ():
        problem = Message(
            "is out of scale with the largest catch, {catch:g}; it should be in the unit of the "
            "catch, on the natural scale",
            catch=largest_catch,
        )
        found.append(_problem(item, problem))
    for name, most in {"b_over_k": 3, "b_over_bmsy": 8, "F_msy": 1, "exploitation": 2}.items():
        problem = Message("should be a ratio, not a percentage")
        found += [_problem(x, problem) for x in assignments(priors, name) if x.quantile(0.5) > most]
    least, middle = first.quantile([0.025, 0.5])
    if first.name == "depletion" and middle > 3:
        found.append(_problem(first, Message("should be a fraction of K, not a percentage")))
    if first.name == "B0" and (least > 3 * high or first.quantile(0.975) < largest_catch / 100):
        found.append(_problem(first, Message("should be in the unit of the catch and of K")))
    return found


def _is_beyond_k(priors: Priors, biomass: float) -> bool:
    (capacity,) = assignments(priors, "K")
    return not capacity.quantile(0.025) / 100 < biomass < 100 * capacity.quantile(0.975)


def counted_twice(priors: Priors, stock: Stock, links: Links) -> Iterator[str]:
    """Describe each prior on an error that seems to hold an index's known errors as well."""
    errors = {item.label: item for item in assignments(priors, "sigma_obs")}
    for name in stock.covariances:
        error, weight = errors[links.sigma_of[name]], np.median(stock.weights.get(name, 1))
        power = 1 if error.name == "sigma_obs" else 0.5
        least, most = error.quantile([0.025, 0.975]) ** power / weight**0.5
        usual = np.median(np.sqrt(np.expm1(stock.known_variances(name))))
        # A very vague prior has even its low quantiles far out, and still allows a small error.
        if usual and least > max(0.2, 0.75 * usual) and most < _VAGUE_RATIO * least:
            yield Message(
                "{name} is at least {least:.2g}, on top of the index's own CV of about "
                "{usual:.2g}, so a sampling error may be counted twice",
                name=Quantity(error.key),
                least=least,
                usual=usual,
            )


def index_warnings(
    priors: Priors, sources: Mapping[str, Any], links: Links, unit: str
) -> list[str]:
    """Describe each prior on q that does not suit an `Index`."""
    found: list[str] = []
    qs = {item.label: item for item in assignments(priors, "q")}
    for name, index in sources.items():
        q = qs[links.q_of[name]]
        if not isinstance(index, Index):
            continue
        if not q.is_default and unit and index.unit not in ("", unit):
            found.append(
                Message(
                    "{name} relates an index in {own} to a biomass in {unit}; to put both in one "
                    "unit, use the index's scale()",
                    name=Quantity(q.key),
                    own=Name(index.unit),
                    unit=Name(unit),
                )
            )
        elif not q.is_default and _is_beyond_k(
            priors, parts_of(index).estimate.max() / q.quantile(0.5)
        ):
            found.append(
                Message(
                    "{name} makes the index a biomass over 100 times beyond the prior on K; to put "
                    "both in one unit, use the index's scale()",
                    name=Quantity(q.key),
                )
            )
    return found
