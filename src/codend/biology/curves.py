"""Growth, weight at length and maturity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from codend._arguments import is_list, one_of
from codend._errors import InputError, listing, warn
from codend.biology.curve_model import CurveModel
from codend.data.cells import NUMBER, as_label
from codend.data.reading import TableSource
from codend.data.table import Table
from codend.priors import LogNormal, Normal
from codend.priors.parameters import Parameter
from codend.regression.families import Bernoulli, Lognormal, rounded

_MATURE = {
    **dict.fromkeys(("1", "true", "yes", "oui", "mature"), 1.0),
    **dict.fromkeys(("0", "false", "no", "non", "immature"), 0.0),
}
# A smooth floor under the share of L_inf, since t0 may be drawn above the youngest age.
_LEAST_SHARE = 1e-3


class Growth(CurveModel):
    """Von Bertalanffy growth, L_inf (1 - exp(-k (age - t0))), with lognormal errors.

    Parameters
    ----------
    data : path or pandas.DataFrame
        The `age` and `length` of each fish.
    columns : dict, optional
        The name of your column for each of ours.
    priors : dict, optional
        On `L_inf`, `k`, `t0` and `sigma_obs`. ``"k[female]"`` sets one group.
    by : str or list of str, optional
        The columns, such as sex or period, whose groups each have a curve.
    drop_missing : bool
        Whether to leave out the fish with a missing value.
    """

    _family, _roles = Lognormal, ("length", "age")

    def _curve_parameters(self) -> list[Parameter]:
        oldest = self._x.max()
        return [
            Parameter(
                "L_inf", {None: LogNormal(median=rounded(np.quantile(self._y, 0.95)), log_sd=0.5)}
            ),
            Parameter("k", {None: LogNormal(median=rounded(4 / oldest), log_sd=1.2)}),
            Parameter("t0", {None: Normal(0, rounded(oldest / 8))}, positive=False),
        ]

    def curve(self, age: Any, p: Any) -> Any:
        """Give the median length. Override it for another curve.

        Parameters
        ----------
        age : array
            Treat each value alone, with arithmetic and `pymc.math`.
        p
            The parameters by name, for each fish's group. One that you add has a value in each.
        """
        share = -np.expm1(-p.k * (age - p.t0))
        return p.L_inf * _LEAST_SHARE / 2 * np.exp(np.arcsinh(share / _LEAST_SHARE))

    def _guess(self, x: np.ndarray, y: np.ndarray) -> dict[str, float]:
        size, t0 = 1.05 * np.quantile(y, 0.95), min(x.min() - 1, 0)
        k = -np.log1p(-np.median(y) / size) / (np.median(x) - t0)
        return {"L_inf": size, "k": k, "t0": t0, "sigma_obs": 0.15}


class LengthWeight(CurveModel):
    """Weight as exp(log_a) length^b, with lognormal errors.

    Parameters
    ----------
    data : path or pandas.DataFrame
        The `length` and `weight` of each fish.
    columns : dict, optional
        The name of your column for each of ours.
    priors : dict, optional
        On `log_a`, `b` and `sigma_obs`. ``"b[female]"`` sets one group.
    by : str or list of str, optional
        The columns, such as sex or period, whose groups each have a curve.
    drop_missing : bool
        Whether to leave out the fish with a missing value.
    """

    _family, _roles = Lognormal, ("weight", "length")

    def _curve_parameters(self) -> list[Parameter]:
        cubic = round(float(np.log(self._y / self._x**3).mean()), 2)
        return [
            Parameter("log_a", {None: Normal(cubic, 10)}, positive=False),
            Parameter("b", {None: Normal(3, 0.5)}, positive=False),
        ]

    def curve(self, length: Any, p: Any) -> Any:
        """Give the median weight. Override it as you would `Growth.curve`."""
        return np.exp(p.log_a + p.b * np.log(length))

    def _guess(self, x: np.ndarray, y: np.ndarray) -> dict[str, float]:
        b, log_a = np.polyfit(np.log(x), np.log(y), 1)
        return {"log_a": log_a, "b": b, "sigma_obs": 0.15}


class Maturity(CurveModel):
    """A logistic ogive: half are mature at `L50` or `A50`, and 95% a further `width` on.

    Parameters
    ----------
    data : path or pandas.DataFrame
        For each fish, `mature` as 1 or 0, and its `length` or `age`.
    columns : dict, optional
        The name of your column for each of ours.
    priors : dict, optional
        On `L50` or `A50`, and `width`. ``"L50[female]"`` sets one group.
    by : str or list of str, optional
        The columns, such as sex or period, whose groups each have a curve.
    drop_missing : bool
        Whether to leave out the fish with a missing value.
    at : {"length", "age"}
    mature_codes : list, optional
        If `mature` holds stages, those that count as mature. **Every other stage is immature.**
    """

    _family = Bernoulli

    def __init__(
        self,
        data: TableSource,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        drop_missing: bool = False,
        at: str = "length",
        mature_codes: Sequence[Any] | None = None,
    ) -> None:
        self._roles = ("mature", one_of("at:", at, ("length", "age")))
        self._half = "L50" if at == "length" else "A50"
        if mature_codes is not None and not is_list(mature_codes):
            raise InputError("mature_codes must be a list, such as [3, 4, 5].")
        codes = None if mature_codes is None else list(map(as_label, mature_codes))
        self._read(data, columns, priors, by, drop_missing, at=at, mature_codes=codes)
        for place, name in enumerate(self._groups):
            x, y = self._x[self._group_at == place], self._y[self._group_at == place]
            if x[y == 1].mean() <= x[y == 0].mean():
                raise InputError(f"In the group {name}, maturity falls with {at}. Check its codes.")

    def _response(self, table: Table, options: Mapping[str, Any]) -> np.ndarray:
        labels = table.labels(column := self._names["mature"], strict=True).astype(str)
        if options["mature_codes"] is not None:
            stages, codes = list(map(_stage, labels)), options["mature_codes"]
            if unseen := [code for code in codes if _stage(code) not in stages]:
                warn(
                    f"No fish has the mature code {listing(unseen)}. The stages are "
                    f"{listing(np.unique(labels))}."
                )
            return 1.0 * np.isin(stages, list(map(_stage, codes)))
        values = np.array([_MATURE.get(label.casefold(), np.nan) for label in labels])
        remedy = f"Use 1 and 0, or say which of {listing(np.unique(labels))} are in mature_codes."
        table.refuse(column, np.isnan(values), "neither mature nor immature", remedy)
        return values

    def _curve_parameters(self) -> list[Parameter]:
        middle = float(self._x.mean())
        return [
            Parameter(self._half, {None: LogNormal(median=rounded(middle), log_sd=1)}),
            Parameter("width", {None: LogNormal(median=rounded(middle / 4), log_sd=1)}),
        ]

    def curve(self, size: Any, p: Any) -> Any:
        """Give the logit of the share mature. Override it as you would `Growth.curve`."""
        return np.log(19) * (size - p[self._half]) / p.width

    def _guess(self, x: np.ndarray, y: np.ndarray) -> dict[str, float]:
        return {self._half: float(np.quantile(x, 1 - y.mean())), "width": float(x.std())}


def _stage(label: str) -> str:
    """Write a stage one way, so that Ripe is ripe and 03 is 3."""
    return repr(float(label)) if NUMBER.fullmatch(label) else label.casefold()
