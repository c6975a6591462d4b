"""Other priors that would seem as vague as a flat one, and the weights that take draws to them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from codend.inference.summaries import flat
from codend.priors import LogUniform, Uniform
from codend.priors.parameters import Assignment, Priors, by_key
from codend.report.phrases import Message

FEWEST_DRAWS = 100
# A step halves or doubles a bound, but takes at most this share of the prior.
_LARGEST_STEP = 0.2


@dataclass(frozen=True, eq=False)
class Change:
    """A change of prior in `words`. It moves a bound by some `steps`, or with none the scale."""

    words: str
    log_weights: np.ndarray
    steps: int = 0

    @property
    def weights(self) -> np.ndarray:
        """Each draw's share."""
        return softmax(self.log_weights)

    @property
    def effective_draws(self) -> float:
        """The number of equal draws that the weighted ones are worth (Kish 1965)."""
        return 1 / np.sum(self.weights**2) if np.isfinite(self.log_weights).any() else 0.0

    @property
    def is_reliable(self) -> bool:
        """Whether enough draws are left to give a mean."""
        return self.effective_draws >= FEWEST_DRAWS

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Give the mean of each column under the changed prior, if it can be had."""
        return self.weights @ values if self.is_reliable else np.full(values.shape[1], np.nan)


def changes_of(item: Assignment, values: np.ndarray) -> list[Change]:
    """List the other scale of a flat prior, and each bound after one step inwards and after two."""
    prior, found = item.prior, []
    if not isinstance(prior, Uniform | LogUniform):
        return []
    if isinstance(prior, LogUniform):
        found.append(Change(Message("flat on the natural scale"), np.log(values)))
    elif prior.lower >= 0:
        found.append(Change(Message("flat on the log scale"), -np.log(values)))
    for steps in (1, 2):
        lower, upper = prior.quantile([steps * _LARGEST_STEP, 1 - steps * _LARGEST_STEP])
        if prior.lower >= 0:
            lower = min(lower, prior.lower * 2**steps)
            upper = max(upper, prior.upper / 2**steps)
        if lower > prior.lower:
            words = Message("lower bound at {bound:.4g}", bound=lower)
            found.append(Change(words, np.where(values >= lower, 0, -np.inf), steps))
        words = Message("upper bound at {bound:.4g}", bound=upper)
        found.append(Change(words, np.where(values <= upper, 0, -np.inf), steps))
    return found


def every_change(priors: Priors, by_prior: xr.DataArray) -> Iterator[tuple[str, Change]]:
    """Give each flat prior's changes, then those of the scale of all of a parameter at once."""
    together: dict[tuple[str, str], list[Change]] = {}
    for key, item in by_key(priors).items():
        for change in changes_of(item, flat(by_prior.sel(quantity=key))):
            yield key, change
            if not change.steps:
                together.setdefault((item.name, change.words), []).append(change)
    for (name, words), changes in together.items():
        if len(changes) > 1:
            yield name, Change(words, np.sum([x.log_weights for x in changes], axis=0))


def changes_table(priors: Priors, by_prior: xr.DataArray, results: xr.DataArray) -> pd.DataFrame:
    """Tabulate the mean of each result under each change."""
    changes, values = list(every_change(priors, by_prior)), flat(results)
    return pd.DataFrame(
        [[change.effective_draws, *change.mean(values)] for _, change in changes],
        pd.MultiIndex.from_arrays(
            [[key for key, _ in changes], pd.Index([x.words for _, x in changes], dtype=object)],
            names=["prior", "change"],
        ),
        ["effective_draws", *results.indexes["quantity"]],
        dtype=float,
    )
