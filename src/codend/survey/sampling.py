"""The series of a survey's models, and rough fits of them. Those change no posterior."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from codend.indices.errors import ratio
from codend.survey.cells import Cells
from codend.terms.autoregressive import SeriesGuide


class Names(NamedTuple):
    """Those of the parameters of one kind of series."""

    level: str
    lasting: str
    sd: str
    autocorrelation: str
    of_years: str

    def scales(self, values: Any) -> tuple[Any, Any, Any]:
        """Pick the scales of the strata's series."""
        return values[self.lasting], values[self.sd], values[self.autocorrelation]


OF_CATCH = Names(
    "typical_catch", "sigma_stratum", "sigma_stratum_year", "autocorrelation", "sigma_year"
)
OF_PRESENCE = Names(
    "logit_presence",
    "sigma_presence",
    "sigma_presence_drift",
    "presence_autocorrelation",
    "sigma_presence_year",
)


@dataclass(frozen=True)
class Timeline:
    """Every year from a survey's first to its last. Those with no survey keep their place."""

    cells: Cells

    @property
    def at(self) -> np.ndarray:
        """The place of each year of the survey."""
        return self.cells.design.years - self.cells.design.years[0]

    def spread(self, by_year: np.ndarray) -> np.ndarray:
        """Put zeros between the years of the survey."""
        spread = np.zeros((self.at[-1] + 1, by_year.shape[1]))
        spread[self.at] = by_year
        return spread


def rough_positives(
    cells: Cells, chance: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Give each cell's number of tows with fish, guessed for a published mean, and their mean."""
    present = cells.summed(1.0 * (cells.catch > 0))
    if cells.source.are_means:
        if chance is None:
            grid = np.linspace(-5, 4, 37)[:, None, None]
            none = expit(-grid) ** cells.tows.clip(1)
            fits = np.log(np.where(present > 0, 1 - none, none).clip(1e-300)) * (cells.tows > 0)
            chance = expit(
                grid.ravel()[np.argmax(fits.sum(axis=1) - grid[..., 0] ** 2 / 8, axis=0)]
            )
        present = present * cells.tows * chance / (1 - (1 - chance) ** cells.tows.clip(1))
    return present, ratio(cells.mean * cells.tows, present, 0)


def catch_guide(cells: Cells, chance: np.ndarray | None) -> SeriesGuide:
    """Fit the log of the mean positive catch."""
    count, mean = map(Timeline(cells).spread, rough_positives(cells, chance))

    def evidence(log_mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        relative = mean * np.exp(-log_mean)
        return count * (relative - 1), count * (relative + 1) / 2

    start = np.full(count.shape, np.log(mean[count > 0]).mean())
    return SeriesGuide.fitted(evidence, start, mean_changes=True)


def presence_guide(cells: Cells) -> SeriesGuide:
    """Fit the logit of presence."""
    tows, present = map(Timeline(cells).spread, (cells.tows, rough_positives(cells)[0]))
    share = (present.sum(axis=0) + 0.5) / (tows.sum(axis=0) + 1)
    # A few tows of the usual kind keep a year finite when all its tows are empty, or none is.
    added = tows * ratio(1, tows @ (share * (1 - share)), 0).clip(max=0.5)[:, None]

    def evidence(log_odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chance = expit(log_odds)
        score, information = present - tows * chance, tows * chance * (1 - chance)
        if cells.source.are_means:
            # A mean says only whether any of its tows had fish.
            some = (1 - (1 - chance) ** tows).clip(1e-12)
            score = tows * chance * ((present > 0) / some - 1)
            information = (tows * chance) ** 2 * (1 - some) / some
        return score + added * (share - chance), information + added * chance * (1 - chance)

    guide = SeriesGuide.fitted(evidence, np.tile(logit(share), (len(tows), 1)), mean_changes=True)
    # A mean with fish bounds presence on one side only, so the curvature overstates what it says.
    return replace(guide, information=guide.information * (0.4 if cells.source.are_means else 1))
