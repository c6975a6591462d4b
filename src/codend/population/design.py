"""A stratified random survey to be tried on an operating model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, is_number, one_of, positive, proportion, whole_number
from codend._errors import InputError
from codend.data.reading import read_table
from codend.data.roles.account import account_for
from codend.inference.seeds import checked_seed
from codend.population.operating_model import OperatingModel, stock_of
from codend.population.simulated_survey import Sampling
from codend.survey.survey import Survey

_MOST_TOWS = 10**6


class SurveyDesign(metaclass=CheckedCall):
    """Where a survey tows, how often, and what its gear catches.

    Parameters
    ----------
    strata : str
        The column of the grid that names each cell's stratum.
    coverage : dict, optional
        The values of the grid's columns that are surveyed, such as ``{"division": ["0A", "1C"]}``.
        Each is a label, and two are not the ends of a range.
    area_per_tow : float
        A stratum gets one tow for each such area.
    tows : dict, path or pandas.DataFrame, optional
        In its place, the number for each stratum. A table has `stratum` and `tows`.
    minimum : int
        The fewest tows in a stratum.
    tow_area : float
        The area that a tow sweeps, in the unit of the cells' areas.
    selectivity : list, dict or str, optional
        One value for each age; or values at some ages, joined by lines; or the name of a gear in
        the fit behind the operating model. By default, 1.
    q : float
        The share of the selected fish in its path that a tow catches. Herding can put it above 1.
    cost_per_tow : float or dict
        One cost, or one for each stratum, in any unit.
    cost_per_km : float
        That of steaming between the tows. Areas must then be in km².
    missed : float or dict
        The probability that a stratum is missed in a year: one, or one for some strata.
    missing : {"rescale", "skip"}
        Whether the stratified estimate gives a missed stratum the mean of the others, or nothing.
    measured : int
        The most fish that are measured in a tow.
    aged : int
        The most of those that are aged in each length class of a tow.
    length_class : float
        The width of a class.
    """

    def __init__(
        self,
        *,
        strata: str = "stratum",
        coverage: Mapping[str, Any] | None = None,
        area_per_tow: float = 750,
        tows: Any = None,
        minimum: int = 2,
        tow_area: float = 0.08,
        selectivity: Any = None,
        q: float = 1,
        cost_per_tow: float | Mapping[str, float] = 1,
        cost_per_km: float = 0,
        missed: float | Mapping[str, float] = 0,
        missing: str = "rescale",
        measured: int = 0,
        aged: int = 0,
        length_class: float = 1,
    ) -> None:
        if not isinstance(coverage or {}, Mapping):
            raise InputError('coverage must give the values to keep, as in {"division": ["0A"]}.')
        self._options: dict[str, Any] = {
            "strata": strata,
            "coverage": dict(coverage or {}),
            "area_per_tow": positive("area_per_tow", area_per_tow),
            "tows": None if tows is None else _tows_by_stratum(tows),
            "minimum": whole_number("minimum", minimum, 2),
            "tow_area": positive("tow_area", tow_area),
            "selectivity": selectivity,
            "q": positive("q", q),
            "cost_per_tow": _by_stratum("cost_per_tow", cost_per_tow, positive),
            "cost_per_km": cost_per_km and positive("cost_per_km", cost_per_km),
            "missed": _by_stratum("missed", missed, lambda name, x: x and proportion(name, x)),
            "missing": one_of("choice for missing:", missing, ("rescale", "skip")),
            "measured": whole_number("measured", measured),
            "aged": whole_number("aged", aged),
            "length_class": positive("length_class", length_class),
        }
        if aged and not measured:
            raise InputError("Fish are aged from those that are measured. Give measured too.")

    def replace(self, **changes: Any) -> "SurveyDesign":
        """Make a design like this one, with some arguments changed.

        A new `area_per_tow` takes the place of any `tows`.
        """
        unset: dict[str, Any] = {"tows": None} if "area_per_tow" in changes else {}
        return SurveyDesign(**self._options | unset | changes)

    def _on(self, stock: Any) -> Sampling:
        return Sampling(stock_of(stock), self._options)

    def simulate(self, stock: OperatingModel, replicate: int = 0, seed: int = 1) -> Survey:
        """Make the tows of every year.

        Returns
        -------
        Survey
            Its catches are numbers of all ages, by length if any are `measured`, and it then has
            the `aged` fish for `at_age`. Its tows have the columns of their cells too.
        """
        sampling = self._on(stock)
        replicate, seed = whole_number("replicate", replicate), checked_seed(seed)
        return sampling.survey(*sampling.tows(replicate, seed), replicate, seed)

    def expected(self, stock: OperatingModel, replicate: int = 0) -> pd.DataFrame:
        """Give by `year` what needs no simulation, when no stratum is missed.

        Returns
        -------
        pandas.DataFrame
            The `total` and `vulnerable` abundance of the whole grid, the second times q and
            selectivity; and the mean, `index`, and the `se` of the stratified estimate.
        """
        sampling = self._on(stock)
        means, variances = sampling.moments(whole_number("replicate", replicate))
        columns = {
            "index": means.sum(axis=1),
            "se": np.sqrt((variances / sampling.counts).sum(axis=1)),
        }
        years = pd.Index(sampling.stock.years, name="year")
        return pd.DataFrame(sampling.truth(replicate) | columns, years)

    def allocate(
        self, stock: OperatingModel, tows: int | None = None, *, budget: float | None = None
    ) -> pd.DataFrame:
        """Share out tows so that the mean squared CV of the index is least (Neyman 1934).

        Parameters
        ----------
        tows : int, optional
            By default, as many as the design has.
        budget : float, optional
            In its place, the most that a survey may cost. A dear stratum then gets fewer.

        Returns
        -------
        pandas.DataFrame
            By `stratum`: its `area`, its `current` tows, the best `tows`, and their `cost`. A
            design takes it.
        """
        sampling, least = self._on(stock), self._options["minimum"]
        counts = np.full(sampling.counts.size, least)
        if budget is None:
            most = sampling.counts.sum()
            if tows is not None:
                most = whole_number("tows", tows, counts.sum(), _MOST_TOWS)
        elif tows is not None:
            raise InputError("Give tows or budget, and not both.")
        elif (most := positive("budget", budget)) < (cheapest := sampling.costs(counts).sum()):
            raise InputError(f"budget must cover the fewest tows, which cost {cheapest:.6g}.")
        elif most > sampling.costs(counts + _MOST_TOWS / counts.size).sum():
            raise InputError("That budget buys over a million tows. Check its unit.")
        moments = [sampling.moments(at) for at in range(min(sampling.stock.variety, 25))]
        variances = np.mean(
            [(v / m.sum(axis=1, keepdims=True) ** 2).mean(axis=0) for m, v in moments], axis=0
        )
        counts = _allocated(variances, counts, np.copy if budget is None else sampling.costs, most)
        columns = {"area": sampling.areas, "current": sampling.counts, "tows": counts}
        table = pd.DataFrame(columns, pd.Index(sampling.names, name="stratum"))
        return table.assign(cost=sampling.costs(counts))

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={x!r}" for name, x in self._options.items() if x)
        return f"SurveyDesign({given})"


def _allocated(
    variances: np.ndarray, counts: np.ndarray, costs: Callable[[Any], np.ndarray], most: float
) -> np.ndarray:
    """Add one tow at a time where it gains most for its cost. Each further one gains less."""
    while True:
        spent = costs(counts)
        added = costs(counts + 1) - spent
        if not (is_affordable := spent.sum() + added <= most * (1 + 1e-12)).any():
            return counts
        gains = variances / (counts * (counts + 1)) / added
        counts[np.argmax(np.where(is_affordable, gains, -1))] += 1


def _by_stratum(name: str, given: Any, checked: Callable[[str, Any], float]) -> Any:
    if isinstance(given, Mapping | pd.Series):
        return {str(key): checked(f"{name} of {key}", x) for key, x in given.items()}
    return checked(name, given)


def _tows_by_stratum(given: Any) -> dict[str, int]:
    if is_number(given):
        raise InputError(
            "tows must give a number for each stratum. To share a total among them, pass "
            f"tows=design.allocate(stock, tows={given})."
        )
    pairs = list(given.items()) if isinstance(given, Mapping | pd.Series) else None
    if pairs is None:
        table = read_table(given)
        names = table.column_names(("stratum", "tows"), None)
        pairs = list(zip(table.labels(names["stratum"]), table.numbers(names["tows"]), strict=True))
        account_for(table, "strata", names)
    found = {str(name): whole_number(f"The tows of stratum {name}", x) for name, x in pairs}
    if len(found) < len(pairs):
        raise InputError("tows has a stratum twice. Give each one number.")
    return found
