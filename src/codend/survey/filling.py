"""The ways to treat a missed stratum."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from codend._arguments import one_of
from codend._errors import InputError
from codend.indices.errors import DRAWS
from codend.indices.index import Index
from codend.inference.seeds import digest, random_stream
from codend.survey.cells import Cells
from codend.survey.stratified import Estimate, coverage

RULES = ("skip", "rescale", "log_linear")
_LOG_LINEAR_WINDOW = 3


class Filler(ABC):
    """A fit that can fill in the missed strata of the survey to which it was fitted."""

    @abstractmethod
    def _estimate_for(self, cells: Cells) -> Estimate: ...

    @abstractmethod
    def _stratified_index(self, estimate: Estimate, unit: str) -> Index: ...

    @abstractmethod
    def _with_warnings(self, index: Index) -> Index: ...


def refuse_gaps(cells: Cells, choices: str) -> None:
    """Stop at any missed stratum."""
    if cells.missed.any():
        raise InputError(
            f"{cells.missed.sum()} stratum-years have no tow: "
            f"{cells.design.in_words(cells.missed)}. Say what to do with missing=: {choices}."
        )


def by_rule(cells: Cells, missing: Any) -> Estimate:
    """Make the estimate with one of `RULES`, or with none if no stratum was missed."""
    if missing is None:
        refuse_gaps(
            cells,
            '"skip" sums the sampled strata, "rescale" gives the missed ones their mean, '
            '"log_linear" fills them in from log(catch + 1), and "hurdle", "stratum_ar1" or the '
            "fit of a Hurdle or StratumAR1 fills them in from that model",
        )
        return Estimate(cells)
    rule = one_of("choice for missing:", missing, (*RULES, "hurdle", "stratum_ar1"))
    if rule == "log_linear":
        filled = np.zeros((DRAWS, cells.design.years.size))
        units = cells.design.units[cells.missed]
        np.add.at(filled.T, np.nonzero(cells.missed)[0], (log_linear(cells) * units).T)
        return Estimate(cells, filled=filled, rule=rule)
    if rule == "skip":
        # A mean per tow is then that of the sampled strata.
        return Estimate(cells, 1 / coverage(cells) if cells.design.is_per_tow else 1.0, rule=rule)
    return Estimate(cells, 1 / coverage(cells), rule=rule)


def window_cells(cells: Cells, year_at: int, survey: int, window: int) -> np.ndarray:
    """Mark one survey's cells in a year and the `window` before it.

    The years that have too few before them share the first `window` + 2 (Yin and Benoît 2022).
    """
    years, own = cells.design.years, cells.design.survey_at == survey
    first, last = years[year_at] - window, years[year_at]
    start = min(years[cells.tows[:, own].any(axis=1).argmax()], last)
    if first <= start:
        first, last = start, start + window + 1
    return np.outer((years >= first) & (years <= last), own)


def windows_of_gaps(cells: Cells, window: int) -> dict[tuple[int, int], np.ndarray]:
    """Give the window of each year and survey with a gap, if all its gaps can be filled from it."""
    year_at, stratum_at = np.nonzero(cells.missed)
    places = zip(year_at.tolist(), cells.design.survey_at[stratum_at].tolist(), strict=True)
    windows = {place: window_cells(cells, *place, window) for place in places}
    unseen = np.zeros(cells.missed.shape, dtype=bool)
    for (year, survey), inside in windows.items():
        sampled = inside & (cells.tows > 0)
        # A stratum can be compared with the year's only through years that sampled both.
        is_seen = sampled[year]
        for _ in range(window + 1):
            is_seen = sampled[(sampled & is_seen).any(axis=1)].any(axis=0)
        unseen[year] |= cells.missed[year] & (cells.design.survey_at == survey) & ~is_seen
    if unseen.any():
        raise InputError(
            f"A window of {window} years cannot fill {cells.design.in_words(unseen)}: none of its "
            "years links the stratum with those sampled in that year. Use a Hurdle with no "
            "window, or leave those years out with years=."
        )
    return windows


def log_linear(cells: Cells) -> np.ndarray:
    """Draw each missed cell (column) from a regression of log(catch + 1) on stratum and year."""
    design, response = cells.design, np.log1p(cells.catch)
    random = random_stream(0, digest("log linear", cells.mean))
    filled = np.zeros((DRAWS, cells.missed.sum()))
    gap_year, gap_stratum = np.nonzero(cells.missed)

    def effects(year_at: np.ndarray, stratum_at: np.ndarray) -> np.ndarray:
        return np.hstack(
            [np.eye(design.years.size)[year_at], np.eye(design.strata.size)[stratum_at]]
        )

    for (year, survey), inside in windows_of_gaps(cells, _LOG_LINEAR_WINDOW).items():
        used = inside.ravel()[cells.cell_at]
        # A published mean stands for all its tows.
        root = np.sqrt(cells.sizes[used])
        rows = effects(*np.divmod(cells.cell_at[used], design.strata.size)) * root[:, None]
        inverse = np.linalg.pinv(rows, rcond=1e-10)
        coefficients = inverse @ (response[used] * root)
        residuals = response[used] * root - rows @ coefficients
        freedom = max(used.sum() - np.linalg.matrix_rank(rows), 1)
        own = (gap_year == year) & (design.survey_at[gap_stratum] == survey)
        wanted = effects(gap_year[own], gap_stratum[own])
        # Mirrored, so that the median is the least-squares value.
        half = random.normal(size=(DRAWS // 2, used.sum())) @ (wanted @ inverse).T
        errors = np.concatenate([half, -half]) * np.sqrt(residuals @ residuals / freedom)
        filled[:, own] = np.expm1(wanted @ coefficients + errors).clip(0)
    return filled
