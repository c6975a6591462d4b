"""Comparing fits by how well they predict data that they were not given."""

import html
import textwrap
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from codend._arguments import flag, proportion
from codend._errors import InputError, listing, warn
from codend.inference.cross_validation import stacking_weights
from codend.inference.fit import Fit
from codend.inference.workers import run_all
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Below a difference of 4, or with few units, the standard error is itself unreliable
# (Sivula et al. 2025).
_LEAST_DIFFERENCE, _LEAST_ERRORS, _FEW_UNITS = 4, 2, 30
_FORMATS = {
    **dict.fromkeys(("elpd", "se", "difference", "difference_se"), "{:.1f}".format),
    "weight": "{:.2f}".format,
}


class Comparison(Reportable):
    """Fits ranked by how well each predicts a station that it was not given.

    Get one from `codend.compare` or ``model.compare()``. Printing it says which fits cannot be
    told apart.
    """

    def __init__(self, fits: Mapping[str, Any], held_out: Mapping[str, pd.DataFrame]) -> None:
        order = sorted(fits, key=lambda name: -held_out[name]["elpd"].sum())
        self._fits = {name: fits[name] for name in order}
        self._held_out = pd.concat({name: held_out[name] for name in order}, names=["model"])
        self._densities = pd.DataFrame({name: held_out[name]["elpd"] for name in order})
        self._weights = stacking_weights(self._densities.to_numpy())

    @property
    def fits(self) -> Mapping[str, Any]:
        """The fits by name, from best to worst."""
        return MappingProxyType(self._fits)

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the fits, from best to worst.

        Parameters
        ----------
        interval : float
            The mass of the normal interval around each difference.

        Returns
        -------
        pandas.DataFrame
            `elpd`, the summed log predictive density, and its `se`; the `difference` from the
            best, with `difference_se`, `lower` and `upper`; `clearly_worse`, if that is over 4
            and over two standard errors; the stacking `weight`; the numbers of stations
            `refitted` and still `unreliable`; and whether the fit passes its check, `check_ok`.
        """
        densities, root = self._densities, np.sqrt(len(self._densities))
        gaps = densities.sub(densities.iloc[:, 0], axis=0)
        difference, error = gaps.sum(), root * gaps.std()
        reach = ndtri((1 + proportion("interval", interval)) / 2) * error
        by_model = self._held_out.groupby("model", sort=False)
        columns = {
            "elpd": densities.sum(),
            "se": root * densities.std(),
            "difference": difference,
            "difference_se": error,
            "lower": difference - reach,
            "upper": difference + reach,
            "clearly_worse": -difference > np.maximum(_LEAST_DIFFERENCE, _LEAST_ERRORS * error),
            "weight": self._weights,
            "refitted": by_model["refitted"].sum(),
            "unreliable": by_model["unreliable"].sum(),
            "check_ok": [fit.check().ok for fit in self._fits.values()],
        }
        return pd.DataFrame(columns, index=densities.columns).rename_axis("model")

    def pointwise(self) -> pd.DataFrame:
        """Tabulate how well each fit predicts each station.

        Returns
        -------
        pandas.DataFrame
            `elpd`, `pareto_k`, `refitted` and `unreliable`, by `model` and `station`.
        """
        return self._held_out.copy()

    def plot(self, language: str = "en") -> "Figure":
        """Draw each fit's difference from the best, and its weight.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.inference.comparison_figure import differences

        say = Language(language)
        return differences(self.table().rename(index=say.name), say)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Make every table of the comparison.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        return {"comparison": self.table(), "pointwise": self.pointwise()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Draw every figure of the comparison.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        return {"comparison": self.plot(language)}

    def _verdict(self, say: Language) -> str:
        return textwrap.fill(self._sentences(say), 100)

    def _sentences(self, say: Language) -> str:
        table = self.table().rename(index=say.name)
        best, close = table.index[0], table.index[1:][~table["clearly_worse"].iloc[1:]]
        if close.empty:
            parts = [say("{best} predicts new stations clearly best.", best=best)]
        else:
            parts = [
                say(
                    "{best} predicts new stations best, but these data cannot tell it apart from "
                    "{others}.",
                    best=best,
                    others=", ".join(close),
                )
            ]
        if len(self._densities) < _FEW_UNITS:
            count = len(self._densities)
            parts.append(
                say("With only {count} stations, the standard errors are rough.", count=count)
            )
        if doubtful := self._doubtful():
            parts.append(
                say(
                    "The results for {names} are unreliable.",
                    names=", ".join(map(say.name, doubtful)),
                )
            )
        return " ".join(parts)

    def _doubtful(self) -> list[str]:
        table = self.table()
        return list(table.index[~table["check_ok"] | (table["unreliable"] > 0)])

    def _advice(self, say: Language) -> str:
        return self._verdict(say)

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        from codend.inference.comparison_chapter import chapter_of

        return chapter_of(self, say)

    def _shown(self) -> pd.DataFrame:
        return self.table().drop(columns=["se", "lower", "upper"])

    def _table_text(self) -> str:
        return self._shown().to_string(formatters=_FORMATS, index_names=False)

    def __repr__(self) -> str:
        return f"{self._verdict(Language('en'))}\n\n{self._table_text()}"

    def _repr_html_(self) -> str:
        verdict = html.escape(self._verdict(Language("en")))
        return f"<p>{verdict}</p>{self._shown().to_html(formatters=_FORMATS)}"


class ComparableFit(Fit):
    """A fit that can say how well it predicts data left out of it."""

    _comparison_class: ClassVar[type[Comparison]] = Comparison

    @abstractmethod
    def _differs_from(self, other: Any) -> str:
        """Say how the data of a fit of the same class differ, or nothing if they do not."""

    @abstractmethod
    def _held_out(self, refit: bool, announce: str | None) -> pd.DataFrame:
        """Give the columns of `Comparison.pointwise`. Refits are printed under `announce`."""


def compare(fits: Mapping[str, Fit], *, refit: bool = True, progress: bool = True) -> Comparison:
    """Rank fits of the same tows by how well each predicts a station left out of it.

    In a calibration the station's own effects are integrated out, as they would be unknown at a
    new station. In a catch-rate model each row is a station, and its group's other rows stay in.

    Parameters
    ----------
    fits : dict
        A name for each fit, such as ``{"BB4": fit4, "BB5": fit5}``.
    refit : bool
        Whether to fit again without each station that is too influential to be left out by
        reweighting the draws.
    progress : bool
        Whether to say when that is being done.

    Returns
    -------
    Comparison

    Warns
    -----
    CodendWarning
        If a fit fails its check, or the result for a station is unreliable.
    """
    refit, progress = flag("refit", refit), flag("progress", progress)
    named = _checked(fits)
    jobs = {
        name: partial(fit._held_out, refit, name if progress else None)
        for name, fit in named.items()
    }
    held_out = run_all(jobs)
    for name, fit in named.items():
        if not fit.check().ok:
            warn(f"{name} fails its check, so its rank and all the weights are unreliable.")
        unreliable = held_out[name].index[held_out[name]["unreliable"]]
        if not unreliable.empty:
            remedy = "Fit it with more draws" if refit else "Compare with refit=True"
            warn(
                f"The predictive density of {name} is unreliable at station {listing(unreliable)}. "
                f"{remedy}, or leave {name} out if it is far behind."
            )
    return next(iter(named.values()))._comparison_class(named, held_out)


def _checked(fits: object) -> dict[str, ComparableFit]:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError(
            'compare needs two or more fits by name, as in {"BB4": fit4, "BB5": fit5}.'
        )
    first_name, first = next(iter(fits.items()))
    for name, fit in fits.items():
        if not isinstance(name, str):
            raise InputError(f"Each fit's name must be text, not {name!r}.")
        if not isinstance(fit, Fit):
            raise InputError(f"{name} is a {type(fit).__name__}, not a fit. Pass model.fit().")
        if not isinstance(fit, ComparableFit) or type(fit) is not type(first):
            raise InputError(
                f"{name} is a fit of {type(fit.model).__name__}. compare takes fits of "
                "Calibration, CatchRate or Cpue, all of one kind."
            )
        if difference := fit._differs_from(first):
            raise InputError(
                f"{name} and {first_name} cannot be compared, because {difference}. "
                "Fit both to the same rows of one table, with the same columns and gears."
            )
    return dict(fits)
