"""A prior for r from life history (McAllister et al. 2001)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from codend._arguments import CheckedCall, is_number, whole_number
from codend._errors import InputError, located
from codend.biology.curve_fit import group_draws
from codend.biology.report import methods
from codend.inference.report.inputs import software
from codend.inference.seeds import checked_seed, random_stream
from codend.inference.summaries import elements, flat, interval_table
from codend.priors import Fixed, LogNormal
from codend.priors.text import as_prior
from codend.report import columns
from codend.report.content import Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message, PriorText
from codend.report.prose import Methods
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS = 4000
# The words for each input, and the values that it can take.
_INPUTS = {
    "mortality": (Message("Natural mortality"), 0, 5),
    "steepness": (Message("Steepness"), 0.2, 1),
    "k": (Message("Growth rate k"), 0, 10),
    "t0": (Message("Age at length zero"), -20, 5),
    "b": (Message("Power of length b"), 1, 5),
    "A50": (Message("Age at 50% maturity"), 0, 100),
    "maturity_width": (Message("Years from 50% to 95% maturity"), 0, 100),
}


class LifeHistory(Reportable, metaclass=CheckedCall):
    """The intrinsic rate of increase that a species' life history implies, by Monte Carlo.

    Pass it, or its `prior`, as the prior on r. Each number below may be a prior instead.

    Parameters
    ----------
    mortality : float
        The yearly instantaneous rate of natural mortality.
    steepness : float
        Of the Beverton-Holt curve, from 0.2 to 1.
    max_age : int
    k, t0 : float
        Of von Bertalanffy growth. The asymptotic length does not change r.
    b : float
        The power of length in weight.
    A50, maturity_width : float
        The age at which half are mature, and the further years until 95% are.
    growth, length_weight, maturity : fit, optional
        Fits of `Growth`, `LengthWeight` and `Maturity`, in place of those numbers.
    group : str, optional
        The group to take from fits that have several, such as the females.
    seed : int
    """

    def __init__(
        self,
        *,
        mortality: Any,
        steepness: Any,
        max_age: int,
        k: Any = None,
        t0: Any = None,
        b: Any = None,
        A50: Any = None,
        maturity_width: Any = None,
        growth: Any = None,
        length_weight: Any = None,
        maturity: Any = None,
        group: Any = None,
        seed: int = 1,
    ) -> None:
        random = random_stream(checked_seed(seed), "life history")
        ages = np.arange(1, whole_number("max_age", max_age, 2, 200) + 1)
        fitted: dict[str, np.ndarray] = {}
        fits = {"Growth": growth, "LengthWeight": length_weight, "Maturity": maturity}
        fits = {kind: fit for kind, fit in fits.items() if fit is not None}
        grouped = [
            kind for kind, fit in fits.items() if getattr(getattr(fit, "model", 0), "_by", 0)
        ]
        if group is not None and not grouped:
            raise InputError("No fit has groups. Leave out group, or fit with by=.")
        for kind, fit in fits.items():
            fitted |= _fitted_draws(kind, fit, group if kind in grouped else None, random)
        self._is_unreliable = any(fit._has_failed for fit in fits.values())
        given = {"mortality": mortality, "steepness": steepness, "k": k, "t0": t0, "b": b}
        given |= {"A50": A50, "maturity_width": maturity_width}
        if twice := [name for name, value in given.items() if value is not None and name in fitted]:
            raise InputError(f"{twice[0]} is given, and comes from a fit too. Keep one.")
        if "L50" in fitted:
            if growth is None or A50 is not None:
                raise InputError("Maturity at length needs a fit of Growth, and no A50.")
            if not 1 / 3 < maturity.model._x.max() / growth.model._y.max() < 3:
                raise InputError(
                    "The lengths in growth and in maturity differ. Give them one unit."
                )
            del given["A50"], given["maturity_width"]
        usual = {"t0": 0, "b": 3, "maturity_width": 1}
        self._draws = {
            name: fitted[name]
            if name in fitted
            else _drawn(name, usual.get(name) if x is None else x, random)
            for name, x in given.items()
        }
        values = {name: x[:, None] for name, x in (fitted | self._draws).items()}
        if np.median(_past_half(ages[-1:], values)) <= 0:
            raise InputError("A50 must be below max_age, so that most fish can live to mature.")
        self._draws["r"] = euler_lotka(ages, **values)

    def prior(self) -> LogNormal:
        """Give the lognormal with the mean and SD of the draws of log r.

        Returns
        -------
        LogNormal
        """
        logs = np.log(self._draws["r"])
        if logs.std() < 1e-9:
            raise InputError("Every input is exact. Give mortality and steepness priors.")
        return LogNormal(
            median=float(f"{np.exp(logs.mean()):.4g}"), log_sd=float(f"{logs.std():.4g}")
        )

    _as_prior = prior

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the `median`, `lower` and `upper` of each input, and of r.

        Returns
        -------
        pandas.DataFrame
        """
        draws = {n: xr.DataArray(x[None], dims=("chain", "draw")) for n, x in self._draws.items()}
        return interval_table(elements(draws), interval)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give `table` under the name `life_history`."""
        return {"life_history": self.table()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Draw the values of r under the prior made from them, as `life_history`."""
        from codend.report import style

        say, r = Language(language), self._draws["r"]
        figure, (axes,) = style.panels(say, height=3)
        grid = np.linspace(0, 1.2 * np.quantile(r, 0.995), 200)
        axes.hist(
            r, grid[::4].tolist(), density=True, color=style.BLUE, alpha=0.5, label=say("Draws")
        )
        axes.plot(grid, self.prior()._distribution().pdf(grid), color="black", label=say("Prior"))
        axes.set(xlabel=say("Intrinsic rate of increase, r"), yticks=[], xlim=(0, None))
        return {"life_history": style.finished(figure)}

    def _in_words(self, say: Language) -> str:
        return say("Life history gives r the prior {prior}.", prior=PriorText(self.prior()))

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return Methods(methods=[methods.life_history(say)])

    @property
    def _has_failed(self) -> bool:
        return self._is_unreliable

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        table = self.table()
        caption = say("Life history, and the rate of increase that it implies.")
        names = [say.text(_INPUTS[name][0]) for name in table.index[:-1]] + [
            say("Intrinsic rate r")
        ]
        shown = [columns.words(say("Quantity"), names), columns.estimates(say, say("Value"), table)]
        return Chapter(
            say("Life history"),
            [self._in_words(say)],
            [
                Table("life_history", columns.with_intervals(say, caption), shown),
                Picture("life_history", caption),
            ],
            provenance=[software(say)],
            alerts=[say("It rests on a fit that failed its check.")] * self._has_failed,
        )

    def __repr__(self) -> str:
        return self._in_words(Language("en"))


def _fitted_draws(
    kind: str, fit: Any, group: Any, random: np.random.Generator
) -> dict[str, np.ndarray]:
    draws = group_draws(kind, fit, group)
    chosen = random.integers(draws.sizes["chain"] * draws.sizes["draw"], size=_DRAWS)
    found = {str(name): flat(item)[chosen] for name, item in draws.items() if name != "sigma_obs"}
    return {("maturity_width" if name == "width" else name): x for name, x in found.items()}


def _drawn(name: str, value: Any, random: np.random.Generator) -> np.ndarray:
    """Draw an input from the part of its prior that is possible."""
    if value is None:
        raise InputError(f"{name} is needed. Give a number or a prior.")
    with located(name):
        prior = Fixed(value) if is_number(value) else as_prior(value)
    _, least, greatest = _INPUTS[name]
    ends: Any = (
        (0, least < prior.value < greatest)
        if isinstance(prior, Fixed)
        else prior._distribution().cdf([least, greatest])
    )
    if ends[1] - ends[0] < 0.9:
        raise InputError(
            f"{name} must lie between {least} and {greatest}, which {prior} contradicts."
        )
    return prior.quantile(random.uniform(ends[0], ends[1], _DRAWS))


def _size(ages: np.ndarray, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """Give length as a share of L_inf."""
    return -np.expm1(-values["k"] * (ages - values["t0"]).clip(0))


def _past_half(ages: np.ndarray, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """Give how far each age is past 50% maturity, in years or in length."""
    if "A50" in values:
        return ages - values["A50"]
    return values["L_inf"] * _size(ages, values) - values["L50"]


def euler_lotka(ages: np.ndarray, **values: np.ndarray) -> np.ndarray:
    """Solve for the rate at which a very small stock grows. Each value is a column of draws."""
    size = _size(ages, values)
    mature = expit(np.log(19) * _past_half(ages, values) / values["maturity_width"])
    spawning = np.exp(-values["mortality"] * ages) * size ** values["b"] * mature
    # Recruits per spawner, near the origin of the stock-recruit curve, over that at replacement.
    compensation = 4 * values["steepness"] / (1 - values["steepness"])
    offspring = compensation * spawning / spawning.sum(axis=1, keepdims=True)
    low, high = np.zeros((len(offspring), 1)), np.log(compensation)
    for _ in range(50):
        r = (low + high) / 2
        is_low = (offspring * np.exp(-r * ages)).sum(axis=1, keepdims=True) > 1
        low, high = np.where(is_low, r, low), np.where(is_low, high, r)
    return r[:, 0]
