"""A stratified random survey to be tried on an operating model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, is_number, positive, whole_number
from codend._errors import InputError
from codend.data.reading import read_table
from codend.data.roles.account import account_for
from codend.inference.settings import checked_seed
from codend.population.operating_model import OperatingModel, stock_of
from codend.population.simulated_survey import Sampling
from codend.survey.survey import Survey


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
        }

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
            Its catches are numbers of all ages. Its tows have the columns of their cells too.
        """
        sampling = self._on(stock)
        return sampling.survey(
            *sampling.tows(whole_number("replicate", replicate), checked_seed(seed))
        )

    def expected(self, stock: OperatingModel, replicate: int = 0) -> pd.DataFrame:
        """Give by `year` what needs no simulation.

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

    def allocate(self, stock: OperatingModel, tows: int | None = None) -> pd.DataFrame:
        """Share a number of tows so that the mean squared CV of the index is least (Neyman 1934).

        Parameters
        ----------
        tows : int, optional
            By default, as many as the design has.

        Returns
        -------
        pandas.DataFrame
            By `stratum`: its `area`, its `current` tows and the best `tows`. A design takes it.
        """
        sampling, least = self._on(stock), self._options["minimum"]
        counts = np.full(sampling.counts.size, least)
        wanted = sampling.counts.sum()
        if tows is not None:
            wanted = whole_number("tows", tows, counts.sum(), 10**6)
        moments = [sampling.moments(at) for at in range(min(len(sampling.stock.numbers), 20))]
        costs = np.mean(
            [(v / m.sum(axis=1, keepdims=True) ** 2).mean(axis=0) for m, v in moments], axis=0
        )
        # Each further tow gains less, so adding them one at a time finds the best whole numbers.
        for _ in range(wanted - counts.sum()):
            counts[np.argmax(costs / (counts * (counts + 1)))] += 1
        columns = {"area": sampling.areas, "current": sampling.counts, "tows": counts}
        return pd.DataFrame(columns, pd.Index(sampling.names, name="stratum"))

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={x!r}" for name, x in self._options.items() if x)
        return f"SurveyDesign({given})"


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
