"""Carrying the draws of one or more fits forward under a plan of catches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend._arguments import by_year, is_number, number, one_of
from codend._errors import InputError
from codend._limits import MOST_DRAWN_VALUES, within
from codend.advice.harvest import Plan
from codend.advice.protocol import FittedStock, Streams
from codend.advice.status import is_above
from codend.inference.hooks import scalars
from codend.inference.seeds import random_stream
from codend.inference.summaries import SAMPLE_DIMS


def checked_future(given: Any, columns: Sequence[str]) -> dict[str, Any]:
    """Return future covariates, each as a number or by year."""
    if given is None:
        return {}
    if not columns:
        raise InputError("covariates is given, but no covariate acts on r or K. Leave it out.")
    if not isinstance(given, Mapping):
        raise InputError(f"covariates must give future values, as in {{{columns[0]!r}: 1.5}}.")
    return {
        one_of("covariate", name, columns): (number if is_number(x) else by_year)(name, x)
        for name, x in given.items()
    }


@dataclass(frozen=True, eq=False)
class Scenario:
    """Stocks and what is assumed of their future. `points` has those of all, end to end."""

    stocks: Sequence[FittedStock]
    points: xr.Dataset
    regime: int | None
    covariates: Mapping[str, Any]
    seed: int

    def project(self, plan: Plan, index: str | None = None) -> xr.Dataset:
        """Carry each draw forward, with the same errors under every option, and any `index`.

        Where biomass precedes the catch, the last recorded one is still to be removed, so there is
        one more year.
        """
        stock, count = self.stocks[0], len(plan.options)
        years = stock.last_year + np.arange(1 + len(plan.interim) + plan.years + stock.lag)
        size = self.points["LRP"].size * count * years.size
        within(
            size, MOST_DRAWN_VALUES, "Too many draws × options × years", "Project fewer at a time."
        )
        process = random_stream(self.seed, "projection")
        random, given = Streams(process, *process.spawn(1)), scalars(self.points)
        ends, parts = np.cumsum([0, *(x.draws.sizes["draw"] for x in self.stocks)]), []
        for stock, first, end in zip(self.stocks, ends, ends[1:], strict=False):
            own = {name: values[:, first:end].copy() for name, values in given.items()}
            parts.append(self._forward(stock, own, plan, years, random, index))
        found = {name: np.concatenate([x.pop(name) for x in parts], 1) for name in list(parts[0])}
        biomass, by_option = found["biomass"], ("catch", "year")
        decline = (biomass < biomass[..., :1]).mean(axis=(0, 1))
        decline[:, 0] = np.nan
        not_taken, over = (
            np.where(np.isnan(found["taken"][0, 0]), np.nan, found.pop(name).mean(axis=(0, 1)))
            for name in ("is_short", "is_over")
        )
        return xr.Dataset(
            {
                **{name: ((*SAMPLE_DIMS, *by_option), x) for name, x in found.items()},
                "planned_catch": (by_option, np.median(found["taken"], axis=(0, 1))),
                "p_catch_not_taken": (by_option, not_taken),
                "p_decline": (by_option, decline),
                "p_above_rr": (by_option, over),
                **self.points,
            },
            coords={"year": years},
        )

    def _forward(
        self,
        stock: FittedStock,
        points: dict[str, np.ndarray],
        plan: Plan,
        years: np.ndarray,
        random: Streams,
        index: str | None,
    ) -> dict[str, np.ndarray]:
        """Give arrays by chain, draw, option and year."""
        for values in points.values():
            values.flags.writeable = False
        last, fished = scalars(stock.history().isel(year=-1), 3), years[: years.size - stock.lag]
        future = stock.future(self.regime, self.covariates, fished, len(plan.options))
        shape, limit = (*future.biomass.shape, years.size), points["RR"][..., None]
        names = ("biomass", "taken", "production", *["index"] * bool(index))
        found = {name: np.full(shape, np.nan) for name in names}
        found |= {name: np.zeros(shape, bool) for name in ("is_short", "is_over")}

        def keep(at: int, **values: Any) -> None:
            for name, value in values.items():
                found[name][..., at] = value

        keep(0, biomass=last["biomass"], taken=last["catch"], production=last["surplus_production"])
        keep(0, is_over=is_above(last["exploitation"], limit))
        known = [last["catch"], *plan.interim]
        for at in range(1 - stock.lag, fished.size):
            if at < len(known):
                keep(at, taken=known[at])
            else:
                keep(at, taken=plan.catches(at - len(known), future, points))
            year = future.step(found["taken"][..., at], random)
            keep(at, production=year.production, is_short=year.is_short)
            keep(at, is_over=is_above(year.exploitation, limit))
            if at and year.biomass is not None:
                keep(at, biomass=year.biomass)
            keep(at + stock.lag, biomass=future.biomass)
            if index:
                keep(at, index=future.index(index))
        return found
