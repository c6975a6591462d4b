"""Comparing fits by how well they predict data that they were not given."""

import html
import textwrap
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from codend._arguments import checked_call, flag, proportion
from codend._errors import InputError, listing, warn, warns_once
from codend.inference.cross_validation import stacking_weights
from codend.inference.fit import Fit
from codend.inference.report import chapter, methods
from codend.inference.report.comparison_chapter import chapter_of
from codend.inference.workers import run_all
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Methods, Part
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Below a difference of 4, or with few units, the standard error is itself unreliable
# (Sivula et al. 2025).
_LEAST_DIFFERENCE, _LEAST_ERRORS, _FEW_UNITS = 4, 2, 30
_UNITS = {
    "station": (Message("stations"), Message("new stations")),
    "observation": (Message("observations"), Message("new observations")),
    "year": (Message("years"), Message("the next year's indices")),
}
# A fit with less weight than this moves no result, so its cautions are not repeated.
_LEAST_WEIGHT = 0.05
_FORMATS = {
    **dict.fromkeys(("elpd", "se", "difference", "difference_se"), "{:.1f}".format),
    "weight": "{:.2f}".format,
}


def is_clear(lead: Any, error: Any) -> Any:
    """Whether a lead in log predictive density is beyond doubt."""
    return lead > np.maximum(_LEAST_DIFFERENCE, _LEAST_ERRORS * error)


class Comparison(Reportable):
    """Fits ranked by how well each predicts a station, or a year, that it was not given.

    Get one from `codend.compare` or ``model.compare()``. Printing it says which fits cannot be
    told apart.
    """

    def __init__(self, fits: Mapping[str, Any], held_out: Mapping[str, pd.DataFrame]) -> None:
        order = sorted(fits, key=lambda name: -held_out[name]["elpd"].sum())
        self._fits = {name: fits[name] for name in order}
        self._held_out = pd.concat({name: held_out[name] for name in order}, names=["model"])
        self._densities = pd.DataFrame({name: held_out[name]["elpd"] for name in order})
        self._weights = self._weighted(self._densities.to_numpy())

    _weighted = staticmethod(stacking_weights)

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
            and over two standard errors; the `weight`; the numbers of stations or years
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
            "clearly_worse": is_clear(-difference, error),
            "weight": self._weights,
            "refitted": by_model["refitted"].sum(),
            "unreliable": by_model["unreliable"].sum(),
            "check_ok": [fit.check().ok for fit in self._fits.values()],
        }
        return pd.DataFrame(columns, index=densities.columns).rename_axis("model")

    def pointwise(self) -> pd.DataFrame:
        """Tabulate how well each fit predicts each station, or each year.

        Returns
        -------
        pandas.DataFrame
            `elpd`, `pareto_k`, `refitted` and `unreliable`, by `model` and `station` or `year`.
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
        from codend.inference.report.comparison_figure import differences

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

    def _sentences(self, say: Language) -> str:
        table = self.table().rename(index=say.name)
        best, close = table.index[0], table.index[1:][~table["clearly_worse"].iloc[1:]]
        units, unseen = _UNITS[self._densities.index.name or "station"]
        if close.empty:
            parts = [say("{best} predicts {unseen} clearly best.", best=best, unseen=unseen)]
        else:
            parts = [
                say(
                    "{best} predicts {unseen} best, but these data cannot tell it apart from "
                    "{others}.",
                    best=best,
                    unseen=unseen,
                    others=", ".join(close),
                )
            ]
        if (count := len(self._densities)) < _FEW_UNITS:
            few = {"count": count, "units": units}
            parts.append(say("With only {count} {units}, the standard errors are rough.", **few))
        return " ".join([*parts, *self._alerts(say)])

    def _alerts(self, say: Language) -> list[str]:
        names = ", ".join(map(say.name, self._unreliable()))
        return [say("The results for {names} are unreliable.", names=names)] if names else []

    def _unreliable(self) -> list[str]:
        table = self.table()
        return list(table.index[~table["check_ok"] | (table["unreliable"] > 0)])

    @property
    def _weighty(self) -> dict[str, Any]:
        pairs = zip(self._fits.items(), self._weights, strict=True)
        return {name: fit for (name, fit), weight in pairs if weight >= _LEAST_WEIGHT}

    def _cautions(self, say: Language) -> list[str]:
        """Give the cautions of the fits that have weight."""
        own = {
            name: chapter.cautions(fit.check(), say.knowing(labels=fit._labels))
            for name, fit in self._weighty.items()
        }
        return chapter.shared_cautions(own, say)

    def _cautioned(self) -> list[str]:
        return list(dict.fromkeys(x for fit in self._weighty.values() for x in fit._cautioned()))

    def _in_words(self, say: Language) -> str:
        cautions = [say("Caution: {text}", text=text) for text in self._cautions(say)]
        return "\n".join(textwrap.fill(text, 100) for text in (self._sentences(say), *cautions))

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        found = chapter_of(self.table(), self._sentences(say), say)
        found.alerts += self._alerts(say)
        found.cautions += self._cautions(say)
        chapter.add_several(found, self.fits, say)
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        found = self._methods_of_fits(say)
        found.methods += self._methods_of_ranking(say)
        return found

    def _methods_of_fits(self, say: Language) -> Methods:
        return methods.of_several(
            {name: x._methods(say, {}) for name, x in self._fits.items()}, say
        )

    def _methods_of_ranking(self, say: Language) -> Iterator[Part]:
        if self._densities.index.name == "year":
            left_out = say(
                "Each model is refitted to earlier years, and predicts the next year's indices."
            )
        else:
            left_out = say(
                "Each model predicts each observation, with that one left out of its fit."
            )
        return methods.comparison(left_out, self._densities.index.name != "year", True, say)

    def _shown(self) -> pd.DataFrame:
        return self.table().drop(columns=["se", "lower", "upper"])

    def _table_text(self) -> str:
        return self._shown().to_string(formatters=_FORMATS, index_names=False)

    def __repr__(self) -> str:
        return f"{Comparison._in_words(self, Language('en'))}\n\n{self._table_text()}"

    def _repr_html_(self) -> str:
        verdict = html.escape(Comparison._in_words(self, Language("en")))
        return f"<p>{verdict}</p>{self._shown().to_html(formatters=_FORMATS)}"


class ComparableFit(Fit):
    """A fit that can say how well it predicts data left out of it."""

    _comparison_class: ClassVar[type[Comparison]] = Comparison

    def _is_of_kind(self, other: Fit) -> bool:
        return type(self) is type(other)

    @abstractmethod
    def _differs_from(self, other: Any) -> str:
        """Say how the data of a fit of the same class differ, or nothing if they do not."""

    @classmethod
    @abstractmethod
    def _held_out_of(
        cls, fits: Mapping[str, Any], refit: bool, progress: bool, years: int | None
    ) -> dict[str, pd.DataFrame]:
        """Give the columns of `Comparison.pointwise` for each fit."""


class LeaveOneOutFit(ComparableFit):
    """A fit whose stations are left out one at a time."""

    @abstractmethod
    def _held_out(self, refit: bool, announce: str | None) -> pd.DataFrame:
        """Give its own columns. Refits are printed under `announce`."""

    @classmethod
    def _held_out_of(
        cls, fits: Mapping[str, Any], refit: bool, progress: bool, years: int | None
    ) -> dict[str, pd.DataFrame]:
        if years is not None:
            raise InputError("years is for production models. Leave it out.")
        jobs = {
            name: partial(fit._held_out, refit, name if progress else None)
            for name, fit in fits.items()
        }
        return run_all(jobs)


@checked_call
@warns_once
def compare(
    fits: Mapping[str, Fit], *, refit: bool = True, progress: bool = True, years: int | None = None
) -> Comparison:
    """Rank fits of the same data by how well each predicts a part that was left out of it.

    In a calibration the station's own effects are integrated out, as they would be unknown at a
    new station. In a catch-rate model each row is a station, and its group's other rows stay in.
    A production model predicts each year's indices from a refit to the years before it.
    A model of your own predicts each observation from the others.

    Parameters
    ----------
    fits : dict
        A name for each fit, such as ``{"BB4": fit4, "BB5": fit5}``.
    refit : bool
        Whether to fit again without each station that is too influential to be left out by
        reweighting the draws.
    progress : bool
        Whether to say when that is being done.
    years : int, optional
        For production models, how many of the last years with an index to predict. By default,
        half of them, and at most 15.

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
    kind = type(next(iter(named.values())))
    held_out = kind._held_out_of(named, refit, progress, years)
    for name, fit in named.items():
        if not fit.check().ok:
            warn(f"{name} fails its check, so its rank and all the weights are unreliable.")
        unreliable = held_out[name].index[held_out[name]["unreliable"]]
        if not unreliable.empty:
            remedy = "Fit it with more draws" if refit else "Compare with refit=True"
            warn(
                f"The predictive density of {name} is unreliable at {unreliable.name} "
                f"{listing(unreliable)}. {remedy}, or leave {name} out if it is far behind."
            )
    return kind._comparison_class(named, held_out)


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
        if not isinstance(fit, ComparableFit) or not fit._is_of_kind(first):
            raise InputError(
                f"{name} is a fit of {type(fit.model).__name__}. compare takes fits of "
                "SurplusProduction, a Calibration of one species, a regression or your own models, "
                "all of one kind."
            )
        if difference := fit._differs_from(first):
            raise InputError(
                f"{name} and {first_name} cannot be compared, because {difference}. "
                "Fit both to the same rows of one table, with the same columns."
            )
    return dict(fits)
