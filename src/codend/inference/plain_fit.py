"""The fit of a model of which nothing is known but its graph."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from codend._errors import InputError, listing
from codend.inference import cross_validation
from codend.inference.comparison import LeaveOneOutFit
from codend.inference.fit import Calls
from codend.inference.seeds import random_stream
from codend.inference.summaries import SAMPLE_DIMS, elements, flat, interval_table, thinned
from codend.report.content import Chapter, Picture
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS_FOR_RESIDUALS, _DRAWS_FOR_COMPARISON = 500, 2000


class Unavailable(InputError, AttributeError):
    """A method that this fit cannot have."""


class PlainFit(LeaveOneOutFit):
    """The fit of a new model, or of one whose `build` rewrites the equations that it inherits."""

    _saves_pointwise = False

    @cached_property
    def _forward(self) -> Any:
        from codend.inference.forward import Forward

        return Forward(self._model._graph())

    @property
    def _saved_coordinates(self) -> bool:
        return True

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._forward.log_likelihood(self._with_coordinates(draws))

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._forward.predict(self._with_coordinates(draws), random)

    @cached_property
    def _predicted(self) -> xr.Dataset:
        random = random_stream(self._provenance.settings.seed, "residuals")
        return self._predict(thinned(self._posterior, _DRAWS_FOR_RESIDUALS), random)

    def residuals(self) -> pd.DataFrame:
        """Place each observation among simulations of it from the posterior.

        Returns
        -------
        pandas.DataFrame
            By `observation`: the `observed` value; the `median`, `lower` and `upper` (95%) of the
            simulations; and the quantile `residual`, which is near standard normal if the model
            is right.
        """
        if not self._predicted:
            return pd.DataFrame(columns=["observed", "median", "lower", "upper", "residual"])
        predicted, random = elements(self._predicted), np.random.default_rng(0)
        given = self._groups["observed_data"].expand_dims(SAMPLE_DIMS)
        observed, values = flat(elements(given))[0], flat(predicted)
        ties = np.sum(values == observed, axis=0) + 1
        rank = np.sum(values < observed, axis=0) + ties * random.uniform(0.01, 0.99, ties.size)
        table = interval_table(predicted).assign(residual=ndtri(rank / (len(values) + 1)))
        table.insert(0, "observed", observed)
        return table.rename_axis("observation")

    def _summarised(self) -> dict[str, xr.DataArray]:
        single = {str(name): x for name, x in self._posterior.items() if x.ndim == 2}
        return super()._summarised() | single

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        others = [str(name) for name in self._posterior if name not in self._rows()]
        tables = {f"posterior_{name}": interval_table(self._posterior[name]) for name in others}
        return {"residuals": self.residuals(), **tables}

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.inference.report.predictions_figure import predictions

        table = self.residuals()
        return {} if table.empty else {"predictions": predictions(table, say)}

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        name, table = type(self._model).__name__, self.summary()
        estimates = [
            f"{say.name(key)} = {say.estimate(*row[['median', 'lower', 'upper']])}"
            for key, row in table.head(8).iterrows()
        ]
        summary = say(
            "The model {name} gives these medians and 95% intervals: {estimates}.",
            name=say.name(name),
            estimates="; ".join(estimates),
        )
        caption = say(
            "Each observation against its median prediction and 95% prediction interval, and its "
            "quantile residual."
        )
        return Chapter(say.name(name), [summary], [], [Picture("predictions", caption)])

    def _differs_from(self, other: Any) -> str:
        ours, theirs = (
            np.concatenate([[], *(x.to_numpy().ravel() for x in data.values())])
            for data in (self._groups["observed_data"], other._groups["observed_data"])
        )
        if not ours.size:
            return "they have no observed variable, and a potential cannot be left out"
        return "" if np.array_equal(ours, theirs) else "their observations differ"

    def _held_out(self, refit: bool, announce: str | None) -> pd.DataFrame:
        each = elements(self._log_likelihood(thinned(self._posterior, _DRAWS_FOR_COMPARISON)))
        if each.sizes["quantity"] < 2:
            raise InputError("compare leaves out one observation, and this model has only one.")
        elpd, k = cross_validation.importance_sampled(flat(each).T)
        unreliable = ~(k <= cross_validation.largest_reliable_k(len(flat(each))))
        columns = {"elpd": elpd, "pareto_k": k, "refitted": False, "unreliable": unreliable}
        return pd.DataFrame(columns, pd.RangeIndex(1, elpd.size + 1, name="observation"))

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        inherited = self._model._fit_class._adjustable
        kept = {name: x for name, x in calls.items() if x or name not in inherited}
        for name in set(kept) & set(dir(self._model._fit_class)):
            getattr(self, name)
        return super()._arguments(kept)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._model._fit_class, name):
            raise AttributeError(f"A fit has no attribute {name!r}.")
        if hasattr(type(self), name):
            # A property failed, and its own error is the one to show.
            return object.__getattribute__(self, name)
        raise Unavailable(
            f"{name} cannot follow {type(self._model).__name__}.build(), which rewrites "
            f"{listing(self._model._changes.rewritten, 4)}. It would answer for the unchanged "
            "model. Make the change with a hook or a prior, or only add to what super().build() "
            "returns."
        )
