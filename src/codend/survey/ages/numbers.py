"""A survey's numbers at age."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import proportion, whole_number, with_checked_methods
from codend._errors import InputError
from codend.indices.index import Index
from codend.indices.parts import IndexParts
from codend.indices.report.chapter import NO_FISH
from codend.report.language import Language
from codend.survey.ages.estimates import AtAge

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@with_checked_methods
class NumbersAtAge:
    """Numbers by year and age, with the errors of the tows and of the key.

    Get one from ``survey.at_age()``. The last age holds all the older ones.
    """

    def __init__(self, found: AtAge, doubts: Mapping[str, list[int]]) -> None:
        self._found, self._doubts = found, doubts

    @property
    def _is_by_sex(self) -> bool:
        return bool(self._found.fish["sex"].any())

    @property
    def _labels(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product(
            [self._found.years, self._found.ages], names=["year", "age"]
        )

    @property
    def _log_errors(self) -> np.ndarray:
        return np.sum(list(self._found.errors.values()), axis=0)

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the numbers.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            By `year` and `age`: the `estimate`, `lower` and `upper`; the SD of its log, `log_se`;
            the `key_share` of that variance; and the number of fish `aged`.
        """
        found, errors, tail = (
            self._found,
            self._log_errors,
            (1 - proportion("interval", interval)) / 2,
        )
        lower, upper = found.estimate * np.exp(np.quantile(errors, [tail, 1 - tail], axis=0))
        parts = {name: x.var(axis=0) for name, x in found.errors.items()}
        columns = {
            "estimate": found.estimate,
            "lower": lower,
            "upper": upper,
            "log_se": errors.std(axis=0),
            "key_share": parts["key"] / np.maximum(sum(parts.values()), 1e-300),
        }
        table = pd.DataFrame({name: x.ravel() for name, x in columns.items()}, self._labels)
        aged = found.fish.groupby(["year", "age"]).size()
        return table.assign(aged=aged.reindex(table.index, fill_value=0))

    def draws(self) -> xr.DataArray:
        """Give draws that keep the covariance between ages and between years.

        Returns
        -------
        xarray.DataArray
            By `draw`, `year` and `age`.
        """
        found = self._found
        labels = {"year": found.years, "age": found.ages}
        return xr.DataArray(found.estimate * np.exp(self._log_errors), labels, ("draw", *labels))

    def covariance(self, year: int) -> pd.DataFrame:
        """Give that of the log numbers between the ages of one year.

        Returns
        -------
        pandas.DataFrame
        """
        ages = pd.Index(self._found.ages, name="age")
        at = _position("year", year, self._found.years)
        return pd.DataFrame(np.cov(self._log_errors[:, at].T), ages, ages)

    def index(self, age: int) -> Index:
        """Give one age by year, such as the recruits. The key's error is under `conversion`.

        Returns
        -------
        Index
        """
        found, at = self._found, _position("age", age, self._found.ages)
        errors = {name: x[..., at] for name, x in found.errors.items()}
        errors["conversion"] = errors["conversion"] + errors.pop("key")
        tows = found.whole.tow_parts(found.by_sample[:, at])
        parts = IndexParts(found.years, found.estimate[:, at], errors, "", dict(self._doubts), tows)
        return Index(parts.warned(NO_FISH, parts.estimate == 0))

    def _as_series(self, draws: int) -> dict[str, Any]:
        """Give what a stock's model keeps of it, with the `doubts` of its commonest age."""
        found = self._found
        return {
            "years": found.years,
            "ages": found.ages,
            "estimate": found.estimate,
            "errors": {name: x[:draws].astype("float32") for name, x in found.errors.items()},
            "doubts": self.index(int(found.ages[np.argmax((found.estimate > 0).sum(axis=0))])),
        }

    def means(self) -> pd.DataFrame:
        """Tabulate the mean length, and any weight and maturity, at each age.

        Each aged fish stands for the survey's numbers at its length, so that taking otoliths by
        length class does not bias them.

        Returns
        -------
        pandas.DataFrame
            By `year` and `age`: `length`, `weight` and `mature`, each with its standard error, as
            in `weight_se`. They are blank where no fish has a value.
        """
        fish, found = self._found.fish, dict[str, pd.Series]()
        for name in (x for x in ("length", "weight", "mature") if x in fish):
            own = fish[fish[name].notna() & (fish["share"] > 0)]
            keys = [own["year"], own["age"]]
            share = own["share"] / own["share"].groupby(keys).transform("sum")
            parts = (share * own[name]).groupby(keys)
            squares = ((share * (own[name] - parts.transform("sum"))) ** 2).groupby(keys).sum()
            count = parts.size().where(parts.size() > 1)
            found |= {name: parts.sum(), f"{name}_se": np.sqrt(squares * count / (count - 1))}
        return pd.DataFrame(found).reindex(self._labels)

    def plot(self, language: str = "en") -> "Figure":
        """Draw the numbers as circles, with a line along each cohort.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.survey.report.size_figures import cohorts

        return cohorts(self.table(), Language(language))

    def plot_key(self, language: str = "en") -> "Figure":
        """Draw the share of each age by length, and the lengths of the aged fish.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.survey.report.size_figures import key

        return key(self._found.key, self._found.fish, Language(language))

    def __repr__(self) -> str:
        wide = self.table()["estimate"].unstack("age")
        return f"Numbers at age\n{wide.to_string(float_format=Language('en').number)}"


def _position(name: str, value: object, among: np.ndarray) -> int:
    if whole_number(name, value) not in among:
        raise InputError(f"There is no {name} {value}. They run from {among[0]} to {among[-1]}.")
    return int(np.searchsorted(among, value))  # type: ignore[call-overload]
