"""Checking the arguments of a closed loop."""

from collections.abc import Mapping
from typing import Any

from codend._arguments import is_list, not_negative, number, one_of, whole_number
from codend._errors import InputError, listing, located, warn
from codend.advice import harvest
from codend.advice.catch_options import MOST_YEARS
from codend.advice.ensemble import require_one_stock
from codend.advice.indicator import chosen_index
from codend.advice.loop import ramps, rules
from codend.advice.loop.procedure import Procedure, as_procedure
from codend.advice.loop.surveys import going_on
from codend.advice.loop.world import Schedule
from codend.advice.review.reviewed import stock_fit
from codend.inference.seeds import checked_seed

_KINDS = {
    name: kind
    for module in (rules, ramps)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and kind.__module__ == module.__name__ and name[0] != "_"
}
_MOST_LAG = 10


def checked_fits(given: Any) -> dict[Any, Any]:
    """Return the operating models, which must be of one stock."""
    if not isinstance(given, Mapping) or not given:
        raise InputError('fits must name the fit of each operating model: {"base": fit}.')
    fits: dict[Any, Any] = {n: stock_fit(f"The model {n!r}", x) for n, x in given.items()}
    require_one_stock({name: fit._fitted for name, fit in fits.items()})
    if failed := [name for name, fit in fits.items() if fit._is_unfit]:
        warn(f"{listing(failed)} failed its check, so this loop is not fit for advice.")
    return fits


def checked_procedures(given: Any, assessment: Any) -> dict[Any, Procedure]:
    """Return them by name. A `Ramp` with no fit of its own takes the `assessment`."""
    if not isinstance(given, Mapping) or not given:
        raise InputError('procedures must name each one: {"none": codend.procedures.NoCatch()}.')
    found = {}
    for name, item in given.items():
        with located(f"Procedure {name!r}"):
            own = as_procedure(item, _KINDS)
        is_unbound = isinstance(own, ramps.Ramp) and own.fit is None
        found[name] = own.replace(fit=assessment) if is_unbound else own
    if any(isinstance(x, rules.Rfb) for x in found.values()):
        warn(rules.NO_LENGTHS)
    return found


def checked_indices(
    fits: Mapping[Any, Any], given: Any, main: str | None
) -> tuple[dict[Any, list[str]], str]:
    """Give the indices that go on in each model, and the main one, which they all must have."""
    data = {name: fit._fitted.data for name, fit in fits.items()}
    known = list(dict.fromkeys(x for own in data.values() for x in own.indices))
    found = {name: going_on(own) for name, own in data.items()}
    if given is not None:
        named = [one_of("index", x, known) for x in (given if is_list(given) else [given])]
        found = {name: [x for x in named if x in own.indices] for name, own in data.items()}
    first = next(iter(data.values()))
    shared = [x for x in first.indices if all(x in own for own in found.values())]
    if not shared or (main is not None and one_of("index", main, known) not in shared):
        going = "; ".join(f"{name}: {listing(own) or 'none'}" for name, own in found.items())
        raise InputError(
            f"The main index must go on in every model ({going}). Name those that do with indices=."
        )
    others = {x: int(first.years[0]) - 1 for x in first.indices if x not in shared}
    return found, main or chosen_index(first.keeping(int(first.years[-1]), others), None)


def checked_schedule(
    stock: Any,
    interim: Any,
    years: Any,
    lag: Any,
    every: Any,
    catch_cv: Any,
    catch_bias: Any,
    index: str,
    seed: Any,
) -> Schedule:
    """Check when catches are set, and how they are taken."""
    if not -1 < number("catch_bias", catch_bias) < 5 or not_negative("catch_cv", catch_cv) > 3:
        raise InputError("catch_cv and catch_bias are shares: write 0.1 for 10%.")
    return Schedule(
        stock.last_year,
        harvest.checked_interim(interim, stock.last_year + 1),
        whole_number("years", years, 1, MOST_YEARS),
        whole_number("lag", lag, 0, min(_MOST_LAG, stock.data.years.size)),
        whole_number("every", every, 1),
        float(catch_cv),
        float(catch_bias),
        index,
        checked_seed(seed),
    )
